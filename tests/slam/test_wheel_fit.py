"""The fit of the wheels' errors, from which `odometry: typical` comes."""

import dataclasses
import math
import os
from pathlib import Path

import numpy as np
import pytest
import wheel_fit
from small_worlds import HARDWARE, empty, physics_with

from relayscout.scenario.odometry import OdometrySettings, wheel_errors
from relayscout.world.grid import Grid
from relayscout.world.odometry import Bias, Odometry, Wheels
from relayscout.world.physics import Body
from relayscout.world.poses import Pose


def wander(wheels, legs):
    """The odometry and the truth of straight legs of 1 to 12 m, with a turn after each, on an endless floor."""
    draws = np.random.default_rng(0)
    body = Body(2000, 2000, 0, dataclasses.replace(HARDWARE, speed=1.0))
    odometry = Odometry(physics_with(Grid(empty(400).cells, 10.0), body), body, wheels)
    poses = []
    for _ in range(legs):
        goal = odometry.pose.then(Pose(0, 0, draws.uniform(-3, 3))).place((draws.uniform(1, 12), 0))
        while not odometry.move([goal], 0).reached:
            poses.append((odometry.pose, (body.x, body.y, body.heading)))
    return np.transpose(poses, (1, 0, 2))


def test_the_fit_finds_the_terms_of_simulated_wheels():
    noise = {"distance_noise": 0.03, "turn_noise": 4, "veer_noise": 1}
    wheels = Wheels(wheel_errors(OdometrySettings(**noise)), 0, Bias(0.03, -0.04, math.radians(1.5)))
    counted, truth = wander(wheels, 3000)
    stretches = wheel_fit.cut_into_stretches(counted, np.arange(len(truth)), truth)
    bias = {"distance_bias": 0.03, "turn_bias": -0.04, "veer_bias": 1.5}
    assert wheel_fit.fit(stretches) == pytest.approx(bias | noise, rel=0.15)


@pytest.mark.long
def test_typical_is_the_fit_to_the_real_logs():
    if not Path(os.environ.get("RELAYSCOUT_SHARED", ""), "logs/intel.clf.gz").exists():
        pytest.skip("the real logs are not here")
    fitted = wheel_fit.typical([wheel_fit.fit(wheel_fit.read_stretches(name)) for name in wheel_fit.LOGS])
    assert {term: getattr(OdometrySettings(), term) for term in fitted} == pytest.approx(fitted, rel=0.04)
