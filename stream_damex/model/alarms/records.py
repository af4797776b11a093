"""What an asset remembers of its alarms."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ...results import Answer, Blame, Event, Explanation

if TYPE_CHECKING:
    from ..engine import Engine
    from ..judgement.peaks import Peaks
    from ..reference.relations import Relations


@dataclass(slots=True, eq=False)
class Change:
    """A fault that became the new normal, with what it takes to see it end and to forget it."""

    engine: Engine
    episode: int
    """The id of its episode, or -1 if it had none."""
    check: int
    sensors: list[int]
    """The slots of those to blame. It showed most in that check of the first."""
    size: float
    """How far it went there, by the former relations."""
    relations: Relations
    anchor: Relations | None
    peaks: Peaks
    """All three as they were before it."""
    raised: NDArray[np.bool_]
    """The checks whose limits it passed."""
    since: int
    """How many rows had entered the window before it."""
    lasting: bool
    """Whether it stays learned when it ends: it moved too much of the asset, or was too much of its life."""
    answered: bool = False
    quiet: int = 0
    """For how many records its readings have been back."""


@dataclass(frozen=True, slots=True)
class Verdict:
    asset: Hashable
    episode: int
    answer: Answer
    sensors: tuple[Blame, ...]

    def event(self) -> Event:
        """As much of an event of its episode as it takes to answer that again."""
        why = Explanation(0.0, self.sensors, frozenset(), 0.0, 0.0, 0, True)
        return Event("closed", -1, self.asset, self.episode, 0, 0.0, why)
