"""Chaos from Python, and what the command shares with it."""

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from relayscout.actors.host.script import Trigger
from relayscout.actors.registry.strategies import STRATEGIES
from relayscout.chaos.search import Failure, Search
from relayscout.scenario.expectations import Expect
from relayscout.scenario.settings import Scenario
from relayscout.simulation.invariants import Invariant
from relayscout.world.errors import InputError

DURATION_S = 900
MAPS = ("maze", "office", "cluttered", "maze", "long-office", "corridors", "maze", "open")


def run_chaos(
    scenario: Scenario | None = None,
    *,
    schedules: int = 50,
    every_message: bool = False,
    until: float = 60,
    messages: Sequence[str] = (),
    always: Mapping[str, Callable[[Any], object]] | None = None,
    out: str | os.PathLike[str] = "runs/chaos",
    jobs: int | None = None,
) -> list[Failure]:
    """Search for failures, as `relayscout chaos` does. Returns them, so a test can assert that there are none.

    Args:
        scenario: The mission. Random schedules also vary what it leaves unset.
        schedules: How many random fault schedules to play.
        every_message: In place of those, drop each message in turn, and crash its sender and its receiver.
        until: With `every_message`, the time up to which messages are taken.
        messages: With `every_message`, the types to take. By default, all but `beacon` and `picture`.
        always: Invariants of your own by name, each as for `Simulation.always`.
        out: The folder for the scenarios that fail.
        jobs: How many cores to use. By default, all.
    """
    if not (isinstance(schedules, int) and schedules >= 1 and until >= 0 and (jobs is None or jobs >= 1)):
        raise InputError("schedules and jobs are whole numbers from 1 up, and until is seconds from 0 up")
    search = Search(Path(out), [Invariant(name, check) for name, check in (always or {}).items()])
    if every_message:
        add_every_message(
            search, scenario or Scenario(), (), (), until, [messages] if isinstance(messages, str) else messages
        )
    else:
        add_schedules(search, scenario or Scenario(), (), (), schedules)
    return sorted(filter(None, search.run(jobs)), key=lambda failure: failure.path)


def add_schedules(
    search: Search, scenario: Scenario, maps: Sequence[str], strategies: Sequence[str], count: int
) -> str:
    """Returns what they range over, in words."""
    given = scenario.model_fields_set
    is_by_group = any(group.strategy for group in scenario.groups)
    maps = maps or ((scenario.map,) if "map" in given else MAPS)
    strategies = strategies or ((scenario.strategy,) if "strategy" in given or is_by_group else tuple(STRATEGIES))
    search.add_schedules(_with_usual_duration(scenario.replace(faults=[], expect={})), maps, strategies, count)
    return f"{len(set(maps))} maps and {len(strategies)} strategies"


def add_every_message(
    search: Search,
    scenario: Scenario,
    maps: Sequence[str],
    strategies: Sequence[str],
    until: float,
    types: Sequence[str],
) -> None:
    types = [str(Trigger(message=name).message) for name in types]
    missions = [(name, strategy) for name in maps or [scenario.map] for strategy in strategies or [scenario.strategy]]
    for number, (name, strategy) in enumerate(missions, 1):
        mission = _with_usual_duration(scenario.replace(map=name, strategy=strategy))
        search.add_every_message(mission, until, types, f"mission-{number}-" if len(missions) > 1 else "")


def _with_usual_duration(scenario: Scenario) -> Scenario:
    is_free = "duration" not in scenario.model_fields_set and not scenario.faults and scenario.expect == Expect()
    return scenario.replace(duration=DURATION_S) if is_free else scenario
