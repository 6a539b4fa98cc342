"""A study's report.html."""

import math
import statistics
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path

from relayscout.runs.files import replacing, writing
from relayscout.study.figures import draw_panel
from relayscout.study.overview import draw_overview, overview_table
from relayscout.study.statistics import anova, paired
from relayscout.study.tables import (
    COMPARED,
    Rivals,
    Row,
    Table,
    heading_of,
    is_of_any_size,
    mixed_releases,
    sample,
    values_of,
)
from relayscout.world.errors import counted

LINKED_TABLES = ("runs.csv", "series.csv", "comparisons.csv", "table.md", "table.tex")
HEADINGS = (  # of the COMPARED figures, in their order
    "Explored (%)",
    "Time-average explored (%)",
    "Out of contact (s)",
    "Distance (m)",
    "Plan (ms)",
    "Delay (s)",
    "95% delay (s)",
    "Map known (%)",
    "Sent (MB)",
)
LONG_CELL = 40  # letters
STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1b222c; max-width: 1100px; margin: 2rem auto; padding: 0 1rem }
h1, h2, td:first-child, td.long { overflow-wrap: anywhere } img { width: 100% } .overview { max-width: 700px }
table { width: 100%; border-collapse: collapse; font-variant-numeric: tabular-nums }
td, th { padding: .25rem .4rem; border-bottom: 1px solid #d3d8df; text-align: left; font-size: 13px }
th { vertical-align: bottom } td { vertical-align: top } td:first-child { font-weight: 600; min-width: 7em }
@media (max-width: 950px) {
  thead, td:empty { display: none }
  tr { display: grid; grid-template-columns: repeat(auto-fill, minmax(150px, 1fr)); margin-bottom: 1rem }
  td:first-child, td.long { grid-column: 1 / -1 } td:first-child { background: #eef1f5 }
  td:not(:first-child)::before { content: attr(data-heading); display: block; color: #566170; font-size: 12px }
}
"""


def write_report(table: Table, folder: Path) -> None:
    """Write report.html, and the figures that it shows."""
    failed = [row for row in table.rows if row["status"] != "ok"]
    links = ", ".join(f'<a href="{name}">{name}</a>' for name in LINKED_TABLES)
    parts = [
        f'<!doctype html><html lang="en"><meta charset="utf-8"><title>{escape(table.name)}</title>',
        f'<meta name="viewport" content="width=device-width, initial-scale=1"><style>{STYLE}</style>',
        f"<h1>{escape(table.name)}</h1>"
        f"<p>{counted(len(table.rows), 'run')}, {len(failed)} failed. Tables: {links}.</p>",
    ]
    if mixture := mixed_releases(row["release"] for row in table.rows):
        parts.append(f"<p><strong>Warning:</strong> {escape(mixture)}.</p>")
    with writing(folder):
        (folder / "figures").mkdir(exist_ok=True)
        for stale in (folder / "figures").glob("panel-*"):
            stale.unlink()
    if len(table.overall) > 1:
        draw_overview(table.overall, folder / "figures" / "overview")
        headings, *rows = overview_table(table.overall, table.extra_figures)
        parts += [
            _table(headings, rows),
            _picture("overview", "Area against delay"),
            "<p>Means over all maps and seeds. A difference is in points of average area from the first row, with its",
            "paired 95% interval, corrected (Bonferroni) for the number of rows. Bars are one standard error.</p>",
        ]
    if failed:
        parts += ["<h2>Failed runs</h2>", _table(("Why", "Replay"), [(row["error"], row["command"]) for row in failed])]
    parts += [
        "<p>Below, cells and bars give the mean and the standard deviation over the seeds. Differences are in",
        "points of explored area from the first row, by a paired t test over the seeds. The 95% interval and p are",
        "both corrected (Bonferroni) for all the pairs of rows in their table.</p>",
    ]
    for number, (title, rivals) in enumerate(table.panels.items(), 1):
        draw_panel(title, rivals, table.series, folder / "figures" / f"panel-{number}")
        parts += _panel_section(f"panel-{number}", title, rivals, table.extra_figures)
    with replacing(folder / "report.html") as draft:
        draft.write_text("\n".join(parts), encoding="utf-8")


def _panel_section(figure_name: str, title: str, rivals: Rivals, extra_figures: list[str]) -> list[str]:
    first = next(iter(rivals.values()))
    comparisons = math.comb(len(rivals), 2)
    headings = ("", "Runs", "Difference", "p", *HEADINGS, *map(heading_of, extra_figures))
    summaries = []
    commands = []
    for name, rows in rivals.items():
        cells = [name, len(rows), *_difference_cells(rows, first, comparisons)]
        cells += [_mean_cell(rows, figure) for figure in (*COMPARED, *extra_figures)]
        summaries.append(cells)
        commands += [(name, row["seed"], row["command"]) for row in rows]
    p_value = anova([sample(rows, "explored_pct") for rows in rivals.values()])
    as_in_the_paper = f"The paper's one-way ANOVA, which ignores the pairing: p = {p_value:.2g}."
    return [
        f"<h2>{escape(title)}</h2>",
        _picture(figure_name, f"Curves for {title}"),
        _table(headings, summaries),
        "<p>" if math.isnan(p_value) else f"<p>{as_in_the_paper}",
        f'<a href="figures/{figure_name}.pdf">The figure as PDF</a></p>',
        f"<details><summary>Replay a run</summary>{_table(('', 'Seed', 'Command'), commands)}</details>",
    ]


def _difference_cells(rows: list[Row], first: list[Row], comparisons: int) -> tuple[str, str]:
    """A rival's difference in explored area from the first rival, and its p-value."""
    if rows is first:
        return "", ""
    difference = paired(sample(rows, "explored_pct"), sample(first, "explored_pct"), comparisons=comparisons)
    p_value = "" if math.isnan(difference.p) else f"{difference.p:.2g}"
    return str(difference), p_value


def _mean_cell(rows: list[Row], figure: str) -> str:
    """A figure's mean, and its standard deviation if there are several runs."""
    unit = 1e6 if figure == "bytes_sent" else 1  # bytes are shown as megabytes
    values = [value / unit for value in values_of(rows, figure)]
    if not values:
        return ""
    style = ".3g" if is_of_any_size(figure) else ".1f"
    cell = format(statistics.mean(values), style)
    if len(values) > 1:
        cell += f" ±\N{NO-BREAK SPACE}{statistics.stdev(values):{style}}"
    return cell


def _picture(name: str, description: str) -> str:
    narrow = f'<source media="(max-width: 700px)" srcset="figures/{name}-narrow.svg">'
    return f'<picture>{narrow}<img class="{name}" src="figures/{name}.svg" alt="{escape(description)}"></picture>'


def _table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """An HTML table. On a narrow screen each row becomes a card, whose cells show their own headings."""

    def cell(heading: str, value: object) -> str:
        kind = ' class="long"' if len(str(value)) > LONG_CELL else ""
        return f'<td data-heading="{escape(heading)}"{kind}>{escape(str(value))}</td>'

    head = "".join(f"<th>{escape(heading)}</th>" for heading in headings)
    body = ""
    for row in rows:
        cells = "".join(cell(heading, value) for heading, value in zip(headings, row, strict=True))
        body += f"<tr>{cells}</tr>"
    return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
