"""What the output topics say of the injected faults."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ..kafka.messages.alarms import Alarm
from ..kafka.messages.scores import Score
from .aircraft import RECORDS, Fault, timestamp

_RECORD_AT = {timestamp(record): record for record in range(RECORDS)}


@dataclass(frozen=True)
class Tally:
    delays: list[int | None]
    """For each fault, the records of flight from its start to its first episode. None if it was missed."""
    false_alarms: int
    scored: int
    healthy: int
    healthy_flagged: int


def count(faults: Sequence[Fault], alarms: Iterable[Alarm], scores: Iterable[Score]) -> Tally:
    """An episode catches a fault if it opens during it, on that aircraft, and blames one of its sensors.
    Every other episode is a false alarm, so that luck cannot pass for a catch."""
    opened: dict[str, Alarm] = {}
    blamed: dict[str, set[str]] = {}
    for alarm in alarms:
        opened.setdefault(alarm.id, alarm)
        blamed.setdefault(alarm.id, set()).update(sensor.name for sensor in alarm.sensors)
    catches = [
        [alarm for alarm in opened.values() if _during(fault, alarm) and fault.sensors & blamed[alarm.id]]
        for fault in faults
    ]
    delays = [
        min((_record(alarm) - fault.start for alarm in caught), default=None)
        for fault, caught in zip(faults, catches, strict=True)
    ]
    true = {alarm.id for caught in catches for alarm in caught}
    distinct = {(score.partition, score.offset): score for score in scores}.values()
    healthy = [score.alarm for score in distinct if not any(_during(fault, score) for fault in faults)]
    return Tally(delays, len(opened) - len(true), len(distinct), len(healthy), sum(healthy))


def _record(message: Alarm | Score) -> int:
    return _RECORD_AT[str(message.timestamp)]


def _during(fault: Fault, message: Alarm | Score) -> bool:
    return message.asset == fault.asset and any(_record(message) in records for records, _ in fault.spells)
