"""Reads the newest messages of a topic as `run` would, and checks the cluster. It writes nothing to Kafka.

The sample is the newest 10,000 messages, and at least 200 of each partition. The config that it drafts
excludes the fields that hold only text, but lists no sensors, since a sample may lack some.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path

import msgspec

from ..config import Settings
from ..errors import UserError
from ..kafka.cluster import Cluster
from ..payloads import RegistryUnavailable
from ..wording import counted, printable
from .cluster import limits, retention, rights
from .draft import write_config
from .messages import Sample
from .remarks import Remark
from .table import is_in_use, table

_MESSAGES = 10_000
_FEWEST_OF_A_PARTITION = 200
_PATIENCE_SECONDS = 10


def check_topic(settings: Settings, output: Path | None) -> None:
    """Raises UserError at the end if there are problems."""
    settings.require("bootstrap_servers", "input_topic")
    sample = Sample(settings.input)
    # librdkafka wants a group's name even from a reader that never joins one.
    reading = msgspec.structs.replace(settings, group=settings.group or "stream-damex-check")
    with closing(Cluster(reading)) as cluster, cluster.errors("check the topic"):
        topics = cluster.topics
        outputs = topics.written if settings.group else [topics.scores, topics.alarms, topics.dead_letters]
        remarks = [*_read(cluster, sample), *sample.remarks(), *rights(cluster, outputs, settings.group)]
        configs = {}
        for name in cluster.existing.keys() & {topics.input, *outputs}:
            with suppress(UserError):  # The remarks on rights have it.
                configs[name] = cluster.config(name)
        remarks += [*limits(topics, configs, settings, sample.largest), *retention(topics, configs)]
    if columns := sample.columns():
        print(
            f"{topics.input}: the newest {counted(sample.messages, 'message')}", table(columns), "", sep="\n"
        )
    for level, text in remarks:
        print(f"{level:<10} {printable(text)}")
    if output and columns:
        # A sample may lack the fields that are seldom sent, so the sensors are not listed by name.
        config = settings.input
        config = msgspec.structs.replace(config, exclude=(*config.exclude, *sample.text_fields))
        left_out = {each.name: each.role for each in columns if not is_in_use(each) and each.role != "text"}
        times = tuple(each.name for each in columns if each.role == "time")
        write_config(output, config, {"time": times[: len(times) == 1]}, config.sensors or ["*"], left_out)
    elif output:
        raise UserError(printable(f"{output} is not written, as no message could be read"))
    if problems := sum(remark.level == "problem" for remark in remarks):
        raise UserError(f"found {counted(problems, 'problem')} with {topics.input}")


def _read(cluster: Cluster, sample: Sample) -> Iterator[Remark]:
    topic = cluster.topics.input
    partitions = cluster.existing[topic]
    share = max(_FEWEST_OF_A_PARTITION, _MESSAGES // partitions)
    try:
        for partition in range(partitions):
            first, end = cluster.span(topic, partition, stable=True)
            for batch in cluster.read(
                topic, partition, max(first, end - share), end, patience=_PATIENCE_SECONDS
            ):
                sample.add(partition, batch)
    except (UserError, RegistryUnavailable) as error:
        yield Remark("problem", f"messages: {error}")
