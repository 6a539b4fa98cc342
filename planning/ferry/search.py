"""Ferry's kernels: the worth of a round, and the moves that raise it. docs/reference/ferry.md explains the terms.

In a round each robot drives to a frontier, its *job*, and then to its *place*. The places form a tree of links.
"""

from typing import NamedTuple

import numpy as np

from relayscout.world.grid import Floats, Indices, Mask
from relayscout.world.jit import kernel

NONE = -1  # as a job; as a parent, it is the standing tree
CUT_OFF = 1000.0  # the price of a robot whose place has no link
TOO_LATE = 0.1  # the price of each second by which a round is stretched, if that takes it past the mission's end
NO_JOB = 100.0  # the price of a round in which nobody works
PATIENCE_S = 20.0  # work that starts so much later is worth half as much
SILENCE = 0.001  # the price of a second by which a robot's round is stretched, where the best job is worth 1
OWN_DRIVE_OFF = 0.3  # of that price, if the robot's own drive stretches it
LEAST_UNSHARED = 0.15  # of a job's worth, however many others share it
LEAST_WORKING = 0.02  # of a round, however far the job is from a link
TIE_BREAK = 1e-4  # the price of a second of driving
LEAST_IMPROVEMENT = 1e-9  # a move that gains less is not made
HOP_S = 1e-3  # so that the shorter of two chains is taken
TRIED = 4  # jobs, for a robot at a time


class Round(NamedTuple):
    """A planning problem. Times are seconds from now."""

    linked: Mask  # [place, place]
    opens: Floats  # [place]: when it has a link to the base station without these robots
    to_place: Floats  # [robot, place]
    to_job: Floats  # [robot, job]
    back_m: Floats  # [job, place]; infinite where the bound allows no such trip
    pace: Floats  # [robot]: seconds a metre
    worth: Floats  # [job]
    share: Floats  # [job, job]: what is left of one's worth when a robot has the other
    look_s: float
    length_s: float  # of a round that no long drive stretches
    left_s: float  # of the mission
    needs_job: bool


class Deployment(NamedTuple):
    """For each robot. `worth` fills in all but the first two."""

    place: Indices
    job: Indices
    parent: Indices
    own: Floats  # when it can be at its place
    formed: Floats  # when it and its whole chain can be at their places
    order: Indices  # the robots, by that time
    is_relay: Mask


class Scratch(NamedTuple):
    """Arrays for the kernels to work in, since they cannot allocate any."""

    below: Mask  # [robot]: whether its chain runs through the robot that is being moved
    places: Indices  # the places that this robot could take
    ready: Floats  # for each of those, the seconds by which its link would stretch the round
    scores: Floats  # [job]: a guess at its worth
    ends: Indices  # [job]: the place to go to after it


@kernel
def job_worth(problem: Round, job: int, start_s: float, back_s: float) -> float:
    """A job's worth, times the share of a round that is left for work so far from a link, discounted for the wait."""
    if start_s + back_s > problem.left_s:
        return 0.0
    working = max((problem.length_s - back_s) / (problem.length_s + back_s), LEAST_WORKING)
    return problem.worth[job] * working / (1 + start_s / PATIENCE_S)


@kernel
def _unshared(problem: Round, team: Deployment, job: int, others: Indices, robot: int) -> float:
    """What the others' jobs leave of a robot's. It is never nothing, so that spare robots follow the work."""
    share = 1.0
    for other in others:
        if other != robot and team.job[other] != NONE:
            share *= problem.share[job, team.job[other]]
    return max(share, LEAST_UNSHARED)


@kernel
def _form_chains(problem: Round, team: Deployment) -> None:
    """Give each place the chain that forms first, by Prim's algorithm."""
    count = len(team.place)
    order = team.order
    own = team.own
    formed = team.formed
    for robot in range(count):
        place = team.place[robot]
        job = team.job[robot]
        own[robot] = problem.to_place[robot, place]
        if job != NONE:
            trip = problem.to_job[robot, job] + problem.look_s + problem.back_m[job, place] * problem.pace[robot]
            own[robot] = max(own[robot], trip)
        order[robot] = robot
        team.parent[robot] = NONE
        team.is_relay[robot] = False
        formed[robot] = max(own[robot], problem.opens[place], problem.length_s)
    for done in range(count):
        best = done
        for index in range(done + 1, count):
            if formed[order[index]] < formed[order[best]]:
                best = index
        last = order[best]
        order[best] = order[done]
        order[done] = last
        if team.parent[last] != NONE:
            team.is_relay[team.parent[last]] = True
        for robot in order[done + 1 :]:
            through = max(own[robot], formed[last]) + HOP_S
            if problem.linked[team.place[last], team.place[robot]] and through < formed[robot]:
                formed[robot] = through
                team.parent[robot] = last


