"""The world host's check of a verdict, on a corridor whose map has errors."""

import dataclasses

import numpy as np
import pytest
from small_worlds import HARDWARE, physics_with

from relayscout.actors.host.verdict import find_leftover
from relayscout.world.grid import FREE, SOLID, UNKNOWN, Grid
from relayscout.world.physics import Body

BESIDE_THE_WALL = 5
IN_THE_MIDDLE = 10


@pytest.mark.parametrize(
    "drift, row, mapped_as, is_seen, is_false",
    [
        (0.05, BESIDE_THE_WALL, SOLID, True, False),
        (0.0, BESIDE_THE_WALL, SOLID, True, True),
        (0.05, IN_THE_MIDDLE, SOLID, True, True),
        (0.05, BESIDE_THE_WALL, UNKNOWN, True, True),
        (0.05, BESIDE_THE_WALL, SOLID, False, True),
    ],
)
def test_of_the_floor_that_a_map_lacks_only_a_smeared_wall_leaves_a_verdict_true(
    drift, row, mapped_as, is_seen, is_false
):
    truth = np.full((20, 100), SOLID, np.uint8)
    truth[5:15, 5:95] = FREE
    physics = physics_with(Grid(truth, 0.1), Body(2, 1, 0, dataclasses.replace(HARDWARE, drift=drift)))
    physics.seen[:] = is_seen
    known = truth.copy()
    known[row, 5:95] = mapped_as
    leftover = find_leftover(physics, Grid(known, 0.1), None)
    assert leftover.share == pytest.approx(0.1, abs=0.01)
    assert leftover.refutes("complete") == is_false
