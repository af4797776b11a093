"""The extreme rows of a window, and their cones. Only the outer parts of the sorted buffers are read.

A column is one tail of one sensor: twice the sensor, plus 1 for the low side. A cone is a set of columns.
"""

from __future__ import annotations

from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from ...ranks import Floats
from ..kernels import algebra

if TYPE_CHECKING:
    from .window import Window


@lru_cache(maxsize=32)
def column_keys(columns: int) -> Floats:
    """A cone's key is the sum of these over its columns: whole numbers, small enough to add exactly."""
    return np.asarray(
        np.random.PCG64(0).random_raw(columns) >> np.uint64(11 + columns.bit_length()), np.float64
    )


def _radii(window: Window, both_tails: bool, extreme: float) -> Floats:
    """By slot. Those below `extreme` are given as 1."""
    buffers, found, work = window.buffers, np.empty(window.size), np.empty((2, window.size))
    radii, slots = algebra.doubles(found), algebra.doubles(work)
    outer = algebra.skip(slots, buffers.size)
    for slot in range(buffers.size):
        radii[slot] = 1.0
    for j in range(len(window.origin)):
        for side in range(1 + both_tails):
            for i in range(buffers.outer(2 * j + side, extreme, slots, outer)):
                slot = algebra.index(slots[i])
                radii[slot] = max(radii[slot], outer[i])
    return found


def ranks(window: Window, both_tails: bool, k: int, least: float) -> Floats:
    """V, rows by the columns looked at, for the rows that are extreme at k. Those below `least` are given as 1."""
    buffers, size, d, sides = window.buffers, window.size, algebra.index(len(window.origin)), 1 + both_tails
    chosen = _radii(window, both_tails, size / k) >= size / k
    # The other rows all go to one more, which is dropped.
    places, work = np.where(chosen, chosen.cumsum(dtype=float), 0), np.empty((2, size))
    V, least = np.ones((1 + np.count_nonzero(chosen), d * sides)), min(least, size / k)
    cells, place = algebra.doubles(V), algebra.doubles(places)
    slots, outer = algebra.doubles(work[0]), algebra.doubles(work[1])
    for j in range(d):
        for side in range(sides):
            for i in range(buffers.outer(2 * j + side, least, slots, outer)):
                cells[(algebra.index(place[algebra.index(slots[i])]) * d + j) * sides + side] = outer[i]
    return V[1:]


def cones(window: Window, both_tails: bool, extreme: float, epsilon: float) -> tuple[Floats, Floats, Floats]:
    """The slot and the key of the cone of each row whose radius is `extreme` or more, and the members
    of those cones as pairs of slot and column. O(n + d n / (epsilon extreme))."""
    buffers, size, d = window.buffers, algebra.index(window.size), algebra.index(len(window.origin))
    found, work, table = _radii(window, both_tails, extreme), np.empty((3, size)), column_keys(2 * int(d))
    pairs = np.empty((1 + (1 + both_tails) * d * algebra.index(min(size, size / (epsilon * extreme) + 2)), 2))
    radii, members, of_column = algebra.doubles(found), algebra.doubles(pairs), algebra.doubles(table)
    slots, listed, rows = algebra.doubles(work), 0, 0
    outer, keys = algebra.skip(slots, size), algebra.skip(slots, 2 * size)
    for slot in range(size):
        keys[slot] = 0.0
    for j in range(d):
        for side in range(1 + both_tails):
            key = of_column[2 * j + side]
            for i in range(buffers.outer(2 * j + side, epsilon * extreme, slots, outer)):
                slot = algebra.index(slots[i])
                member = (outer[i] > epsilon * radii[slot]) & (radii[slot] >= extreme)
                keys[slot] += key * member
                members[2 * listed], members[2 * listed + 1] = slot, 2 * j + side
                listed += member
            if epsilon * extreme < 1:  # Even a missing reading's V of 1 can then join a cone.
                work[2] += key * (np.isnan(window.values[j]) & (epsilon * found < 1))
    for slot in range(size):
        slots[rows], outer[rows] = slot, keys[slot]
        rows += radii[slot] >= extreme
    return work[0, :rows], work[1, :rows], pairs[:listed]
