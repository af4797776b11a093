"""The batch of records that every reader produces and every command consumes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, TypeVar

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from stream_damex import Fleet, Result

Timestamp = str | int | float | None
_T = TypeVar("_T")

MAX_CELLS = 2_000_000
"""Readers keep rows times sensors of one batch near this, which is 16 MB."""


@dataclass(slots=True)
class Records:
    """Records in input order, one row each."""

    assets: list[str]
    sensors: Sequence[str]
    values: NDArray[np.float64]
    """Rows by sensors. NaN is a missing reading."""
    timestamps: list[Timestamp]
    """Each record's time as it is written to the output."""
    seconds: NDArray[np.float64]
    """The same times in seconds, for the model and for plots. NaN where there is none."""
    positions: NDArray[np.int64]
    """Where each record came from: its Kafka offset, or its row in the file."""
    groups: list[str] | None = None
    """Assets of one group share a model."""
    regimes: list[str] | None = None
    """Each regime of an asset or group has a model of its own."""
    extras: dict[str, list[object]] = field(default_factory=dict)
    """Columns that a caller asked to have carried along, such as a label. `process` never sees them."""

    def __len__(self) -> int:
        return len(self.assets)

    def take(self, rows: Sequence[int] | NDArray[np.integer] | NDArray[np.bool_] | slice) -> Records:
        """The records at these rows, given as indices, a mask or a slice."""
        index = np.arange(len(self))[rows if isinstance(rows, slice | np.ndarray) else list(rows)]
        picked: list[int] = index.tolist()

        def pick(column: list[_T]) -> list[_T]:
            return [column[row] for row in picked]

        return Records(
            assets=pick(self.assets),
            sensors=self.sensors,
            values=self.values[index],
            timestamps=pick(self.timestamps),
            seconds=self.seconds[index],
            positions=self.positions[index],
            groups=None if self.groups is None else pick(self.groups),
            regimes=None if self.regimes is None else pick(self.regimes),
            extras={name: pick(column) for name, column in self.extras.items()},
        )

    @staticmethod
    def concatenate(batches: Sequence[Records]) -> Records:
        """One or more batches from the same settings, end to end, with the union of their sensors."""
        names = dict.fromkeys(name for batch in batches for name in batch.sensors)
        places = {name: place for place, name in enumerate(names)}
        values = np.full((sum(map(len, batches)), len(places)), np.nan)
        start = 0
        for batch in batches:
            values[start : start + len(batch), [places[name] for name in batch.sensors]] = batch.values
            start += len(batch)
        first = batches[0]
        return Records(
            assets=[asset for batch in batches for asset in batch.assets],
            sensors=list(places),
            values=values,
            timestamps=[timestamp for batch in batches for timestamp in batch.timestamps],
            seconds=np.concatenate([batch.seconds for batch in batches]),
            positions=np.concatenate([batch.positions for batch in batches]),
            groups=None if first.groups is None else [g for batch in batches for g in batch.groups or ()],
            regimes=None if first.regimes is None else [r for batch in batches for r in batch.regimes or ()],
            extras={name: [x for batch in batches for x in batch.extras[name]] for name in first.extras},
        )

    def process(self, fleet: Fleet, details: bool = False) -> Result:
        """Score, then learn, every record."""
        return fleet.process_many(
            self.assets,
            self.values,
            sensors=self.sensors,
            groups=self.groups,
            regimes=self.regimes,
            times=self.seconds,
            details=details,
        )
