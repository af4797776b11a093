"""Clusters that someone else runs: with ACLs, with AWS's tokens, and with topic settings that are refused."""

import base64
import json
import time
from urllib.parse import parse_qs, urlsplit

import pytest
from aws_msk_iam_sasl_signer import MSKAuthTokenProvider
from confluent_kafka.admin import (
    AclBinding,
    AclOperation,
    AclPermissionType,
    ResourcePatternType,
    ResourceType,
)
from stream_damex.connectors.errors import UserError
from stream_damex.connectors.kafka.cluster import msk, topics
from stream_damex.connectors.kafka.cluster.clients import Clients
from stream_damex.connectors.logs import log
from support.site import wait_for
from support.sts import pod_with_a_role
from support.telemetry import Telemetry

TELEMETRY = Telemetry.simulate(400)


def signed_in(user):
    return {
        "security.protocol": "SASL_PLAINTEXT",
        "sasl.mechanism": "OAUTHBEARER",
        "enable.sasl.oauthbearer.unsecure.jwt": True,
        "sasl.oauthbearer.config": f"principal={user}",
    }


def grant(site, without=(), user=None, on_updates=()):
    """The rights that a worker needs, by default to a user named as the group."""
    group = site.names["group"]
    rights = [("TOPIC", site.topics.input, right) for right in ("READ", "DESCRIBE_CONFIGS")]
    rights += [
        ("TOPIC", topic, right)
        for topic in site.topics.written
        for right in ("READ", "WRITE", "DESCRIBE_CONFIGS", "CREATE")
    ]
    rights += [("TOPIC", site.topics.updates, right) for right in on_updates]
    rights += [("GROUP", group, "READ"), ("TRANSACTIONAL_ID", f"{group}-", "WRITE")]
    bindings = [
        AclBinding(
            ResourceType[kind],
            name,
            ResourcePatternType.PREFIXED if name.endswith("-") else ResourcePatternType.LITERAL,
            f"User:{user or group}",
            "*",
            AclOperation[right],
            AclPermissionType.ALLOW,
        )
        for kind, name, right in rights
        if (name, right) != without
    ]
    for created in site.admin.create_acls(bindings).values():
        created.result()
    # The broker learns of ACLs and of topics' settings from one log, in order.
    site.configure(site.topics.input, {"retention.ms": "-1"})


@pytest.mark.parametrize(
    ("what", "right", "words"),
    [
        ("input", "READ", "Read on the topic"),
        ("input", "DESCRIBE_CONFIGS", "DescribeConfigs on the topic"),
        ("scores", "WRITE", "Write on the topic"),
        ("state", "CREATE", "Create on the topic"),
        ("group", "READ", "Read on the group"),
        ("transactions", "WRITE", "Write on the transactional ids that start with"),
    ],
)
def test_a_missing_right_is_named_with_its_topic(broker, site, what, right, words):
    group = site.names["group"]
    name = {"group": group, "transactions": f"{group}-"}.get(what) or getattr(site.topics, what)
    grant(site, without=(name, right))
    kafka = signed_in(group)
    with pytest.raises(
        UserError, match=f"grant {words} '{name}'( or,|$)|lacks Read and DescribeConfigs"
    ) as error:
        site.run(TELEMETRY.messages(), bootstrap_servers=broker.guarded_address, kafka=kafka)
    assert f"'{name}'" in str(error.value)


@pytest.mark.parametrize("on_updates", [(), ("READ", "CREATE")])
def test_a_worker_with_no_right_to_write_updates_goes_on_without(broker, site, monkeypatch, on_updates):
    grant(site, on_updates=on_updates)
    monkeypatch.setattr(log, "warning", lambda form, *parts: said.append(form % parts))
    said, model = [], {"red_lines": {"*": {"high": 1}}}
    records = [("N1", json.dumps({"a": 2, "b": 2 * (row >= 20)})) for row in range(40)]
    kafka = signed_in(site.names["group"])
    site.run(records, bootstrap_servers=broker.guarded_address, kafka=kafka, model=model)
    assert len(site.scores()) == 40 and [alarm["event"] for alarm in site.alarms()] == ["opened"]
    assert any("updates of episodes are not written" in line and site.topics.updates in line for line in said)


