"""An autonomous robot's map, and what comes from it: frontiers, distances and routes. In the grid's frame."""

import math
from collections.abc import Iterable

import numpy as np

from relayscout.actors.autonomous.api import Services
from relayscout.actors.autonomous.hope import HopefulRoutes
from relayscout.actors.autonomous.shelf import Shelf, Shelved
from relayscout.actors.maps import blank_map, is_last_look, merge_sent, ranges_at
from relayscout.actors.messages.briefing import Briefing, Point
from relayscout.actors.messages.scans import (
    SKIPPED,
    SentScan,
    differences_of,
    pack_levels,
    pack_scan,
    quantum_of,
    to_levels,
)
from relayscout.actors.messages.turns import Scan
from relayscout.planning.mapping.layered_map import LayeredMap
from relayscout.planning.mapping.roadmap import Field
from relayscout.planning.mapping.tiles import NOWHERE
from relayscout.world.grid import Floats, Indices
from relayscout.world.hardware import Hardware

SEARCH_PERIOD_S = 30  # between last looks that find nothing
BESIDE_M = 1.5  # a point where no robot fits, such as the base station's, stands for the nearest where one does
MOST_FIELDS_KEPT = 64
SLACK_M = 5.0  # a field's lengths run between the middles of tiles


class Atlas:
    def __init__(self, briefing: Briefing, services: Services) -> None:
        self._hardware = hardware = briefing.hardware
        least_gain = services.least_gain or briefing.strategy.least_gain
        self.layers = LayeredMap(blank_map(briefing), hardware.safe_radius, hardware, least_gain)
        self.hope = HopefulRoutes(self.layers.grid, hardware.safe_radius)
        self._shelf, self._team = Shelf(briefing), briefing.team_hardware()
        self.is_exhausted = False  # the last search of the whole map found nothing
        self._services, self._roadmap = services, self.layers.roadmap
        self._quantum = quantum_of(hardware, briefing.resolution)
        self._beside = max(BESIDE_M, 4 * hardware.radius)
        self._fields: dict[Point, Field | None] = {}
        self._search_at, self._is_searched = 0.0, False

    def merge_own(self, scan: Scan) -> tuple[SentScan | None, int]:
        """(What the others need of the scan, the cells that it changed). It is merged rounded, as theirs will be."""
        if not self._services.mapping:
            return pack_scan(scan, self._quantum), 0
        known, levels = self.layers.known, to_levels(scan.ranges, self._quantum)
        rounded = ranges_at(differences_of(levels), self._quantum)
        changed = known.merge(scan.x, scan.y, scan.first_angle, rounded, quantum=self._quantum)
        self._note(changed)
        if known.dull_rays.all():
            return None, 0
        news = [SKIPPED if dull else level for level, dull in zip(levels, known.dull_rays.tolist(), strict=False)]
        return SentScan(scan.x, scan.y, scan.first_angle, pack_levels(news), packed=True), len(changed)

    def move_to(self, position: Point) -> None:
        self._unshelve(self._shelf.move_to(position))

    def take(self, robot: int, scan: SentScan) -> int:
        """A teammate's scan. Returns the cells that it adds."""
        return scan.cells if self._shelf.keeps(robot, scan) else self._merge(scan, self._team[robot])

    def _unshelve(self, shelved: Iterable[Shelved]) -> None:
        for robot, scans in shelved:
            for scan in scans:
                self._merge(scan, self._team[robot])

    def _merge(self, scan: SentScan, sender: Hardware) -> int:
        if not scan.ranges and sender.safe_radius <= self._hardware.safe_radius:
            self.looked_from((scan.x, scan.y), is_last_look(scan))
        if not (scan.ranges and self._services.mapping):
            return 0
        self._note(changed := merge_sent(self.layers.known, scan, sender))
        return len(changed)

    def looked_from(self, point: Point, last_look: bool) -> None:
        self.layers.looked_from(point, last_look)
        self._is_searched &= not last_look

    def viewpoints(self, now: float, position: Point) -> dict[Point, float]:
        """The frontiers with their gains; or, if there are none, what a last look finds."""
        self._catch_up()
        field, _ = self.layers.refresh(position)
        self._fields[position], last_look = field, self.layers.last_look
        if field is None:
            return {}
        found = self.layers.frontiers.gains or last_look.offers
        if self._shelf:
            if sure := {point: gain for point, gain in found.items() if not self._shelf.may_cover(point)}:
                self.is_exhausted = False
                return sure
            self._unshelve(self._shelf.toward_the_unknown(position))
            return self.viewpoints(now, position)
        if not found and self._services.last_looks and not self._is_searched and now >= self._search_at:
            last_look.offer(last_look.thresholds(field))
            found = last_look.offers
            self._search_at, self._is_searched = now if found else now + SEARCH_PERIOD_S, not found
        self.is_exhausted = not found and (self._is_searched or not self._services.last_looks)
        return found

    def gains(self, points: Floats) -> Floats:
        grid = self.layers.grid
        gains = self.layers.frontiers.view_from(self._cells_of(points)).sum(axis=1)
        if offers := self.layers.last_look.offers:  # they may lie behind what looks like a wall
            gains = np.maximum(gains, [offers.get(grid.centre(*grid.cell_at(point)), 0.0) for point in points.tolist()])
        return gains

    def gains_around(self, point: Point) -> Floats:
        return self.layers.frontiers.view_from(self._cells_of(np.array([point])))[0]

    def distances(self, starts: Floats, points: Floats, horizon: float = math.inf) -> Floats:
        """Metres to each point from the nearest start; infinite where no way is known, or perhaps past the horizon."""
        roadmap = self._roadmap
        self._catch_up()
        if len(starts) != 1:
            sources = self._nodes_near(starts)
            length, _ = roadmap.spread(sources[sources != NOWHERE], horizon + SLACK_M)
            return length[self._nodes_near(points)].astype(np.float64) * roadmap.grid.resolution
        origin = float(starts[0, 0]), float(starts[0, 1])
        if horizon == math.inf or origin in self._fields:
            field = self._field(origin)
        else:
            field = roadmap.field(origin, self._beside, horizon=horizon + SLACK_M)
        return (
            roadmap.distances(field, points, self._nodes_near(points, field)) if field else np.full(len(points), np.inf)
        )

    def route(self, start: Point, goal: Point) -> list[Point] | None:
        """To the goal, or to beside it if that is by a wall or at the edge of the known."""
        roadmap, field = self._roadmap, self._field(start)
        cell = roadmap.nearest_cell(goal, self._beside, joined_to=field) if field else None
        route = roadmap.route(field, roadmap.grid.centre(*cell)) if field and cell else None
        if route and cell == roadmap.grid.cell_at(goal) and roadmap.is_straight([start, *route][-2], goal):
            route[-1] = goal
        return route

    def hopeful_route(self, start: Point, goal: Point) -> list[Point] | None:
        return self.hope.route(start, goal, self._beside)

    def places(self, position: Point) -> Floats:
        field = self._field(position)
        return self._roadmap.places(field) if field else np.empty((0, 2))

    def _note(self, changed: np.ndarray) -> None:
        self.layers.note(changed)
        self.hope.note(changed)
        self._is_searched &= not len(changed)

    def _catch_up(self) -> None:
        if self.layers.update_roadmap() or len(self._fields) > MOST_FIELDS_KEPT:
            self._fields = {}

    def _field(self, origin: Point) -> Field | None:
        self._catch_up()
        if self._fields.get(origin) is None:
            self._fields[origin] = self._roadmap.field(origin, self._beside)
        return self._fields[origin]

    def _cells_of(self, points: Floats) -> Indices:
        grid = self.layers.grid
        return np.minimum(np.maximum(points[:, ::-1] / grid.resolution, 0), (grid.height - 1, grid.width - 1)).astype(
            np.int64, order="C"
        )

    def _nodes_near(self, points: Floats, joined_to: Field | None = None) -> Indices:
        roadmap = self._roadmap
        nodes = roadmap.node_of[tuple(self._cells_of(points).T)].astype(np.int64)
        for index in np.flatnonzero(nodes == NOWHERE).tolist():
            if cell := roadmap.nearest_cell(tuple(points[index]), self._beside, joined_to):
                nodes[index] = roadmap.node_of[cell]
        return nodes
