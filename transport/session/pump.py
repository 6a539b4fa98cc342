"""Feeds a ZeroMQ socket's messages to a callback on the running event loop.

This costs a third of what a future for each message does. ZeroMQ's descriptor signals only a change, and any call on
the socket may swallow the signal: so `drain` reads until the socket is empty, and must follow every send made
outside the callback.
"""

import asyncio
from collections.abc import Callable
from typing import Any

import zmq
import zmq.backend

BATCH = 256  # messages before other tasks get a turn, so that a flood cannot hold the loop
_EVENTS, _READABLE = zmq.SocketOption.EVENTS, int(zmq.POLLIN)

# These leave out the conveniences of pyzmq's own methods, which take as long as the sending does.
_bare: Any = zmq.backend.Socket
send, option_of = _bare.send, _bare.get


class Pump:
    def __init__(self, socket: zmq.Socket, read_one: Callable[[], None]) -> None:
        self._socket, self._read_one = socket, read_one
        self._loop = asyncio.get_running_loop()
        self._descriptor = int(socket.getsockopt(zmq.FD))
        self._open = True
        self._loop.add_reader(self._descriptor, self.drain)

    def drain(self) -> None:
        for _ in range(BATCH):
            if not self._open or not option_of(self._socket, _EVENTS) & _READABLE:
                return
            self._read_one()
        self._loop.call_soon(self.drain)

    def stop(self) -> None:
        if self._open:
            self._open = False
            self._loop.remove_reader(self._descriptor)
