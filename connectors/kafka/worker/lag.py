"""A partition's lag in seconds: how long the oldest message that is not committed has waited.

It is timed from when the worker saw the message arrive. A backlog from before the worker took the partition
is timed from its Kafka timestamps.
"""

from collections import deque

from confluent_kafka import Message

# Arrivals this close together, as a share of the lag, count as one. That bounds the memory of a long stall.
_PRECISION = 0.01


class Lag:
    """Goes by when the worker saw the input grow, since late records and wrong clocks are not its lag.

    Only for the backlog that it found on taking the partition does it go by the Kafka timestamps.
    """

    def __init__(self) -> None:
        self._arrivals: deque[tuple[int, float]] = deque()
        """Ends of the input, each with the time from which the messages just before it have been there."""
        self._end = 0
        self._backlog_end = 0
        self._backlog_time = float("inf")

    def read(self, first: Message) -> None:
        """Take the first message of a batch."""
        if (stamp := first.timestamp()[1]) > 0:
            self._backlog_time = stamp / 1000

    def waiting_since(self, committed: int, end: int, now: float) -> float | None:
        """None if nothing waits. `end` is 0 until it is known."""
        arrivals = self._arrivals
        if end > self._end:
            self._end, self._backlog_end = end, self._backlog_end or end
            recent = arrivals and now - arrivals[-1][1] < _PRECISION * (now - arrivals[0][1])
            arrivals.append((end, arrivals.pop()[1] if recent else now))
        while arrivals and arrivals[0][0] <= committed:
            arrivals.popleft()
        if not arrivals:
            return None
        since = arrivals[0][1]
        return min(since, self._backlog_time) if committed < self._backlog_end else since
