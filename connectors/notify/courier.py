"""Carrying the alarms to each receiver, at least once."""

from __future__ import annotations

import threading
import time
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import ExitStack, closing, suppress

import msgspec
from confluent_kafka import OFFSET_BEGINNING, KafkaException, TopicPartition

from ..config import Settings
from ..errors import UserError
from ..kafka.cluster import Cluster, Topics
from ..kafka.cluster.clients import TIMEOUT, Clients, raise_if_permanent, reason
from ..kafka.cluster.tail import Tail
from ..kafka.messages.alarms import Alarm
from ..kafka.messages.decoding import decoded
from ..logs import Warnings, log
from .delivery import MOST_NOTICES, Delivery
from .notices import Notice
from .receivers import Receiver, receivers
from .silence import Silence

# While a receiver fails, this many notices are held in memory. The rest wait in Kafka.
_MOST_HELD = 20_000
_POLL_SECONDS = 0.2
# Events wait this long for company. The wait doubles for as long as they keep coming.
_GATHER_SECONDS = 1.0
_LONGEST_WAIT_SECONDS = 60.0
# A new receiver is told of this much of the past: enough for a start just after the workers'.
_PAST_SECONDS = 3600
# Kafka forgets the offsets of a group that has stopped committing.
_COMMIT_SECONDS = 30


def addresses(settings: Settings) -> list[str]:
    return settings.notify.split() if isinstance(settings.notify, str) else settings.notify


def notify_all(settings: Settings, stop: threading.Event) -> None:
    """Until `stop` is set."""
    everyone = receivers(addresses(settings))
    if not everyone:
        raise UserError("there is nobody to notify: set STREAM_DAMEX_NOTIFY, or notify in a --config file")
    with closing(Cluster(settings)) as cluster:
        topics = cluster.topics
    log.info("telling %s of %s", ", ".join(receiver.name for receiver in everyone), topics.alarms)
    with ThreadPoolExecutor(len(everyone)) as threads:
        running = [threads.submit(_Courier(settings, topics, each, stop).run) for each in everyone]
        try:
            wait(running, return_when=FIRST_EXCEPTION)
        finally:
            stop.set()
    for courier in running:
        courier.result()


class _Courier:
    """It has a group of its own, so a dead receiver holds up neither the workers nor another receiver."""

    def __init__(self, settings: Settings, topics: Topics, receiver: Receiver, stop: threading.Event) -> None:
        self._topics, self._stop = topics, stop
        self._delivery = Delivery(receiver, topics.input, stop)
        self._silent_seconds = 60 * (settings.notify_silent_minutes or 0)
        self._clients = Clients(
            msgspec.structs.replace(settings, group=f"{settings.group}-notify-{receiver.key}")
        )
        self._reader = self._clients.reader()
        self._alarms = Tail(self._reader, topics.alarms, self._start_of)
        self._silence: Silence | None = None
        self._started = time.time()
        self._checked: list[float] = []
        self._warnings = Warnings()

    def run(self) -> None:
        with ExitStack() as stack:
            for part in self._clients, self._alarms, self._delivery:
                stack.callback(part.close)
            # Committed first, so that nothing after it is lost even if the receiver never answers today.
            while not (self._connect() and self._commit()):
                if self._stop.wait(_POLL_SECONDS):
                    return
            if self._silent_seconds:
                checked = min(self._checked, default=self._started)
                since = checked - self._silent_seconds
                scores = Tail(
                    self._clients.reader(), self._topics.scores, lambda p: self._at(scores.topic, p, since)
                )
                self._silence = Silence(stack.enter_context(closing(scores)), self._silent_seconds, checked)
            self._carry()

    def _carry(self) -> None:
        gather, gathered = _GATHER_SECONDS, list[Notice]()
        due = sent = committed = time.monotonic()
        while not self._stop.is_set():
            if not gathered:
                due = max(time.monotonic() + _GATHER_SECONDS, sent + gather)
            if len(self._delivery) < _MOST_HELD:
                gathered += self._poll()
            else:
                self._stop.wait(_POLL_SECONDS)
            now = time.monotonic()
            if len(gathered) >= MOST_NOTICES or (gathered and now >= due):
                self._delivery.add(gathered)
                gathered, gather, sent = [], min(2 * gather, _LONGEST_WAIT_SECONDS), now
            elif not gathered and now > sent + 2 * gather:
                gather = _GATHER_SECONDS
            self._delivery.advance()
            all_told = not gathered and not self._delivery
            if all_told and (sent > committed or now > committed + _COMMIT_SECONDS) and self._commit():
                committed = time.monotonic()

    def _connect(self) -> bool:
        self._alarms.check()
        self._tell_trouble()
        return bool(self._alarms.positions)

    def _poll(self) -> list[Notice]:
        alarms = decoded(self._alarms.poll(MOST_NOTICES, _POLL_SECONDS), Alarm)
        self._tell_trouble()
        notices: list[Notice] = [alarm for alarm in alarms if alarm and alarm.event != "closed"]
        return [*notices, *self._silence.poll()] if self._silence else notices

    def _tell_trouble(self) -> None:
        if self._alarms.trouble:
            self._warnings.warn("read", self._alarms.trouble)

    def _commit(self) -> bool:
        """Each offset carries the time up to which silences have been told."""
        checked = self._silence.checked if self._silence else min(self._checked, default=self._started)
        note = repr(checked) if self._silent_seconds else ""
        offsets = [
            TopicPartition(self._topics.alarms, p, max(at, 0), note)
            for p, at in self._alarms.positions.items()
        ]
        try:
            self._reader.commit(offsets=offsets, asynchronous=False)
        except KafkaException as error:
            raise_if_permanent(reason(error), "commit what has been told")
            self._warnings.warn("commit", f"cannot commit what has been told: {reason(error).str()}")
            return False
        return True

    def _start_of(self, partition: int) -> int:
        [stored] = self._reader.committed([TopicPartition(self._topics.alarms, partition)], TIMEOUT)
        if stored.error:
            raise KafkaException(stored.error)
        if stored.offset < 0:
            return self._at(self._topics.alarms, partition, self._started - _PAST_SECONDS)
        with suppress(ValueError):
            self._checked.append(float(stored.metadata or ""))
        return stored.offset

    def _at(self, topic: str, partition: int, seconds: float) -> int:
        """The first offset written at this time or later."""
        end = self._reader.get_watermark_offsets(TopicPartition(topic, partition), TIMEOUT)
        wanted = TopicPartition(topic, partition, max(int(1000 * seconds), 0))
        [found] = self._reader.offsets_for_times([wanted], TIMEOUT)
        if found.error:
            raise KafkaException(found.error)
        return found.offset if found.offset >= 0 else end[1] if end else OFFSET_BEGINNING
