"""A run as the page reads it: a header, and chunks of seconds. A report has one chunk; a live page asks for more."""

import json
from typing import Any

import numpy as np

from relayscout.actors.messages.turns import Activity
from relayscout.pictures import palette
from relayscout.pictures.fault_charts import USUAL_HOPS, FaultCharts
from relayscout.runs.recording import MOST_MARKS, STATES
from relayscout.runs.replay import Replay
from relayscout.runs.scans import team_of
from relayscout.world.grid import FREE, SOLID, UNKNOWN, Floats

SETTINGS = ("name", "strategy", "theta", "radio", "range", "seed", "duration")
FIGURES = (
    "end_reason",
    "delay_s",
    "delay_p95_s",
    "map_known_pct",
    "bytes_sent",
    "digest",
    "missed",
    "warnings",
    "explored_pct",
    "team_explored_pct",
    "measures",
    "closed_m2",
    "command_delay_s",
    "pose_error_m",
    "map_error_pct",
)
MOST_LINKS = 5000  # in one second; a crowd has too many to draw, and shows an even share
# A page has room for about so many hops in all its charts. Many charts get fewer each, down to the least.
HOPS_IN_A_PAGE = 3000
LEAST_HOPS = 5


def header(replay: Replay) -> dict[str, Any]:
    """All that stays the same through a run: its settings, its map, and the colours to draw it in."""
    grid = replay.truth
    settings = replay.settings
    shown_settings = {key: settings[key] for key in SETTINGS}
    shown_settings["strategy"] = _strategies(settings)
    shown_settings["robots"] = replay.robots
    return {
        "settings": shown_settings,
        "figures": figures(replay),
        "expect": _expectations(settings.get("expect") or {}),
        "sensors": [
            {"range": each.sensor_range, "fov": each.field_of_view, "step": each.ray_spacing}
            for each in team_of(replay)
        ],
        "homeBy": settings.get("home_by"),
        "centralised": replay.is_centralised,
        "field": replay.is_field,
        "localiser": replay.localiser,
        "names": replay.names,
        "width": grid.width,
        "height": grid.height,
        "resolution": grid.resolution,
        "origin": grid.origin,
        "solid": [] if replay.is_field else _runs(np.flatnonzero(grid.cells != FREE)),
        "states": [[state, palette.STATE_COLOURS.get(state, "transparent")] for state in STATES],
        "fixedRelays": replay.fixed_relays,
        "longestLink": replay.longest_link,
        "targets": replay.targets,
        "targetColours": palette.TARGET_COLOURS,
        "mostMarks": MOST_MARKS,
        "mapColours": list(palette.MAP_COLOURS.items()),
        "colours": {
            "link": palette.LINK,
            "load": palette.LINK + "66",  # the same, 40% opaque
            "plan": palette.PLAN,
            "frontier": palette.FRONTIER,
            "trail": palette.TRAIL,
            "fault": palette.FAULT,
            "ink": palette.INK,
            "waiting": palette.WAITING,
            "keepOut": palette.KEEP_OUT,
            "weighted": palette.WEIGHTED,
            "command": palette.COMMAND,
            "belief": palette.BELIEF,
            "loop": palette.LOOP,
        },
    }


def figures(replay: Replay) -> dict[str, Any]:
    """The figures of the whole mission, once it has ended."""
    try:
        summary = json.loads((replay.folder / "summary.json").read_text(encoding="utf-8"))
        return {key: summary[key] for key in FIGURES if key in summary}
    except (OSError, ValueError, TypeError):
        return {}


def message_charts(replay: Replay) -> dict[str, dict[str, Any]]:
    """The sequence chart of each fault and each failure, by its subject, such as "event:7"."""
    charts = FaultCharts(replay)
    fair_share = HOPS_IN_A_PAGE // max(len(charts.subjects), 1)
    most_hops = min(max(fair_share, LEAST_HOPS), USUAL_HOPS)
    drawn = {}
    for subject in charts.subjects:
        chart, start, end = charts.chart(subject, most_hops)
        drawn[subject] = {"svg": chart.svg(), "from": start, "to": end, "actors": charts.actors_of(subject)}
    return drawn


