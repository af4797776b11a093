"""Following one topic for as long as a program runs, outside any group."""

import math
import time
from collections.abc import Callable
from itertools import chain

from confluent_kafka import OFFSET_BEGINNING, Consumer, KafkaError, KafkaException, Message, TopicPartition

from .clients import TIMEOUT, reason
from .fetching import fetch

# Asking for the partitions shows new ones, and whether the brokers still answer.
_CHECK_SECONDS = 3


def written(message: Message) -> float:
    """Its Kafka timestamp, in seconds."""
    return message.timestamp()[1] / 1000


class Tail:
    """Waits out a topic that is not there yet and brokers that are away, and takes in new partitions."""

    def __init__(
        self, reader: Consumer, topic: str, start: Callable[[int], int] = lambda _: OFFSET_BEGINNING
    ) -> None:
        """`reader` is from `Clients.reader`, and `start` gives the offset at which to begin a partition."""
        self._reader, self.topic, self._start = reader, topic, start
        self.positions: dict[int, int] = {}
        """The next offset of each partition."""
        self.trouble: str | None = None
        self._behind: dict[int, float] = {}
        self._checked = -math.inf

    @property
    def reached(self) -> float:
        """The time up to which every partition has been read. Infinite at the topic's end."""
        if self.trouble or not self.positions:
            return -math.inf
        return min(self._behind.values(), default=math.inf)

    def poll(self, most: int, seconds: float) -> list[Message]:
        """The next committed messages: `most` of them, or what has come within so many seconds."""
        self.check()
        fetched = fetch(self._reader, most, seconds)
        self.positions |= fetched.positions
        self._behind |= {partition: written(batch[-1]) for partition, batch in fetched.messages.items()}
        for partition in fetched.ends:
            self._behind.pop(partition, None)
        for partition, error in fetched.errors.items():
            if error == KafkaError._AUTO_OFFSET_RESET:
                # Retention has overtaken us, or the topic was created again.
                self.positions[partition], self._behind[partition] = OFFSET_BEGINNING, -math.inf
                self._assign()
            else:
                self._note(error)
        return list(chain.from_iterable(fetched.messages.values()))

    def close(self) -> None:
        self._reader.close()

    def check(self) -> None:
        """Every few seconds, look for new partitions. `poll` does this too."""
        if time.monotonic() - self._checked < (_CHECK_SECONDS if self.positions else _CHECK_SECONDS / 10):
            return
        try:
            found = self._reader.list_topics(self.topic, TIMEOUT).topics[self.topic]
            if found.error:
                raise KafkaException(found.error)
            if new := {p: self._start(p) for p in found.partitions if p not in self.positions}:
                self.positions |= new
                self._behind |= dict.fromkeys(new, -math.inf)
                self._assign()
            self.trouble = None
        except KafkaException as error:
            self._note(reason(error))
        self._checked = time.monotonic()

    def _note(self, error: KafkaError) -> None:
        if error == KafkaError.UNKNOWN_TOPIC_OR_PART:
            self.trouble = f"the topic {self.topic} does not exist; `stream-damex run` creates it"
        else:
            self.trouble = f"cannot read {self.topic}: {error.str()}"

    def _assign(self) -> None:
        self._reader.assign([TopicPartition(self.topic, *position) for position in self.positions.items()])
