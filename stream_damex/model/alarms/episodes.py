"""From flagged records to alarm episodes. Each is opened once and closed once, and updated when it
worsens."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import TYPE_CHECKING

from ... import cases, tuning
from ...results import SIDELESS, Blame, Event, Explanation, Kind, Severity
from ..evidence.checks import Check
from ..kernels import algebra
from .explain import MOST_BLAMED, blames, explain

if TYPE_CHECKING:
    from ...cases import Case
    from ..evidence.assessment import Assessment
    from .asset import Asset

# A record is quiet below this share of the threshold.
QUIET_SHARE = 2.0 / 3
# A sensor is said to spike from this many spikes in a row.
SPIKES = 2
# It is said to oscillate if its average excess is under this share of its largest.
CENTRED = 0.125
# An episode is critical from this score, which is three times a limit, unless it is the probe that has
# failed.
CRITICAL_SCORE = 3 * tuning.PIVOT
# An episode is clearly worse when its leading sensor is this many times as far off as when it was last told.
WORSE = 2.0
# A record replaces the peak if it has this share of its score, and a reading that is further off by that
# share.
NEAR_PEAK, FURTHER = 0.75, 0.02
# Updates are at least this many records apart, unless the episode has become critical.
UPDATE_GAP = 10
QUIET_RECORDS = tuning.QUIET_RECORDS


class Episode:
    def __init__(self, first: int, last: int, quiet: int, peak: Explanation, since: float) -> None:
        # The asset's record numbers of the first and the latest flagged record, and their times.
        self.first, self.last, self.since, self.until = first, last, since, since
        # The peak also names the sensors that passed a limit at other times.
        self.quiet, self.peak = quiet, peak
        self.critical = False
        # As of its last event: the record number, the sensors named, and the size. Whether the peak is newer.
        self.told, self.named, self.size, self.stale = first, frozenset[Hashable](), 0.0, False

    def goes_further(self, asset: Asset, found: Assessment) -> bool:
        """Whether the leading sensor is plainly beyond its reading at the peak. Scores level off, so that of
        a runaway may be highest long before its reading is."""
        if not self.peak.sensors or found.score < NEAR_PEAK * self.peak.score:
            return False
        lead = self.peak.sensors[0]
        slot = asset.engine.slots.get(lead.name)
        if slot is None or lead.reason != "extreme":
            return False
        beyond = (found.raw[algebra.index(slot)] - lead.value) * (1 if lead.side == "high" else -1)
        return beyond > FURTHER * abs(lead.value - lead.expected)

    def take(self, asset: Asset, found: Assessment) -> None:
        """A record that is the new peak, or in which another sensor passes a limit."""
        if found.score > self.peak.score or self.goes_further(asset, found):
            peak, others = explain(asset, found), [b for b in self.peak.sensors if _is_in_alarm(asset, b)]
            peak = replace(peak, score=max(peak.score, self.peak.score))
        else:
            peak, others = self.peak, [each.blame for each in blames(asset, found) if each.share >= 1]
        sensors = {blame.name: blame for blame in peak.sensors}
        for blame in others:
            if blame.name not in sensors or blame.reason == "red_line" != sensors[blame.name].reason:
                sensors[blame.name] = blame
        self.peak = replace(peak, sensors=tuple(sensors.values())[:MOST_BLAMED])
        self.stale = True

    def tell(self, told: Event, records: int) -> Event:
        self.told, self.size, self.stale = records, cases.size(told), False
        self.named |= _names(told.explanation)
        self.critical = told.severity == "critical"
        return told


def _names(why: Explanation) -> set[Hashable]:
    """The sensors that it blames, and for each that is past a red line, a pair that says so."""
    names: set[Hashable] = {blame.name for blame in why.sensors}
    return names | {(blame.name, blame.reason) for blame in why.sensors if blame.reason == "red_line"}


def _is_in_alarm(asset: Asset, blame: Blame) -> bool:
    """Whether the sensor has raised the present alarm, or a part of it."""
    slot = asset.engine.slots.get(blame.name)
    return blame.reason == "red_line" or (slot is not None and asset.gate.peak[algebra.index(slot)] != 0)


def _in_hindsight(asset: Asset, why: Explanation) -> Explanation:
    """What no single record shows. A sensor that keeps leaping away and straight back has a bad probe or
    wire, and one that swings widely but is hardly off on average oscillates."""
    slot = asset.engine.slots.get(why.sensors[0].name) if why.sensors else None
    if slot is None or why.sensors[0].reason in (*SIDELESS, "red_line"):
        return why
    gate, j = asset.gate, algebra.index(slot)
    swing = gate.cell(Check.SWING, j)
    swings = gate.highest[swing] * asset.engine.limits.inverse[swing] >= 1
    if gate.spikes[j] >= SPIKES:
        return replace(why, sensors=(replace(why.sensors[0], reason="spike"), *why.sensors[1:]))
    if swings and abs(gate.excess[j]) < CENTRED * abs(gate.peak[j]):
        return replace(why, sensors=(replace(why.sensors[0], reason="oscillation"), *why.sensors[1:]))
    return why


def advance(asset: Asset, found: Assessment, threshold: float, row: int, events: list[Event]) -> None:
    """Take in a record that is flagged or falls in an open episode, before the model learns it."""
    episode, score = asset.episode, found.score
    if episode is None:
        episode = asset.episode = Episode(asset.records, asset.records, 0, explain(asset, found), found.time)
        events.append(episode.tell(event("opened", asset, episode, row), asset.records))
        return
    flagged = found.crossings > 0 or (found.ready and score >= threshold)
    if flagged:
        episode.last, episode.until = asset.records, found.time
        episode.stale |= score >= CRITICAL_SCORE and not episode.critical
        worse = score > episode.peak.score or episode.goes_further(asset, found)
        if worse or asset.gate.has_newcomer(found) or _crosses_anew(asset, found):
            episode.take(asset, found)
    if episode.stale:
        _update(asset, episode, row, events)
    episode.quiet = 0 if flagged or (found.ready and score >= QUIET_SHARE * threshold) else episode.quiet + 1
    if episode.quiet >= QUIET_RECORDS:
        close(asset, row, events)


def _crosses_anew(asset: Asset, found: Assessment) -> bool:
    """Whether a sensor is past a red line, which the episode has not told."""
    for j in range(found.sensors if found.crossings else 0):
        if found.crossing(j) != 0 and (asset.engine.names[j], "red_line") not in asset.episode.named:
            return True
    return False


def _update(asset: Asset, episode: Episode, row: int, events: list[Event]) -> None:
    due = asset.records - episode.told >= UPDATE_GAP
    if due or (episode.peak.score > tuning.HIGHEST_SCORE and not episode.critical):
        now = event("updated", asset, episode, row)
        joined = not episode.named >= _names(now.explanation)
        if (
            joined
            or cases.size(now) > WORSE * episode.size
            or (now.severity == "critical") > episode.critical
        ):
            events.append(episode.tell(now, asset.records))
        episode.stale = False


def close(asset: Asset, row: int, events: list[Event]) -> None:
    if asset.episode is not None:
        events.append(event("closed", asset, asset.episode, row))
        asset.cases, asset.episode = all_cases(asset), None


def all_cases(asset: Asset) -> list[Case]:
    """With the open episode, and what has been said of it."""
    episode = asset.episode
    if episode is None:
        return asset.cases
    latest = event("closed", asset, episode, -1)
    found = cases.with_episode(asset.cases, latest, episode.since, episode.until)
    for said in asset.verdicts:
        if said.episode == episode.first:
            found = cases.with_verdict(found, latest, said.answer, said.by, said.note)
    return found


def event(kind: Kind, asset: Asset, episode: Episode, row: int) -> Event:
    why, records = _in_hindsight(asset, episode.peak), episode.last - episode.first + 1
    return Event(
        kind, row, asset.name, episode.first, records, why.score, why, None, _severity(asset, episode, why)
    )


def _severity(asset: Asset, episode: Episode, why: Explanation) -> Severity:
    """It never falls. What lasts only a record or two cannot be told from a spike, so it is not critical."""
    reasons = [blame.reason for blame in why.sensors]
    slots = [asset.engine.slots.get(blame.name) for blame in why.sensors[:1]]
    spiked = [slot for slot in slots if slot is not None and asset.gate.spikes[algebra.index(slot)] > 0]
    lasts = episode.last - episode.first >= tuning.LONGEST_SPIKE and not spiked
    grave = why.score >= CRITICAL_SCORE and lasts and SIDELESS.keys().isdisjoint(reasons[:1])
    return "critical" if episode.critical or grave or "red_line" in reasons else "warning"
