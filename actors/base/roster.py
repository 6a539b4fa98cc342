"""What the base station believes about each robot: who is in contact, who is ready (Section 6), and who is overdue."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from relayscout.actors.messages.briefing import Point, name_of
from relayscout.actors.messages.notes import BecameReady, Happened, Note, Waiting
from relayscout.actors.messages.orders import HEARTBEAT_PERIOD_S, REPORT_PERIOD_S, Phase, Report, second_of
from relayscout.world.hardware import Hardware

OVERDUE_S = 15.0  # of silence, after the robot's chain should stand
CONTACT_SLACK_S = 0.5  # by which a report may be late
LONGEST_ROUND_TRIP_S = 30.0
ROUND_TRIP_DECAY = 0.8  # for each report; the estimate rises at once and falls slowly
MOST_SUMMONS = 3
SUMMONS_APART_M = 1.0  # a robot is not called twice from one place
WAIT_FOR_LOST_S = 150.0  # before the mission may end without a robot that has gone missing


@dataclass(slots=True, eq=False)
class Task:
    """A robot's part in the deployment."""

    epoch: int
    boot: int
    goal: Point
    gain: float  # above 0 if the goal is a frontier
    due: float  # when it should have arrived and scanned
    path: list[int] = field(default_factory=list)  # the robots of its forming path, the nearest first
    done: bool = False  # it has arrived and scanned, and all its data is in
    is_linked: bool = True  # the plan joins its goal to the base station, as it must unless Constraint I is waived

    @property
    def proposed_at(self) -> float:
        return second_of(self.epoch)


@dataclass(slots=True, eq=False)
class Member:
    """What the base station believes about one robot."""

    address: int
    hardware: Hardware
    report: Report | None = None  # the latest, without its scans
    heard_at: float = 0.0
    round_trip: float = 0.0
    silent: bool = True  # has not answered since it was last asked
    delivered: bool = False  # all its scans are in
    task: Task | None = None
    cancelled: int = 0  # the epoch of the last order that was taken back
    lost_at: float | None = None
    stuck_at: float = 0.0
    rests_until: float = 0.0
    tether: tuple[Point, Point] | None = None  # the link that it should have had when it fell silent
    is_summoned: bool = False  # it is to come to the base station, and has not yet set out
    summons: list[tuple[float, Point]] = field(default_factory=list)  # when it was called, and where it then stood

    def in_contact(self, now: float) -> bool:
        if self.silent or self.report is None:
            return False
        period = REPORT_PERIOD_S if self.report.phase <= Phase.SCANNING else HEARTBEAT_PERIOD_S
        return now - self.heard_at < period + CONTACT_SLACK_S

    def is_up_to_date(self, now: float) -> bool:
        """Whether it is in contact, and all its scans are in."""
        return self.delivered and self.in_contact(now)

    def is_available(self, now: float) -> bool:
        """Whether a robot that has no task can be given one."""
        report = self.report
        if report is None or report.stuck or report.retired:
            return False
        return now >= self.rests_until and self.is_up_to_date(now) and not _is_starting(report)

    def missing_since(self, now: float) -> float:
        """Since when a robot that may yet rejoin the team has been kept from it. Minus infinity for any other."""
        report = self.report
        if self.lost_at is not None:
            return self.lost_at
        if report and report.stuck:
            return self.stuck_at
        if report is None or self.task or report.retired:
            return -math.inf
        is_coming_in = self.is_summoned or (report.remaining and report.phase is Phase.CANCELLED)
        if is_coming_in or _is_starting(report) or not self.is_up_to_date(now):
            return self.heard_at
        return -math.inf

    @property
    def position(self) -> Point:
        """Where it last said that it was. After a restart of the base station, only its goal may be known."""
        if self.report:
            return self.report.position
        return self.task.goal if self.task else (math.nan, math.nan)


def _is_starting(report: Report) -> bool:
    """Whether the robot is still on the first look around that follows each start."""
    return report.epoch == 0 and report.phase <= Phase.SCANNING


