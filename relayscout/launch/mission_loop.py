"""The one loop between the world host's logic and its actors. Every way to run a mission goes through it."""

from collections.abc import Coroutine, Mapping, Sequence
from typing import Any, Protocol

from relayscout.actors.host.mission import Mission
from relayscout.actors.lifecycle import ActorLifecycle
from relayscout.actors.messages.turns import Reply, Wake


class Actors(Protocol):
    """A mission's actors, wherever they run."""

    async def play(self, wakes: Mapping[int, Wake]) -> Mapping[int, Reply | None]: ...

    async def kill(self, address: int) -> None: ...

    async def revive(self, address: int) -> None: ...


async def play_second(mission: Mission, actors: Actors) -> None:
    """Play from the whole second at which the mission rests to the next one."""
    wakes = mission.due()
    while mission.actors.killed or wakes:
        while mission.actors.killed:
            await actors.kill(mission.actors.killed.pop())
        for address, wake in wakes.items():
            if wake.boot is not None:
                await actors.revive(address)
        if not wakes:
            return
        mission.settle(await actors.play(wakes))
        wakes = mission.due()


class DirectActors:
    """Actors that are called with no sockets, for a trainer that must stop in the middle of their turns."""

    def __init__(self, lifecycles: Sequence[ActorLifecycle]) -> None:
        self.lifecycles = lifecycles

    async def play(self, wakes: Mapping[int, Wake]) -> Mapping[int, Reply | None]:
        return {address: self.lifecycles[address](wake) for address, wake in wakes.items()}

    async def kill(self, address: int) -> None:
        pass

    async def revive(self, address: int) -> None:
        pass


def run_at_once(coroutine: Coroutine[Any, Any, None]) -> None:
    """Run a coroutine that never waits, such as `play_second` with `DirectActors`. It needs no event loop."""
    try:
        coroutine.send(None)
    except StopIteration:
        return
    raise RuntimeError("the coroutine has waited")
