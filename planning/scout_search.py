"""Scout's kernels: the worth of a deployment, and a hill climb over deployments. docs/scout.md explains the terms."""

import math
from typing import NamedTuple

import numpy as np

from world.grid import Floats, Indices, Mask
from world.jit import kernel

INVALID = -1e18
TRIES_PER_HELPER = 4


class Terms(NamedTuple):
    """A slot is the base station (slot 0) or a robot. Times are in units of the discount horizon."""

    linked: Mask  # [vertex, vertex]
    here: Indices  # [slot]: the vertex nearest to it now
    arrival: Floats  # [slot, vertex]
    gain: Floats  # [vertex], square metres
    promise: Floats  # [vertex]: the worth of a robot that stands there, free to go on
    positions: Floats  # [vertex], in sensor diameters
    scan: float  # the time that a scan takes
    commitment: float  # no robot counts as free sooner, so that standing still earns nothing
    overlap: float  # 0 to 1: how far neighbouring views are taken to cover each other
    chain: float  # 0 to 1: how far waiting for a chain counts
    silence: float  # the price of a unit of time with a chain down
    needs_frontier: bool


@kernel
def _time_apart(terms: Terms, slot: int, goal: int, relay: int, post: int) -> float:
    """A guess at how long two slots will be without their link while they move to `goal` and `post`."""
    broken = 0
    for mine, theirs in ((terms.here[slot], terms.here[relay]), (terms.here[slot], post), (goal, terms.here[relay])):
        broken += mine != theirs and not terms.linked[mine, theirs]
    own, other = terms.arrival[slot, goal], terms.arrival[relay, post]
    return broken / 3 * (own if own > other else other)


@kernel
def worth(terms: Terms, goals: Indices, work: Floats, order: Indices) -> float:
    """Gain, discounted by when its data arrives, plus each robot's promise, discounted by when it is free again.

    `work` is (3, slots) and `order` (2, slots) of scratch.
    """
    slots = len(goals)
    formed, free, down, parent = work[0], work[1], work[2], order[1]
    for slot in range(slots):
        order[0, slot], formed[slot] = slot, np.inf
    formed[0] = down[0] = 0.0
    # Prim's algorithm gives each goal the chain that forms first, as in Section 6.
    for done in range(slots - 1):
        last, best = order[0, done], done + 1
        for index in range(done + 1, slots):
            slot = order[0, index]
            if formed[slot] == np.inf and terms.linked[goals[last], goals[slot]]:
                own = terms.arrival[slot, goals[slot]]
                formed[slot], parent[slot] = (own if own > formed[last] else formed[last]), last
            if formed[slot] < formed[order[0, best]]:
                best = index
        order[0, done + 1], order[0, best] = order[0, best], order[0, done + 1]
        if formed[order[0, done + 1]] == np.inf:
            return INVALID
    total, explores = 0.0, False
    for index in range(1, slots):
        slot = order[0, index]
        here, own = goals[slot], terms.arrival[slot, goals[slot]]
        free[slot] = own + terms.chain * (formed[slot] - own)
        down[slot] = _time_apart(terms, slot, here, parent[slot], goals[parent[slot]])
        if down[parent[slot]] > down[slot]:
            down[slot] = down[parent[slot]]
        total -= terms.silence * down[slot]
        gain = terms.gain[here]
        if gain > 0:
            explores = True
            if free[slot] < own + terms.scan:
                free[slot] = own + terms.scan
            for earlier in range(1, index):
                other = goals[order[0, earlier]]
                apart = (terms.positions[here, 0] - terms.positions[other, 0]) ** 2
                apart += (terms.positions[here, 1] - terms.positions[other, 1]) ** 2
                if apart < 1 and terms.gain[other] > 0:
                    shared = terms.gain[other] / terms.gain[here] if terms.gain[other] < terms.gain[here] else 1.0
                    gain *= 1 - terms.overlap * shared * (1 - math.sqrt(apart))
            total += gain * math.exp(-free[slot])
    for index in range(slots - 1, 0, -1):
        slot = order[0, index]
        total += terms.promise[goals[slot]] * math.exp(
            -(free[slot] if free[slot] > terms.commitment else terms.commitment)
        )
        if parent[slot] and free[slot] > free[parent[slot]]:
            free[parent[slot]] += terms.chain * (free[slot] - free[parent[slot]])
    return total if explores or not terms.needs_frontier else total + INVALID / 1e6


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
                if value > best + 1e-9:
                    best, kept = value, vertex
        goals[slot] = kept
        for other in movable:
            if other > slot:
                goals[slot], goals[other] = goals[other], goals[slot]
                value = worth(terms, goals, work, order)
                if value > best + 1e-9:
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
            kept, is_vacant = goals[slot], True
            for goal in goals:
                is_vacant &= goal != target
            for helper in movable:
                if not is_vacant or helper == slot:
                    continue
                left, tries = goals[helper], TRIES_PER_HELPER
                goals[slot] = target
                for post in posts[helper]:
                    if tries and post != left and terms.linked[post, target] and _fits(terms, goals, helper, post):
                        goals[helper], tries = post, tries - 1
                        value = worth(terms, goals, work, order)
                        if value > best + 1e-9:
                            best, kept, left = value, target, post
                goals[slot], goals[helper] = kept, left
    return best
