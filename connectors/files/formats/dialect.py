"""The layout of delimited text, and which of its lines are rows of data."""

from __future__ import annotations

import re
from dataclasses import dataclass

from ..cells import VALUES, Kind, is_unit, kind, trimmed

SUMMARY = re.compile(r"(sub|grand )?(totals?|sum|average|avg|mean|min(imum)?|max(imum)?)\W*", re.IGNORECASE)
_RULE = re.compile(r"[-=_*]{3,}|")


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    width: int
    """How many cells a row usually has, counting an empty one after a last separator."""
    valued: list[int]
    """The columns that usually hold a number or a time. The first is the surest sign of a row of data."""
    names: list[str]
    header: list[str]
    """The cells of the header line. Empty if there is none."""
    header_line: int
    """The last line above the rows, counted from 1. 0 if there is none."""
    named: bool = True
    timed: bool = False
    """Whether the first of `valued` is a time."""
    openings: frozenset[str] = frozenset()
    """The first cells of the header and the lines around it, which some loggers repeat."""

    def is_remark(self, cells: list[str]) -> bool:
        """For a line that is not data: whether it plainly holds no readings either."""
        has_digits = any(map(str.isdigit, "".join(cells)))
        return not has_digits or cells[0] in self.openings or SUMMARY.fullmatch(cells[0]) is not None

    def is_data(self, cells: list[str]) -> bool:
        """False for an empty row, a title, a line of units, a header or a row of totals."""
        if not any(cells) or (self.header and trimmed(cells) == self.header):
            return False
        if cells[0] in self.openings and 0 in self.valued and kind(cells[0]) is Kind.TEXT:
            return False
        values = [cells[place] for place in self.valued if place < len(cells)]
        kinds = list(map(kind, values))
        if kinds and kinds[0] in VALUES:
            return True
        if SUMMARY.fullmatch(cells[0]) or all(map(_RULE.fullmatch, cells)):
            return False
        if Kind.TIME in kinds or kinds.count(Kind.NUMBER) >= max(1, kinds.count(Kind.TEXT)):
            return True
        # Every sensor is missing, or says the same ERR.
        # That is a record too, unless it lacks the time that the others have.
        words = {cell for cell in values if kind(cell) is Kind.TEXT}
        is_fault = len(words) == 1 < kinds.count(Kind.TEXT) and not is_unit(*words) and bool(self.header)
        return (not words or is_fault) and len(cells) >= self.width and not self.timed
