"""Plays one scenario to see whether it fails, and shrinks one that does."""

import contextlib
import gc
import math
import re
import signal
import traceback
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache, partial
from pathlib import Path
from types import FrameType

from relayscout.actors.host.faults import Event
from relayscout.actors.host.referee import NO_VERDICT
from relayscout.actors.host.script import Fault
from relayscout.chaos.schedules import dotted
from relayscout.launch.interrupts import is_users_file, users_frames
from relayscout.scenario.expectations import Expect
from relayscout.scenario.lineup import hardware_of
from relayscout.scenario.preparation import load_map, prepare
from relayscout.scenario.settings import Scenario
from relayscout.simulation.bare_run import BareRun
from relayscout.simulation.closing import missed_expectations
from relayscout.simulation.invariants import Invariant
from relayscout.simulation.simulation import Simulation, launched, monitors_of
from relayscout.world.errors import BehaviourError, InputError
from relayscout.world.files.maps import LoadedMap

HANG = "hang"  # the kind of that failure
WALL_LIMIT_S = 300  # a mission that takes longer has hung
ALARM_REPEAT_S = 5  # the alarm rings again and again, since an event loop's callback would swallow it
LASTING_HARM = ("pose_jump", "obstacle")  # these leave false walls in maps, so a team may end early and say so
# The map's size stays, since the default one is larger, and so slower.
NEVER_SHRUNK = (
    "name",
    "map",
    "strategy",
    "seed",
    "duration",
    "robots",
    "faults",
    "expect",
    "generator.width",
    "generator.height",
)
NO_EXPECTATIONS = Expect()
_PLACE_IN_A_TRACEBACK = re.compile(r'File "(.*)", line (\d+)')
Play = Callable[[Simulation], object]  # runs a simulation as far as it needs to
Step = tuple[str, Callable[[], Scenario]]  # its name, and how to make the smaller scenario


@dataclass(frozen=True)
class Verdict:
    """How one case of chaos came out."""

    scenario: Scenario  # shrunk, if it failed
    failure: str | None = None
    telling: Collection[str] = ()  # the `sometimes` checks that came true, and the `eventually` that could have failed


@dataclass
class Played:
    """What came of a mission that was played with no folder."""

    events: list[Event]
    error: str | None = None  # an exception or a hang, in words
    error_kind: str = ""  # what it has in common with its like
    has_hung: bool = False
    missed: list[str] = field(default_factory=list)  # expectations
    end_detail: str = ""
    has_spoilt_maps: bool = False  # by the measured errors of robots that find their own poses
    reached: set[str] = field(default_factory=set)  # the `sometimes` checks that came true
    judged: set[str] = field(default_factory=set)  # the `eventually` checks that could have failed


class _Hung(BaseException):
    """Not an Exception, so that no user's code catches it."""


class _TooLong(TimeoutError):
    """It tells a hang from a TimeoutError that a user's check has raised."""


@contextlib.contextmanager
def time_limit(seconds: float = math.inf) -> Iterator[None]:
    """Raises TimeoutError if the block hangs, or takes longer than this. Use it on the main thread."""
    seconds = min(seconds, WALL_LIMIT_S)

    def hung(number: int, frame: FrameType | None) -> None:
        raise _Hung(_users_place(frame))

    previous = signal.signal(signal.SIGALRM, hung)
    signal.setitimer(signal.ITIMER_REAL, seconds, ALARM_REPEAT_S)
    try:
        yield
    except _Hung as where:
        raise _TooLong(f"no end after {seconds:.0f} s of wall time{where}") from None
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)


def _users_place(innermost: FrameType | None) -> str:
    """Such as ", at mine.py:5". It is empty if none of the user's code is running."""
    frames = users_frames(innermost)
    if not frames:
        return ""
    code = frames[0].f_code
    return f", at {_place(code.co_filename, code.co_name, frames[0].f_lineno)}"


def _place(file: str, function: str, line: int | None) -> str:
    """Code that was pickled, as most checks are, has lost its file's name. Its function then tells where it is."""
    return f"line {line}, in {function}" if file.startswith("<") else f"{Path(file).name}:{line}"


@lru_cache(maxsize=1)
def map_of(settings: str) -> LoadedMap:
    """The cases of a mission share one map. The settings come as JSON, so that they can be the cache's key."""
    return load_map(Scenario.model_validate_json(settings).with_preset())


