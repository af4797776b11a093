"""What the live page needs of whatever holds the scores: Kafka's topics, or the store of a watched folder."""

from __future__ import annotations

import asyncio
import copy
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator

from stream_damex import Fleet

from ..kafka.messages.control import Verdict
from ..records import Records
from ..report.history import History
from ..report.intake import Intake
from ..report.peers import compare

Reader = Callable[[str, int, int, int, threading.Event], Iterator[Records]]
"""Given an asset, its partition, a start and an end position and an event that cancels, gives its records."""

_COMPARE_REST, _COMPARE_SECONDS = 30, 3


class Source(ABC):
    """`fleet`, `send_verdict` and a reader may wait, and are called in threads. The rest are not."""

    def __init__(self, intake: Intake) -> None:
        self.intake, self.report = intake, intake.report
        self.knows_alarms = False
        """Whether the alarms have been read to their end, so that no news is good news."""

    async def follow(self) -> None:
        """Keeps the report up to date, until it is cancelled."""
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self.read())
            tasks.create_task(self._compare())

    @property
    def trouble(self) -> str | None:
        """Why the report is not up to date."""
        return None

    @abstractmethod
    async def read(self) -> None:
        """Hands alarms, verdicts, scores and readings to the intake as they come."""

    @abstractmethod
    def notes(self) -> list[str]: ...

    @abstractmethod
    def heard(self, asset: History) -> str:
        """When it was last heard from, as HTML."""

    @abstractmethod
    def fleet(self, partition: int, key: str) -> Fleet:
        """One that has the latest saved model of this key, if there is one."""

    @abstractmethod
    def reader(self) -> Reader:
        """For consecutive stretches of one asset's records."""

    @abstractmethod
    def send_verdict(self, verdict: Verdict) -> int:
        """Stores it, and returns the number of the request."""

    async def _compare(self) -> None:
        compared = 0
        while True:
            began = time.monotonic()
            if compared != (compared := sum(trend.records for trend in self.report.trends.values())):
                # A trend replaces its arrays and never changes them, so a shallow copy holds still.
                trends = {name: copy.copy(trend) for name, trend in self.report.trends.items()}
                standings = await asyncio.to_thread(compare, trends, self.report.context)
                self.report.standings = {
                    name: standing
                    for name, standing in standings.items()
                    if name in self.report.trends and self.report.trends[name].records >= trends[name].records
                }
                # The trends by run do change in place, so they are read in this thread.
                for name in trends:
                    self.report.find_drift(name)
                    await asyncio.sleep(0)
            await asyncio.sleep(max(_COMPARE_SECONDS, _COMPARE_REST * (time.monotonic() - began)))
