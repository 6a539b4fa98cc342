"""A mission that a test drives, from plain code or from a coroutine."""

import math
import signal
import sys
import weakref
from collections.abc import Coroutine, Iterable
from types import TracebackType
from typing import Any, Self, TypeVar

from relayscout.launch.blocking import BlockingLoop, Terminated
from relayscout.results.result import Result
from relayscout.scenario.settings import Scenario
from relayscout.simulation.base import SimulationBase, Until, new_run
from relayscout.simulation.invariants import Invariant
from relayscout.simulation.mission_run import Folder, MissionRun

Outcome = TypeVar("Outcome")


class Simulation(SimulationBase):
    """A mission that runs only when it is told to, and rests at whole seconds in between.

    Use it in `with`, or call `finish` or `close`. Without `out`, the run folder is temporary and has no pictures.
    """

    def __init__(self, scenario: Scenario, out: Folder = None, *, overwrite: bool = False) -> None:
        self._set_up(new_run(scenario, out, overwrite))
        self._launch()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: TracebackType | None) -> None:
        if error is None:
            self.close()
        else:
            self._shut_down(error)

    def step(self) -> None:
        """Run for one second. After the end it does nothing."""
        self.run_until(self.now + 1)

    def run_until(self, until: Until) -> bool:
        """Run to a time, or until a function of the simulation is true. False if the mission ends first."""
        is_reached = self._condition(until)
        if not self._run.is_open:
            return self._warn_if_in_vain(until, bool(is_reached()))
        return self._warn_if_in_vain(until, self._wait_for(self._run_until(is_reached)))

    def finish(self) -> Result:
        """Run to the end, close the simulation, and return the result."""
        self.run_until(math.inf)
        if self._shut_down():
            self._warn_of_result(is_unread=False)
        return self.result

    def fork(self, out: Folder = None, *, overwrite: bool = False) -> Self:
        """Another simulation with the same past, faults and invariants, and its own future. It replays that past."""
        twin = self._twin(out, overwrite)
        twin._launch()
        return twin

    def close(self) -> None:
        """Stop where it is. If the mission has not ended, its `end_reason` is `interrupted`."""
        if self._shut_down():
            self._warn_of_result(is_unread=True)

    def _launch(self) -> None:
        self._loop = BlockingLoop()
        self._finalizer = weakref.finalize(self, _close_run, self._loop, self._run, None)
        self._wait_for(self._start())

    def _wait_for(self, coroutine: Coroutine[Any, Any, Outcome]) -> Outcome:
        try:
            return self._loop.run(coroutine)
        except BaseException as error:
            self._shut_down(error)
            if isinstance(error, Terminated):
                print(f"relayscout: {error}", file=sys.stderr, flush=True)
                signal.raise_signal(signal.SIGTERM)
            raise

    def _shut_down(self, error: BaseException | None = None) -> bool:
        """Returns whether it was still open."""
        if was_open := self._finalizer.detach() is not None:
            _close_run(self._loop, self._run, error)
        return was_open


def _close_run(loop: BlockingLoop, run: MissionRun, error: BaseException | None) -> None:
    try:
        loop.run(run.close(error))
    finally:
        loop.close()


def launched(run: MissionRun, invariants: Iterable[Invariant] = ()) -> Simulation:
    """For the commands, which prepare their runs themselves, and print the warnings."""
    simulation = object.__new__(Simulation)
    simulation._set_up(run, warns=False)
    for invariant in invariants:
        simulation._add_invariant(invariant)
    simulation._launch()
    return simulation


class AsyncSimulation(SimulationBase):
    """`Simulation` on the caller's event loop. It starts in `async with`, and its ways to run are awaited."""

    def __init__(self, scenario: Scenario, out: Folder = None, *, overwrite: bool = False) -> None:
        self._set_up(new_run(scenario, out, overwrite))

    async def __aenter__(self) -> Self:
        await self._wait_for(self._start())
        return self

    async def __aexit__(self, kind: object, error: BaseException | None, traceback: TracebackType | None) -> None:
        if self._run.is_open:
            await self._run.close(error)
            self._warn_of_result(is_unread=True)

    async def step(self) -> None:
        """Run for one second. After the end it does nothing."""
        await self.run_until(self.now + 1)

    async def run_until(self, until: Until) -> bool:
        """Run to a time, or until a function of the simulation is true. False if the mission ends first."""
        is_reached = self._condition(until)
        return self._warn_if_in_vain(until, await self._wait_for(self._run_until(is_reached)))

    async def finish(self) -> Result:
        """Run to the end, close the simulation, and return the result."""
        await self.run_until(math.inf)
        if self._run.is_open:
            await self._run.close()
            self._warn_of_result(is_unread=False)
        return self.result

    def fork(self, out: Folder = None, *, overwrite: bool = False) -> Self:
        """Another simulation with the same past, faults and invariants, for an `async with` of its own."""
        return self._twin(out, overwrite)

    async def _wait_for(self, coroutine: Coroutine[Any, Any, Outcome]) -> Outcome:
        try:
            return await coroutine
        except BaseException as error:
            await self._run.close(error)
            raise
