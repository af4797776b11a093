"""Finding an asset's operating conditions: set points that it hops between, or else parts of a continuum."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ... import tuning
from ...ranks import Floats
from ..kernels import algebra
from . import clusters, columnwise
from .margins import Margins
from .pairing import layout

# The search looks at about this many rows.
_ROWS = 512
_ROUNDS = 6


@dataclass(frozen=True, slots=True, eq=False)
class Conditions:
    centres: Floats
    """Conditions by sensors, in the sensors' own units. None at all where one model serves."""
    set_points: bool = False
    """Whether they are so tight that each sensor's spread is mostly that of the hops."""


def find(sample: Floats, margins: Margins, size: int) -> Conditions:
    """From rows of a window of that size. Centres are added one by one, each far from the rest. O(d) each."""
    d, rows = sample.shape[1], sample[:: len(sample) // _ROWS | 1]
    mean, scale, precision = margins.row("mean"), margins.row("scale"), margins.row("precision")
    Z = columnwise.standardised(rows, mean, precision, layout(d)[0])
    varying = np.count_nonzero(margins.row("effective_size")[precision != 0])
    if varying < 2:
        return Conditions(np.empty((0, d)))
    seeds, nearest = [0], np.full(len(Z), np.inf)
    while len(seeds) <= tuning.CONDITIONS:
        clusters.distances(Z, seeds[-1], nearest)
        ordered = np.sort(nearest)
        if ordered[len(Z) * 9 // 10] < tuning.TIGHTNESS * varying:
            labels = algebra.labels(Z, Z[seeds].astype(np.float32))
            kept = np.flatnonzero(clusters.recurring(labels, len(seeds))[1])
            if len(kept) > 1 and np.isin(labels, kept).mean() > 0.9:
                centres = np.array([np.median(Z[labels == label, :d], axis=0) for label in kept])
                return Conditions(mean + centres * scale, set_points=True)
        place = len(Z) * 19 // 20  # Not the very farthest row, which would be an outlier.
        seeds.append((nearest == ordered[place]).nonzero()[0][place - ordered.searchsorted(ordered[place])])

    centres = Z[seeds[: min(tuning.CONDITIONS, size // tuning.WARM_UP)]]
    if len(centres) < 2:
        return Conditions(np.empty((0, d)))
    for _ in range(_ROUNDS):
        centres = clusters.means(Z, algebra.labels(Z, centres.astype(np.float32)), len(centres))
    return Conditions(mean + centres[:, :d] * scale)
