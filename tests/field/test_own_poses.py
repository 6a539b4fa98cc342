"""Robots with no localiser of their own, whose actors find the poses. No ROS runs here."""

import math
import struct
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest
from dry_run import DryRun
from helpers import SMALL, floor_plan

import relayscout
from relayscout import InputError, Localiser, Scenario
from relayscout.actors.messages.briefing import BASE
from relayscout.actors.messages.notes import Located, LoopClosed
from relayscout.actors.messages.turns import Command, Motion
from relayscout.field.body.tf_feed import TfFeed
from relayscout.field.localising import rehearsed, warnings_about_poses
from relayscout.field.own_poses import LastPose, OwnPoses
from relayscout.field.site import read_site
from relayscout.world.lidar import Reading
from relayscout.world.odometry import WheelErrors, Wheels
from relayscout.world.poses import Pose
from relayscout.world.seeds import derive
from relayscout.world.transforms import Transform

START = Pose(5, 5, math.pi / 2)
SWITCHED_ON_AT = Pose(40, -7, 2)  # by its odometry
SITE = Scenario(
    base=(1, 1),
    robots=[{"start": START.position, "heading": 90}],
    sensor={"fov": 360, "range": 3.5},
    field={"extent": [0, 0, 12, 10]},
)
TEAM = SMALL.replace(
    robots=2,
    strategy="scout",
    duration=70,
    generator={"width": 30, "height": 24},
    localisation="slam",
    robot={"odometry": "typical"},
    sensor={"step": 2},
)
BURGERS = {"preset": "turtlebot3"}
TURTLEBOTS_4 = {"preset": "turtlebot4"}


@pytest.fixture(autouse=True)
def own_temporary_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))


def site_with(**changes):
    return read_site(SITE.replace(**changes), Path("site.yaml"))


def is_close(one, other):
    return math.dist(one[:2], other[:2]) < 1e-6 and Pose(*one).turn_to(Pose(*other)) < 1e-6


class Bench:
    """A robot in the open, whose odometry the test sets."""

    def __init__(self, odometry=SWITCHED_ON_AT, mission=b"monday"):
        self.body = site_with(field={"pose_from": "slam"}).body_of(1)
        self.body.command = Command.GO
        self.poses = OwnPoses("r1", None, self.body)
        self.now = 0.0
        self.move_to(odometry)
        self.saved = struct.unpack("<3d", self.poses.boot(mission))
        self.first_sense = self.body.sense(self.now, is_first=True)

    def move_to(self, odometry, seconds=1.0):
        self.now += seconds
        self.body.on_pose(self.now, self.now, *odometry)
        self.body.on_scan(self.now, Reading(self.now, 0.0, math.radians(1), 0.0, 0.1, 3.5, np.full(360, 3.0), ""))

    def sense(self):
        sense = self.body.sense(self.now, is_first=False)
        return Pose(sense.x, sense.y, sense.heading)


# The settings


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, ("given", "topic", "shared")),
        ({"field": BURGERS}, ("given", "tf", "start")),
        ({"field": {"pose_from": "slam"}}, ("slam", "topic", "start")),
        ({"field": {"pose_from": "slam", **BURGERS}}, ("slam", "tf", "start")),
        (
            {"field": {"pose_from": "slam", "pose_origin": "zero"}, "localisation": "odometry"},
            ("odometry", "topic", "zero"),
        ),
        ({"localisation": "slam"}, ("slam", "topic", "start")),
        ({"localisation": "slam", "field": {"pose_from": "tf"}}, ("slam", "tf", "start")),
        ({"localisation": "slam", "field": {"pose_from": "topic", **BURGERS}}, ("slam", "topic", "start")),
    ],
)
def test_localisation_says_who_finds_the_poses_and_pose_from_where_they_are_read(changes, expected):
    site = site_with(**changes)
    assert (site.briefings[1].localisation, site.scenario.field.pose_from, site.scenario.field.pose_origin) == expected
    assert site.warnings == ()
    recorded = Scenario(**site.scenario.plain())
    assert read_site(recorded, Path("scenario.yaml")).scenario.plain() == site.scenario.plain()


def test_slam_and_given_poses_clash():
    with pytest.raises(InputError, match="remove one of the two"):
        site_with(field={"pose_from": "slam"}, localisation="given")


def test_teammates_must_have_the_same_localisation():
    sites = [site_with(localisation=name, robot={"drift": 0}) for name in ("given", "odometry", "slam")]
    assert len({site.fingerprint for site in sites}) == 3


