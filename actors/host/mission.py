"""The world host, as a state machine with no I/O.

Theory of operation: `due` moves the virtual clock to the next instant and returns a `Wake` for each actor that has
something then: a step (every whole second), frames or a timer. `settle` takes their replies, always in order of
address, and turns them into later events. Nothing else has any say, so the same replies give the same run.
"""

import math
import random
import struct
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from relayscout.actors.host.audit import Auditor
from relayscout.actors.host.base_disk import BaseDisk
from relayscout.actors.host.faults import Event, FaultInjector
from relayscout.actors.host.score import CRASHED, Observer, Score, Snapshot
from relayscout.actors.host.script import Fault
from relayscout.actors.host.verdict import Chains, Leftover, find_leftover
from relayscout.actors.messages.briefing import BASE, Point, name_of
from relayscout.actors.messages.notes import BecameReady, Finished, Happened, Note, PlanIssued, Planned, Waiting
from relayscout.actors.messages.turns import Heard, Journal, Motion, Reply, Scan, Sense, Wake
from relayscout.transport.mesh.tree import BROADCAST
from relayscout.transport.session.clock import VirtualClock
from relayscout.world.air import Air
from relayscout.world.grid import Grid, Mask
from relayscout.world.hardware import Hardware
from relayscout.world.physics import Body, Physics, Stride
from relayscout.world.radio import Radio
from relayscout.world.seeds import derive

SOONEST_TIMER_S = 0.001
UNSTUCK_M = 0.3
_STEP, _TIMER, _FRAME = range(3)
_DELIVERY = struct.Struct("<dHH")


@dataclass(frozen=True)
class GroundTruth:
    """The truth that a mission starts from."""

    grid: Grid
    explorable: Mask
    starts: Sequence[Point]  # the base station first
    hardware: Hardware
    radio: Radio
    planned_radio: Radio  # what the base station predicts links with
    sure_links: bool  # no such prediction can be wrong
    least_delivery: float
    loss: float
    latency_s: float
    bandwidth: float | None
    duration: int
    seed: int
    faults: Sequence[Fault]
    centralised: bool


@dataclass(slots=True)
class _Slot:
    alive: bool = False
    absent: bool = False  # its process or its machine is gone, and no script said so
    motion: Motion | None = None
    beacon: bytes | None = None
    timer: float = math.inf
    activity: int = 0
    stuck_at: Point | None = None


