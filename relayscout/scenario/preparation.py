"""From a scenario to the world that it describes, and to what each actor is told. Bad input is found here."""

from dataclasses import dataclass, replace
from pathlib import Path

from relayscout.actors.host.deadlines import why_too_soon
from relayscout.actors.host.truth import GroundTruth
from relayscout.actors.messages.briefing import BASE, Briefing, StrategySettings
from relayscout.actors.registry.radios import expected_radios, node_radios, radios_by_range
from relayscout.actors.registry.strategies import find_strategy, own_coordinator
from relayscout.scenario.behaviours import promised_delay
from relayscout.scenario.briefings import anchored_name, check_fit, make_briefings, radio_of
from relayscout.scenario.files import GENERATED_MAPS
from relayscout.scenario.instructions import Translator
from relayscout.scenario.lineup import Placement, RadioFor, line_up, wheels_of
from relayscout.scenario.settings import GeneratorSettings, Scenario
from relayscout.size_rules import rules_in_force
from relayscout.world.errors import InputError, did_you_mean
from relayscout.world.files.images import check_size
from relayscout.world.files.maps import DEFAULT_RESOLUTION, LoadedMap, read_map
from relayscout.world.generators import USUAL_SIZES, generate
from relayscout.world.grid import Grid
from relayscout.world.hardware import Hardware
from relayscout.world.placement import warnings_about
from relayscout.world.radio import SignalStrength
from relayscout.world.sectors import sector_reach

MOST_MAP_CELLS_HELD = 1_000_000_000  # under a behaviour every robot has a map of its own


@dataclass(frozen=True)
class PreparedMission:
    """All that a mission needs before it is launched."""

    scenario: Scenario  # with nothing left to chance or to a default
    truth: GroundTruth
    briefings: list[Briefing]  # by address
    warnings: list[str]
    source: Scenario  # as it was given, from which a fork prepares the mission again
    loaded: LoadedMap  # so that a fork need not read the map again


def load_map(scenario: Scenario) -> LoadedMap:
    """Generate the scenario's map, or read its file."""
    if scenario.map in GENERATED_MAPS:
        size = _generator_of(scenario)
        resolution = scenario.resolution or DEFAULT_RESOLUTION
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
    given = scenario.generator.plain(only_given=True)
    return GeneratorSettings(**(usual | given))


def prepare(scenario: Scenario, loaded: LoadedMap | None = None) -> PreparedMission:
    """Build a scenario's world and briefings, or raise InputError. `loaded` is its map, if the caller has that."""
    scenario = scenario.with_preset()
    loaded = loaded or load_map(scenario)
    grid = loaded.grid
    check_fit(scenario, grid)
    radio_for = radios_by_range(radio_of(scenario), scenario.seed)
    lineup = line_up(scenario, grid, radio_for)
    first_relay = scenario.team_size + 1
    relays = lineup.starts[first_relay : first_relay + len(scenario.relays)]
    translator = Translator(scenario, grid, lineup.site.base)
    briefings = make_briefings(scenario, grid, lineup.site.base, relays, lineup.apart, translator.zones())
    briefing = briefings[BASE]
    team = [robot.hardware for robot in briefings[1:first_relay]]
    _check_strategy(scenario, briefing.strategy, grid, radio_for)
    truth = _ground_truth(scenario, grid, lineup, briefing, team, radio_for)
    truth = replace(truth, zones=briefing.zones, home_by=scenario.home_by, commands=translator.script())
    _check_deadline(scenario, truth)
    resolved = _resolved(scenario, grid, lineup, briefing)
    about_the_site = warnings_about(grid, lineup.site, min(hardware.radius for hardware in team))
    warnings = (
        loaded.warnings + about_the_site + _faults_off_the_map(scenario, grid) + _about_the_hooks(briefing.strategy)
    )
    return PreparedMission(resolved, truth, briefings, warnings + translator.warnings, scenario, loaded)


def _check_deadline(scenario: Scenario, truth: GroundTruth) -> None:
    starts = {robot: truth.starts[robot] for robot in truth.robots}
    if truth.home_by is not None and (why := why_too_soon(truth, starts, 0, truth.home_by)):
        raise InputError(f"{scenario.where('home_by')}: {why}")


def _about_the_hooks(strategy: StrategySettings) -> list[str]:
    coordinator = own_coordinator(strategy.name) if strategy.is_own_coordinator else None
    if coordinator is None:
        return []
    from relayscout.actors.registry.coordinator_checks import warnings_of_no_hook

    return warnings_of_no_hook(coordinator)


def _check_strategy(scenario: Scenario, strategy: StrategySettings, grid: Grid, radio_for: RadioFor) -> None:
    if strategy.learns_links and not isinstance(radio_for(None), SignalStrength):
        raise InputError(f"planner.learn_links: {scenario.radio} has no signal strengths; use `radio: signal`")
    if strategy.is_behaviour and scenario.team_size * grid.cells.size > MOST_MAP_CELLS_HELD:
        raise InputError(
            f"robots: under {scenario.strategy}, robots times map cells is limited to {MOST_MAP_CELLS_HELD:,}; "
            "use fewer"
        )


