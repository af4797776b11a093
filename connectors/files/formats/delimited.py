"""CSV and its relatives. Arrow parses each regular block, and one with anything odd is read line by line."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from itertools import chain, islice

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from ...errors import UserError
from ...reading import columns
from ...reading.input_config import InputConfig
from ...reading.values import MISSING
from ...records import MAX_CELLS
from ..cells import SPACES, VALUES, is_comment, kind, split, trimmed
from ..notes import Notes
from ..overlap import one_ahead
from .losses import Losses
from .quoting import Quoting
from .sniffing import sniff
from .table import SAMPLE_ROWS, Table

_NULLS = sorted({"NaN", *MISSING, *(word.upper() for word in MISSING)})
_SURELY_A_VALUE = r"^\s*[-+]?\d+([.,]\d*)?\s*$|\d\d:\d\d|\d[-/.]\d\d?[-/.]\d\d"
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
        self._notes, self._is_laid_out = notes, config.header is not None
        self._quoting = quoting = Quoting(head[0][1])
        head = [(number, quoting.unfolded(quoting.unwrapped(block))) for number, block in head]
        self._dialect = dialect = sniff(_numbered(head), config)
        self.preamble = [line for _, line in islice(_numbered(head), dialect.header_line)]
        rest = ((number, quoting.unwrapped(block)) for number, block in blocks)
        self._blocks = chain(head := list(self._below_header(head)), rest)
        self._direct_failures = 0
        self._last_cells: list[str] = []
        self.has_semicolons = dialect.delimiter == ";"
        self.named = dialect.named

        quiet, losses = Notes("", lambda _: None), self._losses()
        short = list(
            islice((row for block in head for row in self._rows(*block, quiet, losses)), SAMPLE_ROWS)
        )
        rows = list(map(self._padded, short))
        if not self._is_laid_out:
            losses.check()
            self._check_one_kind(rows, list(map(len, short)))
        self._last_cells = []
        self.sample = {name: [row[place] for row in rows] for place, name in enumerate(dialect.names)}
        if quoting.has_whole_rows:
            notes.say("rows that are quoted whole are read without those quotes")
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
        names, losses = self._dialect.names, self._losses()
        parsed = one_ahead(lambda numbered: self._parse(numbered[1], numeric, decimal), self._blocks)
        for (number, block), table in parsed:
            if table is not None:
                tail = block[-5000:].decode(errors="ignore").split("\n")[1:-1]
                self._last_cells = [split(line, self._dialect.delimiter)[-1] for line in tail]
                losses.see(len(block), table.num_rows)
                yield table
                continue
            rows = map(self._padded, self._rows(number, self._quoting.unfolded(block), self._notes, losses))
            while some := list(islice(rows, MAX_CELLS // 10 // len(names) + 1)):
                columns = zip(names, zip(*some, strict=True), strict=True)
                yield pa.table(
                    {name: pa.array(cells, pa.string()) for name, cells in columns if name in wanted}
                )
            if not self._is_laid_out:
                losses.check()

    @property
    def _way_out(self) -> str:
        header = self._dialect.header_line if self._dialect.header else 0
        return f"save each kind of line as a table, or give --header {header} to read the rows that fit"

    def _losses(self) -> Losses:
        return Losses(f"rows of {self._dialect.width} cells like the others", self._way_out)

    def _below_header(self, head: list[tuple[int, bytes]]) -> Iterator[tuple[int, bytes]]:
        for number, block in head:
            if (skip := self._dialect.header_line + 1 - number) > 0:
                number, block = number + skip, b"".join(block.split(b"\n", skip)[skip:])
            if block:
                yield number, block

    def _parse(self, block: bytes, numeric: Collection[str], decimal: str | None) -> pa.Table | None:
        """The block, if every line of it is a whole row of data."""
        dialect = self._dialect
        if not block.endswith(b"\n"):
            return None
        if any(mark[:1] in block and re.search(rb'(?m)^[ \t"]*' + mark, block) for mark in (b"#", b"//")):
            return None
        if dialect.delimiter == SPACES:
            block = b"\n".join([b" ".join(line.split()) for line in block.split(b"\n")])
        # Arrow would keep the quotes of a padded cell. One byte is much quicker to search for than two.
        if b'"' in block and b' "' in block and dialect.delimiter != SPACES:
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

    def _rows(self, first: int, block: bytes, notes: Notes, losses: Losses) -> Iterator[list[str]]:
        dialect, count = self._dialect, len(self._dialect.names)
        lines = block.decode().split("\n")
        for number, line in enumerate(lines, first):
            if not line or not any(cells := self._cells(line)):
                continue
            place, is_skipped = f"line {number:,}", is_comment(line, dialect.delimiter)
            losses.see(len(line))
            if number == first + len(lines) - 1 and not is_skipped and self._is_cut(cells):
                notes.count("line", "left out, cut off at the end of the file", place)
            elif is_skipped or not dialect.is_data(cells):
                self._check_not_new_header(cells, number)
                notes.count("line", "skipped as a comment, units or a header", f"{place}, {line[:40]!r}")
                if not (is_skipped or dialect.is_remark(cells)):
                    losses.misfit(number, line)
            elif any(cells[count:]) or (dialect.delimiter == SPACES and len(cells) < count):
                notes.count("row", f"left out for not having {count} cells", place)
                losses.misfit(number, line)
            else:
                if len(cells) < count:
                    notes.count("row", f"with fewer than {count} cells, taken to lack the last ones", place)
                    if len(cells) < dialect.width and not self.named:
                        losses.misfit(number, line)
                self._last_cells = [*self._last_cells[-20:], cells[-1]]
                yield cells[:count]

    def _padded(self, cells: list[str]) -> list[str]:
        return cells + [""] * (len(self._dialect.names) - len(cells))

    def _cells(self, line: str) -> list[str]:
        delimiter = self._dialect.delimiter
        if (
            line.count('"') % 2
            and len(cells := split(line.replace('"', ""), delimiter)) == self._dialect.width
        ):
            return cells
        return split(line, delimiter)

    def _check_one_kind(self, rows: list[list[str]], widths: list[int]) -> None:
        """If a column says how long each row is, the short ones are of another kind, and not just cut."""
        dialect = self._dialect
        short = [width < min(dialect.width, len(dialect.names)) for width in widths]
        for place, name in enumerate(dialect.names[:3] if len(rows) / 10 < sum(short) < len(rows) else ()):
            ours, others = (
                {row[place] for row, s in zip(rows, short, strict=True) if s == side} for side in (0, 1)
            )
            is_tag = ours.isdisjoint(others) and len(ours | others) < len(rows) / 5 and "" not in others
            if is_tag and columns.kind_of(name) not in (columns.ID, columns.TIME):
                raise UserError(
                    f"it is not one table of readings: {sum(short):,} of its first {len(rows):,} rows are "
                    f"shorter than the others, and have {min(others)[:40]!r} or the like in {name!r}; "
                    + self._way_out
                )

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
