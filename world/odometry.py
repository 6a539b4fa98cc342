"""Wheels that err, and a body that is driven by what they count.

A robot steers in its *odometry frame*, in which its wheels add up their turns and advances. The body really turns and
advances by a little more or less. Each error has a bias, which is the robot's own for good, and a noise, whose variance
grows in step with the motion (Chong and Kleeman, "Accurate Odometry and Error Modelling for a Mobile Robot", 1997).
"""

import math
import random
from collections.abc import Sequence
from dataclasses import dataclass

from relayscout.world.grid import Point
from relayscout.world.physics import FLAT_M, STEP_S, Body, Physics, StepResult
from relayscout.world.poses import SAME_FRAME, Pose

QUARTER_TURN = math.pi / 2
LEAST_GAIN = 0.5  # a gain is a true motion over the counted one; noise would swamp a very short motion
MOST_GAIN = 1.5
NEGLIGIBLE = 1e-9  # metres or radians


@dataclass(frozen=True)
class WheelErrors:
    """The standard deviations of the wheels' errors, in metres and radians. With all at zero, the wheels are exact."""

    distance_bias: float = 0.0  # a share of the distance
    turn_bias: float = 0.0  # a share of the turn
    veer_bias: float = 0.0  # of the heading, for each metre
    distance_noise: float = 0.0  # over one metre
    turn_noise: float = 0.0  # over a quarter turn
    veer_noise: float = 0.0  # of the heading, over one metre
    slip: float = 0.0  # what the wheels count in vain at a bump
    slip_turn: float = 0.0  # how far a bump turns the body


@dataclass(frozen=True)
class Bias:
    """How one robot's wheels always err."""

    distance: float
    turn: float
    veer: float


class Wheels:
    """One robot's wheels. Given what they count, they say what the body really does."""

    def __init__(self, errors: WheelErrors, seed: int, bias: Bias | None = None) -> None:
        """The bias is drawn from the seed, unless it is given."""
        self._errors = errors
        self._draws = random.Random(seed)
        self.bias = bias or Bias(
            distance=self._draws.gauss(0, errors.distance_bias),
            turn=self._draws.gauss(0, errors.turn_bias),
            veer=self._draws.gauss(0, errors.veer_bias),
        )

    def distance_gain(self, metres: float) -> float:
        """The true distance over the counted one, for an advance of this length."""
        return self._gain(self.bias.distance, self._errors.distance_noise / math.sqrt(metres))

    def turn_gain(self, angle: float) -> float:
        """The true angle over the counted one, for a turn on the spot of this size."""
        return self._gain(self.bias.turn, self._errors.turn_noise / math.sqrt(QUARTER_TURN * abs(angle)))

    def veer(self, metres: float) -> float:
        """How far the body turns unnoticed, in an advance of this length."""
        return self.bias.veer * metres + self._draws.gauss(0, self._errors.veer_noise * math.sqrt(metres))

    def slip(self) -> tuple[float, float]:
        """At a bump: the metres that the wheels count in vain, and the angle by which the body turns unnoticed."""
        return abs(self._draws.gauss(0, self._errors.slip)), self._draws.gauss(0, self._errors.slip_turn)

    def _gain(self, bias: float, deviation: float) -> float:
        return min(max(self._draws.gauss(1 + bias, deviation), LEAST_GAIN), MOST_GAIN)


class Odometry:
    """Drives one body by commands in its odometry frame. `pose` is where the wheels say that it is."""

    def __init__(self, physics: Physics, body: Body, wheels: Wheels) -> None:
        self.pose = SAME_FRAME
        self._physics = physics
        self._body = body
        self._wheels = wheels

    def move(self, waypoints: Sequence[Point], turn: float) -> StepResult:
        """As `Physics.move`, but that the waypoints, the turn and the result's `turned` are by the wheels."""
        result = StepResult()
        body = self._body
        if body.is_flat:
            return result
        travelled_before = body.travelled
        time_left = STEP_S
        for waypoint in waypoints:
            time_left = self._go_to(waypoint, time_left, result)
            if math.dist(self.pose.position, waypoint) > NEGLIGIBLE:
                break
            result.reached += 1
        if result.reached == len(waypoints):
            result.turned = self._turn(turn, time_left, result)
        if result.contact and body.travelled > travelled_before + FLAT_M:
            self._slip()
        return result

    def from_grid(self, point: Point) -> Point:
        """Where a true place lies in the odometry frame, as seen from where the body is now."""
        body = self._body
        seen_from_the_body = Pose(body.x, body.y, body.heading).inverse().place(point)
        return self.pose.place(seen_from_the_body)

    def _go_to(self, waypoint: Point, time_left: float, result: StepResult) -> float:
        """Turn toward a waypoint, and drive to it or as far as it goes. Returns the time that is then left."""
        hardware = self._body.hardware
        east = waypoint[0] - self.pose.x
        north = waypoint[1] - self.pose.y
        length = math.hypot(east, north)
        if length <= NEGLIGIBLE:
            return time_left
        angle = math.remainder(math.atan2(north, east) - self.pose.heading, math.tau)
        turned = self._turn(angle, time_left, result)
        time_left -= abs(turned) / hardware.turn_rate
        if turned != angle or time_left <= NEGLIGIBLE:
            return 0.0
        travelled_before = self._body.travelled
        counted = self._advance(length, time_left * hardware.speed, result)
        if counted < length - NEGLIGIBLE:
            self.pose = self.pose.then(Pose(counted, 0.0, 0.0))
            return 0.0
        self.pose = Pose(*waypoint, self.pose.heading)
        return max(time_left - (self._body.travelled - travelled_before) / hardware.speed, 0.0)

    def _turn(self, angle: float, time_left: float, result: StepResult) -> float:
        """Turn on the spot by as much of `angle` as there is time for. Returns what the wheels have counted."""
        if abs(angle) < NEGLIGIBLE:
            return angle
        most = time_left * self._body.hardware.turn_rate
        if most < NEGLIGIBLE:
            return 0.0
        counted = max(-most, min(most, angle))
        self._physics.turn(self._body, counted * self._wheels.turn_gain(counted), math.inf, result)
        self.pose = self.pose._replace(heading=math.remainder(self.pose.heading + counted, math.tau))
        return counted

    def _advance(self, length: float, reach: float, result: StepResult) -> float:
        """Drive until the wheels have counted `length`, but truly no farther than `reach`. Returns their count."""
        body = self._body
        intended = min(length, reach)
        gain = self._wheels.distance_gain(intended)
        veer = self._wheels.veer(intended)
        true_length = length * gain
        allowed = min(true_length, reach, body.battery_left)
        driven = self._physics.drive(body, body.heading + veer / 2, allowed, result)  # the chord of its arc
        if driven > 0:
            body.heading = math.remainder(body.heading + veer * driven / allowed, math.tau)
        return length if driven == true_length else driven / gain

    def _slip(self) -> None:
        metres, angle = self._wheels.slip()
        self.pose = self.pose.then(Pose(metres, 0.0, 0.0))
        self._body.heading = math.remainder(self._body.heading + angle, math.tau)
