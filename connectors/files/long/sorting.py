"""Puts rows in time order in bounded memory. DuckDB does the work, in a temporary folder."""

from __future__ import annotations

import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import msgspec
import numpy as np
import pyarrow as pa

from ...errors import UserError
from ...records import MAX_CELLS, Records

_MEMORY = "256MB"
_STORED_BYTES = 2**23
"""Rows are handed over this many bytes at a time. Fewer in all are sorted where they are."""


class Sorter:
    """Takes tables that have the columns `seconds` and `row`. Rows with no time, a null, come last."""

    def __init__(self, stack: ExitStack) -> None:
        self._stack = stack
        self._waiting: list[pa.Table] = []
        self._bytes = 0
        self._spill: pa.ipc.RecordBatchStreamWriter | None = None

    def add(self, table: pa.Table) -> None:
        self._waiting.append(table)
        self._bytes += table.nbytes
        if self._bytes > _STORED_BYTES:
            self._store()

    def sorted(self, rows: int) -> Iterator[pa.Table]:
        """All rows, about so many at a time."""
        if self._spill is None:
            if self._waiting:
                whole = pa.concat_tables(self._waiting).sort_by(
                    [("seconds", "ascending"), ("row", "ascending")]
                )
                yield from (whole.slice(start, rows) for start in range(0, len(whole), rows))
            return
        import duckdb

        self._store()
        settings = {"memory_limit": _MEMORY, "threads": 1, "temp_directory": str(self._folder / "sort")}
        with _on_disk(duckdb.Error):
            self._spill.close()
            file = self._stack.enter_context(pa.OSFile(str(self._folder / "rows")))
            database = self._stack.enter_context(duckdb.connect(config=settings))  # type: ignore[arg-type]
            database.execute("SET enable_progress_bar = false")
            ordered = database.from_arrow(pa.ipc.open_stream(file)).order('seconds NULLS LAST, "row"')
            batches = getattr(ordered, "to_arrow_reader", None) or ordered.fetch_arrow_reader
            for batch in batches(rows):
                yield pa.Table.from_batches([batch])

    def _store(self) -> None:
        with _on_disk():
            if self._spill is None:
                self._folder = Path(self._stack.enter_context(tempfile.TemporaryDirectory()))
                file = self._stack.enter_context(pa.OSFile(str(self._folder / "rows"), "wb"))
                self._spill = pa.ipc.new_stream(file, self._waiting[0].schema)
            for table in self._waiting:
                self._spill.write_table(table)
        self._waiting, self._bytes = [], 0


@contextmanager
def _on_disk(failure: type[Exception] = OSError) -> Iterator[None]:
    try:
        yield
    except (OSError, failure) as error:
        raise UserError(
            f"it could not be sorted in {tempfile.gettempdir()} ({error}); set TMPDIR to a folder with room"
        ) from None


def in_time_order(batches: Iterable[Records]) -> Iterator[Records]:
    """For the batches of one table, each of which has the sensors of the one before, and perhaps more."""
    with ExitStack() as stack:
        sorter, last = Sorter(stack), None
        for last in batches:
            nothing = [None] * len(last)
            labels = (last.assets, last.timestamps, last.groups or nothing, last.regimes or nothing)
            rows = zip(*labels, *last.extras.values(), map(np.ndarray.tobytes, last.values), strict=True)
            packed = pa.array(map(msgspec.msgpack.encode, rows), pa.binary())
            seconds = pa.array(last.seconds, from_pandas=True)
            sorter.add(pa.table({"seconds": seconds, "row": last.positions, "packed": packed}))
        if last is None:
            return
        width, missing = len(last.sensors), np.float64(np.nan).tobytes()
        for table in sorter.sorted(min(50_000, MAX_CELLS // (width + 1) + 1)):
            unpacked = map(msgspec.msgpack.decode, table["packed"].to_pylist())
            assets, timestamps, groups, regimes, *extras, cells = map(list, zip(*unpacked, strict=True))
            values = bytearray().join(row + missing * (width - len(row) // len(missing)) for row in cells)
            yield Records(
                assets,
                last.sensors,
                np.frombuffer(values).reshape(len(table), width),
                timestamps,
                table["seconds"].to_numpy(),
                table["row"].to_numpy(),
                groups if last.groups else None,
                regimes if last.regimes else None,
                dict(zip(last.extras, extras, strict=True)),
            )
