"""A report from files: telemetry, which is scored here, or the CSV that `score` wrote."""

from __future__ import annotations

import copy
import re
import shutil
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from itertools import groupby
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from stream_damex import Fleet, Result, profile

from ..config import Settings
from ..errors import UserError
from ..files import read
from ..files.containers.source import Source
from ..files.formats import parquet
from ..files.notes import Notes
from ..files.saved import SavedRun
from ..reading.input_config import InputConfig
from ..records import Records
from ..wording import listing, printable
from .contents import DETAILED_ASSETS, Report
from .history import Finding
from .replay import Replay
from .spool import Spool

_Item = TypeVar("_Item")

# A batch costs a fixed amount for each asset in it, so batches are joined until they have this many readings.
_BULK_CELLS = 3_000_000
_OF_SCORES = {"asset", "timestamp", "score", "alarm"}
# With what each is where its column is missing.
_FLAGS = {"alarm": True, "ready": True, "attention": False}
_OF_EVENTS = ("event", "episode", "summary")
_OF_UPDATES = ("severity", "update")


def from_files(paths: Sequence[Path], settings: Settings, saved: SavedRun | None = None) -> Report:
    """Telemetry is scored from `saved`, if that is given."""
    source = listing(["standard input" if str(path) == "-" else path.name for path in paths], 3)
    with ExitStack() as stack:
        paths = [_rereadable(path, stack) for path in paths]
        headers = [_first_words(path, settings.input) for path in paths]
        scored = [path for path, words in zip(paths, headers, strict=True) if words >= _OF_SCORES]
        if not scored:
            config = settings.input.knowing(saved.sensors()) if saved else settings.input
            first, second = (copy.deepcopy(saved.memory) if saved else None for _ in range(2))
            again = partial(read, paths, config, tell=lambda _: None, memory=second)
            spool = stack.enter_context(closing(Spool(read(paths, config, memory=first), again)))
            return from_records(source, spool.batches, saved.fleet if saved else settings.fleet())
        if saved:
            raise UserError(printable(f"{scored[0]} holds scores; --state is for scoring telemetry"))
        if len(scored) < len(paths):
            raise UserError(
                printable(
                    f"{scored[0]} holds scores, and other files hold telemetry; give the telemetry alone"
                )
            )
        return _from_scores(source, dict(zip(paths, headers, strict=True)), settings)


def from_records(source: str, batches: Callable[[], Iterable[Records]], fleet: Fleet) -> Report:
    """Score the records with this fleet. `batches` is called twice, and must give the same both times."""
    report, done = Report(source, fleet.alarm_rate, fleet), 0
    start = copy.deepcopy(fleet)
    for event in (event for key in fleet for event in fleet.open_episodes(key)):
        report.history(str(event.asset)).add_event("opened", event.episode, -1, Finding.of(event))
    for bulk in _in_bulk(((each, each.process(fleet)) for each in batches()), lambda pair: pair[0]):
        done = _add_results(report, bulk, done)
    report.end_scores(fleet)
    _add_notes(report, start)

    replay, done = Replay(start, profile.keys_by_asset(fleet), report.last_peaks()), 0
    for records in map(Records.concatenate, _in_bulk(batches(), lambda each: each)):
        replay.take(records)
        report.add_readings(records, records.assets, done + np.arange(len(records)), replay)
        done += len(records)
    report.end_readings()
    return report


def _add_results(report: Report, scored: list[tuple[Records, Result]], start: int) -> int:
    """Returns the position after them."""
    done = start
    for records, result in scored:
        # Of one record, an update precedes an ending.
        for event in sorted([*result.updates, *result.events], key=lambda event: event.row):
            finding = Finding.of(event, float(records.seconds[event.row]))
            history = report.history(str(event.asset))
            history.add_event(event.kind, event.episode, done + event.row, finding, event.records)
        done += len(records)
    assets = [asset for records, _ in scored for asset in records.assets]
    columns = ((records.seconds, r.score, r.alarm, r.ready, r.attention) for records, r in scored)
    report.add_scores(assets, np.arange(start, done), *map(np.concatenate, zip(*columns, strict=True)))
    return done


