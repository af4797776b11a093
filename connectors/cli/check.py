"""`stream-damex check`."""

from pathlib import Path
from typing import Annotated

import typer

from ..errors import UserError
from .kafka_options import BootstrapServers, ConsumerGroup, InputTopic
from .options import Baseline, InputFlags, reads_files

Sources = Annotated[
    list[Path] | None,
    typer.Argument(
        metavar="FILE",
        help="Anything that `score` reads. With no file, a topic is checked.",
        show_default=False,
    ),
]
Output = Annotated[
    Path | None,
    typer.Option("--output", "-o", metavar="FILE", help="Write what was detected as a new config file."),
]


@reads_files
def check(
    flags: InputFlags,
    files: Sources = None,
    output: Output = None,
    baseline: Baseline = None,
    bootstrap_servers: BootstrapServers = None,
    input_topic: InputTopic = None,
    group: ConsumerGroup = None,
) -> None:
    """Show how files or a topic would be read: each column's role, the reason and sample values."""
    from ..check.draft import check_new

    if files and (bootstrap_servers or input_topic or group):
        raise UserError(
            "give either files or the Kafka flags, not both; --group-by makes assets share a model"
        )
    settings = flags.settings(
        baseline=baseline, bootstrap_servers=bootstrap_servers, input_topic=input_topic, group=group
    )
    if not (files or settings.bootstrap_servers or settings.input_topic):
        raise UserError("say what to check: files, or --bootstrap-servers, --input-topic and --group")
    if output:
        check_new(output)
    if files:
        from ..check.files import check_files

        check_files(files, settings.input, output)
    else:
        from ..check.topic import check_topic

        check_topic(settings, output)
