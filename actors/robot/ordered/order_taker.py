"""How a robot under orders decides: it does what the base station has last told it.

Theory of operation: the robot holds one order at a time, and its `Phase` says how far that order has got.

    any        -- Order with a newer epoch ------->  DRIVING
    DRIVING    -- end of the route --------------->  SCANNING    (at once ARRIVED, if there is no turn to make)
    SCANNING   -- end of the turn ---------------->  ARRIVED
    DRIVING    -- the navigator gives up --------->  BLOCKED
    ARRIVED    -- no link well past `link_by` ---->  UNLINKED
    any        -- Ack that cancels the order ----->  CANCELLED

It boots in SCANNING, so it knows all that is around it before anything else. A Proposal halts it in any phase until
the Order or the withdrawal comes. With no order left to carry out and no link, its `Fallback` takes over. While its
navigator is recalled, by a low battery or by the operator, it reports that it is *retired* and takes no orders.
"""

from typing import TYPE_CHECKING

from relayscout.actors.messages.briefing import BASE
from relayscout.actors.messages.orders import Ack, Leave, Order, Phase, Proposal, Summons, second_of
from relayscout.actors.messages.turns import Activity, Sense, Wake
from relayscout.actors.robot.actor import Intent
from relayscout.actors.robot.navigation.navigator import Goal
from relayscout.actors.robot.onboard import Onboard
from relayscout.actors.robot.ordered.fallback import Fallback
from relayscout.actors.robot.ordered.reporting import Reporting

if TYPE_CHECKING:
    from relayscout.actors.localisation.tracker import Move

UNDER_WAY = (Phase.DRIVING, Phase.SCANNING)


