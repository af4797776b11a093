"""Kafka holds a whole batch to a topic's max.message.bytes, so a small one needs small batches."""

import pytest
from confluent_kafka import KafkaException
from confluent_kafka.admin import ConfigResource, ConfigSource
from stream_damex.connectors.kafka.cluster.clients import Clients
from stream_damex.connectors.kafka.cluster.sending import Sender
from stream_damex.connectors.kafka.commands.resend import resend
from support.faulty import save
from support.site import run_command
from support.telemetry import Telemetry

TELEMETRY = Telemetry.simulate(12_000)
BAD = [b"not JSON %d " % index + b"." * 500 for index in range(1000)]
HUGE = b"not JSON " + b"." * 100_000


def limit(size):
    return {"max.message.bytes": str(size)}


def assert_all_came_out(site):
    assert set(site.outcome().scores) == set(TELEMETRY.through(site.settings().fleet()).scores)
    letters = site.dead_letters()
    assert {letter["value"] for letter in letters if "truncated" not in letter} == set(BAD)
    [cut] = {letter["value"] for letter in letters if letter.get("truncated") == str(len(HUGE) + 1)}
    assert len(cut) > 50_000 and HUGE.startswith(cut)


def send_all(site):
    site.send([*(("a", value) for value in [*BAD, HUGE]), *TELEMETRY.messages()])


def test_a_backlog_goes_into_output_topics_with_small_limits(site):
    site.create(site.topics.dead_letters, 1, **limit(64_000))
    site.create(site.topics.scores, 1, **limit(256_000))
    send_all(site)
    # The user's own batch size must not undo it.
    site.run(kafka={"batch.size": 900_000, "linger.ms": 100})
    assert_all_came_out(site)
    assert (len(site.scores()), len(site.dead_letters())) == (len(TELEMETRY), len(BAD) + 1)


@pytest.mark.parametrize("guarantee", ["exactly-once", "at-least-once"])
def test_limits_that_are_lowered_under_a_running_worker_do_not_stop_it(site, guarantee):
    with site.worker(guarantee=guarantee):
        site.drain()
        site.configure(site.topics.dead_letters, limit(64_000))
        site.configure(site.topics.scores, limit(16_000))
        send_all(site)
    assert_all_came_out(site)
    assert guarantee == "at-least-once" or len(site.scores()) == len(TELEMETRY)


def test_replay_and_resend_keep_to_the_inputs_limit(site):
    telemetry = Telemetry.simulate(2000)
    site.configure(site.topics.input, limit(8000))
    replayed = run_command("replay", save(telemetry, site.folder / "fleet.csv"), *site.flags[:2])
    assert replayed.returncode == 0, replayed.stderr
    site.run(input={"asset": "tail"})
    assert resend(site.settings()).sent == len(telemetry)
    site.run()
    site.outcome().assert_equals(telemetry.through(site.settings().fleet()))
    # The input's limit might have been the brokers' default, so the state topic has one of its own.
    [state] = site.admin.describe_configs([ConfigResource("topic", site.topics.state)]).values()
    assert state.result()["max.message.bytes"].source == ConfigSource.DYNAMIC_TOPIC_CONFIG.value


def test_a_refusal_that_is_fatal_to_a_producer_is_raised_as_the_refusal(site):
    """The fatal error races with the report of its cause, both while sending and while flushing."""
    site.configure(site.topics.input, limit(1000))
    for count in [200, 5000] * 8:
        sender = Sender(Clients(site.settings()), 5000, {"enable.gapless.guarantee": True})
        sender.producer.list_topics(site.topics.input, 60)
        with pytest.raises(KafkaException, match="too large"):
            for index in range(count):
                sender.send(site.topics.input, BAD[0], str(index))
            sender.flush(60)