@pytest.mark.parametrize(
    ("changes", "warned_of"),
    [
        ({"robot": {"drift": 0.1}}, "robot.drift"),
        ({"robot": {"odometry": "typical"}}, "robot.odometry"),
        ({"robots": [{"start": [5, 5], "robot": {"drift": 0.1}}]}, "robots[0].robot.drift"),
        ({"field": {"map_frame": "world"}}, "field.map_frame"),
        ({"field": {"pose_from": "tf", "pose_topic": "/wheels"}}, "field.pose_topic"),
        ({"field": {"pose_origin": "shared"}}, "each robot's start"),
    ],
)
def test_a_setting_that_then_has_no_effect_gets_a_warning(changes, warned_of):
    (warning,) = site_with(localisation="slam", **changes).warnings
    assert warning.startswith(f"{warned_of}: no effect")


def test_the_rehearsal_has_typical_wheels_unless_it_is_told_otherwise_and_keeps_them_from_the_actors():
    scenario = SMALL.replace(robots=1, field={"pose_from": "slam"})
    assert rehearsed(scenario).robot.odometry == "typical"
    assert rehearsed(scenario.replace(robot={"odometry": "none"})).robot.odometry is None
    assert DryRun(scenario).site.warnings == ()
    (warning,) = warnings_about_poses(rehearsed(SMALL.replace(robot={"odometry": "typical"})), is_rehearsal=True)
    assert "field.pose_from: slam" in warning


# The body


def test_the_actor_is_told_its_start_and_then_its_odometry_since_its_boot():
    bench = Bench()
    first = bench.first_sense
    assert is_close(bench.saved, START) and is_close((first.x, first.y, first.heading), (0, 0, 0))
    bench.poses.take(Located(8, 3, 1))
    bench.move_to(SWITCHED_ON_AT.then(Pose(0.3, 0, 0.5)))
    sense = bench.body.sense(bench.now, is_first=False)
    assert is_close((sense.x, sense.y, sense.heading), (0.3, 0, 0.5))
    assert is_close((sense.scan.x, sense.scan.y, sense.scan.first_angle), (0.3, 0, 0.5))
    assert is_close(bench.body.pose, Pose(8, 3, 1).then(Pose(0.3, 0, 0.5)))


def test_a_correction_of_the_actors_own_does_not_stop_the_robot():
    bench = Bench()
    bench.poses.take(Located(8, 3, 1))
    bench.body.follow(bench.now, Motion([(2.0, 0.0)]))
    assert bench.body.velocity(bench.now) == pytest.approx((0.4, 0), abs=1e-5)


def test_a_waypoint_that_was_reached_while_the_actor_corrected_its_pose_stays_reached():
    bench = Bench()
    route = [(5.0, 5.3), (5.0, 8.0)]

    def steer(believed):
        bench.poses.take(Located(*believed))
        bench.body.follow(bench.now, Motion([believed.inverse().place(waypoint) for waypoint in route]))

    steer(START)
    bench.move_to(SWITCHED_ON_AT.then(Pose(0.3, 0, 0)), seconds=0.7)
    bench.body.velocity(bench.now)
    steer(Pose(5.01, 4.99, 1.58))
    assert bench.body.sense(bench.now, is_first=False).reached == 1


def test_teammates_and_the_extent_are_judged_by_the_believed_pose():
    bench = Bench()
    bench.poses.take(Located(8, 3, 0))
    bench.body.on_teammate(bench.now, 2, (8.5, 3.0), 0.2)
    bench.move_to(SWITCHED_ON_AT, seconds=0.1)
    bench.body.follow(bench.now, Motion([(2.0, 0.0)]))
    assert bench.body.velocity(bench.now)[0] < 0.2
    bench.poses.take(Located(13, 3, 0))
    assert bench.body.hindrance(bench.now) == "it is outside field.extent"


def test_odometry_that_starts_again_from_zero_does_not_move_the_robot():
    bench = Bench()
    bench.move_to(Pose(0, 0, 0))
    assert is_close(bench.body.pose, START) and bench.body.localiser.jump_m > 40
    bench.move_to(Pose(0.3, 0, 0), seconds=2)
    assert is_close(bench.sense(), (0.3, 0, 0))


def test_no_transform_from_the_map_is_needed_and_one_that_comes_is_not_used():
    site = site_with(field={"pose_from": "slam", **BURGERS})
    body = site.body_of(1)
    feed = TfFeed("r1", site.scenario.field, body)
    feed.on_transform(1, 1, Transform.planar("odom", "base_footprint", SWITCHED_ON_AT))
    assert feed.missing_links() == [] and is_close(body.pose, START)
    feed.on_transform(2, 2, Transform.planar("map", "odom", Pose(1, 1, 1)))
    assert is_close(body.pose, START)


