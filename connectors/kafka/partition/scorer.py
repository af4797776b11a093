"""What one input partition's messages do to its models, between two commits."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice, pairwise

import numpy as np
from confluent_kafka import Message

from stream_damex import Fleet

from ...config import Settings
from ...payloads import Decoder
from ...payloads.decoded import Decoded
from ...records import Records
from ..cluster.topics import Layout
from ..messages import state
from ..messages.dead_letters import dead_letter
from ..messages.state import Checkpoint
from .admission import Refusal, keys_of
from .models import Models
from .outbox import Outbox
from .schedule import Mark

Away = Callable[[set[str]], set[str]]
"""Which of these unknown keys may have a model in another partition."""

# The partition's clock moves in this many steps for each `retire_after_hours`, so batches are seldom cut.
_TICKS = 16
# A long run fetches each model into the cache for more records, but decodes to several times its size.
_RUN_BYTES = 8 << 20


class Scorer:
    """Its state is a function of the committed state and the input, so a replay can rebuild it.

    What depends on anything else (room for a new key, a reset, a verdict) is written to the state topic when
    it is decided, and a replay takes it from there.
    """

    def __init__(
        self, settings: Settings, fleet: Fleet, layout: Layout, partition: int, start: Checkpoint
    ) -> None:
        self._start = start
        self._decoder = Decoder(settings.input)
        self._details = settings.details
        self._idle_ms = int((settings.retire_after_hours or 0) * 3_600_000)
        self._clock = start.floor_clock
        self._alarm_rates = list(start.alarm_rates)
        self._sealed: tuple[int, int] | None = None
        self.layout = layout
        self.outbox = Outbox(partition)
        self.models = Models(settings, fleet, layout, self.outbox, start.epoch)
        self.fleet_verdicts = list(start.fleet_verdicts)
        self.partition = partition
        self.position = start.floor
        self.next_entry = start.next_entry

    def __len__(self) -> int:
        return len(self.models)

    @property
    def first_partitions(self) -> int:
        """How many the input had when the group began."""
        return self._start.partitions

    def replay(self, messages: Sequence[Message]) -> None:
        """Learn again, in silence, what was scored before. Like `score`, it can be repeated if it raises."""
        models = self.models
        for run, clock in self._runs(messages):
            first, stamp = run[0].offset() or 0, _seconds(run[0])
            models.fleet.alarm_rate = [rate for since, rate in self._alarm_rates if since <= first][-1]
            mark = Mark(first, clock, min(stamp, time.time()), stamp)
            for part in self._decoder.decode(run).parts():
                records, _ = models.admit(models.unheld(part, keep_unknown=False), mark, room=0)
                if len(ready := models.sequencer.push(records)):
                    ready.process(models.fleet)
            self._clock = clock
            self.position = (run[-1].offset() or 0) + 1

    def resume(self, position: int, alarm_rate: float, rebase: bool = False) -> None:
        """End the replay. With `rebase`, the input goes on at some other place than it was left."""
        models = self.models
        self.position = position
        models.fleet.alarm_rate = alarm_rate
        if rebase:
            models.rebase(position)
            self._alarm_rates, self.fleet_verdicts = [(position, alarm_rate)], []
        elif alarm_rate != self._alarm_rates[-1][1]:
            self._alarm_rates.append((position, alarm_rate))
        models.sequencer.counts.clear()
        models.reconcile_all()

    def score(self, messages: Sequence[Message], room: int, away: Away | None = None) -> dict[str, int]:
        """Score messages into the outbox, with room for so many new keys. It skips those already scored.

        It stops before the first record of a key that is `away`. It then returns those keys, in order, each
        with the Kafka timestamp of its first record.
        """
        most = len(self) + room
        for run, clock in self._runs(messages):
            decoded = self._decoder.decode(run)
            # Nearly always there is one part. Many would not fit the memory together.
            parts = list(islice(decoded.parts(), 2))
            again = len(parts) > 1
            unknown = self._first_offsets(decoded.parts() if again else parts) if away else {}
            if away and unknown and (strangers := {key: unknown[key] for key in away(set(unknown))}):
                stop = min(strangers.values())
                self.score([message for message in run if (message.offset() or 0) < stop], most - len(self))
                return _stamped(strangers, run)
            self._score_run(run, clock, decoded, decoded.parts() if again else parts, most)
        return {}

    def unknown_keys(self, messages: Sequence[Message]) -> dict[str, int]:
        """Each with the Kafka timestamp of its first record."""
        return _stamped(self._first_offsets(self._decoder.decode(messages).parts()), messages)

    def seal(self, snapshot_bytes: int, everything: bool = False) -> Outbox | None:
        """Hand over the outbox, with about so many bytes of the snapshots that are due, and a checkpoint."""
        self.models.save_due(self.position, snapshot_bytes, everything)
        outbox = self.outbox
        if not (outbox.state or outbox.entries) and self._sealed == (self.position, self.next_entry):
            return None
        self._sealed = outbox.position, outbox.next_entry = self.position, self.next_entry
        outbox.state.append(state.checkpoint_message(self._checkpoint()))
        return outbox.take()

    def _first_offsets(self, parts: Iterable[Records]) -> dict[str, int]:
        """Of the keys that have no model here."""
        firsts: dict[str, int] = {}
        for part in parts:
            keys = keys_of(part)
            if unknown := set(keys).difference(self.models.entries):
                offsets = dict(zip(reversed(keys), reversed(part.positions.tolist()), strict=True))
                firsts = {key: offsets[key] for key in unknown} | firsts
        return firsts

    def _score_run(
        self, run: Sequence[Message], clock: int, decoded: Decoded, parts: Iterable[Records], most: int
    ) -> None:
        models, outbox = self.models, self.outbox
        mark = Mark(run[0].offset() or 0, clock, time.time(), _seconds(run[0]))
        if clock != self._clock:
            self._clock = clock
            models.retire(clock, self._idle_ms)
        refused = {run[index].offset() or 0: Refusal(why, detail) for index, why, detail in decoded.rejected}
        for part in parts:
            # Without transactions, a snapshot can outlive the checkpoint that was to follow it.
            records = models.unheld(part, keep_unknown=True) if mark.offset < models.held_until else part
            records, past_limits = models.admit(records, mark, most - len(self))
            refused = past_limits | refused
            if len(ready := models.sequencer.push(records)):
                result = ready.process(models.fleet, self._details)
                outbox.add_scores(ready, result)
                models.announced.scored(ready, result)
        for message in run if refused else ():
            if refusal := refused.get(message.offset() or 0):
                outbox.dead_letters.append(dead_letter(message, *refusal, self.layout))
        outbox.faults += decoded.counts + models.sequencer.counts
        models.sequencer.counts.clear()
        size = sum(map(len, run))
        outbox.messages += len(run)
        outbox.input_bytes += size
        models.schedule.earn(size)
        self.position = (run[-1].offset() or 0) + 1

    def _runs(self, messages: Sequence[Message]) -> Iterator[tuple[Sequence[Message], int]]:
        """The new messages, in runs that have one clock and one alarm rate, each with its clock."""
        if messages and (messages[0].offset() or 0) < self.position:
            messages = [message for message in messages if (message.offset() or 0) >= self.position]
        if not messages:
            return
        sizes = np.fromiter(map(len, messages), np.int64, len(messages))
        cuts = {0, *(np.flatnonzero(np.diff(sizes.cumsum() // _RUN_BYTES)) + 1).tolist(), len(messages)}
        clocks = np.zeros(len(messages), np.int64)
        if self._idle_ms:
            # The time of the messages, not of the worker, so that a backlog retires what a live run would.
            stamps = np.minimum(list(map(_milliseconds, messages)), int(time.time() * 1000))
            stamps -= stamps % max(self._idle_ms // _TICKS, 1)
            clocks = np.maximum.accumulate(np.maximum(stamps, self._clock))
            cuts.update((np.flatnonzero(np.diff(clocks)) + 1).tolist())
        if changes := [since for since, _ in self._alarm_rates if since > self.position]:
            cuts.update(np.searchsorted([message.offset() or 0 for message in messages], changes).tolist())
        for start, end in pairwise(sorted(cuts)):
            yield messages[start:end], int(clocks[start])

    def _checkpoint(self) -> Checkpoint:
        floor = self.models.schedule.oldest or Mark(self.position, self._clock, 0, 0)
        while len(self._alarm_rates) > 1 and self._alarm_rates[1][0] <= floor.offset:
            del self._alarm_rates[0]
        self.fleet_verdicts = [
            (offset, request) for offset, request in self.fleet_verdicts if offset > floor.offset
        ]
        return Checkpoint(
            position=self.position,
            floor=floor.offset,
            floor_clock=floor.clock,
            alarm_rates=self._alarm_rates,
            digest=self.models.digest,
            next_entry=self.next_entry,
            epoch=self._start.epoch,
            input_id=self.layout.input_id,
            partitions=self._start.partitions,
            fleet_verdicts=self.fleet_verdicts,
        )


def _stamped(offsets: dict[str, int], messages: Sequence[Message]) -> dict[str, int]:
    stamps = {message.offset(): _milliseconds(message) for message in messages} if offsets else {}
    return {key: stamps[offsets[key]] for key in sorted(offsets, key=offsets.__getitem__)}


def _milliseconds(message: Message) -> int:
    return message.timestamp()[1]


def _seconds(message: Message) -> float:
    stamp = _milliseconds(message)
    return stamp / 1000 if stamp >= 0 else time.time()
