"""Whole missions in which a localiser corrects the poses: ours, and ones written here to force a move."""

import math

import numpy as np
import pytest
from helpers import TINY, floor_plan

import relayscout
from relayscout import BehaviourError, Correction, Localiser, Pose

LIDAR = {"range": 8, "fov": 360, "noise": 0.02}
SLAM = TINY.replace(
    map="office", localisation="slam", robot={"odometry": "typical"}, sensor=LIDAR, robots=2, duration=90, report=False
)
EXACT_WHEELS = SLAM.replace(robot={"odometry": None}, range=12)
OFF_BY = Pose(0.6, -0.4, 0.0)


def events_of(result, kind):
    return [event for event in result.events() if event["type"] == kind]


def error_at_the_end(result, robot):
    last = [row for row in result.poses if row["actor"] == robot][-1]
    return math.hypot(last["believed_x"] - last["x"], last["believed_y"] - last["y"])


class CorrectedLate(Localiser):
    """Each track lies beside the truth, until the base station has 60 scans. The memo has the true pose."""

    def __init__(self):
        self.true_poses = {}

    def follow(self, scan, odometry):
        self.odometry = odometry
        return OFF_BY.then(odometry)

    def memo(self):
        return np.array(self.odometry).tobytes()

    def collect(self, scan):
        self.true_poses[scan.track, scan.number] = np.frombuffer(scan.memo)

    def correct(self):
        return Correction(self.true_poses) if len(self.true_poses) >= 60 else None


@pytest.mark.long
@pytest.mark.parametrize("strategy", ["2s-apx", "scout", "utility", "ferry", "role-based", "periodic"])
def test_a_correction_moves_the_map_and_the_robots_and_what_they_have_found(strategy):
    scenario = EXACT_WHEELS.replace(localisation=CorrectedLate, strategy=strategy, targets=6, loss=0.1, duration=150)
    result = relayscout.run(scenario)
    [move] = events_of(result, "map_moved")
    assert move["metres"] == pytest.approx(math.hypot(OFF_BY.x, OFF_BY.y), abs=0.01)
    assert result.violations == 0
    assert result.summary["map_error_pct"] == 0
    assert min(error_at_the_end(result, robot) for robot in ("r1", "r2")) < 1e-3
    given = relayscout.run(scenario.replace(localisation="given"))
    assert result.explored_pct > 0.75 * given.explored_pct


def test_a_behaviour_sees_itself_its_breadcrumb_and_its_target_move():
    places = {}  # by the number of moves

    class Watcher(relayscout.Behaviour):
        def step(self, robot):
            if robot.now == 5:
                robot.drop_relay()
            robot.turn(1.0)
            places[robot.map.moves] = [robot.position, *robot.relays.values(), *robot.targets]

    scenario = EXACT_WHEELS.replace(localisation=CorrectedLate, strategy=Watcher, robots=1, breadcrumbs=1, duration=70)
    start = relayscout.run(scenario.replace(duration=1)).poses[1]
    relayscout.run(scenario.replace(targets=[(start["x"] + 0.2, start["y"])]))
    assert np.subtract(places[0], places[1]) == pytest.approx(np.array([OFF_BY.position] * 3), abs=1e-6)


@pytest.mark.long
def test_a_robot_that_is_cut_off_hears_of_no_correction_until_it_is_back():
    apart = {"kind": "partition", "actors": ["r2"], "at": 3, "for": 97}
    result = relayscout.run(EXACT_WHEELS.replace(localisation=CorrectedLate, faults=[apart], range=50, duration=115))
    [move, *_] = events_of(result, "map_moved")
    at_99 = next(row for row in result.poses if row["actor"] == "r2" and row["t"] == 99)
    assert move["t"] < 99
    assert at_99["believed_x"] - at_99["x"] == pytest.approx(OFF_BY.x, abs=1e-3)
    assert error_at_the_end(result, "r2") < 1e-3


@pytest.mark.long
@pytest.mark.parametrize("strategy", ["2s-apx", "utility"])
def test_a_base_station_that_restarts_can_still_redraw_what_it_had_acknowledged(strategy):
    crash = {"kind": "crash", "actor": "base", "at": 20, "for": 5}
    result = relayscout.run(
        EXACT_WHEELS.replace(localisation=CorrectedLate, strategy=strategy, faults=[crash], range=50)
    )
    [move] = events_of(result, "map_moved")
    assert move["t"] > 25
    assert (result.summary["map_error_pct"], result.violations) == (0, 0)


@pytest.mark.long
@pytest.mark.parametrize("strategy", ["2s-apx", "ferry"])
def test_slam_keeps_the_poses_that_the_wheels_alone_lose_in_every_launch_mode(strategy):
    scenario = SLAM.replace(strategy=strategy, loss=0.1)
    result = relayscout.run(scenario)
    with pytest.warns(UserWarning):
        wheels_alone = relayscout.run(scenario.replace(localisation="odometry"))
    assert result.pose_error_m < 0.05 < 0.3 < wheels_alone.pose_error_m
    assert events_of(result, "loop_closed")
    assert wheels_alone.explored_pct <= wheels_alone.team_explored_pct
    others = [scenario.replace(launch="processes"), scenario.replace(workers=2)]
    assert {relayscout.run(other).digest for other in others} == {result.digest}


