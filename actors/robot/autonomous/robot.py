"""What a behaviour can tell its robot to do, and what a program can await."""

import math
import numbers
from typing import Any, Literal

import numpy as np

from relayscout.actors.messages.briefing import Briefing
from relayscout.actors.messages.findings import LARGEST_REPORT, UserReport
from relayscout.actors.messages.notes import LONGEST_NAME, Happened, Marked
from relayscout.actors.messages.turns import Activity
from relayscout.actors.programming import payloads
from relayscout.actors.programming.awaiting import Awaiting, Inbox
from relayscout.actors.programming.payloads import LARGEST_MESSAGE, LONGEST_LOG, as_text
from relayscout.actors.programming.program import Waits
from relayscout.actors.programming.protocol_tools import Progress, ProtocolTools
from relayscout.actors.programming.records import Point
from relayscout.actors.robot.autonomous.robot_view import RobotView
from relayscout.actors.robot.autonomous.sharing import Sharing
from relayscout.actors.robot.autonomous.storm_guard import StormGuard
from relayscout.actors.robot.navigation.navigator import Goal
from relayscout.actors.robot.onboard import Onboard
from relayscout.actors.sharing.messages import UserMessage
from relayscout.transport.mesh.node import BROADCAST
from relayscout.world.radio import NodeRadios

LARGEST_ANNOUNCEMENT = 2048  # bytes
MOST_MEASURES = 100
LEAST_TURN = 0.01  # a sensor scans only when the robot moves
SHOWN_STATES = {None: None, "returning": Activity.RETURNING, "relaying": Activity.RELAYING}


class UnknownState(KeyError):
    """A KeyError that prints its message as a sentence, where a plain one would quote it as the missing key."""

    def __str__(self) -> str:
        return str(self.args[0])


