"""When a robot must turn for home, to be there by the operator's `home_by`."""

import math
from collections.abc import Callable

from relayscout.actors.messages.briefing import GIVEN, Briefing, Point
from relayscout.actors.messages.commands import HOME_WITHIN_M
from relayscout.actors.robot.navigation.follower import WAYPOINTS_PER_STEP
from relayscout.world.paths import first_part, route_length, turning_along

ALLOWANCE = 1.05  # the time that is allowed for the way home, as a multiple of the time that it should take
ROUGH_ALLOWANCE = 1.25  # in its place, where robots graze walls that they have misplaced
BLOCKING_ALLOWANCE = 1.5  # or where they block one another: in single file, each waits whenever one ahead does
UNKNOWN_ALLOWANCE = 2.0  # multiplies any of them, for a way through unknown cells
SPARE_S = 8.0  # for the second in which it decides, and for its last scans to be delivered
SPARE_PER_TEAMMATE_S = 2.0  # robots that block one another queue at the base station
SPARE_FOR_A_TIGHT_GAP_S = 20.0  # a robot that finds its own pose may need many tries at one, however near home is
LONGEST_UNCHECKED_S = 20.0  # a wall that it finds may lengthen the way home at a stroke

WayHome = Callable[[], tuple[list[Point], bool]]  # the route, and whether all of it is over proven floor


class Curfew:
    """Compares the time that is left with the time that the way home takes. Once `is_due`, the robot must go home."""

    def __init__(self, briefing: Briefing) -> None:
        self.is_due = False
        self._hardware = briefing.hardware
        team = briefing.team_hardware().values()
        blocks = len(team) > 1 and any(each.blocking for each in team)
        is_rough = any(each.drift or each.range_noise for each in team)
        alone = ROUGH_ALLOWANCE if is_rough else ALLOWANCE
        self._allowance = BLOCKING_ALLOWANCE if blocks else alone
        self._spare_s = SPARE_S + (SPARE_PER_TEAMMATE_S * len(team) if blocks else 0.0)
        if briefing.localisation != GIVEN:
            self._spare_s += SPARE_FOR_A_TIGHT_GAP_S
        self._home_by: float | None = None
        self._safe_until = 0.0

    def reconsider(self, home_by: float | None) -> None:
        """Take a deadline, which may be the same again. Call it also when a new zone may have closed the way home."""
        if home_by != self._home_by:
            self.is_due = False
        self._home_by = home_by
        self._safe_until = 0.0

    def falls_due(self, now: float, position: Point, way_home: WayHome) -> bool:
        """Whether the robot must turn for home now. That is true only once for each deadline.

        `way_home` is slow, so it is not called again until driving away from home could have used up the slack.
        """
        if self._home_by is None or self.is_due or now < self._safe_until:
            return False
        route, is_proven = way_home()
        allowance = self._allowance if is_proven else self._allowance * UNKNOWN_ALLOWANCE
        slack_s = self._home_by - now - allowance * self._seconds_along(position, route) - self._spare_s
        self.is_due = slack_s <= 0
        # A second of driving away costs that second, and `allowance` seconds to drive back. One more is a margin.
        slack_used_per_s = 2 + allowance
        self._safe_until = now + min(slack_s / slack_used_per_s, LONGEST_UNCHECKED_S)
        return self.is_due

    def _seconds_along(self, start: Point, route: list[Point]) -> float:
        """The time to drive a route until well within the distance that counts as home, after turning right round."""
        hardware = self._hardware
        needed_m = max(route_length(start, route) - HOME_WITHIN_M / 2, 0.0)
        needed = first_part(start, route, needed_m)
        turning_s = (math.pi + turning_along(start, needed)) / hardware.turn_rate
        return max(needed_m / hardware.speed + turning_s, len(needed) / WAYPOINTS_PER_STEP)
