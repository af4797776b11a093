"""The checks on each sensor's residual, and on the record as a whole. They are written as `readings` is."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ... import tuning
from ..kernels import algebra
from .checks import Check

if TYPE_CHECKING:
    from ..kernels.algebra import Cells
    from ..reference.relations import Relations
    from .assessment import Assessment

ABRUPT, CLIP, QUICK_RATE, AVERAGE_RATE = tuning.ABRUPT, tuning.CLIP, tuning.QUICK_RATE, tuning.AVERAGE_RATE
RELATION, RESIDUAL, DRIFT, SWING = Check.RELATION, Check.RESIDUAL, Check.DRIFT, Check.SWING
# A swing is the gap between the quick average of the residual and one at this rate, averaged at that one.
STEADY_RATE, SWING_RATE = 1.0 / 32, 1.0 / 256
# A residual enters its average as at most this many standard deviations.
LARGEST_RESIDUAL = 32.0
# Noise alone reaches this many standard deviations.
NOISE_REACH = 3.0
# A residual has ended if it falls to less than one part in this many, noise aside.
STROKE = 3.0
# A residual is divided by the root of this plus the mean square of the other sensors' distance.
LEAST_SCATTER = 0.7
# Wear is slow, so one record in this many is enough to see it. It is averaged over some 2,000 records.
WEAR_EVERY = 16
WEAR_RATE = min(WEAR_EVERY * tuning.SLOW_RATE / 4, 1.0)
# An asset's bias is the mean of its first so many residuals. After those it follows at this rate.
BIAS_LIFE, BIAS_RATE, LARGEST_BIAS = 1500.0, 0.0002, tuning.LARGEST_BIAS
# The record's statistic is smoothed at this rate, over some three records.
SMOOTHING_RATE = 0.35


def check(found: Assessment) -> None:
    """A residual counts for less when the others are large too: then it is the model that is off."""
    d, lone, recent, plain, seen = found.sensors, found.spare, found.recent, found.residuals, found.seen
    per_sensor = 1.0 / max(plain.present, 1)
    _discount(
        d,
        found.residual,
        plain.residual,
        found.usable,
        seen,
        plain.squares,
        per_sensor,
        lone,
        found.of(RESIDUAL),
    )
    _swings(
        d,
        seen,
        lone,
        recent.residual,
        recent.quick,
        recent.steady,
        recent.swing,
        recent.swing_now,
        found.of(SWING),
    )
    _offsets(d, seen, found.leap, lone, recent.residual, recent.offset, found.of(RELATION))
    recent.life += 1
    rate = 1 / recent.life if recent.life < BIAS_LIFE else BIAS_RATE
    _forgive(d, rate, seen, found.usable, lone, recent.offset, recent.bias, found.of(RELATION))
    _sizes(d, recent.wear, found.of(DRIFT))


def _discount(
    d: int,
    residual: Cells,
    plain: Cells,
    usable: Cells,
    seen: Cells,
    squares: float,
    per_sensor: float,
    lone: Cells,
    size: Cells,
) -> None:
    least = LEAST_SCATTER
    for j in range(d):
        others = max(squares - plain[j] * plain[j] * usable[j], 0.0) * per_sensor
        lone[j] = residual[j] / algebra.sqrt(least + others) * seen[j]
        size[j] = abs(lone[j])


def _has_ended(before: float, residual: float) -> bool:
    """Whether a residual of that size has ended at a stroke."""
    return before > NOISE_REACH + STROKE * abs(residual)


def _offsets(
    d: int, seen: Cells, leap: Cells, lone: Cells, before: Cells, offset: Cells, relation: Cells
) -> None:
    rate, abrupt, clip, noise = AVERAGE_RATE, ABRUPT, LARGEST_RESIDUAL, NOISE_REACH
    for j in range(d):
        residual = lone[j]
        # A fault that ends at a stroke leaves no trace, and nor does a surge, which is all leaps.
        kept = algebra.either(_has_ended(before[j] * seen[j], residual), 0.0, offset[j])
        weight = algebra.either(leap[j] <= abrupt, rate * seen[j], 0.0)
        average = kept + weight * (min(max(residual, -clip), clip) - kept)
        # The average lags, so it counts only as far as this record bears it out, give or take its noise.
        borne_out = noise + max(algebra.either(average > 0, residual, -residual), 0.0)
        before[j], offset[j], relation[j] = abs(residual), average, min(abs(average), borne_out) * seen[j]


def _swings(
    d: int,
    seen: Cells,
    lone: Cells,
    before: Cells,
    quick: Cells,
    steady: Cells,
    swing: Cells,
    now: Cells,
    evidence: Cells,
) -> None:
    quickly, steadily, slowly, clip, noise = QUICK_RATE, STEADY_RATE, SWING_RATE, CLIP, NOISE_REACH
    for j in range(d):
        residual = min(max(lone[j], -clip), clip)
        goes_on = algebra.either(_has_ended(before[j] * seen[j], lone[j]), 0.0, 1.0)
        quick[j], steady[j], now[j] = quick[j] * goes_on, steady[j] * goes_on, now[j] * goes_on
        quick[j] += quickly * seen[j] * (residual - quick[j])
        steady[j] += steadily * seen[j] * (residual - steady[j])
        gap = min(abs(quick[j] - steady[j]), noise)
        # A lasting offset is no swing, and nor is the way back from it.
        swing[j] = algebra.either(abs(steady[j]) > noise, 0.0, swing[j] + slowly * seen[j] * (gap - swing[j]))
        now[j] += steadily * seen[j] * (gap - now[j])
        evidence[j] = min(swing[j], now[j]) * seen[j]


def _forgive(
    d: int, rate: float, seen: Cells, usable: Cells, lone: Cells, offset: Cells, bias: Cells, relation: Cells
) -> None:
    """No two probes read quite alike, so an offset counts only as far as it is new to this asset."""
    most = LARGEST_BIAS
    for j in range(d):
        bias[j] = min(max(bias[j] + rate * seen[j] * usable[j] * (lone[j] - bias[j]), -most), most)
        relation[j] = min(relation[j], abs(offset[j] - bias[j]))


def _sizes(d: int, values: Cells, sizes: Cells) -> None:
    for j in range(d):
        sizes[j] = abs(values[j])


def follow_wear(found: Assessment, anchor: Relations, cause: Cells) -> None:
    """An alarm that has another `cause` is no wear, and must leave no trace of it."""
    anchor.judge(found.x, found.known, found.usable, found.others)
    residual, wear = found.others.residual, found.recent.wear
    for j in range(found.sensors):
        if found.seen[j] != 0 and (found.usable[j] != 0 or cause[j] == DRIFT):
            # A clipped step, so that a spike leaves no trace.
            wear[j] += WEAR_RATE * min(max(anchor.trust[j] * residual[j] - wear[j], -CLIP), CLIP)


def check_record(found: Assessment, statistic: float, known: bool, smooth: bool) -> None:
    """An average lags, so it counts only as far as this record bears it out."""
    recent = found.recent
    if known:
        clipped = min(statistic, CLIP)
        if recent.average > max(NOISE_REACH, 2 * statistic):  # A fault has ended at a stroke.
            recent.average, recent.lasting = statistic, min(recent.lasting, statistic)
        recent.average += max(SMOOTHING_RATE, 1 / recent.age) * (clipped - recent.average)
        recent.lasting += AVERAGE_RATE * (clipped - recent.lasting)
    found.statistic = found.evidence[0] = statistic
    found.smoothed = min(statistic, recent.average) if smooth else statistic
    found.evidence[1] = min(recent.lasting, 2 * statistic) if smooth else 0.0
