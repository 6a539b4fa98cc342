"""A known map together with all that is derived from it."""

import math

import numpy as np

from relayscout.planning.mapping.frontiers import Frontiers
from relayscout.planning.mapping.keep_out import KeepOut
from relayscout.planning.mapping.known_map import KnownMap
from relayscout.planning.mapping.last_look import LastLook
from relayscout.planning.mapping.roadmap import NO_CELLS, Field, Roadmap
from relayscout.planning.mapping.sensor_model import Changes
from relayscout.planning.mapping.shift import Shift
from relayscout.world.grid import FREE, Mask, Point, squared_distances
from relayscout.world.hardware import Hardware

TIGHT_SPOT_M = 1.0
RETRIES = 3  # of a tight passage
FRUITLESS_ROUNDS = 3  # of tight passages; the last one follows each to its end
FRUITFUL_M2 = 1.0


class LayeredMap:
    """A known map with its roadmap and frontiers, for robots of one size. Both catch up at `refresh`."""

    def __init__(self, known: KnownMap, radius: float, hardware: Hardware, least_gain: float) -> None:
        self.known = known
        self.grid = known.grid
        self.roadmap = Roadmap(known.grid, radius)
        self.frontiers = Frontiers(known, self.roadmap, hardware, least_gain)
        self.last_look = LastLook(known, self.roadmap, self.frontiers, hardware)
        self.keep_out: KeepOut | None = None
        self.shifts: list[Shift] = []  # its noticeable moves so far
        self._optimistic: Roadmap | None = None  # built on first use
        self._changes: list[Changes] = []  # since the last refresh
        self._squeezed = NO_CELLS  # of tight passages
        self._free_m2 = 0.0
        self._rounds = 0  # of opening them, since the map had that area
        self._failures: list[Point] = []
        self._too_tight: list[Point] = []

    @property
    def has_news(self) -> bool:
        return bool(self.roadmap.is_stale or self._changes)

    @property
    def barred(self) -> Mask | None:
        """The cells that keep-out zones close to routes."""
        return self.keep_out.barred if self.keep_out else None

    def keep_out_of(self, keep_out: KeepOut) -> None:
        """Close these zones, which take the place of any earlier ones, to all routes and viewpoints."""
        self.keep_out = keep_out
        self.last_look.barred = keep_out.barred
        for roadmap in self._roadmaps():
            roadmap.bar(keep_out.barred)

    def optimistic_roadmap(self) -> Roadmap:
        """Unknown cells count as free."""
        if self._optimistic is None:
            self._optimistic = Roadmap(self.grid, self.roadmap.radius, optimistic=True, barred=self.barred)
        self._catch_up(self._optimistic)
        return self._optimistic

    def _catch_up(self, roadmap: Roadmap) -> None:
        roadmap.update()

    def _roadmaps(self) -> list[Roadmap]:
        return [self.roadmap, self._optimistic] if self._optimistic else [self.roadmap]

    def looked_from(self, point: Point, last_look: bool) -> None:
        self.frontiers.rule_out(point)
        if last_look:
            self.last_look.looked(point)

    def give_up(self, point: Point, radius: float) -> None:
        self.frontiers.rule_out(point, radius)
        self.last_look.looked(point, radius)

    def follow(self, shift: Shift) -> None:
        """Move with the map all that robots have learnt by trying."""
        if not shift.is_noticeable:
            return
        self.shifts.append(shift)
        self.frontiers.follow(shift)
        self.last_look.follow(shift)
        self._failures = shift.of_route(self._failures)
        self._too_tight = shift.of_route(self._too_tight)
        self._squeeze(shift.of_cells(self.grid, self._squeezed))

    def has_tight_passages(self, field: Field) -> bool:
        """Whether `open_tight_passages` would find a new one."""
        return len(self._with_untried_passages(field)) > len(self._squeezed)

    def open_tight_passages(self, field: Field) -> bool:
        """Let routes try the passages that noise may have closed. Returns whether there are any new ones."""
        cells = self._with_untried_passages(field)
        if len(cells) <= len(self._squeezed):
            return False
        self._rounds += 1
        self._squeeze(cells)
        return True

    def open_place(self, position: Point) -> None:
        """A robot stands here, whatever the map says."""
        row, column = self.grid.cell_at(position)
        self._squeeze(np.union1d(self._squeezed, np.array([row * self.grid.width + column], np.int32)))
        self._rounds = 0

    def failed_at(self, position: Point) -> None:
        """A robot has given up here. If it was in a tight passage, and has often failed there, that is closed."""
        is_near = self._is_near(self._squeezed, [position])
        if is_near.any():
            if sum(math.dist(position, other) < TIGHT_SPOT_M for other in self._failures) >= RETRIES:
                self._too_tight.append(position)
                self._squeeze(self._squeezed[~is_near])
            self._failures.append(position)

    def _with_untried_passages(self, field: Field) -> Changes:
        """The cells of the passages that are open, and of those that are still worth a try."""
        free_m2 = np.count_nonzero(self.grid.cells == FREE) * self.grid.resolution**2
        if free_m2 > self._free_m2 + FRUITFUL_M2:
            self._free_m2 = free_m2
            self._rounds = 0
        if self._rounds >= FRUITLESS_ROUNDS:
            return self._squeezed
        passages = self.last_look.tight_passages(field, to_the_end=self._rounds == FRUITLESS_ROUNDS - 1)
        untried = [cells for cells in passages if not self._is_near(cells, self._too_tight).any()]
        return np.unique(np.concatenate([self._squeezed, *untried]))

    def _squeeze(self, cells: Changes) -> None:
        self.roadmap.overrule(cells)
        self._squeezed = cells

    def _is_near(self, cells: Changes, points: list[Point]) -> Mask:
        centres = (np.column_stack(np.divmod(cells, self.grid.width))[:, ::-1] + 0.5) * self.grid.resolution
        return squared_distances(centres, np.reshape(points, (-1, 2))).min(axis=1, initial=np.inf) < TIGHT_SPOT_M**2

    def note(self, changed: Changes) -> None:
        if len(changed):
            for roadmap in self._roadmaps():
                roadmap.note(changed)
            self._changes.append(changed)

    def update_roadmap(self) -> None:
        if self.roadmap.is_stale:
            self.frontiers.note(self.roadmap.update())

    def refresh(self, origin: Point, within: float = 1.0) -> tuple[Field | None, Changes]:
        """Frontiers become those reachable from `origin`. Returns its field, and the cells that have changed."""
        self.update_roadmap()
        changed = np.concatenate(self._changes) if self._changes else NO_CELLS
        if field := self.roadmap.field(origin, within):
            self._changes = []
            self.frontiers.update(field)
            if self.last_look.offers:
                self.last_look.drop_stale_offers(field)
        return field, changed
