"""Finds the stretches of a baseline's history that look like faults.

A fault that is learned hides its like, so no record can be judged by a baseline that has learned it. The
search is cross-validation, in two steps:

1. The history is divided into four folds. A baseline from each pair of folds scores the other two. A fault
   that lies in one or two folds thus meets a baseline that has not seen it.
2. The pieces that stood out are set aside, and a baseline from all the rest scores them again. Most of what
   was merely new to half of the history is cleared here. What still stands out is a suspect.

A suspect's records are left out whole, and not only the blamed sensor's readings. A fault moves other sensors
by less than their limits, and a sensor that is missing from part of the window is predicted much less well.

Only the public behaviour of a frozen `Fleet` is used.
"""

from __future__ import annotations

import math
from bisect import bisect
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from itertools import combinations, pairwise
from typing import cast

import numpy as np

from . import tuning
from .fleet import Fleet
from .history import History
from .results import Explanation

# The history is divided into so many consecutive parts, which are dealt out to the folds in turn. A fault
# that lasts then lies in few folds, and a season in many.
_PARTS, _FOLDS = 8, 4
# A run is cut into pieces of about a part's length, or of this many records if that is less.
_PIECE_RECORDS = 8192
# A sensor's episodes are one stretch if they are at most so many records apart.
_JOINED_RECORDS = 1024
# Healthy novelty passes a limit too, but by little and not for long. A stretch stands out if it scores this
# high, or if its episodes last so many records or fill this share of its run.
_GROSS_SCORE = 3 * tuning.PIVOT
_LASTING_RECORDS, _LASTING_SHARE = 1024, 1 / 8
# A stretch is widened on each side by its own length, since a fault begins before it passes a limit: by at
# least so many records, and at most a quarter of a piece.
_LEAST_MARGIN = 128
# What stands out in this many parts of the history is the assets' routine.
_ROUTINE_PARTS = 3
# At most this share of the records is set aside, and at most this share is suspect.
_LARGEST_SHARE = 1 / 3
# Times in this range of seconds (the years 1973 to 5138) are shown as dates.
_DATES = (1e8, 1e11)

Learn = Callable[[Sequence[range]], Fleet]
"""Gives a frozen fleet whose baseline is learned from these stretches."""


@dataclass(frozen=True, slots=True)
class Suspect:
    """A stretch of a baseline's history that looks like a fault. `str()` gives it as one sentence."""

    asset: Hashable
    records: range
    """Its records' numbers within the asset, from 0. The sentence counts from 1."""
    times: tuple[float, float]
    """Of its first and last records, in seconds. NaN where there is no time."""
    explanation: Explanation
    """Of its worst record, as judged by the rest of the history."""
    kept: bool
    """True if the user overruled the suspicion, so that the stretch is learned."""

    def __str__(self) -> str:
        place = f"records {self.records.start + 1:,} to {self.records.stop:,}"
        if self.asset is not None:
            place = f"asset {self.asset}, {place}"
        if not math.isnan(sum(self.times)):
            place += f" ({_moment(self.times[0])} to {_moment(self.times[1])})"
        outcome = "Kept, as asked" if self.kept else "Left out"
        return f"{place}: {self.explanation}. {outcome}."


def _moment(seconds: float) -> str:
    if _DATES[0] <= seconds < _DATES[1]:
        return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%d %H:%M:%S}"
    return f"{seconds:.10g} s"


@dataclass(frozen=True, slots=True)
class Finding:
    """Episodes that belong together."""

    stretch: range
    worst: Explanation
    flagged: int
    """How many records the episodes hold."""

    @property
    def sensor(self) -> Hashable:
        return self.worst.sensors[0].name

    def __add__(self, other: Finding) -> Finding:
        return Finding(
            range(min(self.stretch.start, other.stretch.start), max(self.stretch.stop, other.stretch.stop)),
            max(self.worst, other.worst, key=lambda each: each.score),
            self.flagged + other.flagged,
        )


