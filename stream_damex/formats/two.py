"""Format 2, which is read and never written. Format 3 saves episodes and verdicts as it does."""

from __future__ import annotations

from typing import Any, Literal

import msgspec

from ..results import Reason, Side
from ..settings import Settings
from .arrays import Packed


class Model(msgspec.Struct):
    settings: Settings
    names: list[Any]
    arrays: dict[str, Packed]


class Blame(msgspec.Struct, array_like=True):
    name: Any
    side: Side
    value: float
    usual: tuple[float, float]
    reason: Reason
    expected: float


class Explanation(msgspec.Struct):
    score: float
    sensors: list[Blame]
    cone: list[tuple[Any, Side]]
    mass: float
    s_n: float
    window: int


class Episode(msgspec.Struct):
    first: int
    last: int
    quiet: int
    peak: Explanation


class Change(msgspec.Struct):
    model: int
    episode: int
    check: int
    sensors: list[int]
    width: int
    """How many sensors its model had."""
    size: float
    since: int
    lasting: bool
    answered: bool
    quiet: int
    arrays: dict[str, Packed]


class Verdict(msgspec.Struct):
    asset: Any
    episode: int
    answer: Literal["normal", "fault", "repaired"]
    sensors: list[Blame]


class Asset(msgspec.Struct):
    name: Any
    model: int
    """The place, among its group's models, of the one that it last met."""
    records: int
    arrays: dict[str, Packed]
    episode: Episode | None
    changes: list[Change]
    verdicts: list[Verdict]


class Detector(msgspec.Struct):
    alarm_rate: float
    frozen: bool
    engine: Literal["compiled", "portable"] | None
    model: Model
    asset: Asset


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
