"""What the page shows of a fleet, gathered in two passes: its events and scores, and then its readings."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stream_damex import Fleet, profile
from stream_damex.cases import Case, with_precedent
from stream_damex.sensor_rules import SensorRules

from ..records import Records
from ..wording import matching_no_sensor, not_in_baseline
from .casebook import Dossier
from .closeup import Closeup
from .drift import Drift, drift_of
from .expectation import Models
from .history import Episode, Finding, History, Positions, Urgency
from .peers import Standing, compare
from .replay import Replay
from .trace import SECONDS, VALUE, Points
from .trend import MOST_SENSORS, Trend

DETAILED_ASSETS = 300
"""The highest in rank get charts. With more, each one's share of the page would be too small."""
# More than this many sets of traces would not fit in the page.
_TRACED_EPISODES = 3000
# Scoring this many again takes a second or two. Scoring all again would double the time of a large report.
_REPLAYED_RECORDS = 75_000
# The live page must not grow with a producer that makes up names.
_MOST_STRANGERS = 1000
# Users write rates such as 0.001 and 0.0005. Where several fit the flags, the first is the likeliest.
_USUAL_RATES = [step / 10**power for step in (1, 5, 2) for power in range(1, 10)]

# What is no case ranks as the mildest case of its kind.
_ODD, _GOES_ON = Urgency(unanswered=True, returns=True), Urgency(unanswered=True, goes_on=True)
_UNTOLD_CHANGE = "a lasting change was taken as normal, and has no episode here: see the trends"


