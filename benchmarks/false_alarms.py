"""False alarms on healthy streams, simulated and real. Every stream gets a fresh detector."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scorecard
from numpy.typing import NDArray
from protocol import Stream, detector_parser, print_header, print_row, read_streams, sets_in
from scipy.signal import lfilter

from stream_damex import StreamDAMEX
from stream_damex.evaluation import COLUMNS, cells

Values = NDArray[np.float64]

RATES = (1e-3, 1e-4)
SENSORS = (5, 20)
RECORDS = 200_000


def light_tails(rng: np.random.Generator, sensors: int) -> Values:
    """Gaussian with unit variance. Two hidden factors, such as load and weather, make about half of it."""
    mixing = np.vstack([rng.normal(size=(2, sensors)), np.eye(sensors)])
    return np.asarray(rng.normal(size=(RECORDS, sensors + 2)) @ (mixing / np.linalg.norm(mixing, axis=0)))


def heavy_tails(rng: np.random.Generator, sensors: int) -> Values:
    """Student's t with 3 degrees of freedom, each sensor's bursts its own."""
    return light_tails(rng, sensors) / np.sqrt(rng.chisquare(3, (RECORDS, sensors)) / 3)


def rounded(rng: np.random.Generator, sensors: int) -> Values:
    """Steps from a tenth of a standard deviation to a whole one."""
    return np.asarray(np.round(light_tails(rng, sensors) / np.geomspace(0.1, 1, sensors)))


def autocorrelated(rng: np.random.Generator, sensors: int) -> Values:
    """Each record keeps 0.95 of the one before."""
    return np.asarray(lfilter([1], [1, -0.95], light_tails(rng, sensors), axis=0))


def seasonal(rng: np.random.Generator, sensors: int) -> Values:
    """A day of 1,440 records, which swings each sensor by two standard deviations, in its own phase."""
    days = np.arange(RECORDS)[:, None] / 1440 + rng.random(sensors)
    return np.asarray(light_tails(rng, sensors) + 2 * np.sin(2 * np.pi * days))


KINDS: dict[str, Callable[[np.random.Generator, int], Values]] = {
    "light tails": light_tails,
    "heavy tails": heavy_tails,
    "rounded": rounded,
    "autocorrelated": autocorrelated,
    "seasonal": seasonal,
}


def simulated_table(settings: dict[str, Any], streams: int) -> None:
    """The share of records flagged after the warm-up, as a multiple of the rate."""
    print_header(
        "Simulated stream", *(f"{sensors} sensors, at {rate:g}" for sensors in SENSORS for rate in RATES)
    )
    for number, (kind, simulate) in enumerate(KINDS.items()):
        row = []
        for sensors in SENSORS:
            rngs = (np.random.default_rng([number, sensors, seed]) for seed in range(streams))
            results = (StreamDAMEX(**settings).process_many(simulate(rng, sensors)) for rng in rngs)
            scores = np.concatenate([result.score[result.ready] for result in results])
            row += [f"{np.mean(scores >= -np.log10(rate)) / rate:.2f}" for rate in RATES]
        print_row([kind, *row])


def starting_from(stream: Stream, first: int) -> Stream:
    """The same records, with those before `first` moved to the end."""
    return replace(stream, values=np.roll(stream.values, -first, 0), times=np.roll(stream.times, -first))


def healthy_table(data: Path, settings: dict[str, Any]) -> None:
    """A set that is one stream of several flights comes in other orders too, since a few episodes decide its
    figures."""
    print_header("Real healthy set", *COLUMNS[3:], "From each flight in turn: median", "Worst")
    detector = partial(scorecard.ours, **settings)
    for path in sets_in(data / "healthy"):
        stream, *others = read_streams(path)
        firsts = [] if others else np.unique(stream.assets, return_index=True)[1][1:]
        rows = [scorecard.judge(detector, path)]
        rows += [scorecard.figures(stream, detector(starting_from(stream, first))).row() for first in firsts]
        orders = [
            ", ".join(cells(over(rows, axis=0))[3:]) if len(rows) > 1 else "" for over in (np.median, np.max)
        ]
        print_row([path.stem, *cells(rows[0])[3:], *orders])


def main() -> None:
    parser = detector_parser(__doc__)
    parser.add_argument(
        "--streams",
        type=int,
        default=5,
        help=f"simulated streams of {RECORDS:,} records behind each figure (default: 5)",
    )
    args = parser.parse_args()
    simulated_table(args.settings, args.streams)
    healthy_table(args.data, args.settings)


if __name__ == "__main__":
    main()
