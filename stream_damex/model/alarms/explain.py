"""Which sensors are to blame for a score."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

from ... import tuning
from ...readings import Names
from ...results import Blame, Cone, Explanation, Reason, Side
from ..evidence import checks
from ..evidence.checks import Check
from ..kernels import algebra

if TYPE_CHECKING:
    from ..engine import Engine
    from ..evidence.findings import Findings

PIVOT, OF_RECORD, CHECKS = tuning.PIVOT, checks.OF_RECORD, len(Check)
RELATION, RESIDUAL, CHANGE, JUMP, NOISE = (
    Check.RELATION,
    Check.RESIDUAL,
    Check.CHANGE,
    Check.JUMP,
    Check.NOISE,
)
STILL, MISSING, DRIFT = Check.STILL, Check.MISSING, Check.DRIFT
_SIDES: tuple[Side, Side] = ("high", "low")
_MOST_BLAMED = 8
# In standard deviations.
BEYOND_CHANCE = 4.0


class Named(NamedTuple):
    blame: Blame
    spread: float
    """Of the sensor's residual, in its own unit."""
    share: float
    """The largest share of its limit that one of the sensor's checks has reached."""


def explain(engine: Engine, found: Findings) -> Explanation:
    """Of a record that has just been assessed. O(d log n), and a record's cost for each sensor named."""
    columns, radius, count = engine.tails.cone(found.x, found.seen, found.shares)
    size, k = engine.tails.window.size, engine.tails.k
    cone = named_cone(engine.names, columns) if size > 0 and radius >= size / float(k) else frozenset()
    blamed = tuple([each.blame for each in blames(engine, found)])
    return Explanation(found.score, blamed, cone, count / k, count / k / radius, size, found.ready)


def blames(engine: Engine, found: Findings) -> list[Named]:
    """Name the worst sensor, take it away, and ask again: a sensor that only looked odd beside the worst one
    is then cleared."""
    case = Case(engine, found)
    named: list[Named] = []
    while len(named) < _MOST_BLAMED and (sensor := case.worst(not named)) >= 0:
        named.append(case.blame(sensor))
    return named


