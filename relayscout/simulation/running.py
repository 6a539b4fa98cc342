"""Missions that are run to their end in one call."""

import gc

from relayscout.results.result import Result
from relayscout.scenario.preparation import prepare
from relayscout.scenario.settings import Scenario
from relayscout.simulation.mission_run import Folder, MissionRun
from relayscout.simulation.simulation import AsyncSimulation, Simulation, launched
from relayscout.world.files.maps import LoadedMap


def run(scenario: Scenario, out: Folder = None, *, overwrite: bool = False) -> Result:
    """Run a mission to its end. Without `out`, the run folder is temporary and has no pictures.

    Raises InputError for bad input. A missed expectation or a broken invariant is in the result: see `Result.check`.
    """
    return Simulation(scenario, out, overwrite=overwrite).finish()


async def run_async(scenario: Scenario, out: Folder = None, *, overwrite: bool = False) -> Result:
    """`run` on the caller's event loop."""
    async with AsyncSimulation(scenario, out, overwrite=overwrite) as simulation:
        return await simulation.finish()


def run_quietly(scenario: Scenario, loaded: LoadedMap | None = None) -> Result:
    """For batches, where a warning about the map would come once for every run."""
    gc.collect()  # the last mission's grids hang in reference cycles
    return launched(MissionRun(prepare(scenario, loaded))).finish()
