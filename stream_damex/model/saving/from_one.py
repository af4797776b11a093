"""Models and assets of format 1, as those of today.

Its window, queue, k and epsilon carry over. It kept no maxima by block, so these are estimated from the
window, on the high side: the upgrade must raise no alarm. Records replace the estimates as they come.

The window and the queue that it gives must never change: assets may have been saved without them.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ... import tuning
from ...formats import one, two
from ...formats.arrays import require
from ...formats.keys import load_key
from ...ranks import Floats
from ..alarms.asset import Asset
from ..engine import Engine
from ..evidence import checks
from ..evidence.assessment import Assessment
from ..evidence.checks import OF_RECORD, Check
from ..evidence.recent import Recent
from ..evidence.steps import Steps
from ..judgement import gate
from ..judgement.calibration import position
from ..judgement.maxima import Maxima
from ..reference.intake import Queue
from ..reference.whole import Reference
from . import findings

_BLOCKS = 8
_ROWS_SCORED = 1024
# An averaged residual peaks at no more than about this share of a single one.
_AVERAGED = 0.6


def engine(saved: one.Model) -> Engine:
    names, counters = tuple(map(load_key, saved.names)), saved.counters
    records, staged, queued = (counters.get(name, -1) for name in ("records", "staged", "queued"))
    require(0 <= staged <= queued <= records < 2**53 and saved.k >= 1 and 0 < saved.epsilon < 1)
    require(len(set(names)) == len(names))
    rows = _window(saved)
    periods = _unwrap_angles(rows) if saved.settings.sensor_checks and len(rows) else 0
    model = Engine(saved.settings, names, Reference.empty(saved.settings).widened(len(names)))
    if len(rows):
        model.start_over(rows)
    choices = replace(model.reference.choices, k=saved.k, epsilon=saved.epsilon)
    model.refer_to(Reference.of(saved.settings, model.reference.window, choices))
    model.records, memory = records, model.steps.memory
    memory[2] = periods
    model.steps = Steps(memory)

    places = np.arange(queued)
    waiting = np.column_stack([records - queued + 1 + places, _array(saved.queue, queued, len(names))])
    drawn = (places < staged + saved.settings.window_size - len(rows)) | (
        places % saved.settings.thinning == 0
    )
    admitted = (places < staged) | (drawn & (_array(saved.notes, queued, 7)[:, -1] == 0))
    model.queue = Queue(waiting[admitted])
    if len(rows) >= _BLOCKS:
        _estimate(model, rows, _array(saved.peaks, 3, len(names)))
    return model


def asset(saved: one.Asset, model: Engine) -> Asset:
    """Its short memory starts afresh, as after a gap in time."""
    require(0 <= saved.records < 2**53)
    own = Asset(load_key(saved.asset), model)
    own.records, model.baseline = saved.records, max(model.records - saved.records, 0)
    if old := saved.episode:
        sensors = [two.Blame(*fields, math.nan) for fields in old.sensors]
        peak = two.Explanation(old.score, sensors, old.cone, old.mass, old.s_n, old.window)
        own.episode = findings.load_episode(old, peak)
    return own


def _window(saved: one.Model) -> Floats:
    """The readings, oldest first."""
    d, n, limit = len(saved.names), len(saved.regimes), saved.settings.window_size
    require(saved.cursor == n < limit or 0 <= saved.cursor < n == limit)
    require(max(saved.regimes, default=0) < max(saved.regime_count, 1))
    rows, centres = _array(saved.rows, d, n).T, _array(saved.centres, saved.regime_count, d)
    if len(centres):
        rows = rows + centres[np.frombuffer(saved.regimes, np.uint8)]
    require(not np.isinf(rows).any())
    return np.roll(rows, -saved.cursor, axis=0)


def _unwrap_angles(rows: Floats) -> Floats:
    """Bring each sensor that spans a circle in degrees together, across its seam. Returns the periods."""
    low, high = np.fmin.reduce(rows), np.fmax.reduce(rows)
    angles = (high - low > 354) & (((low >= 0) & (high <= 360)) | ((low >= -180) & (high <= 180)))
    for sensor in np.flatnonzero(angles):
        centre = np.angle(np.nansum(np.exp(1j * np.radians(rows[:, sensor]))), deg=True)
        rows[:, sensor] -= 360 * np.round((rows[:, sensor] - centre) / 360)
    return np.asarray(360.0 * angles)


def _estimate(model: Engine, rows: Floats, old_peaks: Floats) -> None:
    margins, (residual, jumps, runs) = model.reference.margins, old_peaks
    table = np.full((_BLOCKS, checks.length(len(model.names))), np.nan)
    for peaks, block in zip(table, np.array_split(rows, _BLOCKS), strict=True):
        of = checks.by_sensor(peaks)
        statistics, residuals = _scored(model, block[:: len(rows) // _ROWS_SCORED | 1])
        # A window's rows are not in a row, so nothing can be averaged: single records stand in.
        peaks[:OF_RECORD], of[Check.RESIDUAL] = statistics.max(), residuals.max(axis=0)
        # The old peak is of records that the window had not seen. It is the highest ever, and no usual one.
        of[Check.RELATION] = _AVERAGED * np.maximum(of[Check.RESIDUAL], residual)
        of[Check.RESIDUAL] = np.maximum(of[Check.RESIDUAL], residual / 2)
        of[Check.HIGH], of[Check.LOW] = np.fmax.reduce(block), np.fmax.reduce(-block)
        of[Check.CHANGE] = (of[Check.HIGH] + of[Check.LOW]) / 2
        hopping = model.reference.relations.set_points | (jumps == 0)
        of[Check.JUMP], of[Check.STILL] = np.where(hopping, 2 * of[Check.CHANGE], 2 * jumps), runs + 2
        of[:, margins.row("precision") == 0] = np.nan
        for statistic in statistics.tolist():
            model.ranking.count(position(statistic))
    # Whatever the window holds was taken as healthy, however seldom it came.
    table[: tuning.RECURRENCES] = np.fmax.reduce(table)
    model.ranking.tabulate()
    model.limits.set(
        Maxima.of(table, int(np.clip(model.records // _BLOCKS, 32, tuning.WARM_UP))), model.reference
    )


def with_residuals_of_window(model: Engine) -> Maxima:
    """Its maxima, with those of the residuals raised to what today's relations make of the window."""
    maxima, rows = model.limits.maxima, model.reference.window.rows(_ROWS_SCORED)
    if len(rows) < _BLOCKS or not len(maxima):
        return maxima
    table, residuals = maxima.table(), _scored(model, rows)[1]
    of = checks.by_sensor(table)
    of[:, Check.RESIDUAL] = np.maximum(of[:, Check.RESIDUAL], np.quantile(residuals, 0.99, axis=0))
    return Maxima.of(table, maxima.block, maxima.surprises)


def _scored(model: Engine, rows: Floats) -> tuple[Floats, Floats]:
    """Each row's statistic, and the sizes of its residuals."""
    found, blank = Assessment(len(model.names)), Recent(len(model.names))
    open_gate = gate.blank(len(model.names))
    statistics, residuals = np.empty(len(rows)), np.empty(rows.shape)
    raw, residual = found.row("raw"), checks.by_sensor(found.vector)[Check.RESIDUAL]
    for number, row in enumerate(rows):
        raw[:] = row
        model.assess(found, blank, open_gate, math.nan, False)
        statistics[number], residuals[number] = found.statistic, residual
    return statistics, residuals


def _array(data: bytes, *shape: int) -> Floats:
    require(min(shape) >= 0 and len(data) == 8 * math.prod(shape))
    return np.frombuffer(data, "<f8").astype(np.float64).reshape(shape)
