"""The switches of what runs beneath a robot's decisions. A robot under orders has the defaults."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Services:
    """The jobs that a robot does for its behaviour, such as mapping. Set a behaviour's `services` to change them.

    Each attribute is also a keyword argument.

    Raises:
        ValueError: If `routes` or `sharing` is none of its choices, `longest_turn_s` or `least_gain` is not above 0, or
            `share_period_s` is below 1.
    """

    looks_first: bool = True
    """It turns a full circle after each start, before it does what it is told."""
    mapping: bool = True
    """If this is off, its map stays blank, and it passes on every scan."""
    least_gain: float | None = None
    """The square metres that a frontier must promise. None stands for `planner.least_gain`."""
    last_looks: bool = True
    """When the frontiers run out, it searches for tight doors and doubtful walls."""
    routes: Literal["known", "hopeful", "straight"] = "known"
    """`known` routes keep to known floor. `hopeful` ones cross unknown space, except homeward. `straight` is a line."""
    recovery: bool = True
    """It gets round what it bumps into, and gives way to other robots."""
    sharing: Literal["all", "base", "none"] = "all"
    """Who gets its scans without a `hand_over`: all neighbours, the base station alone, or nobody."""
    share_period_s: int = 1
    """The seconds between its requests for what its neighbours hold."""
    saves_battery: bool = True
    """It drives home when its battery is low, whatever it is told."""
    longest_turn_s: float = 5.0
    """The wall seconds for which a program may run between two awaits."""

    def __post_init__(self) -> None:
        if self.sharing not in ("all", "base", "none"):
            raise ValueError(f"sharing must be 'all', 'base' or 'none', not {self.sharing!r}")
        if self.routes not in ("known", "hopeful", "straight"):
            raise ValueError(f"routes must be 'known', 'hopeful' or 'straight', not {self.routes!r}")
        if not self.longest_turn_s > 0:
            raise ValueError("longest_turn_s must be above 0")
        is_gain_valid = self.least_gain is None or self.least_gain > 0
        if not (self.share_period_s >= 1 and is_gain_valid):
            raise ValueError("share_period_s must be at least 1, and least_gain above 0")
