"""The maximum of each check in each of the latest blocks of records."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import tuning
from ...ranks import Floats
from ..evidence import checks

FIRST_BLOCK = 32
_LARGEST_SINGLE = float(np.finfo(np.float32).max)


@dataclass(slots=True, eq=False)
class Maxima:
    """Never changed. Blocks double in length as they fill the table, so a few of them span any age.

    The table is blocks, oldest first, by evidence, with NaN where there was none. `block` is the length of
    the next one. `surprises` counts the alarms in these blocks whose cones had a member that was new. Only
    the `exact` cells, up to the last level, need double precision.
    """

    exact: Floats
    rough: NDArray[np.float32]
    block: int
    surprises: float

    @classmethod
    def of(cls, table: NDArray[Any], block: int = FIRST_BLOCK, surprises: float = 0.0) -> Maxima:
        split = checks.OF_RECORD + 2 * checks.by_sensor(table).shape[-1]
        return cls(table[:, :split].copy(), _singles(table[:, split:]), block, float(surprises))

    def __len__(self) -> int:
        return len(self.exact)

    def table(self) -> Floats:
        return np.concatenate([self.exact, self.rough], axis=1)

    def by_cell(self) -> Floats:
        """The table, transposed."""
        found = np.empty((self.exact.shape[1] + self.rough.shape[1], len(self)))
        return np.concatenate([self.exact.T, self.rough.T], out=found)

    def added(self, latest: Floats) -> Maxima:
        """With one more block."""
        split = self.exact.shape[1]
        exact = np.concatenate([self.exact, latest[None, :split]])
        rough = np.concatenate([self.rough, _singles(latest[None, split:])])
        if len(exact) < tuning.BLOCKS:
            return Maxima(exact, rough, self.block, self.surprises)
        if self.block < tuning.LONGEST_BLOCK:
            exact, rough = np.fmax(exact[::2], exact[1::2]), np.fmax(rough[::2], rough[1::2])
            return Maxima(exact, rough, 2 * self.block, self.surprises)
        # A sensor that is kept out of learning must not lose its past.
        for part in (exact, rough):
            np.copyto(part[-1], part[0], where=np.isnan(part[-1]))
        return Maxima(exact[1:], rough[1:], self.block, self.surprises * (1 - 1 / tuning.BLOCKS))

    def without_steps(self, sensors: list[int]) -> Maxima:
        """With no past for the checks that are measured in these sensors' usual steps."""
        table = self.table()
        checks.by_sensor(table)[:, checks.Check.NOISE : checks.Check.STILL + 1, sensors] = np.nan
        return Maxima.of(table, self.block, self.surprises)

    def made_routine(self, evidence: Floats) -> Maxima:
        """As if this had come and gone all along: in blocks spread over the table."""
        table = self.table()
        blocks = np.linspace(len(self) / 4, len(self) - 1, tuning.RECURRENCES).astype(np.intp)
        table[blocks] = np.fmax(table[blocks], evidence)
        return Maxima.of(table, self.block, self.surprises)

    def surprised(self) -> Maxima:
        return Maxima(self.exact, self.rough, self.block, self.surprises + 1)

    def widened(self, more: int) -> Maxima:
        if not more:
            return self
        return Maxima.of(checks.widened(self.table(), more, np.nan), self.block, self.surprises)


def _singles(values: NDArray[Any]) -> NDArray[np.float32]:
    return np.asarray(np.minimum(values, _LARGEST_SINGLE), np.float32)
