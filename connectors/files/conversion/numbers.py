"""Reads a column of a sensor's values: at once where they are plain, or else each distinct cell."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ...reading.input_config import InputConfig
from ...reading.units import convert
from ...reading.values import MISSING, NumberReader, name_of
from ..cells import plain_name, quantity
from ..notes import Notes
from ..roles import switches
from ..roles.plan import Plan


class NumberColumns:
    """`units` has the unit in which each sensor is read, and gains those that first show further down."""

    def __init__(self, plan: Plan, config: InputConfig, notes: Notes, units: dict[str, str]) -> None:
        self._plan, self._notes, self._units = plan, notes, units
        self._reader = NumberReader(config)
        self._missing = pa.array(sorted(MISSING | self._reader.words))
        self.mask = self._reader.mask

    def read(
        self, column: pa.ChunkedArray, name: str, above: int, sensors: pa.ChunkedArray | None = None
    ) -> NDArray[np.float64]:
        """`above` rows came before. In a long table, `sensors` says whose each value is."""
        if word := self._plan.switches.get(name):
            return self._switch(column, name, word, above)
        if pa.types.is_string(column.type):
            if unit := self._plan.units.get(name):
                column = pc.replace_substring_regex(column, rf"(\d) ?\Q{unit}\E\s*$", r"\1")
            decimal = self._plan.decimals.get(name, self._plan.decimal)
            if (numbers := self._cast(column, decimal)) is None:
                return self._parse(column, name, decimal, above, sensors)
            column = numbers
        return column.cast(pa.float64(), safe=False).to_numpy()  # type: ignore[no-any-return]

    def _switch(self, column: pa.ChunkedArray, name: str, word: str, above: int) -> NDArray[np.float64]:
        distinct, codes = encode(column)
        cells = list(map(plain_name, distinct))
        read = [np.nan if cell.lower() in self._reader.words else switches.read(cell, word) for cell in cells]
        rows = np.flatnonzero(np.array([number is None for number in read])[codes])
        self._count_unreadable(name, cells, codes, rows, above)
        return np.array(read, np.float64)[codes]

    def _cast(self, column: pa.ChunkedArray, decimal: str | None) -> pa.ChunkedArray | None:
        """The quick way, for text that is all plain numbers and marks for missing ones."""
        text = pc.utf8_trim_whitespace(column)
        text = pc.if_else(pc.is_in(pc.ascii_lower(text), self._missing), pa.scalar(None, pa.string()), text)
        if decimal == ",":
            if pc.any(pc.match_substring(text, ".")).as_py():
                return None
            text = pc.replace_substring(text, ",", ".")
        with suppress(pa.ArrowInvalid):
            return text.cast(pa.float64())
        return None

    def _parse(
        self,
        column: pa.ChunkedArray,
        name: str,
        decimal: str | None,
        above: int,
        sensors: pa.ChunkedArray | None,
    ) -> NDArray[np.float64]:
        distinct, codes = encode(column)
        numbers, unreadable = self._reader.read_many(distinct, decimal)
        numbers, rows = numbers[codes], np.flatnonzero(np.isin(codes, unreadable))
        # Among plain numbers, one with a unit could be in any other scale.
        if sensors is not None or name in self._plan.units or name in self._plan.empty:
            found = {code: quantity(distinct[code]) for code in unreadable}
            owners = [name] * len(rows) if sensors is None else map(name_of, sensors.take(rows).to_pylist())
            for row, code, owner in zip(rows.tolist(), codes[rows].tolist(), owners, strict=True):
                if (parts := found[code]) and (number := self._reader.read(parts[0], decimal)) is not None:
                    unit = self._plan.units.get(owner) or self._units.setdefault(owner, parts[1])
                    numbers[row] = convert(number, parts[1], unit)
            rows = rows[np.isnan(numbers[rows])]
        self._count_unreadable(name, distinct, codes, rows, above)
        return numbers

    def _count_unreadable(
        self, name: str, cells: list[str], codes: NDArray[np.int32], rows: NDArray[np.intp], above: int
    ) -> None:
        if len(rows):
            first = f"{cells[codes[rows[0]]].strip()[:40]!r} in row {above + rows[0] + 1:,}"
            self._notes.count("unreadable cell", f"in {name}, taken as missing", first, len(rows))


def encode(column: pa.ChunkedArray) -> tuple[list[Any], NDArray[np.int32]]:
    """The distinct values, and each row's index among them."""
    encoded = column.combine_chunks()
    if not pa.types.is_dictionary(encoded.type):
        encoded = encoded.dictionary_encode("encode")
    return encoded.dictionary.to_pylist(), encoded.indices.to_numpy()
