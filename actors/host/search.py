"""The truth about the targets: who has seen each, who holds it, and when the base station has it.

It checks that none is lost: not in a hand-over, and not once the base station has acknowledged its scan.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

import msgpack
import numpy as np

from relayscout.actors.host.base_disk import BaseDisk
from relayscout.actors.host.event_log import EventLog
from relayscout.actors.host.faults import Event, shown
from relayscout.actors.host.truth import GroundTruth
from relayscout.actors.messages.findings import Target, UserReport
from relayscout.actors.messages.notes import Carries, HandedOn, SearchNote
from relayscout.actors.messages.turns import Journal, Scan
from relayscout.world.grid import UNKNOWN
from relayscout.world.physics import Physics

INVARIANT = "target lost"

WAIT_FOR_REPORTS_S = 300  # after the map is finished


class TargetLedger:
    """Follows each target from the scan that met it to the base station's disk, and counts behaviours' reports."""

    def __init__(self, truth: GroundTruth, physics: Physics, base_disk: BaseDisk, events: EventLog) -> None:
        self.is_map_true = not truth.is_noisy
        self._truth = truth
        self._names = truth.names
        self._physics = physics
        self._base_disk = base_disk
        self._events = events
        self._points = np.reshape(truth.targets, (-1, 2))
        rows, columns = truth.grid.cells_at(self._points).T
        self._cells = rows * truth.grid.width + columns  # flat indices
        self._seen: set[int] = set()
        self._reported_at: dict[int, float] = {}
        self._untold: dict[int, np.ndarray] = {}  # for each robot, those that its sensor has not met since its start
        self._held: dict[int, set[int]] = defaultdict(set)  # what each robot has ever said that it holds
        self._in_scans: dict[tuple[int, int], set[tuple[int, int]]] = defaultdict(set)  # (robot, boot): (scan, target)
        self._lost: set[int] = set()
        self._robots = truth.robots
        self._reports_made: Counter[int] = Counter()  # by robot
        self._reports_arrived: Counter[int] = Counter()
        self._last_wait: tuple[int, Counter[int]] | None = None  # when the end was due, and the reports made by then

    def booted(self, robot: int) -> None:
        self._untold[robot] = np.arange(len(self._points))

    def look(self, robot: int, scan: Scan) -> list[Target]:
        """The targets whose cells a scan has met, for the first time since its robot's start."""
        body = self._physics.bodies[robot]
        untold = self._untold[robot]
        reach = body.hardware.sensor_range + 2 * self._physics.grid.resolution
        offsets = self._points[untold] - body.position
        near = untold[np.hypot(offsets[:, 0], offsets[:, 1]) <= reach]
        if not len(near):
            return []
        rays = len(scan.ranges) // 4  # a range is a float32
        met = near[self._physics.meets(body, scan.first_angle, rays, self._cells[near])]
        if not len(met):
            return []
        self._untold[robot] = np.setdiff1d(untold, met)
        for number in sorted(set(met.tolist()) - self._seen):
            self._seen.add(number)
            self._events.emit(self._event("target_seen", robot, number))
        places = (self._points[met] + body.error).tolist()
        return [Target(number, (x, y)) for number, (x, y) in zip(met.tolist(), places, strict=True)]

    def take(self, robot: int, note: SearchNote) -> None:
        if isinstance(note, Carries):
            self._held[robot].add(note.target)
            self._in_scans[note.robot, note.boot].add((note.scan, note.target))
        elif isinstance(note, HandedOn):
            for target in set(note.targets) - self._held[note.carrier]:
                self._lose(target, f"{self._names[robot]} has handed it to a robot that does not hold it")
        else:
            self._reports_made[robot] += note.count

    def journalled(self, now: float, journal: Journal) -> None:
        """Log the findings in a write to the base station's disk, and check that it lacks none."""
        for robot, finding in journal.findings:
            if robot not in self._truth.robots:
                continue
            if isinstance(finding, UserReport):
                self._reports_arrived[robot] += 1
                self._events.emit(report_event(self._names[robot], finding))
            elif isinstance(finding, Target) and finding.number in self._unreported():
                self._reported_at[finding.number] = now
                self._events.emit(self._event("target_reported", robot, finding.number))
        if journal.stored and len(self._reported_at) < len(self._seen):
            self._check_acknowledged(journal)

    def awaits_reports(self, now: int, alive: Sequence[bool]) -> bool:
        """Whether the mission's end should wait, for the reports that were made before this was first asked."""
        if self._last_wait is None:
            self._last_wait = now, self._reports_made.copy()
        since, made = self._last_wait
        is_any_running = any(alive[robot] for robot in self._robots)
        return is_any_running and now - since < WAIT_FOR_REPORTS_S and bool(made - self._reports_arrived)

    def warnings(self) -> list[str]:
        made = self._reports_made.total()
        late = made - self._reports_arrived.total()
        if late <= 0:
            return []
        return [f"{late} of {made} reports had not reached the base station at the end"]

    def figures(self) -> dict[str, Any]:
        """The summary's figures. A target that was never reported counts as the whole duration."""
        times = [self._reported_at.get(number, self._truth.duration) for number in range(len(self._points))]
        return {
            "targets": len(times),
            "targets_seen": len(self._seen),
            "targets_reported": len(self._reported_at),
            "target_time_s": round(math.fsum(times) / len(times), 3) if times else None,
        }

    def _unreported(self) -> set[int]:
        return self._seen - self._reported_at.keys()

    def _check_acknowledged(self, journal: Journal) -> None:
        for robot, boot, count in journal.stored:
            for scan, target in sorted(self._in_scans.get((robot, boot), ())):
                if scan < count and target not in self._reported_at:
                    self._lose(
                        target, f"scan {scan} of {self._names[robot]} had it and is acknowledged, and the base lacks it"
                    )
        if not self.is_map_true:
            return
        for target in sorted(self._unreported()):
            if self._base_disk.grid.cells.flat[self._cells[target]] != UNKNOWN:
                self._lose(target, "its place is on the base station's map, and it is not")

    def _lose(self, target: int, why: str) -> None:
        if target not in self._lost:
            self._lost.add(target)
            self._events.violation(INVARIANT, f"target {target} is lost: {why}")

    def _event(self, kind: str, robot: int, target: int) -> Event:
        position = shown(self._physics.grid, self._truth.targets[target])
        return {"type": kind, "actor": self._names[robot], "target": target, "position": position}


def report_event(robot: str, report: UserReport) -> Event:
    """A behaviour's report as the run's log has it. A body that cannot be read is given in hexadecimal."""
    try:
        value = _as_json(msgpack.unpackb(report.body, strict_map_key=False, use_list=False))
    except (ValueError, TypeError, RecursionError, msgpack.UnpackException):
        value = report.body.hex()
    return {"type": "report", "actor": robot, "value": value}


def _as_json(value: Any) -> Any:
    """What JSON has no form for becomes text. Bytes become hexadecimal."""
    if isinstance(value, dict):
        return {str(_as_json(key)): _as_json(part) for key, part in value.items()}
    if isinstance(value, tuple):
        return list(map(_as_json, value))
    if isinstance(value, bytes):
        return value.hex()
    is_plain = value is None or isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value))
    return value if is_plain else str(value)
