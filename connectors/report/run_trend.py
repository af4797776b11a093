"""Each sensor of one asset, run by run, against what was expected of it.

The asset's model follows a slow drift, so it cannot be the measure of one. Here a sensor is expected to read
as it did in the first run, corrected for how the other sensors differ from then. The correction is a linear
regression fitted within runs (the fixed-effects estimator), which a change between runs cannot tilt. It is a
ridge regression, whose penalty on a sensor grows with how much that sensor differs between runs.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .runs import Run, Runs
from .trace import Points

# Keeps twins, such as two altimeters, from predicting each other with huge weights.
_RIDGE = 0.003
# The air pressure hardly moves within a flight, so its weight is mostly chance, which another day's weather
# would multiply. Of a sensor's variance between runs beyond that within them, this share counts as noise.
_RIDGE_BETWEEN_RUNS = 0.1
# A sensor has moved if it is this many times its scatter from what is expected.
MOVED = 6.0
_MOST_MOVED = 3
# Neighbouring records are alike, so a run's mean still varies by this share of one record's spread.
_SPREAD_OF_A_MEAN = 0.5
# With fewer runs, a change cannot be told from the usual difference between two runs.
FEWEST_RUNS = 4


class Readings:
    """Of one run, with a column for each sensor known by then."""

    def __init__(self) -> None:
        self.table: Points = np.empty((4, 0))
        """The rows are counts, sums, lows and highs."""

    def padded(self, sensors: int) -> Points:
        blank = np.repeat([[0], [0], [np.nan], [np.nan]], sensors - self.table.shape[1], axis=1)
        return np.hstack([self.table, blank])

    def add(self, values: Points) -> None:
        known = ~np.isnan(values)
        if self.table.shape[1] < values.shape[1]:
            self.table = self.padded(values.shape[1])
        counts, sums, lows, highs = self.table
        counts += known.sum(axis=0)
        sums += values.sum(axis=0, where=known)
        np.fmin(lows, np.fmin.reduce(values), out=lows)
        np.fmax(highs, np.fmax.reduce(values), out=highs)


@dataclass(frozen=True, slots=True)
class ByRun:
    """The tables have a row for each run and a column for each sensor, with NaN where it had no reading."""

    means: Points
    lows: Points
    highs: Points
    expected: Points
    scatter: Points
    """How far each sensor's mean usually is from what is expected."""
    moved: list[int]
    """The columns that stand out in the latest run, most first."""


class RunTrend:
    def __init__(self) -> None:
        self.runs = Runs(Readings)
        self._run: Run[Readings] | None = None
        self._origin: Points = np.empty(0)
        """Each sensor's first reading. Sums of products are taken from it, so that they keep their digits."""
        self._moments: Points = np.empty((3, 0, 0))
        """For each pair of sensors, over the current run's records that have both: their count, the sum of
        the first, and the sum of the products."""
        self._within: Points = np.empty((0, 0))
        """The sums of products around each run's own means, over the runs before it."""
        self._counts: Points = np.empty(0)

    def add(self, seconds: Points, values: Points) -> None:
        """Later records, whose columns are those of earlier ones and any new ones. O(m d²)."""
        known = ~np.isnan(values)
        if new := values.shape[1] - len(self._origin):
            firsts = values[known.argmax(axis=0), np.arange(values.shape[1])]
            self._origin = np.append(self._origin, firsts[-new:])
            self._moments = np.pad(self._moments, ((0, 0), (0, new), (0, new)))
            self._within, self._counts = np.pad(self._within, (0, new)), np.pad(self._counts, (0, new))
        self._counts += known.sum(axis=0)
        both = np.stack([known, np.where(known, values - self._origin, 0)])
        for run, rows in self.runs.split(seconds):
            if run is not self._run:
                self._run, self._within = run, self._products()
                self._moments[:] = 0
            run.summary.add(values[rows])
            ones, centred = both[:, rows]
            self._moments += ones.T @ ones, centred.T @ ones, centred.T @ centred

    def by_run(self, context: Sequence[int] = ()) -> ByRun:
        """The columns of `context` predict the others, and never count as moved. O(d³ + runs d²)."""
        tables = [run.summary.padded(len(self._origin)) for run in self.runs.kept]
        counts, sums, lows, highs = np.stack(tables, axis=1)
        means = sums / np.where(counts > 0, counts, np.nan)
        change = means - means[(counts > 0).argmax(axis=0), np.arange(means.shape[1])]
        moved: list[int] = []
        while True:
            residuals, spread = self._residuals(change, moved)
            # A steady drift adds nothing to the variance of the steps from run to run.
            scatter = np.hypot(_SPREAD_OF_A_MEAN * spread, np.sqrt(_variances(np.diff(residuals, axis=0))))
            large = np.abs(residuals[-1]) >= MOVED * scatter
            large &= (counts > 0).sum(axis=0) >= FEWEST_RUNS
            large[[*moved, *context]] = False
            if not large.any() or len(moved) == _MOST_MOVED:
                return ByRun(means, lows, highs, means - residuals, scatter, moved)
            # One sensor's drift shows in all that it predicts, but most in itself.
            moved.append(int(np.where(large, np.abs(residuals[-1]) / spread, 0).argmax()))

    def _products(self) -> Points:
        """Over all runs. A missing reading counts as the mean of its run."""
        counts, sums, products = self._moments
        means = sums.diagonal() / np.maximum(counts.diagonal(), 1)
        cross = sums * means
        return np.asarray(self._within + products - cross - cross.T + np.outer(means, means) * counts)

    def _residuals(self, change: Points, moved: list[int]) -> tuple[Points, Points]:
        """Of each run, and their standard deviation within a run. Sensors that have moved predict nothing."""
        products, residuals = self._products(), np.empty(change.shape)
        # Below a billionth of the level, what varies is rounding.
        least = np.maximum(np.abs(self._origin) * 1e-9, 1e-30) * np.sqrt(self._counts)
        units = np.maximum(np.sqrt(np.abs(products.diagonal())), least)
        correlation, spread = products / units / units[:, None], units / np.sqrt(self._counts)
        noise = _RIDGE_BETWEEN_RUNS * np.maximum(_variances(change / spread) - 1, 0)
        np.fill_diagonal(correlation, 1 + _RIDGE + noise)
        steady = [column for column in range(len(units)) if column not in moved]
        # A run is corrected only for the sensors that it has.
        filled = np.nan_to_num(change) / units
        for judged, given in [(steady, steady), *(([column], [column, *steady]) for column in moved)]:
            precision = np.linalg.pinv(correlation[np.ix_(given, given)], hermitian=True)[:, : len(judged)]
            own = np.abs(precision.diagonal())
            residuals[:, judged] = filled[:, given] @ precision / own * units[judged]
            # Its own drift must not widen the measure of that drift.
            spread[judged] *= np.sqrt(np.maximum(1 / own - noise[judged], _RIDGE))
        return np.where(np.isnan(change), np.nan, residuals), spread


def _variances(table: Points) -> Points:
    """Of each column's known values, and 0 if it has none."""
    known = np.ma.masked_invalid(table)
    return np.asarray(np.ma.filled(known.var(axis=0), 0)) if len(table) else np.zeros(table.shape[1])
