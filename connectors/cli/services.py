"""What the commands that run until they are stopped have in common."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated

import typer

from ..errors import UserError

Host = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="The default is 127.0.0.1. Others need STREAM_DAMEX_SERVE_TOKEN."),
]
Port = Annotated[int | None, typer.Option("--port", metavar="PORT", help="The default is 8050.")]
SilentMinutes = Annotated[
    float | None, typer.Option(metavar="MINUTES", help="Also tell of an asset with no record for so long.")
]


def stop_on_signals() -> threading.Event:
    """An event that SIGTERM and Ctrl-C set."""
    stop = threading.Event()
    # From a thread, since the main one may be holding the event's lock when the signal comes.
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: threading.Thread(target=stop.set).start())
    return stop


@contextmanager
def needing(extra: str) -> Iterator[None]:
    """Around the imports that an extra makes possible."""
    try:
        yield
    except ModuleNotFoundError as error:
        raise UserError(
            f"this needs {error.name}, from the `{extra}` extra: in a clone, run pip install '.[{extra}]'"
        ) from None
