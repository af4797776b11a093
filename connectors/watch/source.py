"""The live page's view of a store."""

from __future__ import annotations

import asyncio
import math
import sys
import threading
from collections.abc import Callable, Iterator

import numpy as np

from stream_damex import Fleet

from ..kafka.messages.control import Verdict
from ..live.source import Reader, Source
from ..records import Records
from ..report import overview
from ..report.history import History
from ..report.intake import Intake
from ..wording import counted
from .report import Events, problems
from .store import Store

_POLL_SECONDS = 0.1


class StoreSource(Source):
    def __init__(self, store: Store, intake: Intake, waiting: Callable[[], int]) -> None:
        """`waiting` says how many logs have yet to be scored."""
        super().__init__(intake)
        self._store, self._waiting = store, waiting
        self._shown = self._stored = 0

    def notes(self) -> list[str]:
        notes = problems(self._store)
        if waiting := self._waiting():
            notes.append(f"Scoring {counted(waiting, 'new log')}.")
        elif self._shown < self._stored:
            notes.append("Catching up with the logs scored before. Alarms come first, and the charts follow.")
        return notes

    def heard(self, asset: History) -> str:
        """By its records' times, and never overdue: logs come when someone fetches them."""
        return overview.last_record(asset, math.nan)

    def fleet(self, partition: int, key: str) -> Fleet:
        return self._store.fleet(key)

    def reader(self) -> Reader:
        return self._records

    def send_verdict(self, verdict: Verdict) -> int:
        return self._store.add_verdict(verdict)

    async def read(self) -> None:
        events = Events(self._store, self.intake)
        while True:
            # A history needs its events before their scores, so the batches are counted first.
            self._stored = self._store.batch_count()
            while events.take():
                await asyncio.sleep(0)
            self.knows_alarms = True
            if self._shown == self._stored:
                await asyncio.sleep(_POLL_SECONDS)
                continue
            # The latest is dropped only once there are later ones.
            kept = self._store.batches(self._shown + 1, sys.maxsize)
            number, batch = await asyncio.to_thread(next, kept)
            if number > self._stored:
                continue
            self.intake.name(batch.asset, 0)
            self.report.add_scores(batch.records.assets, *batch.scores)
            self.report.add_trend(batch.asset, batch.records, np.arange(len(batch.records)))
            self._shown = number
            if self.report.history(batch.asset).open_episode:
                # A log may end in the midst of an episode, which then stays open for days.
                key = batch.records.groups[-1] if batch.records.groups else batch.asset
                self.report.add_peaks(await asyncio.to_thread(self._store.fleet, key))

    def _records(self, asset: str, _: int, start: int, end: int, __: threading.Event) -> Iterator[Records]:
        query = "SELECT id FROM batches WHERE asset = ? AND position < ? AND position + count > ? ORDER BY id"
        for (number,) in self._store.rows(query, asset, end, start):
            for _number, batch in self._store.batches(number, number):  # It may have been dropped since.
                records = batch.records
                yield records.take((start <= records.positions) & (records.positions < end))
