"""A radio whose import plants the classic bug of two-phase commit: a participant blocks if its coordinator dies."""

import math

from relayscout.actors.robot.ordered.actor import OrderedRobot
from relayscout.world.radio import Disk

hear = getattr(OrderedRobot._hear, "original", OrderedRobot._hear)


def hear_with_no_time_out(self, now, origin, payload):
    """A halt ends only with the order or the withdrawal of that very proposal."""
    if now < self._halted_until:
        message = self._down.decode(payload)
        if getattr(message, "epoch", getattr(message, "closed", None)) != self._accepted:
            return False
    is_steering = hear(self, now, origin, payload)
    if now < self._halted_until:
        self._halted_until = math.inf
    return is_steering


hear_with_no_time_out.original = hear
OrderedRobot._hear = hear_with_no_time_out


class Planted(Disk):
    pass
