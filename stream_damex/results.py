"""What a detector gives back: scores, explanations and the events of alarm episodes."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from . import display

Side = Literal["high", "low"]
Reason = Literal[
    "extreme",
    "relation",
    "jump",
    "stuck",
    "infinite",
    "drift",
    "noisy",
    "quiet",
    "missing",
    "oscillation",
    "spike",
    "red_line",
]
Kind = Literal["opened", "new_normal", "closed", "updated"]
Severity = Literal["warning", "critical"]
Answer = Literal["normal", "fault", "repaired"]
Cone = frozenset[tuple[Hashable, Side]]

# These reasons say how a sensor behaves, whichever side it is on. The rest all say that its value is off.
SIDELESS = {
    **{reason: reason for reason in ("noisy", "missing", "infinite", "oscillation", "spike")},
    **dict.fromkeys(("stuck", "quiet"), "still"),
}

# More sensors than this do not read as one sentence.
_SENSORS_IN_A_SENTENCE = 3
# One healthy record in ten scores this high.
_UNREMARKABLE = 1.0
_PHRASES = {
    "extreme": "{name} {side}",
    "relation": "{name} {side} for the other sensors",
    "jump": "{name} suddenly {side}",
    "stuck": "{name} stuck",
    "infinite": "{name} infinite",
    "drift": "{name} drifted {side}",
    "noisy": "{name} noisy",
    "quiet": "{name} gone quiet",
    "missing": "{name} missing",
    "oscillation": "{name} oscillating",
    "spike": "{name} spiking",
    "red_line": "{name} past its red line",
}
_CLAUSES = {
    "extreme": "{name} {side} at {value}{against}",
    "relation": "{name} {side} at {value}{against}",
    "jump": "{name} suddenly {side} at {value}{against}",
    "stuck": "{name} stuck at {value}",
    "infinite": "{name} infinite",
    "drift": "{name} has drifted {side}, to {value}{against}",
    "noisy": "{name} much noisier than usual",
    "quiet": "{name} has all but stopped moving, at {value}",
    "missing": "{name} has stopped reporting",
    "oscillation": "{name} swings up and down more than the other sensors explain",
    "spike": "{name} spikes to {value} and straight back, as a loose probe or wire does",
    "red_line": "{name} {side} at {value}, past its red line of {line}",
}


@dataclass(frozen=True, slots=True)
class Blame:
    """One sensor's part in a score."""

    name: Hashable
    side: Side
    value: float
    usual: tuple[float, float]
    """The range that holds nearly all of the sensor's readings in the window."""
    reason: Reason
    expected: float = math.nan
    """What it should have read, given the other sensors. NaN if the detector does not know it yet."""
    line: float = math.nan
    """The red line that it has crossed, if that is the reason."""

    def __str__(self) -> str:
        return _PHRASES[self.reason].format(name=self.name, side=self.side)

    def __eq__(self, other: object) -> bool:
        """A missing reading equals another, so that the same records give equal results."""
        return isinstance(other, Blame) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def _key(self) -> tuple[object, ...]:
        numbers = (self.value, *self.usual, self.expected, self.line)
        return self.name, self.side, self.reason, *(None if math.isnan(x) else x for x in numbers)

    def __setstate__(self, fields: list[object]) -> None:
        """Pickles of format 1 have no expected value, and those of format 2 no line."""
        for name, value in zip(self.__slots__, [*fields, math.nan, math.nan], strict=False):
            object.__setattr__(self, name, value)


def _clause(blame: Blame) -> str:
    """With enough digits to tell the reading from the expected value. That is left out if it lies on the
    other side, as when the other sensors are as far from their own usual ranges."""
    value, expected = blame.value, blame.expected
    digits, against = 4, ""
    if math.isfinite(value - expected) and value != expected and (value > expected) == (blame.side == "high"):
        digits = min(max(3, 2 + int(math.log10(max(abs(value), abs(expected)) / abs(value - expected)))), 15)
        against = f" where {_figure(expected, digits)} is expected"
    while digits < 15 and _figure(value, digits) == _figure(blame.line, digits):
        digits += 1
    return _CLAUSES[blame.reason].format(
        name=blame.name,
        side=blame.side,
        value=_figure(value, digits),
        against=against,
        line=f"{blame.line:,.15g}",
    )


