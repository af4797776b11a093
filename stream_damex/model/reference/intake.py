"""Rows on their way to the window."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...ranks import Floats
from ..kernels import algebra, heap

if TYPE_CHECKING:
    from ..kernels.algebra import Cells
    from ..kernels.footprint import Footprint


class Queue:
    """Rows in order of arrival. In `table`, each has the number of its record before its readings.

    A queue is longest just before its window is full. In a fleet that is so for all at once, and the
    allocator would keep what they then used. So a queue keeps its table, and releases the part not in use.
    """

    def __init__(self, table: Floats) -> None:
        self.count, self.width = table.shape
        self.table, self.room = table.copy(), self.count
        self.cells = algebra.doubles(self.table)
        # The row that `holds` last looked at, and the number of its record: the table is seldom in a cache.
        self.place, self.stamp = -1, 0.0

    def waiting(self) -> Floats:
        return self.table[: self.count]

    def chart(self, footprint: Footprint) -> None:
        footprint.add(self)
        footprint.add_cells(algebra.skip(self.cells, self.count * self.width), 2 * self.width)

    def push(self, row: Cells, stamp: float) -> None:
        """O(d), amortised."""
        if self.count == self.room:
            self.grow()
        end = algebra.skip(self.cells, self.count * self.width)
        end[0] = stamp
        algebra.copy(algebra.skip(end, 1), row, self.width - 1)
        self.count += 1

    def grow(self) -> None:
        room, used = max(2 * self.count, 16), self.count * self.width
        table = np.empty((room, self.width))
        cells = algebra.doubles(table)
        algebra.copy(cells, self.cells, used)
        heap.release(self.cells, used)
        self.table, self.cells, self.room = table, cells, room
        self.release()

    def release(self) -> None:
        heap.release(algebra.skip(self.cells, self.count * self.width), (self.room - self.count) * self.width)

    def holds(self, count: int, stamp: float) -> bool:
        """Whether so many rows came no later than that record."""
        if self.count < count:
            return False
        if self.place != count - 1:
            self.place, self.stamp = count - 1, self.cells[(count - 1) * self.width]
        return self.stamp <= stamp

    def take(self, stamp: float) -> Floats:
        """Remove the rows that came no later than that record, and return their readings."""
        count, width, d = self.count, self.width, self.width - 1
        while count and self.cells[(count - 1) * width] > stamp:
            count -= 1
        taken = heap.spare((count, d))
        out = algebra.doubles(taken)
        for i in range(count):
            algebra.copy(algebra.skip(out, i * d), algebra.skip(self.cells, i * width + 1), d)
        self.count, self.place = self.count - count, -1
        for i in range(self.count if count else 0):
            algebra.copy(
                algebra.skip(self.cells, i * width), algebra.skip(self.cells, (count + i) * width), width
            )
        self.release()
        return taken

    def widened(self, more: int) -> Queue:
        return Queue(np.hstack([self.waiting(), np.full((self.count, more), np.nan)]))
