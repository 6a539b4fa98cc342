"""The class that a user subclasses, and all else that a behaviour may import."""

import inspect
from typing import Any

from relayscout.actors.programming.map_view import MapView
from relayscout.actors.programming.points import Points
from relayscout.actors.programming.records import Frontier, FrontierTable, Point, Teammate
from relayscout.actors.robot.autonomous.robot import Robot
from relayscout.actors.robot.services import Services

__all__ = ["Behaviour", "Frontier", "FrontierTable", "MapView", "Point", "Points", "Robot", "Services", "Teammate"]


class Behaviour:
    """The decisions of one robot. Each robot builds its own, with `planner.options` as keywords, at every start.

    Write `step`, or in its place a program: `async def run(self, robot)`. With `async def run_at_base(self, base)`, the
    base station builds one too, and runs that program with a `Base`.
    """

    services = Services()
    """What comes with the robot."""

    def step(self, robot: Robot) -> None:
        """Called each second, after the robot has moved and scanned."""
        raise NotImplementedError

    def on_message(self, robot: Robot, sender: str, message: Any) -> None:
        """Called when something that a teammate has sent arrives."""

    @classmethod
    def check_options(cls, options: dict[str, Any]) -> None:
        """Called before the mission. Raise `relayscout.InputError` to refuse them."""

    @classmethod
    def promised_delay_of(cls, options: dict[str, Any]) -> float | None:
        """The seconds within which it promises 95% of its findings, if any. A mission with no faults checks that."""
        return None


def is_program(behaviour: type[Behaviour]) -> bool:
    """Whether it has `async def run` in place of `step`. Beside a `step`, any `run` is the user's own."""
    return behaviour.step is Behaviour.step and inspect.iscoroutinefunction(getattr(behaviour, "run", None))
