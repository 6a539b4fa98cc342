"""Runs one actor on a real machine. It does for that actor what the world host does for all in a simulation.

Theory of operation: the node listens until it knows the mission and its time, and then boots the actor. From then on it
wakes the actor at each whole second of mission time, when frames arrive, and at its timer. A subclass adds what is
particular to a robot or to the base station.
"""

import itertools
import math
import random
import select
import time
from collections.abc import Callable
from dataclasses import dataclass

from relayscout.actors.commands.log import DISK_OWNER
from relayscout.actors.lifecycle import ActorLifecycle
from relayscout.actors.messages.briefing import BASE, Point
from relayscout.actors.messages.commands import Instruction
from relayscout.actors.messages.notes import Happened, Marked, Note, Raised, RemarksLost, Synced
from relayscout.actors.messages.turns import Command, CommandWake, Heard, Journal, Reply, Sense, Wake
from relayscout.field.mission_state import MissionState, View
from relayscout.field.radio import Beacon, Frame, Here, TeamRadio
from relayscout.field.ros.loop import RosLoop
from relayscout.field.site import Site
from relayscout.field.storage import Checkpoint, Storage
from relayscout.field.telemetry import Telemetry, send_telemetry
from relayscout.transport.datagrams.link import Link
from relayscout.transport.datagrams.port import Port
from relayscout.world.errors import BehaviourError, printable

HERE_PERIOD_S = 0.2  # between the times that a node tells its neighbours where it is
CLOCK_SLACK_S = 0.01  # lets a period end on the tick at which it is due, in spite of rounding
BEACON_DELAY_S = 0.3, 0.6  # after a step, so that clocks a little apart still get one beacon for each step
LISTEN_S = 1.0  # wall time, for a node that has restarted, to hear how late it is
FAREWELL_S = 1.0  # wall time for which a node that leaves goes on sending
REMINDER_S = 3.0  # wall time before it says what it is waiting for
SHORTEST_WAIT_S = 0.001  # for datagrams, in one round
LONGEST_WAIT_S = 0.1
BACKLOG_WAIT_S = 0.002  # the same wait, while the port still has datagrams to send
MOST_HAPPENINGS = 50  # kept until there is a route to the base station
SAME_SPOT_UNTIL_S = 20  # the mission time up to which it looks for robots that claim one spot
PLACE_LASTS_S = 1.0  # how long a neighbour's position counts for that
NO_DISK = "the behaviour has synced its disk, which a restart would lose; give this actor an --out folder"
SAME_SPOT = "robots claim the same spot, so each seems to count from its own start; set field.pose_origin: start"


@dataclass(frozen=True)
class Equipment:
    """The site, the actor and the connections that a node runs with."""

    site: Site
    address: int
    lifecycle: ActorLifecycle
    link: Link
    port: Port
    loop: RosLoop
    say: Callable[[str], None]


