"""The front end and its parts."""

import math

import numpy as np
import pytest
from drives import Robot, distance_apart, drive, scan
from hypothesis import given
from hypothesis import strategies as st

from relayscout.planning.slam import icp
from relayscout.planning.slam.bundle import Bundle
from relayscout.planning.slam.correlative import RIVAL_SHARE, Search, Window
from relayscout.planning.slam.deskew import ALL_AT_ONCE, FIRST_RAY_FIRST, LAST_RAY_FIRST, sweep_direction
from relayscout.planning.slam.geometry import ORIGIN, between, compose, covariance_outside, inverse
from relayscout.planning.slam.local_map import NONE, SAME_FACING, Fusion, LocalMap, nearest
from relayscout.planning.slam.occupancy import occupancy_grid
from relayscout.planning.slam.odometry import LidarOdometry
from relayscout.planning.slam.submap import Submap
from relayscout.planning.slam.surfels import Rays, placed, surfels_of
from relayscout.planning.slam.verification import compare
from relayscout.planning.slam.wheels import WheelModel
from relayscout.world.grid import FREE, SOLID, UNKNOWN, Grid

POSES = st.tuples(st.floats(-50, 50), st.floats(-50, 50), st.floats(-3, 3)).map(np.array)
NO_PRIOR = np.full(3, 1e-3)
FAR_SIGHTED = Robot(reach=12)


def floor(*boxes):
    """A grid that is free in these (left, bottom, right, top), in metres."""
    cells = np.full((200, 600), SOLID, np.uint8)
    for left, bottom, right, top in (10 * np.array(boxes)).astype(int):
        cells[bottom:top, left:right] = FREE
    return Grid(cells, 0.1)


ROOM = floor((1, 1, 9, 5), (1, 5, 4, 8), (6, 5, 7, 6))
CORRIDOR = floor((1, 1, 59, 3))


def seen(grid, pose, seed=0):
    return scan(grid, np.array(pose, float), FAR_SIGHTED, np.random.default_rng(seed))


def submap_at(grid, pose, seed=0):
    return Submap([seen(grid, pose, seed)], np.zeros((1, 3)), 0.1, 10**6)


def follow(scans, wheels):
    front_end = LidarOdometry()
    poses = []
    for rays, pose in zip(scans, wheels, strict=True):
        front_end.add(rays, pose)
        poses.append(front_end.pose)
    return np.array(poses)


@given(POSES, POSES)
def test_between_undoes_compose(outer, inner):
    assert between(outer, compose(outer, inner)) == pytest.approx(inner, abs=1e-9)
    assert compose(outer, inverse(outer)) == pytest.approx(ORIGIN, abs=1e-9)


def test_an_error_of_heading_far_away_is_an_error_of_position_here():
    covariance = covariance_outside(np.array([10.0, 0, 0]), np.diag([0, 0, 0.1**2]))
    assert np.sqrt(np.diag(covariance)) == pytest.approx([0, 1, 0.1])


def test_the_normals_of_a_wall_face_the_lidar_even_where_its_returns_are_far_apart():
    surfels = surfels_of(seen(CORRIDOR, (30, 2, 0)))
    assert np.abs(surfels[:, 0]).max() > 10
    assert (surfels[:, 3] * -np.sign(surfels[:, 1])).min() > 0.95


def test_the_hash_finds_the_nearest_surfel_that_faces_the_same_way():
    rng = np.random.default_rng(0)
    angles = rng.uniform(0, math.tau, 4000)
    places = rng.uniform(-3, 3, (4000, 2)) + 32 * rng.integers(0, 2, (4000, 1))  # 32 m apart, they share cells
    surfels = np.column_stack([places, np.cos(angles), np.sin(angles)])
    local_map = LocalMap.of(surfels[:3800])
    for query in surfels[3800:]:
        distances = np.hypot(*(local_map.surfels[:, :2] - query[:2]).T)
        distances[local_map.surfels[:, 2:] @ query[2:] <= SAME_FACING] = np.inf
        assert nearest(*local_map, *query, 0.2) == (distances.argmin() if distances.min() < 0.2 else NONE)


