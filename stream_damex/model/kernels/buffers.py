"""The readings of a window, with a sorted buffer for each sensor."""

from __future__ import annotations

import math
from itertools import groupby
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray
from sortedcontainers import SortedList

if TYPE_CHECKING:
    from .algebra import Cells


class Buffers:
    """`cells` is sensors by slots, with NaN for a missing reading. The first `size` slots are in use.

    A column is one tail of one sensor: twice the sensor, plus 1 for the low side.
    """

    def __init__(self, sensors: int, room: int) -> None:
        self.cells, self.room, self.size = np.empty((sensors, room), np.float32), room, 0
        # How many have ever entered. The next takes this slot, modulo the room.
        self.entered = 0
        self.counts, self.nbytes = np.zeros(sensors, np.intp), self.cells.nbytes
        self._sorted: list[SortedList[tuple[float, int]]] = [SortedList() for _ in range(sensors)]

    def copy(self, room: int) -> Buffers:
        """With room for at least the slots in use. O(d n)."""
        twin = Buffers(len(self.cells), room)
        twin.cells[:, : self.size], twin.size = self.cells[:, : self.size], self.size
        twin.entered = self.entered
        twin.counts[:], twin._sorted = self.counts, [buffer.copy() for buffer in self._sorted]
        return twin

    def write(self, values: NDArray[np.float32], entered: int) -> None:
        """Put in m values for each sensor, the last of so many to have entered. They must leave no slot out.
        O(d m log n), to which the compiled form adds a few quick passes over each buffer."""
        slots = np.arange(entered - values.shape[1], entered) % max(self.room, 1)
        for buffer, own, entering in zip(self._sorted, self.cells, values, strict=True):
            for entry in _entries(own, slots[slots < self.size]):
                buffer.remove(entry)
            own[slots] = entering
            buffer.update(_entries(own, slots))
        self.counts[:] = [len(buffer) for buffer in self._sorted]
        self.size, self.entered = min(entered, self.room), entered

    def length(self, sensor: int) -> int:
        return len(self._sorted[sensor])

    def value(self, sensor: int, place: int) -> float:
        """At that place in the order. 0 for a sensor with none."""
        return self._sorted[sensor][place][0] if self._sorted[sensor] else 0.0

    def ranks(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        """By column, the paper's V of a value for each sensor: (n + 1) / (1 + readings at least as far out).
        O(d log n)."""
        return np.array(
            [
                (len(buffer) + 1) / (1 + reaching)
                for buffer, value in zip(self._sorted, values.tolist(), strict=True)
                for reaching in (len(buffer) - buffer.bisect((value, -1)), buffer.bisect((value, self.room)))
            ]
        )

    def outer(self, column: int, least: float, slots: Cells, ranks: Cells) -> int:
        """Fill in the slots whose V is at least so much, and their V. O(m) for the m that it returns."""
        buffer, count = self._sorted[column // 2], 0
        for _, entries in groupby(buffer.islice(reverse=not column % 2), key=lambda entry: entry[0]):
            tied = [slot for _, slot in entries]
            rank = (len(buffer) + 1) / (1 + count + len(tied))
            if rank < least:
                break
            for slot in tied:
                slots[count], ranks[count] = slot, rank
                count += 1
        return count


def _entries(values: NDArray[np.float32], slots: NDArray[np.intp]) -> list[tuple[float, int]]:
    pairs = zip(values[slots].tolist(), slots.tolist(), strict=True)
    return [(value, slot) for value, slot in pairs if not math.isnan(value)]
