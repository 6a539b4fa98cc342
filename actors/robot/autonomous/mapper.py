"""Puts an autonomous robot's own scans and its teammates' on its map, and finds the frontiers. In the grid's frame."""

from collections.abc import Iterable, Mapping

import numpy as np

from relayscout.actors.maps import is_last_look, merge_sent, ranges_at
from relayscout.actors.messages.briefing import Point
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
from relayscout.actors.robot.services import Services
from relayscout.planning.mapping.deferred_scans import DeferredScans
from relayscout.planning.mapping.last_look import SEARCH_PERIOD_S
from relayscout.planning.mapping.postponed import Postponed
from relayscout.planning.mapping.robot_map import RobotMap
from relayscout.planning.mapping.sensor_model import Changes
from relayscout.world.grid import Floats
from relayscout.world.hardware import Hardware


class Mapper:
    """Keeps the map of the robot with this `hardware`. `team` has each robot's, by address."""

    def __init__(self, map: RobotMap, hardware: Hardware, team: Mapping[int, Hardware], services: Services) -> None:
        self.map = map
        self.is_exhausted = False  # the last search of the whole map found nothing
        self.postponed = Postponed()
        self._hardware = hardware
        self._team = team
        self._services = services
        self._deferred: DeferredScans[SentScan] = DeferredScans(map.grid, team.values())
        self._quantum = quantum_of(hardware, map.grid.resolution)
        self._search_at = 0.0
        self._is_searched = False
        self._has_had_room = False

    def merge_own(self, scan: Scan) -> tuple[SentScan | None, int]:
        """(What the others need of the scan, the cells that it changed). It is merged rounded, as theirs will be."""
        if not self._services.mapping:
            return pack_scan(scan, self._quantum), 0
        known, levels = self.map.known, to_levels(scan.ranges, self._quantum)
        rounded = ranges_at(differences_of(levels), self._quantum)
        changed = self._note(known.merge(scan.x, scan.y, scan.first_angle, rounded, quantum=self._quantum))
        if known.dull_rays.all():
            return None, 0
        news = [SKIPPED if dull else level for level, dull in zip(levels, known.dull_rays.tolist(), strict=False)]
        return SentScan(scan.x, scan.y, scan.first_angle, pack_levels(news), packed=True), changed

    def merge_teammates(self, robot: int, scan: SentScan) -> int:
        """Returns the cells that it adds."""
        return (
            scan.cells if self._deferred.keeps(robot, scan, (scan.x, scan.y)) else self._merge(scan, self._team[robot])
        )

    def move_to(self, position: Point) -> None:
        self._merge_deferred(self._deferred.move_to(position))

    def looked_from(self, point: Point, last_look: bool) -> None:
        self.map.looked_from(point, last_look)
        self._is_searched &= not last_look

    def viewpoints(self, now: float, position: Point) -> dict[Point, float]:
        """The frontiers with their gains; or, if there are none, what a last look finds. None is postponed."""
        found = self._find(now, position)
        self.postponed.release_due(now)
        if found and self.postponed:
            is_postponed = self.postponed.covers(np.array(list(found)))
            return {point: gain for (point, gain), waits in zip(found.items(), is_postponed, strict=True) if not waits}
        return found

    def _find(self, now: float, position: Point) -> dict[Point, float]:
        field, _ = self.map.refresh(position)
        if field is None and self._has_had_room:  # noise has closed the passage that it is in
            self.map.open_place(position)
            field, _ = self.map.refresh(position)
        if field is None:
            return {}
        self._has_had_room = True
        last_look = self.map.last_look
        found = self.map.frontiers.gains or last_look.offers
        if self._deferred:
            if sure := {point: gain for point, gain in found.items() if not self._deferred.may_cover(point)}:
                self.is_exhausted = False
                return sure
            self._merge_deferred(self._deferred.toward_the_unknown(position))
            return self._find(now, position)
        if not found and self._services.last_looks and not self._is_searched and now >= self._search_at:
            last_look.offer(last_look.thresholds(field))
            if not last_look.offers and self.map.open_tight_passages(field):
                return self._find(now, position)
            found = last_look.offers
            self._search_at = now if found else now + SEARCH_PERIOD_S
            self._is_searched = not found
        self.is_exhausted = not found and (self._is_searched or not self._services.last_looks)
        return found

    def gains(self, points: Floats) -> Floats:
        grid = self.map.grid
        gains = self.map.frontiers.view_from(grid.cells_at(points)).sum(axis=1)
        if offers := self.map.last_look.offers:  # they may lie behind what looks like a wall
            gains = np.maximum(gains, [offers.get(grid.centre(*grid.cell_at(point)), 0.0) for point in points.tolist()])
        return gains

    def _merge_deferred(self, deferred: Iterable[tuple[int, list[SentScan]]]) -> None:
        for robot, scans in deferred:
            for scan in scans:
                self._merge(scan, self._team[robot])

    def _merge(self, scan: SentScan, sender: Hardware) -> int:
        if not scan.ranges and sender.safe_radius <= self._hardware.safe_radius:
            self.looked_from((scan.x, scan.y), is_last_look(scan))
        return self._note(merge_sent(self.map.known, scan, sender)) if scan.ranges and self._services.mapping else 0

    def _note(self, changed: Changes) -> int:
        self.map.note(changed)
        self._is_searched &= not len(changed)
        return len(changed)
