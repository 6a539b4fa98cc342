"""When a team that decides for itself has finished, as far as its base station can tell.

The mission is over when the `Survey` finds no floor left. It is also over when every robot is *done*:

- it is in range of the base station, and says that it finds nothing left or that it is retired;
- or nobody has heard of it for a long time;
- or its program at the base station has said that it can show no more, and the map has not grown since;
- or it has no program at the base station, another's program waits for it, and it has long stood still with no goal.
"""

import math
from collections.abc import Collection

from relayscout.actors.base.map_store import MapStore
from relayscout.actors.base.roster import WAIT_FOR_LOST_S
from relayscout.actors.messages.briefing import Briefing, Point
from relayscout.actors.messages.notes import Finished
from relayscout.actors.sharing.gossip import Gossip
from relayscout.actors.sharing.messages import Notice
from relayscout.planning.mapping.last_look import SEARCH_PERIOD_S
from relayscout.planning.mapping.survey import Survey

CHECK_PERIOD_S = 20
IN_RANGE_S = 10  # since a robot's last beacon, for it to count as home
GROWTH_M2 = 1.0  # of the map, after which a program's robots may have something to do again
NAMES_SHOWN = 10
STANDING_M = 1.0  # a robot that has moved less has stood still


class Completion:
    """Call `step` each second. It gives the verdict."""

    def __init__(self, briefing: Briefing, now: float, map_store: MapStore, survey: Survey, gossip: Gossip) -> None:
        self._team = briefing.team_hardware()
        self._growth_cells = GROWTH_M2 / briefing.resolution**2
        self._map_store = map_store
        self._names = briefing.names()
        self._directed = {robot for program in briefing.base_programs for robot in program.robots}
        self._survey = survey
        self._gossip = gossip
        self._started_at = now
        self._last_beacons: dict[int, tuple[float, Notice]] = {}  # by sender, with when each was heard
        self._spent: dict[int, int] = {}  # robots that can show no more, with the cells known when that was said
        self._standing: dict[int, tuple[float, Point]] = {}  # since when each robot has stood still, and where
        self._all_done_since = math.inf
        self._surveyed: dict[tuple[int, int], int] | None = None  # the scans that the map had at the last survey

    def count_as_spent(self, robots: Collection[int]) -> None:
        """A program has said that these robots can show no more."""
        self._spent |= dict.fromkeys(robots, self._map_store.known_cells)

    def step(self, now: float) -> Finished | None:
        for sender, heard in self._gossip.neighbours.items():
            self._last_beacons[sender] = now, heard.notice
        if round(now) % CHECK_PERIOD_S or self._map_store.has_backlog:
            return None
        if verdict := self._verdict_of_the_team(now):
            return verdict
        return Finished("complete") if self._is_newly_complete() else None

    def _is_newly_complete(self) -> bool:
        """The survey is slow, so it is made only when scans have come in."""
        if self._map_store.stored == self._surveyed:
            return False
        self._surveyed = dict(self._map_store.stored)
        self._survey.floor.refresh([])
        if self._survey.floor.home is None or self._survey.is_floor_left():
            return False
        return not self._is_floor_left_to_those_apart()

    def _is_floor_left_to_those_apart(self) -> bool:
        """A zone or debris may part robots from the base station. They can still explore their own side."""
        floor = self._survey.floor
        apart = [each.position for each in self._gossip.sightings.values() if not floor.is_joined(each.position)]
        for position in apart:
            floor.refresh([position])
            is_left = floor.home is not None and self._survey.is_floor_left()
            floor.refresh([])
            if is_left:
                return True
        return False

    def _verdict_of_the_team(self, now: float) -> Finished | None:
        """All must stay done for as long as a robot takes to search its map again."""
        known_cells = self._map_store.known_cells
        self._spent = {robot: then for robot, then in self._spent.items() if known_cells - then < self._growth_cells}
        self._note_who_stands(now)
        has_seen_all = self._has_one_seen_all(now)
        if not ((has_seen_all or self._spent) and all(self._why_done(robot, now) for robot in self._team)):
            self._all_done_since = math.inf
            return None
        self._all_done_since = min(self._all_done_since, now)
        if now - self._all_done_since <= SEARCH_PERIOD_S:
            return None
        if has_seen_all:
            return Finished("complete")
        return Finished(self._survey.verdict(), self._why_all_are_done(now))

    def _why_all_are_done(self, now: float) -> str:
        """Such as "r1, r2: end_mission was called; r3: it has retired"."""
        by_reason: dict[str | None, list[str]] = {}
        for robot in self._team:
            by_reason.setdefault(self._why_done(robot, now), []).append(self._names[robot])
        reasons = []
        for reason, names in by_reason.items():
            if len(names) > NAMES_SHOWN:
                names[NAMES_SHOWN:] = ["and others"]
            reasons.append(f"{', '.join(names)}: {reason}")
        return "; ".join(reasons)

    def _has_one_seen_all(self, now: float) -> bool:
        """Whether a robot that fits wherever any other does is home, and finds nothing left on its own map."""
        least_radius = min(hardware.radius for hardware in self._team.values())
        smallest = [robot for robot, hardware in self._team.items() if hardware.radius == least_radius]
        notices = [self._notice_at_home(robot, now) for robot in smallest]
        return any(notice.finished for notice in notices if notice)

    def _why_done(self, robot: int, now: float) -> str | None:
        """Why a robot counts as done, or None if it does not."""
        if robot in self._spent:
            return "the program at the base station has called end_mission"
        notice = self._notice_at_home(robot, now)
        if notice and notice.finished:
            return "home, with nothing left to see"
        if notice and notice.retired:
            return "home, and retired"
        sighting = self._gossip.sightings.get(robot)
        heard_of_at = max(sighting.at, self._started_at) if sighting else self._started_at
        if now - heard_of_at > WAIT_FOR_LOST_S:
            return f"not heard of for {WAIT_FOR_LOST_S:g} s"
        has_stood_long = robot in self._standing and now - self._standing[robot][0] > WAIT_FOR_LOST_S
        if self._spent and has_stood_long and robot not in self._directed:  # a program speaks for its own robots
            return f"standing with no goal for {WAIT_FOR_LOST_S:g} s"
        return None

    def _notice_at_home(self, robot: int, now: float) -> Notice | None:
        heard_at, notice = self._last_beacons.get(robot, (-math.inf, None))
        return notice if now - heard_at < IN_RANGE_S else None

    def _note_who_stands(self, now: float) -> None:
        for robot, sighting in self._gossip.sightings.items():
            if sighting.goal:
                self._standing.pop(robot, None)
            elif robot not in self._standing or math.dist(self._standing[robot][1], sighting.position) > STANDING_M:
                self._standing[robot] = now, sighting.position
