"""Writes a run folder as the mission goes. docs/run-folder.md describes each file."""

import contextlib
import csv
import itertools
import json
import math
import operator
import os
import shutil
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import msgpack
import numpy as np
from PIL import Image

from relayscout.actors.host.score import METRICS, Snapshot
from relayscout.actors.registry import in_memory
from relayscout.scenario.preparation import PreparedMission
from relayscout.scenario.settings import Scenario
from relayscout.world.errors import InputError, option
from relayscout.world.files.documents import dump_document
from relayscout.world.files.ros import write_map
from relayscout.world.grid import Grid, Mask

FORMAT = 1
FLUSH_PERIOD_S = 0.2  # wall time: at most this much of a killed run is lost
SUMMARY_ROOM = 4000  # bytes held from the start, so that a summary can still be written to a full disk
STREAMS = ("metrics.csv", "poses.csv", "events.jsonl", "recording.msgpack")
CODE = ("strategy", "radio", "planner.radio", "link.routing")  # the settings that may name a user's code
FILES = (
    *STREAMS,
    "scenario.yaml",
    "summary.json",
    "world.yaml",
    "world.png",
    "map.yaml",
    "map.pgm",
    "left.png",
    "network.csv",
    "frames.csv",
    "final.png",
    "report.html",
    *(f"{key}.pickle" for key in CODE),
)


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turns a failure to write into a clear error."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{error.filename or path}: cannot be written ({error.strerror}); free some space, "
            f"or pick another {option('out')}"
        ) from None


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a draft's path. The draft takes the place of `path` whole, or not at all."""
    draft = path.with_name(f".draft-{os.getpid()}-{path.name}")
    try:
        with writing(path):
            try:
                yield draft
                draft.replace(path)
            except OSError as error:
                error.filename = path
                raise
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


class _Stream:
    """A file of records that never ends in half of one."""

    def __init__(self, path: Path) -> None:
        self.pending: list[bytes] = []
        self._file = path.open("xb", buffering=0)

    def flush(self) -> None:
        records, self.pending = self.pending, []
        data, start = memoryview(b"".join(records)), self._file.tell()
        try:
            while data:
                data = data[self._file.write(data) :]
        except OSError:
            ends = itertools.accumulate(map(len, records), initial=start)
            written = self._file.tell()
            self._file.seek(self._file.truncate(max(end for end in ends if end <= written)))
            raise

    def close(self) -> None:
        self._file.close()


