"""CSV and its relatives. Arrow parses each regular block, and one with anything odd is read line by line."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from itertools import chain, islice

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from ...errors import UserError
from ...reading.input_config import InputConfig
from ...reading.values import MISSING
from ...records import MAX_CELLS
from ..cells import SPACES, VALUES, is_comment, kind, split, trimmed
from ..notes import Notes
from .dialect import sniff
from .table import SAMPLE_ROWS, Table

_NULLS = sorted({"NaN", *MISSING, *(word.upper() for word in MISSING)})
_SURELY_A_VALUE = r"^\s*[-+]?\d+([.,]\d*)?\s*$|\d\d:\d\d|\d[-/.]\d\d?[-/.]\d\d"
_LINES_IN_A_CELL = 100
_HEAD_BYTES = 2**20
# After this many blocks that needed trimming or other repairs, parsing numbers directly is no longer tried.
_DIRECT_FAILURES = 3


class Delimited(Table):
    def __init__(
        self,
        blocks: Iterator[tuple[int, bytes]],
        config: InputConfig,
        notes: Notes,
        tells_header: bool = True,
    ) -> None:
        head = list(_first_blocks(blocks))
        self._notes = notes
        self._dialect = dialect = sniff(_numbered(head), config)
        self._blocks = chain(head := list(self._below_header(head)), blocks)
        self._direct_failures = 0
        self._last_cells: list[str] = []
        self.has_semicolons = dialect.delimiter == ";"
        self.named = dialect.named

        quiet = Notes("", lambda _: None)
        rows = list(islice((row for block in head for row in self._rows(*block, quiet)), SAMPLE_ROWS))
        self._last_cells = []
        self.sample = {name: [row[place] for row in rows] for place, name in enumerate(dialect.names)}
        if not self.named:
            skipped = f"; the rows start below line {dialect.header_line}" if dialect.header_line else ""
            notes.say(f"no header, so columns are named by position{skipped}")
        elif not dialect.header:
            notes.say(f"the columns are named by the list above line {dialect.header_line + 1}")
        elif dialect.header_line > 1 and tells_header:
            notes.say(f"the header is line {dialect.header_line}, and the lines above it are skipped")

    def chunks(
        self, wanted: Collection[str], numeric: Collection[str], decimal: str | None
    ) -> Iterator[pa.Table]:
        names = self._dialect.names
        for number, block in self._blocks:
            table = self._parse(block, numeric, decimal) if block.endswith(b"\n") else None
            if table is not None:
                tail = block[-5000:].decode(errors="ignore").split("\n")[1:-1]
                self._last_cells = [split(line, self._dialect.delimiter)[-1] for line in tail]
                yield table
                continue
            rows = self._rows(number, block, self._notes)
            while some := list(islice(rows, MAX_CELLS // 10 // len(names) + 1)):
                columns = zip(names, zip(*some, strict=True), strict=True)
                yield pa.table(
                    {name: pa.array(cells, pa.string()) for name, cells in columns if name in wanted}
                )

    def _below_header(self, head: list[tuple[int, bytes]]) -> Iterator[tuple[int, bytes]]:
        for number, block in head:
            if (skip := self._dialect.header_line + 1 - number) > 0:
                number, block = number + skip, b"".join(block.split(b"\n", skip)[skip:])
            if block:
                yield number, block

    def _parse(self, block: bytes, numeric: Collection[str], decimal: str | None) -> pa.Table | None:
        """The block, if every line of it is a whole row of data."""
        dialect = self._dialect
        if any(mark[:1] in block and re.search(rb'(?m)^[ \t"]*' + mark, block) for mark in (b"#", b"//")):
            return None
        if dialect.delimiter == SPACES:
            block = b"\n".join([b" ".join(line.split()) for line in block.split(b"\n")])
        if b' "' in block and dialect.delimiter != SPACES:  # Arrow would keep the quotes of a padded cell.
            return None
        if (
            len(dialect.names) > dialect.width
            or not dialect.valued
            or dialect.valued[0] >= len(dialect.names)
        ):
            return None
        table = None
        if numeric and self._direct_failures < _DIRECT_FAILURES:
            table = self._read(block, numeric, decimal)
            self._direct_failures = 0 if table is not None else self._direct_failures + 1
            if table is not None and _all_values(table[dialect.valued[0]]):
                return None if self._repeats_header(block) else table
        table = self._read(block, (), decimal)
        if table is None or self._repeats_header(block):
            return None
        doubtful = table.filter(
            pc.invert(pc.match_substring_regex(table[dialect.valued[0]], _SURELY_A_VALUE))
        )
        rows = zip(*(column.to_pylist() for column in doubtful.columns), strict=True)
        spare = [""] * (dialect.width - len(dialect.names))
        return table if all(dialect.is_data([cell.strip() for cell in row] + spare) for row in rows) else None

    def _repeats_header(self, block: bytes) -> bool:
        """Only a header of numbers could pass for data."""
        header = self._dialect.header
        return (
            any(kind(name) in VALUES for name in header)
            and self._dialect.delimiter.join(header).encode() in block
        )

    def _read(self, block: bytes, numeric: Collection[str], decimal: str | None) -> pa.Table | None:
        dialect = self._dialect
        names = dialect.names + [f"\0{place}" for place in range(len(dialect.names), dialect.width)]
        try:
            table = csv.read_csv(
                pa.BufferReader(block),
                csv.ReadOptions(column_names=names, use_threads=False, block_size=len(block) + 1),
                csv.ParseOptions(delimiter=dialect.delimiter),
                csv.ConvertOptions(
                    column_types={name: pa.float64() if name in numeric else pa.string() for name in names},
                    null_values=_NULLS,
                    decimal_point=decimal or ".",
                    check_utf8=False,
                ),
            )
        except pa.ArrowInvalid:
            return None
        spare = names[len(dialect.names) :]
        if any(pc.max(pc.binary_length(pc.utf8_trim_whitespace(table[name]))).as_py() for name in spare):
            return None
        # A stray quote can swallow whole lines.
        if b'"' in block and table.num_rows != block.count(b"\n"):
            return None
        return table.drop_columns(spare)

    def _rows(self, first: int, block: bytes, notes: Notes) -> Iterator[list[str]]:
        dialect, count = self._dialect, len(self._dialect.names)
        for number, line, is_last in self._lines(first, block):
            cells = split(line, dialect.delimiter)
            place = f"line {number:,}"
            if not any(cells):
                continue
            if is_last and not is_comment(line, dialect.delimiter) and self._is_cut(cells):
                notes.count("line", "left out, cut off at the end of the file", place)
            elif is_comment(line, dialect.delimiter) or not dialect.is_data(cells):
                self._check_not_new_header(cells, number)
                notes.count("line", "skipped as a comment, units or a header", f"{place}, {line[:40]!r}")
            elif any(cells[count:]) or (dialect.delimiter == SPACES and len(cells) < count):
                notes.count("row", f"left out for not having {count} cells", place)
            else:
                if len(cells) < count:
                    notes.count("row", f"with fewer than {count} cells, taken to lack the last ones", place)
                self._last_cells = [*self._last_cells[-20:], cells[-1]]
                yield (cells + [""] * (count - len(cells)))[:count]

    def _lines(self, first: int, block: bytes) -> Iterator[tuple[int, str, bool]]:
        """Each line with its number and whether it lacks its ending. A quoted cell may join several."""
        lines = block.decode().split("\n")
        delimiter, end = self._dialect.delimiter, 0
        for start, line in enumerate(lines):
            if start < end:
                continue
            end = start + 1
            if line.count('"') % 2:
                below = range(end, min(start + _LINES_IN_A_CELL, len(lines)))
                close = next((place for place in below if lines[place].count('"') % 2), start)
                joined = " ".join(lines[start : close + 1])
                is_row = len(split(line.replace('"', ""), delimiter)) == self._dialect.width
                swallows = is_row and len(lines[close].split(delimiter)) == self._dialect.width
                if not swallows and len(split(joined, delimiter)) == self._dialect.width:
                    line, end = joined, close + 1
                elif is_row:
                    line = line.replace('"', "")
            yield first + start, line, end == len(lines)

    def _is_cut(self, cells: list[str]) -> bool:
        """Whether a last line with no ending lacks cells, or the decimals that the rows above it all have."""
        if len(cells) < min(self._dialect.width, len(self._dialect.names)):
            return True
        decimals = {_decimals(cell) for cell in self._last_cells}
        return len(self._last_cells) >= 10 and len(decimals) == 1 and _decimals(cells[-1]) < min(decimals)

    def _check_not_new_header(self, cells: list[str], number: int) -> None:
        names, header = trimmed(cells), self._dialect.header
        known = set(header)
        if names != header and len(known.intersection(names)) > max(1, min(len(known), len(names)) / 2):
            raise UserError(
                f"the columns change at line {number:,}; split the file there, and give both parts"
            )


def _numbered(blocks: list[tuple[int, bytes]]) -> Iterator[tuple[int, str]]:
    for first, block in blocks:
        yield from enumerate(block.decode().split("\n"), first)


def _first_blocks(blocks: Iterator[tuple[int, bytes]]) -> Iterator[tuple[int, bytes]]:
    size = 0
    while size < _HEAD_BYTES and (block := next(blocks, None)):
        size += len(block[1])
        yield block


def _all_values(column: pa.ChunkedArray) -> bool:
    """A cheap and strict check: every cell is a number, or starts with a digit."""
    if not pa.types.is_string(column.type):
        return not column.null_count
    ends = pc.min_max(column).as_py()
    return all(text and text[0] in "0123456789" for text in ends.values())


def _decimals(cell: str) -> int:
    fraction = re.fullmatch(r"[-+]?\d*[.,](\d*)", cell)
    return len(fraction[1]) if fraction else 0
