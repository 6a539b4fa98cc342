"""Each invariant catches a bug planted for it, and chaos shrinks what it finds."""

import dataclasses
import operator

import pytest
from helpers import SMALL

import relayscout
from relayscout import Fault
from relayscout.actors.base import cycle, decisions
from relayscout.actors.base.dispatch import Dispatch
from relayscout.actors.base.map_store import MapStore
from relayscout.actors.base.roster import Roster
from relayscout.actors.messages.turns import Journal
from relayscout.chaos import judging, schedules
from relayscout.planning.mapping.reachable_floor import ReachableFloor
from relayscout.world import physics
from relayscout.world.air import Air

BASE_CRASH = Fault(kind="crash", actor="base", at=40, for_=8)


def broken(scenario=SMALL):
    return {event["invariant"] for event in relayscout.run(scenario).events("violation")}


def wrap(monkeypatch, owner, name, wrapper):
    original = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *arguments: wrapper(original, *arguments))


def test_a_planner_that_believes_in_false_links_breaks_constraint_i(monkeypatch):
    monkeypatch.setattr("relayscout.planning.mapping.graph.PlanningGraph.predict", lambda self, a, *rest: a[:, 0] > -1)
    assert "constraint I" in broken(SMALL.replace(radio="los"))


def test_a_plan_with_no_frontier_breaks_constraint_ii(monkeypatch):
    monkeypatch.setattr(
        decisions, "checked_plan", lambda problem, plan, waives: dataclasses.replace(plan, goals=problem.goals)
    )
    assert "constraint II" in broken()


def test_dropping_pending_goals_breaks_constraint_iii(monkeypatch):
    class Eager(relayscout.Coordinator):
        def is_ready(self, robot, team):
            return True

    monkeypatch.setattr(cycle.PlanningCycle, "_check_goals_kept", lambda *arguments: None)
    assert "constraint III" in broken(SMALL.replace(strategy=Eager))


def test_ordering_a_robot_that_never_answered_breaks_constraint_iv(monkeypatch):
    wrap(monkeypatch, Dispatch, "propose", lambda original, self, now, members: original(self, now, members[1:]))
    assert "constraint IV" in broken()


def test_air_that_ignores_a_partition_carries_frames_with_no_link(monkeypatch):
    def update(original, self, *arguments):
        kept, self.disturbances = self.disturbances, []
        original(self, *arguments)
        self.disturbances = kept

    wrap(monkeypatch, Air, "update", update)
    assert broken(SMALL.replace(faults=[Fault(kind="partition", actors=["r1"], at=10)])) == {"link"}


def test_a_robot_in_a_wall_is_caught(monkeypatch):
    monkeypatch.setattr(physics, "clear_run", lambda passable, x, y, angle, length: length)
    monkeypatch.setattr(ReachableFloor, "route", lambda self, origin, goal: [goal])
    assert "wall" in broken(SMALL.replace(map="office"))


def test_a_robot_over_speed_is_caught(monkeypatch):
    monkeypatch.setattr(physics, "STEP_S", 1.1)
    assert broken() == {"speed"}


def test_acknowledging_before_the_journal_is_written_is_caught(monkeypatch):
    monkeypatch.setattr(MapStore, "take_writes", lambda self: None)
    assert "acknowledged" in broken()


def test_acknowledging_scans_without_merging_them_is_caught(monkeypatch):
    def store(original, self, robot, boot, first, scans):
        original(self, robot, boot, first + len(scans), [])

    wrap(monkeypatch, MapStore, "store", store)
    assert "acknowledged" in broken()


def forget_the_map_on_restart(monkeypatch):
    wrap(
        monkeypatch,
        MapStore,
        "__init__",
        lambda original, self, briefing, journal, moving: original(
            self, briefing, Journal(stored=journal.stored, entries=journal.entries), moving
        ),
    )


def test_a_map_lost_in_a_restart_is_caught(monkeypatch):
    forget_the_map_on_restart(monkeypatch)
    assert "acknowledged" in broken(SMALL.replace(faults=[BASE_CRASH]))


def test_a_relay_called_ready_while_its_explorer_still_drives_is_caught(monkeypatch):
    def review(original, self, now):
        paths = {task: task.path for task in self.tasks.values()}
        for task in paths:
            task.path = []
        notes = original(self, now)
        for task, path in paths.items():
            task.path = path
        return notes

    wrap(monkeypatch, Roster, "review", review)
    assert "ready" in broken()


@pytest.mark.long
def test_a_team_that_waits_for_a_dead_robot_for_ever_makes_no_progress(monkeypatch):
    scenario = SMALL.replace(
        theta=4, duration=300, faults=[Fault(kind="crash", actor="r1", at=10)], expect={"progress_after": 150}
    )
    assert judging.failure_of(scenario) is None
    monkeypatch.setattr("relayscout.actors.base.roster.OVERDUE_S", 1e9)
    assert judging.failure_of(scenario).startswith("stall")
    assert "expected progress" in judging.failure_of(scenario.replace(duration=200))


def test_a_hang_is_a_failure(monkeypatch):
    def spin(self, now):
        while True:
            pass

    monkeypatch.setattr(judging, "WALL_LIMIT_S", 1)
    monkeypatch.setattr(Roster, "review", spin)
    assert judging.failure_of(SMALL).startswith("hang")


@pytest.mark.long
def test_a_failing_schedule_shrinks_to_the_one_fault_that_matters(monkeypatch):
    forget_the_map_on_restart(monkeypatch)
    noise = [Fault(kind="loss", rate=0.2, at=5, for_=20), Fault(kind="stall", actor="r1", at=15, for_=9)]
    smallest = judging.shrink(SMALL.replace(duration=70, faults=[noise[0], BASE_CRASH, noise[1]]), judging.failure_of)
    assert smallest.faults == (BASE_CRASH.model_copy(update={"for_": 1}),)


@pytest.mark.long
def test_a_slice_of_chaos_holds_for_every_strategy(cli):
    assert "48 of 48 schedules hold" in cli("chaos", "--schedules=48")


@pytest.mark.long
def test_chaos_writes_a_script_that_run_replays(cli, tmp_path):
    (tmp_path / "idle.py").write_text("def plan(problem): return problem.goals")
    said = cli("chaos", "--schedules=1", "--strategy=idle.py:plan", "--out=found", status=1)
    [script] = (tmp_path / "found").iterdir()
    assert script.name in said and not relayscout.Scenario.from_file(script).faults
    assert "Constraint II" in cli("run", script, status=1)


@pytest.mark.parametrize("strategy", ["2s-apx", "1s-ilp"])
def test_a_robot_that_returns_with_a_backlog_is_not_planned_for_until_it_has_delivered(strategy):
    backlog = [Fault(kind="partition", actors=["r1", "r2"], at=8, for_=70), Fault(kind="delay", seconds=0.3, at=70)]
    assert not broken(SMALL.replace(strategy=strategy, faults=backlog))


def test_chaos_varies_the_setup_but_for_what_the_user_has_set():
    def drawn(template, key):
        scenarios = (schedules.schedule(template, ["open"], ["2s-apx"], number) for number in range(8))
        return {operator.attrgetter(key)(scenario) for scenario in scenarios}

    small = relayscout.Scenario(generator={"width": 20, "height": 20})
    for key in ("resolution", "sensor.range", "sensor.noise", "robot.radius", "radio", "robots"):
        assert len(drawn(small, key)) > 1
    assert drawn(small.replace(robots=3), "robots") == {3}
    assert drawn(small.replace(sensor={"noise": 0}), "sensor.noise") == {0}
