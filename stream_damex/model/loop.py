"""Takes records through a model, and through the alarms of their asset."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import labels, tuning
from ..ranks import Floats
from ..readings import Names
from ..results import Event, Explanation
from . import columns
from .alarms import changes, cones, episodes, verdicts
from .alarms.explain import describe, explain, red_score
from .columns import Columns
from .evidence.assessment import Assessment
from .kernels import algebra, footprint
from .visits import Visits

if TYPE_CHECKING:
    from ..sensor_rules import SensorRules
    from .alarms.asset import Asset, Verdict
    from .engine import Engine
    from .kernels.algebra import Cells

# Verdicts are looked at for the records that score at least this, which is where they can keep an episode
# open.
NOTABLE_SCORE = 2.0
WARM_UP = tuning.WARM_UP


def _seconds(t: Any) -> float:
    if t is None:
        return algebra.NAN
    if type(t) is float and abs(algebra.real(t)) < algebra.INFINITY:
        return t
    return labels.seconds(t)


def _apply_red_lines(found: Assessment, strangers: dict[Hashable, float] | None) -> None:
    """They hold for `strangers` too, which a frozen model never gets a slot for."""
    for j in range(found.sensors):
        if found.crossing(j) != 0:
            found.crossings += 1
            found.score = max(found.score, red_score(found.raw[j], found.line(j)))
    if strangers is not None and found.rules is not None:
        found.foreign = found.rules.crossings(strangers)
        for blame in found.foreign:
            found.crossings += 1
            found.score = max(found.score, red_score(blame.value, blame.line))


class Loop:
    """Room to work in, for a detector or a fleet. It holds nothing that was learned from records."""

    def __init__(self) -> None:
        self.threshold = algebra.INFINITY
        # The verdicts that hold for every asset.
        self.shared: list[Verdict] = []
        self.rules: SensorRules | None = None
        self.spare: dict[int, Assessment] = {}
        self.found, self.keys = Assessment(0), Columns((), ())
        # `found` still holds this asset's record from `score_one`, if the model's revision is the same.
        self.scored: Asset | None = None
        self.revision, self.time = 0, 0.0

    def use(self, rules: SensorRules | None) -> None:
        self.rules, self.scored = rules, None

    def share(self, event: Event, normal: bool) -> None:
        """Make the like of an episode normal for every asset, or no longer."""
        self.shared[:], self.scored = verdicts.shared_after(self.shared, event, normal), None

    def score_one(self, engine: Engine, asset: Asset, x: Mapping[Any, Any], t: labels.Time) -> float:
        time, found = _seconds(t), self.assessment(engine)
        strangers = self.read(engine, x, found.raw)
        asset.meet(engine)
        self.assess(asset, found, strangers, time, False)
        self.scored, self.revision, self.time = asset, engine.revision, time
        return found.score

    def explain_one(self, engine: Engine, asset: Asset, x: Mapping[Any, Any], t: labels.Time) -> Explanation:
        self.score_one(engine, asset, x, t)
        self.scored = None
        return explain(asset, self.found)

    def learn_one(
        self, engine: Engine, asset: Asset, x: Mapping[Any, Any], t: labels.Time, frozen: bool
    ) -> list[Event]:
        time = _seconds(t)
        same = self.scored is asset and asset.engine is engine and self.revision == engine.revision
        same = same and (time == self.time or (time != time and self.time != self.time))
        found = self.assessment(engine)
        strangers = self.read(engine, x, found.spare)
        if not (
            same
            and strangers is None
            and not found.foreign
            and algebra.same(found.raw, found.spare, found.sensors)
        ):
            algebra.copy(found.raw, found.spare, found.sensors)
            asset.meet(engine)
            self.assess(asset, found, strangers, time, False)
        if strangers is not None and not frozen:
            found = self.with_strangers(asset, found, strangers, time)
        events: list[Event] = []
        self.step(asset, found, frozen, 0, events)
        return events

    def run(
        self,
        pairs: list[tuple[Engine, Asset]],
        X: Floats,
        sensors: Names,
        times: Floats,
        frozen: bool,
        apart: int,
        details: Floats | None = None,
    ) -> tuple[Floats, list[Event]]:
        """Score, then learn, the rows, in the order of their `Visits`. Gives three rows: the scores, and 1 or
        0 for ready and for attention. `details` gets each row's expected values, and then its s_n."""
        count, width = len(pairs), len(sensors)
        if X.shape != (count, width) or times.shape != (count,):
            raise ValueError("X does not match its assets, sensors and times")
        events: list[Event] = []
        visits, outcome = Visits(pairs, apart), np.empty((count, 3))
        times = visits.in_turn(times)
        cells, time, out = algebra.doubles(X), algebra.doubles(times), algebra.doubles(outcome)
        for visit in range(len(visits.assets)):
            engine, asset, coming = visits.engines[visit], visits.assets[visit], visits.after(visit, 2)
            for turn in range(visits.start(visit), visits.start(visit + 1)):
                row = visits.row(turn)
                footprint.fetch_cells(algebra.skip(cells, visits.row(turn + 2) * width), width)
                coming.dose()
                found = self.assess_row(
                    engine, asset, sensors, algebra.skip(cells, row * width), time[turn], frozen
                )
                out[3 * turn], out[3 * turn + 1] = found.score, found.ready
                if details is not None:
                    describe(asset, found, details[row])
                coming.dose()
                self.step(asset, found, frozen, row, events)
                out[3 * turn + 2] = asset.attention
            asset.chart()
        return visits.by_row(outcome), events

    def assess_row(
        self, engine: Engine, asset: Asset, sensors: Names, cells: Cells, time: float, frozen: bool
    ) -> Assessment:
        if asset.given is not sensors or asset.known is not engine.names:
            asset.columns, asset.given, asset.known = (
                columns.matched(sensors, engine.names),
                sensors,
                engine.names,
            )
        found = self.assessment(engine)
        strangers = asset.columns.gather(cells, found.raw)
        asset.meet(engine)
        # A base detector may refuse the record, which must then leave no trace.
        self.assess(asset, found, strangers, time, strangers is None and engine.plugin is None)
        if strangers is not None and not frozen:
            return self.with_strangers(asset, found, strangers, time)
        return found

    def assessment(self, engine: Engine) -> Assessment:
        self.scored = None
        if self.found.sensors != len(engine.names):
            self.spare[self.found.sensors] = self.found
            self.found = self.spare.get(len(engine.names)) or Assessment(len(engine.names))
        if self.found.rules is not self.rules or (
            self.rules is not None and self.found.names is not engine.names
        ):
            self.found.follow(self.rules, engine.names)
        return self.found

    def read(self, engine: Engine, x: Mapping[Any, Any], row: Cells) -> dict[Hashable, float] | None:
        record = x if type(x) is dict else dict(x)
        if self.keys.known is not engine.names:
            self.keys = Columns(tuple(record), engine.names)
        return self.keys.read(record, row)

    def with_strangers(
        self, asset: Asset, before: Assessment, strangers: dict[Hashable, float], time: float
    ) -> Assessment:
        """Add new sensors, and find again for learning. The record keeps the score that it had."""
        engine = asset.engine
        engine.add_sensors(list(strangers))
        found = self.assessment(engine)
        added = [strangers[name] for name in engine.names[before.sensors :]]
        found.row("raw")[:] = [*before.row("raw"), *added]
        asset.meet(engine)
        self.assess(asset, found, None, time, False)
        found.score, found.ready = before.score, before.ready
        return found

    def assess(
        self,
        asset: Asset,
        found: Assessment,
        strangers: dict[Hashable, float] | None,
        time: float,
        final: bool,
    ) -> None:
        asset.engine.assess(found, asset.recent, asset.gate, time, final)
        found.crossings, found.foreign = 0, ()
        if found.score >= NOTABLE_SCORE and found.ready and (asset.verdicts or self.shared):
            verdicts.apply(asset, found, self.shared)
        if self.rules is not None:
            _apply_red_lines(found, strangers)

    def step(self, asset: Asset, found: Assessment, frozen: bool, row: int, events: list[Event]) -> None:
        """Act on an assessed record. One that the asset has sent before teaches nothing, and tells
        nothing."""
        engine, gate, episode = asset.engine, asset.gate, asset.episode
        new = not asset.repeats.includes(found)
        if new:
            if found.crossings or episode is not None or (found.ready and found.score >= self.threshold):
                episodes.advance(asset, found, self.threshold, row, events)
            asset.repeats.note(found, found.strength >= 1 and not gate.in_alarm)

        learning, in_alarm = new and not frozen and found.count > 0, gate.in_alarm
        watchful = engine.records >= WARM_UP and engine.patience > 0
        weight = changes.weight(found) if learning and gate.active else 1.0 * learning
        admitted = gate.update(found, engine.limits, watchful, weight)
        if learning:
            engine.learn(found, gate, admitted)
            if gate.active or gate.rows.count:
                changes.keep(asset, found)
            if gate.most_pressure >= engine.patience > 0:
                changes.accept(asset, found, row, events)
        if in_alarm and watchful and not gate.in_alarm:
            cones.count(asset, learning)
        if new and asset.changes:
            changes.watch(asset, found)

        asset.records += 1
        engine.revision += 1
        if found.recent is not asset.recent:
            asset.recent, found.draft = found.draft, asset.recent
