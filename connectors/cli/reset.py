"""`stream-damex reset`."""

from typing import Annotated

import typer

from ..errors import UserError
from .kafka_options import BootstrapServers, Config, ConsumerGroup, InputTopic, group_settings


def reset(
    asset: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="The asset to forget, or the group that shares its model. Repeatable."
        ),
    ] = None,
    everything: Annotated[bool, typer.Option("--all", help="Forget every asset.")] = False,
    bootstrap_servers: BootstrapServers = None,
    input_topic: InputTopic = None,
    group: ConsumerGroup = None,
    config: Config = None,
) -> None:
    """Make `run` forget what it has learned, as after maintenance. Workers may be running or stopped."""
    if bool(asset) == everything:
        raise UserError("say what to reset: either --asset NAME or --all")

    from ..kafka.commands.reset import request_reset

    done = request_reset(group_settings(config, bootstrap_servers, input_topic, group), asset or None)
    what = ", ".join(map(repr, asset)) if asset else "every asset"
    typer.echo(
        f"Reset {what}." if done else f"The reset of {what} is stored; workers do it before they score again."
    )