def named_cone(names: Names, columns: Iterable[int]) -> Cone:
    return frozenset([(names[column // 2], _SIDES[column % 2]) for column in columns])


def _of_relations(check: int) -> bool:
    return check in (RELATION, RESIDUAL, DRIFT)


class Case:
    """A record, less the sensors that have been named. It works in the spare room of the findings."""

    def __init__(self, engine: Engine, found: Findings) -> None:
        self.engine, self.found = engine, found
        self.begin()

    def begin(self) -> None:
        engine, found = self.engine, self.found
        self.room, self.sensors = found.anchored, found.sensors
        self.seen, self.left, self.at_first = found.kept, found.left, found.at_first
        algebra.copy(self.seen, found.seen, self.sensors)
        engine.relations.judge(found.x, self.seen, self.room)
        engine.limits.share_out(found.evidence, found.shares)
        highest = 0.0
        for j in range(self.sensors):
            self.left[j], self.at_first[j] = 1.0, abs(self.room.residual[j])
            highest = max(highest, self.share(self.worst_check(j), j))
        # A check that came this near its limit is what gave the score.
        self.notable = min(1.0, max(0.9 * highest, 0.75 * algebra.sqrt(min(found.score / PIVOT, 1.0))))

    def share(self, check: int, sensor: int) -> float:
        return self.found.shares[OF_RECORD + check * self.sensors + sensor] * self.engine.sensor_checks

    def worst_check(self, sensor: int) -> int:
        worst = 0 * sensor
        for check in range(CHECKS):
            worst = check if self.share(check, sensor) > self.share(worst, sensor) else worst
        return worst

    def standing(self, check: int, sensor: int, first: bool) -> float:
        """The share, unless the sensor has been named, or its residual was owed to one that has."""
        residual = abs(self.room.residual[sensor])
        if not first and _of_relations(check) and residual < max(self.at_first[sensor] / 2, BEYOND_CHANCE):
            return 0.0
        return self.share(check, sensor) * self.left[sensor]

    def worst(self, first: bool) -> int:
        """-1 if no sensor is left to blame."""
        worst, how, highest = -1 + 0 * self.sensors, 0 * self.sensors, 0.0
        for j in range(self.sensors):
            if self.left[j] != 0 and abs(self.found.raw[j]) == algebra.INFINITY:
                return j
            for check in range(CHECKS):
                if self.standing(check, j, first) > highest:
                    worst, how, highest = j, check, self.standing(check, j, first)
        if worst < 0 or highest < (self.notable if first else 1.0):
            return self.farthest(first)
        if _of_relations(how):
            # A faulty sensor pulls its partners off too, and they may have the tighter limits.
            evidence = algebra.skip(self.found.evidence, OF_RECORD + how * self.sensors)
            for j in range(self.sensors):
                if self.standing(how, j, first) >= highest / 2 and evidence[j] > evidence[worst]:
                    worst = j
        return worst

    def farthest(self, first: bool) -> int:
        """Where no check stands out: the sensor that is farthest from usual, and from the others."""
        worst, highest = -1 + 0 * self.sensors, 0.0
        for j in range(self.sensors):
            deviation, residual = abs(self.room.deviation[j]), abs(self.room.residual[j])
            if (
                self.seen[j] != 0
                and deviation + residual > highest
                and (first or max(deviation, residual) >= BEYOND_CHANCE)
            ):
                worst, highest = j, deviation + residual
        return worst

    def blame(self, sensor: int) -> Named:
        engine, found, room = self.engine, self.found, self.room
        value, expected = found.raw[sensor], engine.relations.expected(sensor, self.seen, room)
        spread = abs((found.x[sensor] - expected) / room.residual[sensor]) if room.residual[sensor] else 0.0
        low, high = self.usual(sensor)
        reason, sign = self.reason(sensor, low, high, expected)
        if reason == "drift" and engine.anchor is not None:
            engine.anchor.judge(found.x, self.seen, room)
            expected = engine.anchor.expected(sensor, self.seen, room)
        turns = value - found.x[sensor] if self.seen[sensor] != 0 else 0.0  # Of an angle.
        self.left[sensor] = self.seen[sensor] = 0.0
        engine.relations.judge(found.x, self.seen, room)
        if reason != "drift" and algebra.total(self.seen, self.sensors) == self.sensors - 1:
            # Its own reading may have pointed to the wrong conditions.
            expected = engine.relations.expected(sensor, self.seen, room)
        expected += turns
        blame = Blame(engine.names[sensor], _SIDES[int(sign < 0)], value, (low, high), reason, expected)
        return Named(blame, spread, self.share(self.worst_check(sensor), sensor))

    def reason(self, sensor: int, low: float, high: float, expected: float) -> tuple[Reason, float]:
        """With a number whose sign is the side."""
        recent, reading, check = self.found.recent, self.found.x[sensor], self.worst_check(sensor)
        check = check if self.share(check, sensor) >= self.notable else -1
        if abs(self.found.raw[sensor]) == algebra.INFINITY:
            return "infinite", self.found.raw[sensor]
        if check == MISSING:
            return "missing", reading - expected
        if check == STILL:
            return "stuck" if recent.before[sensor] == reading else "quiet", reading - expected
        steady = max(self.share(RELATION, sensor), self.share(CHANGE, sensor)) < 1
        if check == NOISE and steady:
            return "noisy", reading - expected
        if check == DRIFT and steady:
            return "drift", recent.wear[sensor]
        if not low <= reading <= high:
            return "extreme", reading - low
        if check in (JUMP, CHANGE):
            return "jump", reading - (recent.before[sensor] if check == JUMP else recent.slow[sensor])
        if check == RELATION:
            return "relation", recent.offset[sensor]
        if check == RESIDUAL:
            return "relation", reading - expected
        alone = abs(self.room.residual[sensor]) <= abs(self.room.deviation[sensor])
        return "extreme" if alone else "relation", reading - expected

    def usual(self, sensor: int) -> tuple[float, float]:
        """Within the record's set point, if the asset has any."""
        relations, margins = self.engine.relations, self.engine.margins
        if not relations.set_points or relations.reach[sensor] == 0:
            return margins.low[sensor], margins.high[sensor]
        centre = relations.local[self.room.condition * relations.size + sensor] / relations.reach[sensor]
        half = 2.58 / relations.reach[sensor] / relations.gain[sensor]
        return relations.mean[sensor] + centre - half, relations.mean[sensor] + centre + half
