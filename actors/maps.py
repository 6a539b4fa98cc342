"""The maps that an actor builds, set up from its briefing, and the scans that reach them by radio."""

import weakref
import zlib
from collections.abc import Mapping, Sequence
from functools import lru_cache

import msgpack
import numpy as np

from relayscout.actors.messages.briefing import Briefing, Point
from relayscout.actors.messages.scans import MISSED, NEAREST, SKIPPED, SentScan, quantum_of, unpack_differences
from relayscout.planning.mapping.known_map import KnownMap
from relayscout.planning.mapping.rasters import Raster, rasterise
from relayscout.planning.mapping.roadmap import NO_CELLS
from relayscout.planning.mapping.sensor_model import Changes, Ranges, SensorModel, model_of
from relayscout.world.grid import Grid, Indices, Mask
from relayscout.world.hardware import Hardware
from relayscout.world.jit import kernel

RASTER_BYTES = 24 << 20  # in each of a cache's two generations


def blank_map(briefing: Briefing) -> KnownMap:
    return KnownMap(briefing.shape, briefing.resolution, briefing.hardware)


class Sensor:
    """Reads the scans of one kind of sensor, for maps of one size.

    All the actors of a process share it, so a scan that many have heard is unpacked and rasterised once. It is asked
    about a scan with that scan in hand, so nobody learns anything from it.
    """

    def __init__(self, hardware: Hardware, shape: tuple[int, ...], resolution: float) -> None:
        self.quantum = quantum_of(hardware, resolution)
        self.rounded = model_of(hardware, resolution, self.quantum)
        self.is_exact = not self.rounded.deviation
        self._plain = model_of(hardware, resolution)
        self._shape = shape
        # A cache in two generations: when the newer is full it becomes the older, and the older is dropped.
        self._rasters: dict[SentScan, Raster] = {}
        self._older: dict[SentScan, Raster] = {}
        self._bytes = 0

    def model_for(self, scan: SentScan) -> SensorModel:
        return self.rounded if scan.packed else self._plain

    def merge(self, known: KnownMap, scan: SentScan) -> Changes:
        """Trace a scan's rays into a map. Returns the changed cells."""
        return known.merge(scan.x, scan.y, scan.first_angle, ranges_of(scan, self.quantum), self.model_for(scan))

    def raster(self, scan: SentScan) -> Raster:
        """What an exact scan says of each cell, in a form that is quick to merge into many maps."""
        raster = self._rasters.get(scan)
        if raster is None:
            raster = self._older.get(scan) or self._rasterise(scan)
            self._rasters[scan] = raster
            self._bytes += len(raster)
            if self._bytes > RASTER_BYTES:
                self._older = self._rasters
                self._rasters = {}
                self._bytes = 0
        return raster

    def _rasterise(self, scan: SentScan) -> Raster:
        ranges = ranges_of(scan, self.quantum)
        return rasterise(self._shape, scan.x, scan.y, scan.first_angle, ranges, self.model_for(scan))


_SENSORS: weakref.WeakValueDictionary[object, Sensor] = weakref.WeakValueDictionary()


def sensors_of(team: Mapping[int, Hardware], grid: Grid) -> dict[int, Sensor]:
    """Each robot's sensor, by address."""
    kinds = {hardware: _shared_sensor(hardware, grid.cells.shape, grid.resolution) for hardware in set(team.values())}
    return {address: kinds[hardware] for address, hardware in team.items()}


def _shared_sensor(hardware: Hardware, shape: tuple[int, ...], resolution: float) -> Sensor:
    key = hardware, shape, resolution
    sensor = _SENSORS.get(key)
    if sensor is None:
        sensor = Sensor(hardware, shape, resolution)
        _SENSORS[key] = sensor
    return sensor


def merge_shared(known: KnownMap, scans: Sequence[tuple[Sensor, SentScan]]) -> tuple[Changes, list[int]]:
    """Merge scans that other actors merge too. Returns the changed cells, and how many each scan has changed."""
    if all(sensor.is_exact for sensor, _ in scans):
        return known.merge_rasters([sensor.raster(scan) for sensor, scan in scans])
    changes = [sensor.merge(known, scan) for sensor, scan in scans]
    return np.concatenate([NO_CELLS, *changes]), list(map(len, changes))


def ranges_of(scan: SentScan, quantum: float) -> bytes:
    """A sent scan's ranges as a sensor gives them. A scan that will not unpack has none."""
    return _unpacked(scan.ranges, quantum) if scan.packed and scan.ranges else scan.ranges


@lru_cache(maxsize=2048)  # all the robots in one process unpack the same scans
def _unpacked(packed: bytes, quantum: float) -> bytes:
    try:
        differences = unpack_differences(packed)
        ranges = np.empty(len(differences), "<f4")
        _add_up_levels(np.fromiter(differences, np.int64, len(differences)), quantum, ranges)
    except (ValueError, TypeError, OverflowError, zlib.error, msgpack.UnpackException):
        return b""
    return ranges.tobytes()


@kernel
def _range_at(level: int, quantum: float) -> float:
    """Each level from NEAREST up stands for the middle of its quantum."""
    if level >= NEAREST:
        return (level - NEAREST + 0.5) * quantum
    if level == MISSED:
        return np.inf
    if level == SKIPPED:
        return np.nan
    return level * quantum


@kernel
def _add_up_levels(differences: Indices, quantum: float, ranges: Ranges) -> None:
    level = 0
    for ray in range(len(differences)):
        level += differences[ray]
        ranges[ray] = _range_at(level, quantum)


@kernel
def round_ranges(ranges: Ranges, quantum: float, levels: Indices, rounded: Ranges) -> None:
    """Fill `levels` with what `to_levels` gives, and `rounded` with the ranges that a receiver makes of that."""
    for ray in range(len(ranges)):
        metres = ranges[ray]
        if metres == np.inf:
            levels[ray] = MISSED
        elif metres >= 0:
            levels[ray] = int(metres / quantum) + NEAREST
        elif metres < 0:
            levels[ray] = int(metres / quantum)
        else:  # not a number
            levels[ray] = SKIPPED
        rounded[ray] = _range_at(levels[ray], quantum)


@kernel
def keep_news(levels: Indices, is_dull: Mask) -> bool:
    """Skip the dull rays, and turn the levels into their differences. Returns whether any ray is left."""
    last = 0
    has_news = False
    for ray in range(len(is_dull)):
        level = SKIPPED if is_dull[ray] else levels[ray]
        levels[ray] = level - last
        last = level
        if not is_dull[ray]:
            has_news = True
    return has_news


def used_viewpoint(point: Point, last_look: bool) -> SentScan:
    """A scan with no ranges, which tells whoever merges it not to go and look from there.

    It has no use for an angle, so that field says whether this was a last look.
    """
    x, y = point
    return SentScan(x, y, first_angle=float(last_look), ranges=b"")


def is_last_look(used: SentScan) -> bool:
    """The `last_look` with which `used_viewpoint` made this scan."""
    return bool(used.first_angle)
