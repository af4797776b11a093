"""Tables that come in parts, whose columns may differ: a partitioned folder, and InfluxDB's annotated CSV."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import AbstractContextManager
from itertools import chain, groupby

import pyarrow as pa

from ...errors import UserError
from ...reading import columns
from ...reading.input_config import InputConfig
from ..cells import Kind, kind
from ..containers.inputs import Input
from ..notes import Notes
from .delimited import Delimited
from .table import NoRows, Table, completed

FLUX_HEADER = re.compile(rb'(?m)^"*[,;\t]?"?result"?[,;\t]"?table"?[,;\t].*_time.*\n')
_ANNOTATION = re.compile(rb"(?m)^#(group|datatype|default)\b.*")
_PIECES = frozenset(("part", "partition", "bucket", "shard", "batch", "chunk", "dt", "ds", "week", "quarter"))


class Partitions(Table):
    is_shuffled = True

    def __init__(
        self, files: Sequence[Input], opener: Callable[[Input], AbstractContextManager[tuple[Table, object]]]
    ) -> None:
        self._files, self._opener = files, opener
        self.bytes_read = 0
        keys = {key: value for file in files for key, value in file.partition.items()}
        self.not_sensors = dict.fromkeys(keys, "a partition")
        for key, value in keys.items():
            is_time = columns.kind_of(key) == columns.TIME or kind(value) is Kind.TIME
            if not is_time and key.lower() not in _PIECES:
                self.likely_asset = key
        for file, table in self._tables():
            rows = len(next(iter(table.sample.values())))
            self.sample = {key: [file.partition.get(key)] * rows for key in keys}
            self.sample |= table.sample
            return
        raise NoRows("it has no rows of data")

    def _tables(self) -> Iterator[tuple[Input, Table]]:
        self.bytes_read = 0
        for file in self._files:
            try:
                with self._opener(file) as (table, _):
                    yield file, table
            except NoRows:
                pass
            except UserError as error:
                raise UserError(f"in {file.name}, {error}") from None
            self.bytes_read += file.size

    def chunks(
        self, wanted: Collection[str], numeric: Collection[str], decimal: str | None
    ) -> Iterator[pa.Table]:
        for file, table in self._tables():
            try:
                for chunk in table.chunks({*wanted, *table.sample.keys() - self.sample}, numeric, decimal):
                    for key in file.partition.keys() - table.sample.keys():
                        chunk = chunk.append_column(key, pa.repeat(file.partition[key], chunk.num_rows))
                    yield completed(chunk, wanted)
            except UserError as error:
                raise UserError(f"in {file.name}, {error}") from None


class FluxTables(Table):
    """A query's result has a new header wherever its tags change."""

    def __init__(self, blocks: Iterator[tuple[int, bytes]], config: InputConfig, notes: Notes) -> None:
        sections = groupby(_by_header(blocks), key=lambda piece: piece[0])
        self._tables = (
            Delimited((piece[1:] for piece in pieces), config, notes, tells_header=False)
            for _, pieces in sections
        )
        self._first = next(self._tables)
        self.sample = self._first.sample
        self.not_sensors = dict.fromkeys(("result", "table"), columns.COUNTER)

    def chunks(
        self, wanted: Collection[str], numeric: Collection[str], decimal: str | None
    ) -> Iterator[pa.Table]:
        for table in chain([self._first], self._tables):
            for chunk in table.chunks({*wanted, *table.sample.keys() - self.sample}, numeric, decimal):
                yield completed(chunk, wanted)


def _by_header(blocks: Iterator[tuple[int, bytes]]) -> Iterator[tuple[bytes, int, bytes]]:
    """Each run of lines with its header and its first line's number. Only a new header is left in."""
    header = b""
    for number, block in blocks:
        block, start = _ANNOTATION.sub(b"", block) if b"#" in block else block, 0
        for found in [*FLUX_HEADER.finditer(block), None]:
            piece = block[start : found.start() if found else None]
            if header and piece.strip():
                yield header, number, piece
            number += piece.count(b"\n")
            if found:
                is_repeated = found[0] == header
                header, start = found[0], found.end() if is_repeated else found.start()
                number += is_repeated
