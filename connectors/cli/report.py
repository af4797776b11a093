"""`stream-damex report`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..errors import UserError
from ..wording import printable
from .kafka_options import BootstrapServers, ConsumerGroup, InputTopic
from .options import AlarmRate, Baseline, Frozen, InputFlags, reads_files

if TYPE_CHECKING:
    from ..config import Settings
    from ..files.saved import SavedRun

DEFAULT_OUTPUT = Path("stream-damex-report.html")

Sources = Annotated[
    list[Path] | None,
    typer.Argument(
        metavar="FILE",
        help="Telemetry to score, or the CSV that `score` wrote. With no file, the topics of `run` are read.",
        show_default=False,
    ),
]
Output = Annotated[Path, typer.Option("--output", "-o", metavar="PAGE", help="The file to write.")]
State = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE",
        help="The state of `score` or `watch`, to score the files from. It is not changed. "
        "With no file, all that `watch` has scored is shown.",
    ),
]


@reads_files
def report(
    flags: InputFlags,
    files: Sources = None,
    output: Output = DEFAULT_OUTPUT,
    baseline: Baseline = None,
    frozen: Frozen = False,
    alarm_rate: AlarmRate = None,
    state: State = None,
    bootstrap_servers: BootstrapServers = None,
    input_topic: InputTopic = None,
    group: ConsumerGroup = None,
) -> None:
    """Write one HTML page that says which assets need attention, and why."""
    if (files or state) and (bootstrap_servers or input_topic or group):
        raise UserError(
            "give either files or the Kafka flags (--bootstrap-servers, --input-topic, --group), not both; "
            "--group-by is what makes assets share a model"
        )
    settings = flags.settings(
        baseline=baseline,
        frozen=frozen,
        alarm_rate=alarm_rate,
        bootstrap_servers=bootstrap_servers,
        input_topic=input_topic,
        group=group,
    )
    if not (files or state or settings.bootstrap_servers or settings.input_topic):
        raise UserError(
            "say what to report on: files, a --state, or --bootstrap-servers, --input-topic and --group"
        )

    from ..report.overview import headline
    from ..report.page import check_output, write_page
    from ..watch.store import located

    check_output(output, [*(files or ()), *filter(None, [state and located(state)])])
    if files:
        from ..report.files import from_files

        contents = from_files(files, settings, _saved(state, settings) if state else None)
    elif state:
        from ..watch.report import from_store
        from ..watch.store import is_store

        if not is_store(state):
            _saved(state, settings)
            raise UserError(
                printable(f"{state} holds models and no scores; give the files to score from it too")
            )
        contents = from_store(located(state), settings)
    else:
        from ..report.topics import from_topics

        contents = from_topics(settings)
    write_page(contents, output)
    for line in (*contents.all_notes(), f"{headline(contents)}. The report is in {output.resolve()}"):
        print(printable(line), file=sys.stderr)


def _saved(state: Path, settings: "Settings") -> "SavedRun":
    from ..files.saved import SavedRun
    from ..watch.models import saved_run
    from ..watch.store import is_store, located

    return (
        saved_run(located(state), settings)
        if is_store(state)
        else SavedRun.resume(located(state), settings.model)
    )
