"""From a store to a `Report`, for `report --state` and the live page alike."""

from __future__ import annotations

from contextlib import closing
from pathlib import Path

from ..config import Settings
from ..kafka.messages.control import Applied
from ..report.contents import Report
from ..report.intake import Intake
from ..wording import counted
from .store import Store

_PROBLEMS_LISTED = 5
ALARMS_AT_ONCE = 500


def from_store(path: Path, settings: Settings) -> Report:
    """It changes nothing, so `watch` may be running."""
    with closing(Store(path)) as store:
        last, fleet = store.batch_count(), store.fleet()
        intake = Intake(settings, f"the state {path}", fleet)
        events, report = Events(store, intake), intake.report
        while events.take():
            pass
        for _, batch in store.batches(1, last):
            report.add_scores(batch.records.assets, *batch.scores)
        report.end_scores(fleet)
        for _, batch in store.batches(1, last):
            report.add_readings(batch.records, batch.records.assets, batch.records.positions)
        report.end_readings()
        report.notes += problems(store)
    return report


class Events:
    """Hands a store's alarms and verdicts to an intake, as the topics' would be."""

    def __init__(self, store: Store, intake: Intake) -> None:
        self._store, self._intake = store, intake
        self._alarm = self._verdict = self._applied = 0

    def take(self) -> bool:
        """Some of the new ones. Returns whether there may be more."""
        verdicts, alarms = (
            self._store.verdicts(self._applied),
            self._store.alarms(self._alarm, ALARMS_AT_ONCE),
        )
        for self._alarm, written, alarm in alarms:
            self._intake.add_alarm(alarm, written)
        for number, written, verdict, applied in verdicts:
            if number > self._verdict:
                self._verdict = number
                self._intake.add_entry(verdict, number, written)
            if applied:
                self._applied = number
                self._intake.add_entry(Applied(number, 0, 0), number, written)
        return len(alarms) == ALARMS_AT_ONCE


def problems(store: Store) -> list[str]:
    """Notes on the logs that could not be read."""
    found = list(store.problems().values())
    notes = [f"Not scored: {problem}." for problem in found[:_PROBLEMS_LISTED]]
    if rest := found[_PROBLEMS_LISTED:]:
        notes.append(f"Not scored either: {counted(len(rest), 'more file')}, which the log of `watch` names.")
    return notes
