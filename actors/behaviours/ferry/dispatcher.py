"""Ferry at the base station: after each roll call it gives the robots that are present their next appointments.

A robot that is out of contact will keep the appointment that it has, so its chain *stands*: those robots keep their
places, and must be there when it is due. All others are free, and `planning/ferry` deploys them.
"""

import math
from functools import partial

import numpy as np

from relayscout.actors.base.api import Base
from relayscout.actors.behaviours.ferry.drop_sites import Drop, DropSites, seconds_to
from relayscout.actors.behaviours.ferry.geometry import point_at
from relayscout.actors.behaviours.ferry.job_board import JobBoard
from relayscout.actors.behaviours.ferry.messages import RETIRED, Appointment, Present
from relayscout.actors.behaviours.ferry.posing import Posed, pose, reach_m
from relayscout.actors.behaviours.ferry.timetable import EARLY_S, Timetable
from relayscout.planning.ferry.planner import plan
from relayscout.planning.ferry.search import NONE, Deployment

ANSWERS_S = 0.7  # for which it listens after a roll call; links change only at whole seconds
AHEAD_S = 0.25  # that a real robot's clock may be
LATE_S = 16  # after which a chain no longer waits for a robot
LOST_S = 120  # after which the verdict no longer does
STANDING_ROUNDS = 3  # after which no more robots may rely on a standing relay
REPLAN_SHARE = 0.25  # of a round, after which it plans again though nobody is due or new
LONGEST_REPLAN_S = 20
LAST_MINUTE_S = 60  # in which jobs are left for lack of time, so that there is no verdict

Appointments = dict[str, Appointment]


