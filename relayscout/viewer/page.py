"""Puts the page together from the plain files in `static`. It is one file, so a report opens with no network."""

import base64
import contextlib
import gzip
import importlib.util
import json
import shlex
from html import escape
from pathlib import Path
from string import Template
from typing import Any

from relayscout.runs.files import replacing
from relayscout.runs.replay import Replay
from relayscout.viewer import feed

STATIC = Path(__file__).parent / "static"
SCRIPTS = (
    "dom",
    "words",
    "faults",
    "fault_words",
    "commands",
    "command_words",
    "mission",
    "blame",
    "explain",
    "event_words",
    "events",
    "targets",
    "result",
    "messages",
    "own_view",
    "gestures",
    "pen",
    "camera",
    "command_layer",
    "map",
    "charts",
    "lanes",
    "view_panel",
    "tabs",
    "playback",
    "address",
    "keys",
    "app",
)
LIVE_SCRIPTS = ("live", "sketch", "operator")  # a report has no use for these
BELIEF_SCRIPTS = ("belief_layer",)  # nor has a run with given poses for these
SIZE_LIMIT = 1_000_000  # bytes, for a report that is to be sent to someone


def render(replay: Replay, live: bool, chart: str | None = None, takes_commands: bool = False) -> str:
    """The page as HTML.

    `chart` is "served" if a server draws the messages of any time, and "stored" if trace.svg lies beside the page.
    With `takes_commands`, a live page has the operator's bar.
    """
    return _page(_data(replay, live, chart, takes_commands))


def write_report(replay: Replay, path: Path) -> None:
    """Write the page as a file. It leaves out what programs expose, if that alone takes it over the size limit."""
    replay.index_at(None)  # refuses a run with nothing recorded
    has_chart = path.with_name("trace.svg").exists() and path.parent.samefile(replay.folder)
    data = _data(replay, live=False, chart="stored" if has_chart else None)
    page = _page(data)
    if len(page) > SIZE_LIMIT and _leave_out_exposed(data):
        lean_page = _page(data)
        if len(lean_page) <= SIZE_LIMIT:
            page = lean_page
    with replacing(path) as draft:
        draft.write_text(page, encoding="utf-8")


def _data(replay: Replay, live: bool, chart: str | None, takes_commands: bool = False) -> dict[str, Any]:
    """All that the page's scripts start from."""
    return {
        "header": feed.header(replay),
        "chunk": feed.chunk(replay, 0, 0),
        "trace": {"chart": chart, "run": _as_an_argument(replay.folder)},
        "messageCharts": feed.message_charts(replay),
        "live": {"report": _coming_report(replay), "takesCommands": takes_commands} if live else None,
    }


def _coming_report(replay: Replay) -> dict[str, str] | None:
    """Where a running mission will leave its report, or None if it leaves none."""
    if not replay.settings.get("report", True):
        return None
    report = replay.folder.absolute() / "report.html"
    return {"path": str(report), "url": report.as_uri()}


def _leave_out_exposed(data: dict[str, Any]) -> bool:
    """Put None in the place of all that programs expose. Returns whether there was any."""
    has_any = False
    for second in data["chunk"]["seconds"]:
        if programs := second.get("programs"):
            has_any |= any(exposed for _, _, exposed in programs)
            second["programs"] = [(actor, awaits, None if exposed else "") for actor, awaits, exposed in programs]
    return has_any


def _as_an_argument(folder: Path) -> str:
    """A run's folder for a command that is typed in this process's working directory."""
    path = folder.absolute()
    with contextlib.suppress(ValueError, OSError):  # it lies elsewhere, or the working directory is gone
        path = path.relative_to(Path.cwd())
    return shlex.quote(f"./{path}" if str(path).startswith("-") else str(path))


def _page(data: dict[str, Any]) -> str:
    """The data goes in as base64, in which no text of the user's can end the script element."""
    packed = gzip.compress(json.dumps(data, separators=(",", ":")).encode(), compresslevel=4, mtime=0)
    charts = _chart_library()
    is_live = data["live"] is not None
    names: tuple[str, ...] = LIVE_SCRIPTS + SCRIPTS if is_live else SCRIPTS
    if data["header"]["localiser"]:
        names += BELIEF_SCRIPTS
    scripts = [charts / "uPlot.iife.js"] + [STATIC / f"{name}.js" for name in names]
    styles = [charts / "uPlot.min.css", STATIC / "style.css"]
    if is_live:
        styles.append(STATIC / "operator.css")
    return Template(_read(STATIC / "index.html")).substitute(
        title=escape(str(data["header"]["settings"]["name"])),
        styles="".join(_read(style) for style in styles),
        operator=_read(STATIC / "operator.html") if is_live else "",
        data=base64.b64encode(packed).decode(),
        scripts="\n".join(_read(script) for script in scripts),
    )


def _chart_library() -> Path:
    """uPlot's files, from the package that ships them. Importing that package would load IPython."""
    spec = importlib.util.find_spec("uplot")
    assert spec and spec.origin, "uplot-python is a dependency"
    return Path(spec.origin).parent / "static"


def _read(path: Path) -> str:
    return path.read_text(encoding="utf-8")
