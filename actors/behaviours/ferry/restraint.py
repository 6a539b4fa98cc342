"""When a robot must hold back, because a long drive has stretched its round beyond the bound.

It is *early* while what it saw would be late for its appointment. It then looks only as long as it can deliver at once.
A route may break unnoticed, so that is a risk. The bound is on the 95th percentile, which gives it an error budget.
"""

import math

from relayscout.actors.behaviours.ferry.messages import Appointment
from relayscout.actors.behaviours.ferry.timetable import EARLY_S, Timetable
from relayscout.actors.robot.autonomous.api import Point, Robot

SCRAP_M2 = 1.0  # so little does not start the clock
LATE_SHARE = 0.03  # the budget
UNNOTICED_S = 2.0


class Restraint:
    """Call `step` each second."""

    def __init__(self, robot: Robot, timetable: Timetable) -> None:
        self._robot = robot
        self._bound_s = max(timetable.bound_s, timetable.length_s)
        self._early_until = 0.0
        self._wary_until = 0.0  # the first `_early_until` of its job, since each roll call puts that off
        self._late_delivered_m2 = 0.0
        self._late_aboard_m2 = 0.0

    def step(self) -> None:
        if not self._is_late(SCRAP_M2):
            self._late_delivered_m2 += self._late_aboard_m2
            self._late_aboard_m2 = 0.0
        while self._is_late(self._late_aboard_m2 + SCRAP_M2):
            self._late_aboard_m2 += SCRAP_M2

    def accept(self, appointment: Appointment, is_same_job: bool) -> None:
        is_stretched = appointment.due - self._robot.monotonic > self._bound_s
        self._early_until = appointment.due - self._bound_s + EARLY_S if is_stretched else 0.0
        self._wary_until = min((is_same_job and self._wary_until) or math.inf, self._early_until)

    def is_early(self) -> bool:
        return self._robot.monotonic < self._early_until

    def is_risky(self, target: Point, has_relays: bool) -> bool:
        """Whether an early robot should not drive on toward it."""
        robot = self._robot
        is_wary = has_relays and robot.monotonic < self._wary_until and self._is_over_budget()
        return has_backlog(robot) or ((is_wary or not robot.connected) and _is_in_sight(robot, target))

    def _is_over_budget(self) -> bool:
        """Whether the team would be, if the others are like this robot and its route now broke."""
        robot = self._robot
        late_m2 = (self._late_delivered_m2 + self._late_aboard_m2) * len(robot.team)
        return late_m2 + UNNOTICED_S * robot.speed * robot.sensor_range > LATE_SHARE * robot.known_m2

    def _is_late(self, ignoring_m2: float) -> bool:
        since = self._robot.cargo_since(ignoring_m2) if self._bound_s < math.inf else None
        return since is not None and self._robot.now - since > self._bound_s


def has_backlog(robot: Robot, seconds: float = 0) -> bool:
    """Whether findings from more than so long before this second are still undelivered."""
    since = robot.cargo_since(SCRAP_M2)
    return since is not None and since < math.floor(robot.now) - seconds


def _is_in_sight(robot: Robot, target: Point) -> bool:
    sight_m = robot.sensor_range + robot.speed
    return (
        math.dist(target, robot.position) < sight_m
        and robot.travel_times([target], within_m=2 * sight_m)[0] < 1.5 * sight_m / robot.speed
    )
