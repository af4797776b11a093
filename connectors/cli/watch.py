"""`stream-damex watch`."""

from pathlib import Path
from typing import Annotated

import typer

from .options import AlarmRate, Baseline, Frozen, InputFlags, reads_files
from .services import Host, Port, SilentMinutes, needing, stop_on_signals

Folder = Annotated[
    Path,
    typer.Argument(metavar="FOLDER", help="It has a subfolder of logs for each asset.", show_default=False),
]
State = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Where to keep the state. The default is in the folder.")
]


@reads_files
def watch(
    folder: Folder,
    flags: InputFlags,
    baseline: Baseline = None,
    frozen: Frozen = False,
    alarm_rate: AlarmRate = None,
    state: State = None,
    host: Host = None,
    port: Port = None,
    silent_minutes: SilentMinutes = None,
) -> None:
    """Score logs as they land in a folder, show the live page and notify, until stopped. It needs no Kafka.

    The receivers' addresses are secrets, so they come from STREAM_DAMEX_NOTIFY or the config file.
    """
    stop = stop_on_signals()

    from ..logs import log, start_logging

    with needing("serve"):
        from ..watch.service import watch_folder

    settings = flags.settings(
        baseline=baseline,
        frozen=frozen,
        alarm_rate=alarm_rate,
        serve_host=host,
        serve_port=port,
        notify_silent_minutes=silent_minutes,
    )
    secrets = []
    if settings.notify or settings.notify_critical:
        with needing("notify"):
            from ..notify.courier import addresses
        secrets = addresses(settings)
    start_logging(settings.log_format, secrets)
    watch_folder(folder, state, settings, stop, lambda address: log.info("the page is at %s", address))
