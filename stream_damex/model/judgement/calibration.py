"""From a statistic to -log10 of the chance that a healthy record reaches it."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from ... import tuning
from ..kernels import algebra

if TYPE_CHECKING:
    from ..kernels.footprint import Footprint

TAIL_COUNTS, CAUTION, MEMORY = tuning.TAIL_COUNTS, tuning.CAUTION, float(tuning.MEMORY)
# Bins are 2% wide, and cover statistics from 0.1 to some 200.
BINS, PER_LOG, LOWEST, LOG_LOWEST = 384, 50.0, 0.1, math.log(0.1)
# New counts are put to use this many at a time.
PERIOD = 128
# The share of the counts that is notable, and the least share of the counts that a score is taken from.
NOTABLE_SHARE, LEAST_SHARE, PER_DECADE = 0.01, 1e-9, 1 / math.log(10)
# The tail starts no further in than this share of the counts. Its slope is taken from there to ten times that
# share, which is kept between these two.
WIDEST_TAIL, NARROWEST_BASE, WIDEST_BASE = 0.05, 0.001, 0.5
# Without counts, a score rises this gently.
FIRST_SLOPE = 0.01
# While there are few counts, each new one fades this many old ones: a young model is a poor reference.
YOUNG_FADE = 0.7
# Below this a count is dropped, since ever smaller numbers are slow to work with.
LEAST_COUNT = 1e-6
# For Gaussian noise, the squared ratio of the range between the outer deciles to the mean step. A step counts
# as at least so many bins.
NOISE_RATIO, LEAST_STEP = 5.0, 0.5
SCALARS = ("start", "height", "slope", "last", "steps", "fresh", "ceiling", "notable")


def position(statistic: float) -> float:
    """In bins."""
    return PER_LOG * (algebra.log(max(statistic, LOWEST)) - LOG_LOWEST)


class Calibration:
    """A fading histogram of a statistic's past values, with an exponential tail past its highest.

    The tail is linear in the statistic itself, so a large enough fault reaches any score. A `cautious`
    one claims no more than its counts can bear out, which is little where the statistic moves slowly.
    """

    def __init__(self, cautious: bool) -> None:
        self.cautious = cautious
        self.memory = np.zeros((2, BINS + 1))
        self.memory[1] = 1.0
        # By bin, and the share of the counts above each bin's lower edge, as of the last `tabulate`.
        self.counts, self.survival = algebra.doubles(self.memory[0]), algebra.doubles(self.memory[1])
        # Where the tail starts, the score there, and its slope.
        self.start, self.height, self.slope = 0.0, 0.0, 0.0 if cautious else FIRST_SLOPE
        # The last statistic counted, the sum of the steps between them, and how many are not yet tabulated.
        self.last = self.steps = self.fresh = 0.0
        # The highest score that it gives, and the statistic that scores 2.
        self.ceiling = self.notable = algebra.INFINITY

    def copy(self) -> Calibration:
        twin = Calibration(self.cautious)
        twin.memory[:] = self.memory
        for name in SCALARS:
            setattr(twin, name, getattr(self, name))
        return twin

    def chart(self, footprint: Footprint) -> None:
        """Most statistics fall into the 80 bins below what is notable."""
        start = algebra.index(min(max(position(self.notable), 80.0), 1.0)) - 80
        footprint.add(self)
        footprint.add_cells(algebra.skip(self.counts, start), 80)
        if not self.cautious:  # That one scores only what is notable.
            footprint.add_cells(algebra.skip(self.survival, start), 80)

    def score(self, statistic: float, place: float) -> float:
        """Of a statistic and its `position`. O(1)."""
        if statistic >= self.start:
            return min(self.height + (statistic - self.start) * self.slope, self.ceiling)
        place = min(place, BINS - 1.0)
        edge = algebra.index(place)
        share = self.survival[edge] + (place - edge) * (self.survival[edge + 1] - self.survival[edge])
        return min(-algebra.log(max(share, LEAST_SHARE)) * PER_DECADE, self.ceiling)

    def count(self, place: float) -> None:
        """A statistic, by its `position`. It is shared between two bins, so that one that never varies scores
        low. O(1), amortised."""
        place = min(max(place - 0.5, 0.0), BINS - 2.0)
        left = algebra.index(place)
        self.counts[left] += left + 1 - place
        self.counts[left + 1] += place - left
        self.steps += abs(place - self.last) if self.last > 0 else 0.0
        self.last = place
        self.fresh += 1
        if self.fresh >= PERIOD:
            self.tabulate()

    def tabulate(self) -> None:
        """O(bins)."""
        counts, survival, total = self.counts, self.survival, 0.0
        for i in range(BINS - 1, -1, -1):
            total += counts[i]
            survival[i] = total
        if total < 2 * TAIL_COUNTS:
            return
        inverse = 1 / total
        fade = max(1 - self.fresh / MEMORY - YOUNG_FADE * self.fresh / total * (1 - total / MEMORY), 0.0)
        for i in range(BINS):
            survival[i] *= inverse
            counts[i] = counts[i] * fade if counts[i] > LEAST_COUNT else 0.0
        survival[BINS] = 0.0

        # How many records are worth one independent record.
        ratio = (
            PER_LOG
            * algebra.log(self.quantile(0.1) / self.quantile(0.9))
            / max(self.steps / total, LEAST_STEP)
        )
        persistence = ratio * ratio / NOISE_RATIO
        outer = min(TAIL_COUNTS / total, WIDEST_TAIL)
        inner = min(max(10 * outer, NARROWEST_BASE), WIDEST_BASE)
        self.start, self.height = self.quantile(outer), -algebra.log10(outer)
        self.slope = algebra.log10(inner / outer) / max(
            self.start - self.quantile(inner), self.start / PER_LOG
        )
        self.notable = min(self.start, self.quantile(NOTABLE_SHARE))
        if self.cautious:
            self.ceiling = 2 * algebra.log10(total / max(persistence, 1.0) / CAUTION)
        self.steps, self.fresh = self.steps * fade, 0.0

    def quantile(self, share: float) -> float:
        """The statistic that this share of the counts exceeds. O(log bins)."""
        share *= (
            1 - LEAST_SHARE
        )  # Or rounding would decide between the two ends of a gap at exactly this share.
        edge, span = 0, BINS
        while span > 1:
            half = span // 2
            edge += half if self.survival[edge + half] >= share else 0
            span -= half
        within = (self.survival[edge] - share) / (self.survival[edge] - self.survival[edge + 1])
        return algebra.exp(LOG_LOWEST + (edge + within) / PER_LOG)
