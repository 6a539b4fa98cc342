"""Reads a run's recording: of a finished run, a killed one, or one that is still being written."""

import json
import math
from pathlib import Path
from typing import Any

import msgpack

from relayscout.actors.registry.strategies import find_strategy
from relayscout.runs.recorder import FORMAT
from relayscout.runs.recording import Recording, Second
from relayscout.world.errors import InputError
from relayscout.world.files.documents import read_document
from relayscout.world.files.images import read_picture
from relayscout.world.files.maps import blank_grid, read_map
from relayscout.world.grid import Grid, Mask

NEEDED_FILES = ("recording.msgpack", "events.jsonl", "scenario.yaml")
LARGEST_RECORD = 1 << 30  # bytes
READ_SIZE = 1 << 18  # bytes


class Replay(Recording):
    """A recording that is read from a run folder."""

    def __init__(self, folder: Path) -> None:
        if not all((folder / name).is_file() for name in NEEDED_FILES):
            raise InputError(f"{folder}: not a run folder, or not a whole one; name the folder that a run wrote")
        settings = read_document(folder / "scenario.yaml").data
        is_centralised = find_strategy(settings["strategy"]).kind != "behaviour"  # for a recording that does not say
        super().__init__(settings, [], is_centralised)
        self.folder = folder
        self._unpacker = msgpack.Unpacker(max_buffer_size=LARGEST_RECORD)
        self._recording_read = 0  # bytes
        self._events_read = 0  # bytes
        self.catch_up()
        if not self.names:
            raise InputError(f"{folder}: the run was stopped before it recorded anything; run it again")
        self.truth = self._blank_extent() if self.is_field else read_map(folder / "world.yaml").grid

    def catch_up(self) -> None:
        """Read whatever has been written since the last call."""
        try:
            self._read_recording()
            self._read_events()
        except InputError:  # it is a ValueError too, but has a better message of its own
            raise
        except (ValueError, TypeError, KeyError) as error:
            raise InputError(
                f"{self.folder}: the recording is damaged ({error}); run its scenario.yaml again"
            ) from None

    def index_at(self, t: float | None) -> int:
        """The index in `seconds` of a time that the user has given. None stands for the end."""
        last = len(self.seconds) - 1
        if last < 0 or (t is not None and not 0 <= t <= last):
            raise InputError(f"{self.folder}: the run covers 0 to {max(last, 0)} s; pick a time in it")
        return last if t is None else int(t)

    def left(self) -> Mask | None:
        path = self.folder / "left.png"
        if not path.exists():
            return None
        left = read_picture(path).shade[::-1] > 0
        return left if left.shape == self.truth.cells.shape else None

    def _blank_extent(self) -> Grid:
        return blank_grid(self.settings["field"]["extent"], self.settings["resolution"], self.folder)

    def _read_recording(self) -> None:
        with (self.folder / "recording.msgpack").open("rb") as file:
            file.seek(self._recording_read)
            while data := file.read(READ_SIZE):
                self._recording_read += len(data)
                self._unpacker.feed(data)
                for record in self._unpacker:
                    if self.names:
                        self._add(Second(*record))
                    else:
                        self._take_heading(record)

    def _read_events(self) -> None:
        with (self.folder / "events.jsonl").open("rb") as file:
            file.seek(self._events_read)
            for line in file:
                if line.endswith(b"\n"):  # the last may still be being written
                    self._events_read += len(line)
                    self.on_event(json.loads(line))

    def _take_heading(self, heading: dict[str, Any]) -> None:
        """Take in the first record. Those of earlier releases lack some of its keys."""
        if heading["format"] > FORMAT:
            raise InputError(
                f"{self.folder}: its format {heading['format']} is from a later release; upgrade RelayScout"
            )
        self.names = heading["actors"]
        self.is_centralised = heading.get("centralised", self.is_centralised)
        self.is_field = heading.get("field", False)
        self.robots = heading.get("robots", len(self.names) - 1 - self.fixed_relays)
        self.targets = heading.get("targets", ())


class Ending(Replay):
    """Enough of a run to draw its last moment, in memory that does not grow with its length."""

    TRAIL_POINTS = 1000  # about so many seconds are kept, evenly spaced, to draw the trails
    _latest = -1  # the last second that has been read

    def time_of(self, index: int) -> int:
        return self._latest

    def on_event(self, event: dict[str, Any]) -> None:
        if event["type"] == "plan":
            self._plans = [event]
        elif moved := self._plan_moved_by(event):
            self._plans = [moved]
        else:
            self._keep_for_pictures(event)

    def _keep(self, second: Second) -> None:
        self._latest += 1
        stride = math.ceil(self.settings["duration"] / self.TRAIL_POINTS)
        if self._latest % stride != 0:
            # This second takes the place of the one before, so it must bring that one's changes to the maps too.
            earlier = self.seconds.pop()
            second = second._replace(
                team_cells=earlier.team_cells + second.team_cells,
                base_cells=earlier.base_cells + second.base_cells,
                base_states=earlier.base_states + second.base_states,
            )
        self.seconds.append(second)
