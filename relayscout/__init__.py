"""RelayScout: robot teams that explore while reporting to a base station over a radio mesh of their own.

    result = relayscout.run(relayscout.Scenario(map="office", robots=6))
    print(result.explored_pct)

The names below are the public API. Each is imported on first use, so the command starts quickly.
"""

import importlib
from typing import TYPE_CHECKING, Any

from relayscout import _siblings

__version__ = "1.0.0"

_siblings.pin()

_HOMES = {
    "Scenario": "relayscout.scenario",
    "Fault": "actors.host.script",
    "run": "relayscout.runner",
    "run_async": "relayscout.runner",
    "Result": "relayscout.result",
    "Study": "relayscout.study.definition",
    "run_study": "relayscout.study.execution",
    "InputError": "world.errors",
    "Problem": "planning.problem",
    "Plan": "planning.problem",
    "InvalidPlan": "planning.problem",
    "check_plan": "planning.problem",
    "assign": "planning.assignment",
    "read_problem": "planning.problem_file",
    "Radio": "world.radio",
    "obstructions": "world.radio",
    "Grid": "world.grid",
    "FREE": "world.grid",
    "SOLID": "world.grid",
    "UNKNOWN": "world.grid",
}
__all__ = list(_HOMES)

if TYPE_CHECKING:
    from actors.host.script import Fault as Fault
    from planning.assignment import assign as assign
    from planning.problem import InvalidPlan as InvalidPlan
    from planning.problem import Plan as Plan
    from planning.problem import Problem as Problem
    from planning.problem import check_plan as check_plan
    from planning.problem_file import read_problem as read_problem
    from relayscout.result import Result as Result
    from relayscout.runner import run as run
    from relayscout.runner import run_async as run_async
    from relayscout.scenario import Scenario as Scenario
    from relayscout.study.definition import Study as Study
    from relayscout.study.execution import run_study as run_study
    from world.errors import InputError as InputError
    from world.grid import FREE as FREE
    from world.grid import SOLID as SOLID
    from world.grid import UNKNOWN as UNKNOWN
    from world.grid import Grid as Grid
    from world.radio import Radio as Radio
    from world.radio import obstructions as obstructions


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'relayscout' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
