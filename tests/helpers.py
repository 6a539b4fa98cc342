import os
import socket
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
from PIL import Image

from relayscout import Behaviour, Scenario

ROOT = Path(__file__).parent.parent
EXAMPLES = ROOT / "examples"
COMMAND = (str(Path(sys.executable).with_name("relayscout")),)

SMALL = Scenario(map="cluttered", generator={"width": 45, "height": 35}, robots=4, range=9, duration=150, seed=1)
TINY = SMALL.replace(robots=3, duration=40, generator={"width": 30, "height": 24})
SMALL_FLAGS = (
    "--map=cluttered",
    "--set=generator.width=45",
    "--set=generator.height=35",
    "--robots=4",
    "--range=9",
    "--seed=1",
)


class Stands(Behaviour):
    def step(self, robot):
        pass


def floor_plan(path, width, height, *rooms, resolution=0.1):
    """Write a bare image with these (left, bottom, right, top) boxes free. Everything is in metres."""
    free = np.zeros((round(height / resolution), round(width / resolution)), np.uint8)
    for box in rooms:
        left, bottom, right, top = (round(value / resolution) for value in box)
        free[bottom:top, left:right] = 255
    Image.fromarray(free[::-1]).save(path)
    return path


def wait_for(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.03)
    return value


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def seconds_written(folder):
    path = folder / "metrics.csv"
    return path.read_text().count("\n") - 2 if path.exists() else -2


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def unavailable(reason):
    """Skip, except where the environment promises to have everything."""
    (pytest.fail if os.environ.get("RELAYSCOUT_REQUIRE_ALL") else pytest.skip)(reason)


def longest_stall(result):
    moved = np.flatnonzero(np.diff(result.metrics["distance_m"]) > 0)
    return int(np.diff([0, *moved, result.sim_s]).max())
