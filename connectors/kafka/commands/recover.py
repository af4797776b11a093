"""Letting a group go on, with the models that it has, past what cannot be restored."""

from contextlib import closing, suppress

from ...config import Settings
from ..cluster import Cluster
from ..messages import state
from ..messages.control import ControlReader, Recover, submit
from ..messages.state import Snapshot, Unreadable
from ..restoring.restore import Restore
from ..restoring.stored import read_state
from .delivery import deliver
from .group import require_history


def recover(settings: Settings) -> list[str]:
    """Returns a line for each loss that the workers may now accept. If there is none, it changes nothing."""
    with closing(Cluster(settings)) as cluster, cluster.errors("recover"):
        require_history(cluster)
        cluster.create_topics()
        control_reader, lines, ends = ControlReader(cluster), [], {}
        count = cluster.layout().partitions
        for partition in range(count):
            if course := Restore(cluster, control_reader, partition, onlooker=True).survey():
                lines += [f"partition {partition}: {gap.cause}: {gap.loss}" for gap in course.gaps]
                if course.truncated_at is not None:
                    ends[partition] = course.truncated_at
        if lines:
            for partition in range(count, cluster.existing.get(cluster.topics.state, 0)):
                _rescue(cluster, partition)
            submit(cluster, [Recover(ends)])
        return lines


def _rescue(cluster: Cluster, partition: int) -> None:
    """Move the models out of a partition that the input, created again, no longer has."""
    stored = read_state(cluster, partition)
    snapshots: dict[str, Snapshot] = {}
    for key in stored.keys:
        with suppress(Unreadable):
            if snapshot := stored.take_snapshot(key, head := stored.head(key)):
                if snapshot.model and (origin := stored.origin(head)):
                    (fleet := origin.clone()).load(key, snapshot.model)
                    snapshot.model = fleet.dump(key)
                snapshot.announced = [alarm for alarm in stored.episodes() if alarm.key == key]
                snapshots[key] = snapshot
    deliver(cluster, snapshots.items())
    cluster.write(cluster.topics.state, partition, state.tombstones(stored.message_keys))
