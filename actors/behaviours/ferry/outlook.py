"""How much a frontier is likely to lead on to."""

import numpy as np

from relayscout.actors.behaviours.ferry.coverage import Array
from relayscout.actors.robot.autonomous.api import MapView

AROUND_M = 12


def openness(known: MapView, points: Array) -> Array:
    """The unknown share of the square around each point. What lies outside the map counts as known."""
    stride = max(round(1 / known.resolution), 1)
    spacing = stride * known.resolution
    samples, reach = known.cells[::stride, ::stride], round(AROUND_M / spacing)
    centres = (known.to_grid(points) / spacing).astype(int)
    first, last = np.maximum(centres - reach, 0), np.minimum(centres + reach, samples.shape[::-1])
    (left, bottom), (right, top) = first.min(axis=0), last.max(axis=0)
    sums = np.zeros((top - bottom + 1, right - left + 1), np.int32)  # a summed-area table
    sums[1:, 1:] = samples[bottom:top, left:right] == known.UNKNOWN
    np.add.accumulate(np.add.accumulate(sums, axis=0, out=sums), axis=1, out=sums)
    (x0, y0), (x1, y1) = (first - (left, bottom)).T, (last - (left, bottom)).T
    return 0.05 + (sums[y1, x1] - sums[y0, x1] - sums[y1, x0] + sums[y0, x0]) / (2 * reach) ** 2
