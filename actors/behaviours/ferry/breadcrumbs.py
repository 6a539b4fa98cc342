"""Where a ferry robot leaves a breadcrumb: at the edge of the relays' coverage, on the way to work that lies beyond."""

import itertools
import math
from typing import NamedTuple

from relayscout.actors.behaviours.ferry.coverage import Coverage, fixed_anchors, working_share
from relayscout.actors.robot.autonomous.api import Point, Robot

LONGEST_BOUND_S = 120.0  # with a looser one, a breadcrumb is still worth a shorter way back
MOST_SHARE = 0.6  # of its time that a robot can work at the frontier; with more, no breadcrumb is needed
LEAST_SPACING = 0.7  # from other relays, in radio ranges
AT_THE_SITE_M = 1.0


class Site(NamedTuple):
    place: Point
    parent: str  # the relay, or the base station, that it will have a link to


def site_toward(robot: Robot, wish: Point, bound_s: float) -> Site | None:
    """The place for a breadcrumb, if one pays."""
    coverage = Coverage(robot, fixed_anchors(robot))
    back_s = coverage.seconds_from([wish])
    if working_share(back_s, min(bound_s, LONGEST_BOUND_S))[0] > MOST_SHARE:
        return None
    site = Site(*coverage.nearest(wish))
    return site if is_open(robot, site) else None


def is_open(robot: Robot, site: Site) -> bool:
    """Whether no relay that has a link to it stands near, as one that a teammate has just left may."""
    others = {"base": robot.base} | robot.relays
    near = [name for name, place in others.items() if math.dist(place, site.place) < LEAST_SPACING * robot.radio_range]
    return not any(robot.predicts_link([site.place], others[name], name)[0] for name in near)


def has_rival(robot: Robot) -> bool:
    """Whether a teammate that goes first stands so near that it may leave one here in this very second."""
    near = itertools.takewhile(
        lambda mate: math.dist(mate.position, robot.position) < LEAST_SPACING * robot.radio_range,
        robot.nearest_teammates(),
    )
    return any(mate.name < robot.name and mate.name in robot.neighbours for mate in near)


def drop_at(robot: Robot, site: Site) -> bool:
    """Leave one if the robot is there, and hears the parent. Returns whether it did."""
    is_there = math.dist(robot.position, site.place) < AT_THE_SITE_M and site.parent in robot.neighbours
    return is_there and robot.connected and is_open(robot, site) and bool(robot.drop_relay())
