"""`stream-damex notify`."""

from pathlib import Path
from typing import Annotated

import typer

from .kafka_options import BootstrapServers, ConsumerGroup, InputTopic
from .options import InputFlags
from .services import SilentMinutes, needing, stop_on_signals


def notify(
    bootstrap_servers: BootstrapServers = None,
    input_topic: InputTopic = None,
    group: ConsumerGroup = None,
    config: Annotated[Path | None, typer.Option(metavar="FILE", help="The settings that `run` has.")] = None,
    silent_minutes: SilentMinutes = None,
) -> None:
    """Send the alarms of `run` to webhooks, chat and mail, until stopped.

    The receivers' addresses are secrets, so they come from STREAM_DAMEX_NOTIFY or the config file.
    """
    stop = stop_on_signals()

    from ..kafka.cluster.clients import secrets
    from ..logs import start_logging

    with needing("notify"):
        from ..notify.courier import addresses
        from ..notify.topics import notify_all

    settings = InputFlags(config).settings(
        bootstrap_servers=bootstrap_servers,
        input_topic=input_topic,
        group=group,
        notify_silent_minutes=silent_minutes,
    )
    start_logging(settings.log_format, [*secrets(settings), *addresses(settings)])
    notify_all(settings, stop)
