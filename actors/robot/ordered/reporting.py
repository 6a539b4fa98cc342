"""How a robot under orders delivers its scans: in numbered reports, until the base station acknowledges them.

It reports on a period, and at once when its route to the base station changes. After a piece of news it reports at
every step, until a report that carried the news is acknowledged.
"""

from collections import deque
from typing import TYPE_CHECKING

from relayscout.actors.messages.briefing import BASE, Briefing
from relayscout.actors.messages.findings import Finding, Target
from relayscout.actors.messages.notes import Carries
from relayscout.actors.messages.orders import (
    HEARTBEAT_PERIOD_S,
    REPORT_PERIOD_S,
    Ack,
    Claim,
    Listening,
    MakeWay,
    Phase,
    Report,
    ToRobot,
)
from relayscout.actors.messages.scans import SentScan, only_findings, pack_scan, quantum_of
from relayscout.actors.messages.turns import Sense, Wake
from relayscout.actors.parts import Messages
from relayscout.actors.robot.onboard import Onboard
from relayscout.transport.codec import Codec, Malformed
from relayscout.transport.mesh.delivery import Outbox
from relayscout.transport.mesh.node import BROADCAST
from relayscout.transport.mesh.pacing import RoundTrips

if TYPE_CHECKING:
    from relayscout.actors.localisation.tracker import Move

UNANSWERED_S = 6.0  # a route over which no Ack comes for this long is no link
LISTENING_PERIOD_S = 3
MOST_LISTENINGS = 30  # that are kept while it has no link


class Reporting:
    """The outbox of scans, and the timing of the reports that carry them."""

    def __init__(self, briefing: Briefing, onboard: Onboard) -> None:
        self._onboard = onboard
        self._mesh = onboard.mesh
        self._sent: Codec[Report | Claim | MakeWay] = Codec(Report)
        self._received: Codec[ToRobot] = Codec(ToRobot)
        self._quantum = quantum_of(briefing.hardware, briefing.resolution)
        self._outbox: Outbox[SentScan] = Outbox(briefing.network.largest_batch)
        self._round_trips = RoundTrips()
        self._listens = briefing.strategy.learns_links or briefing.strategy.reads_signals
        self._has_had_strengths = briefing.strategy.learns_links  # until it has, its radio may be one that gives none
        self._listenings: deque[Listening] = deque(maxlen=MOST_LISTENINGS)
        self._number = 0  # of the last report
        self._news_from: int | None = 0  # the first report that tells of a change which is not yet acknowledged
        self._unanswered_since: float | None = None
        self._parent: int | None = None  # the next hop that the last report went by
        self._is_due = False

    # For the robot's shell

    @property
    def released(self) -> int:
        return self._outbox.released

    def take_scans(self, sense: Sense, targets: list[Target]) -> None:
        onboard = self._onboard
        scans = sense.scans()
        onboard.navigator.planner.add_scans(scans)
        for scan in scans:
            for target in targets:
                onboard.notebook.add(Carries(target.number, onboard.address, onboard.boot, self._outbox.total))
            self._post(pack_scan(scan, self._quantum, tuple(targets)))

    def hear_beacons(self, wake: Wake) -> None:
        self._mesh.hear_beacons(wake.t, wake.beacons or [])
        if self._listens and wake.t and round(wake.t) % LISTENING_PERIOD_S == 0:
            self._note_strengths(wake)

    def receive(self, wake: Wake) -> Messages:
        messages = []
        for origin, payload in self._mesh.receive(wake.t, wake.frames):
            try:
                messages.append((origin, self._received.decode(payload)))
            except Malformed:
                continue
        return messages

    def deliver_all(self, now: float) -> bool:
        return not self._outbox.kept

    def broadcast(self, claim: Claim | MakeWay) -> None:
        self._mesh.send_local(BROADCAST, self._sent.encode(claim))

    def follow_the_map(self, move: "Move") -> None:
        """Its scans are in the frame of its track, so nothing in the outbox moves."""

    def beacon(self, now: float) -> bytes | None:
        if self._is_answered(now) and self._mesh.keeps_quiet(now):
            return None
        return self._mesh.beacon(now)

    # For its `OrderTaker`

    def has_link(self, now: float) -> bool:
        """Whether it has a route to the base station, and answers come back over it."""
        return self._mesh.parent is not None and self._is_answered(now)

    def tell(self, finding: Finding) -> None:
        """Send a finding on its way, as surely as a scan."""
        self._post(only_findings(self._onboard.navigator.follower.position, (finding,)))
        self.flag_news()

    def flag_news(self) -> None:
        self._news_from = self._number + 1

    def answer_at_once(self) -> None:
        self._is_due = True

    def step(self, now: float, is_under_way: bool) -> None:
        """Work out whether this second's report is due."""
        period_s = REPORT_PERIOD_S if self._outbox.kept or is_under_way else HEARTBEAT_PERIOD_S
        self._is_due = self._news_from is not None or round(now) % period_s == 0

    def acknowledged(self, ack: Ack) -> None:
        released_before = self._outbox.released
        self._outbox.acknowledge(ack.received)
        self._round_trips.acknowledged(self._onboard.now, ack.number)
        has_backlog = len(self._outbox.kept) > REPORT_PERIOD_S  # it takes a scan each second
        if has_backlog and self._outbox.released > released_before:
            self._is_due = True
        self._unanswered_since = None
        if self._news_from is not None and ack.number >= self._news_from:
            self._news_from = None

    def report_if_due(self, now: float, epoch: int, accepted: int, phase: Phase) -> None:
        """Send a report, which also says how far the robot has got with its orders."""
        parent = self._mesh.parent
        is_due = self._is_due or parent != self._parent
        self._is_due = False
        self._parent = parent
        if is_due and parent is not None:
            self._mesh.send(BASE, self._sent.encode(self._next_report(now, epoch, accepted, phase)))

    def _post(self, scan: SentScan) -> None:
        self._outbox.kept.append(self._onboard.as_sent(self._outbox.total, scan))

    def _next_report(self, now: float, epoch: int, accepted: int, phase: Phase) -> Report:
        navigator = self._onboard.navigator
        self._number += 1
        wants_ack = bool(self._outbox.kept) or self._news_from is not None or self._unanswered_since is not None
        if wants_ack and self._unanswered_since is None:
            self._unanswered_since = now
        listenings = list(self._listenings)
        self._listenings.clear()  # each is sent once, since one that is lost is only a sample fewer
        scans = [] if self._round_trips.is_load_on_its_way(now) else self._outbox.offer()
        self._round_trips.sent(now, self._number, is_loaded=bool(scans))
        return Report(
            boot=self._onboard.boot,
            number=self._number,
            sent=now,
            position=navigator.follower.position,
            epoch=epoch,
            accepted=accepted,
            phase=phase,
            stuck=navigator.follower.stuck,
            remaining=navigator.follower.remaining,
            wants_ack=wants_ack,
            total=self._outbox.total,
            first=self._outbox.released,
            scans=scans,
            retired=navigator.is_recalled,
            listenings=listenings,
            jammed=navigator.is_jammed,
            next_hop=self._parent,
        )

    def _is_answered(self, now: float) -> bool:
        return now - (self._unanswered_since or now) < UNANSWERED_S

    def _note_strengths(self, wake: Wake) -> None:
        """Keep the strength of each neighbour's beacon, for a base station that reads them."""
        signals = wake.signals()
        has_strengths = bool(signals) or self._has_had_strengths
        if signals is not None and has_strengths:
            self._has_had_strengths = True
            position = self._onboard.navigator.follower.position
            self._listenings.append(Listening(round(wake.t), position, [*signals]))
