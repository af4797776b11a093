"""Dates that are written as numbers: a spreadsheet's serial days, and digits such as 20250314090000."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ...reading import columns, time_names
from ...reading.values import name_of

EARLIEST_EPOCH = 9.5e8
"""The year 2000. A smaller number is more likely the time since a start, in a unit that it does not show."""
# From 1990 to 2100, in days since 1900.
_SERIAL_RANGE = (32_874, 73_050)
_COMPACT = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])([01]\d|2[0-3])([0-5]\d){1,2}")
_DATE_WORDS = frozenset(("date", "datetime", "datum", "fecha", "excel", "serial", "ole", "day"))


def are_serial_days(name: str, numbers: NDArray[np.float64]) -> bool:
    """Such a number could also be seconds since midnight, but then its steps would make no sense."""
    numbers = numbers[np.isfinite(numbers)]
    if not len(numbers) or numbers.min() < _SERIAL_RANGE[0] or numbers.max() > _SERIAL_RANGE[1]:
        return False
    if time_names.says_seconds(name) or time_names.origin_in(name):
        return False
    if (unit := time_names.unit_in(name)) or _DATE_WORDS.intersection(columns.words(name)):
        return unit in (None, "days")
    if not len(steps := np.diff(np.unique(numbers))):
        return False
    step = float(np.median(steps))
    minutes, milliseconds = step * 1440, step * 1000
    return milliseconds < 0.95 or (
        abs(minutes - round(minutes)) < 0.02 < abs(milliseconds - round(milliseconds))
    )


def is_epoch(number: float) -> bool:
    """Whether it could be a time from 2000 to 2040, in any unit from seconds to nanoseconds."""
    return any(EARLIEST_EPOCH < number / unit < 2.2e9 for unit in (1, 1e3, 1e6, 1e9))


def compact_format(cells: Sequence[object]) -> str | None:
    """The pattern of dates that are all digits, such as 20250314090000. No epoch time is of that size."""
    texts = list(filter(None, map(name_of, cells)))
    if texts and all(_COMPACT.fullmatch(text) and len(text) == len(texts[0]) for text in texts):
        return "%Y%m%d%H%M%S"[: len(texts[0]) - 2]
    return None
