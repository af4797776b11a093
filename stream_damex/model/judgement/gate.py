"""Which sensors are in alarm, and which are out: kept from being learned, and from predicting the others.

A sensor is out while it is past a limit. It is in alarm too, unless that is a change that has been accepted.
The record as a whole counts as one more sensor, after the last.
"""

from __future__ import annotations

from enum import IntEnum
from typing import TYPE_CHECKING

import numpy as np

from ... import tuning
from ...ranks import Floats
from ..evidence import checks
from ..evidence.checks import Check
from ..kernels import algebra
from ..reference.intake import Queue

if TYPE_CHECKING:
    from ..evidence.assessment import Assessment
    from ..evidence.recent import Recent
    from ..kernels.algebra import Cells
    from .limits import Limits

OF_RECORD, CHECKS = checks.OF_RECORD, checks.CHECKS
RESIDUAL, DRIFT, SWING, STILL = Check.RESIDUAL, Check.DRIFT, Check.SWING, Check.STILL
# `checks.OF_RESIDUALS` as a set of bits, which compiled code can test.
_RESIDUAL_BITS = sum(1 << check for check in checks.OF_RESIDUALS)
QUIET_RECORDS, SLACK, ABRUPT, LONG_RATE = tuning.QUIET_RECORDS, tuning.SLACK, tuning.ABRUPT, tuning.LONG_RATE
# What is known to last already, as wear and an accepted change are, is accepted this many times as soon.
HASTE = 8.0
LONGEST_SPIKE, WEAK_HASTE, WATCH = tuning.LONGEST_SPIKE, tuning.WEAK_HASTE, tuning.WATCH
WEAK, ON_DELAY, BEYOND_CHANCE = tuning.WEAK, tuning.ON_DELAY, tuning.BEYOND_CHANCE
# An alarm is lasting from this much pressure.
LASTING = 128.0
# During the on-delay, a sensor is held at this share of its limit.
NEARLY = 0.99
# A change is broad if it moves more than one sensor, and more than this share of them.
BROAD = 0.25
# What a sensor with no excess counts as having, so that it has a side.
SMALLEST_EXCESS = 1e-300
# The order is part of the saved state.
ROWS = (
    "out",
    "alarm",
    "cause",
    "peak",
    "run",
    "spikes",
    "pressure",
    "excess",
    "accepted",
    "grace",
    "shift",
    "watch",
)


class Accepted(IntEnum):
    """What becomes of an accepted change."""

    HELD_APART = 1
    LEARNED = 2


LEARNED = Accepted.LEARNED


