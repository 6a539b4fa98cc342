"""Puts an autonomous robot's own scans and its teammates' on its map, and finds the frontiers. In the grid's frame."""

from collections.abc import Callable, Iterable, Mapping

import numpy as np

from relayscout.actors.maps import is_last_look, keep_news, merge_shared, round_ranges, sensors_of
from relayscout.actors.messages.briefing import Point
from relayscout.actors.messages.scans import SentScan, pack_differences, pack_scan
from relayscout.actors.messages.turns import Scan
from relayscout.actors.robot.services import Services
from relayscout.planning.mapping import bits
from relayscout.planning.mapping.deferred_scans import DeferredScans
from relayscout.planning.mapping.last_look import SEARCH_PERIOD_S
from relayscout.planning.mapping.postponed import Postponed
from relayscout.planning.mapping.robot_map import RobotMap
from relayscout.planning.mapping.sensor_model import Changes
from relayscout.world.grid import Floats
from relayscout.world.hardware import Hardware

WAIT_FOR_CORRECTIONS_S = 300.0  # a robot that cannot deliver its scans takes its last looks after all


class Mapper:
    """Keeps the map of the robot at `address`. `team` has each robot's hardware."""

    def __init__(self, map: RobotMap, address: int, team: Mapping[int, Hardware], services: Services) -> None:
        self.map = map
        self.is_exhausted = False  # the last search of the whole map found nothing
        self.postponed = Postponed(map)
        self._services = services
        self._sensors = sensors_of(team, map.grid)
        self._own_sensor = self._sensors[address]
        # What one of these robots has failed to reach, this one cannot reach either.
        self._no_larger = {robot for robot in team if team[robot].safe_radius <= team[address].safe_radius}
        self._deferred: DeferredScans[SentScan] = DeferredScans(map.grid, team.values())
        self._offered = bits.blank_planes(map.grid.cells.size)  # a bit for each cell that has been a viewpoint
        self._search_at = 0.0  # the earliest time of the next search for last looks
        self._is_searched = False  # the last one found nothing, and the map has not changed since
        self._is_provisional: Callable[[], bool] = lambda: False
        self._had_viewpoints_at = 0.0
        self._has_had_room = False  # the robot has been on its roadmap

    def merge_own(self, scan: Scan) -> tuple[SentScan | None, int]:
        """Merge one of the robot's own scans. Its ranges are first rounded, as they will be on the others' maps.

        Returns what the others need of the scan, if anything, and how many cells it has changed.
        """
        known = self.map.known
        sensor = self._own_sensor
        if not self._services.mapping:
            return pack_scan(scan, sensor.quantum), 0
        ranges = np.frombuffer(scan.ranges, "<f4", len(scan.ranges) // 4)
        levels = np.empty(len(ranges), np.int64)
        rounded = np.empty(len(ranges), "<f4")
        round_ranges(ranges, sensor.quantum, levels, rounded)
        changed = known.merge(scan.x, scan.y, scan.first_angle, rounded.tobytes(), sensor.rounded)
        self._note(changed)
        if not keep_news(levels, known.dull_rays):
            return None, 0
        news = pack_differences(levels[: len(known.dull_rays)].tolist())
        return SentScan(scan.x, scan.y, scan.first_angle, news, packed=True), len(changed)

    def merge_teammates(self, heard: list[tuple[int, SentScan]]) -> list[int]:
        """Merge the scans of other robots, each given with its robot's address. Far ones may be put off.

        Returns how many cells each adds. For one that is put off, that is what it added to its sender's map.
        """
        if not self._deferred.is_in_use:
            return self._merge(heard)
        near = self._deferred.keep_the_far(heard)
        cells = [scan.cells for _, scan in heard]
        counts = self._merge([heard[index] for index in near])
        for index, count in zip(near, counts, strict=True):
            cells[index] = count
        return cells

    def move_to(self, position: Point) -> None:
        """Merge the scans that were put off, and that the robot has now come near."""
        self._merge_deferred(self._deferred.move_to(position))

    def expect_moves(self, is_provisional: Callable[[], bool]) -> None:
        """Prepare for a map that is drawn again. That needs even far scans to be merged at once.

        While `is_provisional`, much of the map awaits the base station's corrections. A last look would then find the
        gaps between two robots' copies of one wall, so it is put off.
        """
        self._deferred.is_in_use = False
        self._is_provisional = is_provisional

    def search_again(self) -> None:
        """The map has been drawn again, so a search for last looks may find something new."""
        self._is_searched = False

    def looked_from(self, point: Point, last_look: bool) -> None:
        """Offer this viewpoint no more. After a last look, there may be others to search for."""
        self.map.looked_from(point, last_look)
        if last_look:
            self._is_searched = False

    def viewpoints(self, now: float, position: Point) -> tuple[Floats, Floats]:
        """The frontiers and their gains; or, if there are none, what a last look finds. Postponed ones are left out."""
        points, gains = self._find(now, position)
        self.postponed.release_due(now)
        if len(points) and self.postponed:
            is_due = ~self.postponed.covers(points)
            points = points[is_due]
            gains = gains[is_due]
        grid = self.map.grid
        columns, rows = (points / grid.resolution).astype(np.int64).T
        bits.put_each(self._offered, 0, rows * grid.width + columns, True)
        return points, gains

    def has_offered(self, point: Point) -> bool:
        """Whether a point has ever been among the viewpoints."""
        grid = self.map.grid
        row, column = grid.cell_at(point)
        return point == grid.centre(row, column) and bits.has(self._offered, 0, row * grid.width + column)

    def gains(self, points: Floats) -> Floats:
        """The unknown square metres in view from each point."""
        grid = self.map.grid
        gains = self.map.frontiers.view_from(grid.cells_at(points)).sum(axis=1)
        if offers := self.map.last_look.offers:  # they may lie behind what looks like a wall
            centres = [grid.centre(*grid.cell_at(point)) for point in points.tolist()]
            gains = np.maximum(gains, [offers.get(centre, 0.0) for centre in centres])
        return gains

    def _find(self, now: float, position: Point) -> tuple[Floats, Floats]:
        """The viewpoints and their gains. With none left, it merges what it has put off, and then seeks last looks."""
        field, _ = self.map.refresh(position)
        if field is None and self._has_had_room:  # noise has closed the passage that it is in
            self.map.open_place(position)
            field, _ = self.map.refresh(position)
        if field is None:
            return _as_arrays({})
        self._has_had_room = True
        frontiers = self.map.frontiers
        last_look = self.map.last_look
        if len(frontiers.points):
            points = frontiers.points
            gains = frontiers.areas
        else:
            points, gains = _as_arrays(last_look.offers)
        if self._deferred:
            is_sure = ~self._deferred.may_cover(points)
            if is_sure.any():
                self.is_exhausted = False
                return points[is_sure], gains[is_sure]
            self._merge_deferred(self._deferred.toward_the_unknown(position))
            return self._find(now, position)
        may_search = self._services.last_looks and not self._is_searched and now >= self._search_at
        if len(points):
            self._had_viewpoints_at = now
        elif may_search and not self._awaits_corrections(now):
            last_look.offer(last_look.thresholds(field))
            if not last_look.offers and self.map.open_tight_passages(field):
                return self._find(now, position)
            points, gains = _as_arrays(last_look.offers)
            self._is_searched = len(points) == 0
            self._search_at = now + SEARCH_PERIOD_S if self._is_searched else now
        self.is_exhausted = len(points) == 0 and (self._is_searched or not self._services.last_looks)
        return points, gains

    def _awaits_corrections(self, now: float) -> bool:
        return self._is_provisional() and now - self._had_viewpoints_at < WAIT_FOR_CORRECTIONS_S

    def _merge_deferred(self, deferred: Iterable[tuple[int, list[SentScan]]]) -> None:
        heard = []
        for robot, scans in deferred:
            heard += [(robot, scan) for scan in scans]
        self._merge(heard)

    def _merge(self, scans: list[tuple[int, SentScan]]) -> list[int]:
        counts = [0] * len(scans)
        if scans and self._services.mapping:
            changed, counts = merge_shared(self.map.known, [(self._sensors[robot], scan) for robot, scan in scans])
            self._note(changed)
        for robot, scan in scans:
            # A scan with no ranges says that its robot is done with a viewpoint.
            if not scan.ranges and robot in self._no_larger:
                self.looked_from((scan.x, scan.y), is_last_look(scan))
        return counts

    def _note(self, changed: Changes) -> None:
        if len(changed):
            self.map.note(changed)
            self._is_searched = False


def _as_arrays(gains: Mapping[Point, float]) -> tuple[Floats, Floats]:
    return np.array(list(gains), np.float64).reshape(-1, 2), np.array(list(gains.values()), np.float64)
