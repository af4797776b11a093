"""Batches that are needed twice. With many small logs, reading them takes longer than scoring them."""

from __future__ import annotations

import pickle
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from tempfile import TemporaryFile
from typing import IO

from ..records import Records

# The temporary folder may be small, or be held in memory.
_MOST_BYTES = 500_000_000


class Spool:
    """Keeps the first pass in a temporary file, and gives the second pass from there. If the batches do not
    fit, the second pass is `again`."""

    def __init__(self, first: Iterable[Records], again: Callable[[], Iterable[Records]]) -> None:
        self._first: Iterable[Records] | None = first
        self._again, self._count = again, 0
        self._file: IO[bytes] | None = None
        with suppress(OSError):
            self._file = TemporaryFile()  # noqa: SIM115

    def batches(self) -> Iterator[Records]:
        first, self._first = self._first, None
        if first is not None:
            for records in first:
                self._keep(records)
                yield records
        elif file := self._file:
            file.seek(0)
            yield from (pickle.load(file) for _ in range(self._count))
        else:
            yield from self._again()

    def close(self) -> None:
        file, self._file = self._file, None
        if file:
            with suppress(OSError):
                file.close()

    def _keep(self, records: Records) -> None:
        if file := self._file:
            with suppress(OSError):
                pickle.dump(records, file, pickle.HIGHEST_PROTOCOL)
                file.flush()
                self._count += 1
                if file.tell() <= _MOST_BYTES:
                    return
            self.close()
