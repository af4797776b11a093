"""What the report keeps of one asset: a bounded amount, however many records and episodes it has.

A *position* is any number that rises through an asset's records and that its events refer to: the Kafka
offset, or the row in the input. A *number* counts the asset's own records from 1.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from stream_damex import Blame
from stream_damex.tuning import QUIET_RECORDS

from ..wording import listing
from .closeup import Closeup
from .runs import Runs
from .trace import EPISODE_SPANS, NUMBER, SECONDS, VALUE, Points, Trace

if TYPE_CHECKING:
    from ..kafka.messages.alarms import Alarm

Positions = NDArray[np.int64]

LATEST_EPISODES = 10
HIGHEST_EPISODES = 40
# A flagged record counts half as much for the asset's rank after this many more: one default window.
HALF_LIFE = 4096
# Records shown before an episode, so that the eye has something to compare it with.
_LEAD = 120
# About one span for each pixel or two of a chart.
_ASSET_SPANS = 768
_SENSORS_IN_BRIEF = 3
# A source gives all its alarms before any score, and each run needs the words of its worst.
_DROPPED_EPISODES = 2000


@dataclass(frozen=True, slots=True)
class Finding:
    """Why an episode was raised, as far as the source says."""

    summary: str
    blames: Sequence[Blame] = ()
    score: float = 0.0
    """Of the record that was explained."""
    seconds: float = math.nan
    """The time of the event."""
    alarm: Alarm | None = None
    """The message that told of it, which a verdict refers to."""

    @property
    def brief(self) -> str:
        """For a list of assets, where the figures of several sensors would crowd out the rest."""
        return (
            listing(list(map(str, self.blames)), _SENSORS_IN_BRIEF) if len(self.blames) > 1 else self.summary
        )


@dataclass(eq=False)
class Episode:
    name: Hashable
    opened: int
    finding: Finding
    closed: float = math.inf
    """The position of its closing, where that is known."""
    records: float = math.inf
    """Its length, once an event has given it."""
    state: str = "open"
    """Or closed, new_normal, or the cause of its closing."""
    began: float = math.nan
    """The time of its first event, for as long as its scores are not there."""
    verdict: str | None = None
    answered: bool = False
    """Whether it ever had a verdict."""
    everywhere: bool = False
    """Whether the verdict is for the whole fleet."""
    applied: bool = True
    """Whether a worker has carried out the latest verdict, or its undoing."""

    # From the scores. The three points are its first, last and highest flagged records.
    first: Points | None = None
    last: Points = field(default_factory=lambda: np.zeros(3))
    peak: Points = field(default_factory=lambda: np.zeros(3))
    peak_at: int = 0
    """The position of the highest."""
    load: float = 0.0
    """The sum of its flagged records' scores."""
    scores: Trace = field(default_factory=lambda: Trace(EPISODE_SPANS, lows=False))
    shown: tuple[int, int] = (0, -1)
    """The first and last position of the records to draw."""
    last_shown: int = 0
    """The number of the last of them."""

    closeup: Closeup | None = None

    @property
    def height(self) -> float:
        return max(self.finding.score, float(self.peak[VALUE]))

    def add_scores(self, positions: Positions, points: Points, flagged: NDArray[np.bool_], new: int) -> None:
        """The rows before `new` came in an earlier call, and are there only to lead up to the episode."""
        end = int(np.searchsorted(positions, self.closed, "right"))
        start = new
        if self.first is None:
            start = max(new, int(np.searchsorted(positions, self.opened)))
            if not flagged[start:end].any():
                return
            new = start + int(flagged[start:end].argmax())
            start = max(new - _LEAD, 0)
            self.first = points[new].copy()
            self.shown = int(positions[start]), int(positions[start])
        after = self.first[NUMBER] + self.records
        if math.isinf(self.closed):
            end = min(end, int(np.searchsorted(points[:, NUMBER], after + QUIET_RECORDS)))
        if end <= start:
            return
        self.scores.add(points[start:end])
        self.shown, self.last_shown = (self.shown[0], int(positions[end - 1])), int(points[end - 1, NUMBER])
        rows = new + np.flatnonzero(flagged[new:end] & (points[new:end, NUMBER] < after))
        if len(alarms := points[rows]):
            self.last = alarms[-1].copy()
            self.load += float(alarms[:, VALUE].sum())
            if alarms[:, VALUE].max() > self.peak[VALUE]:
                highest = rows[alarms[:, VALUE].argmax()]
                self.peak, self.peak_at = points[highest].copy(), int(positions[highest])


