"""Records a second on one core, beside other detectors, and how the cost grows with window and width.

Every record is scored and learned, with the default settings. Real flights are timed from their first record.
Simulated streams have 20 correlated sensors and times, and are timed once their windows are full.
The timed span includes merges, refits and the explanations of alarms. Time is CPU time.
The paths take turns, in many short rounds, so that a machine whose speed varies treats them alike.
"""

from __future__ import annotations

import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from krcf import RandomCutForest
from numpy.typing import NDArray
from protocol import Stream, data_parser, print_header, print_row, read_streams
from river import anomaly, preprocessing

from stream_damex import Fleet, StreamDAMEX

SENSORS = 20
WINDOW = StreamDAMEX().window_size
# Beyond the window, for the records that wait before they enter it.
WAITING = 1200
ASSETS, BATCH = 1000, 5000
# Each asset of the fleet gets 500 timed records in a round.
ROUNDS, FLEET_BATCHES = 50, 100
TREES = "River `MinMaxScaler() \\| HalfSpaceTrees()`"

Rounds = Iterator[float]
"""Seconds a record, in each round."""


def telemetry(
    records: int, sensors: int = SENSORS, seed: int = 0, curved: bool = False
) -> NDArray[np.float64]:
    """Three hidden factors, and as much noise of each sensor's own. With `curved` relations, the detector
    needs a linear model for each of eight conditions, between which these records hop at random."""
    loadings = np.random.default_rng(0).normal(size=(3, sensors)) / np.sqrt(3)
    rng = np.random.default_rng(seed + 1)
    # Not `@`, whose BLAS threads go on spinning into the timed span.
    common = np.einsum("rf,fs->rs", rng.normal(size=(records, 3)), loadings)
    X = np.asarray(common + rng.normal(size=(records, sensors)))
    if curved:
        X[:, : sensors // 2] += 3 * np.abs(common[:, sensors // 2 :])
    return X


def seconds(work: Callable[..., object], *arguments: Any) -> float:
    started = time.process_time()
    work(*arguments)
    return time.process_time() - started


def new_clock() -> Callable[[int], NDArray[np.float64]]:
    """Gives the times of so many more records, a second apart."""
    now = 0

    def clock(records: int) -> NDArray[np.float64]:
        nonlocal now
        now += records
        return np.arange(now - records, now, dtype=np.float64)

    return clock


def half_space_trees() -> Any:
    return preprocessing.MinMaxScaler() | anomaly.HalfSpaceTrees(seed=42)


def as_dicts(names: list[str], X: NDArray[np.float64]) -> list[dict[str, float]]:
    return [dict(zip(names, row, strict=True)) for row in X.tolist()]


def one_by_one(model: Any, records: list[dict[str, float]]) -> None:
    for x in records:
        model.score_one(x)
        model.learn_one(x)


def flights_on_dicts(flights: Stream, model: Any, pieces: int) -> Rounds:
    """One of so many pieces in each round."""
    for X in np.array_split(flights.values, pieces):
        yield seconds(one_by_one, model, as_dicts(flights.sensors, X)) / len(X)


def flights_on_dicts_anew(flights: Stream) -> Rounds:
    while True:
        yield statistics.mean(flights_on_dicts(flights, StreamDAMEX(), ROUNDS))


def flights_in_batches(flights: Stream) -> Rounds:
    batches = np.split(flights.values, range(BATCH, len(flights.values), BATCH))
    while True:
        detector = StreamDAMEX()
        yield sum(seconds(detector.process_many, X) for X in batches) / len(flights.values)


def flights_as_assets(flights: Stream) -> Rounds:
    """Each flight is a new asset, and all take off together."""
    order = np.argsort(pd.Series(flights.assets).groupby(flights.assets).cumcount(), kind="stable")
    batches = [
        ([f"asset-{number}" for number in flights.assets[rows]], flights.values[rows])
        for rows in np.split(np.asarray(order), range(BATCH, len(order), BATCH))
    ]
    while True:
        fleet = Fleet()
        yield sum(seconds(fleet.process_many, *batch) for batch in batches) / len(order)


def on_dicts(model: Any, timed: int) -> Rounds:
    clock = new_clock()
    names = [f"s{j}" for j in range(SENSORS)]

    def go(records: list[dict[str, float]]) -> None:
        if isinstance(model, StreamDAMEX):
            for x, t in zip(records, clock(len(records)).tolist(), strict=True):
                model.score_one(x, t)
                model.learn_one(x, t)
        else:
            one_by_one(model, records)

    go(as_dicts(names, telemetry(WINDOW + WAITING)))
    for seed in count(1):
        yield seconds(go, as_dicts(names, telemetry(timed, seed=seed))) / timed


def random_cut_forest(timed: int) -> Rounds:
    forest = RandomCutForest({"dimensions": SENSORS, "shingle_size": 1, "random_seed": 42})

    def go(points: list[list[float]]) -> None:
        for point in points:
            forest.score(point)
            forest.update(point)

    go(telemetry(WINDOW).tolist())
    for seed in count(1):
        yield seconds(go, telemetry(timed, seed=seed).tolist()) / timed


def in_batches(timed: int, sensors: int = SENSORS, curved: bool = False, **settings: Any) -> Rounds:
    detector = StreamDAMEX(**settings)
    clock = new_clock()

    def go(X: NDArray[np.float64]) -> None:
        detector.process_many(X, times=clock(len(X)))

    go(telemetry(detector.window_size + WAITING, sensors, curved=curved))
    for seed in count(1):
        batches = np.array_split(telemetry(timed, sensors, seed, curved), max(timed // BATCH, 1))
        yield sum(seconds(go, batch) for batch in batches) / timed


def in_a_fleet(batches: int, curved: bool = False) -> Rounds:
    fleet, names = Fleet(), [f"asset-{number}" for number in range(ASSETS)]
    for seed, name in enumerate(names):
        fleet.process_many([name] * (WINDOW + WAITING), telemetry(WINDOW + WAITING, seed=seed, curved=curved))
    rng, clock = np.random.default_rng(0), new_clock()
    for seed in count(ASSETS):
        spent = 0.0
        for X in np.split(telemetry(batches * BATCH, seed=seed, curved=curved), batches):
            assets = [names[i] for i in rng.integers(ASSETS, size=BATCH)]
            spent += seconds(partial(fleet.process_many, times=clock(BATCH)), assets, X)
        yield spent / (batches * BATCH)


def in_turn(paths: dict[Any, Rounds], rounds: int = ROUNDS) -> dict[Any, float]:
    """Each path's mean seconds a record."""
    return dict(
        zip(paths, np.mean([list(map(next, paths.values())) for _ in range(rounds)], axis=0), strict=True)
    )


def help_seconds() -> float:
    started = time.perf_counter()
    subprocess.run(
        [Path(sys.executable).with_name("stream-damex"), "--help"], capture_output=True, check=True
    )
    return time.perf_counter() - started


def print_rates(title: str, costs: dict[str, float]) -> None:
    print_header(title, "Records/s", "µs a record", "Times HalfSpaceTrees")
    for name, cost in costs.items():
        print_row([name, f"{1 / cost:,.0f}", f"{1e6 * cost:.2f}", f"{costs[TREES] / cost:.1f}"])


def main() -> None:
    parser = data_parser(__doc__)
    parser.add_argument("--rounds", type=int, default=ROUNDS, help="fewer are quicker, and less even")
    options = parser.parse_args()
    rounds, (flights,) = options.rounds, read_streams(options.data / "healthy" / "c172.parquet")
    paths = {
        TREES: flights_on_dicts(flights, half_space_trees(), rounds),
        "`score_one` then `learn_one`, on dicts": flights_on_dicts_anew(flights),
        "`process_many`": flights_in_batches(flights),
        "`Fleet.process_many`, as twelve new assets, interleaved": flights_as_assets(flights),
    }
    print_rates("Real flights", in_turn(paths, rounds))

    svm = preprocessing.StandardScaler() | anomaly.OneClassSVM()
    paths = {
        TREES: on_dicts(half_space_trees(), 5000),
        "River `StandardScaler() \\| OneClassSVM()`": on_dicts(svm, 2000),
        "Random Cut Forest (krcf)": random_cut_forest(500),
        "Portable engine, `process_many`": in_batches(500, engine="portable"),
        "`score_one` then `learn_one`, on dicts": on_dicts(StreamDAMEX(), 10_000),
        "`process_many`, one asset": in_batches(100_000),
        "`Fleet.process_many`, 1,000 interleaved assets": in_a_fleet(FLEET_BATCHES),
        "`process_many`, curved relations": in_batches(100_000, curved=True),
        "`Fleet.process_many`, curved relations": in_a_fleet(FLEET_BATCHES, curved=True),
    }
    print_rates("Settled streams", in_turn(paths, rounds))

    shapes = [(WINDOW, SENSORS), (10 * WINDOW, SENSORS), (WINDOW, 200), (WINDOW, 1000)]
    costs = in_turn({(n, d): in_batches(500_000 // d, d, window_size=n) for n, d in shapes}, rounds)
    print_header("Window", "Sensors", "µs a record", "Times the first")
    for (window, sensors), cost in costs.items():
        print_row([f"{window:,}", sensors, f"{1e6 * cost:.2f}", f"{cost / costs[shapes[0]]:.1f}"])

    print(f"\n`stream-damex --help` answers in {statistics.median(help_seconds() for _ in range(5)):.2f} s.")


if __name__ == "__main__":
    main()
