"""The worker's main loop.

A partition that the group gives us is first *restoring*, in `Background`. It then has a `Task`, which is
*running*, or *waiting* for the Schema Registry or for models that are sent to it. Only running partitions are
read. A partition leaves any state when it is revoked or lost.

The group's member fetches nothing. A separate reader does, at offsets that we give it, so that a rebalance
never lands in the middle of a batch, and nothing depends on how pausing and seeking interleave.
"""

import threading
import time
from collections import defaultdict
from collections.abc import Container
from contextlib import ExitStack, closing

from confluent_kafka import OFFSET_END, Consumer, KafkaError, TopicPartition

from stream_damex import Fleet

from ...config import Settings
from ...errors import UserError
from ...logs import log
from ...metrics import Metrics, serving
from ..cluster import Cluster
from ..partition.outbox import Outbox
from .background import Background
from .commit import AtLeastOnce, CommitFailed, ExactlyOnce
from .intake import Intake
from .lag import Lag
from .reporting import Reporter
from .task import RECEIVING, Task
from .watchdog import Watchdog

# Only a backlog fills a batch, and a long one fetches each model into the cache for more records.
# The wait bounds what filling it adds to latency.
_BATCH_MESSAGES = 50_000
_BATCH_SECONDS = 0.05
# A score is not seen before its commit, and a commit costs the brokers a marker in every partition.
_COMMIT_SECONDS = 0.2
# Within the half minute that process supervisors commonly allow after SIGTERM.
_FAREWELL_SECONDS = 15


def serve(settings: Settings, stop: threading.Event, metrics: Metrics | None = None) -> None:
    """Score until `stop` is set. Raises UserError when the guarantee cannot be kept."""
    settings.require("bootstrap_servers", "input_topic", "group")
    template, metrics = settings.fleet(), metrics or Metrics()
    with ExitStack() as stack:
        stack.enter_context(serving(metrics, settings.metrics_host, settings.metrics_port))
        cluster = stack.enter_context(closing(Cluster(settings)))
        with cluster.errors("start"):
            cluster.create_topics()
            cluster.open_updates()
            worker = _Worker(cluster, template, metrics, stack)
            for name in cluster.thin_topics():
                log.warning(
                    "%s has fewer replicas than the input, so a lost broker can stop the workers or take "
                    "its data; add replicas with kafka-reassign-partitions",
                    name,
                )
        topics = cluster.topics
        log.info(
            "scoring %s into %s and %s, %s", topics.input, topics.scores, topics.alarms, settings.guarantee
        )
        worker.run(stop)
    log.info("stopped")


