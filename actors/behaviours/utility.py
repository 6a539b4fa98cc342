"""The Utility strategy of Spirin et al. (Section 7): no central plan and no connectivity constraint.

A robot explores greedily. It heads home when the share of its map that it takes to be delivered falls below r. Area
handed to a teammate nearer the base counts as delivered, and that teammate answers for it from then on.
"""

import math

from relayscout.actors.behaviours.greedy import GreedyExplorer, wait_at_home
from relayscout.actors.robot.autonomous.api import Behaviour, Robot
from relayscout.size_rules import USUAL_TEAM

WORTH_HANDING_M2 = 10.0


class Utility(Behaviour):
    def __init__(self, return_ratio: float = 0.5) -> None:
        self._return_ratio = return_ratio
        self._explorer = GreedyExplorer()

    def step(self, robot: Robot) -> None:
        # A large team splits its findings among so many carriers that none would ever hold enough.
        share = (1 - self._return_ratio) * min(USUAL_TEAM / len(robot.team), 1)
        is_due = robot.cargo_m2 > share * robot.known_m2 + 1e-6
        carrier = _nearer_teammate(robot) if is_due or robot.cargo_m2 > WORTH_HANDING_M2 else None
        if carrier:
            robot.hand_over(carrier)
        if is_due and not carrier and "base" not in robot.neighbours:
            robot.go_to(robot.base)
        elif not self._explorer.explore(robot):
            wait_at_home(robot)


def _nearer_teammate(robot: Robot) -> str | None:
    """A neighbour that is nearer to the base station by more than both can have moved since its beacon."""
    mates = filter(None, map(robot.teammate, robot.neighbours))
    away = {mate.name: math.dist(mate.position, robot.base) for mate in mates}
    nearest = min(away, key=away.__getitem__, default=None)
    return nearest if nearest and away[nearest] < math.dist(robot.position, robot.base) - 2 * robot.speed else None
