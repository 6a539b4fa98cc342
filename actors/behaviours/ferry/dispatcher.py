"""Ferry at the base station: after each roll call it gives the robots that are present their next appointments.

A robot that is out of contact will keep the appointment that it has, so its chain *stands*: those robots keep their
places, and must be there when it is due. All others are free, and `planning/ferry` deploys them.
"""

import math

import numpy as np

from relayscout.actors.base.api import Base
from relayscout.actors.behaviours.ferry.messages import Appointment, Present
from relayscout.actors.behaviours.ferry.survey import Jobs, Survey
from relayscout.actors.behaviours.ferry.timetable import EARLY_S, Timetable
from relayscout.actors.behaviours.ferry.tuning import Tuning
from relayscout.actors.robot.autonomous.api import Point
from relayscout.planning.ferry.planner import plan
from relayscout.planning.ferry.search import NONE, Deployment, Round

ANSWERS_S = 0.7  # for which it listens after a roll call; links change only at whole seconds
LATE_S = 16  # after which a chain no longer waits for a robot
LOST_S = 150  # after which the verdict no longer does
SAME_JOB_M = 2.5
TURNING_PER_M = 0.12  # radians, on a usual route
HEADING_OFF_M = 0.5  # a goal that is nearer needs no turn


class Dispatcher:
    def __init__(self, base: Base, max_delay_s: float | None, tuning: Tuning) -> None:
        self._base = base
        self._tuning = tuning
        self._timetable = Timetable(max_delay_s, base.duration, len(base.team))
        self._survey = Survey(base, tuning)
        self._appointments: dict[str, Appointment] = {}
        self._heard_at = dict.fromkeys(base.team, base.now)
        self._planned_at = -math.inf
        self._now = 0  # the second of the roll call

    async def run(self) -> None:
        base = self._base
        while (call := self._timetable.call_after(base.now)) >= base.now and call < self._timetable.last_call:
            present = {}
            while message := await base.receive(max(call + ANSWERS_S - base.now, 0)):
                if base.now >= call:
                    present[message[0]] = Present.read(message[1])
            self._now = call
            self._take({name: present[name] for name in base.team if name in present})

    def _take(self, present: dict[str, Present]) -> None:
        now, period_s = self._now, self._timetable.period_s
        is_anyone_new = any(self._heard_at[name] < now - period_s or name not in self._appointments for name in present)
        self._heard_at |= dict.fromkeys(present, now)
        self._appointments = {name: each for name, each in self._appointments.items() if now <= each.due + LATE_S}
        is_anyone_due = any(self._appointments[name].due <= now for name in present if name in self._appointments)
        is_stale = now - self._planned_at >= min(self._tuning.replan * self._length_s(), 20)
        if present and (is_anyone_new or is_anyone_due or is_stale):
            self._planned_at = now
            for answer in present.values():
                self._survey.take(answer)
            self._plan(present)

    def _length_s(self) -> float:
        return min(self._timetable.length_s, self._tuning.longest_s, self._timetable.last_call - self._now)

    def _plan(self, present: dict[str, Present]) -> None:
        away = {name: each for name, each in self._appointments.items() if name not in present}
        standing = self._standing(away)
        given = {name: each for name, each in standing.items() if name in present}
        if free := {name: answer for name, answer in present.items() if name not in standing}:
            given |= self._deploy(free, standing, away)
        for name, appointment in given.items():
            self._appointments[name] = appointment
            self._base.send(appointment.sent(), to=name)
        if len(free) == len(present) and not away and not any(each.job for each in given.values()):
            self._look_further(present)

    def _standing(self, away: dict[str, Appointment]) -> dict[str, Appointment]:
        """The relays that are out of contact, or that such a robot relies on, with when each is next needed."""
        standing = {name: each for name, each in away.items() if each.is_relay}
        for relying in sorted(away.values(), key=lambda each: each.due):
            for name in relying.chain:
                if name not in standing and name in self._appointments:
                    due = max(relying.due, self._now + self._timetable.period_s)
                    standing[name] = self._appointments[name]._replace(due=due, is_relay=True, job=None)
        return standing

    def _deploy(
        self, free: dict[str, Present], standing: dict[str, Appointment], away: dict[str, Appointment]
    ) -> dict[str, Appointment]:
        anchors = {name: each for name, each in standing.items() if each.chain.keys() <= standing.keys()}
        held = [self._appointments[name].place if name in self._appointments else free[name].position for name in free]
        jobs = self._survey.jobs([answer.position for answer in free.values()], self._length_s())
        places, linked = self._survey.places(held, jobs)
        opens, anchor = self._survey.opening_times(
            places, [(each.place, each.due - self._now) for each in anchors.values()]
        )
        problem, targets = self._pose(
            free, places, linked, opens, jobs, [each.job for each in away.values() if each.job]
        )
        team = plan(problem._replace(needs_job=not away), np.arange(len(free)), targets)
        return self._appoint(
            list(free),
            team,
            places,
            jobs,
            [[*anchors.items()][i] if i >= 0 else None for i in anchor[team.place]],
            away,
        )

    def _pose(
        self,
        free: dict[str, Present],
        places: np.ndarray,
        linked: np.ndarray,
        opens: np.ndarray,
        jobs: Jobs,
        claims: list[Point],
    ) -> tuple[Round, np.ndarray]:
        """The problem, and the job that each robot has in hand. Robot i's place so far is place i."""
        base, tuning, length_s = self._base, self._tuning, self._length_s()
        specs = [base.team[name] for name in free]
        pace = np.array([1 / each.speed + TURNING_PER_M / each.turn_rate for each in specs])
        goals = np.concatenate([places, jobs.points])
        seconds = np.empty((len(free), len(goals)))
        targets = np.full(len(free), NONE)
        for row, (name, answer) in enumerate(free.items()):
            metres = base.distances([answer.position], goals, name)[0]
            east, north = (goals - answer.position).T
            turn = np.abs((np.arctan2(north, east) - answer.heading + math.pi) % math.tau - math.pi)
            seconds[row] = metres * pace[row] + turn * (metres > HEADING_OFF_M) / specs[row].turn_rate + tuning.change_s
            seconds[row, row] -= tuning.change_s
            if answer.target and len(jobs.points):
                apart = np.hypot(*(jobs.points - answer.target).T)
                seconds[row, len(places) :] -= tuning.change_s * (apart < SAME_JOB_M)
                targets[row] = apart.argmin() if apart.min() < SAME_JOB_M else NONE
        look_s = max((math.tau - each.field_of_view) / each.turn_rate for each in specs)
        sensor_m = max(each.sensor_range for each in specs)
        # A job comes into sight before the robot is there, and that too must be within the round.
        spare_m = max(self._timetable.length_s - EARLY_S - look_s, 0) / pace.max()
        most_m = max(spare_m - sensor_m, spare_m / 2, 1e-6)
        back_m = base.distances(jobs.points, goals, within_m=max(most_m, tuning.sight * sensor_m))
        apart_m = np.minimum(back_m[:, len(places) :], back_m[:, len(places) :].T)
        back_m = np.where(back_m[:, : len(places)] <= most_m, back_m[:, : len(places)], np.inf)

        def share_left(metres: np.ndarray) -> np.ndarray:
            return np.minimum(tuning.least_share + metres / (tuning.sight * sensor_m), 1.0)

        worth = jobs.worth * share_left(base.distances(claims, jobs.points, within_m=tuning.sight * sensor_m)).prod(
            axis=0
        )
        to_job = np.ascontiguousarray(seconds[:, len(places) :])
        worth /= max((worth / (1 + to_job.min(axis=0) / tuning.patience_s)).max(initial=0.0), 1e-9)
        has_job = np.flatnonzero(targets != NONE)
        targets[has_job[back_m[targets[has_job], has_job] == np.inf]] = NONE
        left_s = float(self._timetable.last_call - self._now)
        problem = Round(
            linked,
            opens,
            np.ascontiguousarray(seconds[:, : len(places)]),
            to_job,
            back_m,
            pace,
            worth,
            share_left(apart_m),
            look_s,
            float(sensor_m),
            float(length_s) - EARLY_S,
            left_s,
            tuning.patience_s,
            tuning.silence,
            tuning.tied,
            True,
        )
        return problem, targets

    def _appoint(
        self,
        names: list[str],
        team: Deployment,
        places: np.ndarray,
        jobs: Jobs,
        anchors: list[tuple[str, Appointment] | None],
        away: dict[str, Appointment],
    ) -> dict[str, Appointment]:
        now, length_s = self._now, self._length_s()
        # Rounds that end together let the next plan move everybody.
        usual = min((each.due for each in away.values() if each.due >= now + length_s / 2), default=math.inf)
        usual = min(usual, now + length_s)
        given: dict[str, Appointment] = {}
        for robot in team.order[team.formed[team.order] < np.inf].tolist():
            above = anchors[robot] if (parent := team.parent[robot]) == NONE else (names[parent], given[names[parent]])
            chain = {above[0]: above[1].place, **above[1].chain} if above else {}
            finish = now + team.own[robot] + EARLY_S - 0.01
            due = self._timetable.call_after(max(usual, finish, above[1].due if above else 0))
            job, gain = jobs.at(team.job[robot]) if team.job[robot] != NONE else (None, 0.0)
            x, y = places[team.place[robot]].tolist()
            given[names[robot]] = Appointment(
                due, (x, y), bool(team.is_relay[robot]), chain, above[1].due if above else 0, job, gain
            )
        return given

    def _look_further(self, present: dict[str, Present]) -> None:
        """Nobody has a job. If no chain of the whole team would give one, the mission is over."""
        if self._length_s() < min(self._timetable.length_s, 60) or self._survey.look_further(len(present), self._now):
            return
        if all(
            name in present or self._now - at > LOST_S + self._timetable.bound_s for name, at in self._heard_at.items()
        ):
            self._base.end_mission()
