"""The floor between neighbouring rays. Lengths here are in cells.

Far from the sensor, rays lie more than a cell apart. The sector between two of them counts as seen up to the nearer of
their ends, for as long as it is narrow. Only an obstacle thinner than the sector can hide there.
"""

import math

import numpy as np
from numpy.typing import NDArray

from relayscout.world.grid import FREE, Cells, Floats, Indices, Mask
from relayscout.world.jit import kernel

WIDEST_SECTOR_M = 0.3


def sector_reach(sensor_range: float, ray_spacing: float, resolution: float) -> float:
    """How far sectors count. Zero if up to there the rays themselves meet every cell."""
    reach = min(sensor_range, WIDEST_SECTOR_M / ray_spacing) / resolution
    return reach if reach * ray_spacing > 1 else 0.0


@kernel
def _cross_rows(height: int, width: int, xs: Floats, ys: Floats, crossings: Indices) -> int:
    """The flat index of the first cell to the right of each place where a closed outline crosses a row's middle."""
    count = 0
    for corner in range(len(xs)):
        x, y, to_x, to_y = xs[corner - 1], ys[corner - 1], xs[corner], ys[corner]
        for row in range(max(math.ceil(min(y, to_y) - 0.5), 0), min(math.ceil(max(y, to_y) - 0.5), height)):
            column = math.ceil(x + (to_x - x) * (row + 0.5 - y) / (to_y - y) - 0.5)
            crossings[count] = row * width + min(max(column, 0), width)
            count += 1
    return count


def sector_spans(
    shape: tuple[int, ...], x: float, y: float, first: float, spacing: float, ranges: Floats, reach: float
) -> Indices:
    """Rows of (start, stop): the runs of flat indices that a scan's sectors cover, up to `reach` from the sensor."""
    nearer = np.minimum(ranges[:-1], ranges[1:])
    # A corner may jut in between two rays, by about half their distance apart.
    depths = np.fmax(np.minimum(nearer * (1 - min(spacing, 0.5)) - 1, reach), 0)
    depths = np.concatenate([[0.0], depths.repeat(2), [0.0]])
    angles = (first + spacing * np.arange(len(ranges))).repeat(2)
    xs, ys = x + depths * np.cos(angles), y + depths * np.sin(angles)
    crossings = np.empty(int(np.abs(np.diff(ys)).sum()) + len(ys) + 2, np.int64)
    return np.sort(crossings[: _cross_rows(shape[0], shape[1], xs, ys, crossings)]).reshape(-1, 2)


@kernel
def mark_seen(cells: Cells, spans: Indices, seen: Mask, fresh: NDArray[np.int32]) -> int:
    """As `cast_rays` does, for the floor in the spans. The arrays are flat."""
    count = 0
    for span in range(len(spans)):
        for cell in range(spans[span, 0], spans[span, 1]):
            if not seen[cell] and cells[cell] == FREE:
                seen[cell], fresh[count] = True, cell
                count += 1
    return count
