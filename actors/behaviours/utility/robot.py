"""A robot under Utility, as a state machine with no I/O.

It drives to the frontier with the best g / d^2 on its own map, keeping clear of those that teammates have claimed. It
heads home when the share of its map that it believes the base station to know falls below r. Area handed to a teammate
nearer the base counts as delivered, and that teammate answers for it from then on.
"""

import math

import numpy as np

from relayscout.actors.behaviours.utility.gossip import SEARCH_PERIOD_S, Counts, Gossip, Notice, stream_of
from relayscout.actors.maps import blank_layers, is_last_look, used_viewpoint
from relayscout.actors.messages.briefing import BASE, Briefing, Point
from relayscout.actors.messages.notes import Happened, Note
from relayscout.actors.messages.orders import MakeWay
from relayscout.actors.messages.turns import Activity, Reply, Scan, Sense, Status, Wake
from relayscout.actors.robot.driver import Driver
from relayscout.actors.robot.giving_way import GivingWay
from relayscout.planning.mapping.roadmap import Field
from relayscout.planning.problem import NEAREST_M
from relayscout.transport.mesh.tree import BROADCAST, Mesh

CLAIM_LIFE_S = 45.0
IDLE_RETHINK_S = 5.0


class UtilityRobot:
    def __init__(self, briefing: Briefing, now: float, position: Point) -> None:
        self._briefing = briefing
        self._stream = stream_of(briefing.address, round(now))
        self._mesh = Mesh(briefing.address, now, routing=False)
        self._gossip = Gossip(self._mesh, self._merge)
        self._layers = blank_layers(briefing)
        self._driver = Driver(briefing, now, position)
        self._giving_way = GivingWay(self._driver)
        self._driver.follow([], math.tau)
        self._goal: Point | None = position
        self._homeward = self._finished = self._others_looked = False
        self._rethink_at = self._search_at = now
        self._claims: dict[int, tuple[float, Point]] = {}
        self._area: dict[int, list[int]] = {}  # for each stream, the cells that its first n scans added to this map
        self._at_base: dict[int, int] = {}
        self._handed_on: dict[int, int] = {}
        self._from_base = 0.0  # as the last beacon told it

    def handle(self, wake: Wake) -> Reply:
        now = wake.t
        for request in self._gossip.receive(now, wake.frames):
            if self._goal is None and self._driver.done:
                self._giving_way.asked(now, request)
        if wake.sense is None:
            return Reply(self._mesh.take_outgoing())
        notes = self._sense(wake.sense)
        notices = self._gossip.step(now, wake.beacons or [])
        self._read(now, notices)
        self._decide(now, notices)
        driver = self._driver
        self._from_base = math.dist(driver.position, self._briefing.base)
        counts: tuple[Counts, Counts] = list(self._at_base.items()), list(self._handed_on.items())
        notice = Notice(self._gossip.holds, *counts, self._from_base, self._goal, driver.remaining, self._finished)
        status = Status(self._activity(), self._at_base.get(self._stream, 0))
        return Reply(
            frames=self._mesh.take_outgoing(),
            beacon=self._gossip.beacon(now, notice),
            motion=driver.motion(),
            status=status,
            notes=notes,
        )

    def _sense(self, sense: Sense) -> list[Note]:
        driver, address = self._driver, self._briefing.address
        last_complaint = driver.complaint
        driver.update(sense)
        notes: list[Note] = []
        if driver.complaint and not last_complaint:
            notes.append(Happened("stuck", address, driver.complaint))
        if scan := sense.scan:
            added = len(self._layers.merge(scan.x, scan.y, scan.first_angle, scan.ranges))
            if news := self._layers.known.only_news(scan.ranges):
                self._publish(Scan(scan.x, scan.y, scan.first_angle, news), added)
        if driver.blocker:
            self._gossip.send(BROADCAST, MakeWay(driver.position, driver.blocker))
        if self._goal and driver.done:
            last_look = self._layers.last_look.has_offered(self._goal)
            self._layers.looked_from(self._goal, last_look)
            self._publish(used_viewpoint(self._goal, last_look), 0)
            self._goal = None
            if driver.failed:
                notes.append(Happened("abort", address, "the way is blocked"))
        return notes

    def _publish(self, scan: Scan, cells_added: int) -> None:
        self._gossip.logs.setdefault(self._stream, []).append(scan)
        area = self._area.setdefault(self._stream, [0])
        area.append(area[-1] + cells_added)

    def _merge(self, stream: int, first: int, scans: list[Scan]) -> None:
        area = self._area.setdefault(stream, [0])
        self._others_looked = True
        for scan in scans:
            if not scan.ranges:
                self._layers.looked_from((scan.x, scan.y), is_last_look(scan))
            area.append(area[-1] + len(self._layers.merge(scan.x, scan.y, scan.first_angle, scan.ranges)))

    def _read(self, now: float, notices: dict[int, Notice]) -> None:
        me = self._from_base, self._briefing.address
        for sender, notice in notices.items():
            _raise(self._at_base, notice.at_base)
            if (notice.from_base, sender) > me:
                theirs = dict(notice.handed_on)
                for stream, count in notice.holds:
                    if theirs.get(stream, 0) < min(count, self._handed_on.get(stream, 0)):
                        self._handed_on[stream] = theirs.get(stream, 0)
            if notice.goal:
                self._claims[sender] = now, notice.goal
            else:
                self._claims.pop(sender, None)
        for sender, notice in notices.items():
            if (notice.from_base, sender) < me:
                _raise(self._handed_on, notice.holds)
        _raise(self._handed_on, list(self._at_base.items()))

    def _share_delivered(self) -> float:
        known = sum(area[-1] for area in self._area.values())
        delivered = sum(area[min(self._handed_on.get(stream, 0), len(area) - 1)] for stream, area in self._area.items())
        return delivered / known if known else 1.0

    def _decide(self, now: float, notices: dict[int, Notice]) -> None:
        driver = self._driver
        if driver.sweep and not driver.route:
            return
        has_carrier = any(notice.from_base < self._from_base for notice in notices.values())
        must_return = not has_carrier and self._share_delivered() < self._briefing.strategy.return_ratio
        if must_return:
            if not self._homeward or (driver.done and now >= self._rethink_at):
                self._head_home(now)
            return
        if self._goal and not self._goal_is_lost(notices):
            return
        if self._finished:
            self._giving_way.step(now)
            if BASE in notices and self._homeward:
                self._homeward = False
                driver.follow([])
            if now < self._rethink_at or not (self._others_looked or (driver.done and BASE not in notices)):
                return
        self._finished = not self._pick_frontier(now)
        if self._finished:
            self._goal, self._rethink_at = None, now + IDLE_RETHINK_S
            if BASE not in notices and (driver.done or not self._homeward):
                self._head_home(now)

    def _goal_is_lost(self, notices: dict[int, Notice]) -> bool:
        """A teammate is nearer to it, or has already seen what is there."""
        assert self._goal
        mine, reach = (self._driver.remaining, self._briefing.address), self._briefing.hardware.sensor_range
        for sender, notice in notices.items():
            if notice.goal and math.dist(notice.goal, self._goal) < reach / 2 and (notice.to_goal, sender) < mine:
                return True
        if not self._others_looked or self._layers.last_look.has_offered(self._goal):
            return False
        self._others_looked = False
        view = self._layers.frontiers.view_from(np.array([self._layers.grid.cell_at(self._goal)]))
        return bool(view.sum() < self._briefing.strategy.least_gain)

    def _pick_frontier(self, now: float) -> bool:
        layers, reach = self._layers, self._briefing.hardware.sensor_range
        field, _ = layers.refresh(self._driver.position)
        self._others_looked = False
        if field is None or not (gains := layers.frontiers.gains or self._last_looks(now, field)):
            return False
        points = np.array(list(gains))
        distance = layers.roadmap.distances(field, points, layers.roadmap.nodes_at(points))
        utility = np.array(list(gains.values())) / np.maximum(distance, NEAREST_M) ** 2
        self._claims = {sender: claim for sender, claim in self._claims.items() if now - claim[0] < CLAIM_LIFE_S}
        for _, claimed in self._claims.values():
            apart = np.hypot(*(points - claimed).T)
            utility *= np.where(apart < reach / 2, 0.0, np.minimum(apart / (2 * reach), 1.0) ** 2)
        x, y = points[utility.argmax()].tolist()
        route = layers.roadmap.route(field, (x, y)) if utility.max() > 0 else None
        if route is None:
            self._others_looked = True  # look again soon: a claim may lapse
            return False
        self._goal, self._homeward = (x, y), False
        self._giving_way.forget()
        self._driver.follow(route, math.tau)
        return True

    def _last_looks(self, now: float, field: Field) -> dict[Point, float]:
        last_look = self._layers.last_look
        if not last_look.offers:
            if now < self._search_at:
                self._others_looked = True  # so that it comes back to this
            else:
                last_look.offer(last_look.thresholds(field))
                self._search_at = now if last_look.offers else now + SEARCH_PERIOD_S
        return last_look.offers

    def _head_home(self, now: float) -> None:
        roadmap, base = self._layers.roadmap, self._briefing.base
        field, _ = self._layers.refresh(self._driver.position)
        cell = roadmap.nearest_cell(base, 1.5, joined_to=field) if field else None
        route = roadmap.route(field, roadmap.grid.centre(*cell)) if field and cell else None
        self._goal, self._homeward, self._rethink_at = None, True, now + IDLE_RETHINK_S
        self._driver.follow(route if route and not self._driver.failed else self._driver.way_home())

    def _activity(self) -> Activity:
        return Activity.RETURNING if self._homeward and not self._driver.stuck else self._driver.activity


def _raise(counts: dict[int, int], others: Counts) -> None:
    for stream, count in others:
        if count > counts.get(stream, 0):
            counts[stream] = count
