"""Chaos with a user's invariants, and with a fault at every message."""

import random
import re
import shlex
from pathlib import Path

import pytest
from helpers import SMALL, SMALL_FLAGS, TINY, Stands

import relayscout
from relayscout import Scenario
from relayscout.actors.base.completion import Completion
from relayscout.actors.host.script import FIELDS
from relayscout.actors.registry.strategies import STRATEGIES
from relayscout.chaos import draws, every_message, judging, schedules
from relayscout.chaos.commands import with_an_operator
from relayscout.chaos.judging import shrink
from relayscout.scenario.operator import KINDS
from relayscout.scenario.team import RobotGroup
from relayscout.world.files.settings import Settings

PLANTED = f"{Path(__file__).with_name('planted_bug.py')}:Planted"


def test_schedules_draw_every_kind_and_both_ways_to_aim():
    template = Scenario(generator={"width": 20, "height": 20}, resolution=0.2)
    faults = [f for number in range(40) for f in schedules.schedule(template, ["open"], ["2s-apx"], number).faults]
    assert {fault.kind for fault in faults} == set(FIELDS)
    assert any(fault.when for fault in faults) and any(fault.is_aimed and fault.kind != "drop" for fault in faults)


@pytest.mark.parametrize("bound", [0, 20, None])
def test_a_mixed_team_with_a_bound_must_make_progress_like_any_other(bound):
    team = [{"options": {"max_delay_s": bound}}, {"strategy": "utility"}]
    drawn = schedules.schedule(Scenario(robots=team, duration=400), ["open"], ["ferry"], 0)
    assert drawn.expect.progress_after == 200


def test_some_schedules_find_their_own_poses_and_a_template_can_make_all_do_so():
    template = Scenario(generator={"width": 14, "height": 12}, resolution=0.2)

    def drawn(template, count):
        return [schedules.schedule(template, ["open"], ["2s-apx"], number) for number in range(count)]

    assert {scenario.localisation for scenario in drawn(template, 30)} == {"given", "odometry", "slam"}
    forced = drawn(template.replace(localisation="slam"), 40)
    assert all(scenario.localisation == "slam" and not scenario.robot.drift for scenario in forced)
    assert {type(scenario.robot.odometry).__name__ for scenario in forced} == {"str", "OdometrySettings", "NoneType"}
    assert any(fault.turn for scenario in forced for fault in scenario.faults)


class Astray(relayscout.Localiser):
    def follow(self, scan, odometry):
        return odometry._replace(x=odometry.x + 0.5)


def test_only_a_pose_that_was_measurably_wrong_excuses_a_stall():
    standing = TINY.replace(strategy=Stands, robots=1, duration=300, expect={"progress_after": 100})
    assert judging.failure_of(standing.replace(localisation="odometry")).startswith("stall")
    assert judging.failure_of(standing.replace(localisation=Astray)) is None


def settings_of(model, prefix=""):
    for name, field in model.model_fields.items():
        is_group = isinstance(field.annotation, type) and issubclass(field.annotation, Settings)
        yield from settings_of(field.annotation, f"{prefix}{name}.") if is_group else [prefix + name]


def test_every_setting_is_drawn_or_has_a_reason_not_to_be():
    excused = {key for key in settings_of(Scenario) if key in draws.NOT_DRAWN or key.split(".")[0] in draws.NOT_DRAWN}
    drawn = {*draws.DRAWN, *draws.DRAWN_FOR_POSES, *draws.DRAWN_WITH_THE_MAP}
    assert set(settings_of(Scenario)) - excused == drawn - {"robots.count", "robots.start"}
    of_a_group = {key.split(".")[0] for key in draws.DRAWN_FOR_A_GROUP} | {"count", "start"}
    assert set(RobotGroup.model_fields) == of_a_group


def test_every_setting_in_the_table_does_get_drawn_beside_others_into_a_valid_scenario():
    rng, seen = random.Random(0), set()
    for strategy in [*STRATEGIES] * 40:
        drawn = draws.draw(rng, draws.DRAWN, {"strategy": strategy, "is_generated": True}, set())
        assert Scenario(strategy=strategy).replace(**drawn).team_size and len(drawn) > 4
        seen |= drawn.keys()
    assert seen == draws.DRAWN.keys()


