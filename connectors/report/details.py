"""One asset's charts as data for the page's scripts: JSON, compressed to fit its share of the page."""

from __future__ import annotations

import base64
import gzip
import math
from collections.abc import Hashable
from itertools import islice
from typing import Any

import msgspec
import numpy as np

from stream_damex import profile

from ..kafka.messages.verdict_status import Standing
from ..wording import printable
from . import lifetime, overview, run_table
from .casebook import Dossier
from .closeup import Closeup
from .contents import Report
from .expectation import Models
from .history import Episode, History
from .trace import NUMBER, SECONDS, VALUE, Trace, decimals

Json = dict[str, Any]

_JOINT_CONES = 10
_LONE_CONES = 20
_CONE_SENSORS = 12
_USUAL_RANGES = 100
_REGIMES = 12
# The next level takes nearly twice as long, to save one byte in a hundred.
_COMPRESSION = 5
# A reading is rounded to this share of its trace's range, which is finer than a pixel.
_RESOLUTION = 1e-4
# An estimate has no last digit of its own, so every digit kept costs room.
_EXPECTED_RESOLUTION = 1e-2


def content(report: Report, history: History, drawn: Episode | None = None) -> Json:
    """All but what the model has learned. If an episode is given, it alone has its charts."""
    changes, trend, episodes = history.changes, report.trends.get(history.name), history.by_importance()
    return {
        "records": history.records,
        "flagged": history.flagged,
        "warmUntil": history.warm_until,
        "inOrder": history.in_order,
        "scores": _series(history.scores, 2),
        "episodeCount": history.episode_count,
        "cases": [_case(report, dossier) for dossier in history.worst_first()],
        "episodes": [_episode(e, e in changes, drawn in (None, e)) | _answer(history, e) for e in episodes],
        "redLines": _red_lines(report, trend.sensors if trend else [], episodes),
        "runs": run_table.runs(history, trend, report.context),
        "trends": lifetime.trends(report, history),
        "comparison": lifetime.comparison(report, history),
    }


def learned(asset: str, key: Hashable, models: Models) -> Json:
    return {
        "group": None if key == asset else printable(str(key)),
        "modelCount": len(models),
        "profiles": [_profile(name, profile.describe(models[name])) for name in islice(models, _REGIMES)],
    }


