"""Stops the reading of a text file when so many of its lines fit no row that it is not a table."""

from __future__ import annotations

from ...errors import UserError

# Damage, footers and a logger's remarks stay well below this share of a file. Of two kinds of message that
# take turns, one is above it.
_MOST_MISFIT = 0.25
_FEWEST_MISFITS = 5


class Losses:
    """Lines are weighed by their length, so that a footer of short ones counts for little."""

    def __init__(self, expected: str, way_out: str) -> None:
        self._expected, self._way_out = expected, way_out
        self._size = self._misfit_size = self._lines = self._misfits = 0
        self._first = ""

    def see(self, size: int, lines: int = 1) -> None:
        """Every line that should be a row, whether it fits or not."""
        self._size += size
        self._lines += lines

    def misfit(self, number: int, line: str) -> None:
        self._misfit_size += len(line)
        self._misfits += 1
        self._first = self._first or f"line {number:,}, {line[:60]!r}"

    def check(self) -> None:
        if self._misfits >= _FEWEST_MISFITS and self._misfit_size > _MOST_MISFIT * self._size:
            raise UserError(
                f"it is not one table of readings: {self._misfits:,} of the {self._lines:,} lines read "
                f"are not {self._expected} (first: {self._first}); {self._way_out}"
            )
