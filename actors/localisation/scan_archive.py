"""The scans that an actor's map is drawn from, kept so that it can be drawn again. Robots and base station have one.

A scan is kept as it was sent, with its pose on its track. The `Placement` says where that lies on the map.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import msgspec

from relayscout.actors.localisation.placement import Placement
from relayscout.actors.maps import Sensor, ranges_of
from relayscout.actors.messages.briefing import Point
from relayscout.actors.messages.findings import DroppedRelay, Finding, Memo, Target
from relayscout.actors.messages.scans import SentScan
from relayscout.actors.sharing.versions import origin_of
from relayscout.planning.mapping.known_map import KnownMap
from relayscout.planning.mapping.redrawing import PlacedScan, redraw
from relayscout.planning.mapping.roadmap import NO_CELLS
from relayscout.planning.mapping.sensor_model import Changes
from relayscout.world.poses import Pose


@dataclass(slots=True)
class _Kept:
    """A scan with rays, and where it is drawn. That is None while its track is lost."""

    stream: int
    number: int
    sensor: Sensor
    sent: SentScan
    drawn: PlacedScan | None = None
    correction: Pose | None = None  # that it is drawn with


class ScanArchive:
    """Places each scan that it is given, and keeps it. `sensors` are by robot.

    A robot that is lost still needs its own scans to drive by, so those of `own_stream` are always drawn.
    """

    def __init__(self, sensors: Mapping[int, Sensor], placement: Placement, own_stream: int | None = None) -> None:
        self._own_stream = own_stream
        self.placement = placement  # after a change to it, call `redraw`
        self._sensors = sensors
        self._kept: list[_Kept] = []
        self._findings: list[tuple[int, int, Target | DroppedRelay]] = []  # each with its stream and its scan

    def add(self, stream: int, number: int, sent: SentScan) -> SentScan:
        """Keep a scan. Returns it as `placed` does, for the caller to merge."""
        for finding in sent.findings:
            if isinstance(finding, Target | DroppedRelay):
                self._findings.append((stream, number, finding))
        robot, _ = origin_of(stream)
        sensor = self._sensors[robot]
        if ranges_of(sent, sensor.quantum):
            kept = _Kept(stream, number, sensor, sent)
            self._place(kept)
            self._kept.append(kept)
        return self.placed(stream, number, sent)

    def placed(self, stream: int, number: int, sent: SentScan) -> SentScan:
        """A scan in the grid's frame. One of a lost track has no rays."""
        placed = moved_scan(sent, self.placement.correction_of(stream, number))
        return placed.without_rays() if self._is_off_the_map(stream, number) else placed

    def add_run(self, stream: int, first: int, scans: Sequence[SentScan]) -> list[SentScan]:
        """`add` scans that follow one another, from number `first` on."""
        return [self.add(stream, number, scan) for number, scan in enumerate(scans, first)]

    def redraw(self, known: KnownMap) -> Changes:
        """Draw a map again if any scan has moved since it was drawn. Returns the changed cells."""
        have_moved = [self._place(kept) for kept in self._kept]
        return self.draw(known) if any(have_moved) else NO_CELLS

    def draw(self, known: KnownMap) -> Changes:
        """Replace a map by what the scans show. Returns the changed cells."""
        return redraw(known, [kept.drawn for kept in self._kept if kept.drawn])

    def places_of(self, kind: type[Target | DroppedRelay]) -> dict[int, Point]:
        """Where the targets now lie, by number; or the breadcrumbs, by address. The first word of each counts."""
        places: dict[int, Point] = {}
        for stream, number, finding in self._findings:
            if isinstance(finding, kind) and not self._is_off_the_map(stream, number):
                key = finding.number if isinstance(finding, Target) else finding.address
                places.setdefault(key, self.placement.correction_of(stream, number).place(finding.position))
        return places

    def _is_off_the_map(self, stream: int, number: int) -> bool:
        return stream != self._own_stream and self.placement.is_lost(stream, number)

    def _place(self, kept: _Kept) -> bool:
        """Put a scan where the placement has it. Returns whether that has changed."""
        is_lost = self._is_off_the_map(kept.stream, kept.number)
        correction = None if is_lost else self.placement.correction_of(kept.stream, kept.number)
        if correction == kept.correction:
            return False
        kept.correction = correction
        kept.drawn = None
        if correction:
            sent = kept.sent
            pose = correction.then(Pose(sent.x, sent.y, sent.first_angle))
            kept.drawn = PlacedScan(pose, ranges_of(sent, kept.sensor.quantum), kept.sensor.model_for(sent))
        return True


def moved_scan(scan: SentScan, frame: Pose) -> SentScan:
    """Convert a scan and its findings from a frame to the one that this lies in. Its memo is left out."""
    x, y = frame.place((scan.x, scan.y))
    # A scan with no ranges marks a used viewpoint, and its angle is a flag.
    first_angle = math.remainder(scan.first_angle + frame.heading, math.tau) if scan.ranges else scan.first_angle
    findings = tuple(moved_finding(finding, frame) for finding in scan.findings if not isinstance(finding, Memo))
    return msgspec.structs.replace(scan, x=x, y=y, first_angle=first_angle, findings=findings)


def moved_finding(finding: Finding, frame: Pose) -> Finding:
    if isinstance(finding, Target | DroppedRelay):
        return msgspec.structs.replace(finding, position=frame.place(finding.position))
    return finding
