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
from relayscout.study.definition import Case, Study, axes_of
from relayscout.study.statistics import Sample, anova, paired

Row = dict[str, Any]
Rivals = dict[str, list[Row]]  # the runs of each rival, by its label
LATER = ("delay_s", "delay_p95_s", "map_known_pct", "bytes_sent")  # figures that runs of release 1 lack
OF_TARGETS = {"targets_reported": "Targets reported", "target_time_s": "Target time (s)"}  # with their headings
OF_POSES = {"pose_error_m": "Pose error (m)", "map_error_pct": "Map error (%)"}  # likewise
OF_THE_OPERATOR = ("closed_m2", "commands_done", "commands_failed", "command_delay_s")
MEASURE = "measures."  # before the name of a behaviour's own figure
WAIVED = "waived."  # before the name of a constraint
COMPARED = ("explored_pct", "mean_explored_pct", "disconnected_s", "distance_m", "plan_ms_p50", *LATER)
FIGURES = (
    "end_reason",
    "sim_s",
    "mean_explored_pct",
    *METRICS,
    "disconnected_running_s",
    "left_m2",
    *OF_THE_OPERATOR,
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
    *OF_POSES,
)
# The settings for which a replay command uses a flag, and not --set.
FLAGS = ("map", "robots", "strategy", "theta", "delta", "radio", "range", "loss", "duration", "seed", "localisation")


def as_text(cell: Any) -> Any:
    """A CSV cell. A leading apostrophe keeps a spreadsheet from taking text for a formula."""
    if isinstance(cell, str) and _looks_like_a_formula(cell):
        return f"'{cell}"
    if isinstance(cell, float) and math.isnan(cell):
        return ""
    return cell


def _looks_like_a_formula(text: str) -> bool:
    return text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))


def write_csv(path: Path, columns: Sequence[str], rows: Iterable[Row]) -> None:
    with replacing(path) as draft, draft.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(map(as_text, columns))
        for row in rows:
            writer.writerow([as_text(row.get(column, "")) for column in columns])


def replay_command(scenario: Scenario) -> str:
    """The command that runs one of a study's missions alone."""
    words = ["relayscout", "run"]
    for key, value in scenario.unlike_defaults().items():
        if key in FLAGS and not isinstance(value, list):
            words.append(f"--{key}={value}")
        else:
            text = value if key == "name" else json.dumps(value, ensure_ascii=False)
            words += ["--set", f"{key}={text}"]
    return shlex.join(words)


def values_of(rows: Iterable[Row], figure: str) -> list[float]:
    """A figure's values, in the runs that have it."""
    return [row[figure] for row in rows if figure in row]


def sample(rows: Iterable[Row], figure: str) -> Sample:
    """A figure's values by map and seed, which pair them with those of another rival."""
    return {(row.get("map"), row["seed"]): row[figure] for row in rows if figure in row}


def heading_of(figure: str) -> str:
    """The heading of one of a table's `extra_figures`."""
    return (OF_TARGETS | OF_POSES).get(figure) or figure.removeprefix(MEASURE)


def is_of_any_size(figure: str) -> bool:
    """Whether a figure needs significant digits, since one decimal place may show nothing of it."""
    return figure.startswith(MEASURE) or figure in OF_POSES


def mixed_releases(releases: Iterable[str]) -> str | None:
    """What to say if these runs are not all from one release."""
    counts = Counter(release for release in releases if release)
    if len(counts) < 2:
        return None
    listed = ", ".join(f"{count} from {release}" for release, count in sorted(counts.items()))
    return f"this study mixes runs from releases that may behave differently ({listed}); see `release` in runs.csv"


