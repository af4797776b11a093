"""Chooses a file's columns: the rules of `columns`, checked against what the first rows show."""

from __future__ import annotations

import difflib
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np

from ...errors import UserError
from ...reading import columns, incidental
from ...reading.input_config import InputConfig
from ...reading.units import convert
from ...reading.values import NumberReader
from ...wording import listing
from ..formats.table import FIELD, TIME, VALUE, Table
from . import keys, quality
from .keys import Profiles
from .long_form import LongForm, could_be_long, name_column, recognise, recognise_unnamed
from .profile import Profile

_CELLS_FOR_A_HABIT = 5


@dataclass(frozen=True)
class Plan:
    layout: columns.Layout
    """A long table's has no sensors, which only the whole of it shows."""
    decimal: str | None = None
    decimals: dict[str, str] = field(default_factory=dict)
    """The columns whose own cells prove another decimal mark than the file's."""
    units: dict[str, str] = field(default_factory=dict)
    """The columns whose numbers are followed by a unit, with the one to read them in."""
    empty: list[str] = field(default_factory=list)
    """Sensors with no reading in the first rows."""
    maybe_assets: list[str] = field(default_factory=list)
    """Where no asset column was found, the ids that have several values."""
    maybe_series: list[str] = field(default_factory=list)
    """Where no asset column was found, the text and ids that have not changed yet."""
    qualities: dict[str, tuple[Sequence[str], str]] = field(default_factory=dict)
    """A wide table's columns of quality codes, each with the sensors that it judges and a good code."""
    long: LongForm | None = None
    is_flight_log: bool = False


def survey(table: Table, config: InputConfig, carry: Collection[str], units: dict[str, str]) -> Plan:
    """`units` has the unit in which earlier files' sensors were read, and gains this file's."""
    _check_named(list(table.sample), config, carry)
    if table.is_flight_log:
        return Plan(
            columns.Layout((TIME,), None, (), {}), long=LongForm(FIELD, (VALUE,), (), ()), is_flight_log=True
        )
    reader = NumberReader(config)
    profiles = {
        name: Profile(name, cells, reader) for name, cells in table.sample.items() if name not in carry
    }
    free = {name: profile for name, profile in profiles.items() if columns.is_free(name, config)}
    time = config.time_columns or keys.find_time(free, config)
    if plan := _long_plan(table, profiles, free, time, config):
        return plan

    asset = _asset(table, free, config, is_long=False)
    time, rising = _rising(table, profiles, free, time, asset, config)
    if not asset and time and not config.asset_name:
        asset = keys.evident_asset(free, [table.sample[name] for name in time], time, table.named, config)
    if not time and (config.hold or config.interval is not None):
        raise UserError("joining and holding readings needs a time, and none was found; give --time")
    if not any(columns.matches(name, config.sensors or "*") for name in table.sample):
        raise _no_column(config.sensors[0], list(table.sample))

    layout = columns.choose(list(profiles), config, time, asset)
    left_out = dict(layout.left_out)
    for name in layout.sensors:
        why = rising.get(name) or _why_not_numbers(profiles[name])
        if not incidental.is_asked_for(name, config):
            why = why or table.not_sensors.get(name) or incidental.kind_of(name)
        if why and not columns.is_named(name, config):
            left_out[name] = why
    sensors = [name for name in layout.sensors if name not in left_out]
    qualities = quality.beside_sensors({name: profile.names for name, profile in free.items()}, sensors)
    left_out |= dict.fromkeys(qualities, "a quality code")
    sensors = [name for name in sensors if name not in qualities]
    _check_count(sensors, left_out, config)
    read = [profiles[name] for name in sensors]
    for profile in read:
        if profile.unit and convert(1, profile.unit, units.get(profile.name, "")) is None:
            units[profile.name] = profile.unit
    ids = [n for n, why in left_out.items() if why == columns.ID]
    labels = [n for n, why in left_out.items() if why in ("text", columns.ID)]
    is_one_series = time and not (asset or config.asset_name or table.is_shuffled)
    return Plan(
        columns.Layout(time, asset, tuple(sensors), left_out),
        *_decimals(read, table, config),
        units={profile.name: units[profile.name] for profile in read if profile.unit},
        empty=[profile.name for profile in read if not profile.filled],
        maybe_assets=[]
        if asset
        else [n for n in ids if 1 < len(set(profiles[n].names)) < len(profiles[n].names)],
        maybe_series=[n for n in labels if is_one_series and len(set(profiles[n].names)) == 1],
        qualities=qualities,
    )


