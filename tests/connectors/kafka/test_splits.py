"""An asset whose records come in two partitions has two models, and the workers say so."""

import json

import pytest
from confluent_kafka import Producer, consistent, murmur2
from stream_damex.connectors.kafka.partition import splits
from stream_damex.connectors.logs import log
from support.site import metric, wait_for
from support.telemetry import Telemetry

ASSETS = 12
TELEMETRY = Telemetry.simulate(10 * ASSETS, ASSETS)
SPLIT = {name for name in TELEMETRY.assets if murmur2(name.encode(), 2) != consistent(name.encode(), 2)}


@pytest.fixture
def warnings(monkeypatch):
    lines = []
    monkeypatch.setattr(log, "warning", lambda form, *parts: lines.append(form % parts))
    return lines


def send_as(site, producer, messages):
    """Python's default partitioner, or Java's, which `replay` has."""
    given = {"partitioner": "murmur2_random"} if producer == "replay" else {}
    site.producer = Producer({"bootstrap.servers": site.address, "enable.idempotence": True, **given})
    site.producer.list_topics(site.topics.input, 60)
    site.send(messages)


def listed(site):
    entries = (json.loads(message.value()) for message in site.stream(site.topics.resets))
    return [key for entry in entries for key in entry["keys"]]


@pytest.mark.parametrize(("first", "second"), [("replay", "python"), ("python", "replay")])
def test_two_partitioners_are_named_though_the_models_are_on_two_workers(site, warnings, first, second):
    send_as(site, first, TELEMETRY.messages(0, 5 * ASSETS))
    with site.worker() as one, site.worker() as other:

        def found():
            return metric(one, "split_assets_total") + metric(other, "split_assets_total")

        wait_for(lambda: metric(one, "partitions") == metric(other, "partitions") == 1, "a partition each")
        site.drain()
        assert not found()
        send_as(site, second, TELEMETRY.messages(5 * ASSETS))
        wait_for(lambda: found() >= len(SPLIT), "the count")
    assert found() == len(SPLIT) > 0
    warning = next(line for line in warnings if "two models" in line)
    assert warning.split("'")[1] in SPLIT and "partitions 0 and 1" in warning
    assert "`replay`" in warning and "Python" in warning
    assert len(site.scores()) == len(TELEMETRY)


def test_records_that_are_placed_by_no_name_are_told_again_after_a_restart(site, warnings):
    site.grow(5)
    for partition in sorted({*range(5)} - {place(b"a", 5) for place in splits._PARTITIONERS.values()})[:2]:
        site.send([("a", b'{"egt": 1}')], partition=partition)
    for _ in range(2):
        with site.worker() as metrics:
            wait_for(lambda: metric(metrics, "split_assets_total"), "the count")
        assert "Key each message by its asset" in warnings.pop()


@pytest.mark.parametrize("producer", ["replay", "python"])
def test_ever_new_assets_of_one_partitioner_do_not_fill_the_control_log(site, monkeypatch, producer):
    monkeypatch.setattr(splits, "_EVIDENCE", 20)
    send_as(site, producer, ((f"early-{index}", b'{"egt": 1}') for index in range(100)))
    site.run()
    send_as(site, producer, ((f"late-{index}", b'{"egt": 1}') for index in range(100)))
    metrics = site.run()
    assert {key.split("-")[0] for key in listed(site)} == ({"early"} if producer == "python" else set())
    assert not metric(metrics, "split_assets_total")
