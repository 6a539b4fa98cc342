"""The strategies. An entry says where the code is and what kind it is, so that looking one up loads nothing."""

import inspect
import math
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, cast

from relayscout.actors.registry import plugins
from relayscout.actors.registry.plugins import Trusted
from relayscout.world.errors import InputError

if TYPE_CHECKING:
    from relayscout.planning.problem import Planner


@dataclass(frozen=True)
class Strategy:
    """A *planner* maps a problem to a plan. A *policy* also decides when to plan. A *behaviour* runs on each robot."""

    source: str  # as `plugins.load` takes it
    kind: Literal["planner", "policy", "behaviour"] = "planner"
    keywords: tuple[str, ...] = ()  # the settings that a planner is called with, in place of `planner.options`
    ignores: tuple[str, ...] = ()  # settings that make no difference to it

    @property
    def is_centralised(self) -> bool:
        return self.kind != "behaviour"


STRATEGIES = {
    "2s-apx": Strategy("relayscout.planning.paper.two_stage_apx:plan", keywords=("delta", "budget")),
    "2s-ilp": Strategy("relayscout.planning.paper.exact.two_stage:plan", keywords=("budget",), ignores=("delta",)),
    "1s-ilp": Strategy("relayscout.planning.paper.exact.one_stage:plan", keywords=("budget",), ignores=("delta",)),
    "utility": Strategy(
        "relayscout.actors.behaviours.utility.robot:UtilityRobot",
        kind="behaviour",
        ignores=("theta", "delta", "planning_time"),
    ),
    "scout": Strategy("relayscout.actors.base.scout:ScoutPolicy", kind="policy", ignores=("theta", "delta")),
}
PLANNERS = tuple(name for name, strategy in STRATEGIES.items() if strategy.kind == "planner")


def find_strategy(name: str) -> Strategy:
    return STRATEGIES.get(name) or Strategy(name)


def load_strategy(name: str, trusted: Trusted = None) -> Any:
    return plugins.load("planner", find_strategy(name).source, None if name in STRATEGIES else trusted)


def make_planner(
    name: str, delta: int, budget: int | None, options: dict[str, Any], trusted: Trusted = None
) -> "Planner":
    if keywords := find_strategy(name).keywords:
        if options:
            raise InputError(f"planner.options: {name} takes none; remove them")
        settings = {"delta": delta, "budget": math.inf if budget is None else budget}
        options = {keyword: settings[keyword] for keyword in keywords}
    planner = load_strategy(name, trusted)
    try:
        if inspect.isclass(planner):
            return cast("Planner", planner(**options))
        inspect.signature(planner).bind(None, **options)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"planner.options: {name} cannot be called with a problem and these options ({error})"
        ) from None
    return partial(planner, **options)
