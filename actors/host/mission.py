"""The world host, as a state machine with no I/O.

Theory of operation: `due` moves the virtual clock to the next instant and returns a `Wake` for each actor that has
something then: a step (every whole second), frames or a timer. `settle` takes their replies, always in order of
address, and turns them into later events. Nothing else has any say, so the same replies give the same run.
"""

import math
import struct
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from relayscout.actors.host.actor_notes import NoteHandler
from relayscout.actors.host.audit import Auditor
from relayscout.actors.host.base_disk import BaseDisk
from relayscout.actors.host.faults import Event, FaultInjector
from relayscout.actors.host.media import IdealMedium, SharedMedium
from relayscout.actors.host.score import CRASHED, Observer, Score, Snapshot
from relayscout.actors.host.signals import signal_strengths
from relayscout.actors.host.traffic import Traffic
from relayscout.actors.host.truth import GroundTruth
from relayscout.actors.host.verdict import Chains, Leftover, find_leftover
from relayscout.actors.messages.briefing import BASE
from relayscout.actors.messages.notes import Happened, NetworkNote
from relayscout.actors.messages.turns import Journal, Motion, Reply, Scan, Sense, SignalWake, Wake
from relayscout.size_rules import ESTIMATED_DISTANCES
from relayscout.transport.session.clock import VirtualClock
from relayscout.world.air import Air
from relayscout.world.errors import BehaviourError
from relayscout.world.physics import FLAT_M, Physics, StepResult

SOONEST_TIMER_S = 0.001
_STEP, _TIMER, _FRAME = range(3)
_DELIVERY = struct.Struct("<dHH")


@dataclass(slots=True)
class _Slot:
    alive: bool = False
    absent: bool = False  # its process or its machine is gone, and no script said so
    motion: Motion | None = None
    timer: float = math.inf
    activity: int = 0


