"""Times from text and numbers. A time with no zone is taken as UTC."""

from __future__ import annotations

import math
import re
import struct
from bisect import bisect
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..records import Timestamp
from .time_names import ZONE_HOURS, origin_in, unit_in, zone_in
from .values import MISSING, name_of, parse_number

UNITS = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}
_PER_SECOND = UNITS | {"min": 1 / 60, "h": 1 / 3600, "days": 1 / 86400}
_SPREADSHEET_ORIGIN = datetime(1899, 12, 30)
# 1e11 seconds is the year 5138 and 1e11 milliseconds is 1973, so the size of an epoch time gives its unit.
_UNIT_STEPS = (1e11, 1e14, 1e17)
_LARGEST = 9e18
_LONGEST_TEXT = 64
_EPOCH = datetime(1970, 1, 1)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
CLOCK = re.compile(
    r"(?<![\d:+])(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,:](\d+))?)?\s*(?:([ap])\.?m\.?)?"
    r"\s*(z|utc|gmt)?\s*(?:([+-])(\d\d?):?(\d\d)?)?",
    re.IGNORECASE,
)
DOTTED_CLOCK = re.compile(r"^(\d\d?)[. ](\d\d)[. ](\d\d)$")
"""Only beside a date column: by itself, 10.11.12 is a date."""
COMPACT_CLOCK = re.compile(r"([01]\d|2[0-3])([0-5]\d)([0-5]\d(?:\.\d+)?)")
"""Only beside a date such as 20250314."""
DAY_FRACTION = re.compile(r"0([.,]\d+)?")
"""Only beside a spreadsheet's serial day."""
_SERIAL_DAY = re.compile(r"([3-7]\d{4})([.,]0*)?")
_CJK_DATE = re.compile(r"(\d{4})[\u5e74\ub144] ?(\d\d?)[\u6708\uc6d4] ?(\d\d?)[\u65e5\uc77c]")
_NUMERIC_DATE = re.compile(r"(\d{4}|\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d?)\.?")
# With bare spaces, only a time of day or a year in full shows that these are not three readings.
_SPACED_DATE = re.compile(
    r"(?=[\d/.-]{,8}(?:[-/.] | [-/.] ))(\d+) ?([-/.]) ?(\d\d?) ?\2 ?(\d+)"
    r"|(?=[\d ]+:\d\d|(?:19|20)\d\d \d\d \d\d|\d\d \d\d (?:19|20)\d\d)"
    r"(\d{1,4}) (\d\d?) (\d{1,4})(?![\d:])(?: (\d\d) (\d\d)(?: (\d\d))?$)?"
)
_ZONE_WORD = re.compile(rf"(?<=[\dmM] )({'|'.join(ZONE_HOURS)})\b")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*")
_ORDINAL = re.compile(r"(?<=\d)(st|nd|rd|th)\b")


