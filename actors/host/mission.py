"""The world host, as a state machine with no I/O.

Theory of operation: `due` moves the virtual clock to the next instant and returns a `Wake` for each actor that has
something then: a step (every whole second), frames or a timer. `settle` takes their replies, always in order of
address, and turns them into later events. Nothing else has any say, so the same replies give the same run.

At each whole second `due` first returns no wakes. The robots have moved by then and the second is recorded, but no
actor has seen it. That is where a caller may look at the mission, `inject` a fault or give a `command`.
"""

import math
import struct
from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from relayscout.actors.host.actor_notes import NoteHandler
from relayscout.actors.host.actor_table import ActorTable
from relayscout.actors.host.aiming import Effect, Outgoing, Sending, messages_in
from relayscout.actors.host.audit import Auditor
from relayscout.actors.host.base_disk import BaseDisk
from relayscout.actors.host.beliefs import Beliefs
from relayscout.actors.host.bodies import Bodies, BodiesOnOdometry
from relayscout.actors.host.breadcrumbs import Breadcrumbs
from relayscout.actors.host.capped_medium import CappedMedium, Link
from relayscout.actors.host.deadlines import why_too_soon
from relayscout.actors.host.end_rules import EndRules
from relayscout.actors.host.event_log import EventLog
from relayscout.actors.host.exposures import Exposures
from relayscout.actors.host.faults import TICK_S, FaultInjector
from relayscout.actors.host.ideal_medium import IdealMedium
from relayscout.actors.host.message_log import MessageLog
from relayscout.actors.host.obedience import Obedience
from relayscout.actors.host.operator import Operator
from relayscout.actors.host.program_states import ProgramStates
from relayscout.actors.host.referee import VERDICTS, Ending, Referee
from relayscout.actors.host.reply_parts import parts_of
from relayscout.actors.host.score import Observer, Score, Snapshot
from relayscout.actors.host.script import Fault
from relayscout.actors.host.search import TargetLedger
from relayscout.actors.host.shared_medium import SharedMedium
from relayscout.actors.host.signals import signal_strengths
from relayscout.actors.host.traffic import Traffic
from relayscout.actors.host.truth import GroundTruth
from relayscout.actors.host.verdict import Leftover
from relayscout.actors.messages.briefing import BASE
from relayscout.actors.messages.commands import Instruction
from relayscout.actors.messages.disk_image import DiskImage
from relayscout.actors.messages.headers import Header
from relayscout.actors.messages.notes import (
    Awaits,
    CommandNote,
    Exposed,
    Located,
    NetworkNote,
    PointReached,
    SearchNote,
    Synced,
    Unsent,
)
from relayscout.actors.messages.turns import CommandWake, Heard, Journal, LongWake, Reply, Wake
from relayscout.actors.programming.payloads import Unreadable
from relayscout.size_rules import ESTIMATED_DISTANCES
from relayscout.transport.mesh.node import BROADCAST
from relayscout.transport.session.clock import VirtualClock
from relayscout.world.air import Air
from relayscout.world.errors import BehaviourError
from relayscout.world.physics import Physics, StepResult
from relayscout.world.seeds import derive

SOONEST_TIMER_S = 0.001
_STEP, _TIMER, _FRAME = range(3)
_Due = tuple[int, int, int, bytes]  # one of those three, its actor, and a frame's sender and bytes
_STOP_THE_CLOCK: _Due = (_STEP, 0, 0, b"")  # it wakes nobody by itself: at a whole second, or for an exact fault
_DELIVERY = struct.Struct("<dHH")  # for the digest: when, sender, receiver


