"""Forming paths (Section 6): for each goal, the first chain of goals that will join it to the base station."""

from collections.abc import Sequence

import numpy as np

from relayscout.planning.network import FAR
from relayscout.planning.problem import Problem


def forming_paths(problem: Problem, goals: Sequence[int], arrivals: Sequence[float]) -> list[list[int]]:
    """For each robot, the other robots on its path, nearest to it first. `goals` must meet Constraint I.

    Goals are occupied in order of arrival. When one first has a path to the base, it takes the shortest.
    """
    network = problem.network.restricted_to(np.array([problem.base, *goals]))  # robot r is vertex r + 1
    occupied, joined = network.mask([0]), network.mask([0])
    paths: list[list[int]] = [[] for _ in goals]
    for time in sorted(set(arrivals)):
        occupied[1:] = np.less_equal(arrivals, time)
        hops = network.hops([0], through=occupied)
        for vertex in np.flatnonzero((hops < FAR) & ~joined).tolist():
            paths[vertex - 1] = [relay - 1 for relay in network.path_down(hops, vertex)[1:]]
        joined = hops < FAR
    return paths
