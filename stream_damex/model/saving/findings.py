"""Saving and loading what an operator sees of an asset: its open episode, its cases and its verdicts."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable

from ... import cases
from ...formats import one, three, two
from ...formats.arrays import require
from ...formats.keys import load_key, save_key
from ...results import Blame, Event, Explanation
from ..alarms.asset import Verdict
from ..alarms.episodes import Episode

# A case has these as it is saved, in this order.
_OF_CASE = three.Case.__struct_fields__[4:]


def save_episode(own: Episode) -> three.Episode:
    peak, named = _save_explanation(own.peak), [save_key(name) for name in sorted(own.named, key=repr)]
    return three.Episode(
        own.first,
        own.last,
        own.quiet,
        peak,
        own.since,
        own.until,
        own.critical,
        own.told,
        named,
        own.size,
        own.stale,
    )


def load_episode(
    saved: one.Episode | two.Episode | three.Episode, peak: two.Explanation | three.Explanation
) -> Episode:
    """One of an earlier format counts as told at its peak."""
    require(all(0 <= count < 2**53 for count in (saved.first, saved.last, saved.quiet)))
    own = Episode(saved.first, saved.last, saved.quiet, _load_explanation(peak), math.nan)
    if isinstance(saved, three.Episode):
        require(0 <= saved.told < 2**53)
        own.since, own.until, own.critical, own.told = saved.since, saved.until, saved.critical, saved.told
        own.named, own.size, own.stale = frozenset(map(load_key, saved.named)), saved.size, saved.stale
    else:
        own.tell(Event("opened", -1, None, own.first, 0, own.peak.score, own.peak), own.last)
    return own


def save_case(case: cases.Case) -> three.Case:
    worst, rest = case.worst, [getattr(case, name) for name in _OF_CASE]
    return three.Case(
        worst.episode, worst.records, _save_explanation(worst.explanation), worst.severity, *rest
    )


def load_case(asset: Hashable, saved: three.Case) -> cases.Case:
    why = _load_explanation(saved.peak)
    worst = Event("closed", -1, asset, saved.episode, saved.records, why.score, why, None, saved.severity)
    return cases.Case(worst, *[getattr(saved, name) for name in _OF_CASE])


def save_verdict(own: Verdict) -> three.Verdict:
    return three.Verdict(
        save_key(own.asset), own.episode, own.answer, _save_blames(own.sensors), own.by, own.note
    )


def load_verdict(saved: two.Verdict | three.Verdict) -> Verdict:
    signed = (saved.by, saved.note) if isinstance(saved, three.Verdict) else ("", "")
    return Verdict(load_key(saved.asset), saved.episode, saved.answer, _load_blames(saved.sensors), *signed)


def _save_explanation(why: Explanation) -> three.Explanation:
    cone = [(save_key(name), side) for name, side in sorted(why.cone, key=repr)]
    return three.Explanation(
        why.score, _save_blames(why.sensors), cone, why.mass, why.s_n, why.window, why.ready
    )


def _load_explanation(saved: two.Explanation | three.Explanation) -> Explanation:
    blames, cone = _load_blames(saved.sensors), frozenset((load_key(name), side) for name, side in saved.cone)
    return Explanation(
        saved.score, blames, cone, saved.mass, saved.s_n, saved.window, getattr(saved, "ready", True)
    )


def _save_blames(blames: Iterable[Blame]) -> list[three.Blame]:
    return [
        three.Blame(save_key(b.name), b.side, b.value, b.usual, b.reason, b.expected, b.line) for b in blames
    ]


def _load_blames(saved: Iterable[two.Blame]) -> tuple[Blame, ...]:
    return tuple(
        Blame(load_key(b.name), b.side, b.value, b.usual, b.reason, b.expected, getattr(b, "line", math.nan))
        for b in saved
    )
