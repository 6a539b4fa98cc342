"""What ferry's robots and its base station tell one another."""

from collections.abc import Callable
from typing import Any, NamedTuple

from relayscout.actors.robot.autonomous.api import Point, Robot, Teammate

RETIRED = "retired"  # the answer to a roll call of a robot that takes no more goals


class Announcement(NamedTuple):
    """A robot's state, as its teammates hear it."""

    is_returning: bool
    wish: Point | None  # the frontier that it is going to, or would go to if the bound allowed


class Present(NamedTuple):
    """A robot's answer to a roll call. The base station has its findings."""

    position: Point
    heading: float
    target: Point | None
    looked_from: list[Point]  # jobs that it has done since its last answer
    failed_at: list[Point]  # and goals that it could not reach

    def sent(self) -> list[Any]:
        return ["present", *self]

    @classmethod
    def is_one(cls, message: Any) -> bool:
        return isinstance(message, list) and message[:1] == ["present"] and len(message) == 1 + len(cls._fields)

    @classmethod
    def read(cls, message: list[Any]) -> "Present":
        _, position, heading, target, looked_from, failed_at = message
        return cls(tuple(position), heading, target and tuple(target), _points(looked_from), _points(failed_at))


class Appointment(NamedTuple):
    """When and where a robot is to have a link again, and what it should see first."""

    due: int
    place: Point
    is_relay: bool  # others rely on its place; if not, any place with a link to the chain will do
    chain: dict[str, Point]  # the robots between it and the fixed radios, the nearest first, with their places
    job: Point | None = None
    gain: float = 0.0  # of the job; 0 for a last look, which is taken whatever the robot's map says
    way: tuple[Point, ...] = ()  # the base station's route to the job, or else to the place
    leaves: bool = False  # it is to leave a breadcrumb at the place
    silent: tuple[str, ...] = ()  # the relays that have died

    def moved(self, move: Callable[[Point], Point]) -> "Appointment":
        """The same appointment, with each of its places put where `move` says."""
        return self._replace(
            place=move(self.place),
            chain={name: move(place) for name, place in self.chain.items()},
            job=self.job and move(self.job),
            way=tuple(map(move, self.way)),
        )

    def sent(self) -> list[Any]:
        """Release 3 reads no more than the way, so the rest is sent only where it says something."""
        fields = self if self.leaves or self.silent else self[:-2]
        return ["appointment", *fields]

    @classmethod
    def read(cls, message: list[Any]) -> "Appointment":
        _, due, place, is_relay, chain, job, gain, way, *rest = message
        leaves, silent = rest or (False, ())
        places = dict(zip(chain, _points(chain.values()), strict=True))
        waypoints = tuple(_points(way))
        return cls(due, tuple(place), is_relay, places, job and tuple(job), gain, waypoints, leaves, tuple(silent))


def is_ferry(robot: Robot, mate: Teammate) -> bool:
    """Whether a teammate has an announcement of this kind."""
    is_team_uniform = len(robot.peers) == len(robot.team)  # which saves a search through a large team
    return bool(mate.announcement) and (is_team_uniform or mate.name in robot.peers)


def announcement_of(mate: Teammate) -> Announcement:
    is_returning, wish = mate.announcement
    return Announcement(is_returning, wish and tuple(wish))


def _points(pairs: Any) -> list[Point]:
    return [(x, y) for x, y in pairs]
