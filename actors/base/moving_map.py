"""What the base station's map needs when robots find their own poses: its scans, and the corrections to them.

The journal then holds every scan as it came, so a base station that restarts can still redraw its map, and its
localiser can rebuild all that it knew.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import msgpack
import msgspec
import numpy as np

from relayscout.actors.localisation.corrector import Corrector
from relayscout.actors.localisation.placement import Placement
from relayscout.actors.localisation.scan_archive import ScanArchive
from relayscout.actors.maps import blank_map, sensors_of
from relayscout.actors.messages.briefing import Briefing
from relayscout.actors.messages.notes import Note
from relayscout.actors.messages.scans import SentScan
from relayscout.actors.messages.turns import Entry, Journal
from relayscout.actors.sharing.messages import Run
from relayscout.planning.mapping.known_map import KnownMap
from relayscout.planning.mapping.sensor_model import Changes
from relayscout.planning.mapping.shift import Shift
from relayscout.world.grid import UNKNOWN


class Review(NamedTuple):
    """What has come of asking the localiser."""

    notes: list[Note]
    has_moved: bool = False  # the map must be drawn again
    shift: Shift | None = None


class MovingMap:
    """Archives the scans, shows them to the corrector, and journals both. It starts from what `journal` holds."""

    def __init__(self, briefing: Briefing, corrector: Corrector, journal: Journal) -> None:
        sensors = sensors_of(briefing.team_hardware(), blank_map(briefing).grid)
        self.archive = ScanArchive(sensors, Placement(corrector.courier.anchors.values()))
        self._corrector = corrector
        self._unwritten_runs: list[Run] = []
        self._written_version = corrector.courier.version
        for run in _runs_in(journal.entries.get("scans", b"")):
            self._keep(*run)
        corrector.catch_up(self.archive.placement)
        # A journal from a time when poses were given has cells that no scan in it shows.
        drawn = blank_map(briefing)
        self.archive.draw(drawn)
        cells = np.frombuffer(journal.cells, "<i4")
        has_no_scan = drawn.grid.cells.ravel()[cells] == UNKNOWN
        self._old_cells = cells[has_no_scan]
        self._old_states = np.frombuffer(journal.states, np.uint8)[has_no_scan]

    def redraw(self, known: KnownMap) -> Changes:
        """Draw a map again after a move, but keep the cells that came without scans. Returns the changed cells."""
        changed = self.archive.redraw(known)
        are_erased = known.grid.cells.ravel()[self._old_cells] == UNKNOWN
        known.assume(self._old_cells[are_erased], self._old_states[are_erased])
        return changed

    def place(self, stream: int, first: int, scans: Sequence[SentScan], repeats: int) -> list[SentScan]:
        """Convert a stream's scans to the grid's frame. All but the first `repeats` of them are new, and are kept."""
        placed = [self.archive.placed(stream, number, scan) for number, scan in enumerate(scans[:repeats], first)]
        if news := list(scans[repeats:]):
            self._unwritten_runs.append((stream, first + repeats, news))
            placed += self._keep(stream, first + repeats, news)
        return placed

    def review(self, now: float) -> Review:
        """Ask the localiser for news, and adopt any new anchors."""
        courier = self._corrector.courier
        earlier = self.archive.placement
        notes = self._corrector.review(now, earlier)
        if courier.version == earlier.version:
            return Review(notes)
        self.archive.placement = Placement(courier.anchors.values())
        return Review(notes, has_moved=True, shift=self.archive.placement.shift_from(earlier))

    def take_writes(self) -> dict[Entry, bytes]:
        """The entries to add to the journal, together with the cells that they have drawn."""
        entries: dict[Entry, bytes] = {}
        if self._unwritten_runs:
            entries["scans"] = b"".join(map(msgspec.msgpack.encode, self._unwritten_runs))
            self._unwritten_runs = []
        if self._written_version != self.archive.placement.version:
            self._written_version = self.archive.placement.version
            entries["corrections"] = self._corrector.courier.encoded()
        return entries

    def _keep(self, stream: int, first: int, scans: Sequence[SentScan]) -> list[SentScan]:
        for number, scan in enumerate(scans, first):
            self._corrector.collect(stream, number, scan)
        return self.archive.add_run(stream, first, scans)


def _runs_in(entry: bytes) -> Iterator[Run]:
    unpacker = msgpack.Unpacker(max_buffer_size=len(entry))
    unpacker.feed(entry)
    for plain in unpacker:
        yield msgspec.convert(plain, Run)
