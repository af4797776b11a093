"""A file's times, with what only their neighbours show: the order of day and month, serial days, midnight.

Dates with dots are day-first. If all of a file's dates read both ways, a log of one day goes on with a note,
since either reading gives the same scores. A longer log, or one scored with --state, stops.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from datetime import datetime, timedelta

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ...errors import UserError
from ...reading import time_names
from ...reading.input_config import InputConfig
from ...reading.times import CLOCK, TimeReader, date_orders, is_time, without_spaces
from ...reading.values import NumberReader
from ...wording import counted
from ..roles.ahead import Ahead
from ..roles.numeric_dates import EARLIEST_EPOCH, are_serial_days, compact_format
from .time_columns import Times, read_times

DAY = 86_400.0
EARLIEST_DATE = 3e8
"""In seconds, 1979. An earlier time counts from a start of its own."""
_ORDERS = ("day-first", "month-first")
_DATE = re.compile(
    r"(?<![\w.])(\d{1,4}[-/]\d\d?[-/]\d{2,4}|\d\d?\.\d\d?\.\d{4}|\d\d\.\d\d\.\d\d|\d{4}\.\d\d\.\d\d"
    r"|\d\d?(?:st|[nr]d|th)?[- ][a-z]{3,9}[- ]\d{2,4}|[a-z]{3,9} +\d\d?(?:st|[nr]d|th)?,? \d{4})(?![\d.])"
    r"(?:[T\s,;\"]+(\d\d?:\d\d(?::\d\d)?(?: ?[ap]m)?))?",
    re.IGNORECASE,
)
_CTIME = re.compile(r"([A-Za-z]{3} +\d\d?) ([\d:]{8}) (?:[A-Z]{3,4} )?(\d{4})")
_DIGITS = re.compile(r"(?i)((?:date|start)\D*)(20\d\d)([01]\d)([0-3]\d)\b")
_OTHER_DATE = re.compile(r"\bcal(ib|\b)|firmware|version|buil[dt]|export|download|print|expir", re.IGNORECASE)


def date_above(preamble: Sequence[str]) -> str | None:
    """The date of a log, with its time if it has one. Of several days, the one called the start."""
    found: dict[str, str] = {}
    for line in (_CTIME.sub(r"\1 \3 \2", _DIGITS.sub(r"\1\2-\3-\4", line[:200])) for line in preamble):
        if (date := _DATE.search(line)) and is_time(date[1]) and not _OTHER_DATE.search(line):
            stamp = f"{date[1]} {date[2] or ''}".strip()
            if re.search("start|begin", line, re.IGNORECASE):
                return stamp
            found.setdefault(date[1], stamp)
    return found.popitem()[1] if len(found) == 1 else None


class Dates:
    """The evidence on dates such as 03/04/2024."""

    def __init__(self) -> None:
        self._votes: Counter[str] = Counter()
        self._days: set[str] = set()
        self.doubtful: str | None = None
        """A date that proves no order."""

    def add(self, cells: Iterable[object]) -> None:
        for text in (cell for cell in cells if isinstance(cell, str)):
            if len(orders := date_orders(text)) == 1:
                self._votes.update(orders)
            elif orders:
                self.doubtful = self.doubtful or text
                self._days.add(re.split(r"[\sT,_]", without_spaces(text.strip()))[0])

    @property
    def proven(self) -> str | None:
        return self._votes.most_common(1)[0][0] if self._votes else None

    def harmless_order(self) -> str | None:
        """An order for a log of one day, where either will do."""
        if len(self._days) > 1:
            return None
        return _ORDERS[bool(re.search(r"[ap]\.?m", self.doubtful or "", re.IGNORECASE))]


class Clock:
    """`ahead` gives all of the time columns, or None where the file cannot be read twice. `dates` may hold
    the evidence of an asset's other files."""

    def __init__(
        self,
        names: Sequence[str],
        sample: dict[str, list[object]],
        config: InputConfig,
        ahead: Ahead | None,
        dates: Dates,
        may_guess: bool,
        preamble: Sequence[str] = (),
    ) -> None:
        self.names, self._dates = names, dates
        self._remarks: list[str] = []
        self._midnights = 0
        self._watching = False
        self._last: dict[Hashable, tuple[float, int]] = {}
        label = " ".join(names)
        cells = sample[names[0]] if names else []
        time_format = config.time_format
        if names and not time_format:
            numbers = NumberReader(config).read_many(cells, ".")[0]
            is_serial = len(names) == 1 and are_serial_days(label, numbers)
            time_format = (
                "days" if is_serial else compact_format(cells) or self._order(cells, ahead, may_guess)
            )
        self.found_format = None if self._remarks else time_format
        """What the file proves, if anything."""
        self.reader = reader = TimeReader(time_format, label)
        first, seconds = next((time for time in map(reader.read, cells) if time[0] is not None), (None, 0.0))
        self.is_dated = len(names) > 1 or seconds > EARLIEST_DATE
        self._is_time_of_day = len(names) == 1 and bool(CLOCK.fullmatch(str(first)))
        self._may_wrap = self._is_time_of_day or isinstance(first, int | float)
        self.description = (" and " if len(names) == 2 else ", ").join(names) or "none found"
        if len(names) == 1 and isinstance(first, int | float):
            is_guess = not (reader.unit or time_names.says_seconds(label)) and seconds < EARLIEST_EPOCH
            way_out = "; --time-format gives another unit" * is_guess
            self.description += f" (a number, taken as {reader.unit_of(first)}{way_out})"
        elif reader.origin:
            self.description += f" (a number, taken as {reader.unit_of(0)} since {reader.origin:%Y-%m-%d})"
        self._origin: datetime | None = None
        if self._is_time_of_day and (above := date_above(preamble)):
            self._count_from(above, seconds, config.time_format, may_guess)
        if reader.zone:
            self.description += f" (in the zone {reader.zone})"
        elif unclear := time_names.unclear_zone_in(label):
            self.description += f" (taken as UTC, as {unclear} names several zones; the scores are the same)"

    def remarks(self) -> list[str]:
        """For the user, once the file has been read."""
        passes = f"the time of day passes midnight {counted(self._midnights, 'time')}; taken as the next day"
        return self._remarks + [passes] * bool(self._midnights)

    def _count_from(self, date: str, first: float, order: str | None, may_guess: bool) -> None:
        """Gives times of day the date that stands above them. `first` is the first row's time."""
        self._dates.add([date])
        orders = date_orders(date)
        order = order or (orders.pop() if len(orders) == 1 else self._dates.proven)
        if len(orders) == 2 and not order:
            order = self._dates.harmless_order() if may_guess else None
            self._remarks.append(
                f"{date!r} may have the day or the month first; "
                f"{f'taken as {order}' if order else 'not used'}; --time-format settles it"
            )
        if not np.isnan(start := TimeReader(order).read(date)[1]):
            # Times that start from nought are the time since the start, and not the time of day.
            self._origin = datetime(1970, 1, 1) + timedelta(
                seconds=start - (0 if first < 60 < start % DAY else start % DAY)
            )
            self.is_dated = True
            self.description += f" (on {self._origin:%Y-%m-%d}, the date above the header)"

    def _order(self, cells: list[object], ahead: Ahead | None, may_guess: bool) -> str | None:
        own = Dates()
        own.add(cells)
        self._dates.add(cells)
        if own.proven or not own.doubtful:
            return own.proven
        spans = {order: [np.inf, -np.inf] for order in _ORDERS}
        for chunk in ahead(self.names) if ahead else ():
            own.add(distinct := chunk[self.names[0]].unique().to_pylist())
            self._dates.add(distinct)
            if own.proven:
                return own.proven
            for order, span in spans.items():
                if span[1] - span[0] < DAY:
                    seconds = read_times([chunk[name] for name in self.names], TimeReader(order))[1]
                    span[:] = (
                        np.fmin.reduce(seconds, initial=span[0]),
                        np.fmax.reduce(seconds, initial=span[1]),
                    )
        # A log that passes midnight lasts under a day in one order, and a month in the other.
        short = [order for order, (first, last) in spans.items() if 0 <= last - first < DAY]
        found = short[0] if len(short) == 1 else self._dates.proven
        if not found and not (may_guess and (found := self._dates.harmless_order())):
            raise self._doubt(own.doubtful)
        self._watching = ahead is None and not self._dates.proven
        self._remarks.append(
            f"{own.doubtful.strip()!r} may have the day or the month first; taken as {found}"
            + ("" if self._dates.proven or len(short) == 1 else ", as either gives the same scores")
            + "; --time-format settles it"
        )
        return found

    def _doubt(self, date: str | None) -> UserError:
        return UserError(
            f"{date!r} in the column {self.names[0]!r} may have the day or the month first; "
            "give --time-format day-first or --time-format month-first"
        )

    def read(self, chunk: pa.Table, series: Sequence[Hashable]) -> Times:
        """`series` tells apart the runs of rows within which time goes forward: the assets, say."""
        if not self.names:
            return [None] * chunk.num_rows, np.full(chunk.num_rows, np.nan)
        if self._watching:
            self._dates.add(chunk[self.names[0]].unique().to_pylist())
            if self._dates.proven or not self._dates.harmless_order():
                raise self._doubt(self._dates.doubtful)
        timestamps, seconds = read_times([chunk[name] for name in self.names], self.reader)
        if self._may_wrap and not (seconds > DAY + 1).any():
            seconds = self._past_midnight(seconds, series)
        if self._origin:
            written, seconds = self.reader.since(self._origin, seconds)
            timestamps = [new or old for new, old in zip(written, timestamps, strict=True)]
        return timestamps, seconds

    def _past_midnight(self, seconds: NDArray[np.float64], series: Sequence[Hashable]) -> NDArray[np.float64]:
        # A plain number may be the time since a restart, so it must fall nearly a whole day.
        fall, nearly_a_day = DAY * (0.5 if self._is_time_of_day else 0.95), DAY * 0.95
        if not self._last and not (seconds > fall).any():
            return seconds
        days = []
        for key, now in zip(series, seconds.tolist(), strict=True):
            before, day = self._last.get(key, (now, 0))
            if before - now > fall:
                day += 1
                self._midnights = max(self._midnights, day)
            elif now - before > nearly_a_day and day:  # A late row, from before midnight.
                day -= 1
            if now == now:
                self._last[key] = now, day
            days.append(day)
        return seconds + DAY * np.array(days, np.float64)
