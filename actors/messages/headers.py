"""What a frame is, and between whom it travels: read from its bytes, as a packet sniffer would."""

import functools
from typing import Any, NamedTuple

import msgpack

from relayscout.transport.codec import Codec, Malformed, heading_of
from relayscout.transport.mesh import routed, tree
from relayscout.transport.mesh.node import BROADCAST, ROOT, Local

PICTURE_MARK = b"\xc1"  # no msgpack message starts with this
LONGEST_LABEL = 40
SMALL_PAYLOAD = 256  # bytes
_COPY_BIT = 1 << 50  # of a serial number; no node counts so far
_COPY_SHIFT = 44  # the bits below that one tell several copies apart

ORDER_TYPES = ("proposal", "order", "report", "ack", "summons", "leave", "claim", "makeway")
GOSSIP_TYPES = ("want", "give", "deliver", "stored", "entrust", "taken")
ROUTING_TYPES = ("beacon", "advert", "hello", "tc", "control")
MESSAGE_TYPES = (*ORDER_TYPES, *GOSSIP_TYPES, *ROUTING_TYPES, "heartbeat", "said", "picture", "bulletin", "corrections")

_FRAMES: Codec[Any] = Codec(tree.Frame | routed.Control | routed.Packet)
_ROUTED_BEACONS: Codec[routed.Beacon] = Codec(routed.Beacon)


class Header(NamedTuple):
    """A message's type and its two ends. The destination of a broadcast is BROADCAST."""

    type: str
    origin: int
    destination: int
    label: str = ""  # of a behaviour's own message

    @property
    def name(self) -> str:
        return f"{self.type}:{self.label}" if self.label else self.type


def header_of_frame(sender: int, receiver: int, data: bytes) -> Header:
    """The header of a frame on one hop. Bytes that cannot be read have the type `unknown`, and the hop's two ends."""
    try:
        frame = _FRAMES.decode(data)
    except Malformed:
        return Header("unknown", sender, receiver)
    match frame:
        case tree.Up(path=[origin, *_]):
            return header_of_payload(origin, ROOT, frame.payload)
        case tree.Down():
            destination = frame.path[-1] if frame.path else receiver
            return header_of_payload(ROOT, destination, frame.payload)
        case routed.Packet():
            return header_of_payload(frame.origin, frame.destination, frame.payload)
        case Local():
            return header_of_payload(sender, receiver, frame.payload)
        case routed.Control():
            return Header(_routing_type(frame.message), sender, receiver)
        case tree.Advert():
            return Header("advert", sender, receiver)
    return Header("unknown", sender, receiver)


def header_of_beacon(sender: int, data: bytes) -> Header:
    """A beacon that carries a routing protocol's message has that message's type."""
    try:
        control = _ROUTED_BEACONS.decode(data).control
    except Malformed:
        control = None
    if control is None:
        return Header("beacon", sender, BROADCAST)
    return Header(_routing_type(control), sender, BROADCAST)


def header_of_payload(origin: int, destination: int, payload: bytes) -> Header:
    """The header of an actor's message, once the mesh's own wrapping is off."""
    read = _type_and_label_of_small if len(payload) <= SMALL_PAYLOAD else _type_and_label
    kind, label = read(payload)
    return Header(kind, origin, destination, label)


def _type_and_label(payload: bytes) -> tuple[str, str]:
    if payload.startswith(PICTURE_MARK):
        return "picture", ""
    match heading_of(payload):
        case ["said", bytes(body)]:
            return "said", _label_of(body)
        case [str(tag), *_] if tag in MESSAGE_TYPES:
            return tag, ""
    return "unknown", ""


# The cases of a search send much the same small messages.
_type_and_label_of_small = functools.lru_cache(maxsize=4096)(_type_and_label)


def as_new_frame(data: bytes, copy: int = 0) -> bytes:
    """The same frame under another serial number, so that the next hop does not take it for a repeat."""
    frame = _FRAMES.decode(data)
    frame.serial ^= _COPY_BIT | copy << _COPY_SHIFT
    return _FRAMES.encode(frame)


def _routing_type(message: bytes) -> str:
    match heading_of(message):
        case ["hello" | "tc" as tag, *_]:
            return tag
    return "control"


def _label_of(body: bytes) -> str:
    """The text that a behaviour's message is, starts with, or has as its `type`, its `kind` or its first key."""
    try:
        message = msgpack.unpackb(body, strict_map_key=False, object_pairs_hook=_text_keys)
    except (ValueError, TypeError, RecursionError, msgpack.UnpackException):
        return ""
    if isinstance(message, dict):
        label = _label_of_mapping(message)
    elif isinstance(message, list) and message:
        label = message[0]
    else:
        label = message
    return label[:LONGEST_LABEL] if isinstance(label, str) else ""


def _label_of_mapping(message: dict[str, Any]) -> Any:
    for key in ("type", "kind"):
        if key in message:
            return message[key]
    return next(iter(message), "")


def _text_keys(pairs: list[tuple[Any, Any]]) -> dict[str, Any]:
    return {key: value for key, value in pairs if isinstance(key, str)}
