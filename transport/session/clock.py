"""Virtual time: a queue of events in whole microseconds. Events of one instant keep the order of scheduling."""

import heapq
from typing import Generic, TypeVar

Event = TypeVar("Event")
TICKS_PER_SECOND = 1_000_000


class VirtualClock(Generic[Event]):
    def __init__(self) -> None:
        self.now = 0.0
        self._tick = -1
        self._instants: list[int] = []
        self._events: dict[int, list[Event]] = {}

    def schedule(self, time: float, event: Event) -> None:
        """An event for now or for the past happens one tick from now, so time always moves on."""
        tick = max(round(time * TICKS_PER_SECOND), self._tick + 1)
        if tick in self._events:
            self._events[tick].append(event)
        else:
            self._events[tick] = [event]
            heapq.heappush(self._instants, tick)

    @property
    def next_at(self) -> float:
        return self._instants[0] / TICKS_PER_SECOND

    def advance(self) -> list[Event]:
        """Move to the next instant at which something is due."""
        self._tick = heapq.heappop(self._instants)
        self.now = self._tick / TICKS_PER_SECOND
        return self._events.pop(self._tick)
