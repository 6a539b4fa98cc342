"""The part of a problem that the ready robots can occupy (Section 5.1.1).

The base station and all pending goals merge into one root, vertex 0. Vertices more hops from it than there are ready
robots are dropped. So are links between two neighbours of the root, which no tree needs.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from relayscout.planning.network import Hops, Network
from relayscout.planning.problem import Problem
from relayscout.world.grid import Indices, Mask

ROOT = 0


@dataclass(frozen=True)
class Reach:
    """The merged graph, with the root as vertex 0."""

    network: Network
    vertices: Indices  # the problem's number for each vertex here
    frontier: Mask
    budget: int  # ready robots

    @classmethod
    def of(cls, problem: Problem) -> "Reach":
        budget = len(problem.ready)
        hops = problem.network.hops([problem.base, *problem.held], budget)
        vertices = np.concatenate([[problem.base], np.flatnonzero((hops > 0) & (hops <= budget))])
        number = np.zeros(len(hops), np.int64)
        number[vertices] = np.arange(len(vertices))
        a, b = problem.links.T
        farther = np.maximum(hops[a], hops[b])
        inner = number[problem.links[(farther > 1) & (farther <= budget)]]
        beside_root = number[hops == 1]
        links = np.concatenate([np.column_stack([np.zeros_like(beside_root), beside_root]), inner])
        frontier = problem.gain[vertices] > 0
        frontier[ROOT] = False
        return cls(Network(len(vertices), links), vertices, frontier, budget)

    @cached_property
    def depth(self) -> Hops:
        return self.network.hops([ROOT])

    def restricted_to(self, kept: Mask) -> "Reach":
        listed = np.flatnonzero(kept)
        return Reach(self.network.restricted_to(listed), self.vertices[listed], self.frontier[listed], self.budget)

    def in_problem(self, chosen: Iterable[int]) -> list[int]:
        return [int(self.vertices[vertex]) for vertex in sorted(chosen) if vertex != ROOT]


def is_solvable(problem: Problem) -> bool:
    """Whether any deployment meets Constraints I to IV."""
    budget = len(problem.ready)
    hops = problem.network.hops([problem.base, *problem.held], budget)
    within = (hops > 0) & (hops <= budget)
    return int(within.sum()) >= budget and (not problem.needs_frontier or bool(problem.gain[within].any()))
