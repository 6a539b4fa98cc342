"""Plays one scenario to see whether it fails, and shrinks one that does."""

import contextlib
import gc
import signal
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from relayscout.actors.host.script import Fault
from relayscout.results.result import Result
from relayscout.scenario.preparation import prepare
from relayscout.scenario.settings import Scenario
from relayscout.simulation.invariants import Invariant
from relayscout.simulation.mission_run import MissionRun
from relayscout.simulation.simulation import Simulation, launched
from relayscout.world.errors import InputError
from relayscout.world.files.maps import LoadedMap

WALL_LIMIT_S = 300  # a mission that takes longer has hung
Play = Callable[[Simulation], Result]


@dataclass(frozen=True)
class Verdict:
    scenario: Scenario  # shrunk, if it failed
    failure: str | None = None


class _Hung(BaseException):
    """Not an Exception, so that no user's code catches it."""


@contextlib.contextmanager
def time_limit() -> Iterator[None]:
    """Raises TimeoutError if the block hangs. Use it on the main thread."""

    def hung(number: int, frame: object) -> None:
        raise _Hung

    previous = signal.signal(signal.SIGALRM, hung)
    signal.setitimer(signal.ITIMER_REAL, WALL_LIMIT_S, 5)  # again and again, since a loop's callback would swallow it
    try:
        yield
    except _Hung:
        raise TimeoutError(f"no end after {WALL_LIMIT_S} s of wall time") from None
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)


def failure_of(
    scenario: Scenario,
    invariants: Sequence[Invariant] = (),
    play: Play = Simulation.finish,
    loaded: LoadedMap | None = None,
) -> str | None:
    """The first thing that goes wrong, starting with its kind and a colon."""
    gc.collect()  # the last mission's grids hang in reference cycles
    try:
        with time_limit():
            result = play(launched(MissionRun(prepare(scenario, loaded)), invariants))
    except TimeoutError as error:
        return f"hang: {error}"
    except InputError:
        raise
    except Exception as error:
        return f"{type(error).__name__}: {error}"
    broken = [f"{event['invariant']}: {event['detail']} at {event['t']:.1f} s" for event in result.events("violation")]
    return next(iter(broken + [f"expectation: {miss}" for miss in result.summary["missed"]]), None)


def judge(scenario: Scenario, failure_in: Callable[[Scenario], str | None]) -> Verdict:
    if (failure := failure_in(scenario)) is None or failure.startswith("hang"):
        return Verdict(scenario, failure)
    kind = failure.partition(":")[0]
    smallest = shrink(scenario, lambda trial: (failure_in(trial) or "").partition(":")[0] == kind)
    return Verdict(smallest, failure_in(smallest) or failure)


def shrink(scenario: Scenario, fails: Callable[[Scenario], object]) -> Scenario:
    """Drop, shorten and weaken faults while it still fails. No single further such step keeps it failing."""
    while smaller := next(filter(fails, _simpler(scenario)), None):
        scenario = smaller
    return scenario


def _simpler(scenario: Scenario) -> Iterator[Scenario]:
    faults: list[Fault] = list(scenario.faults)
    for index in range(len(faults)):
        yield scenario.replace(faults=faults[:index] + faults[index + 1 :])
    for index, fault in enumerate(faults):
        for weaker in _weaker(fault):
            yield scenario.replace(faults=[*faults[:index], fault.model_copy(update=weaker), *faults[index + 1 :]])


def _weaker(fault: Fault) -> Iterator[dict[str, object]]:
    if fault.for_ and fault.for_ >= 2:
        yield {"for_": fault.for_ // 2}
    if fault.is_aimed and fault.count != 1:
        yield {"count": (fault.count or 2) // 2}
    if fault.kind == "clock" and abs(fault.seconds or 0) >= 2:
        yield {"seconds": int((fault.seconds or 0) / 2)}
    if fault.by and max(map(abs, fault.by)) >= 0.2:
        yield {"by": (round(fault.by[0] / 2, 2), round(fault.by[1] / 2, 2))}
