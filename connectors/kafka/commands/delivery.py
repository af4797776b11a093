"""Sending models to a group's partitions from outside its workers."""

import zlib
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable

from ..cluster import Cluster
from ..messages.control import KEYS_IN_AN_ENTRY, ControlReader, Delivery, submit
from ..messages.state import Snapshot
from ..partition.handover import directory_of, parcel_up
from ..restoring.stored import read_state

# A worker scores nothing while it takes one delivery.
_DELIVERY_BYTES = 16 << 20
# Of the deliveries that are still filling, one for each partition.
_HELD_BYTES = 128 << 20


def deliver(
    cluster: Cluster,
    snapshots: Iterable[tuple[str, Snapshot]],
    progress: Callable[[int], None] = lambda _: None,
) -> int:
    """Send each key's model to the partition that has the key. Returns the offset of the last request.

    A new key goes to any partition, and moves when its records turn up in another. Workers are told only
    once all has been written, so a delivery that is cut short changes no model.
    """
    topic, count = cluster.topics.state, cluster.layout().partitions
    homes = dict(directory_of(ControlReader(cluster).refresh()).homes)
    for partition in range(count):
        homes |= dict.fromkeys(read_state(cluster, partition, chunks=False).keys, partition)
    filling: dict[int, dict[str, Snapshot | None]] = defaultdict(dict)
    sizes: Counter[int] = Counter()
    written: list[Delivery] = []

    def write(partition: int) -> None:
        delivery, messages = parcel_up(partition, cluster.span(topic, partition)[1], filling.pop(partition))
        cluster.write(topic, partition, messages)
        del sizes[partition]
        written.append(delivery)
        progress(sum(len(each.parcels) for each in written))

    for key, snapshot in snapshots:
        partition = homes.get(key, zlib.crc32(key.encode())) % count
        filling[partition][key] = snapshot
        sizes[partition] += len(snapshot.model or b"")
        if sizes[partition] >= _DELIVERY_BYTES or len(filling[partition]) >= KEYS_IN_AN_ENTRY:
            write(partition)
        elif sizes.total() >= _HELD_BYTES:
            write(sizes.most_common(1)[0][0])
    for partition in list(filling):
        write(partition)
    return submit(cluster, written)
