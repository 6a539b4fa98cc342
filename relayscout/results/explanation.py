"""A run's failures in full: when each came, whom it concerns, their last messages, and how to repeat it."""

import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from relayscout.actors.host.message_log import Hop
from relayscout.results.tables import hop_table
from relayscout.world.errors import printable

MOST_EXPLAINED = 10


def explain(summary: Mapping[str, Any], violations: Sequence[Mapping[str, Any]]) -> list[str]:
    """A paragraph for each failure."""
    failures = [(f"at {event['t']:.1f} s, {event['invariant']}: {event['detail']}", event) for event in violations]
    contexts = iter(summary.get("missed_context", ()))
    failures += [(f"at {summary['sim_s']} s, {miss}", next(contexts, {})) for miss in summary.get("missed", ())]
    paragraphs = [_paragraph(*failure) for failure in failures[:MOST_EXPLAINED]]
    if len(failures) > MOST_EXPLAINED:
        paragraphs.append(f"and {len(failures) - MOST_EXPLAINED} more, which events.jsonl and summary.json list")
    return paragraphs


def repeating_command(folder: Path) -> str:
    invariants = folder.absolute() / "invariants.pickle"
    always = ["--always", str(invariants)] if invariants.exists() else []
    return shlex.join(["relayscout", "run", str(folder.absolute() / "scenario.yaml"), *always])


def _paragraph(heading: str, context: Mapping[str, Any]) -> str:
    lines = [printable(heading)]
    if "actors" in context:
        lines.append(f"  actors: {', '.join(context['actors']) or 'the whole team'}")
    if hops := [Hop(**hop) for hop in context.get("messages", ())]:
        lines += ["  their last messages:", *(f"    {row}" for row in hop_table(hops))]
    return "\n".join(lines)
