"""The control log: what operators ask of the workers, and what workers tell each other.

Its topic has one partition and is kept for ever, so every worker sees the same entries in the same order.
Each input partition commits how far it has carried them out, with the rest of its work, so each happens once.
After its first use, the topic's name ends in `.resets`, and a `next_entry` of it is stored as `resets`.
"""

import threading
from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import msgspec
from confluent_kafka import Message

from ..cluster import Cluster
from .alarms import Alarm
from .decoding import decode
from .state import Head

Answer = Literal["normal", "fault", "repaired"]

KEYS_IN_AN_ENTRY = 500
"""So many of the longest names still fit a message."""


class Reset(msgspec.Struct):
    """Format 1 takes any entry with these fields for a reset, so no other has an `asset`."""

    format: int
    asset: str | None
    """None for all."""


class _Tagged(msgspec.Struct, tag_field="kind", tag=str.lower):
    pass


class Verdict(_Tagged):
    verdict: Answer | None
    """None undoes the episode's verdict."""
    everywhere: bool
    alarm: Alarm
    by: str = ""
    note: str = ""
    """Who gave it, and what they found."""


class Applied(_Tagged):
    """The verdict at the offset `request` holds in this input partition from this offset on."""

    request: int
    partition: int
    offset: int


class Recover(_Tagged):
    """Go on, with the models that there are, past whatever cannot be restored."""

    ends: dict[int, int]
    """Where the partitions that had lost their last records then ended."""


class Resent(_Tagged):
    """A partition of the dead letters has been sent through again, up to this offset."""

    topic_id: str
    partition: int
    end: int


class Holding(_Tagged):
    """Keys that a partition held when it found that the input had `partitions`."""

    input_id: str
    partitions: int
    partition: int
    keys: dict[str, int]
    """Those still in its backlog come with their first record's Kafka timestamp, and the others with -2."""
    last: bool


class Sighting(_Tagged):
    """`partition` has models of these keys. Any other partition that has one too raises a warning."""

    partition: int
    partitions: int
    """How many the input had."""
    keys: list[str]


class Claim(_Tagged):
    """`partition` has met records of keys that `holder` holds."""

    partition: int
    holder: int
    keys: dict[str, int]
    """Each with its record's Kafka timestamp."""
    end: int
    """Of the holder's input. The keys' earlier records are before it."""
    start: int
    """The end of the claimant's state partition, after which the models will arrive."""


class Delivery(_Tagged):
    """Models have been written to a partition's state, from the offset `start` on, for it to take."""

    partition: int
    start: int
    place: str
    parcels: dict[str, tuple[int, int]]
    """Each key's count of chunks and CRC. It has no chunks if the holder no longer had it."""
    next_entry: int | None = msgspec.field(default=None, name="resets")
    """How far their former partition had carried out this topic. None for an import."""

    def head(self, key: str, position: int) -> Head:
        """For a model that is taken at this input offset."""
        return Head(position, position, 0, *self.parcels[key], self.place)


_TaggedEntry = Verdict | Applied | Recover | Resent | Holding | Sighting | Claim | Delivery
Entry = Reset | _TaggedEntry


def entry_of(message: Message) -> Entry | None:
    """None for a message of some other program."""
    entry: Entry | None = decode(message.value(), _TaggedEntry) or decode(message.value(), Reset)
    return entry


@dataclass(frozen=True, eq=False)
class ControlLog:
    """The entries up to an offset."""

    entries: list[tuple[int, Entry]]
    end: int

    def since(self, offset: int) -> list[tuple[int, Entry]]:
        return self.entries[bisect_left(self.entries, offset, key=lambda pair: pair[0]) :]


class ControlReader:
    """Follows the topic. `log` is replaced when there is news, and never changed."""

    def __init__(self, cluster: Cluster, cancel: threading.Event | None = None) -> None:
        self._cluster = cluster
        self._cancel = cancel
        self._lock = threading.Lock()
        self.log = ControlLog([], 0)

    def refresh(self) -> ControlLog:
        topic = self._cluster.topics.resets
        first, end = self._cluster.span(topic, 0)
        with self._lock:
            if end > self.log.end:
                batches = self._cluster.read(topic, 0, max(first, self.log.end), end, self._cancel)
                new = [(m.offset() or 0, entry) for batch in batches for m in batch if (entry := entry_of(m))]
                self.log = ControlLog(self.log.entries + new, end)
            return self.log


def submit(cluster: Cluster, entries: Iterable[Entry]) -> int:
    """Write entries, from outside a worker. Returns the offset of the last."""
    return cluster.write(cluster.topics.resets, 0, ((None, msgspec.json.encode(entry)) for entry in entries))
