"""Format 1 did not store which episodes had been announced, so its first restore works that out."""

import threading

import msgspec

from ..cluster import Cluster
from ..messages.alarms import Alarm, alarm_of
from ..partition.announced import episode_id, open_episodes
from ..partition.models import Models
from .stored import read_alarms

Episodes = dict[tuple[str, str], Alarm]


def in_snapshots(models: Models, topic: str, epoch: int, partition: int) -> Episodes:
    """Those that are open before any replay, under the ids that format 1 gave them."""
    found = {}
    for key, entry in models.entries.items():
        for event in open_episodes(models.fleet, key):
            asset = str(event.asset)
            name = episode_id(topic, epoch, key, entry.head.born, partition, asset, event.episode)
            found[key, asset] = msgspec.structs.replace(alarm_of(event, name, key, partition), event="opened")
    return found


def after_replay(
    episodes: Episodes, models: Models, cluster: Cluster, partition: int, cancel: threading.Event | None
) -> Episodes:
    """The replay ran another model than the one that scored, so only the alarms topic knows what followed."""
    latest = {alarm.asset: alarm for alarm in read_alarms(cluster, cancel) if alarm.partition == partition}
    episodes = dict(episodes)
    for asset, alarm in latest.items():
        key = models.key_of(asset)
        if key is None or alarm.offset is None or alarm.offset < models.entries[key].head.through:
            continue
        episodes.pop((key, asset), None)
        if alarm.event != "closed":
            episodes[key, asset] = msgspec.structs.replace(alarm, group=None if key == asset else key)
    return episodes
