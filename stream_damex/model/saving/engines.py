"""Saving and loading a model."""

from __future__ import annotations

from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from ...formats import one, two
from ...formats.arrays import Arrays, Unpacked, pack, require
from ...formats.keys import load_key, save_key
from ...settings import Settings
from ..engine import Engine
from ..evidence import checks, habits
from ..judgement import calibration
from ..judgement.limits import Limits
from ..judgement.peaks import Peaks
from ..reference.conditions import Conditions
from ..reference.intake import Queue
from ..reference.relations import Relations, layout
from ..reference.whole import Choices, Reference
from ..reference.window import Window
from . import upgrade

_CALIBRATIONS = ("ranking", "rarity")


def save(engine: Engine, origin: Engine | None = None) -> two.Model:
    """With an origin, what the two have in common is left out. O(d n)."""
    packed = pack(arrays_of(engine), arrays_of(origin) if origin else None)
    return two.Model(engine.settings, [save_key(name) for name in engine.names], packed)


def arrays_of(engine: Engine) -> Arrays:
    window, choices, limits = engine.reference.window, engine.reference.choices, engine.limits
    arrays: dict[str, NDArray[Any]] = {
        "reference.values": window.values,
        "reference.frame": np.array([window.origin, window.unit]),
        "reference.counts": np.array([window.entered, choices.k, choices.due, choices.conditions.set_points]),
        "reference.epsilon": np.array([choices.epsilon]),
        "reference.centres": choices.conditions.centres,
        **({} if choices.anchor is None else arrays_of_relations("reference.anchor", choices.anchor)),
        "counts": np.array([engine.records, engine.draw, engine.news, limits.counted]),
        "habits": engine.habits.memory,
        "queue": engine.queue.waiting(),
        "limits": limits.memory,
        "limits.by_sensor": limits.by_sensor,
        "limits.gate": np.array([limits.gate]),
        **arrays_of_peaks(limits.peaks),
    }
    for name in _CALIBRATIONS:
        own = getattr(engine, name)
        arrays[name] = own.memory
        arrays[f"{name}.tail"] = np.array([getattr(own, scalar) for scalar in calibration.SCALARS])
    return arrays


def load(saved: one.Model | two.Model, origin: Engine | None = None) -> Engine:
    """O(d n log n), unless the window is still that of the origin, which it then shares."""
    settings = Settings.checked(**msgspec.structs.asdict(saved.settings))
    if isinstance(saved, one.Model):
        return upgrade.engine(saved)
    arrays, names = (
        Unpacked(saved.arrays, arrays_of(origin) if origin else None),
        tuple(map(load_key, saved.names)),
    )
    d, length = len(names), checks.length(len(names))
    require(len(set(names)) == d)
    alike = isinstance(origin, Engine) and (origin.settings, origin.names) == (settings, names)
    if origin and alike and arrays.unchanged("reference."):
        reference = origin.reference.shared()
    else:
        reference = _reference(arrays, settings, d)
    engine = Engine(settings, names, reference)
    engine.records, engine.draw, engine.news, counted = arrays.counts("counts", 4)
    engine.habits = habits.Habits(arrays.get("habits", habits.ROWS, d))
    engine.queue = Queue(arrays.get("queue", None, 1 + d))
    peaks = origin.limits.peaks if origin and alike and arrays.unchanged("peaks") else None
    memory, by_sensor = arrays.get("limits", 2, length), arrays.get("limits.by_sensor", 2, d)
    engine.limits = Limits(
        load_peaks(arrays, d) if peaks is None else peaks,
        memory,
        by_sensor,
        counted,
        float(arrays.get("limits.gate", 1)[0]),
    )
    for name in _CALIBRATIONS:
        own = getattr(engine, name)
        own.memory[:] = arrays.get(name, *own.memory.shape)
        tail = arrays.get(f"{name}.tail", len(calibration.SCALARS))
        for scalar, value in zip(calibration.SCALARS, tail.tolist(), strict=True):
            setattr(own, scalar, value)
    return engine


def _reference(arrays: Unpacked, settings: Settings, d: int) -> Reference:
    entered, k, due, set_points = arrays.counts("reference.counts", 4)
    values = arrays.get("reference.values", d, min(entered, settings.window_size), kind=np.float32)
    (origin, unit), [epsilon] = (
        arrays.get("reference.frame", 2, d),
        arrays.get("reference.epsilon", 1).tolist(),
    )
    require(k >= 1 and 0 < epsilon < 1 and bool(np.isfinite([origin, unit]).all() and (unit > 0).all()))
    conditions = Conditions(arrays.get("reference.centres", None, d), bool(set_points))
    anchor = load_relations(arrays, "reference.anchor", d) if "reference.anchor.frame" in arrays else None
    window = Window.of(settings.window_size, values, origin, unit, entered)
    return Reference.of(settings, window, Choices(k, epsilon, conditions, due, anchor))


def arrays_of_relations(name: str, relations: Relations) -> Arrays:
    parts = relations.arrays() | {"set_points": np.array([relations.set_points])}
    return {f"{name}.{part}": array for part, array in parts.items()}


def load_relations(arrays: Unpacked, name: str, d: int) -> Relations:
    size, width = layout(d)
    centres = arrays.get(f"{name}.centres", None, size, kind=np.float32)
    count = max(len(centres), 1)
    means = arrays.get(f"{name}.means", count, size, kind=np.float32)
    precision = arrays.get(f"{name}.precision", count, size // width, width, width, kind=np.float32)
    [set_points] = arrays.counts(f"{name}.set_points", 1)
    return Relations(d, arrays.get(f"{name}.frame", 4, size), centres, means, precision, bool(set_points))


def arrays_of_peaks(peaks: Peaks) -> Arrays:
    return {"peaks.exact": peaks.exact, "peaks.rough": peaks.rough, "peaks.block": np.array([peaks.block])}


def load_peaks(arrays: Unpacked, d: int) -> Peaks:
    exact = arrays.get("peaks.exact", None, checks.OF_RECORD + 2 * d)
    rough = arrays.get("peaks.rough", len(exact), checks.length(d) - exact.shape[1])
    return Peaks.of(np.hstack([exact, rough]), max(arrays.counts("peaks.block", 1)[0], 1))
