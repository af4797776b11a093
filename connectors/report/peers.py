"""How each asset differs from the rest of its fleet, which its own model cannot know.

A sensor is compared with what the other assets read in the same conditions: a linear regression on the
remaining sensors, over the spans of their trends. The median residual is the asset's offset, and it is
judged by how large the other assets' offsets are. No asset has a part in a regression that judges it.

An offset stands out at 5 * (1 + 3 / peers) times the others' typical offset.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..wording import roughly
from .trace import Points
from .trend import Trend

LEAST_ASSETS = 5
# With fewer records, an asset has been seen in too few conditions.
LEAST_RECORDS = 100
# Assets are left out of the regressions in this many parts, so a fleet this small goes one by one.
_FOLDS = 12
# Keeps twins, such as two altimeters, from predicting each other with huge weights.
_RIDGE = 0.01
# An offset of this many spreads is odd in a large fleet. A small one knows its spread badly, and needs more.
_ODD = 5.0
_ODD_SENSORS = 3
# A fault in half of an asset's spans shifts the median of every sensor that it predicts. So this share of
# the spans must show at least half of an offset.
_MOST_SPANS = 0.75
# Every set of sensors costs its own regressions, so only the commonest sets are compared.
_COHORTS = 20
# Enough to find each sensor's bulk.
_SAMPLED_ASSETS = 200

Context = Callable[[Sequence[str]], NDArray[np.bool_]]
"""Says which of these sensors are never to be named."""


@dataclass(frozen=True, slots=True)
class _Regression:
    """Of each sensor on the others, in the sensors' own units."""

    mean: Points
    weights: Points

    def residuals(self, table: Points, shifts: Points) -> Points:
        """`shifts` are taken off the sensors where they predict, as one odd sensor makes all look odd."""
        residuals = (_filled(table) - self.mean - shifts) @ self.weights + shifts
        return np.where(np.isnan(table), np.nan, residuals)


@dataclass(frozen=True, slots=True)
class Standing:
    """One asset beside its peers. The arrays have a column for each of `sensors`."""

    sensors: Sequence[str]
    peers: int
    offsets: Points
    spreads: Points
    """How large a peer's offset typically is."""
    odd: list[int]
    """The columns in which it stands out, most first."""
    cohort: list[Points]
    """The offsets of all that were judged with it."""
    regression: _Regression

    @property
    def sentence(self) -> str:
        """Of the first odd sensor."""
        offset = self.offsets[self.odd[0]]
        side = "above" if offset > 0 else "below"
        return f"{self.sensors[self.odd[0]]} reads {roughly(abs(offset))} {side} the rest of the fleet"

    def expected(self, trend: Trend) -> Points:
        """For each span of the asset's trend, what its peers read in the same conditions."""
        table, shifts = _table(trend, self.sensors), np.zeros(len(self.sensors))
        shifts[self.odd] = self.offsets[self.odd]
        return table - self.regression.residuals(table, shifts)


def compare(trends: Mapping[str, Trend], context: Context | None = None) -> dict[str, Standing]:
    """The standing of each asset that has enough peers: those of its group that have its sensors."""
    groups: dict[str | None, dict[str, Trend]] = defaultdict(dict)
    for name, trend in trends.items():
        if trend.records >= LEAST_RECORDS and trend.sensors:
            groups[trend.group][name] = trend
    standings: dict[str, Standing] = {}
    for group in groups.values():
        for sensors, members, judged in _cohorts({name: frozenset(t.sensors) for name, t in group.items()}):
            cohort = _Cohort(sensors, [_table(group[name], sensors) for name in members])
            spared = context(sensors) if context else np.zeros(len(sensors), bool)
            standings |= {
                name: cohort.standing(at, spared) for at, name in enumerate(members) if name in judged
            }
    return standings


def _table(trend: Trend, sensors: Sequence[str]) -> Points:
    return trend.means[:, list(map(trend.sensors.index, sensors))]


def _filled(table: Points) -> Points:
    """With the asset's own mean where a span has no reading."""
    missing = np.isnan(table)
    return np.where(missing, np.nanmean(table, axis=0), table) if missing.any() else table


def _cohorts(held: dict[str, frozenset[str]]) -> Iterator[tuple[list[str], list[str], set[str]]]:
    """Sensors, the assets that have them all, and those of them that are to be judged by this set."""
    holders = Counter(sensor for sensors in held.values() for sensor in sensors)
    judged: dict[tuple[str, ...], set[str]] = defaultdict(set)
    for own, _ in Counter(held[name] for name in sorted(held)).most_common(_COHORTS):
        shared: list[str] = []
        others = list(held.values())
        for sensor in sorted(own, key=lambda sensor: (-holders[sensor], sensor)):
            if len(having := [other for other in others if sensor in other]) >= LEAST_ASSETS:
                shared, others = [*shared, sensor], having
        if shared:
            judged[tuple(shared)] |= {name for name, sensors in held.items() if sensors == own}
    for sensors, names in judged.items():
        yield list(sensors), sorted(name for name in held if held[name].issuperset(sensors)), names


