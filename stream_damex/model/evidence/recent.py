"""One asset's short memory. It stays the asset's own when the model is shared."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ... import tuning
from ...ranks import Floats
from ..kernels import algebra, heap

if TYPE_CHECKING:
    from ..kernels.algebra import Cells

GAP, AVERAGE_RATE = tuning.GAP, tuning.AVERAGE_RATE
MOST_AGITATION = tuning.MOST_AGITATION
# The order of both is part of the saved state.
ROWS = (
    *("last", "before", "fast", "slow", "offset", "residual", "noise", "still", "missing", "wear"),
    *(
        "met",
        "current",
        "level",
        "quick",
        "steady",
        "swing",
        "swing_now",
        "expected",
        "expected_slow",
        "bias",
    ),
)
SCALARS = ("age", "time", "interval", "agitation", "average", "lasting", "life")


class Recent:
    """`memory` has a row for each of `ROWS`, and a column for each sensor."""

    def __init__(self, sensors: int) -> None:
        self.memory = heap.aligned(len(ROWS), sensors)
        self.sensors, self.size, self.start = sensors, self.memory.size, algebra.doubles(self.memory)
        # The last two readings, and three moving averages of the readings.
        self.last, self.before = self.cells("last"), self.cells("before")
        self.fast, self.level, self.slow = self.cells("fast"), self.cells("level"), self.cells("slow")
        # The average step, and the lengths of two runs.
        self.noise, self.still, self.missing = self.cells("noise"), self.cells("still"), self.cells("missing")
        # The size of the last residual, the average residual, and that under the anchor.
        self.residual, self.offset, self.wear = (
            self.cells("residual"),
            self.cells("offset"),
            self.cells("wear"),
        )
        # Two more averages of the residual, and a long and a short average of the gap between those.
        self.quick, self.steady = self.cells("quick"), self.cells("steady")
        self.swing, self.swing_now = self.cells("swing"), self.cells("swing_now")
        # The residual that the asset has always had, and the number of its records.
        self.bias, self.life = self.cells("bias"), 0.0
        # Two averages of what the other sensors predict.
        self.expected, self.expected_slow = self.cells("expected"), self.cells("expected_slow")
        # 1 if the sensor has ever been read, and 1 if it has been since the last gap in time.
        self.met, self.current = self.cells("met"), self.cells("current")
        # Records since the last gap, the latest time, and the usual time from one record to the next.
        self.age, self.time, self.interval = 0.0, np.nan, 0.0
        # The largest step of late, in usual steps.
        self.agitation = MOST_AGITATION
        # The record's statistic, averaged over a few records and over some tens.
        self.average = self.lasting = 0.0

    def row(self, name: str) -> Floats:
        return np.asarray(self.memory[ROWS.index(name)])

    def cells(self, name: str) -> Cells:
        return algebra.skip(self.start, algebra.index(ROWS.index(name)) * self.sensors)

    def widened(self, sensors: int) -> Recent:
        """A copy, for at least as many sensors."""
        twin = Recent(sensors)
        twin.memory[:, : self.sensors] = self.memory
        for name in SCALARS:
            setattr(twin, name, getattr(self, name))
        return twin

    def take(self, other: Recent) -> None:
        algebra.copy(self.start, other.start, self.size)
        self.age, self.time, self.interval = other.age, other.time, other.interval
        self.agitation, self.average, self.lasting = other.agitation, other.average, other.lasting
        self.life = other.life

    def restart(self, sensor: int, reading: float) -> None:
        """Take it that the sensor has always read this."""
        self.last[sensor] = self.before[sensor] = self.fast[sensor] = self.slow[sensor] = reading
        self.offset[sensor] = self.quick[sensor] = self.steady[sensor] = 0.0
        self.swing[sensor] = self.swing_now[sensor] = self.level[sensor] = 0.0

    def move(self, sensor: int, distance: float) -> None:
        """Add this to the sensor's past readings."""
        self.last[sensor] += distance
        self.before[sensor] += distance
        self.fast[sensor] += distance
        self.slow[sensor] += distance

    def pass_time(self, time: float) -> float:
        """Returns the pause before this time, in usual intervals. After a gap, or a step back that is as
        long, a reading is not compared with those before it."""
        if time != time:
            return 0.0
        pause, self.time = abs(time - self.time), time
        if not pause > 0:
            return 0.0
        if self.interval == 0:
            self.interval = pause
        intervals = pause / self.interval
        if intervals > GAP:
            self.age, self.agitation = 0.0, MOST_AGITATION
            for j in range(self.sensors):
                self.current[j] = self.still[j] = 0.0
        self.interval += AVERAGE_RATE * (min(pause, GAP * self.interval) - self.interval)
        return intervals

    def prime(self, x: Cells, seen: Cells) -> None:
        """Start from this record, for sensors that have no past to compare it with."""
        for j in range(self.sensors):
            if self.current[j] == 0 and seen[j] != 0:
                self.restart(j, x[j])
                self.met[j] = self.current[j] = 1.0
