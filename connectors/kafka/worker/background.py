"""The work that waits on the cluster, in threads, so that the main loop never has to."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import TypeVar
from weakref import WeakValueDictionary

from confluent_kafka import KafkaException

from stream_damex import Fleet

from ...errors import UserError
from ...logs import Warnings
from ...payloads import RegistryUnavailable
from ..cluster import Cancelled, Cluster
from ..cluster.clients import TIMEOUT, reason
from ..messages.control import ControlReader
from ..partition.scorer import Scorer
from ..restoring.gaps import RECOVER
from ..restoring.restore import Restore

RETRY_SECONDS = 0.5
# Restores mostly wait for the network. More at once would only hold more snapshots in memory.
_RESTORES_AT_ONCE = 4
_LAYOUT_SECONDS = 10
_SURVEY_SECONDS = 2
# Data is still coming if some has within this time.
_READING_SECONDS = 5

_Result = TypeVar("_Result")


class Background:
    """Restores partitions, follows the control log, and watches the input topic and the group."""

    def __init__(self, cluster: Cluster, template: Fleet) -> None:
        self._cluster = cluster
        self._template = template
        self._warnings = Warnings()
        self._closing = threading.Event()
        self._pool = ThreadPoolExecutor(_RESTORES_AT_ONCE + 2, "stream-damex")
        self._restores: dict[int, tuple[Future[Scorer], threading.Event]] = {}
        self._attempts: WeakValueDictionary[threading.Event, Restore] = WeakValueDictionary()
        """By the event that cancels each."""
        self._failing: set[int] = set()
        self.layout = cluster.layout()
        self.assigned: frozenset[int] = frozenset()
        """The worker's partitions, which it sets."""
        self.spans: dict[int, tuple[int, int]] = {}
        """For each, the group's offset and the input's end. The worker's own reader may be stuck."""
        self.joining: str | None = None
        """A member's id to look for in the group, which the worker sets."""
        self.joined: str | None = None
        """That id, once it has been found there."""
        self._heard = time.monotonic()
        self.control_reader = ControlReader(cluster, self._closing)
        # The survey has its own thread, since whatever holds up the others must still show as lag.
        self._watches = [
            self._pool.submit(self._retrying, "reach the cluster", self._keep_watch, self._closing),
            self._pool.submit(self._keep_surveying),
        ]

    @property
    def restoring(self) -> list[int]:
        return list(self._restores)

    @property
    def getting_on(self) -> list[int]:
        """The partitions whose restores are merely long: models are being built, or data is coming.

        One whose call has failed counts only while it works. The others may be waiting for their turn.
        """
        working = {
            p
            for p, (_, cancel) in self._restores.items()
            if (restore := self._attempts.get(cancel)) and restore.working
        }
        moving = working or time.monotonic() - self._cluster.last_read < _READING_SECONDS
        return [p for p in self._restores if p in working or (moving and p not in self._failing)]

    @property
    def in_touch(self) -> bool:
        """Whether the cluster has answered lately. An idle worker has no other way to know."""
        return time.monotonic() - self._heard < 2 * TIMEOUT

    def restore(self, partition: int) -> None:
        cancel = threading.Event()
        self._failing.discard(partition)

        def attempt() -> Scorer:
            try:
                restore = Restore(self._cluster, self.control_reader, partition, cancel)
                self._attempts[cancel] = restore
                return restore.run(self._template)
            except (KafkaException, RegistryUnavailable):
                self._failing.add(partition)
                raise

        doing = f"restore partition {partition}"
        self._restores[partition] = self._pool.submit(self._retrying, doing, attempt, cancel), cancel

    def cancel(self, partition: int) -> None:
        if partition in self._restores:
            self._restores.pop(partition)[1].set()

    def finished(self) -> list[Scorer]:
        """The scorers restored since the last call. It raises whatever stopped a thread."""
        for watch in self._watches:
            if watch.done():
                watch.result()
        done = [partition for partition, (future, _) in self._restores.items() if future.done()]
        return [self._restores.pop(partition)[0].result() for partition in done]

    def close(self) -> None:
        self._closing.set()
        for partition in list(self._restores):
            self.cancel(partition)
        self._pool.shutdown(cancel_futures=True)

    def _keep_watch(self) -> None:
        checked = time.monotonic()
        while not self._closing.wait(RETRY_SECONDS):
            self._cluster.drain()
            if time.monotonic() - checked > _LAYOUT_SECONDS:
                self._check_layout()
                checked = time.monotonic()
            try:
                self.control_reader.refresh()
            except KafkaException:
                self._check_layout()
                raise
            self._heard = time.monotonic()
            if (member := self.joining) and member != self.joined and member in self._cluster.members():
                self.joined = member

    def _keep_surveying(self) -> None:
        while not self._closing.wait(_SURVEY_SECONDS):
            self._survey()

    def _survey(self) -> None:
        cluster, assigned = self._cluster, self.assigned
        self.spans = {partition: span for partition, span in self.spans.items() if partition in assigned}
        for partition in assigned:
            # One partition without a leader must not hide the others.
            with suppress(KafkaException):
                first, end = cluster.span(cluster.topics.input, partition, stable=True)
                offset = (
                    cluster.committed(partition, stable=False).offset if partition in self._restores else 0
                )
                self.spans[partition] = max(offset, first), end
                self._heard = time.monotonic()
            if self._closing.is_set():
                return

    def _check_layout(self) -> None:
        layout = self._cluster.layout()
        if layout.input_id != self.layout.input_id:
            raise UserError(f"the input topic {self._cluster.topics.input!r} was created again; {RECOVER}")
        self.layout = layout

    def _retrying(self, doing: str, attempt: Callable[[], _Result], cancel: threading.Event) -> _Result:
        while not cancel.is_set():
            try:
                return attempt()
            except KafkaException as error:
                self._cluster.raise_if_permanent(reason(error), doing)
                self._warnings.warn(doing, f"cannot {doing} yet, and will keep trying: {reason(error).str()}")
            except RegistryUnavailable as error:
                self._warnings.warn(doing, f"cannot {doing} yet, and will keep trying: {error}")
            cancel.wait(RETRY_SECONDS)
        raise Cancelled
