"""What the report keeps of one asset: a bounded amount, however many records and episodes it has.

A *position* is any number that rises through an asset's records and that its events refer to: the Kafka
offset, or the row in the input. A *number* counts the asset's own records from 1.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stream_damex import Blame, Event, Explanation
from stream_damex.results import SIDELESS, Severity
from stream_damex.tuning import QUIET_RECORDS

from ..wording import listing
from .casebook import Dossier, with_episodes, with_standing, without
from .closeup import Closeup
from .runs import Runs
from .trace import EPISODE_SPANS, NUMBER, SECONDS, VALUE, Points, Trace

if TYPE_CHECKING:
    from ..kafka.messages.alarms import Alarm
    from ..kafka.messages.verdict_status import Standing

Positions = NDArray[np.int64]

LATEST_EPISODES = 10
HIGHEST_EPISODES = 40
# A flagged record counts half as much for the asset's rank after this many more: one default window.
HALF_LIFE = 4096
# Records shown before an episode, so that the eye has something to compare it with.
_LEAD = 120
# About one span for each pixel or two of a chart.
_ASSET_SPANS = 768
_OTHERS_IN_BRIEF = 2
# Spikes that come close together share an episode. A sustained one flags this many records, and this share.
_SUSTAINED_RECORDS, _SUSTAINED_SHARE = 30, 0.75
# A reading is worth telling beside the blamed one if it is further from the expected value by this share.
_FURTHER = 0.05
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
    severity: Severity = "warning"

    @classmethod
    def of(cls, event: Event, seconds: float = math.nan) -> Finding:
        why = event.explanation
        return cls(str(why), why.sensors, why.score, seconds, None, event.severity)

    def brief(self, reached: float | None) -> str:
        """For a list of assets, where the figures of several sensors would crowd out the rest."""
        if not self.blames:
            return self.summary
        first, *others = self.blames
        said = (
            str(Explanation(self.score, (first,), frozenset(), 0.0, 0.0, 0, True)) if others else self.summary
        )
        if reached is not None:
            said += f", and reached {_figure(reached, reached - first.value)}"
        return f"{said}, with {listing(list(map(str, others)), _OTHERS_IN_BRIEF)}" if others else said


def _figure(number: float, step: float) -> str:
    """With the digits that a difference of `step` needs, and at least three."""
    digits = 2 + int(math.log10(max(abs(number / step), 10)))
    return f"{number:,.0f}" if 10 ** (digits - 1) <= abs(number) < 1e15 else f"{number:,.{digits}g}"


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
    """The time of its first event."""
    number: int = 0
    """It counts the asset's episodes from 1."""
    written: float = 0.0
    """When its first event was written, where the source says."""
    standing: Standing | None = None
    """The latest verdict, or undoing, that names this very episode."""
    filed: bool = False
    """Whether it has its lasting place in a case."""

    # From the scores. The three points are its first, last and highest flagged records.
    first: Points | None = None
    last: Points = field(default_factory=lambda: np.zeros(3))
    peak: Points = field(default_factory=lambda: np.zeros(3))
    peak_at: int = 0
    """The position of the highest."""
    flagged: int = 0
    load: float = 0.0
    """The sum of its flagged records' scores."""
    scores: Trace = field(default_factory=lambda: Trace(EPISODE_SPANS, lows=False))
    shown: tuple[int, int] = (0, -1)
    """The first and last position of the records to draw."""
    last_shown: int = 0
    """The number of the last of them."""

    closeup: Closeup | None = None
    furthest: dict[tuple[str, str], float] = field(default_factory=dict)
    """By leading sensor and side, its furthest reading among those that a closeup has had."""

    @property
    def reached(self) -> float | None:
        """How far the leading sensor went, where that is beyond the reading that is blamed. A score levels
        off, and an update comes only now and then, so neither need be of the top. If the blamed reading is
        within the usual range, a further one may only mean more power."""
        for blame in self.finding.blames[:1]:
            sign, end = (1, blame.usual[1]) if blame.side == "high" else (-1, blame.usual[0])
            furthest = self.furthest.get((str(blame.name), blame.side), math.nan)
            if blame.reason in SIDELESS or sign * (blame.value - end) <= 0:
                return None
            if sign * (furthest - blame.value) > _FURTHER * abs(blame.value - blame.expected):
                return furthest
        return None

    @property
    def brief(self) -> str:
        return self.finding.brief(self.reached)

    def take_closeup(self, closeup: Closeup, last: int) -> None:
        """`last` is the asset's number for the last record that it has read."""
        closeup.ends_at(last)
        self.closeup, blame = closeup, self.finding.blames[0]
        if self.first is not None and (trace := closeup.readings.get(str(blame.name))):
            numbers, values = trace.points[:, NUMBER] + closeup.first, trace.points[:, VALUE]
            within = (self.first[NUMBER] <= numbers) & (numbers <= self.last[NUMBER]) & np.isfinite(values)
            if within.any():
                end = values[within].max() if blame.side == "high" else values[within].min()
                self.furthest = {(str(blame.name), blame.side): float(end)}

    @property
    def height(self) -> float:
        return max(self.finding.score, float(self.peak[VALUE]))

    @property
    def is_sustained(self) -> bool:
        if self.first is None:
            return False
        length = float(self.last[NUMBER] - self.first[NUMBER] + 1)
        return self.flagged >= max(_SUSTAINED_RECORDS, _SUSTAINED_SHARE * length)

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
            self.flagged += len(alarms)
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


