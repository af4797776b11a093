"""`stream-damex run`."""

import gc
import signal
import threading
from typing import Annotated, Literal

import typer

from .kafka_options import BootstrapServers, Config, ConsumerGroup, InputTopic
from .options import AlarmRate, Baseline, Details, Frozen, InputFlags


def run(
    bootstrap_servers: BootstrapServers = None,
    input_topic: InputTopic = None,
    group: ConsumerGroup = None,
    config: Config = None,
    baseline: Baseline = None,
    frozen: Frozen = False,
    alarm_rate: AlarmRate = None,
    details: Details = False,
    guarantee: Annotated[
        Literal["exactly-once", "at-least-once"] | None,
        typer.Option(help="The default is exactly-once, which needs transactions."),
    ] = None,
    metrics_port: Annotated[
        int | None, typer.Option(metavar="PORT", help="Serve /metrics, /healthz and /readyz on loopback.")
    ] = None,
    log_format: Annotated[Literal["plain", "json"] | None, typer.Option(help="The default is plain.")] = None,
) -> None:
    """Score a Kafka topic into TOPIC.scores, TOPIC.alarms and others, until stopped."""
    stop = threading.Event()
    # A handler only sets the flag: one that raised would drop a batch halfway. It does so from a thread,
    # since the main one may be holding the flag's lock when the signal comes.
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: threading.Thread(target=stop.set).start())

    from ..kafka.cluster.clients import secrets
    from ..kafka.worker.service import serve
    from ..logs import start_logging

    settings = InputFlags(config).settings(
        bootstrap_servers=bootstrap_servers,
        input_topic=input_topic,
        group=group,
        baseline=baseline,
        frozen=frozen,
        alarm_rate=alarm_rate,
        details=details or None,
        guarantee=guarantee,
        metrics_port=metrics_port,
        log_format=log_format,
    )
    start_logging(settings.log_format, secrets(settings))
    # A batch is tens of thousands of short-lived objects. Searching them for cycles took a fifth of the time.
    gc.set_threshold(200_000)
    serve(settings, stop)