def _figure(number: float, digits: int) -> str:
    return f"{number:,.0f}" if 10 ** (digits - 1) <= abs(number) < 1e15 else f"{number:,.{digits}g}"


@dataclass(frozen=True, slots=True)
class Explanation:
    """Why a record has its score. `str()` gives it as one sentence."""

    score: float
    sensors: tuple[Blame, ...]
    """The sensors to blame, worst first."""
    cone: Cone
    """The (sensor, side) pairs that are extreme together. Empty if the record is not extreme."""
    mass: float
    """The cone's count of extreme records in the window, over k."""
    s_n: float
    """The paper's score: mass over radius. Lower is more abnormal."""
    window: int
    """How many records the detector compared this one with."""
    ready: bool
    """False while the detector warms up."""

    def __str__(self) -> str:
        if not self.ready and all(blame.reason != "red_line" for blame in self.sensors):
            return "warming up: too few records of these sensors to judge by"
        if not self.sensors or self.score < _UNREMARKABLE:
            return "nothing unusual"
        named = self.sensors[:_SENSORS_IN_A_SENTENCE]
        first, *others = map(_clause, named)
        sentence = f"{first}, with {' and '.join(others)}" if others else first
        if others and not self.mass and all((blame.name, blame.side) in self.cone for blame in named):
            sentence += f"; not seen together in the last {self.window:,} records"
        return sentence


@dataclass(frozen=True, slots=True)
class Event:
    """A turn in an alarm episode.

    An episode is `opened` once and `closed` once. `new_normal` comes between the two, just before
    `closed`, when a change has lasted beyond the detector's patience and no longer raises an alarm. A
    `Result` lists events of the kind `updated` apart from these.
    """

    kind: Kind
    row: int
    """The row of the batch at which it happened."""
    asset: Hashable
    """None for a detector outside a fleet."""
    episode: int
    """The episode's id within its asset: how many records the asset had before it opened."""
    records: int
    """Its length so far, from the first flagged record to the last."""
    peak_score: float
    explanation: Explanation
    """Of the record with the peak score so far."""
    time: Any = None
    """That of its row, as it was given. None if there is none."""
    severity: Severity = "warning"
    """An episode is critical once it has crossed a red line, or has stayed at three times a limit."""

    def __setstate__(self, fields: list[Any]) -> None:
        """Pickles of formats 1 and 2 have no time and no severity."""
        Event.__init__(self, *fields)


@dataclass(frozen=True, slots=True)
class Result:
    """The outcome of a batch, in input order."""

    score: NDArray[np.float64]
    """Always finite. Higher is more abnormal, and -log10(alarm_rate) raises an alarm."""
    alarm: NDArray[np.bool_]
    ready: NDArray[np.bool_]
    """False where the detector was still warming up."""
    events: list[Event]
    attention: NDArray[np.bool_] = field(default_factory=lambda: np.zeros(0, bool))
    """True while a change that became the new normal has neither ended nor had a verdict."""
    updates: list[Event] = field(default_factory=list)
    """An `updated` event for each time that an open episode grew clearly worse, or another sensor joined
    it."""
    expected: NDArray[np.float64] | None = None
    """With `details`: what each sensor should have read, given the others. Rows by sensors, as in the
    batch."""
    s_n: NDArray[np.float64] | None = None
    """With `details`: the paper's score of each row. Lower is more abnormal."""
    sensors: tuple[Hashable, ...] = field(default=(), compare=False, repr=False)
    """The names of the batch's columns."""
    assets: list[Hashable] | None = field(default=None, compare=False, repr=False)
    times: NDArray[Any] | None = field(default=None, compare=False, repr=False)
    """Those of the rows, where they were given."""

    def to_frame(self, backend: str = "pandas") -> Any:
        """A row for each record, with the columns of `stream-damex score`. Or "polars", or "pyarrow"."""
        return display.frame(self, backend)

    def _repr_html_(self) -> str:
        return display.html(self)

    def __post_init__(self) -> None:
        if not len(self.attention):
            object.__setattr__(self, "attention", np.zeros(len(self.score), bool))

    def __setstate__(self, fields: list[Any]) -> None:
        """Pickles of formats 1 and 2 lack the later fields."""
        Result.__init__(self, *fields)
