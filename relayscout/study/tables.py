"""A study's results as tidy tables."""

import csv
import itertools
import json
import math
import shlex
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from relayscout.actors.host.score import METRICS
from relayscout.runs.files import replacing
from relayscout.scenario.settings import Scenario
from relayscout.study.definition import Case, Study
from relayscout.study.statistics import Sample, anova, paired

Row = dict[str, Any]
LATER = ("delay_s", "delay_p95_s", "map_known_pct", "bytes_sent")  # figures that runs of release 1 lack
OF_TARGETS = ("targets_reported", "target_time_s")
MEASURE = "measures."  # before the name of a behaviour's own figure
COMPARED = ("explored_pct", "mean_explored_pct", "disconnected_s", "distance_m", "plan_ms_p50", *LATER)
FIGURES = (
    "end_reason",
    "sim_s",
    "mean_explored_pct",
    *METRICS,
    "disconnected_running_s",
    "left_m2",
    *LATER,
    *OF_TARGETS,
    "queue_drops",
    "route_changes",
    "stream_arrived_pct",
    "stream_delay_p95_s",
    "plans",
    "plans_optimal",
    "plan_ms_p50",
    "plan_ms_p95",
    "violations",
    "wall_s",
    "digest",
)
FLAGS = ("map", "robots", "strategy", "theta", "delta", "radio", "range", "loss", "duration", "seed")


def as_text(cell: Any) -> Any:
    """A CSV cell. A leading apostrophe keeps a spreadsheet from taking text for a formula."""
    if isinstance(cell, str) and (cell.lstrip().startswith(("=", "+", "-", "@")) or cell.startswith(("\t", "\r"))):
        return f"'{cell}"
    return "" if isinstance(cell, float) and math.isnan(cell) else cell


def write_csv(path: Path, columns: Sequence[str], rows: Iterable[Row]) -> None:
    with replacing(path) as draft, draft.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(map(as_text, columns))
        writer.writerows([as_text(row.get(column, "")) for column in columns] for row in rows)


def replay_command(scenario: Scenario) -> str:
    words = ["relayscout", "run"]
    for key, value in scenario.unlike_defaults().items():
        if key in FLAGS and not isinstance(value, list):
            words.append(f"--{key}={value}")
        else:
            words += ["--set", f"{key}={value if key == 'name' else json.dumps(value, ensure_ascii=False)}"]
    return shlex.join(words)


def sample(rows: Iterable[Row], figure: str) -> Sample:
    return {(row.get("map"), row["seed"]): row[figure] for row in rows if figure in row}


def heading_of(figure: str) -> str:
    """For one of a table's `extra_figures`."""
    known = dict(zip(OF_TARGETS, ("Targets reported", "Target time (s)"), strict=True))
    return known.get(figure) or figure.removeprefix(MEASURE)


def mixed_releases(releases: Iterable[str]) -> str | None:
    """What to say if these runs are not all from one release."""
    counts = Counter(filter(None, releases))
    if len(counts) < 2:
        return None
    listed = ", ".join(f"{count} from {release}" for release, count in sorted(counts.items()))
    return f"this study mixes runs from releases that may behave differently ({listed}); see `release` in runs.csv"


