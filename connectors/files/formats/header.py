"""Finds the names of delimited text's columns among the titles, settings and units above its rows."""

from __future__ import annotations

import re
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from itertools import takewhile
from statistics import median

from ...errors import UserError
from ...reading import columns
from ...reading.times import CLOCK
from ..cells import SPACES, VALUES, Kind, is_unit, kind, trimmed
from .dialect import Dialect

# This many full rows of values in a row end the search for a header.
_ROWS_THAT_START_DATA = 3
_SETTING = re.compile(r"([^:=]*[^\W\d][^:=]*?)\s*[:=]\s*(.*)")
_CHANNEL_KEY = re.compile(r"(channel|column|col|signal|sensor|field)?[ _]?(name|title|label)?", re.IGNORECASE)


@dataclass
class Head:
    """A file's first lines, split, by their numbers."""

    rows: dict[int, list[str]]
    comments: set[int]
    dialect: Dialect
    usual: list[list[str]]
    """Rows that are surely data."""

    @cached_property
    def used(self) -> int:
        return max((len(trimmed(cells)) for cells in self.usual), default=self.dialect.width)

    @cached_property
    def _kinds(self) -> list[set[Kind]]:
        return [set(map(kind, column)) - {Kind.MISSING} for column in zip(*self.usual[-30:], strict=True)]

    @cached_property
    def above(self) -> dict[int, list[str]]:
        """The lines with words in them, down to where the values begin."""
        dialect = self.dialect
        full = median([sum(kind(cell) in VALUES for cell in cells) for cells in self.usual] or [1]) / 2
        # A setting's name may stand in a first column that the rows leave empty.
        places = {*dialect.valued, *([0] if self._kinds and not self._kinds[0] else [])}
        above, run = {}, 0
        for number, cells in self.rows.items():
            kinds = [kind(cells[place]) for place in places if place < len(cells)]
            is_comment = number in self.comments
            if number == min(self.rows) and _counts_columns(cells):
                above[number] = cells
            elif not is_comment and Kind.TEXT not in kinds and sum(k in VALUES for k in kinds) >= full:
                run += 1
                if run == _ROWS_THAT_START_DATA:
                    break
            elif any(cells):
                is_short = Kind.TEXT in kinds and len(trimmed(cells)) < self.used
                if is_comment or is_short or not dialect.is_data(cells) or self._has_known_name(cells):
                    above[number], run = cells, 0
        return above

    def _has_known_name(self, cells: list[str]) -> bool:
        """As in `time,100,200,400`, where the sensors are named by numbers."""
        return any(
            place < len(cells) and columns.kind_of(cells[place][:100]) for place in self.dialect.valued
        )

    def header_line(self) -> int:
        """0 if there is none."""
        found = {}
        section = previous = 0
        for number, cells in self.above.items():
            section += number > previous + 1 or len(trimmed(cells)) == 1 < self.used
            previous = number
            if not self._is_setting(cells) and (rank := self._rank(number)):
                found[number] = (section if rank[0] else -1), rank[1]
        if found:
            # Of two lines of names, the one that no gap or title parts from the rows is the likelier.
            nearest = max(0, *(section for section, _ in found.values()))
            return max(
                found, key=lambda n: (found[n][1] + 3 * (found[n][0] == nearest), n not in self.comments, n)
            )
        # A line of words that fits no row is a title only if it could not be a header split wrongly.
        for number, cells in reversed(self.above.items()):
            words = len(trimmed(cells))
            pieces = len(re.split(r"[\s,;|]+", " ".join(cells).strip()))
            is_spaced = self.dialect.delimiter == SPACES
            is_title = 2 * words < self.used and (is_spaced or (words == 1 and pieces != self.used))
            if number not in self.comments and not is_title and not self._is_setting(cells):
                raise mismatch(number, words, self.used)
        return 0

    def last_setting(self) -> int:
        """The end of a preamble that no header follows."""
        preamble = takewhile(lambda line: line in self.above or not any(self.rows[line]), self.rows)
        return max(
            (line for line in preamble if line in self.above and self._is_setting(self.rows[line])), default=0
        )

    def _is_setting(self, cells: list[str]) -> bool:
        """`Rate: 10 Hz`, `Serial,1234` or `Date,2024-03-14`."""
        first, *rest = trimmed(cells)
        kinds = set(map(kind, rest)) - {Kind.MISSING}
        if kind(first) is not Kind.TEXT or Kind.TEXT in kinds:
            return first.endswith((":", "=")) and not any(cell.endswith(":") for cell in rest[:1])
        if not kinds:
            return self.used > 1 and _SETTING.fullmatch(first) is not None
        if len(rest) == 1 and columns.kind_of(first[:100]) != columns.TIME:
            return True
        return Kind.TIME in kinds or not self._has_known_name(cells) or len(rest) + 1 < self.used

    def _rank(self, number: int) -> tuple[bool, int] | None:
        """Whether this line looks wholly like names, and how much. None if it cannot be the header."""
        dialect, names = self.dialect, self.names(number)
        given = {name for name in names if name}
        fits = len(names) >= self.used and len(trimmed(names)) <= dialect.width
        is_whole = dialect.delimiter != SPACES and number not in self.comments
        longer = len(names) > dialect.width and is_whole
        if not (
            (fits and 2 * len(given) >= self.used and sum(map(bool, names)) >= min(2, self.used))
            or (longer and len(given) >= self.used)
            or (is_whole and len(names) < self.used and self.widened(names))
        ):
            return None
        worded = sum(kind(name) is Kind.TEXT and not is_unit(name) for name in given)
        known = any(columns.kind_of(name[:100]) and name.lower() != "ts" for name in given)
        is_wordy = (
            2 * worded > len(given) > 1 and is_whole and not any(kind(name) in VALUES for name in given)
        )
        counted = min(worded, self.used + 1)
        return is_wordy, 2 * counted + known + 4 * self._names_the_time(names) - 3 * (not fits)

    def _names_the_time(self, names: list[str]) -> bool:
        pairs = zip(names, self._kinds, strict=False)
        return any(
            kinds == {Kind.TIME} and columns.kind_of(name[:100]) == columns.TIME and not is_unit(name)
            for name, kinds in pairs
        )

    def widened(self, names: list[str]) -> list[str] | None:
        """A name for every cell, if the rows show which cells a short header leaves out."""
        lacking = range(len(names), self.used)
        if len(names) < 2 or self.dialect.delimiter == SPACES or not self.usual:
            return None
        if 2 * sum(kind(name) is Kind.TEXT for name in names) <= len(names):
            return None
        # R writes no name over its row names.
        if len(lacking) == 1 and not self._names_the_time(names):
            firsts = [cells[0] for cells in self.usual]
            counts = (
                len(firsts) > 2 and all(f.isdecimal() for f in firsts) and len(set(firsts)) == len(firsts)
            )
            counts = counts and int(firsts[-1]) - int(firsts[0]) == len(firsts) - 1
            is_index = counts or self._kinds[0] == {Kind.TIME}
            if self._names_the_time(["", *names]) or (is_index and not columns.kind_of(names[0][:100])):
                return ["", *names]
        are_no_readings = all(
            Kind.NUMBER not in self._kinds[place]
            or 2 * sum(bool(row[place]) for row in self.usual) < len(self.usual)
            for place in lacking
        )
        # Without a decimal point anywhere, the surplus may come of commas that are decimal marks.
        has_points = any("." in cell and kind(cell) is Kind.NUMBER for row in self.usual for cell in row)
        is_split_well = self.dialect.delimiter != "," or has_points
        # One name may stand over both a date and its time of day, and then the others are out of place.
        is_in_place = sum(kinds == {Kind.TIME} for kinds in self._kinds) <= sum(
            columns.kind_of(name[:100]) == columns.TIME for name in names
        )
        starts_with_time = columns.kind_of(names[0][:100]) == columns.TIME and self._kinds[0] <= set(VALUES)
        if are_no_readings or (
            is_split_well and is_in_place and (starts_with_time or self._names_the_time(names))
        ):
            return [*names, *(f"column{place + 1}" for place in lacking)]
        return None

    def names(self, number: int) -> list[str]:
        dialect, usual, is_commented = self.dialect, self.usual, number in self.comments
        names = [" ".join(cell.split()) for cell in self.rows[number]]
        if is_commented and names[0] != "#":
            names[0] = names[0].lstrip("#/ ")
        if dialect.delimiter == SPACES:
            if is_commented and len(names) > dialect.width and names[0] in ("#", ""):
                del names[0]
            if len(names) > dialect.width:
                names = re.split(r" (?![(\[])", " ".join(names))
        if len(names) == (dialect.width if dialect.delimiter == SPACES else self.used) - 1 and usual:
            # One name stands over both the date and the time of day.
            for place, cell in enumerate(usual[0]):
                is_pair = place and CLOCK.fullmatch(cell) and kind(usual[0][place - 1]) is Kind.TIME
                is_own = dialect.delimiter != SPACES and columns.kind_of("".join(names[place : place + 1]))
                if is_pair and not is_own:
                    return [*names[:place], f"{names[place - 1]} (time)", *names[place:]]
        return names

    def listed_names(self) -> list[str] | None:
        """From settings such as `Channel : Boost`, if there is one for each column but perhaps the time."""
        listed = defaultdict(list)
        for cells in self.above.values():
            found = _SETTING.fullmatch(" = ".join(trimmed(cells)).lstrip("#% "))
            if found and _CHANNEL_KEY.fullmatch(key := re.sub(r"[\W\d]+$", "", found[1])):
                listed[key].append(found[2].partition(" = ")[0])
        for names in listed.values():
            if len(set(names)) == len(names) > 1 and self.used - len(names) in (0, 1):
                is_timed = self._kinds and self._kinds[0] == {Kind.TIME}
                return ["time" if is_timed else "column1"] * (self.used - len(names)) + names
        return None


def _counts_columns(cells: list[str]) -> bool:
    """The header that pandas writes for columns with no names."""
    numbers = cells[1:] if cells[:1] == [""] else cells
    return len(numbers) > 2 and numbers == [str(place) for place in range(len(numbers))]


def mismatch(line: int, names: int, cells: int) -> UserError:
    return UserError(
        f"line {line} has {names} name{'s' * (names != 1)} but the rows have {cells} cells; "
        "give --delimiter if they are split wrongly, --header LINE if the names are on another line, "
        "or --header 0 to do without names"
    )
