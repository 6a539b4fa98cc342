"""Plays a fault script against the world. Faults start and heal on whole seconds."""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from relayscout.actors.host.script import Fault
from relayscout.actors.messages.briefing import BASE
from relayscout.world.air import Air, Disturbance
from relayscout.world.physics import Physics

Event = dict[str, Any]


@dataclass(eq=False)
class _Active:
    fault: Fault
    start: float
    event_actor: int | None = None
    targets: list[int] = field(default_factory=list)
    disturbance: Disturbance | None = None
    debris: tuple[np.ndarray, np.ndarray] | None = None


class FaultInjector:
    def __init__(
        self, script: Sequence[Fault], names: Sequence[str], physics: Physics, air: Air, emit: Callable[[Event], None]
    ) -> None:
        self.stalled: set[int] = set()
        self.down: dict[int, str] = {}  # actor: the kind that holds it down
        self._physics, self._air, self._emit = physics, air, emit
        self._addresses = {name: address for address, name in enumerate(names)}
        self._names = names
        self._coming = [_Active(fault, fault.at) for fault in script if fault.at is not None]
        self._waiting = [fault for fault in script if fault.when]
        self._active: list[_Active] = []
        self._seen: Counter[tuple[str, str | None]] = Counter()

    def notice(self, event: Event) -> None:
        if not self._waiting:
            return
        keys = {(event["type"], None), (event["type"], event.get("actor"))}
        self._seen.update(keys)
        for fault in list(self._waiting):
            if (when := fault.when) and (key := (when.event, when.actor)) in keys and self._seen[key] == when.nth:
                self._waiting.remove(fault)
                self._coming.append(
                    _Active(fault, event["t"] + when.after, self._addresses.get(event.get("actor", "")))
                )

    def step(self, now: float, paths: Mapping[int, Sequence[int]]) -> None:
        """`paths` are the forming paths in force, which tell the busiest relay."""
        healed = [active for active in self._active if now >= active.start + (active.fault.for_ or math.inf)]
        starting = [active for active in self._coming if now >= active.start]
        for active in healed:
            self._active.remove(active)
            self._emit({"type": "healed", **self._describe(active)})
        for active in starting:
            self._coming.remove(active)
            active.start = now
            self._start(active, paths)
            self._emit({"type": "fault", **self._describe(active)})
        if healed or starting:
            self._apply(any(active.fault.kind == "obstacle" for active in healed + starting))

    def _start(self, active: _Active, paths: Mapping[int, Sequence[int]]) -> None:
        fault, grid = active.fault, self._physics.grid
        active.targets = [
            self._resolve(name, active, paths) for name in ([fault.actor] if fault.actor else fault.actors or ())
        ]
        area = (grid.from_map(fault.center), fault.radius) if fault.center and fault.radius else None
        if fault.kind == "obstacle" and area:
            active.debris = grid.disc(area[0], max(area[1], grid.resolution))
        elif not fault.actor:
            active.disturbance = Disturbance(
                links=self._links(fault, active.targets),
                area=area,
                loss=(1.0 if fault.rate is None else fault.rate)
                if fault.kind in ("partition", "cut", "jam", "loss")
                else 0.0,
                burst_s=fault.burst or 0.0,
                delay_s=(fault.seconds or 0.0) * (fault.kind == "delay"),
                jitter_s=(fault.seconds or 0.0) * (fault.kind == "reorder"),
                duplication=(fault.rate or 0.0) * (fault.kind == "duplicate"),
            )
        self._active.append(active)

    def _links(self, fault: Fault, targets: list[int]) -> np.ndarray | None:
        if not targets:
            return None
        named = np.isin(np.arange(len(self._addresses)), targets)
        if fault.kind != "cut":
            return named[:, None] != named if fault.kind == "partition" else named[:, None] | named
        links = np.zeros((len(named),) * 2, np.bool_)
        links[targets[1], targets[0]] = not fault.one_way
        links[targets[0], targets[1]] = True
        return links

    def _apply(self, debris_changed: bool) -> None:
        self._air.disturbances = [active.disturbance for active in self._active if active.disturbance]
        self.stalled = {active.targets[0] for active in self._active if active.fault.kind == "stall"}
        self.down = {
            active.targets[0]: active.fault.kind for active in self._active if active.fault.kind in ("crash", "kill")
        }
        if debris_changed:
            debris = np.zeros(self._physics.grid.cells.shape, np.bool_)
            for active in self._active:
                if active.debris:
                    debris[active.debris] = not active.fault.clear
            self._physics.set_debris(debris)

    def _resolve(self, name: str, active: _Active, paths: Mapping[int, Sequence[int]]) -> int:
        if name in self._addresses:
            return self._addresses[name]
        if name == "event_actor" and active.event_actor is not None:
            return active.event_actor
        bodies = self._physics.bodies
        robots = [address for address in range(1, len(self._physics.robots) + 1) if address not in self.down] or [1]
        away = {address: math.dist(bodies[address].position, bodies[BASE].position) for address in robots}
        if name == "farthest":
            return max(robots, key=away.__getitem__)
        load = Counter(relay for path in paths.values() for relay in path) or self._betweenness()
        return max(robots, key=lambda address: (load.get(address, 0), -away[address]))

    def _betweenness(self) -> dict[int, float]:
        """With no planned chain to go by: how many shortest routes to the base cross each robot."""
        import networkx

        graph = networkx.Graph(self._air.links.tolist())
        graph.add_node(BASE)
        return networkx.betweenness_centrality_subset(graph, [BASE], list(graph))

    def _describe(self, active: _Active) -> Event:
        described = active.fault.model_dump(mode="json", by_alias=True, exclude_none=True, exclude={"at", "when"})
        if active.fault.actor:
            described["actor"] = self._names[active.targets[0]]
        elif active.targets:
            described["actors"] = [self._names[address] for address in active.targets]
        return described
