"""Scout's kernels: the worth of a deployment, and the moves that raise it. docs/reference/scout.md explains the terms.

`goals` has a vertex for each *slot*: the base station, then the robots. `work` (2, slots) and `order` (3, slots) are
scratch space.
"""

import math
from typing import NamedTuple

import numpy as np

from relayscout.world.grid import Floats, Indices, Mask
from relayscout.world.jit import kernel

INVALID = -1e18  # the worth of a deployment that is not connected
NO_FRONTIER = -1e9  # a deployment with none is only a step on the way to one that has
HANDOVER = 0.4  # of the time apart, for a robot that sets out in range of a standing relay
SUPPORT_REACH = 2.0  # in sensor diameters
TRIES_PER_HELPER = 4  # posts, for each target
LEAST_IMPROVEMENT = 1e-9  # a move that gains less is not made


class Terms(NamedTuple):
    """The inputs of the objective. Times are in discount horizons, and gains in half sensor discs."""

    linked: Mask  # [vertex, vertex]
    here: Indices  # [slot]: the vertex nearest to it now
    arrival: Floats  # [slot, vertex]
    gain: Floats  # [vertex]
    promise: Floats  # [vertex]: what an explorer there can expect next
    positions: Floats  # [vertex], in sensor diameters
    scan: float  # the time that a scan takes
    commitment: float  # no robot counts as free sooner, so that standing still earns nothing
    support: float
    spare: float
    overlap: float
    silence: float
    needs_frontier: bool


@kernel
def _apart(terms: Terms, one: int, other: int) -> float:
    places = terms.positions
    return math.sqrt((places[one, 0] - places[other, 0]) ** 2 + (places[one, 1] - places[other, 1]) ** 2)


@kernel
def _form_chains(terms: Terms, goals: Indices, formed: Floats, order: Indices, parent: Indices) -> bool:
    """Give each goal the chain that forms first, as in Section 6, by Prim's algorithm. False if one has none.

    It fills in when each slot's chain is `formed`, the slots in that `order`, and the `parent` that relays for each.
    """
    for slot in range(len(goals)):
        order[slot] = slot
        formed[slot] = np.inf
    formed[0] = 0.0
    for done in range(len(goals) - 1):
        last = order[done]
        best = done + 1
        for index in range(done + 1, len(goals)):
            slot = order[index]
            if formed[slot] == np.inf and terms.linked[goals[last], goals[slot]]:
                formed[slot] = max(terms.arrival[slot, goals[slot]], formed[last])
                parent[slot] = last
            if formed[slot] < formed[order[best]]:
                best = index
        order[done + 1], order[best] = order[best], order[done + 1]
        if formed[order[done + 1]] == np.inf:
            return False
    return True


@kernel
def _time_cut_off(terms: Terms, goals: Indices, slot: int, relay: int, earlier: Indices, down: Floats) -> float:
    """A guess at how long a robot will be out of contact while it and its relays move.

    `down` has that time for the `earlier` slots, whose chains form first.
    """
    here = terms.here[slot]
    goal = goals[slot]
    relay_here = terms.here[relay]
    post = goals[relay]
    broken = 0  # of three moments: before either has moved, when only the relay has, and when only the robot has
    for mine, theirs in ((here, relay_here), (here, post), (goal, relay_here)):
        if mine != theirs and not terms.linked[mine, theirs]:
            broken += 1
    time = broken / 3 * max(terms.arrival[slot, goal], terms.arrival[relay, post])
    if broken and here != goal:
        for other in earlier:
            if down[other] == 0 and terms.linked[here, goals[other]] and terms.linked[here, terms.here[other]]:
                time *= HANDOVER
                break
    return max(time, down[relay])


@kernel
def _unshared_gain(terms: Terms, goals: Indices, goal: int, earlier: Indices) -> float:
    """What is left of a frontier's gain after the views of those that report before it."""
    gain = terms.gain[goal]
    for slot in earlier:
        other = goals[slot]
        if terms.gain[other] > 0:
            nearness = max(1 - _apart(terms, goal, other), 0.0)
            relative_size = min(terms.gain[other] / terms.gain[goal], 1.0)
            gain *= 1 - terms.overlap * nearness * relative_size
    return gain


