"""What both demos run on: an embedded broker, and a baseline from healthy flights."""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from confluent_kafka import Producer
from rich.console import Console

from stream_damex import fit_baseline

from ..config import Settings
from ..errors import UserError
from ..metrics import Metrics
from . import aircraft

SOURCE = "the demo's simulated aircraft"
LIVE_SEED = 2
PATIENCE_SECONDS = 60
"""Without any progress for this long, something is wrong."""

_TOPIC = "engines"
_HISTORY_DAYS = 4
_HISTORY_SEED = 1


@contextmanager
def staged(console: Console) -> Iterator[Settings]:
    console.print(
        f"Simulating {len(aircraft.AIRCRAFT)} aircraft with {len(aircraft.SENSORS)} sensors each, "
        f"{aircraft.FLIGHTS} flights a day, and {len(aircraft.FAULTS)} faults among them."
    )
    with TemporaryDirectory() as folder, _embedded_broker() as address:
        yield Settings(
            bootstrap_servers=address,
            input_topic=_TOPIC,
            group="demo",
            guarantee="at-least-once",
            baseline=_learn_baseline(Path(folder, "baseline"), console),
            # The embedded broker keeps 5 MiB of a partition, and the tally and the report read it all back.
            kafka={"compression.type": "zstd"},
        )


def await_ready(worker: Future[None], metrics: Metrics) -> None:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while metrics.not_ready and not worker.done():
        check([], deadline)
        time.sleep(0.05)
    check([worker], deadline)


def check(tasks: Sequence[Future[Any]], deadline: float) -> None:
    for task in tasks:
        if task.done():
            task.result()
    if time.monotonic() > deadline:
        raise UserError("the demo's consumer has stalled; check that connections to 127.0.0.1 are allowed")


@contextmanager
def _embedded_broker() -> Iterator[str]:
    """librdkafka's mock cluster, on loopback. It lives as long as the client that asked for it."""
    owner = Producer({"test.mock.num.brokers": 1, "log_level": 0})
    # Naming a topic creates it.
    [node] = owner.list_topics(_TOPIC, PATIENCE_SECONDS).brokers.values()
    yield f"{node.host}:{node.port}"


def _learn_baseline(path: Path, console: Console) -> Path:
    history = aircraft.simulate(_HISTORY_DAYS * aircraft.RECORDS, _HISTORY_SEED, day=-_HISTORY_DAYS)
    console.print(f"Learning a baseline from {len(history):,} records of earlier, healthy flights.")
    baseline = fit_baseline(
        history.values,
        assets=history.assets,
        sensors=history.sensors,
        times=history.seconds,
        red_lines=aircraft.RED_LINES,
        context=aircraft.CONTEXT,
    )
    path.write_bytes(baseline.to_bytes())
    return path