class _Worker:
    def __init__(self, cluster: Cluster, template: Fleet, metrics: Metrics, stack: ExitStack) -> None:
        self._cluster = cluster
        self._reporter = Reporter(metrics)
        self._watchdog = Watchdog()
        self._tasks: dict[int, Task] = {}
        self._lags: defaultdict[int, Lag] = defaultdict(Lag)
        self._uncommitted: dict[int, Outbox] = {}
        """Sealed outboxes. If their commit fails, nothing more is scored until they are through."""
        self._failed = False
        """Whether the last commit did."""
        self._joined = False
        self._background = stack.enter_context(closing(Background(cluster, template)))
        self._intake = stack.enter_context(closing(Intake(cluster)))
        self._member = stack.enter_context(closing(cluster.clients.member()))
        # Closing the member revokes our partitions, and after an error that must commit nothing.
        stack.callback(self._abandon)
        kind = ExactlyOnce if cluster.settings.guarantee == "exactly-once" else AtLeastOnce
        self._committer = stack.enter_context(closing(kind(cluster, self._member, metrics.commit_seconds)))

    def run(self, stop: threading.Event) -> None:
        self._member.subscribe([self._cluster.topics.input], self._on_assign, self._on_revoke, self._on_lost)
        next_commit = 0.0
        while not stop.is_set():
            self._poll_member()
            if self._committer.done():
                self._finish_commit()
            if self._start_restored() or self._stalled or not self._room_to_read():
                next_commit = 0.0
            if time.monotonic() < next_commit:
                self._score()
                continue
            if self._committer.done(_COMMIT_SECONDS):
                self._begin_commit()
                next_commit = time.monotonic() + _COMMIT_SECONDS
            self._report()
        self._farewell()

    @property
    def _stalled(self) -> bool:
        return self._failed and bool(self._uncommitted)

    def _farewell(self) -> None:
        """Commit, and save what time allows, so that the next owner has little or nothing to replay."""
        self._reporter.metrics.report("stopping")
        deadline = time.monotonic() + _FAREWELL_SECONDS
        self._finish_commit()
        if self._background.in_touch:
            self._commit()
        while self._uncommitted or any(task.scorer.models.schedule.oldest for task in self._tasks.values()):
            if time.monotonic() >= deadline or not self._background.in_touch:
                log.info("no time to save every model; the next owner will replay the rest")
                break
            self._poll_member()
            self._commit(saving=self._tasks)

    def _abandon(self) -> None:
        self._tasks.clear()
        self._uncommitted.clear()

    def _poll_member(self) -> None:
        for message in self._member.consume(100, 0):
            if error := message.error():
                self._cluster.raise_if_permanent(error, "join the group")
                if error.fatal() or error == KafkaError._FATAL:
                    raise UserError(f"the group has refused this worker: {error.str()}; see docs/running.md")
                self._reporter.warn(error.code(), f"consumer group: {error.str()}")

    def _on_assign(self, member: Consumer, partitions: list[TopicPartition]) -> None:
        member.incremental_assign([TopicPartition(p.topic, p.partition, OFFSET_END) for p in partitions])
        member.pause(partitions)
        self._joined = True
        for assigned in partitions:
            self._background.restore(assigned.partition)

    def _on_revoke(self, _: Consumer, partitions: list[TopicPartition]) -> None:
        self._commit()
        # The next owner may not find records that are past their retention, as those of a backfill can be.
        deadline = time.monotonic() + _FAREWELL_SECONDS
        while time.monotonic() < deadline and not self._failed and (urgent := self._urgent(partitions)):
            self._commit(saving=urgent)
        for revoked in partitions:
            self._drop(revoked.partition)

    def _urgent(self, partitions: list[TopicPartition]) -> set[int]:
        held = self._tasks.keys() & {p.partition for p in partitions}
        return {p for p in held if self._tasks[p].scorer.models.schedule.urgent(time.time())}

    def _on_lost(self, _: Consumer, partitions: list[TopicPartition]) -> None:
        log.warning(
            "lost partitions %s: out of touch with the group for too long", [p.partition for p in partitions]
        )
        self._joined, self._background.joined = False, None
        for lost in partitions:
            self._drop(lost.partition)

    def _start_restored(self) -> bool:
        restored = self._background.finished()
        for scorer in restored:
            self._tasks[scorer.partition] = task = Task(self._cluster, scorer)
            self._advance(task)
            self._reporter.metrics.restores.inc()
        return bool(restored)

    def _drop(self, partition: int) -> None:
        self._finish_commit()
        self._background.cancel(partition)
        self._uncommitted.pop(partition, None)
        self._tasks.pop(partition, None)
        self._intake.drop(partition)

    def _restore_again(self, partition: int) -> None:
        self._drop(partition)
        self._background.restore(partition)

    def _room_to_read(self) -> int:
        scored = sum(task.scorer.outbox.messages for task in self._tasks.values())
        return max(min(self._committer.pace.messages - scored, _BATCH_MESSAGES), 0)

    def _score(self) -> None:
        running = {p: task for p, task in self._tasks.items() if not task.waiting}
        self._intake.follow({p: task.scorer.position for p, task in running.items()})
        messages, ends, errors = self._intake.read(self._room_to_read(), _BATCH_SECONDS)
        for partition, task in running.items():
            task.unscored, task.end = messages.get(partition, []), ends.get(partition, 0)
            if task.unscored:
                self._lags[partition].read(task.unscored[0])
        for task in self._tasks.values():
            self._advance(task)
        for number, error in errors.items():
            self._reporter.warn(error.code(), f"reading {self._cluster.topics.input!r}: {error.str()}")
            if number in self._tasks:
                # The restore finds out what became of our place in the input, and says what to do.
                self._restore_again(number)

    def _advance(self, task: Task) -> None:
        background = self._background
        room = self._cluster.settings.max_assets - self._assets()
        task.advance(background.control_reader.log, background.layout.partitions, room)
        if task.trouble:
            self._reporter.warn(task.waiting, f"waiting for {task.waiting}: {task.trouble}")

    def _commit(self, saving: Container[int] = ()) -> None:
        self._begin_commit(saving)
        self._finish_commit()

    def _begin_commit(self, saving: Container[int] = ()) -> None:
        """Seal the outboxes and commit them in a thread, while the next ones fill.

        The partitions that are `saving` snapshot all that they can, due or not.
        """
        self._finish_commit()
        left = 0 if self._stalled else self._committer.pace.snapshot_bytes
        for partition, task in list(self._tasks.items()):
            if partition not in self._uncommitted and (outbox := task.seal(left, partition in saving)):
                self._uncommitted[partition] = outbox
                if left > 0 >= (left := left - outbox.state_bytes):
                    # It has used up the snapshots' share, so next time it goes last.
                    self._tasks[partition] = self._tasks.pop(partition)
        if self._uncommitted:
            self._committer.begin(list(self._uncommitted.values()))

    def _finish_commit(self) -> None:
        try:
            if self._committer.finish():
                self._failed = False
                self._reporter.committed(self._uncommitted.values())
                for partition, outbox in self._uncommitted.items():
                    self._tasks[partition].committed = outbox.position
                self._uncommitted.clear()
        except CommitFailed as error:
            self._failed = True
            self._reporter.metrics.failed_commits.inc()
            self._reporter.warn("commit", f"a commit failed, and will be made good: {error}")
            # If it went through after all, writing the outboxes again would repeat them.
            if error.unknown or self._committer.pace.too_large(list(self._uncommitted.values())):
                for partition in list(self._uncommitted):
                    self._restore_again(partition)
            time.sleep(_BATCH_SECONDS)

    def _report(self) -> None:
        background, clients, tasks = self._background, self._cluster.clients, self._tasks
        # Under the newer protocol, a member that is given no partition is not told so.
        background.joining = None if self._joined else self._member.memberid()
        obstacles = {
            "cannot reach the cluster": not background.in_touch,
            "not in the consumer group": not (self._joined or background.joined),
            "restoring": background.restoring,
            "cannot commit": self._stalled,
            **{f"waiting for {task.waiting}": True for task in tasks.values() if task.waiting},
        }
        obstacle = next((name for name, there in obstacles.items() if there), self._reporter.rejecting)
        self._reporter.status(len(tasks), len(background.restoring), self._assets(), self._watch(), obstacle)
        if error := clients.last_error:
            clients.last_error = None
            self._reporter.warn(error.code(), f"Kafka: {error.str()}")

    def _watch(self) -> int:
        """Renew the clients if input is waiting in vain. Returns the lag."""
        background, restoring = self._background, self._background.restoring
        background.assigned = frozenset([*self._tasks, *restoring])
        lag, behind, waits = 0, {}, []
        for partition in self._lags.keys() - background.assigned:
            del self._lags[partition]
        for partition in background.assigned:
            committed, end = background.spans.get(partition, (0, 0))
            if task := self._tasks.get(partition):
                committed = task.committed
            # The reader's end is more recent, but takes in a source's open transaction, which is no stall.
            latest = max(end, self._intake.end(partition))
            lag += max(latest - committed, 0)
            waits.append(self._lags[partition].waiting_since(committed, latest, time.time()))
            if end > committed:
                behind[partition] = committed
        getting_on = background.getting_on
        receiving = [p for p, task in self._tasks.items() if task.waiting == RECEIVING and not self._stalled]
        if self._watchdog.observe(behind, getting_on + receiving):
            log.warning("input has waited %d s for a commit; connecting afresh", self._watchdog.seconds)
            for client in (self._cluster, self._intake, self._committer):
                client.renew()
            for partition in set(restoring).difference(getting_on):
                background.cancel(partition)
                background.restore(partition)
        self._reporter.metrics.stalled_seconds = self._watchdog.seconds
        self._reporter.metrics.waiting_since = min(filter(None, waits), default=None)
        return lag

    def _assets(self) -> int:
        return sum(len(task.scorer) for task in self._tasks.values())
