"""DAMEX on the window: how far out a record is, and how much mass its cone has.

A column is one tail of one sensor: twice the sensor, plus 1 for the low side. A cone is a set of columns.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ... import tuning
from ...ranks import Floats
from ..kernels import algebra, heap
from . import columnwise, extremes

if TYPE_CHECKING:
    from ...settings import Settings
    from ..kernels.algebra import Cells
    from .margins import Margins
    from .window import Window

TAIL_RANK, EDGE, LOG_2 = float(tuning.TAIL_RANK), float(np.log(tuning.TAIL_RANK)), float(np.log(2))
# The count of an unseen cone without smoothing: finite, and far below that of any cone seen.
UNSEEN_COUNT = 1e-9
# A record is compared with so many of the cones with most mass.
HEAVIEST = 32
# The cones are trusted as this power of the share of the mass that those hold, less this. That comes to
# nothing below three fifths of the mass.
TRUST_POWER, LEAST_TRUST = 6, 0.05
# Past the window's range, V grows as this power of the distance.
TAIL_INDEX = 4.0
# A factor that takes a step of one digit clear of rounding errors.
PAST_ROUNDING = 1.01


class Tails:
    """The cone counts of one window, and knots that stand in for its sorted buffers. Never changed.

    Building costs O(d n / (epsilon n / k)). Counts made on a row's arrival would go stale as ranks move.
    """

    def __init__(self, window: Window, margins: Margins, settings: Settings, k: int, epsilon: float) -> None:
        self.window, self.buffers, self.k, self.epsilon = window, window.buffers, k, epsilon
        self.sensors, self.sides = len(window.origin), 1 + settings.both_tails
        self.extend, self.smooth = settings.extend_tails, settings.smooth_mass
        self.extreme = max(window.size, 1) / k
        self.log_extreme, self.log_size = algebra.log(self.extreme), algebra.log(window.size + 1)
        self.log_epsilon, self.log_k = algebra.log(epsilon), algebra.log(k)

        self.key_table = extremes.column_keys(2 * self.sensors)
        self.keys = algebra.doubles(self.key_table)
        self.set_knots(margins, settings.sensor_checks)
        self.set_masses()

    def set_knots(self, margins: Margins, lenient: bool) -> None:
        """The readings at V = 8, 16, 32... stay in the cache, where a buffer does not."""
        d, buffers, window = self.sensors, self.buffers, self.window
        self.depths = max(2, (window.size // tuning.TAIL_RANK).bit_length())
        self.frame, self.knot_table = np.empty((6, d)), np.empty((2 * d, self.depths), np.float32)
        self.knots, self.high = algebra.singles(self.knot_table), algebra.doubles(self.frame)
        self.low, self.origin = algebra.skip(self.high, d), algebra.skip(self.high, 2 * d)
        self.per_unit, self.ceiling = algebra.skip(self.high, 3 * d), algebra.skip(self.high, 4 * d)
        self.precision = algebra.skip(self.high, 5 * d)
        origin, unit = algebra.doubles(window.origin), algebra.doubles(window.unit)
        for j in range(d):
            count, upper = buffers.length(j), algebra.skip_singles(self.knots, 2 * j * self.depths)
            lower, inward = algebra.skip_singles(upper, self.depths), algebra.index(count / TAIL_RANK)
            for depth in range(self.depths):
                upper[depth] = buffers.value(j, max(count - max(inward, 1), 0))
                lower[depth] = -buffers.value(j, max(inward, 1) - 1)
                inward //= 2
            # The last digit of a resting sensor is no extreme.
            slack = margins.resolution[j] * margins.resting[j] * (PAST_ROUNDING * lenient)
            self.high[j], self.low[j] = algebra.INFINITY, -algebra.INFINITY
            if margins.precision[j] != 0:
                self.high[j] = origin[j] + upper[0] * unit[j] + slack
            if margins.precision[j] != 0 and self.sides == 2:
                self.low[j] = origin[j] - lower[0] * unit[j] - slack
            self.origin[j], self.per_unit[j] = origin[j], 1 / unit[j]
            self.ceiling[j], self.precision[j] = algebra.log(count + 1), unit[j] * margins.precision[j]

    def set_masses(self) -> None:
        keys, pairs = extremes.Extremes(self.window, self.sides == 2, self.extreme).cones(self.epsilon)
        ordered, table, rows = keys.copy(), heap.spare((2, len(keys))), algebra.index(len(keys))
        ordered.sort()
        key, known = algebra.doubles(ordered), algebra.doubles(table)
        counts = algebra.skip(known, rows)
        cones = 0
        for i in range(rows):
            new = i == 0 or key[i] != key[i - 1]
            cones += new
            known[cones - 1], counts[cones - 1] = key[i], algebra.either(new, 0.0, counts[cones - 1]) + 1
        self.cones, self.mass_table = cones, table[:, :cones].copy()
        self.known = algebra.doubles(self.mass_table)
        self.counts = algebra.skip(self.known, cones)

        heaviest, mass = table[1, :cones], 0.0
        heaviest.sort()
        for i in range(max(cones - HEAVIEST, 0), cones):
            mass += counts[i] if counts[i] > 1 else 0.0
        # Where the mass is scattered over many cones, a new one says nothing.
        self.trust, self.listed = max(float(mass / max(rows, 1)) ** TRUST_POWER - LEAST_TRUST, 0.0), 0
        if self.trust > 0:
            self.list_members(keys, pairs)

    def list_members(self, keys: Floats, pairs: Floats) -> None:
        """The columns of the heaviest cones, one after another. The last of each is given as -1 - column."""
        cones, counts = self.mass_table[:, (-self.mass_table[1]).argsort(kind="stable")[:HEAVIEST]]
        chosen = np.zeros(len(keys), bool)
        chosen[(keys == cones[counts > 1, None]).argmax(axis=1)] = True
        pairs = pairs[chosen[pairs[:, 0].astype(np.intp)]]
        row, column = pairs[pairs[:, 0].argsort(kind="stable")].T
        self.member_table = np.where(row == np.append(row[1:], -1), column, -1 - column).astype(np.float32)
        self.members, self.listed = algebra.singles(self.member_table), len(self.member_table)

    def top(self, x: Cells, seen: Cells, heights: Cells) -> float:
        """The log of the record's radius, or of the edge of a tail. Fills in log V by column. O(d)."""
        top = EDGE
        for column in range(2 * self.sensors):
            heights[column] = 1.0  # Its mean, for a reading in no tail.
        for j in range(self.sensors):
            if (x[j] > self.high[j] or x[j] < self.low[j]) and seen[j] != 0:
                column = 2 * j + (x[j] < self.low[j])
                heights[column] = self.height(column, x[j])
                top = max(top, heights[column])
        return top

    def rarity(self, x: Cells, seen: Cells, ranks: Cells) -> float:
        """The paper's: minus the log of the mass of just this cone, and at least 0. O(d log n)."""
        count = self.count(self.key(ranks, self.radius(x, seen, ranks)))
        return max(self.log_k - algebra.log(max(count, UNSEEN_COUNT)), 0.0)

    def novelty(self, top: float, heights: Cells) -> float:
        """How far the heights would have to move to lie in one of the heaviest cones. O(d + their members).

        With many sensors a few join or miss any cone by chance, so that most exact cones are new.
        """
        highest = min(top, self.log_size)
        lowest, outside, best, inside = highest + self.log_epsilon, 0.0, 0.0, 0.0
        if lowest < EDGE:  # Readings that are in no tail could then join the cone.
            return 0.0
        for column in range(2 * self.sensors):
            heights[column] = min(heights[column], highest) - lowest
            outside += max(heights[column], 0.0)
        for i in range(self.listed):
            member = self.members[i]
            inside += heights[algebra.index(max(member, -1 - member))]
            best, inside = (max(best, inside), 0.0) if member < 0 else (best, inside)
        return (outside - best) * self.trust

    def offset(self, sensor: int, value: float) -> float:
        """The reading as the window would hold it, so that equal readings tie."""
        offset = (value - self.origin[sensor]) * self.per_unit[sensor]
        return algebra.single(min(max(offset, -columnwise.LARGEST_OFFSET), columnwise.LARGEST_OFFSET))

    def height(self, column: int, value: float) -> float:
        """log V of a reading in a tail. Past the window's range the tail is generalised Pareto."""
        sensor, knots = column // 2, algebra.skip_singles(self.knots, column * self.depths)
        outward = self.offset(sensor, value) * (1 - column % 2 * 2)
        if outward > knots[self.depths - 1]:
            past = (outward - knots[self.depths - 1]) * self.precision[sensor]
            return max(self.ceiling[sensor], EDGE) + (
                TAIL_INDEX * algebra.log(1 + past) if self.extend else 0.0
            )
        for step in range(self.depths - 1):
            if knots[step] < outward <= knots[step + 1]:
                steps = step + (outward - knots[step]) / (1.0 * knots[step + 1] - knots[step])
                return max(min(EDGE + steps * LOG_2, self.ceiling[sensor] - LOG_2), EDGE)
        return EDGE

    def radius(self, x: Cells, seen: Cells, ranks: Cells) -> float:
        """The largest V. Fills in that of each column: 1 for a missing reading, and 0 for a side that is not
        looked at."""
        offsets, radius = np.empty(self.sensors), 1.0
        offset = algebra.doubles(offsets)
        for j in range(self.sensors):
            offset[j] = self.offset(j, x[j])
        found = self.buffers.ranks(offsets)
        exact = algebra.doubles(found)
        for column in range(2 * self.sensors):
            ranks[column] = (exact[column] if seen[column // 2] != 0 else 1.0) * (column % 2 < self.sides)
            radius = max(radius, ranks[column])
        return radius

    def key(self, ranks: Cells, radius: float) -> float:
        key = 0.0
        for column in range(2 * self.sensors):
            key += self.keys[column] if ranks[column] > self.epsilon * radius else 0.0
        return key

    def count(self, key: float) -> float:
        """Of the window's extreme rows in the cone with this key. O(log cones)."""
        start, span = 0, self.cones
        while span > 1:
            half = span // 2
            start += half if self.known[start + half] <= key else 0
            span -= half
        return self.counts[start] if span and self.known[start] == key else 0.0

    def cone(self, x: Cells, seen: Cells, ranks: Cells) -> tuple[list[int], float, float]:
        """A record's exact cone, its radius, and the cone's count. O(d log n)."""
        radius = self.radius(x, seen, ranks)
        columns = [column for column in range(2 * self.sensors) if ranks[column] > self.epsilon * radius]
        return columns, radius, self.count(self.key(ranks, radius))
