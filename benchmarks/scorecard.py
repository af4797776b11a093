"""The scorecard: ranking and alarms on the labelled sets, beside two yardsticks and two streaming peers.

Each stream gets a fresh detector, which scores and then learns every record in order, faults included.
stream-damex is given the records' times where a set has them; the rivals have no use for times.
docs/evaluate.md defines the figures. The headline is the mean over the sets of machines, and those of them
that are held out also have a mean of their own.
"""

from __future__ import annotations

import multiprocessing
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from protocol import Stream, detector_parser, print_header, print_row, read_streams, sets_in
from stream_damex.connectors.scorecard import rivals

from stream_damex import StreamDAMEX
from stream_damex.evaluation import COLUMNS, Figures, cells

# The paper's tables of network connections and shuffled rows. They are not telemetry of machines.
TABLES = ("http", "kdd_sa", "shuttle", "smtp")
# Sets of machines that take no part in choosing the model's design or its constants.
HELD_OUT = ("cmapss_fd001", "metropt3", "pa28_faults", "smd", "wells_3w")
OURS = "stream-damex"

Detector = Callable[[Stream], rivals.Outcome]
Row = tuple[float, ...]


def ours(stream: Stream, **settings: Any) -> rivals.Outcome:
    result = StreamDAMEX(**settings).process_many(stream.values, times=stream.times)
    return result.score, result.alarm


def rival(name: str, stream: Stream) -> rivals.Outcome:
    return rivals.available()[name](stream.values)


def figures(stream: Stream, outcome: rivals.Outcome) -> Figures:
    return Figures.of(*(each[stream.scored] for each in (stream.labels, *outcome)))


def judge(detector: Detector, path: Path) -> Row:
    return sum((figures(stream, detector(stream)) for stream in read_streams(path)), Figures()).row()


def machines(data: Path) -> list[Path]:
    return [path for path in sets_in(data / "ranking") if path.stem not in TABLES]


def mean(rows: Sequence[Row]) -> Row:
    return tuple(np.mean(rows, axis=0))


def groups(paths: Sequence[Path]) -> dict[str, list[Path]]:
    """The sets behind each mean, by its heading. A group with none of these sets is left out."""
    members = {
        "sets of machines": [path for path in paths if path.stem not in TABLES],
        "held-out sets": [path for path in paths if path.stem in HELD_OUT],
        "tables of the paper": [path for path in paths if path.stem in TABLES],
    }
    return {f"Mean of {len(sets)} {name}": sets for name, sets in members.items() if sets}


def main() -> None:
    parser, names = detector_parser(__doc__), [OURS, *rivals.available()]
    parser.add_argument("--detectors", nargs="+", choices=names, default=names, help="default: all")
    parser.add_argument("--sets", nargs="+", metavar="NAME", help="such as skab (default: all)")
    args = parser.parse_args()
    found = {path.stem: path for path in sets_in(args.data / "ranking")}
    if unknown := set(args.sets or ()) - set(found):
        parser.error(f"no set is named {min(unknown)}: choose from {', '.join(found)}")
    paths = [found[name] for name in sorted(args.sets or found, key=lambda name: name in TABLES)]
    detectors = {
        name: partial(ours, **args.settings) if name == OURS else partial(rival, name)
        for name in args.detectors
    }
    with multiprocessing.Pool() as pool:
        pairs = [(name, path) for name in detectors for path in paths]
        pairs.sort(key=lambda pair: -pair[1].stat().st_size)
        rows = dict(zip(pairs, pool.starmap(judge, [(detectors[n], p) for n, p in pairs], 1), strict=True))

    for heading, sets in groups(paths).items():
        print_header(heading, *COLUMNS)
        for name in detectors:
            print_row([name, *cells(mean([rows[name, path] for path in sets]))])
    for name in detectors:
        print_header(name, *COLUMNS)
        for path in paths:
            print_row([path.stem + " (held out)" * (path.stem in HELD_OUT), *cells(rows[name, path])])


if __name__ == "__main__":
    main()
