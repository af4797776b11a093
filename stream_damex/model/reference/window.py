"""The rows that records are compared with."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ...ranks import Floats
from ..kernels.buffers import Buffers
from . import columnwise

# Rows within so many units of the origin need no look at that.
_NEAR = 64


class Window:
    """A ring of rows, with a sorted buffer for each sensor.

    Readings are held in single precision, as offsets from a reading of the sensor in a unit that is a power
    of two. So 1e9 plus a small integer keeps its resolution, in half the memory.
    """

    __slots__ = ("buffers", "limit", "origin", "shared", "unit")

    def __init__(self, limit: int, buffers: Buffers, origin: Floats, unit: Floats) -> None:
        self.limit, self.buffers, self.origin, self.unit = limit, buffers, origin, unit
        # Whether several models refer to it, so that a merge must leave its buffers alone.
        self.shared = False

    @classmethod
    def empty(cls, limit: int) -> Window:
        return cls.of(limit, np.empty((0, 0), np.float32), np.zeros(0), np.ones(0), 0)

    @classmethod
    def of(
        cls, limit: int, values: NDArray[np.float32], origin: Floats, unit: Floats, entered: int
    ) -> Window:
        """O(d n log n)."""
        buffers = Buffers(len(values), _room(values.shape[1], limit))
        buffers.write(np.ascontiguousarray(values), values.shape[1])
        buffers.entered = entered
        return cls(limit, buffers, origin, unit)

    @property
    def entered(self) -> int:
        return self.buffers.entered

    @property
    def size(self) -> int:
        return self.buffers.size

    @property
    def values(self) -> NDArray[np.float32]:
        """Sensors by slots."""
        return self.buffers.cells[:, : self.size]

    def merged(self, rows: Floats) -> Window:
        """With m rows in place of the oldest. Unless this window is shared, they mostly go into its own
        buffers, so that it changes too. O(d n + d m log n)."""
        entered, rows = self.entered + len(rows), rows[-self.limit :]
        origin, unit, buffers = self.origin, self.unit, self.buffers
        offsets, farthest = columnwise.offsets(rows, origin, unit)
        if farthest > _NEAR or 0 in buffers.counts.tolist():
            origin, unit = origin.copy(), unit.copy()
            if columnwise.move_frame(rows, buffers, origin, unit):
                offsets = columnwise.offsets(rows, origin, unit)[0]
                values = columnwise.offsets(self.rows(), origin, unit)[0]
                values = np.roll(values, (self.entered - self.size) % self.limit, axis=1)
                buffers = Window.of(self.limit, values, origin, unit, self.entered).buffers
        size = min(entered, self.limit)
        if self.shared or size > buffers.room:
            buffers = buffers.copy(_room(size, self.limit))
        buffers.write(offsets, entered)
        return Window(self.limit, buffers, origin, unit)

    def widened(self, more: int) -> Window:
        """With more sensors, missing so far."""
        values = np.vstack([self.values, np.full((more, self.size), np.nan, np.float32)])
        origin, unit = np.append(self.origin, np.zeros(more)), np.append(self.unit, np.ones(more))
        return Window.of(self.limit, values, origin, unit, self.entered)

    def without(self, sensors: list[int], since: int) -> Window:
        """With these sensors missing from the rows that came after so many had entered."""
        values = self.values.copy()
        values[
            np.ix_(
                np.array(sensors), np.arange(max(since, self.entered - self.size), self.entered) % self.limit
            )
        ] = np.nan
        return Window.of(self.limit, values, self.origin, self.unit, self.entered)

    def rows(self, most: int | None = None) -> Floats:
        """The readings, oldest first: all, or an even sample of fewer than twice `most`."""
        # An odd stride, so that two alternating conditions both show.
        stride = 1 if most is None else self.size // most | 1
        first = (self.entered - self.size) % self.limit
        return columnwise.gathered(self.buffers.cells, self.size, first, stride, self.origin, self.unit)


def _room(size: int, limit: int) -> int:
    """A window that grew merge by merge to its end would leave the heap full of holes."""
    return limit if 4 * size > limit else size
