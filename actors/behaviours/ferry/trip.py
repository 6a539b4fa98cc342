"""A ferry robot between two contacts, as a state machine.

- *Exploring*, it does the job that it was given, and then takes the best frontiers that leave time for the way back.
- *Returning*, it drives to its appointment. With none, it drives to the fixed radios before its oldest finding is late.
- *Retreating*, it has found no link there, and drives down its chain toward the base station until it has one.

In a round that is longer than the bound it holds back (`restraint.py`), and turns back if it finds much on the way.
"""

import math
from enum import Enum, auto
from functools import partial

from relayscout.actors.behaviours.ferry import breadcrumbs
from relayscout.actors.behaviours.ferry.coverage import Coverage, driving_time, fixed_anchors
from relayscout.actors.behaviours.ferry.directions import Directions
from relayscout.actors.behaviours.ferry.explorer import SAME_GOAL_M, Choice, choose, rate_of
from relayscout.actors.behaviours.ferry.geometry import bearing
from relayscout.actors.behaviours.ferry.glances import best_glance
from relayscout.actors.behaviours.ferry.messages import Announcement, Appointment, Present
from relayscout.actors.behaviours.ferry.restraint import SCRAP_M2, Restraint, has_backlog
from relayscout.actors.behaviours.ferry.timetable import EARLY_S, WAIT_S, Timetable
from relayscout.actors.behaviours.ferry.tuning import Tuning
from relayscout.actors.robot.autonomous.api import Point, Robot

THINK_PERIOD_S = 5
MUCH_M2 = 2.0  # found on a long drive, which is worth turning back for
AT_FRONTIER_M = 0.7
MOST_TOLD = 4  # of the jobs that it has done since its last appointment, and of those that it has failed
COMFORTABLE_S = 3  # with less time to spare for the way back, it works that way out exactly
LEAST_SPARE_S = 1.5  # and with less than this, it sets off
SEEN_SHARE = 0.25  # of a job's gain: when no more is left to see there, the job is done


class State(Enum):
    EXPLORING = auto()
    RETURNING = auto()
    RETREATING = auto()


