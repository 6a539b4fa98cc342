"""The inverse sensor model: what a scan says about each cell. Lengths here are in cells.

A true range is the distance at which a ray enters its first solid cell. A measured one is off by a Gaussian error. So
the cells well short of it were passed, and any cell entered within a few deviations of it may be the one that was hit.
Among those, Bayes' rule shares out the blame, given what the map believes already. As the noise shrinks one candidate
is left, and the model becomes the exact one.

A cell's *evidence* is its log-odds of being solid, less those of a cell that nothing is known about.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relayscout.world.grid import FREE, SOLID, UNKNOWN, Cells, Floats, Indices, Mask
from relayscout.world.jit import kernel
from relayscout.world.rays import LEAST_STEP, start_walk, step_walk

Changes = NDArray[np.int32]  # flat indices of cells; one may be listed more than once
Evidence = NDArray[np.float32]

SURE_FREE, LIKELY_FREE, JOINED, LIKELY_SOLID, SURE_SOLID = -12.0, -0.7, 0.25, 2.5, 8.0
PRIOR = -LIKELY_SOLID
DEVIATIONS = 4.0
MOST_CANDIDATES = 512


class SensorModel(NamedTuple):
    spacing: float  # between rays, in radians
    reach: float
    deviation: float  # of a range
    passed: float  # the evidence that a passing ray takes away
    outlier: float  # how likely a reading that the map cannot explain is, beside one that it explains perfectly
    narrowest_door: float
    rounding: float = 0.0  # the most by which an exact range was rounded for the radio


ModelFields = tuple[float, ...]  # a kernel is called several times faster with a plain tuple than with a named one


@kernel
def ranges_from_levels(differences: Indices, quantum: float, nearest: int, ranges: NDArray[np.float32]) -> None:
    """Each level from `nearest` up stands for the middle of its quantum. One less is a miss, and zero is skipped."""
    level = 0
    for ray in range(len(differences)):
        level += differences[ray]
        if level >= nearest:
            ranges[ray] = (level - nearest + 0.5) * quantum
        else:
            ranges[ray] = np.inf if level == nearest - 1 else level * quantum if level < 0 else np.nan


@kernel
def _weigh(cells: Cells, evidence: Evidence, cell: int, change: float, changed: Changes, count: int) -> int:
    """Add to a cell's evidence. While that is in doubt, the cell keeps its state."""
    total = evidence[cell] = min(max(evidence[cell] + change, SURE_FREE), SURE_SOLID)
    state = SOLID if total >= LIKELY_SOLID else FREE if total <= LIKELY_FREE else cells[cell]
    if state == cells[cell]:
        return count
    cells[cell], changed[count] = state, cell
    return count + 1


@kernel
def _share_blame(evidence: Evidence, candidates: Indices, work: Floats, outlier: float, beyond: float) -> None:
    """work[0] comes in as the likelihood of the reading if each candidate was hit, and leaves as its new evidence.

    `beyond` is that likelihood if the ray passed them all.
    """
    fit, chance, fit_beyond = work[0], work[1], work[2]
    for index in range(len(candidates) - 1, -1, -1):
        chance[index], fit_beyond[index] = 1 / (1 + math.exp(-evidence[candidates[index]] - PRIOR)), beyond
        beyond = chance[index] * fit[index] + (1 - chance[index]) * beyond
    fit_before, clear = outlier, 1.0
    for index in range(len(candidates)):
        if_solid, if_free = fit_before + clear * fit[index], fit_before + clear * fit_beyond[index]
        fit_before += clear * chance[index] * fit[index]
        clear *= 1 - chance[index]
        fit[index] = math.log(if_solid / if_free)


