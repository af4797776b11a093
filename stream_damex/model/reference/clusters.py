"""Passes over standardised rows, to find their conditions and to count them. Each is O(d) for a row."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...ranks import Floats
from ..kernels import algebra

if TYPE_CHECKING:
    from ..kernels.algebra import Cells

# A condition shows in a quarter of the rows if it has more than its even share of all of them over this.
SLIGHT = 32.0


def distances(Z: Floats, row: int, nearest: Floats) -> None:
    """Lower each row's entry in `nearest` to its squared distance from that row."""
    size, gaps = algebra.index(Z.shape[1]), np.empty(Z.shape[1])
    cells, gap, least = algebra.doubles(Z), algebra.doubles(gaps), algebra.doubles(nearest)
    _approach(len(Z), size, cells, algebra.skip(cells, row * size), gap, least)


def _approach(count: int, size: int, Z: Cells, point: Cells, gap: Cells, least: Cells) -> None:
    for i in range(count):
        for j in range(size):
            gap[j] = Z[i * size + j] - point[j]
        least[i] = min(least[i], algebra.dot(gap, gap, size))


def means(Z: Floats, labels: Floats, count: int) -> Floats:
    """Of the rows with each of so many labels, for those that any row has."""
    size, sums, counts = algebra.index(Z.shape[1]), np.zeros((count, Z.shape[1])), np.zeros((count, 1))
    cells, label = algebra.doubles(Z), algebra.doubles(labels)
    totals, rows = algebra.doubles(sums), algebra.doubles(counts)
    for i in range(len(Z)):
        own = algebra.index(label[i])
        rows[own] += 1
        for j in range(size):
            totals[own * size + j] += cells[i * size + j]
    found = counts[:, 0] > 0
    return np.asarray(sums[found] / counts[found])


def recurring(labels: Floats, count: int) -> tuple[Floats, Floats]:
    """For each condition, its number of rows, and 1 if it shows in three quarters of them, which are in
    order. One that came and went may be a fault, and a model of it says little of the next one near it."""
    rows, found, work = algebra.index(len(labels)), np.zeros((2, count)), np.zeros((count, 4))
    label, counts, quarters = algebra.doubles(labels), algebra.doubles(found), algebra.doubles(work)
    for quarter in range(4):
        for i in range((quarter * rows + 3) // 4, ((quarter + 1) * rows + 3) // 4):
            quarters[4 * algebra.index(label[i]) + quarter] += 1
    for condition in range(count):
        shown = 0
        for i in range(4 * condition, 4 * condition + 4):
            counts[condition] += quarters[i]
            shown += quarters[i] * count * SLIGHT > rows
        counts[count + condition] = 1.0 if shown >= 3 else 0.0
    return found[0], found[1]
