"""A study's table for a paper, as LaTeX (booktabs) and as Markdown: means with their 95% intervals."""

import html
import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from relayscout.runs.files import replacing
from relayscout.study.latex import as_latex
from relayscout.study.statistics import mean_and_margin
from relayscout.study.tables import Row, Table, heading_of, is_of_any_size, values_of

HEADINGS = {
    "explored_pct": "Explored (%)",
    "mean_explored_pct": "Time-average (%)",
    "delay_p95_s": "95% delay (s)",
    "disconnected_s": "Out of contact (s)",
    "distance_m": "Distance (m)",
}
CAPTION = "Each cell is the mean over the runs, and the half-width of its 95% interval (Student's t)."
MOST_DECIMALS = 12


class Estimate(NamedTuple):
    """A figure's mean and its margin, as text. Each is empty if there is none."""

    mean: str
    margin: str


class Line(NamedTuple):
    """One rival's row."""

    name: str
    runs: int
    figures: list[Estimate]


def write_tables(table: Table, folder: Path) -> None:
    """Write table.tex and table.md."""
    headings = ["", "Runs", *HEADINGS.values(), *map(heading_of, table.extra_figures)]
    figures = [*HEADINGS, *table.extra_figures]
    panels = {}
    for title, rivals in table.panels.items():
        panels[title] = [_line(name, rows, figures) for name, rows in rivals.items()]
    for name, typeset in (("table.tex", _latex), ("table.md", _markdown)):
        with replacing(folder / name) as draft:
            draft.write_text("\n".join(typeset(table.name, headings, panels)) + "\n", encoding="utf-8")


def _line(name: str, rows: list[Row], figures: list[str]) -> Line:
    return Line(name, len(rows), [_estimate(rows, figure) for figure in figures])


def _estimate(rows: list[Row], figure: str) -> Estimate:
    mean, margin = mean_and_margin(values_of(rows, figure))
    decimals = 1
    if is_of_any_size(figure) and 0 < abs(mean) < 10:  # keep three digits of it
        decimals = min(2 - math.floor(math.log10(abs(mean))), MOST_DECIMALS)
    return Estimate(_number(mean, decimals), _number(margin, decimals))


def _number(value: float, decimals: int) -> str:
    return "" if math.isnan(value) else f"{value:.{decimals}f}"


def _as_a_sentence(name: str) -> str:
    return name if name.endswith((".", "?", "!")) else f"{name}."


def _latex(name: str, headings: Sequence[str], panels: dict[str, list[Line]]) -> Iterator[str]:
    yield r"% It needs \usepackage{booktabs}."
    yield r"\begin{table*}"
    yield r"\centering"
    yield r"\small"
    yield r"\caption{" + _latex_text(f"{_as_a_sentence(name)} {CAPTION}") + "}"
    yield r"\begin{tabular}{l" + "r" * (len(headings) - 1) + "}"
    yield r"\toprule"
    yield _latex_row([_latex_text(heading) for heading in headings])
    for title, lines in panels.items():
        yield r"\midrule"
        if len(panels) > 1:
            yield _latex_row([r"\multicolumn{" + str(len(headings)) + r"}{l}{\emph{" + _latex_text(title) + "}}"])
        for line in lines:
            yield _latex_row([_latex_text(line.name), str(line.runs), *map(_latex_estimate, line.figures)])
    yield r"\bottomrule"
    yield r"\end{tabular}"
    yield r"\end{table*}"


def _latex_row(cells: Sequence[str]) -> str:
    return " & ".join(cells) + r" \\"


def _latex_estimate(estimate: Estimate) -> str:
    if estimate.margin:
        return rf"${estimate.mean} \pm {estimate.margin}$"
    return f"${estimate.mean}$" if estimate.mean else ""


def _latex_text(words: str) -> str:
    return as_latex(_one_line(words))


def _markdown(name: str, headings: Sequence[str], panels: dict[str, list[Line]]) -> Iterator[str]:
    alignments = [":--"] + ["--:"] * (len(headings) - 1)
    yield f"**{_markdown_text(_as_a_sentence(name))}** {CAPTION}"
    for title, lines in panels.items():
        yield ""
        if len(panels) > 1:
            yield f"*{_markdown_text(title)}*"
            yield ""
        yield _markdown_row([_markdown_text(heading) for heading in headings])
        yield _markdown_row(alignments)
        for line in lines:
            yield _markdown_row([_markdown_text(line.name), str(line.runs), *map(_markdown_estimate, line.figures)])


def _markdown_row(cells: Sequence[str]) -> str:
    return f"| {' | '.join(cells)} |"


def _markdown_estimate(estimate: Estimate) -> str:
    return f"{estimate.mean} ± {estimate.margin}" if estimate.margin else estimate.mean


def _markdown_text(words: str) -> str:
    """Escape what HTML would read, and put a backslash before each sign that Markdown would read."""
    plain = html.escape(_one_line(words), quote=False)
    return re.sub(r"[\\`*_\[\]|~$#!]", r"\\\g<0>", plain)


def _one_line(words: str) -> str:
    """The words with single spaces between them, and no line breaks or control characters."""
    printable = "".join(letter if letter.isprintable() else " " for letter in words)
    return " ".join(printable.split())
