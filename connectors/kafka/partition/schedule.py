"""When to snapshot which key of a partition.

State is large and changes with every record, while replaying the input is cheap. So the input pays for the
snapshots: they take a fixed share of its bytes, and go to the key that holds the replay floor down.

However slow its input, a key is saved within a day, and within a quarter of the time that the input's
retention leaves to its record. A record that comes past its retention is in a snapshot after 10 seconds.
"""

from collections.abc import Iterable
from typing import NamedTuple

# Snapshots write this many bytes for each byte of input. A restore replays the state's size over this.
_SHARE = 0.5
# A small snapshot costs more in calls than in bytes.
_LEAST_CHARGE = 64 * 1024
# A slow stream pays too little to be saved before its records expire, so time forces a snapshot too: after
# this share of what retention had left to the record. The rest is for a worker to be down.
_WAIT_SHARE = 0.25
_LONGEST_WAIT_SECONDS = 24 * 3600
# Records that come past their retention would otherwise cost a snapshot each. Brokers look for expired
# records every five minutes, by default.
_SHORTEST_WAIT_SECONDS = 10


class Mark(NamedTuple):
    """Where a key's records stop being in its snapshot."""

    offset: int
    clock: int
    time: float
    """Since when it has waited."""
    stamp: float
    """The Kafka timestamp of the record there, in seconds, which is what retention goes by."""


class Schedule:
    """Every operation is O(1) for each key that it is given."""

    def __init__(self, retention_seconds: float) -> None:
        self._retention = retention_seconds
        self._unsaved: dict[str, Mark] = {}
        self._credit = 0.0
        self._last_charge = 0

    @property
    def oldest(self) -> Mark | None:
        return next(iter(self._unsaved.values()), None)

    def changed(self, keys: Iterable[str], mark: Mark) -> None:
        unsaved = self._unsaved
        unsaved.update({key: mark for key in keys if key not in unsaved})

    def earn(self, input_bytes: int) -> None:
        if self._unsaved:
            self._credit += _SHARE * input_bytes

    def due(self, now: float, everything: bool = False) -> str | None:
        """The key to snapshot next, if it is time."""
        for key in self._unsaved:
            paid = self._credit >= self._last_charge
            return key if everything or paid or self.overdue(now) else None
        return None

    def overdue(self, now: float) -> bool:
        """Whether a replay would need records that have waited too long, or that may soon expire."""
        if (mark := self.oldest) is None:
            return False
        left = self._retention - max(mark.time - mark.stamp, 0)
        return now - mark.time > min(max(_WAIT_SHARE * left, _SHORTEST_WAIT_SECONDS), _LONGEST_WAIT_SECONDS)

    def urgent(self, now: float) -> bool:
        """Whether the partition's next owner might not find all that it would have to replay."""
        mark = self.oldest
        return mark is not None and now - mark.stamp > self._retention / 2

    def saved(self, key: str, size: int) -> None:
        self._unsaved.pop(key, None)
        self._last_charge = max(size, _LEAST_CHARGE)
        self._credit -= self._last_charge
        if not self._unsaved:
            # What is left when all is saved would only buy a burst later.
            self._credit = min(self._credit, 0.0)

    def forget(self, key: str) -> None:
        self._unsaved.pop(key, None)
