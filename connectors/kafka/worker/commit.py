"""Writing outboxes, and the input offsets that they answer, under either guarantee."""

import threading
import time
import uuid
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from itertools import repeat
from typing import Any

import msgspec
from confluent_kafka import Consumer, KafkaError, KafkaException, Producer, TopicPartition
from prometheus_client import Histogram

from ...errors import UserError
from ..cluster import Cluster
from ..cluster.clients import TIMEOUT, reason
from ..cluster.sending import Reports, Sender
from ..cluster.topics import MESSAGE_BYTES
from ..messages.state import OffsetNote
from ..partition.outbox import Outbox
from .pace import Pace

# A dead worker's open transaction holds up its successor for this long.
_TIMEOUT_MS = 10_000
# The group is changing, and the producer is not at fault.
_REBALANCE = (
    KafkaError.ILLEGAL_GENERATION,
    KafkaError.REBALANCE_IN_PROGRESS,
    KafkaError.STALE_MEMBER_EPOCH,
    KafkaError.UNKNOWN_MEMBER_ID,
)


class CommitFailed(Exception):
    """If `unknown`, it may have gone through. Otherwise the same outboxes can be written again."""

    def __init__(self, error: KafkaError, unknown: bool = False) -> None:
        super().__init__(error.str())
        self.error = error
        self.unknown = unknown


def _in_time(call: Callable[..., object], *arguments: object) -> None:
    """Make a transactional call, whose last argument is its time-out, and hold it to that.

    librdkafka's can wait for ever once a coordinator has gone away (confluentinc/librdkafka#5456), so
    the call is made in a thread that can be left behind, along with its producer.
    """
    outcome: Future[object] = Future()

    def attempt() -> None:
        try:
            outcome.set_result(call(*arguments, TIMEOUT))
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=attempt, daemon=True).start()
    try:
        outcome.result(TIMEOUT + 1)
    except TimeoutError:
        raise KafkaException(KafkaError(KafkaError._TIMED_OUT)) from None


