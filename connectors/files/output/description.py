"""The notes that say how a file was read."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence

from ...reading import columns
from ...reading.input_config import InputConfig
from ...wording import counted, listing
from ..long.catalogue import Catalogue
from ..roles.plan import Plan

_LISTED_SENSORS = 100


def of_wide(plan: Plan, names: Collection[str], config: InputConfig) -> list[str]:
    empty = set(plan.empty)
    lines = _sensors([name for name in plan.layout.sensors if name not in empty])
    if empty:
        lines.append(
            f"{counted(len(empty), 'sensor')} with no reading at the start: {listing(plan.empty, 10)}"
        )
    renamed = [plan.sensor_name(name) for name in plan.switches]
    if renamed:
        lines.append(f"words are read as 0 and 1 in {listing(renamed, 10)}")
    if plan.units:
        lines.append(
            f"units after numbers: {listing([f'{n} is read in {u}' for n, u in plan.units.items()])}"
        )
    if plan.decimal == ",":
        lines.append("numbers have decimal commas")
    lines += _left_out(plan.layout.left_out)
    asset, (first, *others) = plan.layout.asset, plan.layout.sensors
    if asset and not others and not config.asset and not columns.asset_candidates([asset], config):
        lines.append(f"if each {asset} is a sensor of one asset, give --readings {f'{asset},{first}'!r}")
    return lines + _hints(plan.maybe_assets, {*names, *renamed}, config)


def of_long(plan: Plan, found: Catalogue, joining: str | None, config: InputConfig) -> list[str]:
    assert plan.long
    lines = _sensors(found.sensors)
    named = " and ".join(found.naming.name_tags)
    if named and not plan.is_flight_log:
        values = " or ".join(plan.long.values)
        lines.append(f"one reading a row, named in {named}, with its value in {values}; joined in time order")
    lines += [joining] if joining else []
    if plan.decimal == ",":
        lines.append("numbers have decimal commas")
    ignored = dict.fromkeys(found.naming.ignored, "not the reading")
    ids = [tag for tag in ignored if columns.kind_of(tag) == columns.ID and not plan.layout.asset]
    names = {*found.sensors, *found.left_out, *plan.layout.left_out}
    lines += _left_out(plan.layout.left_out | ignored | found.left_out) + found.remarks
    return lines + _hints([] if found.naming.asset_tag else ids, names, config)


def _sensors(names: Sequence[str]) -> list[str]:
    return [f"{counted(len(names), 'sensor')}: {listing(names, _LISTED_SENSORS)}"] if names else []


def _left_out(left_out: Mapping[str, str]) -> list[str]:
    reasons: dict[str, list[str]] = defaultdict(list)
    for name, why in left_out.items():
        reasons[why].append(name)
    return [f"left out as {why}: {listing(names)}" for why, names in reasons.items()]


def _hints(maybe_assets: Sequence[str], names: Collection[str], config: InputConfig) -> list[str]:
    lines = [f"if each {name} is an asset of its own, give --asset {name!r}" for name in maybe_assets[:1]]
    for setting, patterns in (("--sensors", config.sensors), ("--exclude", config.exclude)):
        if unused := [each for each in patterns if not any(columns.matches(name, [each]) for name in names)]:
            lines.append(f"no column matches {setting} {listing(unused)}")
    return [] if config.asset_name and not (config.sensors or config.exclude) else lines
