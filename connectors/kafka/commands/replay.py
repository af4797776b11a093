"""Sending records to a topic, as the JSON that `run` reads."""

import math
from collections.abc import Iterable, Iterator, Sequence

import msgspec
import numpy as np
from confluent_kafka import KafkaException

from ...config import Settings
from ...errors import UserError
from ...reading.input_config import InputConfig
from ...records import Records
from ..cluster.admin import first_contact
from ..cluster.clients import TIMEOUT, Clients, raise_if_permanent, reason
from ..cluster.sending import Sender
from ..cluster.topics import Wanted
from ..partition.admission import keys_of

_DELIVERY_SECONDS = 30


def send_records(settings: Settings, batches: Iterable[Records]) -> int:
    """Returns how many were delivered, which is all. The topic is created if it is missing."""
    settings.require("bootstrap_servers", "input_topic")
    topic, clients, sent = settings.input_topic, Clients(settings), 0
    admin, existing = first_contact(clients)
    if topic not in existing:
        admin.create_topics({topic: Wanted()})
    try:
        sender = Sender(
            clients, admin.size_limit(topic), defaults={"message.timeout.ms": 1000 * _DELIVERY_SECONDS}
        )
        try:
            for records in batches:
                for key, value in zip(keys_of(records), _encode(records, settings.input), strict=True):
                    sender.send(topic, value, key)
                sender.producer.poll(0)
                sent += len(records)
        finally:
            # Even if a file turns out to be bad, what came before the bad place is sent.
            sender.flush(_DELIVERY_SECONDS + TIMEOUT)
    except KafkaException as error:
        raise_if_permanent(reason(error), f"send to {topic!r}", f"Write on the topic {topic!r}")
        raise UserError(
            f"cannot send to {topic!r}: {reason(error).str()}; some records may have been sent already"
        ) from None
    return sent


def _encode(records: Records, config: InputConfig) -> Iterator[bytes]:
    """Fields have the names that the settings give, so that one config file serves `replay` and `run`."""
    time_field = config.time_columns[0] if config.time_columns else "timestamp"
    fields: dict[str, Sequence[object]] = {time_field: records.timestamps}
    if config.asset or records.groups:
        fields[config.asset or "asset"] = records.assets
    for name, column in (config.group, records.groups), (config.regime, records.regimes):
        if name and column:
            fields[name] = column
    infinite = set(np.nonzero(np.isinf(records.values))[0].tolist())
    for row, values in enumerate(records.values.tolist()):
        readings = dict(zip(records.sensors, values, strict=True))
        if row in infinite:
            # JSON has no infinity, and a missing reading is written as null.
            readings = {name: str(value) if math.isinf(value) else value for name, value in readings.items()}
        yield msgspec.json.encode({name: column[row] for name, column in fields.items()} | readings)