class Dispatcher:
    """Holds the roll calls, and keeps each robot's appointment."""

    def __init__(self, base: Base, max_delay_s: float | None, keeps_a_reserve: bool) -> None:
        self._base = base
        self._keeps_a_reserve = keeps_a_reserve
        self._timetable = Timetable(max_delay_s, base.duration)
        self._board = JobBoard(base)
        self._sites = DropSites(base)
        self._appointments: Appointments = {}
        self._heard_at = dict.fromkeys(base.team, base.now)
        self._expected_at = dict.fromkeys(base.team, base.now + self._timetable.length_s)
        self._standing_since: dict[str, int] = {}
        self._joined: set[str] = set()  # the robots to which its map has had a way
        self._planned_at = -math.inf
        self._now = 0  # the second of the roll call
        self._map_moves = 0  # that the appointments have followed

    async def run(self) -> None:
        while True:
            call = self._timetable.call_after(self._base.now)
            if not self._base.now <= call < self._timetable.last_call:
                return
            present = await self._answers_to(call)
            self._now = call
            if self._base.map.moves > self._map_moves:
                self._follow_the_map()
            self._take(present)

    async def _answers_to(self, call: int) -> dict[str, Present]:
        """Listen until a roll call is over. The answers are returned in the team's order."""
        base = self._base
        present = {}
        while message := await base.receive(max(call + ANSWERS_S - base.now, 0)):
            name, answer = message
            if answer == RETIRED:
                self._appointments.pop(name, None)
                self._expected_at[name] = -math.inf
            elif base.now >= call - AHEAD_S and Present.is_one(answer):
                present[name] = Present.read(answer)
        return {name: present[name] for name in base.team if name in present}

    def _follow_the_map(self) -> None:
        move = partial(self._base.map.moved, since=self._map_moves)
        self._map_moves = self._base.map.moves
        self._appointments = {name: each.moved(move) for name, each in self._appointments.items()}
        self._planned_at = -math.inf

    def _take(self, present: dict[str, Present]) -> None:
        """Plan if a robot needs an appointment, or if the last plan is old."""
        now = self._now
        is_needed = any(map(self._needs_an_appointment, present))
        replan_after_s = min(REPLAN_SHARE * self._timetable.length_from(now), LONGEST_REPLAN_S)
        is_stale = now - self._planned_at >= replan_after_s
        self._heard_at |= dict.fromkeys(present, now)
        self._appointments = {name: each for name, each in self._appointments.items() if now <= each.due + LATE_S}
        if present and (is_needed or is_stale):
            self._planned_at = now
            for answer in present.values():
                self._board.take(answer)
            self._plan(present)

    def _needs_an_appointment(self, name: str) -> bool:
        """Whether a robot has none, or is due, or is back after it missed the roll call before."""
        held = self._appointments.get(name)
        was_away = self._heard_at[name] < self._now - self._timetable.period_s
        return held is None or held.due <= self._now or was_away

    def _plan(self, present: dict[str, Present]) -> None:
        away = {name: each for name, each in self._appointments.items() if name not in present}
        standing = self._standing(away)
        given = {name: each for name, each in standing.items() if name in present}
        anchors = self._anchors(standing, away)
        closing = standing.keys() - anchors
        given |= self._kept_waiting([name for name in present if name not in standing], closing, away)
        free = {name: answer for name, answer in present.items() if name not in given}
        self._sites.review(self._now, free)
        drop = self._sites.drop
        if drop and drop.robot in free:
            given[drop.robot] = self._at_the_site(drop, free.pop(drop.robot))
        if free:
            posed = pose(self._board, self._timetable, self._now, free, self._appointments, anchors, away)
            team = plan(posed.problem, np.arange(len(free)), posed.jobs_in_hand)
            given |= self._appoint(list(free), team, posed, anchors, self._usual_due(away))
        silent = tuple(self._base.silent_relays)
        for name, appointment in given.items():
            is_spare = not (appointment.job or appointment.is_relay)
            if is_spare and self._is_apart(name, present[name]):
                continue  # with no appointment it drives toward the base station, and so maps a way
            self._appointments[name] = appointment
            self._expected_at[name] = appointment.due
            way = self._base.route_to(appointment.job or appointment.place, present[name].position, name)
            self._base.send(appointment._replace(way=tuple(way or ()), silent=silent).sent(), to=name)
        self._board.watch(self._now, self._appointments.values(), self._timetable.length_from(self._now))
        is_all_placed = not away and len(given) == len(present)
        if is_all_placed and not any(each.job for each in given.values()):
            self._look_further(present)

    def _is_apart(self, name: str, answer: Present) -> bool:
        """Whether the map has never had a way between a robot and the base station."""
        base = self._base
        if name not in self._joined and base.route_to(base.position, answer.position, name) is not None:
            self._joined.add(name)
        return name not in self._joined

    def _at_the_site(self, drop: Drop, answer: Present) -> Appointment:
        drive_s = seconds_to(self._base, drop.robot, answer.position, drop.site)
        due = self._now + max(drive_s + EARLY_S, self._timetable.length_from(self._now))
        return Appointment(self._timetable.call_after(due), drop.site, False, {}, job=drop.site, leaves=True)

    def _standing(self, away: Appointments) -> Appointments:
        """The relays that are out of contact, or that such a robot relies on, with when each is next needed."""
        standing = {name: each for name, each in away.items() if each.is_relay}
        usual_due = self._timetable.call_after(self._usual_due(away))
        for relying in sorted(away.values(), key=lambda each: each.due):
            due = max(min(relying.due, usual_due), self._now + self._timetable.period_s)
            for name in reversed(relying.chain):
                if name not in standing and name in self._appointments:
                    standing[name] = self._appointments[name]._replace(due=due, is_relay=True, job=None)
                if name in standing:
                    due = max(due, standing[name].due)
        return standing

    def _anchors(self, standing: Appointments, away: Appointments) -> Appointments:
        """The standing relays that more robots may rely on. One that has stood for long must come free when it can."""
        now = self._now
        length_s = self._timetable.length_s
        self._standing_since = {name: self._standing_since.get(name, now) for name in standing}
        usable = {name for name, since in self._standing_since.items() if now - since <= STANDING_ROUNDS * length_s}
        for relying in away.values():
            if relying.due >= now + length_s:  # its chain must stand for a whole round more in any case
                usable.update(relying.chain)
        usable &= standing.keys()
        return {name: each for name, each in standing.items() if usable.issuperset([name, *each.chain])}

    def _kept_waiting(self, names: list[str], closing: set[str], away: Appointments) -> Appointments:
        """Robots behind a relay that must come free keep their places, until the last that relies on it is back."""
        waiting = {}
        for name in names:
            held = self._appointments.get(name)
            if held is None or closing.isdisjoint(held.chain):
                continue
            relays = closing.intersection(held.chain)
            dues = [each.due for other, each in away.items() if not relays.isdisjoint([other, *each.chain])]
            next_call = self._now + self._timetable.period_s
            waiting[name] = held._replace(due=max([next_call, *dues]), job=None)
        return waiting

    def _usual_due(self, away: Appointments) -> float:
        """A round ends with that of the robots that are away, if it can, so that the next plan may move everybody."""
        length_s = self._timetable.length_from(self._now)
        others = [each.due for each in away.values() if each.due >= self._now + length_s / 2]
        return min([self._now + length_s, *others])

    def _appoint(
        self, names: list[str], team: Deployment, posed: Posed, anchors: Appointments, usual_due: float
    ) -> Appointments:
        """Turn a deployment into appointments. A robot is never due before the relay that it hangs on."""
        given: Appointments = {}
        is_placed = team.formed[team.order] < np.inf
        chain_due = min(usual_due, self._last_safe_call(names, team, posed)) if self._keeps_a_reserve else usual_due
        for robot in team.order[is_placed].tolist():
            place = team.place[robot]
            parent = team.parent[robot]
            relay = posed.anchor_of[place] if parent == NONE else names[parent]
            is_in_a_chain = relay or team.is_relay[robot]
            due = max(chain_due if is_in_a_chain else usual_due, self._now + team.own[robot] + EARLY_S)
            chain = {}
            if relay:
                above = anchors[relay] if parent == NONE else given[relay]
                due = max(due, above.due)
                chain = {relay: above.place, **above.chain}
            call = self._timetable.call_after(round(due, 1))
            appointment = Appointment(call, point_at(posed.places, place), bool(team.is_relay[robot]), chain)
            if team.job[robot] != NONE:
                job, gain = posed.jobs.at(team.job[robot])
                appointment = appointment._replace(job=job, gain=gain)
            given[names[robot]] = appointment
        return given

    def _last_safe_call(self, names: list[str], team: Deployment, posed: Posed) -> int:
        """When the chains must form, so that a robot whose relay is gone still has time to drive to a link."""
        base = self._base
        retreats_s = [0.0]
        for robot in np.flatnonzero(team.parent != NONE).tolist():
            has_link = posed.problem.opens < np.inf
            beyond_its_relay = team.parent[team.parent[robot]]
            if beyond_its_relay != NONE:
                has_link |= posed.problem.linked[team.place[beyond_its_relay]]
            place = point_at(posed.places, team.place[robot])
            metres = base.distances([place], posed.places[has_link], names[robot]).min(initial=np.inf)
            if metres < np.inf:
                retreats_s.append(metres * base.team[names[robot]].pace)
        return self._timetable.last_safe_call(self._now, max(retreats_s))

    def _look_further(self, present: dict[str, Present]) -> None:
        """Nobody has a job. If neither a breadcrumb nor a chain would give one, its robots can show no more."""
        now = self._now
        if now > self._timetable.last_call - LAST_MINUTE_S:
            return
        if self._sites.extend_coverage(now, present):
            self._planned_at = -math.inf
            return
        beyond_m = reach_m([self._base.team[name] for name in present], self._timetable)
        if self._board.look_further(list(present), beyond_m, now):
            return
        is_everybody_in = all(name in present or now - at > LOST_S for name, at in self._expected_at.items())
        if not is_everybody_in or self._board.give_second_try():
            return
        if self._board.is_settled(now):
            self._base.end_mission()
