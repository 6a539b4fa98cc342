"""A known map together with all that is derived from it."""

import numpy as np

from relayscout.planning.mapping.frontiers import Frontiers
from relayscout.planning.mapping.known_map import KnownMap
from relayscout.planning.mapping.last_look import LastLook
from relayscout.planning.mapping.roadmap import Field, Roadmap
from relayscout.planning.mapping.sensor_model import Changes
from relayscout.world.grid import Point
from relayscout.world.hardware import Hardware


class LayeredMap:
    """A known map with its roadmap and frontiers, for robots of one size. Both catch up at `refresh`."""

    def __init__(self, known: KnownMap, radius: float, hardware: Hardware, least_gain: float) -> None:
        self.known = known
        self.grid = known.grid
        self.roadmap = Roadmap(known.grid, radius)
        self.frontiers = Frontiers(known, self.roadmap, hardware, least_gain)
        self.last_look = LastLook(known, self.roadmap, self.frontiers, hardware)
        self._not_in_frontiers: list[Changes] = []

    @property
    def has_news(self) -> bool:
        return bool(self.roadmap.noted or self._not_in_frontiers)

    def looked_from(self, point: Point, last_look: bool) -> None:
        self.frontiers.rule_out(point)
        if last_look:
            self.last_look.looked(point)

    def give_up(self, point: Point, radius: float) -> None:
        self.frontiers.rule_out(point, radius)
        self.last_look.looked(point, radius)

    def note(self, changed: Changes) -> None:
        self.roadmap.note(changed)

    def update_roadmap(self) -> None:
        if self.roadmap.noted:
            self._not_in_frontiers.append(self.roadmap.take_noted())
            self.roadmap.update(self._not_in_frontiers[-1])

    def refresh(self, origin: Point, within: float = 1.0) -> tuple[Field | None, Changes]:
        """Frontiers become those reachable from `origin`. Returns its field, and the cells that have changed."""
        self.update_roadmap()
        changed = np.concatenate([np.empty(0, np.int32), *self._not_in_frontiers])
        if field := self.roadmap.field(origin, within):
            self._not_in_frontiers = []
            self.frontiers.update(changed, field)
            if self.last_look.offers:
                self.last_look.drop_seen_offers()
        return field, changed
