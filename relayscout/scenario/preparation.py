"""From a scenario to the world that it describes, and to what each actor is told. Bad input is found here."""

import dataclasses
import os
from dataclasses import dataclass
from pathlib import Path

import msgspec

from relayscout.actors.host.truth import GroundTruth
from relayscout.actors.messages.briefing import BASE, Briefing, NetworkChoice, RadioChoice, StrategySettings
from relayscout.actors.registry.meshes import mesh_factory
from relayscout.actors.registry.plugins import is_in_a_file
from relayscout.actors.registry.radios import expected_radios, node_radios, radios_by_range
from relayscout.actors.registry.strategies import is_behaviour
from relayscout.scenario.lineup import hardware_of, line_up
from relayscout.scenario.settings import GENERATED_MAPS, GeneratorSettings, Scenario
from relayscout.world.errors import InputError, did_you_mean
from relayscout.world.files.images import check_size
from relayscout.world.files.maps import DEFAULT_RESOLUTION, LoadedMap, read_map
from relayscout.world.generators import USUAL_SIZES, generate
from relayscout.world.grid import Grid
from relayscout.world.hardware import Hardware
from relayscout.world.placement import warnings_about
from relayscout.world.radio import SignalStrength
from relayscout.world.sectors import sector_reach

LARGEST_PICTURE = 1_000_000  # bytes
MOST_SENSOR_CELLS = 2000
MOST_RADIUS_CELLS = 40
MOST_MAP_CELLS_HELD = 1_000_000_000  # under a behaviour every robot has a map of its own


@dataclass(frozen=True)
class PreparedMission:
    scenario: Scenario  # with nothing left to chance or to a default
    truth: GroundTruth
    briefings: list[Briefing]
    warnings: list[str]


def load_map(scenario: Scenario) -> LoadedMap:
    if scenario.map in GENERATED_MAPS:
        size, resolution = _generator_of(scenario), scenario.resolution or DEFAULT_RESOLUTION
        check_size(Path(scenario.map), round(size.width / resolution), round(size.height / resolution))
        if resolution > 1:
            raise InputError(f"resolution: {resolution:g} m is too coarse for a generated map; use 1 or less")
        grid = generate(scenario.map, size.seed, size.width, size.height, resolution)
        return LoadedMap(grid, f"our own {scenario.map} map, layout {size.seed}")
    path = Path(scenario.map)
    if not path.suffix and not path.exists():
        raise InputError(f"{path}: no such file or generated map; {did_you_mean(path.name, GENERATED_MAPS)}")
    return read_map(path, scenario.resolution, scenario.image.free_above, scenario.image.negate)


def _generator_of(scenario: Scenario) -> GeneratorSettings:
    usual = USUAL_SIZES.get(scenario.map, {})
    return GeneratorSettings(**usual | scenario.generator.plain(only_given=True))


