"""All that `watch` keeps, in one SQLite file.

A batch of records is committed together with its scores, its alarms and its models, so a crash at any moment
leaves a state from which scoring goes on as if there had been none. Every later release must open this file:
to change the tables, raise `FORMAT`, upgrade older files in `_check`, and keep their fixtures in the tests.
"""

from __future__ import annotations

import os
import sqlite3
import threading
import time
import uuid
import zlib
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import msgspec

from stream_damex import Fleet, StateError

from ..errors import UserError
from ..kafka.messages.alarms import Alarm
from ..kafka.messages.control import Verdict
from ..wording import printable
from .batch import Batch

FORMAT = 2
DEFAULT_NAME = ".stream-damex.state"

_APPLICATION = int.from_bytes(b"SDMX")
_BUSY_SECONDS = 60
_TABLES = """
-- 'id' makes episodes' ids unique, 'start' is an empty fleet with the baseline, and 'reading' is a `Memory`.
CREATE TABLE facts (name TEXT PRIMARY KEY, value BLOB NOT NULL);
-- `Fleet.dump` of each asset or group, without what it shares with 'start'.
CREATE TABLE models (key TEXT PRIMARY KEY, model BLOB NOT NULL);
-- Each log's path within the folder, its size and times when it was read, and why it could not be.
CREATE TABLE logs (path BLOB PRIMARY KEY, stamp TEXT NOT NULL, problem TEXT);
-- `row` counts the asset's records before the batch in its log, and `opening` is its first record.
CREATE TABLE batches (
    id INTEGER PRIMARY KEY, asset TEXT NOT NULL, position INTEGER NOT NULL, count INTEGER NOT NULL,
    written REAL NOT NULL, row INTEGER NOT NULL, earliest REAL, latest REAL, opening BLOB NOT NULL,
    data BLOB NOT NULL
);
CREATE INDEX batches_by_asset ON batches (asset, position);
-- The messages are the JSON that Kafka's topics would hold. `alarms` has the updates too.
CREATE TABLE alarms (id INTEGER PRIMARY KEY, written REAL NOT NULL, message BLOB NOT NULL);
CREATE TABLE verdicts (
    id INTEGER PRIMARY KEY, written REAL NOT NULL, message BLOB NOT NULL, applied INTEGER NOT NULL DEFAULT 0
);
-- The last alarm that each receiver has taken, and the time up to which it has been told of silences.
CREATE TABLE receivers (key TEXT PRIMARY KEY, alarm INTEGER NOT NULL, checked REAL NOT NULL);
"""
_SINCE_FORMAT_2 = """
-- What is left of a log's batches once they have been dropped: the row after them, and their first records.
CREATE TABLE IF NOT EXISTS dropped (
    asset TEXT NOT NULL, next_row INTEGER NOT NULL, earliest REAL NOT NULL, latest REAL NOT NULL,
    head BLOB NOT NULL
);
CREATE INDEX IF NOT EXISTS dropped_by_asset ON dropped (asset, latest);
-- Format 1 deleted nothing, so the batches that it stored, up to this one, are never dropped.
INSERT OR IGNORE INTO facts SELECT 'kept', CAST(coalesce(max(id), 0) AS BLOB) FROM batches;
"""


class StoreError(UserError):
    """The file is at fault, or its disk, and not a log."""


def located(path: Path) -> Path:
    """A watched folder stands for the store that it has by default."""
    return path / DEFAULT_NAME if path.is_dir() else path


def is_store(path: Path) -> bool:
    try:
        with located(path).open("rb") as file:
            return file.read(16) == b"SQLite format 3\0"
    except OSError:
        return False


