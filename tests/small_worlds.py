"""Small grids and bodies, for tests of physics and of mapping."""

import math

import numpy as np
from hypothesis import strategies as st

from relayscout.world.grid import FREE, SOLID, Grid
from relayscout.world.hardware import Hardware
from relayscout.world.physics import Body, Physics

HARDWARE = Hardware(0.18, 0.4, math.pi / 2, 5.0, math.pi / 3, math.radians(1))
seeds = st.integers(0, 10**6)


def speckled(seed, size=40, share=0.04):
    return Grid(np.where(np.random.default_rng(seed).random((size, size)) < share, SOLID, FREE).astype(np.uint8), 0.1)


def empty(size=120):
    return Grid(np.full((size, size), FREE, np.uint8), 0.1)


def physics_with(grid, *bodies):
    return Physics(grid, [Body(0.05, 0.05, 0, HARDWARE), *bodies], len(bodies), seed=0)
