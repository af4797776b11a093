"""`stream-damex recover`."""

import typer

from ..wording import printable
from .kafka_options import BootstrapServers, Config, ConsumerGroup, InputTopic, group_settings


def recover(
    bootstrap_servers: BootstrapServers = None,
    input_topic: InputTopic = None,
    group: ConsumerGroup = None,
    config: Config = None,
) -> None:
    """Let `run` go on past lost input or damaged state, keeping its models, and list what is lost."""
    from ..kafka.commands.recover import recover

    losses = recover(group_settings(config, bootstrap_servers, input_topic, group))
    for line in losses:
        typer.echo(printable(line))
    typer.echo(
        "Start the workers again to go on." if losses else "Nothing is missing, so nothing was changed."
    )
