"""What a ferry robot announces to its teammates."""

from typing import Literal, NamedTuple

from relayscout.actors.robot.autonomous.api import Point, Robot, Teammate

FRESH_S = 12.0  # an announcement that has come through a standing chain is younger than this


class Post(NamedTuple):
    """A place where a robot stands as a relay."""

    place: Point
    parent: str  # the next node toward the base station
    state: Literal["coming", "open", "closing"]  # one that is closing waits only for those that already rely on it


class Announcement(NamedTuple):
    """A robot's state, as its teammates hear it."""

    is_delivering: bool
    wish: Point | None  # the frontier that it is going to, or would go to if the bound allowed
    relies_on: list[str]  # the posts that it may come back to
    post: Post | None


def announcements(robot: Robot, within_s: float) -> dict[str, Announcement]:
    """The teammates' announcements that are at most so old, by name."""
    oldest = robot.now - within_s
    return {
        name: announcement_of(mate)
        for name, mate in robot.teammates.items()
        if is_ferry(robot, mate) and mate.heard_at >= oldest
    }


def is_ferry(robot: Robot, mate: Teammate) -> bool:
    """Whether a teammate has an announcement of this kind."""
    return bool(mate.announcement) and (len(robot.peers) == len(robot.team) or mate.name in robot.peers)


def announcement_of(mate: Teammate) -> Announcement:
    is_delivering, wish, relies_on, post = mate.announcement
    return Announcement(is_delivering, wish and tuple(wish), relies_on, post and Post(tuple(post[0]), post[1], post[2]))
