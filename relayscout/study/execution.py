"""Runs a study into its folder, and picks up where an earlier attempt stopped."""

import contextlib
import dataclasses
import hashlib
import json
import os
import tempfile
import warnings
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any

import filelock

from relayscout import __version__
from relayscout.actors.registry import in_memory
from relayscout.results.notebook import in_notebook
from relayscout.runs.files import replacing, writing
from relayscout.scenario.files import GENERATED_MAPS
from relayscout.scenario.no_effect import as_warnings, chosen_settings, why_no_effect
from relayscout.scenario.preparation import load_map
from relayscout.scenario.settings import ImageSettings, Scenario
from relayscout.study.cluster import on_cluster
from relayscout.study.data_files import DataFiles
from relayscout.study.definition import Case, Study, axes_of
from relayscout.study.job import Job, perform
from relayscout.study.plugin_files import Plugin, pack_plugin
from relayscout.study.result import StudyResult
from relayscout.study.scratch import without_leftovers
from relayscout.study.tables import Table, mixed_releases
from relayscout.study.typesetting import write_tables
from relayscout.world.errors import InputError, counted, option
from relayscout.world.files.masks import read_mask
from relayscout.world.files.ros import write_map

FORMAT = 1


def run_study(
    study: Study,
    out: str | os.PathLike[str],
    *,
    cores: int | None = None,
    scheduler: str | None = None,
    update: bool = False,
    on_progress: Callable[[int, int], None] = lambda done, total: None,
    on_warning: Callable[[str], None] = warnings.warn,
) -> StudyResult:
    """Run those missions of a study that `out` does not hold yet, and write the tables and the report.

    Args:
        study: The missions.
        out: The study folder.
        cores: How many missions run at once. The default is one for each core.
        scheduler: The address of a Dask scheduler, to run them on its cluster.
        update: Accept a changed definition, and keep the runs that still apply.
        on_progress: Called with the number of runs that are done, and their total.
        on_warning: Called with the text of each warning.

    Returns:
        The rows of runs.csv, as a list that also has `to_frame`. A run that fails raises nothing: its row says why.

    Raises:
        InputError: The study or one of its maps is bad; `out` holds something else, is in use, or holds another
            definition and `update` is not set; or the cluster does not answer or has another release.
    """
    from relayscout.study.report import write_report

    folder = Path(out)
    cases = study.cases()
    study.compared(axes_of(cases))  # so that a bad `compare` is reported before any mission runs
    for warning in _warnings_of_no_effect(study, cases):
        on_warning(warning)
    jobs = _jobs(cases, study.every, with_data=bool(scheduler), warn=on_warning)
    keys = [job.key for job in jobs]
    with _claim(folder, study, keys, update or in_notebook()):
        jobs_by_key = dict(zip(keys, jobs, strict=True))  # cases with the same inputs are one job
        data = {key: DataFiles(job, folder) for key, job in jobs_by_key.items()}
        records = _still_valid(_finished_records(folder, keys), data, on_warning)
        todo = [job for key, job in jobs_by_key.items() if key not in records]
        total = len(records) + len(todo)
        on_progress(len(records), total)
        releases = [record["release"] for record in records.values()] + [__version__] * len(todo)
        if mixture := mixed_releases(releases):
            on_warning(f"{folder}: {mixture}. For runs of one release, pick another {option('out')}")
        if scheduler and todo:
            outcomes = on_cluster(perform, todo, scheduler, on_warning)
        else:
            outcomes = without_leftovers(perform, todo, cores)
        with contextlib.closing(outcomes):
            for job, outcome in outcomes:
                records[job.key] = _record_of(outcome, data[job.key])
                with replacing(_record_path(folder, job.key)) as draft:
                    draft.write_text(json.dumps(records[job.key]))
                on_progress(len(records), total)
        table = Table(study, cases, keys, [records[key] for key in keys])
        table.write(folder)
        write_tables(table, folder)
        write_report(table, folder)
    return StudyResult(table, folder)


