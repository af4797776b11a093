"""Messages that cannot be scored: what is kept of them, what the worker says, and sending them again."""

import time
from functools import partialmethod

from stream_damex.connectors.kafka.commands.resend import resend
from support.outages import kill_resend
from support.site import Site, run_command, wait_for
from support.telemetry import Telemetry

HOUR = 3_600_000
HEADERS = [("hop", b"gateway"), ("reason", b"theirs"), ("hop", b"bridge"), ("empty", None)]


def test_a_wrong_setting_is_told_and_its_dead_letters_go_through_again_once(site):
    telemetry, stamp = Telemetry.simulate(400), int(time.time() * 1000) - HOUR
    with site.worker(input={"asset": "tail"}) as metrics:
        site.send(telemetry.messages(), headers=HEADERS, timestamp=stamp)
        wait_for(lambda: "nearly every message" in (metrics.not_ready or ""), "the worker to say so")
        assert "no_asset" in metrics.not_ready and "'tail'" in metrics.not_ready
    for letter in site.stream(site.topics.dead_letters):
        assert (letter.timestamp()[1], letter.headers()[:4]) == (stamp, HEADERS)
    with site.worker() as metrics:
        assert run_command("resend", *site.flags).stdout == f"Sent 400 dead letters to {site.topics.input}.\n"
        assert resend(site.settings()).sent == 0
    site.outcome().assert_equals(telemetry.through(site.settings().fleet()))
    sources = [(m.timestamp()[1], m.headers()) for m in site.stream(site.topics.input)]
    assert sources == [(stamp, HEADERS)] * 800


def test_a_worker_is_ready_again_when_good_messages_come(site):
    with site.worker() as metrics:
        site.send([("a", b"not JSON")] * 100)
        wait_for(lambda: metrics.not_ready, "the worker to be unready")
        site.send(Telemetry.simulate(100).messages())
        wait_for(lambda: not metrics.not_ready, "the worker to be ready")


def test_a_timestamp_that_the_topic_would_refuse_goes_in_a_header(site):
    site.configure(
        site.topics.input, {"message.timestamp.after.max.ms": str(100 * HOUR), "retention.ms": "-1"}
    )
    stamp = int(time.time() * 1000) + 50 * HOUR
    site.send([("a", b"not JSON")], timestamp=stamp)
    site.run()
    assert [letter["timestamp"] for letter in site.dead_letters()] == [str(stamp)]
    assert site.config(site.topics.dead_letters)["retention.ms"] == "-1"
    resend(site.settings())
    assert [message.timestamp()[1] for message in site.stream(site.topics.input)] == [stamp] * 2


def test_a_resend_that_is_killed_lets_scoring_go_on_and_the_next_sends_the_rest_once(broker, monkeypatch):
    """Kafka's default time-out would keep the worker waiting for a minute."""
    monkeypatch.setattr(Site, "drain", partialmethod(Site.drain, seconds=45))
    kill_resend(broker)
