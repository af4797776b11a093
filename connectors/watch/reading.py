"""Reading a log that may still be being written."""

from __future__ import annotations

import codecs
import math
import os
import re
import shutil
import time
from collections import deque
from collections.abc import Generator
from contextlib import closing, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import msgspec
import numpy as np

from ..errors import UserError
from ..files import read
from ..files.containers.compression import decompressed, method_of
from ..files.memory import Memory
from ..files.notes import Notes
from ..files.output.scores import COLUMNS
from ..reading.input_config import InputConfig
from ..records import Records
from ..report.trace import is_date
from ..wording import printable
from . import arrivals

# Some lines of the widest log fit in this.
_TAIL_BYTES = 1 << 20
_BINARY = re.compile(rb"[\x01-\x08\x0e-\x19]")


class Reading:
    """It reads a copy, which holds still through the reader's several passes."""

    def __init__(self, log: arrivals.Log, config: InputConfig, memory: Memory) -> None:
        self._log, self._config, self._memory = log, config, memory
        self.notes: list[str] = []
        self.is_whole = True
        """False if its end looks unfinished, and has been left for later."""

    def batches(self) -> Generator[Records, None, None]:
        """Whatever goes wrong is a `UserError`, so that no one log can stop the others from being scored."""
        log = self._log
        try:
            with TemporaryDirectory(prefix="stream-damex-") as scratch:
                copy = Path(shutil.copyfile(log.path, Path(scratch, log.path.name)))
                try:
                    yield from self._read(copy)
                except UserError as error:
                    raise UserError(str(error).replace(printable(str(copy)), printable(log.name))) from None
        except UserError:
            raise
        except Exception as error:
            cause = error.strerror if isinstance(error, OSError) and error.strerror else repr(error)
            raise UserError(printable(f"cannot read {log.name}: {cause}")) from None

    def start(self) -> float:
        """When its records begin, for putting logs in order. Infinite if they have no dates."""
        with suppress(UserError, StopIteration), closing(self.batches()) as batches:
            # The middle of a few, since a logger's first rows may come before its clock is set.
            if dates := list(filter(is_date, next(batches).seconds.tolist()))[:21]:
                return float(np.median(dates))
        return math.inf

    def _read(self, copy: Path) -> Generator[Records, None, None]:
        log, config = self._log, self._config
        if not (log.subfolder or config.asset or config.asset_name):
            raise UserError(f"{copy} is in no asset's subfolder; move it into one, or give --asset")
        if not config.asset:
            name = (config.asset_name or "{folder}").replace(
                "{folder}", log.subfolder or log.path.parent.name
            )
            config = msgspec.structs.replace(config, asset_name=name)
        with copy.open("rb") as file:
            if file.read(len(heading := ",".join(COLUMNS).encode())) == heading:
                return
        if time.time() - log.changed < arrivals.RETRY_SECONDS and (end := _finished_part(copy)) is not None:
            self.is_whole = False
            if not end:
                return
            os.truncate(copy, end)

        def tell(note: str) -> None:
            self.notes.append(note.replace(printable(str(copy)), printable(log.name)))

        yield from read([copy], config, tell=tell, progress=False, memory=self._memory)


def _finished_part(path: Path) -> int | None:
    """Its length in bytes, unless the file looks whole."""
    with path.open("rb") as file:
        if not (method := method_of(file.read(16))):
            return _before_cut_line(path)
        file.seek(0)
        cut_short: list[str] = []
        # The reader will say what is damaged.
        with suppress(UserError):
            pieces = iter(lambda: file.read(_TAIL_BYTES), b"")
            deque(decompressed(pieces, method, _TAIL_BYTES, Notes("", cut_short.append)), maxlen=0)
    return 0 if cut_short else None


def _before_cut_line(path: Path) -> int | None:
    """Where a text's last line begins, if it looks unfinished: 38 may be the start of 387.

    Many whole logs have no final line break either. So the line must also have fewer cells than the one
    before it, or a shorter last cell than one of those before it.
    """
    with path.open("rb") as file:
        mark, end, tail = file.read(2), file.seek(0, os.SEEK_END), b""
        # A copy to a network share may have its full size from the start, with zeros for what is to come.
        while end and len(tail.rstrip(b"\0")) < _TAIL_BYTES // 2:
            size = min(end, _TAIL_BYTES)
            end = file.seek(end - size)
            tail = file.read(size) + (tail if tail.strip(b"\0") else b"")
    is_wide = mark in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
    if is_wide and len(tail) % 2:  # It ends inside a character.
        return end + tail.rfind(b"\n", 0, -1) + 1 + (mark == codecs.BOM_UTF16_LE)
    text = tail.replace(b"\0", b"") if is_wide else tail.rstrip(b"\0")
    if _BINARY.search(text[-64:]) or text.endswith((b"\n", b"\r", b"}", b"]")) or b"\n" not in text:
        return None
    separators = rb"[,;\t|]" if re.search(rb"[,;\t|]", text) else rb" +"
    *before, last = (re.split(separators, line.rstrip(b"\r")) for line in text.rsplit(b"\n", 11)[1:])
    if before and len(last) >= len(before[-1]) and len(last[-1]) >= max(len(cells[-1]) for cells in before):
        return None
    return end + tail.rindex(b"\n") + 1 + (mark == codecs.BOM_UTF16_LE)
