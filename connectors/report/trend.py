"""Every sensor of one asset over its whole life, in a fixed amount of memory."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .run_trend import RunTrend
from .trace import Points

MOST_SENSORS = 100
_SPANS = 128
# Sums and squares of larger readings would overflow. They count as missing, as infinite ones do.
_LARGEST = 1e100


class Trend:
    """Cuts the records into equal spans, which double as `Trace`'s do, and sums up each sensor in each.

    The arrays have a row for each span and a column for each of `sensors`.
    """

    def __init__(self) -> None:
        self.sensors: list[str] = []
        """The first `MOST_SENSORS` that had a reading."""
        self.group: str | None = None
        self.records = 0
        self.width = 1
        """Records in a span."""
        self.seconds: Points = np.empty(0)
        """The time of each span's first record."""
        self.lows: Points = np.empty((0, 0))
        self.highs: Points = np.empty((0, 0))
        self._sums: Points = np.empty((0, 0))
        self._counts: Points = np.empty((0, 0))
        self.by_run = RunTrend()

    @property
    def means(self) -> Points:
        """NaN where a span has no reading."""
        return self._sums / np.where(self._counts > 0, self._counts, np.nan)

    def add(self, seconds: Points, sensors: Sequence[str], values: Points) -> None:
        """Take in later records. O(d (m d + spans)) for m records."""
        values = self._aligned(sensors, np.where(np.abs(values) < _LARGEST, values, np.nan))
        self.by_run.add(seconds, values)
        firsts = np.concatenate(
            [np.arange(len(self.seconds)) * self.width, self.records + np.arange(len(values))]
        )
        self.records += len(values)
        while self.records > _SPANS * self.width:
            self.width *= 2
        starts = np.flatnonzero(firsts % self.width == 0)
        known = ~np.isnan(values)
        self.seconds = np.concatenate([self.seconds, seconds])[starts]
        self.lows = np.fmin.reduceat(np.concatenate([self.lows, values]), starts)
        self.highs = np.fmax.reduceat(np.concatenate([self.highs, values]), starts)
        self._sums = np.add.reduceat(np.concatenate([self._sums, np.where(known, values, 0)]), starts)
        self._counts = np.add.reduceat(np.concatenate([self._counts, known]), starts)

    def _aligned(self, sensors: Sequence[str], values: Points) -> Points:
        """The same rows with this trend's columns, which grow to take in new sensors."""
        if list(sensors) == self.sensors:
            return values
        given = {sensors[place]: place for place in np.flatnonzero(~np.isnan(values).all(axis=0)).tolist()}
        known = set(self.sensors)
        if new := [name for name in given if name not in known][: MOST_SENSORS - len(known)]:
            self.sensors = [*self.sensors, *new]
            more = (0, 0), (0, len(new))
            self.lows, self.highs = (np.pad(a, more, constant_values=np.nan) for a in (self.lows, self.highs))
            self._sums, self._counts = np.pad(self._sums, more), np.pad(self._counts, more)
        with_blank = np.column_stack([values, np.full(len(values), np.nan)])
        return with_blank[:, [given.get(name, -1) for name in self.sensors]]
