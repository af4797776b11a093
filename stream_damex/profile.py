"""What a detector or a fleet has learned, as plain values to print or plot. Nothing here changes a model."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .cones import negligible_count
from .fleet import Fleet
from .ranks import Floats
from .results import Blame, Cone, Event, Explanation
from .sensor_rules import SensorRules
from .stability import Stability
from .stream import StreamDAMEX

# Below this correlation, one sensor says too little about another to be worth showing beside it.
_COMPANION_CORRELATION = 0.7


@dataclass(frozen=True, slots=True, eq=False)
class Profile:
    """One model's idea of normal."""

    records: int
    """How many it has learned from."""
    window: int
    """How many of them make up the reference."""
    ready: bool
    k: int
    epsilon: float
    cones: dict[Cone, float]
    """The masses above the paper's mu_min, largest first."""
    mass_by_dimension: dict[int, float]
    """Of all cones, negligible ones included, by their number of sensors."""
    usual: dict[Hashable, tuple[float, float]]
    """Each sensor's usual range, over all set points. NaN for a sensor with no reading in the window."""
    set_points: int
    """How many the detector found by itself. 1 where the stream does not hop between any."""
    stability: Stability | None
    """The map on the present window, which may have moved since k and epsilon were chosen."""


def describe(detector: StreamDAMEX) -> Profile:
    """Costs about as much as a refit."""
    model, k = detector._model, detector.k_
    reference, named_cone = model.reference, detector._build.explain.named_cone
    counts, margins, conditions = reference.cones(), reference.margins, reference.choices.conditions
    negligible = negligible_count(counts.values())
    dimensions: Counter[int] = Counter()
    for columns, count in counts.items():
        dimensions[len({column // 2 for column in columns})] += count
    ranges = zip(margins.row("low").tolist(), margins.row("high").tolist(), strict=True)
    return Profile(
        records=model.records,
        window=reference.window.size,
        ready=detector.ready_,
        k=k,
        epsilon=detector.epsilon_,
        cones={named_cone(model.names, c): count / k for c, count in counts.items() if count > negligible},
        mass_by_dimension={dimension: dimensions[dimension] / k for dimension in sorted(dimensions)},
        usual=dict(zip(model.names, ranges, strict=True)),
        set_points=len(conditions.centres) if conditions.set_points else 1,
        stability=reference.stability(reference.window, keep_current=True) if reference.window.size else None,
    )


def expected(detector: StreamDAMEX, sensors: Sequence[Hashable], rows: Floats) -> Floats:
    """What each sensor of each row should have read, given the others. NaN for one that is not known."""
    model = detector._model
    given = [place for place, name in enumerate(sensors) if name in model.slots]
    own = [model.slots[sensors[place]] for place in given]
    ordered, found = np.full((len(rows), len(model.names)), np.nan), np.full(rows.shape, np.nan)
    ordered[:, own] = rows[:, given]
    found[:, given] = model.reference.relations.expected(ordered)[:, own]
    return found


def companion(detector: StreamDAMEX, sensor: Hashable) -> Hashable | None:
    """The sensor that moves most closely with this one in the window, if any does. O(d n)."""
    names, rows = detector._model.names, detector._model.reference.window.rows()
    if sensor not in names or not len(rows):
        return None
    place = names.index(sensor)
    means = np.nansum(rows, axis=0) / np.maximum((~np.isnan(rows)).sum(axis=0), 1)
    centred = np.nan_to_num(rows - means)
    norms = np.linalg.norm(centred, axis=0)
    centred /= np.where(norms > 0, norms, 1)
    closeness = np.abs(centred[:, place] @ centred)
    closeness[place] = 0
    return names[int(closeness.argmax())] if closeness.max() >= _COMPANION_CORRELATION else None


SetPointTest = Callable[[Sequence[Hashable], Floats], NDArray[np.bool_]]
"""Given the sensors' names and some rows, says which rows are at one set point."""


def same_set_point(detector: StreamDAMEX, blames: Sequence[Blame]) -> SetPointTest | None:
    """A test for the set point that these usual ranges belong to. None if the stream has no set points."""
    slots, reference = detector._model.slots, detector._model.reference
    centres, weights = reference.choices.conditions.centres, 1 / reference.margins.row("scale")
    known = [blame for blame in blames if blame.name in slots]
    if not reference.choices.conditions.set_points or not known:
        return None

    def nearest(sensors: Sequence[Hashable], rows: Floats) -> NDArray[np.intp]:
        given = [place for place, name in enumerate(sensors) if name in slots]
        own = [slots[sensors[place]] for place in given]
        with np.errstate(over="ignore", invalid="ignore"):
            gaps = [np.nansum(((rows[:, given] - at[own]) * weights[own]) ** 2, axis=1) for at in centres]
        return np.asarray(np.argmin(gaps, axis=0))

    [point] = nearest([blame.name for blame in known], np.array([[sum(b.usual) / 2 for b in known]]))
    return lambda sensors, rows: nearest(sensors, rows) == point


def starting_points(fleet: Fleet) -> dict[Hashable, StreamDAMEX]:
    """What a new asset starts from, by regime. None stands for every other regime."""
    return {None: fleet._start, **fleet._starts}


def starting_sensors(fleet: Fleet) -> frozenset[Hashable]:
    """The sensors of the fleet's baseline. Empty if it has none."""
    return frozenset(fleet._start._model.names)


def sensors_of(fleet: Fleet, key: Hashable) -> set[Hashable]:
    """Those that the models of an asset or group know."""
    return {name for model in fleet._groups[key].models.values() for name in model.names}


def unmatched_rules(start: Fleet | StreamDAMEX, sensors: Iterable[Hashable]) -> list[str]:
    """The entries of `red_lines` and `context` that fit none of these sensors."""
    detector = start._start if isinstance(start, Fleet) else start
    return list(map(str, SensorRules(detector.red_lines, detector.context).unmatched(tuple(sensors))))


def keys_by_asset(fleet: Fleet) -> dict[Hashable, Hashable]:
    """Each asset's key in the fleet: its group, or itself."""
    return {asset: key for key, group in fleet._groups.items() for asset in group.assets}


def open_episodes(fleet: Fleet) -> dict[Hashable, Explanation]:
    """For each asset in an alarm episode, the explanation of its peak so far."""
    return {event.asset: event.explanation for key in fleet for event in fleet.open_episodes(key)}


def changed_assets(fleet: Fleet) -> list[Hashable]:
    """Those that ask for attention, for a change that became their new normal."""
    return [name for group in fleet._groups.values() for name, own in group.assets.items() if own.attention]


def origin_id(fleet: Fleet) -> str:
    """A digest of the baseline that `Fleet.dump` can leave out. Empty if the fleet has none."""
    return fleet._origin_id


def shared_verdicts(fleet: Fleet) -> list[Event]:
    """The episodes that were said to be normal on the whole fleet."""
    return fleet._shared_verdicts()
