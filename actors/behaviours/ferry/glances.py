"""When a sensor with a narrow view should turn aside, and how far."""

import math

from relayscout.actors.robot.autonomous.api import Robot

LEAST_M2 = 1.0
MOST_ANGLES = 8  # tried on each side


def best_glance(robot: Robot, course: float, price: float) -> float:
    """The turn that shows most, at `price` square metres for each second of it and of the turn back to `course`."""
    unseen = math.tau - robot.field_of_view
    if unseen <= 0:
        return 0.0
    bearings, gains = robot.gains_around()
    if gains.sum() < max(price, LEAST_M2):
        return 0.0
    best, most = 0.0, 0.0
    on_course = abs(math.remainder(course - robot.heading, math.tau))
    whole_turn_s = math.ceil(unseen / robot.turn_rate)
    for side in (1, -1):
        aside = (side * (bearings - robot.heading) - robot.field_of_view / 2) % math.tau
        for seconds in range(1, whole_turn_s + 1, math.ceil(whole_turn_s / MOST_ANGLES)):
            angle = min(seconds * robot.turn_rate, unseen)
            back = abs(math.remainder(course - robot.heading - side * angle, math.tau))
            shown = float(gains[aside < angle].sum())
            worth = shown - price * (seconds + (back - on_course) / robot.turn_rate)
            if worth > most and shown >= LEAST_M2:
                best, most = side * angle, worth
    return best
