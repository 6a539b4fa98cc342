"""The planning cycle of Section 3.2: draft a plan, wait out its planning time, propose it, and commit or repair it."""

import dataclasses
import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from relayscout.actors.base.breadcrumbs import BreadcrumbPlanner
from relayscout.actors.base.decisions import Decisions, Declined
from relayscout.actors.base.detours import Detours
from relayscout.actors.base.dispatch import TIMER_SLACK_S, Dispatch
from relayscout.actors.base.errands import ErrandPlanner
from relayscout.actors.base.large_team import LEAST_PLAN_PERIOD_S
from relayscout.actors.base.plan_search import PlanSearch
from relayscout.actors.base.problem_builder import ProblemBuilder, Solved, TeamProblem
from relayscout.actors.base.readiness import relays_still_needed
from relayscout.actors.base.roster import WAIT_FOR_LOST_S, Member, Roster, Task
from relayscout.actors.messages.briefing import BASE, Point, StrategySettings, name_of
from relayscout.actors.messages.notes import Finished, Happened, Note, PlanIssued, Planned
from relayscout.actors.messages.orders import Order
from relayscout.planning.network import FAR
from relayscout.planning.paper.assignment import assign
from relayscout.planning.paper.forming_paths import forming_paths
from relayscout.planning.problem import InvalidPlan, Plan, State, check_plan
from relayscout.planning.problem_file import dump_problem
from relayscout.size_rules import LARGE_TEAM
from relayscout.world.paths import route_length

DRIVING_MARGIN = 1.1
TURN_PER_WAYPOINT = 0.5  # radians, on average
MOST_PLANS_A_SECOND = 8  # robots halt for each, so a coordinator that always plans must leave them time to drive


class FreedTooEarly(InvalidPlan):
    """A breach of Constraint III for which `is_ready` is to blame, and not `solve`."""


@dataclass
class Draft:
    """A plan that has been made and not yet committed."""

    posed: TeamProblem
    plan: Plan
    release_at: float
    tasks: dict[int, Task]  # the deployment that it builds on
    freed_early: set[Member]  # ready for the coordinator, and not by Section 6
    pinned: set[Member]  # offline in the problem, though in contact
    waives: tuple[str, ...]
    can_swap_goals: bool  # its robots are alike, and none has an errand
    changed: list[int] = dataclasses.field(default_factory=list)  # the rows of the problem that need an order
    unheard: list[int] = dataclasses.field(default_factory=list)  # those of them that cannot be asked to accept


