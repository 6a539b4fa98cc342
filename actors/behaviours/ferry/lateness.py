"""A robot's error budget: the bound is on the 95th percentile, so a little of what it sees may be late."""

from relayscout.actors.robot.autonomous.api import Robot

LATE_SHARE = 0.03
UNNOTICED_S = 2.0
STEP_M2 = 1.0


class Lateness:
    """Call `step` each second."""

    def __init__(self, robot: Robot, bound_s: float) -> None:
        self._robot = robot
        self._bound_s = bound_s
        self._delivered_m2 = 0.0
        self._aboard_m2 = 0.0

    def step(self) -> None:
        if not self._is_late(STEP_M2):
            self._delivered_m2, self._aboard_m2 = self._delivered_m2 + self._aboard_m2, 0.0
        while self._is_late(self._aboard_m2 + STEP_M2):
            self._aboard_m2 += STEP_M2

    def is_over_budget(self) -> bool:
        """Whether it would be, if its teammates are like it and its route now broke unnoticed."""
        robot = self._robot
        at_risk_m2 = UNNOTICED_S * robot.speed * robot.sensor_range
        return (self._delivered_m2 + self._aboard_m2) * len(robot.team) + at_risk_m2 > LATE_SHARE * robot.known_m2

    def _is_late(self, ignoring_m2: float) -> bool:
        since = self._robot.cargo_since(ignoring_m2)
        return since is not None and self._robot.now - since > self._bound_s