class OrderTaker:
    """The robot's side of the two-phase commit in `base/dispatch.py`. It gives each order's route to the navigator."""

    def __init__(self, onboard: Onboard, reporting: Reporting) -> None:
        self._onboard = onboard
        self._navigator = onboard.navigator
        self._follower = onboard.navigator.follower
        self._reporting = reporting
        self._fallback = Fallback(onboard.navigator, onboard.now, onboard.mesh.relink_s)
        self._phase = Phase.SCANNING
        self._epoch = 0  # of the order in hand
        self._accepted = 0  # the epoch of the last proposal
        self._left_for = 0  # the epoch of the last order at whose goal it has left a breadcrumb
        self._halted_until = onboard.now
        self._was_stuck = False
        self._was_recalled = False
        self._must_steer = False  # a message in this wake may have changed the motion

    def step(self, now: float, sense: Sense) -> None:
        navigator = self._navigator
        if self._phase is Phase.DRIVING:
            self._fallback.drove(sense)
        if self._follower.stuck != self._was_stuck:
            self._was_stuck = self._follower.stuck
            self._reporting.flag_news()
        if navigator.is_paused or self._reporting.has_link(now):
            self._fallback.linked(now)  # in a pause its chain cannot form
        if navigator.is_recalled != self._was_recalled:
            self._was_recalled = navigator.is_recalled
            self._fallback.forget()
            self._enter(Phase.CANCELLED)
        elif navigator.is_recalled or navigator.is_paused:
            pass
        elif self._phase in UNDER_WAY:
            self._carry_out_order()
        else:
            self._wait_for_order(now)
        self._reporting.step(now, self._phase in UNDER_WAY)

    def hear(self, now: float, sender: int, message: Ack | Proposal | Order | Summons | Leave) -> None:
        if sender != BASE:
            return
        if isinstance(message, Proposal):
            self._hear_proposal(now, message)
        elif isinstance(message, Leave):
            self._leave_breadcrumb(message.epoch)
        elif isinstance(message, Order):
            self._hear_order(now, message)
        elif message.boot != self._onboard.boot:
            pass  # it is meant for an earlier start of this robot
        elif isinstance(message, Ack):
            self._hear_ack(now, message)
        else:
            self._come_home()

    def act(self, wake: Wake) -> bool:
        self._reporting.report_if_due(wake.t, self._epoch, self._accepted, self._phase)
        must_steer = self._must_steer
        self._must_steer = False
        return must_steer

    def intent(self, now: float) -> Intent:
        is_returning = self._fallback.active or (self._navigator.is_recalled and self._follower.route)
        return Intent(Activity.RETURNING if is_returning else None, now < self._halted_until, self._accepted)

    def follow_the_map(self, move: "Move") -> None:
        """Move the ways home, unless they came with an order that was planned on the moved map."""
        if move.shift and move.made_at > second_of(self._epoch):
            planner = self._navigator.planner
            planner.told_way_home = move.shift.of_route(planner.told_way_home)
            self._fallback.follow_the_map(move.shift)

    def _carry_out_order(self) -> None:
        if self._navigator.failed:
            self._give_up(Phase.BLOCKED, "the way is blocked")
        elif self._navigator.idle:
            self._enter(Phase.ARRIVED)
        elif not self._follower.route:
            self._phase = Phase.SCANNING

    def _wait_for_order(self, now: float) -> None:
        """Stand still, or fall back if it has had no link for too long."""
        fallback = self._fallback
        if fallback.active:
            fallback.step(now)
        elif fallback.is_due(now, self._phase):
            if self._phase is Phase.ARRIVED:
                self._give_up(Phase.UNLINKED, "no link at the goal")
            if fallback.is_first_try:
                self._onboard.note("fallback")
            fallback.start()
            self._reporting.flag_news()

    def _hear_proposal(self, now: float, proposal: Proposal) -> None:
        is_new = proposal.epoch > max(self._accepted, self._epoch)
        if is_new and not self._navigator.is_recalled:
            self._accepted = proposal.epoch
            self._halted_until = now + proposal.hold_s
        self._reporting.answer_at_once()
        self._must_steer = True

    def _hear_order(self, now: float, order: Order) -> None:
        if self._navigator.is_recalled:
            self._reporting.answer_at_once()  # its report says that it is retired
        elif order.boot == self._onboard.boot:
            if order.epoch > self._epoch:
                self._obey(now, order)
            self._reporting.answer_at_once()
        self._must_steer = True

    def _obey(self, now: float, order: Order) -> None:
        planned_at = second_of(order.epoch)
        if tracker := self._onboard.tracker:
            order.route = tracker.brought_up_to_date(order.route, planned_at)
            order.way_home = tracker.brought_up_to_date(order.way_home, planned_at)
        self._epoch = order.epoch
        self._phase = Phase.DRIVING
        if order.epoch >= self._accepted:
            self._halted_until = now
        self._fallback.ordered(now, order)
        self._navigator.planner.told_way_home = order.way_home
        goal = order.route[-1] if order.route else self._follower.position
        self._navigator.go_to(Goal(goal, order.sweep, order.route, planned_at=planned_at))

    def _hear_ack(self, now: float, ack: Ack) -> None:
        self._reporting.acknowledged(ack)
        self._fallback.linked(now, ack.link_by)
        if self._fallback.active:
            self._fallback.stop()
            self._reporting.flag_news()
            self._must_steer = True
        if ack.closed >= self._accepted and now < self._halted_until:
            self._halted_until = now
            self._must_steer = True
        if 0 < self._epoch <= ack.cancelled and self._phase in UNDER_WAY:
            self._navigator.stop()
            self._enter(Phase.CANCELLED)
            self._must_steer = True

    def _come_home(self) -> None:
        if self._navigator.idle and self._phase not in UNDER_WAY:
            self._fallback.forget()
            self._navigator.go_to(Goal(self._navigator.planner.base))
            self._enter(Phase.CANCELLED)
            self._must_steer = True

    def _leave_breadcrumb(self, epoch: int) -> None:
        is_new_request = epoch == self._epoch and epoch > self._left_for
        is_at_goal = self._phase is Phase.ARRIVED and self._follower.done
        if is_new_request and is_at_goal and (relay := self._onboard.drop_breadcrumb()):
            self._left_for = epoch
            self._reporting.tell(relay)
            self._must_steer = True

    def _give_up(self, phase: Phase, why: str) -> None:
        self._enter(phase)
        if self._epoch:
            self._onboard.note("abort", why)

    def _enter(self, phase: Phase) -> None:
        self._phase = phase
        self._reporting.flag_news()
