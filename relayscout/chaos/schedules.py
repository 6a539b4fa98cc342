"""Seeded random fault schedules on random set-ups."""

import contextlib
import math
import random
from collections.abc import Sequence
from typing import Any

from relayscout.actors.host.script import FIELDS
from relayscout.actors.messages.briefing import name_of
from relayscout.actors.registry.strategies import is_behaviour
from relayscout.scenario.preparation import prepare
from relayscout.scenario.settings import GENERATED_MAPS, Scenario
from relayscout.study.setups import random_setup
from relayscout.world.errors import InputError
from relayscout.world.files.maps import DEFAULT_RESOLUTION
from relayscout.world.grid import Point
from relayscout.world.seeds import derive

HEALED_BY = 0.35  # of the duration
MOST_FAULTS = 5
FINEST_CELL_M = 0.04
TEAMS = (1, 2, 3, 3, 4, 4, 5, 6, 6, 8, 12)
MOST_RAYS, MOST_CELLS_PER_SCAN = 360, 20_000  # these keep a schedule quick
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
    scenario, base = _with_random_setup(rng, scenario)
    healed_by = math.ceil(HEALED_BY * scenario.duration)
    faults = [_random_fault(rng, scenario, base, healed_by) for _ in range(rng.randint(1, MOST_FAULTS))]
    if scenario.team_size > 3 and rng.random() < 0.25:
        faults.append(
            {"kind": "crash", "at": rng.randint(0, healed_by), "actor": name_of(rng.randint(1, scenario.team_size))}
        )
    return scenario.replace(
        faults=faults, expect={"progress_after": (healed_by + scenario.duration) // 2 - healed_by // 2}
    )


def _with_random_setup(rng: random.Random, scenario: Scenario) -> tuple[Scenario, Point]:
    """Varies what the user has not set. Returns the base station's position too."""
    given = scenario.plain(only_given=True)
    for _ in range(SETUP_TRIES):
        robots = scenario.team_size if "robots" in given else max(rng.choice(TEAMS), scenario.theta)
        drawn = random_setup(rng, robots, FINEST_CELL_M)
        rays = min(MOST_RAYS, MOST_CELLS_PER_SCAN * drawn["resolution"] / drawn["sensor.range"])
        drawn["sensor.step"] = max(drawn["sensor.step"], round(drawn["sensor.fov"] / rays, 1))
        if scenario.map in GENERATED_MAPS:
            shrunk = min(drawn["resolution"] / DEFAULT_RESOLUTION, 1) if "resolution" not in given else 1
            drawn |= {f"generator.{side}": shrunk * getattr(scenario.generator, side) for side in ("width", "height")}
        else:
            del drawn["resolution"]  # it would scale the building
        varied = scenario.replace(**{key: value for key, value in drawn.items() if not _is_given(given, key)})
        with contextlib.suppress(InputError):  # such as a team that has no room to start
            return varied, _base_of(varied)
    return scenario, _base_of(scenario)


def _is_given(settings: dict[str, Any], key: str) -> bool:
    group, _, name = key.rpartition(".")
    return name in (settings.get(group, {}) if group else settings)


def _base_of(scenario: Scenario) -> Point:
    base = prepare(scenario).scenario.base
    assert base
    return base


def _random_fault(rng: random.Random, scenario: Scenario, base: Point, healed_by: int) -> dict[str, Any]:
    kind, start = rng.choice(list(FIELDS)), rng.randint(0, healed_by * 3 // 4)
    actors = [name_of(address) for address in range(scenario.team_size + 1)]
    distance, bearing = rng.uniform(0, 12), rng.uniform(0, math.tau)
    spot = [round(base[0] + distance * math.cos(bearing), 1), round(base[1] + distance * math.sin(bearing), 1)]
    anyone, robot = rng.choice([*actors, "base", "busiest_relay", "farthest"]), rng.choice(actors[1:])
    message = rng.choice(_message_types(scenario))
    aim = {"message": message, "count": rng.choice((1, 3, None))} | rng.choice(({}, {"to": anyone}, {"from": anyone}))
    maybe_aim = aim if rng.random() < 0.5 and message not in ("beacon", "hello") else {}
    jump = rng.choice((0.1, 0.5, 2.0, 10.0))
    details: dict[str, dict[str, Any]] = {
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
        "delay": {"seconds": rng.choice((0.05, 0.3, 2.0, *[20.0] * bool(maybe_aim))), **maybe_aim},
        "duplicate": {"rate": rng.randint(2, 10) / 10, **maybe_aim},
        "reorder": {"seconds": rng.choice((0.05, 0.3, 2.0)), **maybe_aim},
        "obstacle": {"center": spot, "radius": rng.randint(4, 15) / 10},
    }
    fault = {"kind": kind, "at": start, "for": rng.randint(1, max(healed_by - start, 1)), **details[kind]}
    if kind in ("crash", "kill", "partition") and rng.random() < 0.5:
        # It counts from its start, so that it comes early enough to heal in time, if its message comes at all soon.
        end = rng.choice(("sender", "receiver"))
        del fault["at"]
        fault |= {"injected_at": start, "when": {"message": message, "nth": rng.randint(1, 3)}}
        fault |= {"actors": [end]} if kind == "partition" else {"actor": end}
    return {key: value for key, value in fault.items() if value is not None}


def _message_types(scenario: Scenario) -> list[str]:
    """Those that the scenario's actors send."""
    routing = {"tree": ["advert"], "olsr": ["hello", "tc"]}.get(scenario.link.routing, ["control"])
    if is_behaviour(scenario.strategy):
        return ["want", "give", "want", "give", "stored", "entrust", "taken", "said", "beacon", *routing]
    return [*["proposal", "order", "report", "ack"] * 2, "beacon", *routing]
