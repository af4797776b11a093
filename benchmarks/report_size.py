"""The report on a million records of 200 assets: its size, the time to make and open it, and its peaks.

    python benchmarks/report_size.py

Needs the `test` extra and Chromium. It fails if the page reaches 10 MB or hides a spike.
"""

import argparse
import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.browser import choose, chromium, contents, opened

ASSETS, SENSORS = 200, 20
STEPS = 500
"""Records of each asset in one piece of the file."""
SPIKE = 1000
LIMIT = 10_000_000


def write_fleet(path: Path, pieces: int) -> np.ndarray:
    """Correlated sensors with heavy tails. Returns the number of each asset's one spiked record."""
    rng = np.random.default_rng(0)
    mixing, rows = rng.normal(size=(4, SENSORS)), STEPS * ASSETS
    spikes = rng.integers(pieces * STEPS // 2, pieces * STEPS, ASSETS)
    writer = None
    for piece in range(pieces):
        steps, assets = np.divmod(piece * rows + np.arange(rows), ASSETS)
        values = rng.normal(size=(rows, 4)) @ mixing + rng.standard_t(5, (rows, SENSORS))
        values[steps == spikes[assets], 0] = SPIKE
        columns = {"asset": [f"asset-{asset}" for asset in assets], "timestamp": 1_750_000_000 + steps}
        table = pa.table(columns | {f"sensor_{j}": column for j, column in enumerate(values.T)})
        writer = writer or pq.ParquetWriter(path, table.schema)
        writer.write_table(table)
    writer.close()
    return spikes + 1


def measure(*arguments: object) -> tuple[float, float]:
    """Seconds, and the peak of resident memory in MB."""
    started = time.perf_counter()
    command = [Path(sys.executable).with_name("stream-damex"), *arguments]
    _, status, usage = os.wait4(subprocess.Popen(command, stdout=subprocess.DEVNULL).pid, 0)
    if status:
        sys.exit(f"stream-damex {arguments[0]} failed")
    return time.perf_counter() - started, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--millions", type=int, default=1, help="of records")
    millions = parser.parse_args().millions
    with TemporaryDirectory() as folder:
        source, report = Path(folder, "fleet.parquet"), Path(folder, "report.html")
        spikes = write_fleet(source, millions * 1_000_000 // (STEPS * ASSETS))
        scoring, _ = measure("score", source)
        making, memory = measure("report", source, "--output", report)
        size, assets = report.stat().st_size, contents(report)
        with chromium() as browser:
            started = time.perf_counter()
            with opened(browser, report) as page:
                drawn = time.perf_counter()
                choose(page, 2)
                opening, switching = drawn - started, time.perf_counter() - drawn

    shown = sum(
        spike in np.cumsum(assets[f"asset-{asset}"]["scores"]["numbers"])
        for asset, spike in enumerate(spikes)
    )
    episodes = [episode for asset in assets.values() for episode in asset["episodes"]]
    print(f"page: {size / 1e6:.1f} MB")
    print(f"made in {making:.1f} s, scoring included, with {memory:.0f} MB resident at most")
    print(f"that is {making / scoring:.2f} times as long as `score`, which took {scoring:.1f} s")
    print(f"opened and drawn in {opening:.1f} s; another asset in {switching:.1f} s")
    print(f"one-record spikes on the score charts: {shown} of {ASSETS}")
    print(
        f"episodes: {sum(asset['episodeCount'] for asset in assets.values()):,}; {len(episodes):,} listed, "
        f"{sum(bool(episode['traces']) for episode in episodes):,} with traces"
    )
    if size >= LIMIT or shown < ASSETS:
        sys.exit("the page is too large, or hides a spike")


if __name__ == "__main__":
    main()
