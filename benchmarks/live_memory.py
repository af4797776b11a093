"""Whether the live page's memory is flat once it holds all that it will, from Kafka and from a folder.

    python benchmarks/live_memory.py

Each asset makes run after run, with a fault in each, far past the number of runs and episodes that the page
keeps. After each round every asset's charts are asked for, as a browser would. With Kafka, a real worker
scores and the process measured is `serve`. With a folder it is `watch`, scoring included. It needs Linux, and
fails if the last quarter of the rounds takes 5% more than the second.

With 12 assets of 20 sensors and a million records, `serve` took 258 MB in the second quarter and 263 MB in
the last, and `watch` took 224 and 225 MB.
"""

import argparse
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import msgspec
import numpy as np
import pandas as pd
from live_page import FIELDS, RNG, SENSORS, healthy, resident, serving, shown_records
from support.broker import running_broker
from support.pages import get
from support.site import Site, wait_for

NAMES = [f"asset-{number}" for number in range(12)]
ROUNDS, RUNS, RECORDS = 16, 32, 160
START, DAY = 1_750_000_000, 86_400
GROWTH = 1.05

Send = Callable[[str, int, pd.DataFrame], None]


def runs(round_number: int) -> pd.DataFrame:
    """One a day, with a record a second. Each round's faults are larger, so that they stay faults."""
    values = healthy(RUNS * RECORDS)
    values[np.arange(RUNS) * RECORDS + RECORDS // 2, RNG.integers(SENSORS, size=RUNS)] += (
        100 * 2**round_number
    )
    days, seconds = np.divmod(np.arange(len(values)), RECORDS)
    return pd.DataFrame(values, columns=FIELDS).assign(
        timestamp=START + DAY * (round_number * RUNS + days) + seconds
    )


@contextmanager
def from_kafka(folder: Path) -> Iterator[tuple[Send, str, int]]:
    with running_broker() as broker, Site(broker.address, folder) as site:

        def send(name: str, _: int, table: pd.DataFrame) -> None:
            site.send([(name, msgspec.json.encode(row)) for row in table.to_dict("records")])

        site.spawn()
        with serving(["serve", *site.flags]) as (address, pid):
            yield send, address, pid


@contextmanager
def from_folder(folder: Path) -> Iterator[tuple[Send, str, int]]:
    def send(name: str, round_number: int, table: pd.DataFrame) -> None:
        (folder / name).mkdir(exist_ok=True)
        table.to_parquet(folder / name / f"{round_number}.parquet")

    with serving(["watch", str(folder)]) as (address, pid):
        yield send, address, pid


def is_flat(send: Send, address: str, pid: int) -> bool:
    sizes = []
    for done in range(ROUNDS):
        for name in NAMES:
            send(name, done, runs(done))
        sent = (done + 1) * len(NAMES) * RUNS * RECORDS
        wait_for(lambda sent=sent: time.sleep(0.5) or shown_records(address) == sent, "the records", 600)
        episodes = sum(get(address, "asset", name=name)["episodeCount"] for name in NAMES)
        sizes.append(resident(pid))
        print(f"{sent:>9,} records, {episodes:>6,} episodes: {sizes[-1]:.0f} MB resident", flush=True)
    second, last = (np.mean(part) for part in np.array_split(sizes, 4)[1::2])
    print(f"second quarter {second:.0f} MB, last quarter {last:.0f} MB")
    return bool(last <= GROWTH * second)


def main() -> None:
    sources = {"folder": from_folder, "kafka": from_kafka}
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--only", choices=sources)
    only, growing = parser.parse_args().only, []
    for name in [only] if only else sources:
        print(name, flush=True)
        with TemporaryDirectory() as folder, sources[name](Path(folder)) as started:
            growing += [name] * (not is_flat(*started))
    if growing:
        sys.exit(f"memory kept growing with {' and '.join(growing)}")


if __name__ == "__main__":
    main()
