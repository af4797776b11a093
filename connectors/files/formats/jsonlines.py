"""JSON Lines. Each line is read as a message would be."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from itertools import chain, islice

import pyarrow as pa

from ...errors import UserError
from ...reading import columns, incidental
from ...reading.documents import Flat, Refused, check_name, flatten, is_flat, parse_json
from ...reading.input_config import InputConfig
from ...records import MAX_CELLS
from ...wording import listing
from ..containers.source import BLOCK_BYTES
from ..notes import Notes
from .losses import Losses
from .table import COLUMNS_PER_SENSOR, SAMPLE_ROWS, Table

_START = re.compile(rb'(?:\s*+(?:#|//)[^\n]*+)*+\s*+(?:\[\s*+)?\{\s*+["}]')
# How `Source` writes a byte that is not text. JSON has no such escape, so its backslash must be doubled.
_BYTE_CODE = re.compile(rb"(?<!\\)((?:\\\\)*+)(\\x[89a-f][0-9a-f])")
_LIMITS = ("too_deep", "too_wide", "bad_name")
_MOST_NEW = 200
# A field that comes again after so many records is a sensor, and not a key that was made up for the moment.
_LASTING = 50
# Enough for each of the most sensors allowed by default to come round again, at one reading a record.
_MOST_HELD = 5000


def is_json(block: bytes) -> bool:
    return _START.match(block) is not None


class JsonLines(Table):
    def __init__(self, blocks: Iterator[tuple[int, bytes]], config: InputConfig, notes: Notes) -> None:
        self._config, self._notes = config, notes
        self._names: dict[str, None] = {}
        self._envelope: set[str] = set()
        """Fields that stand beside a list of records."""
        self._bytes = 0
        """Parsed since the last chunk."""
        self._losses = Losses("JSON records", "keep only the records, as `jq -cR 'fromjson?'` does")
        self._new: dict[str, list[int]] = {}
        """Would-be sensors that have not yet proved to last, each with the records that had it."""
        records = self._settled(self._read(blocks))
        head = []
        for record in records:
            head.append(record)
            if len(head) == SAMPLE_ROWS or self._bytes > BLOCK_BYTES:
                break
        self._losses.check()
        self._records = chain(head, records)
        self.sample = {name: [row.get(name) for row in head] for name in self._names}
        counts = [name for name in self._envelope if " ".join(columns.words(name)) in incidental.PAGE_COUNTS]
        # Around what is surely a page, the other whole numbers are about the page too.
        is_page = len(counts) > 1 or incidental.PAGING in map(incidental.kind_of, self._envelope)
        self.not_sensors = dict.fromkeys(self._envelope if is_page else counts, incidental.PAGING)

    def chunks(
        self, wanted: Collection[str], numeric: Collection[str], decimal: str | None
    ) -> Iterator[pa.Table]:
        """A field that is not in the sample is passed on, as it may be a sensor that starts late."""
        rows: list[Flat] = []
        for record in self._records:
            rows.append(record)
            if len(rows) * len(self._names) > MAX_CELLS // 10 or self._bytes > BLOCK_BYTES:
                yield self._table(rows, wanted)
                rows, self._bytes = [], 0
        if rows:
            yield self._table(rows, wanted)

    def _table(self, rows: list[Flat], wanted: Collection[str]) -> pa.Table:
        self._losses.check()
        names = [name for name in self._names if name in wanted or name not in self.sample]
        return pa.table({name: _array([row.get(name) for row in rows]) for name in names})

    def _settled(self, records: Iterator[Flat]) -> Iterator[Flat]:
        """Holds records back while they bring ever new fields, as each would cost the model a sensor."""
        held: list[Flat] = []
        for number, record in enumerate(records):
            held.append(record)
            for name in self._new.keys() & record.keys() if self._new else ():
                (seen := self._new[name]).append(number)
                if number - seen[0] >= _LASTING:
                    del self._new[name]
            if len(self._new) <= _MOST_NEW:
                yield from held
                held.clear()
            elif len(held) > _MOST_HELD:
                break
        if len(held) > _LASTING:
            raise UserError(
                f"it is not one table of readings: {len(self._new):,} of its fields come once or briefly, "
                f"and never again ({listing(self._new, 3)}); choose the sensors with --sensors"
            )
        yield from held

    def _read(self, blocks: Iterator[tuple[int, bytes]]) -> Iterator[Flat]:
        for number, text in self._documents(blocks):
            self._bytes += len(text)
            self._losses.see(len(text))
            try:
                document = parse_json(_BYTE_CODE.sub(rb"\1\\\2", text) if b"\\x" in text else text)
                records = [document] if is_flat(document) else flatten(document, self._config)
                if len(records) > 1 and isinstance(document, dict) and len(self._envelope) < SAMPLE_ROWS:
                    self._envelope.update(key for key, value in document.items() if isinstance(value, int))
                for record in records:
                    if not record.keys() <= self._names.keys():
                        self._add_names(record)
            except Refused as refusal:
                if refusal.reason in _LIMITS:
                    raise UserError(f"line {number:,}: {refusal}") from None
                self._notes.count(
                    "line", "left out for not being a JSON record", f"line {number:,}, {refusal}"
                )
                if not text.lstrip().startswith((b"#", b"//")):
                    self._losses.misfit(number, text.decode())
            else:
                yield from filter(None, records)

    def _documents(self, blocks: Iterator[tuple[int, bytes]]) -> Iterator[tuple[int, bytes]]:
        head = list(islice(blocks, 3))
        text = b"".join(block for _, block in head).strip()
        if re.match(rb"\[\s*\n|\{\s*\n", text) or (
            text[:1] == b"[" and text.partition(b"\n")[0].endswith(b",")
        ):
            # One document over many lines, which can only be parsed whole.
            try:
                whole = len(text) <= self._config.max_bytes and parse_json(text)
            except Refused:
                whole = None
            if not whole:
                raise UserError("it is not JSON Lines; write one record a line, as `jq -c '.[]'` does")
            yield 1, text
            return
        for first, block in chain(head, blocks):
            for number, line in enumerate(block.split(b"\n"), first):
                if line.strip():
                    yield number, line

    def _add_names(self, record: Flat) -> None:
        for name in [name for name in record if name not in self._names]:
            check_name(name)
            if not columns.why_not_a_sensor(name, self._config):
                self._new[name] = []
        self._names |= dict.fromkeys(record)
        if len(self._names) > COLUMNS_PER_SENSOR * self._config.max_sensors:
            raise Refused(
                "too_wide", f"{len(self._names):,} fields; raise input.max_sensors in a --config file"
            )


def _array(values: list[object]) -> pa.Array:
    kinds = set(map(type, values)) - {type(None)}
    if len(kinds) <= 1 or kinds == {int, float}:
        try:
            return pa.array(values, None if kinds else pa.string())
        except (pa.ArrowException, OverflowError):
            pass
    return pa.array([None if value is None else str(value) for value in values], pa.string())
