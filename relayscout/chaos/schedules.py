"""Seeded random schedules: a scenario with several settings drawn at once, and a few faults.

A seed names a series of schedules, and users replay them by number. So the order of the draws here must not change.
"""

import contextlib
import math
import random
from collections.abc import Sequence
from typing import Any

import numpy as np

from relayscout.actors.host.script import FIELDS
from relayscout.actors.messages.briefing import name_of
from relayscout.actors.registry.strategies import is_behaviour
from relayscout.chaos.commands import with_an_operator
from relayscout.chaos.draws import BEHAVIOURS, DRAWN, DRAWN_FOR_A_GROUP, DRAWN_FOR_POSES, draw
from relayscout.scenario.files import GENERATED_MAPS
from relayscout.scenario.preparation import PreparedMission, prepare
from relayscout.scenario.settings import Scenario
from relayscout.world.clearance import passable_cells, region_around
from relayscout.world.errors import InputError
from relayscout.world.grid import Point
from relayscout.world.seeds import derive

HEALED_BY_SHARE = 0.35  # faults have healed by this share of the duration
HEALED_BY_S = 160  # and by this time at the latest
FAULT_COUNTS = (0, 0, 1, 1, 2, 3, 4, 5)
USUAL_BASE_CHANCE = 0.7  # that the base station stands where the seed would put it
RELAYS_CHANCE = 0.2  # that there are fixed relays
MIXED_CHANCE = 0.25  # that some robots differ from the rest
APART_CHANCE = 0.2  # that some robots start away from the base station
LOST_ROBOT_CHANCE = 0.2  # that a robot crashes for good
LEAST_TEAM_TO_LOSE_ONE = 4  # robots
LOST_RELAY_CHANCE = 0.4  # that a fixed relay or a breadcrumb dies for good
LOST_BULLETINS_CHANCE = 0.2  # that most of the messages which carry the operator's commands are dropped
LOST_CORRECTIONS_CHANCE = 0.15  # likewise, for the corrections of poses
FARTHEST_SPOT_M = 12  # from the base station, for a jammer or an obstacle
TURNING_JUMP_CHANCE = 0.6  # that a pose jump also turns a robot which finds its own poses
SETUP_TRIES = 10


