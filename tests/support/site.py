"""An input topic and a group on a test broker, to feed, run workers on and read the output of."""

import json
import subprocess
import sys
import threading
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import msgspec
from confluent_kafka import (
    OFFSET_BEGINNING,
    Consumer,
    KafkaError,
    KafkaException,
    Message,
    Producer,
    TopicPartition,
)
from confluent_kafka.admin import (
    AdminClient,
    AlterConfigOpType,
    ConfigEntry,
    ConfigResource,
    NewPartitions,
    NewTopic,
)
from stream_damex.connectors.config import Settings, load_settings
from stream_damex.connectors.kafka.cluster import Topics
from stream_damex.connectors.kafka.cluster.sending import send
from stream_damex.connectors.kafka.worker.service import serve
from stream_damex.connectors.metrics import Metrics

from .telemetry import Outcome

COMMAND = [sys.executable, "-c", "from stream_damex.connectors.cli import main; main()"]
DOOMED = [sys.executable, str(Path(__file__).with_name("doomed.py"))]
"""The same, given first the moment at which to die."""
PATIENCE = 120


def wait_for(condition: Callable[[], object], what: str, seconds: float = PATIENCE):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)
    return found


def run_command(*arguments: object, **options) -> subprocess.CompletedProcess:
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE, **options)


def _has_started(metrics: Metrics) -> bool:
    return metrics.not_ready is None or "dead-lettered" in metrics.not_ready


def metric(metrics: Metrics, name: str, **labels: str) -> float:
    return metrics.registry.get_sample_value(f"stream_damex_{name}", labels) or 0


