"""A run from files: telemetry, which is scored here, or the CSV that `score` wrote."""

from __future__ import annotations

import re
import shutil
import sys
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from numpy.typing import NDArray

from stream_damex import Fleet

from ..config import Settings
from ..errors import UserError
from ..files import read
from ..files.containers.source import Source
from ..files.notes import Notes
from ..reading.input_config import InputConfig
from ..records import Records
from ..wording import listing, printable
from .history import Finding
from .replay import Replay
from .run import Run, finding_of

_OF_SCORES = {"asset", "timestamp", "score", "alarm"}
# With what each is where its column is missing.
_FLAGS = {"alarm": True, "ready": True, "attention": False}
_OF_EVENTS = ("event", "episode", "summary")


def from_files(paths: Sequence[Path], settings: Settings) -> Run:
    source = listing(["standard input" if str(path) == "-" else path.name for path in paths], 3)
    with ExitStack() as stack:
        paths = [_rereadable(path, stack) for path in paths]
        headers = [_first_words(path, settings.input) for path in paths]
        scored = [path for path, words in zip(paths, headers, strict=True) if words >= _OF_SCORES]
        if not scored:
            passes = iter([read(paths, settings.input), read(paths, settings.input, tell=lambda _: None)])
            return from_records(source, lambda: next(passes), settings.fleet())
        if len(scored) < len(paths):
            raise UserError(
                printable(
                    f"{scored[0]} holds scores, and other files hold telemetry; give the telemetry alone"
                )
            )
        return _from_scores(source, dict(zip(paths, headers, strict=True)), settings)


def from_records(source: str, batches: Callable[[], Iterable[Records]], fleet: Fleet) -> Run:
    """Score the records with this fleet. `batches` is called twice, and must give the same both times."""
    run, done = Run(source, fleet.alarm_rate), 0
    for records in batches():
        result = records.process(fleet)
        for event in result.events:
            run.history(str(event.asset)).add_event(
                event.kind, event.episode, done + event.row, finding_of(event.explanation), event.records
            )
        rows = done + np.arange(len(records))
        flags = result.alarm, result.ready, result.attention
        run.add_scores(records.assets, rows, records.seconds, result.score, *flags)
        done += len(records)
    run.end_scores(fleet)

    replay, done = Replay(fleet, run.last_peaks()), 0
    for records in batches():
        replay.take(records)
        run.add_readings(records, records.assets, done + np.arange(len(records)), replay)
        done += len(records)
    run.end_readings()
    return run


def _from_scores(source: str, headers: dict[Path, set[str]], settings: Settings) -> Run:
    run, done = Run(source, settings.fleet().alarm_rate), 0
    config = InputConfig(
        asset="asset", time="timestamp", sensors=("score",), time_format=settings.input.time_format
    )
    for path, words in headers.items():
        carry = [name for name in (*_FLAGS, *_OF_EVENTS) if name in words]
        for records in read([path], config, carry=carry, tell=lambda _: None):
            scores = records.values[:, 0]
            if not np.isfinite(scores).all():
                row = records.positions[np.isfinite(scores).argmin()]
                raise UserError(printable(f"row {row} of {path} has no score; write it again with `score`"))
            if words.issuperset(_OF_EVENTS):
                _add_events(run, records, done)
            rows, flags = done + np.arange(len(records)), [_flags(records, name) for name in _FLAGS]
            if "attention" not in words:
                # Nothing says that the readings have come back.
                changed = {asset for asset in set(records.assets) if run.history(asset).changes}
                flags[-1] = np.array([asset in changed for asset in records.assets])
            run.add_scores(records.assets, rows, records.seconds, scores, *flags)
            done += len(records)
    run.end_scores(None)
    lacking = "sensor traces, no trends and no learned profile"
    if not all(words.issuperset(_OF_EVENTS) for words in headers.values()):
        lacking = f"episodes, no {lacking}"
    if any(asset.changes for asset in run.assets.values()) and any(
        "attention" not in w for w in headers.values()
    ):
        run.notes.append("These scores do not say whether an asset that changed has come back since.")
    run.notes.append(f"Made from scores alone, so it has no {lacking}. A report on the telemetry has them.")
    return run


def _add_events(run: Run, records: Records, done: int) -> None:
    columns = (records.extras[column] for column in _OF_EVENTS)
    for row, (kind, name, summary) in enumerate(zip(*columns, strict=True)):
        if kind in ("opened", "new_normal", "closed"):
            run.history(records.assets[row]).add_event(kind, name, done + row, Finding(str(summary or "")))


def _flags(records: Records, column: str) -> NDArray[np.bool_]:
    cells = records.extras.get(column, [_FLAGS[column]] * len(records))
    true = {cell for cell in set(cells) if str(cell).strip().lower() in ("true", "1")}
    return np.fromiter(map(true.__contains__, cells), bool, len(cells))


def _first_words(path: Path, config: InputConfig) -> set[str]:
    """The names in a text file's first line. What cannot be read is left for the reader to explain."""
    try:
        with Source(path, config, Notes("", lambda _: None)) as source:
            _, block = next(source.blocks(), (0, b""))
    except (UserError, OSError):
        return set()
    line = block.partition(b"\n")[0].decode(errors="replace")
    return {cell.strip('\ufeff" ') for cell in re.split(r"[,;\t:{]", line)}


def _rereadable(path: Path, stack: ExitStack) -> Path:
    """The traces take a second pass, so a pipe is copied, under the name that its asset would have had."""
    piped = str(path) == "-"
    if not (piped or path.is_fifo() or path.is_char_device()):
        return path
    try:
        copy = Path(stack.enter_context(TemporaryDirectory()), "stdin" if piped else path.name)
        with copy.open("wb") as target:
            shutil.copyfileobj(sys.stdin.buffer if piped else stack.enter_context(path.open("rb")), target)
    except OSError as error:
        raise UserError(
            printable(f"cannot keep a copy of {path}: {error.strerror}; give a file, or set TMPDIR")
        ) from None
    return copy
