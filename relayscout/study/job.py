"""One run of a study, as a worker does it. It imports no statistics, and keeps the maps that it has read."""

import hashlib
import json
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from relayscout import __version__
from relayscout.scenario.preparation import load_map
from relayscout.scenario.settings import Scenario
from relayscout.simulation.running import run_quietly
from relayscout.world.files.maps import LoadedMap

MOST_CELLS_KEPT = 20_000_000
_maps: dict[object, LoadedMap] = {}


@dataclass(frozen=True)
class Job:
    """All that a worker needs, so that it needs no shared disk."""

    settings: dict[str, Any]
    files: dict[str, bytes]
    every: int

    @property
    def key(self) -> str:
        """A hash of the job's inputs. It leaves out defaults, so a setting added by a later release keeps it."""
        contents = {name: hashlib.sha256(data).hexdigest() for name, data in self.files.items() if name != "world.png"}
        inputs = json.dumps([self.settings, contents, self.every], sort_keys=True)
        return hashlib.sha256(inputs.encode()).hexdigest()[:20]


def perform(job: Job) -> dict[str, Any]:
    with tempfile.TemporaryDirectory(prefix="relayscout-job-") as scratch:
        files = job.files | {"scenario.json": json.dumps(job.settings, ensure_ascii=False).encode()}
        for name, data in files.items():
            Path(scratch, name).parent.mkdir(parents=True, exist_ok=True)
            Path(scratch, name).write_bytes(data)
        scenario = Scenario.from_file(Path(scratch, "scenario.json"))
        result = run_quietly(scenario, _map_of(job, scenario))
    last = result.sim_s
    times = sorted({*range(0, scenario.duration, job.every), scenario.duration})
    # A mission that ends early keeps its last figures, so that every run of a study has every time.
    series = {name: [values[min(t, last)] for t in times] for name, values in result.metrics.items()} | {"t": times}
    return {"release": __version__, "summary": result.summary, "failures": result.failures[:10], "series": series}


def _map_of(job: Job, scenario: Scenario) -> LoadedMap:
    files = job.files.get("world.yaml"), job.files.get("world.png")
    key = *files, json.dumps([job.settings.get(name) for name in ("map", "generator", "resolution")])
    if key not in _maps:
        if sum(each.grid.cells.size for each in _maps.values()) > MOST_CELLS_KEPT:
            _maps.clear()
        _maps[key] = load_map(scenario)
    return _maps[key]
