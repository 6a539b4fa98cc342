"""Turns actors' notes into events, and passes their claims to the auditor."""

import math
import statistics
from collections import Counter
from collections.abc import Callable

from relayscout.actors.host.audit import Auditor
from relayscout.actors.host.faults import Event, shown
from relayscout.actors.host.score import Observer, Score
from relayscout.actors.messages.briefing import BASE, Point
from relayscout.actors.messages.notes import (
    BecameReady,
    Finished,
    Happened,
    LoopClosed,
    MapMoved,
    Marked,
    Measured,
    Note,
    PlanIssued,
    Planned,
    Raised,
    RemarksLost,
    Waiting,
)
from relayscout.actors.programming.notebook import MOST_REMARKS
from relayscout.world.grid import Grid
from relayscout.world.physics import Physics

UNSTUCK_M = 0.3  # a robot that has moved so far since it was stuck may be logged as stuck again
TOLD_BY_ROBOTS = (
    "abort",
    "fallback",
    "stuck",
    "jammed",
    "battery",
    "homeward",
    "pose_lost",
    "pose_found",
    "log",
)  # the base station tells the rest


class NoteHandler:
    """Takes each note, and keeps what the world host needs from them."""

    def __init__(
        self,
        names: list[str],
        robots: range,
        physics: Physics,
        auditor: Auditor,
        score: Score,
        observer: Observer,
        emit: Callable[[Event], None],
    ) -> None:
        self.verdict: Finished | None = None  # the base station's
        self.raised: tuple[int, Raised] | None = None  # the first actor whose behaviour or coordinator failed
        self.retired: set[int] = set()  # robots whose battery is low or flat
        self.homeward: set[int] = set()  # robots that have turned back for `home_by`
        self.jammed_at: dict[int, int] = {}  # the last second at which each robot gave up for another in its way
        self.has_estimated = False
        self._remarks_lost: Counter[int] = Counter()  # by actor
        self._second = 0
        self._names = names
        self._robots = robots
        self._physics = physics
        self._auditor = auditor
        self._score = score
        self._observer = observer
        self._emit = emit
        self._waiting: list[tuple[int, list[int]]] | None = None
        self._frontiers: list[Point] | None = None
        self._stuck_at: dict[int, Point] = {}
        self._measures: dict[str, dict[int, float]] = {}  # each robot's last value

    def take(self, actor: int, note: Note) -> None:
        """Act on a note. One that its actor has no right to send, or that makes no sense, is ignored."""
        if isinstance(note, Happened):
            speaks_of_itself = note.actor == actor and note.type in TOLD_BY_ROBOTS
            if note.actor < len(self._names) and (actor == BASE or speaks_of_itself):
                self.happened(note)
        elif isinstance(note, Raised):
            if self.raised is None:
                self.raised = actor, note
        elif isinstance(note, Measured) and math.isfinite(note.value):
            self._measures.setdefault(note.name, {})[actor] = note.value
        elif isinstance(note, Marked):
            position = shown(self._physics.grid, note.position)
            self._emit({"type": "mark", "actor": self._names[actor], "position": position, "label": note.label})
        elif isinstance(note, RemarksLost):
            self._remarks_lost[actor] += note.count
        elif actor == BASE:
            self._take_from_the_base(note)
        else:
            self._score.counts["dropped"] += 1

    def _take_from_the_base(self, note: Note) -> None:
        if isinstance(note, BecameReady) and note.robot in self._robots:
            self._auditor.declared_ready(note.robot)
            self._emit({"type": "ready", "actor": self._names[note.robot]})
        elif isinstance(note, Waiting):
            self._waiting = note.robots
        elif isinstance(note, Planned):
            self._score.plan_ms.append(note.milliseconds)
            self.has_estimated |= note.has_estimated
            if note.problem:
                self._observer.on_problem(note.problem)
        elif isinstance(note, Finished) and not self.verdict:
            self.verdict = note
            if note.reason == "invalid_plan":
                self._emit(
                    {"type": "violation", "invariant": "plan refused", "detail": note.detail, "actors": ["base"]}
                )
        elif isinstance(note, PlanIssued) and self._is_well_formed(note):
            self._plan(note)
        elif isinstance(note, LoopClosed) and all(robot in self._robots for robot in note.robots):
            self._emit(loop_event(note, self._names, self._physics.grid))
        elif isinstance(note, MapMoved):
            self._auditor.map_moved(note)
            self._emit(move_event(note, self._physics.grid))

    def _is_well_formed(self, plan: PlanIssued) -> bool:
        """Whether its lists are equally long, and name only robots of the team."""
        lengths = {len(part) for part in (plan.robots, plan.states, plan.goals, plan.at_frontier, plan.paths)}
        named = set(plan.robots).union(*plan.paths)
        return len(lengths) == 1 and named <= set(self._robots)

    def warnings(self) -> list[str]:
        return [
            f"{count:,} logs and marks of {self._names[actor]} were lost: the limit is {MOST_REMARKS:,} in one instant"
            for actor, count in sorted(self._remarks_lost.items())
        ]

    def measures(self) -> dict[str, float]:
        """The mean of each over the robots that have given it."""
        return {name: statistics.mean(last.values()) for name, last in sorted(self._measures.items())}

    def take_beliefs(self) -> tuple[list[tuple[int, list[int]]] | None, list[Point] | None]:
        """Who waits for whom, and the frontiers. Each is None if it has not changed since the last call."""
        beliefs = (self._waiting, self._frontiers)
        self._waiting = None
        self._frontiers = None
        return beliefs

    def robots_moved(self, second: int) -> None:
        self._second = second
        bodies = self._physics.bodies
        self._stuck_at = {
            robot: place
            for robot, place in self._stuck_at.items()
            if math.dist(place, bodies[robot].position) <= UNSTUCK_M
        }

    def happened(self, note: Happened) -> None:
        if note.type == "release":
            self._auditor.released(note.actor)
        elif note.type == "battery":
            self.retired.add(note.actor)
        elif note.type == "homeward":
            self.homeward.add(note.actor)
        elif note.type == "jammed":
            self.jammed_at[note.actor] = self._second
        elif note.type == "stuck":
            if note.actor in self._stuck_at:
                return  # both the robot and the base station tell of it
            self._stuck_at[note.actor] = self._physics.bodies[note.actor].position
        self._emit({"type": note.type, "actor": self._names[note.actor], "detail": note.detail})

    def _plan(self, plan: PlanIssued) -> None:
        self._auditor.planned(plan)
        self._score.digest.update(repr((plan.robots, plan.goals)).encode())
        if plan.optimal:
            self._score.counts["optimal"] += 1
        self._frontiers = plan.frontiers
        self._emit(plan_event(plan, self._names, self._physics.grid))