@kernel
def merge_rays(
    cells: Cells,
    evidence: Evidence,
    was_passed: Mask,
    width: int,
    x: float,
    y: float,
    first: float,
    ranges: Floats,
    fields: ModelFields,
    candidates: Indices,
    work: Floats,
    changed: Changes,
) -> int:
    """Walk each ray as the sensor did, over flat arrays. Lists the cells that change state, and returns how many.

    A ray whose range is not a number is skipped, and so is marked each ray that changes nothing. A negative
    range is that of a ray which hit nothing, and was followed only so far.
    """
    height, count, model = len(cells) // width, 0, SensorModel(*fields)
    deviation = max(model.deviation, 0.1 * LEAST_STEP)  # a range is rounded to float32
    slack = DEVIATIONS * deviation + model.rounding
    for ray in range(len(ranges)):
        if math.isnan(ranges[ray]):
            continue
        before, found = count, 0
        nearest, farthest = (ranges[ray] - slack, ranges[ray] + slack) if ranges[ray] >= 0 else (np.inf, -ranges[ray])
        walker, course = start_walk(x, y, first + ray * model.spacing)
        while walker[2] <= min(model.reach, farthest) and found < len(candidates):
            if not (0 <= walker[0] < height and 0 <= walker[1] < width):
                break
            cell = walker[0] * width + walker[1]
            if walker[2] >= nearest:
                candidates[found], work[0, found] = cell, math.exp(-0.5 * ((walker[2] - ranges[ray]) / deviation) ** 2)
                found += 1
            elif evidence[cell] > SURE_FREE:
                count, was_passed[cell] = _weigh(cells, evidence, cell, -model.passed, changed, count), True
            walker = step_walk(walker, course)
        beyond_the_edge = not (0 <= walker[0] < height and 0 <= walker[1] < width)
        if model.rounding and found + (beyond_the_edge and walker[2] <= farthest) > 1:
            found = 0  # it ended in one of two cells, and the next ray will tell which
        if model.deviation:
            edge = math.exp(-0.5 * ((walker[2] - ranges[ray]) / deviation) ** 2) if beyond_the_edge else 0.0
            _share_blame(evidence, candidates[:found], work, model.outlier, edge)
        for index in range(found):
            change = work[0, index] if model.deviation else SURE_SOLID - SURE_FREE
            count = _weigh(cells, evidence, candidates[index], change, changed, count)
        if count == before:
            ranges[ray] = np.nan
    return count


@kernel
def join_hits(
    cells: Cells, evidence: Evidence, width: int, x: float, y: float, first: float, ranges: Floats, fields: ModelFields
) -> None:
    """Unknown cells between two neighbouring hits, with no room for a robot between them, are probably wall."""
    height, model = len(cells) // width, SensorModel(*fields)
    last_row = last_column = math.inf
    for ray in range(len(ranges)):
        row = column = math.inf
        if 0 <= ranges[ray] < math.inf:
            depth, angle = ranges[ray] + model.deviation + model.rounding + LEAST_STEP, first + ray * model.spacing
            row, column = np.floor(y + depth * math.sin(angle)), np.floor(x + depth * math.cos(angle))
            if (row - last_row) ** 2 + (column - last_column) ** 2 < model.narrowest_door**2:
                steps = int(max(abs(row - last_row), abs(column - last_column)))
                for step in range(1, steps):
                    r = int(row + (last_row - row) * step / steps + 0.5)
                    c = int(column + (last_column - column) * step / steps + 0.5)
                    if 0 <= r < height and 0 <= c < width and cells[r * width + c] == UNKNOWN:
                        evidence[r * width + c] = max(evidence[r * width + c], JOINED)
        last_row, last_column = row, column


@kernel
def fill_sectors(cells: Cells, evidence: Evidence, spans: Indices, changed: Changes) -> int:
    """Unknown cells between rays become free, on no evidence: the first ray to end in one of them overrules that."""
    count = 0
    for span in range(len(spans)):
        for cell in range(spans[span, 0], spans[span, 1]):
            if cells[cell] == UNKNOWN and evidence[cell] <= 0:
                cells[cell], changed[count] = FREE, cell
                count += 1
    return count
