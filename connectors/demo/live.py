"""The demo on the live page: one day of flights after another, each with the same faults."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import count

import msgspec
from rich.console import Console

from ..kafka.commands.replay import send_records
from ..kafka.worker.service import serve
from ..live.server import serve_page
from ..metrics import Metrics
from ..records import Records
from . import aircraft
from .stage import LIVE_SEED, SOURCE, await_ready, staged

_TICK_SECONDS = 0.2
# Of each aircraft, so that a day of flights takes four minutes.
_RECORDS_IN_A_TICK = 2
# Sent at once, so that there is something to look at and the first fault is seconds away.
_HEAD_START = 500


def run_live_demo(port: int, stop: threading.Event, show: Callable[[str], object]) -> None:
    """Until `stop` is set. `show` is given the page's address."""
    console, metrics = Console(highlight=False, markup=False, soft_wrap=True), Metrics()

    def announce(address: str) -> None:
        console.print(f"The page is at {address}")
        console.print("The same faults return each day, so try answering one. Ctrl-C ends it.")
        show(address)

    with staged(console) as settings, ThreadPoolExecutor(2) as pool:
        try:
            worker = pool.submit(serve, settings, stop, metrics)
            await_ready(worker, metrics)
            sender = pool.submit(send_records, settings, _flights(stop))
            for task in worker, sender:
                task.add_done_callback(lambda _: stop.set())
            serve_page(msgspec.structs.replace(settings, serve_port=port), stop, announce, SOURCE)
        finally:
            stop.set()
        worker.result()
        sender.result()


def _flights(stop: threading.Event) -> Iterator[Records]:
    fleet = len(aircraft.AIRCRAFT)
    for day in count():
        records = aircraft.simulate(aircraft.RECORDS, LIVE_SEED + day, aircraft.FAULTS, day)
        start = 0
        for end in range(0 if day else _HEAD_START, aircraft.RECORDS + 1, _RECORDS_IN_A_TICK):
            yield records.take(slice(start * fleet, end * fleet))
            start = end
            if stop.wait(_TICK_SECONDS):
                return