class Gate:
    """One asset's, for one model. `memory` has each of `ROWS` for each sensor. `vectors` has two of evidence:
    the maxima of the present alarm, and the ceilings up to which accepted changes raise none. `rows` is a
    sample of the records in alarm, as a queue has them, in case they are to be learned after all."""

    def __init__(self, memory: Floats, vectors: Floats, rows: Floats) -> None:
        self.rows = Queue(rows)
        self.memory, self.vectors, self.sensors = memory, vectors, memory.shape[1] - 1
        # For how many more quiet records it stays out, and in alarm.
        self.out, self.alarm = self.cells("out"), self.cells("alarm")
        # The check that put it out, and its largest excess in the present alarm, or 0 if it has no part in
        # it.
        self.cause, self.peak = self.cells("cause"), self.cells("peak")
        # How many records in a row it has been past a limit, and how many of its last such runs were spikes.
        self.run, self.spikes = self.cells("run"), self.cells("spikes")
        # Its records in alarm less the others since, and how far above its expected value it has read.
        self.pressure, self.excess = self.cells("pressure"), self.cells("excess")
        # Of an accepted change: its kind, the records left in which it sets its ceilings, and what is
        # subtracted from the readings.
        self.accepted, self.grace, self.shift = (
            self.cells("accepted"),
            self.cells("grace"),
            self.cells("shift"),
        )
        # For how many more records it is watched, after a lasting alarm.
        self.watch = self.cells("watch")
        self.highest, self.ceiling = algebra.doubles(vectors[0]), algebra.doubles(vectors[1])
        # The first `active` of these are the sensors that it has anything to remember of, in order.
        self.listing = np.empty(self.sensors + 1)
        self.listed = algebra.doubles(self.listing)
        self.count()

    def row(self, name: str) -> Floats:
        return np.asarray(self.memory[ROWS.index(name)])

    def cells(self, name: str) -> Cells:
        return algebra.skip(
            algebra.doubles(self.memory), algebra.index(ROWS.index(name)) * (self.sensors + 1)
        )

    def widened(self, more: int) -> Gate:
        """A copy."""
        vectors = [checks.widened(self.vectors[0], more, -np.inf), checks.widened(self.vectors[1], more, 0.0)]
        memory = np.insert(self.memory, [self.sensors] * more, 0.0, axis=1)
        return Gate(memory, np.array(vectors), self.rows.widened(more).waiting())

    def count(self) -> None:
        """Bring what follows from `memory` up to date."""
        self.list_all()
        self.count_listed()

    def list_all(self) -> None:
        self.active = self.sensors + 1
        for j in range(self.active):
            self.listed[j] = j

    def member(self, place: int) -> int:
        return algebra.index(self.listed[place])

    def count_listed(self) -> None:
        listed, self.active, self.outs, self.alarms, self.most_pressure = self.active, 0, 0, 0, 0.0
        for place in range(listed):
            j = self.member(place)
            self.listed[self.active] = j
            self.active += self.is_active(j)
            self.outs += self.out[j] > 0 and j < self.sensors
            self.alarms += self.alarm[j] > 0 and j < self.sensors
            self.most_pressure = max(self.most_pressure, self.pressure[j])
        self.in_alarm = self.alarms > 0 or self.alarm[self.sensors] > 0

    def clear(self, recent: Recent) -> None:
        """End the present alarm, and drop what the asset's short memory has gathered of it."""
        for j in range(self.sensors + 1):
            if self.alarm[j] > 0 and j < self.sensors:
                recent.restart(j, recent.last[j])
                recent.current[j] = recent.wear[j] = recent.still[j] = recent.noise[j] = 0.0
            self.out[j] *= self.alarm[j] == 0
            self.alarm[j] = self.pressure[j] = self.peak[j] = self.watch[j] = 0.0
        self.vectors[0], recent.lasting = -np.inf, 0.0
        self.count()

    def is_active(self, j: int) -> bool:
        held = self.out[j] + self.alarm[j] + self.accepted[j] + self.watch[j]
        return held + self.pressure[j] + self.run[j] > 0

    def is_delayed(self, found: Assessment, j: int) -> bool:
        """Whether it has only just crept past a limit, in an ordinary record. That may be a chance peak."""
        if j == self.sensors or self.out[j] + self.alarm[j] > 0 or not 1 <= found.plain[j] < WEAK:
            return False
        sudden = found.leap[j] > ABRUPT or found.of(RESIDUAL)[j] > BEYOND_CHANCE
        return self.run[j] + 1 < ON_DELAY and not sudden and found.plain[self.sensors] < 1

    def is_distrusted(self, sensor: int) -> bool:
        """Whether nothing is to be learned of it."""
        return self.out[sensor] > 0 or (self.watch[sensor] > 0 and self.accepted[sensor] != LEARNED)

    def distrusts_any(self) -> bool:
        for place in range(self.active):
            if self.is_distrusted(self.member(place)):
                return True
        return False

    def is_broad(self, sensors: int) -> bool:
        return sensors > max(1.0, BROAD * self.sensors)

    def is_muted(self, sensor: int) -> bool:
        return self.out[sensor] > 0 and self.alarm[sensor] == 0

    def is_settling(self) -> bool:
        """Whether a change has just been accepted, to be learned."""
        for place in range(self.active):
            if self.grace[self.member(place)] > 0 and self.accepted[self.member(place)] == LEARNED:
                return True
        return False

    def screen(self, found: Assessment) -> None:
        """Fill in `usable`."""
        algebra.copy(found.usable, found.known, self.sensors)
        for j in range(self.sensors if self.outs else 0):
            found.usable[j] *= self.out[j] == 0

    def undo_shift(self, found: Assessment) -> bool:
        """If a sensor is plainly nearer to what it read before its shift, judge it without that from now
        on."""
        found.returned, plain = -1, found.residuals
        for place in range(self.active):
            j = self.member(place)
            shift = self.shift[j]
            if shift == 0 or found.seen[j] == 0 or not (found.x[j] - plain.expected[j]) / shift < -0.5:
                continue
            lasting = found.recent.offset[j] * shift < -abs(shift) * min(
                1.0, abs(shift) / plain.spread[j] / 2
            )
            if lasting or abs(plain.residual[j]) > BEYOND_CHANCE:
                found.returned, found.x[j] = j, found.x[j] + shift
                found.step[j] = found.leap[j] = 0.0
                found.recent.restart(j, found.x[j])
                return True
        return False

    def weigh(self, found: Assessment, limits: Limits) -> None:
        """From `plain` to `share`, `strength` and `held`. O(d)."""
        d = self.sensors
        if found.contexts:
            _allow_for_context(found)
        algebra.copy(found.share, found.plain, d + 1)
        found.held, shared_out = 0.0, False
        for place in range(self.active):
            j = self.member(place)
            if self.watch[j] > 0:
                found.plain[j] = found.share[j] = found.plain[j] * (1 + SLACK)
            if self.accepted[j] != 0 and found.plain[j] * (1 + SLACK) >= 1:
                if not shared_out:
                    limits.share_out(found.evidence, found.shares)
                    shared_out = True
                found.share[j] = min(found.plain[j], self.allow(found.shares, limits, j))
            # A sensor that hovers about its limit stays flagged, and is not told again and again.
            found.held = max(found.held, found.share[j] * (1 + SLACK) * (self.alarm[j] > 0))
        found.strength = algebra.largest(found.share, d + 1)
        if found.strength >= 1:
            for j in range(d):
                if found.share[j] >= 1 and self.is_delayed(found, j):
                    found.share[j] = NEARLY
            found.strength = algebra.largest(found.share, d + 1)
        found.held = max(found.held, found.strength)

    def weigh_score(self, found: Assessment, share: float) -> None:
        """The same where no check counts, and the score stands in for that of the record as a whole."""
        d = self.sensors
        for j in range(d):
            found.plain[j] = found.share[j] = 0.0
        found.plain[d] = share
        found.share[d] = found.strength = found.held = share * (self.accepted[d] == 0)

    def cell(self, check: int, sensor: int) -> int:
        """Its place in a vector of evidence. The record's two checks repeat to make up the number."""
        return OF_RECORD + check * self.sensors + sensor if sensor < self.sensors else check % OF_RECORD

    def allow(self, shares: Cells, limits: Limits, sensor: int) -> float:
        """Make the sensor's shares those of its ceilings, where these are higher. Returns the largest."""
        worst, counts = 0.0, self.grace[sensor] == 0
        if sensor < self.sensors and self.ceiling[self.cell(STILL, sensor)] > 0:
            # Nothing more can be wrong with a sensor that is known to be stuck, while it is.
            counts = counts and shares[self.cell(STILL, sensor)] < 1
        for check in range(CHECKS if sensor < self.sensors else OF_RECORD):
            i = self.cell(check, sensor)
            shares[i] *= counts / max(self.ceiling[i] * limits.inverse[i], 1.0)
            worst = max(worst, shares[i])
        return worst

    def share_out(self, found: Assessment, limits: Limits) -> None:
        """Fill in `shares`, with context, watches and accepted changes allowed for."""
        limits.share_out(found.evidence, found.shares)
        for j in range(self.sensors + 1):
            for check in range(CHECKS if j < self.sensors and (found.contexts or self.watch[j] > 0) else 0):
                i = self.cell(check, j)
                found.shares[i] = min(found.shares[i] * (1 + SLACK * (self.watch[j] > 0)), found.plain[j])
            if self.accepted[j] != 0:
                self.allow(found.shares, limits, j)

    def worst_check(self, shares: Cells, sensor: int) -> int:
        worst = 0
        for check in range(CHECKS):
            if shares[self.cell(check, sensor)] > shares[self.cell(worst, sensor)]:
                worst = check
        return worst

    def update(self, found: Assessment, limits: Limits, watchful: bool, weight: float) -> bool:
        """Take in a record, which adds `weight` to the pressure. Returns whether any of it may be learned.
        Unless `watchful`, no sensor goes out."""
        if not (self.active or found.strength >= NEARLY):
            return True
        if found.returned >= 0:
            self.shift[found.returned] = 0.0
        newcomer = -1
        if not watchful or self.has_passed(found):
            self.list_all()
            newcomer = self.newcomer(found, limits) if watchful else -1
        if newcomer >= 0:
            self.put_out(found, limits, newcomer)
        for place in range(self.active):
            j = self.member(place)
            if self.is_active(j) or found.plain[j] >= 1 or not watchful:
                self.follow(found, j, watchful, weight)
        self.spend_grace(found, limits)
        self.count_listed()
        if self.in_alarm and watchful:
            algebra.raise_to(self.highest, found.evidence, found.length)
        unexplained = self.alarm[self.sensors] > 0 and not self.alarms
        return not (watchful and (newcomer >= 0 or unexplained or self.is_broad(self.alarms)))

    def has_passed(self, found: Assessment) -> bool:
        """Whether a sensor that is not out has passed a limit, which no accepted change allows for."""
        for j in range(self.sensors + 1):
            if (
                found.plain[j] >= 1
                and self.out[j] == 0
                and (self.accepted[j] != LEARNED or found.share[j] >= 1)
            ):
                return True
        return False

    def has_newcomer(self, found: Assessment) -> bool:
        """Whether a sensor that is not in alarm has passed a limit."""
        for j in range(self.sensors):
            if found.share[j] >= 1 and self.alarm[j] == 0:
                return True
        return False

    def standing(self, found: Assessment, sensor: int) -> float:
        """The share that decides whether it is out."""
        learning = self.accepted[sensor] == LEARNED or self.is_delayed(found, sensor)
        return found.share[sensor] if learning else found.plain[sensor]

    def newcomer(self, found: Assessment, limits: Limits) -> int:
        """The sensor to put out next, or -1. It is one a record, since the others may only look odd beside
        it."""
        d, worst, highest = self.sensors, -1, 1.0
        limits.share_out(found.evidence, found.shares)
        for j in range(d):
            if self.out[j] == 0 and self.standing(found, j) >= highest:
                worst, highest = j, self.standing(found, j)
        if worst < 0:
            return d if self.out[d] == 0 and self.standing(found, d) >= 1 else -1
        check = self.worst_check(found.shares, worst)
        if of_residuals(check):
            # A faulty sensor pulls its partners off too, and they may have the tighter limits.
            evidence = found.of(check)
            for j in range(d):
                near = (
                    self.out[j] == 0 and min(found.shares[self.cell(check, j)], self.standing(found, j)) >= 1
                )
                if near and evidence[j] > evidence[worst]:
                    worst = j
        return worst

    def put_out(self, found: Assessment, limits: Limits, sensor: int) -> None:
        d, recent, cause = self.sensors, found.recent, self.worst_check(found.shares, sensor)
        self.out[sensor], self.cause[sensor], self.run[sensor] = QUIET_RECORDS, cause, 0.0
        # What led up to this is part of the fault. If it were kept, each return would raise the limit.
        for check in range(CHECKS):
            limits.open[self.cell(check, sensor)] = limits.open[self.cell(check, d)] = -algebra.INFINITY
        if sensor == d:
            return
        if self.pressure[sensor] == 0:
            self.excess[sensor] = excess(found, sensor)
        for j in range(d):  # The others' averages were pulled off by this sensor.
            if self.out[j] == 0:
                recent.offset[j] = 0.0
                recent.swing[j] *= cause != SWING
                recent.wear[j] *= cause != DRIFT

    def follow(self, found: Assessment, j: int, watchful: bool, weight: float) -> None:
        share, is_sensor = found.share[j], j < self.sensors
        self.out[j] = _held(self.out[j], self.standing(found, j)) if self.out[j] > 0 else 0.0
        lasts = is_sensor and found.mature and self.pressure[j] > LASTING and self.alarm[j] > 0
        self.watch[j] = WATCH if lasts and not found.normal else max(self.watch[j] - weight, 0.0)
        self.alarm[j] = _held(self.alarm[j], share) if self.out[j] > 0 or not watchful else 0.0
        if self.alarm[j] > 0 and watchful and (is_sensor or not self.alarms):
            known = found.normal or self.accepted[j] != 0 or (is_sensor and self.cause[j] == DRIFT)
            weak = share < WEAK and not found.mature
            self.pressure[j] += HASTE * weight if known else max(weight, WEAK_HASTE * weak * (weight > 0))
        else:
            self.pressure[j] = max(self.pressure[j] - weight, 0.0)
        if is_sensor and self.out[j] + self.alarm[j] == 0 and share >= NEARLY:
            self.run[j] += 1
        elif not (is_sensor and watchful):
            self.run[j] = 0.0
        elif found.seen[j] != 0:
            self.note_excess(found, j)

    def note_excess(self, found: Assessment, j: int) -> None:
        """How far off a reading in alarm is, and whether the run that has just ended was a spike."""
        back = self.run[j] > 0 and found.leap[j] > ABRUPT and found.of(RESIDUAL)[j] < BEYOND_CHANCE
        if found.share[j] * (1 + SLACK) >= 1 and self.alarm[j] > 0 and not back:
            off = excess(found, j) or SMALLEST_EXCESS
            self.excess[j] += LONG_RATE * (off - self.excess[j])
            self.peak[j] = off if abs(off) > abs(self.peak[j]) else self.peak[j]
            self.run[j] += 1
            self.spikes[j] *= self.run[j] <= LONGEST_SPIKE
        else:
            self.spikes[j] += 0 < self.run[j] <= LONGEST_SPIKE and found.leap[j] > ABRUPT
            self.run[j] = 0.0

    def spend_grace(self, found: Assessment, limits: Limits) -> None:
        """Let each change that has just been accepted set its ceilings by this record. O(d)."""
        shared_out = False
        for place in range(self.active):
            j = self.member(place)
            if self.grace[j] > 0:
                if not shared_out:
                    limits.share_out(found.evidence, found.shares)
                    shared_out = True
                self.grace[j] -= 1
                self.raise_ceilings(found.shares, limits, j)

    def raise_ceilings(self, shares: Cells, limits: Limits, sensor: int) -> None:
        """To the slack above these shares of the limits."""
        for check in range(CHECKS):
            i = self.cell(check, sensor)
            if shares[i] * (1 + SLACK) >= 1:
                self.ceiling[i] = max(self.ceiling[i], (1 + SLACK) * shares[i] / limits.inverse[i])


