"""Fits `odometry: typical` to real logs, as docs/results/wheels.md describes: python benchmarks/wheel_fit.py

It needs NAME.clf.gz and NAME.gmapping.tum for each log, in `logs/` under RELAYSCOUT_SHARED or `.bench`.
"""

import math
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
from harness import heading, row
from inputs import find
from real_logs import SAME_TIME_S, read_tum
from scipy.optimize import nnls

from relayscout.planning.slam.geometry import between, wrapped
from relayscout.slam.scans import Scans
from relayscout.world.files.logs.reading import read_log
from relayscout.world.grid import Floats, Indices
from relayscout.world.odometry import QUARTER_TURN

LOGS = ("intel", "fr079", "killian")
STRETCH_M = 3.0  # long enough for the wheels' errors to outweigh those of the reference
STRAIGHT_SHARE = 0.95  # a stretch is straight if its ends are this share of its length apart
OUTLIER_SIGMAS = 4.0


class Stretches(NamedTuple):
    """Pieces of a log, end to end. Each array has an entry for each of them."""

    metres: Floats  # that the wheels counted, forward or back
    advance: Floats  # forward, less back
    turning: Floats  # radians, left or right
    turn: Floats  # left, less right
    chord: Floats  # from end to end, by the wheels
    true_chord: Floats
    heading_error: Floats  # the true turn, less the counted one


def read_stretches(name: str) -> Stretches:
    log = Scans(read_log(_find(f"{name}.clf.gz"), None, None))
    reference = read_tum(_find(f"{name}.gmapping.tum"))
    scans = np.searchsorted(log.times, reference[:, 0] - SAME_TIME_S)
    return cut_into_stretches(log.wheels, scans, reference[:, 1:])


def cut_into_stretches(wheels: Floats, scans: Indices, truth: Floats) -> Stretches:
    """`wheels` has the odometry of every scan, and `truth` the true poses of those that `scans` lists."""
    steps = between(wheels[:-1], wheels[1:])
    per_step = np.column_stack([np.hypot(steps[:, 0], steps[:, 1]), steps[:, 0], np.abs(steps[:, 2]), steps[:, 2]])
    totals = np.vstack([np.zeros(4), np.cumsum(per_step, axis=0)])[scans]
    _, ends = np.unique(totals[:, 0] // STRETCH_M, return_index=True)
    counted = between(wheels[scans[ends[:-1]]], wheels[scans[ends[1:]]])
    true = between(truth[ends[:-1]], truth[ends[1:]])
    metres, advance, turning, turn = np.diff(totals[ends], axis=0).T
    chords = np.hypot(counted[:, 0], counted[:, 1]), np.hypot(true[:, 0], true[:, 1])
    return Stretches(metres, advance, turning, turn, *chords, wrapped(true[:, 2] - counted[:, 2]))


def fit_errors(errors: Floats, motions: Floats, efforts: Floats) -> tuple[Floats, Floats]:
    """Least squares twice: the errors are linear in `motions`, and the squares of what is left in `efforts`.

    Returns the bias for each column of `motions`, and the noise for each of `efforts`. Outliers are left out.
    """
    is_kept = np.ones(len(errors), np.bool_)
    for _ in range(3):
        biases = np.linalg.lstsq(motions[is_kept], errors[is_kept])[0]
        left = errors - motions @ biases
        is_kept = np.abs(left) < OUTLIER_SIGMAS * left[is_kept].std()
    variances, _ = nnls(efforts[is_kept], left[is_kept] ** 2)
    return biases.astype(np.float64), np.sqrt(variances)


def fit(each: Stretches) -> dict[str, float]:
    """One robot's bias and noise, in the units of `robot.odometry`."""
    is_straight = each.chord > STRAIGHT_SHARE * each.metres
    chords = each.chord[is_straight, None]
    (distance_bias,), (distance_noise,) = fit_errors((each.true_chord - each.chord)[is_straight], chords, chords)
    motions = np.column_stack([each.turn, each.advance])
    efforts = np.column_stack([each.turning / QUARTER_TURN, each.metres])
    (turn_bias, veer_bias), (turn_noise, veer_noise) = fit_errors(each.heading_error, motions, efforts)
    return {
        "distance_bias": distance_bias,
        "turn_bias": turn_bias,
        "veer_bias": math.degrees(veer_bias),
        "distance_noise": distance_noise,
        "turn_noise": math.degrees(turn_noise),
        "veer_noise": math.degrees(veer_noise),
    }


def typical(fits: list[dict[str, float]]) -> dict[str, float]:
    """The root mean square of each term. For a bias that is its standard deviation about zero."""
    return {term: math.sqrt(np.mean([each[term] ** 2 for each in fits])) for term in fits[0]}


def _find(name: str) -> Path:
    return find(f"logs/{name}") or sys.exit(f"logs/{name} is not here; see docs/results/slam.md")


if __name__ == "__main__":
    fits = [fit(read_stretches(name)) for name in LOGS]
    heading("term", *(f"`{name}`" for name in LOGS), "`typical`")
    for term, value in typical(fits).items():
        row(f"`{term}`", *(f"{each[term]:.3f}" for each in fits), f"{value:.3f}")