def test_shrinking_turns_back_the_settings_that_do_not_matter_and_keeps_the_users():
    noise = {"loss": 0.2, "sensor": {"fov": 90}, "link": {"routing": "olsr"}, "relays": [(3, 3)], "theta": 2}
    scenario = Scenario(robots=[{"count": 3}, {"range": 9}], robot={"drift": 0.03, "blocking": True}, range=7, **noise)
    smallest = judging.shrink(scenario, lambda trial: trial.robot.drift and trial.team_size > 1, kept=["range"])
    assert smallest.unlike_defaults() == {"robots": 2, "range": 7, "robot": {"drift": 0.03}}


def test_a_stall_and_a_false_ending_are_failures_though_a_run_only_warns_of_them(monkeypatch):
    assert judging.failure_of(TINY.replace(strategy=Stands, duration=300)).startswith("stall")
    monkeypatch.setattr(Completion, "_is_newly_complete", lambda self: True)
    assert judging.failure_of(TINY.replace(strategy="utility", robot={"drift": 0.02})).startswith("verdict")


@pytest.mark.long
def test_a_users_invariant_is_checked_and_its_failure_is_shrunk_and_repeats(cli, tmp_path):
    always = {"all are up": lambda sim: all(robot.alive for robot in sim.robots.values())}
    scenario = TINY.replace(strategy="2s-apx", resolution=0.2, robots=4)
    failures = relayscout.run_chaos(scenario, schedules=6, always=always, out=tmp_path, jobs=1)
    failure = next(failure for failure in failures if failure.what.startswith("all are up"))
    [fault] = Scenario.from_file(failure.path).faults
    assert fault.kind in ("crash", "kill") and fault.for_ in (None, 1)
    assert "all are up" in cli(*shlex.split(failure.command)[1:], "--no-report", status=1)


def test_each_case_hits_its_own_message_at_its_own_instant():
    scenario = TINY.replace(duration=9, link={"routing": "olsr"})
    result, cases = every_message.list_cases(scenario, 7, (), ())
    rows = [row for row in result.trace(0, 7) if row["sender"] == row["origin"] and row["fate"] != "no route"]
    sent = {(row["t"], row["origin"], row["type"]) for row in rows}
    assert {(round(case.t, 6), case.fault.when.from_, case.fault.when.message) for case in cases} == sent
    for case in cases[::17]:
        played = relayscout.run(case.applied_to(scenario))
        assert played.events("fault")[0]["t"] == pytest.approx(case.t) and not played.warnings


@pytest.mark.long
def test_every_message_finds_a_bug_that_is_planted_in_the_handshake(cli):
    flags = "chaos", "--every-message", "--until=10", "--message=proposal", "--robots=4", "--map=open", "--out=found"
    assert "12 of 12 cases hold" in cli(*flags)
    said = cli(*flags, f"--set=radio={PLANTED}", status=1)
    assert "8 of 12 cases hold" in said and "no progress from" in said
    script = re.search(r"relayscout run (\S+-sender-crashes.yaml)", said)[1]
    assert "expected progress" in cli("run", script, status=1)


@pytest.mark.long
@pytest.mark.parametrize("strategy, routing", [("scout", "olsr"), ("ferry", "tree")])
def test_every_message_of_the_first_seconds_holds(tmp_path, strategy, routing):
    scenario = SMALL.replace(strategy=strategy, robots=2, link={"routing": routing})
    assert relayscout.run_chaos(scenario, every_message=True, until=7, out=tmp_path) == []


def test_flags_that_do_not_go_together_are_refused(cli):
    assert "add it" in cli("chaos", "--until=5", status=2)
    assert "choose from proposal" in cli("chaos", "--every-message", "--message=ordre", SMALL_FLAGS[0], status=2)


@pytest.mark.long
def test_schedules_draw_every_kind_of_command_and_a_failure_shrinks_to_the_one_that_matters():
    template = TINY.replace(duration=600)
    drawn = [with_an_operator(random.Random(seed), template, over_by=160) for seed in range(30)]
    assert {command.kind for scenario in drawn for command in scenario.commands} == set(KINDS)
    busy = next(each for each in drawn if each.zones and len(each.commands) > 2 and has_an_errand(each))
    smallest = shrink(busy, has_an_errand)
    assert not smallest.zones and smallest.home_by is None
    assert [command.kind for command in smallest.commands] == ["send"]


def has_an_errand(scenario):
    return any(command.send for command in scenario.commands)
