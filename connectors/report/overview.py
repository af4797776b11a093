"""The fleet at a glance, as plain HTML, so that it can be read where scripts do not run."""

from __future__ import annotations

import html
import math
from collections import Counter
from collections.abc import Sequence
from datetime import UTC, datetime

import numpy as np

from stream_damex.cases import Case

from ..wording import counted, printable
from .casebook import Dossier
from .contents import Report
from .history import History
from .trace import NUMBER, VALUE, Trace, is_date

# With more than this flagged, a detector that started cold is likelier than a fleet of faults.
_SUSPECT_SHARE, _SUSPECT_RECORDS = 0.25, 25
# An asset is overdue after this many of its usual steps, and a minute at least.
_OVERDUE_STEPS, _OVERDUE_SECONDS = 10, 60
_SPARKLINE_SPANS = 64
_SPARKLINE_HEIGHT = 28
_STATES = {
    "open": "Alarm open",
    "changed": "Changed",
    "fault": "Known fault",
    "drifting": "Drifting",
    "odd": "Unlike its fleet",
    "unanswered": "Unanswered",
    "closed": "Past alarms",
    "warming": "Warming up",
    "quiet": "No alarm",
}
# What a headline says of one asset, and of several.
_NEWS = {
    "critical": ("has a critical case", "have a critical case"),
    "open": ("has an open alarm", "have an open alarm"),
    "changed": ("has changed and not come back", "have changed and not come back"),
    "fault": ("has a known fault", "have a known fault"),
    "drifting": ("is drifting", "are drifting"),
    "odd": ("is unlike its fleet", "are unlike their fleet"),
}


def text(given: str) -> str:
    return html.escape(printable(given))


def headline(report: Report) -> str:
    if not report.assets:
        return "No record has been scored yet"
    states, alone = Counter(map(report.state, report.assets.values())), len(report.assets) == 1
    fleet = next(iter(report.assets)) if alone else counted(len(report.assets), "asset")
    states["critical"] = sum(map(report.is_critical, report.assets.values()))
    if news := [(states[state], said[states[state] > 1]) for state, said in _NEWS.items() if states[state]]:
        if alone:
            return f"{fleet} {' and '.join(said for _, said in news)}"
        (count, said), *others = news
        first = f"{count:,} of {fleet} {said}"
        return "; ".join([first, *(f"{count:,} {said}" for count, said in others)])
    if earlier := states["unanswered"] + states["closed"]:
        return f"No alarm is open; {'' if alone else f'{earlier:,} of '}{fleet} had one earlier"
    return f"No alarms on {fleet}" if states["quiet"] else f"Too few records to judge {fleet}"


def facts(report: Report) -> str:
    assets = report.assets.values()
    records, flagged = sum(asset.records for asset in assets), sum(asset.flagged for asset in assets)
    facts = [
        f"{counted(records, 'record')}, {flagged:,} flagged",
        counted(sum(asset.episode_count for asset in assets), "alarm episode"),
    ]
    times = [time for asset in assets for time in asset.times if not math.isnan(time)]
    if times and is_date(min(times)) and is_date(max(times)):
        first, last = (datetime.fromtimestamp(end(times), UTC) for end in (min, max))
        until = f"{last:%H:%M}" if first.date() == last.date() else f"{last:%Y-%m-%d %H:%M}"
        facts.append(f"{first:%Y-%m-%d %H:%M} to {until} UTC")
    return "".join(f"<li>{fact}</li>" for fact in facts)


def notes(report: Report, more: Sequence[str]) -> str:
    lines = report.all_notes()
    if young := sum(report.state(asset) == "warming" for asset in report.assets.values()):
        lines.append(
            f"No alarm was possible on {counted(young, 'asset')} still warming up. "
            "A baseline from `stream-damex fit` lets an asset be judged from its first record."
        )
    assets = report.assets.values()
    flagged, ready = sum(asset.flagged for asset in assets), sum(asset.ready for asset in assets)
    if flagged > _SUSPECT_SHARE * ready > _SUSPECT_RECORDS:
        lines.append(
            f"{flagged / ready:.0%} of the records are flagged. If the fleet is not that faulty, the "
            "detector has yet to learn its normal running: start from a baseline that `stream-damex fit` has "
            "made from healthy history in all operating conditions."
        )
    return "".join(f"<li>{text(line)}</li>" for line in (*lines, *more))


