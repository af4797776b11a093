"""The envelope of saved state: a mark, a format version and a checksum around MessagePack. No pickle."""

from __future__ import annotations

import struct
import zlib
from typing import Any

import msgspec

FORMAT_VERSION = 3

_MARK = b"SDMX"
# The mark, the format version, what is inside, and the CRC-32 of the rest.
_HEADER = struct.Struct("<4sHBI")
_KINDS = ("detector", "fleet", "asset")


class StateError(ValueError):
    """Saved bytes cannot be opened: they are damaged, from a newer version, or do not fit the settings."""


def seal(kind: str, content: object) -> bytes:
    body = msgspec.msgpack.encode(content)
    return _HEADER.pack(_MARK, FORMAT_VERSION, _KINDS.index(kind), zlib.crc32(body)) + body


def kind_of(data: bytes) -> str:
    if len(data) < _HEADER.size or data[: len(_MARK)] != _MARK:
        raise StateError("this is not state saved by stream-damex, or its start is damaged")
    _, version, kind, checksum = _HEADER.unpack_from(data)
    if version > FORMAT_VERSION:
        raise StateError(
            f"the saved state has format {version}, and this version of stream-damex reads up to "
            f"{FORMAT_VERSION}: upgrade to a newer one"
        )
    if not version or kind >= len(_KINDS) or zlib.crc32(memoryview(data)[_HEADER.size :]) != checksum:
        raise StateError("the saved state is damaged or cut short: its checksum does not match")
    return _KINDS[int(kind)]


def unseal(kind: str, data: bytes, *shapes: type[Any]) -> Any:
    """`shapes` has one for each format version, oldest first."""
    if (found := kind_of(data)) != kind:
        raise StateError(f"this is the saved state of a whole {found}, not of one {kind}")
    try:
        shape = shapes[_HEADER.unpack_from(data)[1] - 1]
        return msgspec.msgpack.decode(memoryview(data)[_HEADER.size :], type=shape)
    except msgspec.DecodeError as error:
        raise StateError(f"the saved state is damaged: {error}") from error
