"""What is read only while someone is looking: an asset's model, and the readings of one of its episodes."""

from __future__ import annotations

import asyncio
import threading
import time
from collections.abc import Callable, Hashable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from functools import partial
from typing import TypeVar

from stream_damex import profile

from ..errors import UserError
from ..kafka.cluster import Cancelled
from ..payloads import RegistryUnavailable
from ..report import details
from ..report.closeup import Closeup
from ..report.expectation import Models
from ..report.history import Episode
from .source import Reader, Source

_Result = TypeVar("_Result")

_ASSETS_KEPT = 16
_MODEL_SECONDS = 60
_RETRY_SECONDS = 5
_MOMENT_SECONDS = 0.3


@dataclass(eq=False)
class Look:
    """What has been read about one asset."""

    learned: details.Json | None = None
    models: Models = field(default_factory=dict)
    due: float = 0.0
    """When to read the model again."""
    episode: Episode | None = None
    key: object = None
    """What the closeup was made for. An episode's blames change when it ends."""
    reader: Reader | None = None
    position: int = 0
    trouble: str | None = None
    task: asyncio.Task[None] | None = None

    @property
    def ready(self) -> bool:
        """Whether it has a model that can say what a sensor should read."""
        return any(model.ready_ for model in self.models.values())

    def drop_closeup(self) -> None:
        if self.episode:
            self.episode.closeup = None
        self.episode = self.key = None


class Closeups:
    def __init__(self, source: Source) -> None:
        self._source, self._intake = source, source.intake
        self._looks: dict[str, Look] = {}
        # Threads of their own, so that many slow reads cannot keep the source from being followed.
        self._threads = ThreadPoolExecutor(2)
        self._cancel = threading.Event()

    async def look(self, name: str, episode: Episode | None) -> Look:
        """What can be had in a moment. The rest goes on being read in the background."""
        look = self._looks[name] = self._looks.pop(name, Look())
        if len(self._looks) > _ASSETS_KEPT:
            oldest = self._looks.pop(next(iter(self._looks)))
            if oldest.task:
                oldest.task.cancel()
            oldest.drop_closeup()
        if look.task is None or look.task.done():
            look.task = asyncio.create_task(self._update(name, look, episode))
            await asyncio.wait([look.task], timeout=_MOMENT_SECONDS)
        return look

    def close(self) -> None:
        self._cancel.set()
        self._threads.shutdown(cancel_futures=True)

    async def _update(self, name: str, look: Look, episode: Episode | None) -> None:
        if name not in self._intake.sources:
            return
        asset, partition = self._intake.sources[name]
        try:
            if time.monotonic() >= look.due:
                trend = self._intake.report.trends.get(name)
                key = trend.group if trend and trend.group else asset
                work = self._threads.submit(
                    self._until_closed, partial(self._read_model, asset, partition, key)
                )
                look.models, look.learned = await asyncio.wrap_future(work)
                look.due = time.monotonic() + (
                    _MODEL_SECONDS if look.learned["profiles"] and look.ready else _RETRY_SECONDS
                )
            if episode and episode.finding.blames and episode.first is not None:
                await self._read_episode(look, episode, asset, partition)
            look.trouble = None
        except (UserError, RegistryUnavailable, Cancelled) as error:
            look.trouble, look.key = str(error), None
            await asyncio.sleep(_RETRY_SECONDS)

    def _until_closed(self, read: Callable[[], _Result]) -> _Result:
        """For a read that nothing can interrupt, and that may wait for a broker or a transaction without
        end. It has a daemon thread, which `close` leaves behind."""
        outcome: Future[_Result] = Future()

        def attempt() -> None:
            try:
                outcome.set_result(read())
            except Exception as error:
                outcome.set_exception(error)

        threading.Thread(target=attempt, daemon=True).start()
        while not wait([outcome], _MOMENT_SECONDS).done:
            if self._cancel.is_set():
                raise Cancelled
        return outcome.result()

    def _read_model(self, asset: str, partition: int, key: Hashable) -> tuple[Models, details.Json]:
        try:
            fleet = self._source.fleet(partition, str(key))
        except UserError as error:
            return {}, details.learned(asset, key, {}) | {"unlearned": f"No profile, because {error}."}
        if key not in fleet:
            # Until its first snapshot, the baseline is the best there is to say what it should read.
            return profile.starting_points(fleet), details.learned(asset, key, {})
        return fleet.detectors(key), details.learned(asset, key, fleet.detectors(key))

    async def _read_episode(self, look: Look, episode: Episode, asset: str, partition: int) -> None:
        (first, last), number = episode.shown, episode.last_shown
        key = episode, episode.finding.score, look.ready
        closeup = episode.closeup if look.key == key else None
        if closeup is None:
            closeup = Closeup(episode.finding.blames, look.models)
            look.reader, look.position = self._source.reader(), first
        if look.position > last:
            return
        assert look.reader
        batches = look.reader(asset, partition, look.position, last + 1, self._cancel)
        while (records := await asyncio.wrap_future(self._threads.submit(next, batches, None))) is not None:
            closeup.add(records, look.models)
        look.drop_closeup()
        look.episode, look.key, look.position = episode, key, last + 1
        episode.take_closeup(closeup, number)
