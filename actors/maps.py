"""The maps that an actor builds, set up from its briefing."""

from actors.messages import Briefing
from planning.atlas import Atlas
from planning.known_map import KnownMap


def blank_map(briefing: Briefing) -> KnownMap:
    hardware = briefing.hardware
    noisy = bool(hardware.range_noise or hardware.drift)
    return KnownMap(briefing.shape, briefing.resolution, hardware.sensor_range, hardware.ray_spacing, noisy)


def safe_radius(briefing: Briefing) -> float:
    """A robot that is unsure of its position keeps farther from walls."""
    return briefing.hardware.radius + briefing.hardware.drift


def blank_atlas(briefing: Briefing) -> Atlas:
    return Atlas(
        blank_map(briefing), safe_radius(briefing), briefing.hardware.sensor_range, briefing.strategy.least_gain
    )
