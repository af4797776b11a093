"""Which sensors are to blame for a score."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ... import tuning
from ...ranks import Floats
from ...readings import Names
from ...results import Blame, Cone, Explanation, Reason, Side
from ..evidence import checks
from ..evidence.checks import Check
from ..judgement import gate as gates
from ..kernels import algebra

if TYPE_CHECKING:
    from ..evidence.assessment import Assessment
    from .asset import Asset

PIVOT, HIGHEST_SCORE, CHECKS = tuning.PIVOT, tuning.HIGHEST_SCORE, checks.CHECKS
RELATION, RESIDUAL, CHANGE, JUMP, NOISE = (
    Check.RELATION,
    Check.RESIDUAL,
    Check.CHANGE,
    Check.JUMP,
    Check.NOISE,
)
STILL, MISSING, DRIFT, SWING, DWELL = Check.STILL, Check.MISSING, Check.DRIFT, Check.SWING, Check.DWELL
_SIDES: tuple[Side, Side] = ("high", "low")
MOST_BLAMED = 8
BEYOND_CHANCE = tuning.BEYOND_CHANCE
# A check gave the score if it has this share of the highest check's, and that of what the score implies.
NEAR_HIGHEST, NEAR_SCORE = 0.9, 0.75
# The usual range is this many standard deviations either side of a set point.
USUAL_DEVIATIONS = 2.58
# A sensor with at most this many steps in its whole range takes only its own few values.
FEW_STEPS = 8.0


class Named(NamedTuple):
    blame: Blame
    spread: float
    """Of the sensor's residual, in its own unit."""
    share: float
    """The largest share of its limit that one of the sensor's checks has reached."""


def explain(asset: Asset, found: Assessment) -> Explanation:
    """Of a record that has just been assessed. O(d log n), and a record's cost for each sensor named."""
    tails = asset.engine.tails
    columns, radius, count = tails.cone(found.x, found.seen, found.shares)
    size, k = tails.window.size, tails.k
    cone = named_cone(asset.engine.names, columns) if size > 0 and radius >= size / float(k) else frozenset()
    blamed = tuple([each.blame for each in blames(asset, found)])
    return Explanation(found.score, blamed, cone, count / k, count / k / radius, size, found.ready)


def describe(asset: Asset, found: Assessment, out: Floats) -> None:
    """Fill in the expected value of each column of its batch that the model knows, and last its s_n."""
    inquiry, columns, tails = Inquiry(asset, found), asset.columns, asset.engine.tails
    for column, name in enumerate(columns.given):
        if (slot := asset.engine.slots.get(name)) is not None:
            out[column] = inquiry.expected(slot)
    _, radius, count = tails.cone(found.x, found.seen, found.shares)
    out[-1] = count / tails.k / radius if tails.window.size > 0 else algebra.NAN


def red_score(reading: float, line: float) -> float:
    """A crossing scores above all else, and the more the further it goes, so that an episode's peak
    follows."""
    return HIGHEST_SCORE + 2 - 1 / (1 + abs(reading - line) / (abs(line) or 1.0))


def blames(asset: Asset, found: Assessment) -> list[Named]:
    """Name the worst sensor, take it away, and ask again: a sensor that only looked odd beside the worst one
    is then cleared."""
    inquiry = Inquiry(asset, found)
    named = [Named(blame, 0.0, 1.0) for blame in found.foreign]
    while len(named) < MOST_BLAMED and (sensor := inquiry.worst(not named)) >= 0:
        named.append(inquiry.blame(sensor))
    return named