@pytest.mark.parametrize(
    ("odometry", "motion"),
    [
        (SWITCHED_ON_AT.then(Pose(0.4, 0.1, 1.5)), Pose(0.4, 0.1, 1.5)),  # the drivers have run on
        (Pose(0.1, 0, 0), Pose(0.1, 0, 0)),  # they have started again
        (Pose(-20, 3, 1), Pose(0, 0, 0)),  # there is no telling
    ],
)
def test_a_restart_carries_the_last_pose_on_by_the_odometry(odometry, motion):
    assert is_close(LastPose(START, SWITCHED_ON_AT).carried_on(odometry), START.then(motion))


def test_the_last_pose_is_kept_for_its_mission_alone(tmp_path):
    first_life = Bench()
    first_life.move_to(SWITCHED_ON_AT.then(Pose(0.4, 0, 0)))
    first_life.sense()
    first_life.poses.take(Located(8, 3, 0))
    assert first_life.poses.save()
    rolled_on = SWITCHED_ON_AT.then(Pose(0.6, 0, 0))
    second_life = Bench(rolled_on)
    assert is_close(second_life.saved, (8.2, 3, 0))
    assert is_close(Bench(rolled_on, mission=b"tuesday").saved, START)
    (kept,) = tmp_path.iterdir()
    kept.with_name(f"{kept.name}draft").touch()
    second_life.poses.forget()
    assert not list(tmp_path.iterdir())


def test_a_robot_that_joins_a_new_mission_begins_it_where_it_believes_itself_to_be():
    bench = Bench()
    bench.poses.take(Located(8, 3, 0))
    assert is_close(struct.unpack("<3d", bench.poses.boot(b"tuesday")), (8, 3, 0))


# The rehearsal


def test_a_stock_robots_wheels_have_the_bias_that_the_simulator_draws_and_a_jump_moves_only_them(tmp_path):
    wheels = {"veer_bias": 3, "distance_bias": 0.1, "distance_noise": 0, "turn_noise": 0, "veer_noise": 0}
    jump = {"kind": "pose_jump", "actor": "r1", "at": 6, "by": [0, 1]}
    hall = floor_plan(tmp_path / "hall.png", 12, 6, (0.5, 0.5, 11.5, 5.5))
    robots = [{"start": [2, 3], "heading": 0}]
    run = DryRun(TEAM.replace(map=hall, base=(1, 1), robots=robots, robot={"odometry": wheels}, faults=[jump]))
    stock = run.stock[1]

    def drive(seconds, speed):
        for _ in range(10 * seconds):
            run.world.command(1, speed, 0.0)
            run.world.tick()
            stock.tick()

    drive(5, 0.4)
    bias = Wheels(WheelErrors(distance_bias=0.1, veer_bias=math.radians(3)), derive(TEAM.seed, "wheels", 1)).bias
    assert math.hypot(*stock.pose.position) == pytest.approx(2 * (1 - bias.distance), abs=0.01)
    assert stock.pose.heading == pytest.approx(-2 * bias.veer)
    before = stock.pose
    drive(2, 0.0)
    assert is_close(stock.pose, before.then(Pose(0, 1, 0))) and run.world.bodies[1].position == pytest.approx((4, 3))


def test_the_error_of_a_pose_counts_only_while_its_robot_tells_it():
    world = DryRun(TEAM.replace(robots=1)).world
    x, y, heading = world.pose(1)
    for error, seconds in [(None, 5), (0.2, 2), (0.6, 2), (None, 20)]:
        for _ in range(10 * seconds):
            if error:
                world.take_belief(1, Pose(x + error, y, heading))
            world.tick()
    assert world.figures_of_poses()["pose_error_m"] == pytest.approx((2 * 0.2 + 4 * 0.6) / 6, abs=1e-4)


# Whole missions


@pytest.mark.long
@pytest.mark.parametrize(
    "changes",
    [
        {"field": BURGERS},
        {"field": TURTLEBOTS_4, "strategy": "ferry"},
        {"field": {"lidar": {"x": 0.15, "y": -0.1, "yaw": 180}}, "sensor": {"fov": 360, "noise": 0.02}},
    ],
    ids=["burgers", "turtlebots 4", "an odometry topic and a lidar far off the centre"],
)
def test_robots_with_drifting_wheels_explore_nearly_as_far_as_the_simulator(changes):
    scenario = TEAM.replace(**changes)
    run = DryRun(scenario).run(70)
    without_a_mounting = (
        scenario.replace(field={"lidar": {"x": 0, "y": 0, "yaw": 0}}) if scenario.field.lidar.x else scenario
    )
    figures = run.world.figures_of_poses()
    assert run.events == [] and figures["pose_error_m"] < 0.2 and figures["map_error_pct"] < 1
    assert run.world.score.metrics[0] > 0.75 * relayscout.run(without_a_mounting).explored_pct


