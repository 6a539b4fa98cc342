"""Reads a run's recording: of a finished run, a killed one, or one that is still being written."""

import bisect
import json
import math
from pathlib import Path
from typing import Any, NamedTuple

import msgpack
import numpy as np

from relayscout.actors.host.score import CRASHED
from relayscout.actors.messages.turns import Activity
from relayscout.runs.recorder import FORMAT
from relayscout.world.errors import InputError
from relayscout.world.files.documents import read_document
from relayscout.world.files.images import read_picture
from relayscout.world.files.maps import blank_grid, read_map
from relayscout.world.grid import Cells, Floats, Grid, Mask

STATES = ("ready", "driving", "scanning", "relaying", "out of contact", "returning", "stuck", "crashed")
_SHOWN: dict[int, str] = {CRASHED: "crashed", Activity.STUCK: "stuck", Activity.RETURNING: "returning"}
_WORKING: dict[int, str] = {Activity.DRIVING: "driving", Activity.SCANNING: "scanning", Activity.RELAYING: "relaying"}


class Second(NamedTuple):
    """One record of recording.msgpack."""

    poses: bytes
    connected: bytes
    activities: bytes
    links: bytes
    metrics: bytes
    team_cells: bytes
    base_cells: bytes
    base_states: bytes
    waiting: list[tuple[int, list[int]]] | None
    frontiers: list[tuple[float, float]] | None
    load: bytes = b""  # uint32 triples: node, node, bytes; release 1.0 has none


