"""A body against mocks of the TurtleBots' own drivers and localiser. No ROS runs here."""

import math
import tempfile
from pathlib import Path

import drivers
import numpy as np
import pytest
from helpers import ROOT

from relayscout import Scenario
from relayscout.field.body.body import Body
from relayscout.field.body.tf_feed import TfFeed
from relayscout.field.body.transforms import TransformTree
from relayscout.field.pose_files import PoseFiles
from relayscout.field.ros.messages import laser_scan
from relayscout.field.site import read_site
from relayscout.scenario.field import FieldSettings
from relayscout.world.lidar import Reading
from relayscout.world.poses import Pose
from relayscout.world.transforms import Transform

START = Pose(5, 5, 0)
ZERO = Pose(0, 0, 0)
OFF_THE_DOCK = Pose(-2, 1, math.pi)
HALF_ROOM_M = 2.0  # the robot stands in the middle of a square room
LIDARS = [
    (drivers.lds_01, "turtlebot3"),
    (drivers.lds_02, "turtlebot3"),
    (drivers.lds_03, "turtlebot3"),
    (drivers.rplidar, "turtlebot4"),
]


def robot_with(**field):
    field = {"extent": [0, 0, 12, 10], **field}
    scenario = Scenario(base=(1, 1), robots=[{"start": [5, 5], "heading": 0}], sensor={"fov": 360}, field=field)
    site = read_site(scenario, Path("site.yaml"))
    body = Body(site.briefings[1].hardware, site.grid, site.scenario.field, site.origin_of(1))
    feed = TfFeed("r1", site.scenario.field, body)
    feed.on_transform(0, None, Transform.planar("base_link", "laser", ZERO))
    return body, feed


def publish(feed, now, parent, child, pose):
    feed.on_transform(now, now, Transform.planar(parent, child, pose))


def is_at(body, pose):
    return math.dist(body.pose.position, pose.position) < 1e-9 and body.pose.turn_to(pose) < 1e-9


def room(turn_rate=0.0, door_degrees=0):
    """What a lidar sees if its robot has turned since time 1. The door lies ahead at time 1.3, with nothing beyond."""

    def look(bearing, at):
        angle = bearing + turn_rate * (at - 1)
        if abs(math.remainder(angle - turn_rate * 0.3, math.tau)) < math.radians(door_degrees / 2):
            return math.inf
        return HALF_ROOM_M / max(abs(math.cos(angle)), abs(math.sin(angle)))

    return look


def worst_wall_m(driver, degrees_per_second, door_degrees=0, **field):
    """How far from the room's walls the hits of a scan lie, at the most, if it is taken in a turn."""
    turn_rate = math.radians(degrees_per_second)
    body, feed = robot_with(**field)
    publish(feed, 1.0, "map", "odom", ZERO)
    for now in np.linspace(1, 1.4, 9):
        publish(feed, now, "odom", "base_link", Pose(0, 0, turn_rate * (now - 1)))
    feed.on_scan(1.4, Reading(**driver(room(turn_rate, door_degrees), 1.4), frame="laser"))
    scan = body.sense(1.4, is_first=True).scan
    ranges = np.frombuffer(scan.ranges, "<f4")
    bearings = scan.first_angle + np.radians(np.arange(len(ranges)))
    is_hit = np.isfinite(ranges) & (ranges > 0)
    assert is_hit.sum() > 0.9 * (345 - door_degrees)
    outward = np.maximum(np.abs(np.cos(bearings)), np.abs(np.sin(bearings)))[is_hit] * ranges[is_hit]
    return np.abs(outward - HALF_ROOM_M).max()


@pytest.mark.parametrize(("driver", "preset"), LIDARS)
@pytest.mark.parametrize("degrees_per_second", [60, -60])
def test_walls_are_as_straight_in_a_turn_as_at_rest(driver, preset, degrees_per_second):
    at_rest = worst_wall_m(driver, 0, preset=preset)
    assert at_rest < 0.08
    assert worst_wall_m(driver, degrees_per_second, preset=preset) < at_rest + 0.02
    assert worst_wall_m(driver, degrees_per_second, preset=preset, lidar={"spin": "counter_clockwise"}) > 0.12


@pytest.mark.parametrize("degrees_per_second", [60, -60])
@pytest.mark.parametrize("left_out", [{}, {"scan_time": 0.0}, {"time_increment": 0.2 / 460}])
def test_the_rays_that_an_lds_02_leaves_out_do_not_lengthen_its_sweep(degrees_per_second, left_out):
    def driver(look, now):
        return drivers.lds_02(look, now) | left_out

    assert worst_wall_m(driver, degrees_per_second, door_degrees=140, preset="turtlebot3") < 0.09


def test_a_site_of_release_3_for_an_lds_02_gets_its_spin_too():
    old = Scenario.from_file(ROOT / "tests/stored/release-3/field/site.yaml").field.plain(only_given=True)
    assert worst_wall_m(drivers.lds_02, 60, **(old | {"extent": [0, 0, 12, 10]})) < 0.09