@pytest.mark.long
def test_the_same_wheels_alone_are_far_off():
    run = DryRun(TEAM.replace(field=TURTLEBOTS_4, localisation="odometry")).run(70)
    assert run.world.figures_of_poses()["pose_error_m"] > 0.4


def misplace(site):
    second = site["robots"][1]
    second["start"][0] += 0.2
    second["heading"] += 5
    return site


def error_of(run, robot):
    return math.dist(run.bodies[robot].pose.position, run.world.bodies[robot].position)


@pytest.mark.long
def test_a_robot_that_was_put_down_beside_its_start_is_found_out():
    run = DryRun(TEAM.replace(field=TURTLEBOTS_4, range=40), in_the_site=misplace).run(60)
    assert any(isinstance(note, LoopClosed) for _, note in run.notes)
    assert max(error_of(run, 1), error_of(run, 2)) < 0.2


@pytest.mark.long
def test_a_robot_and_the_base_station_restart_and_carry_on():
    run = DryRun(TEAM.replace(field=TURTLEBOTS_4, range=40, duration=200)).run(35)
    run.restart(1)
    run.run(20)
    run.restart(BASE)
    explored_before = run.world.score.metrics[0]
    run.run(45)
    assert run.events == [] and max(error_of(run, 1), error_of(run, 2)) < 0.3
    assert run.world.score.metrics[0] > explored_before + 5 and run.world.figures_of_poses()["map_error_pct"] < 1
    assert run.disk.stored[1, 38] > 20


class Witness(Localiser):
    seen = []  # noqa: RUF012

    def follow(self, scan, odometry):
        self.seen.append((scan, odometry))
        return odometry


@pytest.mark.long
def test_a_users_localiser_gets_scans_that_lie_on_the_walls_from_a_narrow_lidar_off_the_centre(tmp_path):
    room = floor_plan(tmp_path / "room.png", 7, 6, (1, 1, 6, 5))
    scenario = TEAM.replace(map=room, base=(1.5, 1.5), robots=2, localisation=Witness, robot={"odometry": "none"})
    Witness.seen.clear()
    seconds = 8
    DryRun(scenario.replace(sensor={"fov": 60, "range": 8}, field={"lidar": {"x": 0.15, "y": 0.1}})).run(seconds)
    assert len(Witness.seen) > 2 * seconds  # a turn needs several in one second
    assert any(np.isnan(scan.ranges).any() for scan, _ in Witness.seen)  # toward the teammate
    for scan, odometry in Witness.seen:
        assert abs(scan.bearings.mean()) < 0.1  # it looks straight ahead
        is_hit = np.isfinite(scan.ranges)
        x = odometry.x + scan.ranges[is_hit] * np.cos(odometry.heading + scan.bearings[is_hit])
        y = odometry.y + scan.ranges[is_hit] * np.sin(odometry.heading + scan.bearings[is_hit])
        assert np.abs([x - 1, x - 6, y - 1, y - 5]).min(axis=0).max(initial=0) < 0.1


KERNELS_AFTER_THE_WARM_UP = """
import gc
from numba.core.dispatcher import Dispatcher
from dry_run import DryRun
from test_own_poses import TEAM, TURTLEBOTS_4, misplace
from relayscout.field.warm_up import warm_up

def kernels():
    dispatchers = [each for each in gc.get_objects() if isinstance(each, Dispatcher)]
    return {(each.py_func.__module__, each.__name__, types) for each in dispatchers for types in each.signatures}

run = DryRun(TEAM.replace(field=TURTLEBOTS_4, range=40, duration=200), in_the_site=misplace)
warm_up(run.site.briefings[1])
warm = kernels()
run.run(40)
run.restart(1)
run.world.bodies[1].heading += 1.5
run.run(30)
print(sorted(kernel[:2] for kernel in kernels() - warm), {type(note).__name__ for _, note in run.notes} >= {"MapMoved"})
"""


@pytest.mark.long
def test_no_kernel_is_first_called_after_the_warm_up(tmp_path):
    here = Path(__file__).parent
    environment = {"PYTHONPATH": f"{here}:{here.parent}", "TMPDIR": str(tmp_path)}
    done = subprocess.run(
        [sys.executable, "-c", KERNELS_AFTER_THE_WARM_UP], env=environment, capture_output=True, text=True
    )
    assert done.stdout.strip() == "[] True", done.stderr
