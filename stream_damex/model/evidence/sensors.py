"""The evidence against each sensor, and the record as a whole.

Each function is O(d), and moves `found.recent` on by the record. A missing sensor has `seen` 0, which holds
its averages where they are.

The compiler gives a loop to the vector registers if it knows that the arrays are apart, which it can be told
only of arguments, and if no cell is read or written on a condition. Hence the private functions.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from ... import tuning
from ..kernels import algebra

if TYPE_CHECKING:
    from ..kernels.algebra import Cells
    from ..reference.relations import Relations
    from .findings import Findings
    from .habits import Habits
    from .recent import Recent

PLAIN, AVERAGE_RATE, SLOW_RATE = tuning.PLAIN, tuning.AVERAGE_RATE, tuning.SLOW_RATE
SQUASH, LARGEST_READING = tuning.SQUASH, tuning.LARGEST_READING
# Wear is slow, so one record in this many is enough to see it.
WEAR_EVERY = 16


def read(found: Findings, habits: Habits, mean: Cells) -> None:
    """From `raw` to `x`, `seen` and `step`. An infinite reading is noted, and then taken as missing."""
    d, recent = found.sensors, found.recent
    _sift(d, found.raw, recent.last, found.x, found.seen)
    found.count, found.infinite, found.angle = algebra.index(algebra.total(found.seen, d)), False, -1
    if found.count < d:
        for j in range(d):
            found.infinite |= abs(found.raw[j]) == algebra.INFINITY
    if algebra.total(recent.current, d) < d:
        recent.prime(found.x, found.seen)

    _measure(d, found.x, recent.last, habits.per_step, found.step, found.leap)
    abruptness = algebra.largest(found.leap, d)
    if abruptness > PLAIN or habits.angles:
        habits.unwrap(found, mean)
        abruptness = algebra.largest(found.leap, d)
    recent.agitation = max(
        min(abruptness, PLAIN * PLAIN * PLAIN), (1 - 2 * AVERAGE_RATE) * recent.agitation, 1.0
    )
    recent.age += 1
    found.calm = recent.agitation <= PLAIN


def _sift(d: int, raw: Cells, last: Cells, x: Cells, seen: Cells) -> None:
    largest = LARGEST_READING
    for j in range(d):
        given = abs(raw[j]) < algebra.INFINITY
        x[j] = algebra.either(given, min(max(raw[j], -largest), largest), last[j])
        seen[j] = algebra.either(given, 1.0, 0.0)


def _measure(d: int, x: Cells, last: Cells, per_step: Cells, step: Cells, leap: Cells) -> None:
    for j in range(d):
        step[j] = abs(x[j] - last[j])
        leap[j] = step[j] * per_step[j]


def follow_levels(found: Findings, mean: Cells) -> None:
    """A change or a jump counts only as far as it leads away from the mean, so a recovery is neither."""
    d, recent, x, seen, step = found.sensors, found.recent, found.x, found.seen, found.step
    if not found.calm:
        for j in range(d):  # A leap back to where it was leaves no trace.
            if found.leap[j] > PLAIN and 2 * abs(x[j] - recent.slow[j]) < step[j]:
                recent.fast[j] = recent.slow[j]
    _changes(d, x, seen, mean, recent.age, recent.fast, recent.slow, found.change)
    _jumps(d, x, seen, step, mean, recent.before, recent.last, found.high, found.low, found.jump)


def _changes(
    d: int, x: Cells, seen: Cells, mean: Cells, age: float, fast: Cells, slow: Cells, change: Cells
) -> None:
    quickly, slowly = max(2 * AVERAGE_RATE, 1 / age), max(SLOW_RATE, 1 / age)
    for j in range(d):
        fast[j] += quickly * seen[j] * (x[j] - fast[j])
        moved, away, still_there = fast[j] - slow[j], fast[j] - mean[j], x[j] - mean[j]
        change[j] = max(min(moved, away, still_there), -max(moved, away, still_there), 0.0) * seen[j]
        slow[j] += slowly * seen[j] * moved


def _jumps(
    d: int,
    x: Cells,
    seen: Cells,
    step: Cells,
    mean: Cells,
    before: Cells,
    last: Cells,
    high: Cells,
    low: Cells,
    jump: Cells,
) -> None:
    for j in range(d):
        reading, given = x[j], seen[j] != 0
        # The smaller of two steps, so that the return from a spike is no jump.
        jump[j] = min(step[j], abs(reading - before[j]), 2 * abs(reading - mean[j]))
        high[j] = algebra.either(given, reading, -algebra.INFINITY)
        low[j] = algebra.either(given, -reading, -algebra.INFINITY)
        before[j], last[j] = algebra.either(given, last[j], before[j]), reading


def follow_steps(found: Findings, habits: Habits) -> None:
    d, recent, seen = found.sensors, found.recent, found.seen
    _noises(d, seen, found.step, habits.step, recent.noise, found.noise)
    _stills(d, seen, found.step, habits.slight, recent.still, found.still)
    _absences(d, seen, recent.met, recent.missing, found.missing)


def _noises(d: int, seen: Cells, step: Cells, usual: Cells, noise: Cells, evidence: Cells) -> None:
    rate, plain = AVERAGE_RATE, PLAIN
    for j in range(d):
        noise[j] = evidence[j] = noise[j] + rate * seen[j] * (min(step[j], plain * usual[j]) - noise[j])


def _stills(d: int, seen: Cells, step: Cells, slight: Cells, still: Cells, evidence: Cells) -> None:
    for j in range(d):
        still[j] = algebra.either(step[j] <= slight[j], still[j] + seen[j], 0.0)
        evidence[j] = still[j] * seen[j]


def _absences(d: int, seen: Cells, met: Cells, missing: Cells, evidence: Cells) -> None:
    for j in range(d):
        missing[j] = evidence[j] = (missing[j] + met[j]) * (1 - seen[j])


def follow_relations(found: Findings) -> None:
    """A residual counts for less when the others are large too: then it is the model that is off."""
    d, lone, recent, residuals = found.sensors, found.spare, found.recent, found.residuals
    share = 1.0 / max(residuals.present, 1)
    _lone(d, residuals.residual, residuals.distance, share, recent.wear, lone, found.residual, found.drift)
    _offsets(d, found.seen, found.leap, lone, recent.residual, recent.offset, found.relation)


def _lone(
    d: int,
    residual: Cells,
    distance: float,
    share: float,
    wear: Cells,
    lone: Cells,
    size: Cells,
    drift: Cells,
) -> None:
    for j in range(d):
        others = max(distance * distance - residual[j] * residual[j] * share, 0.0)  # Its square without it.
        lone[j] = residual[j] / algebra.sqrt(0.7 + others)
        size[j], drift[j] = abs(lone[j]), abs(wear[j])


def _offsets(
    d: int, seen: Cells, leap: Cells, lone: Cells, before: Cells, offset: Cells, relation: Cells
) -> None:
    rate, plain, squash = AVERAGE_RATE, PLAIN, SQUASH
    for j in range(d):
        residual = lone[j]
        # A fault that ends at a stroke leaves no trace, and nor does a surge, which is all leaps.
        kept = algebra.either(before[j] * seen[j] > squash + 2 * abs(residual), 0.0, offset[j])
        weight = algebra.either(leap[j] <= plain, rate * seen[j], 0.0)
        average = kept + weight * (min(max(residual, -plain), plain) - kept)
        # The average lags, so it counts only as far as this record bears it out, give or take its noise.
        borne_out = 3 + max(algebra.either(average > 0, residual, -residual), 0.0)
        before[j], offset[j], relation[j] = abs(residual), average, min(abs(average), borne_out) * seen[j]


def wear_is_due(recent: Recent) -> bool:
    """An alarm is no wear, and must leave no trace of it."""
    return recent.hold == 0 and algebra.index(recent.age) % WEAR_EVERY == 0


def follow_wear(found: Findings, anchor: Relations) -> None:
    anchor.judge(found.x, found.seen, found.anchored)
    residual, wear, rate = found.anchored.residual, found.recent.wear, min(WEAR_EVERY * SLOW_RATE / 4, 1.0)
    for j in range(found.sensors):
        # A clipped step, so that a spike leaves no trace.
        wear[j] += rate * found.seen[j] * min(max(anchor.trust[j] * residual[j] - wear[j], -PLAIN), PLAIN)


def follow_record(found: Findings, statistic: float, smooth: bool) -> None:
    """An average lags, so it counts only as far as this record bears it out."""
    recent = found.recent
    if found.residuals.present:
        clipped = min(statistic, PLAIN)
        if recent.average > max(SQUASH, 2 * statistic):  # A fault has ended at a stroke.
            recent.average, recent.lasting = statistic, min(recent.lasting, statistic)
        recent.average += max(min(5 * AVERAGE_RATE, 1.0), 1 / recent.age) * (clipped - recent.average)
        recent.lasting += AVERAGE_RATE * (clipped - recent.lasting)
    found.statistic = found.evidence[0] = statistic
    found.smoothed = min(statistic, recent.average) if smooth else statistic
    found.evidence[1] = min(recent.lasting, 2 * statistic) if smooth else 0.0
