"""The one rule that gives each check its limit, from its block maxima.

    limit = doubt * (margin * max(usual, floor) + tail * (routine - usual))
    doubt = (1 + error + error^2 * sqrt(YOUTH / records)) * (1 + SURPRISE * (surprises - 1) / records)

`usual` is the median of the maxima. `routine` is the third highest, and no more than the highest of the older
half, so that what is rare or still growing does not count. No limit lies within `HEADROOM` of it. Checks
differ in their margin and tail, which are in `TERMS`, and in their floor and error, which `limit_of` gives.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ... import tuning
from ...ranks import Floats
from ..evidence import checks
from ..evidence.checks import Check
from ..kernels import algebra

if TYPE_CHECKING:
    from ..kernels.algebra import Cells
    from ..reference.margins import Margins
    from .maxima import Maxima

OF_RECORD, CHECKS = checks.OF_RECORD, checks.CHECKS
HIGH, LOW, RELATION, RESIDUAL, CHANGE = Check.HIGH, Check.LOW, Check.RELATION, Check.RESIDUAL, Check.CHANGE
JUMP, NOISE, STILL, MISSING, DRIFT = Check.JUMP, Check.NOISE, Check.STILL, Check.MISSING, Check.DRIFT
SWING, DWELL = Check.SWING, Check.DWELL
RECURRENCES, HEADROOM, RECORD_MARGIN = tuning.RECURRENCES, tuning.HEADROOM, tuning.RECORD_MARGIN
DOUBT, LEVEL_DOUBT, RESIDUAL_DOUBT = tuning.DOUBT, tuning.LEVEL_DOUBT, tuning.RESIDUAL_DOUBT
YOUTH, SURPRISE, WANDER_FLOOR = tuning.YOUTH, tuning.SURPRISE, tuning.WANDER_FLOOR
INFANCY, DWELL_YOUTH, GROWING_UP = tuning.INFANCY, tuning.DWELL_YOUTH, tuning.GROWING_UP

# The floor of a check on residuals is the maximum that plain noise gives, in standard deviations. That of a
# check on readings is a share of the sensor's scale.
TERMS = np.array(
    [
        {  # margin, tail, floor
            Check.HIGH: (tuning.LEVEL_MARGIN, tuning.LEVEL_TAIL, 1),
            Check.LOW: (tuning.LEVEL_MARGIN, tuning.LEVEL_TAIL, 1),
            Check.DWELL: (tuning.DWELL_MARGIN, tuning.DWELL_TAIL, 0.25),
            Check.CHANGE: (tuning.CHANGE_MARGIN, tuning.CHANGE_MARGIN / 2, 0.12),
            Check.JUMP: (tuning.JUMP_MARGIN, tuning.JUMP_MARGIN / 2, 0.065),
            Check.NOISE: (tuning.NOISE_MARGIN, tuning.NOISE_TAIL, 0.06),
            Check.STILL: (1, 0.5, 0),
            Check.MISSING: (1, 0.5, 0),
            Check.RELATION: (tuning.RELATION_MARGIN, 0, 0.7),
            Check.SWING: (tuning.SWING_MARGIN, tuning.SWING_MARGIN / 2, 0.3),
            Check.RESIDUAL: (tuning.RESIDUAL_MARGIN, tuning.RESIDUAL_TAIL, 3),
            Check.DRIFT: (tuning.WEAR_MARGIN, 0, 1),
        }[check]
        for check in Check
    ]
)
# The floor of the record's statistic.
NOISE_STATISTIC = 2.0
# Maxima are steady if their spread is under this share of the usual one.
STEADY = 0.05
# A run counts as this much longer, so that one which has never happened has a limit.
RUN_OFFSET = 2.0
# The usual averaged residual over the usual single one: for white noise, and for a residual that wanders.
WHITE_RATIO, SLOW_RATIO = 0.3, 0.6
# The rate of surprises is taken as if so many quiet records had come first.
PRIOR_RECORDS = 1000.0


class Rule:
    """The rule for one model's maxima. A model that is not `patient` never accepts a change, so its limits
    must follow what grows. O(d) for each block."""

    def __init__(self, maxima: Maxima, margins: Margins, patient: bool) -> None:
        self.margins, self.sensors, self.patient = margins, margins.sensors, patient
        self.blocks, self.block, self.surprises = len(maxima), maxima.block, maxima.surprises
        self.terms = algebra.doubles(TERMS)
        self.memory = np.empty((3, checks.length(self.sensors)))
        # Vectors of evidence: the usual and the routine maximum, and the number of maxima.
        self.usual, self.routine = algebra.doubles(self.memory[0]), algebra.doubles(self.memory[1])
        self.count = algebra.doubles(self.memory[2])
        self.summarise(maxima.by_cell())

    def summarise(self, table: Floats) -> None:
        d, blocks, ordered = self.sensors, self.blocks, np.sort(table)
        in_time, in_order = algebra.doubles(table), algebra.doubles(ordered)
        for i in range(OF_RECORD + CHECKS * d):
            check = (i - OF_RECORD) // d if i >= OF_RECORD else -1
            # Wear is a relation that has moved, and its own past may be wear too.
            start = (i + (RELATION - DRIFT) * d * (check == DRIFT)) * blocks
            self.summarise_cell(i, check, algebra.skip(in_time, start), algebra.skip(in_order, start))

    def summarise_cell(self, i: int, check: int, in_time: Cells, in_order: Cells) -> None:
        """In order, the blocks that have no maximum come last."""
        blocks = count = self.blocks
        while count and in_order[count - 1] != in_order[count - 1]:
            count -= 1
        # A young model has too few blocks to wait for anything to recur.
        routine = in_order[max(count - min(1 + count // 4, RECURRENCES), 0)]
        if self.patient:
            routine = _lower(routine, _highest(in_time, (blocks + 1) // 2))
        usual = min(in_order[count // 2], routine)
        if self.patient and self.block * blocks < GROWING_UP and check in (RELATION, CHANGE):
            # Slow evidence grows in a young model, as that meets what its window has not seen.
            of_late = algebra.NAN
            for block in range(max(blocks - RECURRENCES, 0), blocks):
                of_late = _lower(of_late, in_time[block])
            if of_late > usual:
                usual, routine = of_late, max(routine, of_late)
        self.usual[i], self.routine[i], self.count[i] = usual, routine, count

    def apply(self, inverse: Cells, middle: Cells) -> None:
        """Fill in one over each limit, or 0 where there is none yet, and the middle of each sensor's range,
        from which its levels count."""
        d, varying, errors, wandering = self.sensors, 0, 0.0, 0.0
        for j in range(d):
            if self.margins.effective_size[j] > 0:
                varying, errors, wandering = varying + 1, errors + self.error(j), wandering + self.wanders(j)
        for i in range(OF_RECORD):
            limit = self.limit(i, RECORD_MARGIN, RECORD_MARGIN, NOISE_STATISTIC, errors / max(varying, 1))
            inverse[i] = 1 / limit if self.count[i] >= RECURRENCES else 0.0
        # A residual is in doubt as far as it wanders, or the others do. A young model cannot know that yet.
        young = min(INFANCY / (self.block * self.blocks), 1.0)
        for j in range(d):
            middle[j] = self.centre(j)
            wanders = max(self.wanders(j), wandering / max(varying, 1), young * young)
            for check in range(CHECKS):
                limit = self.limit_of(check, j, wanders)
                inverse[self.cell(check, j)] = 1 / limit if limit > 0 and self.is_known(check, j) else 0.0

    def cell(self, check: int, sensor: int) -> int:
        return OF_RECORD + check * self.sensors + sensor

    def centre(self, sensor: int) -> float:
        """Make its levels count from the middle of its routine range, and return that."""
        high, low = self.cell(HIGH, sensor), self.cell(LOW, sensor)
        middle = (self.routine[high] - self.routine[low]) / 2 if self.count[high] else 0.0
        self.usual[high], self.routine[high] = self.usual[high] - middle, self.routine[high] - middle
        self.usual[low], self.routine[low] = self.usual[low] + middle, self.routine[low] + middle
        return middle

    def error(self, sensor: int) -> float:
        """How little of its nature it has shown: a multiple of the standard error of its mean, in standard
        deviations."""
        size = self.margins.effective_size[sensor]
        return DOUBT / algebra.sqrt(max(size, 1.0)) if size > 0 else 0.0

    def wanders(self, sensor: int) -> float:
        """From 0 for a residual that is white noise, to 1."""
        average, single = self.usual[self.cell(RELATION, sensor)], self.usual[self.cell(RESIDUAL, sensor)]
        ratio = average / single if single > 0 and average >= 0 else 1.0
        return min(max((ratio - WHITE_RATIO) / (SLOW_RATIO - WHITE_RATIO), 0.0), 1.0)

    def is_known(self, check: int, sensor: int) -> bool:
        count = self.count[self.cell(check, sensor)]
        if check == STILL and self.margins.effective_size[sensor] == 0:
            return False  # A constant cannot stick.
        # Long averages of a sensor that came late, or of a model that was upgraded, first need a past.
        return count >= RECURRENCES and (2 * count >= self.blocks or check not in (DWELL, SWING))

    def limit_of(self, check: int, j: int, wanders: float) -> float:
        """With the floor and the error of that check."""
        i, margins, error = self.cell(check, j), self.margins, self.error(j)
        margin, tail, floor = self.terms[3 * check], self.terms[3 * check + 1], self.terms[3 * check + 2]
        records, step = self.block * max(self.count[i], 1.0), margins.least_step[j]
        if check in (HIGH, LOW):
            floor, error = max(floor * margins.scale[j], margins.blur[j]), LEVEL_DOUBT * error
        elif check == DWELL:
            floor, error = max(floor * margins.scale[j], margins.blur[j] / 2, step), LEVEL_DOUBT * error
        elif check == CHANGE:
            floor = max(floor * margins.scale[j], margins.blur[j] / 2)
        elif check in (JUMP, NOISE):
            floor = max(floor * margins.scale[j], step / 2)
        elif check in (STILL, MISSING):
            # Runs vary far more than their maxima suggest, the more so the longer they are.
            root = self.limit(i, margin, tail, self.usual[i] + RUN_OFFSET, error)
            return root * root
        elif check == DRIFT:
            error = 0.0
        else:  # A residual is rid of what the sensors share.
            floor *= 1 + WANDER_FLOOR * wanders * (check == RELATION)
            error = wanders * RESIDUAL_DOUBT * (error * error) / (1 + (check == RESIDUAL))
        if check in (DWELL, SWING):
            # An average over some hundred records has shown little at first, whatever the sensor.
            error = max(error, DWELL_YOUTH / records)
        if check == NOISE and records >= GROWING_UP and self.routine[i] < (1 + STEADY) * self.usual[i]:
            # Steps that have long been all but the same, as a totaliser's are, are known however slow it is.
            floor = error = 0.0
        return self.limit(i, margin, tail, floor, error)

    def limit(self, i: int, margin: float, tail: float, floor: float, error: float) -> float:
        usual, routine, records = self.usual[i], self.routine[i], self.block * max(self.count[i], 1.0)
        doubt = 1 + error + error * error * algebra.sqrt(YOUTH / records)
        doubt *= 1 + SURPRISE * max(self.surprises - 1, 0.0) / (self.block * self.blocks + PRIOR_RECORDS)
        return max(doubt * (margin * max(usual, floor) + tail * (routine - usual)), (1 + HEADROOM) * routine)


def _highest(values: Cells, count: int) -> float:
    """Of those that are not NaN, or else NaN."""
    highest = -algebra.INFINITY
    for i in range(count):
        highest = values[i] if values[i] > highest else highest
    return highest if highest > -algebra.INFINITY else algebra.NAN


def _lower(one: float, other: float) -> float:
    """NaN counts only if both are."""
    return other if other < one or one != one else one
