"""The admin calls, and their stand-ins for librdkafka's mock cluster, on which the demo runs."""

from dataclasses import replace

from confluent_kafka import KafkaError, KafkaException, TopicCollection
from confluent_kafka.admin import (  # type: ignore[attr-defined]
    AclOperation,
    AdminClient,
    ConfigResource,
    NewPartitions,
    NewTopic,
    ResourceType,
)

from ...errors import UserError
from ...logs import log
from .clients import CONNECT_SECONDS, TIMEOUT, Clients, raise_if_permanent, reason
from .topics import MESSAGE_BYTES, Described, Wanted

# A user may be allowed to write a topic and not to see its settings. One just created may not be known yet.
_NOT_TOLD = (KafkaError.TOPIC_AUTHORIZATION_FAILED, KafkaError.UNKNOWN_TOPIC_OR_PART)


class Admin:
    """Calls raise KafkaException."""

    def __init__(self, client: AdminClient) -> None:
        self.client = client

    def partitions(self, topic: str) -> int:
        """0 if there is no such topic. Asking for it by name might create it, and uncompacted."""
        found = self.client.list_topics(None, TIMEOUT).topics.get(topic)
        return len(found.partitions) if found else 0

    def describe(self, topic: str) -> Described:
        found = self.client.describe_topics(TopicCollection([topic]), request_timeout=TIMEOUT)[topic].result()
        # A partition that is being reassigned has more replicas for a while.
        replicas = min(len(partition.replicas) for partition in found.partitions)
        return Described(str(found.topic_id), len(found.partitions), replicas)

    def config(self, topic: str) -> dict[str, str]:
        resource = ConfigResource(ResourceType.TOPIC, topic)
        entries = self.client.describe_configs([resource], request_timeout=TIMEOUT)[resource].result()
        return {name: entry.value for name, entry in entries.items() if entry.value is not None}

    def size_limit(self, topic: str) -> int:
        """Its max.message.bytes, which holds for whole batches. Kafka's default if more, or not told."""
        try:
            return min(int(self.config(topic).get("max.message.bytes", MESSAGE_BYTES)), MESSAGE_BYTES)
        except KafkaException as error:
            if reason(error).code() not in _NOT_TOLD:
                raise
            return MESSAGE_BYTES

    def may_write(self, topic: str) -> bool:
        """True too if the brokers do not tell."""
        asked = self.client.describe_topics(
            TopicCollection([topic]), include_authorized_operations=True, request_timeout=TIMEOUT
        )
        allowed = asked[topic].result().authorized_operations
        return allowed is None or AclOperation.WRITE in allowed

    def members(self, group: str) -> list[str]:
        described = self.client.describe_consumer_groups([group], request_timeout=TIMEOUT)[group]
        return [] if described.exception() else [member.member_id for member in described.result().members]

    def create_topics(self, wanted: dict[str, Wanted]) -> None:
        """Those that do not exist."""
        new = [NewTopic(n, w.partitions, w.replicas, config=w.needs | w.wishes) for n, w in wanted.items()]
        for name, created in self.client.create_topics(new, request_timeout=CONNECT_SECONDS).items():
            failure, topic = created.exception(), wanted[name]
            if not isinstance(failure, KafkaException) or reason(failure) == KafkaError.TOPIC_ALREADY_EXISTS:
                continue
            error = reason(failure)
            # A topic that the user may not see looks like a missing one.
            need = f"Create on the topic {name!r} or, if it exists, Read, Write and DescribeConfigs"
            raise_if_permanent(error, f"create the topic {name!r}", need)
            if not topic.wishes:
                raise UserError(
                    f"cannot create the topic {name!r}: {error.str()}; create it as docs/running.md describes"
                )
            *kept, (dropped, _) = topic.wishes.items()
            log.info("creating %s without %s: %s", name, dropped, error.str())
            self.create_topics({name: replace(topic, wishes=dict(kept))})

    def grow(self, topic: str, partitions: int) -> None:
        grown = self.client.create_partitions([NewPartitions(topic, partitions)], request_timeout=TIMEOUT)
        grown[topic].result()


class _MockAdmin(Admin):
    """The mock cluster answers no admin call. It makes a topic when a client first names it."""

    def partitions(self, topic: str) -> int:
        return len(self.client.list_topics(topic, TIMEOUT).topics[topic].partitions)

    def describe(self, topic: str) -> Described:
        return Described("", self.partitions(topic), 1)

    def config(self, topic: str) -> dict[str, str]:
        return {}

    def may_write(self, topic: str) -> bool:
        return True

    def members(self, group: str) -> list[str]:
        return []

    def create_topics(self, wanted: dict[str, Wanted]) -> None:
        for topic in wanted:
            self.partitions(topic)

    def grow(self, topic: str, partitions: int) -> None:
        """All its topics have the same count."""


def first_contact(clients: Clients) -> tuple[Admin, dict[str, int]]:
    """The admin that suits the cluster, and every topic's count of partitions."""
    client = clients.admin()
    try:
        metadata = client.list_topics(timeout=CONNECT_SECONDS)
    except KafkaException as error:
        client.poll(0)
        raise clients.unreachable(reason(error)) from None
    kind = _MockAdmin if (metadata.cluster_id or "").startswith("mockCluster") else Admin
    return kind(client), {name: len(topic.partitions) for name, topic in metadata.topics.items()}