def find(history: History, learn: Learn) -> list[Finding]:
    """The suspect stretches, in order. A history that is too short for each part to fill a warm-up has none.

    It learns each record up to four times, and scores it as often.
    """
    runs = history.runs()
    records = sum(map(len, runs))
    if records < _PARTS * tuning.WARM_UP:
        return []
    length, most = min(records / _PARTS, _PIECE_RECORDS), _LARGEST_SHARE * records
    pieces = [piece for run in runs for piece in _cut(run, length)]
    parts = {piece: n * min(_PARTS, len(pieces)) // len(pieces) for n, piece in enumerate(pieces)}

    aside = _highest(_cross_validate(history, learn, parts), most)
    if not aside:
        return []
    fleet = learn([piece for piece in pieces if piece not in aside])
    confirmed = _standing_out(history, fleet, [piece for piece in pieces if piece in aside])
    widened = [_widened(finding, _holding(finding, runs), length / 4) for finding in confirmed]
    findings = _joined(widened, apart=-1)

    parts_of: dict[Hashable, set[int]] = defaultdict(set)
    for finding in findings:
        parts_of[finding.sensor].add(parts[_holding(finding, pieces)])
    findings = [finding for finding in findings if len(parts_of[finding.sensor]) < _ROUTINE_PARTS]
    chosen = _highest({finding.stretch: finding.worst.score for finding in findings}, most)
    return [finding for finding in findings if finding.stretch in chosen]


def describe(history: History, findings: Sequence[Finding]) -> list[Suspect]:
    """The findings in the user's terms. One is kept if the user keeps any of its records."""
    first: dict[range, float] = {}
    last: dict[range, float] = {}
    kept: set[range] = set()
    stretches = [finding.stretch for finding in findings]
    for batch in history.replay(stretches) if stretches else ():
        for stretch in stretches:
            if (rows := batch.within(stretch)).any():
                first.setdefault(stretch, float(batch.times[rows][0]))
                last[stretch] = float(batch.times[rows][-1])
                if batch.kept[rows].any():
                    kept.add(stretch)
    return [
        Suspect(*history.locate(at), (first[at], last[at]), finding.worst, at in kept)
        for at, finding in zip(stretches, findings, strict=True)
    ]


def _cross_validate(history: History, learn: Learn, parts: dict[range, int]) -> dict[range, float]:
    """The pieces that stand out, each with its peak score summed over the baselines that found it."""
    totals: dict[range, float] = defaultdict(float)
    for folds in combinations(range(_FOLDS), _FOLDS // 2):
        fleet = learn([piece for piece, part in parts.items() if part % _FOLDS in folds])
        pieces = [piece for piece, part in parts.items() if part % _FOLDS not in folds]
        rising = sorted(_standing_out(history, fleet, pieces), key=lambda finding: finding.worst.score)
        for piece, peak in {_holding(finding, pieces): finding.worst.score for finding in rising}.items():
            totals[piece] += peak
    return totals


def _standing_out(history: History, fleet: Fleet, pieces: Sequence[range]) -> list[Finding]:
    alike: dict[tuple[range, Hashable], list[Finding]] = defaultdict(list)
    for episode in _episodes(history, fleet, pieces):
        alike[_holding(episode, pieces), episode.sensor].append(episode)
    runs = history.runs()

    def stands_out(finding: Finding) -> bool:
        lasting = min(_LASTING_RECORDS, _LASTING_SHARE * len(_holding(finding, runs)))
        return finding.worst.score >= _GROSS_SCORE or finding.flagged >= max(lasting, tuning.QUIET_RECORDS)

    joined = (finding for episodes in alike.values() for finding in _joined(episodes, _JOINED_RECORDS))
    return sorted(filter(stands_out, joined), key=lambda finding: finding.stretch.start)


def _episodes(history: History, fleet: Fleet, pieces: Sequence[range]) -> Iterator[Finding]:
    """Those that blame a sensor. Each piece is scored as a new asset, which is named by its index."""
    stops = np.array([piece.stop for piece in pieces], np.int64)
    for batch in history.replay(pieces):
        assets = np.searchsorted(stops, batch.positions, "right")
        # A baseline takes an infinite reading for a missing one, so it does no harm.
        values = np.where(np.isinf(batch.values), np.nan, batch.values)
        events = fleet.process_many(
            assets, values, sensors=batch.sensors, regimes=batch.regimes, times=batch.times
        ).events
        for finished in assets[batch.positions + 1 == stops[assets]].tolist():
            events += fleet.remove(finished)
        for event in events:
            # One healthy record in a thousand is flagged by chance, and would only lengthen a stretch.
            chance = event.records <= tuning.LONGEST_SPIKE and event.peak_score < 2 * tuning.PIVOT
            if event.kind == "closed" and event.explanation.sensors and not chance:
                stretch = pieces[cast(int, event.asset)][event.episode : event.episode + event.records]
                yield Finding(stretch, event.explanation, event.records)


def _cut(run: range, length: float) -> list[range]:
    count = max(1, round(len(run) / length))
    return [run[a:b] for a, b in pairwise(len(run) * n // count for n in range(count + 1))]


def _widened(finding: Finding, run: range, widest: float) -> Finding:
    stretch = finding.stretch
    margin = int(min(max(len(stretch), _LEAST_MARGIN), widest))
    start, stop = max(stretch.start - margin, run.start), min(stretch.stop + margin, run.stop)
    return replace(finding, stretch=range(start, stop))


def _joined(findings: Iterable[Finding], apart: int) -> list[Finding]:
    """In order, and as one where at most so many records lie between them. With -1, they must overlap."""
    joined: list[Finding] = []
    for finding in sorted(findings, key=lambda each: each.stretch.start):
        if joined and finding.stretch.start - joined[-1].stretch.stop <= apart:
            joined[-1] += finding
        else:
            joined.append(finding)
    return joined


def _highest(scores: dict[range, float], records: float) -> set[range]:
    """The stretches of highest score that together have at most so many records."""
    chosen = set()
    for stretch in sorted(scores, key=lambda each: (-scores[each], each.start)):
        if len(stretch) <= records:
            chosen.add(stretch)
            records -= len(stretch)
    return chosen


def _holding(finding: Finding, stretches: Sequence[range]) -> range:
    """The one of these stretches, which are in order, in which the finding begins."""
    return stretches[bisect(stretches, finding.stretch.start, key=lambda each: each.start) - 1]
