"""Cases: an asset's episodes, gathered by their cones. One case is one thing wrong, however often it shows.

This works on events alone, so that a page or a notifier can keep the same cases as the detector.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from itertools import combinations
from statistics import fmean

from .results import SIDELESS, Answer, Blame, Cone, Event, Severity

# An asset keeps this many cases, and a case the sizes of this many episodes.
MOST_CASES, MOST_SIZES = 32, 12
# Three sizes rise by chance one time in six, so a trend takes this many.
FEWEST_SIZES = 4
# In a trend, the later size is the larger in this share of all pairs. That is a Kendall's tau of 0.5.
RISING_SHARE = 0.75
# A trend is worth telling once a size is this many times the first.
GROWTH = 1.25


@dataclass(frozen=True, slots=True)
class Case:
    """An asset's episodes in one cone."""

    worst: Event
    """Its worst episode. Give it to `answer` to say what the case is."""
    episodes: int
    first: int
    last: int
    """The ids of its first and latest episodes."""
    since: float
    until: float
    """The times of its first and latest events, in seconds. NaN for records that have none."""
    sizes: tuple[float, ...]
    """For its latest episodes: how far the leading sensor was from its expected value, in its own unit."""
    verdict: Answer | None = None
    """It lapses when the case returns, unless it is "fault"."""
    by: str = ""
    note: str = ""
    """Who last answered it, and what they wrote. These stay when the case returns."""
    precedent: Case | None = None
    """In a fleet, the latest case of another asset that has the same cone, and a note."""

    @property
    def asset(self) -> Hashable:
        return self.worst.asset

    @property
    def cone(self) -> Cone:
        """The (sensor, side) pairs that its worst episode blames."""
        return frozenset((blame.name, blame.side) for blame in self.worst.explanation.sensors)

    @property
    def severity(self) -> Severity:
        return self.worst.severity

    @property
    def growing(self) -> bool:
        """Whether four or more sizes rise fairly steadily, and one of the last two is a quarter above the
        first. It goes by their order, so that one odd episode neither makes a trend nor hides one."""
        sizes = [size for size in self.sizes if size]
        return (
            len(sizes) >= FEWEST_SIZES
            and fmean(later > earlier for earlier, later in combinations(sizes, 2)) >= RISING_SHARE
            and max(sizes[-2:]) > GROWTH * sizes[0]
        )

    def includes(self, event: Event) -> bool:
        """Whether the event and the worst episode have the same leading sensor, or the same cone. The asset
        does not matter.

        To share another sensor is not enough, as a long episode also names those that passed a limit by
        chance. But a critical episode of just two sensors includes either of them alone: a clogged injector
        shows in a cylinder's exhaust before it shows in its head.
        """
        own, other = self.worst.explanation.sensors, event.explanation.sensors
        if not (own and other):
            return not (own or other)
        return (
            _same(own[0], other[0])
            or (_within(own, other) and _within(other, own))
            or (_is_critical_pair(self.worst) and _within(other, own))
            or (_is_critical_pair(event) and _within(own, other))
        )


def size(event: Event) -> float:
    """How far its leading sensor is from the expected value. 0 if that says nothing, as for a stuck one."""
    for blame in event.explanation.sensors[:1]:
        distance = abs(blame.value - blame.expected)
        if math.isfinite(distance) and (blame.reason not in SIDELESS or blame.reason == "spike"):
            return distance
    return 0.0


def with_episode(cases: Iterable[Case], event: Event, since: float, until: float) -> list[Case]:
    """One asset's cases with one more episode, by its latest event and its times. Cases that it links
    merge."""
    others: list[Case] = []
    case = Case(event, 1, event.episode, event.episode, since, until, (size(event),))
    for each in cases:
        if each.includes(event):
            case = _merged(each, case)
        else:
            others.append(each)
    lapsed = replace(case, verdict="fault" if case.verdict == "fault" else None)
    return [*ranked(others)[: MOST_CASES - 1], lapsed]


def with_verdict(
    cases: Iterable[Case], event: Event, verdict: Answer | None, by: str, note: str
) -> list[Case]:
    """The same after an answer to one of their episodes."""
    return [
        replace(each, verdict=verdict, by=by, note=note) if each.includes(event) else each for each in cases
    ]


def ranked(cases: Iterable[Case]) -> list[Case]:
    """Worst first."""
    return sorted(cases, key=urgency, reverse=True)


def urgency(case: Case) -> tuple[bool, bool, bool, float]:
    """A key that is higher for a worse case: unanswered, then not yet mended, then critical, then by
    score."""
    return case.verdict is None, case.verdict == "fault", *_gravity(case.worst)


def with_precedent(case: Case, fleet: Iterable[Case]) -> Case:
    """A note says what a cone is only where the same sensor leads both cases."""
    own = case.worst.explanation.sensors[:1]
    noted = [
        each
        for each in fleet
        if each.note and each.asset != case.asset
        if any(_same(lead, other) for lead in own for other in each.worst.explanation.sensors[:1])
    ]
    latest = max(noted, key=lambda each: each.until if each.until == each.until else -math.inf, default=None)
    return replace(case, precedent=latest)


def _merged(old: Case, new: Case) -> Case:
    worst = max(old.worst, new.worst, key=_gravity)
    earlier, later = sorted((old, new), key=lambda each: each.last)
    answered = new if new.verdict or new.note else old
    # Sizes can be compared only where they are of one sensor.
    sizes = [
        value for each in (earlier, later) if _leader(each.worst) == _leader(worst) for value in each.sizes
    ]
    start = min(old, new, key=lambda each: each.first)
    return replace(
        answered,
        worst=worst,
        episodes=old.episodes + new.episodes,
        first=start.first,
        last=later.last,
        since=start.since,
        until=later.until,
        sizes=tuple(sizes[-MOST_SIZES:]),
    )


def _gravity(event: Event) -> tuple[bool, float]:
    return event.severity == "critical", event.peak_score


def _leader(event: Event) -> list[Hashable]:
    return [blame.name for blame in event.explanation.sensors[:1]]


def _is_critical_pair(event: Event) -> bool:
    return event.severity == "critical" and len(event.explanation.sensors) == 2


def _within(part: tuple[Blame, ...], whole: tuple[Blame, ...]) -> bool:
    return all(any(_same(blame, other) for other in whole) for blame in part)


def _same(one: Blame, other: Blame) -> bool:
    return one.name == other.name and (
        one.side == other.side or not SIDELESS.keys().isdisjoint((one.reason, other.reason))
    )