def schedule(template: Scenario, maps: Sequence[str], strategies: Sequence[str], number: int) -> Scenario:
    """Schedule `number` of the series that the template's seed names. Maps and strategies take turns."""
    rng = random.Random(derive(template.seed, "chaos", number))
    scenario = template.replace(
        name=f"chaos {template.seed}/{number}",
        strategy=strategies[number % len(strategies)],
        map=maps[number // len(strategies) % len(maps)],
        seed=rng.randrange(1 << 30),
    )
    pose_rng = random.Random(derive(template.seed, "chaos poses", number))
    scenario = _with_random_localisation(pose_rng, scenario)
    scenario = _with_random_settings(rng, scenario)
    assert scenario.base
    healed_by = min(math.ceil(HEALED_BY_SHARE * scenario.duration), HEALED_BY_S)
    fault_count = rng.choice(FAULT_COUNTS)
    faults = [_random_fault(rng, scenario, scenario.base, healed_by) for _ in range(fault_count)]
    if not scenario.gives_poses:
        faults = [_perhaps_turning(pose_rng, fault) for fault in faults]
    if scenario.team_size >= LEAST_TEAM_TO_LOSE_ONE and rng.random() < LOST_ROBOT_CHANCE:
        lost_at = rng.randint(0, healed_by)
        lost_robot = name_of(rng.randint(1, scenario.team_size))
        faults.append({"kind": "crash", "at": lost_at, "actor": lost_robot})
    relays = scenario.actor_names[scenario.team_size + 1 :]
    if relays and rng.random() < LOST_RELAY_CHANCE:
        faults.append({"kind": "crash", "at": rng.randint(0, healed_by), "actor": rng.choice(relays)})
    operator_rng = random.Random(derive(template.seed, "chaos operator", number))
    scenario = with_an_operator(operator_rng, scenario, healed_by)
    if scenario.commands and operator_rng.random() < LOST_BULLETINS_CHANCE:
        faults.append({"kind": "drop", "message": "bulletin", "rate": 0.7, "at": 0, "for": healed_by})
    if not scenario.gives_poses and pose_rng.random() < LOST_CORRECTIONS_CHANCE:
        faults.append({"kind": "drop", "message": "corrections", "rate": 0.7, "at": 0, "for": healed_by})
    has_deadline = scenario.home_by or any(command.home_by for command in scenario.commands)
    return scenario.replace(faults=faults, expect={} if has_deadline else {"progress_after": scenario.duration // 2})


def dotted(settings: dict[str, Any]) -> dict[str, Any]:
    """The settings by dotted key. Options stay whole."""
    flat: dict[str, Any] = {}
    for key, value in settings.items():
        if isinstance(value, dict) and key != "expect":
            flat |= {f"{key}.{inner}": part for inner, part in value.items()}
        else:
            flat[key] = value
    return flat


def _with_random_localisation(rng: random.Random, scenario: Scenario) -> Scenario:
    """Draw how the robots find their poses, and how their wheels err, unless the user has said."""
    given = dotted(scenario.plain(only_given=True))
    has_drift = bool(given.get("robot.drift"))  # it needs given poses
    fixed = {*given, "localisation"} if has_drift else set(given)
    return scenario.replace(**draw(rng, DRAWN_FOR_POSES, given, fixed))


def _perhaps_turning(rng: random.Random, fault: dict[str, Any]) -> dict[str, Any]:
    if fault["kind"] == "pose_jump" and rng.random() < TURNING_JUMP_CHANCE:
        return fault | {"turn": rng.choice((-1, 1)) * rng.choice((3, 15, 90, 180))}
    return fault


def _with_random_settings(rng: random.Random, scenario: Scenario) -> Scenario:
    """Vary what the user has not set, and settle where the base station is."""
    given = dotted(scenario.plain(only_given=True))
    known = given | {"is_generated": scenario.map in GENERATED_MAPS, "robots": scenario.team_size}
    fixed = set(given)
    if not scenario.gives_poses:
        fixed |= {"robot.drift", "robot.bump_drift"}
    if scenario.has_places:
        fixed |= {"resolution", "generator.width", "generator.height", "generator.seed"}  # they would move the walls
    for _ in range(SETUP_TRIES):
        drawn = draw(rng, DRAWN, known, fixed)
        with contextlib.suppress(InputError):  # such as a team that has no room to start
            prepared = prepare(scenario.replace(**drawn))
            drawn |= _random_places(rng, prepared, known | drawn, fixed)
            return prepare(scenario.replace(**drawn), prepared.loaded).source
    return scenario.replace(base=prepare(scenario).scenario.base)


def _random_places(
    rng: random.Random, prepared: PreparedMission, known: dict[str, Any], fixed: set[str]
) -> dict[str, Any]:
    """Draw the base station's place; and perhaps relays, robots that differ, and robots that start apart."""
    truth = prepared.truth
    grid = truth.grid
    drivable = passable_cells(truth.explorable, truth.team[0].radius, grid.resolution)
    reachable = np.argwhere(region_around(drivable, *grid.cell_at(truth.starts[1])))

    def place() -> list[float]:
        row, column = reachable[rng.randrange(len(reachable))]
        return [round(value, 3) for value in grid.to_map(grid.centre(row, column))]

    drawn: dict[str, Any] = {}
    if "base" in fixed or rng.random() < USUAL_BASE_CHANCE:
        drawn["base"] = prepared.scenario.base
    else:
        drawn["base"] = place()
    if "relays" not in fixed and rng.random() < RELAYS_CHANCE:
        drawn["relays"] = [place() for _ in range(rng.randint(1, 3))]
    if "robots" not in fixed:
        group: dict[str, Any] = {}
        if rng.random() < APART_CHANCE:
            group["start"] = place()
        if rng.random() < MIXED_CHANCE:
            group |= _random_differences(rng, prepared.source.strategy, known, fixed)
        if group:
            drawn["robots"] = _team_with(rng, group, len(truth.team))
    return drawn


def _random_differences(rng: random.Random, strategy: str, known: dict[str, Any], fixed: set[str]) -> dict[str, Any]:
    """Draw how one group of robots differs from the rest, as an entry of a team list."""
    may_mix_behaviours = strategy in BEHAVIOURS and "planner.options" not in fixed
    if may_mix_behaviours:
        fixed = fixed - {"strategy"}
    group: dict[str, Any] = {}
    for key, value in draw(rng, DRAWN_FOR_A_GROUP, known, fixed).items():
        part, _, name = key.rpartition(".")
        if part:
            group.setdefault(part, {})[name] = value
        else:
            group[name] = value
    return group


def _team_with(rng: random.Random, group: dict[str, Any], size: int) -> list[dict[str, Any]]:
    """A team list in which some of the robots, or all of them, are of this group."""
    count = rng.randint(1, size)
    unusual = {"count": count, **group}
    if count == size:
        return [unusual]
    return [{"count": size - count}, unusual]


def _random_fault(rng: random.Random, scenario: Scenario, base: Point, healed_by: int) -> dict[str, Any]:
    kind = rng.choice(list(FIELDS))
    start = rng.randint(0, healed_by * 3 // 4)
    message, terms_by_kind = _random_terms(rng, scenario, base)
    lasts = rng.randint(1, max(healed_by - start, 1))
    fault = {"kind": kind, "at": start, "for": lasts, **terms_by_kind[kind]}
    if kind in ("crash", "kill", "partition") and rng.random() < 0.5:
        # A message sets it off. Messages count from its start, so it heals in time if that message comes at all soon.
        victim = rng.choice(("sender", "receiver"))
        del fault["at"]
        fault["injected_at"] = start
        fault["when"] = {"message": message, "nth": rng.randint(1, 3)}
        if kind == "partition":
            fault["actors"] = [victim]
        else:
            fault["actor"] = victim
    return {key: value for key, value in fault.items() if value is not None}


def _random_terms(rng: random.Random, scenario: Scenario, base: Point) -> tuple[str, dict[str, dict[str, Any]]]:
    """Draw a type of message to aim at, and the terms of a fault of each kind."""
    actors = [name_of(address) for address in range(scenario.team_size + 1)]
    distance = rng.uniform(0, FARTHEST_SPOT_M)
    bearing = rng.uniform(0, math.tau)
    spot = [round(base[0] + distance * math.cos(bearing), 1), round(base[1] + distance * math.sin(bearing), 1)]
    relays = scenario.actor_names[len(actors) :]
    some_relays = rng.sample(relays, min(len(relays), 3))
    anyone = rng.choice([*actors, "base", "busiest_relay", "farthest", *some_relays])
    robot = rng.choice(actors[1:])
    message = rng.choice(_message_types(scenario))
    aim = {"message": message, "count": rng.choice((1, 3, None))}
    aim |= rng.choice(({}, {"to": anyone}, {"from": anyone}))
    is_aimed = rng.random() < 0.5 and message not in ("beacon", "hello")
    maybe_aim = aim if is_aimed else {}
    delays_s = (0.05, 0.3, 2.0, 20.0) if is_aimed else (0.05, 0.3, 2.0)
    jump = rng.choice((0.1, 0.5, 2.0, 10.0))
    copy_late_s = rng.choice((None, *delays_s)) if is_aimed else None
    return message, {
        "crash": {"actor": anyone},
        "kill": {"actor": anyone},
        "stall": {"actor": robot},
        "blind": {"actor": robot},
        "pose_jump": {"actor": robot, "by": [round(jump * math.cos(bearing), 2), round(jump * math.sin(bearing), 2)]},
        "clock": {"actor": anyone, "seconds": rng.choice((-1, 1)) * rng.choice((0.4, 7, 90, 3600))},
        "partition": {"actors": rng.sample(actors, rng.randint(1, scenario.team_size))},
        "cut": {"actors": rng.sample(actors, 2), "one_way": rng.random() < 0.5},
        "jam": {"center": spot, "radius": rng.randint(3, 12)},
        "loss": {"rate": rng.randint(1, 9) / 10, "burst": rng.choice((None, 5))},
        "drop": aim,
        "delay": {"seconds": rng.choice(delays_s), **maybe_aim},
        "duplicate": {"rate": rng.randint(2, 10) / 10, "seconds": copy_late_s, **maybe_aim},
        "reorder": {"seconds": rng.choice((0.05, 0.3, 2.0)), **maybe_aim},
        "obstacle": {"center": spot, "radius": rng.randint(4, 15) / 10},
    }


def _message_types(scenario: Scenario) -> list[str]:
    """The types of message that the scenario's actors send. One that is listed twice is twice as likely."""
    if is_behaviour(scenario.strategies[0]):
        types = ["want", "give", "want", "give", "deliver", "stored", "entrust", "taken", "said"]
    else:
        types = ["proposal", "order", "report", "ack"] * 2
        if scenario.breadcrumbs:
            types.append("leave")
    if scenario.relays or scenario.breadcrumbs:
        types.append("heartbeat")
    types.append("beacon")
    types += {"tree": ["advert"], "olsr": ["hello", "tc"]}.get(scenario.link.routing, ["control"])
    if scenario.robot.blocking:
        types.append("claim")
    if not scenario.gives_poses:
        types += ["corrections"] * 2
    return types
