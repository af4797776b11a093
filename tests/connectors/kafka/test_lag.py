"""The lag in seconds."""

import time

import pytest
from stream_damex.connectors.kafka.partition.scorer import Scorer
from stream_damex.connectors.kafka.worker.lag import Lag
from stream_damex.connectors.payloads import RegistryUnavailable
from support.site import metric, wait_for
from support.telemetry import Telemetry

TELEMETRY = Telemetry.simulate(60)
HOUR = 3600


def test_it_is_the_age_of_the_oldest_message_that_is_not_committed():
    lag = Lag()
    assert lag.waiting_since(committed=10, end=0, now=99) is None
    assert lag.waiting_since(committed=10, end=10, now=100) is None
    assert lag.waiting_since(committed=10, end=20, now=101) == 101
    assert lag.waiting_since(committed=19, end=30, now=105) == 101
    assert lag.waiting_since(committed=20, end=30, now=106) == 105
    assert lag.waiting_since(committed=30, end=30, now=107) is None


def test_a_long_stall_takes_little_memory_and_is_timed_to_a_hundredth():
    lag = Lag()
    for second in range(1, 100_001):
        lag.waiting_since(0, second, now=second)
    assert len(lag._arrivals) < 1000
    assert lag.waiting_since(50_000, 100_000, now=100_000) == pytest.approx(50_000, rel=0.01)


def test_a_backlog_is_as_old_as_its_timestamps_but_late_records_are_no_lag(site, monkeypatch):
    score, stuck = Scorer.score, [True]

    def unless_stuck(*arguments):
        if stuck:
            raise RegistryUnavailable("it is down")
        return score(*arguments)

    def send(start, stop):
        site.send(TELEMETRY.messages(start, stop), partition=0, timestamp=int((time.time() - HOUR) * 1000))

    monkeypatch.setattr(Scorer, "score", unless_stuck)
    monkeypatch.setattr("support.site._has_started", lambda _: True)
    send(0, 30)
    with site.worker() as metrics:
        wait_for(lambda: metric(metrics, "lag_seconds") >= HOUR, "the backlog's age")
        stuck.clear()
        wait_for(lambda: not metric(metrics, "lag_seconds"), "the lag to end")
        stuck.append(True)
        started = time.time()
        send(30, 60)
        wait_for(lambda: metric(metrics, "lag_seconds") > 1, "the lag to grow")
        assert metric(metrics, "lag_seconds") <= time.time() - started
        stuck.clear()
