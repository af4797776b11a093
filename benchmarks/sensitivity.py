"""How far the scorecard's mean moves when each tuned constant is halved, and when it is doubled."""

from __future__ import annotations

import multiprocessing
import os
from functools import partial
from pathlib import Path

from protocol import data_parser, print_header, print_row

from stream_damex import tuning
from stream_damex.evaluation import COLUMNS, cells

# Those of stream_damex/tuning.py that follow from what is promised.
FIXED = ("LARGEST_READING", "PIVOT", "WARM_UP", "QUIET_RECORDS", "TAIL_RANK")
FIXED += ("HIGHEST_SCORE", "LONGEST_SPIKE", "GAP", "RUN_GAP")
TUNED = [name for name in vars(tuning) if name.isupper() and name not in FIXED]


def measure(data: Path, change: tuple[str, float]) -> list[str]:
    """In a process of its own, since the model reads the constants when it is imported."""
    name, factor = change
    value = getattr(tuning, name)
    setattr(tuning, name, round(value * factor) if isinstance(value, int) else value * factor)
    import scorecard

    return cells(scorecard.mean([scorecard.judge(scorecard.ours, path) for path in scorecard.machines(data)]))


def main() -> None:
    data = data_parser(__doc__).parse_args().data
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    print_header("Constant", "Value", *COLUMNS)
    with multiprocessing.get_context("spawn").Pool(maxtasksperchild=1) as pool:
        rows = pool.imap(partial(measure, data), [(name, factor) for name in TUNED for factor in (0.5, 2)])
        for name in TUNED:
            pairs = zip(next(rows), next(rows), strict=True)
            print_row([f"`{name}`", f"{getattr(tuning, name):g}", *map(", ".join, pairs)])


if __name__ == "__main__":
    main()
