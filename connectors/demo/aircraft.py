"""A seeded fleet of piston-engined trainers, each flying a short flight every two hours.

Power drives nearly every sensor, so take-off makes many of them extreme at once, and that is healthy.
Temperatures lag behind it. Aircraft differ a little from each other, and flights in weather and cruise.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from datetime import UTC, datetime

import numpy as np
from numpy.typing import NDArray

from ..records import Records

Floats = NDArray[np.float64]

AIRCRAFT = tuple(f"N{number}SD" for number in range(101, 113))
START = datetime(2025, 6, 2, 8, tzinfo=UTC)
STEP_SECONDS = 5
FLIGHTS, FLIGHT_RECORDS = 6, 400
RECORDS = FLIGHTS * FLIGHT_RECORDS
"""Of each aircraft in a day."""
RED_LINES = {"cht": (None, 460), "oil_pressure": (50, 95), "oil_temp": (None, 245)}
CONTEXT = ["airspeed"]
"""It cools the engine, and is the pilot's to choose."""

# From the start of one flight to the start of the next.
_TURN_SECONDS, _DAY_SECONDS = 7200, 86_400

# Each sensor's noise, and how far one aircraft's reading is from another's. Units are those of the cockpit.
_SPREADS = {
    "airspeed": (1.2, 0.5),
    "rpm": (9, 6),
    "manifold_pressure": (0.12, 0.08),
    "fuel_flow": (0.12, 0.06),
    "egt": (5, 5),
    "cht": (1.2, 2),
    "oil_pressure": (0.6, 0.5),
    "oil_temp": (0.6, 1),
    "vibration": (0.015, 0.008),
    "bus_voltage": (0.05, 0.03),
}
SENSORS = tuple(_SPREADS)
# Records, share of full power and knots, for taxi, take-off, climb, cruise, descent, approach and taxi.
_PHASES = (
    (30, 0.12, 0),
    (10, 1.0, 62),
    (55, 0.9, 78),
    (205, 0.66, 112),
    (50, 0.4, 105),
    (25, 0.27, 68),
    (25, 0.12, 0),
)


@dataclass(frozen=True)
class Fault:
    asset: str
    what: str
    start: int
    end: int
    """The aircraft's records from `start` up to `end` have it."""
    shifts: dict[str, float] = field(default_factory=dict)
    growth: int = 1
    """Records until the shifts reach their full size."""
    stuck: tuple[str, ...] = ()
    returns: tuple[float, ...] = ()
    """Its size at the same point of each later flight, as a multiple of the first."""

    @property
    def sensors(self) -> set[str]:
        return {*self.shifts, *self.stuck}

    @property
    def spells(self) -> list[tuple[range, float]]:
        """The records and the size of each time that it shows."""
        return [
            (range(self.start + later * FLIGHT_RECORDS, self.end + later * FLIGHT_RECORDS), size)
            for later, size in enumerate((1, *self.returns))
            if size
        ]

    def apply(self, values: Floats) -> None:
        for records, full in self.spells:
            rows = values[records.start : records.stop]
            size = full * np.minimum(np.arange(1, len(rows) + 1) / self.growth, 1)
            for sensor, shift in self.shifts.items():
                rows[:, SENSORS.index(sensor)] += shift * size
            for sensor in self.stuck:
                rows[:, SENSORS.index(sensor)] = rows[0, SENSORS.index(sensor)]


_LEAN = {"egt": 50, "manifold_pressure": 0.6}
FAULTS = (
    Fault("N109SD", "propeller ice", 560, 620, {"vibration": 0.35, "rpm": -90}, 20, returns=(1, 0, 1)),
    Fault("N102SD", "stuck cylinder-head probe", 850, 1200, stuck=("cht",)),
    Fault("N105SD", "induction leak", 1000, 1200, _LEAN, growth=10, returns=(1.5, 2, 2.5)),
    Fault("N111SD", "slow fuel leak", 1200, RECORDS, {"fuel_flow": 0.6}, growth=1200),
    Fault("N107SD", "oil leak", 2080, RECORDS, {"oil_pressure": -28, "oil_temp": 32}, growth=240),
)


