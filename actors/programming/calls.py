"""Calls into a user's code, so that what it raises shows only the user's lines."""

import re
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from relayscout.actors.messages.notes import BehaviourRaised
from relayscout.actors.programming import program
from relayscout.actors.programming.program import Program, ProgramError
from relayscout.actors.programming.watchdog import time_limit

Outcome = TypeVar("Outcome")


def call(function: Callable[..., Outcome], *arguments: object) -> Outcome:
    try:
        return function(*arguments)
    except (Exception, SystemExit, ProgramError) as error:
        described = traceback.TracebackException.from_exception(error)
        ours = (__file__, program.__file__, str(Path(__file__).parents[1] / "registry" / "strategies.py"))
        described.stack[:] = [frame for frame in described.stack if frame.filename not in ours]
        text = "".join(described.format())
        if "no running event loop" in str(error):  # where there is one, `resume` catches this
            text += program.ON_THE_WALL_CLOCK
        raise BehaviourRaised(re.sub(r"^relayscout[\w.]*\.(?=\w+: )", "", text, flags=re.MULTILINE)) from None


def take_turn(running: Program, longest_s: float) -> None:
    """Resume a program until its next wait, for at most so many wall seconds."""
    call(_resume, running, longest_s)


def _resume(running: Program, longest_s: float) -> None:
    with time_limit(longest_s):
        running.resume()