def _record_of(outcome: dict[str, Any] | Exception, data: DataFiles) -> dict[str, Any]:
    if isinstance(outcome, Exception):
        return {"error": f"{type(outcome).__name__}: {outcome}"}
    if outcome["release"] != __version__:  # from a worker that joined after the cluster was checked
        return {"error": f"a worker has RelayScout {outcome['release']}; install {__version__} there, and resume"}
    return outcome | {"data": data.to_store(outcome["data"])}


def _warnings_of_no_effect(study: Study, cases: list[Case]) -> list[str]:
    """A setting that matters to one of the runs has an effect, even if the others ignore it."""
    reasons = {}
    effective = set()
    one_for_each_point = {str(case.factors): case for case in cases}
    for case in one_for_each_point.values():
        for key in chosen_settings(case.scenario):
            if key in effective:
                continue
            if reason := why_no_effect(case.scenario, key):
                reasons[key] = reason
            else:
                effective.add(key)
    reasons = {key: reason for key, reason in reasons.items() if key not in effective}
    if "pace" in effective:
        reasons["pace"] = "in a study, which runs flat out"
    if study.scenario.get("seed") and study.scenario["seed"] not in study.seeds:
        reasons["seed"] = "in a study; list it in `seeds`"
    return as_warnings(reasons)


def _still_valid(
    records: dict[str, dict[str, Any]], data: dict[str, DataFiles], warn: Callable[[str], None]
) -> dict[str, dict[str, Any]]:
    """The records whose data files are as they were."""
    changes = {key: data[key].changed_since(record) for key, record in records.items()}
    for path, runs in Counter(path for paths in changes.values() for path in paths).items():
        warn(f"{path}: has changed, so the runs that use it are done again ({runs} of {len(data)})")
    return {key: record for key, record in records.items() if not changes[key]}


def _jobs(cases: list[Case], every: int, with_data: bool, warn: Callable[[str], None]) -> list[Job]:
    """A job for each case. Each map and each plug-in is read once."""
    pack_map = cache(partial(_pack_map, warn=warn))
    pack_code = cache(partial(pack_plugin, with_data=with_data))
    jobs = []
    folders_by_key: dict[str, list[list[Path]]] = defaultdict(list)
    for case in cases:
        job = _job(case, every, pack_map, pack_code)
        folders = [plugin.folder for plugin in job.plugins.values()]
        twins = folders_by_key[job.key]
        if folders not in twins:
            twins.append(folders)
        jobs.append(dataclasses.replace(job, twin=twins.index(folders)))
    return jobs


def _job(case: Case, every: int, pack_map: Callable[..., dict[str, bytes]], pack_code: Callable[[Path], Plugin]) -> Job:
    """Pack a run with its map and its code, and point its settings at the packed files."""
    scenario = case.scenario.replace(report=False, pace=None)
    files: dict[str, bytes] = {}
    if scenario.map not in GENERATED_MAPS:
        files |= pack_map(scenario.map, scenario.resolution, scenario.image)
        scenario = scenario.replace(map="world.yaml", name=scenario.title, image=ImageSettings().plain())
    if scenario.zones or scenario.commands:
        pack_mask = partial(_pack_mask, files)
        zones = [zone.with_mask(pack_mask) for zone in scenario.zones]
        scenario = scenario.replace(zones=zones, commands=[each.with_mask(pack_mask) for each in scenario.commands])
    plugins = {}
    for key, name in scenario.code_names().items():
        source, _, attribute = name.rpartition(":")
        if in_memory.is_in_memory(name) or source.endswith(".pickle"):
            files[f"{key}.pickle"] = _read_pickle(source, attribute)
            scenario = scenario.replace(name=scenario.title, **{key: f"{key}.pickle:{attribute}"})
        elif source.endswith(".py"):
            plugins[key] = pack_code(Path(source))
            path, packed = plugins[key].as_in_a_key(key)
            files |= packed
            scenario = scenario.replace(**{key: f"{path}:{attribute}"})
    options = [scenario.planner.options, scenario.planner.radio_options, scenario.link.options]
    options += [scenario.link.routing_options, *(group.options for group in scenario.groups)]
    named_files = [*_files_among(options), *(path for plugin in plugins.values() for path in plugin.named_files)]
    return Job(scenario.unlike_defaults(), files, every, plugins, named_files)


