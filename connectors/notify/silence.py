"""Which assets have stopped being scored."""

from __future__ import annotations

import hashlib
from datetime import UTC, datetime

from .notices import Silent, readable


class Silence:
    """It keeps only the assets that are not silent."""

    def __init__(self, seconds: float, checked: float) -> None:
        """It must hear of all scores from `seconds` before `checked` on."""
        self._seconds = seconds
        self.checked = checked
        """Every silence that reached its length before this time has been given out."""
        self._heard: dict[bytes, float] = {}

    def hear(self, heard: dict[bytes, float]) -> None:
        """When these assets were scored."""
        self._heard |= {key: max(at, self._heard.get(key, at)) for key, at in heard.items()}

    def check(self, now: float) -> list[Silent]:
        """It must have heard of all scores up to `now`."""
        if now <= self.checked:
            return []
        silent = {key: at for key, at in self._heard.items() if at + self._seconds <= now}
        for key in silent:
            del self._heard[key]
        before, self.checked = self.checked, now
        return [self._notice(key, at) for key, at in silent.items() if at + self._seconds > before]

    def _notice(self, key: bytes, heard: float) -> Silent:
        name = hashlib.blake2b(b"%.3f %b" % (heard, key), digest_size=12).hexdigest()
        when = f"{datetime.fromtimestamp(heard, UTC):%Y-%m-%dT%H:%M:%SZ}"
        summary = f"no record for {self._seconds / 60:g} min, since {readable(heard)} UTC"
        return Silent(name, "silent", key.decode(errors="replace"), when, summary)
