"""`relayscout.parallel_env`. It can be imported without the `learning` extra, and says so when called."""

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from relayscout.actors.programming.hooks import check_plain
from relayscout.actors.registry.behaviour_checks import check_hooks
from relayscout.learning.agent import Agent
from relayscout.learning.episode import Progress
from relayscout.scenario.files import GENERATED_MAPS
from relayscout.scenario.settings import Scenario
from relayscout.world.errors import InputError, how_to_install

if TYPE_CHECKING:
    from relayscout.learning.environment import MissionEnv


def area_delivered(before: Progress, after: Progress) -> float:
    """Square metres of floor that are newly known at the base station."""
    return after.known_m2 - before.known_m2


def parallel_env(
    scenario: Scenario | str | os.PathLike[str] | Mapping[str, Any] | None = None,
    *,
    agent: type[Agent] = Agent,
    reward: Callable[[Progress, Progress], float | Mapping[str, float]] = area_delivered,
    maps: Sequence[str | os.PathLike[str]] = (),
    record: str | os.PathLike[str] | None = None,
    max_cycles: int | None = None,
    render_mode: str | None = None,
) -> "MissionEnv":
    """Make a PettingZoo parallel environment in which each robot is an agent.

    Args:
        scenario: The mission: a `Scenario`, its file, a mapping of its settings, or None for the defaults. Its
            `strategy` is replaced by `agent`.
        agent: The class that gives the observations and takes the actions. It is built with `planner.options`.
        reward: A function of the `Progress` before and after a step. It returns the team's reward, or one for each
            robot by name. The default is the square metres of floor that are newly known at the base station.
        maps: Each `reset` draws one of these, and a new layout if it is a generated one.
        record: A folder, in which each episode gets a run folder.
        max_cycles: Truncate an episode after so many steps.
        render_mode: None or "rgb_array". `render` gives a picture with either.

    Returns:
        The environment. Call its `reset` to begin an episode.

    Raises:
        InputError: If the `learning` extra is not installed, or an argument is not valid. That includes a robot with a
            `strategy` of its own, and generated `maps` for a scenario that names places.
    """
    try:
        from relayscout.learning.environment import MissionEnv
    except ModuleNotFoundError as error:
        raise InputError(f"this needs {error.name}; {how_to_install('learning')}") from None
    if isinstance(scenario, str | os.PathLike):
        scenario = Scenario.from_file(scenario)
    elif not isinstance(scenario, Scenario):
        scenario = Scenario(**(scenario or {}))
    if not (isinstance(agent, type) and issubclass(agent, Agent)):
        raise InputError(f"agent: pass a subclass of relayscout.Agent, the class itself; got {agent!r:.60}")
    check_hooks(agent)
    check_plain(reward, "reward")
    if not (isinstance(agent.period_s, int) and agent.period_s >= 1):
        raise InputError(f"{agent.__name__}.period_s must be a whole number of seconds, from 1 up")
    if render_mode not in (None, "rgb_array"):
        raise InputError(f"render_mode: {render_mode!r} is not offered; use 'rgb_array'")
    if isinstance(maps, str | os.PathLike):
        maps = [maps]
    names = [scenario.replace(map=each).anchored().map for each in maps]
    if scenario.has_places and any(name in GENERATED_MAPS for name in names):
        raise InputError("maps: a new layout may put a wall on a chosen place; leave out `base`, `relays` and `start`")
    folder = Path(record).absolute() if record else None
    return MissionEnv(scenario.anchored(), agent, reward, names, folder, max_cycles, render_mode)
