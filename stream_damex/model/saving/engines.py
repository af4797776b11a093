"""Saving and loading a model."""

from __future__ import annotations

from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from ...formats import three
from ...formats.arrays import Arrays, Unpacked, pack, require
from ...formats.keys import load_key, save_key
from ...readings import Names
from ...settings import Settings
from ..engine import Engine
from ..evidence import checks, lags, steps
from ..judgement import calibration
from ..judgement.limits import Limits
from ..judgement.maxima import Maxima
from ..reference import pairing
from ..reference.conditions import Conditions
from ..reference.intake import Queue
from ..reference.pairing import Pairing, layout
from ..reference.relations import Relations
from ..reference.whole import Choices, Reference
from ..reference.window import Window

_CALIBRATIONS = ("ranking", "rarity")


def save(engine: Engine, origin: Engine | None = None) -> three.Model:
    """With an origin, what the two have in common is left out. O(d n)."""
    packed = pack(arrays_of(engine), _stored_arrays(origin))
    return three.Model(engine.settings, [save_key(name) for name in engine.names], packed, engine.source)


def _stored_arrays(origin: Engine | None) -> Arrays | None:
    """Those that others may leave out. Of an upgraded model, all but the readings may have been computed."""
    if origin is None:
        return None
    return {"reference.values": origin.reference.window.values} if origin.source else arrays_of(origin)


def arrays_of(engine: Engine) -> Arrays:
    """An array of format 2 keeps its name, and has only grown at its ends. So what an asset of that format
    leaves out of its baseline is still to be found here."""
    limits = engine.limits
    arrays: dict[str, NDArray[Any]] = {
        **_arrays_of_reference(engine.reference),
        "counts": np.array([engine.records, engine.draw, engine.alert, limits.counted, engine.baseline]),
        "habits": engine.steps.memory,
        "lags": engine.lags.memory,
        "queue": engine.queue.waiting(),
        "limits": limits.memory,
        "limits.middles": limits.middles,
        **_arrays_of_maxima(limits.maxima),
    }
    for name in _CALIBRATIONS:
        own = getattr(engine, name)
        arrays[name] = own.memory
        arrays[f"{name}.tail"] = np.array([getattr(own, scalar) for scalar in calibration.SCALARS])
    return arrays


def _arrays_of_reference(reference: Reference) -> Arrays:
    window, choices = reference.window, reference.choices
    arrays = {
        "values": window.values,
        "frame": np.array([window.origin, window.unit]),
        "counts": np.array([window.entered, choices.k, choices.due, choices.conditions.set_points]),
        "epsilon": np.array([choices.epsilon]),
        "centres": choices.conditions.centres,
        **_arrays_of_pairing(choices.pairing),
    }
    if anchor := choices.anchor:
        parts = {**anchor.arrays(), **_arrays_of_pairing(anchor.pairing)}
        arrays |= {f"anchor.{name}": array for name, array in parts.items()}
        arrays["anchor.set_points"] = np.array([anchor.set_points])
    return {f"reference.{name}": array for name, array in arrays.items()}


def _arrays_of_pairing(found: Pairing) -> Arrays:
    return {name: array for name, array in [("order", found.order), ("copies", found.copies)] if len(array)}


def _arrays_of_maxima(maxima: Maxima) -> Arrays:
    return {
        "peaks.exact": maxima.exact,
        "peaks.rough": maxima.rough,
        "peaks.block": np.array([maxima.block]),
        "peaks.surprises": np.array([maxima.surprises]),
    }


def load(saved: three.Model, origin: Engine | None = None) -> Engine:
    """O(d n log n), unless the window is still that of the origin, which it then shares."""
    arrays = Unpacked(saved.arrays, _stored_arrays(origin))
    engine = with_reference(saved.settings, tuple(map(load_key, saved.names)), arrays, origin)
    d, length = len(engine.names), checks.length(len(engine.names))
    engine.records, engine.draw, engine.alert, counted, engine.baseline = arrays.counts("counts", 5)
    engine.steps = steps.Steps(arrays.get("habits", steps.ROWS, d))
    engine.lags = lags.Lags(arrays.get("lags", lags.ROWS, d))
    shared = (
        origin
        and origin.names == engine.names
        and arrays.equal(_arrays_of_maxima(origin.limits.maxima), "peaks")
    )
    maxima = origin.limits.maxima if origin and shared else load_maxima(arrays, d, length)
    engine.limits = Limits(maxima, arrays.get("limits", 2, length), arrays.get("limits.middles", d), counted)
    engine.source = saved.source
    return engine


