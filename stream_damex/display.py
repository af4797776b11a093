"""A result as a data frame, and as a picture for a notebook."""

from __future__ import annotations

from collections.abc import Hashable
from html import escape
from typing import TYPE_CHECKING, Any

import narwhals as nw
import numpy as np

from . import tuning

if TYPE_CHECKING:
    from .results import Event, Result

_WIDTH, _HEIGHT = 720, 70
_MOST_CHARTS, _MOST_EPISODES = 8, 10
_LINE, _ALARM, _WARM_UP = "#3b7dd8", "#d93025", "#8884"


def frame(result: Result, backend: Any) -> Any:
    rows = len(result.score)
    columns: dict[str, Any] = {}
    if result.assets is not None:
        columns["asset"] = result.assets
    if result.times is not None:
        columns["time"] = result.times.tolist() if result.times.dtype == object else result.times
    columns |= {name: getattr(result, name) for name in ("score", "alarm", "ready", "attention")}
    told: dict[str, list[Any]] = {
        name: [None] * rows for name in ("event", "episode", "severity", "summary", "update")
    }
    # Of two events at one row, the first says more.
    for event in (*reversed(result.events), *result.updates):
        told["episode"][event.row], told["severity"][event.row] = event.episode, event.severity
        if event.kind == "updated":
            told["update"][event.row] = str(event.explanation)
        else:
            told["event"][event.row], told["summary"][event.row] = event.kind, str(event.explanation)
    columns |= told
    if result.expected is not None:
        columns["s_n"] = result.s_n
        columns |= {f"expected_{name}": result.expected[:, j] for j, name in enumerate(result.sensors)}
    try:
        return nw.from_dict(columns, backend=backend).to_native()
    except ImportError:
        raise ImportError(f"to_frame needs {backend}: install it, or use to_frame('pyarrow')") from None


def html(result: Result) -> str:
    """The scores of the worst assets, and the worst episodes. It needs no script and no network."""
    latest: dict[tuple[Hashable, int], Event] = {}
    first: dict[tuple[Hashable, int], Event] = {}
    for event in sorted((*result.updates, *result.events), key=lambda event: event.row):
        first.setdefault((event.asset, event.episode), event)
        latest[event.asset, event.episode] = event
    rows_of: dict[Hashable, list[int]] = {}
    for row, asset in enumerate(result.assets or [None] * len(result.score)):
        rows_of.setdefault(asset, []).append(row)
    worst = sorted(rows_of.items(), key=lambda pair: -np.max(result.score[pair[1]] * result.alarm[pair[1]]))
    parts = [
        f"<p>Records: {len(result.score):,}. Flagged: {result.alarm.sum():,}. Episodes: {len(latest):,}. "
        f"In the warm-up: {(~result.ready).sum():,}.</p>",
        *(_chart(result, asset, rows) for asset, rows in worst[:_MOST_CHARTS]),
        _more(len(worst) - _MOST_CHARTS, "assets"),
    ]
    episodes = sorted(latest.items(), key=lambda pair: (pair[1].severity != "critical", -pair[1].peak_score))
    if episodes:
        lines = [("Asset", "From", "Records", "Severity", "Peak", "Finding")]
        for key, event in episodes[:_MOST_EPISODES]:
            length = f"{event.records:,}{'' if event.kind == 'closed' else ' or more'}"
            facts = length, event.severity, f"{event.peak_score:.1f}", str(event.explanation)
            lines.append((str(event.asset), _place(result, first[key].row), *facts))
        skipped = int(result.assets is None)
        table = "".join(_table_row(line[skipped:], "td" if n else "th") for n, line in enumerate(lines))
        parts += [f"<table>{table}</table>", _more(len(episodes) - _MOST_EPISODES, "episodes")]
    return f"<div>{''.join(parts)}</div>"


def _chart(result: Result, asset: Hashable, rows: list[int]) -> str:
    """Each pixel has its records' highest score, so that no peak is lost. The scale is logarithmic."""
    starts = np.unique(np.linspace(0, len(rows), _WIDTH, endpoint=False).astype(int))
    score, alarm, warming = (
        np.maximum.reduceat(each[rows], starts) for each in (result.score, result.alarm, ~result.ready)
    )
    step, top = _WIDTH / len(starts), np.log1p(max(score.max(), 3 * tuning.PIVOT))
    heights = _HEIGHT - 2 - (_HEIGHT - 4) * np.log1p(score.clip(0)) / top
    line = " ".join(f"{(x + 0.5) * step:.1f},{y:.1f}" for x, y in enumerate(heights))
    shade = "".join(f"M{x * step:.1f} 0h{step:.1f}v{_HEIGHT}h-{step:.1f}z" for x in np.flatnonzero(warming))
    dots = "".join(f"M{(x + 0.5) * step:.1f} {heights[x]:.1f}h0" for x in np.flatnonzero(alarm))
    name = "Score" if result.assets is None else f"Score of {asset}"
    caption = escape(
        f"{name}, {_place(result, rows[0])} to {_place(result, rows[-1])}. Peak: {score.max():.1f}"
    )
    return (
        f'<div>{caption}</div><svg role="img" aria-label="{caption}" viewBox="0 0 {_WIDTH} {_HEIGHT}" '
        f'width="{_WIDTH}" style="display:block;max-width:100%;margin-bottom:.6em" fill="none">'
        f'<path d="{shade}" fill="{_WARM_UP}"/><polyline points="{line}" stroke="{_LINE}"/>'
        f'<path d="{dots}" stroke="{_ALARM}" stroke-width="4" stroke-linecap="round"/></svg>'
    )


def _place(result: Result, row: int) -> str:
    if result.times is None:
        return f"row {row:,}"
    time = result.times[row]
    return str(time.astype("M8[s]")).replace("T", " ") if isinstance(time, np.datetime64) else str(time)


def _table_row(cells: tuple[str, ...], tag: str) -> str:
    style = "text-align:left;padding:.2em .6em"
    return "<tr>" + "".join(f'<{tag} style="{style}">{escape(c)}</{tag}>' for c in cells) + "</tr>"


def _more(count: int, what: str) -> str:
    return f"<p>Further {what}: {count:,}. <code>to_frame()</code> has all.</p>" if count > 0 else ""
