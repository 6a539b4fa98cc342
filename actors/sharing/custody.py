"""Custody transfer, as in delay-tolerant networks: which scans a robot must still get to the base station.

Its *cargo* is its own findings and what it has been handed, less what it has handed on or knows to be delivered.
"""

import bisect
from array import array
from collections import defaultdict
from collections.abc import Iterator, Mapping

from relayscout.actors.messages.scans import SentScan
from relayscout.actors.sharing.messages import Spans
from relayscout.actors.sharing.versions import VersionVector


class Custody:
    """A robot's cargo, and the area that each scan has added to its map. `logs` and `at_base` are gossip's."""

    def __init__(self, logs: Mapping[int, list[SentScan]], at_base: VersionVector, cell_area: float) -> None:
        self._logs = logs
        self._at_base = at_base
        self._cell_area = cell_area
        self._known = 0
        # For each stream, the cells that its first n scans added.
        self._cells: dict[int, array[int]] = defaultdict(lambda: array("q", [0]))
        self._cargo: dict[int, tuple[int, int]] = {}

    def record(self, streams: list[int], cells: list[int]) -> None:
        """Note the cells that each scan has added. Each is the next of its stream."""
        self._known += sum(cells)
        for stream, count in zip(streams, cells, strict=True):
            totals = self._cells[stream]
            totals.append(totals[-1] + count)

    def record_own(self, stream: int, cells: int) -> None:
        self.record([stream], [cells])
        end = len(self._cells[stream]) - 1
        self._take(stream, end - 1, end)

    @property
    def known_m2(self) -> float:
        return self._cell_area * self._known

    @property
    def undelivered_m2(self) -> float:
        return self._area([(stream, self._at_base[stream], len(cells) - 1) for stream, cells in self._cells.items()])

    @property
    def cargo(self) -> Spans:
        spans = [(stream, max(first, self._at_base[stream]), end) for stream, (first, end) in self._cargo.items()]
        return [span for span in spans if span[1] < span[2]]

    @property
    def cargo_m2(self) -> float:
        return self._area(self.cargo)

    def cargo_since(self, ignoring_m2: float) -> float | None:
        return min(self._oldest_of_each(ignoring_m2 / self._cell_area), default=None)

    def accept(self, spans: Spans) -> Spans:
        """Take custody of those of the scans that this robot holds, and return them."""
        taken = [(s, first, min(end, len(self._cells.get(s, [0])) - 1)) for s, first, end in spans]
        taken = [(stream, first, end) for stream, first, end in taken if first < end]
        for span in taken:
            self._take(*span)
        return taken

    def release(self, spans: Spans) -> None:
        for stream, first, end in spans:
            old_first, old_end = self._cargo.get(stream, (0, 0))
            if first <= max(old_first, self._at_base[stream]) < end:
                self._cargo[stream] = end, old_end

    def _take(self, stream: int, first: int, end: int) -> None:
        old_first, old_end = self._cargo.get(stream, (0, 0))
        is_empty = max(old_first, self._at_base[stream]) >= old_end
        self._cargo[stream] = (first, end) if is_empty else (min(first, old_first), max(end, old_end))

    def _area(self, spans: Spans) -> float:
        return self._cell_area * sum(
            self._cells[s][end] - self._cells[s][first] for s, first, end in spans if first < end
        )

    def _oldest_of_each(self, ignored_cells: float) -> Iterator[float]:
        for stream, first, end in self.cargo:
            totals = self._cells[stream]
            if (scan := bisect.bisect_right(totals, totals[first] + ignored_cells, first, end + 1) - 1) < end:
                yield float(self._logs[stream][scan].taken)
