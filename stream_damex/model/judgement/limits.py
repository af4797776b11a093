"""Each check against its limit."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ... import tuning
from ...ranks import Floats
from ..evidence import checks
from ..evidence.checks import Check
from ..kernels import algebra, heap
from .maxima import Maxima
from .rule import Rule

if TYPE_CHECKING:
    from ..evidence.assessment import Assessment
    from ..kernels.algebra import Cells
    from ..kernels.footprint import Footprint
    from ..reference.whole import Reference

OF_RECORD, CHECKS = checks.OF_RECORD, checks.CHECKS
HIGH, LOW, RELATION, JUMP = Check.HIGH, Check.LOW, Check.RELATION, Check.JUMP
# A jump's limit is about this many of its standard deviations. Another sensor's jump counts up to that many.
JUMP_DEVIATIONS, LARGEST_JUMP = 8.0, 5.0
# One more quiet block among many hardly moves a limit, so limits are then set once in this many blocks.
SET_EVERY = 4
_LEAD = 4 - OF_RECORD


def blank() -> Limits:
    length = checks.length(0)
    return Limits(
        Maxima.of(np.empty((0, length))), np.array([[-np.inf] * length, [0.0] * length]), np.empty(0), 0
    )


class Limits:
    """`memory` has two vectors of evidence: the maxima of the open block, and one over each limit, which is 0
    while there is none. Levels count from the `middles` of the sensors' ranges. `counted` is the number of
    records in the open block."""

    def __init__(self, maxima: Maxima, memory: Floats, middles: Floats, counted: int) -> None:
        self.maxima, self.counted, self.block = maxima, counted, maxima.block
        self.sensors, self.length = len(middles), memory.shape[1]
        # In one piece, with the sensors' checks aligned as those of an assessment are.
        room = heap.aligned(2, _LEAD + self.length + self.sensors)
        self.memory, self.middles = room[:, _LEAD : _LEAD + self.length], room[0, _LEAD + self.length :]
        self.memory[:], self.middles[:] = memory, middles
        self.open, self.inverse = algebra.doubles(self.memory[0]), algebra.doubles(self.memory[1])
        self.middle = algebra.doubles(self.middles)

    def widened(self, more: int) -> Limits:
        """A copy."""
        memory = [checks.widened(self.memory[0], more, -np.inf), checks.widened(self.memory[1], more, 0.0)]
        return Limits(
            self.maxima.widened(more), np.array(memory), np.pad(self.middles, (0, more)), self.counted
        )

    def chart(self, footprint: Footprint) -> None:
        footprint.add(self)
        footprint.add_cells(self.open, 2 * self.length + self.sensors)

    def of(self, check: int) -> Cells:
        """One over the limits of that check, by sensor."""
        return algebra.skip(self.inverse, OF_RECORD + check * self.sensors)

    def weigh(self, found: Assessment) -> None:
        """Fill in `plain`. O(d)."""
        d, evidence = self.sensors, found.evidence
        _discount(d, self.of(JUMP), found.of(JUMP), found.spare)
        _level_shares(d, found.x, found.seen, self.middle, self.of(HIGH), self.of(LOW), found.plain)
        for check in range(RELATION, CHECKS):
            _raise_shares(d, found.of(check), self.of(check), found.plain)
        found.plain[d] = max(evidence[0] * self.inverse[0], evidence[1] * self.inverse[1])

    def shares(self, evidence: Floats) -> Floats:
        """Each check's share of its limit."""
        evidence, found = np.ascontiguousarray(evidence), np.empty(self.length)
        self.share_out(algebra.doubles(evidence), algebra.doubles(found))
        return found

    def share_out(self, evidence: Cells, shares: Cells) -> None:
        d = self.sensors
        algebra.copy(shares, evidence, self.length)
        for j in range(d):
            shares[OF_RECORD + j] -= self.middle[j]
            shares[OF_RECORD + d + j] += self.middle[j]
        for i in range(self.length):
            shares[i] = max(shares[i], 0.0) * self.inverse[i]

    def learn(self, found: Assessment, out: Cells, any_out: bool, in_alarm: bool) -> None:
        """But for the sensors that are `out`, and for the record as a whole if it is `in_alarm`. O(d)."""
        d, evidence = self.sensors, algebra.skip(found.evidence, OF_RECORD)
        highest = algebra.skip(self.open, OF_RECORD)
        if not in_alarm:
            algebra.raise_to(self.open, found.evidence, OF_RECORD)
        if any_out:
            for check in range(CHECKS):
                _raise_unless(d, out, algebra.skip(evidence, check * d), algebra.skip(highest, check * d))
        else:
            algebra.raise_to(highest, evidence, CHECKS * d)
        self.counted += 1

    def close_block(self, reference: Reference, fresh: list[int], records: int, patient: bool) -> None:
        """The `fresh` sensors have just got their first usual step."""
        d, margins, latest = self.sensors, reference.margins, np.empty(self.length)
        cells = algebra.doubles(latest)
        self.share_out(self.open, cells)
        notable = fresh or len(self.maxima) < tuning.BLOCKS // 2 or algebra.largest(cells, self.length) >= 1
        for i in range(self.length):
            cells[i] = self.open[i] if self.open[i] > -algebra.INFINITY else algebra.NAN
            self.open[i] = -algebra.INFINITY
        for j in range(d):  # Only its levels can be known of a sensor that the window does not know yet.
            for check in range(RELATION, CHECKS if margins.precision[j] == 0 else 0):
                cells[OF_RECORD + check * d + j] = algebra.NAN
        after, self.counted = self.maxima.added(latest), 0
        if fresh:
            after = after.without_steps(fresh)
        if notable or records // self.block % SET_EVERY == 0:
            self.set(after, reference, patient)
        self.maxima, self.block = after, after.block

    def set(self, maxima: Maxima, reference: Reference, patient: bool = True) -> None:
        self.maxima, self.block = maxima, maxima.block
        if len(maxima):
            Rule(maxima, reference.margins, patient).apply(self.inverse, self.middle)


def _discount(d: int, per_jump: Cells, jump: Cells, squares: Cells) -> None:
    """When many sensors jump at once it is the asset that has moved, which other checks judge. So each jump
    is divided by 1 plus the mean square of the others."""
    deviations, largest, share = JUMP_DEVIATIONS, LARGEST_JUMP, 1.0 / max(d, 1)
    for j in range(d):
        size = min(jump[j] * per_jump[j] * deviations, largest)
        squares[j] = size * size * share
    together = 1 + algebra.total(squares, d)
    for j in range(d):
        jump[j] /= together - squares[j]


def _level_shares(
    d: int, x: Cells, seen: Cells, middle: Cells, per_high: Cells, per_low: Cells, shares: Cells
) -> None:
    for j in range(d):
        shares[j] = max((x[j] - middle[j]) * per_high[j], (middle[j] - x[j]) * per_low[j]) * seen[j]


def _raise_shares(d: int, evidence: Cells, inverse: Cells, shares: Cells) -> None:
    for j in range(d):
        shares[j] = max(shares[j], evidence[j] * inverse[j])


def _raise_unless(d: int, out: Cells, evidence: Cells, highest: Cells) -> None:
    for j in range(d):
        highest[j] = max(highest[j], algebra.either(out[j] == 0, evidence[j], -algebra.INFINITY))
