"""A worker takes over from a killed one of each format. benchmarks/kafka_upgrade.py does it under load."""

import gzip
import zlib
from contextlib import closing
from pathlib import Path

import msgspec
import pytest
from confluent_kafka import TopicCollection, TopicPartition
from stream_damex.connectors.kafka.commands.verdict import give_verdict
from support import format_2
from support.site import Site
from support.upgrade import ASSETS, END, FAULTS, KILLED, MODEL, NAMES, fleet_with

CUT = KILLED * len(ASSETS)


@pytest.fixture
def old_site(broker, tmp_path):
    """Format 1 made ids of the topic's name, so each test has the same topic, and a group of its own."""
    with Site(
        broker.address, tmp_path, 1, input_topic=NAMES["input_topic"], output_prefix=tmp_path.name
    ) as site:
        yield site
        site.delete(site.topics.input)


def put_back(site, version):
    """The one change is the input topic's id, which the broker chose."""
    path = Path(__file__).with_name(f"group_format_{version}.msgpack.gz")
    left = msgspec.msgpack.decode(gzip.decompress(path.read_bytes()))
    [described] = site.admin.describe_topics(TopicCollection([site.topics.input])).values()
    messages = dict(left["state"])
    fields = msgspec.msgpack.decode(messages[b"checkpoint"][5:])
    fields[7] = str(described.result().topic_id)
    body = msgspec.msgpack.encode(fields)
    messages[b"checkpoint"] = bytes([version]) + zlib.crc32(body).to_bytes(4) + body
    site.create(site.topics.state, **{"cleanup.policy": "compact"})
    site.create(site.topics.alarms)
    site.send(messages.items(), site.topics.state)
    site.send(left["alarms"], site.topics.alarms)
    if "resets" in left:
        site.create(site.topics.resets, **{"retention.ms": -1})
        site.send(((None, entry) for entry in left["resets"]), site.topics.resets)
    with closing(site.consumer(**{"group.id": site.names["group"]})) as group:
        offset = TopicPartition(site.topics.input, 0, left["offset"], left["offset_metadata"])
        group.commit(offsets=[offset], asynchronous=False)


def upgrade(site, faults):
    """Returns the events of each episode, by asset. There is another crash soon after the upgrade."""
    telemetry = fleet_with(faults)
    site.send(telemetry.messages(0, CUT))
    put_back(site, 1)
    site.run(telemetry.messages(CUT, CUT + len(ASSETS)), model=MODEL)
    site.run(telemetry.messages(CUT + len(ASSETS)), model=MODEL)
    assert [score["timestamp"] for score in site.scores()] == list(range(CUT, END * len(ASSETS)))
    assert all(score["ready"] for score in site.scores())
    episodes = {}
    for alarm in site.alarms():
        episodes.setdefault((alarm["asset"], alarm["id"]), []).append(alarm.get("cause", alarm["event"]))
    return sorted((asset, events) for (asset, _), events in episodes.items())


def test_open_episodes_close_once_under_their_ids_and_no_alarm_is_raised(old_site, unsaved):
    whole = ["opened", "closed"]
    assert upgrade(old_site, FAULTS) == [("lasting", whole), ("late", whole), ("over", whole)]


def test_a_replay_that_finds_other_episodes_than_were_announced(old_site, unsaved):
    """Other readings in the replayed stretch stand for a model that judges it otherwise."""
    faults = {"lasting": FAULTS["lasting"], "calm": (650, 655), "over": (570, 670)}
    assert upgrade(old_site, faults) == [
        ("lasting", ["opened", "closed"]),
        # Announced, and not found again.
        ("late", ["opened", "restore"]),
        # Announced as over, and found to go on. The spike of "calm" is past, and so is never announced.
        ("over", ["opened", "closed"]),
        ("over", ["opened", "closed"]),
    ]


def test_format_2_comes_back_with_its_baseline_episode_and_verdicts(old_site):
    site, telemetry, at = old_site, format_2.TELEMETRY, format_2.at
    site.send(telemetry.messages(0, at(format_2.KILLED)))
    put_back(site, 2)
    before = site.alarms()
    site.run(telemetry.messages(at(format_2.KILLED), at(format_2.UNDONE)), model=format_2.MODEL)
    give_verdict(site.settings(), before[0]["id"], None, None, False)
    site.run(telemetry.messages(at(format_2.UNDONE)), model=format_2.MODEL)
    scores = site.scores()
    assert [score["timestamp"] for score in scores] == list(range(at(format_2.KILLED), len(telemetry)))
    assert all(score["ready"] for score in scores)
    since = site.alarms()[len(before) :]
    assert [
        (alarm["asset"], alarm["event"], alarm["sensors"][0]["name"]) for alarm in since
    ] == format_2.TO_COME
    assert since[0]["id"] == before[-1]["id"]
