"""`stream-damex serve`."""

from pathlib import Path
from typing import Annotated

import typer

from .kafka_options import BootstrapServers, ConsumerGroup, InputTopic
from .options import AlarmRate, Baseline, InputFlags
from .services import Host, Port, needing, stop_on_signals


def serve(
    bootstrap_servers: BootstrapServers = None,
    input_topic: InputTopic = None,
    group: ConsumerGroup = None,
    config: Annotated[Path | None, typer.Option(metavar="FILE", help="The settings that `run` has.")] = None,
    baseline: Baseline = None,
    alarm_rate: AlarmRate = None,
    host: Host = None,
    port: Port = None,
) -> None:
    """Show the report live from the topics of `run`, and take operators' verdicts, until stopped."""
    stop = stop_on_signals()

    from ..kafka.cluster.clients import secrets
    from ..logs import log, start_logging

    with needing("serve"):
        from ..live.server import serve_page

    settings = InputFlags(config).settings(
        bootstrap_servers=bootstrap_servers,
        input_topic=input_topic,
        group=group,
        baseline=baseline,
        alarm_rate=alarm_rate,
        serve_host=host,
        serve_port=port,
    )
    start_logging(settings.log_format, secrets(settings))
    serve_page(settings, stop, lambda address: log.info("the page is at %s", address))
