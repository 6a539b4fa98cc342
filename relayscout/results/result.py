"""A finished run, read from its folder."""

import csv
import io
import json
import os
import shutil
import tempfile
import weakref
from collections.abc import Callable, Iterator
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from relayscout.results import explanation
from relayscout.runs.recorder import FORMAT
from relayscout.scenario.settings import Scenario
from relayscout.world.errors import InputError, did_you_mean

if TYPE_CHECKING:
    import networkx
    import pandas

    from relayscout.results.trace import Trace
    from relayscout.runs.replay import Replay


Table = Literal["metrics", "poses", "events", "network", "frames", "summary"]


_removers: "weakref.WeakKeyDictionary[Result, weakref.finalize]" = weakref.WeakKeyDictionary()


def remove_folder_with(result: "Result") -> None:
    """Have a temporary run folder last as long as its result."""
    _removers[result] = weakref.finalize(result, shutil.rmtree, result.folder, ignore_errors=True)


def whole_lines(path: Path) -> Iterator[str]:
    """Read a file's lines, without the half line that a killed run may leave at its end."""
    with path.open(encoding="utf-8", errors="replace") as file:
        yield from (line for line in file if line.endswith("\n"))


def _with_numbers(row: dict[str, str], parse: Callable[[str], float | None]) -> dict[str, Any]:
    """A row of a table in which every column but `actor` holds a number."""
    return {column: cell if column == "actor" else parse(cell) for column, cell in row.items()}


def _number_or_none(cell: str) -> float | None:
    return json.loads(cell) if cell else None  # JSON keeps whole numbers whole


