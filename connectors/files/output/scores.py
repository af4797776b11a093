"""The CSV that `stream-damex score` writes."""

from __future__ import annotations

import re
from collections.abc import Hashable, Sequence
from typing import BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from stream_damex import Event, Result

from ...errors import UserError
from ...records import Records, Timestamp
from ...wording import printable

COLUMNS = ("asset", "timestamp", "score", "alarm", "ready", "row", "event", "episode", "sensors", "summary")
"""What a file of scores is known by. `attention` follows them, except in older files."""
_BLAMED_SENSORS = 10
# A spreadsheet runs a cell that starts with one of these, also after splitting a line at a semicolon.
_FORMULA = re.compile(r"(^|;)(?=[\s\"]*[-=+@])")
_PLAIN_TIME = r"^\d[\w:. +/-]*$"


class ScoreWriter:
    def __init__(self, output: BinaryIO) -> None:
        self._output = output
        self._header = f"{','.join(COLUMNS)},attention\n".encode()

    def write(self, records: Records, result: Result) -> None:
        columns = [
            _text_column(records.assets),
            _time_column(records.timestamps),
            *(pa.array(part).cast(pa.string()) for part in (result.score, result.alarm, result.ready)),
            pa.array(records.positions).cast(pa.string()),
            _event_column(result.events, len(records)),
            pa.array(["false\n", "true\n"]).take(result.attention.astype(np.int8)),
        ]
        lines = pc.binary_join_element_wise(*columns, ",", null_handling="replace")
        # Arrow keeps a column's strings end to end in one buffer, which is thus the text itself.
        text = lines.buffers()[2][: pc.sum(pc.binary_length(lines)).as_py()]
        try:
            self._output.write(self._header)
            self._output.write(text)
            self._output.flush()
        except BrokenPipeError:
            raise
        except OSError as error:
            raise UserError(f"cannot write the scores: {error.strerror}") from None
        self._header = b""


def cell(text: str) -> str:
    """Text as a CSV cell that is one line, and is text to a terminal and to a spreadsheet."""
    text = _FORMULA.sub(r"\1'", printable(text))
    return '"{}"'.format(text.replace('"', '""')) if re.search('[",;]', text) else text


def _text_column(texts: Sequence[str | None]) -> pa.Array:
    encoded = pa.array(texts, pa.string()).dictionary_encode()
    return pa.array(map(cell, encoded.dictionary.to_pylist()), pa.string()).take(encoded.indices)


def _time_column(timestamps: list[Timestamp]) -> pa.Array:
    kinds = set(map(type, timestamps)) - {type(None)}
    if kinds <= {int}:
        return pa.array(timestamps, pa.int64()).cast(pa.string())
    if kinds == {str}:
        column = pa.array(timestamps, pa.string())
        if pc.all(pc.match_substring_regex(column, _PLAIN_TIME)).as_py():
            return column
    return pa.array(map(_time_cell, timestamps), pa.string())


def _time_cell(timestamp: Timestamp) -> str:
    if isinstance(timestamp, str):
        return cell(timestamp)
    return "" if timestamp is None else repr(timestamp).removesuffix(".0")


def _event_column(events: list[Event], rows: int) -> pa.Array:
    """The four cells of an event. Of two events at one row, the first says more."""
    endings = [",,,"]
    choices = np.zeros(rows, np.int32)
    for event in events:
        if not choices[event.row] or event.kind == "opened":
            blamed: list[Hashable] = [blame.name for blame in event.explanation.sensors[:_BLAMED_SENSORS]]
            cells = (event.kind, str(event.episode), "; ".join(map(str, blamed)), str(event.explanation))
            choices[event.row] = len(endings)
            endings.append(",".join(map(cell, cells)))
    return pa.array(endings).take(choices)