class TimeReader:
    """Reads a time column. Numbers and ISO text are kept as they are, and other dates become ISO text."""

    def __init__(self, time_format: str | None, column: str = "") -> None:
        self.format = time_format
        self.pattern = time_format if time_format and "%" in time_format else None
        self.unit = time_format if time_format in _PER_SECOND else unit_in(column)
        self.zone = zone_in(column)
        """Of the times that have none of their own."""
        self.origin = _SPREADSHEET_ORIGIN if time_format == "days" else None
        """If numbers count from a date, they too become ISO text."""
        with suppress(ValueError, OverflowError):
            self.origin = _parse_date(origin_in(column) or "", time_format)

    @property
    def is_plain(self) -> bool:
        """Whether numbers and ISO text mean just what they say."""
        return not (self.pattern or self.zone or self.origin)

    def read(self, value: object) -> tuple[Timestamp, float]:
        """The timestamp to write and its seconds: (None, NaN) if missing, and (text, NaN) if unreadable."""
        if isinstance(value, datetime):
            return self._dated(value, "T")
        if isinstance(value, int | float) and not isinstance(value, bool) and not self.pattern:
            return self._read_number(value)
        text = "" if value is None else str(value).strip()[:_LONGEST_TEXT]
        if text.lower() in MISSING:
            return None, math.nan
        try:
            return self._read_text(text)
        except (ValueError, OverflowError, re.error):
            return text, math.nan

    def read_many(self, column: Sequence[object]) -> tuple[list[Timestamp], NDArray[np.float64]]:
        kinds = set(map(type, column))
        if kinds <= {int, float} and self.is_plain:
            with suppress(struct.error, OverflowError):
                seconds = self.scale(np.frombuffer(struct.pack(f"{len(column)}d", *column)))
                if not np.isnan(seconds).any():
                    return list(column), seconds  # type: ignore[arg-type]
        if kinds == {str} and self.is_plain and (seconds_of_iso := _iso_seconds(column)):
            return list(column), np.array(seconds_of_iso)  # type: ignore[arg-type]
        pairs = list(map(self.read, column))
        return [pair[0] for pair in pairs], np.array([pair[1] for pair in pairs], np.float64)

    def scale(self, numbers: NDArray[np.float64]) -> NDArray[np.float64]:
        """Numeric times in seconds. NaN for those too large to be a time."""
        size = np.abs(numbers)
        unit = _PER_SECOND[self.unit] if self.unit else 1000.0 ** np.searchsorted(_UNIT_STEPS, size, "right")
        return np.where(size < _LARGEST, numbers / unit, np.nan)

    def since(
        self, origin: datetime, seconds: NDArray[np.float64]
    ) -> tuple[list[Timestamp], NDArray[np.float64]]:
        """The times that lie so many seconds after `origin`."""
        pairs = [
            (None, each)
            if math.isnan(each) or abs(each) > 1e9
            else self._dated(origin + timedelta(seconds=each))
            for each in seconds.tolist()
        ]
        return [pair[0] for pair in pairs], np.array([pair[1] for pair in pairs], np.float64)

    def unit_of(self, number: float) -> str:
        return self.unit or tuple(UNITS)[bisect(_UNIT_STEPS, abs(float(number)))]

    def _read_number(self, number: float) -> tuple[Timestamp, float]:
        if number != number:
            return None, math.nan
        if abs(number) >= _LARGEST:
            return str(number)[:_LONGEST_TEXT], math.nan
        seconds = number / _PER_SECOND[self.unit_of(number)]
        if not self.origin:
            return number, seconds
        try:
            # A spreadsheet's days are good to about a millisecond.
            return self._dated(
                self.origin + timedelta(seconds=round(seconds, 3 if self.unit == "days" else 6))
            )
        except (OverflowError, ValueError):
            return str(number), math.nan

    def _dated(self, moment: datetime, separator: str = " ") -> tuple[Timestamp, float]:
        if self.zone and not moment.tzinfo:
            moment = moment.replace(tzinfo=self.zone)
        return moment.isoformat(separator), _seconds(moment)

    def _read_text(self, text: str) -> tuple[Timestamp, float]:
        if self.pattern:
            return self._dated(datetime.strptime(text, self.pattern))
        if text[4:5] == "-" or text[8:9] in ("T", " "):
            try:
                moment = datetime.fromisoformat(text)
                return self._dated(moment) if self.zone and not moment.tzinfo else (text, _seconds(moment))
            except ValueError:
                pass
        if text.removeprefix("-").isdecimal():
            return self._read_number(int(text))
        if not text.isalpha() and (number := parse_number(text, "," if "." not in text else ".")) is not None:
            return self._read_number(number)
        if clock := CLOCK.fullmatch(text):
            return text, _time_of_day(clock).total_seconds()
        return self._dated(_parse_date(text, self.format))


def join_date_and_time(date: object, time: object) -> object:
    """A time field that is whole by itself needs no date."""
    if time is None or (isinstance(time, str) and not time.strip()):
        return date
    day = str(date).strip().split(" 00:00")[0].split("T00:00")[0]
    clock = DOTTED_CLOCK.sub(r"\1:\2:\3", str(time).strip())
    if len(day) == 8 and day.isdecimal() and (compact := COMPACT_CLOCK.fullmatch(clock)):
        clock = ":".join(compact.groups())
    elif serial := _SERIAL_DAY.fullmatch(day):
        midnight = _SPREADSHEET_ORIGIN + timedelta(int(serial[1]))
        if DAY_FRACTION.fullmatch(clock):
            seconds = round(float(clock.replace(",", ".")) * 86400, 3)
            return (midnight + timedelta(seconds=seconds)).isoformat(" ")
        day = midnight.date().isoformat()
    return f"{day} {clock}" if date and ":" in clock[:3] else time