def _allow_for_context(found: Assessment) -> None:
    """Context is never past a limit. While it is unusual, a reading that it explains is not either."""
    unusual = False
    for j in range(found.sensors):
        if found.context[j] != 0:
            unusual |= found.plain[j] * WEAK >= 1
            found.plain[j] = 0.0
    for j in range(found.sensors if unusual else 0):
        if found.seen[j] != 0 and found.step[j] != 0:
            found.plain[j] = min(found.plain[j], abs(found.residual[j]) / BEYOND_CHANCE)


def blank(sensors: int) -> Gate:
    vectors = np.zeros((2, checks.length(sensors)))
    vectors[0] = -np.inf
    return Gate(np.zeros((len(ROWS), sensors + 1)), vectors, np.empty((0, 1 + sensors)))


def of_residuals(check: int) -> bool:
    return _RESIDUAL_BITS >> check & 1 == 1


def excess(found: Assessment, sensor: int) -> float:
    """The reading less its expected value, or 0 if there is none."""
    plain = found.residuals
    off = found.x[sensor] - plain.expected[sensor] - found.lag[sensor] * plain.spread[sensor]
    return off if off == off else 0.0


def _held(records: float, share: float) -> float:
    """For how many more quiet records an alarm holds."""
    return QUIET_RECORDS if share >= 1 else max(records - (share * (1 + SLACK) < 1), 0.0)
