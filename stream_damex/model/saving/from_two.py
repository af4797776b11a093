"""Models and assets of format 2, as those of today.

Nearly all carries over. Lags, and the checks that format 2 lacked, start with no past.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ... import tuning
from ...formats import two
from ...formats.arrays import Unpacked, pack, require
from ...formats.keys import load_key
from ..alarms import changes
from ..alarms.asset import Asset
from ..engine import Engine
from ..evidence import checks, recent, steps
from ..evidence.checks import OF_RECORD, Check
from ..judgement.gate import Accepted
from ..judgement.limits import Limits
from ..judgement.maxima import Maxima
from . import assets, engines, from_one

_CHECKS, _STEP_ROWS, _RECENT_ROWS, _RECENT_SCALARS = 10, 8, 12, 7
# These were fitted by the upgrade of a baseline of format 1, which no longer gives the same.
_FITTED = ("reference.centres", "reference.anchor.")


def engine(saved: two.Model, origin: Engine | None) -> Engine:
    packed, baseline = saved.arrays, None if origin is None else engines.arrays_of(origin)
    for prefix in _FITTED if baseline and origin and origin.source and origin.source.version == 1 else ():
        if any(name.startswith(prefix) and array.changed is not None for name, array in packed.items()):
            own = {name: array for name, array in (baseline or {}).items() if name.startswith(prefix)}
            packed = {name: array for name, array in packed.items() if not name.startswith(prefix)}
            packed |= pack(own if len(origin.names) == len(saved.names) else _unfitted(prefix, saved))  # type: ignore[union-attr]
    arrays, d = Unpacked(packed, baseline), len(saved.names)
    model = engines.with_reference(saved.settings, tuple(map(load_key, saved.names)), arrays, origin)
    model.records, model.draw, model.alert, counted = arrays.counts("counts", 4)
    model.steps = steps.Steps(
        np.pad(arrays.get("habits", _STEP_ROWS, d), ((0, steps.ROWS - _STEP_ROWS), (0, 0)))
    )
    memory, length = model.limits.memory.copy(), OF_RECORD + _CHECKS * d
    memory[0, :length] = arrays.get("limits", 2, length)[0]
    model.limits = Limits(engines.load_maxima(arrays, d, length), memory, np.zeros(d), counted)
    model.limits.set(from_one.with_residuals_of_window(model), model.reference, saved.settings.patience > 0)
    return model


def _unfitted(prefix: str, saved: two.Model) -> dict[str, np.ndarray]:
    return {prefix: np.empty((0, len(saved.names)))} if prefix == _FITTED[0] else {}


def follows_from(saved: two.Group, regime: int, origin: Engine) -> bool:
    """Whether that one of its models can have started from the origin, by all that it has kept of its
    start."""
    model = saved.models[regime][1]
    if tuple(map(load_key, model.names[: len(origin.names)])) != origin.names:
        return False
    arrays, window = Unpacked(model.arrays, engines.arrays_of(origin)), origin.reference.window
    learned = arrays.counts("counts", 4)[0] - origin.records
    entered = arrays.counts("reference.counts", 4)[0] - window.entered
    seen = sum(asset.records for asset in saved.assets)
    return 0 <= learned <= seen and 0 <= entered <= learned + origin.queue.count


def asset(saved: two.Asset, models: Sequence[Engine]) -> Asset:
    own, arrays = assets.with_answers(saved, models), Unpacked(saved.arrays)
    model, memory = own.engine, own.recent
    model.baseline = max(model.records - own.records, 0) if len(models) == 1 else 0
    memory.memory[:_RECENT_ROWS] = arrays.get("recent", _RECENT_ROWS, len(model.names))
    scalars = arrays.get("recent.scalars", _RECENT_SCALARS).tolist()
    for name, value in zip(recent.SCALARS[: _RECENT_SCALARS - 1], scalars, strict=False):
        setattr(memory, name, value)
    memory.row("expected")[:] = memory.row("expected_slow")[:] = memory.row("slow")
    # The gate was the whole asset's. It passes to the sensor that leads the episode.
    hold, pressure = arrays.counts("gate", 2)
    for blame in own.episode.peak.sensors[:1] if own.episode and hold else ():
        if (slot := model.slots.get(blame.name)) is not None:
            own.gate.row("out")[slot] = own.gate.row("alarm")[slot] = min(hold, tuning.QUIET_RECORDS)
            own.gate.row("pressure")[slot] = pressure
    for change in saved.changes:
        require(0 <= change.model < len(models) and 0 <= change.check < _CHECKS and 0 <= change.since < 2**53)
        require(
            min(change.sensors, default=-1) >= 0
            and max(change.sensors) < change.width <= len(models[change.model].names)
        )
        _change(own, change, models[change.model])
    changes.mark(own)
    return own


def _change(own: Asset, saved: two.Change, model: Engine) -> None:
    """Format 2 learned a change, and unlearned it when it ended. Such a one is unlearned now, and held
    apart."""
    arrays, width, present = Unpacked(saved.arrays), saved.width, model is own.engine
    if not present:
        own.other_gates.setdefault(model, Asset(None, model).gate)
    gate, former = own.gate_for(model), engines.load_relations(arrays, "relations", width)
    apart = present and not (saved.lasting or saved.answered or saved.check == Check.DRIFT)
    if apart:
        _unlearn(model, saved, engines.load_maxima(arrays, width, OF_RECORD + _CHECKS * width))
        former = model.reference.relations
    readings = own.recent.row("fast").copy() if present else model.reference.margins.row("mean").copy()
    others = readings[: former.sensors].copy()
    others[saved.sensors] = np.nan
    expected = former.expected(others[None])[0]
    for j in saved.sensors:
        change = changes.change_of(own, model, j)
        change.episode, change.since, change.answered = saved.episode, saved.since, saved.answered
        change.reading, change.expected = readings[j], np.nan_to_num(expected[j], nan=readings[j])
        gate.row("accepted")[j] = Accepted.HELD_APART if apart else Accepted.LEARNED
        gate.row("grace")[j] = max(int(changes.GRACE * model.settings.patience), tuning.QUIET_RECORDS)
        gate.row("cause")[j], gate.row("excess")[j] = saved.check, change.reading - change.expected
        if present:
            changes.allow_for(change, own.recent, gate, apart)
    gate.count()


def _unlearn(model: Engine, saved: two.Change, former: Maxima) -> None:
    model.refer_to(model.reference.without(saved.sensors, saved.since))
    model.queue.waiting()[:, 1 + np.array(saved.sensors)] = np.nan
    maxima = model.limits.maxima
    if len(former) and len(maxima):
        table = maxima.table()
        before = checks.by_sensor(former.table())[np.arange(len(table)) * len(former) // len(table)]
        checks.by_sensor(table)[..., saved.sensors] = before[..., saved.sensors]
        checks.by_sensor(model.limits.memory[0])[:, saved.sensors] = -np.inf
        model.limits.set(Maxima.of(table, maxima.block), model.reference)
