"""The maps that an actor builds, set up from its briefing."""

from relayscout.actors.messages.briefing import Briefing, Point
from relayscout.actors.messages.turns import Scan
from relayscout.planning.mapping.known_map import KnownMap
from relayscout.planning.mapping.layered_map import LayeredMap


def blank_map(briefing: Briefing) -> KnownMap:
    return KnownMap(briefing.shape, briefing.resolution, briefing.hardware)


def safe_radius(briefing: Briefing) -> float:
    """A robot that is unsure of its position keeps farther from walls."""
    return briefing.hardware.radius + briefing.hardware.drift


def blank_layers(briefing: Briefing) -> LayeredMap:
    return LayeredMap(blank_map(briefing), safe_radius(briefing), briefing.hardware, briefing.strategy.least_gain)


def used_viewpoint(point: Point, last_look: bool) -> Scan:
    """A scan with no ranges, which tells whoever merges it not to go and look from there."""
    return Scan(*point, float(last_look), b"")


def is_last_look(used: Scan) -> bool:
    return bool(used.first_angle)
