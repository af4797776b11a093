"""Which columns are the time, the asset and the sensors. Files and messages share these rules.

They go by name alone, since a message has no neighbours to compare with. A file has, and
`files.roles` adds what its first rows show.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import lru_cache

from .input_config import InputConfig
from .time_names import without_zone

TIME, ID, COUNTER, LABEL, TAG = "a time", "an id", "a row counter", "a label", "a tag"
EXCLUDED, NOT_CHOSEN = "excluded", "not chosen"
MAX_NAME_LENGTH = 256


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


_STAMPS = _set("timestamp datetime zeitstempel horodatage")
_DATES = _set("date datum fecha")
_CLOCKS = _set("time ts utc epoch millis micros uptime zeit uhrzeit heure hora")
# "GPS Time" tells the time and "response time" is a sensor: only these may stand beside a time word.
_TIME_QUALIFIERS = _set(
    "gps device lcl local gmt event unix posix system sys sample log record recorded measurement reading "
    "server source ingest ingestion received elapsed relative rel abs absolute boot since start trip "
    "stamp iso of day and in s sec secs seconds ms msec milliseconds us usec microseconds ns nanoseconds "
    "cet cest edt cst cdt mst mdt pst pdt"
)
_CALENDAR = _set("year month day hour minute second yy yyyy dd hh doy")
# Alone, these could be millimetres or a minimum.
_BESIDE_A_CALENDAR = _set("mm mo mn min ss sec")
_ASSETS = _set(
    "asset device machine vehicle aircraft tail vin host hostname equipment turbine station serial node "
    "engine unit flight"
)
# Alone, these could be a switch. With a word such as "id" they name an asset.
_MACHINES = _set("pump motor compressor robot meter server truck car bus train ship plane drone uav well")
_ID_ENDINGS = _set("id uuid guid udi imei serial")
_NUMBERINGS = _set("id no nr num number name")
_COUNTERS = _set("index idx row rownum line seq seqno sequence counter record sample scan frame cycle cycles")
_LABEL_ENDINGS = _set("label labels anomaly anomalous outlier changepoint")
_LABELS = _LABEL_ENDINGS | _set("class target fault faulty failure attack scored truth rul")
_LABEL_QUALIFIERS = _set("is has type flag ground normal machine number")
_READING_NAMES = _set("sensor metric signal tag channel parameter variable measurement pid field")


@dataclass(frozen=True, slots=True)
class Layout:
    """The part that each column plays."""

    time: tuple[str, ...]
    asset: str | None
    sensors: tuple[str, ...]
    left_out: dict[str, str]
    """Each column that plays no part, with the reason."""


def choose(
    names: Sequence[str], config: InputConfig, time: Sequence[str] | None = None, asset: str | None = None
) -> Layout:
    """Give each column its part. `time` and `asset` are for a caller that has seen the values too."""
    if time is None:
        time = config.time_columns or pair_times(time_candidates(names, config))
        asset = config.asset or next(iter(asset_candidates(names, config)), None)
    taken = {*time, asset, config.group, config.regime, *(config.readings or ())}
    reasons = {name: why_not_a_sensor(name, config) for name in names if name not in taken}
    if sum(map(is_calendar_part, reasons)) > 1:
        parts = (name for name in reasons if name.lower() in _BESIDE_A_CALENDAR and is_free(name, config))
        reasons |= dict.fromkeys(parts, TIME)
    return Layout(
        time=tuple(time),
        asset=asset,
        sensors=tuple(name for name, reason in reasons.items() if reason is None),
        left_out={name: reason for name, reason in reasons.items() if reason},
    )


def why_not_a_sensor(name: str, config: InputConfig) -> str | None:
    """None for a sensor. A full name in `sensors` overrides the rules, and a pattern does not."""
    if matches(name, config.exclude):
        return EXCLUDED
    if config.sensors and not matches(name, config.sensors):
        return NOT_CHOSEN
    return None if is_named(name, config) else kind_of(name)


def is_named(name: str, config: InputConfig) -> bool:
    """Whether it is a sensor whatever it looks like."""
    return name in config.sensors or config.is_known(name)


def matches(name: str, patterns: Iterable[str]) -> bool:
    """Only `*` and `?` are wild, since brackets are common in names: `gyro[0]`."""
    return any(fnmatchcase(name, pattern.replace("[", "[[]")) for pattern in patterns)


def is_free(name: str, config: InputConfig) -> bool:
    """Whether the settings leave this column to be detected as the time or the asset."""
    given = (*config.time_columns, config.asset, config.regime, *config.sensors, *(config.readings or ()))
    return name not in given and not config.is_known(name) and not matches(name, config.exclude)


def time_candidates(names: Iterable[str], config: InputConfig) -> list[str]:
    """The columns named like a time, the likeliest first."""

    def rank(name: str) -> tuple[bool, bool, int, bool, int]:
        found = words(name)
        plain = set(found) <= _STAMPS | _DATES | _CLOCKS | _TIME_QUALIFIERS
        return name != "timestamp", not plain, name.count("."), _STAMPS.isdisjoint(found), len(found)

    return sorted((n for n in names if _is_time(words(n)) and is_free(n, config)), key=rank)


def pair_times(candidates: Sequence[str]) -> tuple[str, ...]:
    """The best time column, or a date column with its time of day."""
    dates = [name for name in candidates if _DATES & set(words(name)) and "time" not in words(name)]
    clocks = [name for name in candidates if _CLOCKS & set(words(name)) and not _DATES & set(words(name))]
    if dates and clocks and candidates[0] in (dates[0], clocks[0]):
        return dates[0], clocks[0]
    return tuple(candidates[:1])


def asset_candidates(names: Iterable[str], config: InputConfig) -> list[str]:
    """The columns named like an asset, the likeliest first."""

    def rank(name: str) -> tuple[bool, bool, bool]:
        found = words(name)
        return found[0] != "asset", found[0] in _MACHINES | {"engine", "unit", "flight"}, len(found) == 1

    return sorted((n for n in names if is_asset(words(n)) and is_free(n, config)), key=rank)


def reading_columns(layout: Layout) -> tuple[str, str] | None:
    """The name and value columns, if this looks like one reading per row and not like one sensor."""
    values = [name for name in layout.sensors if words(name) in (("value",), ("val",), ("reading",))]
    for name in (*layout.sensors, *layout.left_out) if values else ():
        found = set(words(name))
        named = found == {"name"} or (found & _READING_NAMES and found <= _READING_NAMES | _NUMBERINGS)
        if named and layout.left_out.get(name) not in (EXCLUDED, NOT_CHOSEN):
            return name, values[0]
    return None


def is_calendar_part(name: str) -> bool:
    return len(words(name)) == 1 and words(name)[0] in _CALENDAR


@lru_cache(maxsize=16384)
def kind_of(name: str) -> str | None:
    """What the name alone says that a column is, if not a sensor."""
    found = words(name)
    every = set(found)
    if name.startswith("tags."):
        return TAG
    if not found:
        return COUNTER if name == "#" else None
    if _is_time(found) or is_calendar_part(name):
        return TIME
    if is_asset(found) or found[-1] in _ID_ENDINGS or found == ("name",):
        return ID
    if every <= _COUNTERS | _NUMBERINGS or found[0] == "unnamed" or name.startswith("__index_level_"):
        return COUNTER
    if found[-1] in _LABEL_ENDINGS or (every & _LABELS and every <= _LABELS | _LABEL_QUALIFIERS):
        # `oven.target` is a set point.
        return None if name.endswith(".target") else LABEL
    return None


@lru_cache(maxsize=16384)
def words(name: str) -> tuple[str, ...]:
    """The words of a name's last dotted part, without its unit: `gps.UnixTime (ms)` gives unix, time."""
    bare = re.sub(r"\([^()]*\)|\[[^\[\]]*\]", " ", without_zone(name)).strip(". ").rpartition(".")[2]
    return tuple(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", bare).lower()))


def _is_time(found: tuple[str, ...]) -> bool:
    if not found:
        return False
    every, telling = set(found), _STAMPS | _DATES | _CLOCKS
    return (
        found[-1] in _DATES
        or not _STAMPS.isdisjoint(found)
        or found in (("t", "stamp"), ("last", "changed"), ("last", "updated"))
        or (len(found) == 2 and found[1] == "at" and found[0].endswith(("ed", "sent")))
        or bool(every & telling and every <= telling | _TIME_QUALIFIERS)
    )


def is_asset(found: tuple[str, ...]) -> bool:
    if len(found) == 1:
        return found[0] in _ASSETS or found[0].removesuffix("id") in _ASSETS
    return len(found) == 2 and found[0] in _ASSETS | _MACHINES and found[1] in _NUMBERINGS
