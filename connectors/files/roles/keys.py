"""Finds a file's time and asset columns, by their names and by what their first rows show."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ...reading import columns
from ...reading.input_config import InputConfig
from ...reading.times import TimeReader, join_date_and_time
from ..cells import is_unit
from .profile import Profile

Profiles = dict[str, Profile]
_OPC_NODE = re.compile(r"nsu?=[^;]+;[isgb]=")
"""OPC UA calls a sensor a node."""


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


def likeliest_clock(free: Profiles, rising: dict[str, str]) -> tuple[str, ...]:
    distinct = {name: len(set(free[name].names)) for name in rising}
    usable = [
        name
        for name in rising
        if distinct[name] > min(len(free[name].cells) / 10, 10) and not columns.is_calendar_part(name)
    ]
    return tuple(sorted(usable, key=lambda name: (rising[name] != columns.TIME, -distinct[name]))[:1])


def named_asset(free: Profiles, config: InputConfig, is_long: bool) -> str | None:
    for name in columns.asset_candidates(free, config):
        profile = free[name]
        are_units = columns.words(name) == ("unit",) and (is_long or _are_units(profile.texts))
        if are_units or (is_long and profile.texts and _OPC_NODE.match(profile.texts[0])):
            continue
        if profile.filled and (profile.texts or profile.unit or profile.is_whole):
            return name
    return None


def _are_units(texts: list[str]) -> bool:
    # A, B and C are more likely machines than amperes and degrees.
    return any(len(text) > 1 for text in texts) and all(map(is_unit, set(texts)))


def evident_asset(
    free: Profiles, parts: list[list[object]], time: Sequence[str], is_named: bool, config: InputConfig
) -> str | None:
    """A column within whose values the time always advances, when it does not in the file as a whole."""
    stamps = list(map(join_date_and_time, *parts)) if len(parts) == 2 else parts[0]
    seconds = max(
        (
            TimeReader(config.time_format or order).read_many(stamps)[1]
            for order in ("day-first", "month-first")
        ),
        key=lambda found: np.count_nonzero(~np.isnan(found)),
    )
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


def codes_of(profile: Profile) -> NDArray[np.intp]:
    seen: dict[str, int] = {}
    return np.array([seen.setdefault(name, len(seen)) for name in profile.names], np.intp)