class Urgency(NamedTuple):
    """Of a case, and higher for a worse one. This is the detector's order, but for `sustained`, which tells
    critical cases apart, and `goes_on` and `returns`, which tell warnings apart."""

    unanswered: bool = False
    unmended: bool = False
    critical: bool = False
    sustained: bool = False
    goes_on: bool = False
    returns: bool = False
    score: float = 0.0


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
        self._filed: list[Dossier] = []
        """The cases of all but the latest episodes, which may still change."""
        self._cases: list[Dossier] | None = None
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
    def cases(self) -> list[Dossier]:
        """In no order."""
        if self._cases is None:
            latest = (episode for episode in self.episodes if not episode.filed)
            self._cases = list(map(with_standing, with_episodes(self._filed, self.name, latest)))
        return self._cases

    def urgency(self, dossier: Dossier) -> Urgency:
        case, critical = dossier.case, dossier.case.severity == "critical"
        unanswered, unmended = case.verdict is None, case.verdict == "fault"
        if critical:
            # A loose probe can read anything, so its score says little of the machine.
            sustained = not dossier.is_often_spikes or any(each.is_sustained for each in dossier.episodes)
            return Urgency(unanswered, unmended, critical, sustained, score=case.worst.peak_score)
        # A warning that came once and has passed is the likeliest to be a false alarm.
        goes_on = dossier.episodes[-1].state == "open" or any(e in dossier.episodes for e in self.changes)
        return Urgency(
            unanswered, unmended, goes_on=goes_on, returns=case.episodes > 1, score=case.worst.peak_score
        )

    def worst_first(self) -> list[Dossier]:
        return sorted(self.cases, key=self.urgency, reverse=True)

    def case_of(self, episode: Episode) -> Dossier | None:
        return next((dossier for dossier in self.cases if episode in dossier.episodes), None)

    def standing_of(self, episode: Episode) -> Standing | None:
        """The verdict that covers it, which may have been given on another episode of its case."""
        dossier = self.case_of(episode)
        return dossier.standing_of(episode) if dossier else None

    def answer(self, episode: Episode, standing: Standing) -> None:
        episode.standing, self._cases = standing, None

    def revise(self, episode: Episode, finding: Finding) -> None:
        """Take an update. One that comes after the episode's end, or after a later one, is ignored."""
        if episode.state == "open" and finding.score >= episode.finding.score:
            episode.finding = replace(finding, alarm=finding.alarm or episode.finding.alarm)
            self._cases = None

    @property
    def changes(self) -> list[Episode]:
        """Those that became the new normal, where the readings have not returned and nobody has answered."""
        if self.successor and not self.successor.attention:
            return []
        return [episode for episode in self._lasting() if not self.standing_of(episode)]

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
            and (episode.closed >= self._settled or (self.attention and self._was_answered(episode)))
        ]

    def _was_answered(self, episode: Episode) -> bool:
        dossier = self.case_of(episode)
        return any(each.standing for each in (dossier.episodes if dossier else [episode]))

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
        """`kind` is opened, updated, or the state that the episode ends in. An event that comes again is
        ignored."""
        episode, before, self._cases = self.open_episode, self._last_event, None
        if kind == "updated":
            return self.revise(episode, finding) if episode and episode.name == name else None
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
            self.episodes.append(self._counted(episode))
        if kind != "opened":
            episode.state, episode.finding, episode.records = kind, finding, records
            episode.closed = math.inf if position is None else position

    def add_late_event(
        self, kind: str, name: Hashable, position: int, finding: Finding, records: float
    ) -> None:
        """One from before those already given. It must not end the episode that is open now."""
        self._cases = None
        if (episode := self.find(name)) is None:
            episode = self._counted(Episode(name, position, finding, position, state="closed"))
            self.episodes.insert(sum(other.opened < position for other in self.episodes[:-1]), episode)
        if kind != "opened" and episode.state != "new_normal":
            episode.state, episode.finding, episode.records, episode.closed = kind, finding, records, position

    def _counted(self, episode: Episode) -> Episode:
        self.episode_count += 1
        episode.number, episode.began = self.episode_count, episode.finding.seconds
        return episode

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
        # A score in the warm-up is against next to nothing, and would pass for a peak. Only a red line
        # flags a record then.
        points[~ready & ~flagged, VALUE] = np.nan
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
                height = episode.height
                episode.add_scores(positions, points, flagged, old)
                if episode.height > height:
                    self._cases = None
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
        """Keep the latest episodes, and of the others those that ask for attention or have a verdict, the
        worst and the last of each case, and those that peaked highest."""
        older = self.episodes[:-LATEST_EPISODES]
        for episode in (episode for episode in older if not episode.filed):
            self._filed, episode.filed = with_episodes(self._filed, self.name, [episode]), True
            self._cases = None
        if len(older) > HIGHEST_EPISODES:
            urgent = {*self.changes, *(each.answered for each in map(with_standing, self._filed))}
            ends = {episode for each in self._filed for episode in (each.worst, each.episodes[-1])}
            by_worth = sorted(older, key=lambda e: (e not in urgent, e not in ends, -e.height))
            kept = set(by_worth[:HIGHEST_EPISODES])
            self._filed, self._cases = without(self._filed, set(by_worth[HIGHEST_EPISODES:])), None
            for episode in (episode for episode in older if episode not in kept):
                if episode.first is None:
                    self._dropped.append((episode.opened, episode.closed, episode.finding.summary))
                # A run may go on naming it, and needs none of its charts.
                episode.scores, episode.closeup = Trace(EPISODE_SPANS, lows=False), None
            self.episodes[:-LATEST_EPISODES] = [episode for episode in older if episode in kept]

    def by_importance(self) -> list[Episode]:
        """One episode of each case, worst case first, and then the others by their load. A case is led by
        what asks for an answer: a critical episode, its open one, a change, or else its worst."""
        changes = set(self.changes)

        def lead(dossier: Dossier) -> Episode:
            unanswered = {each for each in dossier.episodes if not dossier.standing_of(each)}
            worst = dossier.worst

            def need(e: Episode) -> tuple[float, ...]:
                critical = e in unanswered and e.finding.severity == "critical"
                return critical, e.state == "open", e in changes, e in unanswered, e is worst, e.height

            return max(dossier.episodes, key=need)

        by_load = sorted(self.episodes, key=lambda e: (-e.load, -e.opened))
        return list(dict.fromkeys([*map(lead, self.worst_first()), *by_load]))
