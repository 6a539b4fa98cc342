"""The three ways to start actors: in this process, in child processes, or from other machines."""

import asyncio
import contextlib
import copy
import tempfile
import uuid
from collections.abc import AsyncIterator, Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

import msgspec
import zmq

from relayscout.actors.messages.briefing import Briefing
from relayscout.actors.messages.turns import Reply, Wake
from relayscout.actors.registry import in_memory
from relayscout.launch.children import Child, batch_scheduling
from relayscout.launch.peers import make_peers, run_peers
from relayscout.scenario.preparation import PreparedMission
from relayscout.transport.errors import SessionError
from relayscout.transport.session.hub import Hub, Seat
from relayscout.world.errors import InputError

LONGEST_IPC_PATH = 90
LAST_WORDS_S = 0.3
EXACT_PATIENCE = 20  # an exact plan may take this many times the usual silence


@dataclass(frozen=True)
class Lan:
    bind: str
    keys: Path | None


class Launcher:
    """The actors of one mission, as the world host sees them. This base class waits for remote ones to join."""

    def __init__(self, hub: Hub[Wake, Reply], join_s: float, say: Callable[[str], None]) -> None:
        self.hub = hub
        self.on_return: Callable[[int], None] = lambda address: None
        self.on_loss: Callable[[int, str], None] = lambda address, cause: None
        self._join_s = join_s
        self._say = say
        self._changed = asyncio.Event()
        self._failure: BaseException | None = None
        hub.on_seating, hub.on_unable = self._seating_changed, self._unable

    async def wait_for_actors(self, addresses: list[int] | None = None) -> None:
        """Wait until these seats, or all, are taken."""
        seats = self.hub.seats if addresses is None else [self.hub.seats[address] for address in addresses]
        try:
            async with asyncio.timeout(self._join_s):
                while not all(seat.ready for seat in seats):
                    self._changed.clear()
                    self.raise_failure()
                    await self._changed.wait()
        except TimeoutError:
            missing = ", ".join(self.hub.missing)
            raise SessionError(
                f"gave up after {self._join_s:g} s; still missing: {missing}. Raise network.join_timeout to wait longer"
            ) from None

    async def play(self, wakes: Mapping[int, Wake]) -> Mapping[int, Reply | None]:
        replies = await self.hub.play(wakes)
        self.raise_failure()
        return replies

    async def whose_code(self) -> str:
        """After an interrupt: the actors in other processes that are still working on their turns."""
        busy = [seat.name for seat in self.hub.seats if seat.unanswered is not None]
        return f"{', '.join(busy)} had yet to answer" if busy else ""

    def raise_failure(self) -> None:
        if self._failure:
            raise self._failure

    async def kill(self, address: int) -> None:
        """Where an actor has no process of its own, the crash that the world host plays is all there is to a kill."""

    async def revive(self, address: int) -> None:
        """Make sure that there is a process to restart this actor in."""

    def _fail(self, error: BaseException) -> None:
        self._failure = self._failure or error
        self._changed.set()

    def _seating_changed(self, address: int) -> None:
        self._changed.set()
        seat, missing = self.hub.seats[address], ", ".join(self.hub.missing)
        self._say(
            f"{seat.name} {'joined' if seat.ready else 'left'}; {f'missing: {missing}' if missing else 'all are here'}"
        )
        if seat.ready:
            self.on_return(address)

    def _unable(self, reason: str) -> None:
        self._say(f"cannot go on as {reason!r}")


class _LocalLauncher(Launcher):
    def _unable(self, reason: str) -> None:
        self._fail(InputError(reason.partition(": ")[2]))


class _InlineLauncher(_LocalLauncher):
    def start(self, context: zmq.Context, address: str) -> None:
        peers = make_peers([seat.name for seat in self.hub.seats], 1e9)
        self.hub.wake_peer = lambda index: peers[index].expect_turn()
        self._task = asyncio.ensure_future(run_peers(context, address, peers))
        self._task.add_done_callback(self._ended)

    def _ended(self, task: asyncio.Future[dict[str, str]]) -> None:
        if not task.cancelled() and (error := task.exception()):
            self._fail(InputError(str(error)) if isinstance(error, SessionError) else error)
            for address in range(len(self.hub.seats)):
                self.hub.vacate(address)

    async def whose_code(self) -> str:
        return ""

    async def stop(self) -> None:
        self._task.cancel()
        await asyncio.wait([self._task])