@pytest.mark.long
@pytest.mark.parametrize("jump", [{"by": [0.7, 0]}, {"by": [20, -9]}, {"by": [1, 1], "turn": 150}])
def test_scan_matching_overrules_a_jump_of_the_odometry(jump):
    result = relayscout.run(SLAM.replace(faults=[{"kind": "pose_jump", "actor": "r1", "at": 20, **jump}]))
    assert error_at_the_end(result, "r1") < 0.15


def restarted(carried, **settings):
    faults = [{"kind": "crash", "actor": "r1", "at": 30, "for": 10}]
    if carried:
        faults.append({"kind": "pose_jump", "actor": "r1", "at": 35, **carried})
    return relayscout.run(SLAM.replace(faults=faults, range=50, **settings))


@pytest.mark.long
def test_a_robot_that_restarts_where_it_stopped_is_never_lost():
    result = restarted(carried=None)
    assert not events_of(result, "pose_lost")
    assert error_at_the_end(result, "r1") < 0.15


@pytest.mark.long
@pytest.mark.parametrize("strategy", ["2s-apx", "utility"])
@pytest.mark.parametrize("carried", [{"by": [1.5, -1], "turn": 70}, {"by": [0.55, 0.2], "turn": 7}])
def test_a_robot_that_was_carried_while_it_was_down_is_found_again(strategy, carried):
    result = restarted(carried, strategy=strategy)
    assert error_at_the_end(result, "r1") < 0.15
    assert result.summary["map_error_pct"] < 0.1


@pytest.mark.long
@pytest.mark.filterwarnings("ignore")
def test_a_robot_that_cannot_be_found_says_so_and_spoils_no_map():
    result = restarted({"by": [-9, 0], "turn": 45}, duration=55)
    assert [event["actor"] for event in events_of(result, "pose_lost")] == ["r1"]
    assert any("r1 is still lost; r1 was over 1 m from where it believed" in warning for warning in result.warnings)
    assert result.summary["map_error_pct"] < 0.1


class Unplaced(Localiser):
    def follow(self, scan, odometry):
        return odometry.x, math.nan, 0


class Wordy(Localiser):
    def memo(self):
        return "text"


class Inventive(Localiser):
    def correct(self):
        return Correction({("r1", 10**6): Pose(0, 0, 0)})


class Forgetful(Localiser):
    def correct(self):
        return Correction(lost="r1")


@pytest.mark.parametrize(
    ("localiser", "words"),
    [
        (Unplaced, "Unplaced.follow must give a pose"),
        (Wordy, "Wordy.memo must return bytes"),
        (Inventive, "which `collect` was not given"),
        (Forgetful, "no list of known tracks"),
    ],
)
def test_a_result_of_the_wrong_kind_names_its_hook(localiser, words):
    with pytest.raises(BehaviourError, match=f"(?s)^the localiser {localiser.__name__} of .*{words}"):
        relayscout.run(SLAM.replace(localisation=localiser, duration=5))


class LostThenFound(CorrectedLate):
    """It names only the latest scan, once it has found the track."""

    def correct(self):
        if len(self.true_poses) < 30:
            return Correction(lost=["r1"])
        latest = max(self.true_poses)
        return Correction({latest: self.true_poses[latest]})


@pytest.mark.long
def test_a_track_that_is_found_comes_back_on_the_map_as_a_whole():
    scenario = EXACT_WHEELS.replace(localisation=LostThenFound, strategy="utility", robots=1, range=50, duration=60)
    result = relayscout.run(scenario)
    assert [event["type"] for event in result.events() if "pose_" in event["type"]] == ["pose_lost", "pose_found"]
    explored = result.metrics["explored_pct"]
    assert explored[20] == 0 < explored[-1]
    assert result.summary["map_error_pct"] == 0


@pytest.mark.long
@pytest.mark.parametrize("strategy", ["2s-apx", "utility"])
def test_an_errand_that_is_under_way_ends_at_the_operators_point(strategy):
    scenario = EXACT_WHEELS.replace(localisation=CorrectedLate, strategy=strategy, range=50, duration=150)
    visited = [row for row in relayscout.run(scenario.replace(localisation="given")).poses if row["actor"] == "r1"]
    start = visited[0]["x"], visited[0]["y"]
    point = max(((row["x"], row["y"]) for row in visited[:80]), key=lambda place: math.dist(place, start))
    result = relayscout.run(scenario.replace(commands=[{"at": 20, "send": "r2", "to": point}]))
    [move] = events_of(result, "map_moved")
    [done] = events_of(result, "command_done")
    assert 20 < move["t"] < done["t"]
    assert min(math.dist((row["x"], row["y"]), point) for row in result.poses if row["actor"] == "r2") < 0.3


@pytest.mark.long
def test_a_narrow_doorway_that_is_seen_from_the_side_is_still_explored(tmp_path):
    room, corridor, doorway, beyond = (1, 5, 5.5, 9.5), (2.7, 2.5, 3.7, 5), (3.7, 2.7, 5.7, 3.3), (5.7, 1, 9.7, 4.7)
    plan = floor_plan(tmp_path / "plan.png", 11, 10.5, room, corridor, doorway, beyond)
    scenario = relayscout.Scenario(
        map=plan, base=(2.75, 7.05), robots=3, strategy="utility", localisation="odometry", duration=150, report=False
    )
    assert relayscout.run(scenario.replace(robot={"radius": 0.25}, sensor={"fov": 360})).explored_pct > 95
