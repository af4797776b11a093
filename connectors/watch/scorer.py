"""Scoring the logs as they land, and carrying out verdicts. Nothing else changes the store's models."""

from __future__ import annotations

import copy
import threading
import time
from collections import Counter
from contextlib import closing
from pathlib import Path

import msgspec
import numpy as np

from stream_damex import Event, Result, profile

from ..config import Settings
from ..errors import UserError
from ..files.memory import Memory
from ..files.saved import SavedRun
from ..kafka.messages.alarms import Alarm, alarm_of, in_order
from ..kafka.partition.announced import episode_id
from ..logs import log
from ..records import Records
from ..report.contents import rows_by_asset
from ..wording import counted, matching_no_sensor, not_in_baseline, printable
from . import models, repeats, retention
from .arrivals import Arrivals, Log
from .batch import Batch
from .reading import Reading
from .store import Store, StoreError

_POLL_SECONDS = 0.25
# Listing a large or distant folder takes at most a tenth of the time.
_REST = 10


class Scorer:
    def __init__(self, folder: Path, store: Store, settings: Settings, stop: threading.Event) -> None:
        self._store, self._stop, self._settings = store, stop, settings
        self._fleet = models.resume(store, settings)
        if (start := self._fleet.clone().to_bytes()) != store.fact("start"):
            with store.transaction():
                store.set_fact("start", start)
                store.save_models(self._fleet, map(str, self._fleet))
        self._sensors = SavedRun(self._fleet).sensors()
        self._memory = models.memory_of(store)
        self._id = store.fact("id")
        self._arrivals = Arrivals(folder, store.stamps())
        self._problems = store.problems()
        self._told: dict[str, str] = {}
        self._said: dict[str, set[str]] = {}
        self._doubts: set[tuple[str, str]] = set()
        self.waiting = 0
        """Logs that are ready, and have yet to be scored."""

    def run(self) -> None:
        """Until it is stopped."""
        while not self._stop.is_set():
            due = time.monotonic() + _REST * self.scan()
            while not self._stop.wait(_POLL_SECONDS) and time.monotonic() < due:
                self._answer()

    def scan(self) -> float:
        """Take the verdicts and the logs that are ready. Returns the seconds that it took to find them."""
        self._answer()
        began = time.monotonic()
        ready = self._look()
        spent, self.waiting = time.monotonic() - began, sum(map(len, ready))
        for logs in ready:
            for each in self._in_order(logs):
                if not self._stop.is_set():
                    self._take(each)
                self.waiting -= 1
        return spent

    def _look(self) -> list[list[Log]]:
        arrivals = self._arrivals
        ready = arrivals.poll()
        for name in self._problems.keys() - arrivals.present - arrivals.unlisted.keys():
            del self._problems[name]
            self._told.pop(name, None)
            self._store.forget_log(name)
        for name, problem in arrivals.unlisted.items():
            self._note_problem(name, printable(problem))
        return ready

    def _in_order(self, logs: list[Log]) -> list[Log]:
        """By their dates. Those without any come last, by name."""
        if len(logs) == 1:
            return logs
        return sorted(logs, key=lambda each: 0 if self._stop.is_set() else self._reading(each)[0].start())

    def _reading(self, each: Log) -> tuple[Reading, Memory]:
        """With a memory of its own, so that a log that fails leaves no trace in the others'."""
        memory = copy.deepcopy(self._memory)
        return Reading(each, self._settings.input.knowing(self._sensors), memory), memory

    def _take(self, each: Log) -> None:
        (reading, memory), upto = self._reading(each), self._store.batch_count()
        rows, copied, tally = Counter[str](), set[int](), Counter[str]()
        try:
            with closing(reading.batches()) as batches:
                for records in batches:
                    self._answer()
                    self._check_times(each, records)
                    tally += self._score(each, records, rows, copied, upto)
                    if self._stop.is_set():
                        return
        except StoreError:
            raise
        except UserError as error:
            self._arrivals.settle(each, for_good=False)
            self._note_problem(each.name, str(error))
            return
        with self._store.transaction():
            self._store.set_fact("reading", msgspec.msgpack.encode(memory))
            self._store.set_log(each.name, each.stamp if reading.is_whole else "")
        self._memory = memory
        self._arrivals.settle(each, for_good=reading.is_whole)
        self._problems.pop(each.name, None)
        self._told.pop(each.name, None)
        # Of a log that is read again, the reader would also say that its times are late.
        if not tally["repeated"]:
            self._log_notes(each, reading.notes)
        _log_outcome(each, reading, tally)

    def _log_notes(self, each: Log, notes: list[str]) -> None:
        """Only what was not so of the subfolder's log before it."""
        said = {note.removeprefix(printable(each.name)): note for note in notes}
        for text, note in said.items():
            if text not in self._said.get(each.subfolder, ()):
                log.info("%s", note)
        self._said[each.subfolder] = set(said)

    def _check_times(self, each: Log, records: Records) -> None:
        """A table that only happens to lie among the logs, such as a list of parts, has no times."""
        query = "SELECT 1 FROM batches WHERE asset = ? AND earliest IS NOT NULL LIMIT 1"
        if np.isnan(records.seconds).all() and self._store.rows(query, records.assets[0]):
            raise UserError(
                printable(f"{each.name} has no times, unlike the other logs of {records.assets[0]}")
            )

    def _score(
        self, each: Log, records: Records, rows: Counter[str], copied: set[int], upto: int
    ) -> Counter[str]:
        """Score and commit those that are new. `rows` counts each asset's records in the log so far."""
        store, in_log, new = self._store, np.empty(len(records), np.int64), np.empty(len(records), bool)
        for asset, own in rows_by_asset(records.assets):
            part = records.take(own)
            new[own] = ~repeats.repeated(store, part, rows[asset], upto)
            new[own] &= ~repeats.repeated_of_dropped(store, part, copied)
            in_log[own] = rows[asset] + np.arange(len(own))
            rows[asset] += len(own)
        if not new.any():
            return Counter(repeated=len(new))
        records, in_log = records.take(new), in_log[new]
        try:
            result = records.process(self._fleet)
        except Exception as error:
            # The models may have learned a part of the batch.
            self._fleet = models.resume(store, self._settings)
            raise UserError(printable(f"cannot score {each.name}: {error}")) from None
        self._sensors.update(records.sensors)
        self._check_sensors(each, records)
        with store.transaction():
            for asset, own in rows_by_asset(records.assets):
                records.positions[own] = store.next_position(asset) + np.arange(len(own))
                part = records.take(own)
                batch = Batch(
                    part, result.score[own], result.alarm[own], result.ready[own], result.attention[own]
                )
                store.add_batch(batch, int(in_log[own[0]]), repeats.dates_of(part), repeats.opening_of(part))
                retention.drop_old_batches(store, asset)
            store.add_alarms(self._alarms(records, result))
            store.save_models(self._fleet, set(records.groups or records.assets))
        episodes = sum(event.kind == "opened" for event in result.events)
        return Counter(scored=len(records), repeated=len(new) - len(records), episodes=episodes)

    def _check_sensors(self, each: Log, records: Records) -> None:
        """Each doubt is logged once for a subfolder."""
        doubts, known = [], profile.starting_sensors(self._fleet)
        if unmatched := profile.unmatched_rules(self._fleet, records.sensors):
            doubts.append(matching_no_sensor(unmatched))
        if known and (unknown := sorted(set(records.sensors) - known)):
            doubts.append(not_in_baseline(unknown))
        for doubt in doubts:
            if (each.subfolder, doubt) not in self._doubts:
                self._doubts.add((each.subfolder, doubt))
                log.warning("%s: %s", each.name, doubt)

    def _alarms(self, records: Records, result: Result) -> list[Alarm]:
        keys, alarms = records.groups or records.assets, []
        for event in in_order(result):
            alarms.append(alarm := self._alarm(event, keys[event.row]))
            alarm.timestamp, alarm.offset = records.timestamps[event.row], int(records.positions[event.row])
        return alarms

    def _alarm(self, event: Event, key: str) -> Alarm:
        return alarm_of(event, episode_id(self._id, key, str(event.asset), event.episode), key, 0)

    def _answer(self) -> None:
        store = self._store
        if not store.rows("SELECT 1 FROM verdicts WHERE NOT applied LIMIT 1"):
            return
        verdicts = []
        for number, _, verdict, applied in store.verdicts():
            verdicts.append((number, verdict))
            if not applied:
                key = verdict.alarm.key
                alarms = [self._alarm(event, key) for event in models.answer(self._fleet, verdicts)]
                with store.transaction():
                    store.add_alarms(msgspec.structs.replace(alarm, cause="verdict") for alarm in alarms)
                    store.save_models(self._fleet, [key] * (key in self._fleet))
                    store.rows("UPDATE verdicts SET applied = 1 WHERE id = ?", number)

    def _note_problem(self, name: str, problem: str) -> None:
        if self._told.get(name) != problem:
            self._told[name] = self._problems[name] = problem
            self._store.set_log(name, "", problem)
            log.warning("%s", problem)


def _log_outcome(each: Log, reading: Reading, tally: Counter[str]) -> None:
    said = [f"scored {counted(tally['scored'], 'record')}", counted(tally["episodes"], "alarm episode")]
    said += [f"{tally['repeated']:,} left out as scored before"] * bool(tally["repeated"])
    said += ["the end left until it is finished"] * (not reading.is_whole)
    log.info("%s: %s", each.name, ", ".join(said))
