"""The window with all that follows from it, and the refit of what does not."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ... import stability, tuning
from ...cones import count_cones
from ...ranks import Floats
from ...settings import Settings
from . import conditions, fitting, margins, pairing
from .conditions import Conditions
from .extremes import Extremes
from .margins import Margins
from .pairing import Pairing
from .relations import Relations
from .tails import Tails
from .window import Window

# Relations are fitted on about this many rows of the window.
_SAMPLE = 1024
# Until the first refit.
_FIRST_K, _FIRST_EPSILON = 4, 0.1


@dataclass(frozen=True, slots=True, eq=False)
class Choices:
    """What a refit decides, and merges keep."""

    k: int
    epsilon: float
    conditions: Conditions
    pairing: Pairing
    due: int
    """The next refit comes when so many rows have entered the window."""
    anchor: Relations | None
    """The relations of the first full window, which do not follow wear."""


@dataclass(frozen=True, eq=False)
class Reference:
    """Each change gives a new one. Assets that start from a baseline share one until their first merge."""

    settings: Settings
    window: Window
    choices: Choices
    margins: Margins
    relations: Relations
    tails: Tails

    @classmethod
    def empty(cls, settings: Settings) -> Reference:
        due = min(tuning.WARM_UP, settings.window_size // 2)
        k, epsilon = settings.k or _FIRST_K, settings.epsilon or _FIRST_EPSILON
        choices = Choices(k, epsilon, Conditions(np.empty((0, 0))), pairing.NONE, due, None)
        return cls.of(settings, Window.empty(settings.window_size), choices)

    @classmethod
    def of(cls, settings: Settings, window: Window, choices: Choices) -> Reference:
        """O(d n)."""
        sample = window.rows(_SAMPLE)
        return cls._fitted(settings, window, choices, sample, Margins(window, sample))

    @classmethod
    def _fitted(
        cls, settings: Settings, window: Window, choices: Choices, sample: Floats, found: Margins
    ) -> Reference:
        relations = fitting.fit(sample, found, choices.conditions, choices.pairing, found.row("precision"))
        tails = Tails(window, found, settings, choices.k, choices.epsilon)
        return cls(settings, window, choices, found, relations, tails)

    def shared(self) -> Reference:
        """For one more model."""
        self.window.shared = True
        return self

    def merged(self, rows: Floats) -> Reference:
        """Unless it is shared, this one is then behind its window."""
        window = self.window.merged(rows)
        if window.entered >= self.choices.due:
            return self.refitted(window, keep_current=True)
        return Reference.of(self.settings, window, self.choices)

    def widened(self, more: int) -> Reference:
        """With more sensors. Conditions and the anchor knew nothing of them, and wait for the next refit."""
        blank = Conditions(np.empty((0, len(self.window.origin) + more)))
        window = self.window.widened(more)
        known = self.choices.conditions
        if len(known.centres):
            blank = replace(known, centres=np.pad(known.centres, ((0, 0), (0, more)), constant_values=np.nan))
        choices = replace(
            self.choices, conditions=blank, pairing=self.choices.pairing.widened(more), anchor=None
        )
        return Reference.of(self.settings, window, choices)

    def anchored(self, anchor: Relations | None) -> Reference:
        return replace(self, choices=replace(self.choices, anchor=anchor))

    def put_off(self) -> Reference:
        """With the next refit when an eighth of the window is new."""
        due = self.window.entered + min(self.window.size, self.window.limit // 8)
        return replace(self, choices=replace(self.choices, due=due))

    def without(self, sensors: Sequence[int], since: int) -> Reference:
        return Reference.of(self.settings, self.window.without(list(sensors), since), self.choices)

    def refitted(self, window: Window, *, keep_current: bool) -> Reference:
        """Find the window's conditions, and choose k and epsilon. The next is due when all of it is new."""
        if not window.size:
            return self
        settings, sample, anchor = self.settings, window.rows(_SAMPLE), self.choices.anchor
        own = Margins(window, sample)
        found = (
            conditions.find(sample, own, window.size) if settings.find_regimes else self.choices.conditions
        )
        chosen, partners = self.stability(window, keep_current), pairing.find(sample, own)
        if anchor is None and window.size == window.limit:
            # A counter leaves any reference behind, and that is no wear.
            anchor = fitting.fit(
                sample, own, found, partners, own.row("precision") * ~margins.counters(sample)
            )
        # Wear shows sooner against many models, so the anchor has them in any case.
        if len(found.centres) and not found.set_points and not fitting.worth_it(sample, own, found, partners):
            found = Conditions(found.centres[:0])
        due = window.entered + window.size
        if window.entered < 2 * window.limit:
            due = min(due, window.limit) if window.size < window.limit else window.entered + window.limit // 2
        choices = Choices(chosen.k, chosen.epsilon, found, partners, due, anchor)
        return Reference._fitted(settings, window, choices, sample, own)

    def stability(self, window: Window, keep_current: bool) -> stability.Stability:
        settings, size = self.settings, window.size
        # The more sensors, the more rows are extreme in one of them by chance.
        k_max = size / tuning.TAIL_RANK / math.sqrt(len(window.origin)) if settings.shrink_k else None
        # Scoring compares cones without a search, so all their members must be in a tail.
        lowest = tuning.TAIL_RANK if settings.smooth_mass else stability.LOWEST_MEMBER_RANK
        k = settings.k or stability.k_grid(size, k_max)[-1]
        members = Extremes(window, settings.both_tails, size / k).members(lowest)
        current = (self.choices.k, self.choices.epsilon) if keep_current else None
        return stability.choose(
            members, size, k=settings.k, epsilon=settings.epsilon, k_max=k_max, current=current, lowest=lowest
        )

    def cones(self) -> dict[tuple[int, ...], int]:
        """How many extreme rows each cone has, by its columns, most first. O(d n)."""
        k, epsilon, stride = self.choices.k, self.choices.epsilon, 2 - self.settings.both_tails
        size = self.window.size
        V = Extremes(self.window, self.settings.both_tails, size / k).members(0).dense()
        counts = count_cones(V, size, k, epsilon)
        cones = {tuple(sorted(stride * column for column in cone)): count for cone, count in counts.items()}
        return dict(sorted(cones.items(), key=lambda item: (-item[1], item[0])))
