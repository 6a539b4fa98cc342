"""The search for bugs in a user's own protocol. Tests count cases where they can, so that none depends on the clock."""

import dataclasses
import math
import os
import shlex
import signal
import time

import pytest
from helpers import EXAMPLES, Stands

import relayscout
from relayscout import Behaviour, InputError, Scenario, Services
from relayscout.chaos import api
from relayscout.chaos.failures import FailureFolder
from relayscout.chaos.own import cases, menu
from relayscout.chaos.own.explorer import Explorer
from relayscout.chaos.own.novelty import features_of
from relayscout.chaos.own.pool import CasePool
from relayscout.chaos.own.search import NOT_SHRUNK
from relayscout.chaos.own.story import story_of
from relayscout.chaos.own.timeline import Moment, Step
from relayscout.simulation.invariants import invariants_from, load_checks

PROTOCOLS = EXAMPLES / "protocols"
ROOM = Scenario(map="open", generator={"width": 20, "height": 15}, robots=1, duration=40)


class Pings(Behaviour):
    """Its bug: it asks only once."""

    services = Services(looks_first=False, mapping=False, last_looks=False, sharing="none")

    async def run(self, robot):
        await robot.sleep(3)
        robot.send({"type": "ping"}, to="base")
        await robot.receive()
        robot.expose(answered=True)
        robot.measure("answers", 1)

    async def run_at_base(self, base):
        while True:
            sender, _ = await base.receive()
            base.send({"type": "pong"}, to=sender)


class LoopsAtARepeat(Pings):
    has_heard = False

    def on_message(self, robot, sender, message):
        if self.has_heard:
            self.go_wrong()
        self.has_heard = True

    def go_wrong(self):
        while True:
            pass


class GoesDeafAtARepeat(LoopsAtARepeat):
    def go_wrong(self):
        signal.signal(signal.SIGALRM, signal.SIG_IGN)  # as in a call of C that never returns
        time.sleep(600)


class ExitsAtARepeat(LoopsAtARepeat):
    def go_wrong(self):
        os._exit(3)


def is_answered(sim):
    return sim.robots["r1"].exposed.get("answered")


@pytest.fixture
def setting_for(tmp_path):
    folders = []

    def make(scenario, checks, aftermath_s=cases.LEAST_AFTERMATH_S):
        folders.append(folder := FailureFolder(tmp_path / "out", checks))
        settings = folder.portable(scenario).model_dump_json(by_alias=True, exclude_unset=True)
        return cases.Setting(settings, folder.checks, aftermath_s, deadline=math.inf)

    yield make
    for folder in folders:
        folder.close()


def example(setting_for, protocol, name):
    file = PROTOCOLS / f"{protocol}.py"
    scenario = Scenario.from_file(file.with_suffix(".yaml"), strategy=f"{file}:{name}")
    return setting_for(scenario, load_checks(str(file)), aftermath_s=61)


def outcomes_of(setting, most):
    """The search's own cases, one at a time."""
    as_it_is = cases.play(setting, cases.Case(0))
    assert as_it_is.failure is None
    explorer = Explorer(as_it_is, ["base", "r1", "r2", "r3"])
    for _ in range(most):
        outcome = cases.play(setting, explorer.next_case())
        explorer.learn(outcome)
        yield outcome


@pytest.mark.long
@pytest.mark.parametrize(
    ("protocol", "name", "broke", "faults"),
    [
        ("lease", "StaleEpoch", "one holder", 1),
        pytest.param("lease", "NoRetry", "commits finish", 1, marks=pytest.mark.long),
        pytest.param("lease", "DoubleApply", "billed once", 1, marks=pytest.mark.long),
        pytest.param("lease", "StaleGrant", "one holder", 2, marks=pytest.mark.long),
        pytest.param("election", "ForgetsItsVote", "one leader in each term", 2, marks=pytest.mark.long),
    ],
)
def test_it_finds_a_planted_bug_and_shrinks_it(setting_for, protocol, name, broke, faults):
    setting = example(setting_for, protocol, name)
    failed = next(outcome for outcome in outcomes_of(setting, 800) if outcome.failure)
    smallest = cases.shrink(setting, failed)
    assert smallest.broke == broke and len(smallest.case.faults) <= faults
    assert smallest.story.splitlines()[-1].split(" ! ")[1].startswith(f"BROKEN: {broke}")
    correct = example(setting_for, protocol, protocol.title())
    assert cases.play(correct, smallest.case).failure is None