class Table:
    """A *panel* is one setting of the axes that are not compared; a *rival* is one setting of those that are."""

    def __init__(
        self, study: Study, cases: Sequence[Case], keys: Sequence[str], records: Sequence[dict[str, Any]]
    ) -> None:
        self.name = study.name
        self.axes = list(dict.fromkeys(axis for case in cases for axis in case.factors))
        self.series = {key: record["series"] for key, record in zip(keys, records, strict=True) if "series" in record}
        self.rows = [self._row(*run) for run in zip(cases, keys, records, strict=True)]
        self.measures = sorted({key for row in self.rows for key in row if key.startswith(MEASURE)})
        has_targets = any("target_time_s" in row for row in self.rows)
        self.extra_figures = [*OF_TARGETS * has_targets, *self.measures]  # those that not every study has
        self.panels: dict[str, dict[str, list[Row]]] = {}
        compared = study.compared(self.axes)
        fixed = [axis for axis in self.axes if axis not in compared]
        done = [row for row in self.rows if row["run"] in self.series]
        self.overall: dict[str, list[Row]] = {}  # each rival over all maps, where nothing else differs
        for row in done if set(fixed) <= {"map"} else ():
            self.overall.setdefault(_label({axis: row[axis] for axis in compared}) or "all", []).append(row)
        # A blank is a setting that the run's strategy ignores: such a run belongs in every panel that it fits.
        settings = list(dict.fromkeys(tuple(row[axis] for axis in fixed) for row in done))
        for setting in settings:
            if not any(other != setting and _fits(setting, other) for other in settings):
                panel = self.panels.setdefault(_label(dict(zip(fixed, setting, strict=True))) or study.name, {})
                for row in done:
                    if _fits(tuple(row[axis] for axis in fixed), setting):
                        panel.setdefault(_label({axis: row[axis] for axis in compared}) or "all", []).append(row)

    def by_name(self) -> dict[str, tuple[list[str], Iterable[Row]]]:
        """Each table's columns and rows."""
        runs = ["run", *self.axes, "seed", "status", *FIGURES, *self.measures, "error", "command", "release"]
        comparisons = ["panel", "figure", "one", "other", "mean", "low", "high", "pairs", "anova_p", "p"]
        return {
            "runs": (list(dict.fromkeys(runs)), self.rows),
            "series": (["run", *self.axes, "seed", "t", *METRICS], self._series_rows()),
            "comparisons": ([*comparisons, "low_corrected", "high_corrected", "p_corrected"], self._comparisons()),
        }

    def write(self, folder: Path) -> None:
        for name, (columns, rows) in self.by_name().items():
            write_csv(folder / f"{name}.csv", columns, rows)

    def _row(self, case: Case, key: str, record: dict[str, Any]) -> Row:
        problems = [record["error"]] if "error" in record else record["failures"]
        summary = record.get("summary", {})
        figures = [
            figure for figure in FIGURES if figure in summary and (figure not in OF_TARGETS or summary["targets"])
        ]
        return {
            "run": key,
            **{figure: summary[figure] for figure in figures},
            **{MEASURE + name: value for name, value in summary.get("measures", {}).items()},
            **{axis: case.factors.get(axis, "") for axis in self.axes},
            "seed": case.scenario.seed,
            "status": "failed" if problems else "ok",
            "error": "; ".join(problems),
            "command": replay_command(case.scenario),
            "release": record.get("release", ""),
        }

    def _series_rows(self) -> Iterator[Row]:
        for row in self.rows:
            series = self.series.get(row["run"], {})
            yield from (row | dict(zip(series, values, strict=True)) for values in zip(*series.values(), strict=True))

    def _comparisons(self) -> Iterator[Row]:
        for (panel, rivals), figure in itertools.product(self.panels.items(), [*COMPARED, *self.extra_figures]):
            for other, one in itertools.combinations(rivals, 2):
                samples = sample(rivals[one], figure), sample(rivals[other], figure)
                names = {"panel": panel, "figure": figure, "one": one, "other": other}
                together = asdict(paired(*samples, comparisons=math.comb(len(rivals), 2)))
                corrected = {f"{key}_corrected": together[key] for key in ("low", "high", "p")}
                yield names | asdict(paired(*samples)) | corrected | {"anova_p": anova(samples)}


def _fits(setting: tuple[Any, ...], panel: tuple[Any, ...]) -> bool:
    return all(value in ("", wanted) for value, wanted in zip(setting, panel, strict=True))


def _label(factors: dict[str, Any]) -> str:
    return ", ".join(
        value if isinstance(value, str) else f"{axis} {value}" for axis, value in factors.items() if value != ""
    )
