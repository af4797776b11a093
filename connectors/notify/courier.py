"""Carrying the alarms to each receiver, at least once."""

from __future__ import annotations

import threading
import time
from collections.abc import Mapping
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import closing
from typing import Protocol

from ..config import Settings
from ..errors import UserError
from ..kafka.messages.control import Verdict
from ..logs import log
from .delivery import MOST_NOTICES, Delivery
from .notices import Notice, Wording
from .receivers import Receiver, receivers
from .triage import Triage

# While a receiver fails, this many notices are held in memory. The rest wait in its feed.
_MOST_HELD = 20_000
POLL_SECONDS = 0.2
# Events wait this long for company. The wait doubles for as long as they keep coming.
_GATHER_SECONDS = 1.0
_LONGEST_WAIT_SECONDS = 60.0
# A new receiver is told of this much of the past: enough for a start just after the workers'.
PAST_SECONDS = 3600
# Kafka forgets the offsets of a group that has stopped committing.
_COMMIT_SECONDS = 30


def addresses(settings: Settings) -> list[str]:
    return [*_listed(settings.notify), *_listed(settings.notify_critical)]


def _listed(given: list[str] | str) -> list[str]:
    return given.split() if isinstance(given, str) else given


def receivers_of(settings: Settings) -> list[Receiver]:
    if not (everyone := receivers(_listed(settings.notify), _listed(settings.notify_critical))):
        raise UserError("there is nobody to notify: set STREAM_DAMEX_NOTIFY, or notify in a --config file")
    return everyone


class Feed(Protocol):
    """One receiver's place among the alarms, in Kafka's topics or in the store of a watched folder."""

    def start(self) -> bool:
        """Whether it is ready. It is called until it is."""

    def poll(self) -> list[Notice]:
        """The next alarms, updates and silences. It waits a moment if there are none."""

    def verdicts(self) -> list[Verdict]:
        """Those since the last call. The first call gives all."""

    def commit(self) -> bool:
        """All that it has given out has been told. Returns whether that could be stored."""

    def close(self) -> None: ...


def carry_all(feeds: Mapping[Receiver, Feed], wording: Wording, stop: threading.Event) -> None:
    """Until `stop` is set."""
    log.info("telling %s of the alarms of %s", ", ".join(receiver.name for receiver in feeds), wording.topic)
    with ThreadPoolExecutor(len(feeds)) as threads:
        running = [
            threads.submit(
                _run, feed, Triage(to.critical_only, wording.times), Delivery(to, wording, stop), stop
            )
            for to, feed in feeds.items()
        ]
        try:
            wait(running, return_when=FIRST_EXCEPTION)
        finally:
            stop.set()
    for courier in running:
        courier.result()


def _run(feed: Feed, triage: Triage, delivery: Delivery, stop: threading.Event) -> None:
    with closing(feed), closing(delivery):
        while not feed.start():
            if stop.wait(POLL_SECONDS):
                return
        _carry(feed, triage, delivery, stop)


def _carry(feed: Feed, triage: Triage, delivery: Delivery, stop: threading.Event) -> None:
    gather, gathered = _GATHER_SECONDS, list[Notice]()
    due = sent = committed = time.monotonic()
    while not stop.is_set():
        if not gathered:
            due = max(time.monotonic() + _GATHER_SECONDS, sent + gather)
        if len(delivery) >= _MOST_HELD:
            stop.wait(POLL_SECONDS)
        elif notices := feed.poll():
            triage.hear(feed.verdicts())
            gathered += triage.news(notices)
        now = time.monotonic()
        if len(gathered) >= MOST_NOTICES or (gathered and now >= due):
            delivery.add(gathered)
            gathered, gather, sent = [], min(2 * gather, _LONGEST_WAIT_SECONDS), now
        elif not gathered and now > sent + 2 * gather:
            gather = _GATHER_SECONDS
        delivery.advance()
        all_told = not gathered and not delivery
        if all_told and (sent > committed or now > committed + _COMMIT_SECONDS) and feed.commit():
            committed = time.monotonic()
