"""Exporting a group's models to a saved fleet, and importing one. Workers may be running for either."""

import zlib
from collections import defaultdict
from collections.abc import Callable
from contextlib import closing

from stream_damex import Fleet, StateError
from stream_damex.profile import shared_verdicts, starting_sensors

from ...config import Settings
from ...errors import UserError
from ...files.saved import SavedRun
from ...logs import log
from ...payloads import RegistryUnavailable
from ...reading.sequencing import Sequencer
from ..cluster import Cluster
from ..messages.alarms import alarm_of
from ..messages.control import KEYS_IN_AN_ENTRY, ControlReader, Verdict, submit
from ..messages.state import Snapshot
from ..partition.announced import episode_id, open_episodes
from ..partition.apply_control import carry_out
from ..partition.apply_verdicts import answer_before, fleet_wide
from ..partition.handover import directory_of, parcel_up
from ..restoring.restore import Restore
from ..restoring.stored import read_state, require_state
from .group import carried_out

# A worker scores nothing while it takes one delivery.
_DELIVERY_BYTES = 16 << 20


def export_models(settings: Settings) -> SavedRun:
    """Each model as it was after its partition's last committed record. It replays as a worker would."""
    template = settings.fleet()
    saved = SavedRun(template.clone())
    with closing(Cluster(settings)) as cluster, cluster.errors("export"):
        require_state(cluster)
        control_reader = ControlReader(cluster)
        try:
            scorers = [
                Restore(cluster, control_reader, partition, onlooker=True).run(template)
                for partition in range(cluster.layout().partitions)
            ]
        except RegistryUnavailable as error:
            raise UserError(f"cannot replay the input: {error}") from None
        # After every restore, so that a model that was on its way between two partitions is in one of them.
        control = control_reader.refresh()
        for scorer in scorers:
            carry_out(cluster, control, scorer)
    homes = directory_of(control).homes
    answer_before(saved.fleet, control, control.end)
    while scorers:
        scorer = scorers.pop()
        for key in map(str, scorer.models.fleet):
            if key in saved.fleet:
                log.warning("%r has a model in several partitions, and only one is exported", key)
            if key not in saved.fleet or homes.get(key) == scorer.partition:
                saved.fleet.load(key, scorer.models.fleet.dump(key))
                saved.inputs[key] = scorer.models.sequencer.dump(key)
                saved.remember(open_episodes(saved.fleet, key))
    return saved


def import_models(settings: Settings, saved: SavedRun) -> bool:
    """Replace the group's models of these keys, and add the rest. Returns whether running workers have."""
    template, no_inputs = settings.fleet(), Sequencer(settings.input).dump("")
    keys = {str(key): key for key in saved.fleet}
    for name, key in keys.items():
        try:
            template.clone().load(name, saved.fleet.dump(key))
        except StateError as error:
            raise UserError(f"cannot import: {error}; give the --config that the workers have") from None

    def snapshot(name: str) -> Snapshot:
        detectors = saved.fleet.detectors(keys[name]).values()
        sensors = {str(sensor) for detector in detectors for sensor in starting_sensors(Fleet(detector))}
        return Snapshot(
            saved.fleet.dump(keys[name]), saved.inputs.get(name, no_inputs), list(sensors), [], []
        )

    with closing(Cluster(settings)) as cluster, cluster.errors("import"):
        cluster.create_topics()
        _share_verdicts(cluster, saved.fleet)
        return carried_out(cluster, deliver(cluster, list(keys), snapshot))


def _share_verdicts(cluster: Cluster, fleet: Fleet) -> None:
    """Those for the whole fleet, unless they stand already. The others are in the assets' models."""
    steps = (step for steps in fleet_wide(ControlReader(cluster).refresh()).values() for step in steps)
    stands = {(alarm.asset, alarm.to_event().episode): normal for alarm, normal in steps}
    names = {(str(event.asset), event.episode): event for event in shared_verdicts(fleet)}
    alarms = [alarm_of(e, episode_id(*name), name[0], 0) for name, e in names.items() if not stands.get(name)]
    if alarms:
        submit(cluster, [Verdict("normal", True, alarm) for alarm in alarms])


def deliver(cluster: Cluster, keys: list[str], snapshot: Callable[[str], Snapshot]) -> int:
    """Send each key's model to the partition that has the key. Returns the offset of the last request.

    A new key goes to any partition, and moves when its records turn up in another.
    """
    topic, count = cluster.topics.state, cluster.layout().partitions
    homes = dict(directory_of(ControlReader(cluster).refresh()).homes)
    for partition in range(count):
        homes |= dict.fromkeys(read_state(cluster, partition, chunks=False).keys, partition)
    waiting = defaultdict(list)
    for key in keys:
        waiting[homes.get(key, zlib.crc32(key.encode())) % count].append(key)
    deliveries = []
    for partition, left in waiting.items():
        while left:
            parcels: dict[str, Snapshot | None] = {}
            size = 0
            while left and size < _DELIVERY_BYTES and len(parcels) < KEYS_IN_AN_ENTRY:
                key = left.pop()
                parcels[key] = parcel = snapshot(key)
                size += len(parcel.model or b"")
            delivery, messages = parcel_up(partition, cluster.span(topic, partition)[1], parcels)
            cluster.write(topic, partition, messages)
            deliveries.append(delivery)
    return submit(cluster, deliveries)
