"""A mission that a test steps, looks at, hurts and forks."""

import asyncio
import dataclasses
import shlex
import warnings

import pytest
from helpers import TINY

import relayscout
from relayscout import AsyncSimulation, Fault, InputError, Scenario, Simulation


def hurt(sim):
    sim.run_until(12)
    sim.inject(Fault(kind="drop", message="report", from_="r2", count=2))
    sim.inject(Fault(kind="crash", actor="receiver", when={"message": "ack", "nth": 3}, for_=4))
    sim.run_until(20)
    sim.inject(Fault(kind="clock", actor="base", seconds=90))
    sim.inject(Fault(kind="kill", actor="r1", at=25, for_=3))
    return sim.finish().check()


def test_stepping_changes_nothing_and_shows_what_the_run_folder_has():
    with Simulation(TINY) as sim:
        seen = [(sim.now, sim.explored_pct, sim.robots["r2"])]
        while not sim.ended:
            sim.step()
            seen.append((sim.now, sim.explored_pct, sim.robots["r2"]))
        sim.step()
        result = sim.finish()
    assert result.digest == relayscout.run(TINY).digest and sim.now == result.sim_s
    poses = [row for row in result.poses if row["actor"] == "r2"]
    for (now, explored, robot), pose, share in zip(seen, poses, result.metrics["explored_pct"], strict=True):
        assert (now, robot.connected) == (pose["t"], pose["connected"])
        assert (*robot.position, explored) == pytest.approx((pose["x"], pose["y"], share), abs=1e-3)


def test_the_state_is_read_only():
    with Simulation(TINY) as sim:
        with pytest.raises(dataclasses.FrozenInstanceError):
            sim.robots["r1"].position = (0, 0)
        with pytest.raises(TypeError):
            sim.robots["r1"] = None
        with pytest.raises(AttributeError):
            sim.now = 5
        with pytest.raises(KeyError, match="r9"):
            sim.robots["r9"]


@pytest.mark.parametrize("driven, replayed", [("inline", "processes"), ("processes", "inline")])
@pytest.mark.long
def test_injected_faults_are_saved_and_replay_in_another_launch_mode(tmp_path, driven, replayed):
    with Simulation(TINY.replace(launch=driven), tmp_path / "run") as sim:
        result = hurt(sim)
    again = relayscout.run(Scenario.from_file(tmp_path / "run/scenario.yaml", launch=replayed))
    assert len(result.events("fault")) == 4 and not result.warnings
    assert (again.digest, again.events()) == (result.digest, result.events())


def test_an_injected_fault_counts_events_from_its_injection():
    with Simulation(TINY) as sim:
        sim.run_until(lambda sim: sim.events("plan"))
        sim.inject(Fault(kind="stall", actor="r1", when={"event": "plan", "nth": 1}))
        result = sim.finish()
    assert 0 <= result.events("fault")[0]["t"] - result.events("plan")[1]["t"] < 1


def test_a_fork_has_the_same_past_and_its_own_future():
    with Simulation(TINY) as sim:
        sim.inject(Fault(kind="loss", rate=0.2))
        sim.always("early", lambda sim: sim.now < 10)
        sim.run_until(15)
        with sim.fork() as same, sim.fork() as other:
            assert (same.now, dict(same.robots), same.events()) == (15, dict(sim.robots), sim.events())
            other.inject(Fault(kind="crash", actor="r1"))
            results = sim.finish(), same.finish(), other.finish()
    assert results[0].digest == results[1].digest != results[2].digest
    assert [result.violations for result in results] == [1, 1, 1]


def test_a_mission_that_does_not_repeat_cannot_be_forked():
    class Forgetful(relayscout.Behaviour):
        built = 0

        def step(self, robot):
            Forgetful.built += 1
            robot.send("x" * Forgetful.built)

    with Simulation(TINY.replace(strategy=Forgetful)) as sim, pytest.raises(InputError, match="did not repeat"):
        sim.run_until(3)
        sim.fork()


def test_a_broken_invariant_says_when_who_what_was_said_and_how_to_repeat_it(cli):
    with Simulation(TINY) as sim:
        sim.always("stays put", lambda sim: sim.robots["r2"].distance_m < 2)
        sim.run_until(lambda sim: sim.robots["r2"].distance_m >= 2)
        broken_at = sim.now
        with pytest.raises(AssertionError) as caught:
            sim.finish().check()
    said = str(caught.value)
    assert f"at {broken_at}.0 s, stays put" in said and "actors: r2" in said and "report" in said
    assert sim.result.violations == 1
    command = shlex.split(said.rpartition("to repeat it: ")[2])
    assert f"at {broken_at}.0 s, stays put" in cli(*command[1:], "--no-report", status=1)


def test_an_invariant_may_assert_and_a_failure_that_nobody_reads_is_a_warning():
    def is_early(sim):
        assert sim.now < 3, "too late"

    with pytest.warns(UserWarning, match="too late"), Simulation(TINY) as sim:
        sim.always("early", is_early)
        sim.run_until(5)
    assert sim.result.end_reason == "interrupted" and sim.result.sim_s == 5


def test_a_condition_that_never_holds_is_a_warning():
    with Simulation(TINY.replace(duration=3)) as sim, pytest.warns(UserWarning, match="never held"):
        assert sim.run_until(lambda sim: False) is False


@pytest.mark.parametrize(
    "misuse, words",
    [
        (lambda sim: sim.inject(Fault(kind="crash", actor="r9")), "no actor is called 'r9'"),
        (lambda sim: sim.inject(Fault(kind="crash", actor="r1", at=2)), "has passed"),
        (lambda sim: sim.inject({"kind": "crash"}), "takes a relayscout.Fault"),
        (lambda sim: sim.run_until("soon"), "takes a time"),
        (lambda sim: sim.always(lambda sim: True, "name"), "in that order"),
        (lambda sim: sim.result, "still open"),
    ],
)
def test_misuse_is_refused_and_the_mission_goes_on(misuse, words):
    with Simulation(TINY.replace(duration=8)) as sim:
        sim.run_until(5)
        with pytest.raises(InputError, match=words):
            misuse(sim)
        assert sim.finish().check().sim_s == 8


def test_an_exception_in_the_test_leaves_a_readable_folder(tmp_path):
    with pytest.raises(ZeroDivisionError), Simulation(TINY, tmp_path / "run") as sim:
        sim.run_until(lambda sim: 1 / (4 - sim.now) < 0)
    result = relayscout.Result(tmp_path / "run")
    assert (result.end_reason, result.sim_s) == ("failed", 4)


def test_it_works_inside_a_running_loop_as_in_a_notebook_and_its_async_twin_agrees():
    async def both():
        with Simulation(TINY) as sim:
            sim.run_until(9)
            sim.inject(Fault(kind="blind", actor="r1"))
            plain = sim.finish()
        async with AsyncSimulation(TINY) as sim:
            await sim.run_until(8)
            async with sim.fork() as twin:
                await twin.step()
                twin.inject(Fault(kind="blind", actor="r1"))
                return plain, await twin.finish()

    with warnings.catch_warnings(action="error"):
        plain, awaited = asyncio.run(both())
    assert plain.digest == awaited.digest and len(plain.trace(9, 12)) > 5
