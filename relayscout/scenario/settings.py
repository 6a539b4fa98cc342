"""A scenario: every setting of a mission. The table in docs/reference/scenarios.md comes from the descriptions here."""

import operator
import os
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PrivateAttr, model_validator

from relayscout.actors.host.script import Fault, check_actor
from relayscout.actors.messages.briefing import GIVEN, MOST_ROBOTS, actor_names
from relayscout.actors.registry.in_memory import name_if_code
from relayscout.actors.registry.plugins import check_name
from relayscout.actors.registry.radios import RADIOS
from relayscout.scenario.expectations import Expect
from relayscout.scenario.field import PRESETS, FieldSettings
from relayscout.scenario.files import (
    FORMAT,
    GENERATED_MAPS,
    anchor_paths,
    read_settings,
    with_changes,
    with_fault_script,
)
from relayscout.scenario.network import LinkSettings, Options
from relayscout.scenario.odometry import LocalisationName
from relayscout.scenario.operator import MOST_COMMANDS, MOST_ZONES, CommandSettings, ZoneSettings, check_home_by
from relayscout.scenario.targets import Targets
from relayscout.scenario.team import MOST_BREADCRUMBS, RobotGroup, RobotSettings, SensorSettings, StrategyName, Team
from relayscout.size_rules import DEFAULT_BUDGET, default_delta
from relayscout.world.files.documents import Document
from relayscout.world.files.settings import Lowered, Misfit, Number, Position, Settings, Whole

MOST_FAULTS = 10_000
LONGEST_MISSION_S = 1_000_000
LONGEST_PLANNING_S = 10_000
LONGEST_NAME = 200  # characters
CODE_SETTINGS = ("strategy", "radio", "planner.radio", "link.routing", "localisation")  # these may name a user's code


def _map_name(value: Any) -> Any:
    if isinstance(value, os.PathLike):
        return os.path.abspath(value)
    if isinstance(value, str) and value.strip().lower() in GENERATED_MAPS:
        return value.strip().lower()
    return value


def _planning_time(value: Any) -> Any:
    if isinstance(value, str) and value.strip().lower() in ("instant", "measured"):
        return value.strip().lower()
    try:
        if not isinstance(value, bool) and 0 <= float(value) <= LONGEST_PLANNING_S:
            return float(value)
    except (TypeError, ValueError):
        pass
    raise ValueError(
        f"must be instant, measured, or seconds from 0 to {LONGEST_PLANNING_S} with a decimal point, not {value!r:.60}"
    )


def _host_list(value: Any) -> Any:
    return value.split(",") if isinstance(value, str) else value


def _host_name(name: str) -> str:
    name = name.strip()
    if not name or name.startswith("-") or not name.isprintable():  # ssh would take a leading dash for an option
        raise ValueError(f"{name!r:.60} is no host; write it as for ssh, such as alpha or user@beta")
    return name


HostName = Annotated[str, AfterValidator(_host_name)]
RadioName = Annotated[
    str, BeforeValidator(name_if_code), AfterValidator(lambda name: check_name("radio", name, RADIOS))
]


class GeneratorSettings(Settings):
    width: Number = Field(
        80, ge=12, le=10_000, description="A generated map's width in metres. For long-office the default is 110."
    )
    height: Number = Field(
        60, ge=12, le=10_000, description="A generated map's height in metres. For long-office the default is 36."
    )
    seed: Whole = Field(
        0, ge=0, lt=2**63, description="Picks a generated map's layout. The scenario's `seed` leaves it alone."
    )


class ImageSettings(Settings):
    free_above: Number | None = Field(None, ge=0, lt=255, description="In a plain image, greys above this are floor.")
    negate: bool = Field(False, description="The floor of a plain image is dark.")


class PlannerSettings(Settings):
    alpha: Number = Field(0.5, ge=0, le=1, description="The weight of travel against gain, under `1s-ilp`.")
    budget: Whole = Field(
        DEFAULT_BUDGET, ge=1, le=10**9, description="The most work for one plan, in linear programs solved."
    )
    exact: bool = Field(False, description="Ignore `planner.budget`, and search until each plan is the best.")
    return_ratio: Number = Field(
        0.5,
        ge=0,
        le=1,
        description="Under `utility`, a robot heads home when under this share of its map is delivered.",
    )
    least_gain: Number = Field(
        1, gt=0, le=1e4, description="Square metres of unknown space that must be in view from a frontier."
    )
    radio: RadioName | None = Field(None, description="The model that predicts links. None: the true one.")
    range: Number | None = Field(None, gt=0, le=1e5, description="The range that predicts links. None: the true one.")
    radio_options: Options | None = Field(
        None, description="The options of `planner.radio`. None: the true ones, for the same model."
    )
    least_delivery: Number = Field(
        0.9, gt=0, le=1, description="The share of frames that must be predicted to arrive, for a planned link."
    )
    learn_links: bool = Field(
        False, description="[Learn](network.md#learning-the-links) the model from signal strengths."
    )
    options: Options = Field({}, description="Passed to the strategy.")
    save_problems: bool = Field(False, description="Write each planning problem to `problems/` in the run folder.")


