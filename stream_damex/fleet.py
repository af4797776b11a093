"""One detector per asset."""

from __future__ import annotations

import copy
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

from . import builds, labels, origins, readings, state
from .cases import Case, ranked, with_precedent
from .formats import one, three, two
from .formats.keys import load_key, save_key
from .groups import Group, Saved
from .results import Answer, Event, Explanation, Result
from .stream import StreamDAMEX

if TYPE_CHECKING:
    from .model.top import Asset, Engine


class Fleet:
    """Many assets, each with a detector of its own. An asset's scores do not depend on the others.

    Assets can share a model, as a group, and a model can be split by a regime such as the flight phase.
    Scores and episodes stay per asset. The fleet's keys are its groups; an asset with none is its own.
    NaN and nulls all count as the one name None.

    Parameters
    ----------
    detector
        Every new model starts as a copy of this one, with whatever it has learned.
    regimes
        Other starting points for particular regimes, with the same parameters.

    Examples
    --------
    >>> import numpy as np
    >>> from stream_damex import Fleet, StreamDAMEX
    >>> X = np.random.default_rng(0).normal(size=(4000, 3))
    >>> X[3901, 2] = 40
    >>> fleet = Fleet(StreamDAMEX(alarm_rate=1e-5))
    >>> result = fleet.process_many(["N1", "N2"] * 2000, X, sensors=["cht", "egt", "oil"])
    >>> [(event.kind, event.asset, str(event.explanation.sensors[0])) for event in result.events]
    [('opened', 'N2', 'oil high'), ('closed', 'N2', 'oil high')]

    """

    def __init__(
        self, detector: StreamDAMEX | None = None, *, regimes: Mapping[Hashable, StreamDAMEX] | None = None
    ) -> None:
        self._start = StreamDAMEX() if detector is None else copy.deepcopy(detector)
        self._starts = {regime: copy.deepcopy(start) for regime, start in (regimes or {}).items()}
        for regime, start in self._starts.items():
            if (start._model.settings, start.engine) != (self._start._model.settings, self._start.engine):
                raise ValueError(f"the detector of regime {regime!r} has other parameters than the fleet's")
        self._build, self._loop = builds.load(self._start.engine), self._start._loop
        self._groups: dict[Hashable, Group] = {}
        self._names: readings.Names = self._start._model.names
        # Where each (group, asset, regime), or lone asset, was found before: one look-up a record.
        self._routes: dict[Hashable, tuple[Engine, Asset]] = {}

    @property
    def alarm_rate(self) -> float:
        """It can be changed at any time, for all assets."""
        return self._start.alarm_rate

    @alarm_rate.setter
    def alarm_rate(self, rate: float) -> None:
        self._start.alarm_rate = rate

    def score_one(self, asset: Hashable, x: Mapping[Any, Any], t: labels.Time = None) -> float:
        """As the asset's own detector would. It changes nothing, so a new asset joins only by `learn_one`."""
        if (found := self._routes.get(asset)) is None and not self._start._checked_one:
            self._start._check_one(x)
        model, own = found or self._peek(asset)
        return self._loop.score_one(model, own, x, t)

    def explain_one(self, asset: Hashable, x: Mapping[Any, Any], t: labels.Time = None) -> Explanation:
        return self._loop.explain_one(*self._peek(asset), x, t)

    def learn_one(self, asset: Hashable, x: Mapping[Any, Any], t: labels.Time = None) -> list[Event]:
        """Returns the events that the record causes."""
        if asset not in self._routes and (asset := labels.name(asset)) not in self._routes:
            self.score_one(asset, x, t)  # A record that is refused must not leave an asset behind.
            self._routes[asset] = self._open(asset, asset, None)
        model, own = self._routes[asset]
        events = self._loop.learn_one(model, own, x, t, self._start.frozen)
        return events and [
            replace(each, time=labels.entry([t], 0)) for each in events if each.kind != "updated"
        ]

    def process_many(
        self,
        assets: Iterable[Any],
        X: Any,
        *,
        sensors: Sequence[Hashable] | None = None,
        groups: Iterable[Any] | None = None,
        regimes: Iterable[Any] | None = None,
        times: Any = None,
        details: bool = False,
    ) -> Result:
        """Score, then learn, each row of a 2-D array or data frame. Results are in input order.

        `assets`, `groups`, `regimes` and `times` have an entry for each row, or name a frame's column. The
        times default to its datetime index. `sensors` names an array's columns. With `details`, the result
        also has each sensor's expected value and the paper's score.
        """
        X, assets, groups, regimes, times = readings.with_labels(
            X, assets=assets, groups=groups, regimes=regimes, times=times
        )
        values, names = readings.table(X, sensors)
        if names is None:
            names = readings.positional(values.shape[1], self._names)
        given = {"groups": groups, "assets": assets, "regimes": regimes}
        columns = [
            None if each is None else labels.names(what, each, len(values)) for what, each in given.items()
        ]
        labels.times(times, len(values))  # Times that are refused must not leave an asset behind.
        self._start._check_many(names, self._names)
        if names != self._names:
            self._names = names  # The loop knows an unchanged tuple by its identity.
        try:
            pairs = list(map(self._routes.__getitem__, _routes(*columns)))
        except KeyError:
            pairs = self._open_all(columns)
        # Without regimes a model shares its assets with no other, and without groups an asset its models.
        apart = 0 if regimes is None else 1 if groups is None else -1
        return self._start._run(pairs, values, self._names, times, details, apart, list(columns[1] or ()))

    def _open_all(self, columns: list[list[Any] | None]) -> list[tuple[Engine, Asset]]:
        for place, column in enumerate(columns):
            if column and any(map(labels.is_null, set(column) - {None})):
                columns[place] = list(map(labels.name, column))
        routes = _routes(*columns)
        for route in dict.fromkeys(routes):
            if route not in self._routes:
                key, asset, regime = (route, route, None) if routes is columns[1] else route[:3]
                self._routes[route] = self._open(key, asset, regime)
        return list(map(self._routes.__getitem__, routes))

    def _open(self, key: Hashable, asset: Hashable, regime: Hashable) -> tuple[Engine, Asset]:
        group = self._groups.setdefault(asset if key is None else key, Group())
        start = self._starts.get(regime, self._start)
        if regime not in group.models:
            group.models[regime] = start._model.fork()
        if asset not in group.assets:
            group.assets[asset] = start._asset.fork(asset, group.models[regime])
        return group.models[regime], group.assets[asset]

    def _peek(self, asset: Hashable) -> tuple[Engine, Asset]:
        """What `_open` would give of a lone asset, with no change to the fleet."""
        group = self._groups.get(asset := labels.name(asset), Group())
        model, own = group.models.get(None, self._start._model), group.assets.get(asset)
        if own is None:
            return model, self._start._asset.fork(asset, model)
        return model, own if own.engine is model else self._build.Asset(asset, model)

    def answer(
        self, event: Event, verdict: Answer | None, everywhere: bool = False, *, by: str = "", note: str = ""
    ) -> list[Event]:
        """Say what an episode was, by any of its events. Returns the events that this causes, with row -1.

        "normal": the like of it is not flagged again on its asset or, with `everywhere`, on any.
        "fault": it is never learned as normal, however long it lasts or often it returns.
        "repaired": it closes, and the asset is judged by what was normal before it.
        The verdict covers the episode's case, which keeps the name `by` and the `note`.
        None takes the verdict back. Raises KeyError for an unknown asset, unless `everywhere` is set.
        """
        if everywhere and verdict not in ("normal", None):
            raise ValueError(f"only 'normal' can be said of the whole fleet, not {verdict!r}")
        owners = [group.assets[event.asset] for group in self._groups.values() if event.asset in group.assets]
        if not (owners or everywhere):
            raise KeyError(f"the fleet has no asset {event.asset!r}")
        if owners and event.row >= 0:  # One from elsewhere must mean the same to every fleet that is told.
            event = self._build.verdicts.at_its_peak(owners[0], event)
        events = [
            each for own in owners for each in self._build.verdicts.answer(own, event, verdict, by, note)
        ]
        if everywhere or verdict != "normal":
            self._loop.share(event, everywhere and verdict == "normal")
        return events

    def cases(self, asset: Hashable) -> list[Case]:
        """The asset's episodes, gathered by their cones. Worst first. Raises KeyError for an unknown
        asset."""
        asset, of = labels.name(asset), self._build.episodes.all_cases
        everyone = [own for group in self._groups.values() for own in group.assets.values()]
        if not (owners := [own for own in everyone if own.name == asset]):
            raise KeyError(f"the fleet has no asset {asset!r}")
        noted = [case for own in everyone if any(each.note for each in own.verdicts) for case in of(own)]
        return ranked(with_precedent(case, noted) for own in owners for case in of(own))

    def open_episodes(self, key: Hashable) -> list[Event]:
        """An `opened` event, with row -1, for each episode that is open under this key."""
        assets = self._groups[key].assets.values()
        return [self._build.episodes.event("opened", own, own.episode, -1) for own in assets if own.episode]

    def _shared_verdicts(self) -> list[Event]:
        """The episodes that were said to be normal everywhere."""
        return [verdict.event() for verdict in self._loop.shared]

    def __len__(self) -> int:
        return len(self._groups)

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._groups)

    def __contains__(self, key: Hashable) -> bool:
        return key in self._groups

    def __getitem__(self, key: Hashable) -> StreamDAMEX:
        """The live detector of an asset or group that is not split by regime."""
        detectors = self.detectors(key)
        if None not in detectors:
            raise KeyError(f"{key!r} has a detector for each regime: use detectors({key!r})")
        return detectors[None]

    def detectors(self, key: Hashable) -> dict[Hashable, StreamDAMEX]:
        """The live detectors of an asset or group, by regime. The regime is None where there is none."""
        group, views = self._groups[key], {}
        for regime, model in group.models.items():
            own = group.assets.get(key)
            if own is None or own.engine is not model:
                own = self._build.Asset(key, model)
            views[regime] = self._start._around(model, own)
        return views

    def remove(self, key: Hashable) -> list[Event]:
        """Forget an asset or group. Returns a `closed` event, with row -1, for each of its open episodes."""
        events: list[Event] = []
        for asset in self._forget(key).assets.values():
            self._build.episodes.close(asset, -1, events)
        return events

    def _forget(self, key: Hashable) -> Group:
        group = self._groups.pop(key)
        routes = [(g, a, r, Group) for g in (key, None) for a in group.assets for r in group.models]
        for route in (key, *routes):
            self._routes.pop(route, None)
        return group

    def clone(self) -> Self:
        """A fleet with the same starting point, and no assets or verdicts."""
        return type(self)(self._start, regimes=self._starts)

    def dump(self, key: Hashable, *, whole: bool = True) -> bytes:
        """The state of one asset or group, versioned and checksummed. Unless `whole`, it leaves out what it
        still has of the fleet's baseline, and only a fleet with that baseline can open it."""
        self._start._refuse_plugin()
        return state.seal("asset", self._saved(key, whole))

    def load(self, key: Hashable, data: bytes, *, origin: Fleet | None = None) -> None:
        """Put back what `dump` gave. `origin` has the baseline that the bytes leave out, if this fleet has
        another. Raises `StateError` if they are damaged, from a newer version, or were learned with other
        parameters than this fleet's, `alarm_rate` and `frozen` aside."""
        saved = state.unseal("asset", data, one.Group, two.Group, three.Group)
        self._restore(key, saved, self if origin is None else origin)

    def to_bytes(self) -> bytes:
        """The starting point and every asset, versioned and checksummed. A baseline is in it once."""
        self._start._refuse_plugin()
        starts = [(save_key(r), start._saved()) for r, start in [(None, self._start), *self._starts.items()]]
        groups = [(save_key(key), self._saved(key, whole=False)) for key in self]
        verdicts = list(map(self._build.findings.save_verdict, self._loop.shared))
        return state.seal("fleet", three.Fleet(starts, groups, verdicts))

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        """Open a saved fleet, or a baseline written by `stream-damex fit`."""
        if state.kind_of(data) == "detector":
            return cls(StreamDAMEX.from_bytes(data))
        saved = state.unseal("fleet", data, one.Fleet, two.Fleet, three.Fleet)
        (_, start), *others = [(load_key(r), StreamDAMEX._restored(each)) for r, each in saved.starts]
        if others and not isinstance(saved, three.Fleet):
            source = origins.source({load_key(regime): each.model for regime, each in saved.starts})
            for detector in (start, *dict(others).values()):
                detector._model.source = source
        fleet = cls(start, regimes=dict(others))
        for key, group in saved.groups:
            fleet._restore(load_key(key), group, fleet)
        if not isinstance(saved, one.Fleet):
            fleet._loop.shared.extend(map(fleet._build.findings.load_verdict, saved.verdicts))
        return fleet

    @cached_property
    def _origin_id(self) -> str:
        """A digest of what the starting points have learned. Empty if that is nothing."""
        starts = {None: self._start, **self._starts}
        if not any(start._model.records for start in starts.values()):
            return ""
        return origins.identity({regime: start._saved().model for regime, start in starts.items()})

    def _is_origin_of(self, saved: two.Group | three.Group) -> bool:
        """Where the digest cannot tell, it is taken to be unless the saved models contradict that."""
        if saved.origin == self._origin_id:
            return True
        starts = {regime: self._origin(regime) for regime in (None, *self._starts)}
        return (
            isinstance(saved, two.Group)
            and origins.may_have_computed(starts)
            and all(
                self._build.from_two.follows_from(saved, place, self._origin(load_key(regime)))
                for place, (regime, _) in enumerate(saved.models)
            )
        )

    def _origin(self, regime: Hashable) -> Engine:
        return self._starts.get(regime, self._start)._model

    def _saved(self, key: Hashable, whole: bool) -> three.Group:
        return self._groups[key].saved(self._build, "" if whole else self._origin_id, self._origin)

    def _restore(self, key: Hashable, saved: Saved, origin: Fleet) -> None:
        for _, model in saved.models:
            if difference := model.settings.differences(self._start._model.settings):
                raise state.StateError(f"the state of {key!r} was learned with {difference}")
        if not isinstance(saved, one.Group) and saved.origin and not origin._is_origin_of(saved):
            raise state.StateError(
                f"the state of {key!r} leaves out a baseline that this fleet does not have"
            )
        group = Group.restored(self._build, saved, origin._origin)
        if key in self._groups:
            self._forget(key)
        self._groups[key] = group
        self._names = self._names or next(iter(group.models.values())).names

    def __getstate__(self) -> dict[str, Any]:
        groups = {
            key: (
                state.seal("asset", self._saved(key, whole=False)),
                [m.plugin for m in group.models.values()],
            )
            for key, group in self._groups.items()
        }
        return {
            "start": self._start,
            "regimes": self._starts,
            "groups": groups,
            "normal": self._shared_verdicts(),
        }

    def __setstate__(self, pickled: dict[str, Any]) -> None:
        Fleet.__init__(self, pickled["start"], regimes=pickled["regimes"])
        for event in pickled.get("normal", ()):
            self._loop.share(event, True)
        for key, (data, plugins) in pickled["groups"].items():
            self.load(key, data)
            for model, plugin in zip(self._groups[key].models.values(), plugins, strict=True):
                model.plugin = plugin


def _routes(groups: list[Any] | None, assets: list[Any] | None, regimes: list[Any] | None) -> list[Any]:
    """Each row's key among the fleet's routes. The class makes a tuple that no asset can be named."""
    assert assets is not None
    if groups is None and regimes is None:
        return assets
    count = len(assets)
    return list(zip(groups or assets, assets, regimes or [None] * count, [Group] * count, strict=True))