class Committer(ABC):
    """Writes in a thread, one commit at a time. Only the caller's thread touches the group's member,
    since the client makes a second thread wait while the first is in a rebalance callback."""

    def __init__(self, cluster: Cluster, member: Consumer, seconds: Histogram) -> None:
        self._cluster = cluster
        self._topics = cluster.topics
        self._member = member
        self._seconds = seconds
        self._sender: Sender | None = None
        self._size_limits = cluster.size_limits(cluster.written)
        self._used = 0.0
        self._thread = ThreadPoolExecutor(1, "stream-damex-commit")
        self._under_way: tuple[Future[None], Sequence[Outbox]] | None = None
        self.pace = Pace(float(cluster.settings.kafka.get("transaction.timeout.ms", _TIMEOUT_MS)) / 1000)

    def done(self, wait_seconds: float = 0) -> bool:
        """Whether `finish` would return at once."""
        return self._under_way is None or bool(wait([self._under_way[0]], wait_seconds).done)

    def renew(self) -> None:
        """The next commit gets a new producer."""
        self._thread.submit(setattr, self, "_sender", None)

    def begin(self, outboxes: Sequence[Outbox]) -> None:
        # The broker fences a zombie by this metadata, but lets a transaction that names no member through.
        # A member that has been thrown out has no id, and gets none until we have given up its partitions.
        membership = self._member.consumer_group_metadata()
        thrown_out = not self._member.memberid()

        def write() -> None:
            if thrown_out:
                raise CommitFailed(KafkaError(KafkaError.UNKNOWN_MEMBER_ID))
            # One that sat idle while a broker was lost would time out before it found its new coordinator.
            if self._used < min(self._cluster.clients.last_error_time, time.monotonic() - TIMEOUT):
                self._sender = None
            sender = self._sender = self._sender or self._connect()
            started = time.monotonic()
            try:
                with self._seconds.time():
                    self._write(sender, outboxes, membership)
            except CommitFailed:
                if self.pace.failed(outboxes, time.monotonic() - started):
                    self._sender = None
                raise
            finally:
                self._used = time.monotonic()
            self.pace.committed(outboxes, self._used - started)

        self._under_way = self._thread.submit(write), outboxes

    def finish(self) -> bool:
        """Wait for the commit under way, and say if there was one. Raises CommitFailed."""
        if self._under_way is None:
            return False
        (written, outboxes), self._under_way = self._under_way, None
        try:
            written.result()
        except CommitFailed as failure:
            if failure.error == KafkaError.MSG_SIZE_TOO_LARGE:
                self._learn_size_limits()
            else:
                self._cluster.raise_if_permanent(failure.error, "write the output")
            raise
        self._written(outboxes)
        return True

    def close(self) -> None:
        self._under_way = None
        self._thread.shutdown()

    @abstractmethod
    def _connect(self) -> Sender:
        """Raises CommitFailed."""

    @abstractmethod
    def _write(self, sender: Sender, outboxes: Sequence[Outbox], membership: object) -> None:
        """Raises CommitFailed. Nothing is left open either way."""

    @abstractmethod
    def _written(self, outboxes: Sequence[Outbox]) -> None:
        """What is left to do in the caller's thread."""

    def _new_sender(self, fixed: dict[str, Any], reports: Reports) -> Sender:
        return Sender(self._cluster.clients, min(self._size_limits.values()), fixed, reports=reports)

    def _learn_size_limits(self) -> None:
        """After a refusal. Unless a limit has been lowered meanwhile, one message alone is too large."""
        try:
            limits = self._cluster.size_limits(self._size_limits)
        except KafkaException:
            return
        if limits == self._size_limits:
            small = " and ".join(
                f"{name!r} ({size:,})" for name, size in limits.items() if size < MESSAGE_BYTES
            )
            raise UserError(
                "cannot write the output: one message is larger than its topic takes; "
                f"raise the max.message.bytes of {small or 'the output topics'} to {MESSAGE_BYTES:,}"
            )
        self._size_limits, self._sender = limits, None

    def _send_outputs(self, sender: Sender, outboxes: Sequence[Outbox]) -> None:
        produce, topics = sender.producer.produce, self._topics
        for outbox in outboxes:
            for topic, value, key in zip(repeat(topics.scores), outbox.scores, outbox.score_keys):
                try:
                    produce(topic, value, key)
                except BufferError:
                    sender.send(topic, value, key)
            for key, value in outbox.alarms:
                sender.send(topics.alarms, value, key)
            for key, value in outbox.updates if topics.updates in self._cluster.written else ():
                sender.send(topics.updates, value, key)
            for whole in outbox.dead_letters:
                letter = whole.within(self._size_limits[topics.dead_letters])
                sender.send(
                    topics.dead_letters,
                    letter.value,
                    letter.key,
                    headers=letter.own_headers + letter.headers,
                    timestamp=letter.timestamp,
                )
            for partition, (name, chunk) in outbox.parcels:
                sender.send(topics.state, chunk, name, partition=partition)

    def _send_entries(self, sender: Sender, outboxes: Sequence[Outbox]) -> None:
        for outbox in outboxes:
            for entry in outbox.entries:
                sender.send(self._topics.resets, msgspec.json.encode(entry), None, partition=0)

    def _send_state(self, sender: Sender, outboxes: Sequence[Outbox]) -> None:
        for outbox in outboxes:
            for key, value in outbox.state:
                sender.send(self._topics.state, value, key, partition=outbox.partition)

    def _offsets(self, outboxes: Sequence[Outbox]) -> list[TopicPartition]:
        return [
            TopicPartition(
                self._topics.input, outbox.partition, outbox.position, OffsetNote.encode(outbox.next_entry)
            )
            for outbox in outboxes
        ]


