"""Scout's planner: the deployment that brings most area to the base station soonest."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from relayscout.planning.matching import linear_sum_assignment
from relayscout.planning.paper.assignment import assign
from relayscout.planning.problem import Plan, Problem
from relayscout.planning.scout.hill_climb import Terms, move_each, move_pairs
from relayscout.size_rules import FULL_EFFORT_TEAM
from relayscout.world.grid import Floats, Indices, squared_distances

CHANGE_OF_GOAL_S = 2.0  # added to the drive to any goal but the one that a robot follows
COMMITMENT_S = 40.0  # no robot counts as free sooner
LOOKAHEAD_RANGES = 5  # in sensor ranges: a frontier this much farther away promises 1/e as much
GAIN_POWER = 0.85  # gains assume that the unknown is open, which overrates the large ones most
# The effort of the search. All four shrink for a team larger than FULL_EFFORT_TEAM.
CHOICES = 30  # the targets, and also the relay posts, that are tried for each robot
PAIR_TARGETS = 10  # the targets that are tried together with a helper
RESTARTS = 2  # from chains to far frontiers
ROUNDS = 2  # of moves in pairs


class Hardware(NamedTuple):
    """What the planner needs to know of a robot."""

    speed: float
    turn_rate: float
    sensor_range: float


@dataclass(frozen=True)
class Tuning:
    """Scout's weights, fitted on the generated maps. Zero or false turns a term off."""

    horizon_s: float = 70.0  # data that comes this much later is worth 1/e as much
    lookahead: float = 0.3  # weight of the frontiers that an explorer will have near it afterwards
    support: float = 0.2  # weight of keeping the other robots near the explorers
    spare: float = 0.25  # the worth of a robot that no chain needs as a relay
    overlap: float = 1.0  # how far neighbouring views are taken to cover each other
    silence: float = 0.05  # the price of time out of contact
    release: bool = True
    relay_lattice: bool = True
    viewpoints: bool = True
    partial_turns: bool = True


def plan(problem: Problem, due_in: Sequence[float], keeps: Sequence[bool], hardware: Hardware, tuning: Tuning) -> Plan:
    """A deployment, by local search. Robots that are not ready keep their goals, and reach them in `due_in` seconds.

    `keeps` marks the robots for which `problem.goals` is an order that they already follow.
    """
    terms = _terms(problem, due_in, keeps, hardware, tuning)
    movable = np.array(problem.ready) + 1  # robot r has slot r + 1, after the base station's
    slots = len(problem.states) + 1
    effort = min(FULL_EFFORT_TEAM / len(problem.states), 1.0) ** 3
    targets, posts = _choices(terms, max(round(effort * CHOICES), 4))
    choices = np.hstack([targets, posts])
    pair_targets = np.ascontiguousarray(targets[:, : round(effort * PAIR_TARGETS)])
    work = np.empty((2, slots))
    order = np.empty((3, slots), np.int64)
    best = np.array([problem.base, *problem.goals])
    best_worth = -np.inf
    for start in _starts(problem, terms, round(effort * RESTARTS)):
        goals = np.array([problem.base, *start])
        value = move_each(terms, goals, movable, choices, work, order)
        if value > best_worth:
            best = goals
            best_worth = value
    for _ in range(round(effort * ROUNDS)):
        before = best_worth
        move_pairs(terms, best, movable, pair_targets, posts, work, order)
        best_worth = move_each(terms, best, movable, choices, work, order)
        if best_worth == before:
            break
    return Plan(best[1:].tolist(), best_worth)


