"""`run`, `replay` and `reset` as an operator meets them."""

import csv
import json
import socket

import pytest
from stream_damex.connectors.config import load_settings
from stream_damex.connectors.errors import UserError
from stream_damex.connectors.kafka.cluster import Cluster, Topics, admin
from support.site import run_command
from support.telemetry import Telemetry


def assert_one_line(done, *words):
    assert done.returncode == 1
    [line] = done.stderr.splitlines()
    assert all(word in line for word in words), line


def test_a_replayed_file_comes_out_as_score_would_give_it_and_sigterm_ends_cleanly(site):
    telemetry, path = Telemetry.simulate(3000), site.folder / "fleet.csv"
    telemetry.values[1500, 0], telemetry.values[1600, 1] = float("nan"), float("inf")
    with path.open("w", newline="") as file:
        rows = ([row, asset, *telemetry.values[row].tolist()] for row, asset in enumerate(telemetry.assets))
        csv.writer(file).writerows([["timestamp", "asset", *telemetry.sensors], *rows])
    worker = site.spawn("--log-format=json", kafka={"sasl.password": "hunter2", "debug": "conf"})
    replayed = run_command("replay", path, *site.flags[:2])
    assert replayed.returncode == 0 and "sent 3,000 records" in replayed.stderr
    site.drain()
    worker.terminate()
    assert worker.wait(60) == 0
    site.outcome().assert_equals(telemetry.through(site.settings().fleet()))
    log = worker.log.read_text()
    assert [json.loads(line)["message"] for line in log.splitlines()][-1] == "stopped"
    assert "sasl.password" in log and "hunter2" not in log


def test_replay_creates_its_topic_and_keeps_a_group_on_one_partition(site):
    path = site.folder / "fleet.csv"
    path.write_text("time,tail,type,egt\n1,N1,c172,700.5\n2,N2,c172,710.5\n")
    topic = f"{site.topics.input}-new"
    flags = [site.flags[0], "--input-topic", topic, "--asset", "tail", "--group-by", "type"]
    assert run_command("replay", path, *flags).returncode == 0
    first, second = site.stream(topic)
    assert first.key() == second.key() == b"c172"
    assert json.loads(second.value()) == {"timestamp": 2, "tail": "N2", "type": "c172", "egt": 710.5}


def test_a_missing_topic_is_one_line_and_is_not_created(site):
    assert_one_line(run_command("run", *site.flags, "--input-topic=absent"), "'absent' does not exist")
    assert not site.count_partitions("absent")


def test_a_missing_flag_is_one_line():
    assert_one_line(run_command("run", "--input-topic=t", "--group=g"), "--bootstrap-servers")
    assert_one_line(run_command("reset"), "--asset", "--all")


@pytest.fixture
def refusing():
    """The flags for a port of ours on which nothing listens."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield {"bootstrap_servers": f"127.0.0.1:{held.getsockname()[1]}", "input_topic": "t", "group": "g"}


def test_an_unreachable_broker_is_one_line_with_the_cause(refusing, monkeypatch, capfd):
    monkeypatch.setattr(admin, "CONNECT_SECONDS", 1)
    with pytest.raises(UserError, match=r"cannot reach Kafka at 127.0.0.1.*refused"):
        Cluster(load_settings(None, refusing))
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize(
    ("properties", "message"),
    [
        ({"sasl.pasword": "hunter2"}, "sasl.pasword"),
        ({"batch.size": "big"}, "batch.size"),
        ({"enable.auto.commit": True}, "the delivery guarantee depends on it"),
    ],
)
def test_a_bad_kafka_property_is_named(refusing, properties, message):
    with pytest.raises(UserError, match=message) as error:
        Cluster(load_settings(None, {**refusing, "kafka": properties}))
    assert "hunter2" not in str(error.value)


def test_groups_whose_names_no_topic_may_have_still_get_topics_of_their_own():
    states = {
        Topics.of(load_settings(None, {"input_topic": "t", "group": g})).state for g in ("a b", "a/b", "a-b")
    }
    assert len(states) == 3
    assert not any(" " in name or "/" in name for name in states)
