"""Runs one mission: the loop between the world host's logic and its actors."""

import asyncio
import contextlib
import gc
import os
import shutil
import tempfile
import time
import warnings
import weakref
from collections.abc import Callable, Coroutine
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import uvloop

from relayscout.actors.host.mission import Mission
from relayscout.launch.launchers import Lan, Launcher, launch
from relayscout.launch.pacing import Pacer
from relayscout.results.notebook import in_notebook, set_aside
from relayscout.results.result import Result
from relayscout.runs.files import writing
from relayscout.runs.folder import RunFolder, check_folder
from relayscout.scenario.preparation import PreparedMission, prepare
from relayscout.scenario.settings import Scenario
from relayscout.world.errors import InputError
from relayscout.world.files.maps import LoadedMap

Outcome = TypeVar("Outcome")
Folder = str | os.PathLike[str] | None


@dataclass
class RunCallbacks:
    """For following a mission while it runs."""

    say: Callable[[str], None] = lambda text: None
    on_start: Callable[[Path, Pacer], None] = lambda folder, pacer: None
    on_second: Callable[[Mission], None] = lambda mission: None


def run(scenario: Scenario, out: Folder = None, *, overwrite: bool = False) -> Result:
    """Run a mission to its end. Without `out`, the run folder is temporary and has no pictures.

    Raises InputError for bad input. A missed expectation or a broken invariant is in the result: see `Result.check`.
    """
    return block_on(run_async(scenario, out, overwrite=overwrite))


async def run_async(scenario: Scenario, out: Folder = None, *, overwrite: bool = False) -> Result:
    """`run` on the caller's event loop."""
    prepared = prepare(scenario)
    for warning in prepared.warnings:
        warnings.warn(warning, stacklevel=2)
    if out is None:
        result = await _host_in_temporary_folder(prepared)
    else:
        if not overwrite and in_notebook() and _can_be_set_aside(Path(out)):
            with writing(Path(out)):
                print(f"relayscout: the last run in {out} is now in {set_aside(Path(out)).name}")
        result = await host(prepared, Path(out), overwrite, RunCallbacks())
    for warning in result.warnings:
        warnings.warn(warning, stacklevel=2)
    return result


def _can_be_set_aside(folder: Path) -> bool:
    """A folder that the user also works in must stay where it is."""
    is_run = (folder / "recording.msgpack").is_file() and folder.resolve() not in (Path.cwd(), *Path.cwd().parents)
    return is_run and not any(folder.glob("*.ipynb"))


def run_quietly(scenario: Scenario, loaded: LoadedMap | None = None) -> Result:
    """For batches, where a warning about the map would come once for every run."""
    gc.collect()  # the last mission's grids hang in reference cycles
    return block_on(_host_in_temporary_folder(prepare(scenario, loaded)))


async def _host_in_temporary_folder(prepared: PreparedMission) -> Result:
    folder = Path(tempfile.mkdtemp(prefix="relayscout-run-"))
    try:
        result = await host(prepared, folder, False, RunCallbacks(), pictures=False)
    except BaseException:
        shutil.rmtree(folder)
        raise
    weakref.finalize(result, shutil.rmtree, folder, ignore_errors=True)  # the folder lasts as long as its result
    return result


def block_on(coroutine: Coroutine[Any, Any, Outcome]) -> Outcome:
    """Run a coroutine on uvloop, also where a loop is already running, as in a notebook."""
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        pass
    else:
        return _block_in_thread(coroutine)
    return uvloop.run(coroutine)


def _block_in_thread(coroutine: Coroutine[Any, Any, Outcome]) -> Outcome:
    with contextlib.closing(uvloop.new_event_loop()) as loop, ThreadPoolExecutor(1) as pool:
        task = loop.create_task(coroutine)
        try:
            return pool.submit(loop.run_until_complete, task).result()
        except KeyboardInterrupt:
            loop.call_soon_threadsafe(task.cancel)
            raise


async def host(
    prepared: PreparedMission,
    out: Path,
    overwrite: bool,
    callbacks: RunCallbacks,
    lan: Lan | None = None,
    pictures: bool = True,
) -> Result:
    check_folder(out, overwrite)
    async with launch(prepared, lan, callbacks.say) as launcher:
        await launcher.wait_for_actors()
        started = time.perf_counter()
        folder = RunFolder(out, prepared, overwrite)
        mission = Mission(prepared.truth, folder)
        launcher.on_return = mission.welcome_back
        try:
            pacer = Pacer(prepared.scenario.pace)
            folder.flush()
            callbacks.on_start(out, pacer)
            await _play(mission, launcher, pacer, folder, callbacks)
            folder.flush()
            folder.write_network(mission.traffic.rows())
        except BaseException as error:
            mission.stop("failed" if isinstance(error, Exception) else "interrupted")
            with contextlib.suppress(InputError):  # the first error is the one to tell
                folder.close(_summary(prepared, mission, launcher, started), mission.base_disk.grid)
            raise
        finally:
            launcher.hub.parting_word = mission.end_reason or "failed"
        summary = _summary(prepared, mission, launcher, started)
        summary["missed"] = prepared.scenario.expect.misses(summary, Result(out))
        folder.close(summary, mission.base_disk.grid, mission.leftover.cells if mission.leftover else None)
    if pictures:
        from relayscout.results.final_pictures import write_final_pictures

        write_final_pictures(out, prepared.scenario.report)
    return Result(out)


async def _play(mission: Mission, launcher: Launcher, pacer: Pacer, folder: RunFolder, callbacks: RunCallbacks) -> None:
    second = -1
    while wakes := mission.due():
        if mission.seconds != second:
            second = mission.seconds
            callbacks.on_second(mission)
            await pacer.next_step(folder.flush)
            while mission.killed:
                await launcher.kill(mission.killed.pop())
            for address, wake in wakes.items():
                if wake.boot is not None:
                    await launcher.revive(address)
        replies = await launcher.hub.play(wakes)
        launcher.raise_failure()
        mission.settle(replies)
    callbacks.on_second(mission)


def _summary(prepared: PreparedMission, mission: Mission, launcher: Launcher, started: float) -> dict[str, Any]:
    summary = {"name": prepared.scenario.title, **mission.summary(), "wall_s": round(time.perf_counter() - started, 3)}
    summary["dropped_messages"] += launcher.hub.dropped.total()
    return summary
