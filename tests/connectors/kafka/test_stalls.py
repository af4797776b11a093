"""A worker with input commits it, or says that it cannot. The slow cases are in support/outages.py."""

import time

from confluent_kafka import KafkaError, KafkaException
from stream_damex.connectors import metrics as health
from stream_damex.connectors.kafka.messages.control import ControlReader
from stream_damex.connectors.kafka.messages.state import StoredState
from stream_damex.connectors.kafka.partition import schedule
from stream_damex.connectors.kafka.partition.models import Models
from stream_damex.connectors.kafka.partition.outbox import Outbox
from stream_damex.connectors.kafka.worker import background, commit, intake, watchdog
from stream_damex.connectors.kafka.worker.pace import Pace
from support.site import metric, wait_for
from support.telemetry import Telemetry

DAY = 86_400_000
TELEMETRY = Telemetry.simulate(2000)


def test_a_reader_that_has_gone_deaf_is_replaced(site, monkeypatch):
    monkeypatch.setattr(watchdog, "_RENEW_SECONDS", 1)
    follow, renew = intake.Intake.follow, intake.Intake.renew

    def hear_again(reader):
        monkeypatch.setattr(intake.Intake, "follow", follow)
        renew(reader)

    monkeypatch.setattr(intake.Intake, "follow", lambda *_: None)
    monkeypatch.setattr(intake.Intake, "renew", hear_again)
    site.run(TELEMETRY.messages())
    site.outcome().assert_equals(TELEMETRY.through(site.settings().fleet()))


def test_input_that_is_scored_but_never_committed_is_lag_and_fails_the_health_check(site, monkeypatch):
    def refuse(*_):
        raise commit.CommitFailed(KafkaError(KafkaError.NOT_ENOUGH_REPLICAS))

    with site.worker() as metrics:
        site.drain()
        with monkeypatch.context() as patch:
            patch.setattr(health, "_STUCK_SECONDS", 1)
            patch.setattr(commit.ExactlyOnce, "_write", refuse)
            site.send(TELEMETRY.messages())
            wait_for(lambda: "for a commit: cannot commit" in (metrics.not_healthy or ""), "/healthz to fail")
            wait_for(lambda: metric(metrics, "lag") == len(TELEMETRY), "the lag")
        wait_for(lambda: not metrics.stalled_seconds and not metric(metrics, "lag"), "the stall to end")


def test_a_restore_that_cannot_read_the_resets_topic_is_lag_and_fails_the_health_check(site, monkeypatch):
    def no_leader(_):
        raise KafkaException(KafkaError(KafkaError.LEADER_NOT_AVAILABLE))

    def in_doubt(*_):
        raise commit.CommitFailed(KafkaError(KafkaError._TIMED_OUT), unknown=True)

    with site.worker() as metrics:
        site.drain()
        with monkeypatch.context() as patch:
            patch.setattr(health, "_STUCK_SECONDS", 1)
            patch.setattr(ControlReader, "refresh", no_leader)
            patch.setattr(commit.ExactlyOnce, "_write", in_doubt)
            site.send(TELEMETRY.messages(0, 1000))
            wait_for(lambda: metric(metrics, "restoring") == site.partitions, "the restores")
            site.send(TELEMETRY.messages(1000))
            wait_for(lambda: metric(metrics, "lag") == len(TELEMETRY), "the lag", seconds=30)
            wait_for(lambda: "for a commit: restoring" in (metrics.not_healthy or ""), "/healthz to fail")
    site.outcome().assert_equals(TELEMETRY.through(site.settings().fleet()))


