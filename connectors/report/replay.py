"""Scoring records a second time, to have each asset's model as it was at the peak of each episode."""

from __future__ import annotations

from collections.abc import Hashable, Mapping

from stream_damex import Fleet, profile

from ..records import Records
from .expectation import Models


class Replay:
    """By the last record a model has moved on to other conditions, and may have learned the fault."""

    def __init__(
        self, start: Fleet, keys: Mapping[Hashable, Hashable], needed: Mapping[Hashable, int]
    ) -> None:
        """`start` is the fleet before the first record, and `keys` has each asset's key in it. `needed` has
        the last row that will be asked for, by key. No other record is scored again."""
        self._fleet, self.needed = start, needed
        self._ends = {asset: needed.get(key, 0) for asset, key in keys.items()}
        self._batch: Records | None = None
        self._start = self._scored = 0

    def take(self, records: Records) -> None:
        """The next records. They are scored only as far as is asked for, or once more follow."""
        if self._batch is not None:
            self._score(len(self._batch))
            self._start += len(self._batch)
        self._batch, self._scored = records, 0

    def models(self, key: Hashable, row: int) -> Models:
        """Just before this row of the input, or as near as the batch goes. Ask in order of rows."""
        self._score(row - self._start)
        return self._fleet.detectors(key) if key in self._fleet else profile.starting_points(self._fleet)

    def _score(self, end: int) -> None:
        if self._batch is not None and (end := min(end, len(self._batch))) > self._scored:
            assets = enumerate(self._batch.assets[self._scored : end], self._scored)
            if rows := [row for row, asset in assets if self._start + row < self._ends.get(asset, 0)]:
                self._batch.take(rows).process(self._fleet)
            self._scored = end