def packed(report: Report, history: History, room: int) -> str:
    """Base64 of gzip. To fit in `room` characters, the trends are thinned to half of it and the runs to a
    quarter, the least important episodes lose their traces, and then profiles and episodes are halved."""
    whole = content(report, history) | learned(history.name, *report.models(history.name))
    episodes, profiles, trends = whole["episodes"], whole["profiles"], whole["trends"]
    while trends and len(_pack(trends)) > room // 2 and len(trends["sensors"]) > 1:
        lifetime.thin(trends)
    while whole["runs"] and len(_pack(whole["runs"])) > room // 4 and run_table.thin(whole["runs"]):
        pass
    drawn = len(episodes)
    while True:
        text = _pack(whole)
        if len(text) <= room:
            return text
        if drawn > 1:
            drawn = min(drawn - 1, max(drawn * room // len(text), 1))
            for episode in episodes[drawn:]:
                episode["scores"], episode["traces"] = None, []
        elif len(longer := max(profiles, episodes, key=len)) > 1:
            del longer[len(longer) // 2 :]
        else:
            return text


def _pack(data: Json) -> str:
    return base64.b64encode(gzip.compress(msgspec.json.encode(data), _COMPRESSION, mtime=0)).decode()


def _case(report: Report, dossier: Dossier) -> Json:
    case, answered = dossier.case, dossier.answered
    precedent = report.precedent(dossier)
    return {
        "id": case.first,
        "count": case.episodes,
        "since": case.since,
        "severity": case.severity,
        "growing": case.growing,
        "sizes": [float(f"{size:.3g}") for size in case.sizes if size],
        "summary": printable(dossier.worst.finding.summary),
        "peak": case.worst.peak_score,
        "leader": next((printable(str(b.name)) for b in case.worst.explanation.sensors), None),
        "answer": answered and answered.standing and _verdict(answered.standing),
        "precedent": precedent and overview.quoted(precedent),
    }


def _answer(history: History, episode: Episode) -> Json:
    dossier, standing = history.case_of(episode), history.standing_of(episode)
    # An undoing waits for a worker as a verdict does.
    latest = [each.standing for each in (dossier.episodes if dossier else ()) if each.standing]
    return {
        "case": dossier and dossier.case.first,
        "verdict": standing and standing.verdict,
        "everywhere": bool(standing and standing.everywhere),
        "applied": all(each.applied for each in latest),
    }


def _verdict(standing: Standing) -> Json:
    by, note = printable(standing.by), printable(standing.note)
    return {"episode": standing.alarm.id, "verdict": standing.verdict, "by": by, "note": note}


def _red_lines(report: Report, sensors: list[str], episodes: list[Episode]) -> list[tuple[str, float, float]]:
    """Each sensor that has one, with its low and its high line. One that it lacks becomes null."""
    names = dict.fromkeys([*sensors, *(str(b.name) for episode in episodes for b in episode.finding.blames)])
    lows, highs, _ = report.rules_for(list(names)).tolist()
    lines = zip(map(printable, names), lows, highs, strict=True)
    return [(name, low, high) for name, low, high in lines if math.isfinite(low) or math.isfinite(high)]


def _episode(episode: Episode, asking: bool, drawn: bool) -> Json:
    finding, closeup = episode.finding, episode.closeup
    traces = (
        [_trace(closeup, name) for name in closeup.readings] if drawn and closeup and closeup.read else []
    )
    # The topics may have an episode before its scores, or after retention has taken them.
    unscored = [None, episode.began, finding.score]
    points = (episode.first, episode.last, episode.peak)
    first, last, peak = (
        unscored if point is None or episode.first is None else point.tolist() for point in points
    )
    return {
        "id": str(episode.name),
        "number": episode.number,
        "state": episode.state,
        "asking": asking,
        "severity": finding.severity,
        "reached": episode.reached,
        "summary": printable(finding.summary),
        "first": first,
        "last": last,
        "peak": peak,
        "oneSetPoint": bool(closeup and closeup.at_set_point),
        "peakExplained": bool(finding.score == episode.peak[VALUE]),
        "blames": [
            {
                "name": printable(str(b.name)),
                "side": b.side,
                "reason": b.reason,
                "value": b.value,
                "usual": b.usual,
                "expected": b.expected,
                "line": b.line,
            }
            for b in finding.blames
        ],
        "scores": _series(episode.scores, 2) if drawn and episode.first is not None else None,
        "traces": traces,
    }


def _trace(closeup: Closeup, name: str) -> Json:
    trace, expectation, expected = closeup.readings[name], closeup.expected.get(name), None
    if expectation and np.isfinite(values := expectation.trace.points[:, VALUE]).any():
        places = decimals(values, _EXPECTED_RESOLUTION)
        expected = _series(expectation.trace, places, closeup.first, expectation.shift)
    series = _series(trace, decimals(trace.points[:, VALUE], _RESOLUTION), closeup.first)
    return {"name": printable(name), "companion": name == closeup.companion, "expected": expected, **series}


def _series(trace: Trace, places: int, shift: int = 0, lift: float = 0.0) -> Json:
    """Numbers and times go as steps, which compress to almost nothing. Times are in milliseconds."""
    points = trace.points
    known = ~np.isnan(points[:, SECONDS])
    steps = np.full(len(points), np.nan)
    steps[known] = np.diff(np.round(points[known, SECONDS] * 1000), prepend=0)
    values = points[:, VALUE] + lift
    shown: list[float | str] = [*lifetime.rounded(values, places)]
    # JSON has no infinity. A missing reading becomes null.
    for row in np.flatnonzero(np.isinf(values)).tolist():
        shown[row] = str(values[row])
    return {
        "width": trace.width,
        "numbers": np.diff(points[:, NUMBER] + shift, prepend=0).astype(int).tolist(),
        "times": steps.tolist(),
        "values": shown,
    }


def _profile(regime: Hashable, learned: profile.Profile) -> Json:
    joint = [(cone, mass) for cone, mass in learned.cones.items() if len(cone) > 1]
    lone = [(cone, mass) for cone, mass in learned.cones.items() if len(cone) == 1]
    cones = [
        {
            "mass": round(mass, 4),
            "size": len(cone),
            "sensors": sorted((printable(str(name)), side) for name, side in cone)[:_CONE_SENSORS],
        }
        for cone, mass in (*joint[:_JOINT_CONES], *lone[:_LONE_CONES])
    ]
    usual = [
        (printable(str(name)), *(float(f"{end:.6g}") for end in ends))
        for name, ends in islice(learned.usual.items(), _USUAL_RANGES)
    ]
    stability = learned.stability
    return {
        "regime": None if regime is None else printable(str(regime)),
        "window": learned.window,
        "ready": learned.ready,
        "k": learned.k,
        "epsilon": learned.epsilon,
        "coneCount": len(learned.cones),
        "cones": cones,
        "dimensions": [(size, round(mass, 4)) for size, mass in learned.mass_by_dimension.items()],
        "setPoints": learned.set_points,
        "sensorCount": len(learned.usual),
        "usual": usual,
        "stability": stability
        and {
            "ks": stability.ks,
            "epsilons": stability.epsilons,
            "map": stability.instability.round(2).tolist(),
        },
    }