def test_icp_finds_the_motion_though_someone_has_walked_in():
    before = np.array([3.0, 3.0, 0.0])
    motion = np.array([0.3, -0.15, 0.1])
    rays = seen(ROOM, compose(before, motion), seed=1)
    rays.ranges[100:140] -= 0.3
    match = icp.align(surfels_of(rays), LocalMap.of(surfels_of(seen(ROOM, before))), ORIGIN, ORIGIN, NO_PRIOR)
    assert match.pose == pytest.approx(motion, abs=0.01)


def test_along_a_bare_corridor_icp_keeps_the_guess_and_claims_to_know_nothing():
    guess = np.array([0.4, 0.0, 0.0])
    local_map = LocalMap.of(surfels_of(seen(CORRIDOR, (30, 2, 0))))
    match = icp.align(surfels_of(seen(CORRIDOR, (30.3, 2.1, 0), seed=1)), local_map, guess, guess, np.ones(3))
    assert match.pose == pytest.approx([0.4, 0.1, 0], abs=0.01)
    assert np.linalg.eigvalsh(match.information)[0] < 1e-6


def test_branch_and_bound_finds_the_best_score_that_trying_every_pose_does():
    target = submap_at(ROOM, (3, 3, 0))
    search = Search(surfels_of(seen(ROOM, (3.6, 2.5, 0.3), seed=1)), target, Window(ORIGIN, 1.0, 0.4))
    field = np.pad(target.field, 200).astype(int)
    row, column = np.add(target.grid.cell_at(-np.array(target.grid.origin[:2])), 200)
    shifts = np.mgrid[row - 9 : row + 10, column - 9 : column + 10].reshape(2, -1, 1)
    scores = [field[shifts[0] + probes[:, 0], shifts[1] + probes[:, 1]].mean(axis=1) for probes in search._offsets]
    best = search.best(0.1)
    assert best.score == pytest.approx(np.max(scores) / 100)
    assert best.pose == pytest.approx([0.6, -0.5, 0.3], abs=0.1)


@pytest.mark.parametrize(("grid", "place", "has_rival"), [(ROOM, (3, 3), False), (CORRIDOR, (30, 2), True)])
def test_a_search_with_no_guess_says_whether_another_pose_fits_as_well(grid, place, has_rival):
    surfels = surfels_of(seen(grid, (*place, 2), seed=1))
    search = Search(surfels, submap_at(grid, (*place, 0)), Window(ORIGIN, math.inf, math.pi))
    assert (search.runner_up(search.best(0.3), RIVAL_SHARE) is not None) == has_rival


def test_a_window_beside_the_submap_has_no_peak():
    window = Window(np.array([-90.0, 90.0, 0.0]), 1.0, 0.1)
    assert Search(surfels_of(seen(ROOM, (3, 3, 0))), submap_at(ROOM, (3, 3, 0)), window).best(0.1) is None


def test_verification_takes_the_same_room_and_refuses_one_with_a_wall_across_it():
    here = submap_at(ROOM, (3, 3, 0))
    assert compare(submap_at(ROOM, (3, 3, 0), seed=1), here, ORIGIN).is_firm
    assert not compare(submap_at(floor((1, 1, 4, 8)), (3, 3, 0)), here, ORIGIN).is_same_place


@pytest.mark.parametrize(("reach", "beyond"), [(8.0, FREE), (80.0, UNKNOWN)])
def test_rays_with_no_return_clear_the_floor_only_for_a_lidar_of_short_range(reach, beyond):
    ranges = np.where(np.arange(200) < 100, 6.0, np.inf)
    grid = occupancy_grid([Rays((0, 0), np.linspace(-1, 1, 200), ranges, reach)], np.zeros((1, 3)), 0.1, 25, 10**6)
    points = np.array([(3, -1), (6 * math.cos(0.5), -6 * math.sin(0.5)), (3, 0.25)]) - grid.origin[:2]
    assert [grid.cells[grid.cell_at(point)] for point in points] == [FREE, SOLID, beyond]


