"""Runs: how they are found, their worst findings, and each sensor's trend by run."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from stream_damex.connectors.report import run_table
from stream_damex.connectors.report.contents import Report
from stream_damex.connectors.report.history import Finding, History
from stream_damex.connectors.report.runs import LATEST_RUNS, Runs
from stream_damex.connectors.report.trend import Trend
from support.watched import DAY, SENSORS, START, flight

MINUTES = np.arange(50) * 60.0


def lengths(seconds, batch=10**6):
    runs = Runs(dict)
    for start in range(0, len(seconds), batch):
        list(runs.split(np.asarray(seconds[start : start + batch], float)))
    return [run.records for run in runs.kept]


@pytest.mark.parametrize(
    ("parts", "expected"),
    [
        ([MINUTES, MINUTES + (49 + 256) * 60], [100]),
        ([MINUTES, MINUTES + (49 + 257) * 60], [50, 50]),
        ([np.arange(300), np.arange(400)], [300, 400]),
        ([np.repeat(MINUTES, 3), [np.nan] * 5, MINUTES + DAY], [155, 50]),
        ([START + DAY * np.arange(50)], [50]),
        ([[np.nan] * 9], [9]),
        ([START + DAY + MINUTES, START + MINUTES[:20], START + 2 * DAY + MINUTES[:9]], [20, 50, 9]),
        ([START + MINUTES[:20], START + DAY + MINUTES[:9], START + MINUTES[20:]], [50, 9]),
    ],
    ids=["256", "257", "from zero", "repeats and blanks", "daily", "no times", "late log", "late half"],
)
@pytest.mark.parametrize("batch", [1, 7, 1000])
def test_a_pause_of_more_than_256_usual_intervals_ends_a_run(parts, expected, batch):
    assert lengths(np.concatenate(parts), batch) == expected


def by_run(flights, batch=10**6):
    trend, table = Trend(), pd.concat(flights)
    seconds = (table.time - pd.Timestamp(0)).dt.total_seconds().to_numpy()
    for start in range(0, len(table), batch):
        trend.add(seconds[start : start + batch], SENSORS, table[SENSORS].to_numpy()[start : start + batch])
    return trend.sensors, trend.by_run.by_run()


def test_a_cylinder_that_gains_8_degrees_a_flight_stands_out_alone_by_the_fourth():
    _, found = by_run([flight(day, cht2=8 * day) for day in range(4)])
    assert found.moved == [1]
    np.testing.assert_allclose(found.means - found.expected, np.outer(range(4), [0, 8, 0, 0]), atol=0.3)


def test_hotter_flights_and_healthy_ones_move_nothing():
    _, found = by_run([flight(day, cht1=4 * day, cht2=4 * day, cht3=4 * day) for day in range(8)])
    assert not found.moved
    assert np.abs(found.means - found.expected).max() < 0.5


@pytest.mark.parametrize("seed", range(5))
def test_weather_that_hardly_moves_within_a_flight_does_not_hide_the_gain(seed):
    """The fourth sensor is an air pressure, whose slight change in flight happens to follow one cylinder."""
    rng, flights = np.random.default_rng(seed), [flight(day, cht2=8 * day) for day in range(4)]
    for table in flights:
        chance = table.cht2 - table.cht1 - (table.cht2 - table.cht1).mean()
        table["oil"] = rng.normal(30, 0.3) + 0.001 * chance + rng.normal(0, 0.005, len(table))
    _, found = by_run(flights)
    assert 1 in found.moved
    np.testing.assert_allclose((found.means - found.expected)[:, 1], [0, 8, 16, 24], atol=1)


def test_a_sensor_that_only_forgotten_runs_had_leaves_the_others_trends():
    flights = [flight(day, 20).assign(oil=180 if day == 1 else np.nan) for day in range(LATEST_RUNS + 3)]
    _, found = by_run(flights)
    assert np.isnan(found.expected).all(axis=0).tolist() == [False, False, False, True]
    assert not found.moved


@settings(deadline=None, max_examples=20)
@given(st.integers(7, 400))
def test_the_trend_is_the_same_in_any_batches_with_missing_constant_and_late_sensors(batch):
    flights = [flight(day, 100).assign(oil=1e12) for day in range(4)]
    flights[0]["cht1"] = flights[2]["cht3"] = np.nan
    flights[1].loc[::3, "cht2"] = np.nan
    (names, whole), (order, pieces) = by_run(flights), by_run(flights, batch)
    np.testing.assert_allclose(pieces.expected[:, list(map(order.index, names))], whole.expected)
    assert np.isnan(whole.expected).sum() == 2
    assert np.nanmax(np.abs(whole.means - whole.expected)) < 15


def test_each_run_has_its_worst_finding_though_all_alarms_came_before_any_score():
    history, days, each = History("N1"), LATEST_RUNS + 20, 40
    positions, scores = np.arange(days * each), np.zeros(days * each)
    for at in positions[5::10].tolist():
        scores[at] = 9 if at % each == 15 else 4
        history.add_event("opened", at, at, Finding(f"at {at}", score=scores[at]))
        history.add_event("closed", at, at + 2, Finding(f"at {at}", score=scores[at]), 1)
        history.prune()
    seconds = START + DAY * (positions // each) + positions % each
    history.add_scores(positions, seconds.astype(float), scores, scores > 3, scores >= 0, scores < 0)
    runs = run_table.runs(history, None, Report("test", 1e-3).context)
    assert runs["count"] == days
    assert [(run["finding"], run["flagged"]) for run in runs["rows"]] == [
        (f"at {day * each + 15}", 4) for day in range(20, days)
    ]
