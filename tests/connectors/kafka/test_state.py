"""The stored format. state_format_1.json is what format 1 wrote: never change it, and keep reading it."""

import json
from pathlib import Path

import pytest
from stream_damex.connectors.kafka.messages import state
from stream_damex.connectors.kafka.messages.state import Checkpoint, Head, OffsetNote, Snapshot, StoredState

# The model's and the sequencer's bytes are opaque here: they have formats, and tests, of their own.
SNAPSHOT = Snapshot(b"model", b"sequencer", ["EGT", "RPM"], ["N172/Ä"], [None])
CHECKPOINT = Checkpoint(120, 40, 1_700_000_000_000, [(0, 1e-3), (90, 1e-4)], 77, 3, 1, "topic-id", 2)


def test_format_1_is_read():
    fixture = json.loads(Path(__file__).with_name("state_format_1.json").read_text("utf-8"))
    stored = StoredState((key.encode(), bytes.fromhex(value)) for key, value in fixture["messages"])
    assert stored.checkpoint() == CHECKPOINT
    assert stored.keys == ["N172/Ä", "young"]
    head = stored.head("N172/Ä")
    assert (head.born, head.through, head.seen, head.digest("N172/Ä")) == (5, 100, 9, fixture["digest"])
    assert stored.take_snapshot("N172/Ä", head) == SNAPSHOT
    assert stored.take_snapshot("young", stored.head("young")) is None
    assert OffsetNote.decode(fixture["offset_metadata"]).next_entry == 3


def test_a_snapshot_cut_short_anywhere_leaves_a_whole_one(monkeypatch):
    monkeypatch.setattr(state, "CHUNK_BYTES", 16)
    newer = Snapshot(b"newer model", b"", [], [], [])
    head, first = state.snapshot_messages("a", Head(0, 0), 10, 0, SNAPSHOT)
    _, second = state.snapshot_messages("a", head, 20, 0, newer)
    for cut in range(len(second) + 1):
        stored = StoredState(first + second[:cut])
        head = stored.head("a")
        assert stored.take_snapshot("a", head) == {10: SNAPSHOT, 20: newer}[head.through]
        tidied = StoredState(first + second[:cut] + state.tombstones(stored.strays({"a": head})))
        assert len(tidied.message_keys) == head.chunks + 1


def test_no_flipped_byte_of_a_checkpoint_goes_unnoticed():
    key, value = state.checkpoint_message(CHECKPOINT)
    for index in range(len(value)):
        damaged = value[:index] + bytes([value[index] ^ 0x10]) + value[index + 1 :]
        with pytest.raises(state.Unreadable):
            StoredState([(key, damaged)]).checkpoint()
