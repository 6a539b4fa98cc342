"""A mission second by second, in memory."""

import bisect
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from relayscout.actors.host.exposures import in_words
from relayscout.actors.host.score import CARRIED, CRASHED, Snapshot
from relayscout.actors.messages.briefing import GIVEN
from relayscout.actors.messages.turns import Activity
from relayscout.world.grid import Cells, Floats, Grid, Mask, Point

STATES = ("ready", "driving", "scanning", "relaying", "out of contact", "returning", "stuck", "crashed", "carried")
DRAWN_EVENTS = ("target_seen", "target_reported", "mark", "relay_lost", "relay_returned", "loop_closed")
COMMAND_EVENTS = ("command", "command_heard", "command_done", "command_failed")
MOST_MARKS = 200  # drawn at once
# The states of these activities show whether or not the actor is in contact.
_ALWAYS_SHOWN: dict[int, str] = {
    CRASHED: "crashed",
    CARRIED: "carried",
    Activity.STUCK: "stuck",
    Activity.RETURNING: "returning",
}
# Out of contact takes the place of these.
_WORKING: dict[int, str] = {Activity.DRIVING: "driving", Activity.SCANNING: "scanning", Activity.RELAYING: "relaying"}


class Second(NamedTuple):
    """One record of recording.msgpack."""

    poses: bytes  # float32 triples by actor: x, y, heading, in the grid's frame
    connected: bytes  # a byte for each actor
    activities: bytes  # a byte for each actor
    links: bytes  # uint16 pairs of nodes
    metrics: bytes  # float64, in the order of the columns of metrics.csv
    team_cells: bytes  # int32: the cells that the team has newly seen
    base_cells: bytes  # int32: the cells that have changed on the base station's map
    base_states: bytes  # the new state of each of those cells
    waiting: list[tuple[int, list[int]]] | None  # robots, and whom each waits for; None: no change
    frontiers: list[tuple[float, float]] | None  # None: no change
    load: bytes = b""  # uint32 triples: node, node, bytes; release 1 has none
    programs: Sequence[tuple[int, str, str]] = ()  # those that have changed: actor, what it awaits, what it exposes
    believed: bytes = b""  # as `poses`; the record ends before it if poses are given

    @classmethod
    def of(cls, snapshot: Snapshot) -> "Second":
        return cls(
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
            [(actor, awaits, in_words(exposed)) for actor, awaits, exposed in snapshot.programs],
            b"" if snapshot.believed is None else snapshot.believed.astype("<f4").tobytes(),
        )

    def as_record(self) -> tuple[Any, ...]:
        return self[:] if self.believed else self[:-1]


