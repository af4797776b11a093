"""`stream-damex check`."""

from pathlib import Path
from typing import Annotated

import typer

from .options import Baseline, Files, InputFlags, reads_files

Output = Annotated[
    Path | None,
    typer.Option("--output", "-o", metavar="FILE", help="Write what was detected as a new config file."),
]


@reads_files
def check(files: Files, flags: InputFlags, output: Output = None, baseline: Baseline = None) -> None:
    """Show the role of each column of some files, with the reason and sample values."""
    from ..check.draft import check_new
    from ..check.files import check_files

    settings = flags.settings(baseline=baseline)
    if output:
        check_new(output)
    check_files(files, settings.input, output)
