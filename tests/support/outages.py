"""Troubles of a real cluster that take too long for the tests. Each returns what it measured, or raises."""

import signal
import subprocess
import time
from collections.abc import Callable

from .broker import IMPATIENT, Broker, running_broker, running_brokers
from .large_fleet import import_and_restore
from .site import DOOMED, Site, metric, run_command, temporary_site, wait_for
from .telemetry import Telemetry

_RESUME_SECONDS = 30


def _check(site: Site, telemetry: Telemetry) -> None:
    site.outcome().assert_equals(telemetry.through(site.settings().fleet()))


def lose_a_broker(busy: bool) -> str:
    """Of three, with their default time-outs. A worker is killed with it, and the other takes over.

    If `busy`, input is flowing, and the dead worker leaves a transaction open.
    """
    with running_brokers() as brokers:
        addresses = ",".join(each.address for each in brokers)
        times = [f"{_outlive(broker, addresses, busy):.0f}" for broker in brokers]
    return f"caught up in {', '.join(times)} s, as each of the three died"


def _outlive(broker: Broker, addresses: str, busy: bool) -> float:
    telemetry = Telemetry.simulate(24_000, assets=24)
    with temporary_site(addresses, partitions=6, create=False) as site:
        site.create(site.topics.input, replicas=3, **{"min.insync.replicas": "2"})
        leaving = site.spawn(command=[*DOOMED, "transaction"])
        staying = site.spawn()
        site.send(telemetry.messages(0, 12_000))
        site.drain()
        wait_for(lambda: all(" partition " in w.log.read_text() for w in (leaving, staying)), "both workers")
        sent = 12_000
        while busy and leaving.poll() is None:
            assert sent < 20_000, "the worker did not die"
            if sent == 14_000:
                leaving.send_signal(signal.SIGUSR1)
            site.send(telemetry.messages(sent, sent := sent + 50))
            time.sleep(0.05)
        started = time.monotonic()
        broker.kill()
        leaving.kill()
        # The test's own clients must not be the ones that wait for the dead broker.
        with Site(addresses, site.folder, 6, create=False, **site.names) as fresh:
            fresh.send(telemetry.messages(sent))
            fresh.drain()
            seconds = time.monotonic() - started
            assert seconds < _RESUME_SECONDS, f"{seconds:.0f} s:\n{staying.log.read_text()}"
            _check(fresh, telemetry)
    broker.start()
    return seconds


def replicas_follow_the_input() -> str:
    """The brokers' default is one. A topic that is there already is left as it is, with a warning."""
    with running_brokers() as brokers, temporary_site(brokers[0].address, create=False) as site:
        site.create(site.topics.input, replicas=3, **{"min.insync.replicas": "2"})
        site.create(site.topics.alarms, replicas=1)
        worker = site.spawn()
        site.drain()
        for topic in set(site.topics.written) - {site.topics.alarms}:
            partitions = site.admin.list_topics(topic, 60).topics[topic].partitions.values()
            assert {len(partition.replicas) for partition in partitions} == {3}, topic
            assert site.config(topic)["min.insync.replicas"] == "2"
        [warning] = [line for line in worker.log.read_text().splitlines() if "fewer replicas" in line]
        assert site.topics.alarms in warning
    return "three replicas, as the input has"


def idle_past_the_transactional_id() -> str:
    expiry = {
        "transactional.id.expiration.ms": 15_000,
        "transaction.remove.expired.transaction.cleanup.interval.ms": 1000,
    }
    telemetry = Telemetry.simulate(4000)
    with running_broker(expiry) as broker, temporary_site(broker.address) as site:
        with site.worker() as metrics:
            site.send(telemetry.messages(0, 2000))
            site.drain()
            time.sleep(20)
            failed, started = metric(metrics, "failed_commits_total"), time.monotonic()
            site.send(telemetry.messages(2000))
            site.drain(_RESUME_SECONDS)
            seconds = time.monotonic() - started
            assert metric(metrics, "failed_commits_total") > failed, "the id had not expired"
        _check(site, telemetry)
    return f"caught up in {seconds:.0f} s"


