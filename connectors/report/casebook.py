"""An asset's episodes gathered into cases, by the detector's own rules, with the verdicts that cover them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from stream_damex import Event, Explanation
from stream_damex.cases import Case, with_episode

if TYPE_CHECKING:
    from ..kafka.messages.verdict_status import Standing
    from .history import Episode


@dataclass(frozen=True, slots=True)
class Dossier:
    """A case, with those of its episodes that are kept. Its events have the episodes' numbers for ids."""

    case: Case
    episodes: Sequence[Episode]
    """Oldest first, and never empty."""
    spikes: int
    """How many of all its episodes were spikes. Those are the lowest, and so the first to be dropped."""
    answered: Episode | None = None
    """The one with the latest verdict that has not been undone."""

    @property
    def worst(self) -> Episode:
        return next((e for e in self.episodes if e.number == self.case.worst.episode), self.episodes[-1])

    @property
    def is_often_spikes(self) -> bool:
        """Over a third of the time. A loose probe's other episodes go by their jump, or by a red line."""
        return 3 * self.spikes > self.case.episodes + 1

    def standing_of(self, episode: Episode) -> Standing | None:
        """A verdict covers the episodes that had opened when it was given, and "fault" all that follow."""
        if not (self.answered and (standing := self.answered.standing)):
            return None
        had_opened = episode.number <= self.answered.number or episode.written <= standing.time
        return standing if had_opened or standing.verdict == "fault" else None


def with_episodes(dossiers: list[Dossier], asset: str, episodes: Iterable[Episode]) -> list[Dossier]:
    """O(cases) for each episode."""
    for episode in episodes:
        found = episode.finding
        why = Explanation(episode.height, tuple(found.blames), frozenset(), 0.0, 0.0, 0, True)
        event = Event("closed", -1, asset, episode.number, 0, why.score, why, None, found.severity)
        until = episode.began if math.isnan(found.seconds) else found.seconds
        *others, case = with_episode([each.case for each in dossiers], event, episode.began, until)
        linked = [each for each in dossiers if each.case.includes(event)]
        spikes = sum(each.spikes for each in linked) + sum(b.reason == "spike" for b in found.blames[:1])
        by_first = {each.case.first: each for each in dossiers}
        members = sorted([*(e for each in linked for e in each.episodes), episode], key=lambda e: e.number)
        dossiers = [*(by_first[other.first] for other in others), Dossier(case, members, spikes)]
    return dossiers


def without(dossiers: Iterable[Dossier], dropped: set[Episode]) -> list[Dossier]:
    """Their cases go on counting the dropped episodes, for as long as they have one to show."""
    left = (replace(each, episodes=[e for e in each.episodes if e not in dropped]) for each in dossiers)
    return [each for each in left if each.episodes]


def with_standing(dossier: Dossier) -> Dossier:
    given = [(e.standing, e) for e in dossier.episodes if e.standing and e.standing.verdict]
    if not given:
        return dossier
    latest, answered = max(given, key=lambda pair: pair[0].request)
    dossier = replace(dossier, answered=answered)
    verdict = latest.verdict if dossier.standing_of(dossier.episodes[-1]) else None
    return replace(dossier, case=replace(dossier.case, verdict=verdict, by=latest.by, note=latest.note))


def noted_case(standing: Standing) -> Case:
    """A verdict with a note, as a precedent for other assets. It outlives the episode's own messages."""
    [case] = with_episode([], standing.alarm.to_event(), standing.time, standing.time)
    return replace(case, verdict=standing.verdict, by=standing.by, note=standing.note)
