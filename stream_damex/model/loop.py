"""Takes records through a model, and through the alarms of their asset."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import labels
from ..ranks import Floats
from ..readings import Names
from ..results import Event, Explanation
from . import columns
from .alarms import changes, episodes, verdicts
from .alarms.explain import explain
from .columns import Columns
from .evidence.findings import Findings
from .kernels import algebra, footprint
from .visits import Visits

if TYPE_CHECKING:
    from .alarms.asset import Asset
    from .alarms.records import Verdict
    from .engine import Engine
    from .kernels.algebra import Cells

LOOK_EVERY = changes.LOOK_EVERY


def _seconds(t: Any) -> float:
    if t is None:
        return algebra.NAN
    if type(t) is float and abs(algebra.real(t)) < algebra.INFINITY:
        return t
    return labels.seconds(t)


class Loop:
    """Room to work in, for a detector or a fleet. It holds nothing that was learned from records."""

    def __init__(self) -> None:
        self.threshold = algebra.INFINITY
        # The verdicts that hold for every asset.
        self.shared: list[Verdict] = []
        self.spare: dict[int, Findings] = {}
        self.found, self.keys = Findings(0), Columns((), ())
        # `found` still holds this asset's record from `score_one`, if the model's revision is the same.
        self.scored: Asset | None = None
        self.revision, self.time = 0, 0.0

    def share(self, event: Event, normal: bool) -> None:
        """Make the like of an episode normal for every asset, or no longer."""
        self.shared[:], self.scored = verdicts.shared_after(self.shared, event, normal), None

    def score_one(self, engine: Engine, asset: Asset, x: Mapping[Any, Any], t: labels.Time) -> float:
        time, found = _seconds(t), self.findings(engine)
        self.read(engine, x, found.raw)
        asset.meet(engine)
        self.assess(asset, found, time, False)
        self.scored, self.revision, self.time = asset, engine.revision, time
        return found.score

    def explain_one(self, engine: Engine, asset: Asset, x: Mapping[Any, Any], t: labels.Time) -> Explanation:
        self.score_one(engine, asset, x, t)
        self.scored = None
        return explain(engine, self.found)

    def learn_one(
        self, engine: Engine, asset: Asset, x: Mapping[Any, Any], t: labels.Time, frozen: bool
    ) -> list[Event]:
        time = _seconds(t)
        same = self.scored is asset and asset.engine is engine and self.revision == engine.revision
        same = same and (time == self.time or (time != time and self.time != self.time))
        found = self.findings(engine)
        strangers = self.read(engine, x, found.spare)
        if not (same and algebra.same(found.raw, found.spare, found.sensors)):
            algebra.copy(found.raw, found.spare, found.sensors)
            asset.meet(engine)
            self.assess(asset, found, time, False)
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
    ) -> tuple[Floats, list[Event]]:
        """Score, then learn, the rows, in the order of their `Visits`. Gives three rows: the scores, and 1 or
        0 for ready and for attention."""
        count, width = len(pairs), len(sensors)
        if X.shape != (count, width) or times.shape != (count,):
            raise ValueError("X does not match its assets, sensors and times")
        events: list[Event] = []
        visits, outcome = Visits(pairs, apart), np.empty((count, 3))
        times = visits.in_turn(times)
        cells, time, out = algebra.doubles(X), algebra.doubles(times), algebra.doubles(outcome)
        for visit in range(len(visits.assets)):
            engine, asset, coming = visits.engines[visit], visits.assets[visit], visits.after(visit, 2)
            self.findings(engine).residuals.cold = not visits.is_long(visit)
            for turn in range(visits.start(visit), visits.start(visit + 1)):
                row = visits.row(turn)
                footprint.fetch_cells(algebra.skip(cells, visits.row(turn + 2) * width), width)
                coming.dose()
                found = self.assess_row(
                    engine, asset, sensors, algebra.skip(cells, row * width), time[turn], frozen
                )
                out[3 * turn], out[3 * turn + 1] = found.score, found.ready
                coming.dose()
                self.step(asset, found, frozen, row, events)
                out[3 * turn + 2] = asset.attention
            asset.chart()
        return visits.by_row(outcome), events

    def assess_row(
        self, engine: Engine, asset: Asset, sensors: Names, cells: Cells, time: float, frozen: bool
    ) -> Findings:
        if asset.given is not sensors or asset.known is not engine.names:
            asset.columns, asset.given, asset.known = (
                columns.matched(sensors, engine.names),
                sensors,
                engine.names,
            )
        found = self.findings(engine)
        strangers = asset.columns.gather(cells, found.raw)
        asset.meet(engine)
        # A base detector may refuse the record, which must then leave no trace.
        self.assess(asset, found, time, strangers is None and engine.plugin is None)
        if strangers is not None and not frozen:
            return self.with_strangers(asset, found, strangers, time)
        return found

    def findings(self, engine: Engine) -> Findings:
        self.scored = None
        if self.found.sensors != len(engine.names):
            self.spare[self.found.sensors] = self.found
            self.found = self.spare.get(len(engine.names)) or Findings(len(engine.names))
        return self.found

    def read(self, engine: Engine, x: Mapping[Any, Any], row: Cells) -> dict[Hashable, float] | None:
        record = x if type(x) is dict else dict(x)
        if self.keys.known is not engine.names:
            self.keys = Columns(tuple(record), engine.names)
        return self.keys.read(record, row)

    def with_strangers(
        self, asset: Asset, before: Findings, strangers: dict[Hashable, float], time: float
    ) -> Findings:
        """Add new sensors, and find again for learning. The record keeps the score that it had."""
        engine = asset.engine
        engine.add_sensors(list(strangers))
        found = self.findings(engine)
        found.rows[0] = [*before.rows[0], *[strangers[name] for name in engine.names[before.sensors :]]]
        asset.meet(engine)
        self.assess(asset, found, time, False)
        found.score, found.ready = before.score, before.ready
        return found

    def assess(self, asset: Asset, found: Findings, time: float, final: bool) -> int:
        asset.engine.assess(found, asset.recent, time, final)
        if found.score >= 2 and found.ready and (asset.verdicts or self.shared):
            verdicts.rule(asset, found, self.shared)
        return 0

    def step(self, asset: Asset, found: Findings, frozen: bool, row: int, events: list[Event]) -> int:
        """Act on an assessed record."""
        engine = asset.engine
        if found.ready and (found.score >= self.threshold or asset.episode is not None):
            episodes.advance(asset, found, self.threshold, row, events)
        if not (frozen or found.count == 0):
            engine.learn(found, asset.gate)
            if asset.gate.pressure >= engine.patience > 0:
                changes.accept(asset, found, row, events)
        asset.records += 1
        if asset.changed and algebra.index(found.recent.age) % LOOK_EVERY == 0:
            changes.watch(asset, found, frozen)
        engine.revision += 1
        if found.recent is not asset.recent:
            asset.recent, found.draft = found.draft, asset.recent
        return 0
