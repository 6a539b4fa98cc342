"""Takes a robot to a goal, whoever has picked it, as a state machine with no I/O.

Theory of operation: `go_to` asks the planner for a route, unless the goal comes with one, and gives it to the follower.
Each second `step` turns what the robot has sensed into events, and passes a bump to the recovery. Other robots are left
to `GivingWay`, and keep-out zones to the `Fence`. `TRANSITIONS` has all the states. An event that a state's row lacks
is ignored, which is how a recalled robot refuses goals.
"""

import math
from enum import Enum, auto
from typing import TYPE_CHECKING, NamedTuple

from relayscout.actors.messages.briefing import Briefing, Point
from relayscout.actors.messages.commands import HOME_WITHIN_M
from relayscout.actors.messages.notes import Happening
from relayscout.actors.messages.orders import Claim, MakeWay
from relayscout.actors.messages.turns import Command, Motion, Sense
from relayscout.actors.robot.navigation.battery import Battery
from relayscout.actors.robot.navigation.curfew import UNKNOWN_ALLOWANCE
from relayscout.actors.robot.navigation.fence import Fence
from relayscout.actors.robot.navigation.follower import RouteFollower
from relayscout.actors.robot.navigation.giving_way import GivingWay, Purpose
from relayscout.actors.robot.navigation.planner import AT_THE_GOAL_M, MapFactory, Redraw, Route, RoutePlanner
from relayscout.actors.robot.navigation.recovery import Recovery
from relayscout.actors.robot.services import Services
from relayscout.world.paths import route_length

if TYPE_CHECKING:
    from relayscout.actors.localisation.tracker import Move
    from relayscout.planning.mapping.keep_out import KeepOut

HOME_M = 2.5  # the nearest places may be taken by those who came first
RETRY_S = 5.0  # between a stranded robot's tries to get home


class State(Enum):
    """What the navigator is doing."""

    STARTING = auto()  # turning its first full circle; a goal waits for the end of that
    IDLE = auto()
    FOLLOWING = auto()
    PROBING = auto()  # following a route through unknown cells, which is planned anew when a wall appears on it
    RECOVERING = auto()  # on a detour after a bump
    FAILED = auto()  # it has given up its goal, and plans its next route over proven floor
    RETURNING = auto()  # recalled by its battery or by the operator
    STRANDED = auto()  # recalled, and its way home has failed
    PARKED = auto()  # recalled, and at the end of its way


class Event(Enum):
    """What changes the navigator's state."""

    ROUTE = auto()
    OPTIMISTIC_ROUTE = auto()  # one that cuts through unknown cells
    BUMP = auto()
    DONE = auto()
    GIVE_UP = auto()
    CANCEL = auto()
    RECALL = auto()
    RELEASE = auto()  # the end of a recall


_FREE = {Event.ROUTE: State.FOLLOWING, Event.OPTIMISTIC_ROUTE: State.PROBING, Event.RECALL: State.RETURNING}
_BUSY = {Event.BUMP: State.RECOVERING, Event.DONE: State.IDLE, Event.GIVE_UP: State.FAILED, Event.CANCEL: State.IDLE}
TRANSITIONS: dict[State, dict[Event, State]] = {
    State.STARTING: {Event.DONE: State.IDLE},
    State.IDLE: _FREE,
    State.FOLLOWING: _FREE | _BUSY,
    State.PROBING: _FREE | _BUSY,
    State.RECOVERING: _FREE | _BUSY,
    State.FAILED: _FREE,
    State.RETURNING: {Event.DONE: State.PARKED, Event.GIVE_UP: State.STRANDED, Event.RELEASE: State.IDLE},
    State.STRANDED: {Event.RECALL: State.RETURNING, Event.RELEASE: State.IDLE},
    State.PARKED: {Event.RELEASE: State.IDLE},
}


class Goal(NamedTuple):
    """Where to go, and what to do there."""

    point: Point
    turn: float = 0.0  # to make on arrival
    route: Route | None = None  # if whoever picked the goal has planned the way too
    is_viewpoint: bool = False  # it is picked for what can be seen from it
    planned_at: float = -math.inf  # the second of the base station's map on which its route was planned


