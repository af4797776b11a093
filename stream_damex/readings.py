"""From what users pass (dicts, arrays, data frames) to named columns of floats. NaN is a missing reading."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from functools import lru_cache
from typing import Any

import narwhals as nw
import numpy as np

from .ranks import Floats

Names = tuple[Hashable, ...]


def reading(sensor: Hashable, value: Any) -> float:
    """One value as a float. Text is refused even where it spells a number: it hints at a wrong column."""
    if value is None or value is np.ma.masked or type(value).__name__ == "NAType":
        return math.nan
    if not isinstance(value, str | bytes | complex):
        try:
            return float(value)
        except OverflowError:
            return math.inf if value > 0 else -math.inf
        except (TypeError, ValueError):
            pass
    raise ValueError(f"sensor {sensor!r} has {value!r:.60} where a number belongs")


def table(X: Any, sensors: Sequence[Hashable] | None) -> tuple[Floats, Names | None]:
    """The rows of an array or data frame, and the names of its columns if it has any.

    `sensors` picks a frame's columns by name, and names those of an array.
    """
    frame = None if isinstance(X, np.ndarray) else nw.from_native(X, eager_only=True, pass_through=True)
    if isinstance(frame, nw.DataFrame):
        if sensors is not None:
            frame = _chosen(frame, tuple(sensors))
        names: Names | None = tuple(frame.columns if sensors is None else sensors)
        numeric = all(kind.is_numeric() for kind in frame.schema.values())
        cells = frame.to_numpy() if numeric else np.array(frame.rows(), object).reshape(frame.shape)
    else:
        names = None if sensors is None else tuple(sensors)
        cells = np.asarray(X := unmasked(X))
        if cells.dtype.kind in "SU":
            cells = np.asarray(X, object)  # NumPy has made text of the numbers too.
    if cells.ndim == 1 and not len(cells):
        cells = np.empty((0, len(names or ())))
    if cells.ndim != 2:
        raise ValueError(f"X must be a 2-D array or a data frame, records by sensors, not {cells.ndim}-D")
    if names is not None:
        if len(names) != cells.shape[1]:
            raise ValueError(f"X has {cells.shape[1]} columns, but {len(names)} sensors are named")
        if len(set(names)) != len(names):
            raise ValueError(f"sensor {Counter(names).most_common(1)[0][0]!r} is named twice")
    if cells.dtype.kind not in "fiub":
        cells = _cell_by_cell(cells, names or tuple(range(cells.shape[1])))
    return np.ascontiguousarray(cells, np.float64), names


def with_labels(X: Any, **given: Any) -> tuple[Any, ...]:
    """X, and then the arguments that have an entry for each row, such as `times`.

    One that names a frame's column becomes that column, which is then no sensor. The times default to the
    frame's datetime index. A `Log` brings its own of each.
    """
    if isinstance(X, np.ndarray):
        return X, *given.values()
    if all(hasattr(type(X), "__dataclass_fields__") and hasattr(X, name) for name in ("X", *given)):
        return X.X, *(getattr(X, name) if each is None else each for name, each in given.items())
    frame = nw.from_native(X, eager_only=True, pass_through=True)
    if not isinstance(frame, nw.DataFrame):
        return X, *given.values()
    named = {what: name for what, name in given.items() if isinstance(name, str)}
    index = nw.maybe_get_index(frame)
    for what, name in named.items():
        if name in frame.columns:
            given[what] = frame[name].to_native()
        elif index is not None and name in index.names:
            given[what] = index.get_level_values(name)
        else:
            raise ValueError(f"{what} needs an entry for each row or a column's name, and X has no {name!r}")
    if given["times"] is None and index is not None and index.dtype.kind in "Mm":
        given["times"] = index
    taken = [name for name in frame.columns if name in named.values()]
    return frame.drop(taken).to_native() if taken else X, *given.values()


def unmasked(X: Any) -> Any:
    """X with NaN wherever a NumPy mask hides a value. `np.asarray` would bring that value back."""
    if isinstance(X, list | tuple) and any(isinstance(row, np.ma.MaskedArray) for row in X):
        return list(map(unmasked, X))
    if isinstance(X, np.ma.MaskedArray):
        cells = X.data if X.dtype.kind in "fiub" else X.data.astype(object)
        return np.where(np.ma.getmaskarray(X), np.nan, cells)
    return X


def _chosen(frame: nw.DataFrame[Any], sensors: Names) -> nw.DataFrame[Any]:
    """Names that the frame lacks rename its columns by position, so long as that moves no name it has."""
    places: dict[Hashable, int] = {name: place for place, name in enumerate(frame.columns)}
    if tuple(places) == sensors or len(set(sensors)) < len(sensors):
        return frame
    lacking = [name for name in sensors if name not in places]
    if not lacking:
        return frame[:, [places[name] for name in sensors]]
    moved = any(places.get(name, place) != place for place, name in enumerate(sensors))
    if moved or (len(lacking) < len(sensors) != len(places)):
        raise ValueError(f"X has no column {lacking[0]!r}: with a data frame, sensors= picks columns by name")
    return frame


def _cell_by_cell(cells: Any, names: Names) -> Floats:
    values = np.empty(cells.shape)
    for number, row in enumerate(cells):
        try:
            values[number] = [reading(name, value) for name, value in zip(names, row, strict=True)]
        except ValueError as error:
            raise ValueError(f"row {number}: {error}") from None
    return values


def positional(width: int, known: Names) -> Names:
    """Names for the columns of a bare array, which cannot be matched with sensors learned by name."""
    if width and known and not any(isinstance(name, int) for name in known):
        raise ValueError(
            f"the detector knows its sensors by name, such as {known[0]!r}, and X has no column names: "
            "pass a data frame, or sensors=[...]"
        )
    return tuple(range(width))


def in_order(names: Iterable[Hashable]) -> Names:
    """A fixed order for sensors that first appear together, so that key order cannot change a score."""
    return tuple(sorted((name.item() if isinstance(name, np.generic) else name for name in names), key=_key))


@lru_cache(maxsize=4096, typed=True)
def _key(name: Hashable) -> tuple[str, str]:
    """Numbers within names compare as numbers, which keeps s2 before s10, as in an array."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), str(name)), repr(name)
