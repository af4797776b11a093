"""The `stream-damex` command. Each subcommand is a module that imports what it needs when it runs."""

import sys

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
app.command()(demo)
app.command()(check)
app.command()(score)
app.command()(fit)
app.command()(evaluate)
app.command()(report)
app.command()(inspect)
app.command()(watch)
app.command()(run)
app.command()(serve)
app.command()(notify)
app.command()(replay)
app.command()(verdict)
app.command()(reset)
app.command()(recover)
app.command()(resend)
app.command()(export)
app.command("import")(import_)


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
    try:
        app()
    except UserError as error:
        print(f"stream-damex: {error}", file=sys.stderr)
        sys.exit(1)
