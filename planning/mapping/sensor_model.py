"""The inverse sensor model: what a scan says about each cell. Lengths here are in cells.

A true range is the distance at which a ray enters its first solid cell. A measured one is off by a Gaussian error. So
the cells well short of it were passed, and any cell entered within a few deviations of it may be the one that was hit.
Among those, Bayes' rule shares out the blame, given what the map believes already. As the noise shrinks one candidate
is left, and the model becomes the exact one.

A cell's *evidence* is its log-odds of being solid, less those of a cell that nothing is known about. An exact ray
overrules all that came before it, so a map of exact scans keeps no evidence, but only three flags for each cell.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relayscout.planning.mapping.bits import Bits, has, put
from relayscout.world.grid import FREE, SOLID, UNKNOWN, Cells, Floats, Indices, Mask
from relayscout.world.hardware import Hardware
from relayscout.world.jit import kernel
from relayscout.world.rays import LEAST_STEP, is_inside, start_walk, step_walk
from relayscout.world.sectors import sector_reach, sector_spans

Changes = NDArray[np.int32]  # flat indices of cells; one may be listed more than once
Evidence = NDArray[np.float32]
Ranges = NDArray[np.float32]  # in metres

# Levels of evidence.
SURE_FREE = -12.0  # the least that a cell can have
LIKELY_FREE = -0.7  # at or below this, a cell becomes free
JOINED = 0.25  # that of an unknown cell between two hits
LIKELY_SOLID = 2.5  # at or above this, a cell becomes solid
SURE_SOLID = 8.0  # the most that a cell can have
CERTAIN = SURE_SOLID - SURE_FREE  # the evidence of an exact ray
PRIOR = -LIKELY_SOLID  # the log-odds that a cell of which nothing is known is solid

# A cell's flags, which are bit planes.
CLEAR = 0  # its evidence is SURE_FREE
SUSPECTED = 1  # its evidence is above zero
ONCE_PASSED = 2  # a ray has passed it
FLAG_COUNT = 3

DEVIATIONS = 4.0  # a measured range is within so many of the true one
LEAST_DEVIATION = 0.1 * LEAST_STEP  # a range is rounded to float32
MOST_CANDIDATES = 512  # cells that one ray may have hit
STEEPEST_SHADOW = 1.5  # the tangent of the widest angle of incidence at which a ray casts a shadow


class SensorModel(NamedTuple):
    """What a map must know of a sensor to read its scans."""

    resolution: float  # metres
    spacing: float  # between rays, in radians
    reach: float
    deviation: float  # of a range
    passed: float  # the evidence that a passing ray takes away
    outlier: float  # how likely a reading that the map cannot explain is, beside one that it explains perfectly
    narrowest_door: float
    rounding: float  # the most by which an exact range was rounded for the radio
    sector_reach: float  # how far the floor between two rays counts as seen
    shadow: float  # how far behind a hit the unknown is taken for wall, since other scans may put the wall there

    @property
    def is_for_a_moving_map(self) -> bool:
        """Whether the robots find their own poses. Only then does a wall cast a shadow."""
        return self.shadow > 0

    def read(self, ranges: bytes) -> Ranges:
        """A scan's ranges, up to a full circle of them."""
        full_circle = int(math.tau / self.spacing) + 2
        return np.frombuffer(ranges, _FLOAT32, min(len(ranges) // _FLOAT32.itemsize, full_circle))

    def most_cells(self, rays: int) -> int:
        """A bound on the cells that so many rays meet, with those between their hits."""
        return rays * int(2 * self.reach + self.narrowest_door + 4)

    def sectors(self, shape: tuple[int, ...], pose: tuple[float, float, float], ranges: Ranges) -> Indices:
        """The runs of cells between the rays that are surely clear."""
        if not self.sector_reach or len(ranges) < 2:
            return _NO_SPANS
        surely_clear = np.abs(ranges, dtype=np.float64) / self.resolution - 3 * self.deviation - self.rounding
        x, y, first_angle = pose
        return sector_spans(shape, x, y, first_angle, self.spacing, surely_clear, self.sector_reach)


ModelFields = tuple[float, ...]  # a kernel is called several times faster with a plain tuple than with a named one
_FLOAT32 = np.dtype("<f4")
_NO_SPANS = np.empty((0, 2), np.int64)


@lru_cache(maxsize=256)
def model_of(hardware: Hardware, resolution: float, quantum: float = 0.0) -> SensorModel:
    """The model of a robot's sensor on a map's cells. `quantum` is the metres to which its ranges are rounded."""
    deviation = math.hypot(hardware.range_noise, hardware.drift)
    if hardware.drift:  # a ray is then also off to the side, and may seem to pass through a corner: it counts for less
        passed = 1.0
        outlier = 0.04
    elif deviation:
        passed = 4.0
        outlier = 0.01
    else:
        passed = CERTAIN
        outlier = 0.0
    return SensorModel(
        resolution=resolution,
        spacing=hardware.ray_spacing,
        reach=hardware.sensor_range / resolution,
        deviation=deviation / resolution,
        passed=passed,
        outlier=outlier,
        narrowest_door=2 * hardware.radius / resolution,
        rounding=0.0 if deviation else quantum / 2 / resolution,
        sector_reach=sector_reach(hardware.sensor_range, hardware.ray_spacing, resolution),
        shadow=hardware.disagreement / resolution,
    )


@kernel
def weigh(cells: Cells, evidence: Evidence, flags: Bits, cell: int, change: float, changed: Changes, count: int) -> int:
    """Add to a cell's evidence. While that is in doubt, the cell keeps its state.

    A cell whose state changes is listed at `changed[count]`. Returns the new count. `evidence` is empty on a map of
    exact scans.
    """
    total = change
    if len(evidence):
        total += evidence[cell]
    total = min(max(total, SURE_FREE), SURE_SOLID)
    if len(evidence):
        evidence[cell] = total
    put(flags, CLEAR, cell, total == SURE_FREE)
    put(flags, SUSPECTED, cell, total > 0)
    if total >= LIKELY_SOLID:
        state = SOLID
    elif total <= LIKELY_FREE:
        state = FREE
    else:
        return count
    if state == cells[cell]:
        return count
    cells[cell] = state
    changed[count] = cell
    return count + 1


@kernel
def suspect(cells: Cells, evidence: Evidence, flags: Bits, cell: int) -> None:
    """If the cell is unknown, it is probably wall."""
    if cells[cell] == UNKNOWN:
        put(flags, SUSPECTED, cell, True)
        if len(evidence):
            evidence[cell] = max(evidence[cell], JOINED)


@kernel
def fill(cells: Cells, flags: Bits, cell: int, changed: Changes, count: int) -> int:
    """An unknown cell between rays becomes free, on no evidence: the first ray to end in it overrules that."""
    if cells[cell] != UNKNOWN or has(flags, SUSPECTED, cell):
        return count
    cells[cell] = FREE
    changed[count] = cell
    return count + 1


@kernel
def doubtful_stretch(measured: float, model: SensorModel) -> tuple[float, float]:
    """The distances between which a ray entered the cell that it hit. It passed those before, and no others."""
    if measured < 0:  # the ray hit nothing, and was followed only so far
        return np.inf, -measured
    slack = DEVIATIONS * max(model.deviation, LEAST_DEVIATION) + model.rounding
    return measured - slack, measured + slack


@kernel
def _likelihood(entered: float, measured: float, deviation: float) -> float:
    """Of a measured range, if the ray truly ended at `entered`. A perfect match is 1."""
    return math.exp(-0.5 * ((entered - measured) / deviation) ** 2)


@kernel
def _share_blame(evidence: Evidence, candidates: Indices, work: Floats, outlier: float, beyond: float) -> None:
    """work[0] comes in as the likelihood of the reading if each candidate was hit, and leaves as its new evidence.

    `beyond` is that likelihood if the ray passed them all. A backward pass and a forward one give the likelihood of the
    reading if a candidate is solid, and if it is free. The logarithm of their ratio is the evidence.
    """
    fit = work[0]
    chance = work[1]  # that each candidate is solid, by the map so far
    fit_beyond = work[2]  # the likelihood of the reading if the ray passed this candidate
    for index in range(len(candidates) - 1, -1, -1):
        chance[index] = 1 / (1 + math.exp(-evidence[candidates[index]] - PRIOR))
        fit_beyond[index] = beyond
        beyond = chance[index] * fit[index] + (1 - chance[index]) * beyond
    fit_before = outlier  # what the candidates before this one, and outliers, add to the likelihood
    clear = 1.0  # the chance that the ray has come as far as this one
    for index in range(len(candidates)):
        if_solid = fit_before + clear * fit[index]
        if_free = fit_before + clear * fit_beyond[index]
        fit_before += clear * chance[index] * fit[index]
        clear *= 1 - chance[index]
        fit[index] = math.log(if_solid / if_free)


@kernel
def _faces_a_wall(ranges: Ranges, ray: int, spacing: float) -> bool:
    """Whether a ray has met a wall squarely enough to cast a shadow. That of a grazing one would hide a doorway."""
    if not (0 < ray < len(ranges) - 1 and 0 <= ranges[ray] < math.inf):
        return False
    along_the_ray = abs(ranges[ray + 1] - ranges[ray - 1])
    across_the_ray = 2 * spacing * ranges[ray]
    return bool(along_the_ray < STEEPEST_SHADOW * across_the_ray)


@kernel
def merge_rays(
    cells: Cells,
    evidence: Evidence,
    flags: Bits,
    width: int,
    x: float,
    y: float,
    first: float,
    ranges: Ranges,
    fields: ModelFields,
    candidates: Indices,
    work: Floats,
    changed: Changes,
    is_dull: Mask,
) -> int:
    """Walk each ray as the sensor did, over flat arrays. Lists the cells that change state, and returns how many.

    A ray whose range is not a number is skipped. A negative range is that of a ray which hit nothing, and was followed
    only so far. A ray is dull if it tells the map nothing.
    """
    height = len(cells) // width
    count = 0
    model = SensorModel(*fields)
    is_noisy = model.deviation != 0
    deviation = max(model.deviation, LEAST_DEVIATION)
    for ray in range(len(ranges)):
        is_dull[ray] = not is_noisy  # a noisy ray always adds evidence
        measured = ranges[ray] / model.resolution
        if math.isnan(measured):
            continue
        count_before = count
        nearest, farthest = doubtful_stretch(measured, model)
        walker, course = start_walk(x, y, first + ray * model.spacing)

        # Most of a ray crosses cells that are surely free already, and this loop skips them quickly.
        sure_to = min(model.reach, nearest, farthest)
        while walker.entered < sure_to and is_inside(walker, height, width):
            if not has(flags, CLEAR, walker.row * width + walker.column):
                break
            walker = step_walk(walker, course)

        # The ray passed the cells before the doubtful stretch. Those within it are candidates for its hit.
        found = 0
        while walker.entered <= min(model.reach, farthest) and found < len(candidates):
            if not is_inside(walker, height, width):
                break
            cell = walker.row * width + walker.column
            if walker.entered >= nearest:
                candidates[found] = cell
                work[0, found] = _likelihood(walker.entered, measured, deviation)
                found += 1
            elif not has(flags, CLEAR, cell):
                count = weigh(cells, evidence, flags, cell, -model.passed, changed, count)
                put(flags, ONCE_PASSED, cell, True)
            walker = step_walk(walker, course)

        # The edge of the grid is one more thing that the ray may have hit.
        is_past_the_edge = not is_inside(walker, height, width)
        may_have_left = is_past_the_edge and walker.entered <= farthest
        if model.rounding and (found > 1 or may_have_left):
            found = 0  # it ended in one of two cells, and the next ray will tell which
        if is_noisy:
            fit_of_edge = _likelihood(walker.entered, measured, deviation) if is_past_the_edge else 0.0
            _share_blame(evidence, candidates[:found], work, model.outlier, fit_of_edge)
        for index in range(found):
            change = work[0, index] if is_noisy else CERTAIN
            count = weigh(cells, evidence, flags, candidates[index], change, changed, count)
        if model.shadow and _faces_a_wall(ranges, ray, model.spacing):
            while walker.entered < measured + model.shadow and is_inside(walker, height, width):
                suspect(cells, evidence, flags, walker.row * width + walker.column)
                walker = step_walk(walker, course)
        if count > count_before:
            is_dull[ray] = False
    if count or is_noisy:
        between = changed[count:]  # the unused end of the list serves as scratch space
        between_count = cells_between_hits(height, width, x, y, first, ranges, model, between)
        for cell in between[:between_count]:
            suspect(cells, evidence, flags, cell)
    return count


@kernel
def cells_between_hits(
    height: int, width: int, x: float, y: float, first: float, ranges: Ranges, model: SensorModel, out: Changes
) -> int:
    """List the cells between two neighbouring hits that have no room for a robot between them. Returns how many."""
    last_row = math.inf  # the cell that the last ray hit; infinitely far if it hit nothing
    last_column = math.inf
    count = 0
    for ray in range(len(ranges)):
        row = math.inf
        column = math.inf
        if 0 <= ranges[ray] < math.inf:
            depth = ranges[ray] / model.resolution + model.deviation + model.rounding + LEAST_STEP
            angle = first + ray * model.spacing
            row, column = np.floor(y + depth * math.sin(angle)), np.floor(x + depth * math.cos(angle))
            if (row - last_row) ** 2 + (column - last_column) ** 2 < model.narrowest_door**2:
                steps = int(max(abs(row - last_row), abs(column - last_column)))
                for step in range(1, steps):
                    gap_row = int(row + (last_row - row) * step / steps + 0.5)
                    gap_column = int(column + (last_column - column) * step / steps + 0.5)
                    if 0 <= gap_row < height and 0 <= gap_column < width:
                        out[count] = gap_row * width + gap_column
                        count += 1
        last_row, last_column = row, column
    return count


@kernel
def fill_sectors(cells: Cells, flags: Bits, spans: Indices, changed: Changes) -> int:
    """`fill` each cell of the spans. Lists the cells that change, and returns how many."""
    count = 0
    for span in range(len(spans)):
        for cell in range(spans[span, 0], spans[span, 1]):
            count = fill(cells, flags, cell, changed, count)
    return count
