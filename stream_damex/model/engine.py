"""One model: the stages, in the order in which a record goes through them."""

from __future__ import annotations

import copy
import math
from collections.abc import Hashable, Sequence
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from .. import tuning
from ..ranks import Floats
from ..readings import Names, in_order
from .evidence import lags, readings, residuals, steps
from .evidence.lags import Lags
from .evidence.steps import Steps
from .judgement import calibration, limits
from .judgement.calibration import Calibration
from .kernels import algebra
from .reference.intake import Queue
from .reference.whole import Reference

if TYPE_CHECKING:
    from ..formats.three import Source
    from ..plugin import Plugin
    from ..settings import Settings
    from .evidence.assessment import Assessment
    from .evidence.recent import Recent
    from .judgement.gate import Gate
    from .kernels.algebra import Cells
    from .kernels.footprint import Footprint

PIVOT, WARM_UP = tuning.PIVOT, tuning.WARM_UP
BREADTH_WEIGHT, NOVELTY_WEIGHT = tuning.BREADTH_WEIGHT, tuning.NOVELTY_WEIGHT
# A record is near a limit from this share of it.
NEAR = 1 - tuning.SLACK
# Scores grow only by their logarithm from the first, up to the second.
HIGH_SCORE, HIGHEST_SCORE = 10.0, tuning.HIGHEST_SCORE
# Noise alone makes new cones, so they count only beyond the Mahalanobis distance that noise reaches.
NOISE_DISTANCE = 1.5
# Beside another statistic, the paper's counts by this weight.
PAPER_WEIGHT = 1.0 / 8
# While records are near a limit, a young window spans this many times the model's life, and so thins less.
YOUNG_SPAN = 1.5
# Draws go round this range in steps of the golden ratio, which cannot fall in with a periodic signal. The
# asset's own moves add that many, so that assets which start together do not merge together.
DRAWS, GOLDEN_STEP, OWN_STEP = 65536, 40503, 9973
SQUASH, MATURE, LARGEST_OFFSET = tuning.SQUASH, tuning.MATURE, tuning.LARGEST_OFFSET
PRIME, LOGISTIC_SCALE = 65521, math.sqrt(3) / math.pi
STEP_ROWS, LAG_ROWS = steps.ROWS, lags.ROWS
WEAR_EVERY, LAGS_EVERY = residuals.WEAR_EVERY, tuning.LAGS_EVERY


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
        self.alert = 0
        # How many records it had when it was made a baseline, if it was.
        self.baseline = 0
        # The stored state that it was upgraded from, until it learns more.
        self.source: Source | None = None
        self.steps, self.lags = (
            Steps(np.zeros((STEP_ROWS, len(names)))),
            Lags(np.zeros((LAG_ROWS, len(names)))),
        )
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

    def refer_to(self, reference: Reference) -> None:
        self.reference, self.relations, self.tails = reference, reference.relations, reference.tails
        self.margins, self.anchor = reference.margins, reference.choices.anchor
        # Whether the cones have a say. With set points, they are those of the hops.
        self.with_cones = not self.tails.smooth or (self.tails.trust > 0 and not self.relations.set_points)
        window = reference.window
        self.room = window.limit - window.size
        share = tuning.MERGE_SHARE * min(window.limit, 2 * window.size)
        self.batch = max(min(16, window.limit // 4), int(share))
        self.revision, self.source = self.revision + 1, None

    def fork(self) -> Engine:
        """A copy. It shares the reference and the past maxima, which are replaced and never changed."""
        twin = Engine(self.settings, self.names, self.reference.shared())
        twin.plugin, twin.records, twin.draw = copy.deepcopy(self.plugin), self.records, self.draw
        twin.take_parts(self, 0)
        twin.alert, twin.baseline = self.alert, self.baseline
        twin.ranking, twin.rarity = self.ranking.copy(), self.rarity.copy()
        return twin

    def add_sensors(self, names: Sequence[Hashable]) -> None:
        """Give new sensors a slot, with missing readings so far. O(d n log n)."""
        more = len(names)
        self.names, self.slots = _with_slots(self.names + in_order(names))
        self.take_parts(self, more)
        self.refer_to(self.reference.widened(more))

    def take_parts(self, other: Engine, more: int) -> None:
        """Copies of those that have a column for each sensor, with room for more."""
        self.steps, self.lags = other.steps.widened(more), other.lags.widened(more)
        self.limits, self.queue = other.limits.widened(more), other.queue.widened(more)

    def refit(self) -> None:
        """Take in the rows that have served their delay, and choose k and epsilon afresh."""
        rows = self.queue.take(self.records - min(self.delay, self.records // 2))
        reference = self.reference.merged(rows) if len(rows) else self.reference
        self.refer_to(reference.refitted(reference.window, keep_current=False))

    def start_over(self, rows: Floats) -> None:
        """Become a baseline, with these rows in place of the window and the queue. The maxima stay."""
        blank = Reference.empty(self.settings).widened(len(self.names))
        self.refer_to(blank.refitted(blank.window.merged(rows), keep_current=False))
        self.queue = Queue(np.empty((0, 1 + len(self.names))))
        self.limits.set(self.limits.maxima, self.reference)
        self.baseline = self.records

    def expect_change(self) -> None:
        """A lasting change is about to be learned. Past statistics then no longer say what is rare, and wear
        is measured afresh, from a window that has had time to fill with the new normal."""
        self.rarity = Calibration(cautious=True)
        self.refer_to(self.reference.anchored(None).put_off())

    def chart(self, footprint: Footprint) -> None:
        """Add what a record touches."""
        footprint.add(self)
        self.relations.chart(footprint)
        if self.with_cones:
            footprint.add(self.tails)
        self.queue.chart(footprint)
        footprint.add(self.steps)
        footprint.add_cells(self.steps.step, STEP_ROWS * self.steps.sensors)
        footprint.add(self.lags)
        footprint.add_cells(self.lags.coefficients, LAG_ROWS * self.lags.sensors)
        self.limits.chart(footprint)
        self.ranking.chart(footprint)
        self.rarity.chart(footprint)

    def assess(self, found: Assessment, recent: Recent, gate: Gate, time: float, final: bool) -> None:
        """Score the record in `found.raw`. Changes nothing but `found`, and `recent` if the record is
        `final`. O(d) for each block's width."""
        after = found.recent = recent if final else found.draft
        if not final:
            after.take(recent)
        found.mature = self.patience > 0 and (self.records >= MATURE or self.baseline > 0)
        found.time, found.pause = time, after.pass_time(time)
        readings.read(found, self.steps, self.margins.mean, gate.shift)
        gate.screen(found)
        found.residuals.linear = found.others.linear = found.contexts and self.has_far_context(found)
        self.relations.judge(found.x, found.known, found.usable, found.residuals)
        if gate.undo_shift(found):
            self.relations.judge(found.x, found.known, found.usable, found.residuals)
        self.lags.correct(found, self.margins.mean)

        readings.check(found, self.steps, self.margins)
        if algebra.index(after.age) % WEAR_EVERY == 0 and self.patience and self.anchor is not None:
            residuals.follow_wear(found, self.anchor, gate.cause)
        residuals.check(found)
        known = found.residuals.present > 0 or (gate.outs > 0 and found.count > 0)
        residuals.check_record(found, self.statistic(found, gate) if known else 0.0, known, self.smooth_score)
        found.place = calibration.position(found.statistic)
        found.ready, found.normal = self.records >= WARM_UP and (known or found.infinite), False

        if self.sensor_checks:
            self.limits.weigh(found)
            gate.weigh(found, self.limits)
        found.score = self.score(found) if known else 0.0
        if not self.sensor_checks:
            gate.weigh_score(found, found.score / (2 * PIVOT))
        if found.infinite:
            found.score = HIGHEST_SCORE

    def has_far_context(self, found: Assessment) -> bool:
        for j in range(found.sensors):
            if found.context[j] * abs(found.x[j] - self.margins.mean[j]) * self.margins.precision[j] > SQUASH:
                return True
        return False

    def statistic(self, found: Assessment, gate: Gate) -> float:
        """How odd the record is as a whole. Without a base detector, this is the paper's -log s_n."""
        d, plain, counted = found.sensors, found.residuals, found.known
        breadth, squares, count = algebra.total(plain.size, d), plain.squares, plain.present
        if found.contexts:  # Only what the context does not explain counts.
            counted, breadth, squares, count = found.counted, 0.0, 0.0, 0
            for j in range(d):
                counted[j] = found.known[j] * (found.context[j] == 0 and not gate.is_muted(j))
                breadth += min(abs(found.residual[j]), SQUASH) * counted[j]
                squares, count = (
                    squares + found.residual[j] * found.residual[j] * counted[j],
                    count + (counted[j] != 0),
                )
        elif gate.outs:  # Those in alarm count, and those with an accepted change do not.
            counted = found.counted
            for j in range(d):
                counted[j] = found.known[j] * (not gate.is_muted(j))
                breadth -= plain.size[j] * (1 - counted[j])
                if gate.out[j] > 0 and counted[j] != 0:
                    squares, count = squares + plain.residual[j] * plain.residual[j], count + 1

        own, log_radius, novelty = self.base_detector and self.plugin is None, 0.0, 0.0
        if self.with_cones or not own:
            log_radius = self.tails.top(found.x, counted, found.shares)
        if self.with_cones and self.tails.smooth:
            novelty = NOVELTY_WEIGHT * self.tails.novelty(log_radius, found.shares)
        elif self.with_cones and log_radius >= self.tails.log_extreme:
            novelty = self.tails.rarity(found.x, counted, found.shares) * (PAPER_WEIGHT if own else 1.0)
        if own:
            distance = algebra.sqrt(squares / max(count, 1))
            distance += max(distance - NOISE_DISTANCE, 0.0) * novelty
            return BREADTH_WEIGHT * breadth / max(count, 1) + (2 - BREADTH_WEIGHT) * distance
        if self.plugin is None:
            return log_radius + novelty
        found.readings(found.seen)
        return self.plugin.statistic(self.names, found.row("spare")) + PAPER_WEIGHT * (log_radius + novelty)

    def score(self, found: Assessment) -> float:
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
        if score > HIGH_SCORE:
            score = min(HIGH_SCORE * (1 + algebra.log(score / HIGH_SCORE)), HIGHEST_SCORE)
        return score + 0.0  # Adding 0 turns -0 into 0.

    def learn(self, found: Assessment, gate: Gate, admitted: bool) -> None:
        """Count an assessed record, and if it is `admitted`, take in its sensors that are not out."""
        self.records += 1
        self.revision, self.source = self.revision + 1, None
        self.steps.note_angle(found)
        if admitted:
            self.learn_limits(found, gate)
            self.learn_row(found, gate)
        served = self.records - min(self.delay, self.records // 2)
        settled = self.alert == 0 and self.room == 0 and self.thinning > 1
        if self.queue.holds(self.batch + self.batch // 2 if settled else self.batch, served):
            self.refer_to(self.reference.merged(self.queue.take(served)))

    def learn_limits(self, found: Assessment, gate: Gate) -> None:
        self.steps.learn(found)
        if self.records % LAGS_EVERY == 0 and self.sensor_checks:
            self.lags.learn(found)
        any_out = gate.distrusts_any()
        for j in range(found.sensors if any_out else 0):
            found.spare[j] = gate.is_distrusted(j)
        self.limits.learn(found, found.spare, any_out, gate.in_alarm and self.patience > 0)
        if self.limits.counted >= self.limits.block:
            fresh = self.steps.settle(self.margins, self.sensor_checks)
            self.limits.close_block(self.reference, fresh, self.records, self.patience > 0)
            self.lags.solve(self.limits.block)
        if found.residuals.present and self.records >= WARM_UP // 2 and not (gate.in_alarm and self.patience):
            self.ranking.count(found.place)
            if found.calm:
                self.rarity.count(calibration.position(found.smoothed))

    def learn_row(self, found: Assessment, gate: Gate) -> None:
        self.alert = self.window_size if found.strength >= NEAR else max(self.alert - 1, 0)
        thinning = 1.0 * self.thinning
        if gate.is_settling():
            thinning = 1.0
        elif self.alert:
            thinning = min(thinning, YOUNG_SPAN * self.records / self.window_size)
        if (self.queue.count < self.room or self.draw * thinning < DRAWS) and gate.outs < found.sensors:
            self.queue.push(self.row_to_learn(found, gate), self.records)
        self.draw = (self.draw + GOLDEN_STEP + OWN_STEP * (found.x[0] > found.recent.fast[0])) % DRAWS
        if self.plugin is not None:
            found.readings(found.seen)
            self.plugin.learn(self.names, found.row("spare"))

    def row_to_learn(self, found: Assessment, gate: Gate) -> Cells:
        """A young model leaves a gap for a sensor that is out. A gap weakens the sensor's relations, and so
        hides its fault, so a mature one puts in the expected value, plus noise of the usual size. It also
        takes out an offset that is too small for an alarm, which would otherwise be learned in silence."""
        row, plain, recent = found.readings(found.usable), found.residuals, found.recent
        for j in range(found.sensors if found.mature else 0):
            if found.known[j] == 0 or found.context[j] != 0 or not plain.spread[j] > 0:
                continue
            offset = recent.offset[j] - recent.bias[j]
            if gate.is_distrusted(j):
                row[j] = plain.expected[j] + plain.spread[j] * _noise(self.records + j * OWN_STEP)
            elif abs(offset) > LARGEST_OFFSET and gate.accepted[j] == 0:
                row[j] -= offset * plain.spread[j]
            else:
                continue
            step, least = self.margins.resolution[j], self.margins.least[j]
            row[j] = least + step * algebra.floor((row[j] - least) / step + 0.5)
            row[j] = min(max(row[j], least), self.margins.most[j])
        self.relations.match_copies(row, found.x, found.known)
        return row


def _noise(count: int) -> float:
    """A logistic variate of unit variance, from the square of a count modulo a prime."""
    share = ((count % PRIME) * (count % PRIME) * GOLDEN_STEP % PRIME + 0.5) / PRIME
    return LOGISTIC_SCALE * algebra.log(share / (1 - share))
