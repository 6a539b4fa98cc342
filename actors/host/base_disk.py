"""The base station's disk. The world host keeps it, and scores the mission by the map in it."""

import numpy as np
from numpy.typing import NDArray

from relayscout.actors.messages.findings import Finding
from relayscout.actors.messages.turns import Entry, Journal, add_entries
from relayscout.world.grid import FREE, SOLID, UNKNOWN, Cells, Grid, Mask
from relayscout.world.jit import kernel


@kernel
def _are_valid(cells: NDArray[np.int32], states: Cells, size: int) -> bool:
    for index in range(len(cells)):  # noqa: SIM110 (a kernel cannot use `all`)
        if not 0 <= cells[index] < size or states[index] > SOLID:
            return False
    return True


@kernel
def _overwrite(flat: Cells, explorable: Mask, cells: NDArray[np.int32], states: Cells) -> tuple[int, int]:
    """Returns how many more cells are known, and how many more explorable ones are known to be free."""
    known = 0
    explored = 0
    for index in range(len(cells)):
        cell = cells[index]
        before = flat[cell]
        after = states[index]
        flat[cell] = after
        if before == UNKNOWN:
            known += 1
        if after == UNKNOWN:
            known -= 1
        if explorable[cell]:
            if after == FREE:
                explored += 1
            if before == FREE:
                explored -= 1
    return known, explored


class BaseDisk:
    """The base station's journal and the map in it, which outlive its crashes."""

    def __init__(self, truth: Grid, explorable: Mask) -> None:
        self.grid = Grid(np.full(truth.cells.shape, UNKNOWN, np.uint8), truth.resolution, truth.origin)
        self.known = 0  # cells
        self.explored = 0  # explorable cells that are known to be free
        self.stored: dict[tuple[int, int], int] = {}  # by (robot, boot), how many scans are in the map
        self.findings: list[tuple[int, Finding]] = []
        self._explorable = explorable.ravel()
        self._entries: dict[Entry, bytearray] = {}
        self._writes: list[Journal] = []

    def write(self, journal: Journal) -> None:
        """Raises ValueError if the cells do not fit the grid."""
        flat = self.grid.cells.ravel()
        cells = np.frombuffer(journal.cells, "<i4")
        states = np.frombuffer(journal.states, np.uint8)
        if len(cells) or len(states):
            if len(cells) != len(states) or not _are_valid(cells, states, len(flat)):
                raise ValueError("cells outside the map")
            known, explored = _overwrite(flat, self._explorable, cells, states)
            self.known += known
            self.explored += explored
            self._writes.append(journal)
        for robot, boot, count in journal.stored:
            self.stored[robot, boot] = count
        add_entries(self._entries, journal.entries)
        self.findings += journal.findings

    def read(self) -> Journal:
        """All that the disk holds, for a base station that starts."""
        flat = self.grid.cells.ravel()
        cells = np.flatnonzero(flat != UNKNOWN)
        return Journal(
            cells=cells.astype("<i4").tobytes(),
            states=flat[cells].tobytes(),
            known=self.known,
            stored=[(robot, boot, count) for (robot, boot), count in self.stored.items()],
            entries={key: bytes(value) for key, value in self._entries.items()},
            findings=list(self.findings),
        )

    def take_changes(self) -> tuple[bytes, bytes]:
        """(cells, states) written since the last call."""
        writes = self._writes
        self._writes = []
        return b"".join(write.cells for write in writes), b"".join(write.states for write in writes)
