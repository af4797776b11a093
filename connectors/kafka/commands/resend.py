"""Sending dead letters to the input topic again, once what was wrong has been put right."""

from contextlib import closing, suppress
from typing import NamedTuple

import msgspec
from confluent_kafka import KafkaError, KafkaException, Message

from ...config import Settings
from ...errors import UserError
from ..cluster import Cluster
from ..cluster.clients import TIMEOUT, raise_if_permanent, reason
from ..cluster.sending import Sender
from ..messages.control import ControlReader, Resent
from ..messages.dead_letters import split_headers
from ..partition.handover import directory_of
from ..restoring.stored import require_state
from .portions import portions

_DELIVERY_SECONDS = 60
# Workers cannot read past an open transaction, so one left by a killed command holds them up this long.
_TIMEOUT_MS = 5000
# Little enough to get through in that time under a quota.
_TRANSACTION_BYTES = 128 << 10
_TOO_SLOW = (KafkaError._MSG_TIMED_OUT, KafkaError._FENCED, KafkaError.INVALID_PRODUCER_EPOCH)


class Tally(NamedTuple):
    sent: int
    cut: int
    """Those that were too large to be kept whole, and so stay where they are."""


def resend(settings: Settings) -> Tally:
    """Those that no earlier call has sent. Each batch goes in one transaction with the note that it went."""
    with closing(Cluster(settings)) as cluster, cluster.errors("send the dead letters"):
        require_state(cluster)
        topic, sender = cluster.topics.dead_letters, _Resender(cluster)
        # After the sender has started, which ends the transaction of any other that is running.
        control, letters = ControlReader(cluster).refresh(), cluster.describe(topic)
        done = {
            e.partition: e.end
            for _, e in control.entries
            if isinstance(e, Resent) and e.topic_id == letters.id
        }
        # Taken beforehand, so that those that fail again are left for the next time.
        spans = [cluster.span(topic, partition) for partition in range(letters.partitions)]
        for partition, (first, end) in enumerate(spans):
            for batch in cluster.read(topic, partition, max(first, done.get(partition, 0)), end):
                for portion in portions(batch, _TRANSACTION_BYTES):
                    note = Resent(letters.id, partition, (portion[-1].offset() or 0) + 1)
                    sender.send(portion, note, directory_of(control).homes)
        return Tally(sender.sent, sender.cut)


class _Resender:
    def __init__(self, cluster: Cluster) -> None:
        topics, settings = cluster.topics, cluster.settings
        self._topics = topics
        self._partitions = cluster.existing[topics.input]
        self._atomic = settings.guarantee == "exactly-once"
        name = {"transactional.id": f"{settings.group}-resend"} if self._atomic else {}
        defaults = {"transaction.timeout.ms": _TIMEOUT_MS} if self._atomic else {}
        self._sender = Sender(
            cluster.clients, cluster.size_limits([topics.input])[topics.input], name, defaults
        )
        # So that no transaction spends its time looking for the leaders.
        for topic in (topics.input, topics.resets):
            self._sender.producer.list_topics(topic, TIMEOUT)
        if self._atomic:
            self._sender.producer.init_transactions(_DELIVERY_SECONDS)
        self.sent = self.cut = 0

    def send(self, letters: list[Message], note: Resent, homes: dict[str, int]) -> None:
        if not self._atomic:
            return self._send_all(letters, note, homes)
        producer = self._sender.producer
        producer.begin_transaction()
        try:
            self._send_all(letters, note, homes)
            producer.commit_transaction(_DELIVERY_SECONDS)
        except BaseException as error:
            # Ctrl-C too: the workers need not wait for the time-out.
            with suppress(KafkaException):
                producer.abort_transaction(TIMEOUT)
            if isinstance(error, KafkaException) and reason(error).code() in _TOO_SLOW:
                raise UserError(
                    f"cannot send the dead letters: {reason(error).str()}; run `resend` again to go on, "
                    "and on a slow link raise transaction.timeout.ms under [kafka]"
                ) from None
            raise

    def _send_all(self, letters: list[Message], note: Resent, homes: dict[str, int]) -> None:
        topic = self._topics.input
        try:
            for letter in letters:
                self._send_one(letter, homes)
            self._sender.flush(_DELIVERY_SECONDS)
        except KafkaException as error:
            raise_if_permanent(reason(error), f"send to {topic!r}", f"Write on the topic {topic!r}")
            raise
        self._sender.send(self._topics.resets, msgspec.json.encode(note), None, partition=0)
        self._sender.flush(_DELIVERY_SECONDS)

    def _send_one(self, letter: Message, homes: dict[str, int]) -> None:
        theirs, ours = split_headers(letter)
        if ours.get("topic") != self._topics.input:
            return
        if "truncated" in ours:
            self.cut += 1
            return
        # The producer's way of placing keys is not known: it goes where it was, unless its model has moved.
        partition = homes.get((letter.key() or b"").decode(errors="replace"), int(ours["partition"]))
        stamp = int(ours.get("timestamp", letter.timestamp()[1]))
        options = {"partition": partition % self._partitions, "headers": theirs, "timestamp": stamp}
        self._sender.send(self._topics.input, letter.value(), letter.key(), **options)
        self.sent += 1
