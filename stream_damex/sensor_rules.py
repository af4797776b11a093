"""What the user says of sensors by name: their red lines, and which of them are only context."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Mapping
from fnmatch import fnmatchcase
from numbers import Real
from typing import Any

import numpy as np

from .ranks import Floats
from .readings import Names
from .results import Blame, Side

RedLines = Mapping[Any, tuple[float | None, float | None]]


class SensorRules:
    """Never changed. Raises ValueError, naming the entry, for an argument of the wrong form."""

    def __init__(self, red_lines: object, context: object) -> None:
        if not isinstance(red_lines, Mapping | None):
            raise ValueError(
                f"red_lines must map each sensor or pattern to (low, high), not {red_lines!r:.60}"
            )
        if isinstance(context, str | bytes | Mapping) or not isinstance(context, Iterable | None):
            raise ValueError(f"context must be a list of sensors or patterns, not {context!r:.60}")
        self.red_lines = {name: _bounds(name, given) for name, given in (red_lines or {}).items()}
        self.context: tuple[Hashable, ...] = () if context is None else tuple(context)
        self._tables: dict[Names, Floats] = {}

    def table(self, names: Names) -> Floats:
        """Three rows by sensor: the low line, the high line, and 1 for context. A sensor's own red lines go
        before those of patterns, of which the tightest count."""
        if names not in self._tables:
            self._tables[names] = np.array([self._column(name) for name in names]).reshape(-1, 3).T
        return self._tables[names]

    def _column(self, name: Hashable) -> tuple[float, float, float]:
        patterns = [name] if name in self.red_lines else [p for p in self.red_lines if _matches(p, name)]
        lows, highs = zip((-math.inf, math.inf), *(self.red_lines[each] for each in patterns), strict=True)
        return max(lows), min(highs), any(_matches(pattern, name) for pattern in self.context)

    def crossings(self, readings: Mapping[Hashable, float]) -> tuple[Blame, ...]:
        """Of sensors that no model knows."""
        found = []
        for name, reading in readings.items():
            low, high, _ = self._column(name)
            if reading > high or reading < low:
                side: Side = "high" if reading > high else "low"
                line = high if reading > high else low
                found.append(Blame(name, side, reading, (math.nan, math.nan), "red_line", math.nan, line))
        return tuple(found)

    def unmatched(self, names: Names) -> list[Hashable]:
        """The entries that fit none of these sensors."""
        entries = (*self.red_lines, *self.context)
        return [entry for entry in entries if not any(_matches(entry, name) for name in names)]


def _matches(pattern: Hashable, name: Hashable) -> bool:
    return pattern == name or (isinstance(pattern, str) and fnmatchcase(str(name), pattern))


def _bounds(name: Hashable, given: Any) -> tuple[float, float]:
    pair = isinstance(given, tuple | list) and len(given) == 2
    if pair and all(
        each is None or (isinstance(each, Real) and not isinstance(each, bool)) for each in given
    ):
        low, high = (
            float(open_end if at is None else at)
            for at, open_end in zip(given, (-math.inf, math.inf), strict=True)
        )
        if low <= high:
            return low, high
    raise ValueError(
        f"the red lines of {name!r} must be (low, high), each a number or None, with low no higher than "
        f"high, not {given!r:.60}"
    )