@dataclass(slots=True)
class Worst:
    """What the scores say of one run."""

    judged: bool = False
    flagged: int = 0
    changed: bool = False
    """Whether a lasting change asked for attention in it."""
    peak: float = 0.0
    """Of its flagged records."""
    episode: Episode | None = None
    """That of the peak, or else that of the change."""
    told: str = ""
    """What it found, if the episode was dropped before its scores were read."""


class History:
    """Give it a stretch's events before that stretch's scores."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.records = self.ready = self.flagged = self.episode_count = 0
        self.concern = 0.0
        """The sum of the flagged records' scores, each faded by `HALF_LIFE`."""
        self.scores = Trace(_ASSET_SPANS, lows=False)
        self.warm_until = 0
        """The number of the last record in the first warm-up."""
        self.times = math.nan, math.nan
        self.first_heard = self.heard = math.nan
        """When its first and its latest score were written, where the source says."""
        self.alarmed = 0.0
        """When its latest event was written."""
        self.attention = False
        """Of its latest record."""
        self.successor: History | None = None
        """The same asset in the partition that it has moved to."""
        self.in_order = True
        """Whether every record has a time, and none is earlier than the one before."""
        self.episodes: list[Episode] = []
        self.runs = Runs(Worst)
        self._dropped: deque[tuple[int, float, str]] = deque(maxlen=_DROPPED_EPISODES)
        """The positions and summary of each episode that was dropped before its scores were read."""
        self._recent: tuple[Positions, Points] = np.empty(0, np.int64), np.empty((0, 3))
        self._settled = -1
        """The latest position at which no change was asking for attention."""
        self._last_event: tuple[int, str, Hashable] = (-1, "", None)

    @property
    def open_episode(self) -> Episode | None:
        return self.episodes[-1] if self.episodes and self.episodes[-1].state == "open" else None

    @property
    def changes(self) -> list[Episode]:
        """Those that became the new normal, where the readings have not returned and nobody has answered."""
        if self.successor and not self.successor.attention:
            return []
        return [episode for episode in self._lasting() if not episode.verdict]

    @property
    def changed(self) -> bool:
        """Its scores can ask for attention after retention has taken the episode that says why."""
        return bool(self.changes) or (self.attention and not self.successor and not self._lasting())

    def _lasting(self) -> list[Episode]:
        # An answer ends the asking, and its undoing brings it back.
        return [
            episode
            for episode in self.episodes
            if episode.state == "new_normal"
            and (episode.closed >= self._settled or (episode.answered and self.attention))
        ]

    @property
    def pace(self) -> float:
        """The usual seconds between its latest records."""
        steps = np.diff(self._recent[1][:, SECONDS])
        return float(np.median(steps)) if len(steps) else math.nan

    @property
    def last_event(self) -> int:
        """Its position."""
        return self._last_event[0]

    def find(self, name: Hashable) -> Episode | None:
        return next((episode for episode in self.episodes if episode.name == name), None)

    def add_event(
        self, kind: str, name: Hashable, position: int | None, finding: Finding, records: float = math.inf
    ) -> None:
        """`kind` is opened, or the state that the episode ends in. An event that comes again is ignored."""
        episode, before = self.open_episode, self._last_event
        if position is not None:
            # An unknown episode at an earlier position means that the offsets have started again.
            if (position < before[0] and self.find(name)) or (position, kind, name) == before:
                return
            self._last_event = position, kind, name
        if kind != "opened" and self.episodes and self.episodes[-1].name == name and episode is None:
            return  # The `closed` that follows a `new_normal`.
        if kind == "opened" or episode is None or episode.name != name:
            if position is None:
                return
            if episode is not None:
                episode.state, episode.closed = "closed", position - 1
            if self.episodes:
                self.episodes[-1].closed = min(self.episodes[-1].closed, position - 1)
            # With its opening gone from the source, it began at some time after the event before.
            episode = Episode(name, position if kind == "opened" else before[0] + 1, finding)
            episode.began = finding.seconds
            self.episodes.append(episode)
            self.episode_count += 1
        if kind != "opened":
            episode.state, episode.finding, episode.records = kind, finding, records
            episode.closed = math.inf if position is None else position

    def add_late_event(
        self, kind: str, name: Hashable, position: int, finding: Finding, records: float
    ) -> None:
        """One from before those already given. It must not end the episode that is open now."""
        if (episode := self.find(name)) is None:
            episode = Episode(name, position, finding, position, state="closed", began=finding.seconds)
            self.episodes.insert(sum(other.opened < position for other in self.episodes[:-1]), episode)
            self.episode_count += 1
        if kind != "opened" and episode.state != "new_normal":
            episode.state, episode.finding, episode.records, episode.closed = kind, finding, records, position

    def add_scores(
        self,
        positions: Positions,
        seconds: Points,
        scores: Points,
        flagged: NDArray[np.bool_],
        ready: NDArray[np.bool_],
        attention: NDArray[np.bool_],
    ) -> None:
        count = len(scores)
        self.attention = bool(attention[-1])
        self._settled = int(positions[~attention].max(initial=self._settled))
        points = np.column_stack([self.records + 1 + np.arange(count), seconds, scores])
        if not self.ready:
            self.warm_until += int(ready.argmax()) if ready.any() else count
        # A score in the warm-up is against next to nothing, and would pass for a peak.
        points[~ready, VALUE] = np.nan
        self.scores.add(points)
        self.records += count
        self.ready += int(ready.sum())
        self.flagged += int(flagged.sum())
        fading = 0.5 ** ((self.records - points[flagged, NUMBER]) / HALF_LIFE)
        self.concern = self.concern * 0.5 ** (count / HALF_LIFE) + float(scores[flagged] @ fading)
        known = np.append(seconds, self.times)
        self.times = float(np.fmin.reduce(known)), float(np.fmax.reduce(known))

        for run, rows in self.runs.split(seconds):
            self._add_to_run(run.summary, positions[rows], scores[rows], flagged[rows], attention[rows])
            run.summary.judged |= bool(ready[rows].any())
        while self._dropped and self._dropped[0][1] <= positions[-1]:
            self._dropped.popleft()

        old = len(self._recent[0])
        positions = np.concatenate([self._recent[0], positions])
        points = np.concatenate([self._recent[1], points])
        flagged = np.concatenate([np.zeros(old, bool), flagged])
        self.in_order &= bool((np.diff(points[:, SECONDS]) >= 0).all())
        for episode in self.episodes:
            if episode.opened <= positions[-1] and episode.closed >= positions[old]:
                episode.add_scores(positions, points, flagged, old)
        self._recent = positions[-_LEAD:].copy(), points[-_LEAD:].copy()
        self.prune()

    def _add_to_run(
        self,
        worst: Worst,
        positions: Positions,
        scores: Points,
        flagged: NDArray[np.bool_],
        attention: NDArray[np.bool_],
    ) -> None:
        worst.flagged += int(flagged.sum())
        if scores[flagged].max(initial=0) > worst.peak:
            row = np.where(flagged, scores, 0).argmax()
            around = (e for e in reversed(self.episodes) if e.opened <= positions[row] <= e.closed)
            worst.peak, worst.episode = float(scores[row]), next(around, None)
            worst.told = next((told for a, b, told in self._dropped if a <= positions[row] <= b), "")
        if not worst.changed and attention.any():
            since = positions[attention.argmax()]
            before = (e for e in reversed(self.episodes) if e.state == "new_normal" and e.opened <= since)
            worst.changed, worst.episode = True, worst.episode if worst.flagged else next(before, None)

    def prune(self) -> None:
        """Keep the latest episodes, and of the others those that ask for attention or peaked highest."""
        older = self.episodes[:-LATEST_EPISODES]
        if len(older) > HIGHEST_EPISODES:
            urgent = {*self.changes, *(episode for episode in older if episode.verdict == "fault")}
            kept = set(sorted(older, key=lambda e: (e not in urgent, -e.height))[:HIGHEST_EPISODES])
            for episode in (episode for episode in older if episode not in kept):
                if episode.first is None:
                    self._dropped.append((episode.opened, episode.closed, episode.finding.summary))
                # A run may go on naming it, and needs none of its charts.
                episode.scores, episode.closeup = Trace(EPISODE_SPANS, lows=False), None
            self.episodes[:-LATEST_EPISODES] = [episode for episode in older if episode in kept]

    def by_importance(self) -> list[Episode]:
        """The open episode, then the changes that ask for attention, and then the others by their load."""
        changes = set(self.changes)
        return sorted(self.episodes, key=lambda e: (e.state != "open", e not in changes, -e.load, -e.opened))