def prepare(scenario: Scenario) -> PreparedMission:
    loaded = load_map(scenario)
    grid = loaded.grid
    true_radio = RadioChoice(_anchored(scenario.radio), scenario.range, dict(scenario.link.options))
    strategy = _strategy(scenario, true_radio)
    check_fit(scenario, grid, strategy.is_behaviour)
    groups = [(group.count, hardware_of(scenario, group)) for group in scenario.groups]
    team = [hardware for count, hardware in groups for _ in range(count)]
    if scenario.planner.range:
        groups = [(count, dataclasses.replace(hardware, radio_range=None)) for count, hardware in groups]
    radio_for = radios_by_range(true_radio, scenario.seed)
    lineup = line_up(scenario, grid, radio_for)
    site, relays = lineup.site, lineup.starts[len(team) + 1 :]
    shape = grid.height, grid.width
    briefing = Briefing(BASE, len(team), scenario.seed, shape, grid.resolution, site.base, team[0], strategy)
    briefing.origin, briefing.duration, briefing.team = grid.origin, scenario.duration, groups
    briefing.relays, briefing.starts_apart = relays, lineup.apart
    link, is_shared = scenario.link, scenario.link.medium == "shared"
    briefing.network = NetworkChoice(_anchored(link.routing), dict(link.routing_options), is_shared, link.stream_fps)
    mesh_factory(briefing)
    if strategy.learns_links and not isinstance(radio_for(None), SignalStrength):
        raise InputError(f"planner.learn_links: {scenario.radio} has no signal strengths; use `radio: signal`")
    briefings = [
        msgspec.structs.replace(briefing, address=address, hardware=hardware)
        for address, hardware in enumerate([team[0], *team, *[team[0]] * len(relays)])
    ]
    truth = GroundTruth(
        grid=grid,
        explorable=site.explorable,
        starts=lineup.starts,
        team=team,
        starts_apart=lineup.apart,
        radios=node_radios(radio_for, team, len(relays)),
        planned_radios=expected_radios(briefing),
        sure_links=strategy.radio == true_radio and _can_predict_links(scenario, team, grid),
        least_delivery=strategy.least_delivery,
        loss=scenario.loss,
        latency_s=scenario.link.latency,
        bandwidth=scenario.link.bandwidth,
        duration=scenario.duration,
        seed=scenario.seed,
        faults=scenario.faults,
        centralised=not strategy.is_behaviour,
        channel=(link.rate_mbps, link.queue) if is_shared else None,
        logs_frames=link.log_frames,
        learns_links=strategy.learns_links,
    )
    resolved = scenario.replace(
        name=scenario.title,
        resolution=grid.resolution,
        generator=_generator_of(scenario).plain(),
        base=[round(value, 6) for value in grid.to_map(site.base)],
        delta=scenario.subset_size,
        strategy=strategy.name,
        radio=true_radio.name,
        link={"routing": briefing.network.routing},
        planner={"radio": scenario.planner.radio and strategy.radio.name},
    )
    astray = [
        f"faults[{index}].center: {list(fault.center)} is outside the map"
        for index, fault in enumerate(scenario.faults)
        if fault.center and not grid.contains(grid.from_map(fault.center))
    ]
    about_the_site = warnings_about(grid, site, min(hardware.radius for hardware in team))
    return PreparedMission(resolved, truth, briefings, loaded.warnings + about_the_site + astray)


def check_fit(scenario: Scenario, grid: Grid, has_many_maps: bool = False) -> None:
    for index, group in enumerate(scenario.groups):
        hardware, entry = hardware_of(scenario, group), "" if isinstance(scenario.robots, int) else f"robots[{index}]."
        if hardware.sensor_range > MOST_SENSOR_CELLS * grid.resolution:
            raise InputError(f"{entry}sensor.range: over the limit of {MOST_SENSOR_CELLS} cells; check `resolution`")
        if hardware.safe_radius > MOST_RADIUS_CELLS * grid.resolution:
            raise InputError(f"{entry}robot.radius: over the limit of {MOST_RADIUS_CELLS} cells; check `resolution`")
        if hardware.bump_drift and not (hardware.drift and hardware.blocking):
            raise InputError(f"{entry}robot.bump_drift: needs robot.blocking, and a robot.drift above 0")
        if hardware.stream_rate / 8 / scenario.link.stream_fps > LARGEST_PICTURE:
            raise InputError(f"{entry}robot.stream_kbps: a picture would be over 1 MB; raise link.stream_fps")
    if has_many_maps and scenario.team_size * grid.cells.size > MOST_MAP_CELLS_HELD:
        raise InputError(
            f"robots: under {scenario.strategy}, robots times map cells is limited to {MOST_MAP_CELLS_HELD:,}; "
            "use fewer"
        )


def _can_predict_links(scenario: Scenario, team: list[Hardware], grid: Grid) -> bool:
    """Whether the true link model, applied to the base station's map, is never wrong."""
    has_debris = any(fault.kind == "obstacle" for fault in scenario.faults)
    return (
        scenario.radio in ("disk", "los")
        and not has_debris
        and not any(
            hardware.drift
            or hardware.range_noise
            or sector_reach(hardware.sensor_range, hardware.ray_spacing, grid.resolution)
            or (scenario.planner.range and hardware.radio_range)
            for hardware in team
        )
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
    decides_alone = is_behaviour(_anchored(scenario.strategy))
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
        is_behaviour=decides_alone,
        learns_links=planner.learn_links and not decides_alone,
    )


def _anchored(name: str) -> str:
    source, _, attribute = name.rpartition(":")
    return f"{os.path.abspath(source)}:{attribute}" if is_in_a_file(name) else name