@pytest.mark.parametrize("direction", [FIRST_RAY_FIRST, ALL_AT_ONCE, LAST_RAY_FIRST])
def test_the_way_that_a_lidar_spins_is_found_from_its_scans(direction):
    skews = 0.15 * np.sin(np.arange(12))
    poses = np.column_stack([np.full((12, 2), 3.0), np.cumsum(skews)])
    when = {FIRST_RAY_FIRST: np.arange(360) / 359, ALL_AT_ONCE: 0, LAST_RAY_FIRST: 1 - np.arange(360) / 359}[direction]
    scans = []
    for pose, skew in zip(poses, skews, strict=True):
        still = seen(ROOM, pose)
        ranges = np.interp(still.bearings + skew * when, still.bearings, still.ranges, period=math.tau)
        scans.append(still._replace(ranges=ranges))
    assert sweep_direction(scans.__getitem__, skews, poses) == direction


def test_the_bias_of_the_wheels_is_learnt():
    model = WheelModel()
    for _ in range(60):
        model.corrected(np.array([0.55, 0, 0.02]))
        model.end_stretch(np.array([0.5, 0, 0]), 1e5 * np.eye(3))
    assert model.corrected(np.array([0.55, 0, 0.02])) == pytest.approx([0.5, 0, 0], abs=0.002)


def test_the_front_end_drifts_far_less_than_the_wheels(tour):
    assert distance_apart(tour.wheels, tour.truth) > 1
    assert distance_apart(follow(tour.scans, tour.wheels), tour.truth) < 0.05


@pytest.mark.parametrize("slip", [(0.9, 0, 0), (0, 0, 0.7), (-0.6, 0.5, -0.5)], ids=str)
def test_the_front_end_bears_wheels_that_slip(slip):
    logged = drive(ROOM, [(2, 7), (2, 3), (8, 3)], FAR_SIGHTED)
    wheels = logged.wheels.copy()
    wheels[30:] = compose(compose(wheels[30], np.array(slip, float)), between(wheels[30], wheels[30:]))
    assert distance_apart(follow(logged.scans, wheels), logged.truth) < 0.03


def test_the_front_end_bears_wheels_that_count_a_reverse_as_an_advance():
    xs = np.concatenate([np.arange(2, 6, 0.3), np.arange(6, 2, -0.3)])
    counted = np.cumsum(np.abs(np.diff(xs, prepend=2)))
    poses = follow([seen(ROOM, (x, 3, 0), seed) for seed, x in enumerate(xs)], counted[:, None] * (1.0, 0, 0))
    assert poses[:, 0] == pytest.approx(xs - 2, abs=0.03)


def test_a_robot_that_stands_still_stays_put_while_someone_walks_by():
    scans = [seen(ROOM, (3, 3, 0), seed) for seed in range(100)]
    for number, rays in enumerate(scans):
        rays.ranges[2 * number : 2 * number + 50] = 0.7
    assert np.abs(follow(scans, np.zeros((100, 3)))).max() < 0.02


@pytest.mark.parametrize("leap", [(0.0, 0.0, 2.5), (12.0, -5.0, 0.0), (-4.0, 3.0, -math.pi)])
def test_wheels_that_leap_are_overruled(leap):
    path = np.array([(2 + 0.3 * step, 3, 0) for step in range(12)])
    wheels = path.copy()
    wheels[8:] = compose(np.array(leap), path[8:])
    poses = follow([seen(ROOM, pose, seed) for seed, pose in enumerate(path)], wheels)
    assert between(compose(path[0], poses[-1]), path[-1]) == pytest.approx(ORIGIN, abs=0.03)


