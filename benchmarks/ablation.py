"""What each part of the streaming detector is worth: the scorecard's mean with that part taken out.

The mean is over all the sets of machines, and the held-out ones among them also have their own mean AP.

New cones is the average precision among the extreme records of a simulated stream, where the faulty ones
have sensors extreme together that otherwise are not, and are no larger than the healthy. Extreme is a
reading of 1 in 100, and of 1 in 300.
"""

from __future__ import annotations

import multiprocessing
from functools import partial
from pathlib import Path
from typing import Any

import logistic
import numpy as np
import scorecard
from protocol import data_parser, model_settings, print_header, print_row

from stream_damex import StreamDAMEX, tuning
from stream_damex.evaluation import COLUMNS, average_precision, cells

PAPER = model_settings(Path(__file__).parents[1] / "configs" / "paper.toml")
# Capitals are constants of stream_damex/tuning.py, and the rest are parameters.
VARIANTS: dict[str, dict[str, Any]] = {
    "Defaults": {},
    "No cones in the score": {"NOVELTY_WEIGHT": 0.0},
    "No cones of alarms": {"SURPRISE": 0.0, "ROUTINE_COUNT": 10**9},
    "No lags": {"LAG_RECORDS": 1e18},
    **{f"`{name} = {str(value).lower()}`": {name: value} for name, value in PAPER.items()},
    "`configs/paper.toml`": PAPER,
}

SENSORS, CONES, RECORDS, FAULTS = 10, 5, 30_000, 40
# On the Fréchet scale, so one reading in so many.
EXTREME = (100, 300)


def new_cones(settings: dict[str, Any], extreme: float, seed: int) -> float:
    """A fault is a healthy extreme record with its sensors shuffled."""
    rng = np.random.default_rng(seed)
    support = logistic.random_support(rng, CONES, SENSORS)
    X = logistic.sample(rng, support, RECORDS)
    extremes = np.flatnonzero((X.max(axis=1) > extreme) & (np.arange(RECORDS) >= RECORDS // 3))
    faulty = rng.choice(extremes, FAULTS, replace=False)
    X[faulty] = rng.permuted(X[faulty], axis=1)
    scores = StreamDAMEX(**settings).process_many(X).score
    return average_precision(np.isin(extremes, faulty), scores[extremes])


def measure(data: Path, variant: dict[str, Any]) -> list[str]:
    """In a process of its own, since the model reads the constants when it is first used."""
    settings = {name: value for name, value in variant.items() if not name.isupper()}
    vars(tuning).update({name: value for name, value in variant.items() if name.isupper()})
    detector = partial(scorecard.ours, **settings)
    rows = {path.stem: scorecard.judge(detector, path) for path in scorecard.machines(data)}
    held_out = [row for name, row in rows.items() if name in scorecard.HELD_OUT]
    held_out_ap = cells(scorecard.mean(held_out))[0] if held_out else "n/a"
    cones = (np.mean([new_cones(settings, size, seed) for seed in range(10)]) for size in EXTREME)
    return [*cells(scorecard.mean([*rows.values()])), held_out_ap, ", ".join(f"{each:.2f}" for each in cones)]


def main() -> None:
    data = data_parser(__doc__).parse_args().data
    print_header("Variant", *COLUMNS, "AP, held out", "New cones")
    with multiprocessing.get_context("spawn").Pool(maxtasksperchild=1) as pool:
        for name, row in zip(VARIANTS, pool.imap(partial(measure, data), VARIANTS.values()), strict=True):
            print_row([name, *row])


if __name__ == "__main__":
    main()
