"""Models follow their keys when the input gains partitions, or after an import.

Only the producer knows where it puts a key, so nothing is foretold. In the control log each partition lists
the keys that it holds. One that then meets a record of another's key waits, and claims it. The holder
first scores the key's earlier records, and then writes its snapshot to the claimant's state, in the commit
that gives it up. A key moves once for each such change, lest one that is spread over partitions bounce.
"""

import time
import uuid
from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache

from ...logs import log
from ..cluster import Cluster
from ..cluster.clients import TIMEOUT
from ..messages import state
from ..messages.control import KEYS_IN_AN_ENTRY, Claim, ControlLog, Delivery, Holding
from ..messages.state import Snapshot, StateMessage
from .scorer import Scorer

# Before any timestamp, even the -1 of a message that has none.
_HELD = -2
# At a time, since it holds up the main loop.
_SCAN_SECONDS = 1


class Directory:
    """Where the keys are, by the control log."""

    def __init__(self, control: ControlLog) -> None:
        self.homes: dict[str, int] = {}
        self.movable: set[str] = set()
        self.claims: dict[str, tuple[int, Claim]] = {}
        """Those not yet answered, each with its offset."""
        self.listed: dict[tuple[str, int], set[int]] = defaultdict(set)
        """For an input topic and its count of partitions, those that have listed all their keys."""
        earliest: dict[tuple[str, int, str], tuple[int, int]] = {}
        for offset, entry in control.entries:
            match entry:
                case Holding(input_id, partitions, partition, keys, last):
                    for key, stamp in keys.items():
                        name, ours = (input_id, partitions, key), (stamp, partition)
                        earliest[name] = min(earliest.get(name, ours), ours)
                        self.homes[key] = earliest[name][1]
                    self.movable.update(keys)
                    self.listed[input_id, partitions].update([partition] if last else [])
                case Claim():
                    for key in (entry.keys.keys() & self.movable) - self.claims.keys():
                        self.claims[key] = offset, entry
                case Delivery(partition, parcels=parcels, next_entry=next_entry):
                    for key in parcels:
                        self.homes[key] = partition
                        self.claims.pop(key, None)
                        (self.movable.add if next_entry is None else self.movable.discard)(key)


directory_of = lru_cache(maxsize=2)(Directory)


def parcel_up(
    partition: int, start: int, snapshots: dict[str, Snapshot | None], next_entry: int | None = None
) -> tuple[Delivery, list[StateMessage]]:
    """The messages for a partition's state, and the entry that tells it to take them."""
    delivery = Delivery(partition, start, f"{state.PARCEL}{uuid.uuid4().hex}", {}, next_entry)
    messages: list[StateMessage] = []
    for key, snapshot in snapshots.items():
        crc, chunks = state.chunked(snapshot) if snapshot else (0, [])
        delivery.parcels[key] = len(chunks), crc
        messages += zip(delivery.head(key, 0).chunk_keys(key), chunks, strict=True)
    return delivery, messages