def test_a_narrow_view_is_not_turned_on_to_the_wall_that_it_knows():
    """After a quarter turn, a repeat of the step before would lay the new wall of a square room on an old one."""
    square = floor((1, 1, 7, 7))
    narrow = Robot(reach=12, view=math.radians(80), rays=80)
    path = np.array([(4, 4, 0), (4, 4, 0), (4, 4, math.pi / 2)])
    scans = [scan(square, pose, narrow, np.random.default_rng(seed)) for seed, pose in enumerate(path)]
    assert follow(scans, path)[-1][2] == pytest.approx(math.pi / 2, abs=0.05)


def test_a_scan_with_no_rays_leaves_the_pose_to_the_wheels():
    empty = Rays((0.0, 0.0), np.empty(0), np.empty(0), 8.0)
    wheels = np.array([(0, 0, 0), (0.6, 0, 0), (1.2, 0, 0.0)])
    assert follow([empty] * 3, wheels) == pytest.approx(wheels)


def test_a_fast_robot_that_leaves_one_wall_for_another_is_not_turned_back():
    """Its long steps look like leaps, and the new wall would fit on the old one."""
    hall = floor((1, 1, 9.5, 19))
    short_sighted = Robot(reach=3.8)
    path = np.array([(4.4, 10, 0), (4.4, 10, 0), (6.1, 10, 0)])
    scans = [scan(hall, pose, short_sighted, np.random.default_rng(seed)) for seed, pose in enumerate(path)]
    assert follow(scans, path)[-1] == pytest.approx(path[-1] - path[0], abs=0.3)


@pytest.mark.parametrize("slip", [-0.3, 0.3])
def test_the_slip_of_a_whole_turn_is_found_from_little_overlap(slip):
    """The wheels count a whole turn as none. Only the width of the sweep shows it."""
    rng = np.random.default_rng(0)
    pose = np.array([8.0, 4.2, math.pi / 2])
    front_end = LidarOdometry()
    front_end.add(scan(ROOM, pose, Robot(view=math.radians(60), rays=60), rng), ORIGIN)
    front_end.add(scan(ROOM, pose + np.array([0, 0, slip]), Robot(), rng), ORIGIN)
    assert front_end.pose[2] == pytest.approx(slip, abs=0.05)


def bundle_of(grid, true_poses, believed_poses):
    """Each scan is a stretch of its own. It is taken at its true pose, and fused at the believed one."""
    fusion = Fusion()
    bundle = Bundle(fusion, stretches=12)
    rng = np.random.default_rng(0)
    for true_pose, believed in zip(true_poses, believed_poses, strict=True):
        surfels = placed(surfels_of(scan(grid, true_pose, Robot(), rng)), believed)
        bundle.begin_stretch(believed)
        bundle.add(surfels, fusion.add(surfels, stamp=0))
    return bundle


def test_bundle_adjustment_takes_out_the_drift_of_the_latest_poses_and_then_rests():
    truth = np.array([(2 + 0.5 * step, 3, 0) for step in range(10)])
    believed = truth + np.arange(10)[:, None] * (0.002, -0.002, 0.001)
    bundle = bundle_of(ROOM, truth, believed)
    adjusted = bundle.adjust(believed[-1])
    assert (abs(adjusted - truth[-1]) < abs(believed[-1] - truth[-1]) / 3).all()
    first_move = np.linalg.norm(adjusted - believed[-1])
    assert np.linalg.norm(bundle.adjust(adjusted) - adjusted) < first_move / 10


def test_bundle_adjustment_leaves_a_pose_where_the_wheels_have_it_along_a_bare_corridor():
    truth = np.array([(25 + 0.5 * step, 2, 0) for step in range(10)])
    bundle = bundle_of(CORRIDOR, truth, truth)
    pose = truth[-1]
    for _ in range(20):
        pose = bundle.adjust(pose)
    assert pose == pytest.approx(truth[-1], abs=0.03)