class Mission:
    def __init__(self, truth: GroundTruth, observer: Observer) -> None:
        bodies = truth.bodies_at_the_start()
        self.physics = Physics(truth.grid, bodies, len(truth.team), truth.seed)
        self.air = Air(truth.radios, truth.loss, truth.latency_s, truth.bandwidth, truth.seed)
        self.base_disk = BaseDisk(truth.grid, truth.explorable)
        self.score = Score(truth.explorable, len(truth.team))
        self.traffic = Traffic(len(bodies), observer.on_frame if truth.logs_frames else None)
        wiring = self.air, self.traffic, len(bodies), self._deliver
        self._medium = SharedMedium(*wiring, *truth.channel, truth.seed) if truth.channel else IdealMedium(*wiring)
        self.seconds = 0
        self.end_reason: str | None = None
        self.leftover: Leftover | None = None  # once the mission has come to an end of its own
        self.warnings: list[str] = []
        self.killed: list[int] = []  # actors whose real process the caller should now kill
        self._truth, self._observer, self._names = truth, observer, truth.names
        self._auditor = Auditor(truth, self.physics, self.air, self.base_disk, self._violation)
        self._faults = FaultInjector(truth.faults, truth.names, self.physics, self.air, self._emit)
        self._notes = NoteHandler(
            truth.names, truth.robots, self.physics, self._auditor, self.score, observer, self._emit
        )
        self._clock: VirtualClock[tuple[int, int, int, bytes]] = VirtualClock()
        self._next_step = 0.0
        self._clock.schedule(self._next_step, (_STEP, 0, 0, b""))
        self._slots = [_Slot() for _ in bodies]
        self._positions = np.array(truth.starts)
        self._carried: set[tuple[int, int]] = set()

    def due(self) -> dict[int, Wake]:
        """Empty once the mission has ended."""
        wakes: dict[int, Wake] = {}
        while not wakes and self.end_reason is None:
            while self._medium.next_at < self._clock.next_at:
                self._medium.step()
            events = self._clock.advance()
            now = self._clock.now
            if now == self._next_step:
                wakes = self._step(now)
            delivered: list[bytes] = []
            for kind, actor, sender, data in events:
                slot = self._slots[actor]
                if kind == _STEP or not slot.alive or (kind == _TIMER and now < slot.timer - 1e-6):
                    continue
                wake = wakes.get(actor) or wakes.setdefault(actor, Wake(now, []))
                if kind == _FRAME:
                    wake.frames.append((sender, data))
                    delivered += _DELIVERY.pack(now, sender, actor), data
                else:
                    slot.timer = math.inf
            self.score.digest.update(b"".join(delivered))
            self.score.counts["frames"] += len(delivered) // 2
        return {} if self.end_reason else wakes

    def settle(self, replies: Mapping[int, Reply | None]) -> None:
        """None is the reply of an actor that has died or hung."""
        now = self._clock.now
        self.score.counts["rounds"] += 1
        for actor in sorted(replies):
            slot, reply = self._slots[actor], replies[actor]
            if reply is None:
                slot.absent = True
                self._crash(actor, "unscripted")
                continue
            if reply.beacon is not None:
                self.traffic.sent(actor, len(reply.beacon))
                self._medium.send_beacon(now, actor, reply.beacon)
            if reply.motion is not None:
                slot.motion = reply.motion
            if reply.status is not None and 0 < actor <= len(self._truth.team):
                slot.activity = int(reply.status.activity)
                self._auditor.heard_status(actor, reply.status)
            if reply.timer is not None:
                slot.timer = max(reply.timer, now + SOONEST_TIMER_S)
                if slot.timer <= self._truth.duration:
                    self._clock.schedule(slot.timer, (_TIMER, actor, 0, b""))
            if reply.journal is not None and actor == BASE:
                self._write(reply.journal)
            for note in reply.notes:
                if isinstance(note, NetworkNote):
                    self.traffic.take(now, actor, note)
                else:
                    self._notes.take(actor, note)
            for receiver, data in reply.frames:
                self.traffic.sent(actor, len(data))
                self._medium.send(now, actor, receiver, data)
        if self._notes.raised:
            robot, traceback = self._notes.raised
            self._emit({"type": "error", "actor": self._names[robot], "detail": traceback})
            raise BehaviourError.of(self._names[robot], now, traceback)

    def is_alive(self, actor: int) -> bool:
        return self._slots[actor].alive

    def welcome_back(self, actor: int) -> None:
        """A process has taken this actor's seat. If it had crashed unscripted, it restarts at the next step."""
        self._slots[actor].absent = False

    def stop(self, reason: str) -> None:
        self.end_reason = reason
        self._emit({"type": "end", "reason": reason})

    def summary(self) -> dict[str, Any]:
        return {
            "end_reason": self.end_reason,
            "sim_s": self.seconds,
            **self.score.figures(self._truth.duration),
            **self.traffic.figures(),
            "left_m2": round(self.leftover.area, 2) if self.leftover else None,
            "warnings": self.warnings,
            "size_rules": [*self._truth.size_rules, *[ESTIMATED_DISTANCES] * self._notes.has_estimated],
            "dropped_messages": self.score.counts["dropped"],
        }

    def _deliver(self, at: float, sender: int, receiver: int, data: bytes) -> None:
        self._clock.schedule(at, (_FRAME, receiver, sender, data))
        self._carried.add((sender, receiver))

    def _step(self, now: float) -> dict[int, Wake]:
        self.seconds = round(now)
        self._next_step = now + 1
        self._clock.schedule(self._next_step, (_STEP, 0, 0, b""))
        physics, slots = self.physics, self._slots
        self._auditor.carried(self._carried, self._positions)
        self._carried = set()
        senses = {robot: self._advance(robot) for robot in self._truth.robots if slots[robot].alive}
        self._auditor.moved()
        self._notes.robots_moved()
        self._faults.step(now, self._auditor.paths)
        booting = self._apply_outages(now)
        senses |= {
            robot: self._sense(robot, StepResult(moved=True)) for robot in booting if robot in self._truth.robots
        }
        poses = np.array([(body.x, body.y, body.heading) for body in physics.bodies])
        self._positions = np.ascontiguousarray(poses[:, :2])
        self.air.pass_second()
        self.air.update(physics.grid, self._positions, [slot.alive for slot in slots])
        self._record(poses)
        if self._notes.verdict or now >= self._truth.duration:
            self._check_verdict(reason := self._notes.verdict or "time_limit")
            self.stop(reason)
            return {}
        heard = self._medium.take_beacons(now)
        wakes = {
            actor: Wake(now, [], heard[actor], senses.get(actor)) for actor, slot in enumerate(slots) if slot.alive
        }
        if self._truth.learns_links:
            strengths = signal_strengths(self.air.radios, physics.grid, self._positions, heard)
            wakes = {a: SignalWake(now, [], w.beacons, w.sense, None, strengths[a]) for a, w in wakes.items()}
        for actor in booting:
            wakes[actor].boot = (
                self.base_disk.read() if actor == BASE else Journal(odometer=physics.bodies[actor].travelled)
            )
        return wakes

    def _check_verdict(self, reason: str) -> None:
        truth, counts = self._truth, self.score.counts
        connected = self.air.connected_to(BASE)
        able = [
            robot
            for robot in truth.robots
            if self._slots[robot].alive
            and robot not in self._notes.retired
            and (connected[robot] or robot not in truth.starts_apart)
        ]
        relays = [truth.starts[relay] for relay in truth.relays if self._slots[relay].alive]
        chains = Chains(
            len(able), (truth.radios.models[0], truth.planned_radios.models[0]), truth.least_delivery, relays
        )
        self.leftover = find_leftover(self.physics, self.base_disk.grid, chains if reason == "out_of_reach" else None)
        if self.leftover.refutes(reason):
            left = f"{self.leftover.area:.1f} m2 ({self.leftover.share:.0%} of the floor)"
            detail = f"the mission ended {reason} with {left} that a robot could still have shown the base station"
            is_noisy = truth.learns_links or any(hardware.range_noise or hardware.drift for hardware in truth.team)
            # A link that was predicted and failed is the radio's noise.
            if is_noisy or counts["fault"] or counts["crash"] or (counts["link_failed"] and reason == "out_of_reach"):
                self.warnings.append(detail)
            else:
                self._violation("verdict", detail)

    def _advance(self, robot: int) -> Sense:
        slot, body = self._slots[robot], self.physics.bodies[robot]
        motion, slot.motion = slot.motion, None
        if not (motion and (motion.waypoints or motion.turn)) or robot in self._faults.stalled:
            return self._sense(robot, StepResult())
        result = self.physics.move(body, motion.waypoints, motion.turn)
        if result.moved and body.battery_left <= FLAT_M:
            self._notes.happened(Happened("battery", robot, "it is flat"))
        return self._sense(robot, result)

    def _sense(self, robot: int, result: StepResult) -> Sense:
        body, scan = self.physics.bodies[robot], None
        x, y = body.x + body.error[0], body.y + body.error[1]
        if result.moved:
            scan = Scan(x, y, *self.physics.scan(body, result))
            self._auditor.scanned(robot, scan)
        return Sense(x, y, body.heading, result.reached, result.turned, result.contact, result.by_robot, scan)

    def _apply_outages(self, now: float) -> list[int]:
        """Crash those that the script holds down, and return those that start now."""
        booting, down = [], self._faults.down
        for actor, slot in enumerate(self._slots):
            if slot.alive and actor in down:
                self._crash(actor, down[actor])
                if down[actor] == "kill":
                    self.killed.append(actor)
            elif not (slot.alive or slot.absent or actor in down):
                slot.alive = True
                booting.append(actor)
                self._auditor.booted(actor, now)
                if now:
                    self._emit({"type": "restart", "actor": self._names[actor]})
        return booting

    def _crash(self, actor: int, cause: str) -> None:
        self._medium.switch_off(actor)
        self._slots[actor] = _Slot(absent=self._slots[actor].absent)
        self._emit({"type": "crash", "actor": self._names[actor], "cause": cause})

    def _record(self, poses: np.ndarray) -> None:
        connected, newly_seen = self.air.connected_to(BASE), self.physics.take_newly_seen()
        travelled = math.fsum(body.travelled for body in self.physics.bodies)
        cut_off = [self._slots[robot].alive for robot in self._truth.robots if self.seconds and not connected[robot]]
        base_cells, base_states = self.base_disk.take_changes()
        self.score.sample(self.base_disk.explored, newly_seen, travelled, len(cut_off), sum(cut_off))
        self.score.delays.sample(self.seconds, newly_seen, np.frombuffer(base_cells, "<i4"))
        self.score.known = self.base_disk.known
        self.score.digest.update(poses.tobytes())
        activities = [slot.activity if slot.alive else CRASHED for slot in self._slots]
        cells, beliefs = (newly_seen.astype("<i4").tobytes(), base_cells, base_states), self._notes.take_beliefs()
        metrics, load = self.score.metrics, self.traffic.take_load()
        self._observer.on_step(
            Snapshot(self.seconds, poses, connected, activities, self.air.links, metrics, *cells, *beliefs, load)
        )

    def _write(self, journal: Journal) -> None:
        try:
            self.base_disk.write(journal)
        except ValueError:
            self.score.counts["dropped"] += 1
        else:
            self._auditor.journalled(journal)

    def _violation(self, invariant: str, detail: str) -> None:
        self._emit({"type": "violation", "invariant": invariant, "detail": detail})

    def _emit(self, event: Event) -> None:
        event = {"t": round(self._clock.now, 6), **event}
        self.score.counts[event["type"]] += 1
        self._observer.on_event(event)
        self._faults.notice(event)
