"""How files and messages become records: the `[input]` table of a config file. See docs/inputs.md."""

from __future__ import annotations

import codecs
import math
from collections.abc import Iterable
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta

TIME_FORMATS = ("day-first", "month-first", "s", "ms", "us", "ns", "min", "h", "days")


class InputConfig(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A column is a file's column or a message's field. What is left unset is detected."""

    time: tuple[str, ...] | str = ()
    """The time column, or the date and time columns."""
    time_format: str | None = None
    """One of `TIME_FORMATS`, or a `strptime` pattern."""
    asset: str | None = None
    asset_name: str | None = None
    """For files: they are all this one asset, in time order. `{folder}` stands for each file's folder."""
    group: str | None = None
    regime: str | None = None
    sensors: tuple[str, ...] = ()
    """Names or patterns. If there are any, no other column is a sensor."""
    exclude: tuple[str, ...] = ()
    missing: tuple[str | float, ...] = ()
    """Sentinels that stand for no reading, such as -999."""

    readings: tuple[str, str] | None = None
    """For one reading per row or message: the columns that hold the sensor's name and its value."""
    interval: Annotated[float, Meta(ge=0)] | None = None
    """Join an asset's readings within each span of this many seconds. 0 joins those with the same time."""
    hold: Annotated[float, Meta(ge=0)] = 0.0
    """For how many seconds a sensor's last reading stands in for a missing one."""

    encoding: str | None = None
    delimiter: str | None = None
    """One character, "tab", or "space" for runs of spaces."""
    decimal: Literal[".", ","] | None = None
    header: Annotated[int, Meta(ge=0)] | None = None
    """The line that names the columns, counted from 1. 0 says that there is none."""

    registry: dict[str, Any] = {}
    """Properties for the Schema Registry client, `url` at the least. They may hold secrets."""

    max_bytes: Annotated[int, Meta(ge=1, le=2**28)] = 2**20
    """Of a message, or of a line in a file."""
    max_depth: Annotated[int, Meta(ge=1, le=100)] = 16
    max_sensors: Annotated[int, Meta(ge=1)] = 2000

    def __post_init__(self) -> None:
        if not all(self.time_columns) and self.time != "":
            raise ValueError("time (--time) takes the name of a column; leave it out to have one found")
        if self.asset and self.asset_name:
            raise ValueError("give either asset (--asset) or asset_name (--asset-name), not both")
        if len(self.time_columns) > 2:
            raise ValueError("time takes one column, or a date column and a time column")
        if self.time_format and self.time_format not in TIME_FORMATS and "%" not in self.time_format:
            raise ValueError(f"time_format takes {', '.join(TIME_FORMATS)} or a pattern such as %d.%m.%Y")
        if self.delimiter not in (None, "tab", "space") and not _is_delimiter(self.delimiter or ""):
            raise ValueError("delimiter takes one punctuation mark, tab or space")
        if self.interval is not None and not math.isfinite(self.interval):
            raise ValueError("interval takes a finite number of seconds")
        if self.registry and "url" not in self.registry:
            raise ValueError("registry needs a url")
        if self.encoding:
            try:
                b"".decode(codecs.lookup(self.encoding).name)
                "".encode(self.encoding)
            except (LookupError, ValueError):
                raise ValueError(f"encoding {self.encoding!r} is unknown; try utf-8 or cp1252") from None

    def __repr__(self) -> str:
        shown = (name for name in self.__struct_fields__ if name != "registry")
        return f"InputConfig({', '.join(f'{name}={getattr(self, name)!r}' for name in shown)})"

    @property
    def time_columns(self) -> tuple[str, ...]:
        return (self.time,) if isinstance(self.time, str) and self.time else tuple(self.time)

    @property
    def known_sensors(self) -> frozenset[str]:
        return frozenset()

    def is_known(self, name: str) -> bool:
        """Whether a stored model has this sensor. Then it stays one, whatever its name suggests."""
        return name in self.known_sensors

    def knowing(self, sensors: Iterable[object]) -> InputConfig:
        """These settings, for use with stored models that have these sensors."""
        fields = msgspec.structs.asdict(self)
        fields["known"] = frozenset(map(str, sensors)).union(fields.get("known", ()))
        return _Knowing(**fields)


class _Knowing(InputConfig, frozen=True, kw_only=True):
    """Apart from `InputConfig`, every field of which is a setting."""

    known: frozenset[str]

    @property
    def known_sensors(self) -> frozenset[str]:
        return self.known


def _is_delimiter(text: str) -> bool:
    return len(text) == 1 and text.isascii() and not text.isalnum() and text not in '"\r\n\0'
