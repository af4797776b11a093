"""What each sensor should read, given the others and the present conditions."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ... import tuning
from ...ranks import Floats
from ..kernels import algebra, footprint, heap

if TYPE_CHECKING:
    from ..kernels.algebra import Cells
    from ..kernels.footprint import Footprint

SQUASH, PLAIN = tuning.SQUASH, tuning.PLAIN
# In standard deviations, so that squares stay finite.
FARTHEST = 1e30
# Relations are learned within blocks of at most this many sensors, so that cost is linear in their number.
WIDEST_BLOCK = 64


def layout(sensors: int) -> tuple[int, int]:
    """The number of sensors padded to whole blocks, and the width of a block: a multiple of 4."""
    blocks = max(1, (sensors + WIDEST_BLOCK - 1) // WIDEST_BLOCK)
    width = max(4, (sensors + 4 * blocks - 1) // (4 * blocks) * 4)
    return blocks * width, width


class Residuals:
    """Room for what `Relations.judge` finds, for up to so many sensors."""

    def __init__(self, sensors: int, cold: bool = False) -> None:
        self.memory = heap.aligned(5, (sensors + sensors // 16 + WIDEST_BLOCK) // 4 * 4)
        self.standard = algebra.doubles(self.memory[0])
        # From the centre of the condition, squashed.
        self.deviation = algebra.doubles(self.memory[1])
        # The precision matrix times the deviations, and its diagonal's root, inverted.
        self.pull = algebra.doubles(self.memory[2])
        self.weight = algebra.doubles(self.memory[3])
        # Standard deviations from what the other sensors predict.
        self.residual = algebra.doubles(self.memory[4])
        self.scratch = np.empty(min(layout(sensors)[0], WIDEST_BLOCK) ** 2)
        self.solved = algebra.doubles(self.scratch)
        self.condition = self.present = 0
        # Whether the relations are likely to be in no cache.
        self.cold = cold
        # The mean absolute deviation, which sees many sensors slightly off, and the Mahalanobis distance.
        self.breadth = self.distance = 0.0


class Relations:
    """A linear model for each condition. Never changed.

    `frame` has four rows: each sensor's mean, one over its scale (0 if it is not known), one over its
    spread within a set point, in scales, and how far its mean is to be trusted. The rest is in those scales,
    and is kept in single precision.
    """

    def __init__(
        self,
        sensors: int,
        frame: Floats,
        centres: NDArray[Any],
        means: NDArray[Any],
        precision: NDArray[Any],
        set_points: bool,
    ) -> None:
        self.sensors, self.conditions, self.set_points = sensors, len(centres), set_points
        self.size, self.width = layout(sensors)
        self.models, self.known = len(means), 0
        size, models = self.size, self.models
        # In one piece, of which a record needs the start and one matrix.
        self.split = size * (4 + algebra.panelled(self.conditions))
        self.memory = heap.aligned(1, self.split + (models * (2 + self.width) + self.conditions) * size // 2)[
            0
        ]
        self.mean = algebra.doubles(self.memory)
        self.reach, self.gain = algebra.skip(self.mean, size), algebra.skip(self.mean, 2 * size)
        self.trust, self.panels = algebra.skip(self.mean, 3 * size), algebra.skip(self.mean, 4 * size)
        algebra.copy(self.mean, algebra.doubles(frame), 4 * size)
        for j in range(self.sensors):
            self.known += self.reach[j] != 0
        singles = self.memory[self.split :].view(np.float32)
        np.concatenate([means, precision, centres], axis=None, out=singles[models * size :])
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
        _, means, precision, centres = np.split(singles, np.array([1, 2, 2 + width]) * models * size)
        return {
            "frame": self.memory[: 4 * size].reshape(4, size),
            "centres": centres.reshape(self.conditions, size),
            "means": means.reshape(models, size),
            "precision": precision.reshape(models, size // width, width, width),
        }

    def chart(self, touched: Footprint) -> None:
        """All but the matrices, of which a record needs just one."""
        touched.add(self)
        touched.add_cells(self.mean, self.split + self.models * self.size)

    def chart_matrices(self, touched: Footprint) -> None:
        touched.add_singles(self.matrix, self.models * self.size * self.width)

    def judge(self, x: Cells, seen: Cells, out: Residuals) -> None:
        """`x` is finite, and `seen` 1 or 0 by whether the sensor was read. O(d) for each block's width."""
        d, size, squash = self.sensors, self.size, SQUASH
        z, deviation, weight = out.standard, out.deviation, out.weight
        if out.cold:
            footprint.fetch_cells(self.mean, self.split + self.models * size)
        _standardise(d, x, self.mean, self.reach, z, weight)
        for j in range(size - d):
            weight[d + j] = deviation[d + j] = 0.0
        out.condition, whole = 0, algebra.total(seen, d) == d
        if self.conditions > 1:
            out.condition = (
                algebra.nearest(self.panels, self.conditions, weight, size)
                if whole
                else self.nearest(weight, seen)
            )

        matrix = algebra.skip_singles(self.matrix, out.condition * size * self.width)
        if out.cold:
            footprint.fetch_singles(matrix, size * self.width)
        _deviate(
            d, z, algebra.skip_singles(self.local, out.condition * size), self.gain, seen, deviation, out.pull
        )
        # Wear shows against the centre of all the rows: conditions of a continuum would take it for one more.
        _sizes(d, deviation if self.set_points else z, seen, weight)
        out.breadth = algebra.total(weight, d)
        if algebra.largest(out.pull, d) > squash:
            for j in range(d):
                if abs(deviation[j]) > squash:
                    deviation[j] = algebra.copysign(
                        2 * algebra.sqrt(squash * abs(deviation[j])) - squash, deviation[j]
                    )

        algebra.multiply(matrix, deviation, out.pull, size, self.width)
        _widen(d, algebra.skip_singles(self.root, out.condition * size), weight)
        out.present = self.known
        if not whole:
            self.leave_out(seen, out)
        _weigh(d, out.pull, weight, out.residual)
        present = max(out.present, 1)
        out.breadth /= present
        out.distance = algebra.sqrt(max(algebra.dot(out.pull, deviation, d), 0.0) / present)

    def nearest(self, z: Cells, seen: Cells) -> int:
        """The condition whose centre is nearest, by the sensors that were read."""
        best, least = 0 * self.size, algebra.INFINITY
        for condition in range(self.conditions):
            centre, gap = algebra.skip_singles(self.centre, condition * self.size), 0.0
            for j in range(self.sensors):
                gap += (z[j] - centre[j]) * (z[j] - centre[j]) * seen[j]
            if gap < least:
                best, least = condition, gap
        return best

    def leave_out(self, seen: Cells, out: Residuals) -> None:
        """Make the pulls and weights those of a model without the missing sensors. O(m m d) for m of them."""
        width = self.width
        for block in range(self.size // width):
            start, done = block * width, 0 * width
            matrix = algebra.skip_singles(self.matrix, (out.condition * self.size + start) * width)
            pull, weight = algebra.skip(out.pull, start), algebra.skip(out.weight, start)
            count = min(width, self.sensors - start)
            for i in range(count):
                if seen[start + i] != 0 or self.reach[start + i] == 0:
                    continue
                # One more column of a Cholesky factor, over the missing sensors alone.
                column = algebra.skip(out.solved, done * width)
                for j in range(count):
                    column[j] = matrix[i * width + j]
                for earlier in range(done):
                    other = algebra.skip(out.solved, earlier * width)
                    for j in range(count):
                        column[j] -= other[i] * other[j]
                inverse = 1 / algebra.sqrt(max(column[i], 1e-12))
                step = pull[i] * inverse
                for j in range(count):
                    column[j] *= inverse
                    pull[j] -= step * column[j]
                done += 1
            if done:
                out.present -= done
                for j in range(count):
                    left = 1.0 * matrix[j * width + j]
                    for earlier in range(done):
                        left -= out.solved[earlier * width + j] * out.solved[earlier * width + j]
                    weight[j] = seen[start + j] / algebra.sqrt(max(left, 1e-12))

    def compare(self, row: Floats, out: Residuals) -> Floats:
        """What each sensor of a row should have read."""
        cells = np.zeros((3, self.sensors))
        row = np.ascontiguousarray(row)
        given, expected = algebra.doubles(row), algebra.doubles(cells[2])
        x, seen = algebra.doubles(cells[0]), algebra.doubles(cells[1])
        for j in range(self.sensors):
            seen[j] = 1.0 if abs(given[j]) < algebra.INFINITY else 0.0
            x[j] = given[j] if seen[j] != 0 else self.mean[j]
        self.judge(x, seen, out)
        for j in range(self.sensors):
            expected[j] = self.expected(j, seen, out)
        return np.asarray(cells[2])

    def expected(self, sensor: int, seen: Cells, out: Residuals) -> float:
        """What it should have read, once the record has been judged. NaN if the model does not know it."""
        if self.reach[sensor] == 0:
            return algebra.NAN
        deviation = out.deviation[sensor] - out.residual[sensor] * out.weight[sensor]
        if seen[sensor] == 0:  # It has no pull of its own, so this takes the other missing ones as usual.
            row = algebra.skip_singles(self.matrix, (out.condition * self.size + sensor) * self.width)
            start = sensor // self.width * self.width
            for i in range(self.width):
                deviation -= row[i] * out.deviation[start + i] / row[sensor - start]
        if abs(deviation) > SQUASH:  # Squashing undone, for a sensor that follows others far out.
            deviation = algebra.copysign(
                (abs(deviation) + SQUASH) * (abs(deviation) + SQUASH) / 4 / SQUASH, deviation
            )
        z = self.local[out.condition * self.size + sensor] + deviation / self.gain[sensor]
        return self.mean[sensor] + z / self.reach[sensor]


def _standardise(d: int, x: Cells, mean: Cells, reach: Cells, z: Cells, clipped: Cells) -> None:
    plain, farthest = PLAIN, FARTHEST
    for j in range(d):
        offset = (x[j] - mean[j]) * reach[j]
        z[j], clipped[j] = min(max(offset, -farthest), farthest), min(max(offset, -plain), plain)


def _deviate(d: int, z: Cells, local: Cells, gain: Cells, seen: Cells, deviation: Cells, size: Cells) -> None:
    for j in range(d):
        deviation[j] = (z[j] - local[j]) * gain[j] * seen[j]
        size[j] = abs(deviation[j])


def _sizes(d: int, values: Cells, seen: Cells, sizes: Cells) -> None:
    squash = SQUASH
    for j in range(d):
        sizes[j] = min(abs(values[j]), squash) * seen[j]


def _widen(d: int, singles: Cells, doubles: Cells) -> None:
    for j in range(d):
        doubles[j] = singles[j]


def _weigh(d: int, pull: Cells, weight: Cells, residual: Cells) -> None:
    for j in range(d):
        residual[j] = pull[j] * weight[j]
