"""Puts rows in time order in bounded memory: sorted runs go to a temporary folder, and are then merged."""

from __future__ import annotations

import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import msgspec
import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ...errors import UserError
from ...records import MAX_CELLS, Records

_STORED_BYTES = 2**23
"""The size of a run. Fewer bytes in all are sorted where they are."""
# A merge holds one batch of each of its runs, so 16 MB. It takes a second pass above 512 MB of rows.
_BATCH_BYTES = 2**18
_MERGED_RUNS = 64


class Sorter:
    """Takes tables that have the columns `seconds` and `row`. Rows with no time, a null, come last."""

    def __init__(self, stack: ExitStack) -> None:
        self._stack = stack
        self._waiting: list[pa.Table] = []
        self._bytes = 0
        self._runs: list[Path] = []

    def add(self, table: pa.Table) -> None:
        self._waiting += [table] if len(table) else []
        self._bytes += table.nbytes
        if self._bytes > _STORED_BYTES:
            self._store(self._take_waiting())

    def sorted(self, rows: int) -> Iterator[pa.Table]:
        """All rows, so many at a time."""
        if not self._runs:
            yield from _regrouped(self._take_waiting(), rows)
            return
        if self._waiting:
            self._store(self._take_waiting())
        first = 0
        while len(self._runs) - first > _MERGED_RUNS:
            self._store(_merged(self._runs[first : first + _MERGED_RUNS]))
            first += _MERGED_RUNS
        with _on_disk():
            yield from _regrouped(_merged(self._runs[first:]), rows)

    def _take_waiting(self) -> list[pa.Table]:
        waiting, self._waiting, self._bytes = self._waiting, [], 0
        return [_in_order(waiting)] if waiting else []

    def _store(self, tables: Iterable[pa.Table]) -> None:
        with _on_disk(), ExitStack() as stack:
            folder = (
                self._runs[0].parent
                if self._runs
                else self._stack.enter_context(tempfile.TemporaryDirectory())
            )
            path, writer = Path(folder, str(len(self._runs))), None
            file = stack.enter_context(pa.OSFile(str(path), "wb"))
            for table in tables:
                writer = writer or stack.enter_context(pa.ipc.new_stream(file, table.schema))
                writer.write_table(table, len(table) * _BATCH_BYTES // table.nbytes + 1)
            self._runs.append(path)


def _keys(rows: pa.Table | pa.RecordBatch) -> NDArray[np.complex128]:
    """NumPy orders complex numbers by their real part and then the other, so these serve as pairs."""
    seconds = np.asarray(rows["seconds"])
    return np.asarray(np.where(np.isnan(seconds), np.inf, seconds) + 1j * np.asarray(rows["row"]))


def _in_order(tables: list[pa.Table]) -> pa.Table:
    whole = pa.concat_tables(tables)
    return whole.take(np.argsort(_keys(whole), kind="stable"))


def _merged(runs: list[Path]) -> Iterator[pa.Table]:
    """Each round gives all rows up to the earliest end of a batch in hand. It deletes the runs at the end."""
    with ExitStack() as stack:
        readers = [iter(pa.ipc.open_stream(stack.enter_context(pa.OSFile(str(run))))) for run in runs]
        held = {run: (batch, _keys(batch)) for run, batch in enumerate(map(next, readers))}
        while held:
            bound, ready = np.min([keys[-1] for _, keys in held.values()]), []
            for run, (batch, keys) in list(held.items()):
                if end := int(np.searchsorted(keys, bound, "right")):
                    ready.append(pa.Table.from_batches([batch.slice(0, end)]))
                    held[run] = batch.slice(end), keys[end:]
                if end == len(keys):
                    del held[run]
                    if (batch := next(readers[run], None)) is not None:
                        held[run] = batch, _keys(batch)
            yield _in_order(ready)
    for path in runs:
        path.unlink()


def _regrouped(tables: Iterable[pa.Table], rows: int) -> Iterator[pa.Table]:
    rest = None
    for table in tables:
        rest = table if rest is None else pa.concat_tables([rest, table])
        while len(rest) >= rows:
            yield rest.slice(0, rows)
            rest = rest.slice(rows)
    if rest:
        yield rest


@contextmanager
def _on_disk() -> Iterator[None]:
    try:
        yield
    except OSError as error:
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
