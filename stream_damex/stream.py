"""The streaming detector."""

from __future__ import annotations

import copy
import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from operator import attrgetter
from typing import TYPE_CHECKING, Any, Literal, Self

import msgspec
import numpy as np
from river import base

from . import builds, labels, mismatch, origins, readings, state, tuning
from .cases import Case, ranked
from .cones import negligible_count
from .formats import one, three, two
from .formats.keys import load_key, save_key
from .plugin import Plugin
from .ranks import Floats
from .results import Answer, Event, Explanation, Result
from .sensor_rules import RedLines, SensorRules
from .settings import Settings, probability, switch

if TYPE_CHECKING:
    from .model.top import Asset, Engine, Loop

# These say how a detector is used. Every other parameter is part of what it has learned.
OF_USE = ("alarm_rate", "frozen", "engine", "red_lines", "context")


class StreamDAMEX(base.AnomalyDetector):
    """Online DAMEX: learns which sensors are extreme together, and flags records that are extreme otherwise.

    Each sensor is also judged against what it should read, given the others. A score of 3 is that of one
    healthy record in a thousand, or of a sensor at its limit. It needs no scaler and no tuning. Sensors may
    be missing or appear late.

    It takes the start of the stream as healthy, and raises no alarm in the first 256 records. What has come
    and gone since then, three times and no larger, becomes routine. What begins after a quiet history or a
    baseline is flagged each time. A rate of false
    alarms of 1 in n holds only after some 10 n independent records, which slow signals take long to give.

    Parameters
    ----------
    window_size
        How many records make up the reference.
    alarm_rate
        A record is flagged from a score of -log10 of this. On fast signals it is the share of healthy records
        that are. It can be changed at any time: scores and learning do not depend on it.
    patience
        Abnormal records stay out of the window. A change that lasts this many records, or about four
        days on slow data, stops raising an alarm and asks for attention instead. With 0, every record is
        learned. It can be changed at any time.
    frozen
        Score, but learn nothing. It can be changed at any time.
    k, epsilon
        The paper's parameters. None lets each refit choose by stability.
    delay
        Records wait this long before they enter the window, so that a fault does not hide itself.
    thinning
        A full window takes one record in this many, and so remembers that many times longer.
    both_tails
        Low readings are extreme too, and a cone is a set of (sensor, side).
    extend_tails
        Tell how far a reading is past the window's range.
    smooth_mass
        Rank rare and unseen cones by how far out their other sensors are.
    shrink_k
        Cap k as the number of sensors grows.
    base_detector
        What judges the record as a whole, beside the cones: True for distances from the window's centre,
        False for nothing, or any River anomaly detector. With the last, use pickle and not `to_bytes`.
    smooth_score
        Rank a lasting deviation above a lone one.
    sensor_checks
        Hold each sensor to limits: on its level, its relation with the others, its moves and its wear.
    find_regimes
        Find the operating conditions, and judge each record against its own.
    engine
        "compiled" or "portable". None takes the compiled one if it was built.
    red_lines
        The limits in the machine's manual, as `{"E1_CHT*": (None, 460)}`, by sensor or pattern. A reading
        past one is always flagged and critical, in the warm-up too. They can be changed at any time.
    context
        Sensors or patterns, such as the air temperature, that help to predict the others and are never
        blamed. They can be changed at any time.

    Examples
    --------
    >>> import random
    >>> from stream_damex import StreamDAMEX
    >>> rng = random.Random(1)
    >>> detector = StreamDAMEX()
    >>> for _ in range(3000):
    ...     power = rng.gauss(0, 1)
    ...     detector.learn_one({"egt": 700 + 20 * power + rng.gauss(0, 3), "fuel": 30 + 2 * power})

    Hot at high power is usual. Hot at low power is not.

    >>> detector.classify(detector.score_one({"egt": 750, "fuel": 35}))
    False
    >>> detector.classify(detector.score_one({"egt": 790, "fuel": 28}))
    True
    >>> print(detector.explain_one({"egt": 790, "fuel": 28}).sensors[0])
    egt high

    References
    ----------
    [^1]: Goix, Sabourin and Clémençon. Sparse Representation of Multivariate Extremes with Applications to
        Anomaly Ranking. AISTATS 2016.

    """

    # Whether the names of a single record, and which names of a batch, have been held against its own.
    _checked_one = False
    _checked: readings.Names = ()

    def __init__(
        self,
        window_size: int = 4096,
        alarm_rate: float = 1e-3,
        *,
        patience: int = 2048,
        frozen: bool = False,
        k: int | None = None,
        epsilon: float | None = None,
        delay: int = 512,
        thinning: int = 12,
        both_tails: bool = True,
        extend_tails: bool = True,
        smooth_mass: bool = True,
        shrink_k: bool = True,
        base_detector: bool | base.AnomalyDetector = True,
        smooth_score: bool = True,
        sensor_checks: bool = True,
        find_regimes: bool = True,
        engine: Literal["compiled", "portable"] | None = None,
        red_lines: RedLines | None = None,
        context: Sequence[Hashable] | None = None,
    ) -> None:
        self._loop: Loop = builds.load(engine).Loop()
        self.window_size = window_size
        self.alarm_rate = alarm_rate
        self.patience = patience
        self.frozen = frozen
        self.k = k
        self.epsilon = epsilon
        self.delay = delay
        self.thinning = thinning
        self.both_tails = both_tails
        self.extend_tails = extend_tails
        self.smooth_mass = smooth_mass
        self.shrink_k = shrink_k
        self.base_detector = base_detector
        self.smooth_score = smooth_score
        self.sensor_checks = sensor_checks
        self.find_regimes = find_regimes
        self.engine = engine
        self.red_lines = red_lines
        self.context = context

        self._model: Engine = self._build.Engine(self._settings())
        if hasattr(base_detector, "score_one"):
            self._model.plugin = Plugin(copy.deepcopy(base_detector))
        self._asset: Asset = self._build.Asset(None, self._model)
        self._in_fleet = False

    @property
    def _build(self) -> Any:
        return builds.load(self.engine)

    @property
    def _raw_memory_usage(self) -> int:
        """River's measure cannot see into compiled objects."""
        arrays = self._build.engines.arrays_of(self._model).values()
        window = self._model.reference.window
        return int(sum(array.nbytes for array in arrays) - window.values.nbytes + window.buffers.nbytes)

    def _settings(self, **changed: object) -> Settings:
        given = {name: getattr(self, name) for name in Settings.__struct_fields__} | changed
        if hasattr(given["base_detector"], "score_one"):
            given["base_detector"] = True
        return Settings.checked(**given)

    def __setattr__(self, name: str, value: Any) -> None:
        """A parameter that is set takes effect, or is refused: the repr shows none that is not in use."""
        if name == "alarm_rate":
            value = probability(name, value)
            self._loop.threshold = -math.log10(value)
        elif name in ("red_lines", "context"):
            rules = SensorRules(
                **{key: vars(self).get(key) for key in ("red_lines", "context")} | {name: value}
            )
            self._loop.use(rules if rules.red_lines or rules.context else None)
        elif name == "frozen":
            value = switch(name, value)
        elif name in (*Settings.__struct_fields__, "engine") and getattr(self, name, value) not in [value]:
            if self._in_fleet or (self._model.records and name != "patience"):
                owner = "is its fleet's" if self._in_fleet else "is part of what the detector has learned"
                raise AttributeError(f"{name} {owner}: clone({{{name!r}: ...}}) makes a new detector")
            if self._model.records:
                self._model.retune(self._settings(patience=value))
            else:
                self.__dict__.update(self.clone({name: value}).__dict__)
        super().__setattr__(name, value)

    @property
    def _mutable_attributes(self) -> set[str]:
        return {"alarm_rate", "frozen", "patience", "red_lines", "context"}

    def clone(self, new_params: dict[str, Any] | None = None, include_attributes: bool = False) -> Self:
        """A detector with the same parameters and, with `include_attributes`, all that was learned."""
        if not include_attributes:
            return super().clone(new_params)
        twin = copy.deepcopy(self)
        for name, value in (new_params or {}).items():
            if name not in (*Settings.__struct_fields__, *OF_USE):
                raise TypeError(f"StreamDAMEX has no parameter {name!r}")
            setattr(twin, name, value)
        return twin

    def score_one(self, x: Mapping[Any, Any], t: labels.Time = None) -> float:
        """Higher is more abnormal. `t` is the record's time, if it has one. Never changes the model."""
        if not self._checked_one:
            self._check_one(x)
        return self._loop.score_one(self._model, self._asset, x, t)

    def learn_one(self, x: Mapping[Any, Any], t: labels.Time = None) -> None:
        if not self._checked_one:
            self._check_one(x)
        self._loop.learn_one(self._model, self._asset, x, t, self.frozen)

    def _check_one(self, x: Mapping[Any, Any]) -> None:
        """Only the first record, to cost nothing. It may lack any sensor, so the rules are not checked."""
        self._checked_one = True
        if self.ready_ and isinstance(x, Mapping):
            mismatch.warn_of_columns(tuple(x), self._model.names, exactly=False)

    def _check_many(self, names: readings.Names, others: readings.Names = ()) -> None:
        """`others` are further sensors that the rules may be meant for."""
        if names != self._checked:
            self._checked, known = names, self._model.names
            mismatch.warn_of_columns(names, known if self.ready_ else (), exactly=not self._asset.records)
            mismatch.warn_of_rules(self._loop.rules, (*names, *known, *others))

    def classify(self, score: float) -> bool:
        """The alarm flag for a score just given. While the detector warms up, only a red line raises it."""
        return bool(score > tuning.HIGHEST_SCORE or (self.ready_ and score >= self._loop.threshold))

    def explain_one(self, x: Mapping[Any, Any], t: labels.Time = None) -> Explanation:
        """Why the record has its score. Call it before `learn_one`. Never changes the model."""
        return self._loop.explain_one(self._model, self._asset, x, t)

    def process_many(
        self, X: Any, *, sensors: Sequence[Hashable] | None = None, times: Any = None, details: bool = False
    ) -> Result:
        """Score, then learn, each row of a 2-D array or data frame. `sensors` names an array's columns.

        With `times`, numbers or datetimes, the first record after a gap is not compared with those before it.
        They may be the name of a frame's column, and default to its datetime index. With `details`, the
        result also has each sensor's expected value and the paper's score, which is slower.
        """
        X, times = readings.with_labels(X, times=times)
        values, names = readings.table(X, sensors)
        if names is None:
            names = readings.positional(values.shape[1], self._model.names)
        self._check_many(names)
        return self._run([(self._model, self._asset)] * len(values), values, names, times, details)

    def _run(
        self,
        pairs: list[tuple[Engine, Asset]],
        values: Floats,
        names: readings.Names,
        times: Any,
        details: bool,
        apart: int = -1,
        assets: list[Hashable] | None = None,
    ) -> Result:
        kept = None if times is None else np.array(readings.unmasked(times))
        seconds = labels.times(kept, len(values))
        table = np.full((len(values), len(names) + 1), np.nan) if details else None
        (score, ready, attention), events = self._loop.run(
            pairs, values, names, seconds, self.frozen, apart, table
        )
        events.sort(key=attrgetter("row"))
        if times is not None:
            events = [replace(event, time=labels.entry(times, event.row)) for event in events]
        return Result(
            score.copy(),
            (score > tuning.HIGHEST_SCORE) | ((ready != 0) & (score >= self._loop.threshold)),
            ready != 0,
            [event for event in events if event.kind != "updated"],
            attention != 0,
            [event for event in events if event.kind == "updated"],
            None if table is None else table[:, :-1],
            None if table is None else table[:, -1],
            names,
            assets,
            kept,
        )

    def answer(self, event: Event, verdict: Answer | None, *, by: str = "", note: str = "") -> list[Event]:
        """Say what an episode was: "normal", "fault" or "repaired". See `Fleet.answer`."""
        events: list[Event] = self._build.verdicts.answer(self._asset, event, verdict, by, note)
        return events

    def cases(self) -> list[Case]:
        """Its episodes, gathered by their cones. Worst first."""
        return ranked(self._build.episodes.all_cases(self._asset))

    def refit(self) -> None:
        """Now, and not on schedule: take in the records that have served their delay, and choose k and
        epsilon afresh."""
        self._model.refit()

    @property
    def ready_(self) -> bool:
        """False while the detector warms up."""
        return self._model.records >= tuning.WARM_UP

    @property
    def k_(self) -> int:
        return self._model.reference.choices.k

    @property
    def epsilon_(self) -> float:
        return self._model.reference.choices.epsilon

    @property
    def cones_(self) -> dict[frozenset[Any], float]:
        """The mass of each cone above the paper's mu_min, largest first. A cone is a set of (sensor, side),
        or of sensors if `both_tails` is off."""
        counts = self._model.reference.cones()
        negligible = negligible_count(counts.values())
        cones: dict[frozenset[Any], float] = {}
        for columns, count in counts.items():
            if count > negligible:
                cone = self._build.explain.named_cone(self._model.names, columns)
                cones[cone if self.both_tails else frozenset(dict(cone))] = count / self.k_
        return cones

    def to_bytes(self) -> bytes:
        """The whole state, versioned and checksummed."""
        self._refuse_plugin()
        return state.seal("detector", self._saved())

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        """Raises `StateError` if the bytes are damaged or from a newer version."""
        return cls._restored(state.unseal("detector", data, one.Detector, two.Detector, three.Detector))

    def _refuse_plugin(self) -> None:
        if self._model.plugin is not None:
            raise TypeError("a River base_detector can be saved only by pickle: use that instead")

    def _saved(self) -> three.Detector:
        model, asset = (
            self._build.engines.save(self._model),
            self._build.assets.save(self._asset, [self._model]),
        )
        rules = SensorRules(self.red_lines, self.context)
        lines = [(save_key(name), *bounds) for name, bounds in rules.red_lines.items()]
        context = list(map(save_key, rules.context))
        return three.Detector(self.alarm_rate, self.frozen, self.engine, model, asset, lines, context)

    @classmethod
    def _restored(cls, saved: one.Detector | two.Detector | three.Detector) -> Self:
        settings = msgspec.structs.asdict(saved.model.settings)
        detector = cls(alarm_rate=saved.alarm_rate, frozen=saved.frozen, engine=saved.engine, **settings)
        build = detector._build
        if isinstance(saved, three.Detector):
            detector.red_lines = {
                load_key(name): (low if low > -math.inf else None, high if high < math.inf else None)
                for name, low, high in saved.red_lines
            } or None
            detector.context = list(map(load_key, saved.context)) or None
            model = build.engines.load(saved.model)
            asset = build.assets.load(saved.asset, [model])
        elif isinstance(saved, two.Detector):
            model = build.from_two.engine(saved.model, None)
            asset = build.from_two.asset(saved.asset, [model])
        else:
            model = build.from_one.engine(saved.model)
            asset = build.from_one.asset(saved.track, model)
        if not isinstance(saved, three.Detector):
            model.source = origins.source({None: saved.model})
        detector._model, detector._asset = model, asset
        return detector

    def _around(self, model: Engine, asset: Asset) -> Self:
        """A detector with these parameters that works on a fleet's state."""
        view, loop = object.__new__(type(self)), self._build.Loop()
        loop.threshold, loop.shared = self._loop.threshold, self._loop.shared
        loop.use(self._loop.rules)
        view.__dict__.update(self.__dict__, _model=model, _asset=asset, _loop=loop, _in_fleet=True)
        return view

    def __getstate__(self) -> dict[str, Any]:
        saved = state.seal("detector", self._saved())
        return {"saved": saved, "base_detector": self.base_detector, "plugin": self._model.plugin}

    def __setstate__(self, pickled: dict[str, Any]) -> None:
        self.__dict__.update(StreamDAMEX.from_bytes(pickled["saved"]).__dict__)
        self.__dict__["base_detector"], self._model.plugin = pickled["base_detector"], pickled["plugin"]
