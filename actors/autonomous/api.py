"""What a user subclasses, and the plain records that a robot hands to it. Positions are in the map's frame."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    from relayscout.actors.autonomous.robot import Robot

Point = tuple[float, float]


@dataclass(frozen=True)
class Services:
    """What comes with the robot. Set a behaviour's `services` to tune these or to turn them off."""

    looks_first: bool = True
    """It turns a full circle after each start, before it does what it is told."""
    mapping: bool = True
    """If this is off, its map stays blank, and it passes on every scan."""
    least_gain: float | None = None
    """The square metres that a frontier must promise. None stands for `planner.least_gain`."""
    last_looks: bool = True
    """When the frontiers run out, it searches for tight doors and doubtful walls."""
    routes: Literal["known", "hopeful", "straight"] = "known"
    """Hopeful routes cut through unknown space, except on the way home. Straight ones are not planned at all."""
    recovery: bool = True
    """It gets round what it bumps into, and gives way to other robots."""
    sharing: Literal["all", "base", "none"] = "all"
    """Who gets its scans without a `hand_over`."""
    share_period_s: int = 1
    """The seconds between its requests for what its neighbours hold."""
    saves_battery: bool = True
    """It drives home when its battery is low, whatever it is told."""

    def __post_init__(self) -> None:
        if self.sharing not in ("all", "base", "none"):
            raise ValueError(f"sharing must be 'all', 'base' or 'none', not {self.sharing!r}")
        if self.routes not in ("known", "hopeful", "straight"):
            raise ValueError(f"routes must be 'known', 'hopeful' or 'straight', not {self.routes!r}")
        if not self.share_period_s >= 1 or not (self.least_gain is None or self.least_gain > 0):
            raise ValueError("share_period_s must be at least 1, and least_gain above 0")


class Behaviour:
    """The decisions of one robot. Each robot builds its own, with `planner.options` as keywords, at every start."""

    services = Services()
    """What comes with the robot."""

    def step(self, robot: "Robot") -> None:
        """Called each second, after the robot has moved and scanned."""
        raise NotImplementedError

    def on_message(self, robot: "Robot", sender: str, message: Any) -> None:
        """Called when something that a teammate has sent arrives."""

    @classmethod
    def check_options(cls, options: dict[str, Any]) -> None:
        """Called before the mission. Raise `relayscout.InputError` to refuse them."""


@dataclass(frozen=True, slots=True)
class Frontier:
    """A place to look from."""

    position: Point
    """A place that the robot can drive to. `go_to` it, and the robot looks around there."""
    gain: float
    """The unknown square metres in view from it, if they are all open."""
    distance: float
    """Metres along the known way."""


@dataclass(frozen=True, slots=True)
class Teammate:
    """Another robot as it was last heard of, directly or through others."""

    name: str
    """Such as `r2`."""
    heard_at: float
    """The time at which all this was true."""
    position: Point
    """Where it was."""
    goal: Point | None
    """Where it was going, if anywhere."""
    to_goal: float
    """The metres that it had still to drive."""
    announcement: Any
    """What it last passed to `announce`."""
