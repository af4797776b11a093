"""The episodes of one partition that the alarms topic has seen opened and not yet closed.

They are stored when they are announced, apart from the models. A restored model may disagree with them, if
another version or a gap in the input lies between, or if it was imported. Every episode that was announced
is then still closed once, under its id, and no other is.
"""

import dataclasses
import hashlib
from collections.abc import Iterable

import msgspec
import numpy as np

from stream_damex import Event, Fleet, Result

from ...records import Records
from ..messages import state
from ..messages.alarms import Alarm, Cause, alarm_of, in_order
from .admission import keys_of
from .outbox import Outbox


def episode_id(*parts: object) -> str:
    return hashlib.blake2b(msgspec.json.encode(parts), digest_size=12).hexdigest()


def open_episodes(fleet: Fleet, key: str) -> list[Event]:
    return fleet.open_episodes(key) if key in fleet else []


class Announced:
    def __init__(self, outbox: Outbox, life: tuple[str, int]) -> None:
        """`life` is the input topic and the epoch, within which no offset is scored twice."""
        self.outbox = outbox
        self._life = life
        self._open: dict[str, dict[str, Alarm]] = {}
        """By key and asset."""
        self._untold: dict[tuple[str, str], Event] = {}
        """Open in a restored model alone. One is announced if its asset is flagged again."""

    def keys(self) -> list[str]:
        return list(self._open)

    def of(self, key: str) -> dict[str, Alarm]:
        return self._open.get(key, {})

    def load(self, alarm: Alarm) -> None:
        self._open.setdefault(alarm.key, {})[alarm.asset] = alarm

    def keep(self, alarm: Alarm) -> None:
        """Take it as announced, and store that."""
        self.load(alarm)
        self.outbox.state.append(state.episode_message(alarm.key, alarm.asset, alarm))

    def scored(self, records: Records, result: Result) -> None:
        keys = keys_of(records)
        for event in in_order(result, self._flagged_again(records, result)):
            key, offset = keys[event.row], int(records.positions[event.row])
            if alarm := self._alarm(key, event, offset):
                alarm.timestamp, alarm.offset = records.timestamps[event.row], offset
                self._tell(alarm)

    def closed(self, key: str, events: Iterable[Event], cause: Cause) -> None:
        """Episodes that the model has closed between two records."""
        for event in events:
            if alarm := self._alarm(key, event, None):
                alarm.cause = cause
                self._tell(alarm)

    def reconcile(self, key: str, events: Iterable[Event], cause: Cause) -> None:
        """Go on from these open episodes of the key's models. The others close, for this cause."""
        found = {str(event.asset): event for event in events}
        for asset, alarm in list(self.of(key).items()):
            if (event := found.pop(asset, None)) is None:
                ending = {"timestamp": None, "offset": None, "partition": self.outbox.partition}
                self._tell(msgspec.structs.replace(alarm, event="closed", cause=cause, **ending))
            elif event.episode != alarm.episode:
                self.keep(msgspec.structs.replace(alarm, episode=event.episode))
        self._untold = {name: event for name, event in self._untold.items() if name[0] != key}
        self._untold |= {(key, asset): event for asset, event in found.items()}

    def release(self, key: str) -> None:
        """The key's episodes go on in another partition."""
        for asset in self._open.pop(key, {}):
            self.outbox.state.append(state.episode_message(key, asset, None))
        self.reconcile(key, [], "restore")

    def _flagged_again(self, records: Records, result: Result) -> list[Event]:
        if not self._untold:
            return []
        keys, opened = keys_of(records), []
        ends = {(keys[event.row], str(event.asset)): event.row for event in reversed(result.events)}
        for row in np.flatnonzero(result.alarm).tolist():
            name = keys[row], records.assets[row]
            if row <= ends.get(name, row) and (event := self._untold.pop(name, None)):
                opened.append(dataclasses.replace(event, kind="opened", row=row))
        return opened

    def _alarm(self, key: str, event: Event, offset: int | None) -> Alarm | None:
        asset, partition = str(event.asset), self.outbox.partition
        if event.kind != "updated":
            self._untold.pop((key, asset), None)
        if event.kind == "opened":
            name = episode_id(*self._life, partition, offset, key, asset, event.episode)
            return alarm_of(event, name, key, partition)
        announced = self.of(key).get(asset)
        return announced and alarm_of(event, announced.id, key, partition)

    def _tell(self, alarm: Alarm) -> None:
        self.outbox.add_alarm(alarm)
        if alarm.event in ("opened", "updated"):
            # Should it close without its model, then it closes as it was last told.
            self.keep(msgspec.structs.replace(alarm, event="opened"))
        elif alarm.event == "closed":
            del self._open[alarm.key][alarm.asset]
            if not self._open[alarm.key]:
                del self._open[alarm.key]
            self.outbox.state.append(state.episode_message(alarm.key, alarm.asset, None))
