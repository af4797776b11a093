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

# Moments come from this many evenly spaced order statistics, which a few wild readings cannot inflate.
POINTS = 128
# Below this, a spread has no reciprocal that could be squared.
SMALLEST_SCALE = 1e-150
# A sensor is known once the window has this many of its readings.
FEWEST_READINGS = 32
# The usual range leaves out one reading in this many at each end.
OUTER = 200
# A young window cannot be expected to hold more than one independent reading in this many rows.
RESTING_SIZE, FEWEST_ROWS = tuning.RESTING_SIZE, 8.0
# If a sensor has never moved and shows no last digit, this share of its value stands in for its resolution.
CONSTANT_SHARE = 0.02
# A counter moves one way this many times as often as the other.
ONE_WAY = 64
ROWS = (
    *("mean", "scale", "resolution", "precision", "low", "high", "least", "most"),
    *("effective_size", "resting", "blur", "least_step"),
)


class Margins:
    """Never changed. It has each of `ROWS` for each sensor. `sample` holds rows of the window, in order.
    O(d) for each of those."""

    def __init__(self, window: Window, sample: Floats) -> None:
        self.memory, self.sensors = np.zeros((len(ROWS), len(window.origin))), len(window.origin)
        cells, d = algebra.doubles(self.memory), self.sensors
        # The scale is the standard deviation, and at least the resolution: the smallest step between
        # readings.
        self.mean, self.scale, self.resolution = cells, algebra.skip(cells, d), algebra.skip(cells, 2 * d)
        # One over the scale, or 0 for a sensor that is not known yet.
        self.precision = algebra.skip(cells, 3 * d)
        # The usual range, and the whole one.
        self.low, self.high = algebra.skip(cells, 4 * d), algebra.skip(cells, 5 * d)
        self.least, self.most = algebra.skip(cells, 6 * d), algebra.skip(cells, 7 * d)
        # How many independent readings the window is worth, which is 0 for a constant, and 1 if they are few.
        self.effective_size, self.resting = algebra.skip(cells, 8 * d), algebra.skip(cells, 9 * d)
        # The smallest move that means anything: the resolution, or more for a sensor that has shown little.
        self.blur, self.gaps = algebra.skip(cells, 10 * d), False
        # The resolution of a sensor that keeps moving, and so shows its steps, however slow it is. The blur
        # of one that mostly holds its value, as an altimeter's setting does. The scale is at least this.
        self.least_step = algebra.skip(cells, 11 * d)
        self.describe(window, sample)

    def row(self, name: str) -> Floats:
        return np.asarray(self.memory[ROWS.index(name)])

    def describe(self, window: Window, sample: Floats) -> None:
        buffers, origin, unit = window.buffers, algebra.doubles(window.origin), algebra.doubles(window.unit)
        scale, precision, size = self.scale, self.precision, buffers.size
        for j in range(self.sensors):
            self.summarise(buffers, j, origin[j], unit[j])
            precision[j] = 1 / scale[j] if scale[j] >= SMALLEST_SCALE else 0.0
        columnwise.effective_sizes(sample, self.mean, precision, self.effective_size)
        rows, counts = algebra.index(len(sample)), np.zeros(self.sensors)
        repeats = algebra.doubles(counts)
        columnwise.count_repeats(rows, self.sensors, algebra.doubles(sample), repeats)

        enough = min(RESTING_SIZE, size / RESTING_SIZE)
        for j in range(self.sensors):
            count = buffers.length(j)
            known = count >= max(1, min(FEWEST_READINGS, size // 2))
            worth = max(self.effective_size[j] if known else count, 1.0)
            self.gaps |= count < size
            self.effective_size[j], self.resting[j] = (
                worth * (precision[j] != 0),
                worth < enough or precision[j] == 0,
            )
            unseen = min(RESTING_SIZE, size / FEWEST_ROWS) / worth * known
            self.blur[j] = max(self.resolution[j], scale[j] * unseen * unseen)
            self.least_step[j] = self.blur[j] if 2 * repeats[j] > rows else self.resolution[j]
            scale[j] = max(scale[j], self.least_step[j])
            precision[j] = known / scale[j]
            if not known:
                self.low[j] = self.high[j] = algebra.NAN

    def summarise(self, buffers: Buffers, sensor: int, origin: float, unit: float) -> None:
        """Fill in its mean, its standard deviation as the scale, its resolution and its ranges."""
        count = buffers.length(sensor)
        edge = 1 if count >= 3 else 0
        least, most = buffers.value(sensor, 0), buffers.value(sensor, count - 1)
        first = last = buffers.value(sensor, max(count // (2 * POINTS), edge))
        total, squares, step, spacing = 0.0, 0.0, algebra.INFINITY, algebra.real(count) / POINTS
        for point in range(POINTS):
            place = min(max(algebra.index((point + 0.5) * spacing), edge), count - 1 - edge)
            value = buffers.value(sensor, place)
            total, squares = total + (value - first), squares + (value - first) * (value - first)
            # The next reading in order is nearer than the next point, unless it is the same.
            following = buffers.value(sensor, min(place + 1, count - 1))
            step, last = min(step, min(_step(value, following), _step(last, value))), value
        if last == first:  # All but a few readings are the same.
            step = min(_step(first, most), _step(least, first))
        mean = origin + (first + total / POINTS) * unit
        resolution = step * unit if most > least else resolution_of_constant(mean)
        self.mean[sensor], self.resolution[sensor] = mean, max(resolution, SMALLEST_SCALE)
        self.scale[sensor] = algebra.sqrt(max(squares - total * total / POINTS, 0.0) / POINTS) * unit
        self.least[sensor], self.most[sensor] = origin + least * unit, origin + most * unit
        self.low[sensor] = origin + buffers.value(sensor, count // OUTER) * unit
        self.high[sensor] = origin + buffers.value(sensor, count - 1 - count // OUTER) * unit


def _step(lower: float, higher: float) -> float:
    return higher - lower if higher > lower else algebra.INFINITY


def resolution_of_constant(reading: float) -> float:
    """Two of its last decimal digit, or if it shows none, a share of the value. A flag's 0 or 1 has no digit
    to spare."""
    step, digit = 0.0, 1.0
    while digit > 1e-7:
        multiple = abs(reading) / digit
        if multiple > 1.5 and abs(multiple - algebra.floor(multiple + 0.5)) < 1e-6:
            step = max(step, 2 * digit)
        digit /= 10
    step = step or CONSTANT_SHARE * abs(reading)
    return step if step > SMALLEST_SCALE and abs(reading) != 1 else CONSTANT_SHARE


def counters(sample: Floats) -> NDArray[np.bool_]:
    """The sensors that all but only climb, or all but only fall, over these rows."""
    steps = np.diff(sample, axis=0)
    rises, falls = (steps > 0).sum(axis=0), (steps < 0).sum(axis=0)
    return np.asarray(np.minimum(rises, falls) * ONE_WAY < np.maximum(rises, falls))
