"""The checks, and where each lies in a vector of evidence: those of the record, then a row for each."""

from __future__ import annotations

from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...ranks import Floats

# The record's statistic, and its average.
OF_RECORD = 2


class Check(IntEnum):
    """Their order is part of the saved state."""

    HIGH = 0
    """The reading."""
    LOW = 1
    """The reading, negated."""
    RELATION = 2
    """Its average residual, given the other sensors."""
    RESIDUAL = 3
    """That of this record alone."""
    CHANGE = 4
    """How far its latest readings are from those of some hundred records ago."""
    JUMP = 5
    """Its step from the last two readings."""
    NOISE = 6
    """Its average step."""
    STILL = 7
    """For how many readings it has all but stood still."""
    MISSING = 8
    """For how many records it has been missing."""
    DRIFT = 9
    """Its slowly averaged residual under relations that do not follow it."""
    SWING = 10
    """How widely its residual swings."""
    DWELL = 11
    """How far its average over some hundred records is from its mean."""


CHECKS = len(Check)
# These can pass their limits because another sensor is faulty.
OF_RESIDUALS = (Check.RELATION, Check.RESIDUAL, Check.DRIFT, Check.SWING)


def length(sensors: int) -> int:
    return OF_RECORD + CHECKS * sensors


def by_sensor(vectors: NDArray[Any]) -> NDArray[Any]:
    """A view of the last axis as checks by sensors."""
    *shape, cells = vectors.shape
    return vectors[..., OF_RECORD:].reshape(*shape, CHECKS, (cells - OF_RECORD) // CHECKS)


def widened(vectors: NDArray[Any], more: int, fill: float) -> Floats:
    """With room for more sensors."""
    old = by_sensor(vectors)
    new = np.full((*vectors.shape[:-1], length(old.shape[-1] + more)), fill)
    new[..., :OF_RECORD], by_sensor(new)[..., : old.shape[-1]] = vectors[..., :OF_RECORD], old
    return new
