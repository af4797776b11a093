"""Tells a long table from a wide one, by its columns' names and first rows."""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import dataclass
from statistics import mode

from ...errors import UserError
from ...reading import columns, incidental
from ...reading.input_config import InputConfig
from ..cells import are_units
from ..formats.table import FIELD, MEASUREMENT, VALUE
from . import quality
from .profile import Profile

_TYPES = r"(int|integer|float|double|real|long|bigint|num|numeric|number|bool|boolean|dbl|analog|digital)"
_VALUE = re.compile(
    rf"(tag|var|sensor|metric|measured?|point|raw|eng|data|mess)?{_TYPES}?"
    rf"(value|val|reading|wert|valeur|valor|valore|waarde|mesure|medida|misura){_TYPES}?|{_TYPES}v"
)
# Too short to be sure of, beside any other number.
_LONE_VALUE = frozenset(("v", "y"))
# Unlike `site_id`, these do not say what they are the id of.
_BARE_IDS = frozenset(("id", "uid", "uniqueid", "nodeid"))
# These hold the reading only if no other column could.
_PERHAPS_VALUE = frozenset(
    ("state", "v", "mean", "avg", "average", "result", "data", "measurement", "payload")
)
# The surest first. One of the first group names a quantity, and one of the second may name a device.
_QUANTITIES = (
    "field metric variable parameter param signal measure quantity attribute property pid tag item point"
)
_NAMES = (
    *_QUANTITIES.split(),
    *["datapoint", "entity", "statistic", "measurement", "key", "topic", "channel", "sensor", "series"],
    *["var", "metadata"],
)
_NAME = re.compile(
    rf"(data|pi|opc)?({'|'.join(_NAMES)})(name|path|type|key|code|label|id|index|no)?|name|type"
)
_ABOUT_THE_READING = re.compile(
    r"(min|max)(imum)?(value)?|count|sum|std(dev)?|table|result|unit(s|ofmeasure(ment)?)?|uom|engunits?|"
    r"(string|str|text|date|v)(value|v)|value(string|str|text)|marker|annotated|substituted|ww\w+|"
    r"status|millitm|(offsetin)?(millis|micros|nanos)|[mun]s"
)


@dataclass(frozen=True)
class LongForm:
    name: str | None
    """The column of the sensor's name. None if only the whole table can show which of the tags it is."""
    values: tuple[str, ...]
    """Some historians have a column for each type of value."""
    qualities: tuple[str, ...]
    tags: tuple[str, ...]
    """Columns that may tell one series from another."""

    @property
    def columns(self) -> tuple[str, ...]:
        return (*filter(None, [self.name]), *self.values, *self.qualities, *self.tags)


def squeezed(name: str) -> str:
    return "".join(columns.words(name))


def is_name_like(column: str) -> bool:
    return _NAME.fullmatch(squeezed(column)) is not None


def may_name_sensors(tag: str) -> bool:
    return columns.kind_of(tag) is None or squeezed(tag) in _BARE_IDS


def name_column(profiles: dict[str, Profile], config: InputConfig) -> str | None:
    """The column that would name the sensors, if the table is long."""
    if config.readings:
        return config.readings[0]

    def rank(profile: Profile) -> tuple[bool, bool, bool, int]:
        found = _NAME.fullmatch(squeezed(profile.name))
        place = _NAMES.index(found[2]) if found and found[2] else len(_NAMES)
        return profile.name != FIELD, not profile.texts, columns.kind_of(profile.name) == columns.ID, place

    named = [p for p in profiles.values() if is_name_like(p.name) and p.filled and not p.is_dated]
    usable = [p for p in named if p.is_text or p.name == FIELD or (p.is_whole and _numbers_sensors(p.name))]
    return min(usable, key=rank).name if usable else None


def _numbers_sensors(name: str) -> bool:
    return bool(columns.kind_of(name)) or bool(
        re.fullmatch(r"tag|sensor|channel|point|pid|\w+(id|index|no)", squeezed(name))
    )


def could_be_long(free: dict[str, Profile], config: InputConfig) -> bool:
    names = list(map(squeezed, free))
    return bool(
        name_column(free, config) or _LONE_VALUE.intersection(names) or any(map(_VALUE.fullmatch, names))
    )


