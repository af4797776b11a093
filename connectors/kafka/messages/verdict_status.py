"""Which verdicts stand, by the control log, and whether the workers have applied them."""

from collections.abc import Iterable
from dataclasses import dataclass

from confluent_kafka import Message

from .alarms import Alarm
from .control import Answer, Applied, Entry, Verdict, entry_of


@dataclass(slots=True)
class Standing:
    """The latest verdict on an episode."""

    alarm: Alarm
    verdict: Answer | None
    """None once it has been undone."""
    everywhere: bool
    time: float
    """When it was given, in seconds."""
    request: int
    applied: bool = False
    """Whether a worker has carried it out."""
    by: str = ""
    note: str = ""


class Verdicts:
    """What the messages of the control log add up to."""

    def __init__(self) -> None:
        self.by_episode: dict[str, Standing] = {}
        self._pending: dict[int, Standing] = {}

    def take(self, messages: Iterable[Message]) -> set[str]:
        """Take the next messages. Returns the ids of the episodes that they change."""
        changed = (self.add(entry_of(m), m.offset() or 0, m.timestamp()[1] / 1000) for m in messages)
        return {standing.alarm.id for standing in changed if standing}

    def add(self, entry: Entry | None, offset: int, seconds: float) -> Standing | None:
        """Take the next entry. Returns the verdict that it changes."""
        match entry:
            case Verdict(verdict, everywhere, alarm, by, note):
                standing = Standing(alarm, verdict, everywhere, seconds, offset, by=by, note=note)
                self.by_episode[alarm.id] = self._pending[offset] = standing
                return standing
            case Applied(request) if request in self._pending:
                standing = self._pending.pop(request)
                standing.applied = True
                return standing
        return None
