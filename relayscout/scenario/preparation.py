"""From a scenario to the world that it describes, and to what each actor is told. Bad input is found here."""

import math
import os
from dataclasses import dataclass
from pathlib import Path

from relayscout.actors.host.mission import GroundTruth
from relayscout.actors.messages.briefing import Briefing, RadioChoice, StrategySettings
from relayscout.actors.registry.radios import make_radio
from relayscout.actors.registry.strategies import find_strategy
from relayscout.scenario.settings import GENERATED_MAPS, Scenario
from relayscout.world.errors import InputError, did_you_mean
from relayscout.world.files.images import check_size
from relayscout.world.files.maps import DEFAULT_RESOLUTION, LoadedMap, read_map
from relayscout.world.generators import generate
from relayscout.world.grid import Grid
from relayscout.world.hardware import Hardware
from relayscout.world.placement import choose_site, place_robots, warnings_about
from relayscout.world.sectors import sector_reach

MOST_SENSOR_CELLS = 2000
MOST_RADIUS_CELLS = 40
MOST_MAP_CELLS_HELD = 1_000_000_000  # under Utility every robot has a map of its own


@dataclass(frozen=True)
class PreparedMission:
    scenario: Scenario  # with nothing left to chance or to a default
    truth: GroundTruth
    briefings: list[Briefing]
    warnings: list[str]


def load_map(scenario: Scenario) -> LoadedMap:
    if scenario.map in GENERATED_MAPS:
        size, resolution = scenario.generator, scenario.resolution or DEFAULT_RESOLUTION
        check_size(Path(scenario.map), round(size.width / resolution), round(size.height / resolution))
        if resolution > 1:
            raise InputError(f"resolution: {resolution:g} m is too coarse for a generated map; use 1 or less")
        grid = generate(scenario.map, size.seed, size.width, size.height, resolution)
        return LoadedMap(grid, f"our own {scenario.map} map, layout {size.seed}")
    path = Path(scenario.map)
    if not path.suffix and not path.exists():
        raise InputError(f"{path}: no such file or generated map; {did_you_mean(path.name, GENERATED_MAPS)}")
    return read_map(path, scenario.resolution, scenario.image.free_above, scenario.image.negate)


def prepare(scenario: Scenario) -> PreparedMission:
    loaded = load_map(scenario)
    grid, hardware = loaded.grid, _hardware(scenario)
    check_fit(scenario, grid)
    true_radio = RadioChoice(_anchored(scenario.radio), scenario.range, dict(scenario.link.options))
    strategy = _strategy(scenario, true_radio)
    radio, planned = make_radio(true_radio, scenario.seed), make_radio(strategy.radio, 0).expected()
    try:
        site = choose_site(grid, hardware.radius, scenario.base, scenario.seed)
        starts = place_robots(grid, site, radio, scenario.robots, hardware.radius)
    except InputError as error:
        raise InputError(f"{scenario.map}: {error}") from None
    sure_links = (
        strategy.radio == true_radio
        and scenario.radio in ("disk", "los")
        and not sector_reach(hardware.sensor_range, hardware.ray_spacing, grid.resolution)
        and not (hardware.drift or hardware.range_noise or any(fault.kind == "obstacle" for fault in scenario.faults))
    )
    truth = GroundTruth(
        grid=grid,
        explorable=site.explorable,
        starts=[site.base, *starts],
        hardware=hardware,
        radio=radio,
        planned_radio=planned,
        sure_links=sure_links,
        least_delivery=strategy.least_delivery,
        loss=scenario.loss,
        latency_s=scenario.link.latency,
        bandwidth=scenario.link.bandwidth,
        duration=scenario.duration,
        seed=scenario.seed,
        faults=scenario.faults,
        centralised=find_strategy(scenario.strategy).is_centralised,
    )
    briefings = [
        Briefing(
            address,
            scenario.robots,
            scenario.seed,
            (grid.height, grid.width),
            grid.resolution,
            site.base,
            hardware,
            strategy,
        )
        for address in range(scenario.robots + 1)
    ]
    resolved = scenario.replace(
        name=scenario.title,
        resolution=grid.resolution,
        base=[round(value, 6) for value in grid.to_map(site.base)],
        delta=scenario.subset_size,
        strategy=strategy.name,
        radio=true_radio.name,
        planner={"radio": scenario.planner.radio and strategy.radio.name},
    )
    astray = [
        f"faults[{index}].center: {list(fault.center)} is outside the map"
        for index, fault in enumerate(scenario.faults)
        if fault.center and not grid.contains(grid.from_map(fault.center))
    ]
    return PreparedMission(
        resolved, truth, briefings, loaded.warnings + warnings_about(grid, site, hardware.radius) + astray
    )


def check_fit(scenario: Scenario, grid: Grid) -> None:
    if scenario.sensor.range > MOST_SENSOR_CELLS * grid.resolution:
        raise InputError(f"sensor.range: over the limit of {MOST_SENSOR_CELLS} cells; check `resolution`")
    if scenario.robot.radius + scenario.robot.drift > MOST_RADIUS_CELLS * grid.resolution:
        raise InputError(f"robot.radius: over the limit of {MOST_RADIUS_CELLS} cells; check `resolution`")
    has_many_maps = not find_strategy(scenario.strategy).is_centralised
    if has_many_maps and scenario.robots * grid.cells.size > MOST_MAP_CELLS_HELD:
        raise InputError(
            f"robots: under {scenario.strategy}, robots times map cells is limited to {MOST_MAP_CELLS_HELD:,}; "
            "use fewer"
        )


def _hardware(scenario: Scenario) -> Hardware:
    robot, sensor = scenario.robot, scenario.sensor
    return Hardware(
        radius=robot.radius,
        speed=robot.speed,
        turn_rate=math.radians(robot.turn_rate),
        sensor_range=sensor.range,
        field_of_view=math.radians(sensor.fov),
        ray_spacing=math.radians(sensor.step),
        range_noise=sensor.noise,
        drift=robot.drift,
        blocking=robot.blocking,
    )


def _strategy(scenario: Scenario, true_radio: RadioChoice) -> StrategySettings:
    planner = scenario.planner
    name = _anchored(planner.radio or scenario.radio)
    options = (
        planner.radio_options
        if planner.radio_options is not None
        else true_radio.options
        if name == true_radio.name
        else {}
    )
    return StrategySettings(
        name=_anchored(scenario.strategy),
        theta=scenario.theta,
        delta=scenario.subset_size,
        alpha=planner.alpha,
        budget=None if planner.exact else planner.budget,
        planning_time=0.0 if scenario.planning_time == "instant" else scenario.planning_time,
        return_ratio=planner.return_ratio,
        least_gain=planner.least_gain,
        radio=RadioChoice(name, planner.range or scenario.range, dict(options)),
        least_delivery=planner.least_delivery,
        options=dict(planner.options),
        save_problems=planner.save_problems,
    )


def _anchored(name: str) -> str:
    source, _, attribute = name.rpartition(":")
    return f"{os.path.abspath(source)}:{attribute}" if source.endswith(".py") else name
