"""Weighs a column's name against its values, to say whether it is a sensor, and why.

A name alone is weak evidence, and leaving out a sensor is worse than keeping a counter. So a rule that
leaves a column out needs values that agree with it.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...reading import columns, incidental
from ...reading.columns import COUNTER, ID, TIME
from ...reading.input_config import InputConfig
from ...reading.time_names import has_time_unit, origin_in
from ...reading.units import ONES, base_of
from .numeric_dates import are_serial_days, compact_format, is_epoch
from .profile import Profile

SENSOR, SWITCH, TEXT, HEX = "sensor", "switch", "text", "a hex code"

_CLOCK_WORD = re.compile(r"(run)?time|ticks?|elapsed|sec(ond)?s?|clock|ts")
# These are as common in the names of amounts, such as a distance since a reset. Amp hours are never a time.
_DURATION = re.compile(r"(?!.*(amp|watt|kw)).*\b(h(ou)?rs|hobbs|days|min(ute)?s|run|since)\b")
_COUNTED = re.compile(
    r"(\w+ )?(cyc|cycles?|step|loop|lap|rec|segment) (count|counter|index|idx)|(half |total )?(cyc|cycles?)"
    r"|step|loop|lap|segment|(loop )?iter(ation)?"
)
_NUMBERED = re.compile(r"(.* )?(no|nr|num|number|sn|batch|lot|session|mmsi|iccid|imsi)")
_CODE_WORD = re.compile(r"status|state|flags?|code|word|mask|bits|hex|crc|checksum|addr(ess)?|error|fault")
_MEASURE = re.compile(r"(deg ?|\u00b0)[CF]?|[CK%]|ft|mi|psi|rpm|gal", re.IGNORECASE)
_HEX = re.compile(r"(0x)?[0-9a-f]+", re.IGNORECASE)
# Fewer rows than this can rise evenly by chance.
_ROWS_FOR_A_PATTERN = 20
_JITTER = 0.15
# Of a logger that writes a row whenever its loop comes round.
_LOOP_JITTER = 0.6
# No sensor rises this evenly.
_ROUNDING = 1e-3
_FINE_UNITS = (1, 1e3, 1e6, 1e9)
_COARSE_UNITS = (1e-6, 1e-3, 1 / 60, 1 / 3600, 1 / 86400)


class Role(NamedTuple):
    kind: str
    """`SENSOR`, `SWITCH`, or what the column is left out as."""
    reason: str


@dataclass(frozen=True)
class Evidence:
    """What a column is compared with, for each of the first rows."""

    config: InputConfig
    series: NDArray[np.intp]
    """A number for each asset, or for each series of a long table."""
    seconds: NDArray[np.float64] | None
    """None if there is no time yet."""
    is_named: bool
    """Whether the file has a header."""

    def role(self, profile: Profile, by_name: str | None, by_place: Mapping[str, Role]) -> Role:
        """The first rule that applies decides. `by_name` is what the rules for messages leave it out as.

        `by_place` has what the format or a column's neighbours show.
        """
        name, config = profile.name, self.config
        if by_name in (columns.EXCLUDED, columns.NOT_CHOSEN):
            return Role(by_name, "by the settings")
        if columns.is_named(name, config):
            return Role(SENSOR, "by the settings" if name in config.sensors else "the stored model has it")
        if by_name and not self._belies(profile, by_name):
            return Role(by_name, "its name, and values that fit")
        if name in by_place:
            return by_place[name]
        if profile.is_dated:
            return Role(TIME, "it holds dates or times of day")
        if kind := incidental.why_left_out(name, config):
            return Role(kind, "its name")
        if not incidental.is_asked_for(name, config):
            if is_hex(profile):
                return Role(HEX, "its values are hexadecimal")
            if kind := self._numbering(profile):
                return Role(kind, "its name, and whole numbers that seldom fall")
        if profile.is_text:
            words = len(set(profile.texts))
            return Role(TEXT, "one text throughout" if words == 1 else f"{words:,} different texts")
        if by_name:
            return Role(SENSOR, f"named like {by_name}, but its values vary like readings")
        if profile.count and not any(map(str.isdigit, "".join(set(profile.names)))):
            return Role(SENSOR, "it holds words for 0 and 1")
        return Role(SENSOR, "it holds numbers" if profile.filled else "empty so far")

    def _steps(self, profile: Profile) -> tuple[NDArray[np.float64], NDArray[np.intp]]:
        """From each reading to the next of its series, or of the file if the series are short.

        Also the rows that these steps are between.
        """
        present = np.flatnonzero(np.isfinite(profile.numbers))
        rows = present[np.argsort(self.series[present], kind="stable")]
        pairs = np.array([rows[:-1], rows[1:]])[:, np.diff(self.series[rows]) == 0]
        if 2 * pairs.shape[1] < len(present):
            pairs = np.array([present[:-1], present[1:]])
        with np.errstate(over="ignore"):
            return profile.numbers[pairs[1]] - profile.numbers[pairs[0]], pairs

    def _belies(self, profile: Profile, kind: str) -> bool:
        """Whether the values go up and down as a sensor's do, and as those of this kind cannot."""
        steps = self._steps(profile)[0]
        if profile.is_text or len(steps) < 10 or min(np.mean(steps > 0), np.mean(steps < 0)) < 0.2:
            return False
        if kind == COUNTER and profile.is_whole:  # Rows may be shuffled, but then no number comes twice.
            is_bare = not _NUMBERED.fullmatch(" ".join(columns.words(profile.name)))
            return is_bare and len(set(profile.names)) < 0.9 * profile.count
        if kind == TIME:  # The rows may be in any order, so only another time can show that it is none.
            is_bare = len(columns.words(profile.name)) == 1 and not columns.is_calendar_part(profile.name)
            return is_bare and self.seconds is not None and not profile.is_whole and not profile.is_moment
        return kind in (ID, COUNTER, columns.LABEL) and not profile.is_whole

    def _numbering(self, profile: Profile) -> str | None:
        """`Cyc#` and `Batch No` stay the same for many rows. An error's number is 0 while all is well."""
        phrase = " ".join(columns.words(profile.name))
        is_counted = _COUNTED.fullmatch(phrase) is not None
        is_numbered = _NUMBERED.fullmatch(phrase) or profile.name.rstrip().endswith("#")
        is_tally = phrase.endswith((" counter", " cnt"))
        if not (is_counted or is_numbered or is_tally):
            return None
        if not profile.count or profile.texts or not profile.is_whole:
            return None
        steps = self._steps(profile)[0]
        if np.count_nonzero(steps < 0) > 0.1 * len(steps):
            return None
        if is_counted:
            return COUNTER
        if is_tally:  # One of errors seldom moves, and is worth watching.
            return COUNTER if np.count_nonzero(steps > 0) > 10 * (1 + np.count_nonzero(steps < 0)) else None
        return ID if np.nanmin(profile.numbers) >= 1 else None

    def rising(self, profile: Profile, is_leading: bool) -> Role | None:
        """For values that count rows or tell the time. A leading column may be the time under any name."""
        if profile.count < 3 or profile.texts:
            return None
        name, numbers = profile.name, profile.numbers[np.isfinite(profile.numbers)]
        steps, pairs = self._steps(profile)
        if not len(steps) or (self.seconds is not None and _is_measured(name)):
            return None
        found = columns.words(name)
        is_clock = name == "t" or any(map(_CLOCK_WORD.fullmatch, found)) or bool(origin_in(name))
        is_duration = has_time_unit(name) or bool(_DURATION.match(" ".join(found)))
        is_clock = is_clock or (is_leading and is_duration)
        is_serial = not profile.is_whole and are_serial_days(name, profile.numbers)
        is_dated = is_epoch(float(numbers.min())) or is_serial
        clock = Role(TIME, "it rises like a clock")
        if is_clock and is_dated and is_epoch(float(numbers.max())) and numbers.min() < numbers.max():
            return clock  # In whatever order: a long table's time starts again with each series.
        if len(numbers) < (_ROWS_FOR_A_PATTERN if self.is_named else 5):
            # In a few rows it takes two signs: its name, place or size, and that it never stands still.
            is_timed = is_clock or is_dated or (is_leading and len(numbers) >= 8 and _is_even(steps))
            return clock if len(numbers) >= 5 and is_timed and (steps > 0).all() else None
        if profile.is_whole and max(np.mean(steps == 1), np.mean(numbers[1:] == numbers[:-1] + 1)) >= 0.9:
            return Role(COUNTER, "it goes up by one from row to row")
        if self._keeps_time(steps, pairs, is_clock or is_duration):
            return Role(TIME, "it keeps pace with the time")
        if np.mean(steps < 0) > 0.01 or not (steps > 0).any():
            return None
        if is_clock or (is_dated and (is_leading or not is_serial)):
            return clock
        # A seconds counter, in a file with up to three rows a second.
        if profile.is_whole and np.isin(steps, (0, 1, 2)).all() and np.mean(steps == 1) > 1 / 3:
            return Role(COUNTER, "it goes up by one every few rows")
        if is_leading:
            is_steady = bool((steps > 0).all()) and _is_even(steps, _LOOP_JITTER)
            is_timed = _is_even(steps) or is_steady or (not self.is_named and bool(np.mean(steps > 0) > 0.02))
        else:
            is_even = _is_even(steps, _ROUNDING) or compact_format(profile.cells)
            is_timed = self.seconds is None and bool(is_even)
        return clock if is_timed else None

    def _keeps_time(self, steps: NDArray[np.float64], pairs: NDArray[np.intp], is_hinted: bool) -> bool:
        """Whether it gains one unit of time for each that passes. It may start again, as a step's time does.

        With a hint in its name it may also pause or be coarse, as an hour meter is.
        """
        if self.seconds is None or np.mean(steps < 0) > 0.1 or np.count_nonzero(steps > 0) < 3:
            return False
        before, after = self.seconds[pairs]
        onward = (steps >= 0) & (after >= before)
        with np.errstate(all="ignore"):
            overall = steps[onward].sum() / (after - before)[onward].sum()
            usual = np.median(steps[steps > 0][1:] / np.diff(after[steps > 0]))
            if not is_hinted:
                is_pace = any(abs(overall / unit - 1) < 0.01 for unit in _FINE_UNITS)
                return is_pace and bool(np.mean(np.abs(steps / overall - (after - before)) <= 1) > 0.9)
            units = _FINE_UNITS + _COARSE_UNITS
            return any(abs(rate / unit - 1) < 0.05 for rate in (overall, usual) for unit in units)