def test_a_single_fault_counts_as_tried_only_once_its_outcome_is_back(setting_for):
    setting = setting_for(ROOM.replace(strategy=Pings), [])
    explorer = Explorer(cases.play(setting, cases.Case(0)), ["base", "r1"])
    handed_out = [explorer.next_case() for _ in range(3)]
    explorer.learn(cases.play(setting, handed_out[0]))
    assert explorer.singles_played == 1


def test_each_single_fault_hits_its_own_moment(setting_for):
    setting = example(setting_for, "lease", "Lease")
    moments = cases.play(setting, cases.Case(0)).moments
    names = {"said:acquire", "said:grant", "said:commit", "said:done", "before sync", "after sync", "billed"}
    assert {moment.name for moment in moments} == names
    scenario = Scenario.from_file(PROTOCOLS / "lease.yaml", duration=24, expect={"strict": True})
    last_of_each = {moment.name: moment for moment in moments if moment.t < 20}
    for number, moment in enumerate(last_of_each.values()):
        faults = list(menu.single_faults(moment))
        result = relayscout.run(scenario.replace(faults=[faults[3 * number % len(faults)].terms])).check()
        assert result.events("fault")[0]["t"] == pytest.approx(moment.t)


def test_a_case_is_played_long_enough_for_liveness_and_expectations_keep_their_own_duration(setting_for):
    scenario = ROOM.replace(strategy=Pings, duration=10, expect={"sim_s": 10, "strict": True})
    setting = setting_for(scenario, invariants_from(eventually={"answered": (is_answered, 45)}), aftermath_s=46)
    as_it_is = cases.play(setting, cases.Case(0))
    assert as_it_is.failure is None and as_it_is.judged == {"answered"}
    drop = menu.on_message(as_it_is.moments[0], "drop")
    failed = cases.play(setting, cases.Case(0, (drop.terms,), drop.healed_by))
    assert (failed.broke, failed.sim_s) == ("answered", 49)

    setting = setting_for(scenario.replace(expect={"measures": {"answers": 1}}), [])
    failed = cases.play(setting, cases.Case(0, (drop.terms,), drop.healed_by))
    assert (failed.broke, failed.duration) == ("expectation: expected answers 1", 10)


def test_expectations_that_the_searchs_own_faults_must_break_are_no_failure(setting_for):
    no_restart = {"events": [{"type": "restart", "max": 0}], "measures": {"answers": 1}}
    setting = setting_for(ROOM.replace(strategy=Pings, expect=no_restart), [])
    for at, down_s in ((5, 1), (0, 39)):
        crash = {"kind": "crash", "actor": "r1", "at": at, "for": down_s}
        assert cases.play(setting, cases.Case(0, (crash,), at + down_s)).failure is None


def test_a_team_that_explores_nothing_and_a_fault_that_never_starts_fail_no_strict_case(setting_for):
    setting = setting_for(ROOM.replace(strategy=Pings, duration=220, expect={"strict": True}), [])
    never = {"kind": "crash", "actor": "r1", "when": {"message": "said:ping", "nth": 2}}
    assert cases.play(setting, cases.Case(0, (never,))).failure is None


def test_features_tell_states_and_orders_apart_but_not_robots_or_counts():
    def features(*exposures):
        return features_of([Step(t, actor, "exposes", state) for t, (actor, state) in enumerate(exposures)], [])

    usual = features(("r1", {"holds": True, "epoch": 1}), ("r1", {"epoch": 2}))
    assert usual == features(("r2", {"holds": True, "epoch": 7}), ("r2", {"epoch": 8}))
    assert features(("r1", {"holds": True, "epoch": 2}), ("r1", {"epoch": 1})) - usual
    assert features(("r1", {"holds": True}), ("r2", {"holds": True})) - features(("r1", {"holds": True}))


@pytest.mark.long
def test_a_mission_that_fails_as_it_is_ends_the_search_and_saved_failures_are_kept(tmp_path, cli, capsys):
    def search(robots):
        scenario = ROOM.replace(
            strategy=Pings, robots=robots, faults=[{"kind": "crash", "actor": "r1", "at": 2, "for": 1}]
        )
        always = {"r1 is up / always": lambda sim: sim.robots["r1"].alive}
        return relayscout.run_chaos(scenario, own=True, budget_s=600, always=always, out=tmp_path / "out", jobs=1)

    [first] = search(1)
    saved = first.path.read_text()
    [second] = search(2)
    assert (first.path.name, second.path.name) == ("own-r1-is-up-always.yaml", "own-r1-is-up-always-2.yaml")
    assert first.path.read_text() == saved and "r1 crashes" in first.story and first.story in capsys.readouterr().err
    assert "at 2.0 s, r1 is up" in cli(*shlex.split(first.command)[1:], "--no-report", status=1)


