"""Records of one asset with their scores, as the store keeps them."""

from __future__ import annotations

import zlib
from dataclasses import dataclass
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from ..records import Records


class _Packed(msgspec.Struct):
    """Numbers are little-endian doubles, and flags are bytes. A field that is added needs a default."""

    sensors: list[str]
    values: bytes
    """Sensor by sensor, which compresses best."""
    seconds: bytes
    score: bytes
    alarm: bytes
    ready: bytes
    attention: bytes
    groups: list[str] | None = None
    regimes: list[str] | None = None


@dataclass(frozen=True, slots=True)
class Batch:
    records: Records
    """A record's position is the number of records that its asset had before it."""
    score: NDArray[np.float64]
    alarm: NDArray[np.bool_]
    ready: NDArray[np.bool_]
    attention: NDArray[np.bool_]

    @property
    def asset(self) -> str:
        return self.records.assets[0]

    @property
    def scores(self) -> list[NDArray[Any]]:
        """The columns that `Report.add_scores` takes."""
        records = self.records
        return [records.positions, records.seconds, self.score, self.alarm, self.ready, self.attention]

    def head(self, count: int) -> Batch:
        rows = slice(count)
        flags = self.alarm[rows], self.ready[rows], self.attention[rows]
        return Batch(self.records.take(rows), self.score[rows], *flags)

    def pack(self) -> bytes:
        records = self.records
        values, seconds, score = (a.astype("<f8").tobytes("F") for a in (records.values, *self.scores[1:3]))
        alarm, ready, attention = (flags.tobytes() for flags in self.scores[3:])
        packed = _Packed(
            list(records.sensors),
            values,
            seconds,
            score,
            alarm,
            ready,
            attention,
            records.groups,
            records.regimes,
        )
        return zlib.compress(msgspec.msgpack.encode(packed), 3)

    @classmethod
    def unpack(cls, asset: str, position: int, data: bytes) -> Batch:
        """Raises ValueError or `zlib.error` if the bytes are damaged."""
        packed = msgspec.msgpack.decode(zlib.decompress(data), type=_Packed)
        seconds = np.frombuffer(packed.seconds, "<f8")
        count = len(seconds)
        values = np.frombuffer(packed.values, "<f8").reshape(len(packed.sensors), count).T.copy()
        positions = position + np.arange(count)
        records = Records(
            [asset] * count,
            packed.sensors,
            values,
            [None] * count,
            seconds,
            positions,
            packed.groups,
            packed.regimes,
        )
        flags = (np.frombuffer(each, bool) for each in (packed.alarm, packed.ready, packed.attention))
        return cls(records, np.frombuffer(packed.score, "<f8"), *flags)
