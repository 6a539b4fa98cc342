"""One run of a study, as a worker does it. It imports no statistics, and keeps the maps that it has read."""

import hashlib
import json
import sys
import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from relayscout import __version__
from relayscout.actors.registry.meshes import ROUTINGS
from relayscout.actors.registry.plugins import is_in_a_file
from relayscout.actors.registry.radios import RADIOS
from relayscout.actors.registry.strategies import STRATEGIES
from relayscout.results.result import Result
from relayscout.scenario.odometry import LOCALISATIONS
from relayscout.scenario.preparation import load_map
from relayscout.scenario.settings import Scenario
from relayscout.simulation.running import run_quietly
from relayscout.study.plugin_files import Plugin
from relayscout.study.reading import Digests, digest_of, may_be_data, noting_reads
from relayscout.world.files.maps import LoadedMap

MOST_CELLS_KEPT = 20_000_000  # of all the maps that a worker keeps
MOST_FAILURES_KEPT = 10  # of one run
_BUILT_IN = {*STRATEGIES, *RADIOS, *ROUTINGS, *LOCALISATIONS}
_maps: dict[object, LoadedMap] = {}
_opened: dict[tuple[str, ...], Digests] = {}  # by the names of plug-ins that are modules


@dataclass(frozen=True)
class Job:
    """All that a worker needs, so that it needs no shared disk."""

    settings: dict[str, Any]
    files: dict[str, bytes]  # by the relative paths that the settings name
    every: int  # seconds between the rows of the time series
    plugins: dict[str, Plugin] = field(default_factory=dict)  # those in files, by the setting that names each
    named_files: list[str] = field(default_factory=list)  # the data files that its code and its options name
    twin: int = 0  # tells apart jobs whose plug-ins are alike, but lie in other folders and so beside other data

    @property
    def key(self) -> str:
        """A hash of the job's inputs. It leaves out defaults, so a setting added by a later release keeps it."""
        # world.sha256 stands for the map, since the bytes of its PNG depend on the zlib that wrote them.
        contents = {name: hashlib.sha256(data).hexdigest() for name, data in self.files.items() if name != "world.png"}
        inputs: list[Any] = [self.settings, contents, self.every]
        if self.twin:
            inputs.append(self.twin)
        return hashlib.sha256(json.dumps(inputs, sort_keys=True).encode()).hexdigest()[:20]


def perform(job: Job) -> dict[str, Any]:
    """Unpack a job into a scratch folder, run it, and return the record that the study stores."""
    with tempfile.TemporaryDirectory(prefix="relayscout-job-") as scratch:
        scenario, own_folders = _unpack(job, Path(scratch))
        result, opened = _run_and_note_reads(job, scenario)
    opened = _by_own_paths(opened, own_folders)
    times = [*range(0, scenario.duration, job.every), scenario.duration]
    # A mission that ends early keeps its last figures, so that every run of a study has every time.
    seconds = [min(t, result.sim_s) for t in times]
    series: dict[str, list[float]] = {}
    for name, values in result.metrics.items():
        series[name] = [values[second] for second in seconds]
    series["t"] = list(times)
    failures = result.failures[:MOST_FAILURES_KEPT]
    return {"release": __version__, "summary": result.summary, "failures": failures, "series": series, "data": opened}


def _unpack(job: Job, scratch: Path) -> tuple[Scenario, dict[Path, Path]]:
    """The job's scenario, and for each folder that a plug-in runs from, the one that the user has it in."""
    files = job.files | {"scenario.json": json.dumps(job.settings, ensure_ascii=False).encode()}
    for name, data in files.items():
        (scratch / name).parent.mkdir(parents=True, exist_ok=True)
        (scratch / name).write_bytes(data)
    scenario = Scenario.from_file(scratch / "scenario.json")
    own_folders = {}
    for setting, plugin in job.plugins.items():
        folder = plugin.unpack(scratch / "plugins" / setting)
        own_folders[folder] = plugin.folder
        attribute = scenario.code_names()[setting].rpartition(":")[2]
        scenario = scenario.replace(**{setting: f"{folder / plugin.name}:{attribute}"})
    return scenario, own_folders


def _run_and_note_reads(job: Job, scenario: Scenario) -> tuple[Result, Digests]:
    loaded = _map_of(job, scenario)
    plugins = [name for name in scenario.code_names().values() if name and name not in _BUILT_IN]
    if not plugins:
        return run_quietly(scenario, loaded), {}
    # A file is loaded afresh for each run. A module stays loaded, and may use what it has read for an earlier run.
    modules = tuple(name.rpartition(":")[0] or name for name in plugins if not is_in_a_file(name))
    opened = _opened.setdefault(modules, {}) if modules else {}
    with noting_reads(opened):
        result = run_quietly(scenario, loaded)
    for module in modules:
        file = getattr(sys.modules.get(module), "__file__", None)
        if file and may_be_data(file):
            opened.setdefault(file, digest_of(file))
    return result, opened


def _by_own_paths(opened: Digests, own_folders: dict[Path, Path]) -> Digests:
    """The same files, with the path that the user knows in place of that of a copy."""
    renamed = {}
    for path, digest in opened.items():
        copy = next((folder for folder in own_folders if Path(path).is_relative_to(folder)), None)
        renamed[str(own_folders[copy] / Path(path).relative_to(copy)) if copy else path] = digest
    return renamed


def _map_of(job: Job, scenario: Scenario) -> LoadedMap:
    map_settings = [job.settings.get(name) for name in ("map", "generator", "resolution")]
    key = (job.files.get("world.yaml"), job.files.get("world.png"), json.dumps(map_settings))
    if key not in _maps:
        if sum(each.grid.cells.size for each in _maps.values()) > MOST_CELLS_KEPT:
            _maps.clear()
        _maps[key] = load_map(scenario)
    return _maps[key]
