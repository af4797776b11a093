"""An asset's trends and its standing in the fleet, as data for the page's scripts."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..wording import printable
from .contents import Report
from .history import History
from .trace import Points, decimals

Json = dict[str, Any]

_RESOLUTION = 3e-3
_COMPARED_SENSORS = 5
_PEERS_DRAWN = 40
_FEWEST_SPANS = 32


def trends(report: Report, history: History) -> Json | None:
    """Odd sensors come first, then blamed ones, and then the others by name."""
    trend, standing = report.trends.get(history.name), report.standings.get(history.name)
    if trend is None or not trend.sensors:
        return None
    means, fleet = trend.means, {}
    first = [str(blame.name) for episode in history.by_importance() for blame in episode.finding.blames[:1]]
    if standing:
        fleet = dict(zip(standing.sensors, standing.expected(trend).T, strict=True))
        first = [standing.sensors[column] for column in standing.odd] + first
    sensors = []
    for name in dict.fromkeys([name for name in first if name in trend.sensors] + sorted(trend.sensors)):
        column = trend.sensors.index(name)
        series = {"means": means[:, column], "lows": trend.lows[:, column], "highs": trend.highs[:, column]}
        if name in fleet:
            series["fleet"] = fleet[name]
        places = decimals(means[:, column], _RESOLUTION)
        sensors.append({"name": printable(name)} | {k: rounded(v, places) for k, v in series.items()})
    # Counted back from the latest record, as the input may not reach as far back as the scores.
    start = max(history.records - trend.records, 0) + 1
    return {
        "width": trend.width,
        "numbers": (start + trend.width * np.arange(len(means))).tolist(),
        "seconds": trend.seconds.tolist(),
        "sensorCount": len(sensors),
        "sensors": sensors,
    }


def thin(data: Json) -> None:
    """Halve what `trends` gave: its spans while it has many, and then its sensors."""
    if len(data["numbers"]) <= _FEWEST_SPANS:
        del data["sensors"][len(data["sensors"]) // 2 :]
        return
    data.update(width=2 * data["width"], numbers=data["numbers"][::2], seconds=data["seconds"][::2])
    for sensor in data["sensors"]:
        places = decimals(np.array(sensor["means"]), _RESOLUTION)
        for part in sensor.keys() - {"name"}:
            values = np.array(sensor[part] + [np.nan] * (len(sensor[part]) % 2)).reshape(-1, 2).T
            low, high = np.fmin(*values), np.fmax(*values)
            sensor[part] = rounded({"lows": low, "highs": high}.get(part, (low + high) / 2), places)


def comparison(report: Report, history: History) -> Json | None:
    """The sensors in which it differs most, each with a sample of the fleet's offsets."""
    standing = report.standings.get(history.name)
    if standing is None:
        return None
    largest = np.argsort(-np.abs(standing.offsets / standing.spreads).round(3), kind="stable").tolist()
    context = report.context(standing.sensors)
    largest = [column for column in largest if not context[column]]
    cohort = np.sort(standing.cohort, axis=0)
    cohort = cohort[np.linspace(0, len(cohort) - 1, min(len(cohort), _PEERS_DRAWN)).round().astype(int)]
    sensors = []
    for column in list(dict.fromkeys(standing.odd + largest))[:_COMPARED_SENSORS]:
        spread = float(standing.spreads[column])
        places = 1 - int(np.floor(np.log10(spread)))
        sensors.append(
            {
                "name": printable(standing.sensors[column]),
                "odd": column in standing.odd,
                "offset": round(float(standing.offsets[column]), places),
                "spread": round(spread, places),
                "fleet": rounded(cohort[:, column], places),
            }
        )
    return {"peers": standing.peers, "sensors": sensors}


def rounded(values: Points, places: int) -> list[float]:
    """NaN becomes null in JSON. Twelve digits are more than a mean of readings has."""
    if places > 100:
        return [float(f"{value:.12g}") for value in values.tolist()]
    with np.errstate(over="ignore"):
        near = values.round(places)
    # Rounding a huge value overflows, and it has no decimals to lose.
    rounded: list[float] = np.where(np.isinf(near), values, near).tolist()
    return rounded
