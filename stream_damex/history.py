"""A baseline's history, kept so that any stretch of it can be replayed.

Every record has a position: one integer that sorts by asset, and then by the order of the asset's records.
A stretch of one asset's records is therefore a `range` of positions, however the assets were interleaved.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import compress, pairwise
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from . import labels
from .ranks import Floats
from .readings import Names

Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]
Choice = Callable[[Sequence[Hashable], Integers, Floats], Flags]
"""Picks rows of a batch by their assets, their numbers within those assets (from 0) and their times."""

# Each asset has this many positions to itself.
_POSITIONS_PER_ASSET = 2**40
# A pause in time ends a run if it is longer than so many records before it took altogether.
_GAP_RECORDS = 256


@dataclass(frozen=True)
class Batch:
    """Records in input order."""

    positions: Integers
    values: Floats
    sensors: Names
    regimes: list[Any] | None
    times: Floats
    kept: Flags
    """The records that the user says are healthy."""

    def take(self, rows: Flags) -> Batch:
        regimes = None if self.regimes is None else list(compress(self.regimes, rows))
        return Batch(
            self.positions[rows], self.values[rows], self.sensors, regimes, self.times[rows], self.kept[rows]
        )

    def within(self, stretch: range) -> Flags:
        return (self.positions >= stretch.start) & (self.positions < stretch.stop)


class Store(Protocol):
    """Where the batches wait: a list, or a file for a history that is too long for memory."""

    def append(self, batch: Batch, /) -> None: ...

    def __iter__(self) -> Iterator[Batch]: ...


@dataclass
class _Timeline:
    """Where one asset's runs begin, and the stretches that the user left out."""

    end: int
    """The position of the asset's next record."""
    borders: list[tuple[int, bool]] = field(default_factory=list)
    """Each is a position, and whether the records from there on are left out."""
    latest_times: Floats = field(default_factory=lambda: np.full(_GAP_RECORDS + 1, np.nan))

    def extend(self, times: Floats, left_out: Flags) -> None:
        clock = np.concatenate([self.latest_times, times])
        previous, long_before = clock[_GAP_RECORDS:-1], clock[: len(times)]
        span = np.abs(previous - long_before)
        begins = (np.abs(times - previous) > span) & (span > 0)
        begins[0] |= not self.borders or left_out[0] != self.borders[-1][1]
        begins[1:] |= left_out[1:] != left_out[:-1]
        self.borders += [(self.end + row, bool(left_out[row])) for row in np.flatnonzero(begins).tolist()]
        self.end += len(times)
        self.latest_times = clock[len(times) :].copy()

    def runs(self) -> list[range]:
        pairs = pairwise([*self.borders, (self.end, True)])
        return [range(start, stop) for (start, left_out), (stop, _) in pairs if not left_out]


class History:
    """Beside the store, it takes memory only for each asset and each run."""

    def __init__(self, store: Store, keep: Choice, leave_out: Choice) -> None:
        self._store, self._keep, self._leave_out = store, keep, leave_out
        self._timelines: dict[Hashable, _Timeline] = {}

    def add(
        self,
        assets: Sequence[Hashable],
        values: Floats,
        sensors: Names,
        regimes: list[Any] | None,
        times: Floats,
    ) -> None:
        rows_of: dict[Hashable, list[int]] = {}
        for row, asset in enumerate(assets):
            rows_of.setdefault(asset if type(asset) is str else labels.name(asset), []).append(row)
        positions = np.empty(len(values), np.int64)
        for asset, rows in rows_of.items():
            if asset not in self._timelines:
                self._timelines[asset] = _Timeline(len(self._timelines) * _POSITIONS_PER_ASSET)
            positions[rows] = self._timelines[asset].end + np.arange(len(rows))
        numbers = positions % _POSITIONS_PER_ASSET
        left_out, kept = self._leave_out(assets, numbers, times), self._keep(assets, numbers, times)
        for asset, rows in rows_of.items():
            self._timelines[asset].extend(times[rows], left_out[rows])
        self._store.append(Batch(positions, values, sensors, regimes, times, kept))

    @property
    def assets(self) -> list[Hashable]:
        return list(self._timelines)

    def runs(self, less: Sequence[range] = ()) -> list[range]:
        """In order. A run ends with its asset, at a long gap in time, or where the user left records out.

        `less` are stretches to take out too. Each lies within one run, and they do not overlap.
        """
        runs = [run for timeline in self._timelines.values() for run in timeline.runs()]
        edges = sorted(edge for stretch in (*runs, *less) for edge in (stretch.start, stretch.stop))
        return [
            range(start, stop) for start, stop in zip(edges[::2], edges[1::2], strict=True) if start < stop
        ]

    def locate(self, stretch: range) -> tuple[Hashable, range]:
        """Its asset, and the numbers of its records within that asset."""
        asset, first = divmod(stretch.start, _POSITIONS_PER_ASSET)
        return self.assets[asset], range(first, first + len(stretch))

    def replay(self, stretches: Sequence[range]) -> Iterator[Batch]:
        """The records of these stretches, which must be in order and must not overlap."""
        edges = np.array([(stretch.start, stretch.stop) for stretch in stretches], np.int64).ravel()
        for batch in self._store:
            inside = np.searchsorted(edges, batch.positions, "right") % 2 == 1
            if inside.any():
                yield batch if inside.all() else batch.take(inside)
