"""A series that stays small however long it grows, and keeps its peaks."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

Points = NDArray[np.float64]
"""One row a point, with the three columns below."""
NUMBER, SECONDS, VALUE = range(3)

EPISODE_SPANS = 256


def is_date(seconds: float) -> bool:
    """Smaller times, from before 1973, are counts of seconds or cycles. Larger ones are past 5000."""
    return 1e8 <= seconds < 1e11


class Trace:
    """Cuts the records into at most `spans` equal spans, and keeps the highest point of each, and with
    `lows` the lowest too. Spans double and so nest, which makes the result independent of the batches."""

    def __init__(self, spans: int, *, lows: bool) -> None:
        self._spans = spans
        self._lows = lows
        self._first: int | None = None
        self.points: Points = np.empty((0, 3))
        self.width = 1
        """Records in a span."""

    def add(self, points: Points) -> None:
        """Take in points of later records. O(m) for the m points new and kept."""
        if not len(points):
            return
        if self._first is None:
            self._first = int(points[0, NUMBER])
        while points[-1, NUMBER] - self._first >= self._spans * self.width:
            self.width *= 2
        points = np.concatenate([self.points, points])
        if self.width > 1:
            spans = (points[:, NUMBER] - self._first) // self.width
            starts = np.flatnonzero(np.diff(spans, prepend=-1))
            values, rows = points[:, VALUE], np.arange(len(points))
            lengths, kept = np.diff(starts, append=len(points)), np.zeros(len(points), bool)
            for end in (np.fmax, np.fmin) if self._lows else (np.fmax,):
                ends = np.repeat(end.reduceat(values, starts), lengths)
                # A missing reading is kept only where its whole span is missing.
                is_end = (values == ends) | np.isnan(ends)
                kept[np.minimum.reduceat(np.where(is_end, rows, len(rows)), starts)] = True
            points = points[kept]
        self.points = points


def decimals(values: Points, resolution: float) -> int:
    """Enough to show this share of the range of the bulk of the readings, even beside one wild one."""
    finite = np.sort(values[np.isfinite(values)])
    quartiles = [round(share * (len(finite) - 1)) for share in (0.25, 0.75)]
    low, high = finite[quartiles].tolist() if len(finite) else (0, 0)
    return -math.ceil(math.log10(high - low) + math.log10(resolution)) if 0 < high - low < math.inf else 300
