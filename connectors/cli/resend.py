"""`stream-damex resend`."""

import typer

from ..wording import counted
from .kafka_options import BootstrapServers, Config, ConsumerGroup, InputTopic, group_settings


def resend(
    bootstrap_servers: BootstrapServers = None,
    input_topic: InputTopic = None,
    group: ConsumerGroup = None,
    config: Config = None,
) -> None:
    """Send the dead letters to the input topic again, each once, after their cause has been mended."""
    from ..kafka.commands.resend import resend

    settings = group_settings(config, bootstrap_servers, input_topic, group)
    sent, cut = resend(settings)
    typer.echo(f"Sent {counted(sent, 'dead letter')} to {settings.input_topic}.")
    if cut:
        typer.echo(f"Left out {cut:,} that had been cut short.")