def with_reference(settings: Settings, names: Names, arrays: Unpacked, origin: Engine | None) -> Engine:
    """A model with the parts that formats 2 and 3 save alike."""
    settings, d = Settings.checked(**msgspec.structs.asdict(settings)), len(names)
    require(len(set(names)) == d)
    alike = origin and (origin.settings, origin.names) == (settings, names)
    if origin and alike and arrays.equal(_arrays_of_reference(origin.reference), "reference."):
        engine = Engine(settings, names, origin.reference.shared())
    else:
        engine = Engine(settings, names, _load_reference(arrays, settings, d))
    engine.queue = Queue(arrays.get("queue", None, 1 + d))
    for name in _CALIBRATIONS:
        own = getattr(engine, name)
        own.memory[:] = arrays.get(name, *own.memory.shape)
        tail = arrays.get(f"{name}.tail", len(calibration.SCALARS))
        for scalar, value in zip(calibration.SCALARS, tail.tolist(), strict=True):
            setattr(own, scalar, value)
    return engine


def _load_reference(arrays: Unpacked, settings: Settings, d: int) -> Reference:
    entered, k, due, set_points = arrays.counts("reference.counts", 4)
    values = arrays.get("reference.values", d, min(entered, settings.window_size), kind=np.float32)
    origin, unit = arrays.get("reference.frame", 2, d)
    [epsilon] = arrays.get("reference.epsilon", 1).tolist()
    require(k >= 1 and 0 < epsilon < 1 and bool(np.isfinite([origin, unit]).all() and (unit > 0).all()))
    conditions = Conditions(arrays.get("reference.centres", None, d), bool(set_points))
    anchor = load_relations(arrays, "reference.anchor", d) if "reference.anchor.frame" in arrays else None
    choices = Choices(k, epsilon, conditions, _load_pairing(arrays, "reference", d), due, anchor)
    return Reference.of(settings, Window.of(settings.window_size, values, origin, unit, entered), choices)


def _load_pairing(arrays: Unpacked, name: str, d: int) -> Pairing:
    order = arrays.get(f"{name}.order", d) if f"{name}.order" in arrays else pairing.NONE.order
    copies = arrays.get(f"{name}.copies", None, 3) if f"{name}.copies" in arrays else pairing.NONE.copies
    require(
        bool((np.sort(order) == np.arange(len(order))).all() and np.isin(copies[:, :2], np.arange(d)).all())
    )
    require(bool((np.abs(copies[:, 2]) == 1).all()))
    return Pairing(order, copies)


def load_relations(arrays: Unpacked, name: str, d: int) -> Relations:
    size, width = layout(d)
    centres = arrays.get(f"{name}.centres", None, size, kind=np.float32)
    count = max(len(centres), 1)
    means = arrays.get(f"{name}.means", count, size, kind=np.float32)
    matrices = arrays.get(f"{name}.precision", count, size // width, width, width, kind=np.float32)
    [set_points], frame = arrays.counts(f"{name}.set_points", 1), arrays.get(f"{name}.frame", 4, size)
    return Relations(d, frame, centres, means, matrices, bool(set_points), _load_pairing(arrays, name, d))


def load_maxima(arrays: Unpacked, d: int, length: int) -> Maxima:
    """From vectors of evidence of that length. The checks that they lack have no past."""
    exact = arrays.get("peaks.exact", None, checks.OF_RECORD + 2 * d)
    rough = arrays.get("peaks.rough", len(exact), length - exact.shape[1])
    unknown = np.full((len(exact), checks.length(d) - length), np.nan)
    [surprises] = arrays.get("peaks.surprises", 1).tolist() if "peaks.surprises" in arrays else [0.0]
    return Maxima.of(
        np.hstack([exact, rough, unknown]), max(arrays.counts("peaks.block", 1)[0], 1), surprises
    )