def _pack_mask(files: dict[str, bytes], path: str) -> str:
    """Add a zone's mask to a job's files. Returns its name among them."""
    name = f"mask-{len(files)}.yaml"
    with tempfile.TemporaryDirectory() as scratch:
        write_map(read_mask(Path(path)).grid, Path(scratch) / name)
        files |= {file.name: file.read_bytes() for file in sorted(Path(scratch).iterdir())}
    return name


def _files_among(options: Any) -> Iterator[str]:
    """The absolute paths of the files that options name, however deep."""
    if isinstance(options, dict):
        options = list(options.values())
    if isinstance(options, list):
        for each in options:
            yield from _files_among(each)
    elif isinstance(options, str) and os.path.isfile(options):
        yield os.path.abspath(options)


def _read_pickle(source: str, attribute: str) -> bytes:
    try:
        if source.endswith(".pickle"):
            return Path(source).read_bytes()
        return in_memory.pickled(f"{source}:{attribute}")
    except OSError as error:
        raise InputError(f"{source}: cannot be read ({error.strerror}); check the path") from None


def _pack_map(
    name: str, resolution: float | None, image: ImageSettings, warn: Callable[[str], None]
) -> dict[str, bytes]:
    loaded = load_map(Scenario(map=name, resolution=resolution, image=image))
    for warning in loaded.warnings:
        warn(warning)
    grid = loaded.grid
    with tempfile.TemporaryDirectory() as scratch:
        write_map(grid, Path(scratch, "world.yaml"), ".png")
        files = {path.name: path.read_bytes() for path in sorted(Path(scratch).iterdir())}
    # The bytes of a PNG depend on the zlib that wrote it, so a run is known by this hash of the cells.
    return files | {"world.sha256": hashlib.sha256(grid.cells.tobytes()).digest()}


def _claim(folder: Path, study: Study, keys: list[str], update: bool) -> filelock.AcquireReturnProxy:
    """Lock the folder, check that it is this study's, and write its manifest. Returns the lock, for a `with`."""
    manifest = folder / "study.json"
    with writing(folder):
        if not manifest.exists() and _has_visible_files(folder):
            raise InputError(f"{folder}: not empty, and not a study folder; pick another {option('out')}")
        folder.mkdir(parents=True, exist_ok=True)
        try:
            lock = filelock.FileLock(folder / ".lock").acquire(timeout=0)
        except filelock.Timeout:
            raise InputError(
                f"{folder}: another study is running there; wait for it, or pick another {option('out')}"
            ) from None
    try:
        if manifest.exists():
            _check_unchanged(manifest, keys, update)
        with replacing(manifest) as draft:
            draft.write_text(json.dumps({"format": FORMAT, "study": study.plain(), "runs": keys}, indent=1))
        with writing(folder):
            (folder / "runs").mkdir(exist_ok=True)
    except BaseException:
        lock.lock.release()
        raise
    return lock


def _has_visible_files(folder: Path) -> bool:
    return folder.exists() and any(not path.name.startswith(".") for path in folder.iterdir())


def _check_unchanged(manifest: Path, keys: list[str], update: bool) -> None:
    try:
        earlier = json.loads(manifest.read_text())
        version = int(earlier["format"])
        before = set(earlier["runs"])
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{manifest}: damaged, or not written by a study; pick another {option('out')}") from None
    if version > FORMAT:
        raise InputError(f"{manifest}: its format {version} is from a later release; upgrade RelayScout")
    if before != set(keys) and not update:
        raise InputError(
            f"{manifest.parent}: the definition has changed ({counted(len(set(keys) - before), 'run')} added, "
            f"{len(before - set(keys))} removed); pass {option('update', True)} to keep what still applies, "
            f"or pick another {option('out')}"
        )


def _record_path(folder: Path, key: str) -> Path:
    return folder / "runs" / f"{key}.json"


def _finished_records(folder: Path, keys: list[str]) -> dict[str, dict[str, Any]]:
    """The stored records of these runs, by key. One that ended in an error does not count, and so is tried again."""
    records = {}
    for key in keys:
        try:
            record = json.loads(_record_path(folder, key).read_text())
        except (OSError, ValueError):
            continue
        if "summary" in record:
            records[key] = record
    return records
