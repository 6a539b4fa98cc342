"""Breaks into a program that loops with no await. It is the one thing on a robot that reads the wall clock."""

import contextlib
import ctypes
import functools
import os
import sys
import threading
import time
import traceback
from collections.abc import Iterator
from dataclasses import dataclass

from relayscout.actors.programming.program import ProgramError

PERIOD_S = 0.25
_LOADING = ("<frozen importlib", f"{os.sep}numba{os.sep}", f"{os.sep}bdb.py", f"{os.sep}pydevd")  # or being debugged


class NoAwait(ProgramError):
    def __init__(self) -> None:
        super().__init__(
            "it has run for too long with no await; put `await robot.sleep(1)` in the loop, "
            "or raise `longest_turn_s` in its Services if it needs the time"
        )


@dataclass
class _Turn:
    left_s: float


_turns: dict[int, _Turn] = {}  # by thread
_lock = threading.Lock()


@contextlib.contextmanager
def time_limit(seconds: float) -> Iterator[None]:
    """Raises NoAwait within the block if it runs for longer. Imports and the compiling of kernels do not count."""
    _start_watching(os.getpid())
    _turns[thread := threading.get_ident()] = _Turn(seconds)
    try:
        yield
    finally:
        with _lock:
            del _turns[thread]


@functools.cache
def _start_watching(process: int) -> None:
    threading.Thread(target=_watch, name="watchdog of programs", daemon=True).start()


def _watch() -> None:
    while True:
        time.sleep(PERIOD_S)
        with _lock:
            for thread, turn in list(_turns.items()):
                files = [frame.f_code.co_filename for frame, _ in traceback.walk_stack(sys._current_frames()[thread])]
                turn.left_s -= PERIOD_S * (not any(mark in file for file in files for mark in _LOADING))
                if turn.left_s < 0:
                    turn.left_s = PERIOD_S
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), ctypes.py_object(NoAwait))
