"""Which right was lacking. Kafka's errors for a group or a transaction do not say which topic was refused."""

from confluent_kafka import KafkaError, TopicCollection
from confluent_kafka.admin import AclOperation, AdminClient  # type: ignore[attr-defined]

from .clients import TIMEOUT


def missing_right(
    error: KafkaError, admin: AdminClient, source: str, written: list[str], group: str
) -> str | None:
    if error == KafkaError.GROUP_AUTHORIZATION_FAILED:
        return f"Read on the group {group!r}"
    if error == KafkaError.TRANSACTIONAL_ID_AUTHORIZATION_FAILED:
        return f"Write on the transactional ids that start with {group + '-'!r}"
    if error != KafkaError.TOPIC_AUTHORIZATION_FAILED:
        return None
    needed = {source: AclOperation.READ} | dict.fromkeys(written, AclOperation.WRITE)
    asked = admin.describe_topics(
        TopicCollection(list(needed)), include_authorized_operations=True, request_timeout=TIMEOUT
    )
    lacking = [
        name
        for name, found in asked.items()
        if found.exception() or needed[name] not in (found.result().authorized_operations or ())
    ]
    # Not every authoriser tells what it allows.
    return " and ".join(f"{needed[name].name.title()} on the topic {name!r}" for name in lacking or needed)
