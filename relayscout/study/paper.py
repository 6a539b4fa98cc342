"""`relayscout study paper`: the experiments of Sections 7 and 8, and what they say about the paper's findings."""

import statistics
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from relayscout.study.definition import Study
from relayscout.study.statistics import Difference, Sample, paired
from relayscout.study.tables import Row, sample

MAPS = ("office", "open", "cluttered")
PLANNERS = ["1s-ilp", "2s-ilp", "2s-apx"]
SIX = {"label": "6 robots, disk", "robots": 6, "radio": "disk"}
TWELVE = {"label": "12 robots, line of sight", "robots": 12, "radio": "los"}
BLOCKING = {"label": "6 robots that block, disk", "robots": 6, "radio": "disk", "robot.blocking": True}
TEAMS = ((SIX, 6), (TWELVE, 12))  # each with its size
DELAYS_S = [10.0, 30.0]  # the paper's plans took "a few seconds on average", and rarely a minute
ALIKE_WITHIN = 5.0  # points of explored area
SLAM_SENSORS = {
    "narrow": {"noise": 0.02},  # the paper's, which is the default
    "all-round": {"range": 8, "fov": 360, "noise": 0.02},
}

Team = dict[str, Any]


class Comparison(NamedTuple):
    """Two samples that bear on one of the paper's findings."""

    words: str
    one: Sample
    other: Sample
    verdict: Callable[[Difference], str]  # holds `one` less `other` against what the paper says


def paper_study(maps: Sequence[str], quick: bool) -> Study:
    """The paper's experiments, or a cut of them that takes a few minutes."""
    if not maps:
        maps = MAPS[-1:] if quick else MAPS
    views = ["instant"] if quick else ["instant", "measured"]
    grids: list[dict[str, Any]] = [
        {
            "team": SIX,
            "strategy": [*PLANNERS, "utility"],
            "theta": [1, 6] if quick else [1, 3, 6],
            "planning_time": views,
        },
        {
            "team": TWELVE,
            "strategy": [*PLANNERS, "utility"],
            "theta": [1, 12] if quick else [1, 3, 6, 9, 12],
            "planning_time": views,
        },
        {"team": TWELVE, "strategy": "1s-ilp", "theta": [1, 12], "planning_time": DELAYS_S[-1:] if quick else DELAYS_S},
        {"team": BLOCKING, "strategy": ["1s-ilp", "2s-apx"], "theta": [1, 6], "planning_time": "instant"},
    ]
    return Study(
        name="Banfi et al., Sections 7 and 8" + (" (quick)" if quick else ""),
        scenario={"duration": 450 if quick else 900},
        grid=[{"map": list(maps), **grid} for grid in grids],
        seeds=3 if quick else 5,
    )


def real_radio_study(maps: Sequence[str]) -> Study:
    """The runs that the findings need, over OLSR and a shared channel. Robots that block also spoil their maps."""
    colliding = BLOCKING | {"robot.drift": 0.02, "robot.bump_drift": 0.15}
    return Study(
        name="Banfi et al., over OLSR and a shared channel",
        scenario={"link": {"routing": "olsr", "medium": "shared"}},
        grid=_grids_for_the_findings(maps, colliding),
        seeds=4,
    )


def slam_study(maps: Sequence[str], sensor: str) -> Study:
    """The runs that the findings need, with robots that find their own poses by one of `SLAM_SENSORS`."""
    return Study(
        name=f"Banfi et al., under SLAM with the {sensor} sensor",
        scenario={"localisation": "slam", "robot": {"odometry": "typical"}, "sensor": SLAM_SENSORS[sensor]},
        grid=_grids_for_the_findings(maps, BLOCKING),
        seeds=4,
    )


def _grids_for_the_findings(maps: Sequence[str], blocking: Team) -> list[dict[str, Any]]:
    instant = {"planning_time": "instant"}
    grids: list[dict[str, Any]] = [
        {"team": SIX, "strategy": [*PLANNERS, "utility"], "theta": [1, 6], **instant},
        {"team": SIX, "strategy": "2s-apx", "theta": 3, **instant},
        {"team": TWELVE, "strategy": [*PLANNERS, "utility"], "theta": [1, 12], **instant},
        {"team": TWELVE, "strategy": "1s-ilp", "theta": [1, 12], "planning_time": DELAYS_S[-1:]},
        {"team": blocking, "strategy": ["1s-ilp", "2s-apx"], "theta": [1, 6], **instant},
    ]
    return [{"map": list(maps or MAPS), **grid} for grid in grids]


def findings(rows: Sequence[Row]) -> str:
    """A Markdown table. Each difference is paired by map and seed."""
    lines = ["| finding | comparison | means | difference, 95% interval | verdict |", "| --- | --- | --- | --- | --- |"]
    results = _Results(rows)
    for number, finding in enumerate(_FINDINGS, 1):
        for words, one, other, verdict in finding(results):
            difference = paired(one, other)
            if difference.pairs > 1:
                means = f"{statistics.mean(one.values()):.1f} vs {statistics.mean(other.values()):.1f}"
                lines.append(f"| {number} | {words} | {means} | {difference} | {verdict(difference)} |")
    return "\n".join(lines) + "\n"


