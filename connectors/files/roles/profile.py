"""What the first rows of one column show about it."""

from __future__ import annotations

import re
from collections import Counter
from functools import cached_property

import numpy as np

from ...reading import columns
from ...reading.times import CLOCK, COMPACT_CLOCK, DAY_FRACTION, DOTTED_CLOCK
from ...reading.units import ONES, base_of, convert
from ...reading.values import MISSING, NumberReader, decimal_mark, name_of
from ..cells import Kind, kind, plain_name, quantity
from .numeric_dates import are_serial_days, is_epoch

FAULT_WORDS = 3
"""A sensor has no more words than this, such as ERR, in place of its numbers."""
# The odd #DIV/0! among numbers with a unit must not cost their column.
_CLEAN_SHARE = 0.8


class Profile:
    def __init__(self, name: str, cells: list[object], reader: NumberReader) -> None:
        self.name, self.cells, self.sentinels = name, cells, reader.words
        self.later: list[str] = []
        """For a column with one word so far, some of the other cells that come further down."""
        self.unit = _unit_after_numbers(cells, reader)
        """What follows every number, as in 12.5 V. Empty if nothing does."""
        if self.unit:
            cells = [(quantity(text) or [text])[0] for text in map(name_of, cells)]
        self._bare = cells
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
        return bool(self.count) and not self.texts and is_epoch(float(np.nanmin(self.numbers)))

    @property
    def is_text(self) -> bool:
        """A few fault words, such as ERR, among numbers still make a sensor."""
        if len(self.texts) <= self.count or self.gains_numbers:
            return False
        # A lone 0 among words is the word for none of them.
        return not np.nan_to_num(self.numbers).any() or len(set(self.texts)) > FAULT_WORDS

    @property
    def gains_numbers(self) -> bool:
        return sum(kind(cell) is Kind.NUMBER and not cell.isalpha() for cell in self.later) > FAULT_WORDS

    def is_missing(self, cell: str) -> bool:
        return cell.lower() in MISSING or cell.lower() in self.sentinels

    @cached_property
    def is_whole(self) -> bool:
        present = self.numbers[~np.isnan(self.numbers)]
        return bool(np.isfinite(present).all() and (present == np.round(present)).all())

    @cached_property
    def names(self) -> list[str]:
        return list(map(plain_name, self.cells))

    @cached_property
    def marks(self) -> Counter[str | None]:
        """How many cells prove each decimal mark. None counts those like 1,234 that prove neither."""
        texts = (cell for cell in self._bare if isinstance(cell, str) and ("," in cell or "." in cell))
        found = ((decimal_mark(text), text) for text in texts)
        return Counter(mark for mark, text in found if mark or ("," in text and kind(text) is Kind.NUMBER))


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