@kernel
def worth(problem: Round, team: Deployment) -> float:
    """The jobs' worth, less what they share, less the price of long rounds."""
    _form_chains(problem, team)
    total = 0.0
    has_job = False
    for index in range(len(team.order)):
        robot = team.order[index]
        job = team.job[robot]
        stretch = team.formed[robot] - problem.length_s
        if stretch == np.inf:
            total -= CUT_OFF
            continue
        if team.formed[robot] > problem.left_s:
            total -= TOO_LATE * stretch
            continue
        own_stretch = max(team.own[robot] - problem.length_s, 0.0)
        total -= SILENCE * (stretch - OWN_DRIVE_OFF * own_stretch) + TIE_BREAK * team.own[robot]
        if job != NONE:
            back_s = problem.back_m[job, team.place[robot]] * problem.pace[robot]
            value = job_worth(problem, job, max(problem.to_job[robot, job], stretch), back_s)
            value *= _unshared(problem, team, job, team.order[:index], robot)
            total += value
            if value > 0:
                has_job = True
    if problem.needs_job and not has_job:
        total -= NO_JOB
    return total


@kernel
def _list_places(problem: Round, team: Deployment, robot: int, keeps_children: bool, scratch: Scratch) -> int:
    """Fill `scratch.places` and `scratch.ready` with the places that the rest of the tree links. Returns how many.

    With `keeps_children`, a place must also be linked to each robot that this one relays for.
    """
    ready = scratch.ready  # until the last loop packs it, this is [place]: when it has a link
    for place in range(len(ready)):
        ready[place] = problem.opens[place]
    for other in team.order:
        parent = team.parent[other]
        scratch.below[other] = other == robot or (parent != NONE and scratch.below[parent])
        if not scratch.below[other]:
            links = problem.linked[team.place[other]]
            formed = team.formed[other]
            for place in range(len(ready)):
                ready[place] = min(ready[place], formed if links[place] else np.inf)
    if keeps_children:
        for child in range(len(team.place)):
            if team.parent[child] == robot:
                links = problem.linked[team.place[child]]
                for place in range(len(ready)):
                    ready[place] = ready[place] if links[place] else np.inf
    count = 0
    for place in range(len(ready)):
        if ready[place] < np.inf and problem.to_place[robot, place] < np.inf:
            scratch.places[count] = place
            ready[count] = max(ready[place] - problem.length_s, 0.0)
            count += 1
    return count


@kernel
def _score_jobs(problem: Round, team: Deployment, robot: int, count: int, scratch: Scratch) -> None:
    """For each job: the best of the listed places, and a guess at the worth."""
    for job in range(len(problem.worth)):
        least = np.inf
        end = 0
        back_m = problem.back_m[job]
        for index in range(count):
            cost = back_m[scratch.places[index]] * problem.pace[robot] + 0.5 * scratch.ready[index]
            if cost < least:
                least = cost
                end = index
        scratch.scores[job] = 0.0
        scratch.ends[job] = scratch.places[end]
        if least < np.inf:
            start_s = max(problem.to_job[robot, job], scratch.ready[end])
            back_s = back_m[scratch.places[end]] * problem.pace[robot]
            scratch.scores[job] = job_worth(problem, job, start_s, back_s)
            scratch.scores[job] *= _unshared(problem, team, job, team.order, robot)


@kernel
def _nearest_place(problem: Round, robot: int, count: int, scratch: Scratch, default: int) -> int:
    """The listed place with the least drive and wait."""
    nearest = default
    least = np.inf
    for index in range(count):
        cost = problem.to_place[robot, scratch.places[index]] + scratch.ready[index]
        if cost < least:
            nearest = scratch.places[index]
            least = cost
    return nearest


