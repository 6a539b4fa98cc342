"""Route following: waypoints to the wheels, and odometry back."""

import math
from typing import TYPE_CHECKING

from relayscout.actors.messages.briefing import Point
from relayscout.actors.messages.turns import Activity, Motion, Sense
from relayscout.world.paths import first_part, route_length

if TYPE_CHECKING:
    from relayscout.planning.mapping.shift import Shift

WAYPOINTS_PER_STEP = 4
STUCK_AFTER_STEPS = 3
SHORTEST_STEP_M = 0.02
TURNED = 1e-6  # radians; a turn with no more than this left is done
NO_WHEELS = "its wheels do not turn"
NO_SCANS = "its sensor gives no scans"
TRIAL_TURN = 0.1  # radians, with which a stuck robot keeps trying its wheels and its sensor


class RouteFollower:
    """Drives through a route's waypoints, and then turns on the spot. While its sensor fails, it waits.

    A diversion comes before the route, and the way back from it becomes the route's first part.
    """

    def __init__(self, position: Point, odometer: float) -> None:
        self.position = position
        self.odometer = odometer
        self.route: list[Point] = []
        self.turn = 0.0
        self.diversion: list[Point] = []
        self.free_m = math.inf  # how far it may drive in the next step
        self.passed: list[Point] = []  # the waypoints reached in the last step
        self.trouble: str | None = None  # why it cannot drive
        self.stuck = False
        self.was_diverted = False  # in the last step
        self._is_at_corner = False  # it changes direction here, so this place counts as a waypoint
        self._whole_legs = 0  # how many of the last motion's waypoints were real ones, and no cut in a leg
        self._blind_steps = 0  # since it moved and got no scan
        self._heading = math.nan
        self._was_commanded = False  # the last motion asked it to move
        self._still_steps = 0  # for which it was asked to move, and did not

    @property
    def done(self) -> bool:
        return not (self.route or self.turn or self.diversion)

    @property
    def is_at_rest(self) -> bool:
        """Whether it has nothing to follow, and has not asked the wheels to try."""
        return self.done and not (self._was_commanded or self._blind_steps or self._still_steps)

    @property
    def remaining(self) -> float:
        return route_length(self.position, self.route)

    @property
    def activity(self) -> Activity:
        if self.stuck:
            return Activity.STUCK
        if self.route or self.diversion:
            return Activity.DRIVING
        return Activity.SCANNING if self.turn else Activity.IDLE

    def follow(self, route: list[Point], turn: float = 0.0) -> None:
        self.route = list(route)
        self.turn = turn

    def reroute(self, route: list[Point]) -> None:
        """Take another way from here, and keep the turn at the end."""
        self.route = route
        self._is_at_corner = True

    def divert(self, way: list[Point]) -> None:
        """Drive this way before the route. An empty one ends the diversion."""
        if way != self.diversion:
            self._is_at_corner = True
        self.diversion = way

    def relocate(self, pose: tuple[float, float, float]) -> None:
        """Take a corrected pose for the last step. The robot has not driven there."""
        x, y, self._heading = pose
        self.position = x, y

    def shift_route(self, shift: "Shift", has_fixed_end: bool) -> None:
        end = self.route[-1:]
        self.route = shift.of_route(self.route[:-1]) + (end if has_fixed_end else shift.of_route(end))
        self.diversion = shift.of_route(self.diversion)

    def update(self, sense: Sense) -> None:
        """Take the outcome of the last motion."""
        position = sense.x, sense.y
        has_driven = position != self.position
        has_moved = has_driven or sense.heading != self._heading
        if has_moved or sense.reached or sense.contact:
            self._still_steps = 0
        elif self._was_commanded:
            self._still_steps += 1
        self._pass_waypoints(min(sense.reached, self._whole_legs), has_driven)
        self.odometer += route_length(self.position, [*self.passed, position])
        self.position = position
        self._heading = sense.heading
        is_scan_due = sense.SCANS_EVERY_MOVE and (has_moved or self._blind_steps > 0)
        if is_scan_due and not sense.scan:
            self._blind_steps += 1
            if self.turn:
                self.turn = math.copysign(math.tau, self.turn)  # it has missed part of the view
        else:
            self._blind_steps = 0
            is_turn_left = abs(self.turn) > abs(sense.turned) + TURNED
            self.turn = self.turn - sense.turned if is_turn_left else 0.0
        if self._still_steps >= STUCK_AFTER_STEPS:
            self.trouble = NO_WHEELS
        elif self._blind_steps >= STUCK_AFTER_STEPS:
            self.trouble = NO_SCANS
        else:
            self.trouble = None
        self.stuck = self.trouble is not None

    def motion(self, is_held: bool, most_m: float = math.inf) -> Motion:
        """What the wheels should do in the next step. They drive no farther than `most_m`."""
        free_m = min(self.free_m, most_m)
        wants_to_move = self.stuck or self._blind_steps > 0 or not self.done
        self._was_commanded = wants_to_move and not is_held
        if not self._was_commanded:
            return Motion([])
        has_room = free_m >= SHORTEST_STEP_M
        if self.done or self._blind_steps or (self.stuck and not has_room):
            return Motion([], TRIAL_TURN)
        waypoints = (self.diversion or self.route)[:WAYPOINTS_PER_STEP]
        self._whole_legs = len(waypoints)
        if free_m < math.inf and free_m < route_length(self.position, waypoints):
            waypoints = first_part(self.position, waypoints, free_m)
            self._whole_legs = len(waypoints) - 1
            self._was_commanded = has_room
            return Motion(waypoints if has_room else [])
        reaches_the_end = waypoints == self.route
        return Motion(waypoints, self.turn if reaches_the_end else 0.0)

    def _pass_waypoints(self, reached: int, has_driven: bool) -> None:
        self.was_diverted = bool(self.diversion)
        if self.diversion:
            self.passed = self.diversion[:reached]
            self.diversion = self.diversion[reached:]
            if has_driven:
                self.route = [*reversed(self.passed), self.position, *self.route]  # the way back
        else:
            self.passed = self.route[:reached]
            self.route = self.route[reached:]
        if has_driven and self._is_at_corner:
            self.passed = [self.position, *self.passed]
            self._is_at_corner = False
