"""Finds the rays of a noisy scan that would only confirm what a map already has. Lengths here are in cells.

A map that moves is drawn many times, and most rays then cross floor that many others have crossed. A few probes along a
ray cost far less than following it. Probes may step over a cell that is in doubt, so the next ray, and the same ray of
the next scan, probe other depths. The floor between a dropped ray and its neighbour is left to other scans too.
"""

import math
import zlib

from relayscout.planning.mapping.sensor_model import DEVIATIONS, Evidence, ModelFields, Ranges, SensorModel
from relayscout.world.jit import kernel

ENOUGH_FOR_A_WALL = 6.0  # evidence
ENOUGH_FOR_FLOOR = -4.0
PROBE_SPACING = 3
INTO_THE_WALL = 0.5  # a ray ends on the edge of its cell


def without_old_news(
    evidence: Evidence, width: int, pose: tuple[float, float, float], ranges: Ranges, model: SensorModel
) -> Ranges:
    """A scan's ranges, with NaN for each ray that adds nothing to a map with this evidence."""
    news = ranges.copy()
    phase = zlib.crc32(ranges.tobytes())  # it differs from scan to scan, and is the same each time that one is drawn
    _drop_old_news(evidence, width, *pose, news, tuple(model), phase)
    return news


@kernel
def _drop_old_news(
    evidence: Evidence, width: int, x: float, y: float, first: float, ranges: Ranges, fields: ModelFields, phase: int
) -> None:
    """Drop each ray whose probes all find known floor, if it ends in a known wall or has an infinite range."""
    model = SensorModel(*fields)
    height = len(evidence) // width
    if not (0 <= x < width and 0 <= y < height):
        return
    for ray in range(len(ranges)):
        measured = ranges[ray] / model.resolution
        cos = math.cos(first + ray * model.spacing)
        sin = math.sin(first + ray * model.spacing)
        end = min(measured + INTO_THE_WALL, model.reach)
        end_x = x + end * cos
        end_y = y + end * sin
        if not (measured > 0 and 0 <= end_x < width and 0 <= end_y < height):
            continue
        if measured < math.inf and evidence[int(end_y) * width + int(end_x)] < ENOUGH_FOR_A_WALL:
            continue
        surely_clear = min(end, measured - DEVIATIONS * model.deviation)
        depth = surely_clear - (ray + phase) % PROBE_SPACING
        while depth > 0 and evidence[int(y + depth * sin) * width + int(x + depth * cos)] <= ENOUGH_FOR_FLOOR:
            depth -= PROBE_SPACING
        if depth <= 0:
            ranges[ray] = math.nan