class NetworkSettings(Settings):
    join_timeout: Number = Field(120, ge=1, le=1e6, description="Wall seconds to wait for every actor to join.")
    silence: Number = Field(30, ge=1, le=1e6, description="Wall seconds of silence that count as a crash.")
    python: str | None = Field(
        None, min_length=1, description="The Python on the `hosts`. None: the same path as here, or one on their PATH."
    )


class Scenario(Settings):
    """Every setting of a mission. The defaults are the paper's reference set-up for six robots.

    A scenario cannot be changed: `replace` makes a copy with other values.

    Args:
        **values: Settings, by the names that they have in a scenario file. A group of settings, such as `sensor`,
            is a mapping. `faults` may also be the path of a fault script.

    Raises:
        InputError: A setting is unknown, has a bad value, or does not fit with another.
    """

    format: Whole = Field(FORMAT, ge=1, le=FORMAT, description="Version of this file format.")
    name: str | None = Field(
        None, max_length=LONGEST_NAME, description="Shown in reports. None: the map and the strategy."
    )
    map: Annotated[str, BeforeValidator(_map_name)] = Field(
        "office", min_length=1, description="A map file, or office, long-office, open, cluttered, corridors or maze."
    )
    resolution: Number | None = Field(
        None, ge=0.001, le=100, description="The side of a cell, in metres. None: the map's own, or 0.1."
    )
    base: Position | None = Field(None, description="The base station's x, y. None: the seed picks a roomy spot.")
    robots: Team = Field(6, description="Team size, or a [list](../guides/teams.md) of robots that differ.")
    relays: tuple[Position, ...] = Field(
        (), max_length=MOST_ROBOTS - 1, description="The x, y of each fixed relay radio."
    )
    battery_m: Number | None = Field(None, gt=0, le=1e9, description="Metres that a robot can drive. None: no limit.")
    breadcrumbs: Whole = Field(
        0, ge=0, le=MOST_BREADCRUMBS, description="[Radios](search.md#breadcrumbs) that each robot carries."
    )
    targets: Targets = Field(
        0, description="[Things to find](../guides/search.md): a number to place from the seed, or a list of x, y."
    )
    zones: tuple[ZoneSettings, ...] = Field(
        (),
        max_length=MOST_ZONES,
        description="[Areas](operator.md#zones) to keep out of, or to explore first.",
    )
    home_by: Number | None = Field(
        None,
        gt=0,
        description="The second by which every running robot is [home](operator.md#home). None: no limit.",
    )
    commands: tuple[CommandSettings, ...] = Field(
        (), max_length=MOST_COMMANDS, description="What the [operator](operator.md#commands) says, and when."
    )
    strategy: StrategyName = Field(
        "2s-apx",
        description="A [built-in strategy](strategies.md), or your own planner, coordinator or behaviour.",
    )
    theta: Whole = Field(1, ge=1, description="Replan when this many robots are ready.")
    delta: Whole | None = Field(
        None,
        ge=1,
        le=12,
        description="The largest set of frontiers that `2s-apx` tries. None: a third of the team, up to 4.",
    )
    localisation: LocalisationName = Field(
        GIVEN, description="How robots know [where they are](localisation.md): given, odometry, slam, or your own."
    )
    radio: RadioName = Field("disk", description="The [model of links](#radios): disk, los, signal, or your own.")
    range: Number = Field(15, gt=0, le=1e5, description="Radio range in metres.")
    loss: Number = Field(0, ge=0, le=1, description="Share of frames lost on each hop.")
    duration: Whole = Field(900, ge=1, le=LONGEST_MISSION_S, description="Mission length in seconds.")
    seed: Whole = Field(0, ge=0, lt=2**63, description="Decides the start, and every random draw.")
    planning_time: Annotated[Literal["instant", "measured"] | float, BeforeValidator(_planning_time)] = Field(
        "instant", description="The mission time that a plan takes: instant, measured, or seconds."
    )
    launch: Annotated[Literal["inline", "processes"], Lowered] = Field(
        "inline", description="inline: all actors run in one process. processes: each has a process of its own."
    )
    workers: Whole | None = Field(
        None,
        ge=1,
        le=1024,
        description="Share the actors among so many [processes](../guides/processes.md); with `hosts`, on each.",
    )
    hosts: Annotated[tuple[HostName, ...], BeforeValidator(_host_list)] = Field(
        (), max_length=1024, description="Run the actors on these [machines](../guides/machines.md), through ssh."
    )
    pace: Number | None = Field(
        None, gt=0, le=1e6, description="Mission seconds for each wall second. None: as fast as possible."
    )
    report: bool = Field(True, description="Write report.html.")
    generator: GeneratorSettings = Field(default_factory=GeneratorSettings)
    image: ImageSettings = Field(default_factory=ImageSettings)
    robot: RobotSettings = Field(default_factory=RobotSettings)
    sensor: SensorSettings = Field(default_factory=SensorSettings)
    link: LinkSettings = Field(default_factory=LinkSettings)
    planner: PlannerSettings = Field(default_factory=PlannerSettings)
    network: NetworkSettings = Field(default_factory=NetworkSettings)
    field: FieldSettings = Field(default_factory=FieldSettings)
    faults: tuple[Fault, ...] = Field((), max_length=MOST_FAULTS, description="A fault script.")
    expect: Expect = Field(default_factory=Expect, description="What the run must show, or it fails.")
    _places: "_Places" = PrivateAttr(default_factory=lambda: _Places())

    @model_validator(mode="after")
    def _holds_together(self) -> Self:
        if self.theta > self.team_size:
            raise Misfit(("theta",), f"{self.theta} is more than the {self.team_size} robots; lower it")
        names = self.actor_names
        if len(names) > MOST_ROBOTS + 1:
            raise self._too_many_actors()
        for index, fault in enumerate(self.faults):
            fault.check_against(names, self.duration, ("faults", index))
            fault.check_localisation(self.gives_poses, ("faults", index))
        for index, command in enumerate(self.commands):
            command.check_against(names[1 : self.team_size + 1], self.duration, ("commands", index))
        if self.home_by is not None:
            check_home_by(self.home_by, 0, self.duration, ("home_by",))
        for index, events in enumerate(self.expect.events):
            check_actor(events.actor, names, ("expect", "events", index, "actor"))
        return self

    def _too_many_actors(self) -> Misfit:
        if self.relays:
            setting = "relays"
        elif self.breadcrumbs:
            setting = "breadcrumbs"
        else:
            setting = "robots"
        has_breadcrumbs = any(self.breadcrumbs_of(group) for group in self.groups)
        what = "robots, relays and breadcrumbs" if has_breadcrumbs else "robots and relays"
        return Misfit((setting,), f"{what} together are limited to {MOST_ROBOTS}; use fewer")

    @model_validator(mode="before")
    @classmethod
    def _read_fault_script(cls, values: Any) -> Any:
        """Let `Scenario(faults=path)` name a fault script, as a file may."""
        if not isinstance(values, dict):
            return values
        return with_fault_script(Document("Scenario", dict(values))).data

    @classmethod
    def from_document(cls, document: Document) -> Self:
        """Make a scenario from settings that have been read already.

        Args:
            document: The settings, with the file and line of each.

        Returns:
            The scenario, which remembers where its starts, relays, targets, zones and commands were written.

        Raises:
            InputError: A setting is bad. The message names its file and line.
        """
        scenario = super().from_document(with_fault_script(document))
        places: list[tuple[str | int, ...]] = [("relays", index) for index in range(len(scenario.relays))]
        places += [("robots", index, "start") for index, group in enumerate(scenario.groups) if group.start]
        if not isinstance(scenario.targets, int):
            places += [("targets", index) for index in range(len(scenario.targets))]
        places += [("zones", index) for index in range(len(scenario.zones))]
        places += [("commands", index) for index in range(len(scenario.commands))]
        places += [("home_by",)] if scenario.home_by else []
        places += document.overrides
        scenario._places = _Places((place, document.where(place)) for place in places)
        return scenario

    def where(self, *place: str | int) -> str:
        """Say where a start, a zone or another place was written, for a mistake that only the map shows.

        Args:
            *place: The keys that lead to the setting, such as `"relays", 0`.

        Returns:
            Its file and line, or `Scenario` if it came from no file.
        """
        return self._places.get(place, "Scenario")

    def _was_changed(self, key: str) -> bool:
        """Whether a setting, or its group, was laid over the file or the scenario that this one was made from."""
        parts = tuple(key.split("."))
        return any(parts[:length] in self._places for length in range(1, len(parts) + 1))

    @classmethod
    def from_file(cls, path: str | os.PathLike[str], **changes: Any) -> Self:
        """Read a scenario file.

        Args:
            path: A YAML or JSON file. Paths in it are relative to the file.
            **changes: Settings that take the place of the file's, as for `replace`.

        Returns:
            The scenario.

        Raises:
            InputError: The file cannot be read or is no scenario, or a setting is bad.
        """
        return cls.from_document(with_changes(read_settings(Path(path)), changes, "Scenario.from_file"))

    def replace(self, **changes: Any) -> Self:
        """Make a copy with other values.

        Args:
            **changes: Settings by name, or by dotted key. A group is changed only in part, so
                `replace(sensor={"noise": 0.02})` keeps the sensor's range; but `expect` is replaced whole.
                A new `launch` clears `workers` and `hosts`.

        Returns:
            The copy.

        Raises:
            InputError: A setting is unknown, has a bad value, or does not fit with another.
        """
        given = Document("Scenario", self.plain(only_given=True))
        copy = self.from_document(with_changes(given, changes, "Scenario"))
        copy._places.update((place, line) for place, line in self._places.items() if place[0] not in changes)
        return copy

    def with_preset(self) -> Self:
        """A copy that has the values of `field.preset` for the settings that were left out."""
        changes = {}
        for key, value in PRESETS.get(self.field.preset or "", {}).items():
            group, _, name = key.rpartition(".")
            if name not in operator.attrgetter(group)(self).model_fields_set:
                changes[key] = value
        return self.replace(**changes) if changes else self

    def unlike_defaults(self) -> dict[str, Any]:
        """The settings that differ from the defaults, of which the size depends on the map."""
        settings = self.model_dump(mode="json", by_alias=True, exclude_defaults=True)
        if self.map == "long-office" and (given := self.generator.plain(only_given=True)):
            settings["generator"] = given
        return settings

    def code_names(self) -> dict[str, str]:
        """The settings that may name a user's code, by dotted key."""
        names = {key: operator.attrgetter(key)(self) or "" for key in CODE_SETTINGS}
        for index, group in enumerate(self.groups):
            if group.strategy:
                names[f"robots.{index}.strategy"] = group.strategy
        return names

    def anchored(self) -> Self:
        """A copy whose paths no longer depend on the working directory."""
        settings = self.plain(only_given=True)
        anchor_paths(settings, Path("here"))  # as if they stood in a file in the working directory
        return self.from_document(Document("Scenario", settings))

    @property
    def title(self) -> str:
        """The name to show in reports: `name`, or else the map and the strategies."""
        strategies = " and ".join(name.rpartition(":")[2] for name in self.strategies)
        return self.name or f"{Path(self.map).stem}, {strategies}"[:LONGEST_NAME]

    @property
    def strategies(self) -> list[str]:
        """The strategies that its robots have, each listed once."""
        return list(dict.fromkeys(group.strategy or self.strategy for group in self.groups))

    @property
    def actor_names(self) -> list[str]:
        """The base station, the robots, the fixed relays and the breadcrumbs."""
        carried = sum(group.count * self.breadcrumbs_of(group) for group in self.groups)
        return actor_names(self.team_size, len(self.relays) + carried)

    def breadcrumbs_of(self, group: RobotGroup) -> int:
        """Count the radios that each robot of a group carries.

        Args:
            group: One of `groups`.

        Returns:
            The group's own `breadcrumbs`, or else the scenario's.
        """
        return self.breadcrumbs if group.breadcrumbs is None else group.breadcrumbs

    @property
    def groups(self) -> tuple[RobotGroup, ...]:
        """The team as a list of groups. A plain number of robots is one group."""
        return (RobotGroup(count=self.robots),) if isinstance(self.robots, int) else self.robots

    @property
    def team_size(self) -> int:
        """How many robots there are, in all groups together."""
        return self.robots if isinstance(self.robots, int) else sum(group.count for group in self.robots)

    @property
    def has_places(self) -> bool:
        """Whether it names a point, and so is for one map."""
        has_targets = not isinstance(self.targets, int) and self.targets
        starts = [group.start for group in self.groups]
        commanded = [command.zone or command.to for command in self.commands]
        return any([self.base, self.relays, has_targets, self.zones, *starts, *commanded])

    @property
    def gives_poses(self) -> bool:
        """Whether each robot is told where it is."""
        return self.localisation == GIVEN

    @property
    def has_workers(self) -> bool:
        """Whether its actors are shared among worker processes, here or on other hosts."""
        return bool(self.workers or self.hosts)

    @property
    def subset_size(self) -> int:
        """2S-APX's subset size: `delta`, or else a third of the team, up to a limit."""
        return self.delta or default_delta(self.team_size)


class _Places(dict[tuple[str | int, ...], str]):
    """Where settings were written has no part in whether two scenarios are equal."""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Places)
