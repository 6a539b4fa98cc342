"""How the base station decides under recurrent connectivity: it plans for the whole team, and gives orders.

Theory of operation: reports update its beliefs about robots (`Roster`). A tenth of a second after one arrives, when
that second's other reports are in too, the commander *reviews*: it works out who is ready, runs the `PlanningCycle`,
acknowledges, and has the journal written. A plan reaches the robots through `Dispatch`.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

from relayscout.actors.base.breadcrumbs import BreadcrumbPlanner
from relayscout.actors.base.coordinator import Coordinator
from relayscout.actors.base.cycle import PlanningCycle
from relayscout.actors.base.decisions import Decisions
from relayscout.actors.base.detours import Detours
from relayscout.actors.base.dispatch import TIMER_SLACK_S, Dispatch
from relayscout.actors.base.errands import ErrandPlanner
from relayscout.actors.base.map_store import MapStore
from relayscout.actors.base.problem_builder import ProblemBuilder
from relayscout.actors.base.relay_watch import RelayWatch
from relayscout.actors.base.roster import Member, Roster, Task
from relayscout.actors.base.signal_log import SignalLog
from relayscout.actors.base.station import Decision
from relayscout.actors.base.team_view import Knowledge, Team
from relayscout.actors.messages.briefing import BASE, Briefing, Point
from relayscout.actors.messages.notes import Happened, Note
from relayscout.actors.messages.orders import REPORT_PERIOD_S, Ack, Leave, Report, Summons
from relayscout.actors.messages.turns import NEVER, Wake
from relayscout.actors.parts import Messages, Start
from relayscout.planning.mapping.shift import Shift
from relayscout.planning.mapping.survey import Survey
from relayscout.transport.codec import Codec
from relayscout.world.radio import NodeRadios, SignalStrength

GATHER_S = 0.1  # from a report to the review
POLL_AFTER_S = 1.0  # with no review for so long, `should_plan` is asked at a step, lest the next step be too late
NEXT_WRITE_S = 0.001  # between the writes of a change that is too large for one
WALLED_IN_REST_S = 40.0  # for which a robot that cannot get out of its place is given no goal
WORTH_TELLING_S = 5.0  # a robot is told when its chain will stand this much later than it was told before

# The journal's entries.
_DEPLOYMENT: Codec[list[tuple[int, Task]]] = Codec(list[tuple[int, Task]])
_RELAYS: Codec[list[Point]] = Codec(list[Point])
_DOUBTS: Codec[list[tuple[Point, Point]]] = Codec(list[tuple[Point, Point]])


class Learner(Protocol):
    def new_models(self) -> list[SignalStrength] | None:
        """A radio model for each rank of radio, or None if what has been learned has not changed."""


class Strategist(NamedTuple):
    """The parts of a commander that the scenario chooses."""

    coordinator: Coordinator
    is_users: bool  # the coordinator is a user's own class
    make_learner: Callable[[Team, NodeRadios], Learner] | None


class Commander:
    """Follows the robots' reports, and runs the planning cycle. `stopwatch` gives wall seconds, to time each plan."""

    def __init__(
        self,
        briefing: Briefing,
        start: Start,
        map_store: MapStore,
        relays: RelayWatch,
        strategist: Strategist,
        radios: NodeRadios,
        stopwatch: Callable[[], float],
    ) -> None:
        self._map_store = map_store
        self._relays = relays
        self._survey = Survey(map_store.layers_for, briefing.base, briefing.strategy.least_gain)
        self._roster = Roster(
            briefing.team_hardware(), briefing.base, briefing.starts_apart, start.now, start.mesh.relink_s
        )
        self._builder = ProblemBuilder(briefing, self._survey, radios, start.courier.log)
        self._dispatch = Dispatch(start.mesh)
        self._signal_log = SignalLog(briefing, self._builder.fixed_radios, radios)
        knowledge = Knowledge(
            briefing, self._roster, self._builder, map_store, self._signal_log, radios.of(BASE), start.now
        )
        decisions = Decisions(strategist.coordinator, knowledge, strategist.is_users)
        decisions.use_radios(radios.models)
        self._decisions = decisions
        self._learner = strategist.make_learner(decisions.team, radios) if strategist.make_learner else None
        self._breadcrumbs = BreadcrumbPlanner(briefing, self._builder, relays, decisions.leaves_breadcrumbs)
        self._detours = Detours(self._builder)
        self._errands = ErrandPlanner(start.courier.log, self._roster, self._builder, decisions)
        self._cycle = PlanningCycle(
            briefing.strategy,
            self._roster,
            self._builder,
            self._dispatch,
            decisions,
            self._breadcrumbs,
            self._detours,
            self._errands,
            stopwatch,
        )
        self._to_acknowledge: dict[Member, None] = {}  # a set that keeps its order
        self._relays_heard = 0
        self._told_link_by: dict[int, float] = {}
        self._review_at = math.inf
        self._reviewed_at = start.now
        self._timer = math.inf
        self._journalled: dict[int, Task] = {}
        self._recover(start.now)

    def act(self, wake: Wake, messages: Messages) -> Decision:
        now = wake.t
        dispatch = self._dispatch
        notes: list[Note] = []
        if wake.beacons is not None and now - self._reviewed_at > REPORT_PERIOD_S:
            self._review_soon(now)  # silence is news too
        if wake.new_instructions():
            self._to_acknowledge |= dict.fromkeys(self._cycle.halted)
            self._cycle.drop_draft()
            notes += self._release_those_in_zones(now)
            self._review_soon(now)
        for robot, report in messages:
            notes += self._hear(now, self._roster.members[robot], report)
        if wake.beacons is not None:
            self._poll(now)

        if dispatch.is_open and not dispatch.awaited:
            notes += self._commit(now)
        elif dispatch.repeat_if_due(now):
            notes += self._withdraw()  # the proposal has timed out
        elif now < min(self._review_at, self._cycle.release_at) - TIMER_SLACK_S:
            return Decision(notes, self._new_timer(), writes_journal=False)

        if self._map_store.has_backlog:
            self._review_at = now + NEXT_WRITE_S
        else:
            notes += self._review(now)
        return Decision(notes, self._new_timer(), writes_journal=True)

    def follow_the_map(self, shift: Shift) -> list[tuple[Point, Point]]:
        """After a noticeable move, drop any plan that was drafted on the old map, and move the goals."""
        if not shift.is_noticeable:
            return []
        self._to_acknowledge |= dict.fromkeys(self._cycle.halted)
        self._cycle.drop_draft()
        self._journalled = {}
        moves = self._builder.follow_the_map(shift, self._roster, self._relays.working, self._errands.pinned())
        self._detours.follow_the_map(shift, dict(moves))
        self._journal_the_doubts()
        return moves

    def _new_timer(self) -> float | None:
        """The next timer, or None to leave the last one in force."""
        timer = min(self._review_at, self._dispatch.retry_at, self._cycle.release_at)
        if timer == self._timer:
            return None
        self._timer = timer
        return min(timer, NEVER)

    def _review_soon(self, now: float) -> None:
        self._review_at = min(self._review_at, now + GATHER_S)

    def _poll(self, now: float) -> None:
        """Keep `should_plan` asked while no reports come. A yes waits a little, for those that this step may bring."""
        is_due = self._review_at == math.inf and now - self._reviewed_at > POLL_AFTER_S
        if is_due and self._cycle.poll(now):
            self._review_at = now + 2 * GATHER_S

    def _hear(self, now: float, member: Member, report: Report) -> list[Note]:
        for listening in report.listenings:
            self._signal_log.add(member.address, listening)
        if report.wants_ack:
            self._to_acknowledge[member] = None
        latest_boot = max(report.boot, member.report.boot if member.report else 0)
        notes = self._roster.hear(now, member, report, self._map_store.count_stored(member.address, latest_boot))
        self._dispatch.hear(member)
        if report.wants_ack or not self._dispatch.is_open:
            self._review_soon(now)
        return notes

    def _commit(self, now: float) -> list[Note]:
        """All have accepted. If no orders go out after all, an Ack lets the halted robots drive on."""
        notes = self._cycle.commit(now)
        if not notes:
            self._to_acknowledge |= dict.fromkeys(self._roster.team(now))
        return notes

    def _withdraw(self) -> list[Note]:
        self._to_acknowledge |= dict.fromkeys(self._cycle.halted)
        return self._cycle.withdraw()

    def _review(self, now: float) -> list[Note]:
        notes: list[Note] = []
        self._review_at = math.inf
        self._reviewed_at = now
        if not self._dispatch.is_open:
            notes += self._learn_of_places(now)
            notes += self._learn_of_links()
            notes += self._errands.review(now, self._cycle.has_draft)
            notes += self._roster.review(now)
            if not self._cycle.has_draft:
                self._ask_for_a_breadcrumb(now)
            notes += self._cycle.advance(now)
        self._journal_the_deployment()
        self._acknowledge(now)
        for member in self._roster.members.values():
            if member.is_summoned and member.report:
                self._dispatch.send(member, Summons(member.report.boot))
        return notes

    def _learn_of_places(self, now: float) -> list[Note]:
        """Take in the relays that are new or silent, and the finished scans and aborted drives of the robots."""
        roster = self._roster
        survey = self._survey
        notes: list[Note] = []
        for relay in self._map_store.dropped_relays[self._relays_heard :]:
            self._breadcrumbs.hear_of(relay)
            self._relays_heard += 1
        if self._builder.follow_relays(self._relays.working):
            roster.has_news = True
        viewpoint_of = self._detours.viewpoint_of
        for goal in roster.scanned:
            is_last_look = survey.layers.last_look.has_offered(goal) or viewpoint_of(goal) != goal
            self._map_store.looked_from(viewpoint_of(goal), is_last_look)
        for member, goal in roster.unreachable:
            floor = self._builder.floor_of(member)
            floor.layers.failed_at(member.position)
            if not floor.is_joined(member.position):
                member.rests_until = now + WALLED_IN_REST_S  # no fault of the goal's: let the others have it
            elif survey.count_failure(viewpoint_of(goal)):
                notes.append(Happened("frontier_dropped", BASE, "robots keep failing to get there"))
        for member, goal in roster.jammed:
            is_postponed = survey.postponed.add(now, member.position, viewpoint_of(goal))
            if not is_postponed and survey.count_failure(viewpoint_of(goal)):
                notes.append(Happened("frontier_dropped", BASE, "a robot stays in the way"))
        if survey.postponed.release_due(now):
            roster.has_news = True
        roster.scanned.clear()
        roster.unreachable.clear()
        roster.jammed.clear()
        return notes

    def _release_those_in_zones(self, now: float) -> list[Note]:
        """Drop the goals that a new keep-out zone covers."""
        notes: list[Note] = []
        for member in self._roster.members.values():
            layers = self._builder.floor_of(member).layers
            if member.task and layers.barred is not None and layers.barred[layers.grid.cell_at(member.task.goal)]:
                notes += self._roster.release(now, member.address, "its goal is in a keep-out zone")
        return notes

    def _learn_of_links(self) -> list[Note]:
        """Take in the signal strengths and the failed links that robots have reported."""
        graph = self._builder.graph
        notes: list[Note] = []
        models = self._learner.new_models() if self._learner and not self._cycle.has_draft else None
        if models:
            self._decisions.use_radios(models)
            self._roster.has_news = True
            model = models[0]
            figures = f"range {model.nominal:.1f} m, exponent {model.exponent:.1f}, {model.wall_db:.1f} dB a wall"
            notes.append(Happened("links_learned", BASE, figures))
        for one_end, other_end in self._roster.failed_links:
            graph.distrust(one_end, other_end)
            notes.append(Happened("link_failed", BASE, f"a predicted link of {math.dist(one_end, other_end):.1f} m"))
            self._journal_the_doubts()
        self._roster.failed_links.clear()
        return notes

    def _ask_for_a_breadcrumb(self, now: float) -> None:
        member = self._breadcrumbs.who_leaves_one(now, self._roster)
        if member and member.task:
            self._dispatch.send(member, Leave(member.task.epoch))

    def _acknowledge(self, now: float) -> None:
        """Answer those that have asked, and tell those whose chain has been delayed."""
        roster = self._roster
        for address, task in roster.tasks.items():
            expected_at = max(self._told_link_by.get(address, 0.0), now)
            if roster.link_by(task) > expected_at + WORTH_TELLING_S:
                self._to_acknowledge[roster.members[address]] = None
        for member in self._to_acknowledge:
            if report := member.report:
                link_by = roster.link_by(member.task) if member.task else 0.0
                self._told_link_by[member.address] = link_by
                received = self._map_store.count_stored(member.address, report.boot)
                ack = Ack(report.boot, report.number, received, self._dispatch.closed, member.cancelled, link_by)
                self._dispatch.send(member, ack)
        self._to_acknowledge = {}

    def _journal_the_doubts(self) -> None:
        self._map_store.remember("doubts", _DOUBTS.encode(sorted(self._builder.graph.doubts)))

    def _journal_the_deployment(self) -> None:
        tasks = self._roster.tasks
        if tasks != self._journalled:
            self._journalled = dict(tasks)
            self._map_store.remember("deployment", _DEPLOYMENT.encode(list(tasks.items())))
            if relays := self._builder.graph.take_new_relays():
                self._map_store.remember("relays", _RELAYS.encode(relays))

    def _recover(self, now: float) -> None:
        """Take up what the journal holds from before a restart."""
        entries = self._map_store.entries
        graph = self._builder.graph
        if "deployment" in entries:
            for address, task in _DEPLOYMENT.decode(entries["deployment"]):
                task.done = False  # until the robot says so again
                self._roster.assign(address, task)
                self._roster.members[address].heard_at = now
        if "relays" in entries:
            for point in _RELAYS.decode(entries["relays"]):
                graph.add_relay(point)
        if "doubts" in entries:
            for one_end, other_end in _DOUBTS.decode(entries["doubts"]):
                graph.distrust(one_end, other_end)
