"""Runs actors in this process, each in a task of its own on a DEALER socket. Every launch mode ends up here."""

import asyncio
import contextlib
import sys
from collections.abc import Sequence
from functools import cache, partial
from pathlib import Path

import zmq

from relayscout.actors.lifecycle import ActorLifecycle
from relayscout.actors.messages.briefing import Briefing
from relayscout.actors.messages.turns import LongWake
from relayscout.actors.registry.plugins import Trusted
from relayscout.transport.errors import SessionError
from relayscout.transport.session.peer import Peer
from relayscout.world import compiling


@cache
def announce_compiling() -> None:
    print("relayscout: compiling its kernels, which takes some seconds and happens once", file=sys.stderr, flush=True)


def make_peers(names: Sequence[str], join_s: float, trusted: Trusted = None) -> list[Peer]:
    """A peer for each of these actors; "" is the next free one."""
    return [Peer(name, partial(ActorLifecycle, trusted=trusted), Briefing, LongWake, join_s) for name in names]


async def run_actors(
    context: zmq.Context,
    address: str,
    names: Sequence[str],
    join_s: float,
    trusted: Trusted = None,
    keys: Path | None = None,
) -> dict[str, str]:
    return await run_peers(context, address, make_peers(names, join_s, trusted), keys)


async def run_peers(
    context: zmq.Context, address: str, peers: Sequence[Peer], keys: Path | None = None
) -> dict[str, str]:
    """Run each peer in a task of its own, to the end. Returns each one's name and the host's parting reason."""
    with contextlib.ExitStack() as stack:
        sockets = []
        for peer in peers:
            socket = stack.enter_context(Peer.dealer(context, is_inline=address.startswith("inproc://")))
            if address.startswith("tcp://"):
                from relayscout.transport.session import security

                socket.ipv6 = "[" in address
                if keys:
                    security.present_keys(socket, keys)
                stack.enter_context(security.watch_handshake(socket, peer.fail))
            try:
                socket.connect(address)
            except zmq.ZMQError as error:
                raise SessionError(f"{address}: cannot be joined ({error.strerror}); check the address") from None
            compiling.callbacks.append(peer.report_busy)
            stack.callback(compiling.callbacks.remove, peer.report_busy)
            sockets.append(socket)
        running = [asyncio.create_task(peer.run(socket)) for peer, socket in zip(peers, sockets, strict=True)]
        try:
            reasons = await asyncio.gather(*running)
        finally:
            for future in running:
                future.cancel()
            await asyncio.gather(*running, return_exceptions=True)
    return {peer.name: reason for peer, reason in zip(peers, reasons, strict=True)}
