"""Reads a whole time column at once where its cells are all alike, to the same result as `TimeReader`."""

from __future__ import annotations

import re
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ...reading.times import TimeReader, join_parts
from ...records import Timestamp

Times = tuple[list[Timestamp], NDArray[np.float64]]

_LOCAL_DATE = r"^(\d\d)[-/.](\d\d)[-/.](\d{4})( \d\d:\d\d:\d\d(?:\.\d{3})?)$"
_TO_ISO = {"day-first": r"\3-\2-\1\4", "month-first": r"\3-\1-\2\4"}


def read_times(parts: list[pa.ChunkedArray], reader: TimeReader) -> Times:
    """`parts` is the time column, or the columns that hold its parts."""
    column = _join(*parts) if len(parts) > 1 else parts[0]
    if _is_text(column) and reader.is_plain:
        with suppress(pa.ArrowInvalid):
            if times := _quickly(pc.utf8_trim_whitespace(column), reader):
                return times
    return reader.read_many(column.to_pylist())


def _join(*parts: pa.ChunkedArray) -> pa.ChunkedArray:
    dates, clocks = parts[:2]
    if _all_match(dates, r"^\s*\d+[/.-]\d+[/.-][\d.]+\s*$") and _all_match(clocks, r"^\s*\d\d:"):
        return pc.binary_join_element_wise(*map(pc.utf8_trim_whitespace, (dates, clocks)), " ")
    joined = map(join_parts, *(part.to_pylist() for part in parts))
    return pa.chunked_array([[None if time is None else str(time) for time in joined]], pa.string())


def _quickly(text: pa.ChunkedArray, reader: TimeReader) -> Times | None:
    first = text[0].as_py()
    if re.fullmatch(r"-?\d+(\.\d+)?", first):
        numbers = text.cast(pa.float64() if "." in first else pa.int64()).to_numpy()
        seconds = reader.scale(numbers.astype(np.float64))
        return None if np.isnan(seconds).any() else (numbers.tolist(), seconds)
    if reader.format in _TO_ISO and _all_match(text, _LOCAL_DATE):
        text = pc.replace_substring_regex(text, _LOCAL_DATE, _TO_ISO[reader.format])
        if "." in first[10:] or pc.max(pc.binary_length(text)).as_py() > len(first):
            text = pc.replace_substring_regex(pc.replace_substring(text, ".000", ""), r"(\.\d+)$", r"\1000")
    zone = "UTC" if re.search(r"Z$|:.*[-+]", first) else None
    microseconds = text.cast(pa.timestamp("ns", zone)).cast(pa.int64()).to_numpy() // 1000
    return text.to_numpy().tolist(), microseconds / 1e6


def _is_text(column: pa.ChunkedArray) -> bool:
    return pa.types.is_string(column.type) and not column.null_count


def _all_match(column: pa.ChunkedArray, pattern: str) -> bool:
    return _is_text(column) and pc.all(pc.match_substring_regex(column, pattern)).as_py()
