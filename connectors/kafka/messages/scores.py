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
