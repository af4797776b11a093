"""Saving and loading what is an asset's own. Its models are named by their place in a list."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...formats import one, two
from ...formats.arrays import Unpacked, pack, require
from ...formats.keys import load_key, save_key
from ...results import Blame, Explanation
from ..alarms import changes
from ..alarms.asset import Asset
from ..alarms.episodes import Episode
from ..alarms.records import Change, Verdict
from ..engine import Engine
from ..evidence import checks, recent
from ..reference.intake import Queue
from .engines import arrays_of_peaks, arrays_of_relations, load_peaks, load_relations


def save(asset: Asset, engines: Sequence[Engine]) -> two.Asset:
    asset.meet(asset.engine)
    gate, episode = asset.gate, asset.episode
    arrays: dict[str, NDArray[Any] | None] = {
        "recent": asset.recent.memory,
        "recent.scalars": np.array([getattr(asset.recent, name) for name in recent.SCALARS]),
        "gate": np.array([gate.hold, gate.pressure]),
        "gate.peaks": gate.peaks,
        "gate.rows": None if gate.rows is None else gate.rows.waiting(),
    }
    return two.Asset(
        save_key(asset.name),
        engines.index(asset.engine),
        asset.records,
        pack({name: array for name, array in arrays.items() if array is not None}),
        None
        if episode is None
        else two.Episode(episode.first, episode.last, episode.quiet, _save_explanation(episode.peak)),
        [_save_change(change, engines) for change in asset.changes if change.engine in engines],
        list(map(save_verdict, asset.verdicts)),
    )


def load(saved: two.Asset, engines: Sequence[Engine]) -> Asset:
    require(0 <= saved.model < len(engines) and 0 <= saved.records < 2**53)
    asset, arrays = Asset(load_key(saved.name), engines[saved.model]), Unpacked(saved.arrays)
    asset.records, gate, d = saved.records, asset.gate, len(asset.engine.names)
    asset.recent.memory[:] = arrays.get("recent", len(recent.ROWS), d)
    for name, value in zip(recent.SCALARS, arrays.get("recent.scalars", len(recent.SCALARS)), strict=True):
        setattr(asset.recent, name, float(value))
    gate.hold, gate.pressure = arrays.counts("gate", 2)
    gate.peaks = arrays.get("gate.peaks", checks.length(d)) if "gate.peaks" in arrays else None
    gate.rows = Queue(arrays.get("gate.rows", None, 1 + d)) if "gate.rows" in arrays else None
    if episode := saved.episode:
        asset.episode = _episode(episode, _load_explanation(episode.peak))
    asset.changes = [_load_change(change, engines) for change in saved.changes]
    asset.verdicts = list(map(load_verdict, saved.verdicts))
    changes.mark(asset)
    return asset


def upgrade(saved: one.Asset, engine: Engine) -> Asset:
    """Its short memory starts afresh, as after a gap in time."""
    require(0 <= saved.records < 2**53)
    asset = Asset(load_key(saved.asset), engine)
    asset.records = saved.records
    if old := saved.episode:
        sensors = [two.Blame(*fields, math.nan) for fields in old.sensors]
        peak = _load_explanation(two.Explanation(old.score, sensors, old.cone, old.mass, old.s_n, old.window))
        asset.episode = _episode(old, peak)
    return asset


def _episode(saved: one.Episode | two.Episode, peak: Explanation) -> Episode:
    require(all(0 <= count < 2**53 for count in (saved.first, saved.last, saved.quiet)))
    return Episode(saved.first, saved.last, saved.quiet, peak)


def save_verdict(verdict: Verdict) -> two.Verdict:
    return two.Verdict(
        save_key(verdict.asset), verdict.episode, verdict.answer, _save_blames(verdict.sensors)
    )


def load_verdict(saved: two.Verdict) -> Verdict:
    return Verdict(load_key(saved.asset), saved.episode, saved.answer, _load_blames(saved.sensors))


_OF_A_CHANGE = ("episode", "check", "sensors", "size", "since", "lasting", "answered", "quiet")


def _save_change(change: Change, engines: Sequence[Engine]) -> two.Change:
    arrays = {"raised": change.raised, **arrays_of_peaks(change.peaks)}
    arrays |= arrays_of_relations("relations", change.relations)
    arrays |= {} if change.anchor is None else arrays_of_relations("anchor", change.anchor)
    plain = {name: getattr(change, name) for name in _OF_A_CHANGE}
    return two.Change(
        engines.index(change.engine), width=change.relations.sensors, arrays=pack(arrays), **plain
    )


def _load_change(saved: two.Change, engines: Sequence[Engine]) -> Change:
    arrays, d = Unpacked(saved.arrays), saved.width
    require(0 <= saved.model < len(engines) and 0 <= saved.check < len(checks.Check))
    require(min(saved.sensors, default=-1) >= 0 and max(saved.sensors) < d <= len(engines[saved.model].names))
    return Change(
        engine=engines[saved.model],
        relations=load_relations(arrays, "relations", d),
        peaks=load_peaks(arrays, d),
        raised=arrays.get("raised", checks.length(d), kind=bool),
        anchor=load_relations(arrays, "anchor", d) if "anchor.frame" in arrays else None,
        **{name: getattr(saved, name) for name in _OF_A_CHANGE},
    )


def _save_explanation(why: Explanation) -> two.Explanation:
    cone = [(save_key(name), side) for name, side in sorted(why.cone, key=repr)]
    return two.Explanation(why.score, _save_blames(why.sensors), cone, why.mass, why.s_n, why.window)


def _load_explanation(saved: two.Explanation) -> Explanation:
    cone = frozenset((load_key(name), side) for name, side in saved.cone)
    return Explanation(
        saved.score, _load_blames(saved.sensors), cone, saved.mass, saved.s_n, saved.window, True
    )


def _save_blames(blames: Iterable[Blame]) -> list[two.Blame]:
    return [two.Blame(save_key(b.name), b.side, b.value, b.usual, b.reason, b.expected) for b in blames]


def _load_blames(saved: Iterable[two.Blame]) -> tuple[Blame, ...]:
    return tuple(Blame(load_key(b.name), b.side, b.value, b.usual, b.reason, b.expected) for b in saved)
