"""One asset's short memory. It stays the asset's own when the model is shared."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ... import tuning
from ...ranks import Floats
from ..kernels import algebra, heap

if TYPE_CHECKING:
    from ..kernels.algebra import Cells

PLAIN, AVERAGE_RATE = tuning.PLAIN, tuning.AVERAGE_RATE
ROWS = (
    "last",
    "before",
    "fast",
    "slow",
    "offset",
    "residual",
    "noise",
    "still",
    "missing",
    "wear",
    "met",
    "current",
)
SCALARS = ("age", "time", "interval", "agitation", "average", "lasting", "hold")


class Recent:
    """`memory` has a row for each of `ROWS`, and a column for each sensor."""

    def __init__(self, sensors: int) -> None:
        self.memory = heap.aligned(len(ROWS), sensors)
        self.sensors, self.size, self.cells = sensors, self.memory.size, algebra.doubles(self.memory)
        # The last two readings, and two moving averages.
        self.last, self.before = algebra.doubles(self.row("last")), algebra.doubles(self.row("before"))
        self.fast, self.slow = algebra.doubles(self.row("fast")), algebra.doubles(self.row("slow"))
        # The average residual, and the average step.
        self.offset, self.noise = algebra.doubles(self.row("offset")), algebra.doubles(self.row("noise"))
        # The size of the last residual.
        self.residual = algebra.doubles(self.row("residual"))
        # The lengths of two runs.
        self.still, self.missing = algebra.doubles(self.row("still")), algebra.doubles(self.row("missing"))
        # The average residual under the anchor.
        self.wear = algebra.doubles(self.row("wear"))
        # 1 if the sensor has ever been read, and 1 if it has been since the last gap in time.
        self.met, self.current = algebra.doubles(self.row("met")), algebra.doubles(self.row("current"))
        # Records since the last gap, the latest time, and the usual time from one record to the next.
        self.age, self.time, self.interval = 0.0, np.nan, 0.0
        # The largest step of late, in usual steps. It fades within some tens of records.
        self.agitation = 0.0
        # The record's statistic, averaged over a few records and over some tens.
        self.average = self.lasting = 0.0
        # For how many more quiet records an alarm holds.
        self.hold = 0.0

    def row(self, name: str) -> Floats:
        return np.asarray(self.memory[ROWS.index(name)])

    def widened(self, sensors: int) -> Recent:
        """A copy, for at least as many sensors."""
        twin = Recent(sensors)
        twin.memory[:, : self.sensors] = self.memory
        for name in SCALARS:
            setattr(twin, name, getattr(self, name))
        return twin

    def clear_evidence(self) -> None:
        for name in ("offset", "wear"):
            self.row(name)[:] = 0
        self.row("slow")[:] = self.row("fast")[:] = self.row("last")
        self.lasting = self.hold = 0.0

    def take(self, other: Recent) -> None:
        algebra.copy(self.cells, other.cells, self.size)
        self.age, self.time, self.interval = other.age, other.time, other.interval
        self.agitation, self.average, self.lasting = other.agitation, other.average, other.lasting
        self.hold = other.hold

    def pass_time(self, time: float) -> None:
        """After a gap, or a step back that is as long, a reading is not compared with those before it."""
        if time != time:
            return
        pause, self.time = abs(time - self.time), time
        if not pause > 0:
            return
        if self.interval == 0:
            self.interval = pause
        if pause > PLAIN * self.interval:
            self.age, self.agitation = 0.0, PLAIN * PLAIN * PLAIN
            for j in range(self.sensors):
                self.current[j] = self.still[j] = 0.0
        self.interval += AVERAGE_RATE * (min(pause, PLAIN * self.interval) - self.interval)

    def prime(self, x: Cells, seen: Cells) -> None:
        """Start from this record, for sensors that have no past to compare it with."""
        for j in range(self.sensors):
            if self.current[j] == 0 and seen[j] != 0:
                self.last[j] = self.before[j] = self.fast[j] = self.slow[j] = x[j]
                self.met[j] = self.current[j] = 1.0
