"""What `stream-damex fit` needs beside the model: a spool for the history, and the user's stretches."""

from __future__ import annotations

import math
import pickle
import re
import tempfile
from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import suppress

import numpy as np

from stream_damex.history import Batch, Flags, Integers
from stream_damex.ranks import Floats

from .errors import UserError
from .reading.times import TimeReader
from .wording import listing, printable

_RANGE = re.compile(r"(?P<asset>.*)(?P<mark>[#@])(?P<bounds>.+)", re.DOTALL)
_DAY = re.compile(r"\d{4}-\d\d-\d\d")
_SECONDS_IN_A_DAY = 86_400
# A history this small needs no disk.
_BYTES_IN_MEMORY = 32 * 2**20


class Spool:
    """Batches in a temporary file of our own, to be read several times once all have been written."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_BYTES_IN_MEMORY)  # noqa: SIM115
        self._batches = 0

    def close(self) -> None:
        # On a full disk, closing fails again at what `append` has reported.
        with suppress(OSError):
            self._file.close()

    def append(self, batch: Batch) -> None:
        try:
            pickle.dump(batch, self._file, pickle.HIGHEST_PROTOCOL)
            self._file.flush()
        except OSError as error:
            raise UserError(
                f"cannot keep a temporary copy of the history: {error.strerror}; "
                "set TMPDIR to a folder with more room"
            ) from None
        self._batches += 1

    def __iter__(self) -> Iterator[Batch]:
        self._file.seek(0)
        return (pickle.load(self._file) for _ in range(self._batches))


class Stretches:
    """The values of one flag. Each is ASSET, ASSET#FIRST..LAST in the asset's records from 1, or
    ASSET@FROM..TO in time. An empty ASSET is every asset, an empty bound is open, and one bound alone
    stands for both."""

    def __init__(self, flag: str, texts: Iterable[str]) -> None:
        self._flag, self._texts = flag, list(texts)
        self._unmatched = dict.fromkeys(self._texts)
        self.picked = 0

    def pick(self, assets: Sequence[Hashable], numbers: Integers, times: Floats) -> Flags:
        """The rows that lie in any of the stretches."""
        picked = np.zeros(len(assets), bool)
        names = np.array(assets, object)
        for text in self._texts:
            # An asset's own name may have a # or an @ in it.
            rows = names == text
            if parsed := _RANGE.fullmatch(text):
                by_time = parsed["mark"] == "@"
                first, last = _bounds(parsed["bounds"], by_time)
                places = times if by_time else numbers + 1
                of_asset = names == parsed["asset"] if parsed["asset"] else True
                rows |= of_asset & (places >= first) & (places <= last)
            if rows.any():
                self._unmatched.pop(text, None)
            picked |= rows
        self.picked += int(picked.sum())
        return picked

    def check(self, assets: Sequence[Hashable]) -> None:
        """Refuse a stretch that held no record, since a typing error must not let a fault be learned."""
        if self._unmatched:
            raise UserError(
                f"{self._flag} {printable(next(iter(self._unmatched)))} matches no record: write ASSET, "
                "ASSET#100..900 for its records, or ASSET@2025-03-14T09:00..2025-03-14T10:30 for its times. "
                f"The assets are {listing([str(asset) for asset in assets], 10)}"
            )


def _bounds(text: str, by_time: bool) -> tuple[float, float]:
    """Both are included, and a date alone lasts all day. An unreadable one is NaN, and holds nothing."""
    first, dots, last = (part.strip() for part in text.partition(".."))
    last = last if dots else first
    read = _time if by_time else _record_number
    rest_of_day = _SECONDS_IN_A_DAY - 1e-6 if _DAY.fullmatch(last) else 0
    return read(first) if first else -math.inf, read(last) + rest_of_day if last else math.inf


def _time(text: str) -> float:
    return TimeReader(None).read(text)[1]


def _record_number(text: str) -> float:
    digits = text.replace(",", "")
    return float(digits) if digits.isdecimal() else math.nan
