"""What an operator has said of episodes, and which records are the like of them."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING, get_args

from ... import cases, tuning
from ...results import SIDELESS, Answer, Blame, Event
from . import changes, episodes
from .asset import Verdict
from .explain import Named, blames

if TYPE_CHECKING:
    from ..evidence.assessment import Assessment
    from .asset import Asset

# A verdict of "normal" covers a deviation up to this many times as large, and so many standard deviations
# more.
_LARGER, _NOISE = 1 + 2 * tuning.SLACK, 4.0


def apply(asset: Asset, found: Assessment, shared: list[Verdict]) -> None:
    """Take the alarm out of a record that scores high, if its like has been said to be normal."""
    # Of the sensors that are named after the first, only those past a limit are more than chance.
    named = [each for place, each in enumerate(blames(asset, found)) if not place or each.share >= 1]
    # The latest word counts, and an asset's own before the fleet's.
    for verdict in reversed((*shared, *asset.verdicts) if named else ()):
        said = verdict.sensors
        if verdict.answer == "fault" and found.held >= 1:
            if any(_alike(each.blame, other) for each in named for other in said[:1]):
                return
        elif verdict.answer == "normal" and all(any(_covers(b, each) for b in said) for each in named):
            found.normal, found.score = True, 1 - 1 / found.score
            return


def answer(asset: Asset, event: Event, given: Answer | None, by: str = "", note: str = "") -> list[Event]:
    """Put the verdict in place of any earlier one on this episode. It covers the episode's whole case.
    Returns the events that it causes."""
    if given not in (None, *get_args(Answer)):
        raise ValueError(f"a verdict is 'normal', 'fault', 'repaired' or None, not {given!r}")
    if not (isinstance(by, str) and isinstance(note, str)):
        raise ValueError(f"the name and the note of a verdict must be text, not {by!r:.40} and {note!r:.40}")
    event = at_its_peak(asset, event)
    new = (
        []
        if given is None
        else [Verdict(asset.name, event.episode, given, tuple(event.explanation.sensors), by, note)]
    )
    old = [verdict for verdict in asset.verdicts if verdict.episode == event.episode]
    if [(v.answer, v.by, v.note) for v in old] == [(v.answer, v.by, v.note) for v in new]:
        return []
    asset.verdicts = [verdict for verdict in asset.verdicts if verdict.episode != event.episode] + new
    asset.cases = cases.with_verdict(asset.cases, event, given, by, note)
    asset.engine.revision += 1
    leaders = [blame.name for blame in event.explanation.sensors[:1]]
    for change in list(asset.changes):
        led = change.sensor >= 0 and change.engine.names[change.sensor] in leaders
        if change.episode == event.episode or (led and change.episode >= 0):
            if given in ("fault", "repaired"):
                changes.unlearn(asset, change)
                changes.end(asset, change, asset.recent)
            else:
                changes.answer(asset, change, given == "normal")

    events: list[Event] = []
    if given in ("normal", "repaired"):
        if asset.episode is not None and asset.episode.first == event.episode:
            episodes.close(asset, -1, events)
            if given == "repaired":
                asset.gate.clear(asset.recent)
        for slot in [asset.engine.slots.get(blame.name) for blame in event.explanation.sensors]:
            if slot is not None and slot < asset.gate.sensors:
                asset.gate.row("watch")[slot] = 0
    changes.mark(asset)
    return events


def at_its_peak(asset: Asset, event: Event) -> Event:
    """An episode that is still open may have grown since the event."""
    episode = asset.episode
    return replace(event, explanation=episode.peak) if episode and episode.first == event.episode else event


def shared_after(shared: list[Verdict], event: Event, normal: bool) -> list[Verdict]:
    """The verdicts for every asset, with one on this episode or without."""
    others = [
        verdict for verdict in shared if (verdict.asset, verdict.episode) != (event.asset, event.episode)
    ]
    return others + [Verdict(event.asset, event.episode, "normal", tuple(event.explanation.sensors))] * normal


def _alike(blame: Blame, other: Blame) -> bool:
    kind = SIDELESS.get(blame.reason)
    return (
        blame.name == other.name
        and kind == SIDELESS.get(other.reason)
        and (bool(kind) or blame.side == other.side)
    )


def _covers(other: Blame, named: Named) -> bool:
    """Alike and no larger, give or take the noise of two readings."""
    blame = named.blame
    if not _alike(blame, other) or blame.reason in SIDELESS:
        return _alike(blame, other)
    expected = other.expected if math.isfinite(other.expected) else sum(other.usual) / 2
    largest = _LARGER * abs(other.value - expected) + _NOISE * named.spread
    return not abs(blame.value - blame.expected) > largest
