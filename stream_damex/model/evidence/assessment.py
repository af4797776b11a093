"""All that is found of one record. Scoring writes nowhere else, so it cannot change a model."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...ranks import Floats
from ..kernels import algebra, heap
from ..reference.relations import Residuals
from . import checks
from .recent import Recent

if TYPE_CHECKING:
    from ...readings import Names
    from ...results import Blame
    from ...sensor_rules import SensorRules
    from ..kernels.algebra import Cells

OF_RECORD = checks.OF_RECORD
ROWS = (
    *("raw", "x", "seen", "known", "usable", "step", "leap", "residual", "lag", "spare", "counted"),
    *("trend", "quick_trend", "slow_trend", "low_line", "high_line", "context"),
)


class Assessment:
    """For models with just this many sensors. One serves record after record."""

    def __init__(self, sensors: int) -> None:
        self.sensors, self.length = sensors, checks.length(sensors)
        self.memory = heap.aligned(len(ROWS), sensors)
        # The readings as given. In `x` they are finite, less any accepted shift, and the last stands in for
        # a missing one.
        self.raw, self.x = self.cells("raw"), self.cells("x")
        # 1 if the sensor was read; also if its last reading still holds; and if that may predict others.
        self.seen, self.known, self.usable = self.cells("seen"), self.cells("known"), self.cells("usable")
        # The step from the last reading, and that in usual steps.
        self.step, self.leap = self.cells("step"), self.cells("leap")
        # The residual once lags are allowed for, what they add to the expected value, and their regressors.
        self.residual, self.lag, self.trends = self.cells("residual"), self.cells("lag"), self.cells("trend")
        # Room for any stage, and 1 for the sensors that count in the record's statistic while any is out.
        self.spare, self.counted = self.cells("spare"), self.cells("counted")
        # The user's red lines, and 1 for a sensor that is context. They are those of these rules and names.
        self.low_line, self.high_line = self.cells("low_line"), self.cells("high_line")
        self.context, self.contexts, self.lines = self.cells("context"), False, False
        self.rules: SensorRules | None = None
        self.names: Names | None = None

        # The evidence of each check, with the sensors' rows aligned, and its share of the limit.
        self.vector = heap.aligned(1, 8 - OF_RECORD + self.length)[0, 8 - OF_RECORD :]
        self.share_vector = np.zeros(self.length)
        self.evidence, self.shares = algebra.doubles(self.vector), algebra.doubles(self.share_vector)
        # For each sensor, and then for the record as a whole: the largest share of a limit that one of its
        # checks has reached, and the same once an accepted change is allowed for.
        self.worst = np.zeros((2, sensors + 1))
        self.plain, self.share = algebra.doubles(self.worst[0]), algebra.doubles(self.worst[1])

        # The asset's short memory as it will be once this record is learned: a draft, or the asset's own.
        self.recent = self.draft = Recent(sensors)
        # Under the present relations, and under any others.
        self.residuals, self.others = Residuals(sensors), Residuals(sensors)
        # A sensor that this record shows to be an angle, or -1, and its period.
        self.angle, self.period = -1, 0.0
        # A sensor that is back from an accepted shift, or -1.
        self.returned = -1
        # How many sensors were read, the record's time, and that since the last one, in usual intervals.
        self.count, self.time, self.pause = 0, np.nan, 0.0
        # `calm` says that no sensor has moved abruptly of late.
        self.infinite = self.ready = self.calm = self.mature = False
        # How many sensors are past a red line, and the blames of those that the model does not have.
        self.crossings = 0
        self.foreign: tuple[Blame, ...] = ()
        # `place` is the statistic's position in a calibration.
        self.statistic = self.place = self.smoothed = self.score = 0.0
        # The largest of `share`, and the same with those of sensors in alarm raised by the slack.
        self.strength = self.held = 0.0
        # Whether an operator has said that the like of this record is normal.
        self.normal = False

    def row(self, name: str) -> Floats:
        return np.asarray(self.memory[ROWS.index(name)])

    def cells(self, name: str) -> Cells:
        return algebra.skip(algebra.doubles(self.memory), algebra.index(ROWS.index(name)) * self.sensors)

    def follow(self, rules: SensorRules | None, names: Names) -> None:
        self.rules, self.names, self.lines, self.contexts = rules, names, False, False
        self.row("context")[:] = 0
        if rules is not None:
            table = self.memory[ROWS.index("low_line") :] = rules.table(names)
            self.lines, self.contexts = bool(np.isfinite(table[:2]).any()), bool(table[2].any())

    def line(self, sensor: int) -> float:
        """The red line that it has crossed."""
        return self.high_line[sensor] if self.crossing(sensor) > 0 else self.low_line[sensor]

    def crossing(self, sensor: int) -> float:
        """How far its reading is above its high red line, or below its low one as a negative number."""
        reading = self.raw[sensor]
        if self.lines and reading > self.high_line[sensor]:
            return reading - self.high_line[sensor]
        return reading - self.low_line[sensor] if self.lines and reading < self.low_line[sensor] else 0.0

    def of(self, check: int) -> Cells:
        """The evidence of that check, by sensor."""
        return algebra.skip(self.evidence, OF_RECORD + check * self.sensors)

    def readings(self, kept: Cells) -> Cells:
        """With NaN for the sensors that are not kept. Valid until `spare` is next used."""
        for j in range(self.sensors):
            self.spare[j] = self.x[j] if kept[j] != 0 else algebra.NAN
        return self.spare
