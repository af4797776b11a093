"""On real Kafka."""

import json
import re

from confluent_kafka.admin import (
    AclBinding,
    AclOperation,
    AclPermissionType,
    ResourcePatternType,
    ResourceType,
)
from stream_damex.connectors.cli import app
from stream_damex.connectors.config import load_settings
from typer.testing import CliRunner


def messages(asset, count=20):
    fields = ({"ts": 1_700_000_000 + n, "egt": 700 + n, "mode": "auto", "lat": 51} for n in range(count))
    return [(asset, json.dumps(each)) for each in fields]


def check(*arguments):
    done = CliRunner().invoke(app, ["check", *map(str, arguments)])
    remarks = re.findall(r"(?m)^(problem|warning) +(.*)", done.stdout)
    return done, *("\n".join(text for level, text in remarks if level == k) for k in ("problem", "warning"))


def test_a_sound_topic_shows_its_fields_and_is_left_as_it_was(site, tmp_path):
    site.send([*messages("N1"), *messages("N2")])
    done, problems, warnings = check(*site.flags, "-o", tmp_path / "c.toml")
    assert (done.exit_code, problems, warnings) == (0, "", "")
    roles = {
        cells[0]: cells[1] for line in done.stdout.splitlines() if (cells := re.split(r"\s\s+", line))[1:]
    }
    assert [roles[name] for name in ("(key)", "ts", "egt", "mode", "lat")] == [
        *("asset", "time", "sensor", "left out: text", "left out: a position")
    ]
    config = load_settings(tmp_path / "c.toml", {}).input
    assert (config.time, config.exclude, config.sensors) == (("ts",), ("mode",), ("*",))
    assert not any(map(site.count_partitions, site.topics.written)) and max(site.committed()) < 0


def test_split_assets_dead_letters_limits_and_retention(site):
    for partition in (0, 1):
        site.send(messages("N1"), partition=partition)
    site.send([("N2", "{oops")], partition=0)
    site.configure(site.topics.input, {"retention.ms": "3600000", "max.message.bytes": "5000000"})
    site.create(site.topics.state, **{"max.message.bytes": "10000"})
    done, problems, warnings = check(*site.flags)
    assert "found 3 problems" in str(done.exception)
    assert re.search(r"(?s)several models: N1;.*from 10,000 to 1 MB.*cleanup.policy .* to compact", problems)
    assert re.search(r"(?s)1 of 41 .* bad_json \(first: partition 0, offset 20.*5,000,000.*for 1 h", warnings)


def test_all_missing_rights_are_named_at_once(broker, site, tmp_path):
    group, topics = site.names["group"], site.topics
    site.create(topics.scores)
    literal, allow = ResourcePatternType.LITERAL, AclPermissionType.ALLOW
    granted = [
        AclBinding(ResourceType.TOPIC, topic, literal, f"User:{group}", "*", AclOperation.READ, allow)
        for topic in (topics.input, topics.scores)
    ]
    for created in site.admin.create_acls(granted).values():
        created.result()
    site.configure(topics.input, {"retention.ms": "-1"})  # The broker learns of both from one log, in order.
    (config := tmp_path / "c.toml").write_text(
        '[kafka]\nsecurity.protocol = "SASL_PLAINTEXT"\nsasl.mechanism = "OAUTHBEARER"\n'
        f'enable.sasl.oauthbearer.unsecure.jwt = true\nsasl.oauthbearer.config = "principal={group}"\n'
    )
    _, problems, _ = check(*site.flags, "--bootstrap-servers", broker.guarded_address, "--config", config)
    assert f"grant DescribeConfigs on the topic '{topics.input}'" in problems
    assert f"grant DescribeConfigs, Write on the topic '{topics.scores}'" in problems
    assert (
        re.search(f"grant Create .*{topics.state}", problems) and f"Read on the group '{group}'" in problems
    )
