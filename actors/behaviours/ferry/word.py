"""What a ferry robot announces to its teammates."""

from typing import Literal, NamedTuple

from relayscout.actors.autonomous.api import Point
from relayscout.actors.autonomous.robot import Robot

FRESH_S = 12.0  # word that has come through a standing chain is younger than this


class Post(NamedTuple):
    """A place where a robot stands as a relay."""

    place: Point
    parent: str  # the next node toward the base station
    state: Literal["coming", "open", "closing"]  # one that is closing waits only for those that already rely on it


class Word(NamedTuple):
    is_delivering: bool
    wish: Point | None  # the frontier that it is going to, or would go to if the bound allowed
    relies_on: list[str]  # the posts that it may come back to
    post: Post | None


def words_heard(robot: Robot, within_s: float) -> dict[str, Word]:
    words = {}
    for name, mate in robot.teammates.items():
        if mate.announcement and robot.now - mate.heard_at <= within_s:
            is_delivering, wish, relies_on, post = mate.announcement
            post = post and Post(tuple(post[0]), post[1], post[2])
            words[name] = Word(is_delivering, wish and tuple(wish), relies_on, post)
    return words