def join_parts(*parts: object) -> object:
    """One time from a date and a time of day, or from a year, a month, a day, an hour and so on."""
    if len(parts) == 2:
        return join_date_and_time(*parts)
    if not all(cells := [name_of(part) for part in parts]):
        return None
    return "{}-{:0>2}-{:0>2} {:0>2}:{:0>2}:{:0>2}".format(*cells, 0, 0, 0)


def is_time(text: str) -> bool:
    """Whether this is a date or a time of day, in either order of day and month."""
    if len(text) > _LONGEST_TEXT or parse_number(text, ".") is not None:
        return False
    return any(not math.isnan(TimeReader(order).read(text)[1]) for order in ("day-first", "month-first"))


def date_orders(text: str) -> set[str]:
    """For a date such as 03/04/2024, the orders of day and month that it can be in. Empty for other text."""
    date = _NUMERIC_DATE.match(without_spaces(text.strip()))
    if not date or len(date[1]) == 4:
        return set()
    months = {"day-first": int(date[3]), "month-first": int(date[1])}
    orders = {order for order, month in months.items() if month <= 12}
    # No country writes the month first with dots.
    return {"day-first"} if len(orders) == 2 and date[2] == "." else orders


def without_spaces(text: str) -> str:
    """A date such as 04 03 2025 or 4. 3. 2025 in its usual spelling. Other text stays as it is."""
    if not (date := _SPACED_DATE.match(text)):
        return text
    clock = ":".join(filter(None, date.groups()[7:]))
    day = date[2].join(date.group(1, 3, 4)) if date[1] else "/".join(date.group(5, 6, 7))
    return f"{day} {clock}" if clock else day + text[date.end() :]


def _iso_seconds(texts: Sequence[Any]) -> list[float] | None:
    """The quick way, if all are ISO dates."""
    if {text[4:5] for text in texts} == {"-"} and max(map(len, texts)) <= _LONGEST_TEXT:
        with suppress(ValueError, OverflowError):
            return list(map(_seconds, map(datetime.fromisoformat, texts)))
    return None


def _parse_date(text: str, order: str | None) -> datetime:
    text = _ZONE_WORD.sub(lambda word: f"{ZONE_HOURS[word[1]]:+03}:00", text)
    text = _CJK_DATE.sub(r"\1-\2-\3 ", without_spaces(" ".join(text.split())))
    clock = CLOCK.search(text)
    rest = f"{text[: clock.start()].removesuffix('T')} {text[clock.end() :]}" if clock else text
    rest = _WEEKDAY.sub("", _ORDINAL.sub("", rest.lower())).strip(" ,_-")
    if date := _NUMERIC_DATE.fullmatch(rest):
        year, month, day = date[1], int(date[3]), date[4]
        if len(year) != 4:
            if order not in ("day-first", "month-first"):
                [order] = date_orders(rest) if int(year) != month else ["day-first"]
            year, month, day = (day, month, year) if order == "day-first" else (day, int(year), date[3])
    else:
        [month] = (_MONTHS.index(word[:3]) + 1 for word in re.findall("[a-z]+", rest) if word[:3] in _MONTHS)
        if not re.fullmatch(r"(\d+[-/. ]+)?[a-z]{3,9}([-/., ]+\d+){1,2}", rest):
            raise ValueError(text)
        day, year = re.findall(r"\d+", rest)
        if len(day) == 4:
            day, year = year, day
    if len(year) not in (2, 4):
        raise ValueError(text)
    century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
    moment = datetime(century + int(year), month, int(day))
    return (moment + _time_of_day(clock)).replace(tzinfo=_zone(clock)) if clock else moment


def _time_of_day(clock: re.Match[str]) -> timedelta:
    hours, minutes, seconds = int(clock[1]), int(clock[2]), float(f"{clock[3] or 0}.{clock[4] or 0}")
    if minutes > 59 or seconds >= 61:
        raise ValueError(clock[0])
    if clock[5]:
        hours = hours % 12 + (12 if clock[5] in "pP" else 0)
    return timedelta(hours=hours, minutes=minutes, seconds=seconds)


def _zone(clock: re.Match[str]) -> timezone | None:
    if not clock[7]:
        return UTC if clock[6] else None
    offset = timedelta(hours=int(clock[8]), minutes=int(clock[9] or 0))
    return timezone(-offset if clock[7] == "-" else offset)


def _seconds(moment: datetime) -> float:
    return moment.timestamp() if moment.tzinfo else (moment - _EPOCH).total_seconds()