def to_the_end(simulation: Simulation) -> None:
    simulation.run_until(math.inf)


def play_bare(run: BareRun, invariants: Sequence[Invariant], play: Play, limit_s: float = math.inf) -> Played:
    """Play a mission and judge its expectations. Only bad input raises."""
    played = Played(run.memory.events())
    try:
        with time_limit(limit_s), launched(run, invariants) as simulation:
            play(simulation)
    except _TooLong as error:
        played.error = f"{HANG}: {error}"
        played.error_kind = HANG
        played.has_hung = True
    except InputError:
        raise
    except Exception as error:
        played.error, played.error_kind = _described(error)
    if played.error:
        return played
    for monitor in monitors_of(simulation):
        if monitor.invariant.kind == "sometimes" and monitor.was_ever_true:
            played.reached.add(monitor.invariant.name)
        if monitor.could_have_failed:
            played.judged.add(monitor.invariant.name)
    played.end_detail = run.mission.end_detail
    played.has_spoilt_maps = bool(run.mission.beliefs and run.mission.beliefs.may_have_spoilt_maps)
    if run.prepared.scenario.expect != NO_EXPECTATIONS:
        played.missed = missed_expectations(run.prepared, run.mission, run.mission.summary(), run.memory)
    return played


def _described(error: Exception) -> tuple[str, str]:
    """An exception in words; and its type and its place, which are the same wherever it comes from one line."""
    words = f"{type(error).__name__}: {error}"
    if isinstance(error, BehaviourError):
        places = _PLACE_IN_A_TRACEBACK.findall(str(error))
        return words, f"an exception at {Path(places[-1][0]).name}:{places[-1][1]}" if places else "an exception"
    frames = traceback.extract_tb(error.__traceback__)
    foreign = [frame for frame in frames if is_users_file(frame.filename)]
    frame = (foreign or frames)[-1]
    place = _place(frame.filename, frame.name, frame.lineno)
    return f"{words} (at {place})", f"{type(error).__name__} at {place}"


def verdict_on(
    scenario: Scenario, invariants: Sequence[Invariant] = (), play: Play = to_the_end, loaded: LoadedMap | None = None
) -> Verdict:
    """Play a mission. Its failure is the first thing that goes wrong, starting with its kind and a colon."""
    gc.collect()  # the last mission's grids hang in reference cycles
    played = play_bare(BareRun(prepare(scenario, loaded)), invariants, play)
    violations = [event for event in played.events if event["type"] == "violation"]
    broken = [f"{event['invariant']}: {event['detail']} at {event['t']:.1f} s" for event in violations]
    missed = [f"expectation: {miss}" for miss in played.missed if not _is_excused(miss, played)]
    failures = broken + _failing_warnings(scenario, played) + missed
    return Verdict(scenario, played.error or next(iter(failures), None), played.reached | played.judged)


def failure_of(scenario: Scenario, invariants: Sequence[Invariant] = ()) -> str | None:
    return verdict_on(scenario, invariants).failure


def _is_excused(miss: str, played: Played) -> bool:
    """On a map that wrong poses have spoilt, a team may chase for good what is not there."""
    return played.has_spoilt_maps and miss.startswith("expected progress")


def _failing_warnings(scenario: Scenario, played: Played) -> list[str]:
    """What a plain run only warns of, and chaos counts as a failure."""
    if played.has_spoilt_maps or any(fault.kind in LASTING_HARM for fault in scenario.faults):
        return []
    warnings = [event for event in played.events if event["type"] == "warning"]
    warned = [
        f"{event['kind']}: {event['detail']}" for event in warnings if event["kind"] in ("verdict", "map", "stall")
    ]
    if played.end_detail == NO_VERDICT and _must_conclude(scenario):
        warned.append(f"no verdict: {NO_VERDICT}")
    return warned


def _must_conclude(scenario: Scenario) -> bool:
    """Whether the base station can always tell that nothing is left: its map is true, and so is its model of links."""
    team = [hardware_of(scenario, group) for group in scenario.groups]
    is_noisy = any(hardware.drift or hardware.range_noise for hardware in team)
    return scenario.gives_poses and not (is_noisy or scenario.planner.radio)


