"""Rows on their way to the window."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...ranks import Floats
from ..kernels import algebra

if TYPE_CHECKING:
    from ..kernels.algebra import Cells

# Rows are held so many to a page. All pages are of one size, so that a fleet's queues use each other's.
PAGE = 32


class Queue:
    """Rows in order of arrival. In `table`, each has the number of its record before its readings."""

    def __init__(self, table: Floats) -> None:
        self.pages: list[Floats] = []
        self.count, self.width = table.shape
        # The place of the row that `holds` last looked at, and the number of its record.
        self.place, self.stamp = -1, 0.0
        for start in range(0, self.count, PAGE):
            self.turn()[: self.count - start] = table[start : start + PAGE]

    def turn(self) -> Floats:
        page = np.empty((PAGE, self.width))
        self.pages.append(page)
        self.last = algebra.doubles(page)
        return page

    def row(self, place: int) -> Cells:
        return algebra.skip(algebra.doubles(self.pages[place // PAGE]), place % PAGE * self.width)

    def waiting(self) -> Floats:
        """A copy of the table."""
        return np.concatenate(self.pages)[: self.count] if self.pages else np.empty((0, self.width))

    def push(self, row: Cells, stamp: float) -> int:
        """O(d)."""
        if self.count % PAGE == 0:
            self.turn()
        end = algebra.skip(self.last, self.count % PAGE * self.width)
        end[0] = stamp
        algebra.copy(algebra.skip(end, 1), row, self.width - 1)
        self.count += 1
        return 0

    def holds(self, count: int, stamp: float) -> bool:
        """Whether so many rows came no later than that record."""
        if self.count < count:
            return False
        if self.place != count - 1:
            self.place = count - 1
            self.stamp = self.row(self.place)[0]
        return self.stamp <= stamp

    def take(self, stamp: float) -> Floats:
        """Remove the rows that came no later than that record, and return their readings."""
        count, d = self.count, self.width - 1
        while count and self.row(count - 1)[0] > stamp:
            count -= 1
        taken = algebra.spare((count, d))
        out = page = algebra.doubles(taken)
        for i in range(count):
            page = page if i % PAGE else self.row(i)
            algebra.copy(algebra.skip(out, i * d), algebra.skip(page, i % PAGE * self.width + 1), d)
        for i in range(count, self.count if count else 0):
            algebra.copy(self.row(i - count), self.row(i), self.width)
        self.count, self.place = self.count - count, -1
        del self.pages[(self.count + PAGE - 1) // PAGE :]
        if self.pages:
            self.last = algebra.doubles(self.pages[-1])
        return taken

    def widened(self, more: int) -> Queue:
        return Queue(np.hstack([self.waiting(), np.full((self.count, more), np.nan)]))

    def without(self, sensors: list[int]) -> Queue:
        """With these sensors missing."""
        table = self.waiting()
        table[:, 1 + np.array(sensors)] = np.nan
        return Queue(table)
