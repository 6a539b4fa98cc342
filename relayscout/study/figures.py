"""A study's figures, in the manner of the paper's Figures 5 to 12: means over the seeds, with deviation bars."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter

from relayscout.pictures.palette import SERIES
from relayscout.runs.files import replacing
from relayscout.study.tables import Row

CURVES = {
    "explored_pct": "Explored area at the base (%)",
    "disconnected_s": "Time out of contact (s per robot)",
    "distance_m": "Distance (m per robot)",
}
DASHES, MARKERS = ("-", "--", ":", "-.", (0, (5, 1, 1, 1, 1, 1))), "osD^v"
BARS = 6
STYLE: Any = {
    "text.parse_math": False,
    "svg.fonttype": "none",
    "pdf.fonttype": 42,
    "svg.hashsalt": "relayscout",
    "font.size": 9,
}


def draw_panel(
    title: str, rivals: Mapping[str, list[Row]], series: Mapping[str, dict[str, list[float]]], stem: Path
) -> None:
    """Writes `stem` as .svg and .pdf."""
    with matplotlib.rc_context(STYLE):
        figure = Figure(figsize=(11, 7))
        figure.subplots_adjust(left=0.06, right=0.8, top=0.92, bottom=0.07, hspace=0.25)
        *plots, timing = figure.subplots(2, 2).flat
        handles = []
        for place, (rows, style) in enumerate(zip(rivals.values(), _styles(list(rivals)), strict=True)):
            runs = [series[row["run"]] for row in rows]
            times = runs[0]["t"]
            gap = max(len(times) // BARS, 1)
            every = (place * gap // len(rivals), gap)  # staggered, so that the bars of rivals do not hide one another
            for plot, name in zip(plots, CURVES, strict=True):
                values = np.array([np.interp(times, run["t"], run[name]) for run in runs])
                spread = values.std(axis=0, ddof=1) if len(runs) > 1 else None
                line = plot.errorbar(
                    times,
                    values.mean(axis=0),
                    spread,
                    errorevery=every,
                    markevery=every,
                    ms=3,
                    lw=1.3,
                    elinewidth=0.6,
                    **style,
                )
            handles.append(line)
            median, high = (np.mean([row[name] for row in rows]) for name in ("plan_ms_p50", "plan_ms_p95"))
            if median:
                timing.errorbar([place], [median], [[0], [high - median]], capsize=3, **style)
        for plot, label in zip(plots, CURVES.values(), strict=True):
            plot.set(xlabel="Mission time (s)", ylabel=label, ylim=(0, None))
        timing.set(ylabel="Planning time (ms)", xlabel="Median, and up to the 95th percentile", xticks=[])
        if timing.lines:
            timing.set_yscale("log")
            timing.yaxis.set_major_formatter("{x:g}")  # the default needs mathtext, which is off for users' labels
            timing.yaxis.set_minor_formatter(LogFormatter())
        for plot in (*plots, timing):
            plot.grid(alpha=0.25)
            plot.spines[["top", "right"]].set_visible(False)
        figure.suptitle(title)
        figure.legend(
            handles, list(rivals), loc="center left", bbox_to_anchor=(0.805, 0.5), frameon=False, handlelength=3
        )
        save_figure(figure, stem)


def save_figure(figure: Figure, stem: Path) -> None:
    for suffix, date in ((".svg", "Date"), (".pdf", "CreationDate")):
        with replacing(stem.with_suffix(suffix)) as draft:
            figure.savefig(draft, metadata={date: None})


def _styles(rivals: list[str]) -> list[dict[str, Any]]:
    """A colour for each first part of a name, such as the strategy, and a dash for each variant of it."""
    families = list(dict.fromkeys(name.partition(",")[0] for name in rivals))
    styles = []
    for place, name in enumerate(rivals):
        family = families.index(name.partition(",")[0])
        variant = sum(other.partition(",")[0] == families[family] for other in rivals[:place]) + family // len(SERIES)
        styles.append(
            {
                "color": SERIES[family % len(SERIES)],
                "linestyle": DASHES[variant % len(DASHES)],
                "marker": MARKERS[variant % len(MARKERS)],
            }
        )
    return styles
