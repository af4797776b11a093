"""Parquet, a batch at a time."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Collection, Iterator
from contextlib import ExitStack

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import parquet

from ...errors import UserError
from ...reading.input_config import InputConfig
from ...reading.times import UNITS
from ...records import MAX_CELLS
from ..containers.source import Source
from .table import COLUMNS_PER_SENSOR, SAMPLE_ROWS, Table, unique

MAGIC = b"PAR1"
_MOST_ROWS = 50_000
_READ_BYTES = 2**16


class Parquet(Table):
    def __init__(self, source: Source, config: InputConfig, stack: ExitStack) -> None:
        file = source.seekable()
        if file is None:  # The schema is at the end.
            file = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
            file.writelines(source.pieces())
        self._source, self._config, self._size = source, config, file.seek(0, os.SEEK_END)
        self._file = file
        first = next(self._tables(SAMPLE_ROWS), None)
        self.sample = {} if first is None else first.to_pydict()

    def chunks(
        self, wanted: Collection[str], numeric: Collection[str], decimal: str | None
    ) -> Iterator[pa.Table]:
        return self._tables(min(_MOST_ROWS, MAX_CELLS // len(self.sample) + 1))

    def _tables(self, rows: int) -> Iterator[pa.Table]:
        try:
            reader = parquet.ParquetFile(self._file, buffer_size=_READ_BYTES, pre_buffer=False)
            if reader.metadata.num_columns > COLUMNS_PER_SENSOR * self._config.max_sensors:
                raise UserError(
                    f"it has over {COLUMNS_PER_SENSOR} times input.max_sensors columns; raise that limit"
                )
            done = 0
            for batch in reader.iter_batches(rows, use_threads=False):
                done += batch.num_rows
                if self._file is self._source.seekable():
                    self._source.bytes_read = self._size * done // max(1, reader.metadata.num_rows)
                table = _plain(pa.Table.from_batches([batch]))
                table.validate(full=True)
                yield table
        except (pa.ArrowException, OSError, ValueError) as error:
            raise UserError(
                f"it is not readable as Parquet ({error}); if it was cut short, copy it again"
            ) from None


def _plain(table: pa.Table) -> pa.Table:
    """Only columns of numbers, booleans and text, with dotted names for nested ones."""
    while any(pa.types.is_struct(kind) for kind in table.schema.types):
        table = table.flatten()
    return pa.table([_plain_column(column) for column in table.columns], names=unique(table.column_names))


def _plain_column(column: pa.ChunkedArray) -> pa.ChunkedArray:
    kind, types = column.type, pa.types
    if types.is_dictionary(kind):
        return _plain_column(column.cast(kind.value_type))
    if types.is_float16(kind):
        return column.cast(pa.float64())
    if types.is_integer(kind) or types.is_floating(kind) or types.is_boolean(kind):
        return column
    if types.is_duration(kind):
        return pc.divide(column.cast(pa.int64()).cast(pa.float64(), safe=False), UNITS[kind.unit])
    if types.is_timestamp(kind):
        # As UTC, which is how they are stored: another zone would need a time zone database.
        text = column.cast(pa.timestamp(kind.unit)).cast(pa.string())
        text = pc.replace_substring_regex(text, r"\.0+$|(\.\d*[1-9])0+$", r"\1")
        return pc.binary_join_element_wise(text, "Z", "") if kind.tz else text
    try:
        return column.cast(pa.string())
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        if types.is_nested(kind):
            return pa.chunked_array([pa.repeat("a list", len(column))])
        return pa.chunked_array(
            [[None if value is None else str(value) for value in column.to_pylist()]], pa.string()
        )
