"""Sending dead letters to the input topic again, once what was wrong has been put right."""

from contextlib import closing
from typing import NamedTuple

import msgspec
from confluent_kafka import KafkaException, Message

from ...config import Settings
from ..cluster import Cluster
from ..cluster.clients import raise_if_permanent, reason
from ..cluster.sending import Sender
from ..messages.control import ControlReader, Resent
from ..messages.dead_letters import split_headers
from ..partition.handover import directory_of
from ..restoring.stored import require_state

_DELIVERY_SECONDS = 60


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
                note = Resent(letters.id, partition, (batch[-1].offset() or 0) + 1)
                sender.send(batch, note, directory_of(control).homes)
        return Tally(sender.sent, sender.cut)


class _Resender:
    def __init__(self, cluster: Cluster) -> None:
        self._topics = cluster.topics
        self._partitions = cluster.existing[cluster.topics.input]
        self._atomic = cluster.settings.guarantee == "exactly-once"
        name = {"transactional.id": f"{cluster.settings.group}-resend"} if self._atomic else {}
        self._sender = Sender(cluster.clients, name)
        if self._atomic:
            self._sender.producer.init_transactions(_DELIVERY_SECONDS)
        self.sent = self.cut = 0

    def send(self, letters: list[Message], note: Resent, homes: dict[str, int]) -> None:
        producer, topic = self._sender.producer, self._topics.input
        if self._atomic:
            producer.begin_transaction()
        try:
            for letter in letters:
                self._send_one(letter, homes)
            self._sender.flush(_DELIVERY_SECONDS)
        except KafkaException as error:
            raise_if_permanent(reason(error), f"send to {topic!r}", f"Write on the topic {topic!r}")
            raise
        self._sender.send(self._topics.resets, msgspec.json.encode(note), None, partition=0)
        self._sender.flush(_DELIVERY_SECONDS)
        if self._atomic:
            producer.commit_transaction(_DELIVERY_SECONDS)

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
