"""Finds a file's time and asset columns, by their names and by what their first rows show."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ...reading import columns
from ...reading.input_config import InputConfig
from ...reading.times import TimeReader, join_parts
from ..cells import are_units
from .evidence import Role
from .numeric_dates import are_serial_days
from .profile import Profile

Profiles = dict[str, Profile]
_OPC_NODE = re.compile(r"nsu?=[^;]+;[isgb]=")
"""OPC UA calls a sensor a node."""
_CALENDAR = (
    "year|yy|yyyy|yr",
    "month|mo|mm|mon",
    "day|dd|dy",
    "hour|hh|hr",
    "minute|mm|mn|min",
    "second|ss|sec",
)


def find_time(free: Profiles, config: InputConfig) -> tuple[str, ...]:
    """The fullest column that is named like a time or holds dates, with its other half if it has one."""
    named = columns.time_candidates(free, config)
    found = [free[name] for name in named] + [p for p in free.values() if p.name not in named and p.is_dated]
    if not (found := [profile for profile in found if profile.filled]):
        return ()
    fullest = max(profile.filled for profile in found)

    def rank(p: Profile) -> tuple[bool, ...]:
        return p.filled < 0.9 * fullest, p.is_text and not p.is_dated, len(set(p.names)) == 1

    best = min(found, key=rank)
    if not (best.is_dated or best.is_moment):
        # A number that counts from who knows when gives way to dates that tell the rows apart as well.
        dated = (p for p in found if p.is_moment and len(set(p.names)) >= 0.9 * len(set(best.names)) > 1)
        best = next(dated, best)
    day = best if best.is_day else next((p for p in found if p.is_day), None)
    clock = best if best.is_time_of_day else next((p for p in found if p.is_time_of_day), None)
    if day and not clock and not day.is_dated:
        clock = next((p for p in found if p is not day and p.is_numeric_time_of_day), None)
    if day and clock and best in (day, clock):
        return day.name, clock.name
    if best in (day, clock):
        # Half a time gives way to a whole one, even to one that a GPS starts to fill a little later.
        whole = [
            p
            for p in (*found, *free.values())
            if p.is_moment and 2 * p.filled >= fullest and len(set(p.names)) > 1
        ]
        best = min(whole, key=rank, default=best)
    return (best.name,)


def calendar_parts(free: Profiles, config: InputConfig) -> tuple[str, ...]:
    """A year, a month, a day and so on, each in a column of its own, if together they are dates."""
    parts: list[str] = []
    for spellings in _CALENDAR:
        names = (name for name in free if re.fullmatch(spellings, " ".join(columns.words(name))))
        if not (name := next((name for name in names if name not in parts), None)):
            break
        parts.append(name)
    if len(parts) < 3 or not all(len(year) in (0, 4) for year in free[parts[0]].names):
        return ()
    seconds = seconds_of([free[name].cells for name in parts], "", config)
    return tuple(parts) if np.mean(np.isnan(seconds)) < 0.1 else ()


def copies_of(clock: Profile, others: Profiles) -> list[str]:
    """Some loggers repeat the time beside each channel."""
    varies = len(set(clock.names)) > 2
    return [
        name
        for name, profile in others.items()
        if varies and profile is not clock and profile.cells == clock.cells
    ]


def fractions_of_seconds(profiles: Profiles, time: Sequence[str]) -> list[str]:
    """Some loggers put the milliseconds in the column after the time."""
    return [
        profile.name
        for before, profile in pairwise(profiles.values())
        if before.name in time
        and re.fullmatch(r"ms|msec|milli(tm|secs?|seconds?)", profile.name, re.IGNORECASE)
        and profile.is_whole
        and not (profile.numbers >= 1000).any()
    ]


def likeliest_clock(free: Profiles, rising: dict[str, Role]) -> tuple[str, ...]:
    distinct = {name: len(set(free[name].names)) for name in rising}
    usable = [
        name
        for name in rising
        if distinct[name] > min(len(free[name].cells) / 10, 10) and not columns.is_calendar_part(name)
    ]
    return tuple(sorted(usable, key=lambda name: (rising[name].kind != columns.TIME, -distinct[name]))[:1])


def named_asset(free: Profiles, config: InputConfig, is_long: bool) -> str | None:
    for name in columns.asset_candidates(free, config):
        profile = free[name]
        is_unit = columns.words(name) == ("unit",) and (is_long or are_units(profile.texts))
        if is_unit or (is_long and profile.texts and _OPC_NODE.match(profile.texts[0])):
            continue
        if profile.filled and (profile.texts or profile.unit or profile.is_whole):
            return name
    return None


def asset_in_more_words(free: Profiles) -> str | None:
    """As `Wind_turbine_name` or `Name of machine`, if its values are names and not states or units."""
    for name, profile in free.items():
        found, distinct = columns.words(name), set(profile.names)
        is_numbered = columns.is_asset(found[-2:]) and len(found) > 2
        is_numbered |= found[:2] in (("name", "of"), ("id", "of")) and columns.is_asset((found[-1], "id"))
        are_tags = profile.is_text and all(re.search(r"[^\W\d].*\d", each) for each in distinct)
        is_named = is_numbered or (
            len(found) > 1 and found[-1] != "unit" and columns.is_asset(found[-1:]) and are_tags
        )
        are_names = profile.filled and (profile.is_text or profile.is_whole) and not are_units(profile.texts)
        if is_named and are_names and 2 * len(distinct) <= len(profile.names) + 1:
            return name
    return None


def seconds_of(parts: list[list[object]], label: str, config: InputConfig) -> NDArray[np.float64]:
    """The times in the first rows of one column or more, in whichever order of day and month reads more."""
    stamps = list(map(join_parts, *parts)) if len(parts) > 1 else parts[0]
    best = np.full(len(stamps), np.nan)
    for order in [config.time_format] if config.time_format else ("day-first", "month-first"):
        found = TimeReader(order, label).read_many(stamps)[1]
        best = min(best, found, key=lambda seconds: np.count_nonzero(np.isnan(seconds)))
        if not np.isnan(best).any():
            break
    return best


def finer_time(
    free: Profiles, seconds: NDArray[np.float64], assets: NDArray[np.intp], config: InputConfig
) -> str | None:
    """A column of the same moments that tells an asset's rows apart, where the time in use does not."""

    def distinct(times: NDArray[np.float64]) -> int:
        return len(set(zip(assets[~np.isnan(times)].tolist(), times[~np.isnan(times)].tolist(), strict=True)))

    if not (coarse := distinct(seconds)) or 1.5 * coarse > len(seconds):
        return None
    resolution = max(60, np.fmax.reduce(np.abs(np.diff(seconds)), initial=0))
    for name, profile in free.items():
        is_serial = not profile.is_whole and are_serial_days(name, profile.numbers)
        if (profile.is_moment or is_serial) and profile.filled >= 0.9 * len(seconds):
            exact = (
                TimeReader("days").read_many(profile.cells)[1]
                if is_serial
                else seconds_of([profile.cells], name, config)
            )
            apart = (exact - seconds)[~np.isnan(exact - seconds)]  # The two may be in different zones.
            if distinct(exact) >= 1.5 * coarse and len(apart) and np.ptp(apart) <= 2 * resolution:
                return name
    return None


