"""Taking one batch from a reader, and sorting it by partition."""

from collections import defaultdict
from typing import NamedTuple

from confluent_kafka import Consumer, KafkaError, Message


class Fetched(NamedTuple):
    """By partition. An error of the whole topic has some number that is no partition's."""

    messages: dict[int, list[Message]]
    ends: dict[int, int]
    """Of those read to their end. Markers and aborted records take up offsets, so a gap may precede it."""
    errors: dict[int, KafkaError]

    @property
    def positions(self) -> dict[int, int]:
        """The next offset of each partition that has moved."""
        return {p: (batch[-1].offset() or 0) + 1 for p, batch in self.messages.items()} | self.ends


def fetch(reader: Consumer, most: int, seconds: float) -> Fetched:
    """`most` messages, or what comes within so many seconds. `reader` is from `Clients.reader`."""
    messages: dict[int, list[Message]] = defaultdict(list)
    ends, errors = {}, {}
    for message in reader.consume(most, seconds):
        error, partition = message.error(), message.partition()
        if partition is None:
            partition = -1
        if error is None:
            messages[partition].append(message)
        elif error == KafkaError._PARTITION_EOF:
            ends[partition] = message.offset() or 0
        else:
            errors[partition] = error
    for partition, batch in messages.items():
        if ends.get(partition, 0) <= (batch[-1].offset() or 0):
            # More came after that end.
            ends.pop(partition, None)
    return Fetched(dict(messages), ends, errors)