@pytest.mark.long
def test_the_command_tells_each_failure_and_what_it_covered(tmp_path, cli):
    checks = "SOMETIMES = {'r4 is up': lambda sim: 'r4' in sim.robots}\nEVENTUALLY = {'any': (lambda sim: True, 30)}"
    (tmp_path / "more.py").write_text(checks)
    lease = PROTOCOLS / "lease.py"
    flags = "--own", "--budget=30", f"--checks={lease}", "--checks=more.py", f"--strategy={lease}:StaleEpoch"
    said = cli("chaos", PROTOCOLS / "lease.yaml", *flags, "--out=found", status=1)
    assert said.count("FAILED: one holder") == 1 and "FAILED: r4 is up: it was never true in any of" in said
    assert "base crashes" in said and "base said:grant (" in said and "any: judged in" in said
    command = next(line for line in said.splitlines() if "own-one-holder" in line).partition("relayscout ")[2]
    assert "one holder" in cli(*shlex.split(command), "--no-report", status=1)
    cli(*shlex.split(command), "--no-report", f"--strategy={lease}:Lease")


@pytest.mark.long
def test_an_eventually_that_no_case_could_judge_is_a_failure(tmp_path):
    scenario = ROOM.replace(strategy=Pings, faults=[{"kind": "loss", "rate": 0.01, "at": 0}])
    checks = {"answered": (is_answered, 20)}
    [failure] = relayscout.run_chaos(scenario, own=True, budget_s=20, eventually=checks, out=tmp_path)
    assert "checked nothing" in failure.what and "never heals" in failure.what


@pytest.mark.long
@pytest.mark.parametrize(
    ("strategy", "played", "failure"),
    [
        (LoopsAtARepeat, 2, "hang: no end after 3 s of wall time, at test_own.py:"),
        pytest.param(GoesDeafAtARepeat, 1, "hang: its worker has stopped answering", marks=pytest.mark.long),
        (ExitsAtARepeat, 1, "the process died"),
    ],
)
def test_the_case_that_takes_its_worker_down_is_blamed_even_after_the_deadline(setting_for, strategy, played, failure):
    repeat = cases.Case(0, ({"kind": "duplicate", "at": 0, "message": "said:pong", "count": 1},))
    with CasePool(setting_for(ROOM.replace(strategy=strategy), []), cores=1) as pool:
        pool.setting = dataclasses.replace(pool.setting, deadline=time.time() + 600)
        pool.play(0, [cases.Case(0)])
        assert [outcome.failure for _, outcomes in pool.finished() for outcome in outcomes] == [None]
        pool.setting = dataclasses.replace(pool.setting, hangs_after_s=3)
        pool.play(1, [cases.Case(0), repeat, cases.Case(1)])
        if "hang" in failure:
            pool.setting = dataclasses.replace(pool.setting, deadline=time.time() + 2)
        [(_, outcomes)] = pool.finished()
    assert len(outcomes) == played and outcomes[-1].case == repeat and outcomes[-1].failure.startswith(failure)


@pytest.mark.long
def test_a_search_reports_and_saves_the_case_in_which_the_process_dies(tmp_path):
    scenario = ROOM.replace(strategy=ExitsAtARepeat)
    findings = api.search_own(scenario, [], 600, tmp_path, 1, lambda spent_s, coverage: bool(coverage.failed))
    [failure] = findings.failures
    assert failure.what.startswith("the process died") and failure.story == NOT_SHRUNK
    assert [fault.kind for fault in Scenario.from_file(failure.path).faults] == ["duplicate"]


@pytest.mark.long
def test_ctrl_c_keeps_what_has_been_found(tmp_path):
    def interrupt(spent_s, coverage):
        if coverage.failed:
            raise KeyboardInterrupt

    checks = invariants_from(eventually={"answered": is_answered}, sometimes={"never": lambda sim: False})
    findings = api.search_own(ROOM.replace(strategy=Pings), checks, 600, tmp_path, 1, interrupt)
    [failure] = findings.failures
    assert findings.is_interrupted and "interrupted; so far 1 failure found" in api.in_words(findings)
    assert failure.path.exists() and "BROKEN: answered" in failure.story and failure.story.endswith(NOT_SHRUNK)


@pytest.mark.parametrize("name", cases.ABOUT_EXPLORING)
def test_a_users_check_counts_whatever_it_is_called(setting_for, name):
    setting = setting_for(ROOM.replace(strategy=Pings), invariants_from(always={name: lambda sim: sim.now < 5}))
    assert cases.play(setting, cases.Case(0)).broke == name


