"""Which events one receiver is told of, and what is known of their like on other assets.

A case that has been told is told again within 12 hours only if it is worse: it becomes critical, another
sensor leads or joins it, or it is 1.5 times as far off. A restart forgets what has been told.
"""

from __future__ import annotations

import math
import time
from collections.abc import Hashable, Iterable
from dataclasses import dataclass

import msgspec

from stream_damex import Case, Event, cases

from ..kafka.messages.alarms import Alarm
from ..kafka.messages.control import Verdict
from ..reading.times import TimeReader
from ..report.trace import is_date
from .notices import Notice, Precedent, Recognised, Silent

# A case that is no worse is told again after this long: once a shift, or a day of flying.
_REPEAT_SECONDS = 12 * 3600
# A repeat is worse if its leading sensor is this many times as far off as any that has been told.
_WORSE = 1.5


@dataclass
class _Told:
    """What the receiver has heard of one case."""

    case: Case
    episode: str
    seconds: float
    """Of the latest event that it was told."""
    critical: bool
    sizes: dict[Hashable, float]
    """By sensor, how far off it has been while it led. 0 for one that has only been named."""

    def covers(self, event: Event) -> bool:
        """Whether the event is no worse. At an opening, the sensors after the first may be mere chance."""
        named = event.explanation.sensors[: 1 if event.kind == "opened" else None]
        return (
            (self.critical or event.severity != "critical")
            and all(blame.name in self.sizes for blame in named)
            and all(cases.size(event) <= _WORSE * self.sizes[blame.name] for blame in named[:1])
        )

    def add(self, event: Event) -> None:
        self.critical |= event.severity == "critical"
        for place, blame in enumerate(event.explanation.sensors):
            self.sizes[blame.name] = max(self.sizes.get(blame.name, 0), 0 if place else cases.size(event))


class Triage:
    """It keeps nothing over a restart, after which each case is told once more."""

    def __init__(self, critical_only: bool, times: TimeReader) -> None:
        self._critical_only, self._times = critical_only, times
        self._told: dict[str, list[_Told]] = {}
        self._noted: dict[str, Case] = {}
        """By episode, the oldest verdict first."""

    def hear(self, verdicts: Iterable[Verdict]) -> None:
        for given in verdicts:
            alarm, event = given.alarm, given.alarm.to_event()
            self._noted.pop(alarm.id, None)
            if given.verdict and given.note:
                self._noted[alarm.id] = _case(event, given)
            if given.verdict in ("normal", "repaired") and alarm.asset in self._told:
                # If it comes back after that, it is news.
                self._told[alarm.asset] = [t for t in self._told[alarm.asset] if not t.case.includes(event)]

    def news(self, notices: Iterable[Notice]) -> list[Notice]:
        return [
            self._recognised(each) if isinstance(each, Alarm) else each
            for each in notices
            if self._is_news(each)
        ]

    def _is_news(self, notice: Notice) -> bool:
        if isinstance(notice, Silent):
            return not self._critical_only
        if notice.event == "closed" or (self._critical_only and notice.severity != "critical"):
            return False
        return notice.event == "new_normal" or not self._is_repeat(notice)

    def _is_repeat(self, alarm: Alarm) -> bool:
        """Notes it as told if it is not. An event that names no sensor has no cone to repeat."""
        if not alarm.sensors:
            return False
        event, seconds = alarm.to_event(), self._seconds(alarm)
        known = self._told.get(alarm.asset, ())
        recent = [each for each in known if abs(seconds - each.seconds) < _REPEAT_SECONDS]
        told = next((each for each in recent if each.case.includes(event)), None)
        if told is None:
            told = _Told(_case(event), alarm.id, seconds, False, {})
            self._told[alarm.asset] = [told, *recent][: cases.MOST_CASES]
        elif told.episode != alarm.id and told.covers(event):
            return True
        told.episode, told.seconds = alarm.id, seconds
        told.add(event)
        return False

    def _seconds(self, alarm: Alarm) -> float:
        """The record's date, so that a week of logs that land together are still a week apart."""
        seconds = math.nan if alarm.timestamp is None else self._times.read(alarm.timestamp)[1]
        return seconds if is_date(seconds) else time.time()

    def _recognised(self, alarm: Alarm) -> Alarm:
        if not self._noted:
            return alarm
        found = cases.with_precedent(_case(alarm.to_event()), reversed(self._noted.values())).precedent
        if found is None:
            return alarm
        precedent = Precedent(str(found.asset), found.verdict, found.by, found.note)
        return Recognised(**msgspec.structs.asdict(alarm), precedent=precedent)


def _case(event: Event, given: Verdict | None = None) -> Case:
    """Of this one episode."""
    alone = cases.with_episode((), event, math.nan, math.nan)
    return (cases.with_verdict(alone, event, given.verdict, given.by, given.note) if given else alone)[0]
