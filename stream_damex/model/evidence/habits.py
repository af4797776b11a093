"""How each sensor moves from one record to the next, which a thinned window cannot say."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ... import tuning
from ...ranks import Floats
from ..kernels import algebra

if TYPE_CHECKING:
    from ..kernels.algebra import Cells
    from ..reference.margins import Margins
    from .findings import Findings

PLAIN, TAU = tuning.PLAIN, math.tau
# Steps are remembered for as long as peaks are.
LONGEST_COUNT = tuning.BLOCKS * tuning.LONGEST_BLOCK
ROWS = 8


class Habits:
    """`memory` has a column for each sensor."""

    def __init__(self, memory: Floats) -> None:
        self.memory, self.sensors = memory, memory.shape[1]
        # The usual step, and one over it or over a share of the sensor's grain.
        self.step, self.per_step = algebra.doubles(memory[0]), algebra.doubles(memory[1])
        # That of an angle, or 0.
        self.period, self.angles = algebra.doubles(memory[2]), bool(memory[2].any())
        # The sum of the steps, and their number.
        self.moved, self.read = algebra.doubles(memory[3]), algebra.doubles(memory[4])
        # The period that it would have as an angle, or 0 if it has been outside any circle.
        self.circle = algebra.doubles(memory[5])
        # How many steps were next to none, and the largest that counts as standing still.
        self.rests, self.slight = algebra.doubles(memory[6]), algebra.doubles(memory[7])

    def widened(self, more: int) -> Habits:
        return Habits(np.pad(self.memory, ((0, 0), (0, more))))

    def learn(self, found: Findings) -> None:
        _count_steps(self.sensors, found.seen, found.step, self.step, self.moved, self.read, self.rests)

    def settle(self, margins: Margins, angles: bool) -> list[int]:
        """Put the steps so far to use, and let them fade. Returns the sensors that had no usual step."""
        grain, largest = margins.grain, margins.largest
        fresh = [j for j in range(self.sensors) if self.per_step[j] == 0]
        for j in range(self.sensors):
            count = max(self.read[j], 1.0)
            self.step[j] = self.moved[j] / count
            self.per_step[j] = 1 / max(self.step[j], grain[j] / 4)
            self.circle[j] = (TAU if largest[j] <= TAU else 360.0 if largest[j] <= 360 else 0.0) * angles
            # A sensor that often all but rests stands still only when it repeats a reading.
            self.slight[j] = self.step[j] / PLAIN if self.rests[j] < 2 * self.read[j] / PLAIN else 0.0
            fade = min(LONGEST_COUNT / count, 1.0)
            self.moved[j] *= fade
            self.read[j] *= fade
            self.rests[j] *= fade
        return fresh

    def forget(self, sensors: NDArray[np.bool_]) -> None:
        """These move in a new way, so that their usual step is to be found afresh."""
        self.memory[np.ix_(np.array([1, 3, 4, 6]), sensors)] = 0

    def note_angle(self, found: Findings) -> None:
        if found.angle >= 0:
            self.period[found.angle], self.angles = found.period, True

    def unwrap(self, found: Findings, mean: Cells) -> None:
        """Bring each angle within half a turn of its mean, and its past within half a turn of that."""
        x, recent = found.x, found.recent
        for j in range(self.sensors):
            period = self.period[j]
            if period == 0 and found.leap[j] > PLAIN:
                period = self.period_of(j, x[j], recent.last[j])
                if period != 0:
                    found.angle, found.period = j, period
            if abs(x[j]) > 1.01 * period > 0:
                found.angle, found.period = j, 0.0  # It was no angle after all.
            elif period != 0 and found.seen[j] != 0:
                x[j] -= period * algebra.floor((x[j] - mean[j]) / period + 0.5)
                turns = period * algebra.floor((x[j] - recent.last[j]) / period + 0.5)
                recent.last[j] += turns
                recent.before[j] += turns
                recent.fast[j] += turns
                recent.slow[j] += turns
                found.step[j] = abs(x[j] - recent.last[j])
                found.leap[j] = found.step[j] * self.per_step[j]

    def period_of(self, sensor: int, reading: float, last: float) -> float:
        """That of the sensor's circle, if this is a usual step across its seam, and else 0."""
        low, high, period = min(reading, last), max(reading, last), self.circle[sensor]
        across = (low >= 0 and high <= period) or (low >= -period / 2 and high <= period / 2)
        return (
            period
            if across and period - (high - low) <= min(PLAIN * self.step[sensor], period / PLAIN)
            else 0.0
        )


def _count_steps(
    d: int, seen: Cells, step: Cells, usual: Cells, moved: Cells, read: Cells, rests: Cells
) -> None:
    plain = PLAIN
    for j in range(d):
        moved[j] += step[j]
        read[j] += seen[j]
        rests[j] += algebra.either(plain * step[j] < usual[j], seen[j], 0.0)
