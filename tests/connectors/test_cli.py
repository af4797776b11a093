"""`stream-damex` with no command."""

import re
from importlib.metadata import version

from stream_damex.connectors.cli import app
from typer.testing import CliRunner


def test_the_version_is_the_installed_one():
    done = CliRunner().invoke(app, ["--version"])
    assert (done.exit_code, done.stdout) == (0, f"stream-damex {version('stream-damex')}\n")


def test_the_help_puts_every_command_in_a_group():
    shown = re.sub(r"\x1b\[[\d;]*m", "", CliRunner().invoke(app, ["--help"]).stdout)
    order = ["Getting started", "demo", "with files", "score", "on Kafka", "run", "Operating", "import"]
    assert re.search(".*".join(order), shown, re.S) and " Commands " not in shown
