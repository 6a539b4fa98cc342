"""The two tests that a study reports."""

import math
import warnings
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

Sample = Mapping[Hashable, float]  # keyed by what pairs it with another: the seed, or the map and the seed


@dataclass(frozen=True)
class Difference:
    """A mean of paired differences, with its 95% t interval."""

    mean: float
    low: float
    high: float
    pairs: int

    def __str__(self) -> str:
        return f"{self.mean:+.1f}" + ("" if math.isnan(self.low) else f" [{self.low:+.1f}, {self.high:+.1f}]")


def paired(one: Sample, other: Sample) -> Difference:
    """`one` less `other`. With fewer than two pairs the interval is not a number."""
    differences = np.array([one[key] - other[key] for key in one if key in other])
    mean = float(differences.mean()) if len(differences) else math.nan
    if len(differences) < 2:
        return Difference(mean, math.nan, math.nan, len(differences))
    half = float(stats.t.ppf(0.975, len(differences) - 1) * differences.std(ddof=1) / math.sqrt(len(differences)))
    return Difference(mean, mean - half, mean + half, len(differences))


def anova(samples: Sequence[Sample]) -> float:
    """The p-value of a one-way ANOVA, as in Section 7."""
    groups = [list(sample.values()) for sample in samples if len(sample) > 1]
    if len(groups) < 2:
        return math.nan
    with warnings.catch_warnings(action="ignore"):  # constant groups give NaN, which is the answer
        return float(stats.f_oneway(*groups).pvalue)
