"""Finds the delimiter and the header of delimited text from its first lines."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from statistics import median_low

from ...errors import UserError
from ...reading import columns
from ...reading.input_config import InputConfig
from ..cells import DELIMITERS, SPACES, VALUES, Kind, is_comment, kind, split, trimmed
from .dialect import SUMMARY, Dialect
from .header import Head, mismatch
from .table import COLUMNS_PER_SENSOR, unique

_DELIMITER_NAMES = {"tab": "\t", "space": SPACES}
_SNIFFED_LINES = 400
_SNIFFED_CHARACTERS = 300_000
_TOP_LINES = 30
_FEWEST_ALIKE = 5


def sniff(head: Iterable[tuple[int, str]], config: InputConfig) -> Dialect:
    filled = [(number, line) for number, line in head if line.strip()]
    start = _preamble(filled)
    settings = dict(filled[:start])
    lines = settings | _first_lines(filled[start:], (config.header or 0) + 20 - start)
    if config.header and config.header not in lines:
        raise UserError(f"line {config.header} is empty or too far down to be the header; check --header")
    lines = {number: line for number, line in lines.items() if number >= (config.header or 0)}
    delimiter = _DELIMITER_NAMES.get(config.delimiter or "", config.delimiter) or _delimiter(
        [line for number, line in lines.items() if number not in settings]
    )
    rows = {number: split(line, delimiter) for number, line in lines.items()}
    comments = {number for number, line in lines.items() if is_comment(line, delimiter)}
    body = {
        number: cells for number, cells in rows.items() if number not in comments and number != config.header
    }
    dialect = _measure([cells for number, cells in body.items() if number not in settings], delimiter, config)
    # A stray cell, far from a sheet's table, says nothing of its columns.
    body = {
        number: cells for number, cells in body.items() if cells[0] or any(kind(c) in VALUES for c in cells)
    }
    usual = [cells for cells in body.values() if len(cells) == dialect.width and dialect.is_data(cells)]
    if delimiter == SPACES:
        # In aligned columns a name may have a space in it, and a wider gap after it.
        aligned = {number: re.split(r"\s\s+|\t", line.strip()) for number, line in lines.items()}
        rows |= {n: cells for n, cells in aligned.items() if len(cells) == dialect.width < len(rows[n])}

    # A long preamble may have lines as wide as the rows.
    first = Head(rows, comments, dialect, usual[len(usual) // 2 :])
    try:
        number = first.header_line() if config.header is None else config.header
    except UserError:
        _check_alike(list(body.values()))
        raise
    if not number:
        if config.header is None and (listed := first.listed_names()):
            return replace(dialect, names=unique(listed), header_line=max(first.above))
        names = [f"column{place + 1}" for place in range(dialect.width)]
        return replace(
            dialect, names=names, header_line=0 if config.header == 0 else first.last_setting(), named=False
        )
    below = [cells for line, cells in body.items() if line > number and len(cells) == dialect.width]
    if config.header is None:
        _check_preamble([cells for line, cells in body.items() if line < number], rows[number], below)
    used = max((len(trimmed(cells)) for cells in below if dialect.is_data(cells)), default=first.used)
    names = first.names(number)
    if len(names) < used:
        names = (
            Head(rows, comments, dialect, [c for c in below if dialect.is_data(c)]).widened(names) or names
        )
    if len(names) < used or (delimiter == SPACES and len(names) != dialect.width):
        _check_alike(list(body.values()))
        raise mismatch(number, len(names), used)
    names = [name[: columns.MAX_NAME_LENGTH] for name in trimmed(names)]
    names += [""] * (used - len(names))
    names = unique([name or f"unnamed {place + 1}" for place, name in enumerate(names)])
    _check_width(len(names), config)
    timed = [
        place
        for place in dialect.valued
        if place < len(names) and columns.kind_of(names[place]) == columns.TIME
    ]
    ending = [cells for cells in usual[-20:] if not SUMMARY.fullmatch(cells[0])]
    if timed and not dialect.timed and all(kind(cells[timed[0]]) in VALUES for cells in ending):
        dialect = replace(dialect, valued=list(dict.fromkeys(timed[:1] + dialect.valued)), timed=True)
    openings = frozenset(
        cells[0]
        for line, cells in rows.items()
        if line <= number or (not dialect.is_data(cells) and line == number + 1)
    )
    header = trimmed(split(lines[number], delimiter))
    return replace(dialect, names=names, header=header, header_line=number, openings=openings)


def _first_lines(filled: Iterable[tuple[int, str]], at_least: int) -> dict[int, str]:
    lines: dict[int, str] = {}
    size = 0
    for number, line in filled:
        if len(lines) >= at_least and (len(lines) >= _SNIFFED_LINES or size > _SNIFFED_CHARACTERS):
            break
        lines[number] = line
        size += len(line)
    return lines


def _preamble(filled: list[tuple[int, str]]) -> int:
    """How many lines of settings come first, if they are more than would be looked at. Otherwise 0."""
    last = [line for _, line in filled[-10:]]
    mark = max(DELIMITERS, key=lambda mark: sum(line.count(mark) for line in last))
    width = median_low([line.count(mark) for line in last] or [0])
    seen = [line for _, line in filled[_SNIFFED_LINES - 20 : _SNIFFED_LINES]]

    def is_setting(line: str) -> bool:
        kinds = list(map(kind, split(line, mark)))
        return len(kinds) <= width and kinds[0] is Kind.TEXT and Kind.TIME not in kinds

    if not seen or not all(map(is_setting, seen)):
        return 0
    below = range(_SNIFFED_LINES, len(filled))
    return next((place for place in below if filled[place][1].count(mark) == width), 0)


def _delimiter(lines: list[str]) -> str:
    """The one that leaves the fewest characters outside numbers and times."""
    lines = [line[:2000] for line in lines if not is_comment(line, ",")]
    names = next((line for line in reversed(lines) if kind(line) is Kind.TEXT), "".join(lines[:1]))
    top, lines = lines[:_TOP_LINES], lines[:1] + lines[max(1, len(lines) // 2) :][-30:] or [""]

    def leftover(delimiter: str, lines: list[str]) -> int:
        cells = (cell for line in lines for cell in split(line, delimiter))
        return sum(len("".join(cell.split())) for cell in cells if kind(cell) is Kind.TEXT)

    # Of equals, one that occurs wins. Under a lone name, though, 1,5 is one number.
    seen = {mark for mark in DELIMITERS if mark in names or (mark != "," and mark in lines[-1])}
    best = min(DELIMITERS, key=lambda mark: (leftover(mark, lines), mark not in seen))
    rows = [line for line in lines[1:] or lines if any(kind(cell) in VALUES for cell in split(line, SPACES))]
    if 2 * len(rows) < len(lines) - 1:
        return best
    # A line of names with as many cells as every row settles it, whatever spaces their cells have in them.
    counts = {line.count(best) for line in rows}
    headers = (line for line in top if {line.count(best)} == counts != {0})
    if any(not any(kind(part) in VALUES for part in line.replace(best, " ").split()) for line in headers):
        return best
    if sum(best in line.strip() for line in rows) <= len(rows) / 2:
        return SPACES if leftover(SPACES, rows) < leftover(best, rows) or _spaced(lines) else best
    # Splitting text such as "pump 1" at its space gains a little and proves nothing.
    return SPACES if 4 * leftover(SPACES, rows) < leftover(best, rows) else best


def _spaced(lines: list[str]) -> bool:
    """Whether all lines have as many words: 101 202 alone could be one number with its thousands apart."""
    widths = {len(line.split()) for line in lines}
    return len(widths) == 1 and widths != {1} and not any(mark in lines[0] for mark in DELIMITERS)


def _measure(rows: list[list[str]], delimiter: str, config: InputConfig) -> Dialect:
    _check_width(min(map(len, rows[-2:]), default=0), config)
    weights: Counter[int] = Counter()
    # Only the rows below the last line of words, if there are any, since a preamble has numbers too.
    worded = [
        n
        for n, cells in enumerate(rows[:-3])
        if len(cells) > 1 and set(map(kind, trimmed(cells))) == {Kind.TEXT}
    ]
    if worded and any(kind(cell) in VALUES for cells in rows[worded[-1] :] for cell in cells):
        rows = rows[worded[-1] :] if 4 * (len(rows) - worded[-1]) > len(rows) else rows
    for cells in rows:
        weights[len(cells)] += sum(kind(cell) in VALUES for cell in cells)
    if not weights.total():
        raise UserError(
            "no row of numbers was found in its first lines; if it has some, give --delimiter or --encoding"
        )
    width = weights.most_common(1)[0][0]
    _check_width(width, config)
    usual = [cells for cells in rows if len(cells) == width and any(kind(cell) in VALUES for cell in cells)]
    ranks = {}
    for place, column in enumerate(zip(*usual[len(usual) // 4 :], strict=True)):
        kinds = Counter(map(kind, column))
        if (values := kinds[Kind.NUMBER] + kinds[Kind.TIME]) and values >= kinds[Kind.TEXT]:
            ranks[place] = values < 0.9 * len(column), kinds[Kind.TIME] < 0.9 * len(column)
    valued = sorted(ranks, key=ranks.__getitem__)
    return Dialect(delimiter, width, valued, [], [], 0, timed=bool(valued) and not any(ranks[valued[0]]))


def _check_alike(rows: list[list[str]]) -> None:
    """Where no header fits, the fault may be the rows' own."""
    widths = Counter(map(len, rows[len(rows) // 2 :]))
    if len(rows) > 10 and max(widths.values()) < 0.75 * widths.total():
        raise UserError(
            f"it is not one table of readings: its lines have from {min(widths)} to {max(widths)} cells, and "
            "no header fits them; save each kind of line as a table, or check --delimiter"
        )


def _check_preamble(above: list[list[str]], header: list[str], below: list[list[str]]) -> None:
    """Lines of many kinds can pass for a long preamble, a header and a few rows."""
    openings = {cells[0] for cells in (header, *below) if kind(cells[0]) is Kind.TEXT}
    alike = [cells for cells in above if cells[0] in openings and Kind.NUMBER in map(kind, cells)]
    if len(alike) > max(len(below), _FEWEST_ALIKE):
        raise UserError(
            f"it is not one table of readings: {len(alike):,} lines start with {alike[0][0][:40]!r} or the "
            "like, and no header fits them; save each kind of line as a table, or give --header LINE"
        )


def _check_width(width: int, config: InputConfig) -> None:
    if width > COLUMNS_PER_SENSOR * config.max_sensors:
        raise UserError(
            f"it has {width:,} columns, over {COLUMNS_PER_SENSOR} times input.max_sensors; "
            "raise it in a --config file"
        )