class Mission:
    """One mission's world. A caller takes turns with `due` and `settle`, until `end_reason` is set."""

    def __init__(self, truth: GroundTruth, observer: Observer) -> None:
        bodies = truth.bodies_at_the_start()
        self.physics = Physics(truth.grid, bodies, len(truth.team), truth.seed)
        self.beliefs = None if truth.gives_poses else Beliefs(truth, self.physics)
        self.air = Air(truth.radios, truth.loss, truth.latency_s, truth.seed)
        self.base_disk = BaseDisk(truth.grid, truth.explorable)
        self.score = Score(truth.explorable, len(truth.team))
        self.traffic = Traffic(len(bodies), observer.on_frame if truth.logs_frames else None)
        self.messages = MessageLog(truth.names)
        self._clock: VirtualClock[_Due] = VirtualClock()
        self.events = EventLog(truth.names, lambda: self._clock.now, self.score.counts, self.messages, observer)
        self._medium = self._make_medium(truth, nodes=len(bodies))
        self.seconds = 0
        self.end_reason: str | None = None
        self.leftover: Leftover | None = None  # once the mission has come to an end of its own
        self._truth = truth
        self._observer = observer
        self._names = truth.names
        self.breadcrumbs = Breadcrumbs(truth, self.physics, self.events.emit)
        self.targets = TargetLedger(truth, self.physics, self.base_disk, self.events)
        self._auditor = Auditor(
            truth, self.physics, self.air, self.base_disk, self.breadcrumbs.carried, self.events.violation
        )
        self._faults = FaultInjector(
            truth.names,
            self.physics,
            self.air,
            self.breadcrumbs.carried,
            self.events.emit,
            derive(truth.seed, "faults"),
        )
        self._notes = NoteHandler(
            truth.names, truth.robots, self.physics, self._auditor, self.score, observer, self.events.emit
        )
        self.operator = Operator(truth, self.events, self.why_refused)
        self._referee = Referee(
            truth,
            self.physics,
            self.air,
            self.base_disk,
            self.score,
            self._faults,
            self._notes,
            self.operator,
            self.events,
            self.beliefs,
        )
        self._obedience = Obedience(truth, self.physics, self._faults, self._notes, self.events, self.beliefs)
        self._end_rules = EndRules(
            truth.duration,
            self._referee,
            self._notes,
            self.operator,
            self._obedience,
            self.targets,
            self._faults,
            self.base_disk,
        )
        self.end_detail = ""
        self.events.on_event = self._faults.notice
        self.exposures = Exposures()
        self._programs = ProgramStates(self.exposures)
        self._disks: defaultdict[int, DiskImage] = defaultdict(DiskImage)
        self.actors = ActorTable(truth.names, self.breadcrumbs.carried, self.events, self._switch_off)
        self._slots = self.actors.slots
        self._positions = np.array(truth.starts)
        self._links_used: set[tuple[int, int]] = set()  # (sender, receiver), since they were last audited
        targets = self.targets if truth.targets else None
        parts = self.physics, self._faults, self._auditor, self._notes, targets
        self._bodies = BodiesOnOdometry(*parts, self.beliefs) if self.beliefs else Bodies(*parts)
        self._step_wakes: dict[int, Wake] | None = None
        self._due_at_step: list[_Due] | None = None  # not None while the mission rests at a whole second
        self._faults_due_at = math.inf
        self._script_length = len(truth.faults)
        self._to_inject: dict[int, list[tuple[int, Fault]]] = {}  # by second
        for number, fault in enumerate(truth.faults):
            if fault.injected_at is None:
                self._faults.add(fault, number)
            else:
                self._to_inject.setdefault(fault.injected_at, []).append((number, fault))
        self.operator.record_zones()
        self._next_step = 0.0
        self._clock.schedule(self._next_step, _STOP_THE_CLOCK)

    def _make_medium(self, truth: GroundTruth, nodes: int) -> IdealMedium:
        if truth.channel:
            return SharedMedium(self.air, self.traffic, self.messages, nodes, self._deliver, truth.channel, truth.seed)
        if truth.bandwidth:
            return CappedMedium(
                self.air, self.traffic, self.messages, nodes, self._deliver, truth.bandwidth, self._crossed
            )
        return IdealMedium(self.air, self.traffic, self.messages, nodes, self._deliver)

    def due(self) -> dict[int, Wake]:
        """The next instant's wakes. Empty on reaching a whole second, and once the mission has ended."""
        wakes: dict[int, Wake] = {}
        if self._due_at_step is not None and self.end_reason is None:
            wakes = self.step_wakes()
            self._step_wakes = None
            self._due_at_step = None
        while not wakes and self.end_reason is None:
            if self._faults.next_at != self._faults_due_at:
                self._schedule_faults()
            while self._medium.next_at < self._clock.next_at:
                self._medium.step()
            events = self._clock.advance()
            if self._clock.now == self._next_step:
                self._step()
                self._due_at_step = events
                break
            if self._faults.next_at <= self._clock.now + TICK_S:
                self._play_exact_faults()
            wakes = self._add_events({}, events)
        return wakes

    def step_wakes(self) -> dict[int, Wake]:
        """The wakes of the second at which it rests, with their frames. Once they are made, `inject` is too late."""
        if self._step_wakes is None:
            self._inject_scripted()
            self.operator.give_those_due(self.seconds)
            self.operator.show_to_faults()
            self._step_wakes = self._add_events(self._make_step_wakes(), self._due_at_step or [])
        return self._step_wakes

    def settle(self, replies: Mapping[int, Reply | None]) -> None:
        """Apply the replies to an instant's wakes. None is the reply of an actor that has died or hung."""
        now = self._clock.now
        self.score.counts["rounds"] += 1
        for actor in sorted(replies):
            slot = self._slots[actor]
            reply = replies[actor]
            if not slot.alive:
                continue  # another's message has set off its crash
            if reply is None:
                self.actors.lose(now, actor)
                continue
            faults = self._faults
            may_set_off_a_fault = faults.is_watching and (reply.frames or reply.notes or faults.is_watching_beacons)
            if may_set_off_a_fault or faults.next_at <= now + TICK_S:
                self._settle_past_faults(now, actor, reply)
                continue
            self._take_state(now, actor, reply)
            if reply.beacon is not None:
                self._medium.send_beacon(now, actor, reply.beacon)
            for receiver, data in reply.frames:
                self._medium.send(now, actor, receiver, data)
        if self.exposures.unchecked:
            self.exposures.check()
        if self._notes.raised:
            actor, raised = self._notes.raised
            self.events.emit({"type": "error", "actor": self._names[actor], "detail": raised.traceback})
            raise BehaviourError.of(self._names[actor], now, raised.traceback, raised.coordinator, raised.localiser)

    def inject(self, fault: Fault) -> None:
        """Add a fault at the second at which it rests, just as a script does with `injected_at`."""
        self._inject_scripted()
        self._inject(fault, self._script_length)
        self._script_length += 1

    def why_refused(self, instruction: Instruction) -> str | None:
        """Why a command cannot be carried out as things stand, if it cannot."""
        if instruction.home_by is None:
            return None
        running = [robot for robot in self._truth.robots if self._slots[robot].alive]
        positions = {robot: self.physics.bodies[robot].position for robot in running}
        return why_too_soon(self._truth, positions, self.seconds, instruction.home_by)

    def command(self, second: int, instruction: Instruction) -> None:
        """Add a command of the operator's, for the second at which it rests or a later one, as a script does."""
        self.operator.schedule(second, instruction)
        self.operator.give_those_due(self.seconds)

    @property
    def now(self) -> float:
        """The instant that is being played, or the whole second at which it rests."""
        return self._clock.now

    @property
    def unsent_since(self) -> float:
        """When the oldest frame was sent that a queue or a fault still holds. It is infinite if there is none."""
        return self._medium.unsent_since

    @property
    def quiet_since(self) -> float:
        """The time since which no fault has been in force. It is infinite while one is."""
        return math.inf if self.actors.is_any_absent else self._faults.quiet_since

    def watch(
        self,
        on_message: Callable[[float, Sending], None],
        on_point: Callable[[float, int, str], None] = lambda now, actor, name: None,
        beacons: bool = True,
    ) -> None:
        """Have each message and each fault point shown to a function, just as triggers count them."""
        self._faults.watch(on_message, on_point, beacons)

    def stop(self, reason: str, detail: str = "") -> None:
        self.end_reason = reason
        self._medium.close(self._clock.now)
        self.end_detail = detail
        self.operator.close(self._clock.now, [slot.alive for slot in self._slots])
        self.events.warnings += self._faults.unplayed() + self.targets.warnings() + self._notes.warnings()
        event = {"type": "end", "reason": reason}
        if detail:
            event["detail"] = detail
        self.events.emit(event)

    def summary(self) -> dict[str, Any]:
        size_rules = list(self._truth.size_rules)
        if self._notes.has_estimated:
            size_rules.append(ESTIMATED_DISTANCES)
        return {
            "end_reason": self.end_reason,
            "end_detail": self.end_detail,
            "sim_s": self.seconds,
            **self.score.figures(self._truth.duration),
            **(self.beliefs.figures(self.base_disk.grid) if self.beliefs else {}),
            **self.traffic.figures(),
            **self.targets.figures(),
            **self.operator.figures(),
            "waived": self._auditor.waived,
            "measures": self._notes.measures(),
            "left_m2": round(self.leftover.area, 2) if self.leftover else None,
            "closed_m2": self._closed_m2(),
            "warnings": self.events.warnings,
            "size_rules": size_rules,
            "dropped_messages": self.score.counts["dropped"],
        }

    def _closed_m2(self) -> float:
        closed = self._referee.closed()
        return 0.0 if closed is None else round(int(closed.sum()) * self.physics.grid.resolution**2, 2)

    # An instant

    def _add_events(self, wakes: dict[int, Wake], events: list[_Due]) -> dict[int, Wake]:
        """Add an instant's frames and timers to these wakes, and the frames to the digest."""
        now = self._clock.now
        delivered: list[bytes] = []
        for kind, actor, sender, data in events:
            if kind == _STEP:
                continue
            slot = self._slots[actor]
            if not slot.alive:
                if kind == _FRAME:
                    self.messages.found_dead(sender, actor, data)
                continue
            if kind == _TIMER and now < slot.timer - 1e-6:
                continue  # the actor has since set another
            if actor not in wakes:
                wakes[actor] = Wake(now + slot.clock_error, [])
            if kind == _FRAME:
                wakes[actor].frames.append((sender, data))
                delivered.append(_DELIVERY.pack(now, sender, actor) + data)
            else:
                slot.timer = math.inf
        self.score.digest.update(b"".join(delivered))
        self.score.counts["frames"] += len(delivered)
        return wakes

    def _take_state(self, now: float, actor: int, reply: Reply) -> None:
        """All of a reply but what it sends."""
        slot = self._slots[actor]
        if reply.motion is not None:
            slot.motion = reply.motion
        if reply.status is not None and 0 < actor <= len(self._truth.team):
            slot.activity = int(reply.status.activity)
            self._auditor.heard_status(actor, reply.status)
        if reply.timer is not None:
            slot.timer = max(reply.timer - slot.clock_error, now + SOONEST_TIMER_S)
            if slot.timer <= self._truth.duration:
                self._clock.schedule(slot.timer, (_TIMER, actor, 0, b""))
        if reply.journal is not None and actor == BASE:
            self._write(reply.journal)
        if self.beliefs:  # first, since a breadcrumb is left with its robot's belief
            self.beliefs.take(actor, reply.notes)
        if reply.drops:
            self.breadcrumbs.drop(actor, reply.drops)
            self._auditor.left_breadcrumbs(actor, reply.drops)
        for note in reply.notes:
            if isinstance(note, NetworkNote):
                self.traffic.count_note(now, actor, note)
            elif isinstance(note, SearchNote):
                self.targets.take(actor, note)
            elif isinstance(note, CommandNote):
                if command := self.operator.take(now, actor, note):
                    self._obedience.heard(actor, command.instruction)
            elif isinstance(note, Unsent):
                header = Header(note.type, note.origin, note.destination, note.label)
                self.messages.add_read(now, actor, BROADCAST, header, note.size, note.fate)
            elif isinstance(note, Synced):
                self._disks[actor].write(note)
            elif isinstance(note, Exposed):
                self._expose(actor, note)
            elif isinstance(note, Awaits):
                self._programs.take(actor, note)
            elif not isinstance(note, PointReached | Located):
                self._notes.take(actor, note)

    def _expose(self, actor: int, note: Exposed) -> None:
        try:
            self.exposures.take(actor, note)
        except Unreadable:
            self.score.counts["dropped"] += 1
        else:
            self._programs.exposed(actor)

    def _switch_off(self, actor: int) -> None:
        self.exposures.clear(actor)
        self._programs.crashed(actor)
        self._medium.switch_off(self._clock.now, actor)

    def _deliver(self, at: float, sender: int, receiver: int, data: bytes) -> None:
        self._clock.schedule(at, (_FRAME, receiver, sender, data))
        self._links_used.add((sender, receiver))

    def _crossed(self, queued_at: float, now: float, link: Link, size: int, is_beacon: bool) -> None:
        self._auditor.crossed(queued_at, now, link, size, is_beacon, self._slots[link[0]].alive)

    # Faults

    def _settle_past_faults(self, now: float, actor: int, reply: Reply) -> None:
        """Apply a reply from one fault point to the next, and stop where a fault crashes its actor."""
        for part, point in parts_of(reply) if reply.notes else [(reply, None)]:
            self._take_state(now, actor, part)
            self._send_past_faults(now, actor, part)
            if point and self._slots[actor].alive:
                self._faults.notice_point(now, actor, point)
                if self._faults.next_at <= now + TICK_S:
                    self._play_exact_faults()
            if not self._slots[actor].alive:
                return

    def _send_past_faults(self, now: float, actor: int, reply: Reply) -> None:
        """A message may set off a fault, which then bears on it. Its sender crashes just after it has left."""
        if self._faults.next_at <= now + TICK_S:
            self._play_exact_faults()
        for message in messages_in(actor, reply):
            if not self._slots[actor].alive:
                return
            is_forwarded = message.header.origin != actor
            effects = [] if is_forwarded else self._show_to_faults(now, actor, message)
            for _ in range(message.copies):
                if message.is_beacon:
                    self._medium.send_beacon(now, actor, message.data, effects)
                else:
                    self._medium.send(now, actor, message.next_hop, message.data, effects)
            if actor in self._faults.down:
                self._follow_faults()

    def _show_to_faults(self, now: float, origin: int, message: Outgoing) -> list[Effect]:
        """Start the faults that a message sets off. Returns what the faults then in force do to it."""
        receivers = self.air.neighbours(origin) if message.next_hop == BROADCAST else [message.header.destination]
        sending = Sending(message.header, receivers)
        self._faults.notice_message(now, sending)
        if self._faults.next_at <= now + TICK_S:
            self._play_exact_faults(sparing=origin)
        return self._faults.effects_on(now, sending, message.is_beacon)

    def _schedule_faults(self) -> None:
        """Stop the clock when an exact fault next starts or heals."""
        self._faults_due_at = self._faults.next_at
        if self._faults_due_at <= self._truth.duration:
            microseconds = math.ceil(self._faults_due_at * 1e6 - 0.05)  # rounded up, but not for a float's error
            self._clock.schedule(microseconds / 1e6, _STOP_THE_CLOCK)

    def _play_exact_faults(self, sparing: int | None = None) -> None:
        self._audit_links()
        self._faults.play(self._clock.now, self._auditor.paths, is_step=False)
        self._follow_faults(sparing)

    def _inject_scripted(self) -> None:
        for number, fault in self._to_inject.pop(self.seconds, ()):
            self._inject(fault, number)

    def _inject(self, fault: Fault, number: int) -> None:
        self._faults.inject(fault, number, self._clock.now, self._auditor.paths)
        self._follow_faults()

    def _follow_faults(self, sparing: int | None = None) -> None:
        """Bring the actors and the links into line with the faults in force."""
        for actor, kind in self._faults.down.items():
            if self._slots[actor].alive and actor != sparing:
                self.actors.crash(actor, kind)
        self._allow_for_faults()
        self.air.update(self.physics.grid, self._positions, self.actors.alive())
        self._medium.follow_links(self._clock.now)

    def _allow_for_faults(self) -> None:
        self._auditor.allow_for(self._faults.kinds_started)
        if "pose_jump" in self._faults.kinds_started:
            self.targets.is_map_true = False

    def _audit_links(self) -> None:
        self._auditor.carried(self._links_used, self._positions)
        self._links_used = set()

    # A whole second

    def _step(self) -> None:
        """Move the robots, play the faults, update the links, record the second, and stop if the mission is over."""
        now = self._clock.now
        physics = self.physics
        slots = self._slots
        self.seconds = round(now)
        self._next_step = now + 1
        self._clock.schedule(self._next_step, _STOP_THE_CLOCK)
        self._audit_links()
        self._bodies.advance({robot: slots[robot].take_motion() for robot in self._truth.robots if slots[robot].alive})
        self.breadcrumbs.follow_their_robots()
        self._auditor.moved()
        self._notes.robots_moved(self.seconds)
        self._faults.play(now, self._auditor.paths)
        self._allow_for_faults()
        self._crash_and_boot(now)
        poses = np.array([(body.x, body.y, body.heading) for body in physics.bodies])
        self._positions = np.ascontiguousarray(poses[:, :2])
        self.air.pass_second()
        alive = self.actors.alive()
        self.air.update(physics.grid, self._positions, alive)
        self._medium.follow_links(now)
        self._record(poses)
        if self.operator.has_a_say:
            self._obedience.check(self.seconds, alive, self.operator.home_by)
        if (excerpts := self.events.excerpts) and excerpts.is_any_open:
            excerpts.close_before(min(now, self.unsent_since))
        if ending := self._end_rules.ending_at(self.seconds, alive):
            ending, self.leftover = self._referee.judge(ending, alive, self.air.connected_to(BASE))
            self.stop(ending.reason, self._with_closed_floor(ending))

    def _with_closed_floor(self, ending: Ending) -> str:
        """An ending's detail. That of a verdict says how much floor it has left out."""
        if ending.reason not in VERDICTS or not (closed_m2 := self._closed_m2()):
            return ending.detail
        return "; ".join(filter(None, [ending.detail, f"keep-out zones close {closed_m2:.0f} m2 of the floor"]))

    def _make_step_wakes(self) -> dict[int, Wake]:
        now = self._clock.now
        heard = self._medium.take_beacons(now)
        strengths = self._strengths_of(heard)
        wakes: dict[int, Wake] = {}
        for actor, slot in enumerate(self._slots):
            if not slot.alive:
                continue
            is_booting = actor in self.actors.booting
            # An actor starts on mission time, as a real one does, which has it from its teammates.
            slot.clock_error = 0.0 if is_booting else self._faults.clock_errors.get(actor, 0.0)
            t = now + slot.clock_error
            sense = self._bodies.senses.get(actor)
            boot = self._journal_of(actor) if is_booting else None
            its_strengths = strengths[actor] if strengths else []
            if actor == BASE and (instructions := self.operator.hand_over(is_booting)):
                wakes[actor] = CommandWake(t, [], heard[actor], sense, boot, its_strengths, [], instructions)
            elif strengths or actor in self._bodies.targets_seen:
                targets = self._bodies.targets_seen.get(actor, [])
                wakes[actor] = LongWake(t, [], heard[actor], sense, boot, its_strengths, targets)
            else:
                wakes[actor] = Wake(t, [], heard[actor], sense, boot)
        return wakes

    def _strengths_of(self, heard: list[Heard]) -> list[list[int]] | None:
        """For each node, the strength of each beacon that it heard; or None, if nobody has a use for them."""
        if not self._truth.gives_signals:
            return None
        return signal_strengths(self.air.radios, self.physics.grid, self._positions, heard)

    def _journal_of(self, actor: int) -> Journal:
        """What an actor finds when it starts."""
        if actor == BASE:
            journal = self.base_disk.read()
        else:
            journal = Journal(odometer=self.physics.bodies[actor].travelled, dropped=self.breadcrumbs.dropped_by(actor))
        if self.beliefs and actor in self.beliefs.of:
            journal.entries["pose"] = self.beliefs.of[actor].saved_pose
        return self._disks[actor].added_to(journal)

    def _crash_and_boot(self, now: float) -> None:
        self.actors.crash_and_boot(now, self._faults.down)
        for actor in self.actors.booting:
            self._auditor.booted(actor, now)
            if actor in self._truth.robots:
                self.targets.booted(actor)
                self._bodies.boot(actor)
            elif actor >= self.actors.first_breadcrumb:
                self._bodies.sense(actor, StepResult(moved=False))

    def _record(self, poses: np.ndarray) -> None:
        connected = self.air.connected_to(BASE)
        newly_seen = self.physics.take_newly_seen()
        travelled = math.fsum(body.travelled for body in self.physics.bodies)
        # The sample at the start stands for no time, so nobody has been cut off in it.
        cut_off = [robot for robot in self._truth.robots if not connected[robot]] if self.seconds else []
        running = [robot for robot in cut_off if self._slots[robot].alive]
        base_cells, base_states = self.base_disk.take_changes()
        explored = self.beliefs.explored_on(self.base_disk.grid) if self.beliefs else self.base_disk.explored
        self.score.sample(explored, newly_seen, travelled, len(cut_off), len(running))
        written = np.frombuffer(base_cells, "<i4")
        self.score.delays.sample(self.seconds, newly_seen, written)
        self.score.delays.follow_erasures(written, base_states)
        self.score.known = self.base_disk.known
        self.score.digest.update(poses.tobytes())
        waiting, frontiers = self._notes.take_beliefs()
        snapshot = Snapshot(
            t=self.seconds,
            poses=poses,
            connected=connected,
            activities=[self.actors.activity_of(actor) for actor in range(len(self._slots))],
            links=self.air.links,
            metrics=self.score.metrics,
            team_cells=newly_seen.astype("<i4").tobytes(),
            base_cells=base_cells,
            base_states=base_states,
            waiting=waiting,
            frontiers=frontiers,
            load=self.traffic.take_load(),
            programs=self._programs.take_changes(),
            believed=self.beliefs.sample(self.actors.alive()) if self.beliefs else None,
        )
        self._observer.on_step(snapshot)

    def _write(self, journal: Journal) -> None:
        try:
            self.base_disk.write(journal)
        except ValueError:
            self.score.counts["dropped"] += 1
        else:
            self._auditor.journalled(journal)
            self.targets.journalled(self._clock.now, journal)
