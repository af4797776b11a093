"""What the window says of each sensor by itself."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ... import tuning
from ...ranks import Floats
from ..kernels import algebra
from . import columnwise

if TYPE_CHECKING:
    from ..kernels.buffers import Buffers
    from .window import Window

PLAIN, RESTING_SHARE = tuning.PLAIN, tuning.RESTING_SHARE
# Moments come from this many evenly spaced order statistics, which a few wild readings cannot inflate.
POINTS = 128
# Below this, a spread has no reciprocal that could be squared.
SMALLEST_SCALE = 1e-150
ROWS = ("mean", "scale", "grain", "low", "high", "largest", "swings", "unsure", "reach", "resting")


class Margins:
    """Never changed. It has each of `ROWS` for each sensor. `sample` holds rows of the window, in order.
    O(d) for each of those."""

    def __init__(self, window: Window, sample: Floats) -> None:
        self.memory, self.sensors = np.zeros((len(ROWS), len(window.origin))), len(window.origin)
        cells, d = algebra.doubles(self.memory), self.sensors
        # The scale is the standard deviation, and at least the grain: the smallest move that means anything.
        self.mean, self.scale, self.grain = cells, algebra.skip(cells, d), algebra.skip(cells, 2 * d)
        # Between `low` and `high` lie all but the outer 0.5% at each end. `largest` is so sign aside.
        self.low, self.high = algebra.skip(cells, 3 * d), algebra.skip(cells, 4 * d)
        self.largest = algebra.skip(cells, 5 * d)
        # How many independent readings the window is worth, and the error of their mean, in spreads. That is
        # 0 for a constant, whose grain stands in.
        self.swings, self.unsure = algebra.skip(cells, 6 * d), algebra.skip(cells, 7 * d)
        # One over the scale, or 0 without readings enough to be judged. And 1 if it has hardly moved.
        self.reach, self.resting = algebra.skip(cells, 8 * d), algebra.skip(cells, 9 * d)
        # Whether any reading is missing.
        self.gaps = False
        self.describe(window, sample)

    def row(self, name: str) -> Floats:
        return np.asarray(self.memory[ROWS.index(name)])

    def describe(self, window: Window, sample: Floats) -> None:
        d, size = self.sensors, algebra.index(window.size)
        mean, scale, grain, swings, reach = self.mean, self.scale, self.grain, self.swings, self.reach
        low, high, largest, unsure = self.low, self.high, self.largest, self.unsure
        buffers, origin, unit = window.buffers, algebra.doubles(window.origin), algebra.doubles(window.unit)
        for j in range(d):
            self.take_moments(buffers, j, origin[j], unit[j])
            reach[j] = 1 / scale[j] if scale[j] >= SMALLEST_SCALE else 0.0
        columnwise.count_swings(sample, mean, reach, swings)

        enough = min(algebra.real(tuning.RESTING_SWINGS), size / PLAIN)
        needed = algebra.index(max(1, min(tuning.WARM_UP // 8, size // 2)))
        for j in range(d):
            count, moves = buffers.length(j), reach[j] != 0
            self.gaps |= count < size
            least, most = buffers.value(j, 0) * unit[j], buffers.value(j, count - 1) * unit[j]
            largest[j] = max(-(origin[j] + least), origin[j] + most)
            swings[j] = swings[j] if moves else 0.0
            unsure[j] = 1 / algebra.sqrt(max(swings[j], 1.0)) if moves else 0.0
            if swings[j] < enough:
                # The fewer its swings, the more it may yet do. The spread bounds that, or large readings
                # would deafen it.
                unseen = enough / max(swings[j], 1.0)
                grain[j] = max(grain[j], min(coarse_step(origin[j], mean[j]), scale[j] * unseen * unseen))
            scale[j] = max(scale[j] if moves else (most - least) / algebra.sqrt(POINTS), grain[j])
            reach[j], low[j], high[j] = 0.0, algebra.NAN, algebra.NAN
            if count >= needed:
                reach[j], low[j] = 1 / scale[j], origin[j] + buffers.value(j, count // 200) * unit[j]
                high[j] = origin[j] + buffers.value(j, count - 1 - count // 200) * unit[j]
            self.resting[j] = 1.0 if swings[j] < enough else 0.0

    def take_moments(self, buffers: Buffers, sensor: int, origin: float, unit: float) -> None:
        """Fill in its mean, its spread as the scale, and its last digit as the grain."""
        count = buffers.length(sensor)
        edge = 1 if count >= 3 else 0
        first = last = buffers.value(sensor, max(count // (2 * POINTS), edge))
        total, squares, gap, gaps = 0.0, 0.0, algebra.INFINITY, 0.0
        for point in range(POINTS):
            value = buffers.value(
                sensor, min(max((2 * point + 1) * count // (2 * POINTS), edge), count - 1 - edge)
            )
            total, squares = total + (value - first), squares + (value - first) * (value - first)
            if value > last:
                gap, gaps, last = min(gap, value - last), gaps + 1, value
        mean = origin + (first + total / POINTS) * unit
        spread = algebra.sqrt(max(squares - total * total / POINTS, 0.0) / POINTS) * unit
        # The gap between two states of a switch is no last digit.
        digit = gap * unit if gaps >= PLAIN else min(gap * unit, coarse_step(origin, mean))
        self.mean[sensor], self.scale[sensor], self.grain[sensor] = mean, spread, max(digit, SMALLEST_SCALE)


def coarse_step(reading: float, mean: float) -> float:
    """A share of the value, or two of its last digit. A flag's 0 or 1 has no digit to spare."""
    step, digit = RESTING_SHARE * abs(mean), 1.0
    while digit > 1e-7:
        multiple = abs(reading) / digit
        if multiple > 1.5 and abs(multiple - algebra.floor(multiple + 0.5)) < 1e-6:
            step = max(step, 2 * digit)
        digit /= 10
    return step if step > SMALLEST_SCALE and abs(reading) != 1 else RESTING_SHARE


def counters(sample: Floats) -> NDArray[np.bool_]:
    """The sensors that all but only climb, or all but only fall, over these rows."""
    steps = np.diff(sample, axis=0)
    rises, falls = (steps > 0).sum(axis=0), (steps < 0).sum(axis=0)
    return np.asarray(np.minimum(rises, falls) * PLAIN**2 < np.maximum(rises, falls))
