"""Turbofans as a fleet: how early a baseline of healthy engines warns that other engines will fail.

The data is C-MAPSS FD002: 260 simulated engines in six operating regimes, each run until it fails. The first
130 give the history, and each of the others starts from its baseline. An engine is warned if a cycle is
flagged with 15 to 125 cycles left, and the first such cycle says how far ahead. It is flagged too early if
a cycle is flagged with more than 150 left.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from protocol import Stream, detector_parser, figure, print_header, print_row, read_streams

from stream_damex import Fleet, fit_baseline

ENGINES_IN_HISTORY = 130
HEALTHY_CYCLES = 60
# In cycles left.
LATEST_WARNING, EARLIEST_WARNING, TOO_EARLY = 15, 125, 150


def measure(stream: Stream, cycles_in_history: float, settings: dict[str, Any]) -> list[object]:
    engines = pd.Series(stream.assets)
    age, left = (engines.groupby(engines).cumcount(ascending=rising).to_numpy() for rising in (True, False))
    watched = stream.assets >= ENGINES_IN_HISTORY
    history = ~watched & (age < cycles_in_history)
    baseline = fit_baseline(
        stream.values[history], assets=stream.assets[history], sensors=stream.sensors, **settings
    )
    assets, left = stream.assets[watched], left[watched]
    alarm = Fleet(baseline).process_many(assets, stream.values[watched], sensors=stream.sensors).alarm
    in_time = alarm & (left >= LATEST_WARNING) & (left <= EARLIEST_WARNING)
    ahead = pd.Series(left[in_time]).groupby(assets[in_time]).max()
    too_early = np.unique(assets[alarm & (left > TOO_EARLY)])
    return [f"{len(ahead)} of {len(np.unique(assets))}", figure(ahead.median(), "g"), len(too_early)]


def main() -> None:
    args = detector_parser(__doc__).parse_args()
    (stream,) = read_streams(args.data / "ranking" / "cmapss_fd002.parquet")
    print_header("History", "Engines warned", "Cycles ahead, median", "Flagged too early")
    histories = {
        f"The first {HEALTHY_CYCLES} cycles": HEALTHY_CYCLES,
        "Whole lives, failures included": np.inf,
    }
    for name, cycles in histories.items():
        print_row([name, *measure(stream, cycles, args.settings)])


if __name__ == "__main__":
    main()
