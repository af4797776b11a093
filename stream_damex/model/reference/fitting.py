"""Fitting the linear models that say what each sensor should read, given the others."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ... import tuning
from ...ranks import Floats
from ..kernels import algebra
from . import clusters, columnwise
from .conditions import Conditions
from .pairing import Pairing, layout
from .relations import Relations, Residuals

if TYPE_CHECKING:
    from .margins import Margins

# The spread within a set point is at least this share of the sensor's whole spread.
TIGHTEST = 1e-4
# A mean is half trusted at this effective sample size.
TRUSTED_SIZE = 49.0
# A gain is beyond chance from this many standard errors.
STANDARD_ERRORS = 3.0


def fit(
    sample: Floats, margins: Margins, conditions: Conditions, pairing: Pairing, precision: Floats
) -> Relations:
    """One model of all the rows, and one for each condition that recurs. O(d) for each row and block.

    `precision` is one over each sensor's scale, or 0 for a sensor to leave out.
    """
    d, (size, width) = len(precision), layout(len(precision))
    sample, mean, precision = map(pairing.arranged, (sample, margins.row("mean"), precision))
    Z = columnwise.standardised(sample, mean, precision, size)
    centres = columnwise.standardised(pairing.arranged(conditions.centres), mean, precision, size)
    for copy, original, sign in pairing.copies.astype(np.intp).tolist():
        Z[:, copy] = (Z[:, copy] - sign * Z[:, original]) * ~np.isnan(sample[:, copy] + sample[:, original])
        centres[:, copy] = 0
    singles, count = centres.astype(np.float32), max(len(centres), 1)
    labels = algebra.labels(Z, singles) if len(centres) else np.zeros(len(Z))
    counts, own = clusters.recurring(labels, count)
    gaps = np.zeros(d)
    if margins.gaps and np.isnan(sample).any():
        # Filling gaps with the mean weakens relations, so whole rows are preferred if they are like the rest.
        present = sample == sample
        whole = present[:, precision != 0].all(axis=1)
        if whole.sum() >= max(len(Z) / 4, 4 * width) and _alike(Z, present, whole):
            Z, labels = Z[whole], labels[whole]
            counts = clusters.recurring(labels, count)[0]
        elif not conditions.set_points:
            gaps = 1 - present.mean(axis=0)

    means, covariances = algebra.moments(Z, labels, count, width)
    pooled = _pool(means, covariances, counts, np.ones(count) if conditions.set_points else own)

    # Rounding blurs a reading by half of its resolution, so a sensor that hardly moves stands alone.
    blur = (
        pairing.arranged(np.where(margins.row("setting"), margins.row("blur"), margins.row("resolution")))
        * precision
        / 2
    )
    frame, ridge = np.ones((4, size)), np.ones(size)
    frame[:2], gain = 0, frame[2, :d]
    frame[0, :d], frame[1, :d] = mean, precision
    frame[3, :d] = 1 / (1 + np.sqrt(TRUSTED_SIZE / np.maximum(margins.row("effective_size"), 1)))
    if conditions.set_points:
        within = np.sqrt(np.abs(pooled.reshape(-1, width, width).diagonal(axis1=1, axis2=2).ravel()[:d]))
        gain[:] = np.where(precision != 0, 1 / np.maximum(np.maximum(within, blur), TIGHTEST), 1)
        gains = frame[2].reshape(-1, width)
        covariances *= gains[:, :, None] * gains[:, None, :]
    # Gaps must not shrink a variance.
    ridge[:d] = np.where(precision != 0, np.maximum(tuning.RIDGE, (blur * gain) ** 2) + gaps, 1)
    covariances.reshape(count, -1, width * width)[:, :, :: width + 1] += ridge.reshape(-1, width)
    algebra.invert(covariances)
    return Relations(d, frame, singles, means, covariances, conditions.set_points, pairing)


def worth_it(sample: Floats, margins: Margins, conditions: Conditions, pairing: Pairing) -> bool:
    """Whether a model for each condition predicts any sensor, or all together, better than one for all does,
    beyond chance.
    Both are fitted on half of the rows, and tried on the rest. A reading would help to find its own
    condition, so each row is tried on one sensor only, in turn, which is hidden from the models."""
    known, unseen, precision = sample[::2], sample[1::2], margins.row("precision")
    hidden = np.arange(len(unseen))[:, None] % len(precision) == np.arange(len(precision))
    losses = []
    for each in (Conditions(conditions.centres[:0]), conditions):
        found, spreads = residuals(fit(known, margins, each, pairing, precision), unseen, hidden)
        losses.append(np.nan_to_num(np.minimum(found**2, tuning.SQUASH**2) / 2 + np.log(spreads)) * hidden)
    gains = losses[0] - losses[1]
    gains = np.column_stack([gains, gains.sum(axis=1)])
    return bool((gains.sum(axis=0) > STANDARD_ERRORS * np.sqrt((gains * gains).sum(axis=0))).any())


def residuals(relations: Relations, rows: Floats, hidden: NDArray[np.bool_] | bool) -> tuple[Floats, Floats]:
    """Those of each row, with NaN for a missing reading, and their spreads. What is `hidden` predicts
    nothing."""
    d, found, room = relations.sensors, np.empty((2, *rows.shape)), Residuals(relations.sensors)
    given = rows == rows
    parts = np.array([np.where(given, rows, 0.0), given, given > hidden])
    x, known, usable = algebra.doubles(parts[0]), algebra.doubles(parts[1]), algebra.doubles(parts[2])
    errors, spreads = algebra.doubles(found[0]), algebra.doubles(found[1])
    for start in range(0, len(rows) * d, max(d, 1)):
        relations.judge(algebra.skip(x, start), algebra.skip(known, start), algebra.skip(usable, start), room)
        algebra.copy(algebra.skip(errors, start), room.residual, d)
        algebra.copy(algebra.skip(spreads, start), room.spread, d)
    return np.where(given, found[0], np.nan), found[1]


def _alike(Z: Floats, present: NDArray[np.bool_], whole: NDArray[np.bool_]) -> bool:
    """They are not if a sensor is missing in one condition, as the wind is on the ground: the means of the
    other rows then differ by half a standard deviation, and three standard errors more."""
    Z, present = Z[:, : present.shape[1]], present[~whole]
    counts = present.sum(axis=0)
    gaps = Z[~whole].sum(axis=0) - counts * Z[whole].mean(axis=0)
    return bool((np.abs(gaps) <= counts / 2 + 3 * np.sqrt(counts)).all())


def _pool(sums: Floats, products: Floats, counts: Floats, recurs: Floats) -> Floats:
    """Turn each condition's sums and products into means and covariances: those of all the rows, for one that
    does not recur. Returns the covariance within conditions, pooled."""
    count, size, width = len(counts), algebra.index(sums.shape[1]), algebra.index(products.shape[3])
    work, overall = np.zeros((2, size * width)), np.zeros(size)
    mean, cells, rows, own = (
        algebra.doubles(sums),
        algebra.doubles(products),
        algebra.doubles(counts),
        algebra.doubles(recurs),
    )
    pooled, whole, centre = algebra.doubles(work[0]), algebra.doubles(work[1]), algebra.doubles(overall)
    share = 1 / max(algebra.total(rows, count), 1.0)
    for c in range(count):
        for i in range(size):
            centre[i] += mean[c * size + i] * share
            mean[c * size + i] /= max(rows[c], 1.0)
        for i in range(size):
            row, block = (
                algebra.skip(cells, (c * size + i) * width),
                algebra.skip(mean, c * size + i // width * width),
            )
            for j in range(width):
                whole[i * width + j] += row[j] * share
            for j in range(width):
                row[j] -= rows[c] * (mean[c * size + i] * block[j])
            for j in range(width):
                pooled[i * width + j] += row[j] * share
    for c in range(count):
        for i in range(size):
            row, block = algebra.skip(cells, (c * size + i) * width), algebra.skip(centre, i // width * width)
            if own[c] == 0:
                mean[c * size + i] = centre[i]
                for j in range(width):
                    row[j] = whole[i * width + j] - centre[i] * block[j]
            else:  # A few rows' worth of the pooled covariance keeps that of a small condition sound.
                weight = 1 / (rows[c] + width)
                for j in range(width):
                    row[j] = (row[j] + width * pooled[i * width + j]) * weight
    return np.asarray(work[0])
