"""Which of a log's records have been scored before: from a copy of it, its first half, or an overlapping log.

It goes by the records and not by the file, so a name, a format or a compression makes no difference.

Without dates, a log is a copy if it repeats an earlier one row for row.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import msgspec
import numpy as np
from numpy.typing import NDArray

from ..records import Records
from ..report.trace import is_date
from .store import Store


def dates_of(records: Records) -> tuple[float, float]:
    """The earliest and the latest, or NaN, which SQLite keeps as NULL."""
    dates = list(filter(is_date, records.seconds.tolist()))
    return min(dates, default=math.nan), max(dates, default=math.nan)


def opening_of(records: Records) -> bytes:
    """The first record, by which most batches can be told apart without unpacking them."""
    return msgspec.msgpack.encode([records.sensors, records.seconds[0].item(), records.values[0].tolist()])


def repeated(store: Store, records: Records, row: int, upto: int) -> NDArray[np.bool_]:
    """`records` are of one asset, which has `row` records before them in their log. They are compared with
    the batches up to the number `upto`, so that a log is never taken for a copy of itself."""
    found, (earliest, latest) = np.zeros(len(records), bool), dates_of(records)
    query = """SELECT id, row - ?, count, earliest <= ? AND latest >= ?, opening
        FROM batches WHERE asset = ? AND id <= ?"""
    for number, start, count, overlaps, opening in store.rows(
        query, row, latest, earliest, records.assets[0], upto
    ):
        if overlaps:
            old = store.batch(number).records
            if sensors := _shared(records, old.sensors):
                found |= np.isin(_keys(records, sensors), _keys(old, sensors))
        elif -count < start < len(records) and (start < 0 or _opens(records.take([start]), opening)):
            # Without dates, two logs may well share some records. So one must be the other, row for row.
            own = slice(max(start, 0), min(start + count, len(records)))
            same = _alike(
                records.take(own),
                store.batch(number).records.take(slice(own.start - start, own.stop - start)),
            )
            # The last may have been cut short.
            found[own] |= same & same[:-1].all()
    return found


def repeated_of_dropped(store: Store, records: Records, copied: set[int]) -> NDArray[np.bool_]:
    """A log that has the first records of a dropped one is taken for a copy of it, over all its dates. Dates
    alone would not do, as a logger's clock may start afresh each time. `copied` gains the numbers of such
    traces, and is for the same log's later records."""
    found, (earliest, latest) = np.zeros(len(records), bool), dates_of(records)
    # A record without a time goes with the one before it.
    timed = np.maximum.accumulate(np.where(np.isnan(records.seconds), 0, np.arange(len(records))))
    seconds = records.seconds[timed]
    for number, start, end, batch in store.dropped(records.assets[0], earliest, latest):
        head = batch.records.take((earliest <= batch.records.seconds) & (batch.records.seconds <= latest))
        sensors = _shared(records, head.sensors)
        if len(head) and sensors and np.isin(_keys(head, sensors), _keys(records, sensors)).all():
            copied.add(number)
        if number in copied:
            found |= (start <= seconds) & (seconds <= end)
    return found


def _opens(first: Records, opening: bytes) -> bool:
    sensors, seconds, values = msgspec.msgpack.decode(opening)
    old = Records(first.assets, sensors, np.array([values]), [None], np.array([seconds]), first.positions)
    return bool(_alike(first, old)[0])


def _alike(new: Records, old: Records) -> NDArray[np.bool_]:
    sensors = _shared(new, old.sensors)
    return np.asarray((_keys(new, sensors) == _keys(old, sensors)) & bool(sensors))


def _shared(new: Records, old: Sequence[str]) -> list[str]:
    """A part of a log may be read with a sensor more or less. With half as many, it is another logger's."""
    shared = sorted(set(new.sensors).intersection(old))
    return shared if 2 * len(shared) > len(new.sensors) else []


def _keys(records: Records, sensors: list[str]) -> NDArray[np.void]:
    """Each record's time and readings, as one value."""
    table = np.column_stack([records.seconds, records.values[:, list(map(records.sensors.index, sensors))]])
    table = np.ascontiguousarray(np.where(np.isnan(table), np.nan, table + 0.0))
    return table.view(f"V{table.itemsize * table.shape[1]}").ravel()
