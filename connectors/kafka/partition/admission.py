"""Which keys a partition has admitted, and the limits that keep their memory bounded."""

from dataclasses import dataclass, field
from functools import lru_cache
from itertools import compress, repeat
from typing import NamedTuple

import numpy as np

from ...records import Records
from ..messages.state import Head

MAX_REGIMES = 100
MAX_GROUP_ASSETS = 100_000


class Refusal(NamedTuple):
    reason: str
    detail: str


@dataclass(slots=True)
class Entry:
    """A Fleet key, and every name that it has had."""

    head: Head
    seen: int = 0
    sensors: frozenset[str] = frozenset()
    assets: set[str] = field(default_factory=set)
    regimes: set[str | None] = field(default_factory=set)


class Admission(NamedTuple):
    keys: set[str]
    """Those with an admitted row."""
    born: list[str]
    refused: dict[int, Refusal]
    """By row."""


def keys_of(records: Records) -> list[str]:
    return records.assets if records.groups is None else records.groups


def admit(entries: dict[str, Entry], records: Records, room: int, max_sensors: int) -> Admission:
    """Enter the records' names, and up to `room` new keys. How rows are batched makes no difference.

    Rows of one asset, regime and set of sensors share a verdict, so Python looks at only the first of them.
    """
    sensor_sets = _sensor_sets(records)
    if records.groups is None and records.regimes is None and len(set(sensor_sets)) == 1:
        # The usual batch: known assets, each with just the sensors that it always has.
        keys, usual = set(records.assets), sensor_sets[0]
        if all(key in entries and entries[key].sensors is usual for key in keys):
            return Admission(keys, [], {})
    regimes = records.regimes or repeat(None)
    shapes = list(zip(keys_of(records), records.assets, regimes, sensor_sets, strict=False))
    admission = Admission(set(), [], {})
    verdicts = {}
    row = 0
    for shape in dict.fromkeys(shapes):
        key, asset, regime, sensors = shape
        entry = entries.get(key)
        if entry and asset in entry.assets and regime in entry.regimes and sensors <= entry.sensors:
            admission.keys.add(key)
            continue
        if entry is None:
            row = shapes.index(shape, row)
            entry = Entry(Head(born=int(records.positions[row]), through=int(records.positions[row])))
        if key not in entries and len(admission.born) >= room:
            verdicts[shape] = Refusal("too_many_assets", f"no room for {key!r}: the worker is at max_assets")
        elif refusal := _past_a_limit(entry, max_sensors, *shape):
            verdicts[shape] = refusal
        else:
            entry.sensors = shared(entry.sensors | sensors)
            entry.assets.add(asset)
            entry.regimes.add(regime)
            admission.keys.add(key)
            if key not in entries:
                entries[key] = entry
                admission.born.append(key)
    if verdicts:
        admission.refused.update(
            (row, verdicts[shape]) for row, shape in enumerate(shapes) if shape in verdicts
        )
    return admission


@lru_cache(maxsize=1024)
def shared(sensors: frozenset[str]) -> frozenset[str]:
    """One object for equal sets: a fleet's assets mostly have the same sensors, and `is` is quick."""
    return sensors


def _sensor_sets(records: Records) -> list[frozenset[str]]:
    present = ~np.isnan(records.values)
    if present.all():
        return [shared(frozenset(records.sensors))] * len(records)
    packed = np.ascontiguousarray(np.packbits(present, axis=1))
    patterns = packed.view(f"V{packed.shape[1]}").ravel().tolist()
    rows = dict(zip(patterns, range(len(patterns)), strict=True))
    sets = {p: shared(frozenset(compress(records.sensors, present[row].tolist()))) for p, row in rows.items()}
    return [sets[pattern] for pattern in patterns]


def _past_a_limit(
    entry: Entry, max_sensors: int, key: str, asset: str, regime: str | None, sensors: frozenset[str]
) -> Refusal | None:
    if len(entry.sensors | sensors) > max_sensors:
        return Refusal(
            "too_many_sensors", f"{key!r} would have more than input.max_sensors ({max_sensors:,})"
        )
    if regime not in entry.regimes and len(entry.regimes) >= MAX_REGIMES:
        return Refusal("too_many_regimes", f"{key!r} would have more than {MAX_REGIMES:,} regimes")
    if asset not in entry.assets and len(entry.assets) >= MAX_GROUP_ASSETS:
        return Refusal(
            "too_many_assets", f"the group {key!r} would have more than {MAX_GROUP_ASSETS:,} assets"
        )
    return None
