"""The jobs and the places that ferry's base station offers to its planner.

A job is a frontier, or a viewpoint of the base station's last look. The last look, the chains to it and the count of
failures all come from `Base`. This board decides when to ask for them, and when a job has led nowhere.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from relayscout.actors.base.api import Base
from relayscout.actors.behaviours.ferry.coverage import joined_radios, working
from relayscout.actors.behaviours.ferry.geometry import Array, point_at
from relayscout.actors.behaviours.ferry.messages import Appointment, Present
from relayscout.actors.robot.autonomous.api import Point
from relayscout.planning.ferry import shortlist

GAIN_POWER = 0.85  # gains assume that the unknown is open, which overrates the large ones most
GROWTH_M2 = 1.0  # of the map, which counts as progress
FAILURES_TO_GIVE_UP = 3
SEARCH_PERIOD_S = 20
SETTLED_S = 8
FIXED = ""  # in place of a standing relay's name, where a fixed radio gives the link


class Jobs(NamedTuple):
    """Viewpoints, with a row for each."""

    points: Array
    gains: Array  # square metres; 0 for a last look
    worth: Array

    def at(self, index: int) -> tuple[Point, float]:
        return point_at(self.points, index), float(self.gains[index])


class JobBoard:
    """Keeps the last looks that are on offer, and watches whether the jobs in hand show anything."""

    def __init__(self, base: Base) -> None:
        self.base = base
        self._last_looks: dict[Point, float] = {}  # with their gains
        self._relay_places: list[Point] = []  # of the chains to those
        self._search_at = 0.0
        self._has_found = True
        self._has_given_a_job = False  # since the last search
        self._known_cells = 0
        self._grown_at = base.now
        self._stuck_at = math.inf  # the jobs in hand have failed if the map has not grown by then
        self._may_retry = False

    def take(self, answer: Present) -> None:
        """Strike off the jobs that a robot has done, and those that robots have failed too often."""
        for point in answer.looked_from:
            self.base.rule_out(point)
            self._strike_off(point)
        for point in answer.failed_at:
            if self.base.count_failure(point, FAILURES_TO_GIVE_UP):
                self._strike_off(point)

    def watch(self, now: float, appointments: Iterable[Appointment], length_s: float) -> None:
        """Set aside jobs that are overdue with nothing to show, as when a link or a way is not what the map says."""
        known_cells = int(np.count_nonzero(self.base.map.cells))
        if (known_cells - self._known_cells) * self.base.map.resolution**2 >= GROWTH_M2:
            self._known_cells = known_cells
            self._grown_at = now
            self._stuck_at = math.inf
            self._may_retry = True
        dues = {each.job: each.due for each in appointments if each.job}
        self._has_given_a_job |= bool(dues)
        if now > self._stuck_at:
            for job in dues:
                self.base.set_aside(job)
            self._last_looks = {}
            self._search_at = 0.0
            self._stuck_at = math.inf
        elif not dues:
            self._stuck_at = math.inf
        elif self._stuck_at == math.inf:
            self._stuck_at = max(dues.values()) + min(length_s, SEARCH_PERIOD_S)

    def look_further(self, robots: Sequence[str], beyond_m: float, now: float) -> bool:
        """Offer what shows from a chain of these robots, or lies `beyond_m` past one. Returns whether anything does.

        If the planner has given no job since the last search, it cannot serve those offers, so they are set aside.
        """
        if now >= self._search_at:
            if not self._has_given_a_job:
                for point in self._last_looks:
                    self.base.set_aside(point)
            self._has_given_a_job = False
            self._search_at = now + SEARCH_PERIOD_S
            self._last_looks, self._relay_places = self.base.look_further(robots, beyond_m)
            self._has_found = bool(self._last_looks)
        return self._has_found

    def give_second_try(self) -> bool:
        """Open what was set aside, if the map has grown since the last time. Returns whether there was anything."""
        if not (self._may_retry and self.base.reopen()):
            return False
        self._may_retry = False
        self._search_at = 0.0
        return True

    def is_settled(self, now: float) -> bool:
        """Whether the map has stopped growing."""
        return now - self._grown_at >= SETTLED_S

    def jobs(self, robots: list[Point]) -> Jobs:
        """The last looks, and the frontiers that promise most to robots at these places."""
        frontiers, gains, _ = self.base.frontier_table()
        is_open = self.base.are_open(frontiers)
        frontiers = frontiers[is_open]
        gains = gains[is_open]
        best = shortlist.best_of_each_patch(frontiers, gains)
        looks = {point: gain for point, gain in self._last_looks.items() if self.base.are_open([point])[0]}
        self._last_looks = looks
        points = np.concatenate([np.reshape(list(looks), (-1, 2)), frontiers[best]])
        job_gains = np.append(np.zeros(len(looks)), gains[best])
        worth = np.append(list(looks.values()), gains[best]) ** GAIN_POWER
        if self.base.zones:
            worth *= self.base.weights_at(points)
        kept = shortlist.most_promising(points, worth, np.array(robots), kept_first=len(looks))
        return Jobs(points[kept], job_gains[kept], worth[kept])

    def places(self, held: list[Point], jobs: Jobs) -> tuple[Array, np.ndarray]:
        """Where robots may stand, starting with the places that they hold; and the links among those."""
        spots = self.base.places()
        lattice = shortlist.thinned(spots[self.base.are_open(spots)])
        places = np.concatenate([held, jobs.points, np.reshape(self._relay_places, (-1, 2)), lattice])
        linked = self.base.predicts_links(places)
        for group in self._relays_apart():
            hears_them = self.base.predicts_links(places, group).any(axis=1)
            linked[np.ix_(hears_them, hears_them)] = True
        is_closed = ~self.base.are_open(places)
        linked[is_closed, :] = False
        linked[:, is_closed] = False
        return places, linked

    def opening_times(self, places: Array, standing: dict[str, tuple[Point, int]]) -> tuple[Array, list[str]]:
        """For each place: the seconds until it has a link, and the standing relay that gives it, or `FIXED`."""
        fixed = self._fixed_radios()
        radios = fixed + [place for place, _ in standing.values()]
        names = [FIXED] * len(fixed) + list(standing)
        waits_s = [0.0] * len(fixed) + [max(wait_s, 1.0) for _, wait_s in standing.values()]
        links = self.base.predicts_links(places, radios)
        links[~self.base.are_open(places)] = False
        seconds = np.where(links, waits_s, np.inf)
        return seconds.min(axis=1), [names[index] for index in seconds.argmin(axis=1).tolist()]

    def _strike_off(self, point: Point) -> None:
        was_offered = self._last_looks.pop(point, None) is not None
        if was_offered and not self._last_looks:
            self._search_at = 0.0
        self._stuck_at = math.inf

    def _fixed_radios(self) -> list[Point]:
        """The base station, and the working relays that are joined to it."""
        return self._joined_to(self.base.position)

    def _relays_apart(self) -> Iterator[list[Point]]:
        """The other working relays, in groups that are joined. A group links all the places that hear it."""
        taken = set(self._fixed_radios())
        for relay in working(self.base.relays, self.base.silent_relays).values():
            if relay not in taken:
                group = self._joined_to(relay)
                taken.update(group)
                yield group

    def _joined_to(self, radio: Point) -> list[Point]:
        """A radio's place, and those of the working relays that have a chain to it."""
        base = self.base

        def predicts_link(places: list[Point], other: Point, name: str) -> np.ndarray:
            return base.predicts_links(places, [other])[:, 0]

        relays = working(base.relays, base.silent_relays)
        return list(joined_radios(radio, relays, predicts_link).values())
