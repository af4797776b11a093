"""One model: the stages, in the order in which a record goes through them."""

from __future__ import annotations

import copy
from collections.abc import Hashable, Sequence
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from .. import tuning
from ..ranks import Floats
from ..readings import Names, in_order
from .evidence import checks, habits, sensors
from .evidence.checks import Check
from .evidence.findings import Findings
from .evidence.habits import Habits
from .evidence.recent import Recent
from .judgement import calibration, limits
from .judgement.calibration import Calibration
from .kernels import algebra
from .reference.intake import Queue
from .reference.whole import Reference

if TYPE_CHECKING:
    from ..plugin import Plugin
    from ..settings import Settings
    from .judgement.gate import Gate
    from .kernels.footprint import Footprint

PLAIN, SLACK, PIVOT = tuning.PLAIN, tuning.SLACK, tuning.PIVOT
BREADTH_WEIGHT, NOVELTY_WEIGHT = tuning.BREADTH_WEIGHT, tuning.NOVELTY_WEIGHT
WARM_UP, QUIET_RECORDS = tuning.WARM_UP, tuning.QUIET_RECORDS
NEWS = 1 - tuning.SLACK
# The score of an infinite reading.
HIGHEST_SCORE = 100.0


@lru_cache(maxsize=256)
def _with_slots(names: Names) -> tuple[Names, dict[Hashable, int]]:
    """Cached, so that assets with the same sensors share one copy of the names."""
    return names, {name: slot for slot, name in enumerate(names)}


