"""Workers under load and under faults, whose output must equal that of a Fleet that had none."""

import random
import signal
import subprocess
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

from .broker import Broker
from .site import COMMAND, DOOMED, PATIENCE, Site, wait_for
from .telemetry import Telemetry, assert_episodes_are_whole

FAULTS = (
    "kill",
    "kill_in_snapshot",
    "kill_in_restore",
    "terminate",
    "freeze",
    "scale_out_and_in",
    "restart_broker",
    "fill_the_queue",
    "add_a_partition",
)
# As short as `broker.IMPATIENT` has them under the newer protocol.
_SESSION_SECONDS = 3
_SENDS_PER_FAULT = 40


class Chaos:
    """Each fault strikes while its share of the telemetry is being sent, with a bad message among it."""

    def __init__(self, broker: Broker, site: Site, telemetry: Telemetry, protocol: str, seed: int) -> None:
        self._broker, self._site, self._telemetry = broker, site, telemetry
        self._random = random.Random(seed)
        self._kafka = {"group.protocol": protocol, "transaction.timeout.ms": 1000 * _SESSION_SECONDS}
        if protocol == "classic":
            self._kafka |= {"session.timeout.ms": 1000 * _SESSION_SECONDS, "heartbeat.interval.ms": 300}
        self._workers: list[subprocess.Popen] = []
        self._sending = threading.Lock()
        self._bad: list[bytes] = []

    def run(self, faults: Sequence[str], cold_start: int = 1, tell: Callable[[str], None] = print) -> None:
        for _ in range(cold_start):
            self._start()
        cuts = [len(self._telemetry) * index // len(faults) for index in range(len(faults) + 1)]
        for index, fault in enumerate(faults):
            started = time.monotonic()
            # The last rows wait for the fault to end, so that every fault has work both before and after it.
            start, last, stop = cuts[index], (cuts[index] + 9 * cuts[index + 1]) // 10, cuts[index + 1]
            with ThreadPoolExecutor(1) as pool:
                feeding = pool.submit(self._feed, start, last)
                self._await_progress(feeding.done)
                time.sleep(self._random.uniform(0, 0.5))
                getattr(self, f"_{fault}")()
                feeding.result()
            self._bad.append(b"not JSON %d" % index)
            self._site.send([("asset-0", self._bad[-1]), *self._telemetry.messages(last, stop)])
            self._await(self._site.caught_up, f"the workers to recover from {fault}")
            while len(self._workers) > 2:
                self._stop(self._take())
            tell(f"{index + 1}/{len(faults)} {fault}: {time.monotonic() - started:.1f} s")
        while self._workers:
            self._stop(self._take())

    def check(self) -> tuple[int, int, int]:
        """Returns how many scores, episode events and dead letters there were."""
        outcome = self._site.outcome()
        outcome.assert_equals(self._telemetry.through(self._site.settings().fleet()))
        assert_episodes_are_whole(self._site.alarms())
        assert sorted(letter["value"] for letter in self._site.dead_letters()) == sorted(self._bad)
        return len(outcome.scores), len(outcome.events), len(self._bad)

    def _kill(self) -> None:
        self._take().kill()
        self._start()

    def _kill_in_snapshot(self) -> None:
        self._doom("snapshot")

    def _kill_in_restore(self) -> None:
        self._doom("restore")

    def _terminate(self) -> None:
        self._stop(self._take())
        self._start()

    def _freeze(self) -> None:
        frozen = self._take()
        frozen.send_signal(signal.SIGSTOP)
        self._start()
        time.sleep(_SESSION_SECONDS + 1)
        self._await_progress(self._site.caught_up)
        losses = frozen.log.read_text().count("lost partitions")
        frozen.send_signal(signal.SIGCONT)
        self._workers.append(frozen)
        # One that had no partition has none to lose.
        deadline = time.monotonic() + _SESSION_SECONDS
        while frozen.log.read_text().count("lost partitions") == losses and time.monotonic() < deadline:
            time.sleep(0.1)

    def _scale_out_and_in(self) -> None:
        while len(self._workers) > 1:
            self._stop(self._take())
        for added in [self._start(), self._start()]:
            self._await_partition(added)
        self._stop(self._take())
        self._stop(self._take())

    def _restart_broker(self) -> None:
        self._broker.stop()
        self._broker.start()

    def _fill_the_queue(self) -> None:
        while self._workers:
            self._stop(self._take())
        self._await_partition(self._start({"queue.buffering.max.messages": 200}))

    def _add_a_partition(self) -> None:
        """A worker is killed while the models move."""
        with self._sending:
            self._site.grow(self._site.count_partitions(self._site.topics.input) + 1)
        time.sleep(self._random.uniform(0, 3))
        self._kill()

    def _doom(self, moment: str) -> None:
        while self._workers:
            self._take().kill()
        doomed = self._site.spawn(kafka=self._kafka, command=[*DOOMED, moment])
        assert doomed.wait(PATIENCE) == -signal.SIGKILL, doomed.log.read_text()
        self._start()

    def _start(self, kafka: dict | None = None) -> subprocess.Popen:
        self._workers.append(self._site.spawn(kafka=self._kafka | (kafka or {}), command=COMMAND))
        return self._workers[-1]

    def _take(self) -> subprocess.Popen:
        return self._workers.pop(self._random.randrange(len(self._workers)))

    def _stop(self, worker: subprocess.Popen) -> None:
        wait_for(lambda: worker.log.read_text(), "the worker to start")
        worker.terminate()
        assert worker.wait(PATIENCE) == 0, worker.log.read_text()

    def _feed(self, start: int, stop: int) -> None:
        step = max((stop - start) // _SENDS_PER_FAULT, 1)
        for row in range(start, stop, step):
            with self._sending:
                self._site.send(self._telemetry.messages(row, min(row + step, stop)))
            time.sleep(0.1)

    def _await_progress(self, or_else: Callable[[], bool]) -> None:
        before = sum(self._site.committed())
        self._await(lambda: sum(self._site.committed()) > max(before, 0) or or_else(), "a commit")

    def _await_partition(self, worker: subprocess.Popen) -> None:
        self._await(lambda: " restored " in worker.log.read_text(), "a new worker to take a partition")

    def _await(self, condition: Callable[[], bool], what: str) -> None:
        def alive_and_met() -> bool:
            for worker in self._workers:
                assert worker.poll() is None, (
                    f"a worker ended with {worker.poll()}:\n{worker.log.read_text()}"
                )
            return condition()

        wait_for(alive_and_met, what)
