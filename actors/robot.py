"""A robot under the base station's orders, as a state machine with no I/O.

Theory of operation: the robot holds one order at a time, and its `Phase` says how far that order has got.

    any        -- Order with a newer epoch ------->  DRIVING
    DRIVING    -- end of the route --------------->  SCANNING    (at once ARRIVED, if there is no turn to make)
    SCANNING   -- end of the turn ---------------->  ARRIVED
    DRIVING    -- the driver gives up ------------>  BLOCKED
    ARRIVED    -- no link well past `link_by` ---->  UNLINKED
    any        -- Ack that cancels the order ----->  CANCELLED

It boots in SCANNING, so it knows all that is around it before anything else. A Proposal halts it in any phase until
the Order or the withdrawal comes. With no order left to carry out and no link, it falls back along its own trail and
then along the way home, until the base station answers. All the while it forwards other robots' frames.
"""

import math

from actors.courtesy import Courtesy
from actors.driver import Driver
from actors.messages import Activity, Briefing, Happened, Note, Point, Reply, Scan, Sense, Status, Wake
from actors.orders import HEARTBEAT_PERIOD_S, REPORT_PERIOD_S, Ack, MakeWay, Order, Phase, Proposal, Report, ToRobot
from transport.codec import Codec, Malformed
from transport.delivery import Outbox
from transport.mesh import BROADCAST, ROOT, Mesh

PATIENCE_S = 20.0  # without a link, before falling back
UNANSWERED_S = 6.0  # a route over which no Ack comes for this long is no link
RETRY_FALLBACK_S = 5.0
UNDER_WAY = (Phase.DRIVING, Phase.SCANNING)


