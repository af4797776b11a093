"""Checks a worker's rights and its topics' settings, with calls that change nothing.

Write on the transactional ids cannot be checked that way. Of a topic that does not exist yet, only Create is.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping

from confluent_kafka import KafkaError, KafkaException, TopicCollection
from confluent_kafka.admin import AclOperation, AdminClient, NewTopic  # type: ignore[attr-defined]

from ..config import Settings
from ..kafka.cluster import Cluster, Topics
from ..kafka.cluster.clients import TIMEOUT, reason
from ..wording import listing
from .remarks import Remark

Configs = Mapping[str, Mapping[str, str]]
"""The settings of each topic that exists and that the user may see."""

_DAY_MS = 86_400_000
_SNAPSHOT_BYTES = 1_000_000
# Kafka's default for max.message.bytes is just above ours for input.max_bytes, as it counts a batch's header.
_HEADER_BYTES = 100
_READ = (AclOperation.READ, AclOperation.DESCRIBE_CONFIGS)


def rights(cluster: Cluster, outputs: Collection[str], group: str) -> Iterator[Remark]:
    admin, topics = cluster.clients.admin(), cluster.topics
    present = [name for name in outputs if name in cluster.existing]
    needs = {topics.input: _READ} | dict.fromkeys(present, (*_READ, AclOperation.WRITE))
    asked = admin.describe_topics(
        TopicCollection(list(needs)), include_authorized_operations=True, request_timeout=TIMEOUT
    )
    for name, found in asked.items():
        yield _granted(f"the topic {name!r}", needs[name], found.result().authorized_operations)
    if absent := [name for name in outputs if name not in present]:
        yield _may_create(admin, absent)
    yield _updates(cluster, admin)
    if not group:
        yield Remark("unchecked", "rights: on the group and its own topics; give --group")
        return
    groups = admin.describe_consumer_groups(
        [group], include_authorized_operations=True, request_timeout=TIMEOUT
    )
    try:
        allowed = groups[group].result().authorized_operations
    except KafkaException as error:
        allowed = [] if reason(error) == KafkaError.GROUP_AUTHORIZATION_FAILED else None
    yield _granted(f"the group {group!r}", [AclOperation.READ], allowed)
    if cluster.settings.guarantee == "exactly-once":
        ids = f"the transactional ids that start with {group + '-'!r}"
        yield Remark("unchecked", f"rights: Write on {ids}, which only a transaction can show")


def _updates(cluster: Cluster, admin: AdminClient) -> Remark:
    """Workers go on without this topic, so what it lacks is no problem."""
    name = cluster.topics.updates
    if name in cluster.existing:
        asked = admin.describe_topics(
            TopicCollection([name]), include_authorized_operations=True, request_timeout=TIMEOUT
        )
        needed = AclOperation.READ, AclOperation.WRITE
        remark = _granted(f"the topic {name!r}", needed, asked[name].result().authorized_operations)
    else:
        remark = _may_create(admin, [name])
    if remark.level == "problem":
        return Remark("warning", f"{remark.text}, or no updates of episodes are sent")
    return remark


def _granted(what: str, needed: Collection[AclOperation], allowed: Collection[AclOperation] | None) -> Remark:
    if allowed is None:
        return Remark("unchecked", f"rights: {_names(needed)} on {what}, as the brokers do not tell")
    if lacking := [right for right in needed if right not in allowed]:
        return Remark("problem", f"rights: grant {_names(lacking)} on {what}")
    return Remark("ok", f"rights: {_names(needed)} on {what}")


def _names(rights: Collection[AclOperation]) -> str:
    return ", ".join(right.name.title().replace("_", "") for right in rights)


def _may_create(admin: AdminClient, names: list[str]) -> Remark:
    tried = admin.create_topics(list(map(NewTopic, names)), validate_only=True, request_timeout=TIMEOUT)
    failed = {name: reason(e) for name, f in tried.items() if isinstance(e := f.exception(), KafkaException)}
    if denied := [name for name, error in failed.items() if error == KafkaError.TOPIC_AUTHORIZATION_FAILED]:
        # A topic that the user may not see looks like a missing one.
        need = "Create or, where they exist, Read, Write and DescribeConfigs"
        return Remark("problem", f"rights: grant {need} on the topics {listing(denied)}")
    for name, error in failed.items():
        return Remark("warning", f"rights: a trial of creating {name!r} failed: {error.str()}")
    return Remark("ok", f"rights: Create on {listing(names)}; the other rights on them show once they exist")


def limits(topics: Topics, configs: Configs, settings: Settings, largest: int) -> Iterator[Remark]:
    sizes = {name: int(size) for name, config in configs.items() if (size := config.get("max.message.bytes"))}
    most = settings.input.max_bytes
    if largest:
        text = f"limits: the largest message has {largest:,} bytes, and input.max_bytes is {most:,}"
        yield Remark("warning" if largest > most else "ok", text)
    if sizes.get(topics.input, 0) > most + _HEADER_BYTES:
        yield Remark(
            "warning",
            f"limits: the input takes messages of {sizes[topics.input]:,} bytes, and those over "
            f"input.max_bytes ({most:,}) become dead letters",
        )
    for name in (topics.state, topics.resets):
        if sizes.get(name, _SNAPSHOT_BYTES) < _SNAPSHOT_BYTES:
            yield Remark(
                "problem", f"limits: raise max.message.bytes of {name!r} from {sizes[name]:,} to 1 MB"
            )
    if sizes.get(topics.dead_letters, largest) < largest:
        yield Remark("warning", f"limits: the largest message would be cut to fit {topics.dead_letters!r}")


def retention(topics: Topics, configs: Configs) -> Iterator[Remark]:
    def kept(topic: str) -> float:
        milliseconds = int(configs.get(topic, {}).get("retention.ms", -1))
        return milliseconds if milliseconds >= 0 else float("inf")

    source = configs.get(topics.input)
    if not source:
        yield Remark("unchecked", "retention: the input's settings could not be read")
    elif "compact" in source.get("cleanup.policy", ""):
        yield Remark("problem", "retention: the input is compacted; set its cleanup.policy to delete")
    elif kept(topics.input) < _DAY_MS:
        yield Remark(
            "warning",
            f"retention: the input is kept for {kept(topics.input) / 3_600_000:.3g} h, and records may be "
            "lost if the workers are down for three quarters of that",
        )
    else:
        days = kept(topics.input) / _DAY_MS
        yield Remark("ok", f"retention: the input is kept for {'ever' if days > 1e6 else f'{days:.4g} days'}")
    if source and int(source.get("retention.bytes", -1)) >= 0:
        yield Remark(
            "warning",
            f"retention: retention.bytes keeps {int(source['retention.bytes']):,} bytes of each partition, "
            "which must be well above twice its models' size",
        )
    if configs.get(topics.state, {}).get("cleanup.policy", "compact") != "compact":
        yield Remark("problem", f"retention: set the cleanup.policy of {topics.state!r} to compact")
    if kept(topics.resets) < float("inf"):
        yield Remark("warning", f"retention: {topics.resets!r} forgets verdicts; set its retention.ms to -1")
    if source and kept(topics.dead_letters) < kept(topics.input):
        yield Remark("warning", f"retention: {topics.dead_letters!r} is kept for less time than the input")
