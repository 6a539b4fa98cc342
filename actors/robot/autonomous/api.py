"""The class that a user subclasses, and all else that a behaviour may import."""

from typing import Any, ClassVar

from relayscout.actors.programming.hooks import is_async
from relayscout.actors.programming.hooks import plain_result as plain_result
from relayscout.actors.programming.map_view import MapView
from relayscout.actors.programming.points import Points
from relayscout.actors.programming.records import Frontier, FrontierTable, Point, Teammate
from relayscout.actors.robot.autonomous.robot import Robot
from relayscout.actors.robot.services import Services

__all__ = ["Behaviour", "Frontier", "FrontierTable", "MapView", "Point", "Points", "Robot", "Services", "Teammate"]


class Behaviour:
    """The decisions of one robot. Each robot builds its own, with `planner.options` as keywords, at every start.

    Write `step`, or in its place a program: `async def run(self, robot)`. With `async def run_at_base(self, base)`, the
    base station builds one too, and runs that program with a `Base`. All its other hooks are plain methods, and one
    that is `async` or has a `yield` is refused.
    """

    services = Services()
    """Which built-in `Services` the robot runs for this behaviour, such as mapping and route planning."""

    _plain_hooks: ClassVar[tuple[str, ...]] = ("step", "on_message", "check_options", "promised_delay_of")

    def step(self, robot: Robot) -> None:
        """Decide what to do. This is called each second, after the robot has moved and scanned.

        An exception from here, or from `on_message`, ends the mission with a `relayscout.BehaviourError`.

        Args:
            robot: The robot that this behaviour runs.

        Raises:
            NotImplementedError: Unless a subclass overrides it. It is not called for a behaviour that has a program.
        """
        raise NotImplementedError

    def on_message(self, robot: Robot, sender: str, message: Any) -> None:
        """Take a message, at the moment when it arrives. By default this does nothing.

        Args:
            robot: The robot that this behaviour runs.
            sender: The name of the robot that has sent it, or "base".
            message: A copy of what was passed to `send`, with lists in place of tuples.
        """

    @classmethod
    def check_options(cls, options: dict[str, Any]) -> None:
        """Check the options before the mission starts. By default, all that the constructor takes will do.

        Args:
            options: `planner.options`, which the constructor gets as keywords.

        Raises:
            InputError: An override raises `relayscout.InputError` to refuse them.
        """

    @classmethod
    def promised_delay_of(cls, options: dict[str, Any]) -> float | None:
        """State a bound on the delay of findings. A mission with no faults checks that it holds.

        Args:
            options: `planner.options`, which the constructor gets as keywords.

        Returns:
            The seconds within which 95% of its findings reach the base station, or None for no promise.
        """
        return None


def is_program(behaviour: type[Behaviour]) -> bool:
    """Whether it has `async def run` in place of `step`. Beside a `step`, any `run` is the user's own."""
    return behaviour.step is Behaviour.step and is_async(getattr(behaviour, "run", None))
