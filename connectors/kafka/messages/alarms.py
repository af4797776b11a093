"""The messages of the alarms topic, and of the updates topic."""

import math
import zlib
from collections.abc import Iterable
from typing import Literal, cast

import msgspec

from stream_damex import Blame, Event, Explanation, Result
from stream_damex.results import Kind, Reason, Severity, Side

from ...reading.input_config import InputConfig
from ...reading.times import UNITS, TimeReader
from ...records import Timestamp

Cause = Literal["reset", "retired", "verdict", "restore"]

# An alarm stays small however wide the record is.
_SENSORS_IN_AN_ALARM = 10


class Blamed(msgspec.Struct):
    name: str
    side: str
    value: float | None
    """JSON has neither infinity nor NaN, so an infinite or a missing reading is null."""
    usual: tuple[float | None, float | None]
    reason: str
    expected: float | None = None
    line: float | None = None
    """The red line that it has crossed, if that is the reason."""

    def blame(self) -> Blame:
        low, high = (math.nan if end is None else end for end in self.usual)
        infinite = math.inf if self.side == "high" else -math.inf
        absent = infinite if self.reason == "infinite" else math.nan
        value = absent if self.value is None else self.value
        expected, line = (math.nan if each is None else each for each in (self.expected, self.line))
        side, reason = cast(Side, self.side), cast(Reason, self.reason)
        return Blame(self.name, side, value, (low, high), reason, expected, line)


class Alarm(msgspec.Struct, omit_defaults=True):
    id: str
    event: Kind
    """It is "updated" in the updates topic, and never in the alarms topic."""
    asset: str
    timestamp: Timestamp
    partition: int
    offset: int | None
    records: int
    peak_score: float
    sensors: list[Blamed]
    summary: str
    cause: Cause | None = None
    """Why an episode was closed with no record to close it."""
    episode: int | None = None
    """The model's own number for it, which a verdict needs."""
    group: str | None = None
    severity: Severity | None = None
    """None in the messages of releases that had no severities. Read that as a warning."""

    @property
    def key(self) -> str:
        return self.asset if self.group is None else self.group

    def to_event(self, episode: int | None = None) -> Event:
        """As much of it as `Fleet.answer` reads."""
        # Format 1 did not tell the number. One that no episode has will do to tell verdicts apart.
        numbers = (episode, self.episode, -1 - zlib.crc32(self.id.encode()))
        number = next(number for number in numbers if number is not None)
        blames = tuple(blamed.blame() for blamed in self.sensors)
        explanation = Explanation(self.peak_score, blames, frozenset(), 0.0, 0.0, 0, True)
        severity = self.severity or "warning"
        return Event(
            self.event, -1, self.asset, number, self.records, self.peak_score, explanation, None, severity
        )


def output_times(config: InputConfig) -> TimeReader:
    """For the timestamps of alarms and scores, which are ISO text or numbers in the input's unit."""
    return TimeReader(
        config.time_format if config.time_format in UNITS else None, "".join(config.time_columns)
    )


def in_order(result: Result, first: Iterable[Event] = ()) -> list[Event]:
    """Its events and updates, by row. Within a row, an update comes before the episode's end."""
    return sorted([*first, *result.updates, *result.events], key=lambda event: event.row)


def alarm_of(event: Event, name: str, key: str, partition: int) -> Alarm:
    """With no record's time or offset yet."""
    asset, blamed = str(event.asset), event.explanation.sensors[:_SENSORS_IN_AN_ALARM]
    return Alarm(
        id=name,
        event=event.kind,
        asset=asset,
        timestamp=None,
        partition=partition,
        offset=None,
        records=event.records,
        peak_score=event.peak_score,
        sensors=[Blamed(str(b.name), b.side, b.value, b.usual, b.reason, b.expected, b.line) for b in blamed],
        summary=str(event.explanation),
        episode=event.episode,
        group=None if key == asset else key,
        severity=event.severity,
    )
