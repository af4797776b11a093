"""The part of reading that remembers each asset: late and repeated times, and assembling records.

Records keep their order of arrival and none is dropped. With `interval` or `readings`, an asset's
consecutive rows of one interval are joined, and the record comes out when a row of another interval
arrives. With `hold`, a sensor's last reading stands in for a missing one. No rule looks at the clock or
at batch boundaries, so a replay gives the same records.

A joined record has the time of its first reading, and the offset of the message that ended it.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from itertools import count, pairwise, repeat

import msgspec
import numpy as np

from stream_damex.state import StateError

from ..records import Records, Timestamp
from .input_config import InputConfig

_FORMAT = 1
_MICROSECONDS = 1_000_000


class _Draft(msgspec.Struct, array_like=True):
    """A record that may still gain readings."""

    timestamp: Timestamp
    seconds: float
    regime: str
    readings: dict[str, float]
    extras: dict[str, object]


class _Asset(msgspec.Struct, array_like=True):
    newest: float = -math.inf
    draft: _Draft | None = None
    held: dict[str, tuple[float, float]] = {}
    """Each sensor's last value and its time."""


_Finished = tuple[str, str, int, _Draft]
"""Key, asset, position and record."""


class Sequencer:
    """State is kept by the fleet's key: the group if there is one, and otherwise the asset."""

    def __init__(self, config: InputConfig) -> None:
        self._config = config
        self.joins = config.interval is not None or config.readings is not None
        self._span = round((config.interval or 0) * _MICROSECONDS)
        self._keys: dict[str, dict[str, _Asset]] = {}
        self.counts: Counter[str] = Counter()
        """Running totals of `late_timestamps` and `repeated_timestamps`."""

    def push(self, records: Records) -> Records:
        """The records that are ready to score. A joined record has the position of the row that ended it."""
        if self.joins or self._config.hold:
            return self._table(self._assemble(records))
        if self._skips_to_the_last(records):
            return records
        late = repeated = 0
        keys = self._keys
        for key, asset, seconds in zip(
            records.groups or records.assets, records.assets, records.seconds.tolist(), strict=True
        ):
            try:
                state = keys[key][asset]
            except KeyError:
                state = keys.setdefault(key, {})[asset] = _Asset()
            if seconds > state.newest:
                state.newest = seconds
            elif seconds == state.newest:
                repeated += 1
            elif seconds < state.newest:
                late += 1
        self.counts += Counter(late_timestamps=late, repeated_timestamps=repeated)
        return records

    def flush(self) -> Records:
        """The records still being joined, for the end of a file. Their position is -1."""
        finished = []
        for key, assets in self._keys.items():
            for asset, state in assets.items():
                if state.draft:
                    finished.append((key, asset, -1, self._finish(state, state.draft)))
        return self._table(finished)

    def dump(self, key: str) -> bytes:
        return bytes([_FORMAT]) + msgspec.msgpack.encode(self._keys.get(key, {}))

    def load(self, key: str, data: bytes) -> None:
        """Raises `StateError` if the bytes are damaged or from a newer version."""
        if data and data[0] > _FORMAT:
            raise StateError(f"the input state has format {data[0]}, from a newer version of stream-damex")
        try:
            self._keys[key] = msgspec.msgpack.decode(data[1:], type=dict[str, _Asset])
        except ValueError:
            raise StateError("the input state is damaged") from None

    def remove(self, key: str) -> None:
        self._keys.pop(key, None)

    def _skips_to_the_last(self, records: Records) -> bool:
        """Most files are one asset in time order, whose rows need no loop."""
        assets, seconds = records.assets, records.seconds
        if not assets or records.groups or assets.count(assets[0]) < len(assets):
            return False
        state = self._keys.setdefault(assets[0], {}).setdefault(assets[0], _Asset())
        if is_in_order := bool(seconds[0] > state.newest and (seconds[1:] > seconds[:-1]).all()):
            state.newest = float(seconds[-1])
        return is_in_order

    def _assemble(self, records: Records) -> list[_Finished]:
        """With one reading a row this loop sets the pace, so a row that joins a draft calls little."""
        finished: list[_Finished] = []
        keys, widest = self._keys, self._config.max_sensors
        late = repeated = 0
        for row, key, asset, seconds, regime, readings in zip(
            count(),
            records.groups or records.assets,
            records.assets,
            records.seconds.tolist(),
            records.regimes or repeat(""),
            _readings(records),
        ):
            try:
                state = keys[key][asset]
            except KeyError:
                state = keys.setdefault(key, {})[asset] = _Asset()
            draft = state.draft
            overlaps = draft is None or not draft.readings.keys().isdisjoint(readings)
            if seconds > state.newest:
                state.newest = seconds
            elif seconds < state.newest:
                late += 1
            elif overlaps and seconds == state.newest:
                repeated += 1

            if draft is not None:
                if self._span:
                    in_time = seconds == draft.seconds or self._share_an_interval(seconds, draft.seconds)
                else:
                    in_time = self.joins and seconds == draft.seconds and not overlaps
                had = draft.readings
                fits = len(had) + len(readings) <= widest or len(had | readings) <= widest
                if in_time and fits and regime == draft.regime:
                    had |= readings
                    continue
                finished.append((key, asset, int(records.positions[row]), self._finish(state, draft)))
            extras = {name: column[row] for name, column in records.extras.items()}
            new = _Draft(records.timestamps[row], seconds, regime, readings, extras)
            if self.joins:
                state.draft = new
            else:
                finished.append((key, asset, int(records.positions[row]), self._finish(state, new)))
        self.counts += Counter(late_timestamps=late, repeated_timestamps=repeated)
        return finished

    def _share_an_interval(self, first: float, second: float) -> bool:
        if math.isnan(first + second):
            return False
        # In whole microseconds, since 0.3 // 0.1 is 2.
        return round(first * _MICROSECONDS) // self._span == round(second * _MICROSECONDS) // self._span

    def _finish(self, state: _Asset, draft: _Draft) -> _Draft:
        state.draft = None
        hold, now = self._config.hold, draft.seconds
        if not hold or math.isnan(now):
            return draft
        # Rounding is slow, and most held readings share a few times.
        recent = {then: round(now - then, 6) <= hold for then in {then for _, then in state.held.values()}}
        held = {name: last for name, last in state.held.items() if recent[last[1]]}
        # A late record neither borrows a reading from its future nor replaces one, unless that one is so
        # far ahead that its own clock may be at fault.
        earlier = {name: value for name, (value, then) in held.items() if then <= now}
        for name, value in draft.readings.items():
            if name not in held:
                if len(held) < self._config.max_sensors:
                    held[name] = value, now
            elif not 0 < held[name][1] - now <= hold:
                held[name] = value, now
        state.held = held
        draft.readings = earlier | draft.readings
        return draft

    def _table(self, finished: list[_Finished]) -> Records:
        drafts = [draft for *_, draft in finished]
        sensors = sorted({name for draft in drafts for name in draft.readings})
        places = {name: place for place, name in enumerate(sensors)}
        values = np.full((len(drafts), len(sensors)), np.nan)
        rows = np.repeat(np.arange(len(drafts)), [len(draft.readings) for draft in drafts])
        values[rows, [places[name] for draft in drafts for name in draft.readings]] = [
            value for draft in drafts for value in draft.readings.values()
        ]
        return Records(
            assets=[asset for _, asset, _, _ in finished],
            sensors=sensors,
            values=values,
            timestamps=[draft.timestamp for draft in drafts],
            seconds=np.array([draft.seconds for draft in drafts], np.float64),
            positions=np.array([position for _, _, position, _ in finished], np.int64),
            groups=[key for key, *_ in finished] if self._config.group else None,
            regimes=[draft.regime for draft in drafts] if self._config.regime else None,
            extras={name: [draft.extras[name] for draft in drafts] for name in drafts[0].extras}
            if drafts
            else {},
        )


def _readings(records: Records) -> Iterator[dict[str, float]]:
    """Each row without its NaNs, sorted by name, so that the batch's layout leaves no trace."""
    order = np.argsort(np.array(records.sensors, object))
    rows, places = np.nonzero(~np.isnan(records.values).take(order, axis=1))
    names: list[str] = np.array(records.sensors, object)[order[places]].tolist()
    values: list[float] = records.values[rows, order[places]].tolist()
    if np.array_equal(rows, np.arange(len(records))):
        return ({name: value} for name, value in zip(names, values, strict=True))
    edges = np.searchsorted(rows, np.arange(len(records) + 1)).tolist()
    return (dict(zip(names[a:b], values[a:b], strict=True)) for a, b in pairwise(edges))
