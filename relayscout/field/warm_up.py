"""Loads the compiled kernels, or compiles them, before the robot moves and its teammates wait for it."""

import math

import msgspec
import numpy as np

from relayscout.actors.autonomous.api import Services
from relayscout.actors.autonomous.atlas import Atlas
from relayscout.actors.messages.briefing import Briefing
from relayscout.actors.messages.turns import Scan
from relayscout.actors.robot.detours import Detours
from relayscout.world.radio import obstructions


def warm_up(briefing: Briefing) -> None:
    """On a made-up scan of a round room with one side open."""
    hardware = briefing.hardware
    middle = min(hardware.sensor_range, 4.0)
    briefing = msgspec.structs.replace(briefing, shape=(math.ceil(2 * middle / briefing.resolution),) * 2)
    ranges = np.full(int(math.tau / hardware.ray_spacing), 0.7 * middle, "<f4")
    ranges[: len(ranges) // 4] = np.inf
    scan, here, there = Scan(middle, middle, 0.0, ranges.tobytes()), (middle, middle), (1.7 * middle, 1.1 * middle)
    atlas, detours = Atlas(briefing, Services()), Detours(briefing)
    atlas.merge_own(scan)
    atlas.viewpoints(0.0, here)
    atlas.gains_around(here)
    atlas.hopeful_route(here, (0.2 * middle, 0.2 * middle))
    detours.merge(scan)
    detours.drove([here, there])
    detours.proven_way(here, there)
    obstructions(atlas.layers.grid, np.array([here]), np.array([there]))
