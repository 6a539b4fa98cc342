"""The maps that an actor builds, set up from its briefing, and the scans that reach them by radio."""

import zlib
from functools import lru_cache

import msgpack
import numpy as np

from relayscout.actors.messages.briefing import Briefing, Point
from relayscout.actors.messages.scans import NEAREST, SentScan, quantum_of, unpack_differences
from relayscout.planning.mapping.known_map import KnownMap
from relayscout.planning.mapping.sensor_model import Changes, ranges_from_levels
from relayscout.world.hardware import Hardware


def blank_map(briefing: Briefing) -> KnownMap:
    return KnownMap(briefing.shape, briefing.resolution, briefing.hardware)


def ranges_at(differences: list[int], quantum: float) -> bytes:
    ranges = np.empty(len(differences), "<f4")
    ranges_from_levels(np.fromiter(differences, np.int64, len(differences)), quantum, NEAREST, ranges)
    return ranges.tobytes()


@lru_cache(maxsize=2048)  # all the robots in one process unpack the same scans
def ranges_of(scan: SentScan, quantum: float) -> bytes:
    """A sent scan's ranges as a sensor gives them. A scan that will not unpack has none."""
    if not scan.packed:
        return scan.ranges
    try:
        return ranges_at(unpack_differences(scan.ranges), quantum)
    except (ValueError, TypeError, OverflowError, zlib.error, msgpack.UnpackException):
        return b""


def merge_sent(known: KnownMap, scan: SentScan, sensor: Hardware) -> Changes:
    quantum = quantum_of(sensor, known.grid.resolution) if scan.packed else 0.0
    return known.merge(scan.x, scan.y, scan.first_angle, ranges_of(scan, quantum), sensor, quantum)


def used_viewpoint(point: Point, last_look: bool) -> SentScan:
    """A scan with no ranges, which tells whoever merges it not to go and look from there."""
    return SentScan(*point, float(last_look), b"")


def is_last_look(used: SentScan) -> bool:
    return bool(used.first_angle)
