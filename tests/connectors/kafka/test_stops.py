"""When the guarantee cannot hold, a worker stops and names the cause, and the way out that it names works."""

from functools import partial

import pytest
from stream_damex.connectors.errors import UserError
from stream_damex.connectors.kafka.commands.recover import recover
from stream_damex.connectors.kafka.commands.reset import request_reset
from stream_damex.connectors.kafka.messages import state
from support.site import run_command
from support.telemetry import Telemetry

TELEMETRY = Telemetry.simulate(2400)
FIRST_HALF = 1200


@pytest.fixture
def used(site):
    site.run(TELEMETRY.messages(0, FIRST_HALF))
    return site


def assert_stops(site, cause, **settings):
    before = len(site.scores())
    with pytest.raises(UserError, match=cause) as stopped:
        site.run(**settings)
    assert "\n" not in str(stopped.value)
    assert len(site.scores()) == before


def assert_reset_all_goes_on(site, **settings):
    """The second half is then scored once, by new models, with a restart in the middle."""
    request_reset(site.settings(), None)
    site.run(TELEMETRY.messages(FIRST_HALF, 2000), **settings)
    site.run(TELEMETRY.messages(2000), **settings)
    first = TELEMETRY.through(site.settings().fleet(), 0, FIRST_HALF)
    site.outcome().assert_equals(first + TELEMETRY.through(site.settings(**settings).fleet(), FIRST_HALF))


def assert_recover_keeps_every_model(site):
    assert recover(site.settings())
    site.run(TELEMETRY.messages(FIRST_HALF, 2000))
    site.run(TELEMETRY.messages(2000))
    site.outcome().assert_equals(TELEMETRY.through(site.settings().fleet()))


def overwrite(site, prefix, change):
    """Change the latest state message whose key starts so, and leave the checkpoint last."""
    latest = {(m.partition(), m.key()): m.value() for m in site.stream(site.topics.state)}
    for (partition, key), value in latest.items():
        if value and key.startswith(prefix):
            last = {key: change(value)}
            last.setdefault(b"checkpoint", latest[partition, b"checkpoint"])
            site.send(last.items(), site.topics.state, partition=partition)


def test_one_record_that_has_aged_out_costs_no_model(used):
    used.send(TELEMETRY.messages(FIRST_HALF))
    lost = next(
        m for m in used.stream(used.topics.input) if m.value() == next(TELEMETRY.messages(FIRST_HALF))[1]
    )
    used.delete_input([lost.offset() + 1 if p == lost.partition() else 0 for p in range(used.partitions)])
    with pytest.raises(UserError, match=r"has been deleted.*retention.*stream-damex recover"):
        used.run()
    done = run_command("recover", *used.flags)
    [line, _] = done.stdout.splitlines()
    assert line.startswith(f"partition {lost.partition()}: ")
    assert line.endswith(f"offset {lost.offset()} is lost, and never scored")
    used.run()
    fleet = used.settings().fleet()
    used.outcome().assert_equals(
        TELEMETRY.through(fleet, 0, FIRST_HALF) + TELEMETRY.through(fleet, FIRST_HALF + 1)
    )
    assert recover(used.settings()) == []


def test_input_deleted_past_the_replay_point(site, unsaved):
    site.run(TELEMETRY.messages(0, FIRST_HALF))
    site.delete_input(site.committed())
    assert_stops(site, "has been deleted.*retention.*recover")
    assert any("may not have learned" in line for line in recover(site.settings()))
    site.run(TELEMETRY.messages(FIRST_HALF, 2000))
    site.run(TELEMETRY.messages(2000))
    assert [score[0] for score in site.outcome().scores] == list(range(len(TELEMETRY)))


def test_a_compacted_input_topic(site):
    site.configure(site.topics.input, {"cleanup.policy": "compact"})
    assert_stops(site, "is compacted.*cleanup.policy to delete")