class Recording:
    """The seconds and events of a mission. As an `Observer`, it can follow one that is running."""

    truth: Grid

    def __init__(self, settings: dict[str, Any], names: list[str], is_centralised: bool) -> None:
        self.settings = settings
        self.names = names
        self.is_centralised = is_centralised
        self.is_field = False  # of real robots: there is no truth, and `truth` is all unknown
        self.seconds: list[Second] = []  # `waiting` and `frontiers` are carried forward, so never None
        self.events: list[dict[str, Any]] = []
        self.robots = len(names) - 1  # the actors after them are relays
        self.targets: Sequence[Point] = ()  # in the grid's frame
        self.ending: dict[str, Any] | None = None  # the `end` event, once there is one
        self.command_events: list[dict[str, Any]] = []  # of zones, numbered commands and turns for home
        self._plans: list[dict[str, Any]] = []
        self._drawn: list[dict[str, Any]] = []  # the events that show on the map

    @property
    def fixed_relays(self) -> int:
        """How many there are. They follow the robots in `names`, and the breadcrumbs follow them."""
        return len(self.settings.get("relays") or ())

    @property
    def longest_link(self) -> float:
        """The longest range that a plan may count on, in metres."""
        settings = self.settings
        groups = settings["robots"] if isinstance(settings["robots"], list) else []
        return max(each.get("range") or 0 for each in (settings, settings.get("planner") or {}, *groups))

    @property
    def localiser(self) -> str | None:
        """The name of that by which the robots find their own poses. None if the recording has no believed poses."""
        name = self.settings.get("localisation", GIVEN)
        return None if name == GIVEN or self.is_field else name

    def on_step(self, snapshot: Snapshot) -> None:
        self._add(Second.of(snapshot))

    def on_event(self, event: dict[str, Any]) -> None:
        self.events.append(event)
        if event["type"] == "plan":
            self._plans.append(event)
        elif moved := self._plan_moved_by(event):
            self._plans.append(moved)
        else:
            self._keep_for_pictures(event)

    def on_problem(self, problem: bytes) -> None:
        pass

    def on_frame(self, t: float, sender: int, receiver: int, size: int, is_beacon: bool, fate: str) -> None:
        pass

    def poses(self, t: int) -> Floats:
        return np.frombuffer(self.seconds[t].poses, "<f4").reshape(-1, 3).astype(np.float64)

    def believed(self, t: int) -> Floats | None:
        """The pose that each actor believes it has, or None if poses are given."""
        believed = self.seconds[t].believed
        return np.frombuffer(believed, "<f4").reshape(-1, 3).astype(np.float64) if believed else None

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
        states = []
        for actor, (activity, connected) in enumerate(zip(second.activities, second.connected, strict=True)):
            if activity in _ALWAYS_SHOWN:
                state = _ALWAYS_SHOWN[activity]
            elif not connected:
                state = "out of contact"
            elif activity in _WORKING:
                state = _WORKING[activity]
            elif (self.is_centralised and actor not in free) or actor > self.robots:
                state = "relaying"
            else:
                state = "ready"
            states.append(STATES.index(state))
        return states

    def plan_at(self, t: int) -> dict[str, Any] | None:
        """The event of the latest plan by then, if there is one. Its goals are where the map has since moved them."""
        count = bisect.bisect_right(self._plans, self.time_of(t), key=lambda plan: plan["t"])
        return self._plans[count - 1] if count else None

    def target_states(self, t: int) -> list[str]:
        """For each target: unseen, seen or reported."""
        states = ["unseen"] * len(self.targets)
        for event in self._drawn_up_to(t):
            if "target" in event:
                states[event["target"]] = event["type"].removeprefix("target_")
        return states

    def marks(self, t: int) -> list[dict[str, Any]]:
        """The latest of the behaviours' marks."""
        return [event for event in self._drawn_up_to(t) if event["type"] == "mark"][-MOST_MARKS:]

    def loops(self, t: int) -> list[dict[str, Any]]:
        """The events of the loops that have closed by then."""
        return [event for event in self._drawn_up_to(t) if event["type"] == "loop_closed"]

    def placed(self, t: int) -> list[int]:
        """All the actors but the breadcrumbs that are still carried."""
        return [actor for actor, activity in enumerate(self.seconds[t].activities) if activity != CARRIED]

    def relays_trusted_by(self, plan: dict[str, Any], t: int) -> list[int]:
        """The relays that stand at a time, but for those that the base station had given up when it made a plan."""
        verdicts = {
            event["actor"]: event["type"]
            for event in self._drawn
            if event["type"] in ("relay_lost", "relay_returned") and event["t"] <= plan["t"]
        }
        relays = [actor for actor in self.placed(t) if actor > self.robots]
        return [relay for relay in relays if verdicts.get(self.names[relay]) != "relay_lost"]

    def blank_maps(self) -> tuple[Cells, np.ndarray]:
        """The base station's map and the team's seen cells as they are before second 0, for `paint`."""
        return np.zeros_like(self.truth.cells), np.zeros(self.truth.cells.shape, np.bool_)

    def paint(self, base: Cells, team: np.ndarray, start: int, stop: int) -> None:
        """Bring the base station's map and the team's seen cells forward through these seconds."""
        for second in self.seconds[start:stop]:
            base.ravel()[np.frombuffer(second.base_cells, "<i4")] = np.frombuffer(second.base_states, np.uint8)
            team.ravel()[np.frombuffer(second.team_cells, "<i4")] = True

    def left(self) -> Mask | None:
        """The floor that the mission left unseen, if it came to an end of its own."""
        return None

    def time_of(self, index: int) -> int:
        """The time up to which events show at `seconds[index]`. That is its index, if every second is kept."""
        return index

    def _plan_moved_by(self, event: dict[str, Any]) -> dict[str, Any] | None:
        """If an event has moved goals with the map: a copy of the latest plan, with their new places."""
        if event["type"] != "map_moved" or not (event["moved_goals"] and self._plans):
            return None
        new_places = {tuple(old): new for old, new in event["moved_goals"]}
        plan = self._plans[-1]
        goals = {name: new_places.get(tuple(goal), goal) for name, goal in plan["goals"].items()}
        return plan | {"t": event["t"], "goals": goals}

    def _keep_for_pictures(self, event: dict[str, Any]) -> None:
        if event["type"] in DRAWN_EVENTS:
            self._drawn.append(event)
        elif event["type"] in ("zone", "homeward") or (event["type"] in COMMAND_EVENTS and "number" in event):
            self.command_events.append(event)
        elif event["type"] == "end":
            self.ending = event

    def _drawn_up_to(self, t: int) -> list[dict[str, Any]]:
        return [event for event in self._drawn if event["t"] < self.time_of(t) + 1]

    def _add(self, second: Second) -> None:
        last = self.seconds[-1] if self.seconds else None
        if second.waiting is None:
            second = second._replace(waiting=last.waiting if last else [])
        if second.frontiers is None:
            second = second._replace(frontiers=last.frontiers if last else [])
        self._keep(second)

    def _keep(self, second: Second) -> None:
        self.seconds.append(second)
