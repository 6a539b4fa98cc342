"""From a scenario to what each actor is told. It needs the grid's extent, and none of its cells."""

import dataclasses
import os
from collections.abc import Sequence

import msgspec

from relayscout.actors.messages.briefing import (
    BASE,
    Area,
    BaseProgram,
    Briefing,
    NetworkChoice,
    RadioChoice,
    StrategySettings,
)
from relayscout.actors.registry.localisers import localiser_factory
from relayscout.actors.registry.meshes import mesh_factory
from relayscout.actors.registry.plugins import is_in_a_file
from relayscout.actors.registry.strategies import STRATEGIES, has_base_program, is_behaviour, own_coordinator
from relayscout.scenario.behaviours import Choice, choices_of
from relayscout.scenario.lineup import hardware_of
from relayscout.scenario.settings import Scenario
from relayscout.world.errors import InputError
from relayscout.world.grid import Grid, Point

LARGEST_PICTURE = 1_000_000  # bytes
MOST_SENSOR_CELLS = 2000  # the longest range of a sensor
MOST_RADIUS_CELLS = 40  # the largest radius of a robot, with its margin for drift


def make_briefings(
    scenario: Scenario, grid: Grid, base: Point, relays: Sequence[Point], starts_apart: Sequence[int], zones: list[Area]
) -> list[Briefing]:
    """The briefing of each actor, by address. Positions are in the grid's frame."""
    groups = [(group.count, hardware_of(scenario, group)) for group in scenario.groups]
    team = [hardware for count, hardware in groups for _ in range(count)]
    if scenario.planner.range:  # links are then predicted with that one range, whatever each robot's true one is
        groups = [(count, dataclasses.replace(hardware, radio_range=None)) for count, hardware in groups]
    link = scenario.link
    choices = [Choice(anchored_name(name), options) for name, options in choices_of(scenario)]
    robots_choices = [
        choice for choice, group in zip(choices, scenario.groups, strict=True) for _ in range(group.count)
    ]
    briefing = Briefing(
        address=BASE,
        robots=len(team),
        seed=scenario.seed,
        shape=(grid.height, grid.width),
        resolution=grid.resolution,
        base=base,
        hardware=team[0],
        strategy=_strategy_settings(scenario, choices[0]),
        origin=grid.origin,
        duration=scenario.duration,
        team=groups,
        relays=list(relays),
        starts_apart=list(starts_apart),
        network=NetworkChoice(
            anchored_name(link.routing), dict(link.routing_options), link.medium == "shared", link.stream_fps
        ),
        zones=zones,
        home_by=scenario.home_by,
        localisation=anchored_name(scenario.localisation),
    )
    mesh_factory(briefing)  # so that a bad routing protocol is reported before any actor starts
    if not scenario.gives_poses:
        localiser_factory(briefing)  # and so is a bad localiser
    # The base station and the relays have no hardware of their own, and are told the first robot's.
    hardware_by_address = [team[0]] + team + [team[0]] * briefing.relay_count()
    briefings = [
        msgspec.structs.replace(briefing, address=address, hardware=hardware)
        for address, hardware in enumerate(hardware_by_address)
    ]
    if any(choice != choices[0] for choice in choices):
        _give_own_strategies(briefings, robots_choices)
    briefings[BASE].base_programs = _base_programs(briefings, robots_choices)
    return briefings


def _give_own_strategies(briefings: list[Briefing], robots_choices: list[Choice]) -> None:
    """Tell each robot of a mixed team its own strategy, and which robots have the same one."""
    for robot, choice in enumerate(robots_choices, 1):
        briefing = briefings[robot]
        briefing.strategy = msgspec.structs.replace(briefing.strategy, name=choice.strategy, options=choice.options)
        briefing.peers = [peer for peer, theirs in enumerate(robots_choices, 1) if theirs.strategy == choice.strategy]