def _more(difference: Difference) -> str:
    if difference.low > 0:
        return "agrees"
    return "differs" if difference.high < 0 else "not resolved"


def _less(difference: Difference) -> str:
    if difference.high < 0:
        return "agrees"
    return "differs" if difference.low > 0 else "not resolved"


def _alike(difference: Difference) -> str:
    if difference.low > -ALIKE_WITHIN and difference.high < ALIKE_WITHIN:
        return "agrees"
    return "differs" if difference.low > 0 or difference.high < 0 else "not resolved"


class _Results:
    """The rows of a study, from which samples are picked."""

    def __init__(self, rows: Sequence[Row]) -> None:
        self._rows = rows

    def pick(
        self, team: Team, strategy: str, theta: object, planning_time: object = "instant", figure: str = "explored_pct"
    ) -> Sample:
        wanted = {"team": team["label"], "strategy": strategy, "theta": theta, "planning_time": planning_time}
        chosen = [row for row in self._rows if all(row[axis] == value for axis, value in wanted.items())]
        return sample(chosen, figure)

    def lead_of_theta_1(self, team: Team, strategy: str, planning_time: object = "instant") -> Sample:
        """How much more a team explores if it replans for each ready robot than if it waits for them all."""
        eager = self.pick(team, strategy, 1, planning_time)
        patient = self.pick(team, strategy, team["robots"], planning_time)
        return {key: eager[key] - patient[key] for key in eager if key in patient}


def _one_stage_leads_in_small_teams(results: _Results) -> Iterator[Comparison]:
    for rival in ("2s-ilp", "2s-apx"):
        for team, verdict in ((SIX, _more), (TWELVE, _alike)):
            size = team["robots"]
            words = f"{size} robots, theta {size}: 1s-ilp vs {rival}"
            yield Comparison(words, results.pick(team, "1s-ilp", size), results.pick(team, rival, size), verdict)


def _approximation_costs_little(results: _Results) -> Iterator[Comparison]:
    for team, size in TEAMS:
        for theta in (1, size):
            words = f"{size} robots, theta {theta}: 2s-ilp vs 2s-apx"
            yield Comparison(words, results.pick(team, "2s-ilp", theta), results.pick(team, "2s-apx", theta), _alike)


def _low_theta_explores_more(results: _Results) -> Iterator[Comparison]:
    for team, size in TEAMS:
        for theta in (size // 2, size):
            words = f"{size} robots, 2s-apx: theta 1 vs {theta}"
            yield Comparison(words, results.pick(team, "2s-apx", 1), results.pick(team, "2s-apx", theta), _more)


def _utility_trades_contact_for_area(results: _Results) -> Iterator[Comparison]:
    figures = {"explored_pct": "explored", "disconnected_s": "seconds out of contact", "distance_m": "metres"}
    for team, size in TEAMS:
        for figure, name in figures.items():
            free = results.pick(team, "utility", theta="", planning_time="", figure=figure)  # it ignores those two
            bound = results.pick(team, "2s-apx", 1, figure=figure)
            yield Comparison(f"{size} robots, {name}: utility vs 2s-apx, theta 1", free, bound, _more)


def _slow_plans_hurt_low_theta(results: _Results) -> Iterator[Comparison]:
    instant = results.pick(TWELVE, "1s-ilp", 1)
    instant_lead = results.lead_of_theta_1(TWELVE, "1s-ilp")
    for delay in DELAYS_S:
        slow = results.pick(TWELVE, "1s-ilp", 1, delay)
        slow_lead = results.lead_of_theta_1(TWELVE, "1s-ilp", delay)
        versus = f"{delay:g} s a plan vs instant"
        yield Comparison(f"12 robots, 1s-ilp, theta 1: {versus}", slow, instant, _less)
        yield Comparison(f"the same, lead of theta 1 over 12: {versus}", slow_lead, instant_lead, _less)
    measured = results.pick(TWELVE, "1s-ilp", 1, "measured")
    yield Comparison("12 robots, 1s-ilp, theta 1: our measured time vs instant", measured, instant, _alike)


def _blocking_hurts_low_theta(results: _Results) -> Iterator[Comparison]:
    for strategy in ("1s-ilp", "2s-apx"):
        blocking = results.lead_of_theta_1(BLOCKING, strategy)
        passing = results.lead_of_theta_1(SIX, strategy)
        yield Comparison(f"6 robots, {strategy}, lead of theta 1 over 6: blocking vs not", blocking, passing, _less)


# The table numbers them from 1, in this order.
_FINDINGS = (
    _one_stage_leads_in_small_teams,
    _approximation_costs_little,
    _low_theta_explores_more,
    _utility_trades_contact_for_area,
    _slow_plans_hurt_low_theta,
    _blocking_hurts_low_theta,
)