@kernel
def _best_job(scores: Floats) -> int:
    """The job with the highest score above zero, or NONE."""
    best = NONE
    highest = 0.0
    for job in range(len(scores)):
        if scores[job] > highest:
            best = job
            highest = scores[job]
    return best


@kernel
def _move(problem: Round, team: Deployment, robot: int, keeps_children: bool, scratch: Scratch) -> float:
    """Give one robot the best of: what it has, no job at the nearest place, and a few promising jobs."""
    best = worth(problem, team)
    kept_place = team.place[robot]
    kept_job = team.job[robot]
    count = _list_places(problem, team, robot, keeps_children, scratch)
    if count == 0:
        return best
    _score_jobs(problem, team, robot, count, scratch)
    for attempt in range(TRIED + 1):
        if attempt == 0:
            job = NONE
            place = _nearest_place(problem, robot, count, scratch, kept_place)
        else:
            job = _best_job(scratch.scores)
            if job == NONE:
                break
            place = scratch.ends[job]
            scratch.scores[job] = 0.0
        team.place[robot] = place
        team.job[robot] = job
        value = worth(problem, team)
        if value > best + LEAST_IMPROVEMENT:
            best = value
            kept_place = place
            kept_job = job
    team.place[robot] = kept_place
    team.job[robot] = kept_job
    return worth(problem, team)


@kernel
def move_each(problem: Round, team: Deployment, robots: Indices, scratch: Scratch) -> float:
    """Move each of these robots in turn, and a relay also within reach of its children. Returns the worth."""
    best = worth(problem, team)
    for robot in robots:
        moves = 2 if team.is_relay[robot] else 1
        for move in range(moves):
            keeps_children = move > 0
            best = _move(problem, team, robot, keeps_children, scratch)
    return best


@kernel
def _swap(team: Deployment, one: int, other: int) -> None:
    team.place[one], team.place[other] = team.place[other], team.place[one]
    team.job[one], team.job[other] = team.job[other], team.job[one]


@kernel
def swap_pairs(problem: Round, team: Deployment, near: Mask) -> float:
    """Let robots that are `near` each other exchange their parts. Returns the worth."""
    best = worth(problem, team)
    for one in range(len(team.place)):
        for other in range(one):
            if near[one, other]:
                _swap(team, one, other)
                value = worth(problem, team)
                if value > best + LEAST_IMPROVEMENT:
                    best = value
                else:
                    _swap(team, one, other)
    return worth(problem, team)


@kernel
def cheapest_chains(
    problem: Round, price: Floats, most: int, cost: Floats, previous: Indices, hops: Indices, is_done: Mask
) -> None:
    """Chains of at most `most` places from the standing tree to each place, by Dijkstra's algorithm.

    For each place it fills in `cost`, the `price` of the places before it; the `previous` one; and its `hops`.
    """
    for place in range(len(cost)):
        cost[place] = 0.0 if problem.opens[place] < np.inf else np.inf
        previous[place] = NONE
        hops[place] = 1
        is_done[place] = False
    while True:
        last = NONE
        least = np.inf
        for place in range(len(cost)):
            if not is_done[place] and cost[place] + price[place] < least:
                last = place
                least = cost[place] + price[place]
        if last == NONE:
            return
        is_done[last] = True
        if hops[last] >= most:
            continue
        links = problem.linked[last]
        for place in range(len(cost)):
            if links[place] and least < cost[place]:
                cost[place] = least
                previous[place] = last
                hops[place] = hops[last] + 1


@kernel
def score_chains(problem: Round, soonest_job: Floats, delay: Floats, relays: Floats, scratch: Scratch) -> None:
    """For each job: the best end of a chain, and its worth for each robot that it takes."""
    pace = problem.pace[0]
    for job in range(len(problem.worth)):
        scratch.scores[job] = 0.0
        for place in range(len(delay)):
            if problem.back_m[job, place] < np.inf and delay[place] < np.inf:
                start_s = max(soonest_job[job], delay[place])
                value = job_worth(problem, job, start_s, problem.back_m[job, place] * pace) / relays[place]
                if value > scratch.scores[job]:
                    scratch.scores[job] = value
                    scratch.ends[job] = place
