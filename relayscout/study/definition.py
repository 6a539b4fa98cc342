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
from relayscout.scenario.settings import FORMAT, Scenario, anchor_paths, read_settings, with_changes
from relayscout.world.errors import InputError, how_to_run
from relayscout.world.files.documents import Document, read_document, relative_to, tidy_key
from relayscout.world.files.settings import Settings, Whole

MOST_RUNS = 100_000
COMPARED_BY_DEFAULT = ("strategy", "theta", "delta", "planner")


def _named(value: Any) -> Any:
    """The value with a name in place of each function or class."""
    return {key: _named(part) for key, part in value.items()} if isinstance(value, dict) else name_if_code(value)


Axis = Annotated[
    list[Any],
    BeforeValidator(
        lambda values: [_named(each) for each in (values if isinstance(values, list | tuple) else [values])]
    ),
    Field(min_length=1),
]


def _settings_of(value: Any) -> Any:
    if isinstance(value, str | os.PathLike):
        return read_settings(Path(value)).data
    return value.plain(only_given=True) if isinstance(value, Scenario) else _named(value)


def _seed_list(value: Any) -> Any:
    if isinstance(value, int | float | str) and str(value).strip().removesuffix(".0").isdecimal():
        if float(value) > MOST_RUNS:
            raise ValueError(f"over the limit of {MOST_RUNS:,} runs")
        return list(range(1, int(float(value)) + 1))
    return value


@dataclass(frozen=True)
class Case:
    """One run: its place in the grid, and its scenario."""

    factors: dict[str, Any]
    scenario: Scenario


class Study(Settings):
    """A grid of missions. Every point of it runs with every seed, so strategies meet the same starts."""

    format: Whole = Field(FORMAT, ge=1, le=FORMAT, description="Version of this file format.")
    name: str = Field("study", max_length=200)
    scenario: Annotated[dict[str, Any], BeforeValidator(_settings_of)] = Field(
        {}, description="Settings that all runs share, or a scenario's path."
    )
    grid: Annotated[list[dict[str, Axis]], BeforeValidator(lambda grid: [grid] if isinstance(grid, dict) else grid)] = (
        Field(
            [{}],
            min_length=1,
            description="Setting: values. A value may be a labelled group of settings. A list joins grids.",
        )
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
        """Read YAML or JSON. Paths in it are relative to the file."""
        file = Path(path)
        document = read_document(file)
        if isinstance(document.data, dict):
            document.data.pop("$schema", None)
            keys = set(map(tidy_key, document.data)) - {"name", "format"}
            if keys and keys <= set(Scenario.model_fields) and keys != {"seed"}:
                cure = how_to_run("run", "Scenario.from_file")
                raise InputError(f"{file}: this is a scenario, not a study; {cure}, or name it in a study's `scenario`")
            for key, value in list(document.data.items()):
                if tidy_key(key) == "scenario" and isinstance(value, str):
                    document.data[key] = read_settings(relative_to(file, value)).data
                elif tidy_key(key) == "scenario" and isinstance(value, dict):
                    anchor_paths(value, file)
        if ("grid", 0) not in document.lines:  # a single grid is checked as a list of one
            document.lines |= {
                ("grid", 0, *at[1:]): line for at, line in document.lines.items() if tidy_key(at[0]) == "grid"
            }
        study = cls.from_document(document)
        for grid in study.grid:
            for axis, values in grid.items():
                for index, value in enumerate(values):
                    anchor_paths(holder := value if isinstance(value, dict) else {axis: value}, file)
                    values[index] = value if isinstance(value, dict) else holder[axis]
        study._document = document
        return study

    def on_maps(self, maps: Sequence[str | os.PathLike[str]]) -> Self:
        """The same study on other maps; with none, as it is."""
        if not maps:
            return self
        grids = [
            {"map": list(maps)} | {axis: values for axis, values in grid.items() if tidy_key(axis) != "map"}
            for grid in self.grid
        ]
        return self.model_copy(update={"grid": grids})

    def cases(self) -> list[Case]:
        """All the runs. Those that differ only in a setting that their strategy ignores are one run."""
        size = sum(math.prod(len(values) for values in grid.values()) for grid in self.grid) * len(self.seeds)
        if size > MOST_RUNS:
            raise InputError(
                f"{self._document.where(['grid'])}: {size:,} runs is over the limit of {MOST_RUNS:,}; split it up"
            )
        cases: dict[str, Case] = {}
        for number, grid in enumerate(self.grid):
            for values in itertools.product(*grid.values()):
                factors, scenario = self._point(number, dict(zip(grid, values, strict=True)))
                for seed in [scenario.seed] if "seed" in factors else self.seeds:
                    seeded = scenario.model_copy(update={"seed": seed})
                    cases.setdefault(
                        seeded.model_dump_json(), Case({k: v for k, v in factors.items() if k != "seed"}, seeded)
                    )
        return list(cases.values())

    def compared(self, axes: list[str]) -> list[str]:
        if self.compare is None:
            return [axis for axis in axes if axis.partition(".")[0] in COMPARED_BY_DEFAULT] or axes[-1:]
        if unknown := [axis for axis in self.compare if tidy_key(axis) not in axes]:
            raise InputError(
                f"{self._document.where(['compare'])}: compare: '{unknown[0]}' is not among {', '.join(axes)}"
            )
        return [tidy_key(axis) for axis in self.compare]

    def _point(self, number: int, point: dict[str, Any]) -> tuple[dict[str, Any], Scenario]:
        document = Document(self._document.source, {})
        for key, value in self.scenario.items():
            with_changes(document, {key: value}, self._document.where(["scenario", key]))
        labels = {}
        for axis, value in point.items():
            where = self._document.where(["grid", number, axis])
            if isinstance(value, dict):
                group = {key: part for key, part in value.items() if key != "label"}
                labels[axis] = str(value.get("label") or ", ".join(f"{key}={part}" for key, part in group.items()))
                is_section = tidy_key(axis) in Scenario.model_fields and not group.keys() & {
                    tidy_key(axis),
                    "strategy",
                    "robots",
                }
                with_changes(document, {axis: group} if is_section else group, where)
            else:
                with_changes(document, {axis: value}, where)
        scenario = Scenario.from_document(document)
        ignored = find_strategy(scenario.strategies[0]).ignores
        scenario = scenario.replace(
            **{key: Scenario.model_fields[key].default for key in ignored if key in scenario.model_fields_set}
        )
        plain = scenario.plain()
        factors = {tidy_key(axis): labels.get(axis) or _shown(plain, tidy_key(axis), ignored) for axis in point}
        return factors, scenario.anchored()


def _shown(settings: dict[str, Any], axis: str, ignored: tuple[str, ...]) -> Any:
    value: Any = settings
    for part in axis.split("."):
        value = value[part]
    if axis in ("map", "strategy", "radio"):
        return value.partition(":")[2] if is_in_memory(value) else Path(value).name
    if axis == "robots" and isinstance(value, list):
        return json.dumps([{key: part for key, part in group.items() if part is not None} for group in value])
    return "" if axis in ignored else value if isinstance(value, int | float | str) else str(value)
