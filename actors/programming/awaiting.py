"""What any program can await."""

from collections import deque
from collections.abc import Awaitable, Callable
from typing import Any

from relayscout.actors.programming.program import Waits

MOST_UNREAD = 10_000  # messages; the oldest are then lost

Inbox = deque[tuple[str, Any]]  # (sender, message)


class Awaiting:
    """Waits in mission time."""

    def __init__(self, waits: Waits, inbox: Inbox) -> None:
        self._waits = waits
        self._inbox = inbox

    async def sleep(self, seconds: float) -> None:
        """Wait for so many seconds of mission time."""
        await self._waits.until(lambda: False, float(seconds))

    async def receive(self, timeout: float | None = None) -> tuple[str, Any] | None:
        """(sender, message) of the oldest message that it has not yet taken; or None, after `timeout` seconds."""
        return self._inbox.popleft() if await self._waits.until(lambda: self._inbox, timeout) else None

    async def until(self, condition: Callable[[], object], timeout: float | None = None) -> bool:
        """Wait until `condition()` is true, or for `timeout` seconds. Returns whether it came true."""
        if not callable(condition):
            raise TypeError(f"a condition is a function, such as `lambda: robot.idle`; got {condition!r:.60}")
        return await self._waits.until(condition, timeout)

    async def race(self, *waits: Awaitable[Any]) -> tuple[int, Any]:
        """Run these together until one ends, and cancel the others. Returns its index and its result."""
        if not waits:
            raise ValueError("a race needs something to wait for")
        [winner] = (await self._waits.first(1, waits)).items()
        return winner

    async def gather(self, *waits: Awaitable[Any]) -> list[Any]:
        """Run these together until all have ended. Returns their results."""
        results = await self._waits.first(len(waits), waits)
        return [results[index] for index in range(len(waits))]
