"""Finds the rays of a noisy scan that would only confirm what a map is sure of. Lengths here are in cells.

A map that moves is drawn many times, and most rays then cross floor that many others have crossed. A few probes along a
ray cost far less than following it. They may step over a cell that is in doubt, but then its neighbours do not.
"""

import math

from relayscout.planning.mapping.sensor_model import DEVIATIONS, Evidence, ModelFields, Ranges, SensorModel
from relayscout.world.jit import kernel

SURE_WALL = 6.0  # a cell with this much evidence needs no more
SURE_FLOOR = -4.0  # nor does one with this little
PROBE_SPACING = 3
INTO_THE_WALL = 0.5  # a ray ends on the edge of its cell


@kernel
def drop_old_news(
    evidence: Evidence, width: int, x: float, y: float, first: float, ranges: Ranges, fields: ModelFields
) -> None:
    """Set to NaN each range that ends in a sure wall, or in none, and whose probes all find sure floor."""
    model = SensorModel(*fields)
    height = len(evidence) // width
    if not (0 <= x < width and 0 <= y < height):
        return
    for ray in range(len(ranges)):
        measured = ranges[ray] / model.resolution
        cos = math.cos(first + ray * model.spacing)
        sin = math.sin(first + ray * model.spacing)
        along = min(measured + INTO_THE_WALL, model.reach)
        if not (measured > 0 and 0 <= x + along * cos < width and 0 <= y + along * sin < height):
            continue
        if measured < math.inf:
            if evidence[int(y + along * sin) * width + int(x + along * cos)] < SURE_WALL:
                continue
            along = min(along, measured - DEVIATIONS * model.deviation)
        along -= ray % PROBE_SPACING  # so that neighbouring rays probe other depths
        while along > 0 and evidence[int(y + along * sin) * width + int(x + along * cos)] <= SURE_FLOOR:
            along -= PROBE_SPACING
        if along <= 0:
            ranges[ray] = math.nan
