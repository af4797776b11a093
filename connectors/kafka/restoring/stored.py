"""Reading what a group has stored, which workers may be adding to."""

import threading
from collections.abc import Container, Iterator
from contextlib import closing

from stream_damex import Fleet, StateError

from ...config import Settings
from ...errors import UserError
from ...logs import log
from ..cluster import Cluster
from ..messages.alarms import Alarm
from ..messages.decoding import decoded
from ..messages.state import ORIGIN, StoredState, Unreadable, parcel_place


def read_state(
    cluster: Cluster,
    partition: int,
    cancel: threading.Event | None = None,
    chunks: bool = True,
    only: str | None = None,
    without: Container[str] = (),
) -> StoredState:
    """All of a partition's state, or `only` one key's, `without` the parcels at some places."""
    topic = cluster.topics.state
    batches = cluster.read(topic, partition, *cluster.span(topic, partition), cancel)
    pairs = ((message.key(), message.value()) for batch in batches for message in batch)
    pairs = ((key, value) for key, value in pairs if key and parcel_place(key) not in without)
    ending = b"" if only is None else f"/{only}".encode()
    return StoredState(
        ((key, value) for key, value in pairs if key and (key.endswith(ending) or key.startswith(ORIGIN))),
        chunks,
    )


def read_alarms(cluster: Cluster, cancel: threading.Event | None = None) -> Iterator[Alarm]:
    """Each asset's in order."""
    topic = cluster.topics.alarms
    for partition in range(cluster.describe(topic).partitions):
        for batch in cluster.read(topic, partition, *cluster.span(topic, partition), cancel):
            yield from filter(None, decoded(batch, Alarm))


def require_state(cluster: Cluster) -> None:
    if cluster.topics.state not in cluster.existing:
        raise UserError(
            f"the group {cluster.settings.group!r} has no state: {cluster.topics.state!r} does not exist; "
            "check --group and --input-topic"
        )


def read_fleet(settings: Settings, only: tuple[int, str] | None = None) -> Fleet:
    """A group's latest snapshots, as a Fleet. It writes nothing, and workers may be running.

    A running worker's models are ahead of its snapshots; one that is stopped cleanly saves them first.
    With `only`, a partition and a key, it reads just that model.
    """
    fleet = settings.fleet()
    with closing(Cluster(settings)) as cluster, cluster.errors("read the group's state"):
        require_state(cluster)
        for partition in [only[0]] if only else range(cluster.state_partitions):
            stored = read_state(cluster, partition, only=only[1] if only else None)
            for key in stored.keys:
                try:
                    snapshot = stored.take_snapshot(key, head := stored.head(key))
                    if snapshot and snapshot.model is not None:
                        fleet.load(key, snapshot.model, origin=stored.origin(head))
                except Unreadable as error:
                    log.warning("leaving out %r, whose snapshot %s", key, error)
                except StateError as error:
                    raise UserError(
                        f"the snapshot of {key!r} cannot be used: {error}; give the settings that `run` has"
                    ) from None
    return fleet
