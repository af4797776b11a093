"""The live page on 1,000 assets: how soon an alarm shows in Chromium, and whether its memory levels off.

    python benchmarks/live_page.py

Real Kafka, `serve`, a worker and the browser all run on this machine, which must be Linux. First the topics
get a made-up past with an episode every 32 records, so that the page fills up to its limits. Then a worker
scores a record of 20 sensors a second from each asset. It fails if an alarm takes two seconds
or memory keeps growing.
"""

import argparse
import re
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import msgspec
import numpy as np

sys.path += [str(Path(__file__).parents[1]), str(Path(__file__).parents[1] / "tests")]
from stream_damex.connectors.kafka.cluster.sending import send
from support.broker import free_port, running_broker
from support.browser import chromium, watching
from support.pages import alarm, get, score
from support.site import COMMAND, Site, wait_for

ASSETS, SENSORS, PARTITIONS = 1000, 20, 4
ALARMS = 20
LIMIT_SECONDS = 2
# Records of each asset. Four rounds bring more episodes than the page keeps.
ROUND, EPISODE_EVERY = 448, 32
WARM_UP = 640
GROWTH = 1.15

NAMES = [f"asset-{number}" for number in range(ASSETS)]
PARTITION_OF = {name: place % PARTITIONS for place, name in enumerate(NAMES)}
FIELDS = [f"sensor_{number}" for number in range(SENSORS)]
RNG = np.random.default_rng(0)
MIXING = RNG.normal(size=(4, SENSORS))


def healthy(rows: int) -> np.ndarray:
    return (RNG.normal(size=(rows, 4)) @ MIXING + RNG.normal(size=(rows, SENSORS))).round(3)


def messages(names: list[str], values: np.ndarray) -> Iterator[tuple[str, bytes]]:
    for name, row in zip(names, values.tolist(), strict=True):
        yield name, msgspec.json.encode(dict(zip(FIELDS, row, strict=True)))


def send_records(site: Site, names: list[str], values: np.ndarray) -> None:
    for key, value in messages(names, values):
        send(site.producer, site.topics.input, value, key, partition=PARTITION_OF[key])
    site.producer.flush()


def invent_past(site: Site, start: int) -> None:
    """One round of input, with scores and alarms as a worker would have written them."""
    for partition in range(PARTITIONS):
        names = NAMES[partition::PARTITIONS]
        pool = [value for _, value in messages(names, healthy(len(names)))]
        for number in range(start, start + ROUND):
            places = list(enumerate(names, number * len(names)))
            event = {0: "opened", EPISODE_EVERY - 1: "closed"}.get(number % EPISODE_EVERY)
            common = {"partition": partition, "timestamp": None}
            if event:
                episode = number // EPISODE_EVERY
                alarms = [alarm(name, at, event, id=f"{name}/{episode}", **common) for at, name in places]
                site.send(alarms, site.topics.alarms)
            flag = {"score": 5, "alarm": True} if event == "opened" else {}
            scores = [score(name, at, **common, **flag) for at, name in places]
            for key, value in scores:
                send(site.producer, site.topics.scores, value, key)
            for key, choice in zip(names, RNG.integers(len(pool), size=len(names)).tolist(), strict=True):
                send(site.producer, site.topics.input, pool[choice], key, partition=partition)
    site.producer.flush()


@contextmanager
def serving(arguments: list[str]) -> Iterator[tuple[str, int]]:
    """The page's address, and the server's process id."""
    port = free_port()
    command = [*COMMAND, *arguments, f"--port={port}"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            next(line for line in server.stderr if "the page is at" in line)
            threading.Thread(target=server.stderr.read, daemon=True).start()
            yield f"http://127.0.0.1:{port}/", server.pid
        finally:
            server.terminate()


@contextmanager
def streaming(site: Site) -> Iterator[None]:
    stop = threading.Event()

    def keep_sending() -> None:
        while not stop.is_set():
            for tenth in range(10):
                began = time.monotonic()
                names = NAMES[tenth::10]
                send_records(site, names, healthy(len(names)))
                stop.wait(began + 0.1 - time.monotonic())

    thread = threading.Thread(target=keep_sending)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def delays(site: Site, address: str) -> list[float]:
    """From sending a faulty record until the browser lists its asset with an open alarm."""
    found = []
    with chromium() as browser, watching(browser, address) as page, streaming(site):
        page.wait_for_selector("main[data-name]")
        while len(found) < ALARMS:
            time.sleep(RNG.uniform(1, 2))
            name, faulty = NAMES.pop(), healthy(1) + 1e4 * np.eye(SENSORS)[0]
            if 'class="open"' in get(address, "fleet", find=name)["rows"][0][1]:
                continue
            began = time.monotonic()
            send_records(site, [name], faulty)
            shown = "name => document.querySelector(`#fleet a.open[href='#asset=${name}']`) !== null"
            page.evaluate(
                f"async name => {{ while (!({shown})(name)) await new Promise(r => setTimeout(r, 20)) }}",
                name,
            )
            found.append(time.monotonic() - began)
    return found


def shown_records(address: str) -> int:
    return int(re.search(r"([\d,]+) records?,", get(address, "fleet")["facts"])[1].replace(",", ""))


def await_all(site: Site, address: str) -> int:
    sent = sum(site.ends(site.topics.input))

    def has_all() -> bool:
        time.sleep(1)
        return shown_records(address) == sent and "Catching up" not in get(address, "fleet")["notes"]

    wait_for(has_all, "the page to have every record", 600)
    return sent


def resident(pid: int) -> float:
    return int(re.search(r"VmRSS:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) / 1000


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--rounds", type=int, default=8, help=f"of {ROUND} records for each asset; 2 or more")
    rounds = parser.parse_args().rounds
    with (
        running_broker() as broker,
        TemporaryDirectory() as folder,
        Site(broker.address, Path(folder), PARTITIONS) as site,
    ):
        for topic in site.topics.scores, site.topics.alarms:
            site.create(topic)
        site.create(site.topics.resets, 1)
        sizes = []
        with serving(["serve", *site.flags]) as (address, pid):
            for done in range(rounds):
                invent_past(site, done * ROUND)
                records = await_all(site, address)
                sizes.append(resident(pid))
                print(f"after {records:,} records: {sizes[-1]:.0f} MB resident", flush=True)
            worker = site.spawn(kafka={"auto.offset.reset": "latest"})
            wait_for(lambda: worker.log.read_text().count("starting at offset") == PARTITIONS, "the worker")
            for _ in range(WARM_UP):
                send_records(site, NAMES, healthy(ASSETS))
            await_all(site, address)
            seconds = delays(site, address)
            median, most = np.median(seconds), max(seconds)
            print(f"{ALARMS} alarms on screen in {median:.2f} s (median), {most:.2f} s at most", flush=True)
            await_all(site, address)
            before = get(address, "fleet")
        began = time.monotonic()
        with serving(["serve", *site.flags]) as (address, pid):
            opened = before["headline"].partition(";")[0]
            wait_for(lambda: get(address, "fleet")["headline"].startswith(opened), "the alarms")
            alarms = time.monotonic() - began
            await_all(site, address)
            print(f"restarted: alarms back in {alarms:.1f} s, all charts in {time.monotonic() - began:.0f} s")
            lost = get(address, "fleet")["facts"] != before["facts"]
    if lost or max(seconds) >= LIMIT_SECONDS or sizes[-1] > GROWTH * max(sizes[: len(sizes) // 2]):
        sys.exit("a restart lost something, an alarm was late, or memory kept growing")


if __name__ == "__main__":
    main()