class FieldNode:
    """The node of a fixed relay, and the base class of the others."""

    def __init__(self, equipment: Equipment, storage: Storage, stored: Checkpoint | None) -> None:
        self._site = equipment.site
        self._address = equipment.address
        self._lifecycle = equipment.lifecycle
        self._loop = equipment.loop
        self._storage = storage
        self._say = equipment.say
        self._name = self._site.names[self._address]
        self._briefing = self._site.briefings[self._address]
        self._state = MissionState(self._address == BASE, stored.view if stored else View(), self._loop.now)
        self._radio = TeamRadio(self._address, len(self._site.names), self._state, equipment.link, equipment.port)
        self._odometer = stored.odometer if stored else 0.0
        self._listens_until = time.monotonic() + (LISTEN_S if stored else 0.0)
        self._booted_in = b""  # the mission that the actor is running in
        self._second = -1
        self._timer = math.inf
        self._here_at = -math.inf
        self._beacon = b""
        self._beacon_at = math.inf
        self._beacons: dict[int, bytes] = {}
        self._places: dict[int, tuple[Point, float]] = {}  # where each neighbour has said that it is, and when
        self._happenings: list[tuple[float, Happened]] = []
        self._command = self._state.command
        self._has_synced = False
        self._warned = set[str]()
        self._waits_for: str | None = None
        self._wait_since = math.inf

    def run(self) -> str:
        """Run the actor to the end. Returns why it has ended."""
        self._radio.port.discard_arrivals()
        while self._state.command is not Command.END:
            frames = self._listen()
            if self._loop.has_lost_its_clock:
                return "/clock is no longer published"
            self._attend()
            if self._state.mission and self._state.now >= self._briefing.duration:
                self._out_of_time()
            elif self._state.command is not Command.END:
                self._wake(frames)
            self._announce()
        self._save()
        self.announce_departure()
        return "the mission is over"

    def announce_departure(self) -> None:
        """Keep sending for a second before leaving, so that teammates get the last command."""
        until = time.monotonic() + FAREWELL_S
        while time.monotonic() < until:
            self._radio.send(Here(self._position()))
            self._radio.flush()
            time.sleep(FAREWELL_S / 10)

    # What a subclass may add to

    def _position(self) -> Point | None:
        """Where the node is on the grid, if it knows."""
        relay = self._address - self._briefing.robots - 1
        return self._briefing.relays[relay]

    def _hindrance(self) -> str | None:
        """What keeps the actor from starting, if anything does."""
        return "no /clock is running" if self._loop.is_frozen else None

    def _may_boot(self) -> bool:
        """Whether it has waited for long enough, once nothing hinders it."""
        return time.monotonic() >= self._listens_until

    def _meet(self, teammate: int, position: Point) -> None:
        """Called when a neighbour says where it is."""

    def _attend(self) -> None:
        """Called in each round, before the actor is woken."""

    def _out_of_time(self) -> None:
        self._state.command = Command.END

    def _journal(self) -> Journal:
        """What the actor is given from its earlier life when it boots."""
        return Journal(odometer=self._odometer)

    def _sense(self, is_first: bool) -> Sense | None:
        return None

    def _instructions(self) -> list[Instruction]:
        """The operator's commands for this step."""
        return []

    def _telemetry(self) -> Telemetry:
        return Telemetry(self._position() or self._briefing.base)

    def _carry_out(self, wake: Wake, reply: Reply) -> None:
        """Called before the reply's frames are sent."""
        for note in reply.notes:
            self._take_note(wake.t, note)

    def _take_note(self, now: float, note: Note) -> None:
        if isinstance(note, Raised):
            raise BehaviourError.of(self._name, now, note.traceback, note.coordinator)
        if isinstance(note, Synced):
            self._storage.sync(self._booted_in, note)
            self._has_synced |= note.owner != DISK_OWNER  # teammates would tell it the commands again
        if isinstance(note, RemarksLost):
            self._say(f"warning: {note.count:,} logs and marks were lost, since too many came in one instant")
        if isinstance(note, Marked):
            x, y = self._site.grid.to_map(note.position)
            note = Happened("log", self._address, f"marks {x:.1f}, {y:.1f}: {note.label}")
        if isinstance(note, Happened):
            self._happenings.append((now, note))
            del self._happenings[:-MOST_HAPPENINGS]
            self._say(printable(f"{now:.0f} s, {note.type}: {note.detail}".removesuffix(": ")))

    def _before_step(self, hears: list[int]) -> None:
        """Called each second, with the neighbours whose beacons have come. It sends telemetry, if there is a route."""
        if (mesh := self._lifecycle.mesh) and mesh.parent is not None:
            telemetry = self._telemetry()
            telemetry.hears = hears
            telemetry.dropped = dict(self._radio.link.dropped)
            telemetry.happenings = self._happenings
            self._happenings = []
            send_telemetry(mesh, telemetry)

    # The round

    def _listen(self) -> Heard:
        """Wait for datagrams or for ROS's next tick, and return the frames that have come for the actor."""
        sockets = [each.fileno() for each in self._radio.port.sockets]
        select.select([*sockets, self._loop.wakeup], [], [], self._patience_s())
        self._loop.check()
        frames = []
        for sender, content in self._radio.receive():
            if isinstance(content, Frame):
                frames.append((sender, content.data))
            elif isinstance(content, Beacon):
                self._beacons[sender] = content.data
            elif content.position:
                self._places[sender] = content.position, self._loop.now()
                self._meet(sender, content.position)
        self._warn()
        return frames

    def _patience_s(self) -> float:
        """The wall time for which this round may wait."""
        if self._radio.port.has_backlog:
            return BACKLOG_WAIT_S
        if self._loop.use_sim_time or not self._booted_in:
            return LONGEST_WAIT_S
        until_due = min(self._second + 1, self._timer) - self._state.now
        return min(max(until_due, SHORTEST_WAIT_S), LONGEST_WAIT_S)

    def _wake(self, frames: Heard) -> None:
        """Give the actor the turns that are due: its boot, or else a step, its timer and the frames."""
        if not self._state.mission or self._booted_in != self._state.mission:
            self._try_to_boot()
            return
        now = self._state.now
        if now >= self._second + 1:
            self._second = int(now)
            beacons = sorted(self._beacons.items())
            self._beacons = {}
            self._save()  # so that a restart comes later than all that it has said
            self._before_step([sender for sender, _ in beacons])
            sense = self._sense(is_first=False)
            self._play(CommandWake(float(self._second), [], beacons, sense, instructions=self._instructions()))
        is_timer_due = now >= self._timer
        if is_timer_due:
            self._timer = math.inf
        if is_timer_due or frames:
            self._play(Wake(now, frames))

    def _try_to_boot(self) -> None:
        self._booted_in = b""
        self._state.is_listening = True
        reason = self._hindrance()
        if reason is None and not self._state.mission:
            reason = "it has not heard the base station or a teammate"
        self._tell_of_wait(reason)
        if reason or not self._may_boot():
            return
        self._booted_in = self._state.mission
        self._state.is_listening = False
        self._second = int(self._state.now)
        self._timer = math.inf
        self._beacons = {}
        self._save()
        self._say(f"{self._name} is in the mission, at {self._second} s")
        journal = self._storage.disk_image(self._booted_in).added_to(self._journal())
        self._play(Wake(float(self._second), [], [], self._sense(is_first=True), journal))

    def _play(self, wake: Wake) -> None:
        reply = self._lifecycle(wake)
        self._carry_out(wake, reply)
        for receiver, data in reply.frames:
            self._radio.send(Frame(receiver, data))
        if reply.beacon is not None:
            self._beacon = reply.beacon
            self._beacon_at = wake.t + random.uniform(*BEACON_DELAY_S)
        if reply.timer is not None:
            self._timer = reply.timer

    def _announce(self) -> None:
        """Send what is due: the node's position, which also carries a new command at once, and the actor's beacon."""
        has_new_command = self._state.command != self._command
        if has_new_command:
            self._command = self._state.command
            self._say(f"{self._state.now:.0f} s, command: {self._command.name.lower()}")
            self._save()
        is_position_due = self._loop.now() - self._here_at > HERE_PERIOD_S - CLOCK_SLACK_S
        if has_new_command or (is_position_due and not self._loop.is_frozen):
            self._here_at = self._loop.now()
            self._radio.send(Here(self._position()))
        if self._state.now >= self._beacon_at:
            self._beacon_at = math.inf
            self._radio.send(Beacon(self._beacon))
        self._radio.flush()

    def _save(self, view: View | None = None) -> None:
        view = view or self._state.view()
        if view.mission:
            self._storage.save(Checkpoint(self._name, self._site.fingerprint, view, self._odometer))

    def _tell_of_wait(self, reason: str | None) -> None:
        """Print a reason to wait, once, if it lasts."""
        if reason != self._waits_for:
            self._waits_for = reason
            self._wait_since = time.monotonic()
        elif reason and time.monotonic() - self._wait_since > REMINDER_S:
            self._wait_since = math.inf
            self._say(f"{self._name} waits: {reason}")

    def _share_a_spot(self) -> bool:
        """Whether two robots are where both cannot be, as when each takes its start for the team's origin."""
        if self._site.scenario.field.pose_origin != "shared" or self._second > SAME_SPOT_UNTIL_S:
            return False
        now = self._loop.now()
        team = self._briefing.team_hardware()
        places = {node: place for node, (place, heard_at) in self._places.items() if now - heard_at < PLACE_LASTS_S}
        if own_place := self._position():
            places[self._address] = own_place
        robots = [node for node in places if node in team]
        return any(
            math.dist(places[one], places[other]) < min(team[one].radius, team[other].radius)
            for one, other in itertools.combinations(robots, 2)
        )

    def _warn(self) -> None:
        """Print each sign of a wrong set-up, once."""
        link = self._radio.link
        trouble = self._radio.port.trouble
        warnings = {
            "a teammate has another site file or release, and is ignored; copy one to all": link.has_met_other_setup,
            f"another machine also runs {self._name}; stop one of them": self._radio.has_met_namesake,
            "datagrams come that were not made with this team key; is it the same on all?": link.dropped["forged"],
            NO_DISK: self._has_synced and not self._storage.is_lasting,
            SAME_SPOT: self._share_a_spot(),
            f"the interface cannot send ({trouble})": trouble,
        }
        for text, holds in warnings.items():
            if holds:
                self._warn_once(text)

    def _warn_once(self, text: str) -> None:
        if text not in self._warned:
            self._warned.add(text)
            self._say(f"warning: {text}")
