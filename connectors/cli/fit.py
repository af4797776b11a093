"""`stream-damex fit`."""

import shlex
import sys
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..errors import UserError
from ..wording import counted, matching_no_sensor, printable
from .options import Files, InputFlags, reads_files

if TYPE_CHECKING:
    from stream_damex.suspects import Suspect

Keep = Annotated[
    list[str] | None,
    typer.Option(
        metavar="STRETCH",
        help="Learn any suspect that touches this stretch, or with `all` suspect nothing. Repeatable.",
        show_default=False,
    ),
]
LeaveOut = Annotated[
    list[str] | None,
    typer.Option(
        metavar="STRETCH",
        help="Do not learn ASSET, its records ASSET#100..900, or its times ASSET@FROM..TO. Repeatable.",
        show_default=False,
    ),
]


@reads_files
def fit(
    files: Files,
    flags: InputFlags,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="BASELINE", help="The file to write.")],
    keep: Keep = None,
    leave_out: LeaveOut = None,
) -> None:
    """Learn a baseline from history, for new assets to start from.

    Stretches that look like faults are left out, and listed.
    """
    from stream_damex import StreamDAMEX
    from stream_damex.baseline import learn_history
    from stream_damex.history import History
    from stream_damex.profile import unmatched_rules

    from ..files import read
    from ..files.saved import check_target, replace_file
    from ..fitting import Spool, Stretches

    settings = flags.settings(keeps_sensors=False)
    check_target(output, "--output", files)
    try:
        # A config that freezes the baseline for `run` must still be able to make it.
        detector = StreamDAMEX(**{name: value for name, value in settings.model.items() if name != "frozen"})
    except (TypeError, ValueError) as error:
        raise UserError(f"cannot start the model: {error}") from None
    kept = Stretches("--keep", [text for text in keep or () if text != "all"])
    unwanted = Stretches("--leave-out", leave_out or ())
    sensors: set[str] = set()
    with closing(Spool()) as spool:
        history = History(spool, kept.pick, unwanted.pick)
        for each in read(files, settings.input):
            history.add(each.assets, each.values, tuple(each.sensors), each.regimes, each.seconds)
            sensors.update(each.sensors)
        for stretches in (kept, unwanted):
            stretches.check(history.assets)
        learner, suspects = learn_history(detector, history, search="all" not in (keep or ()))
    try:
        baseline = learner.to_bytes()
    except ValueError as error:
        raise UserError(f"cannot make a baseline: {error}; give more history") from None
    replace_file(output, baseline)

    suspected = sum(len(suspect.records) for suspect in suspects if not suspect.kept)
    learned = sum(map(len, history.runs())) - suspected
    lines = [f"learned {counted(learned, 'record')} of {counted(len(history.assets), 'asset')} into {output}"]
    if unwanted.picked:
        lines.append(f"left out {counted(unwanted.picked, 'record')}, as asked")
    if unmatched := unmatched_rules(detector, sensors):
        lines.append(matching_no_sensor(unmatched))
    print(*lines, *_listing(suspects), sep="\n", file=sys.stderr)


def _listing(suspects: "list[Suspect]") -> list[str]:
    if not suspects:
        return []
    lines = ["beside the rest of the history, these stretches look like faults:"]
    for suspect in suspects:
        lines.append(f"  {suspect}")
        if not suspect.kept:
            stretch = f"{suspect.asset}#{suspect.records.start + 1}..{suspect.records.stop}"
            lines.append(f"    If it was healthy, fit again with --keep {shlex.quote(stretch)}")
    return list(map(printable, lines))