class Trip:
    """Call `step` each second."""

    def __init__(self, robot: Robot, timetable: Timetable, tuning: Tuning) -> None:
        self._robot = robot
        self._timetable = timetable
        self._tuning = tuning
        self._wait_s = WAIT_S + robot.relink_s
        self._restraint = Restraint(robot, timetable)
        self._state = State.EXPLORING
        self._appointment: Appointment | None = None
        self._silent: tuple[str, ...] = ()  # the relays that the base station last said were dead
        self._job: Point | None = None  # until it is done
        self._choice = Choice()
        self._directions = Directions(robot)
        self._way_back: list[Point] = []
        self._is_looking = False
        self._glanced_at: Point | None = None
        self._driving_to: Point | None = None
        self._looked_from: list[Point] = []
        self._failed_at: list[Point] = []
        self._replaceable_s = 0  # for which a breadcrumb could have done its work as a relay
        self._think_at = 0.0
        self._check_at = 0.0  # until then, there is surely time for the way back
        self._moved_at = 0.0
        self._present_at = -math.inf
        self._map_moves = 0  # that its places have followed

    def step(self) -> None:
        robot = self._robot
        if robot.recalled or robot.paused:
            robot.show_as(None)
            robot.announce(None)
            return
        if robot.map.moves > self._map_moves:
            self._follow_the_map()
        self._restraint.step()
        if robot.idle:
            self._note_arrival()
        else:
            self._moved_at = robot.monotonic
        if self._appointment and robot.monotonic > max(self._appointment.due, self._moved_at) + self._wait_s:
            self._retreat_from(self._appointment)
        if self._state is not State.EXPLORING and not self._appointment:
            self._seek_link()
        if self._state is State.EXPLORING:
            self._explore()
        if robot.breadcrumbs and self._is_place_for_a_breadcrumb():
            robot.drop_relay()
        self._show_state()

    def is_pressed(self) -> bool:
        """Whether its findings cannot wait for gossip, or for the next roll call."""
        is_risky = self._state is not State.EXPLORING or self._is_early() or self._slack() <= 0
        return is_risky and self._robot.cargo_m2 > SCRAP_M2

    def is_bound_near(self) -> bool:
        """Whether its findings could be late for the bound or the deadline, if they waited for another round."""
        timetable = self._timetable
        return timetable.bound_s < math.inf or self._robot.monotonic >= timetable.last_call - 3 * timetable.period_s

    def answer_roll_call(self) -> Present:
        robot = self._robot
        self._present_at = robot.monotonic
        return Present(robot.position, robot.heading, self._choice.target, self._looked_from, self._failed_at)

    def accept(self, appointment: Appointment) -> None:
        self._looked_from = []
        self._failed_at = []
        if self._robot.map.moves > self._map_moves:
            self._follow_the_map()  # now, so that the new appointment is not moved with the old
        job = appointment.job
        is_same_job = bool(job and self._job and math.dist(job, self._job) < SAME_GOAL_M)
        self._restraint.accept(appointment, is_same_job)
        self._appointment = appointment
        self._silent = appointment.silent
        self._job = job
        self._state = State.EXPLORING
        self._think_at = 0.0
        self._check_at = 0.0
        self._directions = Directions(self._robot, appointment.way)
        if not self._robot.recalled:
            self._explore()

    def _follow_the_map(self) -> None:
        move = partial(self._robot.map.moved, since=self._map_moves)
        self._map_moves = self._robot.map.moves
        self._appointment = self._appointment and self._appointment.moved(move)
        self._job = self._job and move(self._job)
        self._driving_to = self._driving_to and move(self._driving_to)
        self._way_back = list(map(move, self._way_back))
        self._looked_from = list(map(move, self._looked_from))
        self._failed_at = list(map(move, self._failed_at))
        self._directions.move(move)
        self._think_at = 0.0
        self._check_at = 0.0

    def _show_state(self) -> None:
        robot = self._robot
        is_returning = self._state is not State.EXPLORING
        if self._appointment and self._appointment.is_relay and not self._choice.target:
            robot.show_as("relaying")
        elif is_returning:
            robot.show_as("returning")
        else:
            robot.show_as(None)
        robot.announce(Announcement(is_returning, self._choice.wish))

    # Exploring

    def _explore(self) -> None:
        robot = self._robot
        if self._directions.follow():
            self._choice = Choice(self._job, wish=self._job)
            self._driving_to = None
            return
        if robot.monotonic >= self._check_at and self._must_return():
            self._return()
            return
        is_looking_around = bool(robot.goal) and not robot.route and not (self._is_early() and has_backlog(robot))
        is_taking_first_look = robot.monotonic < 1 and not robot.idle
        if is_looking_around or is_taking_first_look:
            return
        if robot.monotonic >= self._think_at or (robot.idle and self._choice.target):
            self._think()
        elif self._choice.target:
            self._approach(self._choice.target)
        elif self._appointment and self._is_early():
            self._go_to_a_link()

    def _think(self) -> None:
        """Go on with the job, or else take the best frontier that there is time for, or else go to a link."""
        self._think_at = self._robot.monotonic + THINK_PERIOD_S
        self._choice = self._job_as_a_choice() or self._best_frontier()
        if self._choice.target:
            self._approach(self._choice.target)
        else:
            self._go_to_a_link()

    def _job_as_a_choice(self) -> Choice | None:
        """None if it has no job. A job whose view has been seen meanwhile is dropped."""
        robot = self._robot
        if not (self._appointment and self._job):
            return None
        gain = float(robot.gains_at([self._job])[0])
        if gain < SEEN_SHARE * self._appointment.gain:
            self._job = None
            return None
        drive_s = math.dist(robot.position, self._job) / robot.speed
        return Choice(self._job, rate_of(robot, gain, drive_s), self._job)

    def _best_frontier(self) -> Choice:
        if self._is_early():
            return Choice()
        is_bounded = self._timetable.bound_s < math.inf
        length_s = self._timetable.length_s - EARLY_S if is_bounded else math.inf
        return choose(self._robot, self._coverage(), length_s, self._slack())

    def _go_to_a_link(self) -> None:
        """It has nothing to see for now."""
        robot = self._robot
        appointment = self._appointment
        if appointment is None:
            lately = robot.monotonic - 2 * self._timetable.period_s
            if self._present_at > lately > 0:
                # It has answered and got no appointment, so the base station has no way to it on its map.
                self._drive(robot.base)
            else:
                self._return()
        elif self._is_early() and has_backlog(robot) and self._can_wait():
            self._hold_back()
        elif self._is_early() or self._choice.wish or appointment.is_relay:
            self._drive(appointment.place)
        else:
            # Nothing is left on its map, and nobody relies on it.
            self._appointment = None
            self._return()

    def _approach(self, target: Point) -> None:
        robot = self._robot
        away = math.dist(target, robot.position)
        has_relays = bool(self._appointment and self._appointment.chain)
        is_risky = self._is_early() and self._restraint.is_risky(target, has_relays)
        if is_risky and self._can_wait():
            self._hold_back()
        elif is_risky and self._can_deliver_sooner():
            self._return()
        elif away < AT_FRONTIER_M and (target != self._job or away < robot.radius or robot.idle):
            self._drive(target, look=True)
        elif not self._glance(target):
            self._drive(target, look=self._tuning.glance_price is None)

    def _can_wait(self) -> bool:
        """Whether it would still be at its place in time if it stood for now."""
        return self._slack() > self._coverage().at_most_s() + EARLY_S

    def _hold_back(self) -> None:
        self._driving_to = None
        self._robot.stop()

    def _can_deliver_sooner(self) -> bool:
        """Whether a long drive has shown it much, and it can break that off and have a link within the bound."""
        robot = self._robot
        since = robot.cargo_since(MUCH_M2)
        if since is None or (self._appointment and self._appointment.is_relay):
            return False
        return self._seconds_to_a_link(self._coverage()) < since + self._timetable.bound_s - robot.now

    def _glance(self, target: Point) -> bool:
        """Turn aside for a look, if that pays. Returns whether it does."""
        robot = self._robot
        price = self._tuning.glance_price
        if price is None or robot.position == self._glanced_at:
            return False
        waypoint = robot.route[0] if robot.route and robot.goal == target else target
        angle = best_glance(robot, bearing(robot.position, waypoint), price * self._choice.rate)
        if not angle or not self._has_time_for(2 * abs(angle) / robot.turn_rate):
            return False
        self._glanced_at = robot.position
        self._driving_to = None
        robot.turn(angle)
        return True

    def _has_time_for(self, seconds: float) -> bool:
        """Whether it has time to look aside. A robot in contact has, since it will get a later appointment."""
        if self._robot.connected and not has_backlog(self._robot, self._timetable.period_s):
            return True
        if self._is_early():
            return False
        return not self._is_job_at_its_place() or self._slack() > self._coverage().at_most_s() + seconds

    def _is_job_at_its_place(self) -> bool:
        """Whether its job is at the place of its appointment, so that there is no way back."""
        return self._appointment is not None and self._job == self._appointment.place

    def _drive(self, goal: Point, look: bool = False) -> None:
        robot = self._robot
        if look and robot.goal == goal and not self._is_looking:
            robot.stop()
        self._is_looking = look or (self._is_looking and robot.goal == goal)
        self._driving_to = goal
        robot.go_to(goal, look=look)

    def _note_arrival(self) -> None:
        goal = self._driving_to
        self._driving_to = None
        if goal and math.dist(goal, self._robot.position) > AT_FRONTIER_M:
            self._failed_at = [*self._failed_at, goal][-MOST_TOLD:]
            if goal == self._job:
                self._job = None
        elif goal and goal == self._job and self._is_looking:
            self._looked_from = [*self._looked_from, goal][-MOST_TOLD:]
            self._job = None
        self._is_looking = False

    def _is_place_for_a_breadcrumb(self) -> bool:
        robot = self._robot
        appointment = self._appointment
        wish = self._choice.wish
        if appointment and appointment.leaves:
            return self._is_at(appointment.place) and breadcrumbs.is_wanted_here(robot, self._silent)
        if appointment and appointment.is_relay and self._is_at(appointment.place):
            is_replaceable = not appointment.chain and breadcrumbs.can_replace_robot(robot, self._silent)
            self._replaceable_s = self._replaceable_s + 1 if is_replaceable else 0
            return self._replaceable_s > breadcrumbs.RIVAL_WITHIN_S  # a robot ahead may be about to leave one
        self._replaceable_s = 0
        is_outbound = self._state is State.EXPLORING
        return bool(wish and is_outbound and breadcrumbs.pays_here(robot, self._silent, wish, self._timetable.bound_s))

    def _is_at(self, place: Point) -> bool:
        return not self._robot.route and math.dist(place, self._robot.position) < self._robot.radius

    # Getting back to a link

    def _coverage(self) -> Coverage:
        robot = self._robot
        appointment = self._appointment
        if appointment is None:
            return Coverage(robot, fixed_anchors(robot, self._silent), robot.base)
        anchors = {} if appointment.is_relay else fixed_anchors(robot, self._silent) | appointment.chain
        return Coverage(robot, anchors, appointment.place)

    def _slack(self) -> float:
        """The seconds within which it must be at a link."""
        if self._appointment:
            return self._appointment.due - EARLY_S - self._robot.monotonic
        return self._slack_of_findings(self._robot.cargo_since(SCRAP_M2))

    def _slack_of_findings(self, seen_at: float | None) -> float:
        """The seconds within which it must be at a link, to deliver what it saw at that time, if it saw anything."""
        robot = self._robot
        due: float = self._timetable.last_call
        if seen_at is not None:
            seen_at = seen_at - robot.now + robot.monotonic  # on the clock that appointments use
            due = min(due, seen_at + self._timetable.length_s)
        return due - EARLY_S - robot.monotonic

    def _may_overstay(self) -> bool:
        """Whether it may miss its appointment to finish its job, as it neither needs a relay nor is one."""
        appointment = self._appointment
        return bool(appointment and self._job and not appointment.chain and not appointment.is_relay)

    def _is_early(self) -> bool:
        return self._appointment is not None and self._restraint.is_early()

    def _must_return(self) -> bool:
        if self._is_job_at_its_place():
            return False
        robot = self._robot
        slack = self._slack()
        if self._may_overstay():
            seen_at = robot.cargo_since(SCRAP_M2)
            slack = max(slack, self._slack_of_findings(robot.now if seen_at is None else seen_at))
        coverage = self._coverage()
        spare_s = slack - coverage.at_most_s()
        if spare_s < COMFORTABLE_S:
            spare_s = slack - self._seconds_to_a_link(coverage)
        # Each second takes one from the slack, and may add as much to the way back, and a turn.
        wait_s = (spare_s - COMFORTABLE_S) / 2
        self._check_at = robot.monotonic + (wait_s if self._appointment else min(wait_s, THINK_PERIOD_S))
        return spare_s < LEAST_SPARE_S

    def _seconds_to_a_link(self, coverage: Coverage) -> float:
        return driving_time(self._robot, coverage.nearest(self._robot.position))

    def _return(self) -> None:
        robot = self._robot
        self._state = State.RETURNING
        self._moved_at = robot.monotonic
        self._choice = Choice(wish=self._choice.wish)
        coverage = self._coverage()
        if self._is_early() and coverage.is_here():
            self._hold_back()  # even a step would turn its sensor to new floor
        else:
            self._drive(coverage.nearest(robot.position))

    def _retreat_from(self, appointment: Appointment) -> None:
        """Nobody has come, so it will drive down the chain that it was promised."""
        self._way_back = [appointment.place, *appointment.chain.values(), self._robot.base]
        self._state = State.RETREATING
        self._appointment = None
        self._job = None
        self._directions = Directions(self._robot)

    def _seek_link(self) -> None:
        """With no appointment, drive on toward the base station until it has delivered and answered a roll call."""
        robot = self._robot
        now = robot.monotonic
        has_delivered = robot.connected and robot.cargo_m2 <= SCRAP_M2
        has_answered = self._present_at >= now - 1 or not self._tuning.appointments
        if has_delivered and (has_answered or robot.idle):
            if now >= self._think_at:
                self._state = State.EXPLORING
                self._check_at = 0.0
        elif robot.idle and (self._state is State.RETREATING or now > self._moved_at + self._wait_s):
            self._state = State.RETREATING
            if not self._way_back and math.dist(robot.position, robot.base) < 2 * AT_FRONTIER_M:
                # The base station is down, so it explores for a round and then tries again.
                self._state = State.EXPLORING
                self._check_at = now + self._timetable.length_s
            else:
                self._drive(self._way_back.pop(0) if self._way_back else robot.base)
