"""The class that a user subclasses to change the paper's system, and all else that a coordinator may import."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from relayscout.actors.base.signal_log import Signal
from relayscout.actors.base.team_view import Team, TeamRobot
from relayscout.actors.programming.records import Point
from relayscout.planning.paper.planners import planner
from relayscout.planning.problem import InvalidPlan, Plan, Planner, Problem
from relayscout.world.grid import Floats, Mask

__all__ = [
    "MAP_NEWS_PERIOD_S",
    "Coordinator",
    "Floats",
    "InvalidPlan",
    "Mask",
    "Plan",
    "Planner",
    "Point",
    "Problem",
    "Signal",
    "Team",
    "TeamRobot",
    "planner",
]

MAP_NEWS_PERIOD_S = 6.0  # with no robot newly ready, the least time between plans

_two_stage_apx = planner("2s-apx")


class Coordinator:
    """The base station's decisions under recurrent connectivity. With nothing overridden, it is `2s-apx`.

    The base station builds one, with `planner.options` as keywords, at every start. Each hook is a plain method, and
    its points are in the map's frame. An exception in a hook, or a result of the wrong kind, ends the mission with a
    `relayscout.BehaviourError`.
    """

    waives: Collection[str] = ()
    """The constraints that its plans may break, from "I" to "IV". The summary counts those plans as `waived`."""

    thins_frontiers: bool = True
    """Whether `solve` is given only one frontier for each big cluster, as in the paper's Section 7."""

    leaves_breadcrumbs: bool = False
    """Whether robots that carry breadcrumbs are told to leave them."""

    def should_plan(self, team: Team) -> bool:
        """Decide whether to plan now. This is asked at least every 2 s, unless a plan is on its way to the robots.

        Args:
            team: What the base station knows.

        Returns:
            By default, whether at least theta robots are ready and something has changed (the paper's Section 6).
        """
        has_waited = team.now - team.planned_at >= MAP_NEWS_PERIOD_S
        has_changed = team.has_news or bool(team.newly_ready) or (team.map_has_changed and has_waited)
        return has_changed and len(team.ready) >= team.theta

    def is_ready(self, robot: TeamRobot, team: Team) -> bool:
        """Decide whether a robot is free for a new goal. This is asked only of robots that are in contact.

        Constraint III goes by the paper's rule for readiness. So if this frees a robot early, a plan that drops its
        goal breaks that constraint. A relay stays busy while a busy robot needs it, whatever this returns, unless
        Constraint I is waived.

        Args:
            robot: One of `team.robots`.
            team: What the base station knows.

        Returns:
            By default, whether it is done, and so is every robot of each forming path that it has a part in.
        """
        if robot.goal is None:
            return robot.available
        chains = [(owner, *owner.path) for owner in (robot, *robot.serves)]
        return all(each.done and each.in_contact for chain in chains for each in chain)

    def may_preempt(self, robot: TeamRobot, team: Team) -> bool:
        """Decide whether a busy robot's goal may go to another. If not, `solve` sees the robot as `offline`.

        Args:
            robot: One that is in contact, has a goal, and is not ready.
            team: What the base station knows.

        Returns:
            By default, whether it is in contact (Constraint IV).
        """
        return robot.in_contact

    def places(self, team: Team) -> Mapping[Point, float]:
        """Offer places for the next plan, beside the frontiers and the former frontiers.

        Each moves to the nearest cell that a robot can drive to, and is left out if there is none within a metre.

        Args:
            team: What the base station knows.

        Returns:
            The gain of each place, in square metres. A place with a gain is a frontier for as long as it is offered.
            One with a gain of 0 is for a relay. By default there are none.
        """
        return {}

    def predict_links(self, a: Floats, b: Floats, team: Team) -> Mask:
        """Predict which pairs of points are linked. All pairs within the planner's range are asked for each plan.

        A link that is predicted and fails breaks no constraint: its robot falls back, and the link is not used again.

        Args:
            a: One end of each pair, as an (n, 2) array.
            b: The other end of each pair, likewise.
            team: What the base station knows.

        Returns:
            A boolean for each of the n pairs. By default, the answer of the planner's radio model.
        """
        return team.modelled_links(a, b)

    def solve(self, problem: Problem) -> Plan | Sequence[int] | None:
        """Choose the goals. For a team of several kinds of robot, this is asked once for each kind.

        Args:
            problem: As a planner gets it. Its `names` say which robots its rows are.

        Returns:
            A vertex for each robot, or a `Plan`; or None, for "not now". By default, the plan of 2S-APX.
        """
        return _two_stage_apx(problem)

    def turn_at(self, robot: TeamRobot, route: Sequence[Point], team: Team) -> float:
        """Decide how far a robot turns, to look around at a frontier.

        Args:
            robot: The one that is being sent there.
            route: Its waypoints. The last is the frontier.
            team: What the base station knows.

        Returns:
            Radians to the left of its heading on arrival, from -2 pi to 2 pi. By default, a full circle.
        """
        return math.tau

    @classmethod
    def check_options(cls, options: dict[str, Any]) -> None:
        """Check the options before the mission starts. By default, all that the constructor takes will do.

        Args:
            options: `planner.options`, which the constructor gets as keywords.

        Raises:
            InputError: An override raises `relayscout.InputError` to refuse them.
        """
