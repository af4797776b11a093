"""Producing messages, and learning whether they arrived."""

from contextlib import suppress
from typing import Any, Literal, NoReturn

from confluent_kafka import KafkaError, KafkaException, Message, Producer

from .clients import Clients, reason

Reports = Literal["all", "failures", "none"]
"""Which deliveries a sender hears of."""

# The topics' own limits decide what is too large; a dead letter may be as large as the input was.
_MOST_MESSAGE_BYTES = 2 << 20
# Of a topic's limit. A broker that compresses a batch anew can make it a little larger.
_BATCH_SHARE = 0.95
_REPORT_SECONDS = 0.1
# The client can call for a report while a fatal error is pending. That error then comes out bare, or as the
# cause of a SystemError (confluentinc/confluent-kafka-python#1146).
_FAILED: tuple[Any, ...] = (KafkaException, KafkaError, SystemError)


def _cause(error: BaseException | KafkaError) -> KafkaError:
    if isinstance(error, KafkaError):
        return error
    if isinstance(error, KafkaException):
        return reason(error)
    if error.__cause__ is None:
        raise error
    return _cause(error.__cause__)


def _has_cause(failures: list[KafkaError]) -> bool:
    """Messages are purged only as the result of some other failure, but may be reported before it."""
    return any(each.code() not in (KafkaError._PURGE_QUEUE, KafkaError._PURGE_INFLIGHT) for each in failures)


def send(
    producer: Producer, topic: str, value: bytes | None, key: bytes | str | None, **options: Any
) -> None:
    """Produce one message, waiting for room in the queue. Messages time out, so there will be room."""
    while True:
        try:
            return producer.produce(topic, value, key, **options)
        except BufferError:
            producer.poll(0.05)


class Sender:
    """A producer whose `send` and `flush` raise KafkaException with the first cause of a failed delivery.

    After that it sends nothing more, and has to be replaced.
    """

    def __init__(
        self,
        clients: Clients,
        size_limit: int,
        fixed: dict[str, Any] | None = None,
        defaults: dict[str, Any] | None = None,
        reports: Reports = "failures",
    ) -> None:
        """`size_limit` is the least of its topics'. The user's properties are between `fixed` and `defaults`.

        Any `reports` take Python's lock for each message. A transaction needs none, since its commit fails.
        """
        # The callback must not refer to `self`, or a producer would linger until the garbage collector came.
        failures: list[KafkaError] = []
        offsets = [-1]

        def report(error: KafkaError | None, message: Message) -> None:
            if error is None:
                offsets[0] = max(offsets[0], message.offset() or 0)
            elif not _has_cause(failures):
                failures[:] = [error]

        self._failures, self._offsets = failures, offsets
        reporting = {"on_delivery": report, "delivery.report.only.error": reports == "failures"}
        batch = min(int(clients.given("batch.size", size_limit)), int(_BATCH_SHARE * size_limit))
        self.producer = clients.producer(
            {"batch.size": max(batch, 1), **(reporting if reports != "none" else {}), **(fixed or {})},
            {"message.max.bytes": _MOST_MESSAGE_BYTES, **(defaults or {})},
        )

    @property
    def last_offset(self) -> int:
        """The highest that was delivered, if all are reported."""
        return self._offsets[0]

    def send(self, topic: str, value: bytes | None, key: bytes | str | None, **options: Any) -> None:
        try:
            send(self.producer, topic, value, key, **options)
        except _FAILED as error:
            self._fail(_cause(error))
        if self._failures:
            self._fail(self._failures[0])

    def flush(self, patience: float) -> None:
        """Wait until all has been delivered, unless nothing more is for so many seconds."""
        left = None
        while left != 0:
            try:
                before, left = len(self.producer), self.producer.flush(patience)
            except _FAILED as error:
                self._fail(_cause(error))
            if self._failures or 0 < before == left:
                self._fail(KafkaError(KafkaError._MSG_TIMED_OUT))

    def _fail(self, error: KafkaError) -> NoReturn:
        """A producer that has failed says only that it has. The report of a delivery says why."""
        # A fatal error ends the first poll, and the report comes after it.
        for _ in range(2):
            with suppress(*_FAILED):
                self.producer.poll(0 if _has_cause(self._failures) else _REPORT_SECONDS)
        if not _has_cause(self._failures):
            self._failures[:] = [error]
        self.producer.purge(blocking=False)
        # Taking the reports keeps librdkafka from complaining of them when it ends.
        with suppress(*_FAILED):
            self.producer.poll(0)
        raise KafkaException(self._failures[0])