def _strategies(settings: dict[str, Any]) -> list[str]:
    """The strategies that the robots follow, each once."""
    groups = settings["robots"]
    if not isinstance(groups, list):
        return [settings["strategy"]]
    strategies = [group.get("strategy") or settings["strategy"] for group in groups]
    return list(dict.fromkeys(strategies))


def _expectations(expect: dict[str, Any]) -> list[str]:
    """A line of text for each of a scenario's expectations."""

    def in_words(value: Any) -> str:
        return ", ".join(f"{key} {part}" for key, part in value.items()) if isinstance(value, dict) else str(value)

    lines = [f"{key}: {in_words(value)}" for key, value in expect.items() if key != "events"]
    return lines + [f"event: {in_words(event)}" for event in expect.get("events", ())]


def chunk(replay: Replay, first_second: int, first_event: int) -> dict[str, Any]:
    """The seconds and the events that have been recorded, from these indices on."""
    return {
        "seconds": [_second(replay, t) for t in range(first_second, len(replay.seconds))],
        "events": replay.events[first_event:],
    }


def _second(replay: Replay, t: int) -> dict[str, Any]:
    """One second. It leaves out what is empty, and lists that are as in the second before."""
    second = replay.seconds[t]
    before = replay.seconds[t - 1] if t else None
    links = np.frombuffer(second.links, "<u2").reshape(-1, 2)
    link_stride = len(links) // MOST_LINKS + 1
    entry: dict[str, Any] = {
        "poses": _in_hundredths(replay.poses(t)),
        "states": replay.states(t),
        "links": links[::link_stride].ravel().tolist(),
        "metrics": replay.metrics(t),
    }
    if before is None or second.connected != before.connected:
        entry["cutOff"] = [actor for actor, is_connected in enumerate(second.connected) if not is_connected]
    if before is None or second.activities != before.activities:
        entry["idle"] = [actor for actor, activity in enumerate(second.activities) if activity == Activity.IDLE]
    if (believed := replay.believed(t)) is not None:
        entry["believed"] = _in_hundredths(believed)
    if second.programs:
        entry["programs"] = second.programs
    if second.load:
        entry["load"] = np.frombuffer(second.load, "<u4").tolist()
    if second.team_cells:
        entry["team"] = _runs(np.sort(np.frombuffer(second.team_cells, "<i4")))
    if second.base_cells:
        # Of several writes to one cell in a second, the last stands.
        latest_cells_first = np.frombuffer(second.base_cells, "<i4")[::-1]
        latest_states_first = np.frombuffer(second.base_states, np.uint8)[::-1]
        cells, last_writes = np.unique(latest_cells_first, return_index=True)
        states = latest_states_first[last_writes]
        entry["free"] = _runs(cells[states == FREE])
        entry["wall"] = _runs(cells[states == SOLID])
        if erased := _runs(cells[states == UNKNOWN]):
            entry["erased"] = erased
    if before is None or second.waiting is not before.waiting:
        entry["waiting"] = second.waiting
    if before is None or second.frontiers is not before.frontiers:
        entry["frontiers"] = np.round(second.frontiers or [], 2).tolist()
    return entry


def _in_hundredths(poses: Floats) -> list[int]:
    """Whole numbers make a short text."""
    return np.rint(poses * 100).astype(np.int64).ravel().tolist()


def _runs(cells: np.ndarray) -> list[int]:
    """The run-length encoding of rising flat indices: a gap, the length of a run, the next gap, and so on."""
    if not len(cells):
        return []
    breaks = np.flatnonzero(cells[1:] - cells[:-1] > 1)
    edges = np.zeros(2 * len(breaks) + 3, np.int64)  # 0, and then where each run starts and stops
    edges[1] = cells[0]
    edges[2:-1:2] = cells[breaks] + 1
    edges[3:-1:2] = cells[breaks + 1]
    edges[-1] = cells[-1] + 1
    return (edges[1:] - edges[:-1]).tolist()
