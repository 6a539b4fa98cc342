"""The run folder of a real mission: only what the base station has been told. It carries on after a kill."""

import itertools
import json
import math
import time
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import msgpack
import numpy as np

from relayscout.actors.host.actor_notes import loop_event, move_event, plan_event
from relayscout.actors.host.base_disk import BaseDisk
from relayscout.actors.host.score import CRASHED, Snapshot
from relayscout.actors.messages.briefing import BASE, Point
from relayscout.actors.messages.notes import (
    BecameReady,
    Happened,
    LoopClosed,
    MapMoved,
    Note,
    PlanIssued,
    Planned,
    Waiting,
)
from relayscout.actors.messages.turns import Activity, Journal
from relayscout.field.site import Site
from relayscout.field.telemetry import Telemetry
from relayscout.runs.files import replacing, writing
from relayscout.runs.folder import write_scenario
from relayscout.runs.recorder import FORMAT, Recorder
from relayscout.runs.replay import Replay
from relayscout.world.files.ros import write_map

CONTACT_S = 2.5  # a node is in contact for this long after its last telemetry
SUMMARY_PERIOD_S = 2.0  # wall time
SAME_PLACE_M = 1e-3  # allows for the rounding of a recorded pose


class Metrics(NamedTuple):
    """The figures that need no truth. The last two are means per robot."""

    known_m2: float = 0.0
    distance_m: float = 0.0
    disconnected_s: float = 0.0


class FieldRecorder:
    """Writes the run folder from the base station's journal and the nodes' telemetry."""

    def __init__(
        self, folder: Path, site: Site, journals: Iterable[Journal] | None, dropped: Mapping[str, int]
    ) -> None:
        """`journals` are those of the mission to resume, if there is one."""
        self.disk = BaseDisk(site.grid, np.ones(site.grid.cells.shape, np.bool_))
        self.told = {BASE: Telemetry(site.briefings[BASE].base)}  # the latest from each node
        self._folder = folder
        self._site = site
        self._names = site.names
        self._dropped = dropped
        self._robots = range(1, site.briefings[BASE].robots + 1)
        self._heard_at: dict[int, float] = {}
        self._waiting: list[tuple[int, list[int]]] | None = None
        self._frontiers: list[Point] | None = None
        self._recorded = 0  # seconds
        self._plans = 0
        self._metrics = Metrics()
        self._summary_due = 0.0
        self._has_restarted = journals is not None
        self._last_event_at = 0.0
        if journals is not None:
            self._resume(journals)
        self._recorder = Recorder(folder, site.grid, self._names, Metrics._fields)
        if journals is None:
            with writing(folder):
                write_scenario(site.scenario.anchored(), folder / "scenario.yaml")
            self._recorder.write_headings(centralised=not site.briefings[BASE].strategy.is_behaviour, field=True)
        self._write_summary("unfinished")

    def take_telemetry(self, now: float, address: int, telemetry: Telemetry) -> None:
        if address < len(self._names):
            self.told[address] = telemetry
            self._heard_at[address] = now
            for at, happened in telemetry.happenings:
                event = {"type": happened.type, "actor": self._names[address], "detail": happened.detail}
                self.emit(min(at, now), event)

    def take_note(self, now: float, note: Note) -> None:
        if isinstance(note, Happened):
            self.emit(now, {"type": note.type, "actor": self._names[note.actor], "detail": note.detail})
        elif isinstance(note, BecameReady):
            self.emit(now, {"type": "ready", "actor": self._names[note.robot]})
        elif isinstance(note, Waiting):
            self._waiting = note.robots
        elif isinstance(note, Planned) and note.problem:
            self._recorder.on_problem(note.problem)
        elif isinstance(note, PlanIssued):
            self._plans += 1
            self._frontiers = note.frontiers
            self.emit(now, plan_event(note, self._names, self._site.grid))
        elif isinstance(note, LoopClosed):
            self.emit(now, loop_event(note, self._names, self._site.grid))
        elif isinstance(note, MapMoved):
            self.emit(now, move_event(note, self._site.grid))

    def emit(self, now: float, event: dict[str, Any]) -> None:
        now = min(now, self._site.scenario.duration)  # a real clock is always read a little late
        self._last_event_at = max(self._last_event_at, now)
        self._recorder.on_event({"t": round(now, 3), **event})

    def links(self, now: float) -> list[tuple[int, int]]:
        """The pairs of nodes in contact that hear each other."""
        hears = {node: told.hears for node, told in self.told.items() if self._is_in_contact(node, now)}
        links = []
        for node in sorted(hears):
            for other in hears[node]:
                if node < other and node in hears.get(other, ()):
                    links.append((node, other))
        return links

    def record(self, second: int) -> None:
        """Record every second up to this one. For those that it missed, the base station was down or busy."""
        if self._has_restarted:
            self.emit(second, {"type": "restart", "actor": "base"})
        while self._recorded <= second:
            self._record_one(self._recorded, was_down=self._has_restarted and self._recorded < second)
            self._recorded += 1
        self._has_restarted = False
        if time.monotonic() >= self._summary_due:
            self._write_summary("unfinished")

    def close(self, end_reason: str) -> None:
        try:
            self.record(max(self._recorded, math.ceil(self._last_event_at)))  # with what came after the last step
            self.emit(self._recorded - 1, {"type": "end", "reason": end_reason})
            self._write_summary(end_reason)
        finally:
            self._recorder.close_streams()

    def _is_in_contact(self, node: int, now: float) -> bool:
        return node == BASE or now - self._heard_at.get(node, -math.inf) < CONTACT_S

    def _record_one(self, t: int, was_down: bool) -> None:
        nodes = range(len(self._names))
        told = [self.told.get(node, self.told[BASE]) for node in nodes]  # one that has not reported is put at the base
        connected = [self._is_in_contact(node, t) and not was_down for node in nodes]
        activities = [int(each.activity) for each in told]
        activities[BASE] = CRASHED if was_down else int(Activity.IDLE)
        self._update_metrics(t, told, connected)
        base_cells, base_states = self.disk.take_changes()
        snapshot = Snapshot(
            t=t,
            poses=np.array([(*each.position, each.heading) for each in told]),
            connected=connected,
            activities=activities,
            links=self.links(t),
            metrics=self._metrics,
            team_cells=b"",
            base_cells=base_cells,
            base_states=base_states,
            waiting=self._waiting,
            frontiers=self._frontiers,
            load=[],
        )
        self._waiting = None
        self._frontiers = None
        self._recorder.on_step(snapshot)

    def _update_metrics(self, t: int, told: list[Telemetry], connected: list[bool]) -> None:
        robots = len(self._robots)
        known_m2 = self.disk.explored * self._site.grid.resolution**2
        # After a restart some odometers are unknown or begin again, and the figure must not fall.
        distance_m = max(math.fsum(each.odometer for each in told) / robots, self._metrics.distance_m)
        disconnected_s = self._metrics.disconnected_s
        if t > 0:
            disconnected_s += sum(not connected[robot] for robot in self._robots) / robots
        self._metrics = Metrics(known_m2, distance_m, disconnected_s)

    def _write_summary(self, end_reason: str) -> None:
        self._summary_due = time.monotonic() + SUMMARY_PERIOD_S
        stored = {self._names[robot]: 0 for robot in self._robots}
        for (robot, _), count in self.disk.stored.items():
            stored[self._names[robot]] += count
        dropped = {self._names[node]: told.dropped for node, told in sorted(self.told.items())}
        summary = {
            "format": FORMAT,
            "name": self._site.scenario.title,
            "end_reason": end_reason,
            "sim_s": max(self._recorded - 1, 0),
            **{name: round(value, 3) for name, value in self._metrics._asdict().items()},
            "map_known_pct": round(100 * self.disk.known / self.disk.grid.cells.size, 3),
            "plans": self._plans,
            "scans_stored": stored,
            "dropped_datagrams": dropped | {"base": dict(self._dropped)},
        }
        self._recorder.flush()
        with replacing(self._folder / "summary.json") as draft:
            draft.write_text(json.dumps(summary, indent=2) + "\n")
        with writing(self._folder):
            write_map(self.disk.grid, self._folder / "map.yaml")

    def _resume(self, journals: Iterable[Journal]) -> None:
        for journal in journals:
            self.disk.write(journal)
        with writing(self._folder):
            self._recorded = _trim_streams(self._folder, len(self._names))
        replay = Replay(self._folder)
        self._plans = sum(event["type"] == "plan" for event in replay.events)
        if self._recorded:
            self._metrics = Metrics(*replay.metrics(-1))
            for node, (x, y, heading) in enumerate(replay.poses(-1).tolist()):
                has_reported = math.dist((x, y), self.told[BASE].position) > SAME_PLACE_M
                if has_reported:
                    self.told[node] = Telemetry((x, y), heading)


