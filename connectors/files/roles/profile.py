"""What the first rows of one column show about it."""

from __future__ import annotations

import re
from collections import Counter
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...reading import columns
from ...reading.time_names import has_time_unit, origin_in
from ...reading.times import CLOCK, COMPACT_CLOCK, DAY_FRACTION, DOTTED_CLOCK
from ...reading.units import ONES, base_of, convert
from ...reading.values import NumberReader, decimal_mark, name_of
from ..cells import Kind, kind, quantity
from .numeric_dates import EARLIEST_EPOCH, are_serial_days, compact_format

# Fewer rows than this can rise evenly by chance.
_ROWS_FOR_A_PATTERN = 20
_CLOCK_WORDS = frozenset(
    (
        "time",
        "tick",
        "ticks",
        "elapsed",
        "run",
        "runtime",
        "seconds",
        "secs",
        "hours",
        "clock",
        "since",
        "days",
        "ts",
    )
)
# From 2000 to 2040, in seconds.
_EPOCH_RANGE = (EARLIEST_EPOCH, 2.2e9)
_FAULT_WORDS = 3
# The odd #DIV/0! among numbers with a unit must not cost their column.
_CLEAN_SHARE = 0.8
_JITTER = 0.15
# Of a logger that writes a row whenever its loop comes round.
_LOOP_JITTER = 0.6
# No sensor rises this evenly.
_ROUNDING = 1e-3


