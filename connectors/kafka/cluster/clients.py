"""librdkafka's clients, with the user's properties under those that the guarantee depends on."""

import logging
import re
import time
from collections.abc import Callable
from typing import Any, TypeVar

from confluent_kafka import Consumer, KafkaError, KafkaException, Producer
from confluent_kafka.admin import AdminClient

from ...config import Settings
from ...errors import UserError
from ...logs import log, redact
from .msk import Tokens

TIMEOUT = 5.0
"""Seconds that one call may wait for the cluster. Short, so that a request to stop is soon seen."""
CONNECT_SECONDS = 10

_Client = TypeVar("_Client")

_RESERVED = {
    "bootstrap.servers": "set bootstrap_servers instead",
    "group.id": "set group instead",
    **dict.fromkeys(
        [
            "enable.auto.commit",
            "enable.idempotence",
            "enable.partition.eof",
            "isolation.level",
            "partition.assignment.strategy",
            "transactional.id",
        ],
        "the delivery guarantee depends on it, so leave it out",
    ),
}
# By default it would be five minutes before an idle client knew of new partitions, or of new leaders.
_COMMON = {
    "client.id": "stream-damex",
    "topic.metadata.refresh.interval.ms": 5000,
    "metadata.max.age.ms": 900_000,
}
_OF_THE_MEMBER = ("group.", "session.timeout.ms", "heartbeat.interval.ms")
_SECRET = re.compile(r"password|passphrase|secret|key\.pem|jaas|oauthbearer\.config|user\.info|token$")
_DENIED = (
    KafkaError.CLUSTER_AUTHORIZATION_FAILED,
    KafkaError.GROUP_AUTHORIZATION_FAILED,
    KafkaError.TOPIC_AUTHORIZATION_FAILED,
    KafkaError.TRANSACTIONAL_ID_AUTHORIZATION_FAILED,
)
# Waiting does not cure these, nor a denial, so they stop the worker. Every other error is retried.
_PERMANENT = {
    KafkaError.INVALID_TIMESTAMP: "widen the topic's message.timestamp.before.max.ms and after.max.ms",
    KafkaError.MSG_SIZE_TOO_LARGE: "raise the topic's max.message.bytes to 1 MB or more",
    KafkaError.INVALID_RECORD: "the topic must accept any record, with or without a key",
    KafkaError.INVALID_TRANSACTION_TIMEOUT: "lower transaction.timeout.ms under [kafka]",
    KafkaError.INVALID_SESSION_TIMEOUT: "set session.timeout.ms under [kafka] to what the brokers allow",
    KafkaError.INCONSISTENT_GROUP_PROTOCOL: "another program uses this group; choose another group",
    KafkaError.FENCED_INSTANCE_ID: "give each worker its own group.instance.id",
    KafkaError._BAD_MSG: "move the group's offset past it, then run `stream-damex recover`",
    KafkaError._BAD_COMPRESSION: "move the group's offset past it, then run `stream-damex recover`",
    KafkaError._NOT_IMPLEMENTED: "install a confluent-kafka that can read this format or compression",
    KafkaError._UNSUPPORTED_FEATURE: "for brokers without transactions, use --guarantee at-least-once",
}


def secrets(settings: Settings) -> list[str]:
    properties = [*settings.kafka.items(), *settings.input.registry.items()]
    return [str(value) for name, value in properties if _SECRET.search(name) and value]


def reason(error: KafkaException) -> KafkaError:
    cause: KafkaError = error.args[0]
    return cause


def raise_if_permanent(error: KafkaError, doing: str, right: str | None = None) -> None:
    """`right` is what the call needed, such as "Read on the topic 'a'"."""
    if error.code() in _DENIED:
        raise UserError(f"cannot {doing}: access is denied; grant {right or 'the rights in docs/running.md'}")
    if way_out := _PERMANENT.get(error.code()):
        raise UserError(f"cannot {doing}: {error.str()}; {way_out}")


