"""The exceptions that blame the user's input or code, and the wording that messages share."""

import difflib
import shlex
import sys
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input. The message names the file and the place in it, and says how to mend it."""


class BehaviourError(RuntimeError):
    """A behaviour, a coordinator or a localiser failed. The message says which and when, and holds the traceback."""

    @classmethod
    def of(cls, robot: str, now: float, traceback: str, coordinator: str = "", localiser: str = "") -> "BehaviourError":
        """Make the error for one failure.

        Args:
            robot: The name of the robot whose behaviour failed.
            now: The mission's time, in seconds.
            traceback: The formatted traceback. Control characters in it become spaces.
            coordinator: The name of the coordinator, if it was one that failed.
            localiser: The name of the localiser, likewise.

        Returns:
            The error, ready to raise.
        """
        if coordinator:
            culprit = f"the coordinator {printable(coordinator)}"
        elif localiser:
            culprit = f"the localiser {printable(localiser)} of {robot}"
        else:
            culprit = f"the behaviour of {robot}"
        return cls(f"{culprit} failed at {now:g} s\n{printable(traceback).rstrip()}")


def printable(text: str) -> str:
    """The text without anything that a terminal would take for a command."""
    return "".join(letter if letter.isprintable() or letter == "\n" else " " for letter in text)


def counted(count: int, noun: str, plural: str = "") -> str:
    """A count with its noun, such as "1 map" or "2 maps". `plural` is for a noun that does not just take an s."""
    return f"1 {noun}" if count == 1 else f"{count:,} {plural or noun + 's'}"


def how_to_install(extra: str) -> str:
    """The cure for a missing extra. It names this Python, whose pip reads the extra from the installed RelayScout."""
    return f"run: {shlex.quote(sys.executable)} -m pip install 'relayscout[{extra}]'"


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """The cure for an unknown name: the nearest known one, or all of them."""
    known = list(choices)
    nearest = difflib.get_close_matches(word.lower(), known, n=1)
    return f"did you mean '{nearest[0]}'?" if nearest else f"choose from {', '.join(known)}"


on_command_line = False  # set by the command


def option(name: str, value: object = None) -> str:
    """How the user would give a setting or an argument: as a flag to the command, or as a keyword in Python."""
    if not on_command_line:
        return f"`{name}`" if value is None else f"{name}={value!r}"
    has_own_flag = "." not in name
    flag = f"--{name.replace('_', '-')}" if has_own_flag else f"--set {name}"
    if value is None or (value is True and has_own_flag):
        return flag
    if isinstance(value, tuple):
        value = ",".join(f"{part:g}" for part in value)
    return f"{flag}={value}"


def how_to_run(command: str, reader: str) -> str:
    """The cure for a file that was given to the wrong command or function."""
    return f"give it to `relayscout {command}`" if on_command_line else f"read it with relayscout.{reader}"
