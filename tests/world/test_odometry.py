"""Wheels that err, and the body that they drive."""

import math

import numpy as np
import pytest
from hypothesis import given
from small_worlds import HARDWARE, empty, physics_with, seeds, speckled

from relayscout.world.grid import FREE, SOLID
from relayscout.world.odometry import Bias, Odometry, WheelErrors, Wheels
from relayscout.world.physics import Body

ROUGH = WheelErrors(0.05, 0.05, 0.03, 0.05, 0.05, 0.03, 0.05, 0.05)


def robot(errors=WheelErrors(), bias=None, grid=None, start=(2.0, 6.0, 0.0), seed=0):  # noqa: B008
    body = Body(*start, HARDWARE)
    return body, Odometry(physics_with(grid or empty(), body), body, Wheels(errors, seed, bias))


def drive_to(odometry, waypoint):
    for _ in range(100):
        result = odometry.move([waypoint], 0.0)
        if result.reached or result.contact:
            return result
    raise AssertionError("it never arrived")


def test_exact_wheels_drive_the_body_in_the_frame_of_its_start():
    body, odometry = robot(start=(6.0, 6.0, math.pi / 2))
    drive_to(odometry, (2.0, 1.0))
    assert odometry.pose.position == (2.0, 1.0)
    assert body.position == pytest.approx((5.0, 8.0))
    assert odometry.from_grid((6.0, 6.0)) == pytest.approx((0.0, 0.0))


def test_each_bias_moves_the_body_and_not_the_odometry():
    body, odometry = robot(bias=Bias(distance=0.1, turn=0.0, veer=0.0))
    drive_to(odometry, (5.0, 0.0))
    assert body.position == pytest.approx((7.5, 6.0))

    body, odometry = robot(bias=Bias(distance=0.0, turn=0.1, veer=0.0))
    assert odometry.move([], 1.0).turned == 1.0
    assert (odometry.pose.heading, body.heading) == pytest.approx((1.0, 1.1))

    body, odometry = robot(bias=Bias(distance=0.0, turn=0.0, veer=0.1))
    drive_to(odometry, (5.0, 0.0))
    assert odometry.pose == (5.0, 0.0, 0.0)
    on_the_arc = (2 + 10 * math.sin(0.5), 6 + 10 * (1 - math.cos(0.5)), 0.5)
    assert (body.x, body.y, body.heading) == pytest.approx(on_the_arc, abs=1e-3)


@pytest.mark.parametrize("metres", [1.0, 9.0])
def test_the_variance_of_the_noise_grows_in_step_with_the_distance(metres):
    grid = empty()
    body, _ = robot()
    physics = physics_with(grid, body)
    errors = []
    for seed in range(300):
        body.x, body.y, body.heading = 1.0, 6.0, 0.0
        wheels = Wheels(WheelErrors(distance_noise=0.03, veer_noise=0.01), seed)
        drive_to(Odometry(physics, body, wheels), (metres, 0.0))
        errors.append((body.x - 1 - metres, body.heading))
    assert np.std(errors, axis=0) == pytest.approx(np.multiply((0.03, 0.01), metres**0.5), rel=0.15)


def test_a_bump_slips_once_and_a_robot_that_pushes_on_senses_no_change():
    grid = empty()
    grid.cells[:, 40:] = SOLID
    body, odometry = robot(WheelErrors(slip=0.1, slip_turn=0.1), grid=grid)
    assert drive_to(odometry, (5.0, 0.0)).contact
    assert odometry.pose.x > body.x - 2
    assert body.heading != odometry.pose.heading == 0
    for _ in range(5):  # it may creep on along the wall
        odometry.move([(5.0, 0.0)], 0.0)
    before = odometry.pose, body.position, body.heading
    assert not odometry.move([(5.0, 0.0)], 0.0).moved
    assert (odometry.pose, body.position, body.heading) == before


@given(seeds)
def test_a_body_keeps_its_speed_and_stays_out_of_walls_whatever_its_wheels_do(seed):
    grid = speckled(seed, share=0.01)
    grid.cells[15:25, 15:25] = FREE
    body, odometry = robot(ROUGH, grid=grid, start=(2.0, 2.0, 1.0), seed=seed)
    draws = np.random.default_rng(seed)
    for _ in range(30):
        waypoints = [tuple(point) for point in (odometry.pose.position + draws.normal(0, 0.15, (3, 2))).tolist()]
        before = body.position
        result = odometry.move(waypoints, draws.normal())
        assert math.dist(before, body.position) <= HARDWARE.speed + 1e-9
        assert grid.cells[grid.cell_at(body.position)] == FREE
        if result.reached == len(waypoints):
            assert odometry.pose.position == waypoints[-1]
