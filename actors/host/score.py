"""The metrics of Section 7, the digest of a run, and what an observer is shown."""

import hashlib
from array import array
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from relayscout.actors.host.delays import Delays
from relayscout.actors.host.program_states import ProgramState
from relayscout.actors.messages.briefing import Point
from relayscout.world.grid import Floats, Indices, Mask

# A recording has these beside the values of `Activity`. No actor can say them of itself.
CRASHED = 5
CARRIED = 7  # a breadcrumb that has not been left


@dataclass(frozen=True, slots=True)
class Snapshot:
    """The truth at a whole second. Lists run over the actors, the base first. Positions are in the grid frame."""

    t: int
    poses: Floats  # x, y, heading
    connected: list[bool]
    activities: list[int]
    links: Indices | list[tuple[int, int]]
    metrics: tuple[float, ...]  # in the order of METRICS
    team_cells: bytes  # int32 flat indices, first seen by any robot in this second
    base_cells: bytes  # the same for cells that changed in the base station's map
    base_states: bytes
    waiting: list[tuple[int, list[int]]] | None  # these two are None where unchanged
    frontiers: list[Point] | None
    load: list[tuple[int, int, int]]  # (node, node, bytes) in the last second
    programs: Sequence[ProgramState] = ()  # those that have changed
    believed: Floats | None = None  # as `poses`; None if poses are given


METRICS = ("explored_pct", "team_explored_pct", "distance_m", "disconnected_s")


class Observer(Protocol):
    """What the world host reports a mission to, such as a run folder."""

    def on_step(self, snapshot: Snapshot) -> None: ...

    def on_event(self, event: dict[str, Any]) -> None: ...

    def on_problem(self, problem: bytes) -> None: ...

    def on_frame(self, t: float, sender: int, receiver: int, size: int, is_beacon: bool, fate: str) -> None: ...


class Score:
    """The running metrics and the digest."""

    def __init__(self, explorable: Mask, robots: int) -> None:
        self.digest = hashlib.blake2b(digest_size=16)
        self.metrics = (0.0, 0.0, 0.0, 0.0)
        self.counts: Counter[str] = Counter()
        self.plan_ms = array("d")
        self.delays = Delays(explorable)
        self.known = 0  # cells in the base station's map
        self._explorable = explorable.ravel()
        self._area = int(explorable.sum())
        self._robots = robots
        self._team_seen = 0
        self._disconnected = 0
        self._disconnected_running = 0
        self._samples = 0
        self._explored_sum = 0.0

    def sample(self, explored: int, newly_seen: np.ndarray, travelled: float, disconnected: int, running: int) -> None:
        """Add one second. `running` counts those of the `disconnected` robots that have not crashed."""
        self._disconnected_running += running
        if len(newly_seen):
            self._team_seen += int(np.count_nonzero(self._explorable[newly_seen]))
        self._disconnected += disconnected
        self.metrics = (
            round(100 * explored / self._area, 3),
            round(100 * self._team_seen / self._area, 3),
            round(travelled / self._robots, 3),
            round(self._disconnected / self._robots, 3),
        )
        self._samples += 1
        self._explored_sum += self._explored_pct

    @property
    def _explored_pct(self) -> float:
        return self.metrics[0]

    def figures(self, duration: int) -> dict[str, Any]:
        """The summary's figures. A mission that ends early keeps its explored share for the rest of `duration`."""
        samples_left = max(duration + 1 - self._samples, 0)
        mean_explored = (self._explored_sum + samples_left * self._explored_pct) / (self._samples + samples_left)
        median, high = np.percentile(self.plan_ms or [0.0], [50, 95]).tolist()
        return dict(zip(METRICS, self.metrics, strict=True)) | {
            "disconnected_running_s": round(self._disconnected_running / self._robots, 3),
            "mean_explored_pct": round(mean_explored, 3),
            "map_known_pct": round(100 * self.known / len(self._explorable), 3),
            **self.delays.figures(),
            "plans": self.counts["plan"],
            "plans_optimal": self.counts["optimal"],
            "plan_ms_p50": round(median, 3),
            "plan_ms_p95": round(high, 3),
            "frames": self.counts["frames"],
            "rounds": self.counts["rounds"],
            "violations": self.counts["violation"],
            "digest": self.digest.hexdigest(),
        }