def plan_event(plan: PlanIssued, actors: list[str], grid: Grid) -> Event:
    """A plan as the run's log has it. A robot's parent is its next hop toward the base station."""
    names = [actors[robot] for robot in plan.robots]
    goals = [shown(grid, goal) for goal in plan.goals]
    parents = [actors[path[0] if path else BASE] for path in plan.paths]
    return {
        "type": "plan",
        "goals": dict(zip(names, goals, strict=True)),
        "states": dict(zip(names, plan.states, strict=True)),
        "parents": dict(zip(names, parents, strict=True)),
        "at_frontier": [name for name, there in zip(names, plan.at_frontier, strict=True) if there],
        "optimal": plan.optimal,
        "gap": plan.gap,
    }


def loop_event(loop: LoopClosed, actors: list[str], grid: Grid) -> Event:
    """A closed loop as the run's log has it. Its `actor` is the first of its two robots."""
    robots = [actors[robot] for robot in loop.robots]
    ends = [shown(grid, end) for end in loop.ends]
    return {"type": "loop_closed", "actor": robots[0], "robots": robots, "ends": ends}


def move_event(move: MapMoved, grid: Grid) -> Event:
    goals = [[shown(grid, old), shown(grid, new)] for old, new in move.goals]
    return {"type": "map_moved", "actor": "base", "metres": round(move.metres, 3), "moved_goals": goals}
