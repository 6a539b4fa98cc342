"""Decides from the truth when a team can do no more and why, and checks the base station's verdict.

The team is *idle* while it sees nothing new, delivers nothing, and drives only where it has been since it last did.
Time in a fault that will heal does not count, nor does time in which the operator holds a robot.
"""

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from relayscout.actors.host.actor_notes import NoteHandler
from relayscout.actors.host.base_disk import BaseDisk
from relayscout.actors.host.beliefs import Beliefs, share_in_walls
from relayscout.actors.host.event_log import EventLog
from relayscout.actors.host.faults import FaultInjector
from relayscout.actors.host.operator import Operator
from relayscout.actors.host.score import Score
from relayscout.actors.host.truth import GroundTruth
from relayscout.actors.host.verdict import (
    TOLERATED_SHARE,
    ChainMeans,
    Leftover,
    find_leftover,
    floor_closed_by,
    floor_open_to,
    wrong_area,
)
from relayscout.actors.messages.briefing import BASE
from relayscout.world.air import Air
from relayscout.world.clearance import passable_cells
from relayscout.world.grid import FREE, Mask
from relayscout.world.physics import Physics

PROGRESS_M2 = 1.0
SQUARE_M = 1.5  # a robot that enters a square of this size for the first time is not idle
# Seconds of being idle, to which a slow team's time for a few steps is added.
SPENT_AFTER_S = 20
CONFINED_AFTER_S = 90
STALL_AFTER_S = 180
JAMMED_AFTER_S = 300

SCRAPS_AFTER_S = 300  # with no progress, idle or not
SCRAPS_SHARE = 0.01  # of the floor
WRONG_MAP_SHARE = 0.01  # of the base station's floor; with more of it in walls, the run warns
CHECK_PERIOD_S = 10
TIGHTEST_BOUND_S = 10  # a shorter delay is never late
SURE_BOUND_S = 20  # a shorter delay is at most a warning, since routes take seconds to form
PLACES_NAMED = 5
TOGETHER_M = 3.0
VERDICTS = ("complete", "out_of_reach")
NO_VERDICT = "next to nothing is left and the team sees nothing new, though the base station has not said so"


class Ending(NamedTuple):
    """A mission's `end_reason` and `end_detail`."""

    reason: str
    detail: str = ""


