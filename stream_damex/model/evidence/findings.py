"""All that is found of one record. Scoring writes nowhere else, so it cannot change a model."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..kernels import algebra, heap
from ..reference.relations import Residuals
from . import checks
from .checks import Check
from .recent import Recent

if TYPE_CHECKING:
    from ..kernels.algebra import Cells


class Findings:
    """For models with just this many sensors. One serves record after record."""

    def __init__(self, sensors: int) -> None:
        self.sensors, self.length = sensors, checks.length(sensors)
        self.rows = heap.aligned(9, sensors)
        # The readings as given; finite, with the last in place of a missing one; and 1 or 0 by whether given.
        self.raw, self.x = algebra.doubles(self.rows[0]), algebra.doubles(self.rows[1])
        self.seen = algebra.doubles(self.rows[2])
        # The step from the last reading, and that in usual steps.
        self.step, self.leap = algebra.doubles(self.rows[3]), algebra.doubles(self.rows[8])
        self.spare = algebra.doubles(self.rows[4])
        # For explanations: `seen` less the sensors named, 1 for those not named, and the first residuals.
        self.kept, self.left = algebra.doubles(self.rows[5]), algebra.doubles(self.rows[6])
        self.at_first = algebra.doubles(self.rows[7])

        # It is the rows of the sensors that are to be aligned.
        self.vector = heap.aligned(1, 8 - checks.OF_RECORD + self.length)[0, 8 - checks.OF_RECORD :]
        self.spare_vector = np.zeros(self.length)
        self.shares = algebra.doubles(self.spare_vector)
        self.evidence, of = algebra.doubles(self.vector), checks.by_sensor(self.vector)
        self.high, self.low = algebra.doubles(of[Check.HIGH]), algebra.doubles(of[Check.LOW])
        self.relation, self.change = algebra.doubles(of[Check.RELATION]), algebra.doubles(of[Check.CHANGE])
        self.jump, self.noise = algebra.doubles(of[Check.JUMP]), algebra.doubles(of[Check.NOISE])
        self.still, self.missing = algebra.doubles(of[Check.STILL]), algebra.doubles(of[Check.MISSING])
        self.residual, self.drift = algebra.doubles(of[Check.RESIDUAL]), algebra.doubles(of[Check.DRIFT])

        # The asset's short memory as it will be once this record is learned: a draft, or the asset's own.
        self.recent = self.draft = Recent(sensors)
        # Under the present relations, and under any others.
        self.residuals, self.anchored = Residuals(sensors), Residuals(sensors, cold=True)
        # A sensor that this record shows to be an angle, or -1, and its period.
        self.angle, self.period = -1, 0.0
        # How many sensors were read.
        self.count = 0
        self.infinite = self.ready = False
        # Whether no sensor has moved abruptly of late, and whether wear is all that is wrong.
        self.calm = self.worn = False
        # `place` is the statistic's position in a calibration.
        self.statistic = self.place = self.smoothed = self.score = 0.0
        # The largest share of its limit that a check has reached.
        self.strength = 0.0
        # The same, raised while an alarm holds.
        self.held = 0.0
        # The operator's verdict on the like of this record, if there is one.
        self.ruling: str | None = None

    def readings(self) -> Cells:
        """What the window would hold of the record. Valid until `spare` is next used."""
        for j in range(self.sensors):
            self.spare[j] = self.x[j] if self.seen[j] != 0 else algebra.NAN
        return self.spare
