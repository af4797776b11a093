"""The order in which a batch's rows are taken.

A fleet does not fit a cache. So each asset's rows are taken together, in one visit, and the memory of later
assets is asked for meanwhile. Assets that share nothing cannot tell in which order they were taken.
"""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING

import numpy as np

from ..ranks import Floats
from .kernels import algebra, footprint

if TYPE_CHECKING:
    from .alarms.asset import Asset
    from .engine import Engine
    from .kernels.footprint import Footprint

# Exact both as an index and as a double.
LARGEST_KEY = min(2**53, sys.maxsize)


class Visits:
    """`pairs` has each row's model and asset. Rows keep their order if they have the same one at the place
    `apart`. With -1 they all do."""

    def __init__(self, pairs: list[tuple[Engine, Asset]], apart: int) -> None:
        self.count = len(pairs)
        self.memory = np.array([np.arange(self.count + 1.0), np.full(self.count + 1, self.count)])
        # The row of each turn, and the turn at which each visit starts.
        self.rows, self.starts = algebra.doubles(self.memory[0]), algebra.doubles(self.memory[1])
        # Of each visit.
        self.engines: list[Engine] = []
        self.assets: list[Asset] = []
        self.footprints: list[Footprint] = []
        if apart >= 0 and self.count:
            self.sort(pairs, apart)
        self.gather(pairs)

    def sort(self, pairs: list[tuple[Engine, Asset]], apart: int) -> None:
        """By address, and then by row. Two addresses that fall together only have their visits mixed."""
        count, rows = self.count, self.rows
        addresses = LARGEST_KEY // count
        for row in range(count):
            pair = pairs[row]
            rows[row] += footprint.address(pair[apart]) % addresses * count
        self.memory[0, :count].sort()
        for turn in range(count):
            rows[turn] = algebra.index(rows[turn]) % count

    def gather(self, pairs: list[tuple[Engine, Asset]]) -> None:
        last = None
        for turn in range(self.count):
            pair = pairs[self.row(turn)]
            if pair is not last:
                last, self.starts[len(self.assets)] = pair, turn
                self.engines.append(pair[0])
                self.assets.append(pair[1])
        for asset in self.assets:
            self.footprints.append(asset.footprint)

    def row(self, turn: int) -> int:
        """The last one, for a turn past the end."""
        return algebra.index(self.rows[min(turn, self.count - 1)])

    def start(self, visit: int) -> int:
        return algebra.index(self.starts[visit])

    def in_turn(self, values: Floats) -> Floats:
        """From a value for each row, that of each turn."""
        found = np.empty(self.count)
        given, out = algebra.doubles(values), algebra.doubles(found)
        for turn in range(self.count):
            out[turn] = given[self.row(turn)]
        return found

    def by_row(self, values: Floats) -> Floats:
        """From a few values for each turn, an array of each by row."""
        width, found = algebra.index(values.shape[1]), np.empty(values.shape[::-1])
        given, out = algebra.doubles(values), algebra.doubles(found)
        for turn in range(self.count):
            for i in range(width):
                out[i * self.count + self.row(turn)] = given[turn * width + i]
        return found

    def after(self, visit: int, doses: int) -> Footprint:
        """That of the next visit, ready to be asked for in so many doses for each record of this one."""
        last = algebra.index(len(self.footprints) - 1)
        coming, later = self.footprints[min(visit + 1, last)], self.footprints[min(visit + 2, last)]
        later.warm()
        coming.plan(doses * (self.start(visit + 1) - self.start(visit)))
        return coming