class Navigator:
    """One robot's navigation stack. It builds its parts from the briefing."""

    def __init__(
        self, briefing: Briefing, now: float, start: Point, odometer: float, make_map: MapFactory, services: Services
    ) -> None:
        hardware = briefing.hardware
        starts_at_base = now == 0 and briefing.address not in briefing.starts_apart
        start_at_base = start if starts_at_base else None
        self.planner = RoutePlanner(make_map, hardware, briefing.base, start_at_base, services.routes)
        self.follower = RouteFollower(start, odometer)
        self.recovery = Recovery(self.planner, self.follower, briefing)
        self.giving_way = GivingWay(briefing, self.planner, self.follower)
        self.fence = Fence(hardware, self.planner, self.follower, self.recovery)
        self.battery = Battery(hardware.battery_m, hardware.speed)
        self.state = State.STARTING if services.looks_first else State.IDLE
        self.goal: Goal | None = None
        self.ended: Goal | None = None  # the goal that it reached or gave up in the last step
        self.stance = Command.GO  # as the operator's commands have it
        self.is_paused = False
        self.is_on_errand = False
        self._is_way_home_hopeful = False
        self._last_sense: Sense | None = None
        self._has_stood = False  # it neither moved nor met anything in the last second
        self._blames_a_robot = False  # for the goal that it last gave up
        self._services = services
        self._reached: tuple[Point, Point] | None = None  # the last goal, and where that left the robot
        self._follow([], math.tau if services.looks_first else 0.0)

    @property
    def idle(self) -> bool:
        return self.goal is None and self.state is not State.STARTING

    @property
    def failed(self) -> bool:
        return self.state in (State.FAILED, State.STRANDED)

    @property
    def is_jammed(self) -> bool:
        """Whether it has failed because another robot was in its way."""
        return self.failed and self._blames_a_robot

    @property
    def is_recalled(self) -> bool:
        return Event.RELEASE in TRANSITIONS[self.state]

    @property
    def takes_goals(self) -> bool:
        return not (self.is_recalled or self.is_on_errand)

    def has_reached(self, point: Point) -> bool:
        """Whether this was its last goal, and it has not moved since."""
        return self._reached == (point, self.follower.position)

    def go_to(self, goal: Goal) -> None:
        """Take a goal in place of the last one. A robot that is recalled, or on an errand, ignores it."""
        if self.takes_goals:
            self.goal = goal
            self._set_out(goal)

    def add_turn(self, angle: float) -> None:
        """Turn at the present goal, if it has no turn yet."""
        if self.goal and not self.goal.turn and self.takes_goals:
            self.goal = self.goal._replace(turn=angle)
            self.follower.turn = self.follower.turn or angle

    def stop(self) -> None:
        """Give up the goal. A recalled robot drives on, and one that is starting finishes its circle."""
        if not self.takes_goals:
            return
        self.goal = None
        if self._fire(Event.CANCEL):
            self._follow([])

    def run_errand(self, goal: Goal) -> None:
        """Take a goal that no other may replace, until `end_errand`."""
        self.is_on_errand = False
        self.go_to(goal)
        self.is_on_errand = True

    def end_errand(self) -> None:
        if self.is_on_errand:
            self.is_on_errand = False
            self.stop()

    def obey(self, now: float, stance: Command) -> None:
        """Go on, stand still or go home, as the operator's commands have it."""
        if stance is not self.stance:
            self.stance = stance
            self._follow_stance(now)

    def keep_out_of(self, keep_out: "KeepOut") -> None:
        """Take the keep-out zones, in place of the earlier ones."""
        self.fence.put_round(keep_out)
        self.battery.reconsider()
        self._has_stood = False

    def follow_the_map(self, move: "Move", redraw: Redraw) -> None:
        """Move the robot, its route and its goal with the map, unless they were planned on the map as it now is."""
        was_at_goal = self._reached is not None and self.has_reached(self._reached[0])
        self.planner.follow_the_map(move.shift, redraw)
        self.follower.relocate(move.pose)
        self.recovery.forget_scans()
        self._has_stood = False
        if self._reached and was_at_goal:
            self._reached = self._reached[0], self.follower.position
        goal = self.goal
        if move.shift is None or (goal and goal.planned_at >= move.made_at):
            return
        has_fixed_end = self.is_on_errand or (goal is not None and goal.point == self.planner.base)
        self.follower.shift_route(move.shift, has_fixed_end)
        if goal and not has_fixed_end:
            route = goal.route and move.shift.of_route(goal.route)
            self.goal = goal._replace(point=move.shift.of_place(goal.point), route=route)

    def hear_claim(self, now: float, sender: int, claim: Claim | MakeWay) -> bool:
        """Note where another robot stands and means to go. Returns whether that may change this one's motion."""
        return self.giving_way.neighbours.hear(now, self.follower.position, sender, claim)

    def give_way(self, now: float, is_halted: bool = False) -> list[Claim | MakeWay]:
        """Fit the next motion to the robots near this one, so call it before `motion`. Returns what to broadcast."""
        if not self.giving_way.is_needed:
            return []
        return self.giving_way.decide(now, self._purpose(is_halted))

    def motion(self, is_halted: bool = False) -> Motion:
        return self.follower.motion(is_halted or self.is_paused, self.fence.free_m())

    def step(self, now: float, sense: Sense) -> list[tuple[Happening, str]]:
        """Take the outcome of the last second's motion. Returns what has happened, for the run's log."""
        if self._has_stood and self._stands_on(sense):
            self.ended = None
            return []
        happened = self._take_step(now, sense)
        self._has_stood = not (
            sense.scan or sense.contact or sense.reached or sense.turned or self.giving_way.is_needed
        )
        return happened

    def _stands_on(self, sense: Sense) -> bool:
        """Whether this second is just like the last, in which it stood with nothing to do. Then no part needs it."""
        has_nothing_to_do = self.state is State.IDLE and self.follower.is_at_rest
        is_needed = self.giving_way.is_needed or self.fence.is_leaving
        return has_nothing_to_do and sense == self._last_sense and not (is_needed or self.battery.is_low)

    def _take_step(self, now: float, sense: Sense) -> list[tuple[Happening, str]]:
        follower = self.follower
        last_trouble = self._trouble()
        happened: list[tuple[Happening, str]] = []
        self._last_sense = sense
        self.is_paused = Command.PAUSE in (sense.command(), self.stance)
        self.ended = None
        follower.update(sense)
        self.planner.extend_trail(follower.passed)
        self.recovery.step(sense.scans())
        if self.giving_way.is_needed:
            self.giving_way.step(now)
        if sense.contact:
            self._bump(now, sense.contact, sense.by_robot)
        if self.giving_way.has_given_up:
            if self.goal:
                happened.append(("jammed", "another robot blocks its way"))
            self._give_up(is_jammed=True)
        is_probing = self.state is State.PROBING and not (follower.diversion or self.fence.is_leaving)
        if self.goal and is_probing and not self.planner.is_open(follower.position, follower.route):
            self._set_out(self.goal)
        if follower.done and not self.fence.is_leaving:
            self._finish(Event.DONE)
        if self._services.saves_battery and self.battery.turns_low(follower.odometer, self._metres_home):
            happened.append(("battery", f"heading home with {self.battery.left(follower.odometer):.0f} m left"))
        self._follow_stance(now)
        if self.fence.step(now, sense):
            self._go_round_the_zones()
        trouble = self._trouble()
        if trouble and not last_trouble:
            happened.append(("stuck", trouble))
        return happened

    def _fire(self, event: Event) -> bool:
        """Make the event's transition. Returns False if the present state has none."""
        next_state = TRANSITIONS[self.state].get(event)
        if next_state is None:
            return False
        self.state = next_state
        return True

    def _set_out(self, goal: Goal) -> None:
        if self.state is State.STARTING:
            return
        route = goal.route
        is_optimistic = False
        if route is None:
            route, is_optimistic = self.planner.plan(self.follower.position, goal.point, after_failure=self.failed)
        self._fire(Event.OPTIMISTIC_ROUTE if is_optimistic else Event.ROUTE)
        self._follow(route, goal.turn)

    def _follow(self, route: Route, turn: float = 0.0) -> None:
        if self.fence.is_leaving:
            return
        self.planner.extend_trail([self.follower.position])
        self.recovery.reset()
        self.follower.follow(route, turn)

    def _bump(self, now: float, contact: Point, by_robot: bool) -> None:
        follower = self.follower
        self.planner.extend_trail([follower.position])
        if by_robot and self._services.recovery:
            self.giving_way.neighbours.bumped(now, follower.position, contact)
        elif self.fence.is_leaving:
            self.fence.bumped(contact)
        elif follower.was_diverted:
            self._bump_on_diversion(contact)
        elif follower.route and self._services.recovery and self.recovery.get_past(contact):
            self._fire(Event.BUMP)
        elif follower.route:
            self._give_up(is_jammed=by_robot)

    def _bump_on_diversion(self, contact: Point) -> None:
        """Sidestep if that is possible. If not, drop the diversion, and put the obstacle on the map."""
        follower = self.follower
        shifted = self.recovery.sidestep(follower.diversion, contact) if follower.diversion else None
        if shifted:
            follower.divert(shifted)
        else:
            follower.divert([])
            self.planner.map.touched(follower.position, contact)

    def _give_up(self, is_jammed: bool) -> None:
        if self.is_recalled and not is_jammed:
            self.planner.told_way_home = []  # it may be what has misled it
        self._blames_a_robot = is_jammed
        self.follower.follow([])
        self._finish(Event.GIVE_UP)

    def _purpose(self, is_halted: bool) -> Purpose:
        follower = self.follower
        goal = self.goal
        cannot_move = follower.stuck or self.stance is Command.PAUSE or not self.battery.left(follower.odometer)
        if cannot_move or not self._services.recovery:
            return Purpose.FIXED
        if is_halted or self.is_paused or (follower.turn and not follower.route):
            return Purpose.HELD
        if goal is None:
            return Purpose.NONE
        return Purpose.EXACT_GOAL if goal.is_viewpoint or goal.route else Purpose.NEAR_GOAL

    def _finish(self, event: Event) -> None:
        """End the present goal; or, after the first circle, set out for the one that has waited."""
        was_starting = self.state is State.STARTING
        has_ended = self._fire(event)
        if not has_ended or self.goal is None:
            return
        if was_starting:
            self._set_out(self.goal)
        else:
            self._reached = None if self.failed else (self.goal.point, self.follower.position)
            self.ended = self.goal
            self.goal = None

    def _follow_stance(self, now: float) -> None:
        """A real robot's body may be paused or recalled too, which it tells in its `Sense`."""
        stances = self.stance, self._last_sense.command() if self._last_sense else Command.GO
        self.is_paused = Command.PAUSE in stances
        if self.is_paused:
            return
        is_probing_home = self.state is State.RETURNING and self._is_way_home_hopeful
        if self.stance is Command.RECALL or is_probing_home:
            self._keep_heading_home(now)
        self._obey_recall(now, self.battery.is_low or Command.RECALL in stances)

    def _keep_heading_home(self, now: float) -> None:
        """Start afresh if a wall has appeared on a way through unknown cells, or if the way has ended far from home."""
        follower = self.follower
        if self.state is State.PARKED:
            is_far = math.dist(follower.position, self.planner.base) > HOME_WITHIN_M - 1
            must_replan = is_far and round(now) % RETRY_S == 0
        else:
            is_probing = self.state is State.RETURNING and self._is_way_home_hopeful and not follower.diversion
            must_replan = is_probing and not self.planner.is_open(follower.position, follower.route)
        if must_replan and not self.fence.is_leaving:
            self._fire(Event.RELEASE)

    def _obey_recall(self, now: float, is_called: bool) -> None:
        base = self.planner.base
        position = self.follower.position
        is_time_to_retry = round(now) % RETRY_S == 0
        is_waiting = self.state is State.STRANDED and (not is_time_to_retry or math.dist(position, base) < HOME_M)
        if is_called and not is_waiting and self._fire(Event.RECALL):
            self.goal = Goal(base)
            self._follow(self._way_home())
        elif not is_called and self._fire(Event.RELEASE):
            self.goal = None
            self._follow([])

    def _way_home(self) -> Route:
        position = self.follower.position
        if self.stance is not Command.RECALL and self.planner.keep_out is None:
            return self.planner.way_home(position)
        route, is_proven = self.planner.best_way_home(position)
        self._is_way_home_hopeful = not is_proven and self.planner.is_open(position, route)
        return route

    def _go_round_the_zones(self) -> None:
        goal = self.goal
        position = self.follower.position
        if goal is None or self.state is State.STARTING:
            self.follower.reroute([])
            return
        route = self._way_home() if self.is_recalled else self.planner.way_to(position, goal.point)[0]
        falls_short = route and goal.route and math.dist(route[-1], goal.point) > AT_THE_GOAL_M
        if route is None or falls_short or self.planner.meets_a_zone(position, route):
            self._give_up(is_jammed=False)
        else:
            self._follow(route, goal.turn)

    def _metres_home(self) -> float:
        """A zone may have closed the way that the robot came. Another that it has not seen counts for more."""
        position = self.follower.position
        if self.planner.keep_out is None:
            return route_length(position, self.planner.way_home(position))
        route, is_proven = self.planner.best_way_home(position)
        allowance = 1.0 if is_proven else UNKNOWN_ALLOWANCE
        return allowance * route_length(position, route)

    def _trouble(self) -> str | None:
        """Why the robot cannot get on, if it cannot."""
        if self.follower.trouble:
            return self.follower.trouble
        return "it finds no way on" if self.recovery.is_trapped else None
