"""The search for one plan: which problems are put to the coordinator's `solve`, and in what order.

Usually there is one, for the whole team. A large team is first planned for in part. A team that is idle and can reach
no frontier tries harder, with the links that it has heard, a last look, tight passages, a breadcrumb and detours.
"""

from relayscout.actors.base.breadcrumbs import BreadcrumbPlanner
from relayscout.actors.base.decisions import Decisions
from relayscout.actors.base.detours import Detours
from relayscout.actors.base.large_team import narrow_down, with_spares_sent_out
from relayscout.actors.base.mixed_team import MixedTeamPlanner
from relayscout.actors.base.problem_builder import ProblemBuilder, Solved
from relayscout.actors.base.roster import Member, Roster
from relayscout.actors.messages.notes import Finished
from relayscout.planning.problem import State
from relayscout.size_rules import LARGE_TEAM
from relayscout.transport.mesh.node import Mesh


class PlanSearch:
    """Finds a plan on the refreshed graph. If none is left to find, it sets `dead_end`, which the caller clears."""

    def __init__(
        self,
        theta: int,
        roster: Roster,
        builder: ProblemBuilder,
        mesh: Mesh,
        decisions: Decisions,
        breadcrumbs: BreadcrumbPlanner,
        detours: Detours,
    ) -> None:
        self.dead_end: Finished | None = None  # the verdict with which the mission may end
        self._theta = theta
        self._roster = roster
        self._builder = builder
        self._mesh = mesh
        self._decisions = decisions
        self._breadcrumbs = breadcrumbs
        self._detours = detours

    def find(self, now: float, team: list[Member], states: list[State], everyone: list[Member]) -> Solved | None:
        """A problem with its plan, or None if no frontier is in reach. Raises InvalidPlan or Declined.

        `everyone` also has the robots with no goal that the coordinator holds back.
        """
        is_large = len(team) > LARGE_TEAM
        is_idle = len(self._roster.ready) == len(everyone)
        solved = self._solve_for_some(now, team, states) if is_large else None
        if solved is None and (is_idle or not is_large):
            solved = self._solve(now, team, states)
        if solved is None and is_idle:
            are_all_free = states.count("ready") == len(everyone)
            solved = self._last_resort(now, team, states, are_all_free)
        return solved

    def _solve(self, now: float, team: list[Member], states: list[State]) -> Solved | None:
        builder = self._builder
        decisions = self._decisions
        if builder.is_mixed:
            return MixedTeamPlanner(now, builder, decisions, team, states).plan()
        goals = [builder.vertex_of(member) for member in team]
        posed = builder.pose(now, team, states, goals, decisions.thins_frontiers)
        plan = decisions.solve(posed)
        return Solved(posed, plan) if plan else None

    def _solve_for_some(self, now: float, team: list[Member], states: list[State]) -> Solved | None:
        builder = self._builder
        is_open = builder.graph.gain > 0
        held = [builder.vertex_of(member) for member, state in zip(team, states, strict=True) if state != "ready"]
        is_open[held] = False
        some, their_states = narrow_down(team, states, builder.graph.positions[is_open], self._theta)
        solved = self._solve(now, some, their_states) if "ready" in their_states else None
        spares = sorted(set(team).difference(some), key=lambda member: member.address)
        if solved and spares and not builder.is_mixed:
            return with_spares_sent_out(solved, spares)
        return solved

    def _last_resort(self, now: float, team: list[Member], states: list[State], are_all_free: bool) -> Solved | None:
        """For an idle team with no frontier in reach. If this finds no plan either, the mission may end.

        Floor is never called `out_of_reach` while the coordinator holds back a robot that might reach it.
        """
        builder = self._builder
        survey = builder.survey
        held = [member.task for member, state in zip(team, states, strict=True) if member.task and state != "ready"]
        if not self._decisions.predicts_links:  # a coordinator's own word on links is final
            builder.add_heard_links(team, self._mesh.neighbours(now))
        builder.look_further([member for member, state in zip(team, states, strict=True) if state == "ready"])
        builder.refresh(team, held)
        if solved := self._solve(now, team, states):
            return solved
        if survey.open_tight_passages():
            builder.refresh(team, held)
            return self._last_resort(now, team, states, are_all_free)
        verdict = survey.verdict()
        if verdict == "out_of_reach" and not are_all_free:
            return None
        if verdict == "out_of_reach" and (solved := self._send_a_breadcrumb(now, team) or self._detour(now, team)):
            return solved
        if not survey.postponed:
            self.dead_end = Finished(verdict)
        return None

    def _send_a_breadcrumb(self, now: float, team: list[Member]) -> Solved | None:
        """A plan in which a robot with a breadcrumb stands at the place for the next one, and the others near it."""
        if (site := self._breadcrumbs.choose_site(team)) is None:
            return None
        self._builder.refresh(team, more=lambda: {site: 1.0})
        carriers = [member for member in team if self._breadcrumbs.carries_one(member)]
        return self._solve(now, carriers, ["ready"] * len(carriers))

    def _detour(self, now: float, team: list[Member]) -> Solved | None:
        """A plan in which robots pass viewpoints that have no sure link, on their way to goals that have one."""
        if self._decisions.predicts_links or not (goals := self._detours.offer(team)):
            return None
        self._builder.refresh(team, more=lambda: goals)
        return self._solve(now, team, ["ready"] * len(team))
