"""From flagged records to alarm episodes, each opened once and closed once."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

from ... import tuning
from ...results import Event, Explanation
from .explain import explain

if TYPE_CHECKING:
    from ..evidence.findings import Findings
    from .asset import Asset

# A record is quiet below this share of the threshold.
QUIET_SHARE = 2.0 / 3
QUIET_RECORDS = tuning.QUIET_RECORDS


class Episode:
    def __init__(self, first: int, last: int, quiet: int, peak: Explanation) -> None:
        # The asset's record numbers of the first and the latest flagged record.
        self.first, self.last = first, last
        self.quiet, self.peak = quiet, peak


def advance(asset: Asset, found: Findings, threshold: float, row: int, events: list[Event]) -> None:
    """Take in a record that is flagged or falls in an open episode, before the model learns it."""
    episode, score = asset.episode, found.score
    if episode is None:
        asset.episode = Episode(asset.records, asset.records, 0, explain(asset.engine, found))
        events.append(event("opened", asset, asset.episode, row))
        return
    if score >= threshold:
        episode.last = asset.records
        if score > episode.peak.score:
            episode.peak = explain(asset.engine, found)
    episode.quiet = 0 if score >= QUIET_SHARE * threshold else episode.quiet + 1
    if episode.quiet >= QUIET_RECORDS:
        close(asset, row, events)


def close(asset: Asset, row: int, events: list[Event]) -> None:
    if asset.episode is not None:
        events.append(event("closed", asset, asset.episode, row))
        asset.episode = None


def event(kind: Literal["opened", "new_normal", "closed"], asset: Asset, episode: Episode, row: int) -> Event:
    records = episode.last - episode.first + 1
    return Event(kind, row, asset.name, episode.first, records, episode.peak.score, episode.peak)
