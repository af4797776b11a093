"""The messages of the scores topic."""

import msgspec

from ...records import Timestamp


class Score(msgspec.Struct, gc=False, omit_defaults=True):
    asset: str
    timestamp: Timestamp
    score: float
    alarm: bool
    ready: bool
    partition: int
    offset: int
    attention: bool = False


class DetailedScore(Score, gc=False, kw_only=True):
    """With the setting `details`. A number that is not known yet is null."""

    expected: dict[str, float]
    """Of the sensors that the record has. The other columns of a batch depend on how it was cut."""
    s_n: float
