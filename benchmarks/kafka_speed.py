"""Throughput and latency through real Kafka, for each kind of payload: 1,000 assets of 20 correlated sensors.

A pass-through and then our worker each work alone through the same backlog, and are timed by the growth of
their output topics. Ours has its default settings, and so is exactly-once. One worker, whose windows have
been filled, reads all the payloads that need no settings. The others get one that starts from a baseline.

Latency is then taken at half our throughput, from when a record was due to be sent until a read-committed
consumer has its score. The assets advance in step, so their refits fall due together.
The broker, and for latency the load and its observer too, share the machine with the consumer.
"""

import argparse
import inspect
import os
import subprocess
import sys
import time
import uuid
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import msgspec
import numpy as np
from confluent_kafka import Producer, TopicPartition
from kafka_payloads import FIELDS, PAYLOADS, Load, records, running_registry
from kafka_site import Site, new_site, run_command, running_broker, wait_for
from protocol import print_header, print_row
from stream_damex.connectors.kafka.cluster.sending import send
from stream_damex.connectors.reading.times import TimeReader

from stream_damex import StreamDAMEX

PARTITIONS = 4
# Records of each asset in a backlog: as many as four minutes in all allow.
BACKLOGS = {"flat": 2100, "telegraf": 700, "strings": 700, "lines": 250, "readings": 60, "avro": 200}
# Beyond the window, for the records that wait before they enter it.
WAITING = 600
# The records of a backlog are this many seconds apart, over all assets.
SPACING = 2e-5
# HalfSpaceTrees gives no score during its first window of 250 records. It reads one partition, to save time.
TREES_WARM, TREES_TIMED = 280, 80
OBSERVE_ONE_IN = 10
PATIENCE = 240


class Speed(NamedTuple):
    per_second: float
    cpu_microseconds: float
    """Of all the consumer's threads, for each."""


def cpu_seconds(process: subprocess.Popen) -> float:
    fields = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def speed(site: Site, output: str, consumer: subprocess.Popen, first: float, last: float) -> Speed:
    """While the output grows from `first` to `last` messages. It grows in steps, so a line is fitted."""
    samples, written, deadline = [], 0, time.monotonic() + PATIENCE
    while written < last:
        assert consumer.poll() is None and time.monotonic() < deadline, "the consumer stopped"
        time.sleep(0.1)
        before, written = written, sum(site.ends(output))
        if written >= first and written > before:
            samples.append((written, time.monotonic(), cpu_seconds(consumer)))
    assert len(samples) > 2, "the backlog is too short to time"
    counts, seconds, cpu = (np.array(samples) - samples[0]).T
    return Speed(np.polyfit(seconds, counts, 1)[0], 1e6 / np.polyfit(cpu, counts, 1)[0])


class Bench:
    """A worker on a topic of its own."""

    def __init__(self, site: Site, load: Load, registry: str, assets: int, *flags: object) -> None:
        self.site, self.load, self.registry, self.assets = site, load, registry, assets
        self.worker = site.spawn(*map(str, flags))
        self.clock = time.time() - 3600
        wait_for(lambda: site.count_partitions(site.topics.scores), "the worker to start")

    def warm_up(self, payload: str, each: int) -> None:
        self.site.send(self._backlog(payload, each))
        self.site.drain(PATIENCE)

    def compare(self, payload: str, each: int) -> tuple[Speed, Speed]:
        """Ours and the pass-through's, in messages."""
        site, per_record, total = self.site, PAYLOADS[payload].per_record, each * self.assets
        starts, scored = site.ends(site.topics.input), sum(site.ends(site.topics.scores))
        # The worker sees nothing of the backlog until it is committed. The peer does not wait for that.
        gate = Producer(
            {
                "bootstrap.servers": site.address,
                "transactional.id": str(uuid.uuid4()),
                "transaction.timeout.ms": 600_000,
                "partitioner": "murmur2_random",
            }
        )
        gate.init_transactions()
        gate.begin_transaction()
        for key, value in self._backlog(payload, each):
            send(gate, site.topics.input, value, key)
        gate.flush()
        # The first tenth is the start, and in the last some partitions have run dry.
        plain = self.peer("pass-through", payload, starts, 0.1 * total * per_record, 0.9 * total * per_record)
        gate.commit_transaction()
        ours = speed(site, site.topics.scores, self.worker, scored + 0.1 * total, scored + 0.9 * total)
        site.drain(PATIENCE)
        return Speed(ours.per_second * per_record, ours.cpu_microseconds / per_record), plain

    def peer(self, name: str, payload: str, starts: list[int], first: float, last: float) -> Speed:
        site, output = self.site, str(uuid.uuid4())
        site.create(output)
        script = Path(__file__).with_name("kafka_peers.py")
        arguments = [name, payload, site.address, self.registry, site.topics.input, output, *map(str, starts)]
        with subprocess.Popen([sys.executable, script, *arguments]) as consumer:
            try:
                return speed(site, output, consumer, first, last)
            finally:
                consumer.kill()

    def latencies(self, payload: str, records_per_second: float, seconds: float) -> np.ndarray:
        site, scores = self.site, self.site.topics.scores
        total, sent, received, stamps, arrivals = int(records_per_second * seconds), 0, 0, [], []
        with closing(site.consumer()) as observer:
            observer.assign([TopicPartition(scores, *end) for end in enumerate(site.ends(scores))])
            started = time.time()
            while received < total:
                assert time.time() < started + seconds + 120, "the scores stopped coming"
                due = min(int((time.time() - started) * records_per_second), total)
                for key, value in self.load.take(
                    payload, started + np.arange(sent, due) / records_per_second
                ):
                    send(site.producer, site.topics.input, value, key)
                site.producer.poll(0)
                sent = due
                batch = observer.consume(5000, 0.01)
                received += len(batch)
                arrivals += [time.time()] * len(observed := batch[::OBSERVE_ONE_IN])
                stamps += [msgspec.json.decode(score.value())["timestamp"] for score in observed]
        due_at = TimeReader(None).read_many(stamps)[1]
        # A record of single readings is complete only when its asset's next reading is sent.
        turn = self.assets / records_per_second if PAYLOADS[payload].per_record > 1 else 0
        return (np.array(arrivals) - due_at - turn)[due_at > started - 1]

    def _backlog(self, payload: str, each: int) -> Iterator[tuple[bytes, bytes]]:
        times = self.clock + SPACING * np.arange(1, each * self.assets + 1)
        self.clock = times[-1]
        return self.load.take(payload, times)


