"""The order in which a batch's rows are taken.

A fleet does not fit a cache. So each asset's rows are taken together, in one visit, and the memory of the next
asset is asked for meanwhile. Assets that share nothing cannot tell in which order they were taken.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .kernels import algebra, footprint

if TYPE_CHECKING:
    from .alarms.asset import Asset
    from .engine import Engine
    from .kernels.footprint import Footprint

# A visit of fewer records needs too few of a model's matrices to ask for them all.
LONG_VISIT = 3


class Visits:
    """`pairs` has each row's model and asset. Rows keep their order if they have the same one at the place
    `apart`. With -1 they all do."""

    def __init__(self, pairs: list[tuple[Engine, Asset]], apart: int) -> None:
        count = algebra.index(len(pairs))
        self.order, self.bounds = np.arange(count, dtype=np.float64), np.full(count + 1, 1.0 * count)
        # The row of each turn, and the turn at which each visit starts.
        self.rows, self.starts = algebra.doubles(self.order), algebra.doubles(self.bounds)
        if apart >= 0 and count:
            self.sort(pairs, apart)
        self.pairs: list[tuple[Engine, Asset]] = []
        self.footprints: list[Footprint] = []
        self.gather(pairs)

    def gather(self, pairs: list[tuple[Engine, Asset]]) -> None:
        last = None
        for turn in range(len(pairs)):
            pair = pairs[algebra.index(self.rows[turn])]
            if pair is not last:
                last, asset = pair, pair[1]
                self.starts[len(self.pairs)] = turn
                self.pairs.append(pair)
                self.footprints.append(asset.footprint)

    def sort(self, pairs: list[tuple[Engine, Asset]], apart: int) -> None:
        """By address, and then by row. Two addresses that fall together only have their visits mixed."""
        count, rows = algebra.index(len(pairs)), self.rows
        addresses = algebra.index(2.0**52 / count)
        for row in range(count):
            pair = pairs[row]
            rows[row] += 1.0 * (footprint.address(pair[apart]) % addresses) * count
        self.order.sort()
        for turn in range(count):
            rows[turn] -= algebra.floor(rows[turn] / count) * count

    def start(self, visit: int) -> int:
        return algebra.index(self.starts[visit])

    def after(self, visit: int, doses: int) -> Footprint:
        """The footprint of the next visit, ready to be asked for in so many doses for each record of this one."""
        last = algebra.index(len(self.footprints) - 1)
        following = min(visit + 1, last)
        coming, later = self.footprints[following], self.footprints[min(visit + 2, last)]
        later.warm()
        whole = self.start(following + 1) - self.start(following) >= LONG_VISIT
        coming.plan(doses * (self.start(visit + 1) - self.start(visit)), whole)
        return coming
