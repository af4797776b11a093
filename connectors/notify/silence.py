"""Which assets have stopped being scored."""

from __future__ import annotations

import hashlib
import time
from datetime import UTC, datetime

from ..kafka.cluster.tail import Tail, written
from .notices import Silent

_BATCH = 20_000
_POLL_SECONDS = 0.1


class Silence:
    """Goes by the keys and Kafka timestamps of the scores. It keeps only the assets that are not silent."""

    def __init__(self, scores: Tail, seconds: float, checked: float) -> None:
        """`scores` must begin no later than `seconds` before `checked`."""
        self._scores, self._seconds = scores, seconds
        self.checked = checked
        """Every silence that reached its length before this time has been given out."""
        self._heard: dict[bytes, float] = {}

    def poll(self) -> list[Silent]:
        now = time.time()
        messages = self._scores.poll(_BATCH, _POLL_SECONDS)
        heard = {key: written(message) for message in messages if (key := message.key())}
        self._heard |= {key: max(at, self._heard.get(key, at)) for key, at in heard.items()}
        # Behind the topic's end, what looks like silence is only what has not been read.
        if len(messages) == _BATCH or (now := min(now, self._scores.reached)) <= self.checked:
            return []
        silent = {key: at for key, at in self._heard.items() if at + self._seconds <= now}
        for key in silent:
            del self._heard[key]
        before, self.checked = self.checked, now
        return [self._notice(key, at) for key, at in silent.items() if at + self._seconds > before]

    def _notice(self, key: bytes, heard: float) -> Silent:
        name = hashlib.blake2b(b"%.3f %b" % (heard, key), digest_size=12).hexdigest()
        when = f"{datetime.fromtimestamp(heard, UTC):%Y-%m-%dT%H:%M:%SZ}"
        summary = f"no record for {self._seconds / 60:g} min, since {when}"
        return Silent(name, "silent", key.decode(errors="replace"), when, summary)
