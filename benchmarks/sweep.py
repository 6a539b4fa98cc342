"""Missions far from the paper's set-up, each judged against the true map: python benchmarks/sweep.py [COUNT [FIRST]]

Maps are cuts of the real ones (after `make bench-inputs`), our generated ones, and grids of rooms whose doors a
robot only just fits. The unseen floor is worked out here again with scipy, from the files of the run folder.
"""

import math
import random
import sys
import tempfile
import time
import warnings
from collections import Counter
from pathlib import Path
from typing import Any

import inputs
import numpy as np
from PIL import Image
from scipy import ndimage
from setups import random_setup

import relayscout
from relayscout.actors.registry.strategies import STRATEGIES
from relayscout.chaos.judging import time_limit
from relayscout.scenario.files import GENERATED_MAPS
from relayscout.study.workers import on_local_cores
from relayscout.world.files.maps import read_map
from relayscout.world.generators import generate
from relayscout.world.grid import FREE, Mask

MOST_UNSEEN = 0.03
MOST_CELLS_ACROSS = 500
LONGEST_SILENT_STAND_S = 200  # out of contact, with no event to say why


def real_maps() -> list[Path]:
    return [*inputs.real_maps(), *filter(None, (inputs.find(name) for name in inputs.SOURCES if "floors/" in name))]


def cut_of(rng: random.Random, grid: relayscout.Grid, cells: int, resolution: float) -> Mask:
    row, column = rng.choice(np.argwhere(grid.cells == FREE).tolist())
    offsets = (np.arange(cells) - cells // 2) * resolution / grid.resolution
    rows, columns = (np.floor(middle + offsets).astype(int) for middle in (row, column))
    rows, columns = rows[(rows >= 0) & (rows < grid.height)], columns[(columns >= 0) & (columns < grid.width)]
    return grid.cells[np.ix_(rows, columns)] == FREE


def rooms(rng: random.Random, cells: int, resolution: float, radius: float) -> Mask:
    door = 2 * math.ceil(radius / resolution - 0.5 - 1e-9) + 1 + rng.choice((0, 0, 1, 3))
    wall = rng.choice((1, 1, 2, door))
    pitch = wall + door * rng.choice((1, 2, 4, 7))
    count = min(max(cells // pitch, 2), 9)
    free = np.zeros((count * pitch + wall,) * 2, np.bool_)
    for low in range(wall, len(free), pitch):
        for left in range(wall, len(free), pitch):
            free[low : low + pitch - wall, left : left + pitch - wall] = True
            at = rng.randint(0, pitch - wall - door)
            if left > wall and (low == wall or rng.random() < 0.5):
                free[low + at : low + at + door, left - wall : left] = True
            else:
                free[max(low - wall, wall) : low, left + at : left + at + door] = True
    return free


def mission(number: int, folder: Path) -> relayscout.Scenario:
    """A draw that leaves the team no room to start is drawn again."""
    rng = random.Random(number)
    while True:
        setup = random_setup(rng, rng.randint(1, 12), finest_cell=0.02)
        resolution = setup["resolution"]
        cells = min(round(rng.uniform(12, 35) / resolution), MOST_CELLS_ACROSS)
        source = rng.choice([*real_maps(), *GENERATED_MAPS[:5], "rooms", "rooms", "rooms"])
        if source == "rooms":
            free = rooms(rng, cells, resolution, setup["robot.radius"])
        else:
            grid = read_map(source).grid if isinstance(source, Path) else generate(str(source), number)
            free = cut_of(rng, grid, cells, resolution)
        Image.fromarray(free[::-1]).save(folder / "cut.png")
        scenario = relayscout.Scenario(name=f"{number} {Path(str(source)).stem}", map=folder / "cut.png").replace(
            **setup,
            strategy=list(STRATEGIES)[number % len(STRATEGIES)],
            range=rng.choice((6, 15, 15, 40)),
            seed=number,
            duration=1200,
        )
        try:
            relayscout.run(scenario.replace(duration=1))
        except relayscout.InputError:
            continue
        return scenario


def unseen_share(result: relayscout.Result) -> float:
    truth, known = (read_map(result.folder / name).grid for name in ("world.yaml", "map.yaml"))
    radius = result.scenario.robot.radius / truth.resolution
    gaps = np.maximum(np.abs(np.arange(-math.ceil(radius), math.ceil(radius) + 1)) - 0.5, 0)
    body = np.hypot(gaps[:, None], gaps) < radius - 1e-6
    regions, _ = ndimage.label(ndimage.binary_erosion(truth.cells == FREE, body))
    start = truth.cell_at((result.poses[1]["x"], result.poses[1]["y"]))
    floor = ndimage.binary_dilation(regions == regions[start], body)
    return float((floor & (known.cells != FREE)).sum() / floor.sum())


def silent_stands(result: relayscout.Result) -> list[str]:
    last_stir = {}
    places: dict[str, tuple[float, float]] = {}
    for pose in result.poses:
        if pose["connected"] or places.get(pose["actor"]) != (pose["x"], pose["y"]):
            last_stir[pose["actor"]] = pose["t"]
            places[pose["actor"]] = (pose["x"], pose["y"])
    standing = [actor for actor, t in last_stir.items() if result.sim_s - t > LONGEST_SILENT_STAND_S]
    return [actor for actor in standing if not result.events("stuck", actor)]


def judge(number: int) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings(action="ignore"), time_limit():
        result = relayscout.run(mission(number, Path(scratch)))
    unseen = unseen_share(result)
    failures = result.failures[:1]
    if result.end_reason == "complete" and unseen > MOST_UNSEEN:
        failures.append(f"complete with {unseen:.1%} unseen")
    failures += [f"{actor} stands out of contact, and does not say why" for actor in silent_stands(result)]
    events = Counter(event["type"] for event in result.events())
    return result.summary | {"unseen": unseen, "failures": failures, "events": events}


def main(count: int = 500, first: int = 0) -> None:
    started = time.perf_counter()
    failed = 0
    unseen: dict[str, list[float]] = {}
    for number, outcome in on_local_cores(judge, range(first, first + count), None):
        failures = [repr(outcome)] if isinstance(outcome, Exception) else outcome["failures"]
        if not isinstance(outcome, Exception):
            unseen.setdefault(outcome["end_reason"], []).append(outcome["unseen"])
        if failures:
            failed += 1
            print(f"mission {number}: {'; '.join(failures)}", flush=True)
    print(", ".join(f"{len(shares)} {reason}" for reason, shares in sorted(unseen.items())))
    print(f"the most floor unseen at `complete`: {max(unseen.get('complete', [0])):.1%}")
    print(f"{count - failed} of {count} missions hold ({time.perf_counter() - started:.0f} s)")
    sys.exit(failed > 0)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
