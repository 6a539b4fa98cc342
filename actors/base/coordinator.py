"""The planning cycle of Section 3.2: draft a plan, wait out its planning time, propose it, and commit or repair it."""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass

from actors.base.dispatch import Dispatch
from actors.base.policy import Policy
from actors.base.roster import Member, Roster, Task
from actors.base.survey import Scene, Survey
from actors.messages import Briefing, Finished, Happened, Note, PlanIssued, Planned, name_of
from actors.orders import Order
from planning.assignment import assign
from planning.forming_paths import forming_paths
from planning.problem import InvalidPlan, Plan, State, check_plan, checked_plan
from planning.problem_file import dump_problem
from planning.reach import is_solvable
from planning.roadmap import route_length

WAIT_FOR_LOST_S = 150.0  # before the mission may end without a robot that has gone missing
DRIVING_MARGIN = 1.1


@dataclass
class Draft:
    scene: Scene
    plan: Plan
    release_at: float
    tasks: dict[int, Task]  # the deployment that it builds on
    changed: list[int] = dataclasses.field(default_factory=list)  # rows of the scene


class Coordinator:
    def __init__(
        self,
        briefing: Briefing,
        roster: Roster,
        survey: Survey,
        dispatch: Dispatch,
        policy: Policy,
        stopwatch: Callable[[], float],
        notes: list[Note],
    ) -> None:
        self._briefing, self._roster, self._survey, self._dispatch = briefing, roster, survey, dispatch
        self._policy, self._stopwatch, self._notes = policy, stopwatch, notes
        self._draft: Draft | None = None
        self._planned_at = -math.inf
        self._dead_end: Finished | None = None

    @property
    def release_at(self) -> float:
        return self._draft.release_at if self._draft and not self._dispatch.is_open else math.inf

    def advance(self, now: float) -> None:
        """Call with the roster just reviewed."""
        roster = self._roster
        if self._draft is None:
            team = roster.team(now)
            if self._policy.wants_plan(roster, team, self._survey.atlas.has_news, now - self._planned_at):
                self._draft = self._plan(now, team)
            members = roster.members.values()
            if (
                self._dead_end
                and roster.ready
                and all(now - member.missing_since > WAIT_FOR_LOST_S for member in members)
            ):
                self._notes.append(self._dead_end)
        if self._draft and now >= self.release_at - 1e-6:
            self._propose(now, self._draft)

    def withdraw(self, now: float) -> list[Member]:
        """The proposal timed out. Returns the robots that halted for it."""
        draft, silent = self._draft, self._dispatch.awaited
        for member in silent:
            member.silent = True
        self._notes.append(Happened("withdrawn", 0, f"no answer from {', '.join(name_of(m.address) for m in silent)}"))
        self._dispatch.withdraw()
        return [draft.scene.team[row] for row in draft.changed] if draft else []

    def commit(self, now: float) -> bool:
        """Every robot has accepted. Returns False if the deployment has changed under the plan meanwhile."""
        draft, self._draft, roster = self._draft, None, self._roster
        if draft is None or draft.tasks != roster.tasks:
            self._dispatch.withdraw()
            return False
        scene, goals, hardware = draft.scene, list(draft.plan.goals), self._briefing.hardware
        states = [
            self._state_shown(member, state) for member, state in zip(scene.team, scene.problem.states, strict=True)
        ]
        scanned = {task.goal for task in roster.tasks.values() if task.gain and task.done}
        orders = {}
        for row in draft.changed:
            member, goal = scene.team[row], scene.points[goals[row]]
            gain = 0.0 if goal in scanned else float(scene.problem.gain[goals[row]])
            route = self._survey.route(member.position, goal)
            sweep = self._policy.sweep(self._survey, member.position, route) if gain else 0.0
            turning = (abs(sweep) + math.pi + 0.5 * len(route)) / hardware.turn_rate
            due = now + DRIVING_MARGIN * route_length(member.position, route) / hardware.speed + turning
            if member.task and member.address not in roster.ready:
                self._notes.append(Happened("preempt", member.address, "given another goal"))
            boot = member.report.boot if member.report else 0
            roster.assign(member.address, Task(self._dispatch.epoch, boot, goal, gain, due))
            orders[member] = Order(
                self._dispatch.epoch, boot, route, sweep, self._survey.way_home(member.position), due
            )
        tasks = [roster.tasks[member.address] for member in scene.team]
        arrivals = [0.0 if task.done else task.due for task in tasks]
        for task, path in zip(tasks, forming_paths(scene.problem, goals, arrivals), strict=True):
            task.path = [scene.team[row].address for row in path]
        for member, order in orders.items():
            order.link_by = roster.link_by(roster.tasks[member.address])
        self._dispatch.commit(now, orders)
        self._notes.append(
            PlanIssued(
                self._dispatch.epoch,
                [member.address for member in scene.team],
                states,  # type: ignore[arg-type]
                [task.goal for task in tasks],
                [bool(scene.problem.gain[goal]) for goal in goals],
                [task.path for task in tasks],
                [scene.points[vertex] for vertex in scene.problem.gain.nonzero()[0].tolist()],
                draft.plan.optimal,
                draft.plan.gap,
            )
        )
        return True

    def _plan(self, now: float, team: list[Member]) -> Draft | None:
        started, roster, survey = self._stopwatch(), self._roster, self._survey
        self._planned_at, self._dead_end = now, None
        states = self._policy.states(now, roster, team)
        free = [member for member, state in zip(team, states, strict=True) if state == "ready"]
        if not free:
            roster.has_news = False
            return None
        pending = [member.task for member in team if member.task and member not in free]
        survey.refresh(team, pending, lambda: self._policy.more_vertices(survey, free))
        if broken := survey.broken_links(roster.tasks):
            for address in broken:
                roster.release(now, address, "a link of its branch is gone")
            roster.review(now)
            return self._plan(now, roster.team(now))
        roster.has_news = False
        scene = survey.scene(team, states)
        idle = len(roster.ready) == len(team)
        if idle and scene.problem.gain.any() and not is_solvable(scene.problem) and survey.bridge(len(team)):
            scene = survey.scene(team, states)
        problem = scene.problem
        if not problem.gain.any() or not is_solvable(problem):
            if idle:
                self._dead_end = Finished("out_of_reach" if problem.gain.any() else "complete")
            return None
        try:
            plan = checked_plan(problem, self._policy.solve(now, scene))
        except InvalidPlan as error:
            self._notes.append(Finished("invalid_plan", f"{self._briefing.strategy.name}: {error}"[:2000]))
            return None
        seconds, strategy = self._stopwatch() - started, self._briefing.strategy
        self._notes.append(Planned(1000 * seconds, dump_problem(problem).encode() if strategy.save_problems else b""))
        delay = seconds if strategy.planning_time == "measured" else strategy.planning_time
        return Draft(scene, plan, now + delay, dict(roster.tasks))

    def _propose(self, now: float, draft: Draft) -> None:
        if not self._repair(now, draft):
            self._draft, self._roster.has_news = None, True
            return
        scene, goals = draft.scene, draft.plan.goals
        draft.changed = [
            row
            for row, (member, goal) in enumerate(zip(scene.team, goals, strict=True))
            if member.task is None
            or member.task.goal != scene.points[goal]
            or (
                scene.problem.states[row] == "ready"
                and scene.problem.gain[goal]
                and (member.task.done or not member.task.gain)
            )
        ]
        if draft.changed:
            self._dispatch.propose(now, [scene.team[row] for row in draft.changed])
        else:
            self._draft = None

    def _repair(self, now: float, draft: Draft) -> bool:
        """Fit a plan to the robots that have gone out of contact since it was drafted. False if it cannot be saved."""
        if draft.tasks != self._roster.tasks:
            return False
        scene, goals = draft.scene, draft.plan.goals
        states = list(scene.problem.states)
        for row, member in enumerate(scene.team):
            if states[row] != "offline" and not member.in_contact(now):
                if member.task is None or scene.problem.goals[row] not in goals:
                    return False
                states[row] = "offline"
        if states != scene.problem.states:
            problem = dataclasses.replace(scene.problem, states=states)
            if any(states[row] == "offline" and goals[row] != goal for row, goal in enumerate(problem.goals)):
                goals = assign(problem, [goal for goal in goals if goal not in problem.held])
            draft.scene = dataclasses.replace(scene, problem=problem)
            draft.plan = dataclasses.replace(draft.plan, goals=check_plan(problem, goals))
        return True

    def _state_shown(self, member: Member, state: State) -> str:
        return "released" if state == "ready" and member.address not in self._roster.ready else state
