"""The base station's map, and the journal that makes it outlive a crash.

The journal is written in the same reply that carries the acknowledgements, so it holds all that was acknowledged.
A change too large for one reply is written over several, and the acknowledgements wait for the last.
"""

import dataclasses
from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING, Literal

import numpy as np

from relayscout.actors.commands.zones import keep_out_for
from relayscout.actors.maps import blank_map, is_last_look, merge_shared, sensors_of
from relayscout.actors.messages.briefing import Area, Briefing, Point
from relayscout.actors.messages.findings import DroppedRelay, Finding, Memo, Target, UserReport
from relayscout.actors.messages.scans import SentScan
from relayscout.actors.messages.turns import Journal
from relayscout.actors.sharing.versions import stream_of
from relayscout.planning.mapping.keep_out import margin_of
from relayscout.planning.mapping.layered_map import LayeredMap
from relayscout.planning.mapping.sensor_model import Changes
from relayscout.world.grid import UNKNOWN
from relayscout.world.hardware import Hardware

if TYPE_CHECKING:
    from relayscout.actors.base.moving_map import MovingMap, Review

MOST_CELLS_PER_WRITE = 1_000_000  # five bytes each, in a reply of limited size


class MapStore:
    """The base station's map, with a write-ahead journal of its changes. It starts from what `journal` holds.

    It is given `moving` if the robots find their own poses.
    """

    def __init__(self, briefing: Briefing, journal: Journal, moving: "MovingMap | None" = None) -> None:
        known = blank_map(briefing)
        self._team = briefing.team_hardware()
        self._sensors = sensors_of(self._team, known.grid)
        sensor = _weakest_sensor(self._team.values())
        sizes = sorted({(hardware.safe_radius, hardware.radius) for hardware in self._team.values()})
        self.layers_for = {  # by the room that a robot needs
            safe_radius: LayeredMap(
                known, safe_radius, dataclasses.replace(sensor, radius=radius), briefing.strategy.least_gain
            )
            for safe_radius, radius in sizes
        }
        self.layers = self.layers_for[min(self.layers_for)]  # the smallest robot's
        self.stored = {(robot, boot): count for robot, boot, count in journal.stored}  # scans
        self.entries = journal.entries
        self.dropped_relays = [finding for _, finding in journal.findings if isinstance(finding, DroppedRelay)]
        self.targets = [finding for _, finding in journal.findings if isinstance(finding, Target)]
        self._known_findings = {_identity(finding) for _, finding in journal.findings}
        cells = np.frombuffer(journal.cells, "<i4").copy()
        known.assume(cells, np.frombuffer(journal.states, np.uint8))
        self._tell_layers(cells)
        self.known_cells = len(cells)  # as of the last write
        self._is_written = known.grid.cells.ravel() != UNKNOWN
        self._unwritten_cells: list[Changes] = []
        self._unwritten = Journal()
        self._moving = moving
        if moving:
            self._move_findings(moving)

    def count_stored(self, robot: int, boot: int) -> int:
        """How many scans it has from one start of one robot."""
        return self.stored.get((robot, boot), 0)

    def store(self, robot: int, boot: int, first: int, scans: Sequence[SentScan], are_shared: bool = False) -> None:
        """Merge a robot's scans from number `first` on. They are shared if the robots merge them too."""
        stored = self.count_stored(robot, boot)
        repeats = max(stored - first, 0)  # gossip brings old scans again after a restart
        if self._moving:
            scans = self._moving.place(stream_of(robot, boot), first, scans, repeats)
        self._merge(robot, scans, are_shared)
        # Only the smallest robots rule a viewpoint out: a larger one may have failed where they would not.
        if self._team[robot].safe_radius == self.layers.roadmap.radius:
            for scan in scans:
                if not scan.ranges:
                    self.looked_from((scan.x, scan.y), is_last_look(scan))
        count = first + len(scans)
        if count > stored:
            for scan in scans[repeats:]:
                for finding in scan.findings:
                    self._keep(robot, finding)
            self.stored[robot, boot] = count
            self._unwritten.stored.append((robot, boot, count))

    def follow_corrections(self, now: float) -> "Review | None":
        """Move the map, if the localiser's corrections call for that. Returns None if poses are given."""
        if self._moving is None:
            return None
        review = self._moving.review(now)
        if review.has_moved:
            changed = self._moving.redraw(self.layers.known)
            self._unwritten_cells.append(changed)
            self._tell_layers(changed)
            self._move_findings(self._moving)
        if review.shift:
            for layers in self.layers_for.values():
                layers.follow(review.shift)
        return review

    def looked_from(self, point: Point, last_look: bool) -> None:
        for layers in self.layers_for.values():
            layers.looked_from(point, last_look)

    def keep_out_of(self, zones: Sequence[Area]) -> None:
        """Close the keep-out zones among these on each size's map, by the margin that each robot of that size keeps."""
        for safe_radius, layers in self.layers_for.items():
            alike = [hardware for hardware in self._team.values() if hardware.safe_radius == safe_radius]
            hardware = max(alike, key=margin_of)
            layers.keep_out_of(keep_out_for(hardware, zones, layers.grid.cells.shape, layers.grid.resolution))

    def remember(self, key: Literal["deployment", "relays", "doubts"], value: bytes) -> None:
        self._unwritten.entries[key] = value

    @property
    def has_backlog(self) -> bool:
        """Whether the next write will leave cells unwritten."""
        return sum(map(len, self._unwritten_cells)) > MOST_CELLS_PER_WRITE

    def take_writes(self) -> Journal | None:
        """What to add to the journal, or None if nothing has changed."""
        if not (self._unwritten.stored or self._unwritten.entries or self._unwritten_cells):
            return None
        changed = np.concatenate([np.empty(0, np.int32), *self._unwritten_cells])
        if self.has_backlog:
            journal = Journal()
            self._unwritten_cells = [changed[MOST_CELLS_PER_WRITE:]]
        else:
            journal = self._unwritten
            self._unwritten_cells = []
            self._unwritten = Journal()
            if self._moving:
                journal.entries |= self._moving.take_writes()
        cells = _sorted_without_repeats(changed[:MOST_CELLS_PER_WRITE])
        states = self.layers.grid.cells.ravel()[cells]
        are_known = states != UNKNOWN  # a cell goes back to unknown only when the map moves
        self.known_cells += int(np.count_nonzero(are_known)) - int(np.count_nonzero(self._is_written[cells]))
        self._is_written[cells] = are_known
        journal.cells = cells.astype("<i4").tobytes()
        journal.states = states.tobytes()
        journal.known = self.known_cells
        return journal

    def _merge(self, robot: int, scans: Sequence[SentScan], are_shared: bool) -> None:
        known = self.layers.known
        sensor = self._sensors[robot]
        if are_shared:
            all_changed, _ = merge_shared(known, [(sensor, scan) for scan in scans])
            changes = [all_changed]
        else:
            changes = [sensor.merge(known, scan) for scan in scans if scan.ranges]
        for changed in changes:
            self._unwritten_cells.append(changed)
            self._tell_layers(changed)

    def _keep(self, robot: int, finding: Finding) -> None:
        identity = _identity(finding)
        if identity is None or identity not in self._known_findings:
            self._known_findings.add(identity)
            self._unwritten.findings.append((robot, finding))
            if isinstance(finding, DroppedRelay):
                self.dropped_relays.append(finding)
            elif isinstance(finding, Target):
                self.targets.append(finding)

    def _move_findings(self, moving: "MovingMap") -> None:
        """Put each target and each breadcrumb where the scan that told of it now has it."""
        targets = moving.archive.places_of(Target)
        relays = moving.archive.places_of(DroppedRelay)
        self.targets = [Target(each.number, targets.get(each.number, each.position)) for each in self.targets]
        self.dropped_relays = [
            DroppedRelay(each.address, relays.get(each.address, each.position)) for each in self.dropped_relays
        ]

    def _tell_layers(self, changed: Changes) -> None:
        for layers in self.layers_for.values():
            layers.note(changed)


def _sorted_without_repeats(cells: Changes) -> Changes:
    """What `np.unique` gives, in less time."""
    cells = np.sort(cells)
    return cells[np.diff(cells, prepend=-1) > 0]


def _identity(finding: Finding) -> tuple[str, int] | None:
    """Several robots may tell of one target or one relay. Each report is a new one, and has no identity."""
    if isinstance(finding, UserReport | Memo):
        return None
    return ("target", finding.number) if isinstance(finding, Target) else ("relay", finding.address)


def _weakest_sensor(team: Collection[Hardware]) -> Hardware:
    """The team's worst sensor. Frontiers are judged by it, so that any robot will see what was promised."""
    shortest = min(team, key=lambda hardware: hardware.sensor_range)
    most_noise = max(hardware.range_noise for hardware in team)
    most_drift = max(hardware.drift for hardware in team)
    return dataclasses.replace(shortest, range_noise=most_noise, drift=most_drift)
