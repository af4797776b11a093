"""What comes with a record besides its readings: its time, and the names of its asset, group and regime."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable
from datetime import UTC, date, datetime, timedelta
from numbers import Real
from typing import Any

import numpy as np

from .ranks import Floats
from .readings import unmasked

Time = float | date | timedelta | np.datetime64 | np.timedelta64 | None


def is_null(label: Any) -> bool:
    """None, NaN, and pandas' NA and NaT."""
    return label is None or type(label).__name__ == "NAType" or bool(label != label)


def name(label: Any) -> Hashable:
    """Every kind of null is one name, None: NaN differs even from itself."""
    return None if is_null(label) else label.item() if isinstance(label, np.generic) else label


def names(what: str, labels: Iterable[Any], rows: int) -> list[Any]:
    if isinstance(labels, str | bytes):
        raise ValueError(f"{what} needs an entry for each row of X, not one text")
    if hasattr(labels, "__array__"):
        labels = np.asanyarray(labels).tolist()
    listed = labels if isinstance(labels, list) else list(labels)
    if len(listed) != rows:
        raise ValueError(f"{what} has {len(listed)} entries, but X has {rows} rows")
    return listed


def seconds(time: Any) -> float:
    """NaN where there is no time. A datetime with no zone is taken as UTC, whatever the machine's."""
    if type(time) is float:
        return time if math.isfinite(time) else math.nan
    if is_null(time):
        return math.nan
    if isinstance(time, np.datetime64 | np.timedelta64):
        return float(times(np.array([time]), 1)[0])
    if isinstance(time, datetime):
        return (time if time.tzinfo else time.replace(tzinfo=UTC)).timestamp()
    if isinstance(time, date):
        return datetime(time.year, time.month, time.day, tzinfo=UTC).timestamp()
    if isinstance(time, timedelta):
        return time.total_seconds()
    if isinstance(time, Real):
        return seconds(float(time))
    raise ValueError(f"a time must be a number or a datetime, not {time!r:.60}")


def entry(given: Any, row: int) -> Any:
    """One of the times that were given, by its place. None for a null."""
    time = getattr(given, "iloc", given)[row]
    time = time.as_py() if hasattr(time, "as_py") else time
    time = time.item() if isinstance(time, np.number) and not isinstance(time, np.timedelta64) else time
    return None if time is np.ma.masked or is_null(time) else time


def times(given: Any, rows: int) -> Floats:
    """In seconds, one for each row."""
    if given is None:
        return np.full(rows, np.nan)
    array = np.asarray(unmasked(given))
    if array.shape != (rows,):
        raise ValueError(f"times needs one entry for each of the {rows} rows of X, not shape {array.shape}")
    if array.dtype.kind in "Mm":
        # Whole microseconds, as a datetime has, so that both give the same bits.
        microseconds = array.astype(f"{array.dtype.kind}8[us]").astype(np.int64)
        return np.where(np.isnat(array), np.nan, microseconds / 1e6)
    if array.dtype.kind in "fiu":
        return np.where(np.isfinite(array), array.astype(np.float64), np.nan)
    return np.array([seconds(time) for time in array.tolist()], np.float64)
