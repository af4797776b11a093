"""Baselines: what a new asset starts from, learned on healthy history."""

from __future__ import annotations

import logging
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np

from . import labels, mismatch, readings, suspects, tuning
from .fleet import Fleet
from .history import Choice, History
from .ranks import Floats
from .stream import OF_USE, StreamDAMEX


class _History:
    """One model's history: streamed, for limits from records that it had not seen, and sampled evenly, so
    that the window covers all of the history and not just its end."""

    def __init__(self, detector: StreamDAMEX) -> None:
        self._detector = detector
        # All of the history is healthy, so no gate keeps any of it out.
        self._fleet = Fleet(detector.clone({"frozen": False, "patience": 0, "alarm_rate": 1e-300}))
        self._names: dict[Hashable, int] = {}
        # The rows whose draws are below the share, in order.
        self._sample, self._draws, self._share = np.empty((0, 0)), np.empty(0), 1.0
        self._random = np.random.default_rng(0)
        self.records = 0

    def learn(self, assets: Sequence[Hashable], values: Floats, names: readings.Names, times: Floats) -> None:
        self._fleet.process_many(assets, values, sensors=names, groups=[0] * len(values), times=times)
        values = np.where(np.isinf(values), np.nan, values)
        values = values[~np.isnan(values).all(axis=1)].clip(-tuning.LARGEST_READING, tuning.LARGEST_READING)
        self.records += len(values)
        columns = [self._names.setdefault(name, len(self._names)) for name in names]
        draws = self._random.random(len(values))
        kept, before = draws < self._share, self._sample
        self._draws = np.append(self._draws, draws[kept])
        self._sample = np.full((len(self._draws), len(self._names)), np.nan)
        self._sample[: len(before), : before.shape[1]], self._sample[len(before) :, columns] = (
            before,
            values[kept],
        )
        if len(self._draws) > (size := self._detector.window_size):
            self._share = np.partition(self._draws, size)[size]
            self._sample, self._draws = (
                each[self._draws < self._share] for each in (self._sample, self._draws)
            )

    def detector(self) -> StreamDAMEX:
        detector, model = self._detector.clone(), self._fleet[0]._model.fork()
        model.retune(detector._model.settings)
        model.start_over(self._sample[:, [self._names[name] for name in model.names]])
        detector._model, detector._asset = model, detector._build.Asset(None, model)
        return detector


class BaselineLearner:
    """Learns a baseline with the given detector's parameters, in bounded memory: one model from all the
    records, and one for each regime that has enough of them. It sees each record once, and takes them all
    for healthy: `learn_history` is what leaves suspect stretches out."""

    def __init__(self, detector: StreamDAMEX) -> None:
        self._detector = detector
        self._all = _History(detector)
        self._regimes: dict[Hashable, _History] = {}

    def learn_many(
        self,
        assets: Sequence[Hashable],
        X: Any,
        *,
        sensors: Sequence[Hashable] | None = None,
        regimes: Sequence[Hashable] | None = None,
        times: Any = None,
    ) -> None:
        values, names = readings.table(X, sensors)
        names = tuple(range(values.shape[1])) if names is None else names
        seconds = labels.times(times, len(values))
        self._all.learn(assets, values, names, seconds)
        rows_of: dict[Hashable, list[int]] = {}
        for row, regime in enumerate(() if regimes is None else regimes):
            rows_of.setdefault(regime, []).append(row)
        for regime, rows in rows_of.items():
            if regime not in self._regimes:
                self._regimes[regime] = _History(self._detector)
            self._regimes[regime].learn([assets[row] for row in rows], values[rows], names, seconds[rows])

    def detector(self) -> StreamDAMEX:
        """That of all the records."""
        if self._all.records < tuning.WARM_UP:
            raise ValueError(f"a baseline needs at least {tuning.WARM_UP} records, not {self._all.records}")
        return self._all.detector()

    def to_bytes(self) -> bytes:
        """A saved `StreamDAMEX` or, with regimes, a saved `Fleet`. `Fleet.from_bytes` opens either."""
        start, regimes = self.detector(), self._of_regimes()
        return Fleet(start, regimes=regimes).to_bytes() if regimes else start.to_bytes()

    def _of_regimes(self) -> dict[Hashable, StreamDAMEX]:
        return {r: each.detector() for r, each in self._regimes.items() if each.records >= tuning.WARM_UP}


