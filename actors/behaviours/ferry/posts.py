"""Standing as a relay, for as long as that gives the others more working time than it costs this robot.

A post is *coming* until its robot stands there with a link, and *open* from then on. An explorer announces the open
posts that it may come back to. So a post that is no longer worth it is *closing* until they have all been heard again.
"""

import math

import numpy as np

from relayscout.actors.behaviours.ferry.announcement import FRESH_S, Post, announcements
from relayscout.actors.behaviours.ferry.coverage import Coverage, efficiency, fixed_anchors, working_share
from relayscout.actors.robot.autonomous.api import Point, Robot

MOST_CLIENTS, MOST_TRIED = 8, 3
TO_TAKE, TO_KEEP = 1.0, 0.8  # a post's worth, as a multiple of the robot's own working share
APPROACH_S = 150  # a post that takes long to reach is worth less


def chain_of(robot: Robot, states: tuple[str, ...]) -> dict[str, Point]:
    """The fixed anchors, and the teammates' posts in these states that are joined to them."""
    anchors = fixed_anchors(robot)
    posts = {name: announced.post for name, announced in announcements(robot, FRESH_S).items() if announced.post}
    joined = list(anchors)
    for parent in joined:
        for name, post in posts.items():
            if post.parent == parent and post.state in states:
                anchors[name] = post.place
                joined.append(name)
    return anchors


def best_post(robot: Robot, wish: Point | None, bound_s: float) -> Post | None:
    """The relay post that is worth most, or None if this robot does better to explore."""
    if not (wishes := _wishes(robot, bound_s)):
        return None
    now = Coverage(robot, chain_of(robot, ("coming", "open")))
    before = efficiency(now.seconds_from(wishes), bound_s)
    best, most = None, TO_TAKE * _own_share(now, wish, bound_s)
    if (efficiency(np.zeros(1), bound_s) - before).sum() <= most:
        return None
    needy = [wishes[index] for index in np.argsort(before, kind="stable")[:MOST_TRIED]]
    for place, parent in dict.fromkeys(find(point) for point in needy for find in (now.nearest, now.closest)):
        worth = _worth(robot, now, place, wishes, bound_s) * math.exp(-robot.seconds_to(place) / APPROACH_S)
        if worth > most:
            best, most = Post(place, parent, "coming"), worth
    return best


def is_worth_keeping(robot: Robot, post: Post, without: Coverage, wish: Point | None, bound_s: float) -> bool:
    if post.parent not in without.anchors or not (wishes := _wishes(robot, bound_s)):
        return False
    if _children(robot, ("coming", "open")):
        return True
    return _worth(robot, without, post.place, wishes, bound_s) > TO_KEEP * _own_share(without, wish, bound_s)


def is_relied_on(robot: Robot, bound_s: float) -> bool:
    """Whether a teammate may still come back to this post. One that is silent for twice the bound does not."""
    recent = announcements(robot, 2 * (bound_s + FRESH_S)).values()
    return _children(robot, ("open", "closing")) or any(robot.name in announced.relies_on for announced in recent)


def _children(robot: Robot, states: tuple[str, ...]) -> bool:
    posts = (announced.post for announced in announcements(robot, FRESH_S).values() if announced.post)
    return any(post.parent == robot.name and post.state in states for post in posts)


def _wishes(robot: Robot, bound_s: float) -> list[Point]:
    heard = announcements(robot, bound_s + 2 * FRESH_S).values()
    wishes = [announced.wish for announced in heard if announced.wish and not announced.post]
    return sorted(wishes, key=lambda wish: math.dist(wish, robot.position))[:MOST_CLIENTS]


def _worth(robot: Robot, now: Coverage, place: Point, wishes: list[Point], bound_s: float) -> float:
    then = Coverage(robot, now.anchors | {robot.name: place})
    before, after = (efficiency(each.seconds_from(wishes), bound_s) for each in (now, then))
    return math.fsum((after - before).tolist())


def _own_share(coverage: Coverage, wish: Point | None, bound_s: float) -> float:
    return 1e-3 + (float(working_share(coverage.seconds_from([wish]), bound_s)[0]) if wish else 0.0)
