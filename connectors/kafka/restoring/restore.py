"""Rebuilding a partition's scorer: load the snapshots, then replay the input up to the committed offset."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import msgspec
from confluent_kafka import KafkaError, KafkaException

from stream_damex import Fleet, StateError

from ...errors import UserError
from ...logs import log
from ..cluster import Cancelled, Cluster
from ..messages import state
from ..messages.control import ControlLog, ControlReader, Delivery, Recover, Reset
from ..messages.state import Checkpoint, OffsetNote, StoredState, Unreadable
from ..partition.apply_verdicts import answer_before, answer_everywhere, fleet_wide
from ..partition.scorer import Scorer
from . import upgrade
from .gaps import Course, Gap, chart
from .stored import read_state

_PROGRESS_SECONDS = 30
_RESET_ALL = "run `stream-damex reset --all` to forget every model"


class _Unusable(Exception):
    """The stored state is whole, but not for this worker. The message gives the cause and the way out."""


class Restore:
    """It changes nothing in Kafka, so it can be cancelled, or tried again, at any point.

    An `onlooker` restores what was last committed, while the partition's owner may be going on.
    """

    def __init__(
        self,
        cluster: Cluster,
        control_reader: ControlReader,
        partition: int,
        cancel: threading.Event | None = None,
        onlooker: bool = False,
    ) -> None:
        self._cluster = cluster
        self._settings = cluster.settings
        self._partition = partition
        self._cancel = cancel
        self._onlooker = onlooker
        self.working = False
        """Whether it is busy with models, and so not waiting for the cluster."""
        self._next_progress = time.monotonic() + _PROGRESS_SECONDS
        self._layout = cluster.layout()
        # In this order: once the offset is settled, no former owner can commit anything more.
        committed = cluster.committed(partition)
        self._offset, self._note = committed.offset, OffsetNote.decode(committed.metadata)
        self._stored = self._read_state(control_reader.refresh())
        self._first, self._end = cluster.span(cluster.topics.input, partition)
        self._checkpoint: Checkpoint | None = None
        with suppress(Unreadable):
            self._checkpoint = self._stored.checkpoint()
        self._control = control_reader.refresh()
        self._next_entry = max(
            (source.next_entry for source in (self._checkpoint, self._note) if source), default=0
        )
        if self._next_entry > self._control.end:
            self._next_entry = 0
        pending = self._control.since(self._next_entry)
        self._to_reset = {entry.asset: offset for offset, entry in pending if isinstance(entry, Reset)}
        self._recover = next((entry for _, entry in pending if isinstance(entry, Recover)), None)
        self._is_new = self._offset < 0 and not self._stored.message_keys

    def run(self, template: Fleet) -> Scorer:
        if self._is_new:
            return self._begin(template)
        try:
            start, course = self._plan()
            scorer = self._scorer(template, start)
            with self._work():
                self._load(course, scorer)
            if not course.gaps or self._recover or self._onlooker:
                return self._replay(scorer, course, template.alarm_rate)
            problem = f"{course.gaps[0].cause}; {course.gaps[0].way_out}"
        except _Unusable as error:
            problem = str(error)
        if not self._onlooker and self._cluster.committed(self._partition).offset != self._offset:
            # We were frozen, and have yet to hear that the partition is another worker's.
            raise KafkaException(KafkaError(KafkaError.REBALANCE_IN_PROGRESS))
        if None not in self._to_reset:
            raise self._error(problem)
        return self._throw_away(template)

    def survey(self) -> Course | None:
        """What `run` would find, without the cost of models. None for a partition with no past."""
        if self._is_new:
            return None
        try:
            _, course = self._plan()
            self._load(course, None)
        except _Unusable as error:
            raise self._error(str(error)) from None
        return course

    def _read_state(self, control: ControlLog) -> StoredState:
        """Without the parcels that are still to be taken, which may be a whole fleet and are read then."""
        ahead = control.since(self._note.next_entry if self._note else 0)
        waiting = {entry.place for _, entry in ahead if isinstance(entry, Delivery)}
        stored = read_state(self._cluster, self._partition, self._cancel, without=waiting)
        if waiting and waiting & stored.places():
            # The group's offset was behind the state, or had expired.
            del stored
            return read_state(self._cluster, self._partition, self._cancel)
        return stored

    @contextmanager
    def _work(self) -> Iterator[None]:
        self.working = True
        try:
            yield
        finally:
            self.working = False

    def _step(self, progress: str) -> None:
        if self._cancel and self._cancel.is_set():
            raise Cancelled
        if time.monotonic() > self._next_progress:
            self._next_progress = time.monotonic() + _PROGRESS_SECONDS
            log.info("partition %d: %s", self._partition, progress)

    def _error(self, problem: str) -> UserError:
        return UserError(f"partition {self._partition} of {self._settings.input_topic!r}: {problem}")

    def _begin(self, template: Fleet) -> Scorer:
        elder = None
        if self._partition:
            with suppress(Unreadable):
                elder = read_state(self._cluster, 0, self._cancel, chunks=False).checkpoint()
        partitions = elder.partitions if elder else self._layout.partitions
        # A partition that was added holds no history from before the group.
        latest = self._settings.kafka.get("auto.offset.reset") in ("latest", "largest", "end")
        position = self._end if latest and self._partition < partitions else self._first
        log.info("partition %d: new to this group, starting at offset %d", self._partition, position)
        return self._empty(template, self._start_at(position, 0, partitions))

    def _throw_away(self, template: Fleet) -> Scorer:
        checkpoint, position = self._checkpoint, self._offset
        if position < 0 and checkpoint and checkpoint.input_id == self._layout.input_id:
            position = checkpoint.position
        position = position if self._first <= position <= self._end else self._first
        log.warning(
            "partition %d: state thrown away as requested, starting at offset %d", self._partition, position
        )
        partitions = (checkpoint or self._layout).partitions
        return self._empty(template, self._start_at(position, self._to_reset[None] + 1, partitions))

    def _start_at(self, position: int, next_entry: int, partitions: int) -> Checkpoint:
        # The rate is of no account where nothing is replayed.
        rates, epoch = [(position, 0.0)], self._control.end
        return Checkpoint(
            position, position, 0, rates, 0, next_entry, epoch, self._layout.input_id, partitions
        )

    def _empty(self, template: Fleet, start: Checkpoint) -> Scorer:
        scorer = self._scorer(template, start)
        scorer.outbox.state += state.tombstones(self._stored.strays({}))
        for alarm in self._stored.episodes():
            scorer.models.announced.load(alarm)
        scorer.resume(start.position, template.alarm_rate, rebase=True)
        return scorer

    def _scorer(self, template: Fleet, start: Checkpoint) -> Scorer:
        fleet = template.clone()
        answer_before(
            fleet, self._control, start.next_entry, but=(request for _, request in start.fleet_verdicts)
        )
        return Scorer(self._settings, fleet, self._layout, self._partition, start)

    def _plan(self) -> tuple[Checkpoint, Course]:
        topic = self._cluster.topics.state
        try:
            checkpoint = self._stored.checkpoint()
            cause = f"the group has started before, but its state is missing from {topic!r}"
        except Unreadable as error:
            checkpoint, cause = None, f"the state in {topic!r} {error}"
            if error.newer:
                raise _Unusable(f"{cause}; upgrade this worker") from None
        if checkpoint is None:
            position = min(max(self._offset, self._first), self._end)
            gap = Gap(cause, f"it goes on at offset {position}, from such snapshots as are left")
            start = self._start_at(position, self._next_entry, self._layout.partitions)
            return start, Course(position, position, position, True, gaps=[gap])
        # Without transactions the checkpoint goes first. And brokers forget a quiet partition's offset.
        lags = self._note is not None and (self._onlooker or self._settings.guarantee == "at-least-once")
        moved = self._offset >= 0 and self._offset != checkpoint.position and not lags
        end = (
            min(self._end, self._recover.ends.get(self._partition, self._end)) if self._recover else self._end
        )
        course = chart(checkpoint, self._layout.input_id, self._first, end, self._offset if moved else None)
        epoch = self._control.end if course.rebase else checkpoint.epoch
        return msgspec.structs.replace(
            checkpoint, floor=course.floor, next_entry=self._next_entry, epoch=epoch
        ), course

    def _load(self, course: Course, scorer: Scorer | None) -> None:
        stored, heads, topic = self._stored, {}, self._cluster.topics.state
        for done, key in enumerate(stored.keys):
            self._step(f"loaded {done:,} of {len(stored.keys):,} assets")
            try:
                head = stored.head(key)
                snapshot, origin = stored.take_snapshot(key, head), stored.origin(head)
                if scorer is not None:
                    scorer.models.load(key, head, snapshot, origin)
                heads[key] = head
            except (Unreadable, StateError) as error:
                if key in self._to_reset:
                    continue
                if isinstance(error, StateError):
                    raise _Unusable(
                        f"the snapshot of {key!r} cannot be used: {error}; "
                        f"go back to the settings and version that wrote it, or {_RESET_ALL}"
                    ) from None
                cause = f"the snapshot of {key!r} in {topic!r} {error}"
                if error.newer:
                    raise _Unusable(f"{cause}; upgrade this worker") from None
                course.gaps.append(Gap(cause, "that model starts afresh"))
        # Without transactions a zombie's writes stay in the topic, so the sum proves nothing.
        verifiable = (
            stored.whole and self._settings.guarantee == "exactly-once" and len(heads) == len(stored.keys)
        )
        digest = sum(head.digest(key) for key, head in heads.items())
        if verifiable and self._checkpoint and digest != self._checkpoint.digest:
            cause = f"the state in {topic!r} is damaged: snapshots are missing from it"
            course.gaps.append(Gap(cause, "those models start afresh"))
        if scorer is not None:
            scorer.outbox.state += state.tombstones(stored.strays(heads))

    def _replay(self, scorer: Scorer, course: Course, alarm_rate: float) -> Scorer:
        cluster, partition, models = self._cluster, self._partition, scorer.models
        topic, old = cluster.topics.input, self._checkpoint if self._stored.format == 1 else None
        for gap in course.gaps:
            log.warning("partition %d: %s; %s", partition, gap.cause, gap.loss)
        episodes = upgrade.in_snapshots(models, topic, old.epoch, partition) if old else {}
        start = course.floor
        for end, request in [*scorer.fleet_verdicts, (course.learned, -1)]:
            for batch in cluster.read(topic, partition, start, min(end, course.learned), self._cancel):
                self._step(f"replayed to offset {scorer.position} of {course.learned}")
                with self._work():
                    scorer.replay(batch)
            if steps := fleet_wide(self._control).get(request):
                answer_everywhere(models.fleet, steps, models.key_of(steps[0].alarm.asset))
            start = max(start, end)
        if old and old.floor < old.position:
            episodes = upgrade.after_replay(episodes, models, cluster, partition, self._cancel)
        for alarm in episodes.values():
            models.announced.keep(alarm)
        for alarm in self._stored.episodes():
            models.announced.load(alarm)
        with self._work():
            scorer.resume(course.position, alarm_rate, course.rebase)
        log.info(
            "partition %d: restored %d assets, replayed from offset %d to %d",
            *(partition, len(scorer), min(course.floor, course.learned), course.learned),
        )
        return scorer