def learn_history(
    detector: StreamDAMEX, history: History, *, search: bool
) -> tuple[BaselineLearner, list[suspects.Suspect]]:
    """A learner that has learned the history, less the suspect stretches that the user does not keep; and
    all the suspects. Without `search` there are none."""
    # At this alarm rate, a record is flagged where a sensor reaches its limit.
    judge = detector.clone({"frozen": True, "alarm_rate": 10**-tuning.PIVOT})

    def frozen_fleet(stretches: Sequence[range]) -> Fleet:
        learner = _learn_stretches(judge, history, stretches)
        if learner._all.records < tuning.WARM_UP:
            return Fleet(judge)  # It is not ready, and flags nothing.
        return Fleet(learner.detector(), regimes=learner._of_regimes())

    findings = suspects.find(history, frozen_fleet) if search else []
    listed = suspects.describe(history, findings)
    left_out = [each.stretch for each, suspect in zip(findings, listed, strict=True) if not suspect.kept]
    return _learn_stretches(detector, history, history.runs(less=left_out)), listed


def _learn_stretches(detector: StreamDAMEX, history: History, stretches: Sequence[range]) -> BaselineLearner:
    """After records that are skipped, the rest go on as a new asset's, so that the seam is no jump."""
    seams = {stretch.start for stretch in stretches} - {stretch.stop for stretch in stretches}
    learner, in_order = BaselineLearner(detector), np.array(sorted(seams), np.int64)
    for batch in history.replay(stretches):
        assets = np.searchsorted(in_order, batch.positions, "right").tolist()
        learner.learn_many(
            assets, batch.values, sensors=batch.sensors, regimes=batch.regimes, times=batch.times
        )
    return learner


def fit_baseline(
    X: Any,
    *,
    assets: Iterable[Any] | None = None,
    sensors: Sequence[Hashable] | None = None,
    times: Any = None,
    keep: Any = False,
    leave_out: Any = False,
    **parameters: Any,
) -> StreamDAMEX:
    """A ready detector from healthy history, as `stream-damex fit` learns it.

    `assets` says which asset or flight each row is of, so that the step from one to the next is no jump.
    It and `times` may name a frame's columns. X may be a `Log`, which has both.
    Further parameters are those of `StreamDAMEX`.

    Stretches that look like faults beside the rest of the history are left out, logged, and listed in the
    detector's `suspects_`. `keep` and `leave_out` overrule that, each with True or False for every row: a
    suspect is learned if any of its rows is kept, and a row that is left out is never learned. With
    `keep=True` nothing is suspected.

    >>> import numpy as np
    >>> baseline = fit_baseline(np.random.default_rng(0).normal(size=(5000, 2)), sensors=["cht", "oil"])
    >>> baseline.classify(baseline.score_one({"cht": 0.3, "oil": -12}))
    True
    >>> baseline.suspects_
    []
    """
    X, assets, times = readings.with_labels(X, assets=assets, times=times)
    values, names = readings.table(X, sensors)
    names = tuple(range(values.shape[1])) if names is None else names
    blank = StreamDAMEX(**parameters)
    mismatch.warn_of_rules(blank._loop.rules, names, through=__name__)
    owners = [None] * len(values) if assets is None else labels.names("assets", assets, len(values))
    history = History([], _rows("keep", keep, len(values)), _rows("leave_out", leave_out, len(values)))
    history.add(owners, values, names, None, labels.times(times, len(values)))
    learner, listed = learn_history(blank, history, search=keep is not True)
    for suspect in listed:
        if not suspect.kept:
            logging.getLogger(__name__).warning("suspect history: %s If it is healthy, use keep=.", suspect)
    detector = learner.detector()
    vars(detector)["suspects_"] = listed
    return detector


def _rows(what: str, given: Any, rows: int) -> Choice:
    flags = np.asarray(given)
    if flags.dtype != bool or flags.shape not in ((), (rows,)):
        raise ValueError(
            f"{what} needs True or False for each of the {rows} rows of X, such as assets == 'N1', "
            f"not {flags.dtype} of shape {flags.shape}"
        )
    return lambda assets, numbers, times: np.broadcast_to(flags, rows)


def start_fleet(settings: dict[str, Any], baseline: bytes | None = None) -> Fleet:
    """An empty fleet from the `StreamDAMEX` arguments that the user gave. Raises ValueError if they are
    invalid or contradict the baseline, or its bytes cannot be opened."""
    if baseline is None:
        detector = StreamDAMEX(**settings)
        if detector.frozen:
            raise ValueError("a frozen detector learns nothing, so it needs a baseline")
        return Fleet(detector)
    fleet = Fleet.from_bytes(baseline)
    learned = fleet._start._model.settings
    if difference := learned.differences(fleet._start.clone(settings)._model.settings):
        raise ValueError(f"the baseline was learned with {difference}: drop that setting, or fit it again")

    def in_use(start: StreamDAMEX) -> StreamDAMEX:
        saved = start._saved()
        saved.engine = settings.get("engine", saved.engine)
        detector = StreamDAMEX._restored(saved)
        for name in settings.keys() & OF_USE:
            setattr(detector, name, settings[name])
        return detector

    return Fleet(in_use(fleet._start), regimes={regime: in_use(s) for regime, s in fleet._starts.items()})