def _base_programs(briefings: list[Briefing], robots_choices: list[Choice]) -> list[BaseProgram]:
    """A program on the base station for each distinct choice that has one, with the robots that it serves."""
    programs = []
    handled: list[Choice] = []  # a list, since options cannot be hashed
    for choice in robots_choices:
        if choice in handled:
            continue
        handled.append(choice)
        if has_base_program(choice.strategy):
            robots = [robot for robot, theirs in enumerate(robots_choices, 1) if theirs == choice]
            programs.append(BaseProgram(briefings[robots[0]].strategy, robots))
    return programs


def radio_of(scenario: Scenario) -> RadioChoice:
    return RadioChoice(anchored_name(scenario.radio), scenario.range, dict(scenario.link.options))


def check_fit(scenario: Scenario, grid: Grid) -> None:
    """Raise InputError for hardware that cannot work, in itself or at the grid's resolution."""
    for index, group in enumerate(scenario.groups):
        hardware = hardware_of(scenario, group)
        entry = "" if isinstance(scenario.robots, int) else f"robots[{index}]."
        if hardware.sensor_range > MOST_SENSOR_CELLS * grid.resolution:
            raise InputError(f"{entry}sensor.range: over the limit of {MOST_SENSOR_CELLS} cells; check `resolution`")
        if hardware.safe_radius > MOST_RADIUS_CELLS * grid.resolution:
            raise InputError(f"{entry}robot.radius: over the limit of {MOST_RADIUS_CELLS} cells; check `resolution`")
        if hardware.bump_drift and not (hardware.drift and hardware.blocking):
            raise InputError(f"{entry}robot.bump_drift: needs robot.blocking, and a robot.drift above 0")
        needed = hardware.safe_radius + grid.resolution + 2 * hardware.range_noise
        if hardware.sensor_range < needed and (group.strategy or scenario.strategy) in STRATEGIES:
            raise InputError(
                f"{entry}sensor.range: {hardware.sensor_range:g} m shows no place that the robot could drive to; "
                f"its radius, its drift, a cell and twice the noise need {needed:.2f} m"
            )
        picture_bytes = hardware.stream_rate / 8 / scenario.link.stream_fps
        if picture_bytes > LARGEST_PICTURE:
            raise InputError(f"{entry}robot.stream_kbps: a picture would be over 1 MB; raise link.stream_fps")


def _predicting_radio(scenario: Scenario) -> RadioChoice:
    """The model with which the actors predict links. What the planner's settings leave out is as in the true one."""
    planner = scenario.planner
    true_radio = radio_of(scenario)
    name = anchored_name(planner.radio or scenario.radio)
    if planner.radio_options is not None:
        options = planner.radio_options
    elif name == true_radio.name:
        options = true_radio.options
    else:
        options = {}
    return RadioChoice(name, planner.range or scenario.range, dict(options))


def _strategy_settings(scenario: Scenario, choice: Choice) -> StrategySettings:
    planner = scenario.planner
    decides_alone = is_behaviour(choice.strategy)
    settings = StrategySettings(
        name=choice.strategy,
        theta=scenario.theta,
        delta=scenario.subset_size,
        alpha=planner.alpha,
        budget=None if planner.exact else planner.budget,
        planning_time=0.0 if scenario.planning_time == "instant" else scenario.planning_time,
        return_ratio=planner.return_ratio,
        least_gain=planner.least_gain,
        radio=_predicting_radio(scenario),
        least_delivery=planner.least_delivery,
        options=choice.options,
        save_problems=planner.save_problems,
        is_behaviour=decides_alone,
        learns_links=planner.learn_links and not decides_alone,
        reads_signals=decides_alone and any(name not in STRATEGIES for name in scenario.strategies),
    )
    if not decides_alone and (coordinator := own_coordinator(choice.strategy)):
        from relayscout.actors.registry import coordinator_checks

        coordinator_checks.check_hooks(coordinator)
        settings.is_own_coordinator = True
        settings.reads_signals = coordinator_checks.sees_the_team(coordinator)
        settings.predicts_links = coordinator_checks.overrides(coordinator, "predict_links")
    return settings


def anchored_name(name: str) -> str:
    """A plug-in's name, with the path of its file made absolute if it has one."""
    source, _, attribute = name.rpartition(":")
    return f"{os.path.abspath(source)}:{attribute}" if is_in_a_file(name) else name
