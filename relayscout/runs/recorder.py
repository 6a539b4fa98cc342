"""The files of a run folder that grow by the second."""

import json
import math
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import msgpack
import numpy as np

from relayscout.actors.host.score import CARRIED, Snapshot
from relayscout.runs.files import Stream, replacing, writing
from relayscout.runs.recording import Second
from relayscout.world.grid import Floats, Grid

FORMAT = 1
FLUSH_PERIOD_S = 0.2  # wall time: at most this much of a killed run is lost
POSE_ROW = "%d,%s,%.4f,%.4f,%.4f,%d\n"
STREAMS = ("metrics.csv", "poses.csv", "events.jsonl", "recording.msgpack")


class Recorder:
    """Writes down each second and each event. It appends, so a restarted mission carries on in the same files."""

    def __init__(self, path: Path, grid: Grid, names: list[str], metrics: Sequence[str]) -> None:
        self.path = path
        self._grid = grid
        self._names = names
        self._metric_names = metrics
        self._metrics_row = b"%d" + b",%.3f" * len(metrics) + b"\n"
        self._flush_at = 0.0
        self._problems = len(list(path.glob("problems/*.json")))
        self._pack = msgpack.Packer(use_single_float=True).pack
        with writing(path):
            self._streams = [Stream(path / name) for name in STREAMS]
        self._metrics, self._poses, self._events, self._recording = self._streams

    def write_headings(self, has_beliefs: bool = False, **about: Any) -> None:
        """Start new files. `about` goes into the first record of the recording."""
        self._metrics.pending.append(f"t,{','.join(self._metric_names)}\n".encode())
        beliefs = b",believed_x,believed_y,believed_heading" if has_beliefs else b""
        self._poses.pending.append(b"t,actor,x,y,heading,connected" + beliefs + b"\n")
        self._recording.pending.append(self._pack({"format": FORMAT, "actors": self._names, **about}))

    def on_step(self, snapshot: Snapshot) -> None:
        t = snapshot.t
        to_map = self._grid.to_map
        yaw = self._grid.origin[2]
        self._metrics.pending.append(self._metrics_row % (t, *snapshot.metrics))
        rows = []
        for name, (x, y, heading), connected, activity in zip(
            self._names, snapshot.poses.tolist(), snapshot.connected, snapshot.activities, strict=True
        ):
            if activity != CARRIED:
                map_x, map_y = to_map((x, y))
                map_heading = math.remainder(heading + yaw, math.tau)
                rows.append(POSE_ROW % (t, name, map_x, map_y, map_heading, connected))
        if snapshot.believed is not None:
            rows = self._with_beliefs(rows, snapshot.believed[np.not_equal(snapshot.activities, CARRIED)])
        self._poses.pending.append("".join(rows).encode())
        self._recording.pending.append(self._pack(Second.of(snapshot).as_record()))
        if time.monotonic() > self._flush_at:
            self.flush()

    def _with_beliefs(self, rows: list[str], believed: Floats) -> list[str]:
        """Rows of poses.csv, each with its actor's believed pose at its end."""
        longer = []
        for row, (x, y, heading) in zip(rows, believed.tolist(), strict=True):
            map_x, map_y = self._grid.to_map((x, y))
            map_heading = math.remainder(heading + self._grid.origin[2], math.tau)
            longer.append(f"{row.rstrip()},{map_x:.4f},{map_y:.4f},{map_heading:.4f}\n")
        return longer

    def on_event(self, event: dict[str, Any]) -> None:
        self._events.pending.append(json.dumps(event).encode() + b"\n")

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

    def close_streams(self) -> None:
        for stream in self._streams:
            stream.close()
