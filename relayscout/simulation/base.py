"""What `Simulation` and its async twin share: all but the way in which they wait."""

import dataclasses
import math
import numbers
import warnings
from collections import deque
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, NamedTuple, Self

from relayscout.actors.host.mission import Mission
from relayscout.actors.host.script import Fault
from relayscout.actors.messages.briefing import BASE, actors_named_in
from relayscout.actors.programming.hooks import check_plain
from relayscout.results.result import Result
from relayscout.scenario.no_effect import warnings_of_no_effect
from relayscout.scenario.operator import CommandSettings, command_of
from relayscout.scenario.preparation import prepare
from relayscout.scenario.settings import MOST_FAULTS, Scenario
from relayscout.simulation.bare_run import BareRun
from relayscout.simulation.event_index import EventIndex
from relayscout.simulation.invariants import USUAL_WITHIN_S, Check, Invariant, is_true
from relayscout.simulation.mission_run import Folder, MissionRun
from relayscout.simulation.monitor import Monitor
from relayscout.simulation.state import ActorState, ActorStates, StateReader
from relayscout.world.errors import InputError
from relayscout.world.files.settings import Misfit

Until = float | Callable[[Any], object]


class Violation(NamedTuple):
    """A breach of one of the user's checks."""

    t: float
    name: str
    detail: str
    actors: list[str]


@dataclasses.dataclass(frozen=True)
class Past:
    """What a fork must repeat."""

    seconds: int
    digest: str
    faults: tuple[Fault, ...]
    commands: tuple[tuple[int, CommandSettings], ...]  # each with the second at which it was added
    violations: tuple[Violation, ...]


