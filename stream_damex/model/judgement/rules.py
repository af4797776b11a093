"""From the past peaks of each check to its limit."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ... import tuning
from ..evidence import checks
from ..evidence.checks import Check
from ..kernels import algebra, heap

if TYPE_CHECKING:
    from ..kernels.algebra import Cells
    from ..reference.margins import Margins
    from .peaks import Peaks

OF_RECORD, RECURRENCES, SLACK, DOUBT, PLAIN = (
    checks.OF_RECORD,
    tuning.RECURRENCES,
    tuning.SLACK,
    tuning.DOUBT,
    tuning.PLAIN,
)
LEVEL_MARGIN, RELATION_MARGIN = tuning.LEVEL_MARGIN, tuning.RELATION_MARGIN
MOVE_MARGIN, WEAR_MARGIN = tuning.MOVE_MARGIN, tuning.WEAR_MARGIN
HIGH, LOW, RELATION, RESIDUAL, CHANGE = Check.HIGH, Check.LOW, Check.RELATION, Check.RESIDUAL, Check.CHANGE
JUMP, NOISE, STILL, MISSING, DRIFT = Check.JUMP, Check.NOISE, Check.STILL, Check.MISSING, Check.DRIFT
# The peaks that plain noise gives: of the record's statistic, of an averaged residual and of a single one.
LEAST_STATISTIC, LEAST_RELATION, LEAST_RESIDUAL = 2.0, 0.6, 3.0
# Single steps have far heavier tails than averages have.
JUMP_HEAVINESS, NOISE_HEAVINESS = 4.0, 1.2


class Ruling:
    """`inverse` is one over each limit, and 0 while there is none. Those of the levels count from the
    `middle` of each sensor's range. `gate` is the share of its limit at which a check keeps a record from
    being learned. O(d) for each block."""

    def __init__(self, peaks: Peaks, margins: Margins, patient: bool) -> None:
        d = margins.sensors
        self.sensors, self.blocks, self.length = d, len(peaks), checks.length(d)
        self.memory, self.middle = np.zeros((5, self.length)), np.zeros(self.sensors)
        self.inverse = self.memory[0]
        # Of each check's peaks: how many there are, their lower quartile and median, and what has recurred.
        self.counts, self.low = algebra.doubles(self.memory[1]), algebra.doubles(self.memory[2])
        self.usual, self.routine = algebra.doubles(self.memory[3]), algebra.doubles(self.memory[4])
        self.per_limit = algebra.doubles(self.inverse)
        self.summarise(peaks, patient)
        self.rule(margins, peaks.block)

    def summarise(self, past: Peaks, patient: bool) -> None:
        ordered = np.concatenate([past.exact.T, past.rough.T], out=heap.spare((self.length, self.blocks)))
        levels = ordered[OF_RECORD : OF_RECORD + 2 * self.sensors].copy()
        ordered.sort()
        cells = algebra.doubles(ordered)
        for cell in range(self.length):
            self.take(cell, algebra.skip(cells, cell * self.blocks))
        if not patient:  # Nothing is then declared the new normal, so limits must follow by themselves.
            return
        # A level that has not come back down has not passed, however long it has been rising.
        cells = algebra.doubles(levels)
        for place in range(2 * self.sensors):
            peaks, last = algebra.skip(cells, place * self.blocks), self.blocks - 1
            while last >= 0 and not peaks[last] <= self.usual[OF_RECORD + place]:
                peaks[last] = self.usual[OF_RECORD + place] if peaks[last] == peaks[last] else algebra.NAN
                last -= 1
        levels.sort()
        for place in range(2 * self.sensors):
            self.take(OF_RECORD + place, algebra.skip(cells, place * self.blocks))

    def take(self, cell: int, ordered: Cells) -> None:
        count = self.blocks
        while count and ordered[count - 1] != ordered[count - 1]:
            count -= 1
        # A young detector has too few blocks to wait for anything to recur.
        top = max(count - min(1 + count // 4, RECURRENCES), 0)
        self.counts[cell], self.low[cell] = count, ordered[count // 4]
        self.usual[cell], self.routine[cell] = ordered[min(count // 2, top)], ordered[top]

    def rule(self, margins: Margins, block: int) -> None:
        d, unsure, reach, scale, grain = (
            self.sensors,
            margins.unsure,
            margins.reach,
            margins.scale,
            margins.grain,
        )
        middle = algebra.doubles(self.middle)
        moving = overall = doubts = 0.0
        young = algebra.real(tuning.YOUTH / block)
        for j in range(d):
            if unsure[j] * reach[j] != 0:
                moving, overall = moving + 1, overall + DOUBT * unsure[j]
                doubts += doubt(DOUBT * unsure[j], self.youth(j, young))
        overall = overall / max(moving, 1.0) * overall / max(moving, 1.0)
        # Where the whole asset is in doubt, a slight alarm is more likely its nature, which must be learned.
        self.gate = min(1 + 4 * overall, 2.0)
        for cell in range(OF_RECORD):
            margin = (1 + 2 * SLACK) * (doubts / moving if moving else 1.0)
            self.allow(cell, margin * max(self.routine[cell], LEAST_STATISTIC), True)
        for j in range(d):
            if self.counts[self.cell(HIGH, j)]:
                middle[j] = (self.routine[self.cell(HIGH, j)] - self.routine[self.cell(LOW, j)]) / 2
            error, youth = DOUBT * unsure[j], self.youth(j, young)
            self.rule_readings(j, doubt(error, youth), scale[j], grain[j], error != 0)
            # Residuals are rid of what the sensors share, so they are mostly in doubt with the whole asset.
            self.rule_relations(j, 0.8 * overall + 0.2 * error * error, youth)

    def rule_readings(self, j: int, doubt: float, scale: float, grain: float, moves: bool) -> None:
        half = max((self.routine[self.cell(HIGH, j)] + self.routine[self.cell(LOW, j)]) / 2, scale)
        for check in range(HIGH, LOW + 1):
            cell = self.cell(check, j)
            self.allow(
                cell,
                half + doubt * ((LEVEL_MARGIN - 1) * half + self.routine[cell] - self.usual[cell]),
                False,
            )
        for check in range(CHANGE, NOISE + 1):
            cell, heaviness = (
                self.cell(check, j),
                JUMP_HEAVINESS if check == JUMP else NOISE_HEAVINESS if check == NOISE else 1.0,
            )
            move = max(self.usual[cell] + self.routine[cell], half / PLAIN, grain) / 2
            self.allow(cell, MOVE_MARGIN * heaviness * doubt * move, True)
        for check in range(STILL if moves else MISSING, MISSING + 1):
            # Runs vary far more than their peak suggests, the more so the longer they are.
            cell = self.cell(check, j)
            run = doubt * ((self.usual[cell] + self.routine[cell]) / 2 + 2)
            self.allow(cell, run * run, True)

    def rule_relations(self, j: int, slowness: float, youth: float) -> None:
        cell = self.cell(RELATION, j)
        margin = RELATION_MARGIN * (1 + slowness * (1 + algebra.sqrt(2 * slowness) * youth))
        self.allow(cell, margin * max(self.usual[cell], self.gate * LEAST_RELATION), True)
        self.allow(self.cell(DRIFT, j), WEAR_MARGIN * max(self.low[cell], 1.0), False)
        cell = self.cell(RESIDUAL, j)
        self.allow(cell, MOVE_MARGIN * (1 + slowness) * max(self.routine[cell], LEAST_RESIDUAL), True)

    def allow(self, cell: int, limit: float, routine: bool) -> None:
        """Set a limit, and no lower than what is `routine`."""
        if self.counts[cell] >= 3 and limit > 0:
            self.per_limit[cell] = 1 / max(limit, (1 + SLACK) * self.routine[cell] if routine else 0.0)

    def cell(self, check: int, sensor: int) -> int:
        return OF_RECORD + check * self.sensors + sensor

    def youth(self, sensor: int, young: float) -> float:
        return algebra.sqrt(young / max(self.counts[self.cell(HIGH, sensor)], 1.0))


def doubt(error: float, youth: float) -> float:
    """What the margins of a sensor grow by. Youth counts only for one that is slow."""
    return 1 + error * (1 + error * youth)
