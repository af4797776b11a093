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
from .relations import Relations, Residuals, layout

if TYPE_CHECKING:
    from .margins import Margins


def fit(sample: Floats, margins: Margins, conditions: Conditions, reach: Floats) -> Relations:
    """One model of all the rows, and one for each condition that recurs. O(d) for each row and block.

    `reach` is one over each sensor's scale, or 0 for a sensor to leave out.
    """
    d, mean = len(reach), margins.row("mean")
    size, width = layout(d)
    Z = columnwise.standardised(sample, mean, reach, size)
    centres = columnwise.standardised(conditions.centres, mean, reach, size).astype(np.float32)
    count = max(len(centres), 1)
    labels = algebra.labels(Z, centres) if len(centres) else np.zeros(len(Z))
    counts, own = clusters.recurring(labels, count)
    gaps = np.zeros(d)
    if margins.gaps and np.isnan(sample).any():
        # Filling gaps with the mean weakens relations, so whole rows are preferred if they are like the rest.
        present = sample == sample
        whole = present[:, reach != 0].all(axis=1)
        if whole.sum() >= max(len(Z) / 4, 4 * width) and _alike(Z, present, whole):
            Z, labels = Z[whole], labels[whole]
            counts = clusters.recurring(labels, count)[0]
        elif not conditions.set_points:
            gaps = 1 - present.mean(axis=0)

    means, covariances = algebra.moments(Z, labels, count, width)
    pooled = _pool(means, covariances, counts, np.ones(count) if conditions.set_points else own)
    frame = _framed(covariances, pooled, margins, reach, gaps, conditions.set_points)
    algebra.invert(covariances)
    return Relations(d, frame, centres, means, covariances, conditions.set_points)


def worth_it(sample: Floats, margins: Margins, conditions: Conditions) -> bool:
    """Whether a model for each condition foretells any sensor better than one for all does, beyond chance.
    Both are fitted on half of the rows, and tried on the rest."""
    known, unseen, reach = sample[::2], np.ascontiguousarray(sample[1::2]), margins.row("reach")
    gains = _surprises(fit(known, margins, Conditions(conditions.centres[:0]), reach), unseen)
    gains -= _surprises(fit(known, margins, conditions, reach), unseen)
    return bool((gains.sum(axis=0) > np.sqrt((gains * gains).sum(axis=0))).any())


def _surprises(relations: Relations, rows: Floats) -> Floats:
    """Minus the log of each reading's density given the others, up to a constant. 0 where it is missing."""
    d, found, room = relations.sensors, np.empty((2, *rows.shape)), Residuals(relations.sensors)
    cells, squares, spreads = algebra.doubles(rows), algebra.doubles(found[0]), algebra.doubles(found[1])
    for i in range(len(rows)):
        x, seen = algebra.skip(squares, i * d), algebra.skip(spreads, i * d)
        for j in range(d):
            seen[j] = 1.0 if cells[i * d + j] == cells[i * d + j] else 0.0
            x[j] = cells[i * d + j] if seen[j] != 0 else relations.mean[j]
        relations.judge(x, seen, room)
        for j in range(d):
            x[j] = room.residual[j] * room.residual[j] * seen[j]
            seen[j] = room.weight[j] if seen[j] != 0 else 1.0
    return np.asarray(np.minimum(found[0], tuning.SQUASH**2) / 2 + np.log(found[1]))


def _alike(Z: Floats, present: NDArray[np.bool_], whole: NDArray[np.bool_]) -> bool:
    """They are not if a sensor is missing in one condition, as the wind is on the ground."""
    Z, present = Z[:, : present.shape[1]], present[~whole]
    counts = present.sum(axis=0)
    gaps = Z[~whole].sum(axis=0) - counts * Z[whole].mean(axis=0)
    return bool((np.abs(gaps) <= counts / 2 + tuning.SQUASH * np.sqrt(counts)).all())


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


def _framed(
    covariances: Floats, pooled: Floats, margins: Margins, reach: Floats, gaps: Floats, set_points: bool
) -> Floats:
    """The frame of the relations. Puts the covariances into its units, and adds their ridge."""
    d, count, width = len(reach), len(covariances), algebra.index(covariances.shape[3])
    size, least, doubt = (
        algebra.index(len(pooled)) // width,
        algebra.real(tuning.RIDGE),
        algebra.real(tuning.DOUBT),
    )
    frame = np.zeros((5, size))
    cells, within, gap = algebra.doubles(covariances), algebra.doubles(pooled), algebra.doubles(gaps)
    known, mean = algebra.doubles(reach), algebra.doubles(frame)
    gain, trust, ridge = (
        algebra.skip(mean, 2 * size),
        algebra.skip(mean, 3 * size),
        algebra.skip(mean, 4 * size),
    )
    algebra.copy(mean, margins.mean, d)
    algebra.copy(algebra.skip(mean, size), known, d)
    for j in range(size):
        gain[j] = ridge[j] = 1.0
        trust[j] = 1 / (1 + 2 * doubt * margins.unsure[j]) if j < d else 1.0
        if j < d and known[j] != 0:
            blur = margins.grain[j] * known[j] / (2 - margins.resting[j])
            if set_points:
                gain[j] = 1 / max(algebra.sqrt(abs(within[j * width + j % width])), blur, 1e-4)
            # A sensor that hardly moves stands alone, with its grain for a spread. Gaps must not shrink one.
            ridge[j] = max(least, blur * gain[j] * blur * gain[j]) + gap[j]
    for c in range(count):
        for i in range(size):
            row, block = algebra.skip(cells, (c * size + i) * width), algebra.skip(gain, i // width * width)
            for j in range(width):
                row[j] *= gain[i] * block[j]
            row[i % width] += ridge[i]
    return frame[:4]
