"""Asking the cluster about one group's topics, and reading a stretch of one."""

import math
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager

from confluent_kafka import KafkaError, KafkaException, Message, TopicPartition

from ...config import Settings
from ...errors import UserError
from ...logs import log
from .admin import first_contact
from .clients import CONNECT_SECONDS, TIMEOUT, Clients, raise_if_permanent, reason
from .fetching import Fetched, fetch
from .rights import missing_right
from .sending import Sender
from .topics import Described, Layout, Topics, checked_layout, wanted_topics

# A new partition is listed a moment before it has a leader, and by one broker before another.
_UNSETTLED = (
    KafkaError.NOT_LEADER_FOR_PARTITION,
    KafkaError.LEADER_NOT_AVAILABLE,
    KafkaError._UNKNOWN_PARTITION,
)
_SETTLE_SECONDS = 2


class Cancelled(Exception):
    """The partition was taken away, or the worker is stopping."""


class Cluster:
    """Safe to share between threads. Calls raise KafkaException for trouble that may pass."""

    def __init__(self, settings: Settings) -> None:
        settings.require("bootstrap_servers", "input_topic", "group")
        self.settings = settings
        self.topics = Topics.of(settings)
        self.clients = Clients(settings)
        self._admin, self.existing = first_contact(self.clients)
        if self.topics.input not in self.existing:
            raise UserError(
                f"the input topic {self.topics.input!r} does not exist at {settings.bootstrap_servers}, "
                "or this user lacks Read and DescribeConfigs on it; create it, grant them, or correct "
                "--input-topic"
            )
        self.written = self.topics.written
        """The topics that a worker writes. `open_updates` adds one."""
        self.last_read = 0.0
        """When `read` last got anywhere."""
        self.renew()

    def renew(self) -> None:
        """Take new clients. The former ones end when the last call on them has returned."""
        self._admin.client = self.clients.admin()
        self._probes = {True: self.clients.reader(), False: self.clients.reader("read_uncommitted")}

    def close(self) -> None:
        for probe in self._probes.values():
            probe.close()
        self.clients.close()

    @property
    def state_partitions(self) -> int:
        """How many were in use at first contact. An input topic that was made again may have fewer."""
        return min(self.existing.get(self.topics.state, 0), self.existing[self.topics.input])

    @contextmanager
    def errors(self, doing: str) -> Iterator[None]:
        """For work that is not retried: report Kafka's errors as one line."""
        try:
            yield
        except KafkaException as error:
            self.raise_if_permanent(reason(error), doing)
            raise UserError(
                f"cannot {doing}: {reason(error).str()}; check the cluster and try again"
            ) from None

    def raise_if_permanent(self, error: KafkaError, doing: str, right: str | None = None) -> None:
        """`right` is what the call needed of its topic, if it touched just one."""
        if not (right and error == KafkaError.TOPIC_AUTHORIZATION_FAILED):
            right = missing_right(
                error, self._admin.client, self.topics.input, self.written, self.settings.group
            )
        raise_if_permanent(error, doing, right)

    def raise_if_unreadable(self, topic: str, fetched: Fetched) -> None:
        for error in fetched.errors.values():
            self.raise_if_permanent(error, f"read {topic!r}", f"Read on the topic {topic!r}")

    def drain(self) -> None:
        """Take the queued errors and logs of the clients that nothing else polls."""
        self._admin.client.poll(0)
        for probe in self._probes.values():
            probe.poll(0)

    def create_topics(self) -> None:
        self._create(self.topics.written)

    def open_updates(self) -> None:
        """Use the topic of updates if it can be had. Rights that date from before it must go on working."""
        topic = self.topics.updates
        try:
            self._create([topic])
            self.describe(topic)
            if not self._admin.may_write(topic):
                raise UserError(f"grant Write on the topic {topic!r}")
        except UserError as error:
            log.warning("updates of episodes are not written: %s; then restart the worker", error)
        else:
            self.written = [*self.topics.written, topic]

    def _create(self, names: list[str]) -> None:
        topics = self.topics
        missing = [name for name in names if name not in self.existing]
        if missing:
            wanted = wanted_topics(topics, self.describe(topics.input), self.config(topics.input))
            self._admin.create_topics({name: wanted[name] for name in missing})
        for name in missing:
            self._await_partitions(name, 1)

    def thin_topics(self) -> list[str]:
        """Those of ours that have fewer replicas than the input."""
        replicas = self.describe(self.topics.input).replicas
        return [name for name in self.written if self.describe(name).replicas < replicas]

    def layout(self) -> Layout:
        """Raises UserError if the topics cannot carry the guarantee. The state grows with the input."""
        topics = self.topics
        found = {name: self.describe(name) for name in (topics.input, *self.written)}
        configs = {name: self.config(name) for name in (topics.input, topics.state, topics.dead_letters)}
        layout = checked_layout(topics, found[topics.input], configs)
        if found[topics.state].partitions < layout.partitions:
            self._grow_state(layout.partitions)
        return layout

    def describe(self, topic: str) -> Described:
        try:
            with self._asking("Read", topic):
                return self._admin.describe(topic)
        except KafkaException as error:
            if reason(error) != KafkaError.UNKNOWN_TOPIC_OR_PART:
                raise
            time.sleep(_SETTLE_SECONDS)
            if not self._admin.partitions(topic):
                raise UserError(f"the topic {topic!r} has been deleted; start the worker again") from None
            return self.describe(topic)

    def config(self, topic: str) -> dict[str, str]:
        with self._asking("DescribeConfigs", topic):
            return self._admin.config(topic)

    def size_limits(self, topics: Iterable[str]) -> dict[str, int]:
        """The most bytes that each takes in one batch."""
        return {topic: self._admin.size_limit(topic) for topic in topics}

    def input_partitions(self) -> int:
        """How many there are at this moment."""
        topic = self.topics.input
        with self._asking("Read", topic):
            found = self._probes[False].list_topics(topic, TIMEOUT).topics[topic]
            if found.error:
                raise KafkaException(found.error)
        return len(found.partitions)

    def span(self, topic: str, partition: int, stable: bool = False) -> tuple[int, int]:
        """The first offset and the end: after any open transactions, or if `stable` before them."""
        deadline = time.monotonic() + _SETTLE_SECONDS
        while True:
            try:
                with self._asking("Read", topic):
                    span = self._probes[stable].get_watermark_offsets(
                        TopicPartition(topic, partition), TIMEOUT
                    )
                    if span is None:
                        raise KafkaException(KafkaError(KafkaError._TIMED_OUT))
                    return span
            except KafkaException as error:
                if reason(error).code() not in _UNSETTLED or time.monotonic() > deadline:
                    raise
            time.sleep(0.1)

    def committed(self, partition: int, stable: bool = True) -> TopicPartition:
        """The group's offset. If `stable`, only once no open transaction could still change it."""
        asked = [TopicPartition(self.topics.input, partition)]
        if stable:
            # That can take a while, and a shared client would hold up the other partitions' restores.
            with closing(self.clients.reader()) as reader:
                [offset] = reader.committed(asked, TIMEOUT)
        else:
            with self._asking("Read", self.topics.input):
                [offset] = self._probes[False].committed(asked, TIMEOUT)
        if offset.error:
            raise KafkaException(offset.error)
        return offset

    def has_topic(self, topic: str) -> bool:
        return topic in self.existing or self._admin.partitions(topic) > 0

    def members(self) -> list[str]:
        """The ids of the group's workers."""
        return self._admin.members(self.settings.group)

    def read(
        self,
        topic: str,
        partition: int,
        start: int,
        end: int,
        cancel: threading.Event | None = None,
        patience: float = math.inf,
    ) -> Iterator[list[Message]]:
        """The committed messages in [start, end), in batches. It waits for open transactions in there."""
        if start >= end:
            return
        with closing(self.clients.reader()) as reader:
            # Left to find the leader by itself, librdkafka may sit out half a second first.
            reader.list_topics(topic, TIMEOUT)
            reader.assign([TopicPartition(topic, partition, start)])
            moved, told = time.monotonic(), False
            while start < end:
                if cancel and cancel.is_set():
                    raise Cancelled
                fetched = fetch(reader, 5000, 0.05)
                self.raise_if_unreadable(topic, fetched)
                for error in fetched.errors.values():
                    raise KafkaException(error)
                start = fetched.positions.get(partition, start)
                if batch := [m for m in fetched.messages.get(partition, ()) if (m.offset() or 0) < end]:
                    self.last_read = time.monotonic()
                    yield batch
                    moved = time.monotonic()
                elif time.monotonic() - moved > patience:
                    raise KafkaException(KafkaError(KafkaError._TIMED_OUT))
                elif not told and time.monotonic() - moved > TIMEOUT:
                    log.info(
                        "%s partition %d: waiting for a broker, or for a transaction to end", topic, partition
                    )
                    told = True

    def write(self, topic: str, partition: int, messages: Iterable[tuple[bytes | None, bytes | None]]) -> int:
        """Write keys and values, outside any transaction. Returns the offset of the last."""
        sender = Sender(self.clients, self._admin.size_limit(topic), reports="all")
        # Left to find the leader by itself, librdkafka may sit out a second first.
        sender.producer.list_topics(topic, TIMEOUT)
        with self._asking("Write", topic):
            for key, value in messages:
                sender.send(topic, value, key, partition=partition)
            sender.flush(4 * TIMEOUT)
        return sender.last_offset

    @contextmanager
    def _asking(self, right: str, topic: str) -> Iterator[None]:
        """A client that fetches nothing is slow to notice a dead leader, so one that fails is replaced."""
        client = self._admin.client
        try:
            yield
        except KafkaException as error:
            if reason(error) == KafkaError.TOPIC_AUTHORIZATION_FAILED:
                raise_if_permanent(reason(error), f"use {topic!r}", f"{right} on the topic {topic!r}")
            if client is self._admin.client:
                self.renew()
            raise

    def _grow_state(self, count: int) -> None:
        topic = self.topics.state
        try:
            with self._asking(f"it {count} partitions, as the input has, or this user Alter", topic):
                self._admin.grow(topic, count)
        except KafkaException as error:
            # Another worker was quicker.
            if reason(error) != KafkaError.INVALID_PARTITIONS:
                raise
        self._await_partitions(topic, count)

    def _await_partitions(self, topic: str, count: int) -> None:
        deadline = time.monotonic() + CONNECT_SECONDS
        while self._admin.partitions(topic) < count and time.monotonic() < deadline:
            time.sleep(0.05)
