"""A watched folder, and flights to put in it."""

import gzip
import io
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
from stream_damex.connectors.config import Settings
from stream_damex.connectors.watch.service import watch_folder
from stream_damex.connectors.watch.store import Store, located

from .faulty import RATE
from .pages import running

SENSORS = ["cht1", "cht2", "cht3", "oil"]
RECORDS, START, DAY = 600, 1_750_000_000, 86_400
SPIKE_AT = 400


def flight(day: int, records: int = RECORDS, spike: float = 0, **offsets: float) -> pd.DataFrame:
    """A record a second. The cylinders follow the power, which differs from day to day."""
    rng = np.random.default_rng(day)
    power = rng.normal(rng.uniform(-5, 5), 15, (records, 1))
    values = [350, 360, 340, 180] + power * [1, 1, 1, 0] + rng.normal(size=(records, 4))
    values[SPIKE_AT : SPIKE_AT + 5, 0] += spike
    table = pd.DataFrame(values + [offsets.get(name, 0) for name in SENSORS], columns=SENSORS).round(2)
    table.insert(0, "time", pd.to_datetime(START + DAY * day + np.arange(records), unit="s"))
    return table


def as_bytes(table: pd.DataFrame, form: str = "csv") -> bytes:
    if form == "parquet":
        table.to_parquet(file := io.BytesIO(), index=False)
        return file.getvalue()
    if form == "jsonl":
        return table.to_json(orient="records", lines=True, date_format="iso").encode()
    text = table.to_csv(index=False)
    return (
        gzip.compress(text.encode())
        if form == "gz"
        else text.encode("utf-16" if form == "utf-16" else "utf-8")
    )


def land(path: Path, content: pd.DataFrame | bytes) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else as_bytes(content))
    return path


@contextmanager
def watched(folder: Path, **settings) -> Iterator[str]:
    """Yields the page's address."""
    given, addresses = Settings(**{"serve_port": 0, "model": {"alarm_rate": RATE}, **settings}), []
    with running(lambda stop: watch_folder(folder, None, given, stop, addresses.append), lambda: addresses):
        yield addresses[0]


def stored(folder: Path, column: str = "score") -> dict[str, list]:
    """One column of all that has been scored, by asset."""
    found = {}
    with closing(Store(located(folder))) as store:
        for _, batch in store.batches(1, store.batch_count()):
            owner = batch if hasattr(batch, column) else batch.records
            found.setdefault(batch.asset, []).extend(getattr(owner, column).tolist())
    return found


def runaway(day: int) -> pd.DataFrame:
    """The third cylinder climbs by 200 from the usual place of a spike, past any red line."""
    table = flight(day)
    table.loc[SPIKE_AT:, "cht3"] += np.linspace(10, 200, RECORDS - SPIKE_AT).round(2)
    return table
