"""The consumer that fetches a worker's input, at the offsets that it is given."""

from confluent_kafka import TopicPartition

from ..cluster import Cluster
from ..cluster.fetching import Fetched, fetch


class Intake:
    def __init__(self, cluster: Cluster) -> None:
        self._cluster = cluster
        self._topic = cluster.topics.input
        self._reader = cluster.clients.reader()
        self._reading: set[int] = set()
        self._ends: dict[int, int] = {}

    def follow(self, positions: dict[int, int]) -> None:
        """Read just these partitions. Those that were not being read start at their positions."""
        for partition in self._reading - positions.keys():
            self.drop(partition)
        for partition in positions.keys() - self._reading:
            self._reader.incremental_assign([TopicPartition(self._topic, partition, positions[partition])])
            self._reading.add(partition)

    def drop(self, partition: int) -> None:
        if partition in self._reading:
            self.end(partition)
            self._reading.remove(partition)
            self._reader.incremental_unassign([TopicPartition(self._topic, partition)])

    def read(self, most: int, seconds: float) -> Fetched:
        fetched = fetch(self._reader, most, seconds)
        self._cluster.raise_if_unreadable(self._topic, fetched)
        return fetched

    def end(self, partition: int) -> int:
        """As of the last fetch."""
        if partition in self._reading:
            asked = TopicPartition(self._topic, partition)
            self._ends[partition] = self._reader.get_watermark_offsets(asked, cached=True)[1]
        return self._ends.get(partition, 0)

    def renew(self) -> None:
        self._reader, self._reading = self._cluster.clients.reader(), set()

    def close(self) -> None:
        self._reader.close()
