"""Writes the walk-through's flight logs into the current folder, with the simulator of `stream-damex demo`.

`history/` gets two healthy days of three aircraft. `logs/` gets a third day, on which N107SD leaks oil.
"""

import csv
from datetime import UTC, datetime, timedelta
from pathlib import Path

from stream_damex.connectors.demo import aircraft

FLEET = ("N101SD", "N104SD", "N107SD")

for day, (folder, faults) in enumerate([("history", ()), ("history", ()), ("logs", aircraft.FAULTS)]):
    records = aircraft.simulate(aircraft.RECORDS, seed=day, faults=faults)
    times = [datetime.fromtimestamp(seconds, UTC) + timedelta(day) for seconds in records.seconds]
    rows = list(zip(records.assets, times, records.values.tolist(), strict=True))
    for tail in FLEET:
        path = Path(folder, tail, f"{times[0].date()}.csv")
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("w", newline="") as file:
            log = csv.writer(file)
            log.writerow(["time", *records.sensors])
            log.writerows([time.isoformat(), *values] for asset, time, values in rows if asset == tail)
