"""A worker that starts where another stopped gives the output of one that never did."""

import json
import threading

import pytest
from confluent_kafka import KafkaError, KafkaException
from stream_damex.connectors.kafka.cluster import sending
from stream_damex.connectors.kafka.messages import state
from stream_damex.connectors.kafka.worker import commit
from support.site import wait_for
from support.telemetry import Telemetry, assert_episodes_are_whole


def run_in_parts(site, telemetry, cuts, **settings):
    for start, stop in zip([0, *cuts], [*cuts, None], strict=True):
        site.run(telemetry.messages(start, stop), **settings)
    site.outcome().assert_equals(telemetry.through(site.settings(**settings).fleet()))


@pytest.mark.parametrize("guarantee", ["exactly-once", "at-least-once"])
def test_snapshots_and_replay_rebuild_models_and_open_episodes(site, unsaved, guarantee):
    # Row 2810 is in the middle of each asset's first fault.
    run_in_parts(site, Telemetry.simulate(6000), [1001, 2810], guarantee=guarantee)
    assert_episodes_are_whole(site.alarms())


def test_restore_from_a_state_topic_with_no_snapshot(site):
    site.create(site.topics.state, **{"cleanup.policy": "compact"})
    run_in_parts(site, Telemetry.simulate(1000), [0])


def test_restore_of_a_state_larger_than_a_message(site):
    run_in_parts(site, Telemetry.simulate(4600, assets=1, sensors=120), [4500])
    sizes = [
        len(m.value() or b"") for m in site.stream(site.topics.state) if m.key().startswith(b"chunk/4500/")
    ]
    assert sum(sizes) > 1 << 20
    assert max(sizes) <= state.CHUNK_BYTES


def test_restore_from_a_compacted_state_topic(site):
    telemetry = Telemetry.simulate(4000)
    eager = {"segment.ms": "100", "min.cleanable.dirty.ratio": "0", "delete.retention.ms": "0"}
    site.create(site.topics.state, **{"cleanup.policy": "compact", **eager})
    for start in (0, 1000, 2000):
        site.run(telemetry.messages(start, start + 1000))

    def compacted():
        heads = [m.key() for m in site.stream(site.topics.state) if m.key().startswith(b"head/")]
        return len(heads) <= 2 * len(set(heads))

    wait_for(compacted, "the cleaner")
    site.run(telemetry.messages(3000))
    site.outcome().assert_equals(telemetry.through(site.settings().fleet()))


def test_restore_from_a_state_topic_that_ends_in_an_aborted_transaction(site):
    telemetry = Telemetry.simulate(2000)
    site.run(telemetry.messages(0, 1000))
    zombie = type(site.producer)({"bootstrap.servers": site.address, "transactional.id": site.topics.state})
    zombie.init_transactions(60)
    zombie.begin_transaction()
    for partition in range(site.partitions):
        zombie.produce(site.topics.state, b"never committed", b"checkpoint", partition)
    zombie.flush()
    zombie.abort_transaction(60)
    site.run(telemetry.messages(1000))
    site.outcome().assert_equals(telemetry.through(site.settings().fleet()))


def test_a_new_alarm_rate_keeps_what_was_learned_and_applies_from_then_on(site, unsaved):
    telemetry, fleet = Telemetry.simulate(6000), site.settings().fleet()
    expected = []
    for start, stop, rate in [(0, 3500, 1e-3), (3500, 3600, 0.05), (3600, 6000, 1e-4)]:
        site.run(telemetry.messages(start, stop), model={"alarm_rate": rate})
        fleet.alarm_rate = rate
        expected.append(telemetry.through(fleet, start, stop))
    site.outcome().assert_equals(sum(expected[1:], expected[0]))
    assert_episodes_are_whole(site.alarms())