class Roster:
    """The team's members, their tasks, and the set of ready robots."""

    def __init__(
        self, team: Mapping[int, Hardware], base: Point, starts_apart: Iterable[int], now: float, relink_s: float
    ) -> None:
        self.overdue_s = OVERDUE_S + relink_s
        self.members = {address: Member(address, hardware) for address, hardware in team.items()}
        for address in starts_apart:
            self.members[address].lost_at = now  # so that the mission does not end before it can come
        self.tasks: dict[int, Task] = {}
        self.ready: set[int] = set()
        self.has_news = False  # someone became ready, or lost a task, since this was last cleared
        self.scanned: list[Point] = []  # these four are for the caller to empty
        self.unreachable: list[tuple[Member, Point]] = []
        self.jammed: list[tuple[Member, Point]] = []
        self.failed_links: list[tuple[Point, Point]] = []
        self._base = base
        self._started_at = now
        self._waiting: dict[int, list[int]] = {}

    def assign(self, address: int, task: Task) -> None:
        self.tasks[address] = task
        self.members[address].task = task
        self.ready.discard(address)

    def hear(self, now: float, member: Member, report: Report, received: int) -> list[Note]:
        """Take a report. `received` is how many scans the base station has from the robot's latest start."""
        notes: list[Note] = []
        member.heard_at = now
        member.silent = False
        round_trip = max(2 * (now - report.sent), ROUND_TRIP_DECAY * member.round_trip)
        member.round_trip = min(round_trip, LONGEST_ROUND_TRIP_S)
        last = member.report
        if last is None or (report.boot, report.number) > (last.boot, last.number):
            report.scans = []
            member.report = report
            last = report
        member.delivered = received >= last.total
        if member.is_summoned:
            called_at, _ = member.summons[-1]
            has_set_out = member.task or last.remaining
            member.is_summoned = not has_set_out and now <= called_at + self.overdue_s
        if member.lost_at is not None:
            member.lost_at = None
            notes.append(Happened("returned", member.address))
        if member.tether:
            if last.phase is Phase.UNLINKED:
                self.failed_links.append(member.tether)
            member.tether = None
        if member.task:
            notes += self._follow_up(now, member, member.task, last)
        return notes

    def review(self, now: float) -> list[Note]:
        return self._release_overdue(now) + self._update_readiness(now)

    def team(self, now: float) -> list[Member]:
        """The robots that a plan covers: those believed alive and able to drive."""
        return [member for member in self.members.values() if member.task or member.is_available(now)]

    def link_by(self, task: Task) -> float:
        """When a task's whole chain should stand."""
        tasks = self.tasks
        return max([tasks[relay].due for relay in task.path] + [task.due])

    def release(self, now: float, address: int, why: str) -> list[Note]:
        """Drop a robot's goal. Every robot whose forming path crosses it is preempted too (Section 8)."""
        if (task := self.tasks.pop(address, None)) is None:
            return []
        member = self.members[address]
        member.task = None
        member.cancelled = task.epoch
        self.has_news = True
        if not member.in_contact(now):
            member.lost_at = now
        notes: list[Note] = [Happened("release", address, why)]
        for dependant in self.depending_on([address]):
            if dependant in self.tasks:
                notes.append(Happened("preempt", dependant, f"its branch needed {name_of(address)}"))
                notes += self.release(now, dependant, "preempted")
        return notes

    def summon(self, now: float, member: Member) -> list[Note]:
        """Call a robot to the base station, unless that has been tried from where it is."""
        is_new = all(math.dist(place, member.position) > SUMMONS_APART_M for _, place in member.summons)
        if not is_new or len(member.summons) >= MOST_SUMMONS:
            return []
        member.is_summoned = True
        member.summons.append((now, member.position))
        return self.release(now, member.address, "called to the base station")

    def depending_on(self, relays: Iterable[int]) -> list[int]:
        needed = set(relays)
        return [address for address, task in self.tasks.items() if not needed.isdisjoint(task.path)]

    def _release_overdue(self, now: float) -> list[Note]:
        notes: list[Note] = []
        silent = [address for address in self.tasks if now - self.members[address].heard_at > self.overdue_s]
        for address in sorted(silent, key=lambda address: len(self.tasks[address].path)):
            if (task := self.tasks.get(address)) and now > self.link_by(task) + self.overdue_s:
                member = self.members[address]
                member.tether = None if task.done else self._last_link(now, task)
                notes.append(Happened("lost", address, f"silent for {now - member.heard_at:.0f} s"))
                notes += self.release(now, address, "overdue")
        return notes

    def _update_readiness(self, now: float) -> list[Note]:
        waiting = self._who_waits_for_whom(now)
        ready = {address for address, awaited in waiting.items() if not awaited}
        newly_ready = sorted(ready - self.ready)
        notes: list[Note] = [BecameReady(address) for address in newly_ready]
        if newly_ready:
            self.has_news = True
        if waiting != self._waiting:
            notes.append(Waiting(sorted(waiting.items())))
        self.ready = ready
        self._waiting = waiting
        return notes

    def _who_waits_for_whom(self, now: float) -> dict[int, list[int]]:
        """Section 6: a robot that has done its own task still waits for all others of each chain that it is part of."""
        settled = {
            address for address, task in self.tasks.items() if task.done and self.members[address].in_contact(now)
        }
        awaited: dict[int, set[int]] = {address: set() for address in settled}
        for address, task in self.tasks.items():
            chain = {address, *task.path}
            if late := chain - settled:
                for robot in chain & settled:
                    awaited[robot] |= late
        waiting = {address: sorted(late) for address, late in awaited.items()}
        for address, member in self.members.items():
            if member.task is None and member.is_available(now):
                waiting[address] = []
        return waiting

    def _follow_up(self, now: float, member: Member, task: Task, report: Report) -> list[Note]:
        """See how far a robot has got with its task, and release it if it will not finish."""
        if report.boot != task.boot:
            return self.release(now, member.address, "restarted")
        if report.retired:
            return self.release(now, member.address, "it is going home")
        if report.stuck:
            member.stuck_at = now
            return [Happened("stuck", member.address), *self.release(now, member.address, "stuck")]
        if report.epoch != task.epoch:
            if now - task.proposed_at > self.overdue_s + member.round_trip:
                return self.release(now, member.address, "its order never arrived")
        elif report.phase <= Phase.SCANNING:
            task.due = max(task.due, now + report.remaining / member.hardware.speed)
        elif report.phase is Phase.ARRIVED:
            if member.delivered and not task.done:
                task.done = True
                task.due = now
                if task.gain:
                    self.scanned.append(task.goal)
        else:
            if report.phase is Phase.BLOCKED and report.jammed:
                self.jammed.append((member, task.goal))
            elif report.phase is Phase.BLOCKED:
                self.unreachable.append((member, task.goal))
            elif not task.done and (link := self._last_link(now, task)):
                self.failed_links.append(link)
            return self.release(now, member.address, "aborted")
        return []

    def _last_link(self, now: float, task: Task) -> tuple[Point, Point] | None:
        """The link into a goal, if the rest of its chain stands: then that link alone can be at fault."""
        if task.proposed_at < self._started_at:
            return None  # the base station itself has been down since
        if task.is_linked and all(
            self.tasks[relay].done and self.members[relay].in_contact(now) for relay in task.path
        ):
            next_hop = self.tasks[task.path[0]].goal if task.path else self._base
            return task.goal, next_hop
        return None
