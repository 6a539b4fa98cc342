"""One planning problem (Section 3.2), a plan for it, and the constraints on that plan."""

import math
import operator
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Literal

import numpy as np

from relayscout.planning.network import Network
from relayscout.world.grid import Floats, Grid, Indices

if TYPE_CHECKING:
    import networkx

State = Literal["ready", "busy", "offline"]
WAIVABLE = ("I", "II", "III", "IV")  # the paper's constraints
NEAREST_M = 0.1  # the floor under the distance in U(f)


@dataclass(frozen=True, eq=False)
class Problem:
    """A planning problem: a graph of places, and the robots that a planner must send to them.

    Vertices are numbered from 0. A `busy` robot is in contact but not ready; an `offline` one is out of contact. Each
    argument is also an attribute.

    Args:
        gain: For each vertex, the unknown area in view from it: the paper's g(v). A gain above 0 marks a frontier.
        links: The undirected communication edges, as an (n, 2) array.
        states: For each robot: `ready`, `busy` or `offline`.
        goals: The vertex that the last plan gave each robot.
        distance: Metres, as a matrix with a row for each robot and a column for each vertex. The row of an offline
            robot means nothing.
        base: The base station's vertex.
        alpha: The weight of travel against gain in the paper's Equation (1).
        positions: In a mission, the (x, y) of each vertex, in metres from the grid's corner.
        map: In a mission, the base station's map. It is read-only, and goes on changing.
        robot_positions: In a mission, where the robots last reported, in the frame of `positions`.
        now: In a mission, the time in seconds.
        names: In a mission, the name of each robot.
        delta: For a coordinator, the scenario's subset size for 2S-APX.
        budget: For a coordinator, the scenario's work for one plan. It is infinite with `planner.exact`.
    """

    gain: Floats
    links: Indices
    states: Sequence[State]
    goals: Sequence[int]
    distance: Floats
    base: int = 0
    alpha: float = 0.5
    positions: Floats | None = None
    map: Grid | None = None
    robot_positions: Floats | None = None
    now: float | None = None
    names: Sequence[str] | None = None
    delta: int | None = None
    budget: float | None = None

    @cached_property
    def graph(self) -> "networkx.Graph":
        """The vertices and links, frozen. Each vertex has its `gain`, and in a mission its `position`."""
        import networkx

        graph = networkx.Graph()
        graph.add_nodes_from((vertex, {"gain": gain}) for vertex, gain in enumerate(self.gain.tolist()))
        if self.positions is not None:
            positions = {vertex: tuple(position) for vertex, position in enumerate(self.positions.tolist())}
            networkx.set_node_attributes(graph, positions, "position")
        graph.add_edges_from(self.links.tolist())
        return networkx.freeze(graph)

    @cached_property
    def network(self) -> Network:
        """The vertices and links, in the form that the built-in planners search."""
        return Network(len(self.gain), self.links)

    @cached_property
    def ready(self) -> list[int]:
        """The robots that may be sent anywhere."""
        return [robot for robot, state in enumerate(self.states) if state == "ready"]

    @cached_property
    def online(self) -> list[int]:
        """The robots that are in contact."""
        return [robot for robot, state in enumerate(self.states) if state != "offline"]

    @cached_property
    def held(self) -> list[int]:
        """The goals that every plan must keep (Constraint III)."""
        return [goal for goal, state in zip(self.goals, self.states, strict=True) if state != "ready"]

    @cached_property
    def busy_goals(self) -> list[int]:
        """The pending goals that may change hands: those of robots that are in contact but not ready."""
        return [goal for goal, state in zip(self.goals, self.states, strict=True) if state == "busy"]

    @cached_property
    def needs_frontier(self) -> bool:
        """Whether a new goal must be a frontier. Constraint II is met already if a pending goal is one."""
        return bool(self.gain.any() and not self.gain[self.held].any())

    @cached_property
    def utility(self) -> Floats:
        """U(f) = g(f) / d^2, where d is the distance from the nearest ready robot (Section 5.1)."""
        nearest = self.distance[self.ready].min(axis=0, initial=np.inf)
        return self.gain / np.maximum(nearest, NEAREST_M) ** 2

    @cached_property
    def weights(self) -> Floats:
        """The terms of Equation (1), w_g g(v) - w_d d(r, v), with a row for each robot that is in contact."""
        distance = self.distance[self.online]
        gain_weight = (1 - self.alpha) / (self.gain.max() or 1.0)
        distance_weight = self.alpha / (distance.max(initial=0.0) or 1.0)
        return gain_weight * self.gain - distance_weight * distance

    def neighbours(self, vertex: int) -> list[int]:
        """List the vertices that have a link to one vertex.

        Args:
            vertex: Its number.

        Returns:
            Their numbers.
        """
        return self.network.neighbours(vertex).tolist()


