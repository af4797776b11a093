"""The worker on real Kafka: what comes out for what goes in."""

import json
import re
import urllib.error
import urllib.request

import numpy as np
import pytest
from confluent_kafka import Producer
from river.datasets import Shuttle
from stream_damex.connectors.kafka.partition.scorer import Scorer
from stream_damex.connectors.kafka.restoring.stored import read_fleet
from stream_damex.connectors.kafka.worker import service
from stream_damex.connectors.payloads import Decoder, RegistryUnavailable
from support.broker import free_port
from support.site import Site, wait_for
from support.telemetry import Outcome, Telemetry, assert_episodes_are_whole

from stream_damex import Fleet, StreamDAMEX, fit_baseline
from stream_damex.baseline import BaselineLearner
from stream_damex.profile import starting_sensors


def test_shuttle_has_one_score_per_record_equal_to_the_fleets(site):
    rows = [x for x, _ in Shuttle()]
    assets = [f"shuttle-{row % 3}" for row in range(len(rows))]
    shuttle = Telemetry(assets, list(rows[0]), np.array([list(x.values()) for x in rows], float))
    site.run(shuttle.messages())
    site.outcome().assert_equals(shuttle.through(site.settings().fleet()))


def test_scores_and_alarms_name_their_asset_and_source(site):
    telemetry = Telemetry.simulate(4000)
    site.run(telemetry.messages())
    sources = {(m.partition(), m.offset()): m for m in site.stream(site.topics.input)}
    for topic in (site.topics.scores, site.topics.alarms):
        for message in site.stream(topic):
            output = json.loads(message.value())
            source = sources[output["partition"], output["offset"]]
            assert message.key() == source.key() == output["asset"].encode()
            assert output["timestamp"] == json.loads(source.value())["timestamp"]
    assert list(site.scores()[0]) == ["asset", "timestamp", "score", "alarm", "ready", "partition", "offset"]
    assert_episodes_are_whole(site.alarms())
    worst = max(site.alarms(), key=lambda alarm: alarm["peak_score"])
    blamed = worst["sensors"][0]
    assert (blamed["name"], blamed["side"]) == ("sensor_2", "high")
    assert blamed["value"] > blamed["usual"][1] > blamed["usual"][0]
    assert "sensor_2" in worst["summary"]
    assert site.config(site.topics.state)["cleanup.policy"] == "compact"


def test_a_bad_message_is_dead_lettered_as_it_came_and_stops_nothing(site):
    good = b'{"timestamp": 1, "a": 1.5, "b": NaN}'
    bad = [("a", b"\xff\x00"), ("a", b"[" * 5000), ("a", b'{"a": 1'), ("a", b""), ("x" * 2000, good)]
    site.send([*bad, ("a", good)], partition=1, headers={"trace": "7"})
    metrics = site.run()
    letters = site.dead_letters()
    letters.sort(key=lambda letter: letter["offset"])
    assert [(letter["key"].decode(), letter["value"]) for letter in letters] == bad
    for offset, letter in enumerate(letters):
        assert (letter["topic"], letter["partition"], letter["offset"]) == (
            site.topics.input,
            "1",
            str(offset),
        )
        assert letter["reason"] and letter["detail"] and letter["trace"] == "7"
    assert [score["offset"] for score in site.scores()] == [len(bad)]
    assert metrics.registry.get_sample_value("stream_damex_dead_letters_total", {"reason": "no_asset"}) == 1


def test_a_message_too_large_to_write_back_is_dead_lettered_cut(site):
    huge = b'{"note": "%b"}' % (b"x" * 5_000_000)
    big = {"bootstrap.servers": site.address, "compression.type": "zstd", "message.max.bytes": 10_000_000}
    producer = Producer(big)
    producer.produce(site.topics.input, huge, "a")
    producer.flush()
    site.run()
    [letter] = site.dead_letters()
    assert int(letter["truncated"]) == len(huge) + 1
    assert len(letter["value"]) > 1_000_000 and huge.startswith(letter["value"])


def test_aborted_input_is_not_scored_and_leaves_no_lag(site):
    telemetry = Telemetry.simulate(300)
    source = Producer({"bootstrap.servers": site.address, "transactional.id": site.topics.input})
    source.init_transactions(60)
    for end in (source.abort_transaction, source.commit_transaction, source.abort_transaction):
        source.begin_transaction()
        for key, value in telemetry.messages():
            source.produce(site.topics.input, value, key)
        source.flush()
        end(60)
    site.run()
    site.outcome().assert_equals(telemetry.through(site.settings().fleet()))


@pytest.mark.parametrize("frozen", [False, True])
def test_new_assets_start_from_the_baseline(site, tmp_path, frozen):
    history, live = Telemetry.simulate(3000, faults=False), Telemetry.simulate(4000)
    learner = BaselineLearner(StreamDAMEX())
    learner.learn_many(history.assets, history.values, sensors=history.sensors)
    (tmp_path / "baseline").write_bytes(learner.to_bytes())
    settings = {"baseline": tmp_path / "baseline", "model": {"frozen": frozen}}
    site.run(live.messages(0, 2000), **settings)
    site.run(live.messages(2000), **settings)
    site.outcome().assert_equals(live.through(site.settings(**settings).fleet()))
    assert all(score["ready"] for score in site.scores())


