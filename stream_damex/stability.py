"""Choosing k and epsilon: the largest pair whose charged cones stay the same when it is made smaller.

1. k runs over the powers of two from n^1/4 to n^2/3, and epsilon halves from 0.2 to about 0.0001.
2. Points with k / epsilon > n / 4 are left out. There every extreme drifts into the cone of all columns,
   which is stable and says nothing.
3. A point's instability is the mean Jaccard distance from its charged cones to those at (k / 2, epsilon) and
   at (k / 2, epsilon / 2).
4. The least instability + 2 / k wins, since a small k can look stable by luck. Ties go to the larger epsilon.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .cones import radii
from .ranks import Floats

# From about 0.0001 to 0.2. Both grids double at each step and do not move with n, so that a choice
# made while a window fills is still a grid point at the next refit.
EPSILONS = tuple(0.2 / 2**step for step in reversed(range(12)))

# A column joins a cone from the rank epsilon * n / k up. Below 4, a quarter of all readings would, and
# every extreme drifts into the cone of all columns, which is perfectly stable and says nothing.
LOWEST_MEMBER_RANK = 4.0

# What a new point must gain over the current one. Less is sampling noise, and the choice would flap.
WORTH_MOVING = 0.05


@dataclass(frozen=True, slots=True, eq=False)
class Stability:
    """The chosen parameters, and the map that they were chosen from."""

    k: int
    epsilon: float
    ks: tuple[int, ...]
    epsilons: tuple[float, ...]
    instability: Floats
    """`ks` by `epsilons`, from 0 (the same cones) to 1 (none in common). NaN where a point is left out."""


class Members(NamedTuple):
    """Of some rows' Pareto ranks, those that are high enough to join a cone."""

    radius: Floats
    """Of each row."""
    rows: NDArray[np.intp]
    columns: NDArray[np.intp]
    ranks: Floats
    width: int

    @classmethod
    def of(cls, V: Floats, lowest: float) -> Members:
        rows, columns = np.nonzero(np.greater_equal(V, lowest))
        return cls(radii(V), rows, columns, V[rows, columns], V.shape[1])

    def dense(self) -> Floats:
        """V, with 1 for the other ranks."""
        V = np.ones((len(self.radius), self.width))
        V[self.rows, self.columns] = self.ranks
        return V


def k_grid(n: int, k_max: float | None = None) -> tuple[int, ...]:
    """The powers of two from n^1/4 to n^2/3, or to `k_max` if that is less. Never empty."""
    top = max(1.0, min(n ** (2 / 3), math.inf if k_max is None else k_max))
    # The rounding keeps 4096 ** (2 / 3) from falling just short of 256.
    last = math.floor(round(math.log2(top), 9))
    first = math.ceil(round(math.log2(max(n, 1)) / 4, 9))
    return tuple(2**power for power in range(min(first, last), last + 1))


def choose(
    V: Floats | Members,
    n: int,
    *,
    k: int | None = None,
    epsilon: float | None = None,
    k_max: float | None = None,
    current: tuple[int, float] | None = None,
    lowest: float = LOWEST_MEMBER_RANK,
) -> Stability:
    """Choose whichever of k and epsilon is not given.

    `V` holds the Pareto ranks of those rows of an n-row reference that can be extreme at the grid's largest
    k. Points at which a rank below `lowest` could join a cone are left out. A point's instability is the
    mean Jaccard distance from its charged cones to those at (k / 2, epsilon) and at (k / 2, epsilon / 2).
    `current` is kept if it is on the grid and about as stable as the best point. For m rows by D columns
    this costs O(m D) for each epsilon, and O(m log m) for each point.
    """
    ks = k_grid(n, k_max) if k is None else (k,)
    epsilons = EPSILONS if epsilon is None else (epsilon,)
    members = V if isinstance(V, Members) else Members.of(V, lowest)
    charged = _charged_cones(members, n, (ks[0] / 2, *ks), (epsilons[0] / 2, *epsilons), lowest)

    instability = np.full((len(ks), len(epsilons)), np.nan)
    for (i, j), cones in charged.items():
        if i and j and cones:
            smaller = charged[i - 1, j], charged[i - 1, j - 1]
            instability[i - 1, j - 1] = sum(_jaccard(cones, other) for other in smaller) / len(smaller)

    if np.isnan(instability).all():
        # Nothing to compare: stay as far from the cone of all columns as the grid allows.
        return Stability(ks[0], epsilons[-1], ks, epsilons, instability)
    # A small k has so few extremes that it can look stable by luck, so each point also pays the mass of
    # one row at k / 2. Among equally stable points that picks the largest k, and then the largest epsilon.
    doubt = instability + 2 / np.array(ks)[:, None]
    least = np.nanmin(doubt)
    i, j = np.argwhere(doubt == least)[-1]
    if current is not None and current[0] in ks and current[1] in epsilons:
        held = ks.index(current[0]), epsilons.index(current[1])
        if doubt[held] <= least + WORTH_MOVING:
            i, j = held
    return Stability(ks[i], epsilons[j], ks, epsilons, instability)


def _jaccard(first: set[int], second: set[int]) -> float:
    common = len(first & second)
    return (len(first) + len(second) - 2 * common) / (len(first) + len(second) - common)


def _charged_cones(
    members: Members, n: int, ks: tuple[float, ...], epsilons: tuple[float, ...], lowest: float
) -> dict[tuple[int, int], set[int]]:
    """The keys of the cones above the paper's mu_min, at each grid point that is not left out."""
    radius, rows, columns, ranks, width = members
    weights, bounds = _column_keys(width)[columns], radius[rows]
    extreme = [(radius >= n / k).nonzero()[0] for k in ks]

    charged: dict[tuple[int, int], set[int]] = {}
    for j, epsilon in reversed(list(enumerate(epsilons))):
        points = sum(epsilon * n / k >= lowest for k in ks)
        if not points:
            break
        joined = ((ranks > epsilon * bounds) & (bounds >= n / ks[points - 1])).nonzero()[0]
        keys = np.zeros(len(radius), np.uint64)
        np.add.at(keys, rows[joined], weights[joined])
        for i in range(points):
            charged[i, j] = _charged(np.sort(keys[extreme[i]]))
    return charged


def _charged(keys: NDArray[np.uint64]) -> set[int]:
    """`cones.negligible_count` on sorted keys: those that come more often than the mean, or else all."""
    mean = len(keys) // (1 + np.count_nonzero(keys[1:] != keys[:-1]))
    above = keys[mean:][keys[mean:] == keys[: len(keys) - mean]]
    return set((above if len(above) else keys).tolist())


@lru_cache(maxsize=32)
def _column_keys(columns: int) -> NDArray[np.uint64]:
    """A cone's key is the wrapping sum of these over its columns: two cones collide about once in 2^64."""
    return np.random.PCG64(0).random_raw(columns)
