"""From a file's chunks to records, or to the readings of a long table."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Hashable, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ...errors import UserError
from ...reading import columns, incidental
from ...reading.input_config import InputConfig
from ...records import Records
from ..cells import plain_name
from ..formats.table import FIELD
from ..notes import Notes
from ..roles.long_form import LongForm
from ..roles.plan import Plan
from ..roles.quality import bad_codes
from .clock import Clock
from .numbers import NumberColumns, encode
from .time_columns import Times

_FALLS_LOOKED_AT = 100


class Converter:
    def __init__(
        self,
        plan: Plan,
        config: InputConfig,
        clock: Clock,
        asset: str,
        carry: Collection[str],
        notes: Notes,
        units: dict[str, str],
        spellings: Mapping[str, str],
    ) -> None:
        self._plan, self._config, self._clock = plan, config, clock
        self._carry, self._notes, self._spellings = carry, notes, spellings
        self._numbers = NumberColumns(plan, config, notes, units)
        layout = plan.layout
        self.asset, self.asset_column = asset, layout.asset
        roles = (
            *layout.time,
            layout.asset,
            config.group,
            config.regime,
            *carry,
            *plan.qualities,
            *plan.maybe_series,
        )
        self.wanted = {*layout.sensors, *filter(None, roles), *(plan.long.columns if plan.long else ())}
        worded = {*plan.decimals, *plan.units, *plan.switches}
        self.numeric = set(plan.long.values if plan.long else layout.sensors) - worded
        self._seen = self.wanted | layout.left_out.keys()
        self._sensors = list(layout.sensors)
        self._last_row: tuple[float, dict[str, object]] | None = None
        self.rows = 0

    def convert(self, chunk: pa.Table) -> Records:
        config, rows = self._config, chunk.num_rows
        self._admit_new_columns(chunk.column_names)
        values = np.empty((len(self._sensors), rows))
        for place, name in enumerate(self._sensors):
            values[place] = (
                self._numbers.read(chunk[name], name, self.rows) if name in chunk.schema.names else np.nan
            )
        self._numbers.mask(values)
        self._mask_bad(chunk, values)
        assets = (
            self._names(chunk, self.asset_column, self.asset) if self.asset_column else [self.asset] * rows
        )
        records = Records(
            assets,
            tuple(map(self._plan.sensor_name, self._sensors)),
            np.ascontiguousarray(values.T),
            *self.times(chunk, assets),
            positions=np.arange(self.rows + 1, self.rows + rows + 1),
            extras={name: chunk[name].to_pylist() for name in self._carry},
        )
        if self._plan.maybe_series:
            self._watch_for_series(chunk, records.seconds)
        if config.group:
            groups = self._names(chunk, config.group, "")
            records.groups = [group or asset for group, asset in zip(groups, assets, strict=True)]
        if config.regime:
            records.regimes = self._names(chunk, config.regime, "")
        if len(blank := np.flatnonzero(np.isnan(values).all(axis=0))):
            self._count("row", "kept with no reading at all", blank)
        self.rows += rows
        return records

    def readings(self, chunk: pa.Table, form: LongForm) -> NDArray[np.float64]:
        """Each row's one value."""
        sensors = chunk[form.name] if form.name else None
        parts = (self._numbers.read(chunk[name], name, self.rows, sensors) for name in form.values)
        values = reduce(lambda first, second: np.where(np.isnan(first), second, first), parts).copy()
        self._numbers.mask(values)
        return values

    def new_columns(self, chunk: pa.Table) -> list[str]:
        """In InfluxDB's formats these are tags that the first series lack."""
        is_influx = self._plan.long and self._plan.long.name == FIELD
        new = (name for name in chunk.column_names if is_influx and name not in self._seen)
        return [
            name for name in new if columns.is_free(name, self._config) and name not in ("_start", "_stop")
        ]

    def times(self, chunk: pa.Table, series: Sequence[Hashable]) -> Times:
        timestamps, seconds = self._clock.read(chunk, series)
        if self._clock.names and len(rows := np.flatnonzero(np.isnan(seconds))):
            written = "empty" if timestamps[rows[0]] is None else repr(timestamps[rows[0]])
            self._count(
                "row", "kept with no readable time; see --time and --time-format", rows, f"{written} in "
            )
        return timestamps, seconds

    def encoded(
        self, chunk: pa.Table, column: str | None, default: str | None
    ) -> tuple[NDArray[Any], NDArray[np.int32]]:
        """A column's distinct names, and each row's index among them. With a default, gaps are told of."""
        if column is None:
            return np.array([default], object), np.zeros(chunk.num_rows, np.int32)
        distinct, codes = encode(chunk[column])
        plain = (plain_name(value)[: columns.MAX_NAME_LENGTH] for value in distinct)
        names = np.array([self._spellings.get(name, name) for name in plain], object)
        if default is not None and len(rows := np.flatnonzero((names == "")[codes])):
            is_lost = self._plan.long and column == self._plan.long.name
            outcome = ", left out" if is_lost else f", taken as {default}" if default else ""
            self._count("row", f"with no {column}{outcome}", rows)
            names[names == ""] = default
        return names, codes

    def _names(self, chunk: pa.Table, column: str, default: str) -> list[str]:
        names, codes = self.encoded(chunk, column, default)
        return names[codes].tolist()  # type: ignore[no-any-return]

    def _watch_for_series(self, chunk: pa.Table, seconds: NDArray[np.float64]) -> None:
        """In a file that is sorted by series, the first rows may all be of one."""

        def labels(row: int) -> dict[str, object]:
            return {name: chunk[name][row].as_py() for name in self._plan.maybe_series}

        last, above = self._last_row or (seconds[0], labels(0))
        self._last_row = seconds[-1], labels(len(seconds) - 1)
        for row in np.flatnonzero(np.diff(seconds, prepend=last) < 0)[:_FALLS_LOOKED_AT].tolist():
            before = labels(row - 1) if row else above
            column = next((name for name, cell in labels(row).items() if cell != before[name]), None)
            if column is None:
                continue
            place = f"row {self.rows + row + 1:,}"
            # A time that counts from a start may start again with each run of one machine.
            if len(self._sensors) == 1 and self._clock.is_dated:
                raise UserError(
                    f"the time starts again where {column!r} changes, in {place}; give --readings "
                    f"{f'{column},{self._sensors[0]}'!r} if it names sensors, or --asset {column!r}"
                )
            self._notes.count(
                "fresh start",
                f"of the time where {column} changes; if each is an asset, give --asset {column!r}",
                place,
            )

    def _mask_bad(self, chunk: pa.Table, values: NDArray[np.float64]) -> None:
        for column, (sensors, good) in self._plan.qualities.items():
            names, codes = self.encoded(chunk, column, None)
            bad = bad_codes(column, Counter([good, *names]), is_sure=True)
            if len(rows := np.flatnonzero(np.array([name in bad for name in names])[codes])):
                values[np.ix_(np.flatnonzero(np.isin(self._sensors, sensors)), rows)] = np.nan
                outcome = (
                    "taken as missing unless it is excluded"
                    if sensors
                    else "kept, as it may judge something else"
                )
                self._count("row", f"with a bad code in {column}, whose readings are {outcome}", rows)

    def _admit_new_columns(self, names: list[str]) -> None:
        config = self._config
        for name in [name for name in names if name not in self._seen]:
            self._seen.add(name)
            why = columns.why_not_a_sensor(name, config) or incidental.why_left_out(name, config)
            self._notes.count("late field", f"left out as {why}" if why else "taken as sensors", name)
            if not why:
                self._sensors.append(name)
        if len(self._sensors) > config.max_sensors:
            raise UserError(
                f"it has over {config.max_sensors:,} sensors; choose some with --sensors, "
                "or raise input.max_sensors in a --config file"
            )

    def _count(self, noun: str, fault: str, rows: NDArray[np.intp], what: str = "") -> None:
        self._notes.count(noun, fault, f"{what}row {self.rows + rows[0] + 1:,}", len(rows))
