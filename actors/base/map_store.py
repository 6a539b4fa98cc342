"""The base station's map, and the journal that makes it outlive a crash.

The journal is written in the same reply that carries the acknowledgements, so it holds all that was acknowledged.
"""

from collections.abc import Iterable
from typing import Literal

import numpy as np

from relayscout.actors.maps import blank_layers
from relayscout.actors.messages.briefing import Briefing
from relayscout.actors.messages.turns import Journal, Scan
from relayscout.planning.mapping.known_map import Changes


class MapStore:
    def __init__(self, briefing: Briefing, journal: Journal) -> None:
        self.layers = blank_layers(briefing)
        self.stored = {(robot, boot): count for robot, boot, count in journal.stored}
        self.entries = journal.entries
        cells = np.frombuffer(journal.cells, "<i4").copy()
        self.layers.known.assume(cells, np.frombuffer(journal.states, np.uint8))
        self.layers.note(cells)
        self._is_known = self.layers.grid.cells.ravel() > 0
        self._known = len(cells)
        self._changed: list[Changes] = []
        self._unwritten = Journal()

    def store(self, robot: int, boot: int, first: int, scans: Iterable[Scan]) -> None:
        """Merge a robot's scans from number `first` on."""
        count = first
        for scan in scans:
            count += 1
            if scan.ranges:
                self._changed.append(self.layers.merge(scan.x, scan.y, scan.first_angle, scan.ranges))
            else:
                self.layers.frontiers.rule_out((scan.x, scan.y))
        if count > self.stored.get((robot, boot), 0):
            self.stored[robot, boot] = count
            self._unwritten.stored.append((robot, boot, count))

    def remember(self, key: Literal["deployment", "relays", "doubts"], value: bytes) -> None:
        self._unwritten.entries[key] = value

    def take_writes(self) -> Journal | None:
        journal = self._unwritten
        if not (journal.stored or journal.entries or self._changed):
            return None
        if self._changed:
            cells = np.sort(np.concatenate(self._changed))
            cells = cells[np.diff(cells, prepend=-1) > 0]
            self._known += len(cells) - int(np.count_nonzero(self._is_known[cells]))
            self._is_known[cells] = True
            journal.cells, journal.states = (
                cells.astype("<i4").tobytes(),
                self.layers.grid.cells.ravel()[cells].tobytes(),
            )
        journal.known = self._known
        self._changed, self._unwritten = [], Journal()
        return journal