class Referee:
    """Call `watch` each second, and `judge` at the end."""

    def __init__(
        self,
        truth: GroundTruth,
        physics: Physics,
        air: Air,
        base_disk: BaseDisk,
        score: Score,
        faults: FaultInjector,
        notes: NoteHandler,
        operator: Operator,
        events: EventLog,
        beliefs: Beliefs | None,
    ) -> None:
        self._truth = truth
        self._physics = physics
        self._air = air
        self._base_disk = base_disk
        self._score = score
        self._faults = faults
        self._notes = notes
        self._operator = operator
        self._events = events
        self._beliefs = beliefs
        floor_m2 = int(truth.explorable.sum()) * truth.grid.resolution**2
        self._progress_pct = 100 * PROGRESS_M2 / floor_m2
        few_steps_s = max(2 * SQUARE_M / each.speed + math.tau / each.turn_rate for each in truth.team)
        self._slack_s = truth.planning_s + few_steps_s
        self._mark = -math.inf  # the shares that were seen and delivered at the last progress, added up
        self._progress_at = 0
        self._squares: set[tuple[int, float, float]] = set()  # which robot has been in which square since then
        self._idle_s = 0
        self._has_looked_at_stall = False

    def watch(self, now: int, alive: Sequence[bool]) -> Ending | None:
        """Returns why the mission is over, if it is."""
        self._count_idleness(now)
        if self._operator.holds_any(alive) or self._notes.homeward:
            self._idle_s = 0
            return None
        idle_s = self._idle_s - self._slack_s
        if self._is_down_to_scraps(now):
            return Ending("complete", NO_VERDICT)
        if idle_s < SPENT_AFTER_S or now % CHECK_PERIOD_S:
            return None
        if not self._faults.will_change and (ending := self._why_helpless(idle_s, alive)):
            return ending
        if idle_s >= STALL_AFTER_S and not self._has_looked_at_stall:
            if not self._faults.will_change and self._is_stranded(alive):
                robots = self._whereabouts(self._able(alive))
                return Ending("walled_in", f"keep-out zones have cut the robots off from the base station: {robots}")
            self._warn_of_stall(now, alive)
        return None

    def judge(self, ending: Ending, alive: Sequence[bool], connected: Sequence[bool]) -> tuple[Ending, Leftover]:
        """What is left at the end. A verdict gives way to a truer cause, and a false one is told of."""
        truth = self._truth
        physics = self._physics
        known = self._base_disk.grid
        chains = self._possible_chains(alive, connected)
        if ending.reason in VERDICTS:
            cause = self._confinement(alive) or ending
            ending = ending._replace(detail=cause.detail) if cause.reason == "complete" else cause
        if ending.reason == "out_of_reach" and not truth.centralised and self._leftover().share <= TOLERATED_SHARE:
            ending = Ending("complete", "next to nothing is left, and that is out of reach")
        leftover = find_leftover(physics, known, chains if ending.reason == "out_of_reach" else None, self.closed())
        if leftover.refutes(ending.reason):
            left = f"{leftover.area:.1f} m2 ({leftover.share:.0%} of the floor)"
            detail = (
                f"the mission ended {ending.reason} with {left} that a robot could still have shown the base station"
            )
            tell = self._events.warn if self._is_excused(ending.reason, chains) else self._events.violation
            tell("verdict", self._with_pose_errors(detail))
        self._check_map()
        self._check_delay()
        return ending, leftover

    def closed(self) -> Mask | None:
        """The floor that keep-out zones close, or None if there are none."""
        zones = self._operator.zones
        return floor_closed_by(zones, self._physics) if any(zone.keeps_out for zone in zones) else None

    def _possible_chains(self, alive: Sequence[bool], connected: Sequence[bool]) -> ChainMeans:
        """What the base station had to build chains from. The robots of one chain must be under one command."""
        truth = self._truth
        at_hand = {robot for robot in self._able(alive) if connected[robot] or robot not in truth.starts_apart}
        most_robots = max(len(at_hand.intersection(crew)) for crew in truth.crews or [truth.robots])
        relays = [self._physics.bodies[relay].position for relay in truth.relays if alive[relay]]
        radios = truth.radios.models[0], truth.planned_radios.models[0]
        return ChainMeans(most_robots, radios, truth.least_delivery, relays)

    def _with_pose_errors(self, detail: str) -> str:
        """A warning, with the likely cause if robots have found their own poses and have erred."""
        beliefs = self._beliefs
        return f"{detail}; {beliefs.errors_in_words}" if beliefs and beliefs.have_erred else detail

    def _check_map(self) -> None:
        if self._beliefs:
            share = share_in_walls(self._base_disk.grid, self._truth.grid)
            if share > WRONG_MAP_SHARE:
                detail = f"{share:.1%} of the floor on the base station's map lies deep in walls"
                self._events.warn("map", self._with_pose_errors(detail))
            if troubles := self._beliefs.troubles():
                self._events.warn("map", f"the base station's map may be wrong: {'; '.join(troubles)}")
            return
        if "pose_jump" not in self._faults.kinds_started:
            return
        wrong_m2 = round(wrong_area(self._physics.grid, self._base_disk.grid), 1)
        if wrong_m2:
            self._events.warn("map", f"after a pose jump, {wrong_m2:.1f} m2 of the base station's map are wrong")

    def _check_delay(self) -> None:
        """A bound on delay is an invariant where nothing can upset a plan, and else a warning.

        Faults excuse it, and so does an operator who takes robots from their appointments.
        """
        truth = self._truth
        counts = self._score.counts
        if truth.max_delay_s is None or counts["fault"] or counts["crash"] or counts["command"] or counts["homeward"]:
            return
        delay_s = self._score.delays.figures()["delay_p95_s"]
        if delay_s > max(truth.max_delay_s, TIGHTEST_BOUND_S):
            tell = self._events.violation if truth.is_predictable and delay_s > SURE_BOUND_S else self._events.warn
            tell("delay", f"delay_p95_s is {delay_s:g}, over the bound of {truth.max_delay_s:g} s")

    def _is_excused(self, reason: str, chains: ChainMeans) -> bool:
        """Whether a false verdict has a cause that the base station could not know of."""
        truth = self._truth
        counts = self._score.counts
        is_noisy = any(hardware.range_noise or hardware.drift for hardware in truth.team)
        if self._beliefs and self._beliefs.have_erred:
            return True
        if is_noisy or truth.learns_links or counts["fault"] or counts["crash"]:
            return True
        if reason == "complete":
            return False
        # A link that was predicted and failed is the radio's noise, and one across unseen floor is never predicted.
        if counts["link_failed"]:
            return True
        predictable = dataclasses.replace(chains, over_seen_floor=not truth.starts_apart)
        return not find_leftover(self._physics, self._base_disk.grid, predictable, self.closed()).refutes(reason)

    def _count_idleness(self, now: int) -> None:
        self._idle_s += 1
        delivered_pct, seen_pct = self._score.metrics[:2]
        mark = delivered_pct + seen_pct
        if mark >= self._mark + self._progress_pct:
            self._mark = mark
            self._progress_at = now
            self._squares = set()
            self._has_looked_at_stall = False
            self._idle_s = 0
        elif now % 2 == 1:  # every other second is often enough
            before = len(self._squares)
            robots = enumerate(self._physics.robots)
            self._squares.update((index, body.x // SQUARE_M, body.y // SQUARE_M) for index, body in robots)
            if len(self._squares) > before:
                self._idle_s = 0
        if self._faults.will_heal:
            self._idle_s = 0

    def _is_down_to_scraps(self, now: int) -> bool:
        """Under noise a team may drive from one last look to the next for long, and so never be idle."""
        periods, rest_s = divmod(now - self._progress_at, SCRAPS_AFTER_S)
        is_due = periods > 0 and rest_s == 0  # the check reads the whole map
        return is_due and not self._faults.will_change and self._leftover().share <= SCRAPS_SHARE

    def _able(self, alive: Sequence[bool]) -> list[int]:
        """The robots that can still drive and look."""
        out_of_action = self._notes.retired | self._faults.blind | self._faults.stalled
        return [robot for robot in self._truth.robots if alive[robot] and robot not in out_of_action]

    def _why_helpless(self, idle_s: float, alive: Sequence[bool]) -> Ending | None:
        able = self._able(alive)
        is_spent = bool(self._notes.retired) and not able
        is_due = idle_s % CONFINED_AFTER_S < CHECK_PERIOD_S  # what follows reads the whole map
        if (is_spent or (is_due and idle_s >= STALL_AFTER_S)) and self._leftover().share <= TOLERATED_SHARE:
            return Ending("complete", "" if is_spent else NO_VERDICT)
        if is_spent:
            return Ending(
                "spent_batteries", f"the batteries are spent: {self._whereabouts(sorted(self._notes.retired))}"
            )
        ending = self._confinement(alive) if is_due else None
        if ending and ending.reason != "complete":
            return ending
        jammed = [robot for robot in able if self._notes.jammed_at.get(robot, -1) > self._progress_at]
        if jammed and idle_s >= JAMMED_AFTER_S:
            return Ending("jammed", f"robots block one another: {self._whereabouts(jammed)}")
        return None

    def _confinement(self, alive: Sequence[bool]) -> Ending | None:
        """Whether debris, or robots that cannot move, keep the others from all that is left to see."""
        truth = self._truth
        physics = self._physics
        able = self._able(alive)
        bodies = [physics.bodies[robot] for robot in able]
        can_block = any(body.hardware.blocking for body in bodies)
        wrecks = [robot for robot in truth.robots if can_block and self._is_immobile(robot, alive)]
        if not able or not (wrecks or "obstacle" in self._faults.kinds_started):
            return None
        grid = physics.grid
        as_built = {
            radius: passable_cells(truth.grid.cells == FREE, radius, grid.resolution) for radius in physics.passable
        }
        whole = floor_open_to(bodies, grid, as_built)
        past_debris = floor_open_to(bodies, grid, physics.passable)
        with_wrecks = {radius: self._passable_with(wrecks, radius) for radius in physics.passable}
        past_wrecks = floor_open_to(bodies, grid, with_wrecks)

        closed = self.closed()
        unseen = ~physics.seen if closed is None else ~(physics.seen | closed)

        def is_much_unseen(floor: Mask) -> bool:
            return bool(np.count_nonzero(floor & unseen) > TOLERATED_SHARE * np.count_nonzero(whole))

        if is_much_unseen(past_wrecks):
            return None
        if is_much_unseen(past_debris):
            return Ending("jammed", f"robots that cannot move block the way: {self._whereabouts(wrecks)}")
        if not is_much_unseen(whole):
            return None
        if past_debris[grid.disc(truth.starts[BASE], SQUARE_M)].any():
            behind = np.count_nonzero(whole & unseen) * grid.resolution**2
            return Ending(
                "complete", f"debris has walled the team in with its base station, and {behind:.0f} m2 lie beyond"
            )
        return Ending("walled_in", f"debris has walled the robots in: {self._whereabouts(able)}")

    def _is_stranded(self, alive: Sequence[bool]) -> bool:
        """Whether zones keep the robots from the base station, and none is in contact."""
        able = self._able(alive)
        connected = self._air.connected_to(BASE)
        closed = self.closed()
        if closed is None or not able or any(connected[robot] for robot in able):
            return False
        return bool(closed[self._physics.grid.cell_at(self._truth.starts[BASE])])

    def _is_immobile(self, robot: int, alive: Sequence[bool]) -> bool:
        return (
            not alive[robot]
            or robot in self._faults.stalled | self._faults.blind
            or self._physics.bodies[robot].is_flat
        )

    def _passable_with(self, wrecks: list[int], radius: float) -> Mask:
        """Where a robot of this radius fits, with those robots in its way."""
        passable = self._physics.passable[radius].copy()
        grid = self._physics.grid
        for wreck in (self._physics.bodies[robot] for robot in wrecks):
            passable[grid.disc(wreck.position, radius + wreck.hardware.radius + grid.resolution)] = False
        for body in self._physics.robots:
            passable[grid.cell_at(body.position)] = True
        return passable

    def _leftover(self) -> Leftover:
        return find_leftover(self._physics, self._base_disk.grid, None, self.closed())

    def _warn_of_stall(self, now: int, alive: Sequence[bool]) -> None:
        self._has_looked_at_stall = True
        leftover = self._leftover()
        if leftover.share > TOLERATED_SHARE:
            robots = self._whereabouts(self._able(alive) or self._truth.robots)
            span = f"from {self._progress_at} s to {now} s"
            detail = f"no progress {span}, with {leftover.area:.0f} m2 left to see: {robots}"
            self._events.warn("stall", self._with_pose_errors(detail))

    def _whereabouts(self, robots: Sequence[int]) -> str:
        """Such as "r1, r2 at (3.0, 4.5); r3 at (20.1, 7.0)"."""
        groups: dict[tuple[float, float], list[str]] = {}
        for robot in robots:
            here = self._physics.grid.to_map(self._physics.bodies[robot].position)
            place = next((place for place in groups if math.dist(place, here) < TOGETHER_M), here)
            groups.setdefault(place, []).append(self._truth.names[robot])
        named = [f"{', '.join(names)} at ({x:.1f}, {y:.1f})" for (x, y), names in groups.items()]
        if len(named) > PLACES_NAMED:
            named[PLACES_NAMED:] = ["and others"]
        return "; ".join(named)
