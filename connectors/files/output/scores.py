"""The CSV that `stream-damex score` writes."""

from __future__ import annotations

import re
import tempfile
from collections.abc import Hashable, Sequence
from contextlib import suppress
from typing import BinaryIO, cast

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from stream_damex import Event, Result

from ...errors import UserError
from ...records import Records, Timestamp
from ...wording import printable

COLUMNS = ("asset", "timestamp", "score", "alarm", "ready", "row", "event", "episode", "sensors", "summary")
"""What a file of scores is known by. Older files lack some or all of the columns that follow them."""
_BLAMED_SENSORS = 10
_BYTES_IN_MEMORY = 32 << 20
# A spreadsheet runs a cell that starts with one of these, also after splitting a line at a semicolon.
_FORMULA = re.compile(r"(^|;)(?=[\s\"]*[-=+@])")
_PLAIN_TIME = r"^\d[\w:. +/-]*$"


class ScoreWriter:
    def __init__(self, output: BinaryIO) -> None:
        self._output = output
        self._header = [*COLUMNS, "attention", "severity", "update"]

    def write(self, records: Records, result: Result) -> None:
        self._put(_lines(self._columns(records, result)))

    def close(self) -> None:
        """All has been written as it came."""

    def _columns(self, records: Records, result: Result) -> list[pa.Array]:
        return [
            _text_column(records.assets),
            _time_column(records.timestamps),
            *(pa.array(part).cast(pa.string()) for part in (result.score, result.alarm, result.ready)),
            pa.array(records.positions).cast(pa.string()),
            _event_column(result.events, len(records)),
            _severity_column(result),
        ]

    def _put(self, text: bytes) -> None:
        try:
            if self._header:
                self._output.write(f"{','.join(self._header)}\n".encode())
            self._output.write(text)
            self._output.flush()
        except BrokenPipeError:
            raise
        except OSError as error:
            raise UserError(f"cannot write the scores: {error.strerror}") from None
        self._header = []


class DetailedScoreWriter(ScoreWriter):
    """A later file may bring new sensors, and the header must name all. So the rows wait for `close`."""

    def __init__(self, output: BinaryIO) -> None:
        super().__init__(output)
        self._sensors: dict[str, None] = {}
        self._spool = tempfile.SpooledTemporaryFile(_BYTES_IN_MEMORY)  # noqa: SIM115
        self._batches: list[tuple[int, int]] = []
        """Each one's bytes, and the number of sensors so far."""

    def write(self, records: Records, result: Result) -> None:
        assert result.expected is not None and result.s_n is not None
        self._sensors |= dict.fromkeys(records.sensors)
        own, unknown = (
            dict(zip(records.sensors, result.expected.T, strict=True)),
            np.full(len(records), np.nan),
        )
        numbers = [result.s_n, *(own.get(name, unknown) for name in self._sensors)]
        *usual, last = self._columns(records, result)
        *details, end = (pa.array(each, from_pandas=True).cast(pa.string()).fill_null("") for each in numbers)
        text = _lines(
            [*usual, pc.utf8_rtrim(last, "\n"), *details, pc.binary_join_element_wise(end, "\n", "")]
        )
        try:
            self._spool.write(text)
            self._spool.flush()
        except OSError as error:
            raise UserError(
                f"cannot keep the details in a temporary file: {error.strerror}; "
                "set TMPDIR to a folder with more room"
            ) from None
        self._batches.append((len(text), len(self._sensors)))

    def close(self) -> None:
        self._header += ["s_n", *(cell(f"expected_{name}") for name in self._sensors)]
        try:
            self._spool.seek(0)
            for size, sensors in self._batches:
                self._put(
                    self._spool.read(size).replace(b"\n", b"," * (len(self._sensors) - sensors) + b"\n")
                )
        finally:
            with suppress(OSError):
                self._spool.close()


def _lines(columns: list[pa.Array]) -> bytes:
    """The last column has the line ends."""
    lines = pc.binary_join_element_wise(*columns, ",", null_handling="replace")
    # Arrow keeps a column's strings end to end in one buffer, which is thus the text itself.
    return cast(bytes, lines.buffers()[2][: pc.sum(pc.binary_length(lines)).as_py()])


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


def _severity_column(result: Result) -> pa.Array:
    """The cells of the attention, the severity and the update, and the line's end."""
    endings = ["false,,\n", "true,,\n"]
    choices = result.attention.astype(np.int32)
    updates = {event.row: str(event.explanation) for event in result.updates}
    for event in (*result.events, *result.updates):
        attention = "true" if result.attention[event.row] else "false"
        choices[event.row] = len(endings)
        endings.append(f"{attention},{event.severity},{cell(updates.get(event.row, ''))}\n")
    return pa.array(endings).take(choices)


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
