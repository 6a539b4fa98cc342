"""Robots that publish only their scans and their drifting odometry."""

import json
import math

import pytest
from helpers import wait_for
from lab import start_team
from test_stock_missions import BURGERS, SMALL_HALL, truth_after

import relayscout
from relayscout import Scenario
from relayscout.runs.replay import Replay

pytestmark = pytest.mark.ros

NO_LOCALISER = "--set=field.pose_from=slam"


def last_position(run, robot):
    """In the map's frame."""
    rows = [line.split(",") for line in (run / "poses.csv").read_text().splitlines()]
    _, _, x, y, *_ = next(row for row in reversed(rows) if row[1] == robot)
    return float(x), float(y)


def test_three_stock_robots_with_no_localiser_explore_nearly_as_far_as_simulated_ones(lab, shared):
    scenario = Scenario(
        map=shared / "maps/offices.png",
        robots=3,
        strategy="scout",
        duration=150,
        localisation="slam",
        robot={"odometry": "typical"},
        field={"preset": "turtlebot3"},
    )
    world = lab.world(
        f"--map={scenario.map}", "--robots=3", "--strategy=scout", BURGERS, NO_LOCALISER, "--pace=10", "--no-report"
    )
    base, team = start_team(lab, "--set=duration=150")
    truth = truth_after(lab, world, [base, *team])
    simulated = relayscout.run(scenario)
    print(truth, simulated.explored_pct)
    assert truth["explored_pct"] >= 0.75 * simulated.explored_pct
    assert truth["collisions"] == 0 and truth["pose_error_m"] < 0.5
    assert not any("warning" in program.said for program in (world, base, *team))
    assert Replay(lab.folder / "world").believed(-1) is not None
    events = [json.loads(line) for line in (lab.folder / "base/events.jsonl").read_text().splitlines()]
    assert any(event["type"] == "loop_closed" for event in events)


def test_the_check_needs_no_localiser_and_a_killed_robot_and_base_station_carry_on(lab):
    world = lab.world(*SMALL_HALL, "--robots=1", "--range=40", BURGERS, NO_LOCALISER, "--pace=4")
    fine = lab.actor("r1", "--check")
    wrong = lab.actor("r1", "--check", "--set=localisation=given")
    assert fine.wait(60) == 0 and "no need of a localiser on the robot: `slam`" in fine.said
    assert wrong.wait(60) == 1 and "no transform from map to odom" in wrong.said and "pose_from: slam" in wrong.said

    base, (robot,) = start_team(lab, robots=1)
    start = last_position(lab.folder / "world", "r1")
    wait_for(lambda: lab.summary("base").get("distance_m", 0) > 3)
    for program in (robot, base):
        program.kill()
        program.wait()
    before = lab.summary("base")
    robot = lab.actor("r1")
    robot.wait_to_say("not heard the base station")
    base = lab.actor("base", "--out=base")
    wait_for(lambda: lab.summary("base")["scans_stored"]["r1"] > before["scans_stored"]["r1"] + 30)
    base.type("pause")
    robot.wait_to_say("command: pause")
    paused_at = lab.summary("base")["sim_s"]
    wait_for(lambda: lab.summary("base")["sim_s"] > paused_at + 12)
    base.type("end")
    truth = truth_after(lab, world, [base, robot])
    told = last_position(lab.folder / "base", "r1")
    assert math.dist(told, last_position(lab.folder / "world", "r1")) < 0.4 < math.dist(told, start)
    assert truth["collisions"] == 0 and lab.summary("base")["known_m2"] > before["known_m2"]
    assert not list(lab.folder.glob("relayscout-last-pose-*"))
