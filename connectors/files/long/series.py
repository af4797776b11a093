"""Which asset and which sensor each series of a long table is, once all of them are known."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...reading import columns
from ..formats.table import FIELD, MEASUREMENT
from ..roles.long_form import LongForm, is_name_like, may_name_sensors, squeezed

# A state, such as a mode, changes now and then. The name of one of two series changes at every other reading.
_SIDE_BY_SIDE = 0.2


class Series(NamedTuple):
    asset: str
    group: str
    regime: str
    name: str
    tags: tuple[tuple[str, str], ...]
    qualities: tuple[str, ...]


@dataclass(frozen=True)
class Naming:
    assets: list[str]
    sensors: list[str]
    asset_tag: str | None
    name_tags: list[str]
    """The columns that make up a sensor's name."""
    ignored: list[str]


def name_series(
    series: Sequence[Series], early: NDArray[np.int32], form: LongForm, has_asset: bool
) -> Naming:
    """`early` has the series of each of the first readings, in time order."""
    rows = [dict(each.tags) for each in series]
    tags = {tag: [row.get(tag, "") for row in rows] for tag in dict.fromkeys(t for row in rows for t in row)}
    assets = [each.asset for each in series]
    names = [each.name or form.values[0] for each in series]
    used = [form.name] if form.name else []

    def are_side_by_side(tag: str) -> bool:
        return _are_side_by_side(_codes(list(zip(assets, names, strict=True))), _codes(tags[tag]), early)

    if not form.name or (form.name == FIELD and set(names) == {"value"}):
        likely = [tag for tag in tags if form.name and is_name_like(tag) and tag != MEASUREMENT]
        likely = [tag for tag in likely if not squeezed(tag).startswith("sensor")]
        likely += [tag for tag in tags if tag == MEASUREMENT]
        likely += [tag for tag in tags if may_name_sensors(tag) and are_side_by_side(tag)]
        if likely:
            names, used = (
                [own or name for own, name in zip(tags.pop(likely[0]), names, strict=True)],
                likely[:1],
            )
    elif MEASUREMENT in tags:
        names = [own if name == "value" else name for own, name in zip(tags[MEASUREMENT], names, strict=True)]

    asset_tag = None
    if not has_asset:
        ranked = sorted(tags, key=lambda tag: (columns.kind_of(tag) != columns.ID, -len(set(tags[tag]))))
        ranked = [tag for tag in ranked if tag != MEASUREMENT]
        # In InfluxDB a tag is there to tell series apart, so an id is the asset even if it never changes.
        is_influx = form.name == FIELD
        likely = [
            t for t in ranked if (is_influx and columns.kind_of(t) == columns.ID) or are_side_by_side(t)
        ]
        if asset_tag := next(iter(likely), None):
            assets = [own or asset for own, asset in zip(tags.pop(asset_tag), assets, strict=True)]

    for tag in sorted(tags, key=lambda tag: tag == MEASUREMENT):
        if are_side_by_side(tag):
            # Only the names that need it, so that one shared field does not rename all the others.
            values: dict[tuple[str, str], set[str]] = defaultdict(set)
            for asset, name, own in zip(assets, names, tags[tag], strict=True):
                values[asset, name].add(own)
            shared = {name for (_, name), found in values.items() if len(found) > 1}
            pairs = zip(tags.pop(tag), names, strict=True)
            names = [f"{own}.{name}" if own and name in shared else name for own, name in pairs]
            used.insert(0, tag)
    return Naming(assets, [name[: columns.MAX_NAME_LENGTH] for name in names], asset_tag, used, list(tags))


def _codes(labels: Sequence[Hashable]) -> NDArray[np.intp]:
    seen: dict[Hashable, int] = {}
    return np.array([seen.setdefault(label, len(seen)) for label in labels], np.intp)


def _are_side_by_side(sensors: NDArray[np.intp], tags: NDArray[np.intp], early: NDArray[np.int32]) -> bool:
    """Whether the tag keeps changing from each reading of some sensor to the next."""
    ordered = early[np.argsort(sensors[early], kind="stable")]
    sensor = sensors[ordered]
    changes = (np.diff(sensor) == 0) & (np.diff(tags[ordered]) != 0)
    counts = np.bincount(sensor[1:], changes, sensors.max() + 1)
    return bool(((counts > _SIDE_BY_SIDE * np.bincount(sensor, minlength=len(counts))) & (counts > 1)).any())