def seconds(record: int) -> float:
    """The time of an aircraft's record, counted from the first of the day of `START`."""
    day, rest = divmod(record, RECORDS)
    flight, step = divmod(rest, FLIGHT_RECORDS)
    return START.timestamp() + day * _DAY_SECONDS + flight * _TURN_SECONDS + step * STEP_SECONDS


def timestamp(record: int) -> str:
    return f"{datetime.fromtimestamp(seconds(record), UTC):%Y-%m-%dT%H:%M:%SZ}"


def simulate(records: int, seed: int, faults: tuple[Fault, ...] = (), day: int = 0) -> Records:
    """So many records of each aircraft, interleaved in order of time. `seed` draws the flights, and
    they begin so many days after `START`."""
    fleet = []
    for index, asset in enumerate(AIRCRAFT):
        noise, individuality = np.array(list(_SPREADS.values())).T
        rng = np.random.default_rng([seed, index])
        values = np.vstack([_engine(rng) for _ in range(0, records, FLIGHT_RECORDS)])[:records]
        values += noise * rng.standard_t(8, (records, len(SENSORS)))
        values += individuality * np.random.default_rng(index).normal(size=len(SENSORS))
        values[:, SENSORS.index("airspeed")].clip(0, out=values[:, SENSORS.index("airspeed")])
        for fault in faults:
            if fault.asset == asset:
                fault.apply(values)
        fleet.append(values.round(3))
    steps = np.repeat(np.arange(records), len(AIRCRAFT))
    numbers = range(day * RECORDS, day * RECORDS + records)
    times = list(map(timestamp, numbers))
    return Records(
        assets=list(AIRCRAFT) * records,
        sensors=SENSORS,
        values=np.stack(fleet, axis=1).reshape(-1, len(SENSORS)),
        timestamps=[times[step] for step in steps.tolist()],
        seconds=np.array(list(map(seconds, numbers)))[steps],
        positions=np.arange(len(steps)),
    )


def _flight(rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Power and knots, record by record."""
    lengths, power, knots = np.array(_PHASES).T
    ends = np.cumsum(lengths * rng.uniform(0.75, 1.25, len(lengths)))
    phase = np.searchsorted(ends / ends[-1] * FLIGHT_RECORDS, np.arange(FLIGHT_RECORDS))
    pilot = np.where(power == 1, 1, rng.uniform(0.92, 1.08, len(power)))
    return (power * pilot)[phase], (knots * pilot**0.5)[phase]


def _engine(rng: np.random.Generator) -> Floats:
    """One flight's readings, before any noise."""
    (throttle, knots), outside = _flight(rng), rng.normal(65, 7)
    power = _lag(throttle, 1.5) + _lag(rng.normal(0, 0.03, len(throttle)), 12)
    airspeed = _lag(knots, 3) * (1 + _lag(rng.normal(0, 0.08, len(knots)), 6))
    oil_temp = _lag(135 + 62 * power + 0.35 * outside - 0.08 * airspeed, 40)
    rpm = 550 + 2150 * power**0.6 + 0.6 * airspeed
    readings = {
        "airspeed": airspeed,
        "rpm": rpm,
        "manifold_pressure": 10.5 + 18.5 * power,
        "fuel_flow": 0.8 + 9 * power + 5 * power**3,
        "egt": _lag(1050 + 800 * power - 430 * power**2, 2),
        "cht": _lag(255 + 165 * power + 0.4 * outside - 0.3 * airspeed, 14),
        "oil_pressure": 47 + 0.011 * rpm - 0.16 * (oil_temp - 180),
        "oil_temp": oil_temp,
        "vibration": 0.1 + 0.3 * (rpm / 2700) ** 2,
        "bus_voltage": 27.6 + 0.6 * np.tanh((rpm - 900) / 500),
    }
    return np.column_stack([readings[name] for name in SENSORS])


def _lag(signal: Floats, records: float) -> Floats:
    """A first-order response with this time constant."""
    kernel = np.exp(-np.arange(8 * records) / records)
    return np.convolve(np.pad(signal, (len(kernel) - 1, 0), "edge"), kernel / kernel.sum(), "valid")