def is_hex(profile: Profile) -> bool:
    """Many such codes pass for numbers, and 77F even for a temperature."""
    cells = {cell for cell in profile.names if cell and not profile.is_missing(cell)}
    if not cells or not all(map(_HEX.fullmatch, cells)):
        return False
    is_hinted = any(map(_CODE_WORD.fullmatch, columns.words(profile.name)))
    if profile.unit and all(cell.endswith(profile.unit) for cell in cells):
        # Readings lie close together, or else are round.
        gaps = np.diff(np.unique(profile.numbers[np.isfinite(profile.numbers)]))
        return is_hinted or (len(gaps) > 2 and gaps.min() >= 10 and profile.numbers[0] % 5 > 0)
    lettered = {cell for cell in cells if not cell.isdecimal()}
    is_padded = len(set(map(len, cells))) == 1 and any(re.match(r"0\w", cell) for cell in cells)
    if is_padded and (is_hinted or len(lettered) > 1):
        return True
    # A few, such as E1 and E2, are more likely a sensor's own words for a fault.
    if all(map(str.isalpha, cells)) or len(lettered) <= max(2, len(cells) / 5):
        return False
    is_exponent = all(re.fullmatch(r"\d[eE]\d+", cell) for cell in lettered)
    return not is_exponent and sum(cell in lettered for cell in profile.names) > profile.filled / 10


def _is_measured(name: str) -> bool:
    """A unit that is no time's, as in `Depth (m)`, shows a sensor, however steadily it rises."""
    unit = re.search(r"[(\[]([^()\[\]]+)[)\]]$", name)
    if not unit or columns.kind_of(name) or any(map(_CLOCK_WORD.fullmatch, columns.words(name))):
        return False
    base = base_of(unit[1])  # In capitals, S and H are seconds and hours too.
    return bool(_MEASURE.fullmatch(unit[1]) or (base and base[0] not in ("s", "S", "H", ONES)))


def _is_even(steps: NDArray[np.float64], jitter: float = _JITTER) -> bool:
    """As a logger's are, with some jitter and the odd gap."""
    with np.errstate(invalid="ignore"):
        usual = np.median(steps)
        return bool(0 < usual < np.inf and np.mean(np.abs(steps - usual) <= jitter * usual) >= 0.9)
