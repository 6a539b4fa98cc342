"""Tells how a failure came about, from the first fault to the broken check."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from relayscout.actors.host.exposures import in_words
from relayscout.actors.host.faults import Event
from relayscout.actors.programming.disk import AFTER_SYNC, BEFORE_SYNC
from relayscout.chaos.own.novelty import late_arrivals
from relayscout.chaos.own.timeline import Step
from relayscout.world.errors import printable

LINES_BEFORE = 2  # each fault, crash, restart and late message
LINES_AFTER = 4
LINES_OF_A_VICTIM = 4  # its last ones before a crash
LAST_LINES = 10
LONGEST_LINE = 160

# Within one instant, faults that heal at a whole second come first, then what actors do, and then what came of that.
FIRST, DEEDS, LAST = range(3)


class _Line(NamedTuple):
    t: float
    turn: int
    text: str
    is_upset: bool = False
    actor: str = ""  # who has done it, or has crashed


def story_of(steps: Sequence[Step], events: Sequence[Event]) -> str:
    """A line for each thing that happened round the faults and before the end. Upsets are marked with `!`."""
    crashes = {(event["t"], event["actor"]) for event in events if event["type"] == "crash"}
    lines = [
        _Line(step.t, DEEDS, _deed_in_words(step), actor=step.actor)
        for step in steps
        if not _is_at_a_sync(step) or (round(step.t, 6), step.actor) in crashes
    ]
    lines += [line for event in events if (line := _line_of(event))]
    for t, receiver, step in late_arrivals(steps, events):
        if t == step.t:
            continue  # a copy that was not held is not late, and the fault's own line tells of it
        text = f"{step.actor}'s {step.what.name} of {step.t:.3f} s comes late to {receiver}"
        lines.append(_Line(t, FIRST, text, is_upset=True))
    failed_at = next((event["t"] for event in events if event["type"] == "violation"), math.inf)
    lines = sorted(
        (line for line in lines if line.t <= failed_at + 1e-6), key=lambda line: (round(line.t, 6), line.turn)
    )
    shown = set(range(len(lines) - LAST_LINES, len(lines)))
    for index, line in enumerate(lines):
        if line.is_upset:
            shown.update(range(index - LINES_BEFORE, index + LINES_AFTER + 1))
        if line.is_upset and line.actor:
            its_own = [earlier for earlier in range(index) if lines[earlier].actor == line.actor]
            shown.update(its_own[-LINES_OF_A_VICTIM:])
    rows = []
    for index, line in enumerate(lines):
        if index in shown:
            mark = "!" if line.is_upset else " "
            rows.append(printable(f"{line.t:8.3f} s {mark} {line.text}")[:LONGEST_LINE])
        elif index == 0 or index - 1 in shown:
            rows.append(f"{'...':>10}")
    return "\n".join(rows)


def _is_at_a_sync(step: Step) -> bool:
    """There are many of these, and they matter only where a crash has come."""
    return step.verb == "passes" and step.what.name in (BEFORE_SYNC, AFTER_SYNC)


def _deed_in_words(step: Step) -> str:
    if step.verb == "exposes":
        return f"{step.actor} exposes {in_words(step.what)}"
    moment = step.what
    if moment.is_point:
        return f"{step.actor} passes '{moment.name}'"
    receiver = "all" if moment.is_broadcast else ", ".join(moment.receivers)
    return f"{step.actor} sends {moment.name} to {receiver}"


def _line_of(event: Event) -> _Line | None:
    t = event["t"]
    match event["type"]:
        case "crash":
            return _Line(t, LAST, f"{event['actor']} crashes", is_upset=True, actor=event["actor"])
        case "restart":
            return _Line(t, FIRST, f"{event['actor']} restarts", is_upset=True)
        case "fault" if event["kind"] not in ("crash", "kill"):
            return _Line(t, LAST, _fault_in_words(event), is_upset=True)
        case "healed" if event["kind"] not in ("crash", "kill") and "count" not in event:
            return _Line(t, FIRST, f"{_name_of_fault(event)} ends")
        case "log":
            return _Line(t, DEEDS, f"{event['actor']} logs: {event['detail']}")
        case "violation":
            return _Line(t, LAST, f"BROKEN: {event['invariant']}: {event['detail']}", is_upset=True)
        case "error":
            return _Line(t, LAST, f"{event['actor']} raises an exception", is_upset=True)
    return None


def _fault_in_words(event: Event) -> str:
    kind = event["kind"]
    if event.get("count") == 1 and "message" in event and "from" in event:
        message = f"{event['from']}'s {event['message']}" + (f" to {event['to']}" if "to" in event else "")
        if kind == "drop":
            return f"{message} is dropped"
        if kind == "delay":
            return f"{message} is held for {event['seconds']:g} s"
        if kind == "duplicate":
            return f"{message} is copied" + (
                f", and the copy held for {event['seconds']:g} s" if "seconds" in event else ""
            )
    terms = [f"{key}: {value}" for key, value in event.items() if key not in ("t", "type", "kind", "actor", "actors")]
    start = f"{_name_of_fault(event)} starts"
    return f"{start} ({', '.join(terms)})" if terms else start


def _name_of_fault(event: Event) -> str:
    """Such as "the blind fault on r2". Not every kind is a noun, so none stands alone."""
    name = f"the {event['kind'].replace('_', ' ')} fault"
    actors = [event["actor"]] if "actor" in event else event.get("actors")
    return f"{name} on {', '.join(actors)}" if actors else name