class Mission:
    def __init__(self, truth: GroundTruth, observer: Observer) -> None:
        headings = random.Random(derive(truth.seed, "headings"))
        bodies = [
            Body(x, y, headings.uniform(-math.pi, math.pi) if index else 0.0)
            for index, (x, y) in enumerate(truth.starts)
        ]
        self.physics = Physics(truth.grid, truth.hardware, bodies, truth.seed)
        self.air = Air(truth.radio, truth.loss, truth.latency_s, truth.bandwidth, truth.seed)
        self.base_disk = BaseDisk(truth.grid, truth.explorable)
        self.score = Score(truth.explorable, len(bodies) - 1)
        self.seconds = 0
        self.end_reason: str | None = None
        self.leftover: Leftover | None = None  # once the mission has come to an end of its own
        self.warnings: list[str] = []
        self.killed: list[int] = []  # actors whose real process the caller should now kill
        self._truth, self._observer = truth, observer
        self._auditor = Auditor(
            self.physics,
            self.air,
            self.base_disk,
            None if truth.sure_links else truth.planned_radio,
            truth.centralised,
            self._violation,
        )
        self._faults = FaultInjector(truth.faults, self.physics, self.air, self._emit)
        self._clock: VirtualClock[tuple[int, int, int, bytes]] = VirtualClock()
        self._clock.schedule(0, (_STEP, 0, 0, b""))
        self._slots = [_Slot() for _ in bodies]
        self._positions = np.array(truth.starts)
        self._carried: set[tuple[int, int]] = set()
        self._verdict: str | None = None
        self._waiting: list[tuple[int, list[int]]] | None = None
        self._frontiers: list[Point] | None = None

    def due(self) -> dict[int, Wake]:
        """Empty once the mission has ended."""
        wakes: dict[int, Wake] = {}
        while not wakes and self.end_reason is None:
            events = self._clock.advance()
            now = self._clock.now
            if any(event[0] == _STEP for event in events):
                wakes = self._step(now)
            for kind, actor, sender, data in events:
                slot = self._slots[actor]
                if kind == _STEP or not slot.alive or (kind == _TIMER and now < slot.timer - 1e-6):
                    continue
                wake = wakes.get(actor) or wakes.setdefault(actor, Wake(now, []))
                if kind == _FRAME:
                    wake.frames.append((sender, data))
                    self.score.digest.update(_DELIVERY.pack(now, sender, actor) + data)
                    self.score.counts["frames"] += 1
                else:
                    slot.timer = math.inf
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
                slot.beacon = reply.beacon
            if reply.motion is not None:
                slot.motion = reply.motion
            if reply.status is not None and actor != BASE:
                slot.activity = int(reply.status.activity)
                self._auditor.heard_status(actor, reply.status)
            if reply.timer is not None:
                slot.timer = max(reply.timer, now + SOONEST_TIMER_S)
                if slot.timer <= self._truth.duration:
                    self._clock.schedule(slot.timer, (_TIMER, actor, 0, b""))
            if reply.journal is not None and actor == BASE:
                self._write(reply.journal)
            for note in reply.notes:
                self._note(actor, note)
            for receiver, data in reply.frames:
                for neighbour in self.air.neighbours(actor) if receiver == BROADCAST else (receiver,):
                    for delay in self.air.transmit(now, actor, neighbour, len(data)):
                        self._clock.schedule(now + delay, (_FRAME, neighbour, actor, data))
                        self._carried.add((actor, neighbour))

    def welcome_back(self, actor: int) -> None:
        """A process has taken this actor's seat. If it had crashed unscripted, it restarts at the next step."""
        self._slots[actor].absent = False

    def stop(self, reason: str) -> None:
        self.end_reason = reason
        self._emit({"type": "end", "reason": reason})

    def _step(self, now: float) -> dict[int, Wake]:
        self.seconds = round(now)
        self._clock.schedule(now + 1, (_STEP, 0, 0, b""))
        physics, slots = self.physics, self._slots
        self._auditor.carried(self._carried, self._positions)
        self._carried = set()
        senses = {robot: self._advance(robot) for robot in range(1, len(slots)) if slots[robot].alive}
        self._auditor.moved()
        self._faults.step(now, self._auditor.paths)
        booting = self._apply_outages(now)
        senses |= {robot: self._sense(robot, Stride(moved=True)) for robot in booting if robot != BASE}
        poses = np.array([(body.x, body.y, body.heading) for body in physics.bodies])
        self._positions = np.ascontiguousarray(poses[:, :2])
        self.air.pass_second()
        self.air.update(physics.grid, self._positions, [slot.alive for slot in slots])
        self._record(poses)
        if self._verdict or now >= self._truth.duration:
            self._check_verdict(self._verdict or "time_limit")
            self.stop(self._verdict or "time_limit")
            return {}
        heard: list[Heard] = [[] for _ in slots]
        for sender, slot in enumerate(slots):
            if slot.beacon is not None:
                beacon, slot.beacon = (sender, slot.beacon), None
                for receiver in self.air.beacon_hearers(sender):
                    heard[receiver].append(beacon)
        wakes = {
            actor: Wake(now, [], heard[actor], senses.get(actor)) for actor, slot in enumerate(slots) if slot.alive
        }
        for actor in booting:
            wakes[actor].boot = self.base_disk.read() if actor == BASE else Journal()
        return wakes

    def _check_verdict(self, reason: str) -> None:
        truth, counts = self._truth, self.score.counts
        robots = sum(slot.alive for slot in self._slots[1:])
        chains = Chains(robots, (truth.radio, truth.planned_radio), truth.least_delivery)
        self.leftover = find_leftover(self.physics, self.base_disk.grid, chains if reason == "out_of_reach" else None)
        if self.leftover.refutes(reason):
            left = f"{self.leftover.area:.1f} m2 ({self.leftover.share:.0%} of the floor)"
            detail = f"the mission ended {reason} with {left} that a robot could still have shown the base station"
            is_noisy = truth.hardware.range_noise or truth.hardware.drift
            # A link that was predicted and failed is the radio's noise.
            if is_noisy or counts["fault"] or counts["crash"] or (counts["link_failed"] and reason == "out_of_reach"):
                self.warnings.append(detail)
            else:
                self._violation("verdict", detail)

    def _advance(self, robot: int) -> Sense:
        slot = self._slots[robot]
        motion, slot.motion = slot.motion, None
        if motion and (motion.waypoints or motion.turn) and robot not in self._faults.stalled:
            return self._sense(robot, self.physics.move(self.physics.bodies[robot], motion.waypoints, motion.turn))
        return self._sense(robot, Stride())

    def _sense(self, robot: int, stride: Stride) -> Sense:
        slot, body, scan = self._slots[robot], self.physics.bodies[robot], None
        if slot.stuck_at and math.dist(slot.stuck_at, body.position) > UNSTUCK_M:
            slot.stuck_at = None
        x, y = body.x + body.error[0], body.y + body.error[1]
        if stride.moved:
            scan = Scan(x, y, *self.physics.scan(body, stride))
            self._auditor.scanned(robot, scan)
        return Sense(x, y, body.heading, stride.reached, stride.turned, stride.contact, stride.by_robot, scan)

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
                    self._emit({"type": "restart", "actor": name_of(actor)})
        return booting

    def _crash(self, actor: int, cause: str) -> None:
        self._slots[actor] = _Slot(absent=self._slots[actor].absent)
        self._emit({"type": "crash", "actor": name_of(actor), "cause": cause})

    def _record(self, poses: np.ndarray) -> None:
        connected, newly_seen = self.air.connected_to(BASE), self.physics.take_newly_seen()
        travelled = math.fsum(body.travelled for body in self.physics.bodies)
        cut_off = [
            slot.alive for slot, linked in zip(self._slots, connected, strict=True) if self.seconds and not linked
        ]
        self.score.sample(self.base_disk.explored, newly_seen, travelled, len(cut_off), sum(cut_off))
        self.score.digest.update(poses.tobytes())
        activities = [slot.activity if slot.alive else CRASHED for slot in self._slots]
        cells = newly_seen.astype("<i4").tobytes(), *self.base_disk.take_changes()
        beliefs, self._waiting, self._frontiers = (self._waiting, self._frontiers), None, None
        self._observer.on_step(
            Snapshot(self.seconds, poses, connected, activities, self.air.links, self.score.metrics, *cells, *beliefs)
        )

    def _write(self, journal: Journal) -> None:
        try:
            self.base_disk.write(journal)
        except ValueError:
            self.score.counts["dropped"] += 1
        else:
            self._auditor.journalled(journal)

    def _note(self, actor: int, note: Note) -> None:
        robots = range(1, len(self._slots))
        if isinstance(note, Happened):
            speaks_of_itself = note.actor == actor and note.type in ("abort", "fallback", "stuck")
            if note.actor < len(self._slots) and (actor == BASE or speaks_of_itself):
                self._happened(note)
        elif actor != BASE:
            self.score.counts["dropped"] += 1
        elif isinstance(note, BecameReady) and note.robot in robots:
            self._auditor.declared_ready(note.robot)
            self._emit({"type": "ready", "actor": name_of(note.robot)})
        elif isinstance(note, Waiting):
            self._waiting = note.robots
        elif isinstance(note, Planned):
            self.score.plan_ms.append(note.milliseconds)
            if note.problem:
                self._observer.on_problem(note.problem)
        elif isinstance(note, Finished) and not self._verdict:
            self._verdict = note.reason
            if note.reason == "invalid_plan":
                self._violation("plan refused", note.detail)
        elif isinstance(note, PlanIssued):
            lengths = {len(part) for part in (note.robots, note.states, note.goals, note.at_frontier, note.paths)}
            if len(lengths) == 1 and set(note.robots).union(*note.paths) <= set(robots):
                self._plan(note)

    def _happened(self, note: Happened) -> None:
        if note.type == "release":
            self._auditor.released(note.actor)
        elif note.type == "stuck":
            slot = self._slots[note.actor]
            if slot.stuck_at:
                return  # both the robot and the base station tell of it
            slot.stuck_at = self.physics.bodies[note.actor].position
        self._emit({"type": note.type, "actor": name_of(note.actor), "detail": note.detail})

    def _plan(self, plan: PlanIssued) -> None:
        self._auditor.planned(plan)
        self.score.digest.update(repr((plan.robots, plan.goals)).encode())
        self.score.counts["optimal"] += plan.optimal
        self._frontiers = plan.frontiers
        names, to_map = [name_of(robot) for robot in plan.robots], self.physics.grid.to_map
        self._emit(
            {
                "type": "plan",
                "goals": {
                    name: [round(value, 3) for value in to_map(goal)]
                    for name, goal in zip(names, plan.goals, strict=True)
                },
                "states": dict(zip(names, plan.states, strict=True)),
                "parents": {
                    name: name_of(path[0] if path else BASE) for name, path in zip(names, plan.paths, strict=True)
                },
                "at_frontier": [name for name, there in zip(names, plan.at_frontier, strict=True) if there],
                "optimal": plan.optimal,
                "gap": plan.gap,
            }
        )

    def _violation(self, invariant: str, detail: str) -> None:
        self._emit({"type": "violation", "invariant": invariant, "detail": detail})

    def _emit(self, event: Event) -> None:
        event = {"t": round(self._clock.now, 6), **event}
        self.score.counts[event["type"]] += 1
        self._observer.on_event(event)
        self._faults.notice(event)
