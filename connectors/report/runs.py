"""Runs: an asset's records between two long gaps in time, such as a flight, a trip or a shift."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from stream_damex.tuning import AVERAGE_RATE, GAP, RUN_GAP

from .trace import Points, is_date

_Summary = TypeVar("_Summary")

LATEST_RUNS = 100


@dataclass(eq=False)
class Run(Generic[_Summary]):
    summary: _Summary
    records: int = 0
    first: float = math.nan
    last: float = math.nan
    """The earliest and the latest of its times."""

    @property
    def is_dated(self) -> bool:
        return is_date(self.first) and is_date(self.last)


class Runs(Generic[_Summary]):
    """Finds an asset's runs, however its records are batched, and keeps the first and the latest ones."""

    def __init__(self, summary: Callable[[], _Summary]) -> None:
        """`summary` makes what the caller keeps about each run."""
        self._summary = summary
        self.kept: list[Run[_Summary]] = []
        """Oldest first."""
        self.count = 0
        self._current: Run[_Summary] | None = None
        self._time, self._interval = math.nan, 0.0

    def split(self, seconds: Points) -> Iterator[tuple[Run[_Summary], slice]]:
        """Takes in the times of the next records, and yields each stretch of them with its run. O(m)."""
        start, run = 0, self._current
        for end in [*self._gaps(seconds), len(seconds)]:
            if end > start:
                known = seconds[start:end][~np.isnan(seconds[start:end])]
                run = self._current = run or self._run_at(float(known[0]) if len(known) else math.nan)
                run.records += end - start
                if len(known):
                    run.first, run.last = (
                        min(float(known.min()), run.first),
                        max(float(known.max()), run.last),
                    )
                yield run, slice(start, end)
            start, run = end, None

    def _gaps(self, seconds: Points) -> list[int]:
        """The rows that come after a gap. A long step back is one too, as when each log counts from zero."""
        gaps, before, interval = [], self._time, self._interval
        if len(seconds) and (np.diff(seconds, prepend=before) == interval).all():
            self._time = float(seconds[-1])
            return []
        for row, time in enumerate(seconds.tolist()):
            if time == time:
                pause, before = abs(time - before), time
                if pause > 0 and pause != interval:
                    interval = interval or pause
                    if pause > RUN_GAP * interval:
                        gaps.append(row)
                    interval += AVERAGE_RATE * (min(pause, GAP * interval) - interval)
        self._time, self._interval = before, interval
        return gaps

    def _run_at(self, time: float) -> Run[_Summary]:
        """By its date, a log that comes late takes its place among the others, or goes on with its run."""
        place = len(self.kept)
        if is_date(time):
            for run in self.kept:
                if run.first <= time <= run.last + RUN_GAP * self._interval:
                    return run
            while place and self.kept[place - 1].is_dated and self.kept[place - 1].first > time:
                place -= 1
        self.kept.insert(place, new := Run(self._summary()))
        self.count += 1
        del self.kept[1:-LATEST_RUNS]
        return new
