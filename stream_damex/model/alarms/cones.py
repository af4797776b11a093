"""The cones of an asset's alarms, and which parts of them are routine.

The paper takes an extreme as normal if its cone has mass. Here a cone is the set of (sensor, side) that
passed their limits in one alarm. A sensor or two joins any alarm by chance, so exact cones seldom come twice,
and a member has the mass of all the cones that it is in. Mass is not enough, since a fault comes back too. A
member is routine if it has also come throughout the model's life, and is not growing. Only then do the limits
learn it.
"""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from functools import reduce
from typing import TYPE_CHECKING

import numpy as np

from ... import tuning
from ...ranks import Floats
from ...results import Side
from ..evidence import checks
from ..evidence.checks import Check
from . import changes

if TYPE_CHECKING:
    from ..engine import Engine
    from .asset import Asset

Member = tuple[Hashable, Side]
# Of more cones than this, the one that came longest ago is forgotten.
MOST_CONES = 64
# A member is growing if it is this many times as large as it has ever been.
GROWN = 1.05
# A quiet history counts for nothing once it is under this share of the time since.
SLIGHT = 0.25
# An alarm that has left this many rows in the gate is long enough for the relations to learn.
ENOUGH_ROWS = 32


@dataclass(frozen=True, slots=True)
class Mass:
    """Of one member of a cone."""

    count: int
    first: int
    last: int
    """How many records the model had when it first came, and when it last did."""
    size: float
    """Its largest distance from its expected value, in its own unit."""
    quiet: float
    """The mean number of records from one new member to the next, before it first came."""

    def __add__(self, other: Mass) -> Mass:
        first, last = min(self.first, other.first), max(self.last, other.last)
        return Mass(
            self.count + other.count,
            first,
            last,
            max(self.size, other.size),
            (self if self.first <= other.first else other).quiet,
        )

    def has_always_come(self, engine: Engine) -> bool:
        """Not if it began after a quiet history, or after a baseline that was long enough to show it."""
        if self.count < tuning.ROUTINE_COUNT:
            return False
        interval = (self.last - self.first) / (self.count - 1)
        if interval <= engine.baseline < self.first:
            return False
        return self.quiet <= max(
            tuning.QUIET_INTERVALS * interval, tuning.QUIET_HISTORY, SLIGHT * (self.last - self.first)
        )


def count(asset: Asset, learning: bool) -> None:
    """Clear the alarm that has just ended from the gate, and count it if the asset is `learning`."""
    engine, gate, now = asset.engine, asset.gate, asset.engine.records
    peaks, evidence = gate.row("peak")[:-1].copy(), gate.vectors[0].copy()
    gate.row("peak")[:], gate.vectors[0] = 0, -np.inf
    if not learning:
        return
    members: dict[Member, int] = {
        (engine.names[j], "high" if peaks[j] > 0 else "low"): j for j in np.flatnonzero(peaks).tolist()
    }
    surprises = engine.limits.maxima.surprises
    masses, routine, new = dict(asset.cones.get(frozenset(members), {})), np.zeros(len(peaks), bool), False
    for member, j in members.items():
        earlier = [each[member] for each in asset.cones.values() if member in each]
        before = reduce(Mass.__add__, earlier) if earlier else None
        # Alarms that follow each other within a block are one that flickers.
        apart = before is None or now - before.last >= min(engine.limits.maxima.block, tuning.WARM_UP)
        quiet = 0.0 if before is None and _came_early(engine, evidence, j) else now / max(surprises, 1)
        this = Mass(int(apart), now, now, float(abs(peaks[j])), quiet)
        masses[member] = masses[member] + this if member in masses else this
        if before is None:
            new = True
        elif this.size <= GROWN * before.size and (before + this).has_always_come(engine):
            routine[j] = not asset.was_told(*member, ("fault", "repaired"))
    asset.cones.pop(frozenset(members), None)
    asset.cones[frozenset(members)] = masses
    if len(asset.cones) > MOST_CONES:
        del asset.cones[next(iter(asset.cones))]

    if new:
        engine.limits.set(engine.limits.maxima.surprised(), engine.reference)
    if routine.any():
        checks.by_sensor(evidence)[:, ~routine] = -np.inf
        whole = bool(routine[peaks != 0].all())
        evidence[: checks.OF_RECORD] = evidence[: checks.OF_RECORD] if whole else -np.inf
        rows = gate.rows.take(np.inf if gate.rows.count >= ENOUGH_ROWS else -1)
        # A relation that is off once may be the fault of one fit, so its limit only doubles each time.
        with np.errstate(divide="ignore"):
            doubled = 2 / checks.by_sensor(engine.limits.memory[1])[Check.RELATION]
        relation = checks.by_sensor(evidence)[Check.RELATION]
        np.minimum(relation, doubled, out=relation)
        changes.learn(engine, rows, evidence)
        if len(rows):
            engine.expect_change()


def _came_early(engine: Engine, evidence: Floats, sensor: int) -> bool:
    """Whether the older blocks have its like, from when the limits were still too wide to flag it."""
    shares = checks.by_sensor(engine.limits.shares(evidence))[:, sensor]
    table = engine.limits.maxima.table()
    older = np.nan_to_num(np.fmax.reduce(table[: len(table) // 2], initial=-np.inf), neginf=-1e300)
    reached = checks.by_sensor(engine.limits.shares(older))[:, sensor]
    return bool((reached * (1 + tuning.HEADROOM) >= shares)[shares.argmax()])
