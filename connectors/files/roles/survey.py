"""Chooses a file's columns from its first rows: the time, then the asset, then what each other one is."""

from __future__ import annotations

import difflib
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import partial

import msgspec
import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ...errors import UserError
from ...reading import columns, incidental
from ...reading.input_config import InputConfig
from ...reading.units import convert
from ...reading.values import NumberReader
from ...wording import listing
from ..cells import plain_name
from ..formats.table import FIELD, TIME, VALUE, Table
from . import keys, quality, switches
from .ahead import Ahead, look_ahead
from .doubts import doubt_about, mixed_kinds
from .evidence import SENSOR, SWITCH, TEXT, Evidence, Role
from .long_form import LongForm, could_be_long, name_column, recognise, recognise_unnamed
from .plan import Column, Plan
from .profile import Profile

_CELLS_FOR_A_HABIT = 5
_SHOWN = 5
_GIVEN = "by the settings"


def survey(
    table: Table,
    config: InputConfig,
    carry: Collection[str],
    units: dict[str, str],
    earlier: Collection[str] = (),
    ahead: Ahead | None = None,
    is_one_asset: bool = False,
) -> Plan:
    """`units` has the unit in which earlier files' sensors were read, and gains this file's.

    `earlier` has the names of those files' switches. `is_one_asset` says that a saved run knows the file by
    its own name, which only a sure sign of an asset column then overrides.
    """
    _check_named(list(table.sample), config, carry)
    if table.is_flight_log:
        layout = columns.Layout((TIME,), None, (), {})
        return Plan(layout, long=LongForm(FIELD, (VALUE,), (), ()), is_flight_log=True)
    found = _Survey(table, config, carry, earlier, is_one_asset)
    return found.as_long() or found.as_wide(units, ahead)