class ExactlyOnce(Committer):
    """One transaction holds everything."""

    def __init__(self, cluster: Cluster, member: Consumer, seconds: Histogram) -> None:
        super().__init__(cluster, member, seconds)
        # A worker with a lasting identity ends its former self's open transaction at once.
        worker = cluster.settings.kafka.get("group.instance.id") or uuid.uuid4()
        self._name = f"{cluster.settings.group}-{worker}"

    def _connect(self) -> Sender:
        timeout_ms = round(1000 * self.pace.timeout)
        fixed = {"transactional.id": self._name, "transaction.timeout.ms": timeout_ms}
        sender = self._new_sender(fixed, "none")
        try:
            # With no connection yet, librdkafka would wait half a second to look for the coordinator.
            sender.producer.list_topics(self._topics.scores, TIMEOUT)
            _in_time(sender.producer.init_transactions)
        except KafkaException as error:
            if reason(error) == KafkaError.INVALID_TRANSACTION_TIMEOUT and self.pace.too_long():
                return self._connect()
            raise CommitFailed(reason(error)) from None
        return sender

    def _written(self, outboxes: Sequence[Outbox]) -> None:
        """The offsets were in the transaction."""

    def _write(self, sender: Sender, outboxes: Sequence[Outbox], membership: object) -> None:
        producer, offsets, ending = sender.producer, self._offsets(outboxes), False
        try:
            producer.begin_transaction()
            # Offsets go first: a rebalance refuses them, and then nothing has been written in vain.
            _in_time(producer.send_offsets_to_transaction, offsets, membership)
            try:
                self._send_outputs(sender, outboxes)
                self._send_entries(sender, outboxes)
                self._send_state(sender, outboxes)
            except KafkaException as error:
                if reason(error) == KafkaError._STATE:
                    # `produce` says only that the transaction has failed. This call raises the cause.
                    _in_time(producer.send_offsets_to_transaction, offsets, membership)
                raise
            ending = True
            self._end(producer)
        except KafkaException as error:
            self._abort(producer, reason(error))
            if ending:
                # The restore that follows waits until the transaction has ended, one way or the other.
                with suppress(CommitFailed):
                    self._sender = self._sender or self._connect()
            raise CommitFailed(reason(error), unknown=ending) from None

    def _end(self, producer: Producer) -> None:
        # A commit that timed out may yet succeed, and asking again is far cheaper than a restore.
        deadline = time.monotonic() + self.pace.timeout
        while True:
            try:
                return _in_time(producer.commit_transaction)
            except KafkaException as error:
                if time.monotonic() > deadline or not reason(error).retriable():
                    raise

    def _abort(self, producer: Producer, cause: KafkaError) -> None:
        # Other errors may say that an abort will do, when the brokers have long forgotten the producer.
        if cause.txn_requires_abort() and cause.code() in _REBALANCE:
            with suppress(KafkaException):
                return _in_time(producer.abort_transaction)
        # Its successor has the same transactional id, and so ends whatever this one left open.
        self._sender = None


class AtLeastOnce(Committer):
    """Outputs, then state, then offsets: whatever a crash cuts off is done again, and nothing is skipped."""

    def _connect(self) -> Sender:
        # With no gaps, a checkpoint cannot arrive without the snapshots before it.
        return self._new_sender({"enable.gapless.guarantee": True}, "failures")

    def _write(self, sender: Sender, outboxes: Sequence[Outbox], membership: object) -> None:
        try:
            for send_part in (self._send_outputs, self._send_entries, self._send_state):
                send_part(sender, outboxes)
                sender.flush(self.pace.timeout + TIMEOUT)
        except KafkaException as error:
            self._sender = None
            raise CommitFailed(reason(error)) from None

    def _written(self, outboxes: Sequence[Outbox]) -> None:
        # A restore goes by the checkpoint, so nothing waits on this, and the next one makes up for a failure.
        with suppress(KafkaException):
            self._member.commit(offsets=self._offsets(outboxes), asynchronous=True)