class SimulationBase:
    """The members that `Simulation` and `AsyncSimulation` have in common."""

    def _set_up(self, run: BareRun, past: Past | None = None, warns: bool = True) -> None:
        self._run = run
        self._past = past
        self._warns = warns
        self._warned: set[str] = set()  # the run's warnings that Python has given already
        self._judges_sometimes = isinstance(run, MissionRun)  # a search judges that over all its missions
        self._monitors: list[Monitor] = []
        self._saved: dict[int, bytes] = {}  # the pickles of the checks that have ever failed, by index
        self._violations: list[Violation] = []
        self._events = EventIndex()
        self._is_busy = False
        self._is_in_an_instant = False  # checks are running, and the mission is not at rest

    @property
    def now(self) -> float:
        """The mission's time. It is a whole number of seconds, except in a check that runs because of `expose`."""
        mission = self._mission
        return mission.now if self._is_in_an_instant else mission.seconds

    @property
    def ended(self) -> bool:
        """Whether the mission has come to its end."""
        return self._mission.end_reason is not None

    @property
    def explored_pct(self) -> float:
        """The share of the floor that the base station knows."""
        return self._mission.score.metrics[0]

    @property
    def team_explored_pct(self) -> float:
        """The share of the floor that any robot has seen."""
        return self._mission.score.metrics[1]

    @property
    def targets_reported(self) -> int:
        """How many targets the base station knows of."""
        return self._mission.targets.figures()["targets_reported"]

    @property
    def robots(self) -> Mapping[str, ActorState]:
        """The true state of each robot, by name."""
        return self._robots

    @property
    def relays(self) -> Mapping[str, ActorState]:
        """The true state of each fixed relay, and of each breadcrumb that has been left, by name."""
        carried = self._mission.breadcrumbs.carried
        return ActorStates(self._reader, [relay for relay in self._run.prepared.truth.relays if relay not in carried])

    @property
    def base(self) -> ActorState:
        """The true state of the base station."""
        return self._reader.state_of(BASE)

    @property
    def result(self) -> Result:
        """The result, once the simulation is closed.

        Raises:
            InputError: It is still open, or an error or an interrupt has cut it short.
        """
        if self._run.result is None:
            why = "it is still open; call finish()" if self._run.is_open else "an error or an interrupt cut it short"
            raise InputError(f"the simulation has no result, because {why}")
        return self._run.result

    def events(self, type: str | None = None, actor: str | None = None) -> list[dict[str, Any]]:
        """List the events so far.

        Args:
            type: Take only the events of this type, such as `plan`.
            actor: Take only the events of this actor, such as `r1`.

        Returns:
            The events in order of time, each as its line of `events.jsonl`.
        """
        if len(self._events) < self._mission.events.recorded:
            self._events.extend(self._run.take_new_events())
        return self._events.select(type, actor)

    def always(self, name: str, check: Check) -> None:
        """Add an invariant. From now on it is checked after each second, and whenever an exposed value changes.

        Args:
            name: What to call it in a violation.
            check: A function of the simulation. If it returns False or fails an `assert`, that is a violation, which
                counts once until the check has held again.

        Raises:
            InputError: `name` is no string, or `check` is no plain function.
        """
        self._add_check(Invariant(name, check, self.now))

    def eventually(self, name: str, check: Check, within: float = USUAL_WITHIN_S) -> None:
        """Add a check of liveness: while no fault is in force, it must be true at least once in every `within` s.

        The count starts anew when the last fault heals. If the mission has no stretch that is long enough to judge it,
        that is a warning.

        Args:
            name: What to call it in a violation.
            check: A function of the simulation, which is asked as often as an invariant. None counts as false.
            within: The seconds for which it may be false.

        Raises:
            InputError: `name` is no string, `check` is no plain function, or `within` is not above 0.
        """
        self._add_check(Invariant(name, check, self.now, "eventually", within))

    def sometimes(self, name: str, check: Check) -> None:
        """Add a check that the mission gets to a state at least once. If it never does, that is a violation at the end.

        Args:
            name: What to call it in a violation.
            check: A function of the simulation, which is asked as often as an invariant. None counts as false.

        Raises:
            InputError: `name` is no string, or `check` is no plain function.
        """
        self._add_check(Invariant(name, check, self.now, "sometimes"))

    def inject(self, fault: Fault) -> None:
        """Add a fault to the mission, and to the scenario that is saved in its run folder.

        Args:
            fault: With no `at` or `when` it starts now. It counts events and messages from now.

        Raises:
            InputError: It is no `Fault` or does not fit this mission, or the mission has ended.
        """
        if not isinstance(fault, Fault):
            raise InputError(f"inject takes a relayscout.Fault, not {fault!r:.60}")
        if self.ended:
            raise InputError(f"the mission ended at {self.now} s, so it takes no more faults")
        if self._is_in_an_instant:
            raise InputError(
                "a check that an exposed value has set off cannot inject a fault; aim one at a fault_point"
            )
        if len(self._run.prepared.truth.faults) + len(self._run.injected) >= MOST_FAULTS:
            raise InputError(f"a mission takes at most {MOST_FAULTS:,} faults")
        fields = fault.plain(only_given=True)
        fields["injected_at"] = self.now
        if fault.at is None and fault.when is None:
            fields["at"] = self.now
        fault = Fault(**fields)
        truth = self._run.prepared.truth
        try:
            fault.check_against(truth.names, truth.duration, ())
            fault.check_localisation(truth.gives_poses, ())
        except Misfit as error:
            parts = ["Fault", *error.place, error]
            raise InputError(": ".join(str(part) for part in parts)) from None
        self._run.inject(fault)

    def command(self, **command: Any) -> None:
        """Give a command as the operator, and add it to the scenario that is saved in the run folder.

        It starts at the base station, and reaches the robots by radio. Events tell what comes of it.

        Args:
            **command: As in a scenario's `commands`: `zone={...}`, `send="r2", to=(30, 12)`, `home_by=650`, or
                `recall`, `pause` or `resume` with "all" or a list of names. With no `at` it is given now.

        Raises:
            InputError: The command is not valid, or the mission has ended. A refused command leaves the mission intact.
        """
        if self._is_in_an_instant:
            raise InputError("a check that an exposed value has set off cannot give a command")
        if self.ended:
            raise InputError(f"the mission ended at {self.now} s, so it takes no more commands")
        warned_before = len(self._mission.events.warnings)
        self._run.command(command_of(command))
        for warning in self._mission.events.warnings[warned_before:]:
            self._warned.add(warning)
            warnings.warn(warning, stacklevel=2)

    def __repr__(self) -> str:
        state = f"now={self.now}, explored_pct={self.explored_pct}" if hasattr(self._run, "mission") else "not started"
        return f"{type(self).__name__}({state})"

    @property
    def _mission(self) -> Mission:
        if not hasattr(self._run, "mission"):
            raise InputError("the simulation has not started; use it in `async with`")
        return self._run.mission

    @cached_property
    def _reader(self) -> StateReader:
        return StateReader(self._mission, self._run.prepared.truth.names)

    @cached_property
    def _robots(self) -> ActorStates:
        return ActorStates(self._reader, self._run.prepared.truth.robots)

    def _add_check(self, invariant: Invariant) -> None:
        if self.ended:
            self._warn(f"the mission ended at {self.now} s, before the check {invariant.name!r} was added")
        self._monitors.append(Monitor(invariant, invariant.pickled()))

    def _twin(self, out: Folder, overwrite: bool) -> Self:
        """A simulation that has yet to start, and will then repeat this one up to now."""
        prepared = self._run.prepared
        mission = self._mission
        if prepared.scenario.planning_time == "measured" and prepared.truth.centralised:
            raise InputError("a fork repeats the past, which `planning_time: measured` cannot; give it in seconds")
        digest = mission.score.digest.hexdigest()
        faults = tuple(self._run.injected)
        past = Past(mission.seconds, digest, faults, tuple(self._run.commanded), tuple(self._violations))
        twin = object.__new__(type(self))
        twin._set_up(MissionRun(prepare(prepared.source, prepared.loaded), out, overwrite), past)
        twin._monitors = [dataclasses.replace(monitor) for monitor in self._monitors]
        twin._saved = dict(self._saved)
        return twin

    async def _start(self) -> None:
        await self._run.start()
        if self._past:
            await self._repeat(self._past)

    async def _repeat(self, past: Past) -> None:
        """Play the past again, flat out, with its faults, commands and violations at the times at which they came."""
        run = self._run
        pace = run.pacer.speed
        run.pacer.speed = None
        violations = deque(past.violations)
        faults = deque(past.faults)
        commands = deque(past.commands)

        def report_those_due() -> None:
            while violations and violations[0].t <= run.mission.now:
                self._report(violations.popleft())

        run.mission.exposures.run_checks = report_those_due
        while True:
            report_those_due()
            while faults and faults[0].injected_at == self.now:
                run.inject(faults.popleft())
            while commands and commands[0][0] == self.now:
                _, command = commands.popleft()
                run.command(command)
            if self.now == past.seconds or self.ended:
                break
            await run.step()
        if run.mission.score.digest.hexdigest() != past.digest:
            raise InputError(
                f"the first {past.seconds} s did not repeat, so the mission cannot be forked; "
                "keep a behaviour's state on `self`, and draw from `robot.random`; "
                "sort a set before you walk it, since its order depends on PYTHONHASHSEED or on objects' addresses"
            )
        run.pacer.speed = pace
        run.mission.exposures.run_checks = None

    def _condition(self, until: Until) -> Callable[[], object]:
        """Turn `run_until`'s argument into a test. A bad call raises here, where that does not end the mission."""
        if self._is_busy:
            raise InputError("the simulation is already running; an invariant or a condition cannot step it")
        if callable(until):
            check_plain(until, "run_until's condition")
            return lambda: is_true(until(self), "run_until's condition")
        if isinstance(until, bool) or not isinstance(until, numbers.Real) or math.isnan(until):
            raise InputError(f"run_until takes a time in seconds, or a function of the simulation; not {until!r:.60}")
        return lambda: self.now >= until

    async def _run_until(self, is_reached: Callable[[], object]) -> bool:
        exposures = self._mission.exposures
        self._is_busy = True
        exposures.run_checks = self._check_in_an_instant  # only for now, so that a dropped simulation is collected
        try:
            while not is_reached():
                if self.ended:
                    return False
                await self._run.step()
                if self._monitors:
                    self._check()
        finally:
            self._is_busy = False
            exposures.run_checks = None
        return True

    def _warn_if_in_vain(self, until: Until, is_reached: bool) -> bool:
        if callable(until) and not is_reached:
            self._warn(f"the mission ended at {self.now} s, and run_until's condition never held")
        return is_reached

    def _warn(self, warning: str) -> None:
        """Warn the caller now. It is a warning of the run too, so that `strict` fails on it."""
        self._mission.events.warnings.append(warning)
        self._warned.add(warning)
        warnings.warn(warning, stacklevel=4)

    def _check_in_an_instant(self) -> None:
        self._is_in_an_instant = True
        try:
            self._check()
        finally:
            self._is_in_an_instant = False

    def _check(self) -> None:
        """Run every check, and report those that are newly broken."""
        mission = self._mission
        mission.exposures.unchecked.clear()
        now = mission.now
        quiet_since = mission.quiet_since
        asked_about = self._reader.asked_about
        for index, monitor in enumerate(list(self._monitors)):
            since = monitor.invariant.since
            if now > since or (now == since and self._is_in_an_instant):
                asked_about.clear()
                if detail := monitor.look(self, now, quiet_since):
                    self._report_broken(index, detail, list(asked_about))

    def _conclude_checks(self) -> None:
        """Judge what only the end of a mission can tell."""
        for index, monitor in enumerate(self._monitors):
            if self._judges_sometimes and (detail := monitor.violation_at_the_end()):
                self._report_broken(index, detail, [])
            if warning := monitor.warning_at_the_end():
                self._mission.events.warnings.append(warning)

    def _report_broken(self, index: int, detail: str, asked_about: list[str]) -> None:
        """A violation concerns the actors that it names, or else those that its check has looked at."""
        monitor = self._monitors[index]
        name = monitor.invariant.name
        if monitor.pickled:
            self._saved[index] = monitor.pickled
        named = actors_named_in(f"{name} {detail}", self._reader.names)
        self._report(Violation(self._mission.now, name, detail, named or asked_about))

    def _report(self, violation: Violation) -> None:
        self._violations.append(violation)
        mission = self._mission
        exposed = mission.exposures.in_words(self._reader.names, violation.actors)
        mission.events.users_violation(violation.name, violation.detail, violation.actors, exposed)
        if self._saved:
            self._run.save_broken_checks(list(self._saved.values()))

    def _warn_of_result(self, is_unread: bool) -> None:
        """Warn of the result's warnings. If the caller is not handed the result, warn of its failures too."""
        result = self._run.result
        if not self._warns or result is None:
            return
        messages = [warning for warning in result.warnings if warning not in self._warned]
        if is_unread:
            messages += result.failures
        for message in messages:
            warnings.warn(message, stacklevel=3)


def new_run(scenario: Scenario, out: Folder, overwrite: bool) -> MissionRun:
    """Prepare a user's scenario, and pass on what there is to warn of as Python warnings."""
    if not isinstance(scenario, Scenario):
        raise InputError(f"a mission needs a relayscout.Scenario, not {scenario!r:.60}; see Scenario.from_file")
    prepared = prepare(scenario)
    for warning in prepared.warnings + warnings_of_no_effect(scenario):
        warnings.warn(warning, stacklevel=3)
    return MissionRun(prepared, out, overwrite)
