"""Fitting the linear models that say what each sensor should read, given the others."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ... import tuning
from ...ranks import Floats
from ..kernels import algebra
from . import clusters, columnwise
from .conditions import Conditions
from .pairing import Pairing, layout
from .relations import Relations, Residuals

if TYPE_CHECKING:
    from ..kernels.algebra import Cells
    from .margins import Margins

RIDGE, SQUASH = tuning.RIDGE, tuning.SQUASH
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
    d, count = algebra.index(len(precision)), algebra.index(max(len(conditions.centres), 1))
    size, width = layout(d)
    frame, work = np.zeros((4, size)), np.zeros((2, size))
    sample, mean, precision = map(pairing.arranged, (sample, margins.row("mean"), precision))
    frame[0, :d], frame[1, :d], frame[2:] = mean, precision, 1
    Z = columnwise.standardised(sample, mean, precision, size)
    centres = columnwise.standardised(pairing.arranged(conditions.centres), mean, precision, size)
    for copy, original, sign in pairing.copies.astype(np.intp).tolist():
        Z[:, copy] = (Z[:, copy] - sign * Z[:, original]) * ~np.isnan(sample[:, copy] + sample[:, original])
        centres[:, copy] = 0
    singles = centres.astype(np.float32)
    labels = algebra.labels(Z, singles) if len(centres) else np.zeros(len(Z))
    counts, own = clusters.recurring(labels, count)
    reach, gain, trust = algebra.doubles(frame[1]), algebra.doubles(frame[2]), algebra.doubles(frame[3])
    gaps = algebra.doubles(work)
    if margins.gaps:
        _mind_gaps(sample, Z, reach, labels, counts, gaps)

    means, covariances = algebra.moments(Z, labels, count, width)
    set_points = conditions.set_points
    pooled = _pool(means, covariances, counts, np.ones(count) if set_points else own)
    cells, within = algebra.doubles(covariances), algebra.doubles(pooled)
    order, reordered, ridge = algebra.doubles(pairing.order), len(pairing.order) > 0, algebra.skip(gaps, size)
    for i in range(size):
        ridge[i] = 1.0
    for i in range(d):
        trust[i] = 1 / (1 + algebra.sqrt(TRUSTED_SIZE / max(margins.effective_size[i], 1.0)))
        if reach[i] == 0:
            continue
        j = algebra.index(order[i]) if reordered else i
        # Rounding blurs a reading by half of its resolution, so a sensor that hardly moves stands alone.
        blur = margins.least_step[j] * reach[i] / 2
        if set_points:
            gain[i] = 1 / max(algebra.sqrt(abs(within[i * width + i % width])), blur, TIGHTEST)
        # Gaps must not shrink a variance.
        ridge[i] = max(RIDGE, (blur * gain[i]) * (blur * gain[i])) + (0.0 if set_points else gaps[i])
    if set_points:
        gains = frame[2].reshape(-1, width)
        covariances *= gains[:, :, None] * gains[:, None, :]
    for condition in range(count):
        for i in range(size):
            cells[(condition * size + i) * width + i % width] += ridge[i]
    algebra.invert(covariances)
    return Relations(d, frame, singles, means, covariances, set_points, pairing)


def worth_it(sample: Floats, margins: Margins, conditions: Conditions, pairing: Pairing) -> bool:
    """Whether a model for each condition predicts any sensor, or all together, better than one for all does,
    beyond chance. Both are fitted on half of the rows, and tried on the rest."""
    known, unseen, precision = sample[::2].copy(), sample[1::2].copy(), margins.row("precision")
    one = _losses(fit(known, margins, Conditions(conditions.centres[:0]), pairing, precision), unseen)
    gains = one - _losses(fit(known, margins, conditions, pairing, precision), unseen)
    sums, squares = gains.sum(axis=0), (gains * gains).sum(axis=0)
    sums, squares = np.append(sums, sums.sum()), np.append(squares, squares.sum())
    return bool((sums > STANDARD_ERRORS * np.sqrt(squares)).any())


def _losses(relations: Relations, rows: Floats) -> Floats:
    """Minus the log-likelihood of one reading of each row, in a column for each sensor. A reading would help
    to find its own condition, so the sensors take turns at being hidden from the model."""
    d, room = relations.sensors, Residuals(relations.sensors)
    losses, record = np.zeros((len(rows) // d + 1, d)), np.empty((3, d))
    cells, loss, x = algebra.doubles(rows), algebra.doubles(losses), algebra.doubles(record)
    known, usable = algebra.skip(x, d), algebra.skip(x, 2 * d)
    for i in range(len(rows)):
        row, hidden = algebra.skip(cells, i * d), i % d
        for j in range(d):
            known[j] = usable[j] = 1.0 if row[j] == row[j] else 0.0
            x[j] = row[j] if row[j] == row[j] else 0.0
        usable[hidden] = 0.0
        relations.judge(x, known, usable, room)
        error, spread = min(abs(room.residual[hidden]), SQUASH), room.spread[hidden]
        if known[hidden] != 0 and spread > 0:
            loss[i] = error * error / 2 + algebra.log(spread)
    return losses


def _mind_gaps(sample: Floats, Z: Floats, reach: Cells, labels: Floats, counts: Floats, gaps: Cells) -> None:
    """Filling gaps with the mean weakens relations. So if the whole rows are enough, and are like the rest,
    the rest lose their labels. Otherwise `gaps` gets the share of each sensor's readings that is missing.

    They are not alike if a sensor is missing in one condition, as the wind is on the ground: the means of the
    other rows then differ by half a standard deviation, and three standard errors more.
    """
    rows, d, size = algebra.index(len(Z)), algebra.index(sample.shape[1]), algebra.index(Z.shape[1])
    work, flags = np.zeros((4, d)), np.empty(rows)
    sums, broken = algebra.doubles(work), algebra.doubles(flags)
    present = algebra.skip(sums, 2 * d)
    _tally(rows, d, size, algebra.doubles(sample), algebra.doubles(Z), reach, broken, sums)
    whole = rows - algebra.total(broken, rows)
    alike = whole >= max(rows / 4.0, 4.0 * layout(d)[1])
    for j in range(d if alike else 0):
        others = present[d + j]
        alike &= abs(sums[d + j] - others * (sums[j] / whole)) <= others / 2 + 3 * algebra.sqrt(others)
    if alike:
        label, count = algebra.doubles(labels), algebra.doubles(counts)
        for i in range(rows):
            if broken[i]:
                count[algebra.index(label[i])] -= 1
                label[i] = -1.0
    else:
        for j in range(d):
            gaps[j] = 1 - (present[j] + present[d + j]) / rows


def _tally(n: int, d: int, size: int, X: Cells, Z: Cells, reach: Cells, broken: Cells, sums: Cells) -> None:
    """Flag the rows that lack a known sensor. `sums` gets the sum of `Z` over the whole rows and over those,
    and then likewise the number of readings."""
    for i in range(n):
        missing = 0
        for j in range(d):
            missing += (X[i * d + j] != X[i * d + j]) & (reach[j] != 0)
        broken[i], start = missing > 0, d if missing else 0
        for j in range(d):
            sums[start + j] += Z[i * size + j]
            sums[2 * d + start + j] += 1.0 if X[i * d + j] == X[i * d + j] else 0.0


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
