"""Exporting a group's models to a saved fleet, and importing one. Workers may be running for either."""

from collections.abc import Callable, Hashable, Iterable
from contextlib import closing
from itertools import chain, islice

from stream_damex import Fleet, StateError
from stream_damex.profile import sensors_of, shared_verdicts, starting_points

from ...config import Settings
from ...errors import UserError
from ...files.saved import SavedRun
from ...logs import log
from ...payloads import RegistryUnavailable
from ...reading.sequencing import Sequencer
from ...wording import listing
from ..cluster import Cluster
from ..messages.alarms import alarm_of
from ..messages.control import ControlReader, Verdict, submit
from ..messages.state import Snapshot
from ..partition.announced import episode_id, open_episodes
from ..partition.apply_control import carry_out
from ..partition.apply_verdicts import answer_before, fleet_wide
from ..partition.handover import directory_of
from ..restoring.restore import Restore
from ..restoring.stored import require_state
from .delivery import deliver
from .group import carried_out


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
            while not carry_out(cluster, control, scorer):
                pass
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


def import_models(
    settings: Settings, parts: Iterable[SavedRun], progress: Callable[[int], None] = lambda _: None
) -> bool:
    """Replace the group's models of these keys, and add the rest. Returns whether running workers have.

    The `parts` are of one fleet. `progress` is called with the count of models that have been written.
    """
    first = next(parts := iter(parts))
    template = settings.fleet()
    _compare_rules(first.fleet, template)
    # A fleet's models all have the same parameters.
    for key in islice(first.fleet, 1):
        try:
            template.load(str(key), first.fleet.dump(key))
        except StateError as error:
            raise UserError(f"cannot import: {error}; give the --config that the workers have") from None
    no_inputs = Sequencer(settings.input).dump("")
    snapshots = (
        (str(key), _snapshot(part, key, no_inputs)) for part in chain([first], parts) for key in part.fleet
    )
    with closing(Cluster(settings)) as cluster, cluster.errors("import"):
        cluster.create_topics()
        _share_verdicts(cluster, first.fleet)
        return carried_out(cluster, deliver(cluster, snapshots, progress))


def _compare_rules(saved: Fleet, workers: Fleet) -> None:
    """Red lines and context are the workers' settings, and do not travel with a model."""
    theirs, ours = (starting_points(fleet)[None] for fleet in (saved, workers))
    for name in ("red_lines", "context"):
        if lost := [
            str(each) for each in getattr(theirs, name) or () if each not in (getattr(ours, name) or ())
        ]:
            log.warning(
                "the file has %s for %s, which are not imported; set them under [model] for the workers",
                *(name, listing(lost, 10)),
            )


def _snapshot(saved: SavedRun, key: Hashable, no_inputs: bytes) -> Snapshot:
    sensors = set(map(str, sensors_of(saved.fleet, key)))
    return Snapshot(saved.fleet.dump(key), saved.inputs.get(str(key), no_inputs), list(sensors), [], [])


def _share_verdicts(cluster: Cluster, fleet: Fleet) -> None:
    """Those for the whole fleet, unless they stand already. The others are in the assets' models."""
    steps = (step for steps in fleet_wide(ControlReader(cluster).refresh()).values() for step in steps)
    stands = {(alarm.asset, alarm.to_event().episode): normal for alarm, normal in steps}
    names = {(str(event.asset), event.episode): event for event in shared_verdicts(fleet)}
    alarms = [alarm_of(e, episode_id(*name), name[0], 0) for name, e in names.items() if not stands.get(name)]
    if alarms:
        submit(cluster, [Verdict("normal", True, alarm) for alarm in alarms])