def _long_plan(
    table: Table, profiles: Profiles, free: Profiles, time: tuple[str, ...], config: InputConfig
) -> Plan | None:
    is_unnamed = not table.named and not config.readings
    if is_unnamed and (config.asset or config.sensors):
        return None
    asset = _asset(table, free, config, is_long=True)
    others = {name: p for name, p in free.items() if name not in (*time, asset, config.group)}
    if not is_unnamed and not could_be_long(others, config):
        return None
    time, rising = _rising(table, profiles, others, time, name_column(others, config) or asset, config)
    others = {name: profile for name, profile in others.items() if name not in time}
    if is_unnamed:
        form = recognise_unnamed(others, rising) if time else None
    else:
        form = recognise(others, profiles, {*rising, *table.not_sensors}, config)
    if not form or not (time or form.name):
        return None
    if not time:
        if not config.readings and len(set(profiles[form.name or ""].names)) == 1:
            return None
        raise UserError(
            "joining readings needs a time, and none was found; give --time, "
            f"or --asset {form.name!r} to score each series alone"
        )
    taken = {*time, asset, config.group, config.regime, *form.columns}
    left_out = {
        name: columns.EXCLUDED
        if columns.matches(name, config.exclude)
        else columns.kind_of(name) or "not the reading"
        for name in profiles
        if name not in taken and not name.startswith("unnamed ")
    }
    read = [profiles[name] for name in form.values if name in profiles]
    return Plan(columns.Layout(time, asset, (), left_out), *_decimals(read, table, config), long=form)


def _asset(table: Table, free: Profiles, config: InputConfig, is_long: bool) -> str | None:
    if config.asset or config.asset_name:
        return config.asset
    likely = table.likely_asset
    is_free = likely in free and not (is_long and likely == name_column(free, config))
    return keys.named_asset(free, config, is_long) or (likely if is_free else None)


def _rising(
    table: Table,
    profiles: Profiles,
    free: Profiles,
    time: tuple[str, ...],
    series: str | None,
    config: InputConfig,
) -> tuple[tuple[str, ...], dict[str, str]]:
    """The time, which is a rising column if there was none, and all that rise within each of `series`."""
    rows = len(next(iter(table.sample.values())))
    codes = keys.codes_of(profiles[series]) if series in profiles else np.zeros(rows, np.intp)
    leading = [] if time else list(profiles)[: 1 if table.named else 2]
    others = {name: profile for name, profile in free.items() if name not in (*time, series, config.group)}
    rising = {
        name: why
        for name, p in others.items()
        if (why := p.counts_or_times(codes, name in leading, table.named, not time))
    }
    time = time or keys.likeliest_clock(free, rising)
    if time and time[0] in profiles:
        rising |= dict.fromkeys(keys.copies_of(profiles[time[0]], others), columns.TIME)
        rising |= dict.fromkeys(keys.fractions_of_seconds(profiles, time), columns.TIME)
    return time, rising


def _check_named(names: list[str], config: InputConfig, carry: Collection[str]) -> None:
    given = (
        *config.time_columns,
        config.asset,
        config.group,
        config.regime,
        *(config.readings or ()),
        *carry,
    )
    for name in given:
        if name and name not in names:
            raise _no_column(name, names)


def _no_column(name: str, names: list[str]) -> UserError:
    close = difflib.get_close_matches(name, names, n=1)
    way_out = f"did you mean {close[0]!r}?" if close else f"its columns are {listing(names)}"
    return UserError(f"it has no column {name!r}; {way_out}")


def _why_not_numbers(profile: Profile) -> str | None:
    if profile.is_dated:
        return columns.TIME
    return "text" if profile.is_text else None


def _check_count(sensors: Sequence[str], left_out: dict[str, str], config: InputConfig) -> None:
    if not sensors:
        reasons = listing([f"{name} ({why})" for name, why in left_out.items()])
        raise UserError(
            f"no column is a sensor; left out: {reasons or 'none'}; name the sensors with --sensors"
        )
    if len(sensors) > config.max_sensors:
        raise UserError(
            f"it has {len(sensors):,} sensors, and input.max_sensors is {config.max_sensors:,}; "
            "choose some with --sensors, or raise the limit in a --config file"
        )


def _decimals(read: list[Profile], table: Table, config: InputConfig) -> tuple[str | None, dict[str, str]]:
    if config.decimal:
        return config.decimal, {}
    decimal = _decimal(read, table.has_semicolons)
    return decimal, {p.name: mark for p in read if (mark := _proven(p.marks)) and mark != decimal}


def _proven(marks: Counter[str | None]) -> str | None:
    return max(".,", key=marks.__getitem__) if marks["."] or marks[","] else None


def _decimal(profiles: list[Profile], has_semicolons: bool) -> str | None:
    if proven := _proven(sum((profile.marks for profile in profiles), Counter())):
        return proven
    # Semicolons part the cells where commas are decimal marks, and with thousands some would be under 1,000.
    if has_semicolons and any(_CELLS_FOR_A_HABIT <= p.marks[None] == p.count for p in profiles):
        return ","
    for profile in profiles:
        if profile.marks[None]:
            example = next(name for name in profile.names if "," in name)
            raise UserError(
                f"{example} in the column {profile.name!r} may have a decimal comma or thousands; "
                "give --decimal , or --decimal ."
            )
    return None