class Clients:
    """Makes the clients, and remembers the last thing that went wrong with their connections."""

    def __init__(self, settings: Settings) -> None:
        for name in settings.kafka.keys() & _RESERVED.keys():
            raise UserError(f"{name} cannot be set under [kafka]: {_RESERVED[name]}")
        self._settings = settings
        self._tokens = Tokens(settings.msk_iam_region) if settings.msk_iam_region else None
        self.last_error: KafkaError | None = None
        self.last_error_time = 0.0

    def close(self) -> None:
        if self._tokens:
            self._tokens.close()

    def given(self, name: str, default: Any) -> Any:
        """The user's value of a property."""
        return self._settings.kafka.get(name, default)

    def unreachable(self, error: KafkaError) -> UserError:
        cause = redact((self.last_error or error).str(), secrets(self._settings))
        return UserError(
            f"cannot reach Kafka at {self._settings.bootstrap_servers}: {cause}; "
            "check the address, and the TLS and SASL settings under [kafka]"
        )

    def admin(self) -> AdminClient:
        return self._make(AdminClient, {}, {})

    def producer(self, fixed: dict[str, Any], defaults: dict[str, Any] | None = None) -> Producer:
        defaults = {
            # Java's partitioner, so that an asset has the same partition whoever writes it.
            "partitioner": "murmur2_random",
            "retry.backoff.ms": 20,
            **(defaults or {}),
        }
        return self._make(Producer, defaults, {"enable.idempotence": True, **fixed})

    def reader(self, isolation: str = "read_committed", defaults: dict[str, Any] | None = None) -> Consumer:
        """A consumer that is told what to read, never joins the group and never skips in silence."""
        defaults = {"fetch.queue.backoff.ms": 10, "fetch.wait.max.ms": 50, **(defaults or {})}
        fixed = {
            "group.id": self._settings.group,
            "enable.auto.commit": False,
            "enable.partition.eof": True,
            "auto.offset.reset": "error",
            "isolation.level": isolation,
        }
        return self._make(Consumer, defaults, fixed)

    def member(self) -> Consumer:
        """The consumer that stands for this worker in the group."""
        given = {
            name: value for name, value in self._settings.kafka.items() if name.startswith(_OF_THE_MEMBER)
        }
        classic = {
            "partition.assignment.strategy": "cooperative-sticky",
            # A dead worker's partitions wait for this long. Under the newer protocol the brokers set it.
            "session.timeout.ms": 10_000,
            "heartbeat.interval.ms": 1000,
        }
        defaults = {} if given.get("group.protocol") == "consumer" else classic
        return self._make(
            Consumer, defaults, {**given, "group.id": self._settings.group, "enable.auto.commit": False}
        )

    def _make(
        self, kind: Callable[[dict[str, Any]], _Client], defaults: dict[str, Any], fixed: dict[str, Any]
    ) -> _Client:
        given = {k: v for k, v in self._settings.kafka.items() if not k.startswith(_OF_THE_MEMBER)}
        sign_in = self._tokens.properties if self._tokens else {}
        ours = {
            "bootstrap.servers": self._settings.bootstrap_servers,
            "error_cb": self._on_error,
            "logger": _rdkafka,
        }
        try:
            return kind({**_COMMON, **sign_in, **defaults, **given, **fixed, **ours})
        except KafkaException as error:
            problem = reason(error).str()
        except (TypeError, ValueError) as error:
            problem = str(error)
        raise UserError(f"bad setting under [kafka]: {redact(problem, secrets(self._settings))}")

    def _on_error(self, error: KafkaError) -> None:
        # "All brokers down" follows every failure, and would hide the one that says why.
        if error.code() != KafkaError._ALL_BROKERS_DOWN:
            self.last_error, self.last_error_time = error, time.monotonic()


class _Relay(logging.Handler):
    """Passes on what librdkafka's `debug` property asks for. Its errors reach us by other ways, once."""

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno == logging.DEBUG:
            log.info("librdkafka: %s", record.getMessage())


_rdkafka = logging.Logger("librdkafka")
_rdkafka.addHandler(_Relay())