def recognise_unnamed(free: dict[str, Profile], not_sensors: Collection[str]) -> LongForm | None:
    """A historian's dump has no header: beside the time, a name, a number, and perhaps a quality code."""
    name, value, *rest = [p for p in free.values() if p.filled and p.name not in not_sensors] + [None] * 2
    codes = list(filter(None, rest))
    if not (name and value and name.is_text and not name.is_dated and value.count and not value.is_text):
        return None
    is_long = len(codes) < 2 and all(quality.are_codes([mode(each.names)]) for each in codes)
    return LongForm(name.name, (value.name,), tuple(each.name for each in codes), ()) if is_long else None


def recognise(
    free: dict[str, Profile], profiles: dict[str, Profile], not_sensors: Collection[str], config: InputConfig
) -> LongForm | None:
    """`free` has the columns that play no other part, and `not_sensors` those of them that count rows."""
    name = name_column(free, config)
    rest = {column: profile for column, profile in free.items() if column != name}
    qualities = [column for column, profile in rest.items() if quality.is_code(column, profile.names)]
    numeric = [
        column
        for column, profile in rest.items()
        if profile.count
        and not (profile.is_text or columns.kind_of(column) or incidental.kind_of(column))
        and column not in (*qualities, *not_sensors)
    ]
    values = list(config.readings[1:]) if config.readings else _values(name, rest, numeric)
    tags = [c for c, p in rest.items() if c not in (*values, *qualities) and _may_be_tag(p, name == FIELD)]
    form = LongForm(name, tuple(values), tuple(qualities), tuple(tags))
    if config.readings:
        return form
    chosen = (column for column in profiles if _VALUE.fullmatch(squeezed(column)) or column in values)
    if not values or any(incidental.is_asked_for(column, config) for column in chosen):
        return None
    # Columns that a stored model or the settings have as sensors are not free, and make a table wide.
    if any(
        columns.is_named(column, config) and not _ABOUT_THE_READING.fullmatch(squeezed(column))
        for column, profile in profiles.items()
        if profile.count and not quality.is_code(column, profile.names)
    ):
        return None
    others = [
        c for c in numeric if c not in (*values, *tags) and not _ABOUT_THE_READING.fullmatch(squeezed(c))
    ]
    if not name:
        is_told = config.asset and is_name_like(config.asset)
        has_names = any(rest[tag].is_text and may_name_sensors(tag) for tag in tags)
        return form if has_names and not others and not is_told else None
    if others and len(set(free[name].names)) > 1 and _VALUE.fullmatch(squeezed(values[0])):
        raise UserError(
            f"it looks like one reading per row, but has numbers in {others[0]!r} too; give "
            f"--readings {f'{name},{values[0]}'!r} to join the readings into records, "
            f"or --asset {name!r} to score each series alone"
        )
    return None if others else form


def _values(name: str | None, rest: dict[str, Profile], numeric: list[str]) -> list[str]:
    if name == FIELD and VALUE in rest:
        return [VALUE]
    sure = [column for column in rest if _VALUE.fullmatch(squeezed(column))]
    # `value` and `value (2)`, or `raw value` and `value`, are not one reading in the column of its type.
    if sure and all(
        sum(filled) <= 1 for filled in zip(*(rest[c].numbers == rest[c].numbers for c in sure), strict=True)
    ):
        return sure
    if not sure and len(numeric) == 1 and squeezed(numeric[0]) in _LONE_VALUE:
        return numeric
    if sure or not name:
        return sorted(sure, key=len)[:1]
    found = _NAME.fullmatch(squeezed(name))
    perhaps = [column for column in rest if squeezed(column) in _PERHAPS_VALUE]
    names_a_quantity = found and found[2] in _QUANTITIES.split() and found[3] in (None, "name", "path")
    if perhaps and found and found[2]:
        return perhaps[:1]
    return numeric if names_a_quantity and len(numeric) == 1 and squeezed(name) != "tag" else []


def _may_be_tag(profile: Profile, is_influx: bool) -> bool:
    name, kind = profile.name, columns.kind_of(profile.name)
    if name == MEASUREMENT:
        return True
    if (
        profile.is_dated
        or kind not in (None, columns.ID, columns.TAG)
        or _ABOUT_THE_READING.fullmatch(squeezed(name))
    ):
        return False
    if is_influx:
        return True
    distinct = set(profile.names) - {""}
    is_each_rows_own = len(distinct) > max(len(profile.names) / 2, 4)
    return (profile.is_text or kind is not None) and not is_each_rows_own and not are_units(distinct)
