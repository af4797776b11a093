"""An asset's runs, each with its worst finding and its sensors' readings, as data for the page's scripts."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..wording import listing, printable
from .history import History, Worst
from .lifetime import Json, rounded
from .peers import Context
from .runs import LATEST_RUNS, Run
from .trace import SECONDS
from .trend import Trend

_FEWEST_KEPT = 8
_SERIES = ("means", "lows", "highs", "expected")


def runs(history: History, trend: Trend | None, context: Context) -> Json | None:
    """Oldest first. None for an asset with no gap in its times."""
    if history.runs.count < 2:
        return None
    shown = history.runs.kept[-LATEST_RUNS:]
    leaders = [str(b.name) for each in history.worst_first()[:1] for b in each.worst.finding.blames[:1]]
    sensors = _sensors(shown, trend, context, leaders) if trend and trend.sensors else []
    return {"count": history.runs.count, "rows": list(map(_row, shown)), "sensors": sensors}


def thin(data: Json) -> bool:
    """Cut what `runs` gave: many sensors, then many runs, then all sensors but one. False if nothing goes."""
    if len(data["sensors"]) > _FEWEST_KEPT:
        del data["sensors"][len(data["sensors"]) // 2 :]
    elif (older := len(data["rows"]) // 2) >= _FEWEST_KEPT // 2:
        for series in [data["rows"], *(sensor[name] for sensor in data["sensors"] for name in _SERIES)]:
            del series[:older]
    elif len(data["sensors"]) > 1:
        del data["sensors"][1:]
    else:
        return False
    return True


def _row(run: Run[Worst]) -> Json:
    worst, episode, finding = run.summary, run.summary.episode, run.summary.told
    if episode:
        # The figures of an episode that spans several runs are those of one of them.
        told, first, last = episode.finding, episode.first, episode.last
        is_within = first is not None and run.first <= first[SECONDS] and last[SECONDS] <= run.last
        names = listing(list(map(str, told.blames)), 3)
        finding = names if names and not is_within and told.score != worst.peak else told.summary
    return {
        "first": run.first,
        "last": run.last,
        "records": run.records,
        "judged": worst.judged,
        "flagged": worst.flagged,
        "changed": worst.changed,
        "peak": round(worst.peak, 1),
        "critical": bool(worst.flagged and episode and episode.finding.severity == "critical"),
        "episode": episode and str(episode.name),
        "finding": printable(finding),
    }


def _sensors(shown: list[Run[Worst]], trend: Trend, context: Context, leaders: list[str]) -> list[Json]:
    """Those that have moved come first, then the one that leads the worst case, and then the others by how
    far they are from what is expected. Nothing is expected of context, so it is left out."""
    spared = np.flatnonzero(context(trend.sensors)).tolist()
    found, read = trend.by_run.by_run(spared), trend.by_run.runs.kept
    rows = _places(shown, read)
    away = np.nan_to_num(np.abs(found.means - found.expected)[-1] / found.scatter)
    sensors, first = [], found.moved + [trend.sensors.index(n) for n in leaders if n in trend.sensors]
    for column in dict.fromkeys(first + np.argsort(-away.round(3), kind="stable").tolist()):
        if column in spared:
            continue
        scatter = float(found.scatter[column])
        places = 1 - math.floor(math.log10(scatter))
        series = {name: np.append(getattr(found, name)[:, column], np.nan)[rows] for name in _SERIES}
        sensors.append(
            {"name": printable(trend.sensors[column]), "moved": column in found.moved}
            | {"scatter": round(scatter, places)}
            | {name: rounded(values, places) for name, values in series.items()}
        )
    return sensors


def _places(scored: list[Run[Any]], read: list[Run[Any]]) -> list[int]:
    """Where each run of the scores is among those of the readings, or -1. Retention may have taken either."""
    if not all(run.is_dated for run in scored):
        return [max(len(read) - len(scored) + place, -1) for place in range(len(scored))]
    return [
        next((at for at, other in enumerate(read) if other.first <= run.last and run.first <= other.last), -1)
        for run in scored
    ]
