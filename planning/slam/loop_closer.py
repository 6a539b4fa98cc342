"""Decides which loops to close, by their pairwise consistency. A false closure is worse than a missed one.

A loop that was found in a wide window may be a place that only looks the same, so it waits. Two waiting loops *agree*
if they put a node at the same pose, and are *rivals* if they contradict each other. A *clique* is a loop and those that
agree with it, with no rivals among them. Its *witnesses* are its best loop from each node. A clique is closed once it
has enough witnesses, and well more than any rival's clique has.

- Olson, "Recognizing Places Using Spectrally Clustered Local Matches", 2009.
- Mangelson et al., "Pairwise Consistent Measurement Set Maximization for Robust Multi-Robot Map Merging", 2018.
"""

from collections.abc import Container
from typing import NamedTuple

import numpy as np

from relayscout.planning.slam.atlas import Atlas
from relayscout.planning.slam.geometry import between, compose, covariance_inside, length, sigmas
from relayscout.planning.slam.loop_search import Loop, find_loops
from relayscout.planning.slam.pose_graph import Edge
from relayscout.planning.slam.surfels import placed
from relayscout.planning.slam.uncertainty import uncertainty_of
from relayscout.world.grid import Floats

AGREEMENT_SIGMAS = 3.5  # two loops that differ by more standard deviations are rivals
FARTHEST_WITNESS_M = 1.0  # two loops say nothing of each other if the way between them is less certain than this
LEAST_WITNESSES = 3  # that any clique needs
WITNESSES_PER_CHI2 = 1.2  # and it needs this many times the square of their median surprise
FAR_MOVE_M = 2.0  # a clique that would move a node farther does much harm if it is false
INLIERS_FOR_A_FAR_MOVE = 800  # so its witnesses need this many inliers between them
SPAN_FOR_A_FAR_MOVE = 2.0  # and walls that span so many times the move, or they may be of a like place nearby
LEAD = 2  # a clique needs this many times the witnesses of a rival's
MOST_WAITING = 40  # loops; beyond that, the oldest is forgotten
STRAIN_M = 0.2  # a closure that disagrees with the poses by less can wait for the next optimisation
STRAIN_RAD = 0.02


class _Waiting(NamedTuple):
    """A loop that is not yet trusted, and how it stands with the others."""

    loop: Loop
    agrees: set[int]  # with the loops that have these keys, itself among them
    contradicts: set[int]


