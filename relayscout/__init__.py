"""RelayScout: robot teams that explore while reporting to a base station over a radio mesh of their own.

    result = relayscout.run(relayscout.Scenario(map="office", robots=6))
    print(result.explored_pct)

The names below are the public API. Each is imported on first use, so the command starts quickly.
"""

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "3.0.0"

_HOMES = {
    "Scenario": "relayscout.scenario.settings",
    "Fault": "relayscout.actors.host.script",
    "run": "relayscout.simulation.running",
    "run_async": "relayscout.simulation.running",
    "Simulation": "relayscout.simulation.simulation",
    "AsyncSimulation": "relayscout.simulation.simulation",
    "ActorState": "relayscout.simulation.state",
    "run_chaos": "relayscout.chaos.api",
    "run_slam": "relayscout.slam.api",
    "Result": "relayscout.results.result",
    "Study": "relayscout.study.definition",
    "run_study": "relayscout.study.execution",
    "InputError": "relayscout.world.errors",
    "Behaviour": "relayscout.actors.robot.autonomous.api",
    "Services": "relayscout.actors.robot.services",
    "Frontier": "relayscout.actors.programming.records",
    "FrontierTable": "relayscout.actors.programming.records",
    "Teammate": "relayscout.actors.programming.records",
    "Zone": "relayscout.actors.programming.records",
    "Robot": "relayscout.actors.robot.autonomous.robot",
    "Base": "relayscout.actors.base.api",
    "BehaviourError": "relayscout.world.errors",
    "parallel_env": "relayscout.learning.factory",
    "Agent": "relayscout.learning.agent",
    "Progress": "relayscout.learning.episode",
    "Coordinator": "relayscout.actors.base.coordinator",
    "Team": "relayscout.actors.base.team_view",
    "TeamRobot": "relayscout.actors.base.team_view",
    "Signal": "relayscout.actors.base.signal_log",
    "Correction": "relayscout.actors.localisation.localiser",
    "LidarScan": "relayscout.actors.localisation.localiser",
    "Localiser": "relayscout.actors.localisation.localiser",
    "TrackedScan": "relayscout.actors.localisation.localiser",
    "Pose": "relayscout.world.poses",
    "planner": "relayscout.planning.paper.planners",
    "Problem": "relayscout.planning.problem",
    "Plan": "relayscout.planning.problem",
    "InvalidPlan": "relayscout.planning.problem",
    "check_plan": "relayscout.planning.problem",
    "assign": "relayscout.planning.paper.assignment",
    "read_problem": "relayscout.planning.problem_file",
    "Routing": "relayscout.transport.mesh.routing",
    "Radio": "relayscout.world.radio",
    "obstructions": "relayscout.world.radio",
    "Grid": "relayscout.world.grid",
    "FREE": "relayscout.world.grid",
    "SOLID": "relayscout.world.grid",
    "UNKNOWN": "relayscout.world.grid",
}
__all__ = list(_HOMES)

if TYPE_CHECKING:
    from relayscout.actors.base.api import Base as Base
    from relayscout.actors.base.coordinator import Coordinator as Coordinator
    from relayscout.actors.base.signal_log import Signal as Signal
    from relayscout.actors.base.team_view import Team as Team
    from relayscout.actors.base.team_view import TeamRobot as TeamRobot
    from relayscout.actors.host.script import Fault as Fault
    from relayscout.actors.localisation.localiser import Correction as Correction
    from relayscout.actors.localisation.localiser import LidarScan as LidarScan
    from relayscout.actors.localisation.localiser import Localiser as Localiser
    from relayscout.actors.localisation.localiser import TrackedScan as TrackedScan
    from relayscout.actors.programming.records import Zone as Zone
    from relayscout.actors.robot.autonomous.api import Behaviour as Behaviour
    from relayscout.actors.robot.autonomous.api import Frontier as Frontier
    from relayscout.actors.robot.autonomous.api import FrontierTable as FrontierTable
    from relayscout.actors.robot.autonomous.api import Services as Services
    from relayscout.actors.robot.autonomous.api import Teammate as Teammate
    from relayscout.actors.robot.autonomous.robot import Robot as Robot
    from relayscout.chaos.api import run_chaos as run_chaos
    from relayscout.learning.agent import Agent as Agent
    from relayscout.learning.episode import Progress as Progress
    from relayscout.learning.factory import parallel_env as parallel_env
    from relayscout.planning.paper.assignment import assign as assign
    from relayscout.planning.paper.planners import planner as planner
    from relayscout.planning.problem import InvalidPlan as InvalidPlan
    from relayscout.planning.problem import Plan as Plan
    from relayscout.planning.problem import Problem as Problem
    from relayscout.planning.problem import check_plan as check_plan
    from relayscout.planning.problem_file import read_problem as read_problem
    from relayscout.results.result import Result as Result
    from relayscout.scenario.settings import Scenario as Scenario
    from relayscout.simulation.running import run as run
    from relayscout.simulation.running import run_async as run_async
    from relayscout.simulation.simulation import AsyncSimulation as AsyncSimulation
    from relayscout.simulation.simulation import Simulation as Simulation
    from relayscout.simulation.state import ActorState as ActorState
    from relayscout.slam.api import run_slam as run_slam
    from relayscout.study.definition import Study as Study
    from relayscout.study.execution import run_study as run_study
    from relayscout.transport.mesh.routing import Routing as Routing
    from relayscout.world.errors import BehaviourError as BehaviourError
    from relayscout.world.errors import InputError as InputError
    from relayscout.world.grid import FREE as FREE
    from relayscout.world.grid import SOLID as SOLID
    from relayscout.world.grid import UNKNOWN as UNKNOWN
    from relayscout.world.grid import Grid as Grid
    from relayscout.world.poses import Pose as Pose
    from relayscout.world.radio import Radio as Radio
    from relayscout.world.radio import obstructions as obstructions


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'relayscout' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
