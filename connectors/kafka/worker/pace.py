"""How much one commit may hold: as much as goes through in good time, under a quota or on a slow link."""

from collections.abc import Sequence

from ...logs import log
from ..partition.outbox import Outbox

_MOST_BYTES = 128 << 20
_LEAST_BYTES = 8 << 10
# More in one commit would hold up the scores that share it.
_MOST_SNAPSHOT_BYTES = 16 << 20
# Of the transaction's time-out. A broker lets a burst through, and holds back what follows to make up for it.
_AIM = 0.15
# A failure that came sooner than this share of the time-out had some other cause.
_SLOW = 0.5
_CUT = 16
# Whatever stops a commit that is smaller than this, a longer time-out is not the cure.
_LARGE_BYTES = 128 << 10
# The time-out is also how long a dead worker can hold up its successor.
_MOST_TIMEOUT_SECONDS = 80


class Pace:
    """Half of a commit's bytes are for the output, and half for snapshots."""

    def __init__(self, timeout: float) -> None:
        self.timeout = self._given_timeout = timeout
        self._most_timeout: float = _MOST_TIMEOUT_SECONDS
        self._bytes: float = _MOST_BYTES
        self._bytes_a_message = 150.0

    @property
    def messages(self) -> int:
        return max(int(self._bytes / 2 / self._bytes_a_message), 1)

    @property
    def snapshot_bytes(self) -> int:
        return min(int(self._bytes / 2), _MOST_SNAPSHOT_BYTES)

    def too_large(self, outboxes: Sequence[Outbox]) -> bool:
        """Whether it is worth a restore to score their messages again, in smaller commits."""
        return sum(outbox.output_bytes for outbox in outboxes) > max(self._bytes, _LARGE_BYTES) or (
            sum(outbox.state_bytes for outbox in outboxes) > max(self._bytes, 16 * _LARGE_BYTES)
        )

    def committed(self, outboxes: Sequence[Outbox], seconds: float) -> None:
        size, aim = self._measure(outboxes), _AIM * self._given_timeout
        if seconds > aim:
            self._bytes = max(min(self._bytes, size * aim / seconds), _LEAST_BYTES)
        elif size > self._bytes / 4:
            self._bytes = min(2 * self._bytes, _MOST_BYTES)

    def failed(self, outboxes: Sequence[Outbox], seconds: float) -> bool:
        """Returns whether the time-out has changed."""
        if seconds < _SLOW * self.timeout:
            return False
        size, allowed = self._measure(outboxes), self._bytes
        self._bytes = max(min(allowed, size) / _CUT, _LEAST_BYTES)
        # A snapshot cannot be cut down to what is allowed.
        if size < max(2 * allowed, _LARGE_BYTES) or 2 * self.timeout > self._most_timeout:
            return False
        self.timeout *= 2
        log.warning("snapshots are slow to write, so transaction.timeout.ms is now %d", 1000 * self.timeout)
        return True

    def too_long(self) -> bool:
        """The brokers refuse the time-out. Returns whether there is a shorter one to go back to."""
        if self.timeout == self._given_timeout:
            return False
        self.timeout = self._most_timeout = self.timeout / 2
        return True

    def _measure(self, outboxes: Sequence[Outbox]) -> int:
        output = sum(outbox.output_bytes for outbox in outboxes)
        if output and (messages := sum(outbox.messages for outbox in outboxes)):
            self._bytes_a_message = output / messages
        return output + sum(outbox.state_bytes for outbox in outboxes)