class Store:
    """Threads may share one. A second one, in any process, sees only what this one has committed."""

    def __init__(self, path: Path, create: bool = False) -> None:
        self.path, self._lock = path, threading.RLock()
        with self._errors():
            address = f"{path.absolute().as_uri()}?mode={'rwc' if create else 'rw'}"
            self._db = sqlite3.connect(
                address, _BUSY_SECONDS, isolation_level=None, check_same_thread=False, uri=True
            )
            try:
                self._check(create)
            except BaseException:
                self._db.close()
                raise

    def close(self) -> None:
        with self._lock:
            self._db.close()

    def rows(self, query: str, *values: object) -> list[Any]:
        with self._lock, self._errors():
            return self._db.execute(query, values).fetchall()

    @contextmanager
    def transaction(self, writing: bool = True) -> Iterator[None]:
        with self._lock, self._errors():
            self._db.execute("BEGIN IMMEDIATE" if writing else "BEGIN")
            with self._db:
                yield

    def fact(self, name: str) -> bytes | None:
        return next((value for (value,) in self.rows("SELECT value FROM facts WHERE name = ?", name)), None)

    def set_fact(self, name: str, value: bytes) -> None:
        self.rows("REPLACE INTO facts VALUES (?, ?)", name, value)

    def start(self) -> Fleet:
        """With the baseline and the settings, and no models."""
        start = self.fact("start")
        with self._errors():
            return Fleet.from_bytes(start) if start else Fleet()

    def fleet(self, only: str | None = None) -> Fleet:
        """With every model, or with that of one key, but without the verdicts for the whole fleet."""
        with self.transaction(writing=False):
            start = self.fact("start")
            models = self.rows(
                "SELECT key, model FROM models WHERE key = coalesce(?, key) ORDER BY key", only
            )
        with self._errors():
            fleet = Fleet.from_bytes(start) if start else Fleet()
            for key, model in models:
                fleet.load(key, model)
        return fleet

    def save_models(self, fleet: Fleet, keys: Iterable[str]) -> None:
        for key in keys:
            self.rows("REPLACE INTO models VALUES (?, ?)", key, fleet.dump(key, whole=False))

    def add_batch(self, batch: Batch, row: int, dates: tuple[float, float], opening: bytes) -> None:
        place = batch.asset, int(batch.records.positions[0]), len(batch.records), time.time(), row
        self.rows(
            "INSERT INTO batches VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
            *place,
            *dates,
            opening,
            batch.pack(),
        )

    def batch(self, number: int) -> Batch:
        """For the scorer, which alone knows that it has not been dropped meanwhile."""
        [found] = self.rows("SELECT asset, position, data FROM batches WHERE id = ?", number)
        with self._errors():
            return Batch.unpack(*found)

    def batches(self, first: int, last: int) -> Iterator[tuple[int, Batch]]:
        """Those from one number to another that are still kept, each with its number."""
        query = "SELECT id, asset, position, data FROM batches WHERE id BETWEEN ? AND ? ORDER BY id LIMIT 1"
        while found := self.rows(query, first, last):
            number, *packed = found[0]
            with self._errors():
                batch = Batch.unpack(*packed)
            yield number, batch
            first = number + 1

    def dropped(self, asset: str, earliest: float, latest: float) -> list[tuple[int, float, float, Batch]]:
        """The traces between these dates, each with its number, its own dates and its first records."""
        query = """SELECT rowid, earliest, latest, head FROM dropped
            WHERE asset = ? AND latest >= ? AND earliest <= ?"""
        found = self.rows(query, asset, earliest, latest)
        with self._errors():
            return [(n, start, end, Batch.unpack(asset, 0, head)) for n, start, end, head in found]

    def batch_count(self) -> int:
        """They are numbered from 1, and those that have been dropped count."""
        return int(self.rows("SELECT coalesce(max(id), 0) FROM batches")[0][0])

    def next_position(self, asset: str) -> int:
        query = "SELECT position + count FROM batches WHERE asset = ? ORDER BY position DESC LIMIT 1"
        return int(next(iter(self.rows(query, asset)), [0])[0])

    def add_alarms(self, alarms: Iterable[Alarm]) -> None:
        for alarm in alarms:
            self.rows("INSERT INTO alarms VALUES (NULL, ?, ?)", time.time(), msgspec.json.encode(alarm))

    def alarms(self, after: int = 0, most: int = -1) -> list[tuple[int, float, Alarm]]:
        """Each with its number, and when it was written."""
        found = self.rows("SELECT * FROM alarms WHERE id > ? ORDER BY id LIMIT ?", after, most)
        with self._errors():
            return [(number, at, msgspec.json.decode(text, type=Alarm)) for number, at, text in found]

    def add_verdict(self, verdict: Verdict) -> int:
        """Returns its number. The scorer carries it out, now or when it next starts."""
        with self.transaction():
            self.rows(
                "INSERT INTO verdicts VALUES (NULL, ?, ?, 0)", time.time(), msgspec.json.encode(verdict)
            )
            return int(self.rows("SELECT last_insert_rowid()")[0][0])

    def verdicts(self, after: int = 0) -> list[tuple[int, float, Verdict, bool]]:
        """Each with its number, when it was given, and whether it has been carried out."""
        found = self.rows("SELECT * FROM verdicts WHERE id > ? ORDER BY id", after)
        with self._errors():
            return [
                (n, at, msgspec.json.decode(text, type=Verdict), bool(done)) for n, at, text, done in found
            ]

    def stamps(self) -> dict[str, str]:
        """Of the logs that have been read to their end."""
        found = self.rows("SELECT path, stamp FROM logs WHERE problem IS NULL")
        return {os.fsdecode(path): stamp for path, stamp in found}

    def problems(self) -> dict[str, str]:
        found = self.rows("SELECT path, problem FROM logs WHERE problem IS NOT NULL ORDER BY path")
        return {os.fsdecode(path): problem for path, problem in found}

    def set_log(self, path: str, stamp: str, problem: str | None = None) -> None:
        self.rows("REPLACE INTO logs VALUES (?, ?, ?)", os.fsencode(path), stamp, problem)

    def forget_log(self, path: str) -> None:
        self.rows("DELETE FROM logs WHERE path = ?", os.fsencode(path))

    def _check(self, create: bool) -> None:
        if create and not self.rows("SELECT 1 FROM sqlite_master"):
            self.rows("PRAGMA journal_mode = WAL")
            self._db.executescript(
                f"BEGIN IMMEDIATE; {_TABLES} INSERT INTO facts VALUES ('id', x'{uuid.uuid4().hex}');"
                f"PRAGMA application_id = {_APPLICATION}; PRAGMA user_version = 1; COMMIT;"
            )
        if self.rows("PRAGMA application_id") != [(_APPLICATION,)]:
            raise StateError("it is not the state of `stream-damex watch`")
        if (found := self.rows("PRAGMA user_version")[0][0]) > FORMAT:
            raise StateError(
                f"it has format {found}, and this version of stream-damex reads up to {FORMAT}: upgrade it"
            )
        self.rows("PRAGMA synchronous = FULL")
        if create and found < FORMAT:
            self._db.executescript(f"BEGIN IMMEDIATE; {_SINCE_FORMAT_2} PRAGMA user_version = 2; COMMIT;")

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, StateError, zlib.error, msgspec.DecodeError) as error:
            is_other = getattr(error, "sqlite_errorname", "") == "SQLITE_NOTADB"
            cause = "it is not the state of `stream-damex watch`" if is_other else error
            raise StoreError(printable(f"cannot use the state {self.path}: {cause}")) from None


@contextmanager
def sole_scorer(path: Path) -> Iterator[None]:
    """Keeps a second `watch` off this store. The system lifts the lock when the process ends in any way."""
    try:
        lock = sqlite3.connect(f"{path.resolve()}.lock", 0, isolation_level=None)
    except sqlite3.Error:
        raise UserError(
            printable(f"cannot write {path}; give --state a file in a folder that you can write to")
        ) from None
    with closing(lock):
        try:
            lock.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
        except sqlite3.Error as error:
            is_held = getattr(error, "sqlite_errorname", "") == "SQLITE_BUSY"
            cause = "another `stream-damex watch` is using it; stop that one first" if is_held else error
            raise UserError(printable(f"cannot use the state {path}: {cause}")) from None
        yield
