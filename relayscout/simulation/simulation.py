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
from relayscout.simulation.bare_run import BareRun
from relayscout.simulation.base import SimulationBase, Until, new_run
from relayscout.simulation.invariants import Invariant
from relayscout.simulation.mission_run import Folder, MissionRun
from relayscout.simulation.monitor import Monitor

Outcome = TypeVar("Outcome")


class Simulation(SimulationBase):
    """A mission that runs only when it is told to, and rests at whole seconds in between.

    Use it in `with`, or call `finish` or `close`.

    Args:
        scenario: The mission's settings.
        out: The run folder to write. Without it, the folder is temporary and has no pictures.
        overwrite: Whether to replace a run that is in `out` already.

    Raises:
        InputError: The scenario or its map is bad, or `out` holds another run or cannot be written.
        BehaviourError: A behaviour has raised an exception at the start.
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
        """Run for one second. After the end it does nothing.

        Raises:
            InputError: It was called from inside an invariant or a condition.
            BehaviourError: A behaviour has raised an exception, which closes the simulation.
        """
        self.run_until(self.now + 1)

    def run_until(self, until: Until) -> bool:
        """Run to a time, or until a condition holds.

        Args:
            until: A time in seconds from the mission's start, or a function of the simulation, which is asked now
                and after each second.

        Returns:
            True if it got there, and False if the mission ended first. A condition that never held also warns.

        Raises:
            InputError: `until` is neither of those, or this was called from inside an invariant or a condition.
            BehaviourError: A behaviour has raised an exception, which closes the simulation.
        """
        is_reached = self._condition(until)
        got_there = self._wait_for(self._run_until(is_reached)) if self._run.is_open else bool(is_reached())
        return self._warn_if_in_vain(until, got_there)

    def finish(self) -> Result:
        """Run to the end, and close the simulation.

        Returns:
            The result. A missed expectation or a broken invariant raises nothing here: see `Result.check`.

        Raises:
            InputError: The run folder cannot be written, or an earlier error has cut the mission short.
            BehaviourError: A behaviour has raised an exception, which closes the simulation.
        """
        self.run_until(math.inf)
        if self._shut_down():
            self._warn_of_result(is_unread=False)
        return self.result

    def fork(self, out: Folder = None, *, overwrite: bool = False) -> Self:
        """Make another simulation with the same past, faults and invariants, and a future of its own.

        The fork gets there by playing the past again, which takes as long as running it flat out.

        Args:
            out: The run folder to write. Without it, the folder is temporary and has no pictures.
            overwrite: Whether to replace a run that is in `out` already.

        Returns:
            The fork, at the same second. It must be closed, as any simulation must.

        Raises:
            InputError: The past does not repeat, as with `planning_time: measured`, or `out` cannot be used.
        """
        twin = self._twin(out, overwrite)
        twin._launch()
        return twin

    def close(self) -> None:
        """Stop where it is. If the mission has not ended, its `end_reason` is `interrupted`.

        Each of the result's failures is given as a warning, so that none passes in silence.

        Raises:
            InputError: The run folder cannot be written.
        """
        if self._shut_down():
            self._warn_of_result(is_unread=True)

    def _launch(self) -> None:
        self._loop = BlockingLoop()
        # A simulation that is dropped unclosed must still stop its actors.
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
        """Close the run if it is still open, and return whether it was."""
        was_open = self._finalizer.detach() is not None
        if was_open:
            try:
                if error is None:
                    self._conclude_checks()
            finally:
                _close_run(self._loop, self._run, error)
        return was_open


def _close_run(loop: BlockingLoop, run: BareRun, error: BaseException | None) -> None:
    try:
        loop.run(run.close(error))
    finally:
        loop.close()


def launched(run: BareRun, invariants: Iterable[Invariant] = ()) -> Simulation:
    """Start a simulation of a prepared run. It gives no Python warnings, since the commands print their own."""
    simulation = object.__new__(Simulation)
    simulation._set_up(run, warns=False)
    saves_checks = isinstance(run, MissionRun)
    simulation._monitors = [Monitor(each, each.pickled() if saves_checks else None) for each in invariants]
    simulation._launch()
    return simulation


def monitors_of(simulation: Simulation) -> list[Monitor]:
    """Its checks, with what each has seen."""
    return simulation._monitors


class AsyncSimulation(SimulationBase):
    """A `Simulation` on the caller's event loop. Start it with `async with`, and await the calls that run it.

    Args:
        scenario: The mission's settings.
        out: The run folder to write. Without it, the folder is temporary and has no pictures.
        overwrite: Whether to replace a run that is in `out` already.

    Raises:
        InputError: The scenario or its map is bad. Entering it raises this if `out` holds another run or cannot be
            written.
    """

    def __init__(self, scenario: Scenario, out: Folder = None, *, overwrite: bool = False) -> None:
        self._set_up(new_run(scenario, out, overwrite))

    async def __aenter__(self) -> Self:
        await self._wait_for(self._start())
        return self

    async def __aexit__(self, kind: object, error: BaseException | None, traceback: TracebackType | None) -> None:
        if self._run.is_open:
            await self._close(error)
            self._warn_of_result(is_unread=True)

    async def step(self) -> None:
        """Run for one second. After the end it does nothing.

        Raises:
            InputError: It was called from inside an invariant or a condition.
            BehaviourError: A behaviour has raised an exception, which closes the simulation.
        """
        await self.run_until(self.now + 1)

    async def run_until(self, until: Until) -> bool:
        """Run to a time, or until a condition holds.

        Args:
            until: A time in seconds from the mission's start, or a function of the simulation, which is asked now
                and after each second.

        Returns:
            True if it got there, and False if the mission ended first. A condition that never held also warns.

        Raises:
            InputError: `until` is neither of those, or this was called from inside an invariant or a condition.
            BehaviourError: A behaviour has raised an exception, which closes the simulation.
        """
        is_reached = self._condition(until)
        got_there = await self._wait_for(self._run_until(is_reached))
        return self._warn_if_in_vain(until, got_there)

    async def finish(self) -> Result:
        """Run to the end, and close the simulation.

        Returns:
            The result. A missed expectation or a broken invariant raises nothing here: see `Result.check`.

        Raises:
            InputError: The run folder cannot be written, or an earlier error has cut the mission short.
            BehaviourError: A behaviour has raised an exception, which closes the simulation.
        """
        await self.run_until(math.inf)
        if self._run.is_open:
            await self._close(None)
            self._warn_of_result(is_unread=False)
        return self.result

    def fork(self, out: Folder = None, *, overwrite: bool = False) -> Self:
        """Make another simulation with the same past, faults and invariants, and a future of its own.

        The fork gets there by playing the past again, which takes as long as running it flat out.

        Args:
            out: The run folder to write. Without it, the folder is temporary and has no pictures.
            overwrite: Whether to replace a run that is in `out` already.

        Returns:
            The fork, which starts in an `async with` of its own.

        Raises:
            InputError: The past cannot repeat, because of `planning_time: measured`. Entering the fork raises this
                if the past does not repeat, or `out` cannot be used.
        """
        return self._twin(out, overwrite)

    async def _close(self, error: BaseException | None) -> None:
        try:
            if error is None:
                self._conclude_checks()
        finally:
            await self._run.close(error)

    async def _wait_for(self, coroutine: Coroutine[Any, Any, Outcome]) -> Outcome:
        try:
            return await coroutine
        except BaseException as error:
            await self._run.close(error)
            raise
