"""The keys that one partition holds: their models, and the snapshots that keep them."""

import time
from dataclasses import replace
from itertools import compress
from typing import cast

import msgspec
import numpy as np

from stream_damex import Fleet, profile

from ...config import Settings
from ...logs import Warnings, log
from ...reading.incidental import why_left_out
from ...reading.sequencing import Sequencer
from ...records import Records
from ...wording import matching_no_sensor, not_in_baseline
from ..cluster.topics import Layout
from ..messages import state
from ..messages.alarms import Cause
from ..messages.state import Head, Snapshot
from .admission import Entry, Refusal, admit, keys_of, shared
from .announced import Announced, open_episodes
from .outbox import Outbox
from .schedule import Mark, Schedule

_LOGGED_NAMES = 100
_RECORDS_TO_SHOW_SENSORS = 100


class Models:
    """Whatever it decides or saves goes into the outbox, as messages for the state topic."""

    def __init__(self, settings: Settings, fleet: Fleet, layout: Layout, outbox: Outbox, epoch: int) -> None:
        self._input = settings.input
        self._retires = bool(settings.retire_after_hours)
        self._baseline_sensors = profile.starting_sensors(fleet)
        self._warnings = Warnings()
        self._unchecked_rules = bool(profile.unmatched_rules(fleet, ()))
        self._admitted = 0
        self._left_out: set[str] = set()
        self._origins = {""}
        """The starting points that the state topic has."""
        self._outbox = outbox
        self.fleet = fleet
        self.sequencer = Sequencer(settings.input)
        self.entries: dict[str, Entry] = {}
        self.newcomers: set[str] = set()
        """Keys that were admitted or installed, until `Splits` has looked at them."""
        self.schedule = Schedule(layout.retention_seconds)
        self.announced = Announced(outbox, (settings.input_topic, epoch))
        self.digest = 0
        self.held_until = 0
        """No snapshot holds a record from this offset on."""

    def __len__(self) -> int:
        return len(self.entries)

    def __contains__(self, key: str) -> bool:
        return key in self.entries

    def key_of(self, asset: str) -> str | None:
        return (
            asset
            if asset in self.entries
            else cast("str | None", profile.keys_by_asset(self.fleet).get(asset))
        )

    def has_asset(self, key: str, asset: str) -> bool:
        return key in self.fleet and (key == asset or asset in profile.keys_by_asset(self.fleet))

    def load(self, key: str, head: Head, snapshot: Snapshot | None, origin: Fleet | None = None) -> None:
        """`origin` is the head's. Raises StateError if the model does not fit the settings."""
        entry = Entry(head, head.seen if self._retires else 0)
        if snapshot:
            if snapshot.model is not None:
                self.fleet.load(key, snapshot.model, origin=origin)
            self.sequencer.load(key, snapshot.sequencer)
            entry.sensors = shared(frozenset(snapshot.sensors))
            entry.assets, entry.regimes = set(snapshot.assets), set(snapshot.regimes)
        self.entries[key] = entry
        self._origins.add(head.origin)
        self.digest += head.digest(key)
        self.held_until = max(self.held_until, head.through)

    def install(self, key: str, head: Head, snapshot: Snapshot) -> None:
        """Take a model whose chunks are in the state topic already, in place of any that the key has."""
        former = self.entries.get(key)
        self.load(key, head, snapshot)
        self.newcomers.add(key)
        if snapshot.announced:
            self.announced.reconcile(key, [], "restore")
        self._outbox.state.append(state.head_message(key, head))
        if former:
            self.digest -= former.head.digest(key)
            self.schedule.forget(key)
            self._outbox.state += state.superseded(key, former.head, head)
        for alarm in snapshot.announced:
            self.announced.keep(alarm)
        self.reconcile(key)

    def reconcile(self, key: str) -> None:
        self.announced.reconcile(key, open_episodes(self.fleet, key), "restore" if key in self else "reset")

    def reconcile_all(self) -> None:
        for key in dict.fromkeys([*self.entries, *self.announced.keys()]):
            self.reconcile(key)

    def unheld(self, records: Records, keep_unknown: bool) -> Records:
        """Drop the rows that a snapshot holds. In a replay, a key with no head was refused or is gone."""
        keys, entries = keys_of(records), self.entries
        unknown = 0 if keep_unknown else np.iinfo(np.int64).max
        through = {key: entries[key].head.through if key in entries else unknown for key in set(keys)}
        return records.take(np.flatnonzero(records.positions >= np.array([through[key] for key in keys])))

    def admit(self, records: Records, mark: Mark, room: int) -> tuple[Records, dict[int, Refusal]]:
        """The rows within the limits, and the refusals by offset."""
        records = self._without_incidentals(records)
        keys, born, refused = admit(self.entries, records, room, self._input.max_sensors)
        self.newcomers.update(born)
        for key in born:
            head = self.entries[key].head
            self.digest += head.digest(key)
            self._outbox.state.append(state.head_message(key, head))
            if self._baseline_sensors and (unknown := self.entries[key].sensors - self._baseline_sensors):
                self._warnings.warn("baseline", f"sensors of {key!r} are {not_in_baseline(sorted(unknown))}")
        if self._unchecked_rules and (sensors := self._first_sensors(len(records))):
            self._unchecked_rules = False
            if unmatched := profile.unmatched_rules(self.fleet, sensors):
                log.warning("partition %d: %s", self._outbox.partition, matching_no_sensor(unmatched))
        self.schedule.changed(keys, mark)
        if self._retires:
            for key in keys:
                self.entries[key].seen = mark.clock
        if not refused:
            return records, {}
        by_offset = {int(records.positions[row]): refusal for row, refusal in refused.items()}
        return records.take(np.delete(np.arange(len(records)), list(refused))), by_offset

    def retire(self, clock: int, idle_ms: int) -> None:
        for key, entry in list(self.entries.items()):
            # A key that has just arrived, or is from before retirement was switched on, has no time yet.
            entry.seen = entry.seen or clock
            if clock - entry.seen > idle_ms:
                self.remove(key, "retired")

    def remove(self, key: str, cause: Cause) -> None:
        self.announced.closed(key, self.fleet.remove(key) if key in self.fleet else (), cause)
        self.announced.reconcile(key, [], cause)
        self.sequencer.remove(key)
        self.schedule.forget(key)
        head = self.entries.pop(key).head
        self.digest -= head.digest(key)
        self._outbox.state += state.removal_messages(key, head)

    def release(self, key: str) -> Snapshot:
        """Give a key up to another partition, with its open episodes."""
        snapshot = self._snapshot(key, whole=True)
        snapshot.announced = list(self.announced.of(key).values())
        self.announced.release(key)
        self.remove(key, "reset")
        return snapshot

    def _snapshot(self, key: str, whole: bool) -> Snapshot:
        entry = self.entries[key]
        model = self.fleet.dump(key, whole=whole) if key in self.fleet else None
        names = list(entry.sensors), list(entry.assets), list(entry.regimes)
        return Snapshot(model, self.sequencer.dump(key), *names)

    def save(self, key: str, position: int) -> int:
        """Snapshot a key that has learned its records before `position`. Returns the bytes written."""
        entry = self.entries[key]
        snapshot, origin = self._snapshot(key, whole=False), profile.origin_id(self.fleet)
        head, messages = state.snapshot_messages(key, entry.head, position, entry.seen, snapshot, origin)
        if origin not in self._origins:
            self._origins.add(origin)
            messages = state.origin_messages(origin, self.fleet.clone().to_bytes()) + messages
        self._replace_head(key, head)
        self._outbox.state += messages
        size = state.size(messages)
        self.schedule.saved(key, size)
        return size

    def save_due(self, position: int, most_bytes: int, everything: bool) -> None:
        now = time.time()
        while most_bytes > 0 and (key := self.schedule.due(now, everything)) is not None:
            most_bytes -= self.save(key, position)

    def rebase(self, position: int) -> None:
        """Go on at an offset that does not follow from what was learned, so that no replay may cross it."""
        while (key := self.schedule.due(0, everything=True)) is not None:
            self.save(key, position)
        for key, entry in self.entries.items():
            head = msgspec.structs.replace(entry.head, through=position, place=entry.head.where)
            self._replace_head(key, head)
            self._outbox.state.append(state.head_message(key, head))
        self.held_until = position

    def _without_incidentals(self, records: Records) -> Records:
        """Positions and the like are no sensors, but for a key whose model, or baseline, has them already."""
        kinds = {name: why_left_out(name, self._input) for name in records.sensors}
        names = [name for name, kind in kinds.items() if kind and name not in self._baseline_sensors]
        if not names:
            return records
        keys, values, entries = keys_of(records), records.values.copy(), self.entries
        kept = np.ones(len(kinds), bool)
        for name in names:
            column = records.sensors.index(name)
            if holders := {key for key in set(keys) if key in entries and name in entries[key].sensors}:
                values[[key not in holders for key in keys], column] = np.nan
            else:
                kept[column] = False
                if name not in self._left_out and len(self._left_out) < _LOGGED_NAMES:
                    self._left_out.add(name)
                    log.info("%r is left out as %s; name it in input.sensors to keep it", name, kinds[name])
        return replace(records, sensors=list(compress(records.sensors, kept)), values=values[:, kept])

    def _first_sensors(self, records: int) -> set[str]:
        """Those of all keys, once enough records have come that a slow sensor has shown too."""
        self._admitted += records
        if self._admitted < _RECORDS_TO_SHOW_SENSORS:
            return set()
        return set().union(*(entry.sensors for entry in self.entries.values()))

    def _replace_head(self, key: str, head: Head) -> None:
        self.digest += head.digest(key) - self.entries[key].head.digest(key)
        self.entries[key].head = head
