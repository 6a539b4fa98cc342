"""Which strategy each group of robots has, with which options, and whether they can be one team."""

import inspect
from typing import Any, NamedTuple

from relayscout.actors.registry.strategies import find_strategy, is_behaviour, load_strategy
from relayscout.scenario.settings import Scenario
from relayscout.world.errors import InputError


class Choice(NamedTuple):
    strategy: str
    options: dict[str, Any]


def choices_of(scenario: Scenario) -> list[Choice]:
    """For each group."""
    shared = dict(scenario.planner.options)
    is_mixed = len(scenario.strategies) > 1
    choices = []
    for index, group in enumerate(scenario.groups):
        name = group.strategy or scenario.strategy
        if is_mixed or group.options is not None:
            _check_is_behaviour(name, index, group.strategy is not None, is_mixed)
        own = _taken_by(name, shared) if is_mixed or (group.strategy and is_behaviour(name)) else shared
        choices.append(Choice(name, own if group.options is None else dict(group.options)))
    if unused := [key for key in shared if not any(key in choice.options for choice in choices)]:
        raise InputError(f"planner.options.{unused[0]}: no group's behaviour takes it; remove it")
    return choices


def _delay_bounds(scenario: Scenario) -> list[float | None]:
    """What each group's behaviour promises."""
    return [
        load_strategy(name).promised_delay_of(options) if is_behaviour(name) else None
        for name, options in choices_of(scenario)
    ]


def has_delay_bound(scenario: Scenario) -> bool:
    """Whether any group has one. It may be 0."""
    return any(bound is not None for bound in _delay_bounds(scenario))


def promised_delay(scenario: Scenario) -> float | None:
    """The loosest bound on delay, if every group has one."""
    bounds = _delay_bounds(scenario)
    return None if None in bounds else max(filter(None, bounds), default=0.0)


def _check_is_behaviour(name: str, index: int, is_own: bool, is_mixed: bool) -> None:
    if not is_behaviour(name):
        load_strategy(name)  # if it cannot be loaded, that is the error
        if not is_mixed:
            raise InputError(f"robots[{index}].options: {name} plans for the whole team; put them in planner.options")
        where = f"robots[{index}].strategy" if is_own else f"strategy, which robots[{index}] has"
        raise InputError(
            f"{where}: {name} gives orders from the base station to the whole team, so it cannot be mixed with "
            "another strategy; give every group a behaviour, such as ferry or utility"
        )


def _taken_by(name: str, options: dict[str, Any]) -> dict[str, Any]:
    if find_strategy(name).keywords:
        return {}
    parameters = inspect.signature(load_strategy(name)).parameters
    takes_any = any(each.kind is each.VAR_KEYWORD for each in parameters.values())
    return {key: value for key, value in options.items() if takes_any or key in parameters}
