"""What a group stores in Kafka. Partition N of the state topic belongs to partition N of the input.

Key                          Value
checkpoint                   `Checkpoint`, the last message of every commit
head/KEY                     `Head`, one for each live Fleet key
chunk/THROUGH/CRC/INDEX/KEY  a piece of that key's `Snapshot`
parcel/ID/INDEX/KEY          the same, written by an import or by the key's former partition
origin/ID/INDEX              a piece of a baseline, which its assets' snapshots leave out
episode/["KEY","ASSET"]      the `Alarm` that opened an episode that has yet to close

A structure is stored as its format's number, a CRC-32 and MessagePack. Each snapshot has chunk keys of its
own, and the head follows them, so that a write cut short never harms the snapshot before it.

Format 1 had no parcels, origins or episodes, no CRC in a chunk's key, and none of the fields that have
a default.
"""

import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import count, takewhile
from typing import TypeVar

import msgspec

from stream_damex import Fleet, StateError

from .alarms import Alarm
from .decoding import decode

FORMAT = 2
CHUNK_BYTES = 512 * 1024
PARCEL = "parcel/"

StateMessage = tuple[bytes, bytes | None]
_Stored = TypeVar("_Stored")

_CHECKPOINT = b"checkpoint"
_HEAD = b"head/"
_EPISODE = b"episode/"
_PARCEL = PARCEL.encode()
ORIGIN = b"origin/"
_PIECES = (b"chunk/", _PARCEL, ORIGIN)


class Unreadable(Exception):
    """Stored bytes are damaged or too new. The message completes "the state ..."."""

    def __init__(self, stored_format: int = FORMAT) -> None:
        self.newer = stored_format > FORMAT
        newer = f"is from a newer version of stream-damex (format {stored_format}; this one reads {FORMAT})"
        super().__init__(newer if self.newer else "is damaged")


class Checkpoint(msgspec.Struct, array_like=True):
    position: int
    """The next input offset to score."""
    floor: int
    """Where a replay starts: every earlier record is in a snapshot."""
    floor_clock: int
    """The partition's clock at the floor."""
    alarm_rates: list[tuple[int, float]]
    """The rate in force from each offset on, so that a replay opens the episodes that were announced."""
    digest: int
    """The sum of the heads' digests, which shows whether any is missing."""
    next_entry: int
    """The offset of the next entry of the control log to carry out."""
    epoch: int
    """Grows whenever offsets may repeat from then on."""
    input_id: str
    partitions: int
    """How many the input had when the group began."""
    fleet_verdicts: list[tuple[int, int]] = []
    """The fleet-wide verdicts since the floor: the input offset from which each holds, and its request's."""


class Head(msgspec.Struct, array_like=True, frozen=True):
    """A key gets a head with no chunks when it is admitted, so a replay never has to decide that again."""

    born: int
    """The offset of its first record."""
    through: int
    """The snapshot holds its records before this offset."""
    seen: int = 0
    """The partition's clock at its last record."""
    chunks: int = 0
    crc: int = 0
    place: str = ""
    origin: str = ""

    @property
    def where(self) -> str:
        """What its chunks' keys start with."""
        return self.place or f"chunk/{self.through}"

    def digest(self, key: str) -> int:
        return zlib.crc32(b"%d/%b" % (self.through, key.encode()))

    def chunk_keys(self, key: str) -> list[bytes]:
        return [f"{self.where}/{index}/{key}".encode() for index in range(self.chunks)]


class Snapshot(msgspec.Struct, array_like=True):
    model: bytes | None
    """None while the key's first record is still being assembled."""
    sequencer: bytes
    sensors: list[str]
    assets: list[str]
    regimes: list[str | None]
    announced: list[Alarm] = []
    """In a parcel, the open episodes that go with the model."""


class OffsetNote(msgspec.Struct):
    """The metadata of a committed offset. An offset without it was set by some other tool."""

    format: int
    next_entry: int = msgspec.field(name="resets")

    @staticmethod
    def encode(next_entry: int) -> str:
        return msgspec.json.encode(OffsetNote(FORMAT, next_entry)).decode()

    @staticmethod
    def decode(metadata: str | None) -> "OffsetNote | None":
        note: OffsetNote | None = decode(metadata, OffsetNote)
        return note


def checkpoint_message(checkpoint: Checkpoint) -> StateMessage:
    return _CHECKPOINT, _pack(checkpoint)


def head_message(key: str, head: Head) -> StateMessage:
    return _HEAD + key.encode(), _pack(head)


def snapshot_messages(
    key: str, old: Head, through: int, seen: int, snapshot: Snapshot, origin: str = ""
) -> tuple[Head, list[StateMessage]]:
    """The new head, and the messages that put the snapshot in place of the old one."""
    crc, chunks = chunked(snapshot)
    # A verdict changes a model with no record, so the offset alone does not tell two snapshots apart.
    head = Head(old.born, through, seen, len(chunks), crc, f"chunk/{through}/{crc:08x}", origin)
    written: list[StateMessage] = list(zip(head.chunk_keys(key), chunks, strict=True))
    return head, [*written, head_message(key, head), *superseded(key, old, head)]


def chunked(snapshot: Snapshot) -> tuple[int, list[bytes]]:
    """Its CRC, and its pieces."""
    data = msgspec.msgpack.encode(snapshot)
    return zlib.crc32(data), _pieces(data)