class Robot:
    def __init__(self, briefing: Briefing, now: float, position: Point) -> None:
        self._boot = round(now)
        self._mesh = Mesh(briefing.address, now)
        self._driver = Driver(briefing, position)
        self._courtesy = Courtesy(self._driver)
        self._outbox: Outbox[Scan] = Outbox()
        self._up: Codec[Report | MakeWay] = Codec(Report)
        self._down: Codec[ToRobot] = Codec(ToRobot)
        self._notes: list[Note] = []

        self._phase, self._epoch, self._accepted = Phase.SCANNING, 0, 0
        self._halted_until = self._link_by = self._linked_at = self._fallback_after = now
        self._base = briefing.base
        self._way_back: list[Point] = []  # a stack: the next waypoint of a fallback is the last
        self._falling_back = False
        self._driver.follow([], math.tau)

        self._reports = 0
        self._news_from: int | None = 0  # the first report that tells of a change which is not yet acknowledged
        self._unanswered_since: float | None = None
        self._reported_via: int | None = None
        self._must_report = False

    def handle(self, wake: Wake) -> Reply:
        now, mesh, beacon = wake.t, self._mesh, None
        steering = wake.sense is not None
        if wake.sense is not None:
            mesh.hear_beacons(now, wake.beacons or [])
            self._step(now, wake.sense)
        for origin, payload in mesh.receive(now, wake.frames):
            steering |= self._hear(now, origin, payload)
        if mesh.parent != self._reported_via or self._must_report:
            self._report(now)
        if wake.sense is not None:
            beacon = mesh.beacon(now)
        if not steering:
            return Reply(mesh.take_outgoing())
        notes, self._notes = self._notes, []
        status = Status(self._activity(), self._outbox.released, self._accepted)
        return Reply(mesh.take_outgoing(), beacon, self._driver.motion(now < self._halted_until), status, None, notes)

    def _step(self, now: float, sense: Sense) -> None:
        driver, was_stuck = self._driver, self._driver.stuck
        driver.update(sense)
        if sense.scan:
            self._outbox.kept.append(sense.scan)
        if self._phase is Phase.DRIVING:
            self._way_back += driver.passed
            if sense.contact:
                self._way_back.append(driver.position)
        if driver.blocker:
            self._mesh.send_local(BROADCAST, self._up.encode(MakeWay(driver.position, driver.blocker)))
        if driver.stuck != was_stuck:
            self._flag_news()
        if self._mesh.parent is not None and now - (self._unanswered_since or now) < UNANSWERED_S:
            self._linked_at = now

        if self._phase in UNDER_WAY:
            if driver.failed:
                self._give_up(Phase.BLOCKED, "the way is blocked")
            elif driver.done:
                self._enter(Phase.ARRIVED)
            elif not driver.route:
                self._phase = Phase.SCANNING
        else:
            self._courtesy.step(now)
            self._seek_link(now)

        busy = self._outbox.kept or self._phase in UNDER_WAY
        period = REPORT_PERIOD_S if busy else HEARTBEAT_PERIOD_S
        self._must_report = self._news_from is not None or round(now) % period == 0

    def _seek_link(self, now: float) -> None:
        if self._falling_back:
            if self._driver.done:
                # The way ran out or was blocked. From here on there is only the base station's position to go by.
                self._falling_back, self._way_back, self._fallback_after = False, [], now + RETRY_FALLBACK_S
            return
        waited = now - max(self._linked_at, self._link_by if self._phase is Phase.ARRIVED else 0.0)
        if waited > (3.0 if self._phase is Phase.BLOCKED else PATIENCE_S) and now >= self._fallback_after:
            if self._phase is Phase.ARRIVED:
                self._give_up(Phase.UNLINKED, "no link at the goal")
            if self._fallback_after <= self._linked_at:
                self._notes.append(Happened("fallback", self._mesh.address))
            self._courtesy.forget()
            self._driver.follow(self._way_back[::-1] or self._driver.way_to([self._base]) or [self._base])
            self._falling_back = True
            self._flag_news()

    def _hear(self, now: float, origin: int, payload: bytes) -> bool:
        """Returns whether the motion may have changed."""
        try:
            message = self._down.decode(payload)
        except Malformed:
            return False
        if isinstance(message, MakeWay):
            if self._phase not in UNDER_WAY and not self._falling_back and now >= self._halted_until:
                self._courtesy.asked(now, message)
        elif origin != ROOT:
            return False
        elif isinstance(message, Ack):
            return message.boot == self._boot and self._acknowledged(now, message)
        elif isinstance(message, Proposal):
            if message.epoch > max(self._accepted, self._epoch):
                self._accepted, self._halted_until = message.epoch, now + message.hold_s
            self._must_report = True
        elif message.boot == self._boot:
            if message.epoch > self._epoch:
                self._obey(now, message)
            self._must_report = True
        return True

    def _acknowledged(self, now: float, ack: Ack) -> bool:
        released = self._outbox.released
        self._outbox.acknowledge(ack.received)
        self._must_report |= self._outbox.released > released and len(self._outbox.kept) > REPORT_PERIOD_S
        self._unanswered_since, self._linked_at, self._link_by = None, now, max(self._link_by, ack.link_by)
        if self._news_from is not None and ack.number >= self._news_from:
            self._news_from = None
        steering = self._falling_back
        if self._falling_back:
            self._way_back = [*self._driver.route[::-1], self._driver.position]
            self._falling_back = False
            self._driver.follow([])
            self._flag_news()
        if ack.closed >= self._accepted and now < self._halted_until:
            self._halted_until, steering = now, True
        if 0 < self._epoch <= ack.cancelled and self._phase in UNDER_WAY:
            self._driver.follow([])
            self._enter(Phase.CANCELLED)
            steering = True
        return steering

    def _obey(self, now: float, order: Order) -> None:
        self._epoch, self._phase, self._link_by, self._linked_at = order.epoch, Phase.DRIVING, order.link_by, now
        if order.epoch >= self._accepted:
            self._halted_until = now
        self._way_back, self._falling_back = [*order.way_home[::-1], self._driver.position], False
        self._courtesy.forget()
        self._driver.follow(order.route, order.sweep)

    def _give_up(self, phase: Phase, why: str) -> None:
        self._enter(phase)
        if self._epoch:
            self._notes.append(Happened("abort", self._mesh.address, why))

    def _enter(self, phase: Phase) -> None:
        self._phase = phase
        self._flag_news()

    def _flag_news(self) -> None:
        self._news_from = self._reports + 1

    def _report(self, now: float) -> None:
        self._must_report, self._reported_via = False, self._mesh.parent
        if self._mesh.parent is None:
            return
        outbox, driver = self._outbox, self._driver
        self._reports += 1
        wants_ack = bool(outbox.kept) or self._news_from is not None or self._unanswered_since is not None
        if wants_ack and self._unanswered_since is None:
            self._unanswered_since = now
        report = Report(
            self._boot,
            self._reports,
            now,
            driver.position,
            self._epoch,
            self._accepted,
            self._phase,
            driver.stuck,
            driver.remaining,
            wants_ack,
            outbox.total,
            outbox.released,
            outbox.offer(),
        )
        self._mesh.send_up(self._up.encode(report))

    def _activity(self) -> Activity:
        return Activity.RETURNING if self._falling_back and not self._driver.stuck else self._driver.activity
