"""Saving and loading what is an asset's own. Its models are named by their place in a list."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import astuple

import numpy as np

from ...formats import three, two
from ...formats.arrays import Unpacked, pack, require
from ...formats.keys import load_key, save_key
from ..alarms import changes, repeats
from ..alarms.asset import Asset
from ..alarms.cones import Mass
from ..engine import Engine
from ..evidence import checks, recent
from ..judgement import gate
from . import findings


def save(asset: Asset, engines: Sequence[Engine]) -> three.Asset:
    asset.meet(asset.engine)
    arrays = {
        "recent": asset.recent.memory,
        "recent.scalars": np.array([getattr(asset.recent, name) for name in recent.SCALARS]),
        "repeats": asset.repeats.table,
        "repeats.scalars": np.array([getattr(asset.repeats, name) for name in repeats.SCALARS]),
    }
    gates = {**asset.other_gates, asset.engine: asset.gate}
    for place, engine in enumerate(engines):
        if engine in gates and gates[engine].memory.any():
            own = gates[engine]
            parts = {"": own.memory, ".vectors": own.vectors, ".rows": own.rows.waiting()}
            arrays |= {f"gate.{place}{name}": array for name, array in parts.items()}
    return three.Asset(
        save_key(asset.name),
        engines.index(asset.engine),
        asset.records,
        pack(arrays),
        asset.episode and findings.save_episode(asset.episode),
        [
            [three.Mass(save_key(name), side, *astuple(mass)) for (name, side), mass in masses.items()]
            for masses in asset.cones.values()
        ],
        [
            three.Change(engines.index(change.engine), *(getattr(change, name) for name in changes.SCALARS))
            for change in asset.changes
            if change.engine in engines
        ],
        list(map(findings.save_verdict, asset.verdicts)),
        list(map(findings.save_case, asset.cases)),
    )


def load(saved: three.Asset, engines: Sequence[Engine]) -> Asset:
    asset, arrays = with_answers(saved, engines), Unpacked(saved.arrays)
    asset.recent.memory[:] = arrays.get("recent", *asset.recent.memory.shape)
    asset.repeats = repeats.Repeats(arrays.get("repeats", None, 2))
    for part, names in [("recent", recent.SCALARS), ("repeats", repeats.SCALARS)]:
        for name, value in zip(names, arrays.get(f"{part}.scalars", len(names)).tolist(), strict=True):
            setattr(getattr(asset, part), name, value)
    for place, engine in enumerate(engines):
        if f"gate.{place}" in arrays:
            asset.other_gates[engine] = _load_gate(arrays, f"gate.{place}", len(engine.names))
    asset.gate = asset.other_gates.pop(asset.engine, asset.gate)
    for cone in saved.cones:
        masses = {(load_key(m.name), m.side): Mass(m.count, m.first, m.last, m.size, m.quiet) for m in cone}
        asset.cones[frozenset(masses)] = masses
    asset.cases = [findings.load_case(asset.name, case) for case in saved.cases]
    for each in saved.changes:
        require(0 <= each.model < len(engines) and 0 <= each.since < 2**53 and abs(each.episode) < 2**53)
        engine = engines[each.model]
        require(
            (engine is asset.engine or engine in asset.other_gates)
            and -1 <= each.sensor < asset.gate_for(engine).sensors
        )
        asset.changes.append(change := changes.Change(engine, each.sensor))
        for name in changes.SCALARS:
            setattr(change, name, getattr(each, name))
    asset.meet(asset.engine)
    changes.mark(asset)
    return asset


def with_answers(saved: two.Asset | three.Asset, engines: Sequence[Engine]) -> Asset:
    """An asset with the parts that formats 2 and 3 save alike."""
    require(0 <= saved.model < len(engines) and 0 <= saved.records < 2**53)
    asset = Asset(load_key(saved.name), engines[saved.model])
    asset.records, asset.verdicts = saved.records, list(map(findings.load_verdict, saved.verdicts))
    asset.episode = saved.episode and findings.load_episode(saved.episode, saved.episode.peak)
    return asset


def _load_gate(arrays: Unpacked, name: str, most: int) -> gate.Gate:
    """That for a model which the asset has left may lack its latest sensors."""
    memory = arrays.get(name, len(gate.ROWS), None)
    require(
        0 < memory.shape[1] <= most + 1
        and bool(np.isin(memory[gate.ROWS.index("cause")], list(checks.Check)).all())
    )
    vectors = arrays.get(f"{name}.vectors", 2, checks.length(memory.shape[1] - 1))
    return gate.Gate(memory, vectors, arrays.get(f"{name}.rows", None, memory.shape[1]))