def origin_messages(origin: str, data: bytes) -> list[StateMessage]:
    return [(_origin_key(origin, index), piece) for index, piece in enumerate(_pieces(data))]


def superseded(key: str, old: Head, new: Head) -> list[StateMessage]:
    return [] if old.where == new.where else tombstones(old.chunk_keys(key))


def episode_message(key: str, asset: str, alarm: Alarm | None) -> StateMessage:
    return _EPISODE + msgspec.json.encode([key, asset]), None if alarm is None else _pack(alarm)


def removal_messages(key: str, head: Head) -> list[StateMessage]:
    return tombstones([_HEAD + key.encode(), *head.chunk_keys(key)])


def tombstones(keys: Iterable[bytes]) -> list[StateMessage]:
    return [(key, None) for key in keys]


def parcel_place(key: bytes) -> str | None:
    """What the keys of its parcel's chunks start with, if this is one of them."""
    return b"/".join(key.split(b"/", 2)[:2]).decode(errors="replace") if key.startswith(_PARCEL) else None


def size(messages: Iterable[StateMessage]) -> int:
    return sum(len(key) + len(value or b"") for key, value in messages)


class StoredState:
    """The latest value of every key of one state partition."""

    def __init__(self, messages: Iterable[tuple[bytes | None, bytes | None]], chunks: bool = True) -> None:
        self._values: dict[bytes, bytes] = {}
        self._origins: dict[str, Fleet] = {}
        self.whole = True
        """Whether the last commit is all there. Without transactions, it may have been cut short."""
        for key, value in messages:
            if key is None:
                continue
            if not key.startswith(_PARCEL):
                self.whole = key == _CHECKPOINT
            if value is None:
                self._values.pop(key, None)
            elif chunks or not key.startswith(_PIECES):
                self._values[key] = value
        self.message_keys = {key for key in self._values if not key.startswith(_PARCEL)}
        """Those that the partition's owners wrote."""
        self.format = (self._values.get(_CHECKPOINT) or [FORMAT])[0]
        self.keys = [
            key[len(_HEAD) :].decode(errors="replace") for key in self._values if key.startswith(_HEAD)
        ]
        """The Fleet keys that have a head."""

    def checkpoint(self) -> Checkpoint | None:
        data = self._values.get(_CHECKPOINT)
        return None if data is None else _unpack(data, Checkpoint)

    def episodes(self) -> list[Alarm]:
        """A damaged one is left out. If its model has it open, it is announced again."""
        found = []
        for key, value in self._values.items():
            with suppress(Unreadable):
                found += [_unpack(value, Alarm)] if key.startswith(_EPISODE) else []
        return found

    def head(self, key: str) -> Head:
        return _unpack(self._values.get(_HEAD + key.encode(), b""), Head)

    def places(self) -> set[str]:
        """Where the heads that can be read have their chunks."""
        found = set()
        for key in self.keys:
            with suppress(Unreadable):
                found.add(self.head(key).where)
        return found

    def take_snapshot(self, key: str, head: Head) -> Snapshot | None:
        """Frees the chunks, so that a restore does not hold every model twice."""
        if not head.chunks:
            return None
        data = b"".join(self._values.pop(chunk, b"") for chunk in head.chunk_keys(key))
        if zlib.crc32(data) != head.crc or not data:
            raise Unreadable
        return msgspec.msgpack.decode(data, type=Snapshot)

    def origin(self, head: Head) -> Fleet | None:
        """What the head's snapshot started from, if it needs that to be opened."""
        if head.origin and head.origin not in self._origins:
            data = b"".join(self._values[key] for key in self._origin_keys(head.origin))
            try:
                self._origins[head.origin] = Fleet.from_bytes(data)
            except StateError:
                raise Unreadable from None
        return self._origins.get(head.origin)

    def _origin_keys(self, origin: str) -> Iterator[bytes]:
        return takewhile(self._values.__contains__, (_origin_key(origin, index) for index in count()))

    def strays(self, heads: dict[str, Head]) -> list[bytes]:
        """The message keys that belong to none of these heads."""
        used = {k for key, head in heads.items() for k in (_HEAD + key.encode(), *head.chunk_keys(key))}
        used.update(
            key for origin in {head.origin for head in heads.values()} for key in self._origin_keys(origin)
        )
        return sorted(key for key in self.message_keys - used - {_CHECKPOINT} if not key.startswith(_EPISODE))


def _pieces(data: bytes) -> list[bytes]:
    return [data[start : start + CHUNK_BYTES] for start in range(0, len(data), CHUNK_BYTES)]


def _origin_key(origin: str, index: int) -> bytes:
    return b"%b%b/%d" % (ORIGIN, origin.encode(), index)


def _pack(value: msgspec.Struct) -> bytes:
    body = msgspec.msgpack.encode(value)
    return bytes([FORMAT]) + zlib.crc32(body).to_bytes(4, "big") + body


def _unpack(data: bytes, kind: type[_Stored]) -> _Stored:
    body = data[5:]
    if not body or zlib.crc32(body).to_bytes(4, "big") != data[1:5]:
        raise Unreadable
    if data[0] > FORMAT:
        raise Unreadable(data[0])
    return msgspec.msgpack.decode(body, type=kind)
