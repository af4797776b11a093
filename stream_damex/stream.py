"""The streaming detector."""

from __future__ import annotations

import copy
import math
from collections.abc import Hashable, Mapping, Sequence
from operator import attrgetter
from typing import TYPE_CHECKING, Any, Literal, Self

import msgspec
from river import base

from . import builds, labels, readings, state, tuning
from .cones import negligible_count
from .formats import one, two
from .plugin import Plugin
from .ranks import Floats
from .results import Answer, Event, Explanation, Result
from .settings import Settings, probability, switch

if TYPE_CHECKING:
    from .model.top import Asset, Engine, Loop

# These say how a detector is used. Every other parameter is part of what it has learned.
OF_USE = ("alarm_rate", "frozen", "engine")


class StreamDAMEX(base.AnomalyDetector):
    """Online DAMEX: learns which sensors are extreme together, and flags records that are extreme otherwise.

    Each sensor is also judged against what it should read, given the others. A score of 3 is that of one
    healthy record in a thousand, or of a sensor at its limit. It needs no scaler and no tuning. Sensors may
    be missing or appear late.

    It takes the start of the stream as healthy, and raises no alarm in the first 256 records. A fault that
    comes and goes three times becomes routine, unless `answer` says that it is a fault. A rate of false
    alarms of 1 in n holds only after some 10 n independent records, which slow signals take long to give.

    Parameters
    ----------
    window_size
        How many records make up the reference.
    alarm_rate
        The share of healthy records that may be flagged. It can be changed at any time: scores and
        learning do not depend on it.
    patience
        Abnormal records stay out of the window. A change that lasts this many records becomes the new
        normal. With 0, every record gets in. It can be changed at any time.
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
        return {"alarm_rate", "frozen", "patience"}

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
        return self._loop.score_one(self._model, self._asset, x, t)

    def learn_one(self, x: Mapping[Any, Any], t: labels.Time = None) -> None:
        self._loop.learn_one(self._model, self._asset, x, t, self.frozen)

    def classify(self, score: float) -> bool:
        """The alarm flag for a score just given. Always False while the detector warms up."""
        return self.ready_ and bool(score >= self._loop.threshold)

    def explain_one(self, x: Mapping[Any, Any], t: labels.Time = None) -> Explanation:
        """Why the record has its score. Call it before `learn_one`. Never changes the model."""
        return self._loop.explain_one(self._model, self._asset, x, t)

    def process_many(self, X: Any, *, sensors: Sequence[Hashable] | None = None, times: Any = None) -> Result:
        """Score, then learn, each row of a 2-D array or data frame. `sensors` names an array's columns.

        With `times`, numbers or datetimes, the first record after a gap is not compared with those before it.
        """
        values, names = readings.table(X, sensors)
        if names is None:
            names = readings.positional(values.shape[1], self._model.names)
        return self._run([(self._model, self._asset)] * len(values), values, names, times)

    def _run(
        self,
        pairs: list[tuple[Engine, Asset]],
        values: Floats,
        names: readings.Names,
        times: Any,
        apart: int = -1,
    ) -> Result:
        seconds = labels.times(times, len(values))
        (score, ready, attention), events = self._loop.run(pairs, values, names, seconds, self.frozen, apart)
        events.sort(key=attrgetter("row"))
        return Result(
            score.copy(), (ready != 0) & (score >= self._loop.threshold), ready != 0, events, attention != 0
        )

    def answer(self, event: Event, verdict: Answer | None) -> list[Event]:
        """Say what an episode was: "normal", "fault" or "repaired". See `Fleet.answer`."""
        events: list[Event] = self._build.verdicts.answer(self._asset, event, verdict)
        return events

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
        saved: one.Detector | two.Detector = state.unseal("detector", data, one.Detector, two.Detector)
        return cls._restored(saved)

    def _refuse_plugin(self) -> None:
        if self._model.plugin is not None:
            raise TypeError("a River base_detector can be saved only by pickle: use that instead")

    def _saved(self) -> two.Detector:
        model, asset = (
            self._build.engines.save(self._model),
            self._build.assets.save(self._asset, [self._model]),
        )
        return two.Detector(self.alarm_rate, self.frozen, self.engine, model, asset)

    @classmethod
    def _restored(cls, saved: one.Detector | two.Detector) -> Self:
        settings = msgspec.structs.asdict(saved.model.settings)
        detector = cls(alarm_rate=saved.alarm_rate, frozen=saved.frozen, engine=saved.engine, **settings)
        detector._model = model = detector._build.engines.load(saved.model)
        if isinstance(saved, one.Detector):
            detector._asset = detector._build.assets.upgrade(saved.track, model)
        else:
            detector._asset = detector._build.assets.load(saved.asset, [model])
        return detector

    def _around(self, model: Engine, asset: Asset) -> Self:
        """A detector with these parameters that works on a fleet's state."""
        view, loop = object.__new__(type(self)), self._build.Loop()
        loop.threshold, loop.shared = self._loop.threshold, self._loop.shared
        view.__dict__.update(self.__dict__, _model=model, _asset=asset, _loop=loop, _in_fleet=True)
        return view

    def __getstate__(self) -> dict[str, Any]:
        saved = state.seal("detector", self._saved())
        return {"saved": saved, "base_detector": self.base_detector, "plugin": self._model.plugin}

    def __setstate__(self, pickled: dict[str, Any]) -> None:
        self.__dict__.update(StreamDAMEX.from_bytes(pickled["saved"]).__dict__)
        self.__dict__["base_detector"], self._model.plugin = pickled["base_detector"], pickled["plugin"]
