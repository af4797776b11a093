"""The peak of each check in each of the latest blocks of records."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ... import tuning
from ...ranks import Floats
from ..evidence import checks
from ..evidence.checks import OF_RECORD, Check
from ..kernels import algebra

if TYPE_CHECKING:
    from ..kernels.algebra import Cells

_FIRST_BLOCK = tuning.WARM_UP // 8
_FEW = 4
LARGEST_SINGLE = float(np.finfo(np.float32).max)


class Shelf:
    """Rows, with room for more. Successive `Peaks` share one, and each sees the rows that there were then."""

    def __init__(self, exact: Floats, rough: NDArray[Any]) -> None:
        self.used = len(exact)
        # Of few sizes, so that a fleet's assets use each other's.
        room = _FEW if self.used < _FEW else max(self.used + 1, tuning.BLOCKS)
        self.exact, self.rough = (
            np.empty((room, exact.shape[1])),
            np.empty((room, rough.shape[1]), np.float32),
        )
        self.exact[: self.used], self.rough[: self.used] = exact, rough

    def append(self, peaks: Cells) -> None:
        split, rest = algebra.index(self.exact.shape[1]), algebra.index(self.rough.shape[1])
        algebra.copy(algebra.skip(algebra.doubles(self.exact), self.used * split), peaks, split)
        rough = algebra.skip_singles(algebra.singles(self.rough), self.used * rest)
        for i in range(rest):
            rough[i] = LARGEST_SINGLE if peaks[split + i] > LARGEST_SINGLE else peaks[split + i]
        self.used += 1


class Peaks:
    """Never changed. Blocks double in length as they fill up, so a few of them span any age.

    The table is blocks, oldest first, by evidence, with NaN where a sensor was not known. `block` is the
    length of the next one. Only the `exact` cells, up to the last level, need double precision.
    """

    def __init__(self, shelf: Shelf, block: int) -> None:
        self.shelf, self.count, self.block = shelf, shelf.used, block

    @classmethod
    def of(cls, table: Floats, block: int = _FIRST_BLOCK) -> Peaks:
        split = OF_RECORD + 2 * ((table.shape[1] - OF_RECORD) // len(Check))
        return cls(Shelf(table[:, :split], np.minimum(table[:, split:], LARGEST_SINGLE)), block)

    def __len__(self) -> int:
        return self.count

    @property
    def exact(self) -> Floats:
        return self.shelf.exact[: self.count]

    @property
    def rough(self) -> NDArray[np.float32]:
        return self.shelf.rough[: self.count]

    def table(self) -> Floats:
        return np.concatenate([self.exact, self.rough], axis=1)

    def added(self, peaks: Cells, fresh: list[int]) -> Peaks:
        """With one more block, and with no past of noise or stillness for the `fresh` sensors."""
        shelf, count = self.shelf, self.count
        first = int(count + 1 >= tuning.BLOCKS and self.block >= tuning.LONGEST_BLOCK)
        if first or fresh or not count == shelf.used < len(shelf.exact):
            shelf = Shelf(self.exact[first:], self.rough[first:])
        shelf.append(peaks)
        if fresh:
            of = shelf.rough.reshape(len(shelf.rough), len(Check) - Check.RELATION, -1)
            of[:, Check.NOISE - Check.RELATION : Check.STILL - Check.RELATION + 1, fresh] = np.nan
        if first or shelf.used < tuning.BLOCKS:
            return Peaks(shelf, self.block)
        halved = [
            np.fmax(rows[: shelf.used - 1 : 2], rows[1 : shelf.used : 2])
            for rows in (shelf.exact, shelf.rough)
        ]
        return Peaks(Shelf(*halved), 2 * self.block)

    def made_routine(self, peaks: Floats) -> Peaks:
        """As if these had come and gone, in blocks enough to outlast a doubling. From the middle of the table
        they last until a new normal has become the usual."""
        table, first = self.table(), max(len(self) // 2 - tuning.RECURRENCES, 0)
        blocks = slice(first, min(first + 2 * tuning.RECURRENCES, len(self) - 1))
        table[blocks] = np.fmax(table[blocks], peaks)
        return Peaks.of(table, self.block)

    def restored(self, former: Peaks, cells: NDArray[np.bool_]) -> Peaks:
        """With the former peaks in these cells, but for one block, in which what came since counts once."""
        if not len(former):
            return self
        table, highest = self.table(), np.fmax.reduce(self.table())
        table[:, cells] = former.table()[np.arange(len(self)) * len(former) // len(self)][:, cells]
        table[-1, cells] = highest[cells]
        return Peaks.of(table, self.block)

    def widened(self, more: int) -> Peaks:
        return Peaks.of(checks.widened(self.table(), more, np.nan), self.block) if more else self