def test_a_baseline_is_stored_once_and_its_assets_outlive_it(site, tmp_path):
    history, live = (
        Telemetry.simulate(4000, sensors=20, faults=False),
        Telemetry.simulate(400, 20, 20, seed=1),
    )
    (tmp_path / "baseline").write_bytes(fit_baseline(history.values, sensors=history.sensors).to_bytes())
    site.run(live.messages(0, 200), baseline=tmp_path / "baseline")
    stored = {(m.partition(), m.key()): len(m) for m in site.stream(site.topics.state)}
    assert sum(stored.values()) < 5 * (tmp_path / "baseline").stat().st_size
    site.run(live.messages(200, 300))
    assert len(read_fleet(site.settings())) == 20
    site.run(live.messages(300))
    site.outcome().assert_equals(live.through(site.settings(baseline=tmp_path / "baseline").fleet()))


def test_positions_are_no_sensors_unless_a_model_has_them(site):
    telemetry = Telemetry.simulate(80)
    site.run(telemetry.messages(0, 2, latitude=1.5), input={"sensors": ["sensor*", "latitude"]})
    site.run(telemetry.messages(2, latitude=2.5))
    fleet = read_fleet(site.settings())
    assert {key for key in fleet if "latitude" in starting_sensors(Fleet(fleet[key]))} == {
        "asset-0",
        "asset-1",
    }


def test_assets_share_a_model_split_by_regime_across_a_restart(site):
    telemetry = Telemetry.simulate(6000)
    groups = [f"type-{row % 2}" for row in range(6000)]
    regimes = [("climb", "cruise")[row // 500 % 2] for row in range(6000)]
    messages = [
        (
            groups[row],
            json.dumps({**json.loads(value), "tail": asset, "type": groups[row], "phase": regimes[row]}),
        )
        for row, (asset, value) in enumerate(telemetry.messages())
    ]
    columns = {"asset": "tail", "group": "type", "regime": "phase"}
    site.run(messages[:3333], input=columns)
    site.run(messages[3333:], input=columns)
    site.outcome().assert_equals(telemetry.through(site.settings().fleet(), groups=groups, regimes=regimes))


def test_a_registry_outage_is_waited_out(site, monkeypatch):
    decode, outages = Decoder.decode, iter([True, False, True])

    def flaky(decoder, messages):
        if next(outages, False):
            raise RegistryUnavailable("connection refused")
        return decode(decoder, messages)

    monkeypatch.setattr(Decoder, "decode", flaky)
    telemetry = Telemetry.simulate(1000)
    site.run(telemetry.messages())
    site.outcome().assert_equals(telemetry.through(site.settings().fleet()))
    assert not site.dead_letters()


def test_a_group_can_start_at_the_end_of_the_input(site):
    telemetry = Telemetry.simulate(200)
    site.send(telemetry.messages(0, 100))
    with site.worker(kafka={"auto.offset.reset": "latest"}):
        site.send(telemetry.messages(100))
    site.outcome().assert_equals(telemetry.through(site.settings().fleet(), 100))


def test_read_fleet_gives_the_models_of_a_stopped_group(site):
    telemetry, fleet = Telemetry.simulate(4000), site.settings().fleet()
    site.run(telemetry.messages(0, 3000))
    ends = site.ends(site.topics.state)
    telemetry.through(fleet, 0, 3000)
    telemetry.through(read_fleet(site.settings()), 3000).assert_equals(telemetry.through(fleet, 3000))
    assert site.ends(site.topics.state) == ends


def test_metrics_and_health_are_served(site, monkeypatch):
    port, telemetry = free_port(), Telemetry.simulate(4000)
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def get(path):
        try:
            with direct.open(f"http://127.0.0.1:{port}{path}", timeout=30) as answer:
                return answer.status, answer.read().decode()
        except urllib.error.HTTPError as error:
            return error.code, error.read().decode()

    def unavailable(*_):
        raise RegistryUnavailable("connection refused")

    with site.worker(metrics_port=port):
        assert get("/readyz") == (200, "ok\n")
        assert 'stream_damex_alarms_total{event="opened"} 0.0' in get("/metrics")[1]
        assert 'stream_damex_dead_letters_total{reason="bad_json"} 0.0' in get("/metrics")[1]
        with monkeypatch.context() as patch:
            patch.setattr(Scorer, "score", unavailable)
            site.send(telemetry.messages())
            wait_for(lambda: get("/readyz") == (503, "waiting for the Schema Registry\n"), "/readyz to fail")
            assert "stream_damex_lag 0.0" not in get("/metrics")[1]
            assert get("/healthz")[0] == 200
        lines = ["records_total 4000.0", "assets 4.0", "lag 0.0", "restores_total 2.0"]
        wait_for(lambda: all(f"stream_damex_{line}" in get("/metrics")[1] for line in lines), "the counts")
        text = get("/metrics")[1]
        assert re.search(r'stream_damex_alarms_total{event="opened"} [1-9]', text)
        assert "asset-0" not in text
        assert get("/other")[0] == 404


def test_it_runs_at_least_once_on_the_mock_cluster(tmp_path, monkeypatch):
    monkeypatch.setattr(service, "_BATCH_MESSAGES", 500)
    owner = Producer({"test.mock.num.brokers": 1, "log_level": 0})
    [node] = owner.list_topics(timeout=30).brokers.values()
    telemetry = Telemetry.simulate(8000, assets=8)
    with Site(f"{node.host}:{node.port}", tmp_path, create=False) as site:
        site.run(telemetry.messages(), guarantee="at-least-once")
        Outcome.of(site.scores(), site.alarms()).assert_equals(telemetry.through(site.settings().fleet()))
        assert set(read_fleet(site.settings())) == set(telemetry.assets)
