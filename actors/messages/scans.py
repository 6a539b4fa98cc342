"""Scans as they go over the radio. A robot packs them with no numpy.

A range is rounded down to a whole number of quanta, which gives its *level*. Neighbouring rays have nearly equal
levels, so their differences are small numbers, and those of rays that hit nothing are runs of zeros. A negative range,
which says that a ray is clear so far, has a negative level.
"""

import math
import operator
import struct
import zlib

import msgpack
import msgspec
from msgspec import Struct

from relayscout.actors.messages.briefing import Point
from relayscout.actors.messages.findings import Finding, size_of_finding
from relayscout.actors.messages.turns import Scan
from relayscout.transport.codec import Count, Finite
from relayscout.world.hardware import Hardware

SKIPPED = 0  # the level of a ray that says nothing
MISSED = 1  # the level of a ray that hit nothing
NEAREST = 2  # the level of a ray that hit within the first quantum
MOST_RAYS = 4096
_pack = msgpack.Packer().pack  # making one takes longer than using it
_FRAMING = 40  # bytes of a scan besides its ranges
_LARGEST_INTEGER = 9  # bytes, in msgpack
_RAW_DEFLATE = -10  # a window of 1 KiB, with no header
_RAW_INFLATE = -15  # a window of any size, with no header


class SentScan(Struct, array_like=True, gc=False, frozen=True):
    """A scan as it travels by radio, with the findings that ride on it."""

    x: Finite
    y: Finite
    first_angle: Finite
    ranges: bytes
    packed: bool = False  # if not, the ranges are as the sensor gave them
    taken: Count = 0  # the second, where the receiver has a use for it
    cells: Count = 0  # that it added to its sender's map, likewise
    findings: tuple[Finding, ...] = ()

    @property
    def size(self) -> int:
        """In bytes, once encoded."""
        return size_of([self])

    def without_rays(self) -> "SentScan":
        """The same scan with nothing that a map would take from it."""
        return msgspec.structs.replace(self, ranges=pack_differences([]), packed=True)


def size_of(scans: list[SentScan]) -> int:
    """In bytes, once encoded."""
    size = _FRAMING * len(scans)
    for scan in scans:
        size += len(scan.ranges)
        if scan.findings:
            size += sum(map(size_of_finding, scan.findings))
    return size


def quantum_of(hardware: Hardware, resolution: float) -> float:
    """The metres to which a range is rounded: within its cell if it is exact, and within its noise if not."""
    deviation = math.hypot(hardware.range_noise, hardware.drift)
    if not deviation:
        return resolution / 32
    finest = resolution / 10_000
    coarsest = resolution / 4
    return min(max(deviation / 2, finest), coarsest)


def to_levels(ranges: bytes, quantum: float) -> list[int]:
    """The level of each of a scan's float32 ranges."""
    inf = math.inf
    levels = []
    for metres in struct.unpack(f"<{len(ranges) // 4}f", ranges):
        if metres == inf:
            levels.append(MISSED)
        elif metres >= 0.0:
            levels.append(int(metres / quantum) + NEAREST)
        elif metres < 0.0:
            levels.append(int(metres / quantum))
        else:  # not a number
            levels.append(SKIPPED)
    return levels


def pack_differences(differences: list[int]) -> bytes:
    packer = zlib.compressobj(level=6, method=zlib.DEFLATED, wbits=_RAW_DEFLATE, memLevel=4)
    return packer.compress(_pack(differences)) + packer.flush()


def unpack_differences(packed: bytes) -> list[int]:
    """Raises ValueError or zlib.error for bytes that `pack_differences` did not make."""
    inflated = zlib.decompressobj(_RAW_INFLATE).decompress(packed, _LARGEST_INTEGER * MOST_RAYS)
    return msgpack.unpackb(inflated)


def pack_scan(scan: Scan, quantum: float, findings: tuple[Finding, ...] = ()) -> SentScan:
    levels = to_levels(scan.ranges, quantum)
    levels_before = [0, *levels]
    differences = list(map(operator.sub, levels, levels_before))
    packed = pack_differences(differences)
    return SentScan(scan.x, scan.y, scan.first_angle, packed, packed=True, findings=findings)


def only_findings(position: Point, findings: tuple[Finding, ...]) -> SentScan:
    """A scan with no rays, for findings that have no other to ride on."""
    return SentScan(*position, 0.0, pack_differences([]), packed=True, findings=findings)
