"""Finds whose code an interrupt has come in, and breaks into code that never yields to the event loop."""

import asyncio
import os
import sys
import sysconfig
import traceback
from types import FrameType, ModuleType
from typing import Any

HOST_TASK = "the world host"
_NOT_THE_USERS = (
    os.path.dirname(os.path.dirname(__file__)) + os.sep,
    *(sysconfig.get_path(name) + os.sep for name in ("stdlib", "purelib", "platlib")),
    "<frozen ",
)


def is_users_file(path: str) -> bool:
    return not path.startswith(_NOT_THE_USERS)


def users_modules() -> list[ModuleType]:
    """The loaded modules that are not installed, which another machine would lack."""
    modules = [
        module
        for name, module in list(sys.modules.items())
        if isinstance(module, ModuleType) and name.partition(".")[0] != "relayscout"
    ]
    return [module for module in modules if (file := vars(module).get("__file__")) and is_users_file(file)]


def users_frames(frame: FrameType | None) -> list[FrameType]:
    """The frames of the user's code that the mission has called, the innermost first."""
    frames = []
    for each, _ in traceback.walk_stack(frame) if frame else ():
        if each.f_code.co_name == "_run_loop":
            break
        if is_users_file(each.f_code.co_filename):
            frames.append(each)
    return frames


def whose_code(task: "asyncio.Task[Any] | None", frame: FrameType | None) -> str:
    """Such as "r2 was running step (mine.py, line 5)". Empty if no task was running."""
    if task is None:
        return ""
    where = ""
    for inner in users_frames(frame)[:1]:
        where = f" {inner.f_code.co_qualname} ({inner.f_code.co_filename}, line {inner.f_lineno})"
    return f"{task.get_name()} was running{where}"


class BreakIn(asyncio.CancelledError):
    """Cancels the running task where it stands. If the user's code catches it, its next line raises another."""

    def __init__(self) -> None:
        if (frames := users_frames(sys._getframe())) and sys.gettrace() is None:
            sys.settrace(lambda *arguments: None)
            for each in frames:
                each.f_trace = _raise_again


def _raise_again(frame: FrameType, event: str, argument: object) -> Any:
    if event == "line":
        raise asyncio.CancelledError
    return _raise_again
