"""How an autonomous robot delivers its scans: by gossip, with custody transfer. Positions are in the grid's frame.

Its own scans go on its map, and what they add is published to its neighbours. Their scans go on its map too, and it
passes them on. Custody says which of all these it must still get to the base station itself.
"""

import math
from typing import TYPE_CHECKING

import msgspec

from relayscout.actors.maps import used_viewpoint
from relayscout.actors.messages.briefing import BASE, Briefing
from relayscout.actors.messages.findings import DroppedRelay, Finding, Target, UserReport
from relayscout.actors.messages.orders import Claim, MakeWay
from relayscout.actors.messages.scans import SentScan, only_findings
from relayscout.actors.messages.turns import Sense, Wake
from relayscout.actors.parts import Messages
from relayscout.actors.robot.autonomous.findings_held import FindingsHeld
from relayscout.actors.robot.autonomous.mapper import Mapper
from relayscout.actors.robot.navigation.navigator import Goal
from relayscout.actors.robot.onboard import Onboard
from relayscout.actors.sharing.custody import Custody
from relayscout.actors.sharing.gossip import gossip_for
from relayscout.actors.sharing.messages import CustodyAccepted, CustodyRequest, Run
from relayscout.actors.sharing.versions import STREAMS_PER_BOOT, stream_of, urgent_twin_of
from relayscout.transport.mesh.node import BROADCAST

if TYPE_CHECKING:
    from relayscout.actors.localisation.tracker import Move

ARRIVED_M = 0.5
PROVISIONAL_SHARE = 0.05  # of its map: with more undelivered, the base station may yet move much of it