class Engine:
    """All that happens to it follows from the records alone, which is why batching changes no score."""

    def __init__(self, settings: Settings, names: Names = (), reference: Reference | None = None) -> None:
        self.retune(settings)
        self.plugin: Plugin | None = None
        self.names, self.slots = _with_slots(names)
        # `revision` rises whenever a record might score otherwise. `draw` decides which rows are thinned out.
        self.records = self.revision = self.draw = 0
        # For so many more records the reference learns faster, as one has come near a limit.
        self.news = 0
        self.habits = Habits(np.zeros((habits.ROWS, len(names))))
        self.limits = limits.blank().widened(len(names))
        self.queue = Queue(np.empty((0, 1 + len(names))))
        # Of the record's statistic, and of its average over calm records.
        self.ranking, self.rarity = Calibration(cautious=False), Calibration(cautious=True)
        self.refer_to(reference or Reference.empty(settings))

    def retune(self, settings: Settings) -> None:
        """Once there is a reference, only the patience may differ."""
        self.settings, self.patience = settings, settings.patience
        self.delay, self.thinning, self.window_size = settings.delay, settings.thinning, settings.window_size
        self.base_detector, self.smooth_score = settings.base_detector, settings.smooth_score
        self.sensor_checks = settings.sensor_checks
        self.stride = max(1, round(settings.patience / (tuning.MERGE_SHARE * settings.window_size)))

    def refer_to(self, reference: Reference) -> None:
        self.reference, self.relations, self.tails = reference, reference.relations, reference.tails
        self.margins, self.anchor = reference.margins, reference.choices.anchor
        # Whether the cones have a say. With set points, they are those of the hops.
        self.telling = not self.tails.smooth or (self.tails.trust > 0 and not self.relations.set_points)
        window = reference.window
        self.room = window.limit - window.size
        share = tuning.MERGE_SHARE * min(window.limit, 2 * window.size)
        self.batch = max(min(16, window.limit // 4), int(share))
        self.revision += 1

    def fork(self) -> Engine:
        """A copy. It shares the reference and the past peaks, which are replaced and never changed."""
        twin = Engine(self.settings, self.names, self.reference.shared())
        twin.plugin, twin.records, twin.draw = copy.deepcopy(self.plugin), self.records, self.draw
        twin.habits, twin.limits, twin.queue = (
            self.habits.widened(0),
            self.limits.widened(0),
            self.queue.widened(0),
        )
        twin.news = self.news
        twin.ranking, twin.rarity = self.ranking.copy(), self.rarity.copy()
        return twin

    def add_sensors(self, names: Sequence[Hashable]) -> None:
        """Give new sensors a slot, with missing readings so far. O(d n log n)."""
        more = len(names)
        self.names, self.slots = _with_slots(self.names + in_order(names))
        self.habits, self.limits, self.queue = (
            self.habits.widened(more),
            self.limits.widened(more),
            self.queue.widened(more),
        )
        self.refer_to(self.reference.widened(more))

    def refit(self) -> None:
        """Take in the rows that have served their delay, and choose k and epsilon afresh."""
        rows = self.queue.take(self.records - min(self.delay, self.records // 2))
        reference = self.reference.merged(rows) if len(rows) else self.reference
        self.refer_to(reference.refitted(reference.window, keep_current=False))

    def start_over(self, rows: Floats) -> None:
        """With these rows, in order, in place of the window and the queue. The peaks stay."""
        blank = Reference.empty(self.settings).widened(len(self.names))
        self.refer_to(blank.refitted(blank.window.merged(rows), keep_current=False))
        self.queue = Queue(np.empty((0, 1 + len(self.names))))
        self.limits.set(self.limits.peaks, self.margins)

    def take_as_normal(self, rows: Floats, peaks: Floats) -> None:
        """Learn these rows at once. Their peaks become routine, and what the new relations make of them."""
        self.habits.forget(checks.by_sensor(self.limits.shares(peaks))[Check.NOISE] >= 1)
        merged = self.reference.merged(rows)
        # Wear is measured afresh, from a window that has had time to fill with the new normal.
        self.refer_to(merged.anchored(None).put_off())
        found, recent, peaks = Findings(len(self.names)), Recent(len(self.names)), peaks.copy()
        again, relations = [
            checks.by_sensor(each)[Check.RELATION : Check.RESIDUAL + 1] for each in (found.vector, peaks)
        ]
        for row in rows[-WARM_UP:]:
            found.rows[0] = row
            self.assess(found, recent, np.nan, True)
            np.maximum(relations, again, out=relations)
        self.limits.set(
            self.limits.peaks.made_routine(np.where(peaks > -np.inf, peaks, np.nan)), merged.margins
        )
        self.recalibrate()

    def recalibrate(self) -> None:
        """After an abrupt change of the reference, past statistics no longer say what is rare."""
        self.rarity = Calibration(cautious=True)

    def chart(self, footprint: Footprint) -> None:
        """Add what a record touches."""
        footprint.add(self)
        self.relations.chart(footprint)
        if self.telling:
            footprint.add(self.tails)
        self.queue.chart(footprint)
        footprint.add(self.habits)
        footprint.add_cells(self.habits.step, 8 * self.habits.sensors)
        self.limits.chart(footprint)
        self.ranking.chart(footprint)
        self.rarity.chart(footprint)
        self.relations.chart_matrices(footprint)

    def assess(self, found: Findings, recent: Recent, time: float, final: bool) -> int:
        """Score the record in `found.raw`. Changes nothing but `found`, and `recent` if the record is
        `final`. O(d) for each block's width."""
        after = found.recent = recent if final else found.draft
        if not final:
            after.take(recent)
        after.pass_time(time)
        sensors.read(found, self.habits, self.relations.mean)
        self.relations.judge(found.x, found.seen, found.residuals)
        sensors.follow_levels(found, self.relations.mean)
        sensors.follow_steps(found, self.habits)
        if sensors.wear_is_due(after) and self.patience and self.anchor is not None:
            sensors.follow_wear(found, self.anchor)
        sensors.follow_relations(found)
        known = found.residuals.present > 0
        sensors.follow_record(found, self.statistic(found) if known else 0.0, self.smooth_score)

        found.place = calibration.position(found.statistic)
        self.limits.weigh(found)
        # A sensor that hovers about its limit stays flagged, and is not told again and again.
        found.held = found.strength * (1 + SLACK if after.hold > 0 else 1.0)
        after.hold = QUIET_RECORDS if found.strength >= 1 else max(after.hold - (found.held < 1), 0.0)
        found.ready = self.records >= WARM_UP and (known or found.infinite)
        found.score, found.ruling = self.score(found) if known else 0.0, None
        if not self.sensor_checks:
            found.strength = found.held = found.score / (2 * PIVOT)
        if found.infinite:
            found.score = HIGHEST_SCORE
        return 0

    def statistic(self, found: Findings) -> float:
        """How odd the record is as a whole. Without a base detector, this is the paper's -log s_n."""
        own, log_radius, novelty = self.base_detector and self.plugin is None, 0.0, 0.0
        if self.telling or not own:
            log_radius = self.tails.top(found.x, found.seen, found.shares)
        if self.telling and self.tails.smooth:
            novelty = NOVELTY_WEIGHT * self.tails.novelty(log_radius, found.shares)
        elif self.telling and log_radius >= self.tails.log_extreme:
            novelty = self.tails.rarity(found.x, found.seen, found.shares) / (PLAIN if own else 1.0)
        if own:
            # Noise alone makes new cones, so they count only beyond the distance that noise reaches.
            distance = found.residuals.distance
            distance += max(distance - 1.5, 0.0) * novelty
            return BREADTH_WEIGHT * found.residuals.breadth + (2 - BREADTH_WEIGHT) * distance
        if self.plugin is None:
            return log_radius + novelty
        found.readings()
        return self.plugin.statistic(self.names, found.rows[4]) + (log_radius + novelty) / PLAIN

    def score(self, found: Findings) -> float:
        """The highest of three. The statistic ranks records, but on real machines its highest are routine,
        so it stops short of the pivot: there the limits take over, and the rarity of a calm record."""
        score = self.ranking.score(found.statistic, found.place)
        if self.sensor_checks:
            if score > PIVOT - 1:
                score = PIVOT - 1 / (score - PIVOT + 2)
            if self.records >= WARM_UP:
                if found.calm and found.smoothed > self.rarity.notable:
                    rarity = self.rarity.score(found.smoothed, calibration.position(found.smoothed))
                    score = max(score, min(rarity, PIVOT * (rarity - PIVOT + 1)))
                score = max(score, PIVOT * found.held * min(found.held, 1.0))
        if score > 10:
            score = min(10 * (1 + algebra.log(score / 10)), HIGHEST_SCORE)
        return score + 0.0  # Adding 0 turns -0 into 0.

    def learn(self, found: Findings, gate: Gate) -> int:
        """Take in an assessed record, unless the gate keeps it out."""
        self.records += 1
        self.revision += 1
        self.habits.note_angle(found)
        stride = min(2, self.stride) if self.room else self.stride
        if gate.admits(found, self.limits, found.ready and self.patience > 0, stride):
            self.admit(found)
        served = self.records - min(self.delay, self.records // 2)
        settled = self.news == 0 and self.room == 0 and self.thinning > 1
        if self.queue.holds(self.batch + self.batch // 2 if settled else self.batch, served):
            self.refer_to(self.reference.merged(self.queue.take(served)))
        return 0

    def admit(self, found: Findings) -> int:
        self.habits.learn(found)
        self.limits.learn(found)
        if self.limits.counted >= self.limits.block:
            fresh = self.habits.settle(self.margins, self.sensor_checks)
            self.limits.close_block(self.margins, fresh, self.records, self.patience > 0)
        if found.residuals.present and self.records >= WARM_UP // 2:
            self.ranking.count(found.place)
            if found.calm:
                self.rarity.count(calibration.position(found.smoothed))
        self.news = self.window_size if found.strength >= NEWS else max(self.news - 1, 0)
        # A window that has just filled holds little but the asset's first day, so it thins news less.
        thinning = (
            min(self.thinning, 1.5 * self.records / self.window_size) if self.news else 1.0 * self.thinning
        )
        # What is flagged enters the window only as a new normal, of which the operator is told.
        flagged = found.strength >= 1 and found.ready and self.patience > 0
        if not flagged and (self.queue.count < self.room or self.draw * thinning < 65536):
            self.queue.push(found.readings(), self.records)
        # Steps of the golden ratio cannot fall in with a periodic signal. The asset's own moves disturb them,
        # so that assets which start together do not merge together.
        self.draw = (self.draw + 40503 + 9973 * (found.x[0] > found.recent.fast[0])) % 65536
        if self.plugin is not None:
            found.readings()
            self.plugin.learn(self.names, found.rows[4])
        return 0
