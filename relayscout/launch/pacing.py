"""Holds a mission to the wall clock. It decides only when a step happens, never what happens in it."""

import asyncio
import time
from collections.abc import Callable

POLL_S = 0.02


class Pacer:
    """Another thread may set the three public fields at any time."""

    def __init__(self, speed: float | None) -> None:
        self.speed = speed  # mission seconds for each wall second; None is flat out
        self.paused = False
        self.steps_granted = 0  # in all; each lets one step through a pause
        self._steps_taken = 0
        self._last = time.monotonic()

    async def next_step(self, before_waiting: Callable[[], None]) -> None:
        if self.paused or self.speed:
            before_waiting()
        while True:
            now = time.monotonic()
            if self.paused and self._steps_taken < self.steps_granted:
                self._steps_taken += 1
                break
            due = self._last + 1 / self.speed if self.speed else now
            if not self.paused and now >= due:
                now = max(due, now - POLL_S)  # so that oversleeping does not add up
                break
            await asyncio.sleep(POLL_S if self.paused else min(due - now, POLL_S))
        self._last = now