@dataclass(frozen=True)
class Plan:
    """What a planner returns, if it has more to tell than the goals. Each argument is also an attribute.

    Args:
        goals: A vertex for each robot.
        objective: Its worth, by the planner's own measure.
        optimal: Whether it is proved to be the best.
        gap: The most by which a better plan could exceed `objective`.
    """

    goals: Sequence[int]
    objective: float | None = None
    optimal: bool = False
    gap: float | None = None


Planner = Callable[[Problem], Plan | Sequence[int] | None]


class InvalidPlan(ValueError):
    """A plan breaks a constraint. The message names it."""


def check_plan(problem: Problem, goals: Sequence[int], waives: Collection[str] = ()) -> list[int]:
    """Check a plan against the paper's Constraints I to IV, and against V: each robot has a vertex of its own.

    Args:
        problem: The problem that it answers.
        goals: A vertex for each robot.
        waives: Those of "I" to "IV" that are not to be checked.

    Returns:
        The goals, as a list of plain integers.

    Raises:
        InvalidPlan: If a constraint is broken.
    """
    try:
        vertices = [operator.index(goal) for goal in goals]
    except TypeError:
        raise InvalidPlan(f"a plan is a vertex number for each robot, not {goals!r:.80}") from None
    if len(vertices) != len(problem.states):
        raise InvalidPlan(f"the plan has {len(vertices)} goals for {len(problem.states)} robots")
    if misplaced := _misplaced_robot(problem, vertices):
        raise InvalidPlan(f"Constraint V: each robot needs a vertex of its own, but {misplaced}")
    waived = [waives] if isinstance(waives, str) else waives
    if "I" not in waived and not problem.network.is_connected([problem.base, *vertices]):
        raise InvalidPlan("Constraint I: the goals are not all connected to the base station")
    if "II" not in waived and problem.gain.any() and not problem.gain[vertices].any():
        raise InvalidPlan("Constraint II: no goal is a frontier")
    if "III" not in waived and (dropped := set(problem.held) - set(vertices)):
        raise InvalidPlan(f"Constraint III: the pending goal {min(dropped)} was dropped")
    for robot, state in enumerate(problem.states):
        if "IV" not in waived and state == "offline" and vertices[robot] != problem.goals[robot]:
            raise InvalidPlan(f"Constraint IV: {_name_of(problem, robot)} is offline, and was given another goal")
    return vertices


def _misplaced_robot(problem: Problem, vertices: list[int]) -> str | None:
    """In words, the first breach of Constraint V."""
    holders: dict[int, int] = {}
    for robot, vertex in enumerate(vertices):
        if not 0 <= vertex < len(problem.gain):
            return f"{_name_of(problem, robot)} has {vertex}, and the vertices are 0 to {len(problem.gain) - 1}"
        if vertex == problem.base:
            return f"{_name_of(problem, robot)} has the base station's"
        if vertex in holders:
            return f"{_name_of(problem, holders[vertex])} and {_name_of(problem, robot)} both have {vertex}"
        holders[vertex] = robot
    return None


def _name_of(problem: Problem, robot: int) -> str:
    return f"robot {robot}" if problem.names is None else problem.names[robot]


def checked_plan(problem: Problem, answer: Plan | Sequence[int] | None, waives: Collection[str] = ()) -> Plan:
    """Whatever a planner returned, as a valid plan of plain numbers. A gap that is not finite says nothing."""
    plan = answer if isinstance(answer, Plan) else Plan(answer)  # type: ignore[arg-type]
    objective = None if plan.objective is None else float(plan.objective)
    gap = float(plan.gap) if plan.gap is not None and math.isfinite(plan.gap) else None
    return Plan(check_plan(problem, plan.goals, waives), objective, bool(plan.optimal), gap)
