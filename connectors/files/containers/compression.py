"""Decompresses gzip, bzip2, xz and zstd as they are read."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable, Iterator
from typing import Any

import pyarrow as pa

from ...errors import UserError
from ..notes import Notes

ENDINGS = r"(\.(gz|bz2|xz|zst|zstd))?"
# Each opener gives a function that returns some more bytes. Unlike `read`, `read1` loses nothing of a file
# that is cut short.
_METHODS: dict[str, tuple[bytes, Callable[[Any], Callable[[int], bytes]]]] = {
    "gzip": (rb"\x1f\x8b", lambda file: gzip.GzipFile(fileobj=file).read1),
    "bzip2": (rb"BZh\d(1AY&SY|\x17rE8P)", lambda file: bz2.BZ2File(file).read1),
    "xz": (rb"\xfd7zXZ\0", lambda file: lzma.LZMAFile(file).read1),  # noqa: SIM115
    "zstd": (rb"\x28\xb5\x2f\xfd|\x50\x2a\x4d\x18", lambda file: pa.CompressedInputStream(file, "zstd").read),
}


def method_of(start: bytes) -> str | None:
    return next((name for name, (mark, _) in _METHODS.items() if re.match(mark, start)), None)


def decompressed(stored: Iterator[bytes], method: str, size: int, notes: Notes) -> Iterator[bytes]:
    """In pieces of `size` bytes, however well the data is compressed."""
    read, data = _METHODS[method][1](io.BufferedReader(_Pieces(stored))), bytearray()
    try:
        while piece := read(size - len(data)):
            data += piece
            if len(data) == size:
                yield bytes(data)
                data.clear()
    except EOFError:
        notes.say(f"the {method} data is cut short, and was read as far as it goes")
    except (OSError, zlib.error, lzma.LZMAError, pa.ArrowException) as error:
        raise UserError(f"its {method} data is damaged ({error}); copy the file again") from None
    if data:
        yield bytes(data)


class _Pieces(io.RawIOBase):
    """An iterator of bytes as a file."""

    def __init__(self, pieces: Iterator[bytes]) -> None:
        self._pieces, self._rest = pieces, memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._rest = self._rest or memoryview(next(self._pieces, b""))
        size = min(len(buffer), len(self._rest))
        buffer[:size], self._rest = self._rest[:size], self._rest[size:]
        return size