def _ground_truth(
    scenario: Scenario, grid: Grid, lineup: Placement, briefing: Briefing, team: list[Hardware], radio_for: RadioFor
) -> GroundTruth:
    """What the world host alone is told. `briefing` is the base station's."""
    strategy = briefing.strategy
    link = scenario.link
    has_true_model = strategy.radio == radio_of(scenario) and not strategy.predicts_links
    has_strengths = isinstance(radio_for(None), SignalStrength)
    sure_links = has_true_model and _can_predict_links(scenario, team, grid)
    own_rules = [rule for name in scenario.strategies for rule in find_strategy(name).size_rules]
    return GroundTruth(
        grid=grid,
        explorable=lineup.site.explorable,
        starts=lineup.starts,
        team=team,
        starts_apart=lineup.apart,
        radios=node_radios(radio_for, team, briefing.relay_count()),
        planned_radios=expected_radios(briefing),
        sure_links=sure_links,
        least_delivery=strategy.least_delivery,
        loss=scenario.loss,
        latency_s=link.latency,
        bandwidth=link.bandwidth,
        duration=scenario.duration,
        seed=scenario.seed,
        faults=scenario.faults,
        centralised=not strategy.is_behaviour,
        channel=(link.rate_mbps, link.queue) if link.medium == "shared" else None,
        logs_frames=link.log_frames,
        learns_links=strategy.learns_links or strategy.predicts_links,
        gives_signals=has_strengths and (strategy.learns_links or strategy.reads_signals),
        planning_s=0.0 if strategy.planning_time == "measured" else strategy.planning_time,
        max_delay_s=promised_delay(scenario),
        is_predictable=sure_links and not lineup.apart and _is_undisturbed(scenario, team),
        crews=[program.robots for program in briefing.base_programs],
        targets=lineup.targets,
        headings=lineup.headings,
        wheels=wheels_of(scenario),
        size_rules=rules_in_force(
            own_rules,
            strategy.is_behaviour,
            link.routing,
            len(team),
            briefing.relay_count(),
            grid.cells.size,
            scenario.gives_poses,
        ),
    )


def _resolved(scenario: Scenario, grid: Grid, lineup: Placement, briefing: Briefing) -> Scenario:
    """The scenario with what the map and the seed have settled written in, and with absolute paths to its code."""
    groups_strategies = {
        key: anchored_name(name) for key, name in scenario.code_names().items() if key.startswith("robots.")
    }
    return scenario.replace(
        name=scenario.title,
        resolution=grid.resolution,
        generator=_generator_of(scenario).plain(),
        base=[round(value, 6) for value in grid.to_map(lineup.site.base)],
        delta=scenario.subset_size,
        strategy=anchored_name(scenario.strategy),
        targets=lineup.targets_on_the_map or 0,
        radio=anchored_name(scenario.radio),
        localisation=briefing.localisation,
        link={"routing": briefing.network.routing},
        planner={"radio": briefing.strategy.radio.name if scenario.planner.radio else None},
        **groups_strategies,
    )


def _faults_off_the_map(scenario: Scenario, grid: Grid) -> list[str]:
    return [
        f"faults[{index}].center: {list(fault.center)} is outside the map"
        for index, fault in enumerate(scenario.faults)
        if fault.center and not grid.contains(grid.from_map(fault.center))
    ]


def _is_undisturbed(scenario: Scenario, team: list[Hardware]) -> bool:
    """Whether no frame is lost or slow, and no robot is held up or called home."""
    link = scenario.link
    usual = Scenario().link
    is_usual_link = (link.routing, link.medium, link.bandwidth) == (usual.routing, usual.medium, usual.bandwidth)
    is_lossy_or_slow = scenario.loss > 0 or link.latency > usual.latency
    is_held_up = any(hardware.blocking or hardware.battery_m for hardware in team)
    return is_usual_link and not is_lossy_or_slow and not is_held_up


def _can_predict_links(scenario: Scenario, team: list[Hardware], grid: Grid) -> bool:
    """Whether the true link model, applied to the base station's map, is never wrong."""
    if scenario.radio not in ("disk", "los") or not scenario.gives_poses:
        return False
    if scenario.planner.range and any(hardware.radio_range for hardware in team):
        return False
    return all(_maps_exactly(hardware, grid) for hardware in team)


def _maps_exactly(hardware: Hardware, grid: Grid) -> bool:
    """Whether a robot's scans are true, and its rays are so close that they meet every cell."""
    if hardware.drift or hardware.range_noise:
        return False
    return not sector_reach(hardware.sensor_range, hardware.ray_spacing, grid.resolution)
