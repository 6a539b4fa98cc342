"""Typed, versioned messages in msgpack. Every message on the wire is the array `[version, message]`."""

from typing import Annotated, Any, Generic, TypeVar

import msgpack
import msgspec

VERSION = 1

Message = TypeVar("Message")
Count = Annotated[int, msgspec.Meta(ge=0, le=2**53)]
Finite = Annotated[float, msgspec.Meta(ge=-1e9, le=1e9)]


class Record(msgspec.Struct, array_like=True, gc=False):
    """Encoded as an array of its fields, in order."""


class Tagged(Record, tag=str.lower, tag_field="tag"):
    """Encoded as an array of its class's name in lower case, then its fields."""


class Malformed(ValueError):
    """Bytes that are not a message of the expected type."""


class WrongVersion(Malformed):
    def __init__(self, version: int) -> None:
        super().__init__(f"the other side speaks protocol version {version}, this side version {VERSION}")
        self.version = version


class Codec(Generic[Message]):
    """Encodes and strictly decodes one type, or a union of `Tagged` types."""

    def __init__(self, kind: Any) -> None:
        self._envelope = msgspec.defstruct("Envelope", [("version", int), ("message", kind)], bases=(Record,))
        self._pack = msgpack.Packer().pack

    def encode(self, message: Message) -> bytes:
        return self._pack((VERSION, msgspec.to_builtins(message, builtin_types=(bytes,))))

    def decode(self, data: bytes) -> Message:
        try:
            # unpackb bounds every length by the size of `data`, so a false length allocates nothing large.
            plain = msgpack.unpackb(data)
            if type(plain) is list and plain and plain[0] != VERSION and type(plain[0]) is int:
                raise WrongVersion(plain[0])
            envelope: Any = msgspec.convert(plain, self._envelope, builtin_types=(bytes,))
        except WrongVersion:
            raise
        except (ValueError, TypeError, OverflowError, msgspec.ValidationError, msgpack.UnpackException) as error:
            raise Malformed(str(error)) from None
        return envelope.message


def heading_of(data: bytes) -> list[Any]:
    """The tag and first field of a message that would not decode, as far as they can be made out."""
    try:
        return msgpack.unpackb(data)[1][:2]
    except (ValueError, TypeError, LookupError, msgpack.UnpackException):
        return []
