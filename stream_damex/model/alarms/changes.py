"""A fault that outlasts the patience is learned, but watched: when it ends, it is forgotten again."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ... import tuning
from ...results import Event
from ..evidence import checks
from ..evidence.checks import Check
from ..judgement.gate import Gate
from ..reference.relations import Relations
from . import episodes
from .explain import blames
from .records import Change

if TYPE_CHECKING:
    from ..evidence.findings import Findings
    from .asset import Asset

# Changes are looked at once in this many records.
LOOK_EVERY = 8
_MOST_WATCHED = 4
OF_RECORD, RELATION, RESIDUAL, DRIFT = checks.OF_RECORD, Check.RELATION, Check.RESIDUAL, Check.DRIFT
NOISE, STILL, MISSING = Check.NOISE, Check.STILL, Check.MISSING


def accept(asset: Asset, found: Findings, row: int, events: list[Event]) -> None:
    """Make what the gate has kept out the new normal. `found` is of the record that has just been learned."""
    engine, gate, episode = asset.engine, asset.gate, asset.episode
    if gate.peaks is not None and gate.rows is not None:
        # The oldest are kept: they are what the asset was before all that followed.
        asset.changes = [*asset.changes[: _MOST_WATCHED - 1], _change(asset, found, gate)]
        engine.take_as_normal(gate.rows.take(np.inf), gate.peaks)
    _start_afresh(asset, found)
    if episode is not None:
        events.append(episodes.event("new_normal", asset, episode, row))
        episodes.close(asset, row, events)


def _change(asset: Asset, found: Findings, gate: Gate) -> Change:
    assert gate.peaks is not None
    engine, anchor = asset.engine, asset.engine.reference.choices.anchor
    reference, shares = engine.reference, checks.by_sensor(engine.limits.shares(found.vector))
    sensors = [engine.slots[each.blame.name] for each in blames(engine, found)]
    sensors = sensors or [int(shares.max(axis=0).argmax())]
    own = shares[:, sensors[0]]
    # A dead sensor is back when it moves again. For any other, its relation tells best.
    telling = [check for check in (Check.MISSING, Check.STILL, Check.RELATION) if own[check] >= 1]
    check = telling[0] if telling else own.argmax()
    former = anchor if anchor is not None and check == Check.DRIFT else reference.relations
    return Change(
        engine=engine,
        episode=-1 if asset.episode is None else asset.episode.first,
        check=int(check),
        sensors=sensors,
        size=_measure(former, int(check), sensors[0], found),
        relations=former,
        anchor=anchor,
        peaks=engine.limits.peaks,
        raised=engine.limits.shares(gate.peaks) >= 1,
        since=reference.window.entered,
        lasting=len(sensors) > max(1, len(engine.names) // 4)
        or engine.records < 2 * engine.settings.patience,
        answered=found.ruling == "normal",
    )


def watch(asset: Asset, found: Findings, frozen: bool) -> None:
    """End the changes whose readings have come back."""
    for change in [each for each in asset.changes if each.engine is asset.engine]:
        off = _measure(change.relations, change.check, change.sensors[0], found)
        change.quiet = change.quiet + LOOK_EVERY if off * change.size <= change.size**2 / 3 else 0
        if change.quiet >= tuning.QUIET_RECORDS:
            asset.changes.remove(change)
            if not (frozen or change.lasting or change.answered):
                forget(change)
                _start_afresh(asset, found)
    mark(asset)


def forget(change: Change) -> None:
    """Judge its sensors by what was normal before it."""
    engine, limits = change.engine, change.engine.limits
    more = len(engine.names) - change.relations.sensors
    anchor = engine.reference.choices.anchor if more else change.anchor
    engine.refer_to(engine.reference.anchored(anchor).without(change.sensors, change.since))
    engine.queue.waiting()[:, 1 + np.array(change.sensors)] = np.nan
    cells = checks.widened(change.raised, more, 0) > 0
    cells[:OF_RECORD] = checks.by_sensor(cells)[:, change.sensors] = True
    checks.by_sensor(cells)[Check.RELATION : Check.RESIDUAL + 1] = True
    limits.memory[0, cells] = -np.inf
    limits.set(limits.peaks.restored(change.peaks.widened(more), cells), engine.reference.margins)
    engine.recalibrate()


def mark(asset: Asset) -> None:
    asset.changed = bool(asset.changes)
    asset.attention = False in [change.answered for change in asset.changes]


def _measure(relations: Relations, check: int, sensor: int, found: Findings) -> float:
    """How far off the sensor is of late, in the way that the check looks at it. It works in the room that
    the findings have for explanations."""
    recent, x, seen = found.recent, found.left, found.kept
    if check in (NOISE, STILL, MISSING):
        return found.evidence[OF_RECORD + check * found.sensors + sensor]
    if check not in (RELATION, RESIDUAL, DRIFT):
        return recent.fast[sensor] - relations.mean[sensor]
    for j in range(relations.sensors):
        seen[j] = 1.0 if j == sensor or recent.missing[j] < recent.met[j] else 0.0
        x[j] = recent.fast[j] if seen[j] != 0 else relations.mean[j]
    relations.judge(x, seen, found.anchored)
    off = x[sensor] - relations.expected(sensor, seen, found.anchored)
    return off if off == off else 0.0


def _start_afresh(asset: Asset, found: Findings) -> None:
    """What was gathered against the former model is void."""
    asset.gate = Gate()
    found.recent.clear_evidence()
    mark(asset)
