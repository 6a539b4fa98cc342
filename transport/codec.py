"""Typed, versioned messages in msgpack. Every message on the wire is the array `[version, message]`."""

from collections.abc import Callable
from functools import cache
from typing import Annotated, Any, Generic, TypeVar

import msgpack
import msgspec

VERSION = 1

Message = TypeVar("Message")
Count = Annotated[int, msgspec.Meta(ge=0, le=2**53)]
Finite = Annotated[float, msgspec.Meta(ge=-1e9, le=1e9)]


class Record(msgspec.Struct, array_like=True, gc=False):
    """A message that is encoded as an array of its fields, in order."""


class Tagged(Record, tag=str.lower, tag_field="tag"):
    """A message that is encoded as an array of its tag, then its fields. The tag is its class's name in lower case."""


class Malformed(ValueError):
    """Bytes that are not a message of the expected type."""


class WrongVersion(Malformed):
    def __init__(self, version: int) -> None:
        super().__init__(f"the other side speaks protocol version {version}, this side version {VERSION}")
        self.version = version


class Codec(Generic[Message]):
    """Encodes and strictly decodes one type, or a union of `Tagged` types."""

    def __init__(self, kind: Any) -> None:
        self._decode = _decoder_for(kind)

    def encode(self, message: Message) -> bytes:
        return _encode((VERSION, message))

    def decode(self, data: bytes) -> Message:
        try:
            _skim(data)  # it allocates nothing, so a false length is found before any room is made for it
            version, message = self._decode(data)
        except (ValueError, RecursionError, msgspec.DecodeError) as error:
            version = _version_of(data)
            message = None
            if version == VERSION:
                raise Malformed(str(error)) from None
        if version != VERSION:
            raise WrongVersion(version)
        return message


_encode = msgspec.msgpack.Encoder().encode
_skim = msgspec.msgpack.Decoder(msgspec.Raw).decode


@cache
def _decoder_for(kind: Any) -> Callable[[bytes], tuple[int, Any]]:
    return msgspec.msgpack.Decoder(tuple[int, kind]).decode


def _version_of(data: bytes) -> int:
    """The version of a message that would not decode: ours, unless it plainly has another."""
    try:
        plain = msgpack.unpackb(data)
    except (ValueError, TypeError, msgpack.UnpackException):
        return VERSION
    if type(plain) is list and plain and type(plain[0]) is int:
        return plain[0]
    return VERSION


def opening_of(kind: type[Tagged]) -> bytes:
    """The bytes with which every message of one type begins: the version, the length of its array, and its tag."""
    packer = msgpack.Packer()
    tag_and_fields = packer.pack_array_header(1 + len(kind.__struct_fields__))
    return packer.pack_array_header(2) + packer.pack(VERSION) + tag_and_fields + packer.pack(kind.__struct_config__.tag)


def heading_of(data: bytes) -> list[Any]:
    """The tag and first field of a message that would not decode, as far as they can be made out."""
    try:
        return msgpack.unpackb(data, strict_map_key=False)[1][:2]
    except (ValueError, TypeError, LookupError, msgpack.UnpackException):
        return []
