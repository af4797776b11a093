"""What every file format offers."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Mapping, Sequence
from types import MappingProxyType

import pyarrow as pa

from ...errors import UserError

SAMPLE_ROWS = 1000
# Left-out columns cost time and memory too, so a file may have only this many for each sensor allowed.
COLUMNS_PER_SENSOR = 5
TIME, MEASUREMENT, FIELD, VALUE = "_time", "_measurement", "_field", "_value"
"""InfluxDB's columns for one reading a row. Formats that have no columns of their own use them too."""


class NoRows(UserError):
    """Fine for one part of a table."""


class Table(ABC):
    sample: dict[str, list[object]]
    """Every column's first rows."""
    named = True
    """False if the columns have only their positions for names."""
    not_sensors: Mapping[str, str] = MappingProxyType({})
    """Columns that the format itself shows to be something else, with the reason."""
    likely_asset: str | None = None
    """The asset's column, unless another is named like one."""
    preamble: Sequence[str] = ()
    """The lines above the rows."""
    has_semicolons = False
    is_shuffled = False
    """Whether the order of its rows means nothing."""
    is_flight_log = False
    """Then its time counts from a start of its own, and it has only `TIME`, `FIELD` and `VALUE`."""

    @abstractmethod
    def chunks(
        self, wanted: Collection[str], numeric: Collection[str], decimal: str | None
    ) -> Iterator[pa.Table]:
        """All rows, once. `numeric` columns may come already parsed, and unwanted ones may be absent."""


def completed(chunk: pa.Table, names: Collection[str]) -> pa.Table:
    """With an empty column for each name that it lacks."""
    for name in sorted(set(names).difference(chunk.column_names)):
        chunk = chunk.append_column(name, pa.nulls(chunk.num_rows, pa.string()))
    return chunk


def unique(names: list[str]) -> list[str]:
    """A repeated name gets its count: `temp`, `temp (2)`."""
    taken: dict[str, int] = {}
    for name in names:
        candidate = name
        while candidate in taken:
            taken[name] += 1
            candidate = f"{name} ({taken[name]})"
        taken[candidate] = 1
    return list(taken)