def _in_bulk(items: Iterable[_Item], records_of: Callable[[_Item], Records]) -> Iterator[list[_Item]]:
    """Gathers neighbours whose records have the same columns. One asset's batch would gain nothing."""

    def columns(item: _Item) -> tuple[object, ...]:
        records = records_of(item)
        return list(records.sensors), records.groups is None, records.regimes is None

    for _, alike in groupby(items, columns):
        held, cells = list[_Item](), 0
        for item in alike:
            held.append(item)
            cells += (records := records_of(item)).values.size
            if cells >= _BULK_CELLS or len(set(records.assets)) == 1:
                yield held
                held, cells = [], 0
        if held:
            yield held


def _add_notes(report: Report, saved: Fleet) -> None:
    """Those that a saved fleet has. Asking for an asset's cases takes a pass over the whole fleet."""
    for asset in list(profile.keys_by_asset(saved))[:DETAILED_ASSETS]:
        report.noted |= {(asset, case.first): case for case in saved.cases(asset) if case.note}


def _from_scores(source: str, headers: dict[Path, set[str]], settings: Settings) -> Report:
    report, done = Report(source, settings.fleet().alarm_rate), 0
    config = InputConfig(
        asset="asset", time="timestamp", sensors=("score",), time_format=settings.input.time_format
    )
    for path, words in headers.items():
        carry = [name for name in (*_FLAGS, *_OF_EVENTS, *_OF_UPDATES) if name in words]
        for records in read([path], config, carry=carry, tell=lambda _: None):
            scores = records.values[:, 0]
            if not np.isfinite(scores).all():
                row = records.positions[np.isfinite(scores).argmin()]
                raise UserError(printable(f"row {row} of {path} has no score; write it again with `score`"))
            if words.issuperset(_OF_EVENTS):
                _add_events(report, records, done)
            rows, flags = done + np.arange(len(records)), [_flags(records, name) for name in _FLAGS]
            if "attention" not in words:
                # Nothing says that the readings have come back.
                changed = {asset for asset in set(records.assets) if report.history(asset).changes}
                flags[-1] = np.array([asset in changed for asset in records.assets])
            report.add_scores(records.assets, rows, records.seconds, scores, *flags)
            done += len(records)
    report.end_scores(None)
    lacking = "sensor traces, no trends and no learned profile"
    if not all(words.issuperset(_OF_EVENTS) for words in headers.values()):
        lacking = f"episodes, no {lacking}"
    if any(asset.changes for asset in report.assets.values()) and any(
        "attention" not in w for w in headers.values()
    ):
        report.notes.append("These scores do not say whether an asset that changed has come back since.")
    report.notes.append(
        f"Made from scores alone, so it has no {lacking}. A report on the telemetry has them."
    )
    return report


def _add_events(report: Report, records: Records, done: int) -> None:
    blank = [None] * len(records)
    columns = (records.extras.get(column, blank) for column in (*_OF_EVENTS, *_OF_UPDATES))
    for row, (kind, name, summary, severity, update) in enumerate(zip(*columns, strict=True)):
        if not (kind or update):
            continue
        history = report.history(records.assets[row])
        finding = Finding(str(summary or ""), severity="critical" if severity == "critical" else "warning")
        if kind in ("opened", "new_normal", "closed"):
            history.add_event(kind, name, done + row, finding)
        if update and history.open_episode:
            history.revise(history.open_episode, replace(finding, summary=str(update)))


def _flags(records: Records, column: str) -> NDArray[np.bool_]:
    cells = records.extras.get(column, [_FLAGS[column]] * len(records))
    true = {cell for cell in set(cells) if str(cell).strip().lower() in ("true", "1")}
    return np.fromiter(map(true.__contains__, cells), bool, len(cells))


def _first_words(path: Path, config: InputConfig) -> set[str]:
    """The names in a text file's first line. What cannot be read is left for the reader to explain."""
    try:
        with Source(path, config, Notes("", lambda _: None)) as source:
            if source.head.startswith(parquet.MAGIC):
                return set()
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