@pytest.mark.parametrize("correction", [ZERO, OFF_THE_DOCK.inverse()], ids=["slam_toolbox", "a map from zero"])
@pytest.mark.parametrize("is_odometry_first", [True, False])
def test_a_robot_is_at_its_start_wherever_its_odometry_has_got_to(correction, is_odometry_first):
    body, feed = robot_with(preset="turtlebot4")
    links = [("map", "odom", correction), ("odom", "base_link", OFF_THE_DOCK)]
    for link in reversed(links) if is_odometry_first else links:
        publish(feed, 1.0, *link)
    assert is_at(body, START)
    publish(feed, 2.0, "odom", "base_link", OFF_THE_DOCK.then(Pose(1, 0, 0.5)))
    assert is_at(body, Pose(6, 5, 0.5))
    assert body.localiser.jump_m == 0


@pytest.mark.parametrize(("origin", "expected"), [("start", START), ("zero", Pose(3, 6, math.pi))])
def test_a_pose_topic_counts_from_its_first_pose_or_from_its_zero(origin, expected):
    body, _ = robot_with(pose_origin=origin)
    body.on_pose(1.0, 1.0, *OFF_THE_DOCK)
    assert is_at(body, expected)


@pytest.mark.parametrize("survivor", ["out", "temporary"])
def test_an_actor_that_restarts_on_the_way_counts_from_the_pose_that_was_kept(tmp_path, monkeypatch, survivor):
    def files_with(temporary, out):
        monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / temporary))
        return PoseFiles("first", Pose, "r1", out and tmp_path / out)

    (tmp_path / "out").mkdir()
    (tmp_path / "temporary").mkdir()
    assert files_with("temporary", "out").write(b"mission", OFF_THE_DOCK)
    files = files_with("wiped", "out") if survivor == "out" else files_with("temporary", None)
    assert files.read(b"another") is None
    body, feed = robot_with(preset="turtlebot4")
    publish(feed, 1.0, "map", "odom", ZERO)
    publish(feed, 1.0, "odom", "base_link", OFF_THE_DOCK.then(Pose(3, 1, 1)))
    body.count_from(files.read(b"mission"))
    assert is_at(body, Pose(8, 6, 1))
    publish(feed, 2.0, "map", "odom", ZERO)
    assert is_at(body, Pose(8, 6, 1))
    assert body.localiser.jump_m == 0
    files.forget(b"mission")
    assert files.read(b"mission") is None


@pytest.mark.parametrize("field", [{"namespace": "tb3_0"}, {"odom_frame": "tb3_0/odom"}])
def test_the_frames_of_a_namespaced_turtlebot3_are_its_own_and_another_robots_are_not(field):
    tree = TransformTree("r1", FieldSettings(**field))
    for prefix, x in (("tb3_0/", 1), ("tb3_01/", 2), ("r1/", 3)):
        tree.add(Transform.planar(f"{prefix}odom", f"{prefix}base_footprint", Pose(x, 0, 0)))
    assert tree.odometry() == (1, 0, 0)
    assert "tb3_0/odom".startswith(tree.prefixes)
    assert not "tb3_01/odom".startswith(tree.prefixes)


def taken_by_slam_toolbox(readings):
    slam = drivers.SlamToolbox()
    scans = map(laser_scan, readings)
    return [
        slam.takes(scan["angle_min"], scan["angle_max"], scan["angle_increment"], len(scan["ranges"])) for scan in scans
    ]


def test_slam_toolbox_takes_every_scan_once_they_are_steadied():
    scans = [drivers.lds_02(room(door_degrees=door), 1.0, speed) for door, speed in ((0, 1800), (0, 1830), (40, 1800))]
    readings = [Reading(**scan) for scan in (*scans, drivers.lds_03(room(), 1.0, count=403))]
    assert taken_by_slam_toolbox(readings) == [True, False, False, False]
    assert all(taken_by_slam_toolbox([reading.resampled(360) for reading in readings]))


@pytest.mark.parametrize("driver", [drivers.lds_02, drivers.lds_03, drivers.rplidar])
@pytest.mark.parametrize("is_reversed", [False, True])
def test_a_steadied_scan_has_each_wall_at_its_bearing_and_invents_none(driver, is_reversed):
    def look(bearing, at):
        degrees = math.degrees(bearing) % 360
        return 1 + degrees / 100 if 20 < degrees < 300 else math.inf

    reading = Reading(**driver(look, 1.0))
    if is_reversed:
        reading.angle_min += (len(reading.ranges) - 1) * reading.angle_increment
        reading.angle_increment *= -1
        reading.ranges = reading.ranges[::-1]
    ranges = reading.resampled(360).ranges
    assert ranges[23:297] == pytest.approx(1 + np.arange(23, 297) / 100, abs=0.015)
    beyond = np.concatenate([ranges[:18], ranges[303:]])
    assert not (np.isfinite(beyond) & (beyond > 0)).any()
