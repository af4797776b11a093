"""A report from Kafka: the output topics, with readings from the input and profiles from the state topic.

It writes nothing and joins no group, so workers may be running.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import closing

import msgspec
from confluent_kafka import Message

from stream_damex import Fleet

from ..config import Settings
from ..errors import UserError
from ..kafka.cluster import Cluster
from ..kafka.restoring.stored import read_fleet
from ..payloads import RegistryUnavailable
from .contents import Report
from .intake import NO_UPDATES, InputReader, Intake


def from_topics(settings: Settings) -> Report:
    settings.require("bootstrap_servers", "input_topic")
    # librdkafka wants a group's name even from a reader that never joins one.
    reading = msgspec.structs.replace(settings, group=settings.group or "stream-damex-report")
    with closing(Cluster(reading)) as cluster, cluster.errors("read the topics"):
        for topic in cluster.topics.scores, cluster.topics.alarms:
            if topic not in cluster.existing:
                raise UserError(
                    f"the topic {topic!r} does not exist at {settings.bootstrap_servers}; "
                    "start `stream-damex run` first, or give the --config that it has"
                )
        intake = Intake.of_topics(settings)
        if cluster.topics.resets in cluster.existing:
            for batch in read_topic(cluster, cluster.topics.resets):
                intake.add_verdicts(batch)
        for batch in read_topic(cluster, cluster.topics.alarms):
            intake.add_alarms(batch)
        _read_updates(cluster, intake)
        for batch in read_topic(cluster, cluster.topics.scores):
            assets, columns = intake.scores(batch)
            if assets:
                intake.report.add_scores(assets, *columns)
        intake.report.notes += intake.notes()
        intake.report.end_scores(_models(settings, intake.report))
        _read_input(cluster, intake)
    return intake.report


def read_topic(cluster: Cluster, topic: str) -> Iterator[list[Message]]:
    """All that it holds now, in batches."""
    for partition in range(cluster.existing[topic]):
        yield from cluster.read(topic, partition, *cluster.span(topic, partition))


def _read_updates(cluster: Cluster, intake: Intake) -> None:
    """A deployment may lack their topic, or the right to read it."""
    if cluster.topics.updates in cluster.existing:
        try:
            with cluster.errors(f"read {cluster.topics.updates}"):
                for batch in read_topic(cluster, cluster.topics.updates):
                    intake.add_alarms(batch)
        except UserError as error:
            intake.report.notes.append(f"{NO_UPDATES}: {error}.")


def _models(settings: Settings, report: Report) -> Fleet | None:
    try:
        settings.require("group")
        return read_fleet(settings)
    except UserError as error:
        report.notes.append(f"The learned profiles are left out, because {error}.")
        return None


def _read_input(cluster: Cluster, intake: Intake) -> None:
    report, topic, oldest = intake.report, cluster.topics.input, {}
    try:
        for partition in range(cluster.existing[topic]):
            oldest[partition], end = cluster.span(topic, partition)
            reader = InputReader(cluster.settings)
            for batch in cluster.read(topic, partition, oldest[partition], end):
                for records in reader.records(batch):
                    report.add_readings(records, intake.names(records.assets, partition), records.positions)
    except RegistryUnavailable as error:
        raise UserError(f"cannot read the input for its traces: {error}; try again") from None
    report.end_readings()
    if any(
        episode.closeup and episode.shown[0] < oldest.get(intake.sources[name][1], 0)
        for name, history in report.assets.items()
        for episode in history.episodes
    ):
        report.notes.append(f"Some traces are missing, because {topic} no longer holds their records.")
