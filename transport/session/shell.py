"""The DEALER side of a session: the one asyncio shell in which any actor's logic runs."""

import asyncio
import os
import threading
from collections.abc import Callable
from typing import Any

import zmq

from relayscout.transport.codec import Codec, Malformed, WrongVersion, heading_of
from relayscout.transport.session.messages import (
    LARGEST_ANSWER,
    LARGEST_TURN,
    QUEUE_LENGTH,
    TICK_S,
    Answer,
    Busy,
    Evicted,
    Goodbye,
    Hello,
    Ping,
    Pong,
    Ready,
    Refusal,
    SessionError,
    Turn,
    Unable,
    Welcome,
)
from relayscout.transport.session.pump import Pump, send

Logic = Callable[[Any], Any]
_NOW = int(zmq.DONTWAIT)


class Shell:
    """Takes a seat, builds the logic from the briefing with `prepare`, and answers turns until the hub says goodbye."""

    def __init__(
        self, name: str, prepare: Callable[[Any], Logic], briefing_type: Any, question_type: Any, join_s: float
    ) -> None:
        self.name = name
        self._prepare = prepare
        self._thread = threading.get_ident()  # a socket belongs to one thread
        self._codec: Codec[Any] = Codec(
            Welcome[briefing_type] | Turn[question_type] | Refusal | Pong | Evicted | Goodbye
        )
        self._logic: Logic | None = None
        self._confirmed = self._ever_seated = False
        self._patience_s = join_s
        self._silent_ticks = 0
        self._answered, self._answer = 0, b""
        # An error is held as a result: asyncio prints a traceback for an exception that nobody has come to collect.
        self._outcome: asyncio.Future[str | BaseException] = asyncio.get_running_loop().create_future()

    @staticmethod
    def dealer(context: zmq.Context, is_inline: bool = False) -> zmq.Socket:
        socket = context.socket(zmq.DEALER)
        socket.routing_id = b"p" + os.urandom(16)  # names the session across reconnections, and cannot be guessed
        socket.maxmsgsize = LARGEST_TURN
        socket.sndhwm, socket.rcvhwm = (0, 0) if is_inline else (QUEUE_LENGTH, socket.rcvhwm)  # 0 drops nothing
        socket.linger = 200
        return socket

    async def run(self, socket: zmq.Socket) -> str:
        """Returns the hub's parting reason. Raises SessionError if refused or left in silence."""
        self._socket = socket
        pump = Pump(socket, self._read_one)
        try:
            self._send(Hello(self.name))
            while not self._outcome.done():
                pump.drain()
                await asyncio.wait([self._outcome], timeout=TICK_S)
                self._tick()
            if isinstance(outcome := self._outcome.result(), BaseException):
                raise outcome
            return outcome
        except asyncio.CancelledError:
            if not self._answered:
                self._send(Unable(""))  # frees the seat for a second try
            raise
        finally:
            pump.stop()

    def answer_now(self) -> bool:
        """For a hub in this thread that has just sent a turn. Returns whether an answer is on its way.

        It saves a round of the event loop, and the system calls with which ZeroMQ wakes a reader that ran dry.
        """
        before = self._answered
        try:
            while self._answered == before and not self._outcome.done():
                self._read_one()
        except zmq.Again:
            return False
        return not self._outcome.done()

    def report_busy(self) -> None:
        """Renew the hub's patience from inside a long computation."""
        if self._thread == threading.get_ident() and self._logic is not None and not self._outcome.done():
            self._send(Busy())

    def fail(self, error: BaseException) -> None:
        if not self._outcome.done():
            self._outcome.set_result(error)

    def _tick(self) -> None:
        self._silent_ticks += 1
        if self._silent_ticks * TICK_S > self._patience_s:
            what = "the world host has been silent" if self._ever_seated else "no world host has answered"
            self.fail(SessionError(f"{what} for {self._patience_s:g} s"))
        elif self._silent_ticks > 1 and not self._outcome.done():
            self._send(Hello(self.name) if self._logic is None else Ping() if self._confirmed else Ready())

    def _read_one(self) -> None:
        data = self._socket.recv(_NOW)
        self._silent_ticks = 0
        try:
            if not self._outcome.done():
                self._handle(self._codec.decode(data))
        except WrongVersion as error:
            self.fail(SessionError(f"{error}; install the same release on both machines"))
        except Malformed as error:
            if heading_of(data)[:1] in (["welcome"], ["turn"]):
                self.fail(self._resign(f"{self.name} has stopped: it cannot read the world host's message ({error})"))
        except Exception as error:
            self.fail(error)

    def _handle(self, message: object) -> None:
        if isinstance(message, Turn):
            if self._logic is not None and message.number >= self._answered:
                if message.number > self._answered:
                    self._answer = self._codec.encode(Answer(message.number, self._logic(message.body)))
                    self._answered, self._confirmed = message.number, True
                if len(self._answer) > LARGEST_ANSWER:
                    size = f"{len(self._answer) >> 20} MiB is over the limit of {LARGEST_ANSWER >> 20} MiB"
                    raise self._resign(f"{self.name} has stopped: its reply of {size}")
                self._transmit(self._answer)
        elif isinstance(message, Welcome):
            if self._logic is None:
                self._take_seat(message)
        elif isinstance(message, Pong):
            self._confirmed = self._logic is not None
        elif isinstance(message, Evicted):
            self._logic, self._confirmed = None, False
            self._send(Hello(self.name))
        elif isinstance(message, Goodbye):
            self._outcome.set_result(message.reason)
        elif isinstance(message, Refusal):
            raise SessionError(f"refused: {message.reason}")

    def _take_seat(self, welcome: Welcome[Any]) -> None:
        self.name, self._patience_s, self._ever_seated = welcome.name, welcome.patience_s, True
        try:
            self._logic = self._prepare(welcome.briefing)
        except ValueError as error:
            raise self._resign(str(error)) from error
        self._send(Ready())

    def _resign(self, reason: str) -> SessionError:
        self._send(Unable(reason[:2000]))
        return SessionError(reason)

    def _send(self, message: object) -> None:
        self._transmit(self._codec.encode(message))

    def _transmit(self, data: bytes) -> None:
        try:  # noqa: SIM105 (`suppress` is too slow for every turn)
            send(self._socket, data, _NOW)
        except zmq.Again:
            pass  # the hub repeats its turn, and `_tick` repeats the rest