class _Cohort:
    """Assets with the same sensors. Setting it up is O(n spans d² + d³)."""

    def __init__(self, sensors: list[str], tables: list[Points]) -> None:
        self._sensors, self._tables = sensors, tables
        pooled = np.concatenate(tables[:: 1 + len(tables) // _SAMPLED_ASSETS])
        # One wild reading must not tilt a regression.
        lowest, highest = np.nanquantile(pooled, [0.005, 0.995], axis=0)
        pooled = pooled.clip(lowest, highest)
        centre = np.nanmedian(pooled, axis=0)
        # Below a billionth of the level, what varies is the rounding of the spans' means.
        unit = np.maximum(np.nanstd(pooled, axis=0), np.maximum(np.abs(centre) * 1e-9, 1e-30))
        tame = [(_filled(table.clip(lowest, highest)) - centre) / unit for table in tables]
        self._folds = np.arange(len(tables)) % _FOLDS
        folds = range(self._folds.max() + 1)
        self._means = np.array([rows.mean(axis=0) for rows in tame])
        self._squares = np.array([sum(rows.T @ rows / len(rows) for rows in tame[f::_FOLDS]) for f in folds])
        fits = [self._fit([fold]) for fold in folds]
        self._regressions = [_Regression(centre + unit * m, w * unit / unit[:, None]) for m, w in fits]
        scatters = [
            np.median(np.abs((rows - rows.mean(axis=0)) @ fits[fold][1]), axis=0)
            for rows, fold in zip(tame, self._folds, strict=True)
        ]
        # However alike the peers are, an offset that is lost in a sensor's own scatter is not worth telling.
        floor = np.maximum(np.median(scatters, axis=0) / 2, 1e-3)
        self._spreads = [unit * np.hypot(self._spread_without(fold), floor) for fold in folds]
        self._offsets: list[Points] = []

    def standing(self, asset: int, context: NDArray[np.bool_]) -> Standing:
        table, fold, peers = self._tables[asset], self._folds[asset], len(self._tables) - 1
        regression, spreads = self._regressions[fold], self._spreads[fold]
        median = np.nanmedian if np.isnan(table).any() else np.median
        shifts = np.zeros(len(spreads))
        odd: list[int] = []
        while True:
            residuals = regression.residuals(table, shifts)
            offsets = median(residuals, axis=0)
            large = np.abs(offsets) / spreads >= _ODD * (1 + 3 / peers)
            showing = residuals * np.sign(offsets) >= np.abs(offsets) / 2
            large &= showing.sum(axis=0) >= _MOST_SPANS * np.isfinite(residuals).sum(axis=0)
            large[odd] = large[context] = False
            if not large.any() or len(odd) == _ODD_SENSORS:
                break
            # Of those that stand out, the one whose offset best accounts for the others'.
            left = np.abs((offsets - offsets[:, None] * regression.weights) / spreads).clip(max=1e100) ** 2
            odd.append(int(np.where(large, left.sum(axis=1), np.inf).argmin()))
            shifts[odd] = offsets[odd]
        self._offsets.append(offsets)
        return Standing(self._sensors, peers, offsets, spreads, odd, self._offsets, regression)

    def _fit(self, without: list[int]) -> tuple[Points, Points]:
        """A mean and weights, such that (rows - mean) @ weights are the residuals."""
        kept = ~np.isin(self._folds, without)
        mean = self._means[kept].mean(axis=0)
        covariance = np.delete(self._squares, without, axis=0).sum(axis=0) / kept.sum() - np.outer(mean, mean)
        precision = np.linalg.inv(covariance + np.diag(_RIDGE * covariance.diagonal() + 1e-9))
        return mean, precision / precision.diagonal()

    def _spread_without(self, fold: int) -> Points:
        offsets = []
        for other in sorted(set(self._folds.tolist()) - {fold}):
            mean, weights = self._fit([fold, other])
            offsets.append((self._means[self._folds == other] - mean) @ weights)
        sizes = np.sort(np.abs(np.concatenate(offsets)), axis=0)
        # Up to an eighth of the peers may be odd themselves without hiding this one.
        capped = np.minimum(sizes, sizes[-1 - len(sizes) // 8])
        return np.asarray(np.sqrt((capped**2).mean(axis=0)))