class Profile:
    def __init__(self, name: str, cells: list[object], reader: NumberReader) -> None:
        self.name, self.cells = name, cells
        self.unit = _unit_after_numbers(cells, reader)
        """What follows every number, as in 12.5 V. Empty if nothing does."""
        if self.unit:
            self.cells = cells = [(quantity(text) or [text])[0] for text in map(name_of, cells)]
        self.numbers, unreadable = reader.read_many(cells, ".")
        self.numbers = self.numbers.copy()
        reader.mask(self.numbers)
        self.texts = [str(cells[row]).strip() for row in unreadable]
        """The cells that are neither numbers nor missing."""
        self.count = int(np.count_nonzero(~np.isnan(self.numbers)))

    @property
    def filled(self) -> int:
        return self.count + len(self.texts)

    @cached_property
    def is_dated(self) -> bool:
        """Whether it holds dates or times of day."""
        some = self.texts[:: len(self.texts) // 20 + 1]
        return len(self.texts) > self.count and 2 * sum(kind(text) is Kind.TIME for text in some) > len(some)

    @property
    def is_time_of_day(self) -> bool:
        if len(self.texts) <= self.count:
            return False
        text = self.texts[len(self.texts) // 2]
        return bool(
            CLOCK.fullmatch(text) or (columns.words(self.name) == ("time",) and DOTTED_CLOCK.match(text))
        )

    @property
    def is_day(self) -> bool:
        if self.is_dated:
            clocks = filter(None, map(CLOCK.search, self.texts))
            return not self.is_time_of_day and not any(re.search("[1-9]", clock[0]) for clock in clocks)
        if self.is_whole and are_serial_days(self.name, self.numbers):
            return True
        return bool(self.count) and all(re.fullmatch(r"(19|20)\d{6}|", name) for name in self.names)

    @property
    def is_numeric_time_of_day(self) -> bool:
        """As 0.375 or 090000 are, beside a date that is a number too."""
        return bool(self.count) and any(
            all(form.fullmatch(name) for name in self.names if name) for form in (DAY_FRACTION, COMPACT_CLOCK)
        )

    @property
    def is_moment(self) -> bool:
        """Whether it has the date and the time of day in one."""
        if self.is_dated:
            return not self.is_day and not self.is_time_of_day
        return bool(self.count) and not self.texts and _is_epoch(float(np.nanmin(self.numbers)))

    @property
    def is_text(self) -> bool:
        """A few fault words, such as ERR, among numbers still make a sensor."""
        return len(self.texts) > self.count and (not self.count or len(set(self.texts)) > _FAULT_WORDS)

    @cached_property
    def is_whole(self) -> bool:
        present = self.numbers[~np.isnan(self.numbers)]
        return bool(np.isfinite(present).all() and (present == np.round(present)).all())

    @cached_property
    def names(self) -> list[str]:
        return list(map(name_of, self.cells))

    @cached_property
    def marks(self) -> Counter[str | None]:
        """How many cells prove each decimal mark. None counts those like 1,234 that prove neither."""
        texts = (cell for cell in self.cells if isinstance(cell, str) and ("," in cell or "." in cell))
        found = ((decimal_mark(text), text) for text in texts)
        return Counter(mark for mark, text in found if mark or ("," in text and kind(text) is Kind.NUMBER))

    def counts_or_times(
        self, assets: NDArray[np.intp], is_leading: bool, is_named: bool, lacks_time: bool
    ) -> str | None:
        """Whether the values, within each asset, are those of a row counter or a clock."""
        present = np.flatnonzero(np.isfinite(self.numbers))
        if len(present) < 3 or self.texts:
            return None
        rows = present[np.argsort(assets[present], kind="stable")]
        with np.errstate(over="ignore"):
            overall = np.diff(self.numbers[present])
            steps = np.diff(self.numbers[rows])[np.diff(assets[rows]) == 0]
        steps = steps if len(steps) > len(overall) / 2 else overall
        found = set(columns.words(self.name))
        is_clock = self.name == "t" or not _CLOCK_WORDS.isdisjoint(found) or bool(origin_in(self.name))
        is_serial = not self.is_whole and are_serial_days(self.name, self.numbers)
        is_dated = _is_epoch(float(np.min(self.numbers[present]))) or is_serial
        is_clock = is_clock or (is_leading and has_time_unit(self.name))
        if is_clock and is_dated and _is_epoch(float(np.max(self.numbers[present]))) and overall.any():
            return columns.TIME  # In whatever order: a long table's time starts again with each series.
        if len(present) < (_ROWS_FOR_A_PATTERN if is_named else 5):
            # In a few rows it takes two signs: its name, place or size, and that it never stands still.
            is_timed = is_clock or is_dated or (is_leading and len(present) >= 8 and _is_even(steps))
            return columns.TIME if len(present) >= 5 and is_timed and (steps > 0).all() else None
        if self.is_whole and max(np.mean(steps == 1), np.mean(overall == 1)) >= 0.9:
            return columns.COUNTER
        if np.mean(steps < 0) > 0.01 or not (steps > 0).any():
            return None
        if is_clock or (is_dated and (is_leading or not is_serial)):
            return columns.TIME
        # A seconds counter, in a file with up to three rows a second.
        if self.is_whole and np.isin(steps, (0, 1, 2)).all() and np.mean(steps == 1) > 1 / 3:
            return columns.COUNTER
        if is_leading:
            is_steady = bool((steps > 0).all()) and _is_even(steps, _LOOP_JITTER)
            is_timed = _is_even(steps) or is_steady or (not is_named and bool(np.mean(steps > 0) > 0.02))
        else:
            is_timed = lacks_time and (_is_even(steps, _ROUNDING) or bool(compact_format(self.cells)))
        return columns.TIME if is_timed else None


def _is_epoch(number: float) -> bool:
    return any(_EPOCH_RANGE[0] < number / unit < _EPOCH_RANGE[1] for unit in (1, 1e3, 1e6, 1e9))


def _is_even(steps: NDArray[np.float64], jitter: float = _JITTER) -> bool:
    """As a logger's are, with some jitter and the odd gap."""
    with np.errstate(invalid="ignore"):
        usual = np.median(steps)
        return bool(0 < usual < np.inf and np.mean(np.abs(steps - usual) <= jitter * usual) >= 0.9)


def _unit_after_numbers(cells: list[object], reader: NumberReader) -> str:
    """Where the prefix changes, the bare unit if it is among them, and otherwise the commonest."""
    texts = (cell.strip() for cell in cells if isinstance(cell, str) and not cell[-1:].isdigit())
    parts = [quantity(text) for text in texts if reader.read(text, ".") is None and re.search(r"\d", text)]
    found = Counter(unit for _, unit in filter(None, parts))
    usual = max(found, key=found.__getitem__, default="")
    found = Counter({unit: count for unit, count in found.items() if convert(1, unit, usual)})
    if not found or found.total() < _CLEAN_SHARE * len(parts):
        return ""
    if convert(1, usual, ONES):
        # 950 and then 1.02 K have a prefix and no unit, unlike 295 and then 296 K.
        bare = np.abs(reader.read_many(cells, ".")[0])
        prefixed = [abs(reader.read(number, ".") or 0) for number, _ in filter(None, parts)]
        if len(found) > 1 or ((bare > 0).any() and np.median(bare[bare > 0]) > 2 * np.median(prefixed)):
            return ONES
    return max(found, key=lambda unit: (base_of(unit) == (unit, 1), found[unit]))
