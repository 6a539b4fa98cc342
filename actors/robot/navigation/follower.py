"""Route following: waypoints to the wheels, and odometry back."""

import math

from relayscout.actors.messages.briefing import Point
from relayscout.actors.messages.turns import Activity, Motion, Sense
from relayscout.world.paths import route_length

WAYPOINTS_PER_STEP = 4
STUCK_AFTER_STEPS = 3
TRIAL_TURN = 0.1  # radians, with which a stuck robot keeps trying its wheels and its sensor


class RouteFollower:
    """Drives through a route's waypoints, and then turns on the spot. While its sensor fails, it waits."""

    def __init__(self, position: Point, odometer: float) -> None:
        self.position = position
        self.odometer = odometer
        self.route: list[Point] = []
        self.turn = 0.0
        self.passed: list[Point] = []  # the waypoints reached in the last step
        self._blind_steps = 0  # since it moved and got no scan
        self._heading = math.nan
        self._was_commanded = False
        self._still_steps = 0

    @property
    def done(self) -> bool:
        return not self.route and not self.turn

    @property
    def stuck(self) -> bool:
        return self.trouble is not None

    @property
    def trouble(self) -> str | None:
        """Why it cannot drive, if it cannot."""
        if self._still_steps >= STUCK_AFTER_STEPS:
            return "its wheels do not turn"
        return "its sensor gives no scans" if self._blind_steps >= STUCK_AFTER_STEPS else None

    @property
    def remaining(self) -> float:
        return route_length(self.position, self.route)

    @property
    def activity(self) -> Activity:
        if self.stuck:
            return Activity.STUCK
        return Activity.DRIVING if self.route else Activity.SCANNING if self.turn else Activity.IDLE

    def follow(self, route: list[Point], turn: float = 0.0) -> None:
        self.route = list(route)
        self.turn = turn

    def update(self, sense: Sense) -> None:
        position = sense.x, sense.y
        has_moved = position != self.position or sense.heading != self._heading
        if has_moved or sense.reached or sense.contact:
            self._still_steps = 0
        elif self._was_commanded:
            self._still_steps += 1
        self.passed, self.route = self.route[: sense.reached], self.route[sense.reached :]
        self.odometer += route_length(self.position, [*self.passed, position])
        self.position, self._heading = position, sense.heading
        if sense.scan or not sense.SCANS_EVERY_MOVE or not (has_moved or self._blind_steps):
            self._blind_steps = 0
            self.turn = self.turn - sense.turned if abs(self.turn) > abs(sense.turned) + 1e-6 else 0.0
        else:
            self._blind_steps += 1
            self.turn = math.copysign(math.tau, self.turn) if self.turn else 0.0  # it has missed part of the view

    def motion(self, is_held: bool) -> Motion:
        self._was_commanded = not is_held and (self.stuck or self._blind_steps > 0 or not self.done)
        if not self._was_commanded:
            return Motion([])
        if self.done or self._blind_steps:
            return Motion([], TRIAL_TURN)
        return Motion(self.route[:WAYPOINTS_PER_STEP], self.turn if len(self.route) <= WAYPOINTS_PER_STEP else 0.0)
