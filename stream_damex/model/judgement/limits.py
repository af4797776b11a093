"""Each check against its limit."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ... import tuning
from ...ranks import Floats
from ..evidence import checks
from ..evidence.checks import Check
from ..kernels import algebra, heap
from .peaks import Peaks
from .rules import Ruling

if TYPE_CHECKING:
    from ..evidence.findings import Findings
    from ..kernels.algebra import Cells
    from ..kernels.footprint import Footprint
    from ..reference.margins import Margins

PLAIN, OF_RECORD = tuning.PLAIN, checks.OF_RECORD
_SETTLED = tuning.BLOCKS // 2
_LEAD = 4 - OF_RECORD


def blank() -> Limits:
    length = checks.length(0)
    memory = np.array([[-np.inf] * length, [0.0] * length])
    return Limits(Peaks.of(np.empty((0, length))), memory, np.empty((2, 0)), 0, 1.0)


class Limits:
    """`memory` has two vectors of evidence: the peaks of the open block, and one over each limit.

    `by_sensor` has the middle of each sensor's range, and how many verdicts keep its limits from rising.
    `counted` is the number of records in the open block, and `gate` as in a `Ruling`.
    """

    def __init__(self, peaks: Peaks, memory: Floats, by_sensor: Floats, counted: int, gate: float) -> None:
        self.peaks, self.counted, self.gate, self.block = peaks, counted, gate, peaks.block
        self.sensors, self.length = by_sensor.shape[1], memory.shape[1]
        # In one piece, with the sensors' checks aligned as those of `Findings` are.
        d, room = self.sensors, heap.aligned(2, _LEAD + self.length + self.sensors)
        self.memory, self.by_sensor = room[:, _LEAD : _LEAD + self.length], room[:, _LEAD + self.length :]
        self.memory[:], self.by_sensor[:] = memory, by_sensor
        self.open, self.inverse = algebra.doubles(self.memory[0]), algebra.doubles(self.memory[1])
        self.per_high = algebra.skip(self.inverse, OF_RECORD + algebra.index(Check.HIGH) * d)
        self.per_low = algebra.skip(self.inverse, OF_RECORD + algebra.index(Check.LOW) * d)
        self.per_relation = algebra.skip(self.inverse, OF_RECORD + algebra.index(Check.RELATION) * d)
        self.per_jump = algebra.skip(self.inverse, OF_RECORD + algebra.index(Check.JUMP) * d)
        self.middle, self.pins = algebra.doubles(self.by_sensor[0]), algebra.doubles(self.by_sensor[1])

    def widened(self, more: int) -> Limits:
        """A copy."""
        memory = [checks.widened(self.memory[0], more, -np.inf), checks.widened(self.memory[1], more, 0.0)]
        by_sensor = np.hstack([self.by_sensor, np.zeros((2, more))])
        return Limits(self.peaks.widened(more), np.array(memory), by_sensor, self.counted, self.gate)

    def chart(self, footprint: Footprint) -> None:
        footprint.add(self)
        footprint.add_cells(self.open, 2 * self.length + self.sensors)

    def weigh(self, found: Findings) -> None:
        """Set its strength: the largest share of its limit that a check has reached. O(d)."""
        d, spare, evidence, inverse = self.sensors, found.spare, found.evidence, self.inverse
        _discount(d, self.per_jump, found.jump, spare)
        _level_shares(d, found.x, found.seen, self.middle, self.per_high, self.per_low, spare)
        _worst_shares(d, algebra.skip(evidence, OF_RECORD + 2 * d), self.per_relation, spare, found.shares)
        others = max(algebra.largest(spare, d), evidence[0] * inverse[0], evidence[1] * inverse[1])
        drift = algebra.largest(found.shares, d)
        found.strength, found.worn = max(others, drift), drift >= 1 > others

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

    def learn(self, found: Findings) -> None:
        """O(d)."""
        algebra.raise_to(self.open, found.evidence, OF_RECORD)
        algebra.raise_to(
            algebra.skip(self.open, OF_RECORD),
            algebra.skip(found.evidence, OF_RECORD),
            self.length - OF_RECORD,
        )
        self.counted += 1

    def count_once(self, peaks: Floats) -> None:
        """Take in the peaks of a fault that has passed: however long it lasted, they go into one block."""
        np.maximum(self.memory[0], peaks, out=self.memory[0])

    def close_block(self, margins: Margins, fresh: list[int], records: int, patient: bool) -> None:
        """Noise and stillness are measured in usual steps, so their peaks are void for `fresh` sensors."""
        peaks = heap.spare((self.length,))
        cells, reach, highest = algebra.doubles(peaks), margins.reach, self.open
        self.share_out(highest, cells)
        notable = algebra.largest(cells, self.length) >= 1 or len(fresh) > 0 or len(self.peaks) < _SETTLED
        for i in range(self.length):
            cells[i], highest[i] = (
                highest[i] if highest[i] > -algebra.INFINITY else algebra.NAN,
                -algebra.INFINITY,
            )
        for j in range(self.sensors):
            if reach[j] == 0:  # It is not known yet.
                checks.by_sensor(peaks)[:, j] = np.nan
        self.counted = 0
        after = self.peaks.added(cells, fresh)
        # One more quiet block among many hardly moves a limit.
        if notable or records // self.block % 4 == 0:
            self.set(after, margins, patient)
        self.peaks, self.block = after, after.block

    def set(self, peaks: Peaks, margins: Margins, patient: bool = True) -> None:
        self.peaks, self.block = peaks, peaks.block
        if not len(peaks):
            return
        ruling = Ruling(peaks, margins, patient)
        inverse, middle, self.gate = ruling.inverse, ruling.middle, ruling.gate
        if algebra.largest(self.pins, self.sensors) > 0:
            pinned = self.by_sensor[1] > 0
            before, after = checks.by_sensor(self.memory[1]), checks.by_sensor(inverse)
            after[:, pinned], middle[pinned] = np.maximum(before, after)[:, pinned], self.by_sensor[0, pinned]
        self.memory[1], self.by_sensor[0] = inverse, middle


def _discount(d: int, per_jump: Cells, jump: Cells, spare: Cells) -> None:
    """When many sensors jump at once it is the asset that has moved, which other checks judge."""
    plain, share = PLAIN, 1.0 / max(d, 1)
    for j in range(d):
        usual = min(jump[j] * per_jump[j] * plain, 5.0)
        spare[j] = usual * usual * share
    together = 1 + algebra.total(spare, d)
    for j in range(d):
        jump[j] /= together - spare[j]


def _level_shares(
    d: int, x: Cells, seen: Cells, middle: Cells, per_high: Cells, per_low: Cells, shares: Cells
) -> None:
    for j in range(d):
        shares[j] = max((x[j] - middle[j]) * per_high[j], (middle[j] - x[j]) * per_low[j]) * seen[j]


def _worst_shares(d: int, evidence: Cells, inverse: Cells, shares: Cells, drifts: Cells) -> None:
    """Raise each sensor's to those of the seven checks from `RELATION` to `MISSING`. `DRIFT` follows them."""
    for j in range(d):
        worst = shares[j]
        for check in range(7):
            worst = max(worst, evidence[check * d + j] * inverse[check * d + j])
        shares[j], drifts[j] = worst, evidence[7 * d + j] * inverse[7 * d + j]
