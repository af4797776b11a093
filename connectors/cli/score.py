"""`stream-damex score`."""

import gc
import sys
from contextlib import closing
from itertools import compress
from pathlib import Path
from typing import Annotated

import typer

from ..wording import counted, listing, matching_no_sensor, not_in_baseline
from .options import AlarmRate, Baseline, Details, Files, Frozen, InputFlags, reads_files

State = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE", help="Go on from the fleet in this file, if it exists, and save the fleet there."
    ),
]


@reads_files
def score(
    files: Files,
    flags: InputFlags,
    baseline: Baseline = None,
    frozen: Frozen = False,
    alarm_rate: AlarmRate = None,
    state: State = None,
    details: Details = False,
) -> None:
    """Score files, and write one CSV row per record to standard output."""
    gc.set_threshold(200_000)  # Loading the libraries and surveying a file make many objects, and few cycles.
    import numpy as np

    from stream_damex.profile import starting_points, starting_sensors, unmatched_rules

    from ..files import read
    from ..files.output.scores import DetailedScoreWriter, ScoreWriter
    from ..files.overlap import one_behind
    from ..files.saved import SavedRun, check_target

    settings = flags.settings(
        baseline=baseline, frozen=frozen, alarm_rate=alarm_rate, details=details or None
    )
    config = settings.input
    if state:
        check_target(state, "--state", files)
    if state and state.exists():
        run = SavedRun.resume(state, settings.model)
        config = config.knowing(run.sensors())
        print(f"going on from {state}, which has {counted(len(run.fleet), 'model')}", file=sys.stderr)
    else:
        run = SavedRun(settings.fleet())
    fleet = run.fleet
    assets: dict[str, None] = {}
    judged: set[str] = set()
    waiting: set[str] = set()
    critical: set[str] = set()
    sensors: set[str] = set()
    rows = warming = flagged = episodes = 0
    # A bar would be drawn over the scores if both went to the terminal.
    progress = not sys.stdout.isatty()
    writer = (DetailedScoreWriter if settings.details else ScoreWriter)(sys.stdout.buffer)
    with closing(writer), one_behind(writer.write) as write:
        for records in read(files, config, progress=progress, memory=run.memory if state else None):
            result = records.process(fleet, settings.details)
            run.remember(result.events if state else ())
            write(records, result)
            assets |= dict.fromkeys(records.assets)
            if len(judged) < len(assets):
                judged.update(compress(records.assets, result.ready.tolist()))
            if waiting or result.attention.any():
                latest = dict(zip(records.assets, result.attention.tolist(), strict=True))
                waiting = waiting.difference(latest).union(compress(latest, latest.values()))
            if not sensors.issuperset(records.sensors):
                sensors.update(compress(records.sensors, np.count_nonzero(~np.isnan(records.values), axis=0)))
            critical.update(
                str(e.asset) for e in (*result.events, *result.updates) if e.severity == "critical"
            )
            rows += len(records)
            warming += len(records) - int(result.ready.sum())
            flagged += int(result.alarm.sum())
            episodes += sum(event.kind == "opened" for event in result.events)
    if state:
        run.write(state)

    print(
        f"scored {counted(rows, 'record')} of {counted(len(assets), 'asset')}: {flagged:,} flagged, "
        f"{counted(episodes, 'alarm episode')}, {warming:,} during warm-up",
        file=sys.stderr,
    )
    if critical:
        print(f"with a critical episode: {listing(sorted(critical), 10)}", file=sys.stderr)
    if unmatched := unmatched_rules(fleet, sensors):
        print(matching_no_sensor(unmatched), file=sys.stderr)
    if waiting:
        changed = listing(sorted(waiting), 10)
        print(f"needs attention, as a change became the new normal and goes on: {changed}", file=sys.stderr)
    if known := set(map(str, starting_sensors(fleet))):
        if absent := sorted(known - sensors):
            print(f"in the baseline, but with no reading here: {listing(absent, 10)}", file=sys.stderr)
        if unknown := sorted(sensors - known):
            print(not_in_baseline(unknown), file=sys.stderr)
    if young := [asset for asset in assets if asset not in judged]:
        way_out = (
            "check that their sensors have the same names as in the baseline"
            if settings.baseline
            else "start short-lived assets from a --baseline made by `stream-damex fit`"
        )
        if (
            len(assets) > 1
            and not (config.asset or config.asset_name or settings.baseline)
            and (files[1:] or files[0].is_dir())
        ):
            way_out += ", or give --asset-name if the files are one asset"
        but = " but for a red line" * bool(starting_points(fleet)[None].red_lines)
        cause = f"still warming up at the end, so no alarm was possible{but}: {listing(young, 10)}"
        print(f"{cause}; {way_out}", file=sys.stderr)
