"""What a robot has to tell the base station besides its map. A finding rides on a scan, and is delivered with it."""

from typing import Annotated

from msgspec import Meta, Struct

from relayscout.actors.messages.briefing import Address, Point
from relayscout.transport.codec import Count, Finite

LARGEST_REPORT = 2048  # bytes
_FRAMING = 32  # bytes of a finding besides a report's body


class _Finding(Struct, array_like=True, gc=False, frozen=True, tag_field="tag"):
    pass


class Target(_Finding, tag="target", frozen=True):
    """A target, where the robot that saw it takes it to be. Its number is read off it, as from a tag."""

    number: Count
    position: Point


class DroppedRelay(_Finding, tag="relay", frozen=True):
    """A breadcrumb that now stands as a relay."""

    address: Address
    position: Point


class UserReport(_Finding, tag="report", frozen=True):
    """A behaviour's own value, in msgpack."""

    body: Annotated[bytes, Meta(max_length=LARGEST_REPORT)]


class Memo(_Finding, tag="memo", frozen=True):
    """What a robot's localiser tells the base station's of the scan that this rides on."""

    first_bearing: Finite  # of the scan's first ray, from the robot's heading
    body: Annotated[bytes, Meta(max_length=LARGEST_REPORT)]


Finding = Target | DroppedRelay | UserReport | Memo


def size_of_finding(finding: Finding) -> int:
    """In bytes, once encoded."""
    if isinstance(finding, UserReport | Memo):
        return _FRAMING + len(finding.body)
    return _FRAMING