def evident_asset(
    free: Profiles, seconds: NDArray[np.float64], time: Sequence[str], is_named: bool
) -> str | None:
    """A column within whose values the time always advances, when it does not in the file as a whole."""
    steps = np.diff(seconds)
    for place, profile in enumerate(free.values()):
        is_time = profile.name in time or profile.is_dated or columns.kind_of(profile.name) == columns.TIME
        if is_time or profile.filled < len(seconds):
            continue
        is_id = profile.is_text or columns.kind_of(profile.name) == columns.ID
        if not is_id and (not profile.is_whole or place > 1):
            continue
        codes = codes_of(profile)
        if not is_named and not is_id and place == 0 and codes.max() < len(codes) / 2:
            return profile.name
        order = np.argsort(codes, kind="stable")
        within = np.diff(seconds[order])[np.diff(codes[order]) == 0]
        interleaved = np.mean(steps <= 0) > 0.2 if len(steps) else False
        in_turn = (steps < 0).any() and np.array_equal(steps < 0, np.diff(codes) != 0)
        if (interleaved or in_turn) and len(within) >= len(codes) / 2 and np.mean(within > 0) > 0.98:
            return profile.name
    return None


def takes_turns(profile: Profile) -> bool:
    """As the names of a few series do, if their rows are mixed."""
    codes = codes_of(profile)
    return bool(5 * codes.max() < len(codes) < 2 * np.count_nonzero(np.diff(codes)))


def codes_of(profile: Profile) -> NDArray[np.intp]:
    seen: dict[str, int] = {}
    return np.array([seen.setdefault(name, len(seen)) for name in profile.names], np.intp)
