"""Changes that outlast the patience. They stop raising an alarm, and ask for attention until they end.

A change of a few sensors is held apart from the model. Its offset is subtracted from the readings, and what
is left of it sets ceilings on their checks. So the sensors stay as sharp as they were, and nothing has to be
unlearned when it ends. A broad change, one in a young model, and one that is said to be normal are learned.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ... import tuning
from ...ranks import Floats
from ...results import Event
from ..evidence import checks
from ..evidence.checks import Check
from ..judgement.gate import Accepted
from ..kernels import algebra
from . import episodes

if TYPE_CHECKING:
    from ..engine import Engine
    from ..evidence.assessment import Assessment
    from ..evidence.recent import Recent
    from ..judgement.gate import Gate
    from .asset import Asset

STILL, MISSING = Check.STILL, Check.MISSING
HELD_APART, LEARNED = Accepted.HELD_APART, Accepted.LEARNED
SLACK, RUN_GAP, QUIET_RECORDS, PATIENCE_STEP = (
    tuning.SLACK,
    tuning.RUN_GAP,
    tuning.QUIET_RECORDS,
    tuning.PATIENCE_STEP,
)
# A record of slow data counts for at most this many. Numbers beyond this are times in some unit below a
# second.
MOST_WEIGHT, LATEST_SECOND = 32.0, 1e11
# A new change sets its ceilings during this share of the patience.
GRACE = 1.0 / 16
# A model is young until it has this many times the patience in records.
YOUNG = 2
# A change has ended after this many records without it, in conditions like those that it showed in. In any
# conditions it takes that many.
ENDED, FORGOTTEN = 100.0, 8192.0
# A new run may not show it within so many records.
RUN_START = 1024.0
# In a mature model, one that was under this share of its limit is easily missed, and takes that many to end.
PLAIN_SHARE, FAINT_ENDED = 2.5, 4096.0
# The evidence of these checks grows for as long as the change lasts, so their ceilings are out of reach.
_GROWING, _NO_CEILING = (Check.STILL, Check.MISSING, Check.SWING), 1e100
_NO_OFFSET = (*_GROWING, Check.NOISE)
SCALARS = ("sensor", "episode", "since", "expected", "reading", "answered", "quiet", "idle", "needed")


class Change:
    """Of one sensor, or of the record as a whole. The gate for its model has the rest."""

    def __init__(self, engine: Engine, sensor: int) -> None:
        # The sensor is -1 for the record as a whole, and so is the id of the episode if there was none.
        self.engine, self.sensor, self.episode = engine, sensor, -1
        # How many rows had entered the window before it.
        self.since = engine.reference.window.entered
        # What the sensor should have read when the change was accepted, and what it did.
        self.expected = self.reading = 0.0
        # The records since it last showed: in like conditions, and in any. How many of the first end it.
        self.needed = ENDED
        self.answered, self.quiet, self.idle = False, 0.0, 0.0

    def fork(self, engine: Engine) -> Change:
        """For a new asset, which has nothing to answer for."""
        twin = Change(engine, self.sensor)
        for name in SCALARS:
            setattr(twin, name, getattr(self, name))
        twin.episode, twin.answered = -1, True
        return twin

    def column(self, gate: Gate) -> int:
        return self.sensor if self.sensor >= 0 else gate.sensors

    def has_ended(self, found: Assessment, gate: Gate) -> bool:
        """Take in one more record."""
        j, alike = self.column(gate), True
        shows = gate.shift[j] != 0 or gate.grace[j] > 0 or found.plain[j] * (1 + SLACK) >= 1
        if self.sensor >= 0 and gate.ceiling[gate.cell(MISSING, j)] > 0:
            shows |= found.seen[j] == 0
        if self.sensor >= 0 and gate.ceiling[gate.cell(STILL, j)] > 0:
            shows |= found.recent.still[j] > QUIET_RECORDS
        if self.sensor >= 0 and gate.accepted[j] == LEARNED:  # The model no longer tells it apart.
            shows |= abs(found.recent.fast[j] - self.reading) < abs(found.recent.fast[j] - self.expected)
        elif self.sensor >= 0:
            alike = not abs(found.residuals.expected[j] - self.expected) > self.engine.margins.scale[j]
        if found.pause > RUN_GAP:
            self.quiet = -RUN_START
        self.quiet, self.idle = (0.0, 0.0) if shows else (self.quiet + alike, self.idle + 1)
        return self.quiet >= self.needed or self.idle >= FORGOTTEN


def weight(found: Assessment) -> float:
    """How many records this one counts for against the patience: more than one if they come slowly."""
    in_seconds = abs(found.time) < LATEST_SECOND
    return min(max(found.recent.interval / PATIENCE_STEP, 1.0), MOST_WEIGHT) if in_seconds else 1.0


def keep(asset: Asset, found: Assessment) -> None:
    """Keep an even sample of the records that build up pressure: enough for a merge, or half of them for a
    window that is still filling."""
    engine, rows = asset.engine, asset.gate.rows
    if asset.gate.most_pressure == 0 and rows.count:
        rows.take(np.inf)
    elif asset.gate.in_alarm and engine.patience:
        wanted = max(engine.batch, min(engine.room, engine.patience // 2))
        if rows.count * engine.patience < wanted * asset.gate.most_pressure:
            rows.push(found.readings(found.known), 0.0)


def accept(asset: Asset, found: Assessment, row: int, events: list[Event]) -> None:
    """Accept the sensors that have been in alarm for most of the patience, unless they are known faults."""
    engine, gate, episode, d = asset.engine, asset.gate, asset.episode, found.sensors
    members = []
    for j in range(d + 1):
        side = "low" if gate.peak[j] < 0 else "high"
        if j < d and asset.was_told(engine.names[j], side, ("fault",)):  # type: ignore[arg-type]
            gate.pressure[j] = 0.0
        elif 2 * gate.pressure[j] >= engine.patience:
            members.append(j)
    young = engine.records < YOUNG * engine.patience and not engine.baseline
    learned = young or d in members or gate.is_broad(len(members))
    rows = gate.rows.take(np.inf)
    if members and learned:
        learn(engine, rows, gate.vectors[0])
    if members and (learned or found.normal):
        engine.expect_change()
    for j in {*members, d} if members and learned else members:
        change = change_of(asset, engine, j if j < d else -1)
        change.episode, change.answered = -1 if episode is None else episode.first, found.normal
        change.needed = FAINT_ENDED if found.mature and found.plain[j] < PLAIN_SHARE else ENDED
        gate.accepted[j] = LEARNED if learned or found.normal else HELD_APART
        gate.grace[j] = max(algebra.floor(GRACE * engine.patience), QUIET_RECORDS)
        if j < d:
            allow_for(change, found.recent, gate, not learned)
        if j < d and learned and found.leap[j] > tuning.ABRUPT:
            engine.steps.forget(j)
    for j in [*members, d]:
        gate.alarm[j] = gate.pressure[j] = 0.0
        gate.out[j] *= gate.accepted[j] == HELD_APART and j < d
    found.recent.lasting = 0.0
    mark(asset)
    if members and episode is not None:
        events.append(episodes.event("new_normal", asset, episode, row))
        episodes.close(asset, row, events)


def learn(engine: Engine, rows: Floats, highest: Floats) -> None:
    """Make the maxima of an alarm routine. If it has rows, the relations take those in, and its residuals
    will shrink by themselves."""
    evidence = np.where(highest > -np.inf, highest, np.nan)
    if len(rows):
        engine.refer_to(engine.reference.merged(rows))
        evidence[: checks.OF_RECORD] = checks.by_sensor(evidence)[list(checks.OF_RESIDUALS)] = np.nan
    engine.limits.set(engine.limits.maxima.made_routine(evidence), engine.reference)


def change_of(asset: Asset, engine: Engine, sensor: int) -> Change:
    """The one that it has, or a new one."""
    known: list[Change] = asset.changes
    for change in known:
        if change.engine is engine and change.sensor == sensor:
            return change
    asset.changes.append(change := Change(engine, sensor))
    return change


def allow_for(change: Change, recent: Recent, gate: Gate, shifted: bool) -> None:
    """Note the offset of its sensor, and if it is to be `shifted`, subtract that from the readings to
    come."""
    j = change.sensor
    offset = 0.0 if gate.cause[j] in _NO_OFFSET else gate.excess[j]
    change.reading, change.expected = recent.fast[j], recent.fast[j] - offset
    for check in _GROWING:
        cell = gate.cell(check, j)
        if gate.cause[j] == check or gate.highest[cell] * change.engine.limits.inverse[cell] >= 1:
            gate.ceiling[cell] = _NO_CEILING
    if shifted and offset != 0 and change.engine.steps.period[j] == 0:
        gate.shift[j] += offset
        recent.restart(j, recent.last[j] - offset)
        recent.wear[j] *= gate.cause[j] == Check.DRIFT


def watch(asset: Asset, found: Assessment) -> None:
    """End the changes whose readings have come back. Each new run tells those that have had no answer."""
    gate = asset.gate
    for place in range(len(asset.changes) - 1, -1, -1):
        change = asset.changes[place]
        if change.engine is not asset.engine:
            continue
        if found.pause > RUN_GAP and gate.accepted[change.column(gate)] == HELD_APART:
            _lift(gate, change.column(gate), found.recent)
        if change.has_ended(found, gate):
            end(asset, change, found.recent)


def end(asset: Asset, change: Change, recent: Recent) -> None:
    """Judge its sensor by what was normal before it. `recent` is the asset's short memory."""
    gate = asset.gate_for(change.engine)
    _lift(gate, change.column(gate), recent if gate is asset.gate else None)
    gate.accepted[change.column(gate)] = 0.0
    gate.count()
    asset.changes.remove(change)
    mark(asset)


def unlearn(asset: Asset, change: Change) -> None:
    """Take what the window has learned of it out again."""
    engine, gate = change.engine, asset.gate_for(change.engine)
    if change.sensor >= 0 and gate.accepted[change.sensor] == LEARNED and gate.shift[change.sensor] == 0:
        engine.refer_to(engine.reference.without([change.sensor], change.since))
        engine.queue.waiting()[:, 1 + change.sensor] = np.nan


def answer(asset: Asset, change: Change, normal: bool) -> None:
    """Say that it is normal, so that it is learned, or take that back."""
    gate, change.answered = asset.gate_for(change.engine), normal
    if normal and gate.accepted[change.column(gate)] != LEARNED:
        gate.accepted[change.column(gate)] = LEARNED
        change.engine.expect_change()


def _lift(gate: Gate, j: int, recent: Recent | None) -> None:
    if recent is not None and gate.shift[j] != 0:
        recent.restart(j, recent.last[j] + gate.shift[j])
    gate.shift[j] = gate.grace[j] = 0.0
    for check in range(checks.CHECKS):
        gate.ceiling[gate.cell(check, j)] = 0.0


def mark(asset: Asset) -> None:
    asset.gate.count()
    asset.attention = False in [change.answered for change in asset.changes]
