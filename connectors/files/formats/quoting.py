"""Undoes what quotes do to lines: a cell with line breaks in it, and a whole row quoted as one cell."""

from __future__ import annotations

import csv
import re
from itertools import pairwise

from ..cells import DELIMITERS, VALUES, kind

_LINES_IN_A_CELL = 100
_LINES_LOOKED_AT = 400
# A spreadsheet that took each row for one cell may also pad it with its own delimiter.
_WHOLE_ROW = re.compile(rb'(?m)^"((?:[^"\n]++|"")*+)"[,;\t]*$')


class Quoting:
    """Learns from a file's first block. Lines keep their numbers."""

    def __init__(self, start: bytes) -> None:
        lines = [line for line in start[:300_000].split(b"\n") if line.strip()][:_LINES_LOOKED_AT]
        last = [_WHOLE_ROW.sub(_inside, line).decode(errors="replace") for line in lines[-10:]] or [""]
        bare = [line.rstrip(",;") for line in last]
        mark = max(DELIMITERS, key=lambda mark: (sum(mark in line for line in bare), bare[0].count(mark)))
        other = "," if mark == ";" else ";"
        is_table = kind(bare[-1]) not in VALUES and mark in bare[-1]
        is_padded = is_table and all(line.endswith(other) for line in last) and other not in "".join(bare)
        self._padding = re.compile(f"(?m){other}+$".encode()) if is_padded else None
        self._mark, self._marks = mark.encode(), max(line.count(mark) for line in last)
        quoted = (found[1] for line in lines if (found := _WHOLE_ROW.fullmatch(line)))
        self.has_whole_rows = is_table and any(row.count(self._mark) >= self._marks for row in quoted)

    def unwrapped(self, block: bytes) -> bytes:
        if self.has_whole_rows:
            block = _WHOLE_ROW.sub(lambda row: _inside(row) if self._mark in row[1] else row[0], block)
        return self._padding.sub(b"", block) if self._padding else block

    def unfolded(self, block: bytes) -> bytes:
        """With each row on one line, and empty lines in place of those that it took."""
        if b'"' not in block:
            return block
        lines = block.split(b"\n")
        odd = [number for number, line in enumerate(lines) if line.count(b'"') % 2]
        end = -1
        for start, close in pairwise(odd):
            if (
                start > end
                and close - start < _LINES_IN_A_CELL
                and self._is_one_row(lines[start : close + 1])
            ):
                lines[start : close + 1] = [b" ".join(lines[start : close + 1]), *[b""] * (close - start)]
                end = close
        return b"\n".join(lines)

    def _is_one_row(self, lines: list[bytes]) -> bool:
        """Two stray quotes, such as marks for inches, must not swallow the rows between them."""
        if self._marks and all(line.count(self._mark) == self._marks for line in (lines[0], lines[-1])):
            return False
        texts = [f"{line.decode().rstrip()}\n" for line in lines]
        try:
            return len(list(csv.reader(texts, delimiter=self._mark.decode(), skipinitialspace=True))) == 1
        except csv.Error:
            return False


def _inside(row: re.Match[bytes]) -> bytes:
    return row[1].replace(b'""', b'"')
