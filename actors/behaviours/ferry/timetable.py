"""The times that the robots and the base station both work out from the bound."""

import math

EARLY_S = 2.0  # a robot is at its place so long before it is due, for the routes to form
LEAST_ROUND_S = 4


class Timetable:
    """Roll calls come each `period_s`. A round lasts `length_s`, which leaves time to spare within the bound."""

    def __init__(self, max_delay_s: float | None, duration: int) -> None:
        self.bound_s = math.inf if max_delay_s is None else max_delay_s
        self.period_s = 2 if self.bound_s < 16 else 4 if self.bound_s <= 120 else 8
        self.last_call = duration - 2
        spare_s = 0 if self.bound_s <= 30 else min(self.bound_s, 300) / 30  # a long way back is less sure
        self.length_s = max(min(self.bound_s - spare_s, duration) // self.period_s * self.period_s, LEAST_ROUND_S)

    def length_from(self, now: int) -> float:
        """That of a round which starts now."""
        return float(min(self.length_s, self.last_call - now))

    def is_roll_call(self, second: int) -> bool:
        return (self.last_call - second) % self.period_s == 0

    def call_after(self, time: float) -> int:
        """The first roll call from that time on, or the last of all."""
        return self.last_call - int(max(self.last_call - time, 0) // self.period_s) * self.period_s
