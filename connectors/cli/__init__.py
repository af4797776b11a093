"""The `stream-damex` command. Each subcommand is a module that imports what it needs when it runs."""

import atexit
import gc
import sys
from collections.abc import Callable
from typing import Annotated

import typer
from typer.core import TyperArgument, TyperOption

from ..errors import UserError
from .backup import export, import_
from .check import check
from .demo import demo
from .evaluate import evaluate
from .fit import fit
from .inspect import inspect
from .notify import notify
from .recover import recover
from .replay import replay
from .report import report
from .resend import resend
from .reset import reset
from .run import run
from .score import score
from .serve import serve
from .verdict import verdict
from .watch import watch

app = typer.Typer(
    help="Streaming anomaly detection for sensor fleets.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
_GROUPS: dict[str, list[Callable[..., None]]] = {
    "Getting started": [demo, check],
    "Working with files": [fit, score, report, watch, evaluate, inspect],
    "Running on Kafka": [run, serve, notify, replay],
    "Operating the workers": [verdict, reset, resend, recover, export, import_],
}
for _group, _commands in _GROUPS.items():
    for _command in _commands:
        app.command(_command.__name__.rstrip("_"), rich_help_panel=_group)(_command)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        typer.echo(f"stream-damex {version('stream-damex')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit."),
    ] = False,
) -> None:
    pass


def _hide_python_types() -> None:
    """Some releases of Typer print `<bool>` beside a switch and `<list[Path]>` beside FILE."""
    if shown := getattr(TyperOption, "display_type_rich", None):
        setattr(  # noqa: B010
            TyperOption,
            "display_type_rich",
            lambda option, *args, **named: None if option.is_flag else shown(option, *args, **named),
        )
        setattr(TyperArgument, "display_type_rich", lambda *_, **__: None)  # noqa: B010


_hide_python_types()


def main() -> None:
    # Python would spend up to a fifth of a second at its exit, searching the libraries for cycles.
    atexit.register(gc.freeze)
    try:
        app()
    except UserError as error:
        print(f"stream-damex: {error}", file=sys.stderr)
        sys.exit(1)
