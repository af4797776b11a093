"""A sensor that is moving away from run to run. It raises no alarm, but it gives its asset a rank."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..wording import roughly
from .peers import Context
from .run_trend import FEWEST_RUNS, MOVED
from .trend import Trend

# Nobody can answer a drift. So one that has levelled off, as after a part was replaced, ends by itself.
_RECENT_RUNS = 10


@dataclass(frozen=True, slots=True)
class Drift:
    sensor: str
    change: float
    """In the sensor's unit, corrected for the other sensors."""
    runs: int
    since: float
    """When the first of those runs began."""

    @property
    def sentence(self) -> str:
        way = "risen" if self.change > 0 else "fallen"
        return f"{self.sensor} has {way} by {roughly(abs(self.change))} over the last {self.runs} runs"


def drift_of(trend: Trend, context: Context) -> Drift | None:
    """The plainest of the sensors that have moved from the first run, and did so in the recent ones."""
    recent = trend.by_run.runs.kept[-_RECENT_RUNS:]
    if len(recent) < FEWEST_RUNS or not trend.sensors:
        return None
    found = trend.by_run.by_run(np.flatnonzero(context(trend.sensors)).tolist())
    for column in found.moved:
        offsets = (found.means - found.expected)[-len(recent) :, column]
        first = int(np.isfinite(offsets).argmax())
        before, latest = (offsets[-2:] - offsets[first]) * np.sign(offsets[-1]) / found.scatter[column]
        # One odd run is no drift, and the latest may have only just begun.
        if latest >= MOVED and before >= MOVED / 2:
            change = float(offsets[-1] - offsets[first])
            return Drift(trend.sensors[column], change, len(recent) - first, recent[first].first)
    return None