def key_id(token):
    query = parse_qs(urlsplit(base64.urlsafe_b64decode(token + "==").decode()).query)
    key, _, region, *_ = query["X-Amz-Credential"][0].split("/")
    assert region == "eu-north-1"
    return key


def test_on_eks_tokens_are_renewed_under_one_session_name(broker, site, monkeypatch, tmp_path):
    """Kafka, like MSK, refuses a connection that signs in again as another principal."""
    note_error, refused = Clients._on_error, []

    def note_refusal(clients, error):
        if "Cannot change principals" in error.str():
            refused.append(error)
        note_error(clients, error)

    monkeypatch.setattr(Clients, "_on_error", note_refusal)
    sign, signed = MSKAuthTokenProvider.generate_auth_token_from_credentials_provider, []

    def as_a_short_lived_jwt(*arguments):
        """Apache Kafka cannot check AWS's signature, so the token travels inside one that it does take."""
        token, now = sign(*arguments)[0], time.time()
        signed.append(now)
        claims = {"sub": key_id(token), "iat": now - 1, "exp": now + 5, "aws": token}
        parts = (base64.urlsafe_b64encode(json.dumps(part).encode()) for part in ({"alg": "none"}, claims))
        return b".".join([*(part.rstrip(b"=") for part in parts), b""]).decode(), 1000 * claims["exp"]

    monkeypatch.setattr(MSKAuthTokenProvider, sign.__name__, as_a_short_lived_jwt)
    grant(site, user="*")
    settings = {"msk_iam_region": "eu-north-1", "kafka": {"security.protocol": "SASL_PLAINTEXT"}}
    with (
        pod_with_a_role(tmp_path) as names,
        site.worker(bootstrap_servers=broker.guarded_address, **settings),
    ):
        wait_for(lambda: signed[-1] > signed[0] + 5, "the first token to expire")
        site.send(TELEMETRY.messages())
    site.outcome().assert_equals(TELEMETRY.through(site.settings().fleet()))
    assert len(names) > 1
    assert (len(set(names)), refused) == (1, [])


def test_keys_that_are_replaced_in_their_file_are_taken_up(monkeypatch, tmp_path):
    def write_key(name):
        file.write_text(f"[default]\naws_access_key_id = {name}\naws_secret_access_key = made-up\n")

    monkeypatch.setenv("AWS_SHARED_CREDENTIALS_FILE", str(file := tmp_path / "credentials"))
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    monkeypatch.setattr(msk, "_REUSE_SECONDS", -1)
    write_key("FIRST")
    token = msk.Tokens("eu-north-1").properties["oauth_cb"]
    assert key_id(token("")[0]) == "FIRST"
    write_key("SECOND")
    assert key_id(token("")[0]) == "SECOND"


def test_no_credentials_at_all_is_one_line(monkeypatch):
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    with pytest.raises(UserError, match="none were found"):
        msk.Tokens("eu-north-1")


def test_a_signer_that_fails_is_one_line(site, monkeypatch):
    monkeypatch.setenv("AWS_PROFILE", "absent")
    with pytest.raises(UserError, match=r"cannot sign in to MSK.*absent"):
        site.run(msk_iam_region="eu-north-1")


def test_topics_are_created_without_the_settings_that_the_brokers_refuse(site, monkeypatch):
    monkeypatch.setitem(topics._STATE_SEGMENTS, "segment.bytes", "1")
    site.run(TELEMETRY.messages())
    config = site.config(site.topics.state)
    assert (config["cleanup.policy"], config["segment.ms"]) == ("compact", "3600000")
    assert len(site.scores()) == len(TELEMETRY)
