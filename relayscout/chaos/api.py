"""Chaos from Python, and what the command shares with it."""

import contextlib
import itertools
import numbers
import os
import sys
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from relayscout.actors.host.script import Trigger
from relayscout.actors.registry.strategies import STRATEGIES
from relayscout.chaos.failures import Failure, FailureFolder
from relayscout.chaos.own.search import Findings, OwnSearch, Progress
from relayscout.chaos.search import Campaign
from relayscout.scenario.expectations import Expect
from relayscout.scenario.settings import Scenario
from relayscout.simulation.invariants import Check, Invariant, invariants_from
from relayscout.world.errors import InputError, counted

DURATION_S = 900
SCHEDULES = 50
UNTIL_S = 60
BUDGET_S = 60
LONGEST_BUDGET_S = 1e6
# These take turns if the user names no map. One that is listed several times comes that much more often.
MAPS = ("maze", "office", "cluttered", "maze", "long-office", "corridors", "maze", "open")


def run_chaos(
    scenario: Scenario | None = None,
    *,
    schedules: int = SCHEDULES,
    every_message: bool = False,
    until: float = UNTIL_S,
    messages: Sequence[str] = (),
    always: Mapping[str, Callable[[Any], object]] | None = None,
    out: str | os.PathLike[str] = "runs/chaos",
    jobs: int | None = None,
    own: bool = False,
    budget_s: float | None = None,
    eventually: Mapping[str, tuple[Check, float] | Check] | None = None,
    sometimes: Mapping[str, Check] | None = None,
) -> list[Failure]:
    """Search for failures, as `relayscout chaos` does.

    Args:
        scenario: The mission. Random schedules also vary what it leaves unset.
        schedules: How many random fault schedules to play.
        every_message: In place of schedules, drop each message in turn, and crash its sender and its receiver.
        until: With `every_message`, the time up to which messages are taken.
        messages: With `every_message`, the types to take. By default, all but `beacon` and `picture`.
        always: Invariants of your own by name, each as for `Simulation.always`.
        out: The folder for the scenarios that fail.
        jobs: How many cores to use. By default, all.
        own: In place of schedules, aim faults at your protocol's messages, syncs and fault points. The scenario
            stays as it is. Each failure's story, and what the search has covered, are printed to stderr.
        budget_s: With `own`, the wall seconds that the search may take. By default, 60.
        eventually: Checks of liveness by name, each as a pair of a check and its `within`.
        sometimes: Checks by name, each of which must be true at least once in at least one mission.

    Returns:
        The failures, in the order of their paths, so a test can assert that there are none.

    Raises:
        InputError: An argument or the scenario is bad, no such message is sent, the budget is too small for
            any fault, or `out` cannot be written.
    """
    is_count = isinstance(schedules, int) and schedules >= 1
    has_cores = jobs is None or jobs >= 1
    if not (is_count and until >= 0 and has_cores):
        raise InputError("schedules and jobs are whole numbers from 1 up, and until is seconds from 0 up")
    if own and (every_message or messages or schedules != SCHEDULES or until != UNTIL_S):
        raise InputError("own takes the place of schedules and every_message; give it a budget_s")
    if budget_s is not None and not own:
        raise InputError("budget_s is for own=True; other searches take a number of schedules")
    if not (scenario is None or isinstance(scenario, Scenario)):
        raise InputError(f"a search needs a relayscout.Scenario, not {scenario!r:.60}; see Scenario.from_file")
    invariants = invariants_from(always=always, eventually=eventually, sometimes=sometimes)
    scenario = scenario or Scenario()
    if own:
        findings = search_own(scenario, invariants, BUDGET_S if budget_s is None else budget_s, Path(out), jobs)
        print(in_words(findings), file=sys.stderr)
        if findings.is_interrupted:
            raise KeyboardInterrupt
        failures = findings.failures
    else:
        with contextlib.closing(Campaign(Path(out), invariants)) as campaign:
            if every_message:
                types = [messages] if isinstance(messages, str) else messages
                add_every_message(campaign, scenario, maps=(), strategies=(), until=until, types=types)
            else:
                if warning := what_schedules_leave_out(scenario, "own=True"):
                    warnings.warn(warning, stacklevel=2)
                add_schedules(campaign, scenario, maps=(), strategies=(), count=schedules)
            failures = [failure for failure in campaign.run(jobs) if failure] + campaign.checks_in_vain()
    return sorted(failures, key=lambda failure: failure.path)