class Replay:
    def __init__(self, folder: Path) -> None:
        if not all((folder / name).is_file() for name in ("recording.msgpack", "events.jsonl", "scenario.yaml")):
            raise InputError(f"{folder}: not a run folder, or not a whole one; name the folder that a run wrote")
        self.folder = folder
        self.settings: dict[str, Any] = read_document(folder / "scenario.yaml").data
        self.is_centralised = self.settings["strategy"] != "utility"  # unless the recording says
        self.is_field = False  # of real robots: there is no truth, and `truth` is all unknown
        self.names: list[str] = []
        self.seconds: list[Second] = []  # `waiting` and `frontiers` are carried forward, so never None
        self.events: list[dict[str, Any]] = []
        self._plans: list[dict[str, Any]] = []
        self._unpacker = msgpack.Unpacker(max_buffer_size=1 << 30)
        self._recording_read = self._events_read = 0
        self.catch_up()
        if not self.names:
            raise InputError(f"{folder}: the run was stopped before it recorded anything; run it again")
        self.truth = self._blank_extent() if self.is_field else read_map(folder / "world.yaml").grid

    def catch_up(self) -> None:
        """Read whatever has been written since the last call."""
        try:
            with (self.folder / "recording.msgpack").open("rb") as file:
                file.seek(self._recording_read)
                while data := file.read(1 << 18):
                    self._recording_read += len(data)
                    self._unpacker.feed(data)
                    for record in self._unpacker:
                        self._take(record)
            with (self.folder / "events.jsonl").open("rb") as file:
                file.seek(self._events_read)
                for line in file:
                    if line.endswith(b"\n"):
                        self._events_read += len(line)
                        self._take_event(json.loads(line))
        except InputError:
            raise
        except (ValueError, TypeError, KeyError) as error:
            raise InputError(
                f"{self.folder}: the recording is damaged ({error}); run its scenario.yaml again"
            ) from None

    @property
    def robots(self) -> int:
        """The actors after the base station and the robots are fixed relays."""
        return len(self.names) - 1 - len(self.settings.get("relays") or ())

    def index_at(self, t: float | None) -> int:
        last = len(self.seconds) - 1
        if last < 0 or (t is not None and not 0 <= t <= last):
            raise InputError(f"{self.folder}: the run covers 0 to {max(last, 0)} s; pick a time in it")
        return last if t is None else int(t)

    def poses(self, t: int) -> Floats:
        return np.frombuffer(self.seconds[t].poses, "<f4").reshape(-1, 3).astype(np.float64)

    def links(self, t: int) -> list[list[int]]:
        return np.frombuffer(self.seconds[t].links, "<u2").reshape(-1, 2).tolist()

    def load(self, t: int) -> list[list[int]]:
        """(node, node, bytes) for each link that carried frames in the second up to t."""
        return np.frombuffer(self.seconds[t].load, "<u4").reshape(-1, 3).tolist()

    def metrics(self, t: int) -> list[float]:
        return np.frombuffer(self.seconds[t].metrics, "<f8").tolist()

    def states(self, t: int) -> list[int]:
        """An index into STATES for each actor."""
        second = self.seconds[t]
        free = {robot for robot, late in second.waiting or () if not late}
        return [
            STATES.index(
                _SHOWN.get(activity)
                or (_WORKING.get(activity) if connected else "out of contact")
                or ("relaying" if (self.is_centralised and actor not in free) or actor > self.robots else "ready")
            )
            for actor, (activity, connected) in enumerate(zip(second.activities, second.connected, strict=True))
        ]

    def plan_at(self, t: int) -> dict[str, Any] | None:
        count = bisect.bisect_right(self._plans, self.time_of(t), key=lambda plan: plan["t"])
        return self._plans[count - 1] if count else None

    def blank_maps(self) -> tuple[Cells, np.ndarray]:
        return np.zeros_like(self.truth.cells), np.zeros(self.truth.cells.shape, np.bool_)

    def paint(self, base: Cells, team: np.ndarray, start: int, stop: int) -> None:
        """Bring the base station's map and the team's seen cells forward through these seconds."""
        for second in self.seconds[start:stop]:
            base.ravel()[np.frombuffer(second.base_cells, "<i4")] = np.frombuffer(second.base_states, np.uint8)
            team.ravel()[np.frombuffer(second.team_cells, "<i4")] = True

    def left(self) -> Mask | None:
        """The floor that the mission left unseen, if it came to an end of its own."""
        if not (path := self.folder / "left.png").exists():
            return None
        left = read_picture(path).shade[::-1] > 0
        return left if left.shape == self.truth.cells.shape else None

    def time_of(self, index: int) -> int:
        return index

    def _blank_extent(self) -> Grid:
        return blank_grid(self.settings["field"]["extent"], self.settings["resolution"], self.folder)

    def _take_event(self, event: dict[str, Any]) -> None:
        self.events.append(event)
        if event["type"] == "plan":
            self._plans.append(event)

    def _take(self, record: Any) -> None:
        if not self.names:
            if record["format"] > FORMAT:
                raise InputError(
                    f"{self.folder}: its format {record['format']} is from a later release; upgrade RelayScout"
                )
            self.names, self.is_centralised = record["actors"], record.get("centralised", self.is_centralised)
            self.is_field = record.get("field", False)
            return
        second, last = Second(*record), self.seconds[-1] if self.seconds else None
        if second.waiting is None:
            second = second._replace(waiting=last.waiting if last else [])
        if second.frontiers is None:
            second = second._replace(frontiers=last.frontiers if last else [])
        self._keep(second)

    def _keep(self, second: Second) -> None:
        self.seconds.append(second)


class Ending(Replay):
    """Enough of a run to draw its last moment, in memory that does not grow with its length."""

    TRAIL_POINTS = 1000
    _latest = -1

    def time_of(self, index: int) -> int:
        return self._latest

    def _take_event(self, event: dict[str, Any]) -> None:
        if event["type"] == "plan":
            self._plans = [event]

    def _keep(self, second: Second) -> None:
        self._latest += 1
        if self._latest % math.ceil(self.settings["duration"] / self.TRAIL_POINTS):
            earlier = self.seconds.pop()
            cells = ("team_cells", "base_cells", "base_states")
            second = second._replace(**{name: getattr(earlier, name) + getattr(second, name) for name in cells})
        self.seconds.append(second)