class Table:
    """A study's runs as rows, grouped for its figures and its comparisons.

    A *panel* is one setting of the axes that are not compared; a *rival* is one setting of those that are.
    """

    def __init__(
        self, study: Study, cases: Sequence[Case], keys: Sequence[str], records: Sequence[dict[str, Any]]
    ) -> None:
        self.name = study.name
        self.axes = axes_of(cases)
        self.series = {key: record["series"] for key, record in zip(keys, records, strict=True) if "series" in record}
        self.rows = [self._row(case, key, record) for case, key, record in zip(cases, keys, records, strict=True)]
        self.measures = sorted({key for row in self.rows for key in row if key.startswith(MEASURE)})
        optional = [figure for figure in (*OF_TARGETS, *OF_POSES) if values_of(self.rows, figure)]
        self.extra_figures = [*optional, *self.measures]  # those that not every study has

        compared = study.compared(self.axes)
        fixed = [axis for axis in self.axes if axis not in compared]
        done = [row for row in self.rows if row["run"] in self.series]
        self.panels = _panels(done, fixed, compared, study.name)
        self.overall: Rivals = {}  # each rival over all maps, where nothing else differs
        if set(fixed) <= {"map"}:
            self.overall = _by_rival(done, compared)

    def by_name(self) -> dict[str, tuple[list[str], Iterable[Row]]]:
        """Each table's columns and rows."""
        waived = sorted({key for row in self.rows for key in row if key.startswith(WAIVED)})
        figures = [figure for figure in FIGURES if figure not in OF_POSES or figure in self.extra_figures]
        runs = ["run", *self.axes, "seed", "status", *figures, *self.measures, *waived, "error", "command", "release"]
        comparisons = ["panel", "figure", "one", "other", "mean", "low", "high", "pairs", "anova_p", "p"]
        comparisons += ["low_corrected", "high_corrected", "p_corrected"]
        return {
            "runs": (list(dict.fromkeys(runs)), self.rows),  # an axis may have the name of a figure
            "series": (["run", *self.axes, "seed", "t", *METRICS], self._series_rows()),
            "comparisons": (comparisons, self._comparisons()),
        }

    def write(self, folder: Path) -> None:
        for name, (columns, rows) in self.by_name().items():
            write_csv(folder / f"{name}.csv", columns, rows)

    def _row(self, case: Case, key: str, record: dict[str, Any]) -> Row:
        problems = [record["error"]] if "error" in record else record["failures"]
        summary = record.get("summary", {})
        figures = [figure for figure in FIGURES if figure in summary]
        if not summary.get("targets"):
            figures = [figure for figure in figures if figure not in OF_TARGETS]
        return {
            "run": key,
            **{figure: summary[figure] for figure in figures},
            **{MEASURE + name: value for name, value in summary.get("measures", {}).items()},
            **{WAIVED + name: plans for name, plans in summary.get("waived", {}).items()},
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
            for values in zip(*series.values(), strict=True):
                yield row | dict(zip(series, values, strict=True))

    def _comparisons(self) -> Iterator[Row]:
        for panel, rivals in self.panels.items():
            pairs = list(itertools.combinations(rivals, 2))
            for figure in (*COMPARED, *self.extra_figures):
                for other, one in pairs:
                    tests = _tests_of(sample(rivals[one], figure), sample(rivals[other], figure), len(pairs))
                    yield {"panel": panel, "figure": figure, "one": one, "other": other, **tests}


def _tests_of(one: Sample, other: Sample, comparisons: int) -> Row:
    """The paired t test alone, the same corrected for so many comparisons, and the paper's ANOVA."""
    corrected = paired(one, other, comparisons=comparisons)
    return {
        **asdict(paired(one, other)),
        "low_corrected": corrected.low,
        "high_corrected": corrected.high,
        "p_corrected": corrected.p,
        "anova_p": anova([one, other]),
    }


def _panels(rows: list[Row], fixed: list[str], compared: list[str], default_title: str) -> dict[str, Rivals]:
    """The rivals of each panel, by its title.

    A blank is a setting that the run's strategy ignores. Such a run belongs in every panel that it fits, and gets a
    panel of its own only if it fits no other.
    """
    settings = list(dict.fromkeys(_setting_of(row, fixed) for row in rows))
    members: dict[str, list[Row]] = {}
    for setting in settings:
        if any(other != setting and _fits(setting, other) for other in settings):
            continue
        title = _label(fixed, setting) or default_title
        fitting = [row for row in rows if _fits(_setting_of(row, fixed), setting)]
        members.setdefault(title, []).extend(fitting)
    return {title: _by_rival(panel_rows, compared) for title, panel_rows in members.items()}


def _by_rival(rows: list[Row], compared: list[str]) -> Rivals:
    rivals: Rivals = {}
    for row in rows:
        label = _label(compared, _setting_of(row, compared)) or "all"
        rivals.setdefault(label, []).append(row)
    return rivals


def _setting_of(row: Row, axes: list[str]) -> tuple[Any, ...]:
    return tuple(row[axis] for axis in axes)


def _fits(setting: tuple[Any, ...], panel: tuple[Any, ...]) -> bool:
    return all(value in ("", wanted) for value, wanted in zip(setting, panel, strict=True))


def _label(axes: list[str], setting: tuple[Any, ...]) -> str:
    """A setting in words, such as "2s-apx, theta 3". A name speaks for itself, and a number needs its axis."""
    words = []
    for axis, value in dict(zip(axes, setting, strict=True)).items():
        if not isinstance(value, str):
            words.append(f"{axis} {value}")
        elif value:
            words.append(value)
    return ", ".join(words)