class PlanningCycle:
    """Runs the planning cycle, and leaves its choices to a coordinator's `Decisions`. It holds at most one draft."""

    def __init__(
        self,
        strategy: StrategySettings,
        roster: Roster,
        builder: ProblemBuilder,
        dispatch: Dispatch,
        decisions: Decisions,
        breadcrumbs: BreadcrumbPlanner,
        detours: Detours,
        errands: ErrandPlanner,
        stopwatch: Callable[[], float],
    ) -> None:
        self._strategy = strategy
        self._roster = roster
        self._builder = builder
        self._dispatch = dispatch
        self._decisions = decisions
        self._breadcrumbs = breadcrumbs
        self._detours = detours
        self._errands = errands
        self._stopwatch = stopwatch
        self._search = PlanSearch(strategy.theta, roster, builder, dispatch.mesh, decisions, breadcrumbs, detours)
        self._draft: Draft | None = None
        self._tried_at: deque[float] = deque([-math.inf], maxlen=MOST_PLANS_A_SECOND)  # the latest tries to plan
        self._is_plan_wanted = False  # `should_plan` has said so since the last try

    @property
    def release_at(self) -> float:
        """When the draft's planning time is over."""
        return self._draft.release_at if self._draft and not self._dispatch.is_open else math.inf

    @property
    def has_draft(self) -> bool:
        return self._draft is not None

    @property
    def halted(self) -> list[Member]:
        """The robots that the latest proposal went to."""
        return [self._draft.posed.team[row] for row in self._draft.changed] if self._draft else []

    def poll(self, now: float) -> bool:
        """Between two reviews, ask whether a plan is due. If so, the next `advance` drafts it."""
        if self._draft is None and not self._is_plan_wanted:
            self._decisions.look(now)
            self._is_plan_wanted = self._decisions.should_plan()
        return self._is_plan_wanted

    def advance(self, now: float) -> list[Note]:
        """Draft a plan if one is due, and propose it once its time has come. Review the roster first."""
        roster = self._roster
        notes: list[Note] = []
        if self._draft is None and not self._breadcrumbs.is_waiting:
            team = self._decisions.look(now)
            if not self._is_too_soon(now, team):
                self._is_plan_wanted |= self._decisions.should_plan() or bool(self._errands.waiting(team))
                if self._is_plan_wanted:
                    notes += self._try_to_plan(now, team)
            dead_end = self._search.dead_end
            if dead_end and roster.ready and not self._builder.has_map_news:
                notes += self._wind_up(now, dead_end)
        if self._draft and now >= self.release_at - TIMER_SLACK_S:
            self._propose(now, self._draft)
        return notes

    def withdraw(self) -> list[Note]:
        """Take back a proposal that has timed out."""
        silent = self._dispatch.awaited
        for member in silent:
            member.silent = True
        self._dispatch.withdraw()
        names = ", ".join(name_of(member.address) for member in silent)
        return [Happened("withdrawn", BASE, f"no answer from {names}")]

    def drop_draft(self) -> None:
        """Give up a plan that is not yet committed, since the operator's commands have changed or the map has moved."""
        self._dispatch.withdraw()
        self._draft = None
        self._roster.has_news = True

    def commit(self, now: float) -> list[Note]:
        """Issue the orders of an accepted proposal. Returns no notes if the deployment has changed under it."""
        roster = self._roster
        draft = self._draft
        self._draft = None
        if draft is None or draft.tasks != roster.tasks:
            self._dispatch.withdraw()
            return []
        posed = draft.posed
        goals = list(draft.plan.goals)
        states = [self._state_shown(draft, row) for row in range(len(goals))]
        self._decisions.look(now)
        scanned = {task.goal for task in roster.tasks.values() if task.gain and task.done}
        notes: list[Note] = []
        orders = {}
        for row in draft.changed:
            member = posed.team[row]
            goal = posed.points[goals[row]]
            gain = 0.0 if goal in scanned else float(posed.problem.gain[goals[row]])
            if member.task and member.address not in roster.ready:
                notes.append(Happened("preempt", member.address, "given another goal"))
            orders[member] = self._assign(now, member, goal, gain, has_halted=row not in draft.unheard)
        self._lay_forming_paths(draft)
        for member, order in orders.items():
            order.link_by = roster.link_by(roster.tasks[member.address])
        self._dispatch.commit(now, orders)
        return [*notes, self._record_of(draft, states)]

    # Drafting

    def _is_too_soon(self, now: float, team: list[Member]) -> bool:
        if len(team) > LARGE_TEAM:
            return now - self._tried_at[-1] < LEAST_PLAN_PERIOD_S
        tries_this_second = sum(at >= math.floor(now) for at in self._tried_at)
        return tries_this_second == MOST_PLANS_A_SECOND

    def _try_to_plan(self, now: float, team: list[Member]) -> list[Note]:
        """A "not now" from `solve` counts as news and not as a plan, so that the coordinator soon tries again."""
        self._tried_at.append(now)
        self._is_plan_wanted = False
        self._search.dead_end = None
        self._decisions.forget_links()
        notes: list[Note] = []
        try:
            self._draft_plan(now, team, notes)
        except Declined:
            self._roster.has_news = True
        except InvalidPlan as error:
            hook = "is_ready" if isinstance(error, FreedTooEarly) else "solve"
            notes.append(Finished("invalid_plan", f"{self._decisions.blame(hook)}: {error}"[:2000]))
        else:
            self._decisions.note_plan()
        return notes

    def _draft_plan(self, now: float, team: list[Member], notes: list[Note]) -> None:
        """Hold a plan as the draft, if one is found. It adds to `notes`, which must outlast an error from `solve`."""
        started = self._stopwatch()
        roster = self._roster
        builder = self._builder
        decisions = self._decisions
        errand = self._errands.waiting(team)
        pinned = self._errands.pinned()
        free = self._free(for_an_errand=errand is not None) - pinned
        if not free:
            roster.has_news = False
            return
        pending = [member.task for member in team if member.task and member.address not in free]
        builder.refresh(team, pending, lambda: decisions.places() | self._errands.places_to_call_at(now))
        if broken := builder.broken_links(roster.tasks):
            notes += self._release(now, broken, "a link of its branch is gone")
            notes += roster.review(now)
            self._draft_plan(now, decisions.look(now), notes)
            return
        roster.has_news = False
        if "I" not in decisions.waives:
            for address in relays_still_needed(builder, roster.tasks, free):
                free.remove(address)
                builder.keep_pending(roster.tasks[address])
        covered = [member for member in team if member.task or member.address in free]
        states = [self._state_of(member, free, pinned) for member in covered]
        if errand:
            solved = self._errands.plan(now, errand, covered, states)
        else:
            solved = self._search.find(now, covered, states, team) if free else None
        if solved is None:
            return
        freed_early = {member for member in covered if member.address in free and member.address not in roster.ready}
        self._check_goals_kept(solved, freed_early)
        left_out = sorted(member.address for member in set(covered).difference(solved.posed.team))
        notes += self._release(now, left_out, "no linked place is known for it")
        can_swap_goals = errand is None and not builder.is_mixed
        notes.append(self._hold(now, solved, freed_early, can_swap_goals, self._stopwatch() - started))

    def _free(self, for_an_errand: bool) -> set[int]:
        """The robots that may get new goals. An errand takes those that Section 6 frees, whatever `is_ready` says."""
        ready = {member.address for member in self._decisions.ready()}
        if not for_an_errand:
            return ready
        return ready | self._roster.ready if "III" in self._decisions.waives else set(self._roster.ready)

    def _state_of(self, member: Member, free: set[int], pinned: set[int]) -> State:
        if member.address in free:
            return "ready"
        return "offline" if member.address in pinned else self._decisions.state_of_busy(member)

    def _check_goals_kept(self, solved: Solved, freed_early: set[Member]) -> None:
        """Check Constraint III for the robots that were freed early. `check_plan` cannot, since they show as ready."""
        if not freed_early or "III" in self._decisions.waives:
            return
        goals = {solved.posed.points[goal] for goal in solved.plan.goals}
        dropped = [member.address for member in freed_early if member.task and member.task.goal not in goals]
        if dropped:
            raise FreedTooEarly(
                f"Constraint III: {name_of(min(dropped))} was freed before Section 6 would free it, and its goal was "
                'dropped; to allow that, put "III" in `waives`'
            )

    def _hold(
        self, now: float, solved: Solved, freed_early: set[Member], can_swap_goals: bool, seconds_taken: float
    ) -> Planned:
        """Keep a plan as the draft until its planning time is over."""
        strategy = self._strategy
        delay_s = seconds_taken if strategy.planning_time == "measured" else strategy.planning_time
        tasks = dict(self._roster.tasks)
        posed, plan = solved
        states = zip(posed.team, posed.problem.states, strict=True)
        pinned = {member for member, state in states if state == "offline" and member.in_contact(now)}
        self._draft = Draft(
            posed, plan, now + delay_s, tasks, freed_early, pinned, self._decisions.waives, can_swap_goals
        )
        is_saved = strategy.save_problems and can_swap_goals
        problem = dump_problem(posed.problem).encode() if is_saved else b""
        return Planned(1000 * seconds_taken, problem, self._builder.has_estimated)

    def _release(self, now: float, robots: list[int], why: str) -> list[Note]:
        notes: list[Note] = []
        for address in robots:
            notes += self._roster.release(now, address, why)
        return notes

    def _wind_up(self, now: float, verdict: Finished) -> list[Note]:
        """A robot that is apart is first called in, since on its way it maps the floor between."""
        roster = self._roster
        has_no_linked_place = verdict.reason == "out_of_reach" and not roster.tasks
        apart = [member for member in roster.team(now) if has_no_linked_place or self._builder.is_apart(member)]
        notes: list[Note] = []
        for member in apart:
            notes += roster.summon(now, member)
        if all(now - member.missing_since(now) > WAIT_FOR_LOST_S for member in roster.members.values()):
            notes.append(verdict)
        return notes

    # Proposing

    def _propose(self, now: float, draft: Draft) -> None:
        if not self._repair(now, draft):
            self._draft = None
            self._roster.has_news = True
            return
        posed = draft.posed
        draft.changed = [row for row, goal in enumerate(draft.plan.goals) if _needs_an_order(posed, row, goal)]
        # Only a plan that waives Constraint IV has a goal for a robot out of contact. That order waits for the robot.
        draft.unheard = [row for row in draft.changed if _is_unheard(posed, row, now)]
        if draft.changed:
            self._dispatch.propose(now, [posed.team[row] for row in draft.changed if row not in draft.unheard])
        else:
            self._draft = None

    def _repair(self, now: float, draft: Draft) -> bool:
        """Fit a plan to the robots that have gone out of contact since it was drafted. False if it cannot be saved."""
        if draft.tasks != self._roster.tasks:
            return False
        posed = draft.posed
        goals = draft.plan.goals
        states = list(posed.problem.states)
        for row, member in enumerate(posed.team):
            if states[row] != "offline" and not member.in_contact(now):
                can_keep_its_goal = member.task is not None and posed.problem.goals[row] in goals
                if not (can_keep_its_goal and draft.can_swap_goals):
                    return False
                states[row] = "offline"
        if states != posed.problem.states:
            problem = dataclasses.replace(posed.problem, states=states)
            try:
                if any(states[row] == "offline" and goals[row] != goal for row, goal in enumerate(problem.goals)):
                    goals = assign(problem, [goal for goal in goals if goal not in problem.held])
                goals = check_plan(problem, goals, draft.waives)
            except InvalidPlan:  # as when the plan has dropped a pending goal, under a waiver
                return False
            draft.posed = dataclasses.replace(posed, problem=problem)
            draft.plan = dataclasses.replace(draft.plan, goals=goals)
        return True

    # Committing

    def _assign(self, now: float, member: Member, goal: Point, gain: float, has_halted: bool) -> Order:
        """Give a robot its task, and make the order for it, with a route from where it has halted.

        One that has not halted could be anywhere when it hears the order, so it is to find its own way.
        """
        floor = self._builder.floor_of(member)
        route = self._detours.route(member, goal) if gain else floor.route(member.position, goal)
        sweep = self._decisions.turn_at(member, route) if gain else 0.0
        driving_s = DRIVING_MARGIN * route_length(member.position, route) / member.hardware.speed
        turning_s = (abs(sweep) + math.pi + TURN_PER_WAYPOINT * len(route)) / member.hardware.turn_rate
        due = now + driving_s + turning_s
        epoch = self._dispatch.epoch
        boot = member.report.boot if member.report else 0
        self._roster.assign(member.address, Task(epoch, boot, goal, gain, due))
        return Order(epoch, boot, route if has_halted else [goal], sweep, floor.way_home(member.position), link_by=due)

    def _lay_forming_paths(self, draft: Draft) -> None:
        posed = draft.posed
        goals = list(draft.plan.goals)
        tasks = [self._roster.tasks[member.address] for member in posed.team]
        arrivals = [0.0 if task.done else task.due for task in tasks]
        for task, path in zip(tasks, forming_paths(posed.problem, goals, arrivals), strict=True):
            task.path = [posed.team[row].address for row in path]
        if "I" in draft.waives:
            network = posed.problem.network
            hops = network.hops([posed.problem.base], through=network.mask(goals))
            for task, goal in zip(tasks, goals, strict=True):
                task.is_linked = bool(hops[goal] < FAR)

    def _record_of(self, draft: Draft, states: list[str]) -> PlanIssued:
        posed = draft.posed
        tasks = [self._roster.tasks[member.address] for member in posed.team]
        return PlanIssued(
            epoch=self._dispatch.epoch,
            robots=[member.address for member in posed.team],
            states=states,  # type: ignore[arg-type]
            goals=[task.goal for task in tasks],
            at_frontier=[bool(posed.problem.gain[goal]) for goal in draft.plan.goals],
            paths=[task.path for task in tasks],
            frontiers=[posed.points[vertex] for vertex in posed.problem.gain.nonzero()[0].tolist()],
            optimal=draft.plan.optimal,
            gap=draft.plan.gap,
            waives=list(draft.waives),  # type: ignore[arg-type]
        )

    def _state_shown(self, draft: Draft, row: int) -> str:
        """A robot's state for the record, where the problem's says less than is known."""
        member = draft.posed.team[row]
        state = draft.posed.problem.states[row]
        is_kept = state == "offline" and row not in draft.changed
        if is_kept and member in draft.pinned:
            return "busy"  # the plan was not free to move it
        if state == "ready" and member in draft.freed_early and member.address not in self._roster.ready:
            return "released"
        return state


def _is_unheard(posed: TeamProblem, row: int, now: float) -> bool:
    return posed.problem.states[row] == "offline" and not posed.team[row].in_contact(now)


def _needs_an_order(posed: TeamProblem, row: int, goal: int) -> bool:
    """Whether a robot has a new goal, or must scan at the one that it has."""
    task = posed.team[row].task
    if task is None or task.goal != posed.points[goal]:
        return True
    is_at_a_frontier = posed.problem.states[row] == "ready" and posed.problem.gain[goal] > 0
    will_scan_anyway = task.gain and not task.done
    return is_at_a_frontier and not will_scan_anyway
