"""Plays a fault script against the world.

Theory of operation: a fault is *waiting* for its trigger, *coming* at a known time, *active*, and at last healed. Most
start and heal in the `play` of a whole second. An *exact* one, which picks messages or waits for a message or a fault
point, does so at its own instant: the world host calls `play` whenever `next_at` has come.
"""

import itertools
import math
import random
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import numpy as np

from relayscout.actors.host.aiming import Effect, Selector, Sending, effect_of
from relayscout.actors.host.fault_entry import Entry
from relayscout.actors.host.message_log import name_among
from relayscout.actors.host.script import ROBOTS_ONLY, Fault
from relayscout.actors.messages.briefing import BASE
from relayscout.actors.messages.headers import Header
from relayscout.world.air import Air, Disturbance
from relayscout.world.grid import Grid, Point
from relayscout.world.physics import Physics
from relayscout.world.poses import Pose

Event = dict[str, Any]
Paths = Mapping[int, Sequence[int]]  # the forming paths in force, which tell the busiest relay
TICK_S = 1e-7  # under the clock's resolution
MOST_PICKS_LOGGED = 100  # for each fault


class FaultInjector:
    """The faults of one mission. The world host reads `down`, `stalled`, `blind` and `clock_errors`."""

    def __init__(
        self,
        names: Sequence[str],
        physics: Physics,
        air: Air,
        carried: Collection[int],
        emit: Callable[[Event], None],
        seed: int,
    ) -> None:
        self.down: dict[int, str] = {}  # actor: the kind that holds it down
        self.stalled: set[int] = set()
        self.blind: set[int] = set()
        self.clock_errors: dict[int, float] = {}
        self.kinds_started: set[str] = set()
        self.next_at = math.inf  # when an exact fault next starts or heals
        self.is_watching = False  # messages or fault points
        self.is_watching_beacons = False
        self.jump_odometry: Callable[[int, Pose], None] | None = None  # plays a pose jump, unless poses are given
        self._on_message: Callable[[float, Sending], None] | None = None
        self._shows_beacons = False
        self._on_point: Callable[[float, int, str], None] | None = None
        self._points_seen: set[str] = set()
        self._calm_at = 0.0  # when the last fault healed, and all that it had delayed had arrived
        self._carried = carried  # the breadcrumbs that have not been left
        self._names = names
        self._addresses = {name: address for address, name in enumerate(names)}
        self._physics = physics
        self._air = air
        self._emit = emit
        self._draws = random.Random(seed)
        self._waiting: list[Entry] = []
        self._coming: list[Entry] = []
        self._active: list[Entry] = []
        self._started: list[Entry] = []
        self._misfires: list[tuple[Entry, str]] = []

    def add(self, fault: Fault, number: int) -> None:
        """Add a fault that is to start later. `number` is its place in the script."""
        entry = Entry(fault, number, fault.is_exact, start=math.inf if fault.at is None else fault.at)
        if fault.when and fault.when.message:
            entry.awaited = Selector.of(fault.when.message, fault.when.from_, fault.when.to, self._addresses)
        if fault.when:
            self._waiting.append(entry)
        else:
            self._coming.append(entry)
        if entry.is_exact:
            self.next_at = min(self.next_at, entry.start)
            self.is_watching |= bool(fault.when and not fault.when.event)
            self.is_watching_beacons |= bool(entry.awaited and entry.awaited.may_pick_beacons)

    def inject(self, fault: Fault, number: int, now: float, paths: Paths) -> None:
        """Add a fault after a second's `play`. If it is for that second, it starts at once."""
        self.add(fault, number)
        if fault.at == now:
            self._change(healed=[], starting=[self._coming[-1]], now=now, paths=paths)

    def watch(
        self, on_message: Callable[[float, Sending], None], on_point: Callable[[float, int, str], None], beacons: bool
    ) -> None:
        self._shows_beacons = beacons
        self._on_message = on_message
        self._on_point = on_point
        self._look_ahead()

    def notice(self, event: Event) -> None:
        """Count an event for each fault that waits for such a one."""
        for entry in list(self._waiting):
            when = entry.fault.when
            if when and when.event == event["type"] and when.actor in (None, event.get("actor")):
                actor = self._addresses.get(event.get("actor", ""))
                roles = {} if actor is None else {"event_actor": actor}
                self._count(entry, event["t"], roles)

    def notice_message(self, now: float, sending: Sending) -> None:
        """Count a message for each fault that waits for such a one."""
        if self._on_message:
            self._on_message(now, sending)
        for entry in list(self._waiting):
            if entry.awaited and entry.awaited.picks(sending):
                roles = {"event_actor": sending.header.origin, "sender": sending.header.origin}
                receivers = sending.receivers if entry.awaited.destination is None else [entry.awaited.destination]
                known = [receiver for receiver in receivers if receiver < len(self._names)]
                if known:
                    roles["receiver"] = min(known)
                self._count(entry, now, roles)

    def notice_point(self, now: float, actor: int, name: str) -> None:
        """Count a fault point for each fault that waits for it."""
        if self._on_point:
            self._on_point(now, actor, name)
        self._points_seen.add(name)
        for entry in list(self._waiting):
            when = entry.fault.when
            if when and when.point == name and when.actor in (None, self._names[actor]):
                self._count(entry, now, {"event_actor": actor})

    def effects_on(self, now: float, sending: Sending, is_beacon: bool) -> list[Effect]:
        """What the aimed faults do to a message. It counts against each one's `count`.

        Drops come first. A message that one has taken is gone, so the other faults keep their counts for the next.
        """
        effects: list[Effect] = []
        for entry in sorted(self._active, key=lambda entry: entry.fault.kind != "drop"):
            fault = entry.fault
            selector = entry.selector
            if selector is None or not selector.picks(sending, is_beacon):
                continue
            if any(effect.drops and effect.hearer in (None, selector.destination) for effect in effects):
                continue
            if fault.rate is None or self._draws.random() < fault.rate:
                effect = effect_of(fault, selector, sending.header, self._draws)
                effects.append(effect)
                entry.picked += 1
                if entry.picked <= MOST_PICKS_LOGGED:
                    self._emit(self._pick_event(entry, sending.header, effect))
                if entry.picked == fault.count:
                    self._change(healed=[entry], starting=[], now=now, paths={})
        return effects

    def play(self, now: float, paths: Paths, is_step: bool = True) -> None:
        """Start and heal what is due. Between steps, that is only the exact faults."""

        def is_due(entry: Entry, time: float) -> bool:
            if entry.is_exact:
                return time <= now + TICK_S
            return is_step and time <= now

        healed = [entry for entry in self._active if is_due(entry, entry.end)]
        starting = [entry for entry in self._coming if is_due(entry, entry.start)]
        if healed or starting:
            self._change(healed, starting, now, paths)
        elif self._carried:
            self._note_hits()  # a breadcrumb may have been left meanwhile

    @property
    def quiet_since(self) -> float:
        """The time since which no fault has been in force. It is infinite while one is."""
        if any(not entry.fault.clear for entry in self._active):
            return math.inf
        return self._calm_at

    @property
    def will_heal(self) -> bool:
        return any(entry.fault.for_ for entry in self._active)

    @property
    def will_change(self) -> bool:
        """Whether a fault is to start or to heal at a known time."""
        return bool(self._coming) or self.will_heal

    def unplayed(self) -> list[str]:
        """Each fault that has had no effect, with the reason."""
        reasons = [(entry, f"never started: {entry.shortfall(self._points_seen)}") for entry in self._waiting]
        reasons += [(entry, f"never started: the mission ended before {entry.start:g} s") for entry in self._coming]
        reasons += [(entry, why) for entry in self._started if (why := entry.why_in_vain(self._names))]
        by_number = sorted(reasons + self._misfires, key=lambda reason: reason[0].number)
        return [f"faults[{entry.number}] ({entry.fault.kind}) {reason}" for entry, reason in by_number]

    def _note_hits(self) -> None:
        """Note which of the active faults on an actor make a difference now."""
        earlier: set[tuple[int, str]] = set()
        for entry in self._active:
            if not entry.fault.actor:
                continue
            actor = entry.targets[0]
            kind = "crash" if entry.fault.kind == "kill" else entry.fault.kind
            is_repeat = (actor, kind) in earlier and kind not in ("clock", "pose_jump")  # those two add up
            is_down = actor in self.down and kind != "crash"
            entry.has_hit |= not (is_repeat or is_down or actor in self._carried)
            earlier.add((actor, kind))

    def _count(self, entry: Entry, now: float, roles: dict[str, int]) -> None:
        """One more of what a fault waits for has come. At the nth, the fault gets its time to start."""
        entry.noticed += 1
        when = entry.fault.when
        if when and entry.noticed == when.nth:
            entry.start = now + when.after
            entry.roles = roles
            self._waiting.remove(entry)
            self._coming.append(entry)
            self._look_ahead()

    def _change(self, healed: list[Entry], starting: list[Entry], now: float, paths: Paths) -> None:
        for entry in healed:
            self._active.remove(entry)
            self._shift_pose(entry, sign=-1)
            self._calm_at = max(self._calm_at, entry.aftermath_ends(now))
            self._emit({"type": "healed", **self._describe(entry)})
        for entry in starting:
            self._coming.remove(entry)
            entry.start = now
            self._start(entry, paths)
        self._apply()
        self._note_hits()
        if any(entry.fault.kind == "obstacle" for entry in healed + starting):
            self._lay_debris()
        self._look_ahead()

    def _look_ahead(self) -> None:
        """Work out `next_at` and `is_watching` anew."""
        starts = [entry.start for entry in self._coming if entry.is_exact]
        ends = [entry.end for entry in self._active if entry.is_exact]
        self.next_at = min(starts + ends, default=math.inf)
        selectors = [entry.awaited for entry in self._waiting] + [entry.selector for entry in self._active]
        awaits_a_point = any(entry.fault.when and entry.fault.when.point for entry in self._waiting)
        self.is_watching = bool(self._on_message) or any(selectors) or awaits_a_point
        self.is_watching_beacons = self._shows_beacons or any(each.may_pick_beacons for each in selectors if each)

    def _start(self, entry: Entry, paths: Paths) -> None:
        fault = entry.fault
        grid = self._physics.grid
        if "receiver" not in entry.roles and any(name == "receiver" for _, name in fault.named):
            self._misfires.append((entry, "never started: its message had no receiver"))
            return
        addresses = {name: self._resolve(name, entry, paths) for _, name in fault.named}
        entry.targets = [addresses[name] for key, name in fault.named if key in ("actor", "actors")]
        if fault.kind in ROBOTS_ONLY and not BASE < entry.targets[0] <= len(self._physics.robots):
            self._misfires.append((entry, f"never started: {self._names[entry.targets[0]]} is no robot"))
            return
        area = (grid.from_map(fault.center), fault.radius) if fault.center and fault.radius else None
        if fault.is_aimed:
            entry.selector = Selector.of(fault.message, fault.from_, fault.to, addresses)
        elif fault.kind == "obstacle" and area:
            centre, radius = area
            entry.debris = grid.disc(centre, max(radius, grid.resolution))
        elif not fault.actor:
            entry.disturbance = self._disturbance(fault, entry.targets, area)
        self._shift_pose(entry, sign=1)
        self._active.append(entry)
        self._started.append(entry)
        self.kinds_started.add(fault.kind)
        self._emit({"type": "fault", **self._describe(entry)})

    def _disturbance(self, fault: Fault, targets: list[int], area: tuple[Point, float] | None) -> Disturbance:
        """What a fault on whole links does to the air."""
        loses = fault.kind in ("partition", "cut", "jam", "loss")
        rate = 1.0 if fault.rate is None else fault.rate
        seconds = fault.seconds or 0.0
        return Disturbance(
            links=self._links(fault, targets),
            area=area,
            loss=rate if loses else 0.0,
            burst_s=fault.burst or 0.0,
            delay_s=seconds if fault.kind == "delay" else 0.0,
            jitter_s=seconds if fault.kind == "reorder" else 0.0,
            duplication=rate if fault.kind == "duplicate" else 0.0,
        )

    def _shift_pose(self, entry: Entry, sign: int) -> None:
        """Make a pose jump, or with a `sign` of -1 undo it. `by` is a vector in the map's frame."""
        fault = entry.fault
        if fault.kind != "pose_jump":
            return
        grid = self._physics.grid
        robot = entry.targets[0]
        by = fault.by or (0.0, 0.0)
        x, y = grid.from_map((grid.origin[0] + sign * by[0], grid.origin[1] + sign * by[1]))
        if self.jump_odometry:
            self.jump_odometry(robot, Pose(x, y, sign * math.radians(fault.turn or 0)))
            entry.has_hit = True  # a robot that is down is carried
        else:
            self._physics.shift_belief(self._physics.bodies[robot], x, y)

    def _links(self, fault: Fault, targets: list[int]) -> np.ndarray | None:
        """The links that a fault bears on, as a mask of [sender, receiver]. None stands for all of them."""
        if not targets:
            return None
        nodes = len(self._addresses)
        if fault.kind == "cut":
            first, second = targets[0], targets[1]
            links = np.zeros((nodes, nodes), np.bool_)
            links[second, first] = not fault.one_way
            links[first, second] = True
            return links
        is_named = np.isin(np.arange(nodes), targets)
        if fault.kind == "partition":
            return np.not_equal.outer(is_named, is_named)  # exactly one end is named
        return np.logical_or.outer(is_named, is_named)

    def _apply(self) -> None:
        """Bring the air, and what the world host reads, into line with the active faults."""
        self._air.disturbances = [entry.disturbance for entry in self._active if entry.disturbance]
        on_actors = [(entry.targets[0], entry.fault) for entry in self._active if entry.fault.actor]
        self.down = {actor: fault.kind for actor, fault in on_actors if fault.kind in ("crash", "kill")}
        self.stalled = {actor for actor, fault in on_actors if fault.kind == "stall"}
        self.blind = {actor for actor, fault in on_actors if fault.kind == "blind"}
        self.clock_errors = {}
        for actor, fault in on_actors:
            if fault.seconds:
                self.clock_errors[actor] = round(self.clock_errors.get(actor, 0.0) + fault.seconds, 6)

    def _lay_debris(self) -> None:
        """Obstacles add and clear debris in the order in which they started."""
        debris = np.zeros(self._physics.grid.cells.shape, np.bool_)
        for entry in self._active:
            if not entry.debris:
                continue
            if entry.fault.clear:
                entry.has_hit |= bool(debris[entry.debris].any())
            else:
                entry.has_hit |= self._physics.has_floor_at(entry.debris)
            debris[entry.debris] = not entry.fault.clear
        self._physics.set_debris(debris)

    def _resolve(self, name: str, entry: Entry, paths: Paths) -> int:
        """The address that an actor's name, a role, `farthest` or `busiest_relay` stands for now."""
        if name in self._addresses:
            return self._addresses[name]
        if name in entry.roles:
            return entry.roles[name]
        bodies = self._physics.bodies
        running = [robot for robot in range(1, len(self._physics.robots) + 1) if robot not in self.down]
        robots = running or [1]
        away = {robot: math.dist(bodies[robot].position, bodies[BASE].position) for robot in robots}
        if name == "farthest":
            return max(robots, key=lambda robot: away[robot])
        paths_through = Counter(itertools.chain.from_iterable(paths.values()))
        load = paths_through or self._betweenness()
        return max(robots, key=lambda robot: (load.get(robot, 0), -away[robot]))

    def _betweenness(self) -> dict[int, float]:
        """With no planned chain to go by: how many shortest routes to the base cross each robot."""
        import networkx

        graph = networkx.Graph(self._air.links.tolist())
        graph.add_node(BASE)
        return networkx.betweenness_centrality_subset(graph, [BASE], list(graph))

    def _describe(self, entry: Entry) -> Event:
        """A fault's fields for its events, with the actors that its names have come to stand for."""
        timing = {"at", "when", "injected_at"}
        described = entry.fault.model_dump(mode="json", by_alias=True, exclude_none=True, exclude=timing)
        if entry.fault.actor:
            described["actor"] = self._names[entry.targets[0]]
        elif entry.targets:
            described["actors"] = [self._names[address] for address in entry.targets]
        selector = entry.selector
        if selector and selector.origin is not None:
            described["from"] = self._names[selector.origin]
        if selector and selector.destination is not None:
            described["to"] = self._names[selector.destination]
        return described

    def _pick_event(self, entry: Entry, header: Header, effect: Effect) -> Event:
        """The event of one message that an aimed fault has picked. `fault` counts the `fault` events from 0."""
        receiver = header.destination if effect.hearer is None else effect.hearer
        event: Event = {
            "type": "picked",
            "kind": entry.fault.kind,
            "fault": self._started.index(entry),
            "message": header.name,
            "from": name_among(self._names, header.origin),
            "to": name_among(self._names, receiver),
        }
        if late_s := effect.delay_s or effect.copy_after_s:
            event["seconds"] = round(late_s, 6)
        return event


def shown(grid: Grid, point: Point) -> list[float]:
    """A point as events have it."""
    return [round(value, 3) for value in grid.to_map(point)]
