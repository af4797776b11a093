"""The one rule that gives each check its limit, from its block maxima.

    limit = doubt * (margin * max(usual, floor) + tail * (routine - usual))
    doubt = (1 + error + error^2 * sqrt(YOUTH / records)) * (1 + SURPRISE * (surprises - 1) / records)

`usual` is the median of the maxima. `routine` is the third highest, and no more than the highest of the older
half, so that what is rare or still growing does not count. No limit lies within `HEADROOM` of it. Checks
differ only in their margin, tail, floor and error.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ... import tuning
from ...ranks import Floats
from ..evidence import checks
from ..evidence.checks import OF_RECORD, Check

if TYPE_CHECKING:
    from ..reference.margins import Margins
    from .maxima import Maxima

_MARGINS_AND_TAILS = np.array(
    [
        {
            Check.HIGH: (tuning.LEVEL_MARGIN, tuning.LEVEL_TAIL),
            Check.LOW: (tuning.LEVEL_MARGIN, tuning.LEVEL_TAIL),
            Check.DWELL: (tuning.DWELL_MARGIN, tuning.DWELL_TAIL),
            Check.CHANGE: (tuning.CHANGE_MARGIN, tuning.CHANGE_MARGIN / 2),
            Check.JUMP: (tuning.JUMP_MARGIN, tuning.JUMP_MARGIN / 2),
            Check.NOISE: (tuning.NOISE_MARGIN, tuning.NOISE_MARGIN),
            Check.STILL: (1, 1 / 2),
            Check.MISSING: (1, 1 / 2),
            Check.RELATION: (tuning.RELATION_MARGIN, 0),
            Check.SWING: (tuning.SWING_MARGIN, tuning.SWING_MARGIN / 2),
            Check.RESIDUAL: (tuning.RESIDUAL_MARGIN, tuning.RESIDUAL_TAIL),
            Check.DRIFT: (tuning.WEAR_MARGIN, 0),
        }[check]
        for check in Check
    ]
).T
_LEVELS, _RUNS = slice(Check.HIGH, Check.LOW + 1), slice(Check.STILL, Check.MISSING + 1)
_OF_RESIDUALS = [Check.RELATION, Check.RESIDUAL, Check.SWING]
_LONG_AVERAGES, _SLOW = [Check.DWELL, Check.SWING], [Check.RELATION, Check.CHANGE]
# The floors of checks on residuals are the maxima that plain noise gives, in standard deviations.
_NOISE_MAXIMA = {Check.RELATION: 0.7, Check.RESIDUAL: 3.0, Check.SWING: 0.3, Check.DRIFT: 1.0}
_NOISE_STATISTIC = 2.0
# Those of checks on readings are these shares of the sensor's scale, and at least half of its blur.
_SHARES_OF_SCALE = {Check.DWELL: 0.25, Check.CHANGE: 0.12, Check.JUMP: 0.065, Check.NOISE: 0.06}
# The routine maximum of a residual is at most this many times its highest in the newer half of the blocks.
_STALE = 2.0
# Maxima are steady if their spread is under this share of the usual one.
_STEADY = 0.05
# A run counts as this much longer, so that one which has never happened has a limit.
_RUN_OFFSET = 2.0
# The usual averaged residual over the usual single one: for white noise, and for a residual that wanders.
_WHITE_RATIO, _SLOW_RATIO = 0.3, 0.6
# The rate of surprises is taken as if so many quiet records had come first.
_PRIOR_RECORDS = 1000


def limits(maxima: Maxima, margins: Margins, patient: bool) -> tuple[Floats, Floats]:
    """One over each limit, or 0 where there is none yet, and the middle of each sensor's range, from which
    its levels count. Unless the model is `patient`, no change is ever accepted, so limits must follow what
    grows. O(d) for each block."""
    usual, routine, count = _summary(maxima, patient)
    middle = np.nan_to_num(-np.diff(checks.by_sensor(routine)[_LEVELS], axis=0)[0] / 2)
    for each in (usual, routine):
        checks.by_sensor(each)[_LEVELS] += -middle, middle
    base, spread = usual.copy(), routine - usual
    checks.by_sensor(base)[_RUNS] += _RUN_OFFSET

    records = maxima.block * len(maxima)
    floor, error = _floors_and_errors(checks.by_sensor(usual), margins, records)
    # An average over some hundred records has shown little at first, whatever the sensor.
    own_records = maxima.block * np.maximum(count, 1)
    least = tuning.DWELL_YOUTH / checks.by_sensor(own_records)[_LONG_AVERAGES]
    checks.by_sensor(error)[_LONG_AVERAGES] = np.maximum(checks.by_sensor(error)[_LONG_AVERAGES], least)
    # Steps that have long been all but the same, as a totaliser's are, are known however slow the sensor is.
    steps = checks.by_sensor(spread)[Check.NOISE] < _STEADY * checks.by_sensor(usual)[Check.NOISE]
    steady = steps & (checks.by_sensor(own_records)[Check.NOISE] >= tuning.GROWING_UP)
    checks.by_sensor(floor)[Check.NOISE, steady] = checks.by_sensor(error)[Check.NOISE, steady] = 0
    margin, tail = (_vector(tuning.RECORD_MARGIN, each[:, None], len(middle)) for each in _MARGINS_AND_TAILS)
    doubt = 1 + error + error**2 * np.sqrt(tuning.YOUTH / own_records)
    doubt *= 1 + tuning.SURPRISE * max(maxima.surprises - 1, 0) / (records + _PRIOR_RECORDS)
    limit = doubt * (margin * np.maximum(base, floor) + tail * spread)
    limit = np.maximum(limit, (1 + tuning.HEADROOM) * routine)
    # Runs vary far more than their maxima suggest, the more so the longer they are. A constant has none.
    checks.by_sensor(limit)[_RUNS] **= 2
    checks.by_sensor(limit)[Check.STILL, margins.row("effective_size") == 0] = 0
    known = (count >= tuning.RECURRENCES) & (limit > 0)
    # Long averages of a sensor that came late, or of a model that was upgraded, first need a past.
    checks.by_sensor(known)[_LONG_AVERAGES] &= 2 * checks.by_sensor(count)[_LONG_AVERAGES] >= len(maxima)
    return np.divide(1, limit, out=np.zeros(len(limit)), where=known), middle


def _summary(maxima: Maxima, patient: bool) -> tuple[Floats, Floats, Floats]:
    """Of each check: its usual maximum, its routine one, and how many it has."""
    table = maxima.table()
    # Wear is a relation that has moved, and its own past may be wear too.
    checks.by_sensor(table)[:, Check.DRIFT] = checks.by_sensor(table)[:, Check.RELATION]
    ordered, count = np.sort(table, axis=0), (table == table).sum(axis=0)
    cells = np.arange(len(count))
    # A young model has too few blocks to wait for anything to recur.
    routine = ordered[np.maximum(count - np.minimum(1 + count // 4, tuning.RECURRENCES), 0), cells]
    usual = np.minimum(ordered[count // 2, cells], routine)
    if not patient:
        return usual, routine, count
    older, newer = np.fmax.reduce(table[: (len(table) + 1) // 2]), np.fmax.reduce(table[len(table) // 2 :])
    highest = older.copy()
    # A residual that has stopped coming was the fault of relations that have since learned better.
    checks.by_sensor(highest)[_OF_RESIDUALS] = checks.by_sensor(np.fmin(older, _STALE * newer))[_OF_RESIDUALS]
    routine = np.fmin(routine, highest)
    usual = np.minimum(usual, routine)
    if maxima.block * len(maxima) < tuning.GROWING_UP:
        # Slow evidence grows in a young model, as that meets what its window has not seen.
        of_late = checks.by_sensor(np.fmin.reduce(table[-tuning.RECURRENCES :]))[_SLOW]
        for each in (usual, routine):
            checks.by_sensor(each)[_SLOW] = np.fmax(checks.by_sensor(each)[_SLOW], of_late)
    return usual, routine, count


def _floors_and_errors(usual: Floats, margins: Margins, records: int) -> tuple[Floats, Floats]:
    """An error says how little of its nature a sensor has shown. It is a multiple of the standard error of
    the sensor's mean, in standard deviations."""
    scale, blur, size = margins.row("scale"), margins.row("blur"), margins.row("effective_size")
    own = tuning.DOUBT * (size > 0) / np.sqrt(np.maximum(size, 1))
    overall = own.sum() / max((size > 0).sum(), 1)
    # A residual is rid of what the sensors share. It is in doubt only as far as it still wanders, or the
    # others do, which a young model cannot know.
    with np.errstate(invalid="ignore", divide="ignore"):
        ratio = np.nan_to_num(usual[Check.RELATION] / usual[Check.RESIDUAL], nan=1, posinf=1)
    wanders = np.clip((ratio - _WHITE_RATIO) / (_SLOW_RATIO - _WHITE_RATIO), 0, 1)
    least = max(wanders[size > 0].sum() / max((size > 0).sum(), 1), min(tuning.INFANCY / records, 1) ** 2)
    wanders = np.maximum(wanders, least)

    floor, error = np.zeros((2, *usual.shape))
    for check, maximum in _NOISE_MAXIMA.items():
        floor[check] = maximum
    # A sensor that keeps moving shows its steps, however slow it is.
    least_step = np.where(margins.row("setting"), blur, margins.row("resolution"))
    for check, share in _SHARES_OF_SCALE.items():
        floor[check] = np.maximum(
            share * scale, (least_step if check in (Check.JUMP, Check.NOISE) else blur) / 2
        )
    floor[_LEVELS], floor[Check.DWELL] = np.maximum(scale, blur), np.maximum(floor[Check.DWELL], least_step)
    floor[Check.RELATION] *= 1 + tuning.WANDER_FLOOR * wanders

    error[:], error[Check.DRIFT] = own, 0
    error[_LEVELS] = error[Check.DWELL] = tuning.LEVEL_DOUBT * own
    error[_OF_RESIDUALS] = wanders * tuning.RESIDUAL_DOUBT * own**2
    error[Check.RESIDUAL] /= 2
    return _vector(_NOISE_STATISTIC, floor, len(own)), _vector(overall, error, len(own))


def _vector(of_record: float, by_sensor: Floats, sensors: int) -> Floats:
    vector = np.empty(checks.length(sensors))
    vector[:OF_RECORD], checks.by_sensor(vector)[:] = of_record, by_sensor
    return vector
