"""The jobs and the places that the base station's map offers to ferry's planner."""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from relayscout.actors.base.api import Base
from relayscout.actors.behaviours.ferry.coverage import Array
from relayscout.actors.behaviours.ferry.messages import Present
from relayscout.actors.behaviours.ferry.outlook import openness
from relayscout.actors.behaviours.ferry.tuning import Tuning
from relayscout.actors.robot.autonomous.api import Point

MOST_PLACES, MOST_JOBS, JOBS_PER_ROBOT = 600, 60, 3
JOBS_APART_M = 2.0
LEAST_VIEW_M2 = 1.0
VIEWS_AT_ONCE = 8
FAILURES_TO_DROP, FAILURE_PATCH_M = 3, 1.0
SEARCH_PERIOD_S = 20


class Jobs(NamedTuple):
    """Viewpoints, with a row for each."""

    points: Array
    gains: Array  # square metres; 0 for a last look
    worth: Array

    def at(self, index: int) -> tuple[Point, float]:
        x, y = self.points[index].tolist()
        return (x, y), float(self.gains[index])


class Survey:
    def __init__(self, base: Base, tuning: Tuning) -> None:
        self._base = base
        self._tuning = tuning
        self._last_looks: dict[Point, float] = {}  # with their gains
        self._chains: list[Point] = []  # the places that lead to those
        self._failures: Counter[tuple[float, float]] = Counter()
        self._search_at = 0.0
        self._has_found = True

    def take(self, answer: Present) -> None:
        self._failures.update((x // FAILURE_PATCH_M, y // FAILURE_PATCH_M) for x, y in answer.failed_at)
        given_up = [point for point in answer.failed_at if not self._are_open(np.array([point]))[0]]
        for point in answer.looked_from + given_up:
            self._base.rule_out(point)
            self._last_looks.pop(point, None)

    def jobs(self, robots: list[Point], length_s: float) -> Jobs:
        """The best of each small patch, and of those the most promising for these robots."""
        base = self._base
        frontiers, gains, _ = base.frontier_table()
        is_open = self._are_open(frontiers)
        frontiers, gains = frontiers[is_open], gains[is_open]
        best = np.argsort(-gains, kind="stable")
        best = best[np.sort(_one_per_square(frontiers[best], JOBS_APART_M))]
        points = np.concatenate([np.reshape(list(self._last_looks), (-1, 2)), frontiers[best]])
        worth = np.append(list(self._last_looks.values()), gains[best])
        if len(points) and self._tuning.outlook:
            worth = worth * openness(base.map, points)
        worth **= self._tuning.power
        nearest_m = np.hypot(*(points[:, None] - robots).transpose(2, 0, 1)).min(axis=1)
        appeal = worth / (nearest_m + 5) ** 2
        appeal[: len(self._last_looks)] = np.inf
        kept = np.argsort(-appeal, kind="stable")[: MOST_JOBS + JOBS_PER_ROBOT * len(robots)]
        return Jobs(points[kept], np.append(np.zeros(len(self._last_looks)), gains[best])[kept], worth[kept])

    def places(self, held: list[Point], jobs: Jobs) -> tuple[Array, np.ndarray]:
        """`held`, the jobs' own places and a lattice; and the links among them."""
        spots = self._base.places()
        spots = spots[self._are_open(spots)]
        lattice = spots[
            _one_per_square(spots, max(self._tuning.spacing, math.ceil(math.sqrt(len(spots) / MOST_PLACES))))
        ]
        places = np.concatenate([held, jobs.points, np.reshape(self._chains, (-1, 2)), lattice])
        linked = self._base.predicts_links(places)
        if self._failures:
            linked &= (is_open := self._are_open(places)) & is_open[:, None]
        return places, linked

    def opening_times(self, places: Array, standing: list[tuple[Point, float]]) -> tuple[Array, np.ndarray]:
        """For each place: the seconds until a fixed radio or a standing relay gives it a link, and which relay."""
        fixed = self._fixed_radios()
        links = self._base.predicts_links(places, [*fixed, *(place for place, _ in standing)])
        links &= self._are_open(places)[:, None]
        seconds = np.where(links, [*[0.0] * len(fixed), *(max(wait_s, 1.0) for _, wait_s in standing)], np.inf)
        return seconds.min(axis=1), seconds.argmin(axis=1) - len(fixed)

    def look_further(self, robots: int, now: float) -> bool:
        """Offer the views that a chain of so many robots reaches, by breadth-first search. Returns whether any does."""
        if now < self._search_at:
            return self._has_found
        base, self._search_at = self._base, now + SEARCH_PERIOD_S
        doors, door_gains, _ = base.frontier_table(last_look=True)
        places = np.concatenate([doors, base.places(fine=True)])
        previous, unreached = np.full(len(places), -1), np.flatnonzero(self._are_open(places))
        is_reached = np.zeros(len(places), np.bool_)
        ends, indices = np.array(self._fixed_radios()), None
        for _ in range(robots):
            if not (len(ends) and len(unreached)):
                break
            links = base.predicts_links(places[unreached], ends)
            new = unreached[is_linked := links.any(axis=1)]
            previous[new] = -1 if indices is None else indices[links[is_linked].argmax(axis=1)]
            is_reached[new] = True
            ends, indices, unreached = places[new], new, unreached[~is_linked]
        gains = np.zeros(len(places))
        gains[is_reached] = base.gains_at(places[is_reached])
        gains[gains < LEAST_VIEW_M2] = 0
        gains[: len(doors)] = door_gains * is_reached[: len(doors)]
        best = np.argsort(-gains, kind="stable")[: np.count_nonzero(gains)]
        self._last_looks, self._chains = {}, []
        for index in best[np.sort(_one_per_square(places[best], 2 * JOBS_APART_M))][:VIEWS_AT_ONCE].tolist():
            self._last_looks[tuple(places[index].tolist())] = float(gains[index])
            while (index := previous[index]) >= 0:
                self._chains.append(tuple(places[index].tolist()))
        self._has_found = bool(self._last_looks)
        return self._has_found

    def _fixed_radios(self) -> list[Point]:
        """The base station, and the relays that are joined to it."""
        joined, apart = [self._base.position], list(self._base.relays.values())
        while apart and (is_linked := self._base.predicts_links(apart, joined).any(axis=1)).any():
            joined += [place for place, linked in zip(apart, is_linked, strict=True) if linked]
            apart = [place for place in apart if place not in joined]
        return joined

    def _are_open(self, points: Array) -> np.ndarray:
        """Not where robots keep failing to get to."""
        closed = [complex(*patch) for patch, count in self._failures.items() if count >= FAILURES_TO_DROP]
        return ~np.isin(points // FAILURE_PATCH_M @ (1, 1j), closed) if closed else np.ones(len(points), np.bool_)


def _one_per_square(points: Array, side_m: float) -> np.ndarray:
    """The index of the first point in each square of a lattice."""
    return np.unique((points // side_m) @ (1, 1e6), return_index=True)[1]
