"""Keeping a `Report` up to date with the topics."""

from __future__ import annotations

import asyncio
import math
import threading
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from functools import partial
from typing import TypeVar

from confluent_kafka import Message

from stream_damex import Fleet

from ..kafka.cluster import Cluster
from ..kafka.cluster.tail import Tail
from ..kafka.commands.verdict import send_verdict
from ..kafka.messages.control import Verdict
from ..kafka.restoring.stored import read_fleet
from ..payloads import RegistryUnavailable
from ..records import Records
from ..report import overview
from ..report.contents import rows_by_asset
from ..report.history import History
from ..report.intake import NO_UPDATES, InputReader, Intake
from ..wording import counted
from .source import Reader, Source

_Item = TypeVar("_Item")

_POLL_SECONDS = 0.1
_ALARM_BATCH = 500
# A batch costs a fixed amount for each asset in it, so a large fleet's backlog is best read in large ones.
_BATCH_PER_ASSET, _SMALLEST_BATCH, _LARGEST_BATCH = 30, 5000, 30_000
# By default, each reader would fetch 64 MB ahead, and take several times that to hold it.
_PREFETCH = {"queued.max.messages.kbytes": 4096}
# Once caught up, a task rests this many times as long as it worked. Charts can wait, and alarms cannot.
_REST = 6
_LEAST_REST_SECONDS = 0.3
_TURN_SECONDS = 0.005
_BEHIND_SECONDS = 30


