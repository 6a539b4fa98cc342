"""A study's table for a paper, as LaTeX (booktabs) and as Markdown: means with their 95% intervals."""

import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from relayscout.runs.files import replacing
from relayscout.study.statistics import mean_and_margin
from relayscout.study.tables import MEASURE, Row, Table, heading_of

HEADINGS = {
    "explored_pct": "Explored (%)",
    "mean_explored_pct": "Time-average (%)",
    "delay_p95_s": "95% delay (s)",
    "disconnected_s": "Out of contact (s)",
    "distance_m": "Distance (m)",
}
CAPTION = "Each cell is the mean over the runs, and the half-width of its 95% interval (Student's t)."
_LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"}
_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}"} | {sign: f"{{{sign}}}" for sign in "[]*"}
_LATEX |= {sign: f"\\{sign}" for sign in "&%$#_{}"}


class Line(NamedTuple):
    """One rival's row. A figure is its mean and its margin, each empty if there is none."""

    name: str
    runs: int
    figures: list[tuple[str, str]]


def write_tables(table: Table, folder: Path) -> None:
    """table.tex and table.md."""
    headings = ["", "Runs", *HEADINGS.values(), *map(heading_of, table.extra_figures)]
    figures = [*HEADINGS, *table.extra_figures]
    panels = {
        title: [Line(name, len(rows), [_figure(rows, figure) for figure in figures]) for name, rows in rivals.items()]
        for title, rivals in table.panels.items()
    }
    for name, typeset in (("table.tex", _latex), ("table.md", _markdown)):
        with replacing(folder / name) as draft:
            draft.write_text("\n".join(typeset(table.name, headings, panels)) + "\n", encoding="utf-8")


def _figure(rows: list[Row], figure: str) -> tuple[str, str]:
    mean, margin = mean_and_margin([row[figure] for row in rows if figure in row])
    places = 1
    if figure.startswith(MEASURE) and 0 < abs(mean) < 10:  # a user's figure may be of any size
        places = min(2 - math.floor(math.log10(abs(mean))), 12)
    return "" if math.isnan(mean) else f"{mean:.{places}f}", "" if math.isnan(margin) else f"{margin:.{places}f}"


def _latex(name: str, headings: Sequence[str], panels: dict[str, list[Line]]) -> Iterator[str]:
    def text(words: str) -> str:
        return "".join(_LATEX.get(letter, letter) for letter in _one_line(words))

    yield r"% It needs \usepackage{booktabs}."
    yield from (r"\begin{table*}", r"\centering", r"\small", f"\\caption{{{text(f'{name}. {CAPTION}')}}}")
    yield from (
        f"\\begin{{tabular}}{{l{'r' * (len(headings) - 1)}}}",
        r"\toprule",
        " & ".join(map(text, headings)) + r" \\",
    )
    for title, lines in panels.items():
        yield r"\midrule"
        if len(panels) > 1:
            yield f"\\multicolumn{{{len(headings)}}}{{l}}{{\\emph{{{text(title)}}}}} \\\\"
        for line in lines:
            cells = [f"${mean} \\pm {margin}$" if margin else mean and f"${mean}$" for mean, margin in line.figures]
            yield " & ".join([text(line.name), str(line.runs), *cells]) + r" \\"
    yield from (r"\bottomrule", r"\end{tabular}", r"\end{table*}")


def _markdown(name: str, headings: Sequence[str], panels: dict[str, list[Line]]) -> Iterator[str]:
    def text(words: str) -> str:
        plain = _one_line(words).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
        return re.sub(r"[\\`*_\[\]|~$#!]", r"\\\g<0>", plain)

    def row(cells: Sequence[str]) -> str:
        return f"| {' | '.join(cells)} |"

    yield f"**{text(name)}.** {CAPTION}"
    for title, lines in panels.items():
        yield from ("", f"*{text(title)}*", "") if len(panels) > 1 else ("",)
        yield from (row([*map(text, headings)]), row([":--", *["--:"] * (len(headings) - 1)]))
        for line in lines:
            yield row([text(line.name), str(line.runs), *(" ± ".join(filter(None, each)) for each in line.figures)])


def _one_line(words: str) -> str:
    return " ".join("".join(letter if letter.isprintable() else " " for letter in words).split())
