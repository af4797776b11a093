"""From a dict, or a row of a batch, to the readings of a model's sensors in its own order."""

from __future__ import annotations

from collections.abc import Hashable
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from ..readings import Names, reading
from .kernels import algebra, dicts

if TYPE_CHECKING:
    from .kernels.algebra import Cells


class Columns:
    """Where each of the `given` names lies among the `known`. Never changed."""

    def __init__(self, given: Names, known: Names) -> None:
        self.given, self.known, self.width, self.sensors = given, known, len(given), len(known)
        self.slots = {name: slot for slot, name in enumerate(known)}
        self.table = np.array([self.slots.get(name, -1) for name in given], np.float64)
        self.slot = algebra.doubles(self.table)
        self.in_order = given == known
        self.all_known = self.width == self.sensors and set(given) == set(known)

    def gather(self, cells: Cells, row: Cells) -> dict[Hashable, float] | None:
        """Fill in the row. Returns the readings that have no slot, if there are any."""
        if self.in_order:
            algebra.copy(row, cells, self.sensors)
            return None
        strangers: dict[Hashable, float] | None = None
        for j in range(self.sensors):
            row[j] = algebra.NAN
        for column in range(self.width):
            if self.slot[column] >= 0:
                row[algebra.index(self.slot[column])] = cells[column]
            elif cells[column] == cells[column]:
                strangers = (strangers or {}) | {self.given[column]: cells[column]}
        return strangers

    def read(self, record: dict[Any, Any], row: Cells) -> dict[Hashable, float] | None:
        """The same from a dict. Records mostly repeat the same key objects, which spares look-ups."""
        if self.all_known and dicts.read_plain(record, self.given, self.slot, row):
            return None
        strangers: dict[Hashable, float] | None = None
        place = 0
        for j in range(self.sensors):
            row[j] = algebra.NAN
        for name, value in record.items():
            number = algebra.real(value if isinstance(value, float) else reading(name, value))
            if place < self.width and name is self.given[place]:
                slot = self.slot[place]
            else:
                slot = algebra.real(self.slots.get(name, -1.0))
            place += 1
            if slot >= 0:
                row[algebra.index(slot)] = number
            elif number == number:
                strangers = (strangers or {}) | {name: number}
        return strangers


# Assets with the same sensors share one.
matched = lru_cache(maxsize=256)(Columns)
