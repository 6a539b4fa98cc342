"""How late findings reach the base station: from a cell's first being seen to its being in the base station's map."""

import numpy as np

from relayscout.world.grid import UNKNOWN, Mask

NOT_YET = np.iinfo(np.int32).max  # as a cell's time; it is later than any real one


class Delays:
    """For each cell, when it was first seen and when the base station had it."""

    def __init__(self, floor: Mask) -> None:
        self._floor = floor.ravel()
        self._seen_at = np.full(floor.size, NOT_YET, np.int32)
        self._known_at = np.full(floor.size, NOT_YET, np.int32)
        self._is_erased: Mask | None = None  # from the base station's map; most maps never lose a cell
        self._now = 0

    def sample(self, now: int, newly_seen: np.ndarray, written: np.ndarray) -> None:
        """Note the cells, as flat indices, that were first seen and that reached the base station in one second."""
        self._now = now
        if len(newly_seen):
            self._seen_at[newly_seen] = now
        if len(written):
            self._known_at[written] = np.minimum(self._known_at[written], now)

    def follow_erasures(self, written: np.ndarray, states: bytes) -> None:
        """Note the cells that have turned unknown again. One that is drawn anew keeps the time of its first arrival."""
        if self._is_erased is None:
            if UNKNOWN not in states:
                return
            self._is_erased = np.zeros(len(self._floor), np.bool_)
        self._is_erased[written] = np.frombuffer(states, np.uint8) == UNKNOWN

    def figures(self) -> dict[str, float]:
        """The mean and 95th percentile delay, in whole seconds. What never arrived counts until the end."""
        seen = self._floor & (self._seen_at != NOT_YET)
        arrived_at = np.minimum(self._known_at[seen], self._now)
        if self._is_erased is not None:
            arrived_at[self._is_erased[seen]] = self._now
        delays = np.maximum(arrived_at - self._seen_at[seen], 0)
        if not len(delays):
            return {"delay_s": 0.0, "delay_p95_s": 0.0}
        return {"delay_s": round(float(delays.mean()), 3), "delay_p95_s": round(float(np.percentile(delays, 95)), 3)}
