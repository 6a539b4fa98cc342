"""What is left to see on the base station's map, what a relay chain could still show, and where robots cannot get to.

Every base station has one `Survey`, whoever decides. Our planning cycle reads it directly, and a program reads it
through `Base`. So they share the last look, the count of failures, and the rule for when this map is complete.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import Literal, NamedTuple

import numpy as np

from relayscout.planning.mapping.chains import NOBODY, Chains
from relayscout.planning.mapping.clusters import best_of_each_view
from relayscout.planning.mapping.last_look import OFFERS_APART_M
from relayscout.planning.mapping.layered_map import LayeredMap
from relayscout.planning.mapping.postponed import Postponed
from relayscout.planning.mapping.reachable_floor import ON_ROADMAP_M, ReachableFloor
from relayscout.planning.mapping.shift import Shift
from relayscout.world.grid import Floats, Mask, Point, squared_distances

FAILURES_TO_DROP = 2
FAILURE_PATCH_M = 1.0  # failures are counted for each square of this size, and close all that is this near
OFFERS_AT_ONCE = 8
LEAST_VIEW_M2 = 1.0  # for a last look, however high `least_gain` is

Verdict = Literal["complete", "out_of_reach"]
Gains = dict[Point, float]  # viewpoints, each with the square metres that it promises
ChainSearch = Callable[[Floats], Iterable[Chains]]  # the chains through these places, for each order of robots to try


class Outlook(NamedTuple):
    """What `Base.look_further` has found: places that a relay chain could reach, with unknown space in view."""

    viewpoints: dict[Point, float]
    """Places that are worth a last look, the best first, each with the square metres that it promises."""
    relay_places: list[Point]
    """The places at which robots must stand to form the chains to those."""


class Survey:
    """The floor that robots can drive to, with a `ReachableFloor` for each radius in `layers_for`."""

    def __init__(self, layers_for: Mapping[float, LayeredMap], base: Point, least_gain: float) -> None:
        self.floors = {radius: ReachableFloor(layers, base) for radius, layers in layers_for.items()}
        self.floor = self.floors[min(layers_for)]  # the smallest robot's, which has all the places of the others
        self.layers = self.floor.layers
        self.postponed = Postponed(self.layers)
        self._base = base
        self._least_view = min(least_gain, LEAST_VIEW_M2)
        self._failures: Counter[tuple[int, int]] = Counter()  # by patch
        self._set_aside: list[Point] = []

    # Where robots cannot get to

    @property
    def has_closed_places(self) -> bool:
        return bool(self._set_aside or self.postponed)

    def count_failure(self, goal: Point, most: int = FAILURES_TO_DROP) -> bool:
        """Count a robot's failure to get here. Returns whether that makes `most`, so that the place is given up."""
        patch = int(goal[0] / FAILURE_PATCH_M), int(goal[1] / FAILURE_PATCH_M)
        self._failures[patch] += 1
        if self._failures[patch] < most:
            return False
        for floor in self.floors.values():
            floor.layers.give_up(goal, FAILURE_PATCH_M)
        self.set_aside(goal)
        return True

    def set_aside(self, point: Point) -> None:
        """Close the patch round a point, so that nobody is sent there."""
        if point not in self._set_aside:
            self._set_aside.append(point)

    def reopen(self) -> bool:
        """Forget all failures, and open what was set aside. Returns whether there was anything to forget."""
        had_any = bool(self._failures or self._set_aside)
        self._failures.clear()
        self._set_aside = []
        return had_any

    def follow(self, shift: Shift) -> None:
        """Move the places that are set aside with the map."""
        self._set_aside = [shift.of_place(point) for point in self._set_aside]

    def are_closed(self, points: Floats) -> Mask:
        """For each point, whether it is set aside or postponed."""
        squares = squared_distances(points, np.reshape(self._set_aside, (-1, 2)))
        is_set_aside = squares.min(axis=1, initial=np.inf) < FAILURE_PATCH_M**2
        return is_set_aside | self.postponed.covers(points)

    # What is left to see, as of each floor's last `refresh`

    def frontiers(self) -> Gains:
        gains: Gains = {}
        for floor in self.floors.values():
            gains |= floor.layers.frontiers.gains
        return gains

    def thresholds(self) -> Gains:
        """What the last look finds. It reads the whole map, so it is slow."""
        gains: Gains = {}
        for floor in self.floors.values():
            if floor.home:
                gains |= floor.layers.last_look.thresholds(floor.home)
        return gains

    def open_tight_passages(self) -> bool:
        """Let routes try the passages that noise may have closed. Returns whether there are any new ones."""
        opened = [floor.layers.open_tight_passages(floor.home) for floor in self.floors.values() if floor.home]
        return any(opened)

    def is_floor_left(self) -> bool:
        """Whether a robot could drive to anything unseen: past a frontier, a threshold or an untried tight passage."""
        floors = self.floors.values()
        if any(len(floor.layers.frontiers.points) for floor in floors) or self.thresholds():
            return True
        return any(floor.layers.has_tight_passages(floor.home) for floor in floors if floor.home)

    def verdict(self) -> Verdict:
        """How the mission ends, if the team can show no more."""
        is_map_empty = self.floor.home is None
        return "out_of_reach" if is_map_empty or self.is_floor_left() else "complete"

    # What chains could still show

    def unseen_and_places(self, is_coarse: bool = False) -> tuple[Gains, Floats]:
        """All viewpoints of unseen floor; and the open places for chains, of which the first is the base station's."""
        unseen = self.thresholds() | self.frontiers()
        floors = self.floors.values()
        lattices = [floor.layers.last_look.lattice(floor.home, is_coarse) for floor in floors if floor.home]
        places = np.concatenate([np.reshape(list(unseen), (-1, 2)), *lattices])
        return unseen, np.concatenate([[self._base], places[~self.are_closed(places)]])

    def look_further(self, search: ChainSearch, robots: int, beyond_m: float = 0.0) -> Outlook:
        """The last look: offer what shows from the end of any chain, or lies at most `beyond_m` past one."""
        unseen, places = self.unseen_and_places()
        for chains in search(places):
            outlook = self._outlook_from(chains, places, unseen, robots, beyond_m)
            if outlook.viewpoints:
                return outlook
        return Outlook({}, [])

    def look_past_sure_links(
        self, sure: ChainSearch, hopeful: ChainSearch, robots: int
    ) -> tuple[Outlook, dict[Point, Point]]:
        """For each viewpoint that only a `hopeful` chain reaches, offer the nearest end of a `sure` one in its stead.

        Returns those ends as an outlook, and the viewpoint that each stands for.
        """
        unseen, places = self.unseen_and_places(is_coarse=True)
        chains = next(iter(sure(places)))
        ends = np.flatnonzero(chains.holder != NOBODY)
        is_hoped_for = np.any([each.holder[: len(places)] != NOBODY for each in hopeful(places)], axis=0)
        is_hoped_for[ends] = False
        if not (len(ends) and is_hoped_for.any()):
            return Outlook({}, []), {}
        gains = self._gains_at(places[is_hoped_for], unseen)
        best = list(best_of_each_view(self.layers.grid, gains, OFFERS_APART_M))[: max(robots, OFFERS_AT_ONCE)]
        viewpoints: dict[Point, Point] = {}
        relays = set()
        for viewpoint, end in self._nearest_ends(best, places, ends, math.inf).items():
            x, y = places[end].tolist()
            viewpoints.setdefault((x, y), viewpoint)
            relays.update(chains.to(end)[1:])
        offers = {end: gains[viewpoint] for end, viewpoint in viewpoints.items()}
        return Outlook(offers, _places_for_relays(relays, chains, places, robots)), viewpoints

    def _gains_at(self, places: Floats, unseen: Gains) -> Gains:
        """Those of `places` that are among the `unseen`, or else those from which anything unknown shows."""
        at_hand = set(map(tuple, places.tolist()))
        gains = {point: gain for point, gain in unseen.items() if point in at_hand}
        return gains or self.layers.last_look.viewpoints(places, self._least_view)

    def _outlook_from(self, chains: Chains, places: Floats, unseen: Gains, robots: int, beyond_m: float) -> Outlook:
        last_look = self.layers.last_look
        reached = np.flatnonzero(chains.holder != NOBODY)
        end_of_chain = {(x, y): place for place, (x, y) in zip(reached.tolist(), places[reached].tolist(), strict=True)}
        end_of_chain.pop(self._base, None)  # no robot may share the base station's place
        in_reach = np.reshape(list(end_of_chain), (-1, 2))
        if beyond_m and len(reached):
            farther = [point for point in unseen if point not in end_of_chain]
            end_of_chain |= self._nearest_ends(farther, places, reached, beyond_m)
        gains = {point: gain for point, gain in unseen.items() if point in end_of_chain}
        if not gains:
            gains = last_look.viewpoints(in_reach, self._least_view)
        last_look.offer(gains, most=max(robots, OFFERS_AT_ONCE))
        if not last_look.offers:
            return Outlook({}, [])
        relays = set()
        for point in last_look.offers:
            chain = chains.to(end_of_chain[point])
            is_at_the_viewpoint = tuple(places[chain[0]].tolist()) == point
            relays.update(chain[1:] if is_at_the_viewpoint else chain)
        return Outlook(dict(last_look.offers), _places_for_relays(relays, chains, places, robots))

    def _nearest_ends(self, points: list[Point], places: Floats, ends: np.ndarray, within_m: float) -> dict[Point, int]:
        """For each open point, the nearest of `ends`, which index `places`, if the known way there is so short."""
        roadmap = self.floor.roadmap
        beside_m = ON_ROADMAP_M + roadmap.radius
        are_closed = self.are_closed(np.reshape(points, (-1, 2)))
        nearest = {}
        for point, is_closed in zip(points, are_closed.tolist(), strict=True):
            if not is_closed:
                metres = roadmap.distances_from(np.array([point]), places[ends], beside_m, within_m + 2 * ON_ROADMAP_M)
                if np.isfinite(metres.min()) and metres.min() <= within_m:
                    nearest[point] = int(ends[metres.argmin()])
        return nearest


def _places_for_relays(relays: set[int], chains: Chains, places: Floats, robots: int) -> list[Point]:
    """These of `places`, and some beside the base station for the robots that the chains leave over."""
    beside_base = np.flatnonzero((chains.holder != NOBODY) & (chains.previous == 0))
    spare = beside_base[:: max(len(beside_base) // robots, 1)].tolist()
    return [(x, y) for x, y in places[sorted(relays.union(spare))].tolist()]