def test_a_check_that_raises_a_timeout_has_not_hung(setting_for):
    def check(sim):
        raise TimeoutError("no reply")

    setting = setting_for(ROOM.replace(strategy=Pings), invariants_from(always={"replies": check}))
    broke = cases.play(setting, cases.Case(0)).broke
    assert broke.startswith("TimeoutError at ") and "<" not in broke


def test_a_case_can_be_saved_with_a_fault_that_comes_after_the_scenarios_end():
    early, late = ({"kind": "loss", "rate": 0.5, "at": at, "for": 1} for at in (ROOM.duration, ROOM.duration + 1))
    scenario = cases.scenario_for(ROOM, cases.Case(0, (early, late)), ROOM.duration)
    assert [fault.at for fault in scenario.faults] == [ROOM.duration]


def test_random_schedules_fail_an_eventually_that_no_mission_could_judge(tmp_path):
    eventually = {"too patient": (lambda sim: False, 30), "judged": (lambda sim: True, 0.5)}
    scenario = ROOM.replace(strategy="scout", duration=20)
    [failure] = relayscout.run_chaos(scenario, schedules=2, eventually=eventually, out=tmp_path, jobs=1)
    assert failure.what.startswith("too patient: it checked nothing")


def test_a_budget_in_which_no_fault_is_tried_is_an_error(tmp_path):
    with pytest.raises(InputError, match="too small to try any fault"):
        relayscout.run_chaos(ROOM.replace(strategy=Pings), own=True, budget_s=0.001, out=tmp_path)


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ({"own": True, "schedules": 5}, "takes the place of"),
        ({"own": True, "every_message": True}, "takes the place of"),
        ({"budget_s": 5}, "is for own=True"),
        ({"own": True, "budget_s": math.nan}, "a budget is wall seconds"),
        ({"eventually": {"a": (print, -1)}}, "`within` is seconds"),
    ],
)
def test_arguments_that_would_be_ignored_are_refused(arguments, complaint):
    with pytest.raises(InputError, match=complaint):
        relayscout.run_chaos(ROOM, **arguments)


def test_every_message_plays_on_for_the_users_checks(tmp_path):
    always = {"answered by 75 s": lambda sim: sim.now < 75 or bool(is_answered(sim))}
    scenario = ROOM.replace(strategy=Pings, duration=80)
    failures = relayscout.run_chaos(
        scenario, every_message=True, until=4, messages="said:ping", always=always, out=tmp_path, jobs=1
    )
    assert {failure.path.stem for failure in failures} == {"said-1-from-r1-dropped", "said-1-from-r1-receiver-crashes"}


@pytest.mark.long
def test_random_schedules_say_what_they_leave_out_and_judge_sometimes_over_all(tmp_path):
    scenario = ROOM.replace(
        strategy=Stands, duration=2, expect={"sim_s": 99}, faults=[{"kind": "loss", "rate": 1, "at": 0}]
    )
    sometimes = {"it starts": lambda sim: sim.now == 1, "it is late": lambda sim: sim.now > 5}
    with pytest.warns(UserWarning, match="leave out the scenario's `faults` and `expect`"):
        failures = relayscout.run_chaos(scenario, schedules=2, sometimes=sometimes, out=tmp_path, jobs=1)
    assert [each.what for each in failures if "never" in each.what] == [
        "it is late: it was never true in any of 2 missions"
    ]


def test_a_story_names_a_fault_and_its_actors_at_its_start_and_its_end():
    events = [
        {"t": 1, "type": "fault", "kind": "blind", "actor": "r2", "for": 2},
        {"t": 2, "type": "fault", "kind": "cut", "actors": ["base", "r1"]},
        {"t": 3, "type": "healed", "kind": "blind", "actor": "r2", "for": 2},
        {"t": 4, "type": "fault", "kind": "obstacle", "radius": 1},
    ]
    assert story_of([], events).splitlines() == [
        "   1.000 s ! the blind fault on r2 starts (for: 2)",
        "   2.000 s ! the cut fault on base, r1 starts",
        "   3.000 s   the blind fault on r2 ends",
        "   4.000 s ! the obstacle fault starts (radius: 1)",
    ]


@pytest.mark.parametrize(("held", "late_lines"), [({}, 0), ({"seconds": 3}, 1)])
def test_a_story_calls_a_copy_late_only_if_it_was_held(held, late_lines):
    sent = Step(1.0, "r1", "sends", Moment(1.0, "r1", "said:ping", 1, receivers=("base",)))
    copy = {"t": 1.0, "kind": "duplicate", "message": "said:ping", "from": "r1", "count": 1} | held
    story = story_of([sent], [copy | {"type": "fault"}, copy | {"type": "healed"}])
    assert "r1 sends said:ping" in story.splitlines()[0] and "is copied" in story
    assert story.count("comes late") == late_lines
