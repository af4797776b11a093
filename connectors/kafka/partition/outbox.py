"""Where a partition's output waits for a commit."""

import copy
from collections import Counter
from dataclasses import dataclass, field
from itertools import compress, repeat

import msgspec
import numpy as np

from stream_damex import Result

from ...records import Records
from ..cluster.topics import MESSAGE_BYTES
from ..messages import state
from ..messages.alarms import Alarm
from ..messages.dead_letters import DeadLetter
from ..messages.scores import DetailedScore, Score
from ..messages.state import StateMessage

_encoder = msgspec.json.Encoder()


@dataclass(slots=True)
class Outbox:
    """All that one partition has to commit."""

    partition: int
    position: int = 0
    next_entry: int = 0
    score_keys: list[str] = field(default_factory=list)
    scores: list[bytes] = field(default_factory=list)
    alarms: list[tuple[str, bytes]] = field(default_factory=list)
    updates: list[tuple[str, bytes]] = field(default_factory=list)
    dead_letters: list[DeadLetter] = field(default_factory=list)
    state: list[StateMessage] = field(default_factory=list)
    parcels: list[tuple[int, StateMessage]] = field(default_factory=list)
    """For the state of other partitions."""
    entries: list[msgspec.Struct] = field(default_factory=list)
    """For the control log."""
    splits: list[str] = field(default_factory=list)
    """A warning for each key that was found to have a model in another partition too."""
    messages: int = 0
    flagged: int = 0
    input_bytes: int = 0
    events: Counter[str] = field(default_factory=Counter)
    faults: Counter[str] = field(default_factory=Counter)

    def add_scores(self, records: Records, result: Result) -> None:
        results = (result.score.tolist(), result.alarm.tolist(), result.ready.tolist())
        source = (repeat(self.partition), records.positions.tolist(), result.attention.tolist())
        scores = list(map(Score, records.assets, records.timestamps, *results, *source))
        if result.expected is not None and result.s_n is not None:
            present = ~np.isnan(records.values)
            rows = zip(scores, result.expected.tolist(), present.tolist(), result.s_n.tolist(), strict=True)
            scores = [
                DetailedScore(
                    *msgspec.structs.astuple(score),
                    expected=dict(sorted(compress(zip(records.sensors, expected, strict=True), has))),
                    s_n=s_n,
                )
                for score, expected, has, s_n in rows
            ]
        # One call encodes the batch. JSON escapes any newline inside a string.
        self.scores += _encoder.encode_lines(scores).split(b"\n")[:-1]
        self.score_keys += records.assets
        self.flagged += int(np.count_nonzero(result.alarm))

    def add_alarm(self, alarm: Alarm) -> None:
        message = alarm.asset, _encoder.encode(alarm)
        if alarm.event == "updated":
            self.updates.append(message)
        else:
            self.alarms.append(message)
            self.events[alarm.event] += 1

    def take(self) -> "Outbox":
        """Its contents. It is left empty."""
        taken = copy.copy(self)
        Outbox.__init__(self, self.partition)
        return taken

    @property
    def output_bytes(self) -> int:
        """Roughly. Scores are too many to measure each, and much alike."""
        scores = len(self.scores) * (len(self.scores[0]) + len(self.score_keys[0])) if self.scores else 0
        letters = sum(
            min(len(each.value or b""), MESSAGE_BYTES) + len(each.note) for each in self.dead_letters
        )
        return scores + letters + sum(len(value) for _, value in (*self.alarms, *self.updates))

    @property
    def state_bytes(self) -> int:
        return state.size(self.state) + state.size(message for _, message in self.parcels)
