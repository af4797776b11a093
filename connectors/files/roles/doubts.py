"""The reasons to stop once a file's columns are known, rather than score what is only a guess."""

from __future__ import annotations

import re
from collections.abc import Mapping
from itertools import groupby

import numpy as np

from ...reading import columns, time_names
from ...reading.input_config import InputConfig
from ...wording import listing
from .evidence import HEX, SENSOR, SWITCH, TEXT, Role
from .keys import codes_of, takes_turns
from .profile import FAULT_WORDS, Profile

_BYTE = re.compile(r"(0x)?[0-9a-f]{1,2}|", re.IGNORECASE)
_BYTES = re.compile(r"(0x)?([0-9a-f]{2} ?){4,}|((0x)?[0-9a-f]{1,2}[ ,_-]+){3,}\w+", re.IGNORECASE)
_FEWEST_BYTES = 4
_MOST_UNREADABLE = 0.25
_CHOOSE = "name the sensors with --sensors"


def doubt_about(
    profiles: Mapping[str, Profile], roles: Mapping[str, Role], config: InputConfig, has_clues: bool
) -> str | None:
    """`roles` has every column but the time, the asset and the like. `has_clues`: a header or a time."""
    sensors = [profiles[name] for name, role in roles.items() if role.kind == SENSOR]
    switches = [name for name, role in roles.items() if role.kind == SWITCH]
    is_told = any(columns.is_named(name, config) for name in roles) or bool(config.sensors)
    if not is_told and (payload := _payload(profiles, roles, sensors)):
        return (
            f"it holds raw bus frames, with bytes in hex in {listing(payload, 8)}; decode them, as with a "
            f"DBC file and `cantools decode`, and save the signals as CSV; if it has readings too, {_CHOOSE}"
        )
    # A program's log has a level, which is two words, beside its messages.
    is_prose = any(r.kind == TEXT and len(set(profiles[n].texts)) > FAULT_WORDS for n, r in roles.items())
    if not sensors and (not switches or (is_prose and not is_told)):
        reasons = listing([f"{name} ({role.kind})" for name, role in roles.items()])
        has_numbers = any(profiles[name].count for name in roles)
        way_out = (
            _CHOOSE if has_numbers or switches else "each reading needs a cell of its own; check --delimiter"
        )
        return f"no column is a sensor; left out: {reasons or 'none'}; {way_out}"
    if is_prose and not has_clues and not is_told:
        return f"it has no header, no time and much text, so it may be no table of readings; {_CHOOSE}"
    if (count := len(sensors) + len(switches)) > config.max_sensors:
        return (
            f"it has {count:,} sensors, and input.max_sensors is {config.max_sensors:,}; "
            "choose some with --sensors, or raise the limit in a --config file"
        )
    garbled = [each for each in sensors if len(set(each.texts)) > FAULT_WORDS]
    unreadable, filled = sum(len(each.texts) for each in garbled), sum(each.filled for each in sensors)
    if not is_told and unreadable > _MOST_UNREADABLE * filled:
        return (
            f"it is not one table of readings: {unreadable:,} of its sensors' first {filled:,} cells are no "
            f"numbers (first: {garbled[0].texts[0][:40]!r} in {garbled[0].name!r}); {_CHOOSE}"
        )
    return None


def mixed_kinds(
    profiles: Mapping[str, Profile], roles: Mapping[str, Role], config: InputConfig
) -> str | None:
    """For rows with no header. If a word on each line decides its numbers, a column is not one sensor."""
    sensors = [profiles[name] for name, role in roles.items() if role.kind == SENSOR]
    if config.sensors or config.regime or config.header == 0 or any(map(config.is_known, roles)):
        return None
    for tag in (profiles[name] for name, role in roles.items() if role.kind in (TEXT, SWITCH)):
        if takes_turns(tag) and 2 * sum(_follows(each, tag) for each in sensors) >= len(sensors) > 0:
            return (
                f"it is not one table of readings: its lines take turns, and their numbers depend on "
                f"{tag.name!r} ({listing(sorted(set(tag.names)), 3)}); save each kind of line as a table, "
                f"or give --asset {tag.name!r} to score each kind alone"
            )
    return None


def _follows(sensor: Profile, tag: Profile) -> bool:
    """Whether the tag explains nine tenths of the sensor's variance."""
    present = np.isfinite(sensor.numbers)
    numbers, codes = sensor.numbers[present], codes_of(tag)[present]
    if not len(numbers):
        return False
    with np.errstate(all="ignore"):
        means = np.bincount(codes, numbers) / np.bincount(codes)
        return bool(np.var(numbers - means[codes]) < 0.1 * np.var(numbers))


def _payload(profiles: Mapping[str, Profile], roles: Mapping[str, Role], sensors: list[Profile]) -> list[str]:
    """The columns of a frame's bytes, unless the readings beside them are the substance of the file.

    A frame's other fields, such as its address and length, are whole numbers or times.
    """
    measured = [p for p in sensors if not p.is_whole and not _is_duration(p.name)]
    for is_byte, run in groupby(profiles.values(), key=lambda p: all(map(_BYTE.fullmatch, set(p.names)))):
        found = list(run)
        lettered = [p for p in found if any(len(cell) > 1 and not cell.isdecimal() for cell in p.names)]
        kinds = {cell for p in lettered for cell in p.names}
        if is_byte and len(found) >= _FEWEST_BYTES and len(lettered) > len(measured) + 1 and len(kinds) > 4:
            return [p.name for p in found[found.index(lettered[0]) :]]
    for name, role in roles.items():
        cells = set(profiles[name].names) - {""}
        is_data = role.kind in (HEX, TEXT) and len(cells) > FAULT_WORDS and not measured
        if is_data and 2 * sum(_BYTES.fullmatch(cell) is not None for cell in cells) > len(cells):
            return [name]
    return []


def _is_duration(name: str) -> bool:
    return time_names.has_time_unit(name.lower()) or not {"time", "delta", "dt"}.isdisjoint(
        columns.words(name)
    )
