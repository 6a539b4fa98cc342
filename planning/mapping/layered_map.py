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
    """For robots of one size. It is told which cells change. The roadmap and the frontiers catch up at `refresh`."""

    def __init__(self, known: KnownMap, radius: float, hardware: Hardware, least_gain: float) -> None:
        self.known = known
        self.grid = known.grid
        self.roadmap = Roadmap(known.grid, radius)
        self.frontiers = Frontiers(known, self.roadmap, hardware, least_gain)
        self.last_look = LastLook(known, self.roadmap, self.frontiers, hardware)
        self._pending: list[Changes] = []
        self._not_in_frontiers: list[Changes] = []

    @property
    def has_news(self) -> bool:
        return bool(self._pending or self._not_in_frontiers)

    def looked_from(self, point: Point, last_look: bool) -> None:
        self.frontiers.rule_out(point)
        if last_look:
            self.last_look.looked(point)

    def give_up(self, point: Point, radius: float) -> None:
        self.frontiers.rule_out(point, radius)
        self.last_look.looked(point, radius)

    def note(self, changed: Changes) -> None:
        if len(changed):
            self._pending.append(changed)

    def update_roadmap(self) -> bool:
        """Returns whether it had anything to catch up with, and so whether earlier fields are void."""
        if not self._pending:
            return False
        self._not_in_frontiers.append(np.concatenate(self._pending))
        self._pending = []
        self.roadmap.update(self._not_in_frontiers[-1])
        return True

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
