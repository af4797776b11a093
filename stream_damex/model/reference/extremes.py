"""The extreme rows of a window, and their cones. Only the outer parts of the sorted buffers are read.

A column is one tail of one sensor: twice the sensor, plus 1 for the low side. A cone is a set of columns.
"""

from __future__ import annotations

from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from ...ranks import Floats
from ...stability import Members
from ..kernels import algebra, heap

if TYPE_CHECKING:
    from .window import Window


@lru_cache(maxsize=32)
def column_keys(columns: int) -> Floats:
    """A cone's key is the sum of these over its columns: whole numbers, small enough to add exactly."""
    return np.asarray(
        np.random.PCG64(0).random_raw(columns) >> np.uint64(11 + columns.bit_length()), np.float64
    )


class Extremes:
    """The rows whose radius is at least `extreme`, in no order. O(n + d n / extreme)."""

    def __init__(self, window: Window, both_tails: bool, extreme: float) -> None:
        self.window, self.buffers, self.extreme = window, window.buffers, extreme
        self.sensors, self.sides, size = len(window.origin), 1 + both_tails, algebra.index(window.size) + 1
        self.memory = heap.spare((4, size))
        # Each slot's row, and each row's radius. Rows count from 1: row 0 takes what is not extreme.
        self.row = algebra.doubles(self.memory)
        self.radius = algebra.skip(self.row, size)
        self.slots, self.ranks = algebra.skip(self.row, 2 * size), algebra.skip(self.row, 3 * size)
        self.find()

    def find(self) -> None:
        row, radius, size, count = self.row, self.radius, self.buffers.size, 0
        radius[0] = algebra.INFINITY
        for slot in range(size):
            row[slot] = 0.0
        if self.extreme <= 1:  # Even a row with no readings is.
            for slot in range(size):
                row[slot], radius[slot + 1] = slot + 1, 1.0
            count = size
        for j in range(self.sensors):
            for side in range(self.sides):
                for i in range(self.buffers.outer(2 * j + side, self.extreme, self.slots, self.ranks)):
                    slot = algebra.index(self.slots[i])
                    if row[slot] == 0:
                        count += 1
                        row[slot], radius[count] = count, 1.0
                    own = algebra.index(row[slot])
                    radius[own] = max(radius[own], self.ranks[i])
        self.count = count

    def members(self, least: float) -> Members:
        """Their ranks from `least` up. Columns that are not looked at are not counted. O(d n / least)."""
        each = min(algebra.index(self.buffers.size / max(least, 1.0)) + 2, self.count)
        table, listed = heap.spare((self.sensors * self.sides * each + 1, 3)), 0
        cells = algebra.doubles(table)
        for j in range(self.sensors):
            for side in range(self.sides):
                for i in range(self.buffers.outer(2 * j + side, least, self.slots, self.ranks)):
                    row, entry = self.row[algebra.index(self.slots[i])], algebra.skip(cells, 3 * listed)
                    entry[0], entry[1], entry[2] = row - 1, j * self.sides + side, self.ranks[i]
                    listed += row != 0
        rows, columns, ranks = table[:listed].T
        radius, ranks = self.memory[1, 1 : self.count + 1], ranks.copy()
        return Members(
            radius, rows.astype(np.intp), columns.astype(np.intp), ranks, self.sensors * self.sides
        )

    def cones(self, epsilon: float) -> tuple[Floats, Floats]:
        """The key of each one's cone, and the members of those cones as pairs of row and column.
        O(d n / (epsilon extreme))."""
        size, least, d = self.buffers.size, epsilon * self.extreme, self.sensors
        found, table = np.zeros(self.count + 1), column_keys(2 * int(d))
        pairs = heap.spare((1 + self.sides * d * algebra.index(min(self.count, size / least + 2)), 2))
        keys, members, of_column = algebra.doubles(found), algebra.doubles(pairs), algebra.doubles(table)
        listed = 0
        for j in range(d):
            for side in range(self.sides):
                key = of_column[2 * j + side]
                for i in range(self.buffers.outer(2 * j + side, least, self.slots, self.ranks)):
                    row = algebra.index(self.row[algebra.index(self.slots[i])])
                    member = self.ranks[i] > epsilon * self.radius[row]
                    keys[row] += algebra.either(member, key, 0.0)
                    members[2 * listed], members[2 * listed + 1] = row - 1, 2 * j + side
                    listed += member
                if least < 1 and self.buffers.length(j) < size:  # A missing reading's V of 1 may then join.
                    rows = self.memory[0, :size][np.isnan(self.window.values[j])].astype(np.intp)
                    found[rows] += key * (epsilon * self.memory[1, rows] < 1)
        return found[1:], pairs[:listed]
