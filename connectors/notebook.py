"""What the commands do with files, for Python. These names are public, through `stream_damex`."""

from __future__ import annotations

import glob
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from os import PathLike, sep
from pathlib import Path
from typing import Any

import narwhals as nw
import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from pyarrow import parquet

from stream_damex import Fleet, StreamDAMEX

from .config import Settings, load_settings
from .errors import UserError
from .files import read
from .files.memory import with_stored_sensors
from .records import Records

Baseline = StreamDAMEX | Fleet | str | PathLike[str] | None

_LISTS = ("sensors", "exclude", "missing")


@dataclass(frozen=True, eq=False)
class Log:
    """Records as `stream-damex score` reads them, a row each."""

    X: pa.Table
    """The sensors, with NaN for a missing reading. The detectors take it as it is; it has `to_pandas()`."""
    assets: list[str]
    times: NDArray[np.float64]
    """In seconds, since 1970 if the file has dates. NaN where there is no time."""
    groups: list[str] | None
    regimes: list[str] | None
    notes: list[str]
    """What was taken, and what was left out and why."""

    def __len__(self) -> int:
        return len(self.assets)

    def __repr__(self) -> str:
        return "\n".join([f"Log of {len(self):,} records", *self.notes])


def read_log(source: Any, *, baseline: Baseline = None, quiet: bool = False, **options: Any) -> Log:
    """Read logger files, folders or archives into memory, just as the commands do.

    Parameters
    ----------
    source
        One path or several, with `*` as in a shell. Or a data frame, which is read as a file is.
    baseline
        A detector, a fleet or the path of either. Its sensors stay sensors, whatever their names.
    quiet
        Whether to keep the notes off standard error.
    options
        `config`, the path of a config file, and any key of its `[input]` table, such as `asset="tail"`.

    Raises ValueError, with the cause and the way out, for a file that cannot be read.
    """
    notes: list[str] = []

    def tell(note: str) -> None:
        notes.append(note := note.replace(f"{folder}{sep}", ""))
        if not quiet:
            print(note, file=sys.stderr)

    with _scratch() as folder:
        config = with_stored_sensors(_settings(options, baseline, {}, folder)).input
        paths = [_saved(source, folder)] if _is_frame(source) else _paths(source)
        batches = list(read(paths, config, tell=tell, progress=False))
    if not batches:
        raise ValueError("the files hold no records")
    records = Records.concatenate(batches)
    X = pa.table(list(records.values.T), names=list(records.sensors))
    return Log(X, records.assets, records.seconds, records.groups, records.regimes, notes)


def write_report(
    source: Any,
    output: str | PathLike[str] = "stream-damex-report.html",
    *,
    baseline: Baseline = None,
    frozen: bool = False,
    alarm_rate: float | None = None,
    **options: Any,
) -> Path:
    """Score telemetry, write the page that `stream-damex report` does, and return its path.

    Parameters
    ----------
    source
        A result of `read_log`, or anything that it takes.
    baseline
        What each asset starts from: a detector, a fleet or the path of either.
    frozen
        Whether to keep the baseline as it is, and learn nothing.
    alarm_rate
        The share of healthy records to flag.
    options
        As for `read_log`.
    """
    from .report.files import from_files, from_records
    from .report.page import check_output, write_page

    if frozen and baseline is None and "config" not in options:
        raise ValueError("frozen needs a baseline to keep; make one with fit_baseline")
    if isinstance(source, Log) and (unused := sorted(options.keys() - {"config"})):
        raise ValueError(f"the log has been read already; give {unused[0]}= to read_log")
    if _is_frame(source):
        source = read_log(source, baseline=baseline, **options)
    output = Path(output).expanduser()
    with _scratch() as folder:
        settings = _settings(options, baseline, {"alarm_rate": alarm_rate, "frozen": frozen or None}, folder)
        if isinstance(source, Log):
            check_output(output, ())
            report = from_records("a log", lambda: [_records(source)], settings.fleet())
        else:
            check_output(output, paths := _paths(source))
            report = from_files(paths, with_stored_sensors(settings))
        write_page(report, output)
    return output


@contextmanager
def _scratch() -> Iterator[str]:
    """A folder for what must pass through a file. A refusal within is raised in Python's terms."""
    with tempfile.TemporaryDirectory() as folder:
        try:
            yield folder
        except UserError as error:
            text = str(error).replace(f"{folder}{sep}", "").replace("the command line", "the arguments")
            raise ValueError(text) from None


def _paths(source: Any) -> list[Path]:
    given = [source] if isinstance(source, str | PathLike) or hasattr(source, "read") else list(source)
    if not all(isinstance(each, str | PathLike) for each in given):
        raise TypeError(f"source must be paths or a data frame, not {type(source).__name__}")
    if not given:
        raise ValueError("no file was given")
    paths = []
    for path in (Path(each).expanduser() for each in given):
        matches = [] if path.exists() else sorted(glob.glob(str(path), recursive=True))
        paths += list(map(Path, matches)) or [path]
    return paths


def _settings(options: dict[str, Any], baseline: Baseline, model: dict[str, Any], folder: str) -> Settings:
    options = dict(options)
    config = options.pop("config", None)
    if "group_by" in options:
        options["group"] = options.pop("group_by")
    options |= {name: [options[name]] for name in _LISTS if isinstance(options.get(name), str | int | float)}
    if isinstance(baseline, StreamDAMEX | Fleet):
        data, baseline = baseline.to_bytes(), Path(folder, "baseline")
        baseline.write_bytes(data)
    given = {"input": options, "baseline": baseline and Path(baseline).expanduser(), "model": model}
    return load_settings(config and Path(config).expanduser(), given)


def _is_frame(source: Any) -> bool:
    return isinstance(nw.from_native(source, pass_through=True), nw.DataFrame)


def _saved(frame: Any, folder: str) -> Path:
    parquet.write_table(nw.from_native(frame, eager_only=True).to_arrow(), path := Path(folder, "frame"))
    return path


def _records(log: Log) -> Records:
    values = np.column_stack([column.to_numpy() for column in log.X.columns])
    rows = np.arange(1, len(log) + 1)
    return Records(
        log.assets, log.X.column_names, values, log.times.tolist(), log.times, rows, log.groups, log.regimes
    )
