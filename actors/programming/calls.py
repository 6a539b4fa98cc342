"""Calls into a user's code, so that what it raises shows only the user's lines."""

import re
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from relayscout.actors.messages.notes import BehaviourRaised
from relayscout.actors.programming import hooks, misuse, points, program, watchdog
from relayscout.actors.programming.misuse import CancelledError, ProgramError
from relayscout.actors.programming.program import Program, Waits

Outcome = TypeVar("Outcome")

# The files that stand between an actor and a user's code, and those of asyncio.
_HIDDEN_FILES = (
    __file__,
    hooks.__file__,
    misuse.__file__,
    points.__file__,
    program.__file__,
    watchdog.__file__,
    str(Path(__file__).parents[1] / "registry" / "strategies.py"),
    *(str(Path(__file__).parents[1] / "base" / name) for name in ("coordinator.py", "decisions.py", "team_view.py")),
    str(Path(__file__).parents[1] / "localisation" / "hooks.py"),
    str(Path(__file__).parents[2] / "planning" / "paper" / "planners.py"),
    misuse.ASYNCIO_FOLDER,
)
# Such as `relayscout.world.errors.`, before the name of an exception.
_OUR_MODULE_PREFIX = re.compile(r"^relayscout[\w.]*\.(?=\w+: )", re.MULTILINE)
# What asyncio itself says to code that tries to run a loop of its own, or that needs to be in a task.
_NEEDS_A_LOOP = re.compile("running event loop|another loop is running|inside a task|the parent task")


def call(function: Callable[..., Outcome], *arguments: object) -> Outcome:
    """Call a user's function. Whatever it raises becomes a BehaviourRaised, whose message is the traceback."""
    try:
        return misuse.run(function, *arguments)
    except (Exception, SystemExit, GeneratorExit, ProgramError) as error:
        raise BehaviourRaised(_users_traceback(error)) from None
    except CancelledError as error:
        if type(error) is not CancelledError:  # an interrupt is breaking in
            raise
        raise BehaviourRaised(_users_traceback(error)) from None


def call_coordinator(name: str, function: Callable[..., Outcome], *arguments: object) -> Outcome:
    """Like `call`, for the code of the coordinator with this name."""
    try:
        return call(function, *arguments)
    except BehaviourRaised as error:
        error.coordinator = name
        raise


def call_hook(hook: Callable[..., object], *arguments: object) -> None:
    """Call a hook such as `step`, which must do its work before it returns."""
    outcome = call(hook, *arguments)
    if outcome is not None:
        call(hooks.plain_result, outcome, getattr(hook, "__qualname__", "a hook"))


def start_program(run: Callable[[Any], Any], actor: object, waits: Waits) -> Program:
    """The program that a behaviour's `run` or `run_at_base` is, for this `Robot` or `Base`."""
    return call(Program, call(run, actor), waits)


def take_turn(running: Program, longest_s: float) -> None:
    """Resume a program until its next wait, for at most so many wall seconds."""
    call(watchdog.run_within, longest_s, running.resume)


def _users_traceback(error: BaseException) -> str:
    described = traceback.TracebackException.from_exception(error)
    described.stack[:] = [frame for frame in described.stack if not frame.filename.startswith(_HIDDEN_FILES)]
    text = "".join(described.format())
    if isinstance(error, RuntimeError) and _NEEDS_A_LOOP.search(str(error)):
        text += misuse.ON_THE_WALL_CLOCK
    return _OUR_MODULE_PREFIX.sub("", text)