def named_cone(names: Names, columns: Iterable[int]) -> Cone:
    return frozenset([(names[column // 2], _SIDES[column % 2]) for column in columns])


class Inquiry:
    """A record, less the sensors that have been named."""

    def __init__(self, asset: Asset, found: Assessment) -> None:
        self.engine, self.gate, self.found = asset.engine, asset.gate, found
        self.begin()

    def begin(self) -> None:
        engine, found = self.engine, self.found
        self.room, self.sensors, self.memory = found.others, found.sensors, np.ones(2 * found.sensors)
        # 1 for the sensors that may still predict others, and for those that have not been named.
        self.usable = algebra.doubles(self.memory)
        self.left = algebra.skip(self.usable, self.sensors)
        algebra.copy(self.usable, found.usable, self.sensors)
        engine.relations.judge(found.x, found.known, self.usable, self.room)
        self.gate.share_out(found, engine.limits)
        highest = 0.0
        for j in range(self.sensors):
            if found.plain[j] > highest:
                highest = max(highest, self.share(self.gate.worst_check(found.shares, j), j))
        implied = algebra.sqrt(min(found.score / PIVOT, 1.0))
        self.notable = min(1.0, max(NEAR_HIGHEST * highest, NEAR_SCORE * implied))

    def share(self, check: int, sensor: int) -> float:
        return self.found.shares[self.gate.cell(check, sensor)] * self.engine.sensor_checks

    def standing(self, check: int, sensor: int, first: bool) -> float:
        """The share, unless the sensor has been named, or its residual was owed to one that has."""
        residual, at_first = abs(self.room.residual[sensor]), abs(self.found.residuals.residual[sensor])
        doubtful = not first and gates.of_residuals(check) and self.gate.alarm[sensor] == 0
        if doubtful and residual < max(at_first / 2, BEYOND_CHANCE):
            return 0.0
        return self.share(check, sensor) * self.left[sensor]

    def worst(self, first: bool) -> int:
        """-1 if no sensor is left to blame."""
        worst, how, highest, enough = -1, 0, 0.0, self.notable if first else 1.0
        for j in range(self.sensors if self.found.crossings else 0):
            crosses = self.left[j] != 0 and self.found.crossing(j) != 0
            if crosses and red_score(self.found.raw[j], self.found.line(j)) > highest:
                worst, highest = j, red_score(self.found.raw[j], self.found.line(j))
        if worst >= 0:
            return worst
        for j in range(self.sensors):
            if (
                self.left[j] != 0
                and abs(self.found.raw[j]) == algebra.INFINITY
                and self.found.context[j] == 0
            ):
                return j
            for check in range(CHECKS if self.found.plain[j] >= max(highest, enough) else 0):
                if self.standing(check, j, first) > highest:
                    worst, how, highest = j, check, self.standing(check, j, first)
        if worst < 0 or highest < enough:
            return self.farthest(first)
        if gates.of_residuals(how):
            # A faulty sensor pulls its partners off too, and they may have the tighter limits.
            evidence = self.found.of(how)
            for j in range(self.sensors):
                if self.standing(how, j, first) >= highest / 2 and evidence[j] > evidence[worst]:
                    worst = j
        return worst

    def farthest(self, first: bool) -> int:
        """Where no check stands out: the sensor that is farthest from usual, and from the others."""
        worst, highest = -1, 0.0
        for j in range(self.sensors):
            deviation, residual = abs(self.room.deviation[j]), abs(self.room.residual[j])
            open_to_blame = self.found.seen[j] * self.left[j] > self.found.context[
                j
            ] and not self.gate.is_muted(j)
            stands_out = first or max(deviation, residual) >= BEYOND_CHANCE
            if open_to_blame and stands_out and deviation + residual > highest:
                worst, highest = j, deviation + residual
        return worst

    def blame(self, sensor: int) -> Named:
        engine, found, room = self.engine, self.found, self.room
        check = self.gate.worst_check(found.shares, sensor)
        alone = abs(room.residual[sensor]) <= abs(room.deviation[sensor])
        # Its own reading may have pointed to the wrong conditions, so it is judged again without that.
        self.left[sensor] = self.usable[sensor] = 0.0
        engine.relations.judge(found.x, found.known, self.usable, room)
        spread, (low, high) = room.spread[sensor], self.usual(sensor)
        expected = room.expected[sensor] + self.lag(sensor)
        reason, sign = self.reason(sensor, check, not low <= found.x[sensor] <= high, alone, expected)
        if reason == "extreme" and not low <= found.x[sensor] <= high:
            sign = found.x[sensor] - low
        if reason == "drift" and engine.anchor is not None:
            engine.anchor.judge(found.x, found.known, self.usable, room)
            expected = room.expected[sensor]
            engine.relations.judge(found.x, found.known, self.usable, room)
        shift = self.gate.shift[sensor] * (found.returned != sensor)
        usual, expected = (low + shift, high + shift), self.possible(sensor, expected) + shift
        line, share = algebra.NAN, self.share(check, sensor)
        if found.crossing(sensor) != 0:
            reason, sign, share = "red_line", found.crossing(sensor), max(share, 1.0)
            line = found.line(sensor)
        name, side = engine.names[sensor], _SIDES[int(sign < 0)]
        blame = Blame(name, side, found.raw[sensor], usual, reason, expected, line)
        return Named(blame, spread if spread > 0 else 0.0, share)

    def lag(self, sensor: int) -> float:
        return self.found.lag[sensor] * self.found.residuals.spread[sensor]

    def expected(self, sensor: int) -> float:
        """Given all the usable sensors. It leaves out an accepted change, which thus goes on showing."""
        return self.possible(sensor, self.room.expected[sensor] + self.lag(sensor))

    def reason(
        self, sensor: int, check: int, outside: bool, alone: bool, expected: float
    ) -> tuple[Reason, float]:
        """From its worst check, whether it is outside its usual range, and whether it is as odd by itself as
        beside the others. Also gives a number whose sign is the side."""
        recent, reading = self.found.recent, self.found.x[sensor]
        check = check if self.share(check, sensor) >= self.notable else -1
        if abs(self.found.raw[sensor]) == algebra.INFINITY:
            return "infinite", self.found.raw[sensor]
        if check == MISSING:
            return "missing", reading - expected
        if check == STILL or (self.share(STILL, sensor) >= 1 and not outside):
            return "stuck" if recent.before[sensor] == reading else "quiet", reading - expected
        steady = max(self.share(RELATION, sensor), self.share(CHANGE, sensor)) < 1
        if self.share(NOISE, sensor) >= self.notable and check in (NOISE, SWING) and steady:
            return "noisy", reading - expected
        if check == SWING:
            return "oscillation", reading - expected
        if check == DRIFT and steady:
            return "drift", recent.wear[sensor]
        if outside:
            return "extreme", reading - expected
        if check in (JUMP, CHANGE):
            return "jump", reading - (recent.before[sensor] if check == JUMP else recent.slow[sensor])
        if check == DWELL:
            return "drift", recent.level[sensor]
        if check == RELATION:
            return "relation", recent.offset[sensor]
        return "extreme" if alone and check != RESIDUAL else "relation", reading - expected

    def possible(self, sensor: int, expected: float) -> float:
        """The nearest value that the sensor could read. A switch has two, and a flow that is often 0 no
        less."""
        margins, period = self.engine.margins, self.engine.steps.period[sensor]
        least, most, step = margins.least[sensor], margins.most[sensor], margins.resolution[sensor]
        if expected != expected:
            return expected
        if period != 0:
            start = -period / 2 if self.found.raw[sensor] < 0 else 0.0
            return expected - period * algebra.floor((expected - start) / period)
        if most - least <= FEW_STEPS * step:
            return min(max(least + step * algebra.floor((expected - least) / step + 0.5), least), most)
        if margins.low[sensor] == least or expected < 0 <= min(least, self.found.x[sensor]):
            expected = max(expected, least)
        return min(expected, most) if margins.high[sensor] == most else expected

    def usual(self, sensor: int) -> tuple[float, float]:
        """Within the record's set point, if the asset has any."""
        margins = self.engine.margins
        centre, spread = self.engine.relations.set_point(sensor, self.room.condition)
        if not spread > 0:
            return margins.low[sensor], margins.high[sensor]
        return centre - USUAL_DEVIATIONS * spread, centre + USUAL_DEVIATIONS * spread