@kernel
def _prospect(terms: Terms, goals: Indices, goal: int) -> float:
    """What a robot can do next: explore on from its frontier, or be at hand for the best explorer near it."""
    best = 0.0
    for other in goals:
        if terms.gain[other] > 0 and other != goal:
            remoteness = 1 + _apart(terms, other, goal) / SUPPORT_REACH
            best = max(best, (terms.gain[other] + terms.promise[other]) / remoteness)
    return max(terms.support * best, terms.promise[goal])


@kernel
def worth(terms: Terms, goals: Indices, work: Floats, order: Indices) -> float:
    """Gains discounted to their data's arrival, plus prospects to when each robot is free, less time cut off."""
    free = work[0]  # when each slot's chain stands; then when its data is in; then when all behind it have theirs in
    down = work[1]  # how long each is out of contact
    by_time = order[0]
    parent = order[1]
    is_leaf = order[2]
    if not _form_chains(terms, goals, free, by_time, parent):
        return INVALID
    total = 0.0
    explores = False
    down[0] = 0.0
    for index in range(1, len(goals)):
        slot = by_time[index]
        earlier = by_time[:index]
        down[slot] = _time_cut_off(terms, goals, slot, parent[slot], earlier, down)
        total -= terms.silence * down[slot]
        is_leaf[slot] = 1
        if terms.gain[goals[slot]] > 0:
            explores = True
            free[slot] = max(free[slot], terms.arrival[slot, goals[slot]] + terms.scan)
            total += _unshared_gain(terms, goals, goals[slot], earlier) * math.exp(-free[slot])
    for index in range(len(goals) - 1, 0, -1):  # from the leaves inward: a relay is free only when its children are
        slot = by_time[index]
        prospect = _prospect(terms, goals, goals[slot])
        if is_leaf[slot]:
            prospect += terms.spare
        total += prospect * math.exp(-max(free[slot], terms.commitment))
        free[parent[slot]] = max(free[parent[slot]], free[slot])
        is_leaf[parent[slot]] = 0
    if terms.needs_frontier and not explores:
        total += NO_FRONTIER
    return total


@kernel
def _is_taken(goals: Indices, vertex: int) -> bool:
    is_taken = False
    for goal in goals:
        is_taken |= goal == vertex
    return is_taken


@kernel
def _fits(terms: Terms, goals: Indices, slot: int, vertex: int) -> bool:
    """Whether a vertex is vacant and linked to some other slot's goal."""
    joined = False
    for other in range(len(goals)):
        if other != slot:
            if goals[other] == vertex:
                return False
            joined |= terms.linked[vertex, goals[other]]
    return joined


@kernel
def move_each(terms: Terms, goals: Indices, movable: Indices, choices: Indices, work: Floats, order: Indices) -> float:
    """Give each robot in turn the best of its `choices`, or another robot's goal in exchange. Returns the worth."""
    best = worth(terms, goals, work, order)
    for slot in movable:
        kept = goals[slot]
        for vertex in choices[slot]:
            if _fits(terms, goals, slot, vertex):
                goals[slot] = vertex
                value = worth(terms, goals, work, order)
                if value > best + LEAST_IMPROVEMENT:
                    best = value
                    kept = vertex
        goals[slot] = kept
        for other in movable:
            if other > slot:
                goals[slot], goals[other] = goals[other], goals[slot]
                value = worth(terms, goals, work, order)
                if value > best + LEAST_IMPROVEMENT:
                    best = value
                else:
                    goals[slot], goals[other] = goals[other], goals[slot]
    return best


@kernel
def move_pairs(
    terms: Terms, goals: Indices, movable: Indices, targets: Indices, posts: Indices, work: Floats, order: Indices
) -> float:
    """Send a robot to one of its `targets` together with a helper, which takes one of its `posts` beside it."""
    best = worth(terms, goals, work, order)
    for slot in movable:
        for target in targets[slot]:
            if _is_taken(goals, target):
                continue
            kept_goal = goals[slot]
            for helper in movable:
                if helper == slot:
                    continue
                kept_post = goals[helper]
                tries = 0
                goals[slot] = target
                for post in posts[helper]:
                    if tries == TRIES_PER_HELPER:
                        break
                    if post != kept_post and terms.linked[post, target] and _fits(terms, goals, helper, post):
                        goals[helper] = post
                        tries += 1
                        value = worth(terms, goals, work, order)
                        if value > best + LEAST_IMPROVEMENT:
                            best = value
                            kept_goal = target
                            kept_post = post
                goals[slot] = kept_goal
                goals[helper] = kept_post
    return best