def backlog_under_a_quota(bytes_a_second: int) -> str:
    telemetry = Telemetry.simulate(20_000, sensors=20)
    with running_broker() as broker, temporary_site(broker.address) as site:
        site.send(telemetry.messages())
        broker.limit_producers("stream-damex", bytes_a_second)
        started = time.monotonic()
        worker = site.spawn()
        site.drain(600)
        seconds = time.monotonic() - started
        _check(site, telemetry)
        written = sum(len(m) + len(m.key()) for topic in site.topics.written for m in site.stream(topic))
        assert seconds > 0.3 * written / bytes_a_second, (
            f"the quota was not in force:\n{worker.log.read_text()}"
        )
    return f"caught up in {seconds:.0f} s; the quota alone takes {written / bytes_a_second:.0f} s"


def quiet_past_the_offsets_retention() -> str:
    """Under the consumer protocol an offset ages while the group lives, and goes as soon as it is empty."""
    expiry = {"offsets.retention.minutes": 1, "offsets.retention.check.interval.ms": 1000}
    telemetry, kafka = Telemetry.simulate(4000), {"group.protocol": "consumer"}
    with running_broker(IMPATIENT | expiry) as broker, temporary_site(broker.address) as site:
        worker = site.spawn(kafka=kafka)
        site.send(telemetry.messages(0, 2000))
        site.drain()
        time.sleep(60)
        worker.kill()
        wait_for(lambda: max(site.committed()) < 0, "the offsets to expire", seconds=30)
        site.run(telemetry.messages(2000), kafka=kafka)
        _check(site, telemetry)
    return "went on from the checkpoint"


def kill_resend(broker: Broker) -> float:
    """Inside a transaction. Returns the seconds until a live record that is sent then has been scored."""
    telemetry = Telemetry.simulate(4000)
    with temporary_site(broker.address, partitions=1) as site:
        site.run(telemetry.messages(), input={"asset": "tail"})
        with site.worker():
            assert subprocess.run([*DOOMED, "resend", "resend", *site.flags]).returncode == -signal.SIGKILL
            started = time.monotonic()
            site.send([("live", b'{"timestamp": -1, "egt": 1}')])
            site.drain()
            seconds = time.monotonic() - started
            assert 1 < len(site.scores()) < len(telemetry)
            assert run_command("resend", *site.flags).returncode == 0
        live, *resent = site.outcome().scores
        assert live[1] == "live" and resent == telemetry.through(site.settings().fleet()).scores
    return seconds


def resend_killed() -> str:
    """With the brokers' default time-outs."""
    with running_broker() as broker:
        times = [kill_resend(broker) for _ in range(3)]
    assert max(times) < _RESUME_SECONDS, times
    return f"live scoring went on after {', '.join(f'{seconds:.0f}' for seconds in times)} s"


def late_records() -> str:
    """A trickle that comes 13 hours after its Kafka timestamps, under a day's retention, to full windows."""
    learned, late = 24_000, 150
    telemetry = Telemetry.simulate(learned + late, sensors=20)
    with running_broker() as broker, temporary_site(broker.address) as site:
        site.configure(site.topics.input, {"retention.ms": str(24 * 3_600_000)})
        site.run(telemetry.messages(0, learned))
        with site.worker() as metrics:
            for message in telemetry.messages(learned):
                site.send([message], timestamp=int((time.time() - 13 * 3600) * 1000))
                site.drain()
            read, written = (metric(metrics, f"{kind}_bytes_total") / 1000 for kind in ("input", "state"))
        _check(site, telemetry)
    return f"{written:,.0f} kB of state for {read:,.0f} kB of input, in {late} commits"


OUTAGES: dict[str, Callable[[], str]] = {
    "broker": lambda: lose_a_broker(busy=False),
    "broker-busy": lambda: lose_a_broker(busy=True),
    "replicas": replicas_follow_the_input,
    "idle": idle_past_the_transactional_id,
    "quota-50k": lambda: backlog_under_a_quota(50_000),
    "quota-250k": lambda: backlog_under_a_quota(250_000),
    "offsets": quiet_past_the_offsets_retention,
    "resend": resend_killed,
    "late": late_records,
    "large-windows": lambda: import_and_restore(records=6000, regimes=1),
    "large-regimes": lambda: import_and_restore(records=800, regimes=8),
}
