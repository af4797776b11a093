"""What each sensor should read, given the others and the present conditions.

With P the precision matrix of the standardised readings z, sensor j differs from its regression on all the
others by (P z)[j] / P[j, j], and that residual has the variance 1 / P[j, j].
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ... import tuning
from ...ranks import Floats
from ..kernels import algebra, heap
from .pairing import WIDEST_BLOCK, Pairing, layout

if TYPE_CHECKING:
    from ..kernels.algebra import Cells
    from ..kernels.footprint import Footprint

SQUASH, CLIP = tuning.SQUASH, tuning.CLIP
# In standard deviations, so that squares stay finite.
FARTHEST = 1e30
# Rounding must not make a pivot negative.
SMALLEST_PIVOT = 1e-12
# The weight of a sensor that is not usable, in finding the set point.
TIE_BREAK = 0.001
# `Residuals` has so many rows of results, and then those for the work.
RESULTS, WORK = 5, 6


class Residuals:
    """Room for what `Relations.judge` finds, for up to so many sensors."""

    def __init__(self, sensors: int) -> None:
        self.memory = heap.aligned(RESULTS + WORK, (sensors + sensors // 16 + WIDEST_BLOCK) // 4 * 4)
        cells, room = algebra.doubles(self.memory), algebra.index(self.memory.shape[1])
        self.room = room
        # The reading less what the other sensors predict, in standard deviations. 0 if there is no reading.
        self.residual = cells
        # That prediction, which is NaN for a sensor that is not known, and that standard deviation.
        self.expected, self.spread = algebra.skip(cells, room), algebra.skip(cells, 2 * room)
        # The standardised reading: from the centre of its condition, and its size from that of all rows.
        self.deviation, self.size = algebra.skip(cells, 3 * room), algebra.skip(cells, 4 * room)
        # The standardised reading, P times the deviations, and the spread in the same units.
        self.z, self.product = algebra.skip(cells, 5 * room), algebra.skip(cells, 6 * room)
        self.weight = algebra.skip(cells, 7 * room)
        # The record, in the order of the relations.
        self.x, self.known = algebra.skip(cells, 8 * room), algebra.skip(cells, 9 * room)
        self.usable = algebra.skip(cells, 10 * room)
        width = min(layout(sensors)[0], WIDEST_BLOCK)
        self.scratch = np.empty(width * (width + 3))
        self.swept = algebra.doubles(self.scratch)
        # The record's condition, the number of usable sensors, and their squared Mahalanobis distance.
        self.condition, self.present, self.squares = 0, 0, 0.0
        # Whether far readings are to be believed, and so are not squashed.
        self.linear = False


class Relations:
    """A linear model for each condition. Never changed.

    `frame` has three rows by position: each sensor's mean, one over its scale (0 if it is not known), and one
    over its spread within a set point, in scales. A fourth, by sensor, says how far its mean is to be
    trusted. The rest is in those scales, and is kept in single precision.
    """

    def __init__(
        self,
        sensors: int,
        frame: Floats,
        centres: NDArray[Any],
        means: NDArray[Any],
        matrices: NDArray[Any],
        set_points: bool,
        pairing: Pairing,
    ) -> None:
        self.sensors, self.conditions, self.set_points = sensors, len(centres), set_points
        self.size, self.width = layout(sensors)
        self.models, self.known = len(means), 0
        self.pairing, self.reordered, self.copies = pairing, len(pairing.order) > 0, len(pairing.copies)
        self.order, self.copy_table = algebra.doubles(pairing.order), algebra.doubles(pairing.copies)
        size, models = self.size, self.models
        # In one piece, of which a record needs the start and one matrix.
        self.split = size * (4 + algebra.panelled(self.conditions))
        length = self.split + (models * (2 + self.width) + self.conditions) * size // 2
        self.memory = heap.aligned(1, length)[0]
        self.mean = algebra.doubles(self.memory)
        self.precision, self.gain = algebra.skip(self.mean, size), algebra.skip(self.mean, 2 * size)
        self.trust, self.panels = algebra.skip(self.mean, 3 * size), algebra.skip(self.mean, 4 * size)
        algebra.copy(self.mean, algebra.doubles(frame), 4 * size)
        for j in range(self.sensors):
            self.known += self.precision[j] != 0
        singles = self.memory[self.split :].view(np.float32)
        np.concatenate([means, matrices, centres], axis=None, out=singles[models * size :])
        self.root = algebra.singles(singles)
        self.local = algebra.skip_singles(self.root, models * size)
        self.matrix = algebra.skip_singles(self.local, models * size)
        self.centre = algebra.skip_singles(self.matrix, models * size * self.width)
        algebra.fill_panels(self.panels, self.centre, self.conditions, size)
        for i in range(models * size):
            diagonal = abs(algebra.real(self.matrix[i * self.width + i % self.width]))
            self.root[i] = 1 / algebra.single(algebra.sqrt(diagonal)) if diagonal else algebra.INFINITY

    def arrays(self) -> dict[str, NDArray[Any]]:
        """What it was made from."""
        size, width, models = self.size, self.width, self.models
        singles = self.memory[self.split :].view(np.float32)
        _, means, matrices, centres = np.split(singles, np.array([1, 2, 2 + width]) * models * size)
        return {
            "frame": self.memory[: 4 * size].reshape(4, size),
            "centres": centres.reshape(self.conditions, size),
            "means": means.reshape(models, size),
            "precision": matrices.reshape(models, size // width, width, width),
        }

    def chart(self, touched: Footprint) -> None:
        touched.add(self)
        touched.add_cells(self.mean, self.split + self.models * self.size)
        touched.add_singles(self.matrix, self.models * self.size * self.width)

    def judge(self, x: Cells, known: Cells, usable: Cells, out: Residuals) -> None:
        """`x` is finite. `known` is 1 for a sensor that has a reading, and `usable` for one that may also
        predict others. O(d) for each block's width."""
        d, size = self.sensors, self.size
        if self.reordered or self.copies:
            self.arrange(x, known, usable, out)
            x, known, usable = out.x, out.known, out.usable
        _standardise(d, x, self.mean, self.precision, out.z)
        self.subtract_originals(out.z)
        self.find_condition(known, usable, out)

        matrix = algebra.skip_singles(self.matrix, out.condition * size * self.width)
        local = algebra.skip_singles(self.local, out.condition * size)
        _deviate(d, out.z, local, self.gain, known, out.deviation, out.product)
        # Wear shows against the centre of all the rows: conditions of a continuum would take it for one more.
        _sizes(d, out.deviation if self.set_points else out.z, known, out.size)
        if algebra.largest(out.product, d) > SQUASH and not out.linear:
            for j in range(d):
                out.deviation[j] = _squash(out.deviation[j])

        algebra.multiply(matrix, out.deviation, out.product, size, self.width)
        _weigh(
            d, out.product, algebra.skip_singles(self.root, out.condition * size), out.weight, out.residual
        )
        out.present = self.known
        if algebra.total(usable, d) != d:
            for block in range(size // self.width):
                self.leave_out(block * self.width, usable, out)
        out.squares = max(algebra.dot(out.product, out.deviation, d), 0.0)
        self.predict(known, local, out)
        if self.reordered:
            self.restore_order(out)

    def arrange(self, x: Cells, known: Cells, usable: Cells, out: Residuals) -> None:
        """Put the record into the order of the relations. A copy says nothing without its original."""
        for position in range(self.sensors):
            j = algebra.index(self.order[position]) if self.reordered else position
            out.x[position], out.known[position], out.usable[position] = x[j], known[j], usable[j]
        for i in range(self.copies):
            copy, original = algebra.index(self.copy_table[3 * i]), algebra.index(self.copy_table[3 * i + 1])
            out.known[copy] *= out.known[original]
            out.usable[copy] *= out.usable[original]

    def restore_order(self, out: Residuals) -> None:
        for row in range(RESULTS):
            results = algebra.skip(out.residual, row * out.room)
            algebra.copy(out.x, results, self.sensors)
            for position in range(self.sensors):
                results[algebra.index(self.order[position])] = out.x[position]

    def subtract_originals(self, z: Cells) -> None:
        """A copy enters the model as its difference from its original, for which it then cannot vouch."""
        for i in range(self.copies):
            row = algebra.skip(self.copy_table, 3 * i)
            z[algebra.index(row[0])] -= row[2] * z[algebra.index(row[1])]

    def match_copies(self, row: Cells, x: Cells, known: Cells) -> None:
        """Where the row has not kept the reading `x` of a copy or its original, make the copy follow. They
        would otherwise be taken for two sensors, and vouch for each other."""
        for i in range(self.copies):
            copy, original = algebra.index(self.copy_table[3 * i]), algebra.index(self.copy_table[3 * i + 1])
            j = algebra.index(self.order[copy]) if self.reordered else copy
            k = algebra.index(self.order[original]) if self.reordered else original
            if known[j] != 0 and self.precision[copy] != 0 and (row[j] != x[j] or row[k] != x[k]):
                z = self.copy_table[3 * i + 2] * (row[k] - self.mean[original]) * self.precision[original]
                row[j] = self.mean[copy] + z / self.precision[copy]

    def find_condition(self, known: Cells, usable: Cells, out: Residuals) -> None:
        """The one whose centre is nearest, by the usable sensors. Between set points, the others break a
        tie."""
        d, point, weights = self.sensors, out.weight, out.product
        for j in range(d, self.size):
            point[j] = weights[j] = out.deviation[j] = 0.0
        out.condition = 0
        if self.conditions > 1:
            _locate(d, out.z, known, usable, TIE_BREAK * self.set_points, point, weights)
            out.condition = algebra.nearest(self.panels, self.conditions, point, weights, self.size)

    def leave_out(self, start: int, usable: Cells, out: Residuals) -> None:
        """Make one block's residuals those given the usable sensors alone. This is the sweep operator,
        applied to each of the m others in turn. O(m m d)."""
        # Rounding changes no width, and tells the compiler that these loops leave no remainder.
        width, done, count = self.width // 4 * 4, 0, min(self.width, self.sensors - start)
        matrix = algebra.skip_singles(self.matrix, (out.condition * self.size + start) * width)
        product, weight = algebra.skip(out.product, start), algebra.skip(out.weight, start)
        residual = algebra.skip(out.residual, start)
        # The diagonal that is left. Then each swept sensor's place, variance and row.
        diagonal, place, variance = (
            out.swept,
            algebra.skip(out.swept, width),
            algebra.skip(out.swept, 2 * width),
        )
        rows = algebra.skip(out.swept, 3 * width)
        for j in range(width):
            diagonal[j] = matrix[j * width + j]
        for i in range(count):
            if usable[start + i] != 0 or self.precision[start + i] == 0:
                continue
            row = algebra.skip(rows, done * width)
            _widen(width, algebra.skip_singles(matrix, i * width), row)
            for earlier in range(done):
                factor = 1.0 * matrix[i * width + algebra.index(place[earlier])]
                _subtract(width, factor, algebra.skip(rows, earlier * width), row)
            inverse = 1 / max(row[i], SMALLEST_PIVOT)
            error = product[i] * inverse
            _sweep(width, error, inverse, row, product, diagonal)
            for earlier in range(done):
                factor = rows[earlier * width + i]
                _subtract(width, factor, row, algebra.skip(rows, earlier * width))
                variance[earlier] += factor * factor * inverse
                residual[algebra.index(place[earlier])] -= factor * error
            place[done], variance[done], residual[i] = i, inverse, error
            done += 1
        out.present -= done
        _reweigh(count if done else 0, algebra.skip(usable, start), diagonal, product, weight, residual)
        for earlier in range(done):
            i = algebra.index(place[earlier])
            weight[i], product[i] = algebra.sqrt(variance[earlier]), 0.0
            residual[i] /= weight[i]

    def predict(self, known: Cells, local: Cells, out: Residuals) -> None:
        """From the residuals to the expected values and spreads, in the sensors' own units."""
        d, z = self.sensors, out.expected
        _regress(d, out.deviation, out.residual, out.weight, z, out.product)
        if algebra.largest(out.product, d) > SQUASH and not out.linear:  # It may follow others far out.
            for j in range(d):
                z[j] = _unsquash(z[j])
        for i in range(self.copies):
            row = algebra.skip(self.copy_table, 3 * i)
            copy, original = algebra.index(row[0]), algebra.index(row[1])
            z[copy] += row[2] * out.z[original] * self.gain[copy]
        _in_own_units(
            d, local, self.mean, self.precision, self.gain, out.weight, known, z, out.spread, out.residual
        )

    def set_point(self, sensor: int, condition: int) -> tuple[float, float]:
        """The sensor's mean and standard deviation at that set point. NaN if it has none of its own."""
        j = self.pairing.order.tolist().index(sensor) if self.reordered else sensor
        if not self.set_points or self.precision[j] == 0 or j in self.pairing.copies[:, 0]:
            return algebra.NAN, algebra.NAN
        centre = self.mean[j] + self.local[condition * self.size + j] / self.precision[j]
        return centre, 1 / (self.precision[j] * self.gain[j])

    def expected(self, rows: Floats) -> Floats:
        """What each sensor should have read in each of these rows, which may have gaps."""
        d, room, flags = self.sensors, Residuals(self.sensors), np.isfinite(rows).astype(np.float64, "C")
        table = np.where(flags, rows, 0.0).clip(-tuning.LARGEST_READING, tuning.LARGEST_READING).copy()
        cells, present = algebra.doubles(table), algebra.doubles(flags)
        for i in range(len(rows)):
            x, known = algebra.skip(cells, i * d), algebra.skip(present, i * d)
            self.judge(x, known, known, room)
            algebra.copy(x, room.expected, d)
        return table


def _squash(z: float) -> float:
    return algebra.copysign(2 * algebra.sqrt(SQUASH * abs(z)) - SQUASH, z) if abs(z) > SQUASH else z


def _unsquash(z: float) -> float:
    return algebra.copysign((abs(z) + SQUASH) * (abs(z) + SQUASH) / 4 / SQUASH, z) if abs(z) > SQUASH else z


def _standardise(d: int, x: Cells, mean: Cells, precision: Cells, z: Cells) -> None:
    farthest = FARTHEST
    for j in range(d):
        z[j] = min(max((x[j] - mean[j]) * precision[j], -farthest), farthest)


def _locate(
    d: int, z: Cells, known: Cells, usable: Cells, doubted: float, point: Cells, weights: Cells
) -> None:
    clip = CLIP
    for j in range(d):
        point[j], weights[j] = min(max(z[j], -clip), clip), max(usable[j], doubted * known[j])


def _deviate(
    d: int, z: Cells, local: Cells, gain: Cells, known: Cells, deviation: Cells, size: Cells
) -> None:
    for j in range(d):
        deviation[j] = (z[j] - local[j]) * gain[j] * known[j]
        size[j] = abs(deviation[j])


def _sizes(d: int, values: Cells, known: Cells, sizes: Cells) -> None:
    squash = SQUASH
    for j in range(d):
        sizes[j] = min(abs(values[j]), squash) * known[j]


def _weigh(d: int, product: Cells, root: Cells, weight: Cells, residual: Cells) -> None:
    for j in range(d):
        weight[j] = root[j]
        residual[j] = product[j] * weight[j]


def _widen(d: int, singles: Cells, doubles: Cells) -> None:
    for j in range(d):
        doubles[j] = singles[j]


def _subtract(d: int, factor: float, values: Cells, target: Cells) -> None:
    for j in range(d):
        target[j] -= factor * values[j]


def _sweep(d: int, error: float, inverse: float, row: Cells, product: Cells, diagonal: Cells) -> None:
    for j in range(d):
        product[j] -= error * row[j]
        diagonal[j] -= row[j] * row[j] * inverse
        row[j] *= inverse


def _reweigh(d: int, usable: Cells, diagonal: Cells, product: Cells, weight: Cells, residual: Cells) -> None:
    smallest = SMALLEST_PIVOT
    for j in range(d):
        weight[j] = algebra.either(usable[j] != 0, 1 / algebra.sqrt(max(diagonal[j], smallest)), weight[j])
        residual[j] = algebra.either(usable[j] != 0, product[j] * weight[j], residual[j])


def _regress(d: int, deviation: Cells, residual: Cells, weight: Cells, fitted: Cells, size: Cells) -> None:
    for j in range(d):
        fitted[j] = deviation[j] - residual[j] * weight[j]
        size[j] = abs(fitted[j])


def _in_own_units(
    d: int,
    local: Cells,
    mean: Cells,
    precision: Cells,
    gain: Cells,
    weight: Cells,
    known: Cells,
    expected: Cells,
    spread: Cells,
    residual: Cells,
) -> None:
    for j in range(d):
        unit = 1 / algebra.either(precision[j] != 0, precision[j] * gain[j], algebra.NAN)
        expected[j] = mean[j] + (local[j] * gain[j] + expected[j]) * unit
        spread[j], residual[j] = weight[j] * unit, residual[j] * known[j]
