"""Random set-ups, far from the paper's: cell size, sensor, robot, radio and team."""

import math
import random
from typing import Any

from relayscout.actors.registry.radios import RADIOS


def random_setup(rng: random.Random, robots: int, finest_cell: float) -> dict[str, Any]:
    """Settings by their dotted keys."""

    def spread(low: float, high: float, digits: int) -> float:
        return round(math.exp(rng.uniform(math.log(low), math.log(high))), digits)

    return {
        "resolution": spread(finest_cell, 0.5, 2),
        "sensor.fov": rng.choice((60, 90, 180, 270, 360, 360)),
        "sensor.step": spread(0.1, 2, 2) if rng.random() < 0.4 else rng.choice((0.5, 1, 1, 2)),
        "sensor.range": spread(3, 30, 0),
        "sensor.noise": rng.choice((0, 0, 0, 0.001, 0.01, 0.02, 0.05)),
        "robot.radius": round(rng.uniform(0.1, 0.35), 2),
        "radio": rng.choice(list(RADIOS)),
        "robots": robots,
        "theta": rng.choice((1, 1, 1, (robots + 1) // 2, robots)),
    }