class TopicSource(Source):
    """Each topic has a task of its own, so that no backlog of scores or readings holds up an alarm."""

    def __init__(self, cluster: Cluster) -> None:
        super().__init__(Intake.of_topics(cluster.settings))
        self._cluster = cluster
        self._settings, topics = cluster.settings, cluster.topics
        self._tails = self._alarms, self._verdicts, self._scores, self._input = tuple(
            Tail(cluster.clients.reader(defaults=_PREFETCH), topic)
            for topic in (topics.alarms, topics.resets, topics.scores, topics.input)
        )
        # A deployment may lack this topic, or the right to read it. The page goes on without.
        self._updates = Tail(cluster.clients.reader(defaults=_PREFETCH), topics.updates)
        # The allocator keeps for each thread the most that it ever used, so each large topic has its own.
        self._threads = {tail: ThreadPoolExecutor(1) for tail in (self._scores, self._input)}
        self._alarms_read = -math.inf
        """When the last poll of the alarms began that found nothing more to read."""
        self._registry_trouble: str | None = None
        self._forgotten = 0

    async def read(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._follow_updates())
            for follow in self._follow_alarms, self._follow_verdicts, self._follow_scores, self._follow_input:
                tasks.create_task(follow())

    def close(self) -> None:
        with ExitStack() as stack:
            for tail in *self._tails, self._updates:
                stack.enter_context(closing(tail))
            for thread in self._threads.values():
                stack.enter_context(thread)

    @property
    def trouble(self) -> str | None:
        return next((tail.trouble for tail in self._tails if tail.trouble), self._registry_trouble)

    def heard(self, asset: History) -> str:
        knows_scores = self._scores.reached > time.time() - _BEHIND_SECONDS
        return overview.last_heard(asset, time.time()) if knows_scores else ""

    def fleet(self, partition: int, key: str) -> Fleet:
        return read_fleet(self._settings, only=(partition, key))

    def reader(self) -> Reader:
        return partial(self._records, InputReader(self._settings))

    def send_verdict(self, verdict: Verdict) -> int:
        return send_verdict(
            self._cluster, verdict.alarm, verdict.verdict, verdict.everywhere, verdict.by, verdict.note
        )

    def notes(self) -> list[str]:
        notes = self.intake.notes()
        if (
            not self.trouble
            and min(self._scores.reached, self._input.reached) < time.time() - _BEHIND_SECONDS
        ):
            notes.append("Catching up with the topics. Alarms come first, and the charts follow.")
        if self._updates.trouble and not self.trouble and self.report.assets:
            notes.append(f"{NO_UPDATES}: {self._updates.trouble}.")
        if self._forgotten:
            notes.append(
                f"Past max_assets, the longest silent are left out: {counted(self._forgotten, 'asset')}."
            )
        return notes

    async def _follow_alarms(self) -> None:
        while True:
            began = time.monotonic()
            messages = await asyncio.to_thread(self._alarms.poll, _ALARM_BATCH, _POLL_SECONDS)
            self.intake.add_alarms(messages)
            if len(messages) < _ALARM_BATCH and (self.knows_alarms or self._alarms.reached == math.inf):
                self._alarms_read, self.knows_alarms = began, True

    async def _follow_updates(self) -> None:
        while True:
            self.intake.add_alarms(await asyncio.to_thread(self._updates.poll, _ALARM_BATCH, _POLL_SECONDS))

    async def _follow_verdicts(self) -> None:
        while True:
            self.intake.add_verdicts(
                await asyncio.to_thread(self._verdicts.poll, _ALARM_BATCH, _POLL_SECONDS)
            )

    async def _poll(self, tail: Tail) -> tuple[list[Message], bool]:
        """The next batch, and whether it is a full one."""
        most = min(max(_BATCH_PER_ASSET * len(self.intake.sources), _SMALLEST_BATCH), _LARGEST_BATCH)
        messages = await asyncio.wrap_future(self._threads[tail].submit(tail.poll, most, _POLL_SECONDS))
        return messages, len(messages) == most

    async def _follow_scores(self) -> None:
        while True:
            messages, has_more = await self._poll(self._scores)
            # A history needs its events before their scores, and one commit brings both.
            polled = time.monotonic()
            while self._alarms_read < polled:
                await asyncio.sleep(_POLL_SECONDS / 4)
            worked = time.thread_time()
            assets, columns = self.intake.scores(messages)
            async for asset, rows in _in_turns(rows_by_asset(assets)):
                self.report.add_scores([asset] * len(rows), *(column[rows] for column in columns))
            self._forget_some()
            if not has_more:
                await _rest(worked)

    async def _follow_input(self) -> None:
        readers: dict[int, InputReader] = defaultdict(lambda: InputReader(self._settings))
        while True:
            messages, has_more = await self._poll(self._input)
            worked = time.thread_time()
            by_partition: dict[int, list[Message]] = defaultdict(list)
            for message in messages:
                by_partition[message.partition() or 0].append(message)
            for partition, own in by_partition.items():
                await self._add_trends(readers[partition], partition, own)
            if not has_more:
                await _rest(worked)

    async def _add_trends(self, reader: InputReader, partition: int, messages: list[Message]) -> None:
        while True:
            try:
                work = self._threads[self._input].submit(lambda: list(reader.records(messages)))
                batches = await asyncio.wrap_future(work)
                break
            except RegistryUnavailable as error:
                self._registry_trouble = f"cannot read the input for its trends: {error}"
                await asyncio.sleep(1)
        self._registry_trouble = None
        for records in batches:
            async for asset, rows in _in_turns(rows_by_asset(records.assets)):
                if (
                    self.intake.knows(asset, partition)
                    or len(self.intake.sources) < self._settings.max_assets
                ):
                    self.report.add_trend(self.intake.name(asset, partition), records, rows)

    def _records(
        self, reader: InputReader, asset: str, partition: int, start: int, end: int, cancel: threading.Event
    ) -> Iterator[Records]:
        cluster, topic = self._cluster, self._cluster.topics.input
        with cluster.errors("read the episode's records"):
            oldest, newest = cluster.span(topic, partition)
            for batch in cluster.read(topic, partition, max(start, oldest), min(end, newest), cancel):
                for records in reader.records(batch):
                    yield records.take([row for row, name in enumerate(records.assets) if name == asset])

    def _forget_some(self) -> None:
        if (excess := len(self.intake.sources) - self._settings.max_assets) > 0:

            def worth(name: str) -> tuple[bool, float]:
                asset = self.report.assets.get(name)
                if asset is None:
                    return False, -math.inf
                heard = 0 if math.isnan(asset.heard) else asset.heard
                return bool(asset.open_episode or asset.changed), heard

            for name in sorted(self.intake.sources, key=worth)[:excess]:
                self.intake.forget(name)
            self._forgotten += excess


async def _in_turns(items: Iterable[_Item]) -> AsyncIterator[_Item]:
    """Lets the other tasks run every few milliseconds."""
    turn = time.monotonic()
    for item in items:
        yield item
        if time.monotonic() - turn > _TURN_SECONDS:
            await asyncio.sleep(0)
            turn = time.monotonic()


async def _rest(since: float) -> None:
    await asyncio.sleep(max(_LEAST_REST_SECONDS, _REST * (time.thread_time() - since)))
