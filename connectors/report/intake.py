"""From the messages of the topics, or of a watched folder's store, to a `Report`, live or not."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise
from operator import attrgetter
from typing import Any

import numpy as np
from confluent_kafka import Message
from numpy.typing import NDArray

from stream_damex import Fleet

from ..config import Settings
from ..kafka.cluster import Topics
from ..kafka.cluster.tail import written
from ..kafka.messages.alarms import Alarm, output_times
from ..kafka.messages.control import Entry
from ..kafka.messages.decoding import decoded
from ..kafka.messages.scores import Score
from ..kafka.messages.verdict_status import Standing, Verdicts
from ..payloads import Decoder
from ..reading.sequencing import Sequencer
from ..records import Records
from ..wording import counted
from .casebook import noted_case
from .contents import Report
from .history import Finding, History

NO_UPDATES = "An open episode is shown as it began, without its updates"

_COLUMNS = attrgetter("asset", "offset", "timestamp", "score", "alarm", "ready", "attention")


class Intake:
    def __init__(self, settings: Settings, source: str, fleet: Fleet) -> None:
        """`fleet` has the alarm rate, the baseline, the red lines and the context."""
        self.report = Report(source, fleet.alarm_rate, fleet)
        self.sources: dict[str, tuple[str, int]] = {}
        """The asset and the partition behind each name in the report."""
        self._settings, self._times = settings, output_times(settings.input)
        self._names: dict[str, dict[int, str]] = {}
        self._verdicts = Verdicts()
        self._updates: dict[tuple[str, int], tuple[float, Alarm]] = {}
        """By asset and partition, the latest update and when it was written. It may precede its opening."""
        self._latest: dict[str, Score] = {}
        self._repeating: set[str] = set()
        self._foreign: Counter[str] = Counter()
        self._repeats = 0

    @classmethod
    def of_topics(cls, settings: Settings) -> Intake:
        return cls(settings, f"the topic {settings.input_topic}", settings.fleet())

    def name(self, asset: str, partition: int) -> str:
        """An asset that is spread over partitions has a model in each, and so a history for each."""
        names = self._names.setdefault(asset, {})
        if partition not in names:
            names[partition] = f"{asset} (partition {partition})" if asset in names.values() else asset
            self.sources[names[partition]] = asset, partition
        return names[partition]

    def knows(self, asset: str, partition: int) -> bool:
        return partition in self._names.get(asset, ())

    def names(self, assets: Sequence[str], partition: int) -> list[str]:
        """The same for the input, whose assets may never have been scored. Those have an empty name."""
        known = {asset: self._names.get(asset, {}).get(partition, "") for asset in set(assets)}
        return list(map(known.__getitem__, assets))

    def forget(self, name: str) -> None:
        asset, partition = self.sources.pop(name)
        del self._names[asset][partition]
        if not self._names[asset]:
            del self._names[asset]
        self.report.forget(name)
        self._latest.pop(name, None)
        self._repeating.discard(name)
        self._updates.pop((asset, partition), None)

    def add_alarms(self, messages: Sequence[Message]) -> None:
        """Of the alarms topic, or of the updates topic."""
        for message, alarm in zip(messages, decoded(messages, Alarm), strict=True):
            if alarm is None:
                self._foreign[message.topic() or ""] += 1
            else:
                self.add_alarm(alarm, written(message))

    def add_alarm(self, alarm: Alarm, written: float) -> None:
        source = alarm.asset, alarm.partition
        if alarm.event != "updated":
            self._add_event(alarm, written)
        elif source not in self._updates or written >= self._updates[source][0]:
            self._updates[source] = written, alarm
        if source in self._updates and self.knows(*source):
            update, history = self._updates[source][1], self.report.history(self.name(*source))
            history.add_event("updated", update.id, update.offset, self._finding(update))

    def _finding(self, alarm: Alarm) -> Finding:
        blames, seconds = [b.blame() for b in alarm.sensors], self._times.read(alarm.timestamp)[1]
        return Finding(alarm.summary, blames, alarm.peak_score, seconds, alarm, alarm.severity or "warning")

    def _add_event(self, alarm: Alarm, written: float) -> None:
        history, finding = self.report.history(self.name(alarm.asset, alarm.partition)), self._finding(alarm)
        kind, offset = alarm.cause or alarm.event, alarm.offset
        # Once the alarms topic has gained partitions, an asset's events can be read in any order.
        if written < history.alarmed and offset is not None and offset < history.last_event:
            history.add_late_event(kind, alarm.id, offset, finding, alarm.records)
        else:
            history.add_event(kind, alarm.id, offset, finding, alarm.records)
            history.alarmed = written
        if (episode := history.find(alarm.id)) and not episode.written:
            episode.written = written
        self._update(alarm)
        history.prune()

    def add_verdicts(self, messages: Sequence[Message]) -> None:
        for episode in self._verdicts.take(messages):
            self._take(self._verdicts.by_episode[episode])

    def add_entry(self, entry: Entry, offset: int, written: float) -> None:
        """A verdict, or the receipt for one, from elsewhere than a topic."""
        if standing := self._verdicts.add(entry, offset, written):
            self._take(standing)

    def _take(self, standing: Standing) -> None:
        self.report.noted.pop(standing.alarm.id, None)
        if standing.verdict and standing.note:
            self.report.noted[standing.alarm.id] = noted_case(standing)
        self._update(standing.alarm)

    def _histories(self, asset: str) -> list[History]:
        return [self.report.assets[n] for n in self._names.get(asset, {}).values() if n in self.report.assets]

    def _update(self, alarm: Alarm) -> None:
        """Give the episode its verdict. Where its asset has moved, it may end in another history."""
        found = [(h, episode) for h in self._histories(alarm.asset) if (episode := h.find(alarm.id))]
        ended = any(episode.state != "open" for _, episode in found)
        for history, episode in found:
            if ended and episode.state == "open":
                episode.state = "closed"
            if given := self._verdicts.by_episode.get(alarm.id):
                history.answer(episode, given)

    def scores(self, messages: Sequence[Message]) -> tuple[Sequence[str], list[NDArray[Any]]]:
        """The arguments of `Report.add_scores` for those that are new. It notes when each asset was heard."""
        new: list[Score] = []
        first: dict[str, Message] = {}
        last: dict[str, Message] = {}
        for message, score in zip(messages, decoded(messages, Score), strict=True):
            if score is None:
                self._foreign[Topics.of(self._settings).scores] += 1
                continue
            score.asset = self.name(score.asset, score.partition)
            first.setdefault(score.asset, message)
            last[score.asset] = message
            if self._is_new(score):
                new.append(score)
            else:
                self._repeats += 1
        for name, message in last.items():
            self._hear(name, written(first[name]), written(message))
        if not new:
            return (), []
        assets, offsets, times, *others = zip(*map(_COLUMNS, new), strict=True)
        return assets, [np.array(offsets), self._times.read_many(times)[1], *map(np.array, others)]

    def _hear(self, name: str, first: float, last: float) -> None:
        history = self.report.history(name)
        history.first_heard, history.heard = first if math.isnan(history.heard) else history.first_heard, last
        heard = [each for each in self._histories(self.sources[name][0]) if not math.isnan(each.heard)]
        for older, newer in pairwise(sorted(heard, key=lambda each: each.first_heard)):
            older.successor = newer if older.heard < newer.first_heard else None

    def notes(self) -> list[str]:
        notes = [f"Left out as unreadable: {counted(n, 'message')} in {t}." for t, n in self._foreign.items()]
        if self._repeats:
            notes.append(
                f"Left out: {counted(self._repeats, 'score')} of offsets that had one already, as after a "
                "restart in at-least-once mode or when the input topic is created again."
            )
        return notes

    def _is_new(self, score: Score) -> bool:
        """One message can hold several records, so an offset may recur without being a repeat."""
        latest = self._latest.get(score.asset)
        step = 1 if latest is None else score.offset - latest.offset
        if step < 0 or (not step and (score == latest or score.asset in self._repeating)):
            self._repeating.add(score.asset)
            return False
        self._repeating.discard(score.asset)
        self._latest[score.asset] = score
        return True


class InputReader:
    """Makes the records of one partition's messages, as a worker does."""

    def __init__(self, settings: Settings) -> None:
        self._decoder, self._sequencer = Decoder(settings.input), Sequencer(settings.input)

    def records(self, messages: Sequence[Message]) -> Iterator[Records]:
        return map(self._sequencer.push, self._decoder.decode(messages).parts())
