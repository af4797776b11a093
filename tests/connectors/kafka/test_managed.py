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
from stream_damex.connectors.kafka.cluster import topics
from support.site import wait_for
from support.telemetry import Telemetry

TELEMETRY = Telemetry.simulate(400)


def grant(site, without=()):
    """The rights that docs/running.md lists, to a user named as the group."""
    group = site.names["group"]
    rights = [("TOPIC", site.topics.input, right) for right in ("READ", "DESCRIBE_CONFIGS")]
    rights += [
        ("TOPIC", topic, right)
        for topic in site.topics.written
        for right in ("READ", "WRITE", "DESCRIBE_CONFIGS", "CREATE")
    ]
    rights += [("GROUP", group, "READ"), ("TRANSACTIONAL_ID", f"{group}-", "WRITE")]
    bindings = [
        AclBinding(
            ResourceType[kind],
            name,
            ResourcePatternType.PREFIXED if name.endswith("-") else ResourcePatternType.LITERAL,
            f"User:{group}",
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
    kafka = {
        "security.protocol": "SASL_PLAINTEXT",
        "sasl.mechanism": "OAUTHBEARER",
        "enable.sasl.oauthbearer.unsecure.jwt": True,
        "sasl.oauthbearer.config": f"principal={group}",
    }
    with pytest.raises(
        UserError, match=f"grant {words} '{name}'( or,|$)|lacks Read and DescribeConfigs"
    ) as error:
        site.run(TELEMETRY.messages(), bootstrap_servers=broker.guarded_address, kafka=kafka)
    assert f"'{name}'" in str(error.value)


def test_msk_tokens_are_signed_and_renewed_while_the_worker_idles(broker, site, monkeypatch):
    sign, signed = MSKAuthTokenProvider.generate_auth_token, []

    def as_a_short_lived_jwt(region):
        """Apache Kafka cannot check AWS's signature, so the token travels inside one that it does take."""
        token, _ = sign(region)
        signed.append(time.time())
        query = parse_qs(urlsplit(base64.urlsafe_b64decode(token + "==").decode()).query)
        assert query["X-Amz-Credential"][0].startswith("MADEUP/") and region in query["X-Amz-Credential"][0]
        claims = {"sub": site.names["group"], "iat": time.time() - 1, "exp": time.time() + 5, "aws": token}
        parts = (base64.urlsafe_b64encode(json.dumps(part).encode()) for part in ({"alg": "none"}, claims))
        return b".".join([*(part.rstrip(b"=") for part in parts), b""]).decode(), 1000 * claims["exp"]

    monkeypatch.setattr(MSKAuthTokenProvider, "generate_auth_token", as_a_short_lived_jwt)
    grant(site)
    settings = {"msk_iam_region": "eu-north-1", "kafka": {"security.protocol": "SASL_PLAINTEXT"}}
    with site.worker(bootstrap_servers=broker.guarded_address, **settings):
        wait_for(lambda: signed[-1] > signed[0] + 5, "the first token to expire")
        site.send(TELEMETRY.messages())
    site.outcome().assert_equals(TELEMETRY.through(site.settings().fleet()))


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
