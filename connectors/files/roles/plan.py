"""What a survey of a file's first rows decides."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ...reading import columns
from .long_form import LongForm
from .switches import sensor_name


class Column(NamedTuple):
    """A row of the table that `stream-damex check` shows."""

    name: str
    role: str
    reason: str
    cells: Sequence[str]
    """Its first few distinct values."""


@dataclass(frozen=True)
class Plan:
    layout: columns.Layout
    """Its sensors are columns, switches among them. A long table's has none, as only the whole shows them."""
    columns: Sequence[Column] = ()
    doubt: str | None = None
    """Why the file cannot be read by this plan, with the way out."""
    decimal: str | None = None
    decimals: dict[str, str] = field(default_factory=dict)
    """The columns whose own cells prove another decimal mark than the file's."""
    units: dict[str, str] = field(default_factory=dict)
    """The columns whose numbers are followed by a unit, with the one to read them in."""
    switches: dict[str, str] = field(default_factory=dict)
    """The columns of words, each with the word that the others are told from."""
    empty: list[str] = field(default_factory=list)
    """Sensors with no reading in the first rows."""
    maybe_assets: list[str] = field(default_factory=list)
    """Where no asset column was found, the ids that have several values."""
    maybe_series: list[str] = field(default_factory=list)
    """Where no asset column was found, the text and ids that have not changed yet."""
    qualities: dict[str, tuple[Sequence[str], str]] = field(default_factory=dict)
    """A wide table's columns of quality codes, each with the sensors that it judges and a good code."""
    long: LongForm | None = None
    is_flight_log: bool = False

    def sensor_name(self, column: str) -> str:
        return sensor_name(column, self.switches[column]) if column in self.switches else column