class Site:
    def __init__(self, address: str, folder: Path, partitions: int = 2, create: bool = True, **names) -> None:
        self.address, self.folder, self.partitions = address, folder, partitions
        self.names = {"bootstrap_servers": address, "input_topic": f"t{uuid.uuid4().hex[:8]}"}
        self.names["group"] = f"g{uuid.uuid4().hex[:8]}"
        self.names |= names
        self.flags = [f"--{name.replace('_', '-')}={value}" for name, value in self.names.items()]
        self.topics = Topics.of(self.settings())
        self._client = {
            "bootstrap.servers": address,
            "log_level": 0,
            "topic.metadata.refresh.interval.ms": 2000,
        }
        self._client["metadata.max.age.ms"] = 900_000
        self.admin = AdminClient(self._client)
        self.producer = Producer(
            {**self._client, "enable.idempotence": True, "partitioner": "murmur2_random"}
        )
        self._group = self.consumer(
            **{"group.id": self.names["group"], "isolation.level": "read_uncommitted"}
        )
        self._threads: list[Future] = []
        self._processes: list[subprocess.Popen] = []
        if create:
            self.create(self.topics.input)

    def __enter__(self) -> "Site":
        return self

    def __exit__(self, *_) -> None:
        for process in self._processes:
            process.kill()
            process.wait()
        self._group.close()

    def settings(self, **given) -> Settings:
        return load_settings(None, {**self.names, **given})

    def consumer(self, **properties) -> Consumer:
        defaults = {"group.id": "reader", "enable.auto.commit": False, "fetch.wait.max.ms": 20}
        return Consumer({**self._client, **defaults, "fetch.queue.backoff.ms": 10, **properties})

    def create(self, topic: str, partitions: int | None = None, replicas: int = -1, **config) -> None:
        count = partitions or self.partitions
        self.admin.create_topics([NewTopic(topic, count, replicas, config=config)])[topic].result()
        wait_for(lambda: self.count_partitions(topic) == count, f"{topic} to appear")

    def delete(self, topic: str) -> None:
        self.admin.delete_topics([topic])[topic].result()
        wait_for(lambda: not self.count_partitions(topic), f"{topic} to go")

    def grow(self, partitions: int) -> None:
        """Add partitions to the input, and let the producer know."""
        topic = self.topics.input
        self.admin.create_partitions([NewPartitions(topic, partitions)])[topic].result()
        known = self.producer.list_topics
        wait_for(lambda: len(known(topic, PATIENCE).topics[topic].partitions) == partitions, "the partitions")

    def delete_input(self, before: list[int]) -> None:
        """As retention would."""
        offsets = [TopicPartition(self.topics.input, *pair) for pair in enumerate(before)]
        for deleted in self.admin.delete_records(offsets).values():
            deleted.result()

    def configure(self, topic: str, config: dict[str, str]) -> None:
        entries = [ConfigEntry(k, v, incremental_operation=AlterConfigOpType.SET) for k, v in config.items()]
        resource = ConfigResource("topic", topic, incremental_configs=entries)
        self.admin.incremental_alter_configs([resource])[resource].result()
        wait_for(lambda: config.items() <= self.config(topic).items(), "the topic's new settings")

    def config(self, topic: str) -> dict[str, str]:
        [described] = self.admin.describe_configs([ConfigResource("topic", topic)]).values()
        return {name: entry.value for name, entry in described.result().items()}

    def count_partitions(self, topic: str) -> int:
        found = self.admin.list_topics(timeout=PATIENCE).topics.get(topic)
        return len(found.partitions) if found else 0

    def send(self, messages: Iterable[tuple], topic: str | None = None, **options) -> None:
        for key, value in messages:
            send(self.producer, topic or self.topics.input, value, key, **options)
        assert not self.producer.flush(PATIENCE)

    def ends(self, topic: str) -> list[int]:
        deadline = time.monotonic() + PATIENCE
        while True:
            # Asked of this client, so that it learns of new partitions.
            known = self._group.list_topics(topic, PATIENCE).topics[topic].partitions
            partitions = [TopicPartition(topic, index) for index in range(len(known))]
            try:
                return [self._group.get_watermark_offsets(partition, PATIENCE)[1] for partition in partitions]
            except KafkaException as error:
                # The broker lists a new partition a moment before it leads it.
                if error.args[0].code() != KafkaError.NOT_LEADER_FOR_PARTITION or time.monotonic() > deadline:
                    raise
                time.sleep(0.05)

    def committed(self) -> list[int]:
        count = self.count_partitions(self.topics.input)
        partitions = [TopicPartition(self.topics.input, index) for index in range(count)]
        return [partition.offset for partition in self._group.committed(partitions, PATIENCE)]

    def set_offsets(self, offsets: list[int]) -> None:
        """As an operator's tool would, with the workers stopped."""
        partitions = [TopicPartition(self.topics.input, *pair) for pair in enumerate(offsets)]
        self._group.commit(offsets=partitions, asynchronous=False)

    def caught_up(self) -> bool:
        for thread in self._threads:
            if thread.done():
                thread.result()
        with suppress(KafkaException):
            return self.committed() == self.ends(self.topics.input)
        return False

    def drain(self, seconds: float = PATIENCE) -> None:
        wait_for(self.caught_up, "the input to be scored", seconds)

    def stream(self, topic: str, isolation: str = "read_committed") -> Iterator[Message]:
        ends = dict(enumerate(self.ends(topic)))
        with closing(
            self.consumer(**{"enable.partition.eof": True, "isolation.level": isolation})
        ) as consumer:
            consumer.list_topics(topic, PATIENCE)
            consumer.assign([TopicPartition(topic, index, OFFSET_BEGINNING) for index in ends])
            deadline = time.monotonic() + PATIENCE
            while ends:
                assert time.monotonic() < deadline, f"gave up reading {topic}"
                for message in consumer.consume(10_000, 0.02):
                    if message.error() is None:
                        yield message
                    elif message.error() != KafkaError._PARTITION_EOF:
                        raise KafkaException(message.error())
                    elif message.offset() >= ends.get(message.partition(), 0):
                        ends.pop(message.partition(), None)

    def scores(self) -> list[dict]:
        return [msgspec.json.decode(message.value()) for message in self.stream(self.topics.scores)]

    def alarms(self) -> list[dict]:
        return [msgspec.json.decode(message.value()) for message in self.stream(self.topics.alarms)]

    def dead_letters(self) -> list[dict]:
        return [
            {"key": m.key(), "value": m.value(), **{name: text.decode() for name, text in m.headers()}}
            for m in self.stream(self.topics.dead_letters)
        ]

    def outcome(self) -> Outcome:
        return Outcome.of(self.scores(), self.alarms())

    @contextmanager
    def worker(self, **settings) -> Iterator[Metrics]:
        """A worker in a thread. On the way out it scores what has been sent, and then stops cleanly."""
        stop, metrics = threading.Event(), Metrics()
        with ThreadPoolExecutor(1) as pool:
            thread = pool.submit(serve, self.settings(**settings), stop, metrics)
            self._threads.append(thread)
            try:
                wait_for(lambda: thread.done() or _has_started(metrics), "the worker to be ready")
                yield metrics
                self.drain()
            finally:
                stop.set()
                self._threads.remove(thread)
            thread.result()

    def run(self, messages: Iterable[tuple] = (), **settings) -> Metrics:
        self.send(messages)
        with self.worker(**settings) as metrics:
            return metrics

    def spawn(self, *flags: str, command: list[str] = COMMAND, **tables: dict | None) -> subprocess.Popen:
        """`stream-damex run` in a process of its own, whose `log` is a file. `tables` are its config's."""
        stem = self.folder / f"worker-{len(self._processes)}"
        stem.with_suffix(".toml").write_text(
            "".join(
                f'{table}."{name}" = {json.dumps(value)}\n'
                for table, values in tables.items()
                for name, value in (values or {}).items()
            )
        )
        with stem.with_suffix(".log").open("w") as log:
            arguments = ["run", *self.flags, f"--config={stem.with_suffix('.toml')}", *flags]
            process = subprocess.Popen([*command, *arguments], stderr=log)
        process.log = stem.with_suffix(".log")
        self._processes.append(process)
        return process


@contextmanager
def temporary_site(address: str, **options) -> Iterator[Site]:
    with TemporaryDirectory() as folder, Site(address, Path(folder), **options) as site:
        yield site
