"""The figures of docs/results/slam.md: python benchmarks/slam.py [generated] [real] [growth]

`real` and `growth` need the logs that the page names, in `logs/` under RELAYSCOUT_SHARED or `.bench`.
"""

import math
import sys
import time
from pathlib import Path
from statistics import median

import numpy as np
from drives import Robot, distance_apart, drive, random_stops
from harness import COMMAND, OUT, SCRATCH, cluttered, heading, measure, row
from inputs import find
from real_logs import cut_into_robots, distance_from, read_tum, relation_error

import relayscout
from relayscout.planning.slam.pipeline import follow
from relayscout.world.generators import GENERATORS, generate

REPEATS = 3
SEEDS = (11, 12, 13)
LIDARS = Robot(), Robot(reach=5, view=math.radians(60), rays=60)


def generated() -> None:
    """The median over the seeds of the distance from the true path, in metres."""
    heading("map", "wheels alone", "8 m, all round", "5 m, 60 degrees")
    for name in GENERATORS:
        errors = []
        for seed in SEEDS:
            grid = generate(name, seed, width=60, height=45)
            drives = [drive(grid, random_stops(grid, 12, seed), robot, seed) for robot in LIDARS]
            journeys = [follow(name, zip(each.scans, each.wheels, strict=True)) for each in drives]
            paths = [drives[0].wheels, *(journey.poses_in(journey.atlas) for journey in journeys)]
            errors.append([distance_apart(path, drives[0].truth) for path in paths])
        row(f"`{name}`", *(f"{error:.2f}" for error in np.median(errors, axis=0)))


def real() -> None:
    """Whole commands, beside a mission. Each has run once before, so that its kernels are compiled."""
    map_name, flags = cluttered()
    mission = COMMAND, "run", *flags, "--robots=6", "--strategy=2s-apx", f"--out={OUT}", "--overwrite"
    cases = [(f"`{name}`", name, [_log(name)]) for name in ("intel", "fr079", "killian")]
    cases.append(("`intel`, as four robots", "intel", cut_into_robots(_log("intel"), 4, Path(SCRATCH.name))))
    measure(*mission)
    measure(COMMAND, "slam", _log("fr079"), f"--out={SCRATCH.name}/warm")
    mission_s = median(measure(*mission).cpu_seconds for _ in range(REPEATS))
    print(f"\nThe six-robot 2s-apx mission on {map_name} takes {mission_s:.1f} CPU seconds.")
    heading("log", "mean error, m", "from GMapping, m", "CPU seconds", "missions", "MB")
    for number, (label, name, logs) in enumerate(cases):
        folder = Path(SCRATCH.name, f"map{number}")
        cost = measure(COMMAND, "slam", *logs, f"--out={folder}")
        trajectory = read_tum(*folder.glob("*.tum"))
        error = relation_error(trajectory, _log(name).with_name(f"{name}.relations"))
        apart = distance_from(trajectory, _log(name).with_name(f"{name}.gmapping.tum"))
        times = f"{cost.cpu_seconds:.1f}", f"{cost.cpu_seconds / mission_s:.1f}"
        row(label, f"{error:.3f}", f"{apart:.2f}", *times, f"{cost.megabytes:.0f}")


def growth() -> None:
    """What a scan costs in each tenth of the longest log. The last tenth has the final optimisation too."""
    relayscout.run_slam(_log("fr079"))  # loads the kernels
    clock: list[float] = []
    relayscout.run_slam(_log("killian"), on_progress=lambda done, total, stage: clock.append(time.process_time()))
    scans = len(clock) - 1
    milliseconds = 1000 * np.diff([clock[scans * tenth // 10] for tenth in range(11)]) / (scans / 10)
    print("\nCPU milliseconds for a scan of killian, by tenth:", *milliseconds.round(2))
    print(f"The last tenth costs {milliseconds[-1] / milliseconds[0]:.1f} times as much as the first.")


def _log(name: str) -> Path:
    return find(f"logs/{name}.clf.gz") or sys.exit(f"logs/{name}.clf.gz is not here; see docs/results/slam.md")


if __name__ == "__main__":
    sections = {section.__name__: section for section in (generated, real, growth)}
    for chosen in sys.argv[1:] or sections:
        sections[chosen]()