class LoopCloser:
    """Adds closures to the graph of an atlas, and keeps the loops that still wait for witnesses."""

    def __init__(self, atlas: Atlas) -> None:
        self._atlas = atlas
        self._graph = atlas.graph
        self._waiting: dict[int, _Waiting] = {}
        self._next_key = 0

    def close_loops(self, node: int, among: Container[int]) -> list[Edge]:
        """Look for loops from a node to those `among`, and add those to the graph that can be trusted. Returns them."""
        uncertainty = uncertainty_of(self._graph, node)
        closures = []
        keys = []
        for loop in find_loops(self._atlas, node, uncertainty, among):
            if loop.is_sure:
                closures.append(loop.edge)
            else:
                keys.append(self._hold(loop, uncertainty))
        for key in keys:
            if key in self._waiting:
                closures += self._release(key)
        for edge in closures:
            self._graph.add_edge(edge, is_closure=True)
        errors = [self._graph.error_of(edge) for edge in closures]
        if any(length(error) > STRAIN_M or abs(error[2]) > STRAIN_RAD for error in errors):
            self._graph.optimise()
        return closures

    def _hold(self, loop: Loop, uncertainty: Floats) -> int:
        """Have a loop wait, and note which of the others it agrees with. Returns its key."""
        key = self._next_key
        self._next_key += 1
        edge = loop.edge
        new = _Waiting(loop, {key}, set())
        from_its_start = uncertainty_of(self._graph, edge.start)
        for other_key, other in self._waiting.items():
            error, covariance = self._cycle(edge, other.loop.edge, from_its_start, uncertainty)
            if sigmas(error, covariance) > AGREEMENT_SIGMAS:
                new.contradicts.add(other_key)
                other.contradicts.add(key)
            elif np.trace(covariance[:2, :2]) < FARTHEST_WITNESS_M**2:
                new.agrees.add(other_key)
                other.agrees.add(key)
        self._waiting[key] = new
        if len(self._waiting) > MOST_WAITING:
            oldest = min(self._waiting)
            del self._waiting[oldest]
        return key

    def _cycle(self, edge: Edge, other: Edge, from_start: Floats, from_end: Floats) -> tuple[Floats, Floats]:
        """How far apart two loops put the end of the first, and the covariance of that if both are true."""
        poses = self._graph.poses
        other_end_to_end = between(poses[other.end], poses[edge.end])
        by_edge = compose(poses[edge.start], edge.pose)
        by_other = compose(compose(poses[other.start], other.pose), other_end_to_end)
        covariance = edge.covariance + covariance_inside(other_end_to_end, other.covariance)
        covariance += from_end[other.end] + covariance_inside(edge.pose, from_start[other.start])
        return between(by_edge, by_other), covariance

    def _release(self, key: int) -> list[Edge]:
        """The loops that agree with this one, if they are now enough. They and their rivals then wait no longer."""
        clique = self._clique(key)
        rivals = self._waiting[key].contradicts & self._waiting.keys()
        rival_cliques = [self._clique(rival) - clique for rival in rivals]
        rival_witnesses = max((len(self._witnesses(each)) for each in rival_cliques), default=0)
        witnesses = self._witnesses(clique)
        if len(witnesses) < LEAD * rival_witnesses or not self._are_convincing(witnesses):
            return []
        edges = [self._waiting[member].loop.edge for member in sorted(clique)]
        for settled in clique | rivals:
            del self._waiting[settled]
        return edges

    def _are_convincing(self, witnesses: list[Loop]) -> bool:
        """Loops need the more evidence, the less the graph expects them and the farther they would move it."""
        surprise = np.median([loop.surprise for loop in witnesses])
        if len(witnesses) < max(LEAST_WITNESSES, WITNESSES_PER_CHI2 * surprise**2):
            return False
        edge = witnesses[0].edge
        poses = self._graph.poses
        move = compose(poses[edge.start], edge.pose)[:2] - poses[edge.end, :2]
        if length(move) <= FAR_MOVE_M:
            return True
        has_enough_inliers = sum(loop.fit.inliers for loop in witnesses) >= INLIERS_FOR_A_FAR_MOVE
        return has_enough_inliers and _is_wider_than(self._shared_walls(witnesses), SPAN_FOR_A_FAR_MOVE * move)

    def _shared_walls(self, witnesses: list[Loop]) -> Floats:
        """The points, in the map's frame, at which the two submaps of some loops have the same wall."""
        walls = []
        for loop in witnesses:
            in_the_target = placed(self._atlas.submap(loop.end).surfels, loop.fit.pose)
            shared = self._atlas.submap(loop.start).on_its_walls(in_the_target)
            walls.append(placed(shared, self._graph.poses[loop.start])[:, :2])
        return np.concatenate(walls)

    def _clique(self, key: int) -> set[int]:
        """Loops that agree with this one, and of which none contradicts another. They are picked greedily."""
        clique = {key}
        for other in sorted(self._waiting[key].agrees & self._waiting.keys(), reverse=True):
            if clique.isdisjoint(self._waiting[other].contradicts):
                clique.add(other)
        return clique

    def _witnesses(self, keys: set[int]) -> list[Loop]:
        """Of these loops, the best from each node."""
        loops = sorted((self._waiting[key].loop for key in sorted(keys)), key=lambda loop: loop.fit.inliers)
        best_by_node = {loop.end: loop for loop in loops}  # a later loop has more inliers, and replaces an earlier one
        return list(best_by_node.values())


def _is_wider_than(points: Floats, move: Floats) -> bool:
    """Whether points span a move along both their principal axes. This is Olson's test of global sufficiency.

    A long corridor that fits well still says nothing against an equal one beside it.
    """
    _, axes = np.linalg.eigh(np.cov(points.T))
    return bool(np.all(np.ptp(points @ axes, axis=0) >= np.abs(move @ axes)))