class Report:
    def __init__(self, source: str, alarm_rate: float, fleet: Fleet | None = None) -> None:
        """`fleet` has the baseline, the red lines and the context."""
        self.source, self._rules = source, SensorRules(None, None)
        self._in_baseline: set[str] = set()
        if fleet is not None:
            start = profile.starting_points(fleet)[None]
            self._rules = SensorRules(start.red_lines, start.context)
            self._in_baseline = set(map(str, profile.starting_sensors(fleet)))
        self._strangers: set[str] = set()
        """Sensors that were read, and that the baseline lacks."""
        self._unmatched = list(map(str, self._rules.unmatched(())))
        """The entries of the red lines and the context that no sensor has fitted."""
        self.noted: dict[Hashable, Case] = {}
        """The fleet's cases that have a note."""
        self.assets: dict[str, History] = {}
        self.trends: dict[str, Trend] = {}
        self.standings: dict[str, Standing] = {}
        self._drifts: dict[str, Drift | None] = {}
        self.notes: list[str] = []
        """What the reader of the page should know about what it lacks."""
        self._given_threshold = -math.log10(alarm_rate)
        self._highest_unflagged, self._lowest_flagged = -math.inf, math.inf
        self._fleet: Fleet | None = None
        self._keys: dict[Hashable, Hashable] = {}
        self._watched: dict[str, list[Episode]] = {}

    def history(self, asset: str) -> History:
        if asset not in self.assets:
            self.assets[asset] = History(asset)
        return self.assets[asset]

    def add_scores(
        self,
        assets: Sequence[str],
        positions: Positions,
        seconds: Points,
        scores: Points,
        flagged: NDArray[np.bool_],
        ready: NDArray[np.bool_],
        attention: NDArray[np.bool_],
    ) -> None:
        self._highest_unflagged = scores[ready & ~flagged].max(initial=self._highest_unflagged)
        self._lowest_flagged = scores[flagged].min(initial=self._lowest_flagged)
        columns: list[NDArray[Any]] = [positions, seconds, scores, flagged, ready, attention]
        for asset, rows in rows_by_asset(assets):
            self.history(asset).add_scores(*(column[rows] for column in columns))

    def add_trend(self, asset: str, records: Records, rows: NDArray[np.intp]) -> None:
        if asset not in self.trends:
            self.trends[asset] = Trend()
        trend = self.trends[asset]
        trend.group, known = records.groups[rows[-1]] if records.groups else None, len(trend.sensors)
        trend.add(records.seconds[rows], records.sensors, records.values[rows])
        if len(trend.sensors) > known:
            self._check_sensors(records.sensors if len(trend.sensors) == MOST_SENSORS else trend.sensors)

    def _check_sensors(self, sensors: Sequence[str]) -> None:
        if self._in_baseline and len(self._strangers) < _MOST_STRANGERS:
            self._strangers |= set(sensors) - self._in_baseline
        if self._unmatched:
            unmatched = set(map(str, self._rules.unmatched(tuple(sensors))))
            self._unmatched = [entry for entry in self._unmatched if entry in unmatched]

    def end_scores(self, fleet: Fleet | None) -> None:
        """End the first pass, and choose the episodes whose readings the second is to keep."""
        self.assets = {name: history for name, history in self.assets.items() if history.records}
        if fleet is not None:
            self._fleet, self._keys = fleet, profile.keys_by_asset(fleet)
            self.add_peaks(fleet)
        detailed = [history for history in self.ranked()[:DETAILED_ASSETS] if history.episodes]
        for history in detailed:
            episodes = history.by_importance()[: _TRACED_EPISODES // len(detailed)]
            self._watched[history.name] = [e for e in episodes if e.finding.blames and e.first is not None]
            for episode in self._watched[history.name]:
                episode.closeup = Closeup(episode.finding.blames, self.models(history.name)[1])

    def add_peaks(self, fleet: Fleet) -> None:
        """An open episode may have peaked since its last update, and only its model knows how."""
        for event in (event for key in fleet for event in fleet.open_episodes(key)):
            history = self.assets.get(str(event.asset))
            # A snapshot may be of an older episode, hence the test of its score.
            if history and (episode := history.open_episode) and event.peak_score == episode.peak[VALUE]:
                history.revise(episode, Finding.of(event, float(episode.last[SECONDS])))

    def last_peaks(self) -> dict[Hashable, int]:
        """By key in the fleet, the position of the last peak whose readings are to be kept. It has only the
        highest in rank, until they have `_REPLAYED_RECORDS` between them."""
        records = Counter[Hashable]()
        for name, history in self.assets.items():
            records[self._keys.get(name, name)] += history.records
        peaks: dict[Hashable, int] = {}
        room = _REPLAYED_RECORDS
        for name, episodes in self._watched.items():
            key = self._keys.get(name, name)
            if episodes and (key in peaks or room > 0):
                room -= records.pop(key, 0)
                peaks[key] = max(peaks.get(key, 0), *(episode.peak_at for episode in episodes))
        return peaks

    def add_readings(
        self, records: Records, assets: Sequence[str], positions: Positions, replay: Replay | None = None
    ) -> None:
        """For an asset that is not replayed, the expected readings are those of its latest models."""
        stretches = []
        for asset, rows in rows_by_asset(assets):
            if asset in self.assets:
                self.add_trend(asset, records, rows)
            own = positions[rows]
            for episode in self._watched.get(asset, ()):
                shown = rows[own.searchsorted(episode.shown[0]) : own.searchsorted(episode.shown[1], "right")]
                if len(shown) and episode.closeup:
                    stretches.append((episode, episode.closeup, asset, shown))
        for episode, closeup, asset, shown in sorted(stretches, key=lambda stretch: stretch[0].peak_at):
            key, models = self.models(asset)
            if replay and key in replay.needed:
                models = replay.models(key, episode.peak_at)
            closeup.add(records.take(shown), models)
            episode.take_closeup(closeup, episode.last_shown)

    def end_readings(self) -> None:
        self.standings = compare(self.trends, self.context)
        for name in self.trends:
            self.find_drift(name)

    def find_drift(self, name: str) -> None:
        if name in self.trends:
            self._drifts[name] = drift_of(self.trends[name], self.context)

    def forget(self, name: str) -> None:
        for table in self.assets, self.trends, self._drifts:
            table.pop(name, None)

    def drift(self, asset: History) -> Drift | None:
        """None if a verdict has dealt with the drifting sensor."""
        if drift := self._drifts.get(asset.name):
            for case in (dossier.case for dossier in asset.cases):
                is_dealt_with = case.verdict == "fault" or (case.verdict and case.until >= drift.since)
                if is_dealt_with and any(str(name) == drift.sensor for name, _ in case.cone):
                    return None
        return drift

    def rules_for(self, sensors: Sequence[str]) -> Points:
        """`SensorRules.table`. That keeps each table, and a fleet may have any number of sets of sensors."""
        return np.hstack([np.empty((3, 0)), *(self._rules.table((name,)) for name in sensors)])

    def context(self, sensors: Sequence[str]) -> NDArray[np.bool_]:
        """Which of them only help to predict the others, and are never named."""
        return np.asarray(self.rules_for(sensors)[2] > 0)

    def precedent(self, dossier: Dossier) -> Case | None:
        """The latest case with a note that another asset had in the same cone."""
        if not self.noted:
            return None
        # A history's name may say its partition too.
        case, alarm = dossier.case, dossier.worst.finding.alarm
        own = replace(case, worst=replace(case.worst, asset=alarm.asset)) if alarm else case
        return with_precedent(own, self.noted.values()).precedent

    def is_critical(self, asset: History) -> bool:
        """Whether it has a critical case that nobody has answered."""
        return any(not each.case.verdict and each.case.severity == "critical" for each in asset.cases)

    def state(self, asset: History) -> str:
        if asset.open_episode:
            return "open"
        if asset.changed:
            return "changed"
        verdicts = {dossier.case.verdict for dossier in asset.cases}
        if "fault" in verdicts and not self.is_critical(asset):
            return "fault"
        if self.drift(asset) and not self.is_critical(asset):
            return "drifting"
        if self._is_odd(asset) and not self.is_critical(asset):
            return "odd"
        if None in verdicts:
            return "unanswered"
        return "closed" if asset.flagged or asset.episodes else "quiet" if asset.ready else "warming"

    def _is_odd(self, asset: History) -> bool:
        return asset.name in self.standings and bool(self.standings[asset.name].odd)

    def reasons(self, asset: History) -> list[str]:
        """Its worst case, and whatever else gives it its state or rank, in a sentence each."""
        state, cases = self.state(asset), asset.worst_first()
        reasons = [dossier.worst.brief for dossier in cases[:1]]
        if state == "fault":
            word, behind = "Known fault", [each.worst for each in cases if each.case.verdict == "fault"]
        elif asset.open_episode:
            word, behind = "Open", [asset.open_episode]
        else:
            word, behind = "Changed", asset.changes
        if behind and not any(episode in cases[0].episodes for episode in behind):
            reasons.append(f"{word}: {behind[0].brief}")
        if state == "changed" and not asset.changes:
            reasons.append(_UNTOLD_CHANGE)
        if drift := self.drift(asset):
            is_second = cases and _comes_before(cases[0], drift)
            reasons.insert(1 if is_second else 0, drift.sentence)
        if self._is_odd(asset):
            standing = self.standings[asset.name]
            if not drift or drift.sensor != standing.sensors[standing.odd[0]]:
                reasons.insert(0 if self._urgency(asset) == _ODD else len(reasons), standing.sentence)
        return reasons

    def ranked(self) -> list[History]:
        """By the worst case, and then by recent flags. Names settle ties."""
        by_name = sorted(self.assets.values(), key=lambda asset: asset.name)
        return sorted(by_name, key=lambda a: (self._urgency(a), a.concern, bool(a.ready)), reverse=True)

    def _urgency(self, asset: History) -> Urgency:
        found = list(map(asset.urgency, asset.cases))
        found += [_ODD] * self._is_odd(asset) + [_GOES_ON] * bool(asset.changed or self.drift(asset))
        return max(found, default=Urgency())

    def models(self, asset: str) -> tuple[Hashable, Models]:
        """The asset's key in the fleet, and its detectors by regime. It has none if the source has none."""
        if self._fleet is None or asset not in self._keys:
            return asset, {}
        return self._keys[asset], self._fleet.detectors(self._keys[asset])

    @property
    def threshold(self) -> float:
        """Scores that were written earlier do not say their threshold, but their flags bound it."""
        below, above = self._highest_unflagged, self._lowest_flagged
        if below >= above:
            return float(above)
        levels = self._given_threshold, *(-math.log10(rate) for rate in _USUAL_RATES)
        fitting = (level for level in levels if below < level <= above)
        return float(next(fitting, above if math.isfinite(above) else math.floor(max(below, 0)) + 1))

    def all_notes(self) -> list[str]:
        notes = list(self.notes)
        if self._strangers:
            notes.append(f"Some sensors are {not_in_baseline(sorted(self._strangers))}.")
        if self._unmatched and self.trends:
            notes.append(f"Some entries are {matching_no_sensor(self._unmatched)}.")
        if self.threshold == self._given_threshold:
            return notes
        if self._highest_unflagged >= self._lowest_flagged:
            return [*notes, "The alarm rate changed along the way. The threshold drawn is its lowest."]
        return [*notes, "The threshold is inferred from which records were flagged."]


def _comes_before(dossier: Dossier, drift: Drift) -> bool:
    """A drift has held for several runs, so it says more than a past warning about another sensor."""
    case, leaders = dossier.case, [str(blame.name) for blame in dossier.worst.finding.blames[:1]]
    is_pressing = case.severity == "critical" or dossier.episodes[-1].state == "open"
    return not case.verdict and (is_pressing or drift.sensor in leaders)


def rows_by_asset(assets: Sequence[str]) -> Iterator[tuple[str, NDArray[np.intp]]]:
    codes = {asset: code for code, asset in enumerate(dict.fromkeys(assets))}
    coded = np.fromiter(map(codes.__getitem__, assets), np.intp, len(assets))
    ends = np.cumsum(np.bincount(coded))
    return zip(codes, np.split(np.argsort(coded, kind="stable"), ends), strict=False)
