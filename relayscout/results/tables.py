"""Hops as a table of text."""

from collections.abc import Sequence

from relayscout.actors.host.message_log import Hop
from relayscout.world.errors import printable


def hop_table(hops: Sequence[Hop]) -> list[str]:
    rows = [Hop._fields[:-1]]
    for hop in hops:
        name = printable(hop.name).replace("\n", " ")
        ends = hop.sender, hop.receiver or "-", hop.origin, hop.destination
        rows.append((f"{hop.t:.3f}", *ends, name, str(hop.bytes), hop.fate))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    aligns = "><<<<<><"
    return [
        "  ".join(f"{cell:{align}{width}}" for cell, align, width in zip(row, aligns, widths, strict=True)).rstrip()
        for row in rows
    ]