class Handover:
    """One partition's part. Its scorer must have carried out all of the `ControlLog` that it is given."""

    def __init__(self, cluster: Cluster, scorer: Scorer) -> None:
        self._cluster = cluster
        self._scorer = scorer
        self._partitions = scorer.layout.partitions
        self._listed_for = 0
        self._backlog: dict[str, int] = {}
        self._unscanned: tuple[int, int] | None = None
        self._claimed: set[str] = set()
        self._given: set[tuple[int, str]] = set()

    def away(self, control: ControlLog, keys: set[str]) -> set[str]:
        """Which of these keys, just met, may have a model elsewhere. Raises KafkaException."""
        # Asked after the records were read, so that it is no older than what their producer knew.
        self._partitions = max(self._partitions, self._cluster.input_partitions())
        return {key for key in keys if self.is_away(control, key)}

    def is_away(self, control: ControlLog, key: str) -> bool:
        return not self._all_listed(control) or self._holder(control, key) is not None

    def list_keys(self, control: ControlLog, partitions: int) -> None:
        """Tell the others what this partition holds, if the input has grown. It may take several calls."""
        scorer = self._scorer
        self._partitions = count = max(self._partitions, partitions)
        if (
            self._listed_for == count
            or self._all_listed(control)
            or scorer.partition in self._listed(control)
        ):
            return
        if not self._scan_backlog():
            return
        stamps = self._backlog | dict.fromkeys(scorer.models.entries, _HELD)
        self._listed_for, self._backlog, self._unscanned = count, {}, None
        lists = list(_batches(list(stamps))) or [[]]
        for keys in lists:
            some = {key: stamps[key] for key in keys}
            scorer.outbox.entries.append(
                Holding(scorer.layout.input_id, count, scorer.partition, some, keys is lists[-1])
            )

    def claim(self, control: ControlLog, wanted: dict[str, int]) -> None:
        """Ask for the keys that `Scorer.score` stopped for. Raises KafkaException."""
        if not self._all_listed(control):
            return
        self._claimed &= directory_of(control).movable
        by_holder = defaultdict(list)
        for key in wanted.keys() - self._claimed - directory_of(control).claims.keys():
            if (holder := self._holder(control, key)) is not None:
                by_holder[holder].append(key)
        topics, partition = self._cluster.topics, self._scorer.partition
        for holder, keys in by_holder.items():
            end, start = (
                self._cluster.span(topics.input, holder)[1],
                self._cluster.span(topics.state, partition)[1],
            )
            self._claimed.update(keys)
            self._scorer.outbox.entries += [
                Claim(partition, holder, {key: wanted[key] for key in some}, end, start)
                for some in _batches(keys)
            ]

    def give(self, control: ControlLog, waiting_at: int | None, most_bytes: int) -> None:
        """Answer claims with about so many bytes. `waiting_at` is the timestamp at which we wait."""
        scorer = self._scorer
        gifts: dict[int, tuple[Claim, dict[str, Snapshot | None]]] = {}
        for key, (offset, claim) in directory_of(control).claims.items():
            if claim.holder != scorer.partition or (offset, key) in self._given or most_bytes <= 0:
                continue
            # Two partitions may wait for each other. The one that is later in time is past the key's records.
            if scorer.position >= claim.end or (waiting_at is not None and waiting_at >= claim.keys[key]):
                snapshot = scorer.models.release(key) if key in scorer.models else None
                gifts.setdefault(offset, (claim, {}))[1][key] = snapshot
                self._given.add((offset, key))
                most_bytes -= len(snapshot.model or b"") if snapshot else 0
        for claim, snapshots in gifts.values():
            delivery, messages = parcel_up(claim.partition, claim.start, snapshots, scorer.next_entry)
            scorer.outbox.parcels += [(claim.partition, message) for message in messages]
            scorer.outbox.entries.append(delivery)
            log.info(
                "partition %d: handing %d assets to partition %d",
                scorer.partition,
                len(snapshots),
                claim.partition,
            )

    def _scan_backlog(self) -> bool:
        """A key that is new in the backlog belongs where it came first. Returns whether all has been read."""
        topic, scorer, deadline = self._cluster.topics.input, self._scorer, time.monotonic() + _SCAN_SECONDS
        start, end = self._unscanned or (
            scorer.position,
            self._cluster.span(topic, scorer.partition, stable=True)[1],
        )
        for batch in self._cluster.read(
            topic, scorer.partition, max(start, scorer.position), end, patience=TIMEOUT
        ):
            self._backlog = scorer.unknown_keys(batch) | self._backlog
            self._unscanned = (batch[-1].offset() or 0) + 1, end
            if time.monotonic() > deadline:
                return False
        return True

    def _listed(self, control: ControlLog) -> set[int]:
        return directory_of(control).listed.get((self._scorer.layout.input_id, self._partitions), set())

    def _all_listed(self, control: ControlLog) -> bool:
        listed = self._listed(control)
        unchanged = not listed and self._partitions == self._scorer.first_partitions
        return unchanged or len(listed) == self._partitions

    def _holder(self, control: ControlLog, key: str) -> int | None:
        directory = directory_of(control)
        home = directory.homes[key] if key in directory.movable else self._scorer.partition
        return home if home != self._scorer.partition and home < self._partitions else None


def _batches(keys: list[str]) -> Iterator[list[str]]:
    return (keys[start : start + KEYS_IN_AN_ENTRY] for start in range(0, len(keys), KEYS_IN_AN_ENTRY))
