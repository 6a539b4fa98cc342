"""`relayscout compare`: a user's strategies beside ours, on a standard set of maps and paired seeds."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from relayscout.actors.registry.strategies import STRATEGIES, is_behaviour
from relayscout.scenario.settings import Scenario
from relayscout.simulation.running import run_quietly
from relayscout.study.definition import Study
from relayscout.world.errors import InputError

MAPS = ("office", "open", "cluttered", "corridors")
RIVALS = ("2s-apx", "scout", "utility", "role-based", "periodic", "ferry")
TRIAL_S = 10
TITLE = " beside the built-in strategies"


def comparison(
    template: Scenario, ideas: Sequence[str], rivals: Sequence[str], maps: Sequence[str], seeds: int
) -> Study:
    """The study that compares them. The template's `planner.options` go to the user's strategies alone."""
    if all(group.strategy for group in template.groups):
        raise InputError("robots: every group has a strategy of its own, so none is left to compare; remove one")
    given = template.anchored().plain(only_given=True)
    options = given.get("planner", {}).pop("options", {})
    maps = maps or ((given.pop("map"),) if "map" in given else MAPS)
    entries: dict[str, dict[str, Any]] = {}
    for name in ideas:
        idea = template.replace(strategy=name).anchored()
        run_quietly(idea.replace(map=maps[0], duration=TRIAL_S, faults=[], expect={}))  # a slip shows at once
        label = idea.strategy if idea.strategy in STRATEGIES else Path(name).name
        entries[name if label in entries else label] = {"strategy": idea.strategy, "planner.options": options}
    is_mixed = any(group.strategy for group in template.groups)
    for name in rivals or [rival for rival in RIVALS if is_behaviour(rival) or not is_mixed]:
        entries.setdefault(name, {"strategy": name})
    grid = {"map": list(maps), "strategy": [{"label": label, **entry} for label, entry in entries.items()]}
    return Study(name=", ".join(list(entries)[: len(ideas)])[:150] + TITLE, scenario=given, grid=[grid], seeds=seeds)
