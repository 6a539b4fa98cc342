"""A study file, and the runs that it stands for."""

import itertools
import json
import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, PrivateAttr

from relayscout.actors.registry.in_memory import is_in_memory, name_if_code
from relayscout.actors.registry.strategies import find_strategy
from relayscout.scenario.files import FORMAT, anchor_paths, read_settings, with_changes
from relayscout.scenario.settings import Scenario
from relayscout.world.errors import InputError, how_to_run
from relayscout.world.files.documents import Document, read_document, relative_to, tidy_key
from relayscout.world.files.settings import Settings, Whole

MOST_RUNS = 100_000
COMPARED_BY_DEFAULT = ("strategy", "theta", "delta", "planner")


def _named(value: Any) -> Any:
    """The value as a file would have it: a name for each function or class, and a mapping for a group of settings."""
    if isinstance(value, Settings):
        return value.plain(only_given=True)
    if isinstance(value, dict):
        return {key: _named(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return [_named(part) for part in value]
    return name_if_code(value)


def _axis_values(values: Any) -> list[Any]:
    """A single value stands for an axis that has it alone."""
    if not isinstance(values, list | tuple):
        values = [values]
    return [_named(value) for value in values]


Axis = Annotated[list[Any], BeforeValidator(_axis_values), Field(min_length=1)]


def _grid_list(value: Any) -> Any:
    return [value] if isinstance(value, dict) else value


def _settings_of(value: Any) -> Any:
    """The shared settings may be given as a file's path, as a `Scenario`, or as a mapping."""
    if isinstance(value, str | os.PathLike):
        return read_settings(Path(value)).data
    if isinstance(value, Scenario):
        return value.plain(only_given=True)
    return _named(value)


def _seed_list(value: Any) -> Any:
    """A count stands for the seeds from 1 up to it."""
    is_count = isinstance(value, int | float | str) and str(value).strip().removesuffix(".0").isdecimal()
    if not is_count:
        return value
    if float(value) > MOST_RUNS:
        raise ValueError(f"over the limit of {MOST_RUNS:,} runs")
    return list(range(1, int(float(value)) + 1))


@dataclass(frozen=True)
class Case:
    """One run: its place in the grid, and its scenario."""

    factors: dict[str, Any]
    scenario: Scenario


class Study(Settings):
    """A grid of missions. Every point of it runs with every seed, so strategies meet the same starts.

    Args:
        **values: Settings, by the names that they have in a study file. `scenario` may also be a `Scenario`, and
            a strategy in `grid` may be the function or the class itself.

    Raises:
        InputError: A setting is unknown, or has a bad value.
    """

    format: Whole = Field(FORMAT, ge=1, le=FORMAT, description="Version of this file format.")
    name: str = Field("study", max_length=200)
    scenario: Annotated[dict[str, Any], BeforeValidator(_settings_of)] = Field(
        {}, description="Settings that all runs share, or a scenario's path."
    )
    grid: Annotated[list[dict[str, Axis]], BeforeValidator(_grid_list)] = Field(
        [{}],
        min_length=1,
        description="Setting: values. A value may be a labelled group of settings. A list joins grids.",
    )
    seeds: Annotated[list[Annotated[Whole, Field(ge=0)]], BeforeValidator(_seed_list)] = Field(
        [1, 2, 3, 4, 5], min_length=1, description="The seeds, or how many, counting from 1."
    )
    compare: Axis | None = Field(
        None, description="The axes that share a figure. Default: strategy, theta, delta, planner.*"
    )
    every: Whole = Field(10, ge=1, description="Seconds between rows of the time series.")
    _document: Document = PrivateAttr(default_factory=lambda: Document("Study"))

    @classmethod
    def from_file(cls, path: str | os.PathLike[str]) -> Self:
        """Read a study file.

        Args:
            path: A YAML or JSON file. Paths in it are relative to the file.

        Returns:
            The study.

        Raises:
            InputError: The file cannot be read or is no study, or a setting is bad.
        """
        file = Path(path)
        document = read_document(file)
        if isinstance(document.data, dict):
            document.data.pop("$schema", None)
            _check_is_no_scenario(document.data, file)
            _read_shared_settings(document.data, file)
        if ("grid", 0) not in document.lines:  # a single grid is checked as a list of one
            for place, line in list(document.lines.items()):
                if tidy_key(place[0]) == "grid":
                    document.lines["grid", 0, *place[1:]] = line
        study = cls.from_document(document)
        for grid in study.grid:
            for axis, values in grid.items():
                values[:] = [_anchored_value(axis, value, file) for value in values]
        study._document = document
        return study

    def on_maps(self, maps: Sequence[str | os.PathLike[str]]) -> Self:
        """Make the same study on other maps.

        Args:
            maps: Map files, or the names of generated maps. They become the first axis of every grid.

        Returns:
            The new study, or this one if `maps` is empty.
        """
        if len(maps) == 0:
            return self
        grids = []
        for grid in self.grid:
            other_axes = {axis: values for axis, values in grid.items() if tidy_key(axis) != "map"}
            grids.append({"map": list(maps), **other_axes})
        return self.model_copy(update={"grid": grids})

    def cases(self) -> list[Case]:
        """List all the runs. Those that differ only in a setting that their strategy ignores are one run.

        Returns:
            For each run, its `factors`, which are its values on the axes, and its `scenario`.

        Raises:
            InputError: There are too many runs, or a point of the grid is no valid scenario.
        """
        size = sum(_points_in(grid) for grid in self.grid) * len(self.seeds)
        if size > MOST_RUNS:
            raise InputError(
                f"{self._document.where(['grid'])}: {size:,} runs is over the limit of {MOST_RUNS:,}; split it up"
            )
        cases: dict[str, Case] = {}  # by their settings, as JSON
        for number, grid in enumerate(self.grid):
            for values in itertools.product(*grid.values()):
                for case in self._cases_at(number, dict(zip(grid, values, strict=True))):
                    cases.setdefault(case.scenario.model_dump_json(), case)
        return list(cases.values())

    def compared(self, axes: list[str]) -> list[str]:
        """Pick the axes whose values share a figure. Each setting of the other axes gets a figure of its own.

        Args:
            axes: All the axes of the study's runs.

        Returns:
            Those in `compare`. Without that, those that say how the team decides, or else the last axis.

        Raises:
            InputError: `compare` names something that is not among `axes`.
        """
        if self.compare is None:
            usual = [axis for axis in axes if axis.partition(".")[0] in COMPARED_BY_DEFAULT]
            return usual or axes[-1:]
        unknown = [axis for axis in self.compare if tidy_key(axis) not in axes]
        if unknown:
            raise InputError(
                f"{self._document.where(['compare'])}: compare: '{unknown[0]}' is not among {', '.join(axes)}"
            )
        return [tidy_key(axis) for axis in self.compare]

    def _cases_at(self, number: int, point: dict[str, Any]) -> list[Case]:
        """The runs at one point of grid `number`. There is one for each seed, unless the seed is itself an axis."""
        scenario = self._scenario_at(number, point)
        ignored = find_strategy(scenario.strategies[0]).ignores
        defaults = {key: Scenario.model_fields[key].default for key in ignored if key in scenario.model_fields_set}
        scenario = scenario.replace(**defaults)
        factors = {}
        for axis, value in point.items():
            label = _label_of(value) if isinstance(value, dict) else ""
            factors[tidy_key(axis)] = label or _shown(scenario, tidy_key(axis), ignored)
        scenario = scenario.anchored()
        seeds = [scenario.seed] if "seed" in factors else self.seeds
        factors.pop("seed", None)
        return [Case(dict(factors), scenario.model_copy(update={"seed": seed})) for seed in seeds]

    def _scenario_at(self, number: int, point: dict[str, Any]) -> Scenario:
        """Lay a point's values over the shared settings, one by one, so that an error names its own line."""
        document = Document(self._document.source, {})
        for key, value in self.scenario.items():
            with_changes(document, {key: value}, self._document.where(["scenario", key]))
        for axis, value in point.items():
            with_changes(document, _changes_for(axis, value), self._document.where(["grid", number, axis]))
        return Scenario.from_document(document)


def axes_of(cases: Sequence[Case]) -> list[str]:
    """Every axis that any of the runs has, in the order in which they first appear."""
    return list(dict.fromkeys(axis for case in cases for axis in case.factors))


def _points_in(grid: dict[str, list[Any]]) -> int:
    return math.prod(len(values) for values in grid.values())


def _check_is_no_scenario(data: dict[str, Any], file: Path) -> None:
    keys = set(map(tidy_key, data)) - {"name", "format"}
    if keys and keys <= set(Scenario.model_fields) and keys != {"seed"}:  # `seed` alone is a slip for `seeds`
        cure = how_to_run("run", "Scenario.from_file")
        raise InputError(f"{file}: this is a scenario, not a study; {cure}, or name it in a study's `scenario`")


def _read_shared_settings(data: dict[str, Any], file: Path) -> None:
    """Turn a study's `scenario` into settings with absolute paths, in place."""
    for key, value in list(data.items()):
        if tidy_key(key) != "scenario":
            continue
        if isinstance(value, str):
            data[key] = read_settings(relative_to(file, value)).data
        elif isinstance(value, dict):
            anchor_paths(value, file)


def _anchored_value(axis: str, value: Any, file: Path) -> Any:
    """A value on an axis, with any paths in it made absolute."""
    if isinstance(value, dict):
        anchor_paths(value, file)
        return value
    setting = {axis: value}
    anchor_paths(setting, file)
    return setting[axis]


def _changes_for(axis: str, value: Any) -> dict[str, Any]:
    """The settings that a value on an axis stands for.

    A mapping is either one section of a scenario, as in `sensor: [{noise: 0.02}]`, or a group of whole settings, as in
    `team: [{robots: 6, radio: disk}]`.
    """
    if not isinstance(value, dict):
        return {axis: value}
    group = _without_label(value)
    names_whole_settings = any(key in group for key in (tidy_key(axis), "strategy", "robots"))
    is_section = tidy_key(axis) in Scenario.model_fields or tidy_key(axis) == "robot.odometry"
    if is_section and not names_whole_settings:
        return {axis: group}
    return group


def _without_label(group: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in group.items() if key != "label"}


def _label_of(group: dict[str, Any]) -> str:
    if group.get("label"):
        return str(group["label"])
    return _in_words(_without_label(group))


def _in_words(value: Any) -> str:
    """Settings as a label, such as "kind=crash, at=3, actor=r1"."""
    if isinstance(value, dict):
        return ", ".join(f"{key}={_bracketed(part)}" for key, part in value.items())
    if _is_list_of_groups(value):
        return "; ".join(_in_words(_without_nones(group)) for group in value)
    return str(value)


def _bracketed(value: Any) -> str:
    return f"({_in_words(value)})" if isinstance(value, dict) or _is_list_of_groups(value) else str(value)


def _is_list_of_groups(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(part, dict) for part in value)


def _shown(scenario: Scenario, axis: str, ignored: tuple[str, ...]) -> Any:
    """How a run's value on an axis stands in the tables. It is blank if the run's strategy ignores that setting."""
    value = _value_at(scenario.plain(), axis)
    if axis in ("map", "strategy", "radio", "localisation"):
        return value.partition(":")[2] if is_in_memory(value) else Path(value).name
    if axis == "robots" and isinstance(value, list):
        return json.dumps([_without_nones(group) for group in value])
    if axis in ignored:
        return ""
    if axis == "robot.odometry" and value is None:
        return "exact wheels"
    if axis == "faults" and not value:
        return "no faults"
    if _is_list_of_groups(value):
        return _in_words(_value_at(scenario.plain(only_given=True), axis))
    return value if isinstance(value, int | float | str) else str(value)


def _value_at(settings: dict[str, Any], dotted_key: str) -> Any:
    value: Any = settings
    for part in dotted_key.split("."):
        value = value[int(part)] if isinstance(value, list) else value[part]
    return value


def _without_nones(group: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in group.items() if value is not None}
