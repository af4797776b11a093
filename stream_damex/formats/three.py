"""Format 3. What follows from a window (ranks, cones, relations) is not saved."""

from __future__ import annotations

from typing import Any, Literal

import msgspec

from ..results import Answer, Severity, Side
from ..settings import Settings
from . import two
from .arrays import Packed


class Source(msgspec.Struct, frozen=True):
    """The stored state of an earlier format that a model was upgraded from, if it has learned nothing
    since."""

    version: int
    digest: str
    models: int
    """Of how many models the digest is: a baseline has one more for each regime."""


class Model(msgspec.Struct):
    settings: Settings
    names: list[Any]
    arrays: dict[str, Packed]
    source: Source | None


class Mass(msgspec.Struct, array_like=True):
    name: Any
    side: Side
    count: int
    first: int
    last: int
    size: float
    quiet: float


class Blame(two.Blame):
    line: float


class Explanation(msgspec.Struct, array_like=True):
    score: float
    sensors: list[Blame]
    cone: list[tuple[Any, Side]]
    mass: float
    s_n: float
    window: int
    ready: bool


class Episode(msgspec.Struct):
    first: int
    last: int
    quiet: int
    peak: Explanation
    since: float
    until: float
    critical: bool
    told: int
    named: list[Any]
    size: float
    stale: bool


class Verdict(msgspec.Struct):
    asset: Any
    episode: int
    answer: Answer
    sensors: list[Blame]
    by: str
    note: str


class Case(msgspec.Struct, array_like=True):
    episode: int
    records: int
    peak: Explanation
    severity: Severity
    """These four are of its worst episode."""
    episodes: int
    first: int
    last: int
    since: float
    until: float
    sizes: tuple[float, ...]
    verdict: Answer | None
    by: str
    note: str


class Change(msgspec.Struct, array_like=True):
    model: int
    sensor: int
    episode: int
    since: int
    expected: float
    reading: float
    answered: bool
    quiet: float
    idle: float
    needed: float


class Asset(msgspec.Struct):
    name: Any
    model: int
    """The place, among its group's models, of the one that it last met."""
    records: int
    arrays: dict[str, Packed]
    episode: Episode | None
    cones: list[list[Mass]]
    changes: list[Change]
    verdicts: list[Verdict]
    cases: list[Case]


class Detector(msgspec.Struct):
    alarm_rate: float
    frozen: bool
    engine: Literal["compiled", "portable"] | None
    model: Model
    asset: Asset
    red_lines: list[tuple[Any, float, float]]
    context: list[Any]


class Group(msgspec.Struct):
    models: list[tuple[Any, Model]]
    """By regime."""
    assets: list[Asset]
    origin: str = ""
    """The digest of the baseline that the models leave out, if they do."""


class Fleet(msgspec.Struct):
    starts: list[tuple[Any, Detector]]
    groups: list[tuple[Any, Group]]
    verdicts: list[Verdict]
    """Those for every asset."""
