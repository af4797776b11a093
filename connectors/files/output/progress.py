"""A progress bar over the bytes of some files."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import accumulate


@contextmanager
def progress_bar(sizes: Sequence[int], wanted: bool) -> Iterator[Callable[[int, int], None]]:
    """Gives a function to call with a file's index and how many of its bytes have been read."""
    if not (wanted and sys.stderr.isatty()):
        yield lambda index, done: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, DownloadColumn, Progress, TimeRemainingColumn

    starts = [0, *accumulate(sizes)]
    columns = (BarColumn(), DownloadColumn(), TimeRemainingColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("", total=starts[-1] if all(sizes) else None)
        yield lambda index, done: bar.update(task, completed=starts[index] + done)
