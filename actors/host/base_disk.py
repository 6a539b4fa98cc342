"""The base station's disk. The world host keeps it, and scores the mission by the map in it."""

import numpy as np

from relayscout.actors.messages.turns import Journal
from relayscout.world.grid import FREE, SOLID, UNKNOWN, Grid, Mask


class BaseDisk:
    def __init__(self, truth: Grid, explorable: Mask) -> None:
        self.grid = Grid(np.full(truth.cells.shape, UNKNOWN, np.uint8), truth.resolution, truth.origin)
        self.known = self.explored = 0
        self.stored: dict[tuple[int, int], int] = {}
        self._explorable = explorable.ravel()
        self._entries: dict = {}
        self._writes: list[Journal] = []

    def write(self, journal: Journal) -> None:
        """Raises ValueError if the cells do not fit the grid."""
        flat = self.grid.cells.ravel()
        cells, states = np.frombuffer(journal.cells, "<i4"), np.frombuffer(journal.states, np.uint8)
        if len(cells) or len(states):
            if len(cells) != len(states) or cells.min() < 0 or cells.max() >= len(flat) or states.max() > SOLID:
                raise ValueError("cells outside the map")
            before, counted = flat[cells], self._explorable[cells]
            self.known += int(np.count_nonzero(states)) - int(np.count_nonzero(before))
            self.explored += int(np.count_nonzero(counted & (states == FREE))) - int(
                np.count_nonzero(counted & (before == FREE))
            )
            flat[cells] = states
            self._writes.append(journal)
        self.stored.update(((robot, boot), count) for robot, boot, count in journal.stored)
        self._entries.update(journal.entries)

    def read(self) -> Journal:
        flat = self.grid.cells.ravel()
        cells = np.flatnonzero(flat)
        stored = [(robot, boot, count) for (robot, boot), count in self.stored.items()]
        return Journal(cells.astype("<i4").tobytes(), flat[cells].tobytes(), self.known, stored, dict(self._entries))

    def take_changes(self) -> tuple[bytes, bytes]:
        """(cells, states) written since the last call."""
        writes, self._writes = self._writes, []
        return b"".join(write.cells for write in writes), b"".join(write.states for write in writes)