def test_a_restore_that_reads_nothing_while_it_loads_is_left_to_finish(site, monkeypatch):
    load = Models.load

    def slowly(*arguments):
        time.sleep(1.5)
        load(*arguments)

    site.send(TELEMETRY.messages(0, 1000), partition=0)
    site.run()
    monkeypatch.setattr(watchdog, "_RENEW_SECONDS", 2)
    monkeypatch.setattr(background, "_READING_SECONDS", 0.5)
    monkeypatch.setattr(Models, "load", slowly)
    site.send(TELEMETRY.messages(1000), partition=0)
    site.run()
    site.outcome().assert_equals(TELEMETRY.through(site.settings().fleet()))


def test_a_spare_worker_is_ready_under_the_consumer_protocol(site):
    site.delete(site.topics.input)
    site.create(site.topics.input, 1)
    kafka = {"group.protocol": "consumer"}
    with site.worker(kafka=kafka) as first, site.worker(kafka=kafka) as spare:
        wait_for(lambda: metric(first, "partitions") + metric(spare, "partitions") == 1, "the one partition")
        assert (first.not_ready, spare.not_ready) == (None, None)


def floors(site):
    last = {m.partition(): m.value() for m in site.stream(site.topics.state) if m.key() == b"checkpoint"}
    return [StoredState([(b"checkpoint", last[p])]).checkpoint().floor for p in sorted(last)]


def test_a_backfill_that_is_past_its_retention_is_saved_before_a_worker_is_added(site, monkeypatch):
    monkeypatch.setattr(schedule, "_SHORTEST_WAIT_SECONDS", 1)
    with site.worker():
        site.send(TELEMETRY.messages(0, 1000), timestamp=int(time.time() * 1000) - 8 * DAY)
        site.drain()
        wait_for(lambda: floors(site) == site.committed(), "the snapshots", seconds=30)
        site.delete_input(site.committed())
        with site.worker() as second:
            wait_for(lambda: site.caught_up() and metric(second, "partitions"), "the second worker's share")
            site.send(TELEMETRY.messages(1000))
    site.outcome().assert_equals(TELEMETRY.through(site.settings().fleet()))


def test_records_that_come_late_cost_no_snapshot_each_but_are_saved_for_the_next_owner(site):
    def snapshots():
        return sum(m.key().startswith(b"chunk/") and bool(m.value()) for m in site.stream(site.topics.state))

    site.configure(site.topics.input, {"retention.ms": str(DAY)})
    with site.worker():
        for start in range(0, 80, 8):
            site.send(TELEMETRY.messages(start, start + 8), timestamp=int((time.time() - 13 * 3600) * 1000))
            site.drain()
        # A partition's first is free.
        assert snapshots() <= site.partitions
        with site.worker() as second:
            wait_for(lambda: metric(second, "partitions"), "the second worker's share")
            assert sum(floor == at > 0 for floor, at in zip(floors(site), site.committed(), strict=True)) == 1


def test_commits_shrink_to_what_a_slow_link_carries_and_grow_again():
    def run(pace, bytes_a_second, commits):
        outcomes = []
        for _ in range(commits):
            count = min(pace.messages, 20_000)
            outbox = Outbox(0, score_keys=["a"] * count, scores=[b"x" * 149] * count, messages=count)
            seconds = outbox.output_bytes / bytes_a_second
            outcomes.append(seconds < pace.timeout)
            (pace.committed if outcomes[-1] else pace.failed)([outbox], min(seconds, pace.timeout))
        return outcomes

    pace = Pace(timeout=10)
    assert run(pace, 50_000, 20) == [False] + [True] * 19
    run(pace, 1e9, 12)
    assert pace.messages >= 20_000 and pace.timeout == 10


def test_a_snapshot_that_fits_no_transaction_gets_a_longer_one():
    pace, outboxes = Pace(timeout=10), [Outbox(0, state=[(b"chunk", bytes(900_000))])]
    assert [pace.failed(outboxes, 10), pace.failed(outboxes, 10), pace.timeout] == [False, True, 20]
    assert [pace.too_long(), pace.timeout, pace.failed(outboxes, 10), pace.too_long()] == [
        True,
        10,
        False,
        False,
    ]