class _Survey:
    def __init__(
        self,
        table: Table,
        config: InputConfig,
        carry: Collection[str],
        earlier: Collection[str],
        is_one_asset: bool,
    ) -> None:
        # A switch may be given by its sensor's name, and the rules go by its column's.
        named = switches.named_in((*earlier, *sorted(config.known_sensors), *config.sensors), table.sample)
        renamed = named | switches.named_in(config.exclude, table.sample)
        self._words = dict(named.values())
        self.table, self._is_one_asset = table, is_one_asset
        self.config = config = msgspec.structs.replace(
            config,
            sensors=tuple(renamed.get(name, [name])[0] for name in config.sensors),
            exclude=tuple(renamed.get(name, [name])[0] for name in config.exclude),
        )
        reader = NumberReader(config)
        self.profiles = {n: Profile(n, cells, reader) for n, cells in table.sample.items() if n not in carry}
        self.free = {
            name: profile for name, profile in self.profiles.items() if columns.is_free(name, config)
        }
        self._time = config.time_columns or keys.find_time(self.free, config)

    def as_wide(self, units: dict[str, str], ahead: Ahead | None) -> Plan:
        table, config, profiles, free = self.table, self.config, self.profiles, self.free
        asset, why_asset = self._asset(is_long=False), "its name"
        time, by_place = self._rising(free, asset)
        seconds = self._seconds(time)
        why_time = "its name or its dates" if self._time or time[1:] else "it rises like a clock"
        if seconds is not None and not asset and not config.asset_name:
            asset = keys.evident_asset(free, seconds, time, table.named)
            why_asset = "the time advances only within each of its values"
        if seconds is not None and not config.time_columns:
            finer = keys.finer_time(free, seconds, self._series(asset), config)
            if finer:
                by_place |= dict.fromkeys(time, Role(columns.TIME, f"coarser than {finer}"))
                time, why_time = (finer,), f"finer than {' and '.join(time)}"
        if not time and (config.hold or config.interval is not None):
            raise UserError("joining and holding readings needs a time, and none was found; give --time")
        if not any(columns.matches(name, config.sensors or "*") for name in table.sample):
            raise _no_column(config.sensors[0], list(table.sample))

        for name, kind in table.not_sensors.items():
            if not incidental.is_asked_for(name, config):
                by_place.setdefault(name, Role(kind, "by the file's format"))
        evidence = Evidence(config, self._series(asset), seconds, table.named)
        named = columns.choose(list(profiles), config, time, asset)
        others = {n: p for n, p in profiles.items() if n in named.left_out or n in named.sensors}
        if ahead:
            undecided = (others[name] for name in named.sensors if name not in self._words)
            look_ahead(undecided, ahead, [*time, *filter(None, [asset])], partial(self._goes_on, time, asset))
        roles = {n: evidence.role(p, named.left_out.get(n), by_place) for n, p in others.items()}
        sensors = [name for name, role in roles.items() if role.kind == SENSOR]
        qualities = quality.beside_sensors({name: profile.names for name, profile in free.items()}, sensors)
        for name, (judged, _) in qualities.items():
            roles[name] = Role(
                "a quality code", f"its name and its codes; it judges {listing(judged, 3) or 'no sensor'}"
            )
        words = self._switches(roles, evidence.series)
        for name, word in words.items():
            own = switches.read(word, word) or 0
            roles[name] = Role(SWITCH, f"{word} is {own:g}, and any other word is {1 - own:g}")

        read = [profiles[name] for name, role in roles.items() if role.kind == SENSOR]
        for profile in read:
            if profile.unit and convert(1, profile.unit, units.get(profile.name, "")) is None:
                units[profile.name] = profile.unit
        left_out = {name: role.kind for name, role in roles.items() if role.kind not in (SENSOR, SWITCH)}
        kinds = {name: len(set(profiles[name].names)) for name in left_out}
        ids = [name for name, kind in left_out.items() if kind == columns.ID]
        labels = [name for name, kind in left_out.items() if kind in (TEXT, columns.ID)]
        ids += [name for name, kind in left_out.items() if kind == TEXT and keys.takes_turns(profiles[name])]
        is_one_series = time and not (asset or config.asset_name or table.is_shuffled)
        plan = Plan(
            columns.Layout(time, asset, tuple(name for name in roles if name not in left_out), left_out),
            self._columns(roles, time, why_time, asset, why_asset),
            doubt_about(profiles, roles, config, bool(table.named or time))
            or (None if table.named or asset else mixed_kinds(profiles, roles, config)),
            units={profile.name: units[profile.name] for profile in read if profile.unit},
            switches=words,
            empty=[profile.name for profile in read if not profile.filled],
            maybe_assets=[name for name in ids if not asset and 1 < kinds[name] < len(evidence.series)],
            maybe_series=[name for name in labels if is_one_series and kinds[name] == 1],
            qualities=qualities,
        )
        return _with_decimals(plan, read, table, config)

    def as_long(self) -> Plan | None:
        table, config, profiles = self.table, self.config, self.profiles
        is_unnamed = not table.named and not config.readings
        if is_unnamed and (config.asset or config.sensors):
            return None
        asset = self._asset(is_long=True)
        others = {name: p for name, p in self.free.items() if name not in (*self._time, asset, config.group)}
        if not is_unnamed and not could_be_long(others, config):
            return None
        time, rising = self._rising(others, name_column(others, config) or asset)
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
        roles = {
            name: Role(columns.EXCLUDED, _GIVEN)
            if columns.matches(name, config.exclude)
            else Role(columns.kind_of(name) or "not the reading", "each row has one reading")
            for name in profiles
            if name not in taken and not name.startswith("unnamed ")
        }
        left_out = {name: role.kind for name, role in roles.items()}
        why = _GIVEN if config.readings else "each row has one reading"
        roles |= dict.fromkeys(form.tags, Role("tag", "it may tell series apart"))
        roles |= dict.fromkeys(form.qualities, Role("a quality code", "its name and its codes"))
        roles |= dict.fromkeys(form.values, Role("reading", why))
        roles |= dict.fromkeys(filter(None, [form.name]), Role("sensor's name", why))
        shown = self._columns(roles, time, "its name or its values", asset, "its name")
        plan = Plan(columns.Layout(time, asset, (), left_out), shown, long=form)
        return _with_decimals(
            plan, [profiles[name] for name in form.values if name in profiles], table, config
        )

    def _asset(self, is_long: bool) -> str | None:
        config, free, likely = self.config, self.free, self.table.likely_asset
        if config.asset or config.asset_name:
            return config.asset
        is_free = likely in free and not (is_long and likely == name_column(free, config))
        found = keys.named_asset(free, config, is_long) or (likely if is_free else None)
        return found or (None if self._is_one_asset else keys.asset_in_more_words(free))

    def _series(self, column: str | None) -> NDArray[np.intp]:
        if column in self.profiles:
            return keys.codes_of(self.profiles[column])
        return np.zeros(len(next(iter(self.table.sample.values()))), np.intp)

    def _seconds(
        self, time: tuple[str, ...], rows: Mapping[str, list[object]] | None = None
    ) -> NDArray[np.float64] | None:
        cells = [(rows or self.table.sample)[name] for name in time]
        return keys.seconds_of(cells, " ".join(time), self.config) if time else None

    def _rising(self, free: keys.Profiles, series: str | None) -> tuple[tuple[str, ...], dict[str, Role]]:
        """The time, which is a rising column if there was none, and all that rise within each of `series`."""
        time, profiles, is_named = self._time, self.profiles, self.table.named
        evidence = Evidence(self.config, self._series(series), self._seconds(time), is_named)
        leading = [] if time else list(profiles)[: 1 if is_named else 2]
        others = {name: p for name, p in free.items() if name not in (*time, series, self.config.group)}
        rising = {name: role for name, p in others.items() if (role := evidence.rising(p, name in leading))}
        if not time:
            parts = keys.calendar_parts(free, self.config)
            time = keys.likeliest_clock(free, {n: r for n, r in rising.items() if n not in parts}) or parts
        if time and time[0] in profiles:
            rising |= dict.fromkeys(keys.copies_of(profiles[time[0]], others), Role(columns.TIME, "a copy"))
            fraction = Role(columns.TIME, "the milliseconds of the time before it")
            rising |= dict.fromkeys(keys.fractions_of_seconds(profiles, time), fraction)
        return time, rising

    def _goes_on(self, time: tuple[str, ...], asset: str | None, row: pa.Table) -> bool:
        """False if another asset or another series begins at this row."""
        if asset in self.profiles:
            return plain_name(row[asset][0].as_py()) in self.profiles[asset].names
        seconds = self._seconds(time, row.to_pydict())
        return seconds is None or not (seconds[0] < self._seconds(time)).any()

    def _switches(self, roles: Mapping[str, Role], assets: NDArray[np.intp]) -> dict[str, str]:
        found = {}
        for name in (name for name, role in roles.items() if role.kind in (SENSOR, TEXT)):
            profile = self.profiles[name]
            if profile.count and switches.words_of(profile.names) is None:
                continue
            word = self._words.get(name) or switches.resting_word(profile, assets.tolist())
            # A stored model's sensor keeps its name.
            if word and (switches.sensor_name(name, word) == name or not self.config.is_known(name)):
                found[name] = word
        return found

    def _columns(
        self,
        roles: Mapping[str, Role],
        time: tuple[str, ...],
        why_time: str,
        asset: str | None,
        why_asset: str,
    ) -> list[Column]:
        config = self.config
        parts: dict[str | None, Role] = {
            config.group: Role("group", _GIVEN),
            config.regime: Role("regime", _GIVEN),
            asset: Role("asset", _GIVEN if config.asset else why_asset),
            **dict.fromkeys(time, Role("time", _GIVEN if config.time_columns else why_time)),
        }
        return [
            Column(name, *role, list(dict.fromkeys(profile.names + profile.later))[:_SHOWN])
            for name, profile in self.profiles.items()
            if (role := parts.get(name) or roles.get(name))
        ]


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


def _with_decimals(plan: Plan, read: list[Profile], table: Table, config: InputConfig) -> Plan:
    decimal = config.decimal or _proven(sum((profile.marks for profile in read), Counter()))
    # Semicolons part the cells where commas are decimal marks, and with thousands some would be under 1,000.
    if (
        not decimal
        and table.has_semicolons
        and any(_CELLS_FOR_A_HABIT <= p.marks[None] == p.count for p in read)
    ):
        decimal = ","
    if not decimal and (unclear := next((profile for profile in read if profile.marks[None]), None)):
        example = next(name for name in unclear.names if "," in name)
        doubt = (
            f"{example} in the column {unclear.name!r} may have a decimal comma or thousands; "
            "give --decimal , or --decimal ."
        )
        return replace(plan, doubt=plan.doubt or doubt)
    own = {p.name: mark for p in read if (mark := _proven(p.marks)) and mark != decimal}
    return replace(plan, decimal=decimal, decimals={} if config.decimal else own)


def _proven(marks: Counter[str | None]) -> str | None:
    return max(".,", key=marks.__getitem__) if marks["."] or marks[","] else None
