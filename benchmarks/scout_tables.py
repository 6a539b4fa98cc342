"""The tables of docs/results/scout.md: python benchmarks/scout_tables.py COMPARISON_STUDY ABLATION_STUDY"""

import csv
import statistics
import sys
from pathlib import Path

import numpy as np
from harness import heading, row

import relayscout
from relayscout.actors.registry.strategies import PLANNERS
from relayscout.runs.recording import STATES
from relayscout.runs.replay import Replay
from relayscout.study.statistics import Sample, paired

AREA = "mean_explored_pct"
OTHERS = ("explored_pct", "disconnected_s", "distance_m")
Rows = list[dict[str, str]]


def pick(rows: Rows, figure: str, **wanted: str) -> Sample:
    return {(run["map"], run["team"], run["seed"]): float(run[figure]) for run in rows if wanted.items() <= run.items()}


def mean(rows: Rows, figure: str, **wanted: str) -> float:
    return statistics.mean(pick(rows, figure, **wanted).values())


def values(rows: Rows, axis: str) -> list[str]:
    return list(dict.fromkeys(run[axis] for run in rows))


def comparison(rows: Rows) -> None:
    teams = values(rows, "team")
    heading("team", "strategy", "time-average (%)", "at the end (%)", "out of contact (s)", "distance (m)")
    for team in teams:
        for strategy in values(rows, "strategy"):
            row(
                team,
                strategy,
                *(f"{mean(rows, figure, team=team, strategy=strategy):.1f}" for figure in (AREA, *OTHERS)),
            )
    heading("team", "map", "best rival", "scout", "gain", "paired difference, 95% interval")
    for team in teams:
        best = max(PLANNERS, key=lambda strategy: mean(rows, AREA, team=team, strategy=strategy))
        for place in [*({"map": name} for name in values(rows, "map")), {}]:
            ours, theirs = (pick(rows, AREA, team=team, strategy=strategy, **place) for strategy in ("scout", best))
            scout = statistics.mean(ours.values())
            rival = statistics.mean(theirs.values())
            row(
                team,
                place.get("map", "**all**"),
                f"{rival:.1f} ({best})",
                f"{scout:.1f}",
                f"{scout / rival - 1:+.1%}",
                paired(ours, theirs),
            )


def ablation(rows: Rows) -> None:
    heading("variant", "time-average (%)", "paired difference, 95% interval", "out of contact (s)")
    for variant in values(rows, "variant"):
        change = "" if variant == "scout" else paired(*(pick(rows, AREA, variant=name) for name in (variant, "scout")))
        row(
            variant,
            f"{mean(rows, AREA, variant=variant):.1f}",
            change,
            f"{mean(rows, 'disconnected_s', variant=variant):.0f}",
        )


def robot_seconds() -> None:
    heading("share of robot-seconds (%)", *STATES[:5])
    for robots, radio in ((6, "disk"), (12, "los")):
        for strategy in ("1s-ilp", "scout"):
            counts = np.zeros(len(STATES))
            for name in ("office", "cluttered"):
                result = relayscout.run(relayscout.Scenario(map=name, robots=robots, radio=radio, strategy=strategy))
                replay = Replay(result.folder)
                counts += np.bincount(
                    np.ravel([replay.states(t)[1:] for t in range(result.sim_s)]), minlength=len(STATES)
                )
            row(f"{robots} robots, {strategy}", *(f"{share:.0f}" for share in 100 * counts[:5] / counts.sum()))


if __name__ == "__main__":
    robot_seconds()
    for table, folder in zip((comparison, ablation), sys.argv[1:], strict=False):
        table(list(csv.DictReader(Path(folder, "runs.csv").read_text().splitlines())))
