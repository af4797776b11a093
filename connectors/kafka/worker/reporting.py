"""What a worker tells its operator: metrics, and a log that stays short."""

import time
from collections import deque
from collections.abc import Iterable

from ...logs import Warnings, log
from ...metrics import Metrics
from ...wording import printable
from ..partition.outbox import Outbox

_PROGRESS_SECONDS = 60
# A worker is not ready while it dead-letters this share of its latest messages. A few strays prove nothing.
_NEARLY_ALL = 0.9
_LATEST_MESSAGES = 50


class Reporter(Warnings):
    def __init__(self, metrics: Metrics) -> None:
        super().__init__()
        self.metrics = metrics
        self._scored = 0
        self._latest: deque[tuple[int, int]] = deque()
        """The counts of messages and of dead letters in the latest outboxes."""
        self._last_letter = ""
        self._next_progress = time.monotonic() + _PROGRESS_SECONDS

    def committed(self, outboxes: Iterable[Outbox]) -> None:
        metrics = self.metrics
        for outbox in outboxes:
            self._scored += len(outbox.scores)
            metrics.records.inc(len(outbox.scores))
            metrics.flagged.inc(outbox.flagged)
            metrics.input_bytes.inc(outbox.input_bytes)
            metrics.state_bytes.inc(outbox.state_bytes)
            for event, count in outbox.events.items():
                metrics.alarms.labels(event).inc(count)
            for kind, count in outbox.faults.items():
                metrics.input_faults.labels(kind).inc(count)
                self.warn(
                    kind, f"partition {outbox.partition}: {kind.replace('_', ' ')} in the input: {count}"
                )
            if splits := outbox.splits:
                metrics.split_assets.inc(len(splits))
                self.warn(
                    "split", splits[0] + f". So it is with {len(splits) - 1:,} more" * (len(splits) > 1)
                )
            for letter in outbox.dead_letters:
                metrics.dead_letters.labels(letter.reason).inc()
                self.warn(letter.reason, f"dead letter ({letter.reason}) at {letter.note}")
                self._last_letter = f"{letter.reason}, at {letter.note}"
            if outbox.messages:
                self._latest.append((outbox.messages, len(outbox.dead_letters)))
                while sum(messages for messages, _ in self._latest) - self._latest[0][0] >= _LATEST_MESSAGES:
                    self._latest.popleft()

    @property
    def rejecting(self) -> str | None:
        """Why nearly every message is dead-lettered, if it is."""
        messages, letters = map(sum, zip((0, 0), *self._latest, strict=True))
        if messages < _LATEST_MESSAGES or letters < _NEARLY_ALL * messages:
            return None
        return f"nearly every message is dead-lettered, the last as {printable(self._last_letter)}"

    def status(self, partitions: int, restoring: int, assets: int, lag: int, obstacle: str | None) -> None:
        self.metrics.partitions.set(partitions)
        self.metrics.restoring.set(restoring)
        self.metrics.assets.set(assets)
        self.metrics.lag.set(lag)
        self.metrics.report(obstacle)
        if time.monotonic() >= self._next_progress:
            self._next_progress = time.monotonic() + _PROGRESS_SECONDS
            progress = f"records scored: {self._scored:,}; assets: {assets:,}; lag: {lag:,}"
            log.info("%s", f"{progress}; not ready: {obstacle}" if obstacle else progress)
