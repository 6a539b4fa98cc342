"""The base station under recurrent connectivity, as a state machine with no I/O.

Theory of operation: reports update the map (`Archive`) and the beliefs about robots (`Roster`). A tenth of a second
after one arrives, when that second's other reports are in too, the station *reviews*: it writes its journal,
acknowledges, works out who is ready, and lets the `Coordinator` plan. A plan reaches the robots through `Dispatch`.
"""

import math
from collections.abc import Callable

from actors.base.archive import Archive
from actors.base.coordinator import Coordinator
from actors.base.dispatch import Dispatch
from actors.base.policy import Policy
from actors.base.roster import Member, Roster, Task
from actors.base.survey import Survey
from actors.messages import BASE, Briefing, Happened, Journal, Note, Point, Reply, Wake
from actors.orders import REPORT_PERIOD_S, Ack, Report
from transport.codec import Codec, Malformed
from transport.delivery import continuation
from transport.mesh import Mesh
from world.radio import Radio

GATHER_S = 0.1
WALLED_IN_REST_S = 40.0
WORTH_TELLING_S = 5.0  # a robot is told when its chain will stand this much later than it was told before


class BaseStation:
    def __init__(
        self,
        briefing: Briefing,
        now: float,
        journal: Journal,
        policy: Policy,
        radio: Radio,
        stopwatch: Callable[[], float],
    ) -> None:
        self._notes: list[Note] = []
        self._mesh = Mesh(BASE, now)
        self._archive = Archive(briefing, journal)
        self._roster = Roster(briefing.robots, briefing.hardware.speed, briefing.base, self._notes)
        self._survey = Survey(briefing, self._archive.atlas, radio)
        self._dispatch = Dispatch(self._mesh)
        self._coordinator = Coordinator(
            briefing, self._roster, self._survey, self._dispatch, policy, stopwatch, self._notes
        )
        self._reports: Codec[Report] = Codec(Report)
        self._tasks: Codec[list[tuple[int, Task]]] = Codec(list[tuple[int, Task]])
        self._links: Codec[list[tuple[Point, Point]]] = Codec(list[tuple[Point, Point]])
        self._points: Codec[list[Point]] = Codec(list[Point])
        self._to_acknowledge: dict[Member, None] = {}
        self._told_link_by: dict[int, float] = {}
        self._review_at, self._reviewed_at, self._timer = math.inf, now, math.inf
        self._journalled: dict[int, Task] = {}
        self._recover(now)

    def handle(self, wake: Wake) -> Reply:
        now, mesh, dispatch, beacon = wake.t, self._mesh, self._dispatch, None
        if wake.beacons is not None:
            mesh.hear_beacons(now, wake.beacons)
            beacon = mesh.beacon(now)
            if now - self._reviewed_at > REPORT_PERIOD_S:
                self._review_at = min(self._review_at, now + GATHER_S)
        for origin, payload in mesh.receive(now, wake.frames):
            self._hear(now, origin, payload)

        journal = None
        settled = dispatch.is_open and not dispatch.awaited
        timed_out = not settled and dispatch.has_timed_out(now)
        if timed_out:
            self._to_acknowledge |= dict.fromkeys(self._coordinator.withdraw(now))
        if settled and not self._coordinator.commit(now):
            self._to_acknowledge |= dict.fromkeys(self._roster.team(now))
        if settled or timed_out or now >= min(self._review_at, self._coordinator.release_at) - 1e-6:
            journal = self._review(now)

        timer = min(self._review_at, dispatch.retry_at, self._coordinator.release_at)
        is_new, self._timer = timer != self._timer, timer
        notes, self._notes[:] = list(self._notes), []
        return Reply(mesh.take_outgoing(), beacon, None, None, min(timer, 1e9) if is_new else None, notes, journal)

    def _hear(self, now: float, origin: int, payload: bytes) -> None:
        try:
            report, member = self._reports.decode(payload), self._roster.members[origin]
        except (Malformed, KeyError):
            return
        received = self._archive.stored.get((origin, report.boot), 0)
        if scans := continuation(received, report.first, report.scans):
            self._archive.store(origin, report.boot, received, scans)
        boot = max(report.boot, member.report.boot if member.report else 0)
        if report.wants_ack:
            self._to_acknowledge[member] = None
        self._roster.hear(now, member, report, self._archive.stored.get((origin, boot), 0))
        self._dispatch.hear(member)
        if report.wants_ack or not self._dispatch.is_open:
            self._review_at = min(self._review_at, now + GATHER_S)

    def _review(self, now: float) -> Journal | None:
        roster = self._roster
        self._review_at, self._reviewed_at = math.inf, now
        if not self._dispatch.is_open:
            self._learn(now)
            roster.review(now)
            self._coordinator.advance(now)
        if roster.tasks != self._journalled:
            self._journalled = dict(roster.tasks)
            self._archive.remember("deployment", self._tasks.encode(list(roster.tasks.items())))
            if relays := self._survey.graph.take_new_relays():
                self._archive.remember("relays", self._points.encode(relays))
        for address, task in roster.tasks.items():
            link_by = roster.link_by(task)
            if link_by > max(self._told_link_by.get(address, 0.0), now) + WORTH_TELLING_S:
                self._to_acknowledge[roster.members[address]] = None
        for member in self._to_acknowledge:
            self._acknowledge(member)
        self._to_acknowledge = {}
        return self._archive.take_writes()

    def _learn(self, now: float) -> None:
        """Draw the lessons from what robots have reported."""
        roster, graph = self._roster, self._survey.graph
        for goal in roster.scanned:
            self._archive.atlas.frontiers.rule_out(goal)
        for member, goal in roster.unreachable:
            if not self._survey.is_joined(member.position):
                member.rests_until = now + WALLED_IN_REST_S  # no fault of the goal's: let the others have it
            elif self._survey.count_failure(goal):
                self._notes.append(Happened("frontier_dropped", BASE, "robots keep failing to get there"))
        for a, b in roster.failed_links:
            graph.distrust(a, b)
            self._notes.append(Happened("link_failed", BASE, f"a predicted link of {math.dist(a, b):.1f} m"))
            self._archive.remember("doubts", self._links.encode(sorted(graph.doubts)))
        roster.scanned, roster.unreachable, roster.failed_links = [], [], []

    def _acknowledge(self, member: Member) -> None:
        if report := member.report:
            link_by = self._told_link_by[member.address] = self._roster.link_by(member.task) if member.task else 0.0
            received = self._archive.stored.get((member.address, report.boot), 0)
            ack = Ack(report.boot, report.number, received, self._dispatch.closed, member.cancelled, link_by)
            self._dispatch.send(member, ack)

    def _recover(self, now: float) -> None:
        entries, graph = self._archive.entries, self._survey.graph
        for address, task in self._tasks.decode(entries["deployment"]) if "deployment" in entries else ():
            task.done = False  # until the robot says so again
            self._roster.assign(address, task)
            self._roster.members[address].heard_at = now
        for point in self._points.decode(entries["relays"]) if "relays" in entries else ():
            graph.add_relay(point)
        for a, b in self._links.decode(entries["doubts"]) if "doubts" in entries else ():
            graph.distrust(a, b)
