"""Which relays work: a failure detector on their heartbeats.

A relay that is not heard may only be cut off, by the death of another that is nearer to the base station. So it counts
as *silent* only if the map says that it has a link to a radio which is heard. A heartbeat ends its silence.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from relayscout.actors.base.map_store import MapStore
from relayscout.actors.messages.briefing import BASE, Briefing, Point
from relayscout.actors.messages.heartbeat import Heartbeat
from relayscout.actors.messages.notes import Happened, Note
from relayscout.actors.messages.orders import HEARTBEAT_PERIOD_S
from relayscout.actors.parts import Messages, Start
from relayscout.world.radio import NodeRadios

HEARD_FOR_S = HEARTBEAT_PERIOD_S + 1  # for which a relay counts as heard after a heartbeat
PATIENCE_S = 2 * HEARTBEAT_PERIOD_S  # for which a relay that should be heard may be missed, before it is silent


class RelayWatch:
    """The base station's view of its relays.

    `places` has the fixed relays, and the breadcrumbs that it has heard of, by address. `silent` has the addresses of
    those that it takes for dead.
    """

    def __init__(
        self, briefing: Briefing, start: Start, map_store: MapStore, make_radios: Callable[[], NodeRadios]
    ) -> None:
        self.places = dict(enumerate(briefing.relays, briefing.robots + 1))
        self.silent: set[int] = set()
        self._base = briefing.base
        self._breadcrumbs = briefing.all_breadcrumbs()  # their addresses
        self._least_delivery = briefing.strategy.least_delivery
        self._patience_s = PATIENCE_S + start.mesh.relink_s
        self._map_store = map_store
        self._radios = cache(make_radios)  # made only once a relay goes unheard
        self._drops_seen = 0
        # A fixed relay is watched only from its first heartbeat, since one of an older release sends none.
        self._heard_at: dict[int, float] = {}
        self._missed_since: dict[int, float] = {}  # of those that should be heard, and are not

    @property
    def working(self) -> dict[int, Point]:
        """The places of the relays that are not silent, by address."""
        return {relay: place for relay, place in self.places.items() if relay not in self.silent}

    @property
    def gaps(self) -> list[Point]:
        """The places of the silent relays."""
        return [self.places[relay] for relay in sorted(self.silent)]

    def hear(self, now: float, messages: Messages) -> Messages:
        """Take in the heartbeats and the breadcrumbs that are new on the map. Returns the other messages."""
        if self._breadcrumbs:
            self._add_new_breadcrumbs()
        others = []
        for sender, message in messages:
            if not isinstance(message, Heartbeat):
                others.append((sender, message))
            elif sender in self.places:
                self._heard_at[sender] = now
        return others

    def follow_the_map(self) -> None:
        """Take the breadcrumbs' new places, after a move of the map."""
        for relay in self._map_store.dropped_relays:
            if relay.address in self._breadcrumbs and relay.address in self.places:
                self.places[relay.address] = relay.position

    def review(self, now: float) -> list[Note]:
        """Call it at each whole second. Returns the events of the relays that have fallen silent or are back."""
        if not self._heard_at:
            return []
        heard = [relay for relay, at in self._heard_at.items() if now - at < HEARD_FOR_S]
        notes: list[Note] = [Happened("relay_returned", relay) for relay in heard if relay in self.silent]
        self.silent.difference_update(heard)
        for relay in self._missed_for_too_long(now, heard):
            self.silent.add(relay)
            notes.append(Happened("relay_lost", relay, "no heartbeat comes, though it should have a link"))
        return notes

    def _missed_for_too_long(self, now: float, heard: list[int]) -> list[int]:
        """Note which relays should be heard and are not. Returns those for which its patience has run out."""
        unheard = sorted(self._heard_at.keys() - heard - self.silent)
        radios = [self._base, *(self.places[relay] for relay in heard)]
        missed = [relay for relay in unheard if self._should_hear(self.places[relay], radios)]
        self._missed_since = {relay: self._missed_since.get(relay, now) for relay in missed}
        return [relay for relay, since in self._missed_since.items() if now - since >= self._patience_s]

    def _add_new_breadcrumbs(self) -> None:
        for relay in self._map_store.dropped_relays[self._drops_seen :]:
            self._drops_seen += 1
            if relay.address in self._breadcrumbs:
                self.places[relay.address] = relay.position
                self._heard_at[relay.address] = -math.inf  # it is watched from now on

    def _should_hear(self, place: Point, radios: list[Point]) -> bool:
        """Whether the map predicts a link from this place to one of those radios."""
        model = self._radios().of(BASE)
        in_range = [radio for radio in radios if math.dist(radio, place) <= model.range]
        starts = np.reshape(in_range, (-1, 2))
        ends = np.tile(place, (len(in_range), 1))
        chances = model.links(self._map_store.layers.grid, starts, ends)
        return bool((chances >= self._least_delivery).any())
