"""One receiver's place in the output topics.

Each receiver has its own offsets, in the group `G-notify-HASH`. One whose address has changed, or whose
offsets have expired, counts as new.
"""

from __future__ import annotations

import math
import threading
import time
from contextlib import ExitStack, closing, suppress
from functools import partial

import msgspec
from confluent_kafka import OFFSET_BEGINNING, Consumer, KafkaException, Message, TopicPartition

from ..config import Settings
from ..kafka.cluster import Cluster, Topics
from ..kafka.cluster.clients import TIMEOUT, Clients, raise_if_permanent, reason
from ..kafka.cluster.tail import Tail, written
from ..kafka.messages.alarms import Alarm
from ..kafka.messages.control import Verdict, entry_of
from ..kafka.messages.decoding import decoded
from ..logs import Warnings, log
from .courier import PAST_SECONDS, POLL_SECONDS, carry_all, receivers_of
from .delivery import MOST_NOTICES
from .notices import Notice, Silent, Wording
from .silence import Silence

_SCORES_AT_ONCE = 20_000
# The client fetches in the background, so a glance finds what has come.
_GLANCE_SECONDS = 0.02
# No alarm waits longer than this for the notes that it might quote.
_VERDICT_SECONDS = 5


def notify_all(settings: Settings, stop: threading.Event) -> None:
    """Until `stop` is set."""
    everyone = receivers_of(settings)
    with closing(Cluster(settings)) as cluster:
        topics = cluster.topics
    feeds = {each: _TopicFeed(settings, topics, each.key) for each in everyone}
    carry_all(feeds, Wording.of(settings, topics.input, settings.serve_port), stop)


class _TopicFeed:
    """It has a group of its own, so a dead receiver holds up neither the workers nor another receiver."""

    def __init__(self, settings: Settings, topics: Topics, key: str) -> None:
        self._topics, self._stack = topics, ExitStack()
        self._silent_seconds = 60 * (settings.notify_silent_minutes or 0)
        own = msgspec.structs.replace(settings, group=f"{settings.group}-notify-{key}")
        self._clients = self._stack.enter_context(closing(Clients(own)))
        self._reader = self._clients.reader()
        self._alarms = self._follow(self._reader, topics.alarms)
        # A deployment may lack this topic, or the right to read either of these. The alarms go on without.
        self._updates = self._follow(self._clients.reader(), topics.updates)
        self._control = self._stack.enter_context(closing(Tail(self._clients.reader(), topics.resets)))
        self._lacking: set[str] = set()
        self._silence: Silence | None = None
        self._scores: Tail | None = None
        self._started = time.time()
        self._checked: list[float] = []
        self._warnings = Warnings()

    def _follow(self, reader: Consumer, topic: str) -> Tail:
        return self._stack.enter_context(closing(Tail(reader, topic, partial(self._start_of, topic))))

    def start(self) -> bool:
        self._alarms.check()
        self._updates.check()
        self._tell_trouble()
        # Committed first, so that nothing after it is lost even if the receiver never answers today.
        if not (self._alarms.positions and self.commit()):
            return False
        if self._silent_seconds:
            checked, topic = min(self._checked, default=self._started), self._topics.scores
            scores = Tail(
                self._clients.reader(), topic, lambda p: self._at(topic, p, checked - self._silent_seconds)
            )
            self._scores = self._stack.enter_context(closing(scores))
            self._silence = Silence(self._silent_seconds, checked)
        return True

    def poll(self) -> list[Notice]:
        messages = self._alarms.poll(MOST_NOTICES, POLL_SECONDS)
        self._tell_trouble()
        # An update should not overtake its episode's opening, which a backlog may still hold.
        if len(messages) < MOST_NOTICES:
            messages += self._poll_optional(self._updates, "updates are not told")
        return [*filter(None, decoded(messages, Alarm)), *self._silent()]

    def verdicts(self) -> list[Verdict]:
        found: list[Verdict] = []
        deadline = time.monotonic() + _VERDICT_SECONDS
        while True:
            messages = self._poll_optional(self._control, "notes are not quoted")
            found += (entry for entry in map(entry_of, messages) if isinstance(entry, Verdict))
            at_end = len(messages) < MOST_NOTICES and self._control.reached == math.inf
            if at_end or self._control.trouble or time.monotonic() > deadline:
                return found

    def _poll_optional(self, tail: Tail, loss: str) -> list[Message]:
        messages = tail.poll(MOST_NOTICES, _GLANCE_SECONDS)
        if tail.trouble and not self._alarms.trouble and tail.topic not in self._lacking:
            self._lacking.add(tail.topic)
            log.warning("%s for now: %s", loss, tail.trouble)
        return messages

    def close(self) -> None:
        self._stack.close()

    def _silent(self) -> list[Silent]:
        """Goes by the keys and Kafka timestamps of the scores."""
        if not (self._scores and self._silence):
            return []
        now, messages = time.time(), self._scores.poll(_SCORES_AT_ONCE, POLL_SECONDS / 2)
        self._silence.hear({key: written(message) for message in messages if (key := message.key())})
        # Behind the topic's end, what looks like silence is only what has not been read.
        return [] if len(messages) == _SCORES_AT_ONCE else self._silence.check(min(now, self._scores.reached))

    def _tell_trouble(self) -> None:
        if self._alarms.trouble:
            self._warnings.warn("read", self._alarms.trouble)

    def commit(self) -> bool:
        """Each offset carries the time up to which silences have been told."""
        checked = self._silence.checked if self._silence else min(self._checked, default=self._started)
        note = repr(checked) if self._silent_seconds else ""
        offsets = [
            TopicPartition(tail.topic, p, max(at, 0), note)
            for tail in (self._alarms, self._updates)
            if tail is self._alarms or not tail.trouble
            for p, at in tail.positions.items()
        ]
        try:
            self._reader.commit(offsets=offsets, asynchronous=False)
        except KafkaException as error:
            raise_if_permanent(reason(error), "commit what has been told")
            self._warnings.warn("commit", f"cannot commit what has been told: {reason(error).str()}")
            return False
        return True

    def _start_of(self, topic: str, partition: int) -> int:
        [stored] = self._reader.committed([TopicPartition(topic, partition)], TIMEOUT)
        if stored.error:
            raise KafkaException(stored.error)
        if stored.offset < 0:
            return self._at(topic, partition, self._started - PAST_SECONDS)
        if topic == self._topics.alarms:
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