class Result:
    """A run, read from its folder. Each figure of summary.json is an attribute too: `result.explored_pct`.

    `result.summary` has all those figures as a dict.

    Args:
        folder: The folder that a run wrote, in this release or an earlier one.

    Raises:
        InputError: It is no run folder, or a later release wrote it.
    """

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder)
        """The run folder."""
        try:
            self.summary: dict[str, Any] = json.loads((self.folder / "summary.json").read_text(encoding="utf-8"))
            version = int(self.summary["format"])
        except (OSError, ValueError, KeyError, TypeError):
            raise InputError(
                f"{folder}: not a run folder, since it has no readable summary.json; name the folder that a run wrote"
            ) from None
        if version > FORMAT:
            raise InputError(f"{folder}: its format {version} is from a later release; upgrade RelayScout")

    def __getattr__(self, name: str) -> Any:
        try:
            # `self.summary` would come back here for ever while a result is being unpickled.
            return self.__dict__["summary"][name]
        except KeyError:
            raise AttributeError(f"a result has no {name!r}") from None

    def __repr__(self) -> str:
        shown = ("end_reason", "sim_s", "explored_pct", "violations")
        figures = [f"{key}={self.summary[key]!r}" for key in shown if key in self.summary]
        return f"Result({', '.join(figures)})"

    @cached_property
    def scenario(self) -> Scenario:
        """Every setting of the run. `relayscout.run` repeats it."""
        return Scenario.from_file(self.folder / "scenario.yaml")

    @cached_property
    def metrics(self) -> dict[str, list[float]]:
        """The columns of metrics.csv."""
        header, *rows = csv.reader(whole_lines(self.folder / "metrics.csv"))
        return {name: [float(row[column]) for row in rows] for column, name in enumerate(header)}

    @cached_property
    def poses(self) -> list[dict[str, Any]]:
        """The rows of poses.csv."""
        rows = csv.DictReader(whole_lines(self.folder / "poses.csv"))
        return [_with_numbers(row, float) for row in rows]

    def events(self, type: str | None = None, actor: str | None = None) -> list[dict[str, Any]]:
        """List the run's events.

        Args:
            type: Take only the events of this type, such as `plan`.
            actor: Take only the events of this actor, such as `r1`.

        Returns:
            The events in order of time, each as its line of `events.jsonl`.
        """
        return [
            event
            for event in map(json.loads, whole_lines(self.folder / "events.jsonl"))
            if type in (None, event["type"]) and actor in (None, event.get("actor"))
        ]

    @cached_property
    def network(self) -> list[dict[str, Any]]:
        """The rows of network.csv, with None where a figure does not apply.

        Raises:
            InputError: The run did not come to its end, or release 1 wrote it.
        """
        rows = csv.DictReader(self._lines("network.csv", "only a run that came to its end has one, since release 2"))
        return [_with_numbers(row, _number_or_none) for row in rows]

    def link_graph(self, t: float | None = None) -> "networkx.Graph":
        """Build the graph of the two-way radio links at one moment.

        Args:
            t: The time in seconds. By default, the end.

        Returns:
            A graph of the actors by name. Nodes have a `pos` on the map, and edges the `bytes` of that second.

        Raises:
            InputError: The run does not cover that time.
        """
        import networkx

        replay = self._kept_replay
        second = replay.index_at(t)
        graph = networkx.Graph()
        for actor in replay.placed(second):
            x, y, _ = replay.poses(second)[actor].tolist()
            graph.add_node(replay.names[actor], pos=replay.truth.to_map((x, y)))
        load = {(a, b): size for a, b, size in replay.load(second)}
        for a, b in replay.links(second):
            graph.add_edge(replay.names[a], replay.names[b], bytes=load.get((a, b), 0))
        return graph

    def to_frame(self, table: Table = "metrics") -> "pandas.DataFrame":
        """Read one of the run's tables into pandas.

        Args:
            table: `metrics`, `poses`, `events`, `network`, `frames` or `summary`.

        Returns:
            The table as a data frame.

        Raises:
            InputError: There is no such table, or this run did not write it. `frames` needs `link.log_frames`.
        """
        import pandas

        tables = {
            "metrics": lambda: self.metrics,
            "poses": lambda: self.poses,
            "events": self.events,
            "network": lambda: self.network,
            "frames": lambda: pandas.read_csv(io.StringIO("".join(self._lines("frames.csv", "set link.log_frames")))),
            "summary": lambda: [self.summary],
        }
        if table not in tables:
            raise InputError(f"a result has no table {table!r}; {did_you_mean(str(table), tables)}")
        return pandas.DataFrame(tables[table]())

    @property
    def failures(self) -> list[str]:
        """Broken invariants and missed expectations, in words."""
        broken = self.events("violation") if self.summary.get("violations") else []
        return [explanation.describe_violation(event) for event in broken] + self.summary.get("missed", [])

    def explain(self) -> str:
        """Describe the run's failures in full. If there are any, a temporary run folder is kept from now on.

        Returns:
            Each failure with its time, its actors and their last messages, and then a command that repeats the run.
            With no failures, an empty string.
        """
        if not self.failures:
            return ""
        if remover := _removers.get(self):
            remover.detach()  # the command needs the folder
        paragraphs = explanation.explain(self.summary, self.events("violation"))
        return "\n".join([*paragraphs, f"to repeat it: {explanation.repeating_command(self.folder)}"])

    def check(self) -> "Result":
        """Assert that no invariant broke and no expectation was missed. It is meant for tests.

        Returns:
            This result, so that calls can be chained.

        Raises:
            AssertionError: There are failures. Its message is `explain()`.
        """
        __tracebackhide__ = True  # pytest then shows the caller's line
        if self.failures:
            raise AssertionError(self.explain())
        return self

    def trace(
        self, start: float = 0, end: float | None = None, *, actor: str | None = None, beacons: bool = False
    ) -> "Trace":
        """List the messages of a window of time, hop by hop. They are not stored, so this plays the run again.

        Args:
            start: The window's start, in seconds.
            end: The window's end. By default, the end of the run.
            actor: Take only the hops of which this actor is the sender, receiver, origin or destination.
            beacons: Whether to list plain beacons too. Those that a fault dropped are always listed.

        Returns:
            A row for each hop, with its fate. It prints as a table, and `chart` draws it.

        Raises:
            InputError: The window or the actor is not in the run, or the run does not repeat.
        """
        from relayscout.results.trace import trace_run

        return trace_run(self.folder, start, end, beacons, actor)

    def picture(self, path: str | os.PathLike[str], t: float | None = None) -> Path:
        """Draw the mission at one moment.

        Args:
            path: The file to write, whose name ends in `.png` or `.svg`.
            t: The time in seconds. By default, the end.

        Returns:
            That path.

        Raises:
            InputError: The run does not cover that time, or the file cannot be written.
        """
        from relayscout.pictures.export import write_snapshot

        write_snapshot(self._replay(), Path(path), t)
        return Path(path)

    def write_report(self, path: str | os.PathLike[str] | None = None) -> Path:
        """Write the replay as one page of HTML.

        Args:
            path: The file to write. By default, `report.html` in the run folder.

        Returns:
            The file's path.

        Raises:
            InputError: The recording cannot be read, or the file cannot be written.
        """
        from relayscout.viewer.page import write_report

        target = Path(path) if path else self.folder / "report.html"
        write_report(self._replay(), target)
        return target

    def _repr_png_(self) -> bytes:
        with tempfile.TemporaryDirectory() as scratch:
            return self.picture(Path(scratch, "end.png")).read_bytes()

    def _repr_html_(self) -> str:
        from relayscout.results.notebook import as_html
        from relayscout.viewer.page import render

        return as_html(repr(self), self._repr_png_(), render(self._replay(), live=False))

    def _lines(self, name: str, cure: str) -> Iterator[str]:
        if not (self.folder / name).is_file():
            raise InputError(f"{self.folder}: has no {name}; {cure}")
        return whole_lines(self.folder / name)

    @cached_property
    def _kept_replay(self) -> "Replay":
        return self._replay()

    def _replay(self) -> "Replay":
        from relayscout.runs.replay import Replay

        return Replay(self.folder)
