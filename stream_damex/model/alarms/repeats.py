"""Knowing the records that an asset has sent before, as when a flight is uploaded twice.

A time alone cannot tell, since a clock may be coarse or start again, and an earlier flight may come late. So
a sample of the records leaves fingerprints of time and readings. A record that goes back in time and matches
one is a repeat, and so are those that follow it, as long as the fingerprints keep matching.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ... import tuning
from ...ranks import Floats
from ..kernels import algebra

if TYPE_CHECKING:
    from ..evidence.assessment import Assessment

GAP = tuning.GAP
# One record in this many leaves a fingerprint, and so many of those are kept: enough for 65,000 records.
EVERY, KEPT = 128, 512
SCALARS = ("latest", "previous", "since", "credit")


class Repeats:
    """`table` has the time and the checksum of each fingerprint, oldest first."""

    def __init__(self, table: Floats) -> None:
        self.refer_to(table)
        # The latest time of all, and that of the last record.
        self.latest = self.previous = -algebra.INFINITY
        # New records since the last fingerprint, and how many more may pass for repeats without a match.
        self.since, self.credit = 1.0 * EVERY, 0.0

    def refer_to(self, table: Floats) -> None:
        self.table, self.cells, self.count = table, algebra.doubles(table), len(table)

    def includes(self, found: Assessment) -> bool:
        """Whether this record, the asset's next, is one. O(1), but O(KEPT) for one that is not the latest."""
        time, previous, latest = found.time, self.previous, self.latest
        if time != time:
            return False
        self.previous, self.latest = time, max(latest, time)
        if time == previous and found.count > 0 and algebra.largest(found.step, found.sensors) == 0:
            return True
        self.credit = max(self.credit - 1, 0.0) * (found.pause <= GAP and previous <= time <= latest)
        if time < latest and self.matches(time, _checksum(found)):
            self.credit = EVERY
        return self.credit > 0

    def matches(self, time: float, checksum: float) -> bool:
        for i in range(self.count):
            if self.cells[2 * i] == time and self.cells[2 * i + 1] == checksum:
                return True
        return False

    def note(self, found: Assessment, notable: bool) -> None:
        """Of a new record. One that is `notable`, or the first after a gap, always leaves a fingerprint."""
        self.since += 1
        if found.time == found.time and (notable or found.pause > GAP or self.since >= EVERY):
            self.refer_to(np.concatenate([self.table[1 - KEPT :], [[found.time, _checksum(found)]]]))
            self.since = 0.0


def _checksum(found: Assessment) -> float:
    """A sum with unlike weights, to which a sensor that is missing, or added later, adds nothing."""
    total = 0.0
    for j in range(found.sensors):
        if found.seen[j] != 0:
            total += found.raw[j] / (2 + j)
    return total
