"""`stream-damex export` and `stream-damex import`."""

import time
from pathlib import Path
from typing import Annotated

import typer

from ..errors import UserError
from ..wording import counted
from .kafka_options import BootstrapServers, Config, ConsumerGroup, InputTopic, group_settings

_PROGRESS_SECONDS = 5


def export(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The saved fleet to write.")],
    bootstrap_servers: BootstrapServers = None,
    input_topic: InputTopic = None,
    group: ConsumerGroup = None,
    config: Config = None,
) -> None:
    """Save the models of `run` to a file. Workers may be running or stopped."""
    from ..files.saved import check_target
    from ..kafka.commands.backup import export_models

    check_target(file, "export", [])
    saved = export_models(group_settings(config, bootstrap_servers, input_topic, group))
    saved.write(file)
    typer.echo(f"Exported {counted(len(saved.fleet), 'model')} to {file}.")


def import_(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="From `export` or `score --state`.")],
    bootstrap_servers: BootstrapServers = None,
    input_topic: InputTopic = None,
    group: ConsumerGroup = None,
    config: Config = None,
) -> None:
    """Give `run` the models of a saved fleet, in place of any that it has for those assets."""
    from ..kafka.commands.backup import import_models
    from ..kafka.commands.saved_parts import SavedParts

    settings, parts = group_settings(config, bootstrap_servers, input_topic, group), SavedParts(file)
    if not len(parts):
        raise UserError(f"{file} holds no asset's model; to start new assets from it, give `run` --baseline")
    models, told = counted(len(parts), "model"), time.monotonic()

    def progress(written: int) -> None:
        nonlocal told
        if time.monotonic() - told >= _PROGRESS_SECONDS:
            told = time.monotonic()
            typer.echo(f"written {written:,} of {models}", err=True)

    done = import_models(settings, parts, progress)
    typer.echo(
        f"Imported {models}." if done else f"Stored {models}; workers take them before they score again."
    )
