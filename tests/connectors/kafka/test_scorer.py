"""A partition's scorer with no broker: limits, batching, and the cost of snapshots."""

import json
import random

import pytest
from confluent_kafka import Message
from stream_damex.connectors.config import load_settings
from stream_damex.connectors.kafka.cluster.topics import Layout
from stream_damex.connectors.kafka.messages import state
from stream_damex.connectors.kafka.partition import admission
from stream_damex.connectors.kafka.partition.schedule import Mark, Schedule
from stream_damex.connectors.kafka.partition.scorer import Scorer
from stream_damex.connectors.logs import log
from support.telemetry import Telemetry

from stream_damex import StreamDAMEX

MINUTE = 60_000


def as_messages(pairs):
    return [
        Message("t", 0, offset, key.encode(), value, timestamp=(1, 1_700_000_000_000 + offset * MINUTE))
        for offset, (key, value) in enumerate(pairs)
    ]


def new_scorer(checkpoint=None, **given):
    settings = load_settings(None, given)
    start = checkpoint or state.Checkpoint(0, 0, 0, [(0, 1e-3)], 0, 0, 0, "", 1)
    return Scorer(settings, settings.fleet(), Layout(1), 0, start)


def refusals(records, **given):
    scorer = new_scorer(**given)
    scorer.score(as_messages(("key", json.dumps(record).encode()) for record in records), room=10)
    outbox = scorer.seal(0)
    assert len(outbox.scores) + len(outbox.dead_letters) == len(records)
    return {int(dict(letter.headers)["offset"]): letter.reason for letter in outbox.dead_letters}


def test_a_sensor_that_the_baseline_lacks_is_logged(tmp_path, monkeypatch):
    detector, lines = StreamDAMEX(), []
    detector.learn_one({"egt": 1, "rpm": 2})
    (tmp_path / "baseline").write_bytes(detector.to_bytes())
    monkeypatch.setattr(log, "warning", lambda form, message: lines.append(message))
    refusals([{"egt": 1}], baseline=tmp_path / "baseline")
    assert not lines
    refusals([{"EGT": 1, "rpm": 2}], baseline=tmp_path / "baseline")
    assert lines[-1].startswith("sensors of 'key' are not in the baseline") and lines[-1].endswith(": EGT")


def test_an_asset_cannot_gather_ever_more_sensors():
    records = [{"a": 1, "b": 2}, {"c": 3}, {"a": 1, "d": 4}, {"b": 1, "c": 2}]
    assert refusals(records, input={"max_sensors": 3}) == {2: "too_many_sensors"}


def test_an_asset_cannot_gather_ever_more_regimes():
    records = [{"a": 1, "phase": f"p{index}"} for index in [*range(admission.MAX_REGIMES + 1), 0]]
    assert refusals(records, input={"regime": "phase"}) == {admission.MAX_REGIMES: "too_many_regimes"}


def test_a_group_cannot_gather_ever_more_assets(monkeypatch):
    monkeypatch.setattr(admission, "MAX_GROUP_ASSETS", 2)
    records = [{"a": 1, "tail": tail, "type": "c172"} for tail in "xyzx"]
    assert refusals(records, input={"asset": "tail", "group": "type"}) == {2: "too_many_assets"}


@pytest.mark.parametrize("seed", range(5))
def test_the_output_does_not_depend_on_batches_snapshots_or_restores(seed):
    """With assets that come and go, are retired, are refused, and pass the limit of sensors."""
    rng = random.Random(seed)
    given = {"retire_after_hours": 1, "input": {"max_sensors": 4}}
    pairs = []
    for row in range(3000):
        asset = rng.choice(["steady", "steady", f"rare-{rng.randrange(30)}"])
        record = {name: rng.gauss(0, 1) * (1000 if rng.random() < 0.003 else 1) for name in "abc"}
        if rng.random() < 0.05:
            record[rng.choice("def")] = 1
        pairs.append((asset, json.dumps({"timestamp": row, **record}).encode()))
    messages = as_messages(pairs)

    whole = new_scorer(**given)
    whole.score(messages, room=12)
    expected = whole.seal(0)
    assert {letter.reason for letter in expected.dead_letters} == {"too_many_assets", "too_many_sensors"}
    assert expected.alarms

    scorer, outboxes = new_scorer(**given), []
    while scorer.position < len(messages):
        scorer.score(messages[scorer.position :][: rng.randrange(1, 200)], room=12 - len(scorer))
        outboxes.append(scorer.seal(rng.choice([0, 1, 5000]), everything=rng.random() < 0.5))
        if rng.random() < 0.3:
            stored = state.StoredState(message for outbox in outboxes for message in outbox.state)
            checkpoint = stored.checkpoint()
            scorer = new_scorer(checkpoint, **given)
            for key in stored.keys:
                scorer.models.load(key, stored.head(key), stored.take_snapshot(key, stored.head(key)))
            for alarm in stored.episodes():
                scorer.models.announced.load(alarm)
            scorer.replay(messages[checkpoint.floor : checkpoint.position])
            scorer.resume(checkpoint.position, 1e-3)
    for part in ("scores", "alarms", "dead_letters"):
        assert [item for outbox in outboxes for item in getattr(outbox, part)] == getattr(expected, part)


def test_snapshots_write_fewer_bytes_than_the_input_brings_and_keep_the_floor_moving():
    messages, scorer = as_messages(Telemetry.simulate(40_000, sensors=20).messages()), new_scorer()
    written = []
    for start in range(0, len(messages), 200):
        scorer.score(messages[start : start + 200], room=10)
        written += scorer.seal(1 << 30).state
    assert state.size(written) < 0.75 * sum(map(len, messages))
    assert state.StoredState(written).checkpoint().floor > len(messages) / 3


def test_a_slow_asset_is_saved_well_before_its_records_expire():
    schedule = Schedule(retention_seconds=4000)
    schedule.changed(["first"], Mark(0, 0, time=0, stamp=0))
    schedule.saved("first", 700_000)
    schedule.changed(["slow"], Mark(1, 0, time=0, stamp=0))
    schedule.earn(400)
    assert (schedule.due(now=999), schedule.due(now=1001)) == (None, "slow")


@pytest.mark.parametrize(("late", "wait"), [(-9000, 1000), (2400, 400), (3990, 10), (9000, 10)])
def test_a_late_record_waits_for_a_quarter_of_the_retention_that_is_left_to_it(late, wait):
    schedule = Schedule(retention_seconds=4000)
    schedule.changed(["late"], Mark(0, 0, time=0, stamp=-late))
    assert (schedule.overdue(now=wait - 1), schedule.overdue(now=wait + 1)) == (False, True)