class RunFolder:
    def __init__(self, path: Path, prepared: PreparedMission, overwrite: bool) -> None:
        self.path = path
        self._grid = grid = prepared.truth.grid
        self._names = prepared.truth.names
        self._flush_at, self._problems = 0.0, 0
        self._pack = msgpack.Packer(use_single_float=True).pack
        with writing(path):
            for name in self.check(path, overwrite):
                shutil.rmtree(path / name) if name == "problems" else (path / name).unlink()
            path.mkdir(parents=True, exist_ok=True)
            self._streams = self._metrics, self._poses, self._events, self._recording = [
                _Stream(path / name) for name in STREAMS
            ]
            if prepared.truth.logs_frames:
                self._frames = _Stream(path / "frames.csv")
                self._frames.pending.append(b"t,sender,receiver,bytes,kind,fate\n")
                self._streams = [*self._streams, self._frames]
            (path / "summary.json").write_text(
                json.dumps({"format": FORMAT, "end_reason": "unfinished"}).ljust(SUMMARY_ROOM)
            )
            write_map(grid, path / "world.yaml", ".png")
            changes = {"map": "world.yaml", "image": {"free_above": None, "negate": False}}
            settings = prepared.scenario.replace(**changes, **self._save_code(prepared.scenario)).plain()
            if not isinstance(prepared.scenario.robots, int):
                settings["robots"] = [
                    group.model_dump(mode="json", exclude_none=True) for group in prepared.scenario.robots
                ]
            settings["faults"] = [
                fault.model_dump(mode="json", by_alias=True, exclude_none=True) for fault in prepared.scenario.faults
            ]
            settings["expect"] = prepared.scenario.expect.model_dump(mode="json", exclude_defaults=True)
            text = dump_document(settings)
            (path / "scenario.yaml").write_text(text, encoding="utf-8")
        self._metrics.pending.append(f"t,{','.join(METRICS)}\n".encode())
        self._poses.pending.append(b"t,actor,x,y,heading,connected\n")
        self._recording.pending.append(
            self._pack({"format": FORMAT, "actors": self._names, "centralised": prepared.truth.centralised})
        )

    def _save_code(self, scenario: Scenario) -> dict[str, str]:
        """Pickle what was passed as itself, where that can be done, so that the run can be repeated."""
        names = {}
        for key in CODE:
            if in_memory.is_in_memory(name := operator.attrgetter(key)(scenario) or ""):
                with contextlib.suppress(InputError):
                    (self.path / f"{key}.pickle").write_bytes(in_memory.pickled(name))
                    names[key] = f"{key}.pickle:{name.partition(':')[2]}"
        return names

    @staticmethod
    def check(path: Path, overwrite: bool) -> list[str]:
        """Refuse a folder that cannot or must not be written, and touch nothing. Returns the old run's files."""
        present = [name for name in (*FILES, "problems") if os.path.lexists(path / name)]
        if present and "recording.msgpack" not in present:
            raise InputError(
                f"{path}: its {present[0]} would be replaced, and it is not a run folder; pick another {option('out')}"
            )
        if present and not overwrite:
            raise InputError(
                f"{path}: holds another run; pick another {option('out')}, or pass {option('overwrite', True)}"
            )
        nearest = next(folder for folder in (path, *path.absolute().parents) if os.path.lexists(folder))
        try:
            tempfile.TemporaryFile(dir=nearest).close()
        except OSError as error:
            raise InputError(f"{path}: cannot be written ({error.strerror}); pick another {option('out')}") from None
        return present

    def on_step(self, snapshot: Snapshot) -> None:
        t, to_map, yaw = snapshot.t, self._grid.to_map, self._grid.origin[2]
        self._metrics.pending.append(b"%d,%.3f,%.3f,%.3f,%.3f\n" % (t, *snapshot.metrics))
        rows = [
            "%d,%s,%.4f,%.4f,%.4f,%d\n" % (t, name, *to_map((x, y)), math.remainder(heading + yaw, math.tau), connected)  # noqa: UP031
            for name, (x, y, heading), connected in zip(
                self._names, snapshot.poses.tolist(), snapshot.connected, strict=True
            )
        ]
        self._poses.pending.append("".join(rows).encode())
        record = (
            snapshot.poses.astype("<f4").tobytes(),
            bytes(snapshot.connected),
            bytes(snapshot.activities),
            np.array(snapshot.links, "<u2").tobytes(),
            np.array(snapshot.metrics, "<f8").tobytes(),
            snapshot.team_cells,
            snapshot.base_cells,
            snapshot.base_states,
            snapshot.waiting,
            snapshot.frontiers,
            np.array(snapshot.load, "<u4").tobytes(),
        )
        self._recording.pending.append(self._pack(record))
        if time.monotonic() > self._flush_at:
            self.flush()

    def on_event(self, event: dict[str, Any]) -> None:
        self._events.pending.append(json.dumps(event).encode() + b"\n")

    def on_frame(self, t: float, sender: int, receiver: int, size: int, is_beacon: bool, fate: str) -> None:
        to = self._names[receiver] if 0 <= receiver < len(self._names) else ""
        kind = "beacon" if is_beacon else "frame"
        self._frames.pending.append(f"{t:.6f},{self._names[sender]},{to},{size},{kind},{fate}\n".encode())

    def write_network(self, rows: list[dict[str, Any]]) -> None:
        with replacing(self.path / "network.csv") as draft, draft.open("w", newline="", encoding="utf-8") as file:
            writer = csv.DictWriter(file, ["actor", *rows[0]], lineterminator="\n")
            writer.writeheader()
            writer.writerows({"actor": name, **row} for name, row in zip(self._names, rows, strict=True))

    def on_problem(self, problem: bytes) -> None:
        self._problems += 1
        with writing(self.path):
            (self.path / "problems").mkdir(exist_ok=True)
        with replacing(self.path / "problems" / f"{self._problems:05d}.json") as draft:
            draft.write_bytes(problem)

    def flush(self) -> None:
        self._flush_at = time.monotonic() + FLUSH_PERIOD_S
        with writing(self.path):
            try:
                for stream in self._streams:
                    stream.flush()
            except OSError:
                for stream in self._streams:
                    stream.pending.clear()  # later records must not follow a gap
                raise

    def close(self, summary: dict[str, Any], known: Grid, left: Mask | None = None) -> None:
        """The summary goes first, into the room held for it."""
        try:
            with writing(self.path):
                with (self.path / "summary.json").open("r+") as file:
                    file.write(json.dumps({"format": FORMAT, **summary}, indent=2) + "\n")
                    file.truncate()
                self.flush()
                try:
                    write_map(known, self.path / "map.yaml")
                except OSError:
                    for name in ("map.pgm", "map.yaml"):
                        (self.path / name).unlink(missing_ok=True)
                    raise
                if left is not None:
                    with replacing(self.path / "left.png") as draft:
                        Image.fromarray(left[::-1]).save(draft, compress_level=1)
        finally:
            for stream in self._streams:
                stream.close()
