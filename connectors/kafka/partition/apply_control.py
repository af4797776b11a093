"""Carrying out the entries of the control log in one partition, between two of its records."""

from stream_damex import StateError

from ...logs import log
from ..cluster import Cluster
from ..cluster.clients import TIMEOUT
from ..messages import state
from ..messages.control import Applied, ControlLog, Delivery, Entry, Reset, Sighting, Verdict
from ..messages.state import StoredState, Unreadable
from .apply_verdicts import answer_asset, answer_everywhere, fleet_wide
from .scorer import Scorer
from .splits import Splits


def carry_out(cluster: Cluster, control: ControlLog, scorer: Scorer, splits: Splits | None = None) -> bool:
    """Those that the partition has yet to. After a KafkaException, the call can be repeated.

    It stops before a second delivery, since an import can take minutes. Returns whether it is through.
    """
    received = False
    for offset, entry in control.since(scorer.next_entry):
        if isinstance(entry, Delivery) and entry.partition == scorer.partition:
            if received:
                return False
            received = True
            arrived = _receive(cluster, entry, scorer)
            # What was asked while they were on their way has reached neither partition.
            for missed, earlier in control.since(offset if entry.next_entry is None else entry.next_entry):
                if missed < offset:
                    _obey(control, missed, earlier, scorer, arrived)
        elif isinstance(entry, Sighting) and splits:
            splits.hear(entry)
        else:
            _obey(control, offset, entry, scorer, None)
        scorer.next_entry = offset + 1
    scorer.next_entry = max(scorer.next_entry, control.end)
    return True


def _obey(control: ControlLog, offset: int, entry: Entry, scorer: Scorer, only: set[str] | None) -> None:
    """With `only`, just for these keys, which have come since the partition obeyed it."""
    if isinstance(entry, Reset):
        _reset(entry.asset, scorer, only)
    elif isinstance(entry, Verdict):
        models, alarm = scorer.models, entry.alarm
        key = alarm.key if alarm.episode is not None else models.key_of(alarm.asset)
        steps = fleet_wide(control).get(offset, []) if only is None else []
        if steps:
            answer_everywhere(models.fleet, steps, key)
            scorer.fleet_verdicts.append((scorer.position, offset))
        is_here = key is not None and models.has_asset(key, alarm.asset) and (only is None or key in only)
        if key is not None and is_here:
            answer_asset(models, key, entry, scorer.position)
            log.info(
                "partition %d: episode %s is %s", scorer.partition, alarm.id, entry.verdict or "unanswered"
            )
        if steps or is_here:
            scorer.outbox.entries.append(Applied(offset, scorer.partition, scorer.position))


def _reset(asset: str | None, scorer: Scorer, only: set[str] | None) -> None:
    models = scorer.models
    named = models.entries if asset is None else [asset]
    keys = [key for key in named if key in models and (only is None or key in only)]
    for key in keys:
        models.remove(key, "reset")
    if keys:
        log.info("partition %d: reset %s", scorer.partition, "every asset" if asset is None else repr(asset))


def _receive(cluster: Cluster, delivery: Delivery, scorer: Scorer) -> set[str]:
    heads = {key: delivery.head(key, scorer.position) for key in delivery.parcels}
    stored = _fetch(
        cluster, delivery, {chunk for key, head in heads.items() for chunk in head.chunk_keys(key)}
    )
    arrived = set()
    for key, head in heads.items():
        try:
            if snapshot := stored.take_snapshot(key, head):
                scorer.models.install(key, head, snapshot)
                arrived.add(key)
        except (Unreadable, StateError) as error:
            log.warning("partition %d: cannot take over the model of %r: %s", scorer.partition, key, error)
            scorer.outbox.state += state.tombstones(head.chunk_keys(key))
    log.info("partition %d: took over %d assets, and has %d", scorer.partition, len(arrived), len(scorer))
    return arrived


def _fetch(cluster: Cluster, delivery: Delivery, wanted: set[bytes]) -> StoredState:
    topic = cluster.topics.state
    found: dict[bytes | None, bytes | None] = {}
    first, end = cluster.span(topic, delivery.partition)
    start = max(first, delivery.start) if wanted else end
    # This holds up the main loop, so it gives up soon.
    for batch in cluster.read(topic, delivery.partition, start, end, patience=TIMEOUT):
        found |= {message.key(): message.value() for message in batch if message.key() in wanted}
        if len(found) == len(wanted):
            break
    return StoredState(found.items())