class _ProcessLauncher(_LocalLauncher):
    def start(self, address: str) -> None:
        self._address = address
        self._children: dict[int, Child] = {}
        self._watchers: dict[Child, asyncio.Future[None]] = {}
        self._played: set[int] = set()
        for index in range(len(self.hub.seats)):
            self._spawn(index)

    async def kill(self, address: int) -> None:
        if child := self._children.pop(address, None):
            child.kill()
            await self._watchers.pop(child)
        self.hub.vacate(address)

    async def revive(self, address: int) -> None:
        if not self.hub.seats[address].ready:
            await self.kill(address)
            self._spawn(address)
            await self.wait_for_actors([address])

    async def whose_code(self) -> str:
        """Each busy process also prints its own line."""
        described = await super().whose_code()
        busy = [child for address, child in self._children.items() if self.hub.seats[address].unanswered is not None]
        for child in busy:
            child.interrupt()
        if busy:
            await asyncio.wait([self._watchers[child] for child in busy], timeout=LAST_WORDS_S)
        return described

    async def stop(self) -> None:
        for child in self._children.values():
            child.kill()  # an actor keeps nothing that needs saving
        await asyncio.gather(*self._watchers.values())

    def _spawn(self, address: int) -> None:
        child = self._children[address] = Child.joining(self.hub.seats[address].name, self._address, self._join_s)
        self._watchers[child] = asyncio.ensure_future(self._watch(address, child))

    async def _watch(self, address: int, child: Child) -> None:
        status = await child.wait()
        if self._children.get(address) is child:
            if address not in self._played:
                self._fail(
                    SessionError(
                        f"the process of {self.hub.seats[address].name} ended with status {status} before the mission"
                    )
                )
            ending = f"was killed by signal {-status}" if status < 0 else f"ended with status {status}"
            self.on_loss(address, f"its process {ending}")
            self.hub.vacate(address)

    def _seating_changed(self, address: int) -> None:
        super()._seating_changed(address)
        if self.hub.seats[address].ready:
            self._played.add(address)
        elif address in self._played and (child := self._children.get(address)):
            child.kill()  # it hung


@contextlib.asynccontextmanager
async def launch(prepared: PreparedMission, lan: Lan | None, say: Callable[[str], None]) -> AsyncIterator[Launcher]:
    scenario = prepared.scenario
    inline = lan is None and scenario.launch == "inline"
    silence = 1e9 if inline else scenario.network.silence
    async with contextlib.AsyncExitStack() as stack:
        briefings = prepared.briefings if inline else _with_code_in_files(stack, prepared.briefings)
        seats = [Seat(name, briefing, silence) for name, briefing in zip(prepared.truth.names, briefings, strict=True)]
        seats[0].patience_s *= EXACT_PATIENCE if scenario.planner.exact else 1
        if not inline:
            stack.enter_context(batch_scheduling())
        context = stack.enter_context(zmq.Context())
        context.max_sockets = 2 * len(seats) + 64
        _allow_open_files(6 * len(seats) + 256)
        socket = stack.enter_context(Hub.router(context))
        address = _address(stack, context, socket, lan, say) if not inline else f"inproc://{uuid.uuid4()}"
        Hub.bind(socket, address)
        hub: Hub[Wake, Reply] = Hub(socket, seats, Reply, peers_are_local=lan is None)
        stack.callback(hub.close)
        launcher: Launcher
        if lan:
            launcher = Launcher(hub, scenario.network.join_timeout, say)
            say(f"serving on {address}; waiting for {', '.join(hub.missing)}")
        elif inline:
            launcher = _InlineLauncher(hub, scenario.network.join_timeout, lambda text: None)
            launcher.start(context, address)
            stack.push_async_callback(launcher.stop)
        else:
            launcher = _ProcessLauncher(hub, scenario.network.join_timeout, lambda text: None)
            stack.push_async_callback(launcher.stop)
            launcher.start(address)
        yield launcher


def _with_code_in_files(stack: contextlib.AsyncExitStack, briefings: list[Briefing]) -> list[Briefing]:
    """A strategy or a radio that was passed as itself must reach other processes."""
    strategy = copy.deepcopy(briefings[0].strategy)
    for choice in (strategy, strategy.radio):
        if in_memory.is_in_memory(choice.name):
            file = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="relayscout-")), "code.pickle")
            file.write_bytes(in_memory.pickled(choice.name))
            choice.name = f"{file}:{choice.name.partition(':')[2]}"
    return [msgspec.structs.replace(briefing, strategy=strategy) for briefing in briefings]


def _address(
    stack: contextlib.AsyncExitStack,
    context: zmq.Context,
    socket: zmq.Socket,
    lan: Lan | None,
    say: Callable[[str], None],
) -> str:
    if lan is None:
        too_long = len(tempfile.gettempdir().encode()) + 30 > LONGEST_IPC_PATH
        private = tempfile.TemporaryDirectory(prefix="relayscout-", dir="/tmp" if too_long else None)
        return f"ipc://{stack.enter_context(private)}/hub"
    from relayscout.transport.session import security

    address = security.check_address(lan.bind, lan.keys)
    socket.ipv6 = "[" in address
    if lan.keys:
        stack.enter_context(security.guard(context, socket, lan.keys, say))
    return address


def _allow_open_files(needed: int) -> None:
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= soft < needed:
        resource.setrlimit(resource.RLIMIT_NOFILE, (needed if hard < 0 else min(needed, hard), hard))
