"""The demo from start to end: the consumer, the tally and the report."""

from __future__ import annotations

import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from typing import TypeVar

import msgspec
from confluent_kafka import OFFSET_BEGINNING, Consumer, TopicPartition
from rich.console import Console
from rich.text import Text

from stream_damex import StreamDAMEX

from ..config import Settings
from ..kafka.cluster import Cluster
from ..kafka.commands.replay import send_records
from ..kafka.messages.alarms import Alarm
from ..kafka.messages.decoding import decoded
from ..kafka.messages.scores import Score
from ..kafka.worker.service import serve
from ..metrics import Metrics
from ..records import Records
from ..report.contents import Report
from ..report.page import check_output, write_page
from ..report.topics import from_topics, read_topic
from ..wording import counted
from . import aircraft, tally
from .stage import LIVE_SEED, PATIENCE_SECONDS, SOURCE, await_ready, check, staged

# Slow enough to read the alarms as they come.
_STREAM_SECONDS = 12.0
_BATCHES = 120
_ALARM_RATE = StreamDAMEX().alarm_rate

_Message = TypeVar("_Message", Alarm, Score)


def run_demo(output: Path) -> None:
    check_output(output)
    console = Console(highlight=False, markup=False, soft_wrap=True)
    records = aircraft.simulate(aircraft.RECORDS, LIVE_SEED, aircraft.FAULTS)
    with staged(console) as settings:
        console.print(
            f"Streaming {len(records):,} records through Kafka's protocol, on an embedded broker.\n"
            f"alarm_rate is the default, {_ALARM_RATE:g}.\n"
        )
        _stream(settings, records, console)
        with closing(Cluster(settings)) as cluster:
            alarms, scores = (
                _all(cluster, cluster.topics.alarms, Alarm),
                _all(cluster, cluster.topics.scores, Score),
            )
            _print_tally(tally.count(aircraft.FAULTS, alarms, scores), len(records), console)
        run = from_topics(settings)
    _print_worst(run, console)
    run.source = SOURCE
    write_page(run, output)
    console.print(f"\nThe report is in {output.resolve()}")


def _all(cluster: Cluster, topic: str, kind: type[_Message]) -> Iterator[_Message]:
    return (message for batch in read_topic(cluster, topic) for message in decoded(batch, kind) if message)


def _stream(settings: Settings, records: Records, console: Console) -> None:
    """Send the records at a steady pace, and print alarms until the consumer has scored them all."""
    stop, metrics = threading.Event(), Metrics()

    def paced() -> Iterator[Records]:
        size = -(-len(records) // _BATCHES)
        for start in range(0, len(records), size):
            if not stop.wait(_STREAM_SECONDS / _BATCHES):
                yield records.take(slice(start, start + size))

    with ThreadPoolExecutor(2) as pool:
        try:
            worker = pool.submit(serve, settings, stop, metrics)
            await_ready(worker, metrics)
            deadline = time.monotonic() + PATIENCE_SECONDS
            with closing(Cluster(settings)) as cluster, closing(cluster.clients.reader()) as reader:
                topic = cluster.topics.alarms
                reader.assign(
                    [TopicPartition(topic, p, OFFSET_BEGINNING) for p in range(cluster.existing[topic])]
                )
                sender = pool.submit(send_records, settings, paced())
                scored = printed = 0
                while scored < len(records):
                    check([worker, sender], deadline)
                    printed += _print_alarms(reader, console)
                    if scored < (scored := _total(metrics, "records")):
                        deadline = time.monotonic() + PATIENCE_SECONDS
                stop.set()
                worker.result()
                while printed < _total(metrics, "alarms"):
                    check([], deadline)
                    printed += _print_alarms(reader, console)
        finally:
            stop.set()


def _total(metrics: Metrics, name: str) -> int:
    samples = (sample for metric in metrics.registry.collect() for sample in metric.samples)
    return int(sum(sample.value for sample in samples if sample.name == f"stream_damex_{name}_total"))


def _print_alarms(reader: Consumer, console: Console) -> int:
    messages = [message for message in reader.consume(100, 0.1) if message.error() is None]
    alarms = [msgspec.json.decode(message.value() or b"", type=Alarm) for message in messages]
    for alarm in sorted(alarms, key=lambda alarm: str(alarm.timestamp)):
        ending = (
            f"{alarm.severity}, after {counted(alarm.records, 'record')}, peak score {alarm.peak_score:.1f}"
        )
        word, style, text = {
            "opened": ("ALARM", "bold red", alarm.summary),
            "new_normal": ("learned", "yellow", "the change has lasted, and is the new normal"),
            "closed": ("closed", "dim", ending),
        }[alarm.event]
        console.print(
            Text.assemble(f"{str(alarm.timestamp)[11:19]}  {alarm.asset}  ", (f"{word:<8}", style), text)
        )
    return len(alarms)


def _print_tally(counts: tally.Tally, sent: int, console: Console) -> None:
    caught = sum(delay is not None for delay in counts.delays)
    console.print(f"\nScored {counts.scored:,} of {sent:,} records.")
    console.print(f"Faults: {caught} caught, {len(counts.delays) - caught} missed.", style="bold")
    for fault, delay in zip(aircraft.FAULTS, counts.delays, strict=True):
        outcome = "missed" if delay is None else f"caught after {delay * aircraft.STEP_SECONDS:,} s"
        console.print(f"  {aircraft.timestamp(fault.start)[11:19]}  {fault.asset}  {fault.what:<27}{outcome}")
    console.print(f"False alarms: {counted(counts.false_alarms, 'episode')}.", style="bold")
    console.print(
        f"  {counts.healthy_flagged:,} of {counts.healthy:,} healthy records were flagged, "
        f"where alarm_rate would give {counts.healthy * _ALARM_RATE:.1f}."
    )


def _print_worst(report: Report, console: Console) -> None:
    console.print("Critical cases, worst first:", style="bold")
    for asset in filter(report.is_critical, report.ranked()):
        dossier = asset.worst_first()[0]
        often = f"{counted(dossier.case.episodes, 'episode')}{', growing' * dossier.case.growing}"
        console.print(f"  {asset.name}  {often:<21}{dossier.worst.brief}")
