"""Scout's planner: the deployment that brings most area to the base station soonest. docs/scout.md has the method."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from planning.assignment import assign
from planning.problem import Plan, Problem
from planning.scout_search import Terms, move_each, move_pairs
from world.grid import Floats, Indices
from world.hardware import Hardware

MOST_WORK = 1e8  # slots squared times deployments tried; a large team gets fewer tries


@dataclass(frozen=True)
class Tuning:
    """Fitted on the generated maps. Zero or false turns an idea off."""

    horizon_s: float = 60.0  # data that comes this much later is worth 1/e as much
    lookahead: float = 0.3  # weight of the frontiers that a robot will have near it afterwards
    lookahead_m: float = 25.0
    commitment_s: float = 40.0
    power: float = 1.0
    mass: float = 0.0
    overlap: float = 1.0
    chain: float = 1.0
    silence: float = 0.3
    change_s: float = 2.0  # the price of giving a robot another goal
    restarts: int = 3
    choices: int = 40
    rounds: int = 3
    pairs: int = 10
    period_s: float = 6.0
    release: bool = True
    relay_lattice: bool = True
    partial_turns: bool = True
    own: bool = True


def plan(problem: Problem, due_in: Sequence[float], keeps: Sequence[bool], hardware: Hardware, tuning: Tuning) -> Plan:
    """Robots that are not ready keep their goals, and reach them in `due_in` seconds.

    `keeps` marks the robots for which `problem.goals` is an order that they already follow.
    """
    terms = _terms(problem, due_in, keeps, hardware, tuning)
    movable = np.array(problem.ready) + 1
    slots = len(problem.states) + 1
    effort = min(
        MOST_WORK / (slots**2 * len(movable) * (2 * tuning.choices + slots) * tuning.rounds * (tuning.restarts + 1)),
        1.0,
    )
    choices = _choices(terms, max(round(effort * tuning.choices), 4))
    scratch = np.empty((3, slots)), np.empty((2, slots), np.int64)
    best, best_worth = np.array([problem.base, *problem.goals]), -np.inf
    for start in _starts(problem, terms, round(effort * tuning.restarts)):
        goals = np.array([problem.base, *start])
        if (value := move_each(terms, goals, movable, choices, *scratch)) > best_worth:
            best, best_worth = goals, value
    targets = np.ascontiguousarray(choices[:, : round(effort * tuning.pairs)])
    posts = np.ascontiguousarray(choices[:, choices.shape[1] // 2 :])
    for _ in range(tuning.rounds):
        before = best_worth
        move_pairs(terms, best, movable, targets, posts, *scratch)
        if (best_worth := move_each(terms, best, movable, choices, *scratch)) == before:
            break
    return Plan(best[1:].tolist(), best_worth)


def _terms(
    problem: Problem, due_in: Sequence[float], keeps: Sequence[bool], hardware: Hardware, tuning: Tuning
) -> Terms:
    assert problem.positions is not None
    size, frontiers = len(problem.gain), np.flatnonzero(problem.gain)
    linked = np.zeros((size, size), np.bool_)
    linked[problem.links[:, 0], problem.links[:, 1]] = linked[problem.links[:, 1], problem.links[:, 0]] = True
    seconds = np.zeros((len(problem.states) + 1, size))
    seconds[1:] = problem.distance / hardware.speed + tuning.change_s
    for robot, (state, goal) in enumerate(zip(problem.states, problem.goals, strict=True)):
        if state != "ready":
            seconds[robot + 1, goal] = due_in[robot]
        elif keeps[robot]:
            seconds[robot + 1, goal] -= tuning.change_s
    gain = problem.gain.max() * (problem.gain / problem.gain.max()) ** tuning.power
    x, y = problem.positions.T.astype(np.float32)
    away = np.sqrt((x[:, None] - x[frontiers]) ** 2 + (y[:, None] - y[frontiers]) ** 2)
    pull = gain[frontiers].astype(np.float32) * np.exp(-away / np.float32(tuning.lookahead_m))
    promise = tuning.lookahead * (pull.max(axis=1) + tuning.mass * pull.sum(axis=1)).astype(np.float64)
    return Terms(
        linked,
        np.array(
            [
                problem.base,
                *np.where(np.equal(problem.states, "offline"), problem.goals, problem.distance.argmin(axis=1)),
            ]
        ),
        seconds / tuning.horizon_s,
        gain,
        promise,
        problem.positions / (2 * hardware.sensor_range),
        2 * np.pi / hardware.turn_rate / tuning.horizon_s,
        tuning.commitment_s / tuning.horizon_s,
        float(tuning.overlap),
        float(tuning.chain),
        tuning.silence
        * float(((gain + promise) * np.exp(-seconds[1:][problem.ready].min(axis=0) / tuning.horizon_s)).max()),
        problem.needs_frontier,
    )


def _choices(terms: Terms, count: int) -> Indices:
    """For each slot, the vertices worth most to it alone, and the nearest ones, where it could serve as a relay."""
    count = min(count, len(terms.gain))
    alone = np.log(terms.gain + 0.3 * terms.promise + 1e-9) - terms.arrival
    return np.hstack([np.argsort(order, axis=1, kind="stable")[:, :count] for order in (-alone, terms.arrival)])


def _starts(problem: Problem, terms: Terms, restarts: int) -> Iterator[Sequence[int]]:
    """The deployment in force, and chains to the best frontiers that it does not reach. Single moves cannot build one."""
    network, fixed, spare = problem.network, [problem.base, *problem.held], len(problem.ready)
    standing = [problem.base, *problem.goals]
    is_valid = len(set(standing)) == len(standing) and network.is_connected(standing)
    if is_valid:
        yield problem.goals
    soonest = terms.arrival[1:][problem.ready].min(axis=0)
    _, previous, hops = network.richest_paths(fixed, -soonest, spare)
    appeal = np.where(
        (terms.gain > 0) & (hops > 0) & (hops <= spare), np.log(terms.gain + terms.promise + 1e-9) - soonest, -np.inf
    )
    must_reach = not is_valid or (problem.needs_frontier and not problem.gain[problem.goals].any())
    if not must_reach:
        appeal[network.hops(standing, 1) <= 1] = -np.inf
    if not is_valid and appeal.max() == -np.inf:
        yield _complete(problem, terms.arrival[1:], [])
    for _ in range(max(restarts, must_reach)):
        if appeal[frontier := int(appeal.argmax())] == -np.inf:
            return
        appeal[np.hypot(*(terms.positions - terms.positions[frontier]).T) < 1] = -np.inf
        chain = [frontier]
        while hops[chain[-1]] > 1:
            chain.append(int(previous[chain[-1]]))
        yield _complete(problem, terms.arrival[1:], chain)


def _complete(problem: Problem, arrival: Floats, chain: list[int]) -> list[int]:
    """A deployment around a chain, in which only ready robots move and none has very far to go."""
    slots = [goal for goal in assign(problem, chain) if goal not in problem.held]
    goals = list(problem.goals)
    for row, column in zip(*linear_sum_assignment(arrival[problem.ready][:, slots] ** 2), strict=True):
        goals[problem.ready[row]] = slots[column]
    return goals
