"""What the commands ask of a group: whether it has ever run, and whether its workers have done a request."""

import time
from contextlib import suppress

from confluent_kafka import KafkaException

from ...errors import UserError
from ..cluster import Cluster
from ..messages.state import OffsetNote

# Long enough for a rebalance, and short enough to sit through.
_WAIT_SECONDS = 15


def require_history(cluster: Cluster) -> None:
    partitions = range(cluster.existing[cluster.topics.input])
    if cluster.topics.state not in cluster.existing and all(
        cluster.committed(p).offset < 0 for p in partitions
    ):
        raise UserError(
            f"the group {cluster.settings.group!r} has never read {cluster.topics.input!r}; "
            "check --group and --input-topic"
        )


def carried_out(cluster: Cluster, request: int) -> bool:
    """Wait a while for running workers to commit the entry at this offset, in every partition."""
    left = set(range(cluster.existing[cluster.topics.input]))
    deadline = time.monotonic() + _WAIT_SECONDS
    while left and cluster.members() and time.monotonic() < deadline:
        with suppress(KafkaException):
            notes = {p: OffsetNote.decode(cluster.committed(p, stable=False).metadata) for p in left}
            left = {p for p, note in notes.items() if not note or note.next_entry <= request}
        time.sleep(0.1)
    return not left
