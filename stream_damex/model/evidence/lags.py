"""How late each sensor follows what the others predict of it, as an oven follows its heater.

The relations predict p from the same record. Each sensor's residual is regressed on three trends of its own
p: p less the sensor's mean, and p less a short and a long moving average of p. None of them holds the
sensor's own past, so a fault that lasts does not come to be expected.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ... import tuning
from ...ranks import Floats
from ..kernels import algebra

if TYPE_CHECKING:
    from ..kernels.algebra import Cells
    from .assessment import Assessment

AVERAGE_RATE, LONG_RATE, CLIP = tuning.AVERAGE_RATE, tuning.LONG_RATE, tuning.CLIP
TRENDS = 3
# A trend is clipped at this many standard deviations of the residual.
LARGEST_TREND = 100.0
EVERY = tuning.LAGS_EVERY
# The sums fade by this share with each block, so that they follow the relations as those mature.
FADE = 1.0 / 16
# The regression is used once it has so many records and blocks, and if it leaves at most this share of the
# variance.
FEWEST_RECORDS, FEWEST_BLOCKS, WORTHWHILE = tuning.LAG_RECORDS, 7, 0.7
# It is never trusted to leave less than this share.
LEAST_LEFT = 0.02
# The pairs of residual and trends whose products are summed.
_PAIRS = np.tril_indices(1 + TRENDS)
ROWS = TRENDS + 2 + len(_PAIRS[0])


class Lags:
    """`memory` has a column for each sensor. The order of its rows is part of the saved state."""

    def __init__(self, memory: Floats) -> None:
        self.memory, self.sensors = memory, memory.shape[1]
        # A row of coefficients for each trend, and by how much a corrected residual is magnified, less 1.
        self.coefficients, self.gain = algebra.doubles(memory), algebra.doubles(memory[TRENDS])
        self.count, self.sums = algebra.doubles(memory[TRENDS + 1]), algebra.doubles(memory[TRENDS + 2 :])

    def widened(self, more: int) -> Lags:
        return Lags(np.pad(self.memory, ((0, 0), (0, more))))

    def correct(self, found: Assessment, mean: Cells) -> None:
        """Fill in `residual`, `lag` and `trends`. O(d)."""
        d, recent, plain, trends = self.sensors, found.recent, found.residuals, found.trends
        quick, slow = algebra.skip(trends, d), algebra.skip(trends, 2 * d)
        _trends(
            d,
            recent.age,
            plain.expected,
            mean,
            plain.spread,
            recent.expected,
            recent.expected_slow,
            trends,
            quick,
            slow,
        )
        _correct(
            d, self.coefficients, self.gain, trends, plain.residual, found.known, found.lag, found.residual
        )

    def learn(self, found: Assessment) -> None:
        """O(d)."""
        d, counts, residual, sums = self.sensors, found.spare, found.lag, self.sums
        for j in range(d):
            counts[j] = found.seen[j] * found.usable[j]
            residual[j] = min(max(found.residuals.residual[j], -CLIP), CLIP)
            self.count[j] += counts[j] * EVERY
        for first in range(1 + TRENDS):
            one = algebra.skip(found.trends, (first - 1) * d) if first else residual
            for second in range(first + 1):
                other = algebra.skip(found.trends, (second - 1) * d) if second else residual
                _add_products(d, counts, one, other, sums)
                sums = algebra.skip(sums, d)

    def solve(self, block: int) -> None:
        """Put the sums so far to use, and let them fade. O(d)."""
        fewest = max(FEWEST_BLOCKS * algebra.real(block), FEWEST_RECORDS)
        if algebra.largest(self.count, self.sensors) >= fewest:
            self.regress(fewest)
        else:
            self.memory[: TRENDS + 1] = 0
        self.memory[TRENDS + 1 :] *= 1 - FADE

    def regress(self, fewest: float) -> None:
        count, sums = self.memory[TRENDS + 1], self.memory[TRENDS + 2 :]
        moments = np.empty((self.sensors, 1 + TRENDS, 1 + TRENDS))
        moments[:, *_PAIRS] = moments[:, *_PAIRS[::-1]] = (sums * EVERY / np.maximum(count, 1)).T
        diagonal = moments.reshape(self.sensors, -1)[:, :: 2 + TRENDS]
        diagonal += tuning.RIDGE * (1 + diagonal)
        variance = diagonal[:, 0].copy()
        algebra.invert(moments)
        left = 1 / (moments[:, 0, 0] * variance)
        used = (left <= WORTHWHILE) & (count >= fewest)
        self.memory[:TRENDS] = np.where(used, -moments[:, 0, 1:].T / moments[:, 0, 0], 0)
        self.memory[TRENDS] = np.where(used, 1 / np.sqrt(np.clip(left * variance, LEAST_LEFT, 1)) - 1, 0)


def _trends(
    d: int,
    age: float,
    expected: Cells,
    mean: Cells,
    spread: Cells,
    short_run: Cells,
    long_run: Cells,
    level: Cells,
    quick: Cells,
    slow: Cells,
) -> None:
    quickly, slowly, largest = max(AVERAGE_RATE, 1 / age), max(LONG_RATE, 1 / age), LARGEST_TREND
    for j in range(d):
        known = spread[j] > 0
        p, per_spread = (
            algebra.either(known, expected[j], mean[j]),
            1 / algebra.either(known, spread[j], algebra.INFINITY),
        )
        short_run[j] += quickly * (p - short_run[j])
        long_run[j] += slowly * (p - long_run[j])
        level[j] = min(max((p - mean[j]) * per_spread, -largest), largest)
        quick[j] = min(max((p - short_run[j]) * per_spread, -largest), largest)
        slow[j] = min(max((p - long_run[j]) * per_spread, -largest), largest)


def _correct(
    d: int, by: Cells, gain: Cells, trends: Cells, plain: Cells, known: Cells, lag: Cells, residual: Cells
) -> None:
    for j in range(d):
        lag[j] = by[j] * trends[j] + by[d + j] * trends[d + j] + by[2 * d + j] * trends[2 * d + j]
        residual[j] = (plain[j] - lag[j]) * (1 + gain[j]) * known[j]


def _add_products(d: int, counts: Cells, one: Cells, other: Cells, sums: Cells) -> None:
    for j in range(d):
        sums[j] += counts[j] * one[j] * other[j]