def _terms(
    problem: Problem, due_in: Sequence[float], keeps: Sequence[bool], hardware: Hardware, tuning: Tuning
) -> Terms:
    assert problem.positions is not None
    size = len(problem.gain)
    frontiers = np.flatnonzero(problem.gain)
    linked = np.zeros((size, size), np.bool_)
    linked[problem.links[:, 0], problem.links[:, 1]] = True
    linked[problem.links[:, 1], problem.links[:, 0]] = True
    seconds = np.zeros((len(problem.states) + 1, size))
    seconds[1:] = problem.distance / hardware.speed + CHANGE_OF_GOAL_S
    for robot, (state, goal) in enumerate(zip(problem.states, problem.goals, strict=True)):
        if state != "ready":
            seconds[robot + 1, goal] = due_in[robot]
        elif keeps[robot]:
            seconds[robot + 1, goal] -= CHANGE_OF_GOAL_S
    is_offline = [state == "offline" for state in problem.states]
    here = np.where(is_offline, problem.goals, problem.distance.argmin(axis=1))

    half_view = np.pi * hardware.sensor_range**2 / 2  # what a straight frontier gives: the unit of gain
    gain = (problem.gain / half_view) ** GAIN_POWER
    places = problem.positions[frontiers] / hardware.sensor_range
    promise = np.zeros(size)
    promise[frontiers] = tuning.lookahead * _best_gain_nearby(places, gain[frontiers])
    return Terms(
        linked=linked,
        here=np.array([problem.base, *here]),
        arrival=seconds / tuning.horizon_s,
        gain=gain,
        promise=promise,
        positions=problem.positions / (2 * hardware.sensor_range),
        scan=2 * np.pi / hardware.turn_rate / tuning.horizon_s,
        commitment=COMMITMENT_S / tuning.horizon_s,
        support=float(tuning.support),
        spare=float(tuning.spare),
        overlap=min(float(tuning.overlap), 1.0),
        silence=tuning.silence * min(len(problem.states), FULL_EFFORT_TEAM),
        needs_frontier=problem.needs_frontier,
    )


def _best_gain_nearby(places: Floats, gain: Floats) -> Floats:
    """For each frontier, the most that any frontier gains, discounted by its distance in sensor ranges."""
    away = np.sqrt(squared_distances(places, places))
    best = (np.log(gain) - away / LOOKAHEAD_RANGES).argmax(axis=1)  # logarithms spare an exponential for each pair
    offsets = places - places[best]
    return gain[best] * np.exp(-np.hypot(offsets[:, 0], offsets[:, 1]) / LOOKAHEAD_RANGES)


def _choices(terms: Terms, count: int) -> tuple[Indices, Indices]:
    """For each slot: the vertices worth most to it alone, and the nearest ones, where it could serve as a relay."""
    alone = np.log(terms.gain + terms.promise + 1e-3) - terms.arrival
    best = np.argsort(-alone, axis=1, kind="stable")[:, :count].copy()
    nearest = np.argsort(terms.arrival, axis=1, kind="stable")[:, :count].copy()
    return best, nearest


def _starts(problem: Problem, terms: Terms, restarts: int) -> Iterator[Sequence[int]]:
    """The deployment in force, and chains to the best frontiers beyond it, which single moves cannot build."""
    network = problem.network
    fixed = [problem.base, *problem.held]
    spare = len(problem.ready)
    standing = [problem.base, *problem.goals]
    is_valid = len(set(standing)) == len(standing) and network.is_connected(standing)
    if is_valid:
        yield problem.goals
    arrival = terms.arrival[1:]  # [robot, vertex]
    soonest = arrival[problem.ready].min(axis=0)
    _, previous, hops = network.richest_paths(fixed, -soonest, spare)
    is_frontier_in_reach = (terms.gain > 0) & (hops > 0) & (hops <= spare)
    # The logarithm of a frontier's discounted worth; minus infinity rules a vertex out.
    appeal = np.where(is_frontier_in_reach, np.log(terms.gain + terms.promise + 1e-9) - soonest, -np.inf)
    lacks_frontier = problem.needs_frontier and not problem.gain[problem.goals].any()
    if not is_valid or lacks_frontier:
        restarts = max(restarts, 1)
    else:
        appeal[network.hops(standing, limit=1) <= 1] = -np.inf  # single moves reach these
    if not is_valid and appeal.max() == -np.inf:
        yield _complete(problem, arrival, [])
    for _ in range(restarts):
        frontier = int(appeal.argmax())
        if appeal[frontier] == -np.inf:
            return
        offsets = terms.positions - terms.positions[frontier]
        appeal[np.hypot(offsets[:, 0], offsets[:, 1]) < 1] = -np.inf  # the next start goes to another view
        chain = [frontier]
        while hops[chain[-1]] > 1:
            chain.append(int(previous[chain[-1]]))
        yield _complete(problem, arrival, chain)


def _complete(problem: Problem, arrival: Floats, chain: list[int]) -> list[int]:
    """A deployment around a chain, in which only ready robots move and none has very far to go."""
    slots = [goal for goal in assign(problem, chain) if goal not in problem.held]
    goals = list(problem.goals)
    rows, columns = linear_sum_assignment(arrival[problem.ready][:, slots] ** 2)
    for row, column in zip(rows, columns, strict=True):
        goals[problem.ready[row]] = slots[column]
    return goals
