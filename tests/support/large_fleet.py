"""Trials with 5,000 assets, which take minutes and gigabytes. Each returns what it measured, or raises."""

import os
import subprocess
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from stream_damex import Fleet

from .broker import running_broker
from .site import COMMAND, Site, temporary_site
from .telemetry import Telemetry

ASSETS, SENSORS = 5000, 20
_PATIENCE = 900
# The sizing rule of docs/speed.md, for full windows.
_DOCUMENTED_GB = (40e3 * SENSORS * ASSETS + 500e6) / 1e9


def _write_fleet(path: Path, records: int, regimes: int) -> None:
    """Copies of one asset, since learning them all would take far longer than the trial."""
    history, fleet = Telemetry.simulate(records, 1, SENSORS, faults=False), Fleet()
    phases = {"regimes": [f"phase-{row % regimes}" for row in range(records)]} if regimes > 1 else {}
    history.through(fleet, **phases)
    model = fleet.dump("asset-0")
    for index in range(1, ASSETS):
        fleet.load(f"asset-{index}", model)
    path.write_bytes(fleet.to_bytes())


def _usage(process: subprocess.Popen) -> tuple[float, float]:
    """Once it ends, its processor seconds and its peak GB. Linux passes on this process's peak as a floor."""
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, f"{process.args} ended with {status}"
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e9


def _score_waiting_input(site: Site, fields: dict) -> tuple[float, float, float]:
    """The seconds that a new worker takes, and its usage."""
    site.send(Telemetry.simulate(100, 100, SENSORS).messages(**fields))
    started, worker = time.monotonic(), site.spawn(input={"regime": "phase"} if fields else {})
    site.drain(_PATIENCE)
    seconds = time.monotonic() - started
    worker.terminate()
    usage, log = _usage(worker), worker.log.read_text()
    assert "connecting afresh" not in log and "lost partitions" not in log, log
    return seconds, *usage


def import_and_restore(records: int, regimes: int) -> str:
    """Of a saved fleet whose assets have each seen so many records, in so many regimes."""
    with running_broker() as broker, temporary_site(broker.address, partitions=1) as site:
        path = site.folder / "fleet.state"
        with ProcessPoolExecutor(1, get_context("spawn")) as apart:
            apart.submit(_write_fleet, path, records, regimes).result()
        started = time.monotonic()
        usage = _usage(subprocess.Popen([*COMMAND, "import", path, *site.flags], stdout=subprocess.DEVNULL))
        steps = {"`import`": (time.monotonic() - started, *usage)}
        fields = {"phase": "phase-0"} if regimes > 1 else {}
        steps["a worker takes the models"] = _score_waiting_input(site, fields)
        steps["the next restores them"] = _score_waiting_input(site, fields)
        assert len(site.scores()) == 200
    found = "; ".join(
        f"{name}: {seconds:.0f} s, {cpu:.0f} s of a core, {peak:.1f} GB"
        for name, (seconds, cpu, peak) in steps.items()
    )
    assert regimes > 1 or max(peak for *_, peak in steps.values()) < _DOCUMENTED_GB, found
    return found