def row(report: Report, asset: History, rank: int, link: str | None, heard: str, picture: str) -> str:
    """`heard` is from `last_record` or `last_heard`, and `picture` from `sparkline`."""
    state, reasons = report.state(asset), report.reasons(asset)
    lines = list(map(text, reasons))
    for dossier in asset.worst_first()[:1]:
        if dossier.worst.finding.blames and dossier.worst.brief in reasons:
            said = _about(report, asset, dossier)
            about = "".join(f'<span class="case">{text(each)}</span>' for each in said)
            lines[reasons.index(dossier.worst.brief)] += about
    why = f'<span class="why">{"".join(f"<span>{line}</span>" for line in lines)}</span>' if lines else ""
    severity = '<span class="severity">Critical</span>' * report.is_critical(asset)
    count = counted(asset.episode_count, "episode") if asset.episodes else counted(asset.records, "record")
    href = f' href="#{link}"' if link else ""
    return (
        f'<li><a id="row-{rank}" class="{state}"{href}><span class="rank">{rank}</span>'
        f'<b>{text(asset.name)}</b>{severity}<span class="state">{_STATES[state]}</span>{why}'
        f"<small>{' · '.join(filter(None, [count, heard]))}</small>{picture}</a></li>"
    )


def _about(report: Report, asset: History, dossier: Dossier) -> list[str]:
    """How often, since when and whether it grows, and then what has been written of it."""
    case, since = dossier.case, dossier.case.since
    when = f"{datetime.fromtimestamp(since, UTC):%b %d %H:%M}" if is_date(since) else ""
    goes_on = dossier.worst.state == "open" or dossier.worst in asset.changes
    if case.episodes > 1:
        lines = [f"{case.episodes:,} times{f' since {when}' * bool(when)}{', and growing' * case.growing}"]
    else:
        lines = [f"{'Since' if goes_on else 'Once, on'} {when}"] * bool(when)
    if dossier.is_often_spikes and dossier.worst.finding.blames[0].reason != "spike":
        lines[0] += ", often as spikes, which a loose probe or wire gives"
    if case.note:
        lines.append(f"{'Noted' if case.verdict else 'Back after'}: {_signed(case)}")
    elif precedent := report.precedent(dossier):
        lines.append(quoted(precedent))
    return lines


def quoted(precedent: Case) -> str:
    return printable(f"The like of it on {precedent.asset}: {_signed(precedent)}")


def _signed(case: Case) -> str:
    return f"“{case.note}”{f' ({case.by})' * bool(case.by)}"


def end_of(report: Report) -> float:
    """The time of the fleet's latest record. NaN if most had stopped by then, as separate flights do."""
    timed = [asset for asset in report.assets.values() if not math.isnan(asset.times[1])]
    newest = max((asset.times[1] for asset in timed), default=math.nan)
    stopped = sum(_overdue(asset, newest - asset.times[1]) for asset in timed)
    return newest if stopped <= len(timed) / 2 else math.nan


def last_record(asset: History, newest: float) -> str:
    """When it was last heard from by its records' times. `newest` is from `end_of`."""
    last = asset.times[1]
    if math.isnan(last):
        return ""
    if not is_date(last):
        return _heard(f"at time {last:.12g}", False)
    when, overdue = f"{datetime.fromtimestamp(last, UTC):%b %d %H:%M}", _overdue(asset, newest - last)
    return _heard(f"{when}, {_duration(newest - last)} before the end" if overdue else when, overdue)


def last_heard(asset: History, now: float) -> str:
    """When it was last heard from by the clock."""
    if math.isnan(asset.heard):
        return ""
    silence = now - asset.heard
    return _heard("just now" if silence < 15 else f"{_duration(silence)} ago", _overdue(asset, silence))


def _heard(when: str, overdue: bool) -> str:
    return f'<span class="heard{" overdue" * overdue}">last heard {when}</span>'


def _overdue(asset: History, silence: float) -> bool:
    return silence > _OVERDUE_SECONDS and not silence <= _OVERDUE_STEPS * asset.pace


def _duration(seconds: float) -> str:
    units = ("days", 86400), ("h", 3600), ("min", 60)
    unit, size = next(((unit, size) for unit, size in units if seconds >= 2 * size), ("s", 1))
    return f"{seconds / size:,.0f} {unit}"


def sparkline(asset: History, threshold: float) -> str:
    if not asset.ready:
        return ""
    trace = Trace(_SPARKLINE_SPANS, lows=False)
    trace.add(asset.scores.points)
    points = trace.points[~np.isnan(trace.points[:, VALUE])]
    scale = (_SPARKLINE_HEIGHT - 1) / max(points[:, VALUE].max(), 3 * threshold)
    xs, ys = 100 * points[:, NUMBER] / asset.records, _SPARKLINE_HEIGHT - scale * points[:, VALUE]
    line = " ".join(f"{x:.0f},{y:.0f}" for x, y in zip(xs, ys, strict=True))
    return (
        f'<svg viewBox="0 0 100 {_SPARKLINE_HEIGHT}" preserveAspectRatio="none" aria-hidden="true">'
        f'<path d="M0 {_SPARKLINE_HEIGHT - scale * threshold:.1f}h100"/><polyline points="{line}"/></svg>'
    )
