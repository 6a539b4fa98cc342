"""All that runs on an autonomous robot beneath its behaviour. In the grid's frame."""

import msgspec

from relayscout.actors.autonomous.api import Services
from relayscout.actors.autonomous.atlas import Atlas
from relayscout.actors.autonomous.gossip import Gossip
from relayscout.actors.autonomous.ledger import Ledger
from relayscout.actors.autonomous.messages import Entrust, Said, Taken, origin_of, stream_of
from relayscout.actors.autonomous.navigator import Navigator
from relayscout.actors.maps import used_viewpoint
from relayscout.actors.messages.briefing import BASE, Briefing, Point
from relayscout.actors.messages.notes import Happened, Happening, Note
from relayscout.actors.messages.orders import MakeWay
from relayscout.actors.messages.scans import SentScan
from relayscout.actors.messages.turns import Activity, Command, Heard, Reply, Sense, Status
from relayscout.actors.robot.battery import Battery
from relayscout.actors.robot.driver import Driver
from relayscout.transport.mesh.node import BROADCAST, Mesh

MOST_NOTES = 1000  # in one instant


class Onboard:
    def __init__(
        self, briefing: Briefing, now: float, position: Point, odometer: float, mesh: Mesh, services: Services
    ) -> None:
        self.briefing, self.now, self.sense = briefing, now, Sense(*position, 0.0)
        self.mesh = mesh
        self.gossip = Gossip(briefing, self.mesh, self._merge, services)
        self.ledger = Ledger(self.gossip.logs, self.gossip.at_base, briefing.resolution**2)
        self.atlas = Atlas(briefing, services)
        self.driver = Driver(briefing, now, position, odometer)
        self.navigator = Navigator(briefing, self.driver, self.atlas, services)
        self.battery = Battery(briefing.hardware.battery_m, briefing.hardware.speed)
        self.announcement = b""
        self.shown_as: Activity | None = None
        self._services, self._team = services, briefing.team_hardware()
        self._stream = stream_of(briefing.address, round(now))
        self._notes: list[Note] = []

    def step(self, now: float, sense: Sense, beacons: Heard) -> None:
        driver, navigator = self.driver, self.navigator
        self.now, self.sense, last_complaint, had_goal = now, sense, driver.complaint, navigator.goal
        driver.update(sense)
        self.atlas.move_to(driver.position)
        if driver.complaint and not last_complaint:
            self.note("stuck", driver.complaint)
        if had_goal and driver.failed:
            self.note("abort", "the way is blocked")
        for scan in sense.scans():
            news, cells = self.atlas.merge_own(scan)
            if news:
                self._publish(news, cells)
        if driver.blocker and self._services.recovery:
            self.gossip.send(BROADCAST, MakeWay(driver.position, driver.blocker))
        if used := navigator.step(now):
            last_look = self.atlas.layers.last_look.has_offered(used)
            self.atlas.looked_from(used, last_look)
            self._publish(used_viewpoint(used, last_look), 0)
        if self._services.saves_battery and self.battery.turns_low(driver.odometer, self._metres_home):
            self.note("battery", f"heading home with {self.battery.left(driver.odometer):.0f} m left")
        if not driver.is_paused:
            navigator.set_recalled(self.battery.is_low or sense.command() is Command.RECALL)
        self.gossip.step(now, beacons)

    def receive(self, now: float, frames: Heard) -> list[tuple[int, bytes]]:
        """Returns what teammates' behaviours have sent."""
        self.now, said = now, []
        for sender, message in self.gossip.receive(now, frames):
            if isinstance(message, Said):
                said.append((sender, message.body))
            elif isinstance(message, MakeWay):
                self.navigator.asked_to_make_way(now, message)
            elif isinstance(message, Entrust):
                self.gossip.send(sender, Taken(self.ledger.take_on(message.spans)))
            else:
                self.ledger.let_go(message.spans)
        return said

    def hand_over(self, neighbour: int) -> None:
        if neighbour in self.gossip.notices and (self.ledger.cargo or neighbour == BASE):
            self.gossip.push(neighbour)
            if neighbour in self._team:
                self.gossip.send(neighbour, Entrust(self.ledger.cargo))

    def note(self, happening: Happening, detail: str) -> None:
        if len(self._notes) < MOST_NOTES:
            self._notes.append(Happened(happening, self.briefing.address, detail))

    def reply(self, is_step: bool) -> Reply:
        driver, goal, beacon = self.driver, self.navigator.goal, None
        if is_step:
            finished = self.atlas.is_exhausted and not self.ledger.cargo
            beacon = self.gossip.beacon(self.now, driver.position, goal, driver.remaining, finished, self.announcement)
        activity = self.shown_as or (Activity.RETURNING if goal == self.briefing.base else driver.activity)
        status = Status(Activity.STUCK if driver.stuck else activity, self.gossip.at_base.get(self._stream, 0))
        notes, self._notes = self._notes, []
        return Reply(self.mesh.take_outgoing(), beacon, driver.motion(), status, notes=notes)

    def _metres_home(self) -> float:
        return self.driver.length_of(self.navigator.way_to(self.briefing.base))

    def _publish(self, scan: SentScan, cells: int) -> None:
        self.gossip.publish(self._stream, msgspec.structs.replace(scan, taken=round(self.now), cells=cells))
        self.ledger.record(self._stream, [cells], is_own=True)

    def _merge(self, stream: int, first: int, scans: list[SentScan]) -> None:
        robot, take = origin_of(stream)[0], self.atlas.take
        self.ledger.record(stream, [take(robot, scan) for scan in scans], is_own=False)
