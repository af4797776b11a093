"""A file or standard input as blocks of whole UTF-8 lines, however it is compressed and encoded."""

from __future__ import annotations

import codecs
import io
import re
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import chain
from pathlib import Path
from typing import IO

import numpy as np

from ...errors import UserError
from ...reading.input_config import InputConfig
from ..notes import Notes
from .compression import decompressed, method_of

BLOCK_BYTES = 4 * 2**20

UNPACKING_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, UnicodeError)
"""What `zipfile` raises for damage, a password or a method that it lacks."""
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Alphabets other than Latin, in which whole words are outside ASCII.
_OTHER_CODE_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "cp950"]


class Source:
    def __init__(self, path: Path | Callable[[], IO[bytes]], config: InputConfig, notes: Notes) -> None:
        self._config, self._notes = config, notes
        self._is_stdin = str(path) == "-"
        self._path = path if isinstance(path, Path) else None
        self._file: IO[bytes]
        if isinstance(path, Path):
            self._file = sys.stdin.buffer if self._is_stdin else path.open("rb")
        else:
            with _unpacking():
                self._file = path()
        self._code_page: str | None = None
        self.bytes_read = 0
        """Of the file as it is stored, for a progress bar."""
        self._pieces = self._unpack()
        self.head = b""
        """The first bytes, after any decompression."""

    def __enter__(self) -> Source:
        try:
            while len(self.head) < io.DEFAULT_BUFFER_SIZE and (piece := next(self._pieces, b"")):
                self.head += piece
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        if not self._is_stdin:
            self._file.close()

    def seekable(self) -> IO[bytes] | None:
        """The file itself, if it can be read in any order just as it is stored."""
        if not self._path or not self._file.seekable():
            return None
        place = self._file.tell()
        self._file.seek(0)
        packed = method_of(self._file.read(16))
        self._file.seek(place)
        return None if packed else self._file

    def as_file(self, stack: ExitStack) -> Path:
        """For a library that must have a name to open. What is piped or packed is copied."""
        if self._path and not self._is_stdin and self.seekable():
            return self._path
        copy = Path(stack.enter_context(tempfile.TemporaryDirectory()), "log")
        with copy.open("wb") as file:
            file.writelines(self.pieces())
        return copy

    def pieces(self) -> Iterator[bytes]:
        yield self.head
        yield from self._pieces

    def blocks(self) -> Iterator[tuple[int, bytes]]:
        """Each block with the number of its first line. Only the file's last line may lack its line feed."""
        number, rest = 1, b""
        for piece in self._recoded():
            # A carriage return at the very end may be half of a line ending.
            if end := max(piece.rfind(b"\n"), piece.rfind(b"\r", 0, -1)) + 1:
                block, rest = _unify(rest + memoryview(piece)[:end]), piece[end:]
            else:
                block, rest = b"", rest + piece
            if b'"' in block and (whole := _before_open_quote(block)) < len(block):
                block, rest = block[:whole], block[whole:] + rest
            self._check_lengths(block, number)
            if block:
                yield number, self._valid(block, number)
                # Several times as quick as `bytes.count`.
                number += int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))
            self._check_lengths(rest, number)
        if rest := _unify(rest).rstrip(b"\x1a"):
            yield number, self._valid(rest, number)

    def _stored(self) -> Iterator[bytes]:
        with _unpacking():
            while piece := self._file.read(BLOCK_BYTES):
                self.bytes_read += len(piece)
                yield piece

    def _unpack(self) -> Iterator[bytes]:
        stored = self._stored()
        data = next(stored, b"")
        pieces, method = chain([data], stored), method_of(data)
        yield from decompressed(pieces, method, BLOCK_BYTES, self._notes) if method else pieces

    def _recoded(self) -> Iterator[bytes]:
        """UTF-8 if the encoding is declared or marked. Any other file is left for `_valid`."""
        marked = next((name for mark, name in _MARKS.items() if self.head.startswith(mark)), None)
        if self.head.startswith(codecs.BOM_UTF8):
            marked = "utf-8" if self._config.encoding else None
        encoding = marked or self._config.encoding or _unmarked_utf16(self.head)
        if not encoding:
            yield from self.pieces()
            return
        decoder = codecs.getincrementaldecoder(encoding)()
        for piece in self.pieces():
            try:
                yield decoder.decode(piece).encode()
            except UnicodeError as error:
                raise UserError(f"it is not {encoding} text ({error}); name its --encoding") from None

    def _valid(self, block: bytes, number: int) -> bytes:
        if block.isascii():
            return block
        # Files joined end to end have a byte-order mark at each seam.
        block = block.replace(codecs.BOM_UTF8, b"")
        try:
            block.decode()
        except UnicodeDecodeError:
            text = block.decode(errors="replace")
            invalid = text.count("\ufffd")
            if not self._code_page and len(text) - len(text.encode("ascii", "ignore")) > 2 * invalid:
                self._notes.count(
                    "byte", "that cannot be UTF-8, kept as a code", f"from line {number:,}", invalid
                )
                return block.decode(errors="backslashreplace").encode()
            return b"\n".join(self._valid_line(line, block) for line in block.split(b"\n"))
        return block

    def _valid_line(self, line: bytes, block: bytes) -> bytes:
        try:
            line.decode()
        except UnicodeDecodeError:
            if not self._code_page:
                self._code_page = _guess_code_page(block)
                self._notes.say(
                    f"not UTF-8, so read as {self._code_page}; if names look wrong, give --encoding"
                )
            return line.decode(self._code_page, "backslashreplace").encode()
        return line

    def _check_lengths(self, block: bytes, number: int) -> None:
        limit, start = self._config.max_bytes, 0
        while len(block) - start > limit:
            end = block.rfind(b"\n", start, start + limit + 1)
            if end < 0:
                number += block.count(b"\n", 0, start)
                raise UserError(
                    f"line {number:,} is longer than input.max_bytes ({limit:,}); "
                    "write one record a line, or raise the limit in a --config file"
                )
            start = end + 1


@contextmanager
def _unpacking() -> Iterator[None]:
    try:
        yield
    except UNPACKING_ERRORS as error:
        raise UserError(
            f"it cannot be unpacked ({error}); copy the archive again, or unpack it yourself"
        ) from None


def _unify(data: bytes) -> bytes:
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if b"\0" in data:
        # A power loss leaves the rest of a disk sector as zeros, and the log may go on after them.
        data = re.sub(rb"\0\0\0\0+", b"\n\0", data).removesuffix(b"\n\0").replace(b"\0", b"")
    return data


def _before_open_quote(block: bytes, most_lines: int = 100) -> int:
    """Where to end a block so as not to split a quoted cell that has line breaks in it."""
    if block.count(b'"') % 2:
        end = len(block)
        for _ in range(most_lines):
            start = block.rfind(b"\n", 0, max(end - 1, 0)) + 1
            if start and block.count(b'"', start, end) % 2:
                return start
            end = start
    return len(block)


def _unmarked_utf16(head: bytes) -> str | None:
    start = head[:400]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _guess_code_page(block: bytes) -> str:
    """A few bytes, such as a degree sign, prove nothing, and then Western European is the best bet."""
    words = re.findall(rb"[\x80-\xff][\x40-\xff ]*[\x80-\xff]{3}[\x40-\x7e]?", block[:4096])
    if words:
        from charset_normalizer import from_bytes

        if best := from_bytes(b" ".join(words), cp_isolation=_OTHER_CODE_PAGES).best():
            return best.encoding
    return "cp1252"