class Sharing:
    """Joins up a robot's mapper, its gossip and its custody."""

    def __init__(self, briefing: Briefing, onboard: Onboard) -> None:
        services = onboard.services
        self._onboard = onboard
        self._navigator = onboard.navigator
        self._robots = briefing.robots
        self._stream = stream_of(onboard.address, onboard.boot)
        self._all_breadcrumbs = briefing.all_breadcrumbs()
        self._unsent_targets: tuple[Target, ...] = ()  # known already, so they can wait for a scan that is sent anyway
        # With mapping off, the behaviour sees a blank, and the navigator makes its own map as it does under orders.
        shown_map = onboard.navigator.planner.map if services.mapping else onboard.blank_map()
        self.mapper = Mapper(shown_map, onboard.address, briefing.team_hardware(), services)
        if onboard.tracker:
            self.mapper.expect_moves(self._is_map_provisional)
        self.gossip = gossip_for(briefing, onboard.mesh, self._merge, services.sharing, round(services.share_period_s))
        self.custody = Custody(self.gossip.logs, self.gossip.at_base, briefing.resolution**2)
        self.findings = FindingsHeld(self._stream, self._all_breadcrumbs, onboard.notebook)
        self.announcement = b""  # the behaviour's, for every beacon

    # For the robot's shell

    @property
    def released(self) -> int:
        return self.gossip.at_base[self._stream]

    def take_scans(self, sense: Sense, targets: list[Target]) -> None:
        self.mapper.move_to((sense.x, sense.y))
        self._unsent_targets += tuple(targets)
        for scan in sense.scans():
            news, cells = self.mapper.merge_own(scan)
            if news:
                self._publish(news, cells)
        if any(target.number not in self.findings.targets for target in self._unsent_targets):
            self.tell()
        if not self._onboard.services.mapping:
            self._navigator.planner.add_scans(sense.scans())

    def hear_beacons(self, wake: Wake) -> None:
        if self._navigator.ended:
            self._close(self._navigator.ended)  # first, since it is judged on the map that the robot drove by
        self.gossip.step(wake.t, wake.beacons or [])
        if self._all_breadcrumbs:
            self._tell_of_unknown_relays()

    def receive(self, wake: Wake) -> Messages:
        for_the_robot = []
        for sender, message in self.gossip.receive(wake.t, wake.frames):
            if isinstance(message, CustodyRequest):
                self.gossip.send(sender, CustodyAccepted(self.custody.accept(message.spans)))
            elif isinstance(message, CustodyAccepted):
                self.custody.release(message.spans)
                self.findings.handed_on(sender, message.spans)
            else:
                for_the_robot.append((sender, message))
        return for_the_robot

    def deliver_all(self, now: float) -> bool:
        cargo = self.custody.cargo
        if cargo and self._onboard.mesh.parent is not None:
            self.gossip.deliver(now, cargo)
        return not cargo

    def broadcast(self, claim: Claim | MakeWay) -> None:
        self.gossip.send(BROADCAST, claim)

    def beacon(self, now: float) -> bytes:
        follower = self._navigator.follower
        return self.gossip.beacon(
            now,
            follower.position,
            goal=self._onboard.goal,
            to_goal=follower.remaining,
            finished=self.mapper.is_exhausted and not self.custody.cargo,
            announcement=self.announcement,
            retired=self._navigator.is_recalled,
        )

    def follow_the_map(self, move: "Move") -> None:
        self.findings.follow_the_map(move.targets, move.relays)
        if self._onboard.services.mapping:
            self._navigator.planner.update_map()
            self.mapper.search_again()

    # For an errand

    @property
    def published(self) -> int:
        """How many scans its own stream has."""
        return len(self.gossip.logs.get(self._stream, ()))

    def deliver_own(self, now: float) -> None:
        """Send its own scans to the base station, also those that it has handed on."""
        self.gossip.deliver(now, [(self._stream, self.released, self.published)])

    # For its behaviour

    def hand_over(self, neighbour: int) -> None:
        """Give a neighbour the scans that it lacks, and ask a robot to take over the cargo."""
        if neighbour in self.gossip.neighbours and (self.custody.cargo or neighbour == BASE):
            self.gossip.push(neighbour)
            if BASE < neighbour <= self._robots:
                self.gossip.send(neighbour, CustodyRequest(self.custody.cargo))

    def tell(self, *findings: Finding) -> None:
        """Send findings on their way to the base station."""
        self._publish(only_findings(self._navigator.follower.position, findings), cells=0)

    def tell_urgently(self, report: UserReport) -> None:
        """Put a report on the urgent stream. With a route it leaves at once, and gossip sees to it if that is lost."""
        stream = urgent_twin_of(self._stream)
        scan = only_findings(self._navigator.follower.position, (report,))
        self.gossip.publish(stream, msgspec.structs.replace(scan, taken=round(self._onboard.now)))
        self.custody.record_own(stream, 0)
        if self._onboard.mesh.parent is not None:
            self.gossip.hurry(self._onboard.now, stream)

    @property
    def undelivered_reports(self) -> int:
        urgent = urgent_twin_of(self._stream)
        urgent_left = len(self.gossip.logs.get(urgent, ())) - self.gossip.at_base[urgent]
        return self.findings.reports_beyond(self.released) + urgent_left

    def _close(self, goal: Goal) -> None:
        """A viewpoint is not offered again once the robot has looked from it, or a wall has kept it from there."""
        navigator = self._navigator
        mapper = self.mapper
        position = navigator.follower.position
        if navigator.failed:
            self._onboard.note("abort", "the way is blocked")
            if not navigator.is_jammed:
                mapper.map.failed_at(position)
        if not goal.is_viewpoint:
            return
        is_last_look = mapper.map.last_look.has_offered(goal.point)
        if navigator.is_jammed:
            if not mapper.postponed.add(self._onboard.now, position, goal.point):
                mapper.looked_from(goal.point, is_last_look)  # for itself alone, since a teammate may get there
        elif goal.turn or math.dist(goal.point, position) > ARRIVED_M:
            mapper.looked_from(goal.point, is_last_look)
            self._publish(used_viewpoint(goal.point, is_last_look), cells=0)

    def _is_map_provisional(self) -> bool:
        return self.custody.undelivered_m2 > PROVISIONAL_SHARE * self.custody.known_m2

    def _publish(self, scan: SentScan, cells: int) -> None:
        """Add a scan to its own stream. `cells` is how many of its map the scan has changed."""
        findings = scan.findings + self._unsent_targets
        self._unsent_targets = ()
        stamped = msgspec.structs.replace(scan, taken=round(self._onboard.now), cells=cells, findings=findings)
        self.gossip.publish(self._stream, self._onboard.as_sent(self.published, stamped))
        self.custody.record_own(self._stream, cells)
        if findings:
            self.findings.take(self._stream, len(self.gossip.logs[self._stream]) - 1, findings)

    def _tell_of_unknown_relays(self) -> None:
        """The robot that left one may have crashed before it could tell anybody."""
        for address, heard in self.gossip.neighbours.items():
            is_unknown = address in self._all_breadcrumbs and address not in self.findings.relays
            if is_unknown and heard.notice.position:
                self.tell(DroppedRelay(address, heard.notice.position))

    def _merge(self, runs: list[Run]) -> None:
        """Put the scans that gossip has newly brought on the map."""
        if tracker := self._onboard.tracker:
            runs = [(stream, first, tracker.archive.add_run(stream, first, scans)) for stream, first, scans in runs]
        streams = [stream for stream, _, scans in runs for _ in scans]
        heard = [(stream % STREAMS_PER_BOOT, scan) for stream, _, scans in runs for scan in scans]
        self.custody.record(streams, self.mapper.merge_teammates(heard))
        if any(scan.findings for _, scan in heard):
            for stream, first, scans in runs:
                for number, scan in enumerate(scans, first):
                    self.findings.take(stream, number, scan.findings)
