"""The checks on each sensor's own readings.

Each function is O(d), and moves `found.recent` on by the record. A missing sensor has `seen` 0, which holds
its averages where they are.

The compiler gives a loop to the vector registers if it knows that the arrays are apart, which it can be told
only of arguments, and if no cell is read or written on a condition. Hence the private functions.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from ... import tuning
from ..kernels import algebra
from .checks import Check

if TYPE_CHECKING:
    from ..kernels.algebra import Cells
    from ..reference.margins import Margins
    from .assessment import Assessment
    from .steps import Steps

ABRUPT, CLIP, LARGEST_READING = tuning.ABRUPT, tuning.CLIP, tuning.LARGEST_READING
AVERAGE_RATE, LONG_RATE, SLOW_RATE = tuning.AVERAGE_RATE, tuning.LONG_RATE, tuning.SLOW_RATE
# A sensor's latest readings are averaged at this rate, and agitation fades at it.
FAST_RATE = 2 * tuning.AVERAGE_RATE
# A wild reading moves the slow average as one of this many standard deviations would.
FARTHEST = 32.0
MOST_AGITATION = tuning.MOST_AGITATION
HIGH, LOW, CHANGE, JUMP, NOISE = Check.HIGH, Check.LOW, Check.CHANGE, Check.JUMP, Check.NOISE
STILL, MISSING, DWELL = Check.STILL, Check.MISSING, Check.DWELL


def read(found: Assessment, steps: Steps, mean: Cells, shift: Cells) -> None:
    """From `raw` to `x`, `seen`, `known` and `step`. An infinite reading is noted, and taken as missing."""
    d, recent = found.sensors, found.recent
    _sift(d, found.raw, shift, recent.last, found.x, found.seen)
    found.count, found.infinite, found.angle = algebra.index(algebra.total(found.seen, d)), False, -1
    if algebra.total(recent.current, d) < d:
        recent.prime(found.x, found.seen)
    algebra.copy(found.known, found.seen, d)
    if found.count < d:
        for j in range(d):
            found.infinite |= abs(found.raw[j]) == algebra.INFINITY
            if recent.missing[j] < steps.hold[j] * recent.current[j]:
                found.known[j] = 1.0

    _measure(d, found.x, recent.last, steps.per_step, found.step, found.leap)
    abruptness = algebra.largest(found.leap, d)
    if abruptness > ABRUPT or steps.angles:
        steps.unwrap(found, mean)
        abruptness = algebra.largest(found.leap, d)
    recent.agitation = max(min(abruptness, MOST_AGITATION), (1 - FAST_RATE) * recent.agitation, 1.0)
    recent.age += 1
    found.calm = recent.agitation <= ABRUPT


def _sift(d: int, raw: Cells, shift: Cells, last: Cells, x: Cells, seen: Cells) -> None:
    largest = LARGEST_READING
    for j in range(d):
        given = abs(raw[j]) < algebra.INFINITY
        x[j] = algebra.either(given, min(max(raw[j] - shift[j], -largest), largest), last[j])
        seen[j] = algebra.either(given, 1.0, 0.0)


def _measure(d: int, x: Cells, last: Cells, per_step: Cells, step: Cells, leap: Cells) -> None:
    for j in range(d):
        step[j] = abs(x[j] - last[j])
        leap[j] = step[j] * per_step[j]


def check(found: Assessment, steps: Steps, margins: Margins) -> None:
    """A move counts only as far as it leads away from the mean, so a recovery is none."""
    d, recent, x, seen, step, mean = (
        found.sensors,
        found.recent,
        found.x,
        found.seen,
        found.step,
        margins.mean,
    )
    if not found.calm:
        for j in range(d):  # A leap back to where it was, or to its mean, leaves no trace.
            if found.leap[j] > ABRUPT and 2 * abs(x[j] - recent.slow[j]) < step[j]:
                recent.fast[j] = recent.slow[j]
            if found.leap[j] > ABRUPT and 3 * abs(x[j] - mean[j]) < step[j]:
                recent.level[j] = 0.0
    _changes(d, x, seen, mean, margins.precision, recent.age, recent.fast, recent.slow, found.of(CHANGE))
    _dwells(d, recent.fast, seen, mean, margins.precision, recent.level, found.of(DWELL))
    _jumps(d, x, seen, step, mean, recent.before, recent.last, found.of(HIGH), found.of(LOW), found.of(JUMP))
    _noises(d, seen, step, steps.step, recent.noise, found.of(NOISE))
    _stills(d, seen, step, steps.slight, recent.still, found.of(STILL))
    _absences(d, seen, recent.met, recent.missing, found.of(MISSING))


def _changes(
    d: int,
    x: Cells,
    seen: Cells,
    mean: Cells,
    precision: Cells,
    age: float,
    fast: Cells,
    slow: Cells,
    change: Cells,
) -> None:
    quickly, slowly = max(FAST_RATE, 1 / age), max(SLOW_RATE, 1 / age)
    farthest = FARTHEST
    for j in range(d):
        fast[j] += quickly * seen[j] * (x[j] - fast[j])
        moved, away, still_there = fast[j] - slow[j], fast[j] - mean[j], x[j] - mean[j]
        change[j] = max(min(moved, away, still_there), -max(moved, away, still_there), 0.0) * seen[j]
        slow[j] += slowly * seen[j] * moved / max(abs(moved) * precision[j] / farthest, 1.0)


def _dwells(
    d: int, fast: Cells, seen: Cells, mean: Cells, precision: Cells, level: Cells, dwell: Cells
) -> None:
    rate, clip = LONG_RATE, CLIP
    for j in range(d):
        away = algebra.either(precision[j] != 0, fast[j] - mean[j], 0.0)
        away /= max(abs(away) * precision[j] / clip, 1.0)
        level[j] += rate * seen[j] * (away - level[j])
        # The average lags, so it counts only as far as the latest readings bear it out.
        dwell[j] = max(min(level[j], away), -max(level[j], away), 0.0) * seen[j]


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


def _noises(d: int, seen: Cells, step: Cells, usual: Cells, noise: Cells, evidence: Cells) -> None:
    rate, abrupt = AVERAGE_RATE, ABRUPT
    for j in range(d):
        noise[j] = evidence[j] = noise[j] + rate * seen[j] * (min(step[j], abrupt * usual[j]) - noise[j])


def _stills(d: int, seen: Cells, step: Cells, slight: Cells, still: Cells, evidence: Cells) -> None:
    for j in range(d):
        still[j] = algebra.either(step[j] <= slight[j], still[j] + seen[j], 0.0)
        evidence[j] = still[j] * seen[j]


def _absences(d: int, seen: Cells, met: Cells, missing: Cells, evidence: Cells) -> None:
    for j in range(d):
        missing[j] = evidence[j] = (missing[j] + met[j]) * (1 - seen[j])
