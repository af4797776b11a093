"""One receiver's place among a store's alarms."""

from __future__ import annotations

import threading
import time

from ..kafka.messages.alarms import Alarm
from ..kafka.messages.control import Verdict
from ..notify.courier import PAST_SECONDS, POLL_SECONDS
from ..notify.delivery import MOST_NOTICES
from ..notify.notices import Silent
from ..notify.silence import Silence
from .store import Store


class StoreFeed:
    def __init__(self, store: Store, key: str, silent_seconds: float, stop: threading.Event) -> None:
        self._store, self._key, self._stop, now = store, key, stop, time.time()
        [(old,)] = store.rows("SELECT coalesce(max(id), 0) FROM alarms WHERE written < ?", now - PAST_SECONDS)
        store.rows("INSERT OR IGNORE INTO receivers VALUES (?, ?, ?)", key, old, now)
        [(self._alarm, checked)] = store.rows("SELECT alarm, checked FROM receivers WHERE key = ?", key)
        self._silence = Silence(silent_seconds, checked) if silent_seconds else None
        self._batch = self._verdict = 0

    def start(self) -> bool:
        return True

    def poll(self) -> list[Alarm | Silent]:
        if not (found := self._store.alarms(self._alarm, MOST_NOTICES)):
            self._stop.wait(POLL_SECONDS)
        notices: list[Alarm | Silent] = [alarm for *_, alarm in found]
        self._alarm = found[-1][0] if found else self._alarm
        if self._silence:
            query = "SELECT id, asset, written FROM batches WHERE id > ? ORDER BY id"
            now, heard = time.time(), self._store.rows(query, self._batch)
            self._batch = heard[-1][0] if heard else self._batch
            self._silence.hear({asset.encode(): written for _, asset, written in heard})
            notices += self._silence.check(now)
        return notices

    def verdicts(self) -> list[Verdict]:
        found = self._store.verdicts(self._verdict)
        self._verdict = found[-1][0] if found else self._verdict
        return [verdict for _, _, verdict, _ in found]

    def commit(self) -> bool:
        checked = self._silence.checked if self._silence else time.time()
        self._store.rows("REPLACE INTO receivers VALUES (?, ?, ?)", self._key, self._alarm, checked)
        return True

    def close(self) -> None:
        """The store is the caller's."""
