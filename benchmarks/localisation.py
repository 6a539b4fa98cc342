"""The figures of docs/results/localisation.md: python benchmarks/localisation.py OUT [SEEDS]

It needs `make bench-inputs`. The missions run one after another in this process, so that their CPU times compare. Each
is saved in OUT/missions.jsonl as it ends, so a run that is cut short resumes.
"""

import json
import statistics
import sys
import time
import warnings
from itertools import product
from pathlib import Path
from typing import Any

from harness import heading, row
from inputs import real_map

import relayscout

BASES = {  # by map
    "cluttered": (5, 30),
    "hospital": (56.5, 23.0),
    "intel": (40.4, 29.4),
    "offices": (37.9, 13.4),
    "rooms": (36.4, 31.1),
}
STRATEGIES = ("2s-apx", "scout", "utility", "ferry")
LOCALISATIONS = ("given", "slam", "odometry")
SEEDS = 5

Mission = dict[str, Any]


def scenario_of(map_name: str, strategy: str, localisation: str, seed: int) -> relayscout.Scenario:
    return relayscout.Scenario(
        map=str(real_map(f"maps/{map_name}.png")),
        base=BASES[map_name],
        robots=4,
        strategy=strategy,
        localisation=localisation,
        robot={} if localisation == "given" else {"odometry": "typical"},
        sensor={"range": 8, "fov": 360, "noise": 0.02},
        loss=0.1,
        seed=seed,
        report=False,
    )


def play(map_name: str, strategy: str, localisation: str, seed: int) -> Mission:
    started = time.process_time()
    summary = relayscout.run(scenario_of(map_name, strategy, localisation, seed)).summary
    figures = ("explored_pct", "pose_error_m", "map_error_pct", "bytes_sent", "violations", "sim_s")
    return {
        "case": [map_name, strategy, localisation, seed],
        "cpu_s": time.process_time() - started,
        **{figure: summary.get(figure) for figure in figures},
    }


def play_all(saved: Path, seeds: int) -> dict[tuple[Any, ...], Mission]:
    lines = saved.read_text().splitlines() if saved.exists() else []
    missions = {tuple(mission["case"]): mission for mission in map(json.loads, lines)}
    for strategy in STRATEGIES:  # this loads the kernels
        relayscout.run(scenario_of("offices", strategy, "slam", 0).replace(duration=60))
    for seed, map_name, strategy, localisation in product(range(1, seeds + 1), BASES, STRATEGIES, LOCALISATIONS):
        case = map_name, strategy, localisation, seed
        if case not in missions:
            missions[case] = play(*case)
            with saved.open("a") as file:
                print(json.dumps(missions[case]), file=file)
    return missions


def table(missions: dict[tuple[Any, ...], Mission], localisation: str, seeds: int) -> None:
    """Each ratio is to the mission with given poses that has the same map, strategy and seed."""
    print(f"\n`{localisation}`, as the mean (and the worst) of {len(BASES) * seeds} missions:")
    heading("strategy", "pose error, m", "map error, %", "area", "CPU time", "bytes")
    for strategy in STRATEGIES:
        cases = list(product(BASES, range(1, seeds + 1)))
        own = [missions[name, strategy, localisation, seed] for name, seed in cases]
        given = [missions[name, strategy, "given", seed] for name, seed in cases]
        errors = [mission["pose_error_m"] for mission in own]
        map_errors = [mission["map_error_pct"] for mission in own]
        areas = ratios(own, given, "explored_pct")
        times = ratios(own, given, "cpu_s")
        row(
            f"`{strategy}`",
            f"{statistics.mean(errors):.2f} ({max(errors):.2f})",
            f"{statistics.mean(map_errors):.2f} ({max(map_errors):.2f})",
            f"{statistics.mean(areas):.0%} ({min(areas):.0%})",
            f"{statistics.mean(times):.1f} ({max(times):.1f})",
            f"{statistics.mean(ratios(own, given, 'bytes_sent')):.2f}",
        )


def ratios(missions: list[Mission], others: list[Mission], figure: str) -> list[float]:
    return [mission[figure] / other[figure] for mission, other in zip(missions, others, strict=True)]


if __name__ == "__main__":
    out = Path(sys.argv[1])
    out.mkdir(parents=True, exist_ok=True)
    seed_count = int(sys.argv[2]) if len(sys.argv) > 2 else SEEDS
    warnings.simplefilter("ignore")  # most missions on odometry alone warn of their maps
    played = play_all(out / "missions.jsonl", seed_count)
    table(played, "slam", seed_count)
    table(played, "odometry", seed_count)
