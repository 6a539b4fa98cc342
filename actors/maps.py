"""The maps that an actor builds, set up from its briefing."""

from relayscout.actors.messages.briefing import Briefing
from relayscout.planning.mapping.known_map import KnownMap
from relayscout.planning.mapping.layered_map import LayeredMap


def blank_map(briefing: Briefing) -> KnownMap:
    hardware = briefing.hardware
    noisy = bool(hardware.range_noise or hardware.drift)
    return KnownMap(briefing.shape, briefing.resolution, hardware.sensor_range, hardware.ray_spacing, noisy)


def safe_radius(briefing: Briefing) -> float:
    """A robot that is unsure of its position keeps farther from walls."""
    return briefing.hardware.radius + briefing.hardware.drift


def blank_layers(briefing: Briefing) -> LayeredMap:
    return LayeredMap(
        blank_map(briefing), safe_radius(briefing), briefing.hardware.sensor_range, briefing.strategy.least_gain
    )
