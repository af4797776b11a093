"""The scorecard with a simulated operator, who answers each episode from the labels.

An episode is answered once it has closed or lasted 100 records: "normal" if none of its records so far is
labelled faulty, and "fault" otherwise. When the labels show that a fault has been over for 100 records and
its episode is still open, the operator says "repaired". Episodes before the scored records get no answer.
"""

from __future__ import annotations

import multiprocessing
from pathlib import Path

import numpy as np
import scorecard
from protocol import Stream, data_parser, print_header, print_row, read_streams

from stream_damex import Event, Fleet
from stream_damex.evaluation import COLUMNS, RECOVERY, Figures, cells

WAIT = 100
# The operator looks this often.
STEP = 10


def with_operator(stream: Stream) -> Figures:
    fleet, start = Fleet(), int(stream.scored.argmax())
    results = [fleet.process_many([0] * start, stream.values[:start], times=stream.times[:start])]
    answers: dict[int, str] = {}

    def answer(event: Event, now: int) -> None:
        faulty = stream.labels[max(event.episode - RECOVERY, 0) : now]
        verdict = answers.get(event.episode)
        if verdict is None:
            verdict = (
                "fault"
                if faulty[-(now - event.episode) :].any()
                else "repaired"
                if faulty.any()
                else "normal"
            )
        elif verdict == "fault" and event.kind == "opened" and not faulty[-WAIT:].any():
            verdict = "repaired"
        answers[event.episode] = verdict
        fleet.answer(event, verdict)

    for first in range(start, len(stream.values), STEP):
        rows = stream.values[first : first + STEP]
        results.append(fleet.process_many([0] * len(rows), rows, times=stream.times[first : first + STEP]))
        now = first + len(rows)
        due = [event for event in results[-1].events if event.kind == "closed"]
        for event in due + [event for event in fleet.open_episodes(0) if now - event.episode >= WAIT]:
            if now > max(start, event.episode) and event.episode + event.records > start:
                answer(event, now)
    score, alarm = (np.concatenate([getattr(each, name) for each in results]) for name in ("score", "alarm"))
    return scorecard.figures(stream, (score, alarm))


def judge(path: Path) -> tuple[scorecard.Row, scorecard.Row]:
    return scorecard.judge(scorecard.ours, path), sum(map(with_operator, read_streams(path)), Figures()).row()


def main() -> None:
    parser = data_parser(__doc__)
    parser.add_argument("--by-set", action="store_true", help="give each set's figures too")
    args = parser.parse_args()
    paths = scorecard.machines(args.data)
    with multiprocessing.Pool() as pool:
        pairs = dict(zip(paths, pool.map(judge, paths, 1), strict=True))
    for heading, sets in scorecard.groups(paths).items():
        alone, answered = zip(*(pairs[path] for path in sets), strict=True)
        print_header(heading, *COLUMNS)
        print_row(["No answers", *cells(scorecard.mean(alone))])
        print_row(["Every episode answered", *cells(scorecard.mean(answered))])
    if args.by_set:
        print_header("Set: without answers, and with", *COLUMNS)
        for path, pair in pairs.items():
            print_row([path.stem, *map(", ".join, zip(*map(cells, pair), strict=True))])


if __name__ == "__main__":
    main()
