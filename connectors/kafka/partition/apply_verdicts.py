"""What a verdict does to a partition's models.

Its part for the asset is put in a snapshot at once, so no replay repeats it. Its part for the whole
fleet is in no snapshot: a restore takes it from the control log, and the checkpoint says from which offset.
"""

from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from stream_damex import Fleet

from ..messages.alarms import Alarm
from ..messages.control import ControlLog, Verdict
from .models import Models


class Step(NamedTuple):
    """The like of this episode becomes normal on the whole fleet, or stops being so."""

    alarm: Alarm
    normal: bool


@lru_cache(maxsize=2)
def fleet_wide(control: ControlLog) -> dict[int, list[Step]]:
    """By the offset of the request. A later verdict on an episode takes the place of the one before."""
    steps: dict[int, list[Step]] = {}
    standing: dict[str, Alarm] = {}
    for offset, entry in control.entries:
        if isinstance(entry, Verdict):
            if former := standing.pop(entry.alarm.id, None):
                steps[offset] = [Step(former, False)]
            if entry.everywhere:
                standing[entry.alarm.id] = entry.alarm
                steps.setdefault(offset, []).append(Step(entry.alarm, True))
    return steps


def answer_everywhere(fleet: Fleet, steps: Iterable[Step], key: str | None = None) -> None:
    """`key` is that of the steps' own asset, whose model is left as it is."""
    kept = fleet.dump(key, whole=False) if key is not None and key in fleet else None
    for alarm, normal in steps:
        fleet.answer(alarm.to_event(), "normal" if normal else None, everywhere=True)
    if key is not None and kept is not None:
        fleet.load(key, kept)


def answer_before(fleet: Fleet, control: ControlLog, end: int, but: Iterable[int] = ()) -> None:
    """Give a fleet that has no assets yet the fleet-wide verdicts before this offset of the control log."""
    skipped = set(but)
    for offset, steps in fleet_wide(control).items():
        if offset < end and offset not in skipped:
            answer_everywhere(fleet, steps)


def answer_asset(models: Models, key: str, verdict: Verdict, position: int) -> None:
    alarm, announced = verdict.alarm, models.announced.of(key).get(verdict.alarm.asset)
    # A restored model may know an open episode by another number than the one that announced it.
    event = alarm.to_event(announced.episode if announced and announced.id == alarm.id else None)
    ended = models.fleet.answer(event, verdict.verdict, verdict.everywhere, by=verdict.by, note=verdict.note)
    models.announced.closed(key, ended, "verdict")
    models.reconcile(key)
    models.save(key, position)