def _trim_streams(folder: Path, actors: int) -> int:
    """Cut the files to the seconds that all hold whole after a kill, and count those."""
    recording = folder / "recording.msgpack"
    metrics = folder / "metrics.csv"
    poses = folder / "poses.csv"
    events = folder / "events.jsonl"
    record_ends = _record_ends(recording)
    metric_ends = _line_ends(metrics)
    pose_ends = _line_ends(poses)
    event_ends = _line_ends(events)
    # All but the events begin with a heading. Then a second takes one record, one line, and a line for each actor.
    seconds = min(len(record_ends) - 1, len(metric_ends) - 1, (len(pose_ends) - 1) // actors)
    seconds = max(seconds, 0)
    _keep(recording, record_ends[: 1 + seconds])
    _keep(metrics, metric_ends[: 1 + seconds])
    _keep(poses, pose_ends[: 1 + seconds * actors])
    _keep(events, event_ends)
    return seconds


def _record_ends(path: Path) -> list[int]:
    """The offset at which each whole msgpack record of a file ends."""
    with path.open("rb") as file:
        unpacker = msgpack.Unpacker(file, max_buffer_size=1 << 30)
        return [unpacker.tell() for _ in unpacker]


def _line_ends(path: Path) -> list[int]:
    """The offset at which each whole line of a file ends."""
    with path.open("rb") as file:
        return list(itertools.accumulate(len(line) for line in file if line.endswith(b"\n")))


def _keep(path: Path, ends: list[int]) -> None:
    """Cut off what follows the last of these offsets."""
    with path.open("r+b") as file:
        file.truncate(ends[-1] if ends else 0)
