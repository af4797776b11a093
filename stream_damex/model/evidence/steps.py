"""How each sensor moves from one record to the next, which a thinned window cannot say."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from ... import tuning
from ...ranks import Floats
from ..kernels import algebra

if TYPE_CHECKING:
    from ..kernels.algebra import Cells
    from ..reference.margins import Margins
    from .assessment import Assessment

ABRUPT, TAU = tuning.ABRUPT, math.tau
# Steps are remembered for as long as maxima are.
LONGEST_COUNT = tuning.BLOCKS * tuning.LONGEST_BLOCK
# A step is slight if it is this share of the usual one, unless that share of all steps are.
SLIGHT, OFTEN = 1.0 / 8, 1.0 / 4
# A step counts as at most this many usual ones, so that a wild reading does not become the usual.
LARGEST_STEP = 64.0
# The usual step counts as at least this share of the resolution, which counts as at most that share of the
# range.
FINEST_STEP, COARSEST_DIGIT = 1.0 / 4, 1.0 / 16
# A reading holds until the next if the sensor misses this share of the records, and its usual step is under
# that share of its scale. It holds for at most so many of its usual intervals.
SPARSE, SMOOTH, LONGEST_HOLD = 1.0 / 4, 1.0 / 2, 2.0
# A step across the seam of a circle is at most this share of a turn, and a reading at most so many turns.
SEAM, ROUNDED_TURN = 1.0 / 8, 1.01
ROWS = 10


class Steps:
    """`memory` has a column for each sensor. The order of its rows is part of the saved state."""

    def __init__(self, memory: Floats) -> None:
        self.memory, self.sensors = memory, memory.shape[1]
        # The usual step, and one over it.
        self.step, self.per_step = algebra.doubles(memory[0]), algebra.doubles(memory[1])
        # That of an angle, or 0.
        self.period, self.angles = algebra.doubles(memory[2]), bool(memory[2].any())
        # The sum of the steps, and their number.
        self.moved, self.read = algebra.doubles(memory[3]), algebra.doubles(memory[4])
        # The period that it would have as an angle, or 0 if it has been outside any circle.
        self.circle = algebra.doubles(memory[5])
        # How many steps were slight, and the largest that counts as standing still.
        self.rests, self.slight = algebra.doubles(memory[6]), algebra.doubles(memory[7])
        # How many records it has missed, and for how many its last reading holds.
        self.missed, self.hold = algebra.doubles(memory[8]), algebra.doubles(memory[9])

    def widened(self, more: int) -> Steps:
        return Steps(np.pad(self.memory, ((0, 0), (0, more))))

    def learn(self, found: Assessment) -> None:
        d, seen = self.sensors, found.seen
        _count(d, seen, found.usable, found.step, found.leap, self.step, self.moved, self.read, self.rests)
        if found.count < d:
            for j in range(d):
                self.missed[j] += 1 - seen[j]

    def settle(self, margins: Margins, checked: bool) -> list[int]:
        """Put the steps so far to use, and let them fade. Returns the sensors that had no usual step.
        Unless sensors are `checked`, readings are taken as they come: none is an angle, and none is held."""
        fresh = [j for j in range(self.sensors) if self.per_step[j] == 0]
        for j in range(self.sensors):
            count, largest = max(self.read[j], 1.0), max(-margins.least[j], margins.most[j])
            self.step[j] = self.moved[j] / count
            # The step of a switch is its whole range, and no last digit.
            digit = min(
                margins.resolution[j],
                COARSEST_DIGIT * (margins.most[j] - margins.least[j]) or algebra.INFINITY,
            )
            self.per_step[j] = 1 / max(self.step[j], FINEST_STEP * digit)
            self.circle[j] = (TAU if largest <= TAU else 360.0 if largest <= 360 else 0.0) * checked
            self.slight[j] = SLIGHT * self.step[j] if self.rests[j] < OFTEN * self.read[j] else 0.0
            records = count + self.missed[j]
            in_turn = self.missed[j] > SPARSE * records and 0 < self.step[j] < SMOOTH * margins.scale[j]
            self.hold[j] = LONGEST_HOLD * records / count if in_turn and checked else 0.0
            fade = min(LONGEST_COUNT / records, 1.0)
            self.moved[j] *= fade
            self.read[j] *= fade
            self.rests[j] *= fade
            self.missed[j] *= fade
        return fresh

    def forget(self, sensor: int) -> None:
        """Learn its steps anew, from the next block."""
        self.moved[sensor] = self.read[sensor] = self.rests[sensor] = self.missed[sensor] = self.per_step[
            sensor
        ] = 0.0

    def note_angle(self, found: Assessment) -> None:
        if found.angle >= 0:
            self.period[found.angle], self.angles = found.period, True

    def unwrap(self, found: Assessment, mean: Cells) -> None:
        """Bring each angle within half a turn of its mean, and its past within half a turn of that."""
        x, recent = found.x, found.recent
        for j in range(self.sensors):
            period = self.period[j]
            if period == 0 and found.leap[j] <= ABRUPT:
                continue
            if period == 0:
                period = self.period_of(j, x[j], recent.last[j])
                if period != 0:
                    found.angle, found.period = j, period
            if abs(x[j]) > ROUNDED_TURN * period > 0:
                found.angle, found.period = j, 0.0  # It was no angle after all.
            elif period != 0 and found.seen[j] != 0:
                x[j] -= period * algebra.floor((x[j] - mean[j]) / period + 0.5)
                recent.move(j, period * algebra.floor((x[j] - recent.last[j]) / period + 0.5))
                found.step[j] = abs(x[j] - recent.last[j])
                found.leap[j] = found.step[j] * self.per_step[j]

    def period_of(self, sensor: int, reading: float, last: float) -> float:
        """That of the sensor's circle, if this is a usual step across its seam, and else 0."""
        low, high, period = min(reading, last), max(reading, last), self.circle[sensor]
        across = (low >= 0 and high <= period) or (low >= -period / 2 and high <= period / 2)
        usual = period - (high - low) <= min(ABRUPT * self.step[sensor], SEAM * period)
        return period if across and usual else 0.0


def _count(
    d: int,
    seen: Cells,
    usable: Cells,
    step: Cells,
    leap: Cells,
    usual: Cells,
    moved: Cells,
    read: Cells,
    rests: Cells,
) -> None:
    slight, largest = SLIGHT, LARGEST_STEP
    for j in range(d):
        counts = seen[j] * usable[j]
        moved[j] += step[j] * counts * largest / max(leap[j], largest)
        read[j] += counts
        rests[j] += algebra.either(step[j] < slight * usual[j], counts, 0.0)
