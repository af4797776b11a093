"""Models follow their keys to other partitions: when the input grows, and through an export and an import."""

import pytest
from confluent_kafka import Producer
from stream_damex.connectors.errors import UserError
from stream_damex.connectors.files.saved import SavedRun
from stream_damex.connectors.kafka.commands.backup import export_models, import_models
from stream_damex.connectors.kafka.commands.reset import request_reset
from stream_damex.connectors.logs import log
from support.site import Site, metric, run_command
from support.telemetry import Telemetry, assert_episodes_are_whole

from stream_damex import Fleet

ASSETS = 12
TELEMETRY = Telemetry.simulate(800 * ASSETS, ASSETS)
IN_A_FAULT = 702 * ASSETS


def assert_nothing_was_interrupted(site):
    site.outcome().assert_equals(TELEMETRY.through(site.settings().fleet()))
    assert_episodes_are_whole(site.alarms())
    latest = {(m.partition(), m.key()): m.value() for m in site.stream(site.topics.state)}
    assert sum(bool(value) and key.startswith(b"head/") for (_, key), value in latest.items()) == ASSETS


def moves(site):
    homes = {(score["asset"], score["partition"]) for score in site.scores()}
    return len(homes) - ASSETS


def test_partitions_are_added_under_a_running_worker_in_the_middle_of_episodes(site):
    with site.worker(kafka={"auto.offset.reset": "latest"}) as metrics:
        site.send(TELEMETRY.messages(0, IN_A_FAULT))
        site.drain()
        site.grow(3)
        site.send(TELEMETRY.messages(IN_A_FAULT))
    assert_nothing_was_interrupted(site)
    assert moves(site) > ASSETS / 2 and metric(metrics, "assets") == ASSETS
    assert not metric(metrics, "split_assets_total")


@pytest.mark.parametrize("guarantee", ["exactly-once", "at-least-once"])
def test_a_backlog_from_before_and_after_more_partitions_is_scored_in_order(site, unsaved, guarantee):
    settings = {"guarantee": guarantee, "kafka": {"auto.offset.reset": "latest"}}
    with site.worker(**settings):
        site.drain()
        site.send(TELEMETRY.messages(0, ASSETS // 2))
    # The other half of the assets is first heard of in the backlog.
    site.send(TELEMETRY.messages(ASSETS // 2, IN_A_FAULT))
    site.grow(5)
    site.run(TELEMETRY.messages(IN_A_FAULT, IN_A_FAULT + ASSETS), **settings)
    site.run(TELEMETRY.messages(IN_A_FAULT + ASSETS), **settings)
    assert_nothing_was_interrupted(site)


def test_a_running_fleet_moves_to_a_group_with_other_partitions_and_another_partitioner(site, tmp_path):
    path, cut = tmp_path / "fleet.state", 600 * ASSETS
    with site.worker():
        site.send(TELEMETRY.messages(0, cut))
        site.drain()
        assert run_command("export", path, *site.flags).stdout == f"Exported 12 models to {path}.\n"
    assert len(Fleet.from_bytes(path.read_bytes())) == ASSETS
    with Site(site.address, tmp_path, partitions=3) as other:
        assert "Stored 12 models" in run_command("import", path, *other.flags).stdout
        other.producer = Producer({"bootstrap.servers": site.address, "partitioner": "fnv1a", "acks": "all"})
        other.producer.list_topics(other.topics.input, 60)
        other.run(TELEMETRY.messages(cut))
        (site.outcome() + other.outcome()).assert_equals(TELEMETRY.through(site.settings().fleet()))


def test_an_import_replaces_running_models_and_announces_what_is_open_in_them(site, unsaved):
    offline = site.settings().fleet()
    TELEMETRY.through(offline, 0, IN_A_FAULT)
    with site.worker():
        site.send(TELEMETRY.messages(0, 100))
        site.drain()
        assert import_models(site.settings(), [SavedRun(offline)])
        assert not site.alarms()
        site.send(TELEMETRY.messages(IN_A_FAULT, IN_A_FAULT + ASSETS))
    site.run(TELEMETRY.messages(IN_A_FAULT + ASSETS))
    assert site.outcome().scores[100:] == TELEMETRY.through(offline, IN_A_FAULT).scores
    assert_episodes_are_whole(site.alarms())
    assert len({alarm["asset"] for alarm in site.alarms()}) == ASSETS


def test_models_that_no_worker_has_taken_yet_are_exported_unless_they_were_reset(site):
    offline = site.settings().fleet()
    TELEMETRY.through(offline, 0, 100)
    import_models(site.settings(), [SavedRun(offline)])
    assert set(export_models(site.settings()).fleet) == set(offline)
    request_reset(site.settings(), None)
    assert not len(export_models(site.settings()).fleet)
    with pytest.raises(UserError, match=r"window_size.*--config"):
        import_models(site.settings(model={"window_size": 1024}), [SavedRun(offline)])


def test_a_saved_fleet_given_as_a_baseline_says_what_is_left_out(site, tmp_path, monkeypatch):
    fleet, lines = Fleet(), []
    TELEMETRY.through(fleet, 0, 100)
    (tmp_path / "fleet").write_bytes(fleet.to_bytes())
    monkeypatch.setattr(log, "warning", lambda form, *parts: lines.append(form % parts))
    site.settings(baseline=tmp_path / "fleet").fleet()
    assert "not its 12 models; `stream-damex import`" in lines[0]
