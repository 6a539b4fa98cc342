"""Seeded random fault schedules on random set-ups, and the shrinking of one that fails."""

import contextlib
import math
import random
import signal
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from relayscout.actors.host.script import FIELDS, Fault
from relayscout.actors.messages.briefing import name_of
from relayscout.launch.runner import run_quietly
from relayscout.runs.files import replacing, writing
from relayscout.scenario.preparation import prepare
from relayscout.scenario.settings import GENERATED_MAPS, Scenario
from relayscout.study.setups import random_setup
from relayscout.study.workers import on_local_cores
from relayscout.world.errors import InputError
from relayscout.world.files.documents import dump_document
from relayscout.world.files.maps import DEFAULT_RESOLUTION
from relayscout.world.grid import Point
from relayscout.world.seeds import derive

HEALED_BY = 0.35  # of the duration
MOST_FAULTS = 5
FINEST_CELL_M = 0.04
TEAMS = (1, 2, 3, 3, 4, 4, 5, 6, 6, 8, 12)
MOST_RAYS, MOST_CELLS_PER_SCAN = 360, 20_000  # these keep a schedule quick
SETUP_TRIES = 10
WALL_LIMIT_S = 300  # a mission that takes longer has hung


@dataclass(frozen=True)
class Verdict:
    scenario: Scenario  # shrunk, if it failed
    failure: str | None = None


class _Hung(SystemExit):
    """A SystemExit, because an event loop swallows anything else that one of its callbacks raises."""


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
    faults = [_random_fault(rng, scenario.team_size, base, healed_by) for _ in range(rng.randint(1, MOST_FAULTS))]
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


def _random_fault(rng: random.Random, robots: int, base: Point, healed_by: int) -> dict[str, Any]:
    kind, start = rng.choice(list(FIELDS)), rng.randint(0, healed_by * 3 // 4)
    actors = [name_of(address) for address in range(robots + 1)]
    distance, bearing = rng.uniform(0, 12), rng.uniform(0, math.tau)
    spot = [round(base[0] + distance * math.cos(bearing), 1), round(base[1] + distance * math.sin(bearing), 1)]
    anyone = rng.choice([*actors, "base", "busiest_relay", "farthest"])
    details: dict[str, dict[str, Any]] = {
        "crash": {"actor": anyone},
        "kill": {"actor": anyone},
        "stall": {"actor": rng.choice(actors[1:])},
        "partition": {"actors": rng.sample(actors, rng.randint(1, robots))},
        "cut": {"actors": rng.sample(actors, 2), "one_way": rng.random() < 0.5},
        "jam": {"center": spot, "radius": rng.randint(3, 12)},
        "loss": {"rate": rng.randint(1, 9) / 10, "burst": rng.choice((None, 5))},
        "delay": {"seconds": rng.choice((0.05, 0.3, 2.0))},
        "duplicate": {"rate": rng.randint(2, 10) / 10},
        "reorder": {"seconds": rng.choice((0.05, 0.3, 2.0))},
        "obstacle": {"center": spot, "radius": rng.randint(4, 15) / 10},
    }
    return {"kind": kind, "at": start, "for": rng.randint(1, max(healed_by - start, 1)), **details[kind]}


@contextlib.contextmanager
def time_limit() -> Iterator[None]:
    """Raises TimeoutError if the block hangs. Use it on the main thread."""

    def hung(number: int, frame: object) -> None:
        raise _Hung

    previous = signal.signal(signal.SIGALRM, hung)
    signal.alarm(WALL_LIMIT_S)
    try:
        yield
    except _Hung:
        raise TimeoutError(f"no end after {WALL_LIMIT_S} s of wall time") from None
    finally:
        signal.alarm(0)
        signal.signal(signal.SIGALRM, previous)


def failure_of(scenario: Scenario) -> str | None:
    """The first thing that goes wrong, starting with its kind and a colon."""
    try:
        with time_limit():
            result = run_quietly(scenario)
    except TimeoutError as error:
        return f"hang: {error}"
    except InputError:
        raise
    except Exception as error:
        return f"{type(error).__name__}: {error}"
    broken = [f"{event['invariant']}: {event['detail']} at {event['t']:.1f} s" for event in result.events("violation")]
    return next(iter(broken + [f"expectation: {miss}" for miss in result.summary["missed"]]), None)


def shrink(scenario: Scenario, fails: Callable[[Scenario], bool]) -> Scenario:
    """Drop and shorten faults while it still fails. No single further such step keeps it failing."""
    while smaller := next(filter(fails, _simpler(scenario)), None):
        scenario = smaller
    return scenario


def _simpler(scenario: Scenario) -> Iterator[Scenario]:
    faults: list[Fault] = list(scenario.faults)
    for index in range(len(faults)):
        yield scenario.replace(faults=faults[:index] + faults[index + 1 :])
    for index, fault in enumerate(faults):
        if fault.for_ and fault.for_ >= 2:
            shorter = fault.model_copy(update={"for_": fault.for_ // 2})
            yield scenario.replace(faults=[*faults[:index], shorter, *faults[index + 1 :]])


def judge(job: tuple[Scenario, Sequence[str], Sequence[str], int]) -> Verdict:
    scenario = schedule(*job)
    if (failure := failure_of(scenario)) is None or failure.startswith("hang"):
        return Verdict(scenario, failure)
    kind = failure.partition(":")[0]
    smallest = shrink(scenario, lambda trial: (failure_of(trial) or "").partition(":")[0] == kind)
    return Verdict(smallest, failure_of(smallest) or failure)


def run_chaos(
    template: Scenario, maps: Sequence[str], strategies: Sequence[str], count: int, out: Path, cores: int | None
) -> Iterator[tuple[str, Path] | None]:
    """Yields None for each schedule that holds, and (what failed, the scenario file that replays it) for the rest."""
    for strategy in strategies:
        template.replace(strategy=strategy)
    for name in maps:
        prepare(template.replace(map=name))
    jobs = [(template, maps, strategies, number) for number in range(count)]
    for job, verdict in on_local_cores(judge, jobs, cores):
        if isinstance(verdict, InputError):
            raise verdict
        if isinstance(verdict, Exception):
            verdict = Verdict(schedule(*job), f"the process died: {verdict}")
        if verdict.failure is None:
            yield None
            continue
        path = out / f"seed-{template.seed}-schedule-{job[3]}.yaml"
        with writing(out):
            out.mkdir(parents=True, exist_ok=True)
        with replacing(path) as draft:
            settings = verdict.scenario.anchored().plain(only_given=True)
            draft.write_text(dump_document(settings), encoding="utf-8")
        yield verdict.failure, path
