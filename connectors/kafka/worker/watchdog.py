"""Noticing that a partition has input and commits none of it, whatever the cause.

After 30 seconds of that, the worker connects afresh. Time spent reading or loading models does not count.
"""

import time

# Longer than a dead worker's session and transaction together can hold up a restore.
_RENEW_SECONDS = 30


class Watchdog:
    def __init__(self) -> None:
        self._stalls: dict[int, tuple[int, float]] = {}
        """The committed offset of each partition that is behind, and for how long it has stood there."""
        self._looked = time.monotonic()
        self.seconds = 0.0
        """The longest stall."""

    def observe(self, behind: dict[int, int], excused: list[int]) -> bool:
        """Take the committed offsets of the partitions that are behind. Returns whether to renew the clients.

        Time stands still for the `excused`, whose restores or imports are getting somewhere.
        """
        now = time.monotonic()
        passed, self._looked = now - self._looked, now
        stalls = {}
        for partition, offset in behind.items():
            stood_at, seconds = self._stalls.get(partition, (None, 0.0))
            stalls[partition] = (
                offset,
                seconds + passed * (partition not in excused) if stood_at == offset else 0,
            )
        self._stalls, before = stalls, self.seconds
        self.seconds = max((seconds for _, seconds in stalls.values()), default=0.0)
        return self.seconds // _RENEW_SECONDS > before // _RENEW_SECONDS