def measure(bench: Bench, payloads: list[str], scale: float, seconds: float) -> dict[str, Speed]:
    """Print a row for each payload. Latency comes last, so that no asset's times run backwards."""
    speeds = {payload: bench.compare(payload, int(BACKLOGS[payload] * scale)) for payload in payloads}
    for payload, (ours, plain) in speeds.items():
        load = ours.per_second / 2 / PAYLOADS[payload].per_record
        waits = bench.latencies(payload, load, seconds * (4 if payload == "flat" else 1))
        print_row(
            [
                PAYLOADS[payload].title,
                *(f"{each.per_second:,.0f}" for each in (ours, plain)),
                f"{ours.per_second / plain.per_second:.2f}",
                f"{ours.cpu_microseconds:.1f} and {plain.cpu_microseconds:.1f}",
                *(f"{wait:.2f} s" for wait in np.percentile(waits, [50, 99])),
            ]
        )
    assert not any(bench.site.ends(bench.site.topics.dead_letters)), "some messages were not scored"
    return {payload: ours for payload, (ours, _) in speeds.items()}


def start_from_a_baseline(folder: Path, settings: str) -> list[object]:
    """The worker's flags."""
    healthy, baseline, config = (folder / name for name in ("healthy.csv", "fleet.baseline", "input.toml"))
    np.savetxt(healthy, records()[:10_000], "%.4f", ",", header=",".join(FIELDS), comments="")
    run_command("fit", healthy, "-o", baseline, check=True)
    config.write_text(f"[input]\n{settings}\n")
    return ["--baseline", baseline, "--config", config]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--payloads", nargs="+", choices=PAYLOADS, default=list(PAYLOADS))
    parser.add_argument("--assets", type=int, default=1000)
    parser.add_argument("--scale", type=float, default=1, help="times the usual length of each backlog")
    parser.add_argument("--seconds", type=float, default=5, help="of latency; flat JSON gets four times this")
    options = parser.parse_args()
    assets, load = options.assets, Load(options.assets, options.payloads)
    warm = inspect.signature(StreamDAMEX).parameters["window_size"].default + WAITING

    with running_broker(heap="1g") as broker, running_registry() as registry:
        settings = {
            "readings": 'readings = ["sensor", "value"]\nhold = 10',
            "avro": f'registry.url = "{registry}"',
        }
        figures = ("Messages/s", "Pass-through", "Share", "CPU µs a message, each")
        print_header("Payload", *figures, "Median latency", "99th percentile")
        ours, trees = {}, None
        if plain := [payload for payload in options.payloads if payload not in settings]:
            with new_site(broker, PARTITIONS) as site:
                bench = Bench(site, load, registry, assets)
                bench.warm_up("flat", warm)
                ours = measure(bench, plain, options.scale, options.seconds)
                bench.worker.kill()
                span = np.array([TREES_WARM, TREES_WARM + TREES_TIMED]) * assets / PARTITIONS
                trees = bench.peer("half-space-trees", "flat", [0], *span) if "flat" in ours else None
                site.delete(site.topics.state)  # Or the broker would go on compacting it.
        for payload in options.payloads:
            if payload in settings:
                with new_site(broker, PARTITIONS) as site:
                    flags = start_from_a_baseline(site.folder, settings[payload])
                    bench = Bench(site, load, registry, assets, *flags)
                    bench.warm_up(payload, 2)
                    measure(bench, [payload], options.scale, options.seconds)
    if trees:
        print(
            f"\nA plain loop around River's scaled HalfSpaceTrees scores {trees.per_second:,.0f} flat "
            f"messages a second. Ours is {ours['flat'].per_second / trees.per_second:.1f} times as fast."
        )


if __name__ == "__main__":
    main()
