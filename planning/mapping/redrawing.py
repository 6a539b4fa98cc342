"""Draws a map again when its scans have moved.

Evidence is clamped, so a scan cannot be taken back out of a map, and the map is drawn afresh. All of it is: a
correction bends the whole rest of a track, so most scans overlap one that has moved. `old_news.py` keeps that quick.
"""

from collections.abc import Iterable
from dataclasses import dataclass

from relayscout.planning.mapping.known_map import KnownMap
from relayscout.planning.mapping.sensor_model import Changes, SensorModel
from relayscout.world.poses import Pose


@dataclass(frozen=True)
class PlacedScan:
    """A scan on a map. The heading of its pose is that of its first ray."""

    pose: Pose
    ranges: bytes
    model: SensorModel


def redraw(known: KnownMap, scans: Iterable[PlacedScan]) -> Changes:
    """Replace a map by what these scans show. Returns the changed cells."""
    fresh = known.blank()
    for scan in scans:
        fresh.merge(*scan.pose, scan.ranges, scan.model)
    return known.copy_from(fresh)
