"""The maximum of each check in each of the latest blocks of records."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import tuning
from ...ranks import Floats
from ..evidence import checks

FIRST_BLOCK = 32
_LARGEST_SINGLE = float(np.finfo(np.float32).max)


class Maxima:
    """Never changed. Blocks double in length as they fill the table, so a few of them span any age.

    The table is blocks, oldest first, by evidence, with NaN where there was none. `block` is the length of
    the next one. `surprises` counts the alarms in these blocks whose cones had a member that was new. Only
    the `exact` cells, up to the last level, need double precision.
    """

    __slots__ = ("block", "exact", "rough", "surprises")

    def __init__(self, table: NDArray[Any], block: int = FIRST_BLOCK, surprises: float = 0.0) -> None:
        split = checks.OF_RECORD + 2 * checks.by_sensor(table).shape[-1]
        self.exact, self.block, self.surprises = table[:, :split].copy(), block, float(surprises)
        self.rough = np.minimum(table[:, split:], _LARGEST_SINGLE).astype(np.float32)

    def __len__(self) -> int:
        return len(self.exact)

    def table(self) -> Floats:
        return np.concatenate([self.exact, self.rough], axis=1)

    def added(self, latest: Floats, fresh: list[int]) -> Maxima:
        """With one more block. Noise and stillness are measured in usual steps, so they have no past for the
        `fresh` sensors, which had none."""
        table = np.vstack([self.table(), latest])
        if fresh:
            checks.by_sensor(table)[:, checks.Check.NOISE : checks.Check.STILL + 1, fresh] = np.nan
        if len(table) < tuning.BLOCKS:
            return Maxima(table, self.block, self.surprises)
        if self.block < tuning.LONGEST_BLOCK:
            return Maxima(np.fmax(table[:-1:2], table[1::2]), 2 * self.block, self.surprises)
        # A sensor that is kept out of learning must not lose its past.
        table[-1] = np.where(np.isnan(latest), table[0], latest)
        return Maxima(table[1:], self.block, self.surprises * (1 - 1 / tuning.BLOCKS))

    def made_routine(self, evidence: Floats) -> Maxima:
        """As if this had come and gone all along: in blocks spread over the table."""
        table = self.table()
        blocks = np.linspace(len(self) / 4, len(self) - 1, tuning.RECURRENCES).astype(np.intp)
        table[blocks] = np.fmax(table[blocks], evidence)
        return Maxima(table, self.block, self.surprises)

    def surprised(self) -> Maxima:
        return Maxima(self.table(), self.block, self.surprises + 1)

    def widened(self, more: int) -> Maxima:
        return (
            Maxima(checks.widened(self.table(), more, np.nan), self.block, self.surprises) if more else self
        )
