"""A worker's Prometheus metrics and its health, and the HTTP server that shows them."""

import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

from prometheus_client import (
    CONTENT_TYPE_LATEST,
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    ProcessCollector,
    generate_latest,
)

from .errors import UserError

# Several times the longest that a worker waits for a broker that does not answer.
_STUCK_SECONDS = 120

# Each series is there from the start, at 0. Otherwise Prometheus's increase() would miss its first event.
EVENTS = ("opened", "new_normal", "closed")
DEAD_LETTER_REASONS = (
    *("tombstone", "bad_json", "bad_line_protocol", "not_a_record", "no_asset", "no_sensors"),
    *("single_reading", "bad_name", "no_registry", "unknown_schema", "bad_schema", "bad_payload"),
    *("too_large", "too_deep", "too_wide", "too_many_assets", "too_many_sensors", "too_many_regimes"),
)
INPUT_FAULTS = (
    *("unreadable_sensors", "unreadable_times", "missing_groups", "missing_regimes"),
    *("late_timestamps", "repeated_timestamps"),
)


class Metrics:
    """Counts are of committed work. No label takes its values from the input."""

    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        ours: dict[str, Any] = {"namespace": "stream_damex", "registry": self.registry}
        self.records = Counter("records", "Records scored.", **ours)
        self.flagged = Counter("flagged_records", "Records whose alarm flag was set.", **ours)
        self.alarms = Counter("alarms", "Events of alarm episodes.", ["event"], **ours)
        self.dead_letters = Counter("dead_letters", "Messages dead-lettered.", ["reason"], **ours)
        self.input_faults = Counter("input_faults", "Faults in the input, worked around.", ["kind"], **ours)
        for counter, labels in (
            (self.alarms, EVENTS),
            (self.dead_letters, DEAD_LETTER_REASONS),
            (self.input_faults, INPUT_FAULTS),
        ):
            for label in labels:
                counter.labels(label)
        self.split_assets = Counter("split_assets", "Assets found with a model in two partitions.", **ours)
        self.input_bytes = Counter("input_bytes", "Bytes of input messages.", **ours)
        self.state_bytes = Counter("state_bytes", "Bytes written to the state topic.", **ours)
        self.failed_commits = Counter("failed_commits", "Commits that did not go through.", **ours)
        self.commit_seconds = Histogram("commit_seconds", "Time to write and commit a batch.", **ours)
        self.restores = Counter("restores", "Partitions restored.", **ours)
        self.restoring = Gauge("restoring", "Partitions being restored.", **ours)
        self.partitions = Gauge("partitions", "Partitions being scored.", **ours)
        self.assets = Gauge("assets", "Assets in memory; a group counts as one.", **ours)
        self.lag = Gauge("lag", "Input messages not yet committed, in its partitions.", **ours)
        self.waiting_since: float | None = None
        """When the oldest of those came. The gauge goes on rising from it, even if the main loop is stuck."""
        seconds = Gauge("lag_seconds", "How long the oldest message not yet committed has waited.", **ours)
        seconds.set_function(lambda: max(time.time() - since, 0) if (since := self.waiting_since) else 0)
        self.stalled_seconds = 0.0
        """For how long there has been input, and no commit of it."""
        self.report(not_ready="starting")

    def report(self, not_ready: str | None) -> None:
        """The main loop calls this on every turn, with the reason why it is not scoring if there is one."""
        self.not_ready = not_ready
        self._reported = time.monotonic()

    @property
    def not_healthy(self) -> str | None:
        if time.monotonic() - self._reported > _STUCK_SECONDS:
            return "the main loop is stuck"
        if self.stalled_seconds > _STUCK_SECONDS:
            why = self.not_ready or "none is read"
            return f"input has waited {self.stalled_seconds:.0f} s for a commit: {why}"
        return None


@contextmanager
def serving(metrics: Metrics, host: str, port: int | None) -> Iterator[None]:
    """Serve /metrics, /healthz and /readyz, if there is a port."""
    if port is None:
        yield
        return
    try:
        server = _Server(metrics, host, port)
    except OSError as error:
        raise UserError(
            f"cannot serve metrics on {host}:{port}: {error.strerror}; change metrics_port or metrics_host"
        ) from None
    with server:
        threading.Thread(target=server.serve_forever, args=(0.1,), daemon=True).start()
        try:
            yield
        finally:
            server.shutdown()


class _Server(ThreadingHTTPServer):
    def __init__(self, metrics: Metrics, host: str, port: int) -> None:
        self.metrics = metrics
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        super().__init__((host, port), _Handler)


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = 10

    def do_GET(self) -> None:
        metrics = self.server.metrics
        problems = {"/healthz": metrics.not_healthy, "/readyz": metrics.not_healthy or metrics.not_ready}
        path = self.path.partition("?")[0]
        if path == "/metrics":
            self._answer(HTTPStatus.OK, generate_latest(metrics.registry), CONTENT_TYPE_LATEST)
        elif path not in problems:
            self._answer(HTTPStatus.NOT_FOUND, b"try /metrics, /healthz or /readyz\n")
        elif problems[path]:
            self._answer(HTTPStatus.SERVICE_UNAVAILABLE, f"{problems[path]}\n".encode())
        else:
            self._answer(HTTPStatus.OK, b"ok\n")

    def _answer(self, status: HTTPStatus, body: bytes, content_type: str = "text/plain") -> None:
        self.send_response(status)
        self.send_header("Content-Type", content_type)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: Any) -> None:
        """Probes come every few seconds, and are not worth a line each."""