@pytest.mark.parametrize("went_through", [False, True])
def test_a_commit_with_an_unknown_outcome_neither_loses_nor_repeats(site, monkeypatch, went_through):
    end, telemetry = commit.ExactlyOnce._end, Telemetry.simulate(2000)

    def time_out_once(committer, producer):
        monkeypatch.setattr(commit.ExactlyOnce, "_end", end)
        if went_through:
            end(committer, producer)
        raise KafkaException(KafkaError(KafkaError._TIMED_OUT))

    with site.worker() as metrics:
        site.drain()
        monkeypatch.setattr(commit.ExactlyOnce, "_end", time_out_once)
        site.send(telemetry.messages(0, 1000))
        wait_for(
            lambda: metrics.registry.get_sample_value("stream_damex_failed_commits_total"), "the failure"
        )
        site.send(telemetry.messages(1000))
    site.outcome().assert_equals(telemetry.through(site.settings().fleet()))


@pytest.mark.parametrize("abortable", [True, False])
def test_a_failed_commit_is_written_again_without_a_restore(site, monkeypatch, abortable):
    send_state, telemetry = commit.Committer._send_state, Telemetry.simulate(2000)

    def fail_once(_, sender, outboxes):
        monkeypatch.setattr(commit.Committer, "_send_state", send_state)
        sender.producer.flush()
        raise KafkaException(KafkaError(KafkaError.ILLEGAL_GENERATION, txn_requires_abort=abortable))

    with site.worker() as metrics:
        site.drain()
        monkeypatch.setattr(commit.Committer, "_send_state", fail_once)
        site.send(telemetry.messages())
    site.outcome().assert_equals(telemetry.through(site.settings().fleet()))
    assert len(list(site.stream(site.topics.scores, "read_uncommitted"))) > len(telemetry)
    assert metrics.registry.get_sample_value("stream_damex_restores_total") == site.partitions


def test_at_least_once_repeats_but_does_not_lose_when_a_commit_is_cut_short(site, monkeypatch):
    telemetry, send = Telemetry.simulate(3000), sending.send

    def die_before_the_checkpoint(producer, topic, value, key, **options):
        if key == b"checkpoint" and state.StoredState([(key, value)]).checkpoint().position not in before:
            producer.flush()
            raise SystemExit
        send(producer, topic, value, key, **options)

    site.run(telemetry.messages(0, 1000), guarantee="at-least-once")
    before = site.committed()
    with pytest.raises(SystemExit), site.worker(guarantee="at-least-once"), monkeypatch.context() as patch:
        patch.setattr(sending, "send", die_before_the_checkpoint)
        site.send(telemetry.messages(1000, 2000))
        site.drain()
    site.run(telemetry.messages(2000), guarantee="at-least-once")
    scores, expected = site.outcome().scores, telemetry.through(site.settings().fleet()).scores
    assert len(scores) > len(expected)
    assert set(scores) == set(expected)


def test_input_before_the_replay_floor_may_be_deleted(site):
    telemetry = Telemetry.simulate(2000)
    site.run(telemetry.messages(0, 1000))
    site.delete_input(site.committed())
    site.run(telemetry.messages(1000))
    site.outcome().assert_equals(telemetry.through(site.settings().fleet()))


@pytest.mark.parametrize("clean_stop", [True, False])
def test_readings_half_assembled_at_a_restart_are_not_lost(site, request, clean_stop):
    if not clean_stop:
        request.getfixturevalue("unsaved")
    telemetry = Telemetry.simulate(1604)
    readings = [
        (asset, json.dumps({"timestamp": row, "sensor": sensor, "value": value}))
        for row, asset in enumerate(telemetry.assets)
        for sensor, value in zip(telemetry.sensors, telemetry.values[row].tolist(), strict=True)
    ]
    assembling = {"readings": ["sensor", "value"], "interval": 0}
    for part in (readings[:4001], readings[4001:4402], readings[4402:]):
        site.run(part, input=assembling)
    # Each asset's last record is still waiting for a later reading to complete it.
    site.outcome().assert_equals(telemetry.through(site.settings().fleet(), 0, 1600))


def test_a_transactional_call_that_never_returns_is_given_up(monkeypatch):
    monkeypatch.setattr(commit, "TIMEOUT", 0)
    release = threading.Event()
    with pytest.raises(KafkaException, match="TIMED_OUT"):
        commit._in_time(lambda _: release.wait())
    release.set()