class Robot(RobotView, Awaiting, ProtocolTools):
    """What a behaviour can ask of its robot, and tell it to do.

    Positions are metres in the map's frame, angles are radians, and times are mission seconds. In the descriptions of
    its members, "it" is the robot.

    Scans spread by *gossip*: neighbours swap those that the other lacks. A robot's *cargo* is the part of its map that
    it must get to the base station, because it found that part or was handed it. An *errand* is a trip on which the
    operator has sent it.
    """

    def __init__(
        self,
        briefing: Briefing,
        onboard: Onboard,
        sharing: Sharing,
        radios: NodeRadios,
        guard: StormGuard,
        waits: Waits,
        inbox: Inbox,
    ) -> None:
        RobotView.__init__(self, briefing, onboard, sharing, radios)
        Awaiting.__init__(self, waits, inbox)
        ProtocolTools.__init__(self, onboard.address, onboard.journal, onboard.notebook, self._progress_so_far)
        self._guard = guard
        self._measured: set[str] = set()

    # Commands

    def go_to(self, point: Point, look: bool | None = None) -> None:
        """Drive to a point, in place of the last goal.

        Repeating the present goal costs nothing. A goal in unknown space is tried as if that were open. A robot that is
        `recalled` ignores the call.

        Args:
            point: Where to go. For a point off the map, it drives toward the nearest one on the map's edge.
            look: Whether to look around on arrival. By default it does so at a frontier, and nowhere else.

        Raises:
            ValueError: If the point is not two finite numbers.
        """
        goal = self._one(point)
        is_frontier = self._sharing.mapper.has_offered(goal)
        if look is None:
            look = is_frontier
        if goal == self._onboard.goal:
            return
        if not look and self._navigator.has_reached(goal):
            self._navigator.stop()
        else:
            turn = self._turn_to_see(goal) if look else 0.0
            self._navigator.go_to(Goal(goal, turn, is_viewpoint=is_frontier))

    def look_around(self) -> None:
        """Turn until the sensor has faced every way: at its goal if it has one, else here."""
        if self._onboard.goal is None:
            self._navigator.go_to(Goal(self._follower.position))
        self._navigator.add_turn(self._turn_to_see(self._onboard.goal))

    def turn(self, angle: float) -> None:
        """Turn on the spot, in place of the last goal.

        Args:
            angle: Radians, to the left if positive.

        Raises:
            ValueError: If the angle is more than a full circle either way, or is NaN.
        """
        if not abs(angle) <= math.tau:
            raise ValueError(f"an angle is in radians, and at most a full circle either way; got {angle!r}")
        self._navigator.go_to(Goal(self._follower.position, float(angle)))

    def stop(self) -> None:
        """Give up the goal, and stand still."""
        self._navigator.stop()

    def send(self, message: Any, to: str | None = None) -> None:
        """Send a message to all in range, or to one receiver. It may be lost, and nothing tells of that.

        Args:
            message: Numbers, text, bytes, lists and dicts, or numpy's numbers and arrays, up to 512 KiB. Tuples arrive
                as lists.
            to: The name of a robot, or "base". One that is no neighbour needs a route. None is a broadcast.

        Raises:
            ValueError: If nobody has that name, or the message is too large.
            TypeError: If the message holds something that cannot be sent.
            RuntimeError: In a message storm: over 20,000 copies in one second, or a broadcast in answer to every
                message for over 1,000 instants in a row.
        """
        if to is None:
            receiver = BROADCAST
            copies = max(len(self._sharing.gossip.neighbours), 1)
        else:
            receiver = self._address_of(to)
            copies = 1
        self._guard.sending(self._onboard.now, message, copies, is_broadcast=to is None)
        self._sharing.gossip.send_far(receiver, UserMessage(payloads.pack(message, LARGEST_MESSAGE)))

    def announce(self, value: Any) -> None:
        """Repeat a value in every beacon from now on. Others pass it on, and find it in `teammates`.

        Args:
            value: Anything that `send` takes, up to 2 KiB. None ends the announcement.

        Raises:
            ValueError: If the value is too large.
            TypeError: If it holds something that cannot be sent.
        """
        self._sharing.announcement = b"" if value is None else payloads.pack(value, LARGEST_ANNOUNCEMENT)

    def hand_over(self, to: str) -> None:
        """Give a neighbour the scans that it lacks. A robot also takes over the cargo, once it has it.

        Nothing happens if the receiver is out of range, or if it is not the base station and there is no cargo.

        Args:
            to: The neighbour's name.

        Raises:
            ValueError: If nobody has that name.
        """
        self._sharing.hand_over(self._address_of(to))

    def deliver(self) -> None:
        """Send its cargo to the base station at once, if it has a route. Without this, each hop takes a second."""
        self._sharing.gossip.deliver(self._onboard.now, self._sharing.custody.cargo)

    def log(self, text: object) -> None:
        """Write an event, which the run folder keeps and the replay shows.

        Args:
            text: Anything. It is turned into text, and cut to 2,000 characters.
        """
        self._notebook.add_remark(Happened("log", self._onboard.address, as_text(text, LONGEST_LOG)))

    def drop_relay(self) -> str | None:
        """Leave a breadcrumb here. It is a fixed relay from the next second on.

        Returns:
            The new relay's name, or None if the robot carries no more.
        """
        relay = self._onboard.drop_breadcrumb()
        if relay is None:
            return None
        self._sharing.tell(relay)
        return self._names[relay.address]

    def report(self, value: Any, urgent: bool = False) -> None:
        """Send a small value to the base station, as reliably as a scan. It becomes one `report` event there.

        Args:
            value: Anything that `send` takes, up to 2 KiB.
            urgent: Whether it goes ahead of all waiting scans and other reports, at every hop.

        Raises:
            ValueError: If the value is too large.
            TypeError: If it holds something that cannot be sent.
        """
        report = UserReport(payloads.pack(value, LARGEST_REPORT))
        if urgent:
            self._sharing.tell_urgently(report)
        else:
            self._sharing.tell(report)
        self._notebook.count_report()

    def measure(self, name: str, number: float) -> None:
        """Set a figure of its own. The summary and studies have the mean of the robots' last values.

        Args:
            name: The figure's name, of 1 to 80 characters.
            number: Its value, in place of the last one.

        Raises:
            ValueError: If the name is no such text, the number is not finite, or the robot has over 100 measures.
        """
        if not (isinstance(name, str) and 0 < len(name) <= LONGEST_NAME):
            raise ValueError(f"a measure's name is text of 1 to {LONGEST_NAME} letters; got {name!r:.100}")
        if not (isinstance(number, numbers.Real | np.bool_) and math.isfinite(number)):
            raise ValueError(f"a measure is a finite number; got {number!r:.60} for {name!r}")
        self._measured.add(name)
        if len(self._measured) > MOST_MEASURES:
            raise ValueError(f"a robot has at most {MOST_MEASURES} measures; use `report` or `log` for a series")
        self._onboard.measures[as_text(name, LONGEST_NAME)] = float(number)

    def mark(self, point: Point, label: object = "") -> None:
        """Draw a labelled mark on the replay and the pictures, from now on.

        Args:
            point: Where to draw it. One off the map is drawn at the nearest point of the map's edge.
            label: Anything. It is turned into text, and cut to 80 characters.

        Raises:
            ValueError: If the point is not two finite numbers.
        """
        self._notebook.add_remark(Marked(self._one(point), as_text(label, LONGEST_NAME)))

    def show_as(self, state: Literal["returning", "relaying"] | None) -> None:
        """Choose the robot's colour in the replay.

        Args:
            state: The state to show it in from now on. With None, the colour again follows from what it does.

        Raises:
            KeyError: If the state is none of these.
        """
        if not (isinstance(state, str | None) and state in SHOWN_STATES):
            raise UnknownState(f"show_as takes 'returning', 'relaying' or None; got {state!r:.60}")
        self._onboard.shown_as = SHOWN_STATES[state]

    # What a program awaits

    async def drive_to(self, point: Point, look: bool | None = None) -> bool:
        """Call `go_to`, and wait until the drive is over. If the wait is cancelled, the robot stops.

        Args:
            point: Where to go. For a point off the map, it drives toward the nearest one on the map's edge.
            look: Whether to look around on arrival. By default it does so at a frontier, and nowhere else.

        Returns:
            Whether it got there. False if it has given up, has been given another goal, or is recalled, and always for
            a point off the map.

        Raises:
            ValueError: If the point is not two finite numbers.
        """
        goal = self._one(point)
        is_off_map = self._is_off_map(point)
        next_second = math.floor(self.monotonic) + 1

        def is_over() -> bool:
            # Even a drive to where it stands takes until the next second, so that a loop of them lets time pass.
            return self.monotonic >= next_second and (self._onboard.goal != goal or self.recalled)

        self.go_to(point, look)
        try:
            await self._poll(is_over, None, f"the end of its drive to {float(point[0]):.1f}, {float(point[1]):.1f}")
        except GeneratorExit:
            if self._onboard.goal == goal:
                self.stop()
            raise
        if is_off_map:
            return False
        return self._navigator.has_reached(goal) and math.dist(goal, self._follower.position) <= self._beside

    def _progress_so_far(self) -> Progress:
        """For a fault point. The measures so far are noted first, so that a crash there does not take them back."""
        onboard = self._onboard
        onboard.note_measures()
        return Progress(len(onboard.mesh.outgoing), onboard.drops)

    def _turn_to_see(self, point: Point | None) -> float:
        """The rest of the circle; or all of it for a last look, which must see the way ahead afresh."""
        if point and self._map.last_look.has_offered(point):
            return math.tau
        return max(math.tau - self.field_of_view, LEAST_TURN)
