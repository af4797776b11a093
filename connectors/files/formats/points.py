"""A file of InfluxDB line protocol, as one reading a row: its lines may come in any order."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from itertools import chain

import pyarrow as pa

from ...errors import UserError
from ...reading.documents import Refused
from ...reading.input_config import InputConfig
from ...reading.line_protocol import parse_point
from ..notes import Notes
from .losses import Losses
from .table import COLUMNS_PER_SENSOR, FIELD, MEASUREMENT, SAMPLE_ROWS, TIME, VALUE, Table, completed


class Points(Table):
    def __init__(self, blocks: Iterator[tuple[int, bytes]], config: InputConfig, notes: Notes) -> None:
        self._config, self._notes = config, notes
        self._last_time: int | None = None
        self._losses = Losses("line protocol", "remove the other lines")
        # Messages call a tag `tags.host`, and one config file should serve both.
        given = (config.asset, config.group, config.regime)
        self._renamed = {name.removeprefix("tags."): name for name in given if name}
        tables = (self._table(*block) for block in blocks)
        first = next(tables)
        self._tables = chain([first], tables)
        self.sample = first.slice(0, SAMPLE_ROWS).to_pydict()
        self.not_sensors = dict.fromkeys(first.column_names[4:], "a tag")

    @staticmethod
    def fit(start: bytes) -> bool:
        """A title such as `Logger rate=10` is line protocol too, but the lines below it are not."""
        votes = 0
        for line in start[:200_000].decode(errors="replace").split("\n")[:200]:
            try:
                votes += parse_point(line) is not None
            except Refused:
                votes -= 1
        return votes >= 0

    def chunks(
        self, wanted: Collection[str], numeric: Collection[str], decimal: str | None
    ) -> Iterator[pa.Table]:
        return (completed(table, wanted) for table in self._tables)

    def _table(self, first: int, block: bytes) -> pa.Table:
        points = []
        lines = block.decode().split("\n")
        for number, line in enumerate(lines, first):
            try:
                points.append(parse_point(line))
            except Refused as refusal:
                self._notes.count("line", "left out", f"line {number:,}, {refusal}")
                self._losses.misfit(number, line)
        self._losses.see(len(block), block.count(b"\n"))
        self._losses.check()
        kept = list(filter(None, points))
        # A last line with no ending is whole if its time has as many digits as the one before.
        *_, before, last = self._last_time, self._last_time, *(point.time for point in kept[-2:])
        if (
            lines[-1].strip()
            and points[-1:] == kept[-1:]
            and before
            and len(str(last or "")) < len(str(before))
        ):
            self._notes.count("line", "left out, cut off at the end of the file", f"line {number:,}")
            kept = kept[:-1]
        self._last_time = last
        tags = dict.fromkeys(tag for point in kept for tag in point.tags)
        if len(tags) > COLUMNS_PER_SENSOR * self._config.max_sensors:
            raise UserError(f"it has {len(tags):,} tags; raise input.max_sensors in a --config file")
        rows = pa.array([row for row, point in enumerate(kept) for _ in point.fields], pa.int32())
        # The parser gives a line's fields from the last to the first.
        values = [value for point in kept for value in reversed(point.fields.values())]
        columns = {
            TIME: pa.array([point.time for point in kept], pa.int64()).take(rows),
            MEASUREMENT: pa.array([point.measurement for point in kept], pa.string()).take(rows),
            FIELD: pa.array([name for point in kept for name in reversed(point.fields)], pa.string()),
            VALUE: pa.array(map(str, values), pa.string()),
        }
        for tag in tags:
            column = pa.array([point.tags.get(tag) for point in kept], pa.string()).take(rows)
            columns.setdefault(self._renamed.get(tag, tag), column)
        return pa.table(columns)
