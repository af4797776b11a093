"""Which sensors predict each other: those that are correlated, and no copy of the sensor itself."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ... import tuning
from ...ranks import Floats
from ..kernels import algebra
from . import columnwise
from .margins import Margins

# Relations are learned within blocks of at most this many sensors, so that cost is linear in their number.
WIDEST_BLOCK = 64
# The correlations are those of about this many rows.
_ROWS = 512
# The share of a copy's variance that single precision alone leaves unexplained.
_ROUNDING = 1e-9


def layout(sensors: int) -> tuple[int, int]:
    """The number of sensors padded to whole blocks, and the width of a block: a multiple of 4."""
    blocks = max(1, (sensors + WIDEST_BLOCK - 1) // WIDEST_BLOCK)
    width = max(4, (sensors + 4 * blocks - 1) // (4 * blocks) * 4)
    return blocks * width, width


@dataclass(frozen=True, slots=True, eq=False)
class Pairing:
    order: Floats
    """The sensor at each position of the relations. Empty if they are in their own order."""
    copies: Floats
    """A row for each copy, such as the same reading in another unit: its position, that of its original,
    and the sign of their correlation."""

    def arranged(self, rows: Floats) -> Floats:
        """From a column for each sensor to one for each position."""
        return np.ascontiguousarray(rows[..., self.order.astype(np.intp)]) if len(self.order) else rows

    def widened(self, more: int) -> Pairing:
        count = len(self.order)
        return Pairing(np.append(self.order, count + np.arange(more)), self.copies) if count else self


NONE = Pairing(np.empty(0), np.empty((0, 3)))


def find(sample: Floats, margins: Margins) -> Pairing:
    """From rows of the window. O(d d) for each of those."""
    d, rows, precision = sample.shape[1], sample[:: len(sample) // _ROWS | 1], margins.row("precision")
    size = d + -d % 4
    Z = columnwise.standardised(rows, margins.row("mean"), precision, size)
    sums, products = algebra.moments(Z, np.zeros(len(Z)), 1, size)
    covariance = (products[0, 0] - np.outer(sums, sums) / len(Z))[:d, :d]
    spread = np.sqrt(np.maximum(covariance.diagonal(), 0)) * (margins.row("effective_size") > 0)
    spread[spread == 0] = np.inf
    correlation = covariance / np.outer(spread, spread)

    pairing = Pairing(_chain(np.abs(correlation)) if d > WIDEST_BLOCK else NONE.order, NONE.copies)
    correlation = pairing.arranged(pairing.arranged(correlation).T)
    # A copy differs from its original by no more than the rounding of the two.
    rounding = pairing.arranged((margins.row("resolution") * precision) ** 2 / 4)
    allowed = np.minimum(rounding[:, None] + rounding, tuning.RIDGE / 10) + _ROUNDING
    alike = np.tril(1 - correlation**2 <= allowed, -1)
    alike[:, alike.any(axis=1)] = False
    copies = np.flatnonzero(alike.any(axis=1))
    originals = alike[copies].argmax(axis=1)
    return Pairing(
        pairing.order, np.column_stack([copies, originals, np.sign(correlation[copies, originals])])
    )


def _chain(closeness: Floats) -> Floats:
    """The order in which Prim's algorithm visits the sensors. Each is the closest to any before it, so those
    that move together become neighbours."""
    order, nearest, left = [0], closeness[0].copy(), np.arange(len(closeness)) > 0
    while left.any():
        order.append(int(np.where(left, nearest.round(6), -1).argmax()))
        left[order[-1]] = False
        np.maximum(nearest, closeness[order[-1]], out=nearest)
    return np.array(order, np.float64)