def judge(scenario: Scenario, verdict_of: Callable[[Scenario], Verdict], kept: Collection[str] = ()) -> Verdict:
    """Play a scenario. If it fails, shrink it for as long as the failure stays of the same kind."""
    verdict = verdict_of(scenario)
    failure = verdict.failure
    if failure is None or _kind_of(failure) == HANG:  # each trial of a hang would take the whole time limit
        return verdict

    def fails_alike(trial: Scenario) -> bool:
        return _kind_of(verdict_of(trial).failure or "") == _kind_of(failure)

    smallest = shrink(scenario, fails_alike, kept)
    return Verdict(smallest, verdict_of(smallest).failure or failure, verdict.telling)


def _kind_of(failure: str) -> str:
    return failure.partition(":")[0]


def shrink(scenario: Scenario, fails: Callable[[Scenario], object], kept: Collection[str] = ()) -> Scenario:
    """Drop and weaken faults, drop zones and commands, and turn settings back to their defaults, while it still fails.

    No single further such step keeps it failing. `kept` are the dotted keys of settings that stay as they are.
    """
    while (smaller := _shrinking_pass(scenario, fails, kept)) is not scenario:
        scenario = smaller
    return scenario


def _shrinking_pass(scenario: Scenario, fails: Callable[[Scenario], object], kept: Collection[str]) -> Scenario:
    """Take every step that keeps it failing. Within one pass, a step that was in vain is not tried again."""
    in_vain: set[str] = set()
    while True:
        for step, make in _steps(scenario, kept):
            if step in in_vain:
                continue
            with contextlib.suppress(InputError):  # such as a fault on a robot that has gone
                smaller = make()
                if fails(smaller):
                    scenario = smaller
                    break
            in_vain.add(step)
        else:
            return scenario


def _steps(scenario: Scenario, kept: Collection[str]) -> Iterator[Step]:
    yield from _with_fewer_faults(scenario)
    yield from _with_fewer_commands(scenario, kept)
    yield from _with_fewer_settings(scenario, kept)


def _with_fewer_commands(scenario: Scenario, kept: Collection[str]) -> Iterator[Step]:
    """Drop a zone or a command. A resume goes only with the pause or the recall before it, lest the team stand."""
    if "zones" not in kept:
        for zone in scenario.zones:
            yield repr(zone), partial(scenario.replace, zones=[other for other in scenario.zones if other is not zone])
    commands = scenario.commands
    for index, command in enumerate(() if "commands" in kept else commands):
        is_resumed = command.kind in ("pause", "recall") and index + 1 < len(commands) and commands[index + 1].resume
        if not command.resume:
            yield (
                repr(command),
                partial(scenario.replace, commands=commands[:index] + commands[index + (2 if is_resumed else 1) :]),
            )


def _with_fewer_settings(scenario: Scenario, kept: Collection[str]) -> Iterator[Step]:
    given = dotted(scenario.plain(only_given=True))
    for key in given:
        if key not in kept and key not in NEVER_SHRUNK:
            others = {other: value for other, value in given.items() if other != key}
            yield key, partial(Scenario().replace, **others)
    if "robots" in kept:
        return
    if not isinstance(scenario.robots, int):
        yield "alike", partial(scenario.replace, robots=scenario.team_size)
    elif scenario.team_size > 1:
        yield "one fewer", partial(scenario.replace, robots=scenario.team_size - 1)


def _with_fewer_faults(scenario: Scenario) -> Iterator[Step]:
    faults: list[Fault] = list(scenario.faults)
    for index, fault in enumerate(faults):
        yield repr(fault), partial(scenario.replace, faults=faults[:index] + faults[index + 1 :])
    for index, fault in enumerate(faults):
        for weaker in weaker_terms(fault):
            changed = [*faults[:index], fault.model_copy(update=weaker), *faults[index + 1 :]]
            yield repr((fault, weaker)), partial(scenario.replace, faults=changed)


def weaker_terms(fault: Fault) -> Iterator[dict[str, object]]:
    """The changes that each halve one of a fault's terms."""
    if fault.for_ and fault.for_ >= 2:
        yield {"for_": fault.for_ // 2}
    if fault.is_aimed and fault.count != 1:
        yield {"count": fault.count // 2 if fault.count else 1}  # no count means every message
    if fault.kind == "clock" and fault.seconds and abs(fault.seconds) >= 2:
        yield {"seconds": int(fault.seconds / 2)}
    if fault.by and max(map(abs, fault.by)) >= 0.2:
        yield {"by": (round(fault.by[0] / 2, 2), round(fault.by[1] / 2, 2))}
    if fault.turn:
        yield {"turn": int(fault.turn / 2)}
