"""Gathers the readings of one or more long tables, and gives them back as records in time order."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import ExitStack
from itertools import chain

import msgspec
import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ...errors import UserError
from ...reading.input_config import InputConfig
from ...records import MAX_CELLS, Records
from ..conversion.converter import Converter
from ..roles.long_form import LongForm
from .catalogue import Catalogue
from .joining import choose_interval, records_of
from .series import Series
from .sorting import Sorter

_ROWS = 250_000
"""At a time. The first so many are the evidence for the series and the interval."""
_MOST_SERIES = 500_000


class Pool:
    def __init__(self, form: LongForm, config: InputConfig, carry: Collection[str], stack: ExitStack) -> None:
        self.form, self._config, self._carry = form, config, carry
        self._sorter = Sorter(stack)
        self._series: dict[Series, int] = {}
        self._readings: Counter[int] = Counter()
        self._numbers: Counter[int] = Counter()
        self._rows = 0
        self._first_file: Converter | None = None
        self._first_end = -np.inf

    def add(self, chunk: pa.Table, file: Converter) -> None:
        series = self._identify(chunk, file)
        values = file.readings(chunk, self.form)
        timestamps, seconds = file.times(chunk, series.tolist())
        self._readings.update(_tally(series))
        self._numbers.update(_tally(series[~np.isnan(values)]))
        self._first_file = self._first_file or file
        if file is self._first_file:
            self._first_end = np.fmax.reduce(seconds, initial=self._first_end)
        labels = zip(timestamps, *(chunk[name].to_pylist() for name in self._carry), strict=True)
        rows = np.arange(1, len(series) + 1)
        columns = {"row": self._rows + rows, "position": file.rows + rows, "series": series, "value": values}
        packed = pa.array(list(map(msgspec.msgpack.encode, labels)), pa.binary())
        self._sorter.add(
            pa.table({"seconds": pa.array(seconds, from_pandas=True), **columns, "labels": packed})
        )
        self._rows += len(series)
        file.rows += len(series)

    def _identify(self, chunk: pa.Table, file: Converter) -> NDArray[np.int32]:
        form, config = self.form, self._config
        tags = [*form.tags, *file.new_columns(chunk)]
        parts = [
            file.encoded(chunk, file.asset_column, file.asset),
            *(file.encoded(chunk, name, "") for name in (config.group, config.regime, form.name)),
            *(file.encoded(chunk, name, None) for name in (*form.qualities, *tags)),
        ]
        combined = np.zeros(chunk.num_rows, np.int64)
        for names, codes in parts:
            if len(names) > 1:
                combined = (
                    pa.array(combined * len(names) + codes).dictionary_encode().indices.to_numpy().astype(int)
                )
        _, firsts, which = np.unique(combined, return_index=True, return_inverse=True)
        found = []
        for asset, group, regime, name, *rest in zip(
            *(names[codes[firsts]] for names, codes in parts), strict=True
        ):
            qualities, values = rest[: len(form.qualities)], rest[len(form.qualities) :]
            own = tuple((tag, value) for tag, value in zip(tags, values, strict=True) if value)
            series = Series(asset, group, regime, name, own, tuple(qualities))
            found.append(self._series.setdefault(series, len(self._series)))
        if len(self._series) > _MOST_SERIES:
            raise UserError(
                f"it has over {_MOST_SERIES:,} series; check --readings, or --exclude the columns that name "
                f"no series, among {', '.join((*tags, *form.qualities))}"
            )
        return np.array(found, np.int32)[which]

    def finish(self, has_asset: bool) -> tuple[Catalogue, tuple[float, float]]:
        """What the series are, and the interval and hold that suit them."""
        tables = self._sorter.sorted(_ROWS)
        if (head := next(tables, None)) is None:
            raise UserError("it has no readings")
        self._tables = chain([head], tables)
        early, seconds = head["series"].to_numpy(), head["seconds"].to_numpy()
        counts = [(self._readings[n], self._numbers[n]) for n in range(len(self._series))]
        self._catalogue = found = Catalogue(
            list(self._series), counts, early, self.form, has_asset, self._config
        )
        # Only to the end of the first file, so that a run over two days chooses as the first day's run did.
        kept = (found.sensor_of[early] >= 0) & (seconds <= self._first_end)
        return found, choose_interval(
            found.asset_of[early[kept]], found.sensor_of[early[kept]], seconds[kept]
        )

    def records(self, interval: float) -> Iterator[Records]:
        """An interval that two batches share is left for the sequencer to join."""
        rest = None
        for table in self._tables:
            table = table.filter(self._catalogue.sensor_of[table["series"].to_numpy()] >= 0)
            table = table if rest is None else pa.concat_tables([rest, table])
            seconds = table["seconds"].to_numpy()
            # The readings of the last time may go on in the next table.
            end = (int(np.searchsorted(seconds, seconds[-1])) or len(table)) if len(table) else 0
            yield from self._joined(table.slice(0, end), interval)
            rest = table.slice(end)
        if rest is not None:
            yield from self._joined(rest, interval)

    def _joined(self, table: pa.Table, interval: float) -> Iterator[Records]:
        if not len(table):
            return
        found, config = self._catalogue, self._config
        series, seconds, readings = (table[name].to_numpy() for name in ("series", "seconds", "value"))
        sensors = found.sensor_of[series]
        records, firsts = records_of(
            found.asset_of[series], found.regime_of[series], sensors, seconds, interval
        )
        good = np.flatnonzero(~np.isnan(readings) & ~found.is_bad[series])
        good = good[np.argsort(records[good], kind="stable")]
        step = MAX_CELLS // len(found.sensors) + 1
        edges = np.searchsorted(records[good], np.arange(0, len(firsts) + step, step))
        for part, start in enumerate(range(0, len(firsts), step)):
            rows, cells = firsts[start : start + step], good[edges[part] : edges[part + 1]]
            values = np.full((len(rows), len(found.sensors)), np.nan)
            values[records[cells] - start, sensors[cells]] = readings[cells]  # The last one wins.
            labels = map(msgspec.msgpack.decode, table["labels"].take(rows).to_pylist())
            timestamps, *extras = map(list, zip(*labels, strict=True))
            yield Records(
                found.assets[series[rows]].tolist(),
                found.sensors,
                values,
                timestamps,
                seconds[rows],
                table["position"].take(rows).to_numpy(),
                found.groups[series[rows]].tolist() if config.group else None,
                found.regimes[series[rows]].tolist() if config.regime else None,
                dict(zip(self._carry, extras, strict=True)),
            )


def _tally(series: NDArray[np.int32]) -> dict[int, int]:
    found, counts = np.unique(series, return_counts=True)
    return dict(zip(found.tolist(), counts.tolist(), strict=True))
