"""Fits a path-loss model to the signal strengths that robots have measured: the future work of Section 10.

    strength = level + exponent * 10 log10(range / distance) - wall_db * walls - solid_db * metres of wall
               - unknown_db * metres of unknown space

The walls are those of the known map. The planner's first model is a weak prior. A pair that did not hear each other
says only that the strength was low, so such pairs enter as in a censored (Tobit) regression.
"""

import math

import numpy as np
from scipy.special import log_ndtr

from relayscout.world.grid import FREE, UNKNOWN, Floats, Grid, Point
from relayscout.world.radio import Radio, SignalStrength, obstructions

PATCH_M = 1.0  # a pair of places counts once, however long robots stand there
NEAREST_M = 1.0  # a nearer pair is no sample
# These three have an entry for each weight: level, exponent, wall_db, solid_db and unknown_db.
PRIOR_SPREAD = np.array([10.0, 1.0, 5.0, 3.0, 1.0])
LEAST = np.array([-60.0, 1.0, 0.0, 0.0, 0.0])
MOST = np.array([60.0, 10.0, 100.0, 100.0, 100.0])
SCATTER_DB = 3.5  # the deviation of a strength from the model
ROUNDS = 25  # of expectation-maximisation
FIRST_FIT = 12  # samples
GROWTH = 1.25  # it fits again when the samples have grown by this factor
MOST_SAMPLES = 20_000
WORTH_CHANGING_DB = 1.0  # a fit that moves the predictions by less, on average, is not taken up


class LearnedRadio(SignalStrength):
    """A path-loss model with fitted weights."""

    def __init__(self, first_range: float, weights: Floats) -> None:
        level, exponent, wall_db, solid_db, _ = weights.tolist()
        nominal = first_range * 10 ** (level / (10 * exponent))
        super().__init__(nominal, 0, exponent, wall_db, solid_db, shadowing_db=0.0)
        self._first_range = first_range
        self._weights = weights

    def margins(self, grid: Grid, a: Floats, b: Floats) -> Floats:
        return (_terms(grid, a, b, self._first_range) * self._weights).sum(axis=1)


class LinkLearner:
    """Fits the model to samples by least squares, with the pairs that heard nothing as censored data."""

    def __init__(self, known: Grid, first_model: Radio) -> None:
        first = first_model if isinstance(first_model, SignalStrength) else SignalStrength(first_model.range)
        self._known = known
        self._range = first.nominal
        self._prior = np.array([0.0, first.exponent, first.wall_db, first.solid_db, first.solid_db])
        self._fitted = self._prior
        # By pair of patches: the x and y of both ends, the strength (NaN if nothing was heard), and the reach.
        self._samples: dict[tuple[int, ...], tuple[float, ...]] = {}
        self._fit_at = float(FIRST_FIT)

    def add(self, a: Point, b: Point, strength_db: float | None, reach: float = 1.0) -> None:
        """Add a sample. `strength_db` is None if they did not hear each other; `reach` scales the radio's range."""
        is_usable = math.dist(a, b) >= NEAREST_M and self._known.contains(a) and self._known.contains(b)
        if not is_usable or len(self._samples) >= MOST_SAMPLES:
            return
        one, other = sorted((a, b))
        patches = tuple(int(coordinate / PATCH_M) for coordinate in (*one, *other))
        if strength_db is not None:
            self._samples[patches] = (*a, *b, strength_db, reach)
        elif patches not in self._samples:  # silence never replaces a measurement
            self._samples[patches] = (*a, *b, math.nan, reach)

    def refit(self) -> bool:
        """Returns whether the model has changed enough to predict the links again."""
        if len(self._samples) < self._fit_at:
            return False
        self._fit_at = GROWTH * len(self._samples)
        features, strengths = self._features()
        is_heard = np.isfinite(strengths)
        if is_heard.sum() < FIRST_FIT:
            return False
        weights = self._fit(features, strengths)
        change_db = features[is_heard] @ (weights - self._fitted)
        if np.abs(change_db).mean() < WORTH_CHANGING_DB:
            return False
        self._fitted = weights
        return True

    def _fit(self, features: Floats, strengths: Floats) -> Floats:
        """Expectation-maximisation: fill in the unheard strengths, solve a ridge regression, and repeat."""
        weights = self._fitted
        penalty = np.diag((SCATTER_DB / PRIOR_SPREAD) ** 2)
        for _ in range(ROUNDS):
            filled = np.where(np.isnan(strengths), _expected_if_unheard(features @ weights), strengths)
            solved = _solve_in_bounds(features.T @ features + penalty, features.T @ filled + penalty @ self._prior)
            weights = solved.round(3)
        return weights

    def model(self, reach: float = 1.0) -> SignalStrength:
        return LearnedRadio(reach * self._range, self._fitted)

    def _features(self) -> tuple[Floats, Floats]:
        samples = np.array(list(self._samples.values()))
        a = np.ascontiguousarray(samples[:, :2])
        b = np.ascontiguousarray(samples[:, 2:4])
        strengths = samples[:, 4]
        reaches = samples[:, 5]
        return _terms(self._known, a, b, self._range * reaches), strengths


def _terms(known: Grid, a: Floats, b: Floats, first_range: Floats | float) -> Floats:
    """The design matrix: a row for each pair of points, with what each weight is multiplied by."""
    if not len(a):
        return np.empty((0, len(PRIOR_SPREAD)))
    hopeful = Grid(np.where(known.cells == UNKNOWN, np.uint8(FREE), known.cells), known.resolution)
    solid, walls = obstructions(hopeful, a, b).T
    not_free = obstructions(known, a, b)[:, 0]
    offsets = a - b
    distance = np.maximum(np.hypot(offsets[:, 0], offsets[:, 1]), 0.1)
    closeness = 10 * np.log10(first_range / distance)
    solid_m = known.resolution * solid
    unknown_m = known.resolution * (not_free - solid)
    return np.column_stack([np.ones(len(a)), closeness, -walls, -solid_m, -unknown_m])


def _solve_in_bounds(matrix: Floats, target: Floats) -> Floats:
    """Solve the normal equations with an active set: a weight that leaves its bounds is held there.

    The others must then be solved for again. If they still made up for its wrong value, the fit would run away.
    """
    weights = np.zeros(len(target))
    is_free = np.ones(len(target), np.bool_)
    while True:
        of_the_held = matrix[np.ix_(is_free, ~is_free)] @ weights[~is_free]
        weights[is_free] = np.linalg.solve(matrix[np.ix_(is_free, is_free)], target[is_free] - of_the_held)
        is_outside = (weights < LEAST) | (weights > MOST)
        if not is_outside.any():
            return weights
        weights = np.clip(weights, LEAST, MOST)
        is_free &= ~is_outside


def _expected_if_unheard(mean: Floats) -> Floats:
    """The mean of a normal strength, given that it was below the level at which half the frames arrive."""
    z = -mean / SCATTER_DB
    log_density = -0.5 * z**2 - 0.5 * math.log(math.tau)
    inverse_mills_ratio = np.exp(log_density - log_ndtr(z))
    return mean - SCATTER_DB * inverse_mills_ratio