def search_own(
    scenario: Scenario,
    invariants: Sequence[Invariant],
    budget_s: float,
    out: Path,
    jobs: int | None,
    show: Progress = lambda spent_s, coverage: None,
) -> Findings:
    if isinstance(budget_s, bool) or not (isinstance(budget_s, numbers.Real) and 0 < budget_s <= LONGEST_BUDGET_S):
        raise InputError(f"a budget is wall seconds, above 0 and at most {LONGEST_BUDGET_S:,.0f}; not {budget_s!r:.60}")
    with contextlib.closing(FailureFolder(out, invariants)) as folder:
        return OwnSearch(scenario, invariants, folder, float(budget_s), jobs).run(show)


def in_words(findings: Findings) -> str:
    """Each failure with its story and its command, and then what the search has covered."""
    paragraphs = []
    for failure in findings.failures:
        lines = [f"FAILED: {failure.what}", failure.story, f"  to repeat it: {failure.command}"]
        paragraphs.append("\n".join(line for line in lines if line))
    verdict = f"{counted(len(findings.failures), 'failure')} found" if findings.failures else "all cases hold"
    if findings.is_interrupted:
        verdict = f"interrupted; so far {verdict}"
    return "\n\n".join([*paragraphs, f"{verdict}; the search covered:\n{findings.coverage}"])


def what_schedules_leave_out(scenario: Scenario, own_flag: str) -> str | None:
    """A warning, if the scenario has faults or expectations. They would not suit the settings that are drawn."""
    blocks = [
        name for name, is_given in (("faults", scenario.faults), ("expect", scenario.expect != Expect())) if is_given
    ]
    if not blocks:
        return None
    return f"random schedules leave out the scenario's `{'` and `'.join(blocks)}`; use {own_flag} to keep them"


def add_schedules(
    campaign: Campaign, scenario: Scenario, maps: Sequence[str], strategies: Sequence[str], count: int
) -> str:
    """Add `count` random schedules, and return what they range over, in words.

    If no maps or no strategies are listed, the scenario's own is used where it sets one, and all of ours otherwise.
    """
    given = scenario.model_fields_set
    if not maps:
        maps = (scenario.map,) if "map" in given else MAPS
    if not strategies:
        sets_strategy = "strategy" in given or any(group.strategy for group in scenario.groups)
        strategies = (scenario.strategy,) if sets_strategy else tuple(STRATEGIES)
    template = _with_usual_duration(scenario.replace(faults=[], expect={}))
    campaign.add_schedules(template, maps, strategies, count)
    return f"{counted(len(set(maps)), 'map')} and {counted(len(strategies), 'strategy', 'strategies')}"


def add_every_message(
    campaign: Campaign,
    scenario: Scenario,
    maps: Sequence[str],
    strategies: Sequence[str],
    until: float,
    types: Sequence[str],
) -> None:
    """Add the faults at each message, for each pair of a map and a strategy. The default is the scenario's pair."""
    types = [str(Trigger(message=name).message) for name in types]  # a trigger checks the name, and tidies it
    missions = list(itertools.product(maps or [scenario.map], strategies or [scenario.strategy]))
    for number, (map_name, strategy) in enumerate(missions, 1):
        mission = _with_usual_duration(scenario.replace(map=map_name, strategy=strategy))
        prefix = f"mission-{number}-" if len(missions) > 1 else ""
        campaign.add_every_message(mission, until, types, prefix)


def _with_usual_duration(scenario: Scenario) -> Scenario:
    """Set the duration, unless the user has set it, or has faults or expectations that count on it."""
    if "duration" in scenario.model_fields_set or scenario.faults or scenario.expect != Expect():
        return scenario
    return scenario.replace(duration=DURATION_S)