def test_a_state_topic_that_is_not_compacted(site):
    site.create(site.topics.state)
    assert_stops(site, "cleanup.policy to compact")


@pytest.mark.parametrize("partitions", [2, 1])
def test_a_recreated_input_topic(used, unsaved, partitions):
    used.delete(used.topics.input)
    used.create(used.topics.input, partitions)
    used.producer.list_topics(used.topics.input, 60)
    assert_stops(used, "created again.*recover")
    assert_recover_keeps_every_model(used)


def test_offsets_that_were_reset(used):
    offsets = used.committed()
    used.set_offsets([0, 0])
    assert_stops(used, "was reset to 0.*set the offset to")
    used.set_offsets(offsets)
    used.run(TELEMETRY.messages(FIRST_HALF))
    used.outcome().assert_equals(TELEMETRY.through(used.settings().fleet()))


def test_offsets_that_were_moved_past_bad_input_on_purpose(used, unsaved):
    used.send([(asset, b'{"sensor_0": 1e6}') for asset in TELEMETRY.assets[:4]])
    used.set_offsets(used.ends(used.topics.input))
    assert_stops(used, "was reset to.*recover")
    assert_recover_keeps_every_model(used)


@pytest.mark.parametrize("guarantee", ["exactly-once", "at-least-once"])
def test_offsets_that_have_expired_are_taken_from_the_checkpoint(used, guarantee):
    used.admin.delete_consumer_groups([used.names["group"]])[used.names["group"]].result()
    used.run(TELEMETRY.messages(FIRST_HALF), guarantee=guarantee, kafka={"group.protocol": "consumer"})
    used.outcome().assert_equals(TELEMETRY.through(used.settings().fleet()))


def test_a_deleted_state_topic_even_after_an_earlier_reset(site):
    site.run()
    request_reset(site.settings(), None)
    site.run(TELEMETRY.messages(0, FIRST_HALF))
    site.delete(site.topics.state)
    assert_stops(site, "state is missing.*recover")
    assert_reset_all_goes_on(site)


@pytest.mark.parametrize("way_out", [recover, partial(request_reset, assets=["asset-1"])])
def test_a_damaged_snapshot_costs_only_its_asset(used, way_out):
    overwrite(used, b"head/asset-1", lambda value: value[:-1] + b"?")
    assert_stops(used, "snapshot of 'asset-1'.*is damaged.*recover")
    way_out(used.settings())
    used.run(TELEMETRY.messages(FIRST_HALF, 2000))
    used.run(TELEMETRY.messages(2000))
    fleet = used.settings().fleet()
    first = TELEMETRY.through(fleet, 0, FIRST_HALF)
    fleet.remove("asset-1")
    assert used.outcome().scores == (first + TELEMETRY.through(fleet, FIRST_HALF)).scores


@pytest.mark.parametrize(
    ("prefix", "change", "cause"),
    [
        (b"chunk/", lambda value: value[:100] + b"flipped" + value[107:], "is damaged"),
        (b"head/asset-1", lambda _: None, "snapshots are missing"),
        (b"checkpoint", lambda value: bytes([state.FORMAT + 1]) + value[1:], "newer version.*upgrade"),
    ],
    ids=["damaged", "missing", "newer"],
)
def test_state_that_cannot_be_used(used, prefix, change, cause):
    overwrite(used, prefix, change)
    assert_stops(used, cause)
    assert_reset_all_goes_on(used)


def test_a_setting_that_cannot_keep_what_was_learned(used):
    assert_stops(used, "window_size.*reset --all", model={"window_size": 1024})
    assert_reset_all_goes_on(used, model={"window_size": 1024})


def test_an_output_topic_that_refuses_the_output(site):
    site.create(site.topics.scores, **{"max.message.bytes": "100"})
    site.send(TELEMETRY.messages())
    assert_stops(site, rf"max.message.bytes of '{site.topics.scores}' \(100\)")
