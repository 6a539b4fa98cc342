"""When to plan, for whom, and with which planner. This is the paper's policy; `scout` overrides parts of it."""

import math
from collections.abc import Sequence

from actors.base.roster import Member, Roster
from actors.base.survey import Scene, Survey
from actors.messages import Briefing, Point
from planning.problem import Plan, Planner, State

MAP_NEWS_PERIOD_S = 6.0  # with no robot newly ready, the least time between plans


class ThresholdPolicy:
    """Replan when at least theta robots are ready (Section 6), and something has changed."""

    def __init__(self, briefing: Briefing, planner: Planner) -> None:
        self._theta, self._planner = briefing.strategy.theta, planner

    def wants_plan(self, roster: Roster, team: Sequence[Member], map_changed: bool, since_last: float) -> bool:
        enough = len(roster.ready) >= max(min(self._theta, len(team)), 1)
        return enough and (roster.has_news or (map_changed and since_last >= MAP_NEWS_PERIOD_S))

    def states(self, now: float, roster: Roster, team: Sequence[Member]) -> list[State]:
        return ["ready" if m.address in roster.ready else "busy" if m.in_contact(now) else "offline" for m in team]

    def add_vertices(self, survey: Survey) -> None:
        """The paper's graph has only frontiers, new and old."""

    def solve(self, now: float, scene: Scene, survey: Survey) -> Plan | Sequence[int] | None:
        return self._planner(scene.problem)

    def sweep(self, survey: Survey, start: Point, route: list[Point]) -> float:
        """The turn to make at a frontier."""
        return math.tau
