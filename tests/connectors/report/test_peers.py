import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from stream_damex.connectors.report.peers import compare
from stream_damex.connectors.report.trend import MOST_SENSORS, Trend

SENSORS = ["cht1", "cht2", "cht3", "rpm", "oil"]


def trend_of(values, sensors=SENSORS, group=None):
    trend = Trend()
    trend.add(np.arange(len(values), dtype=float), sensors, values)
    trend.group = group
    return trend


def engines(count=12):
    """Each is run at a power of its own, which moves every sensor by far more than an offset does."""
    rng = np.random.default_rng(0)
    power = rng.normal(size=(count, 1, 1)) + np.sin(np.arange(600) / 30)[:, None]
    return 100 + 20 * power + rng.normal(size=(count, 600, 5)) + rng.normal(0, 0.3, (count, 1, 5))


def odd(trends):
    standings = compare({f"e{place}": trend for place, trend in enumerate(trends)})
    return {(name, s.sensors[c]): round(s.offsets[c]) for name, s in standings.items() for c in s.odd}


@settings(deadline=None, derandomize=True, max_examples=30)
@given(st.integers(1, 700), st.integers(1, 200))
def test_a_trend_sums_up_each_span_however_it_is_batched(records, batch):
    values = np.random.default_rng(records).normal(size=(records, 2))
    values[1::7, 0] = np.inf
    trend = Trend()
    for start in range(0, records, batch):
        rows = np.arange(records)[start : start + batch]
        trend.add(
            rows.astype(float), *((["a", "b"], values[rows]), (["b", "a"], values[rows, ::-1]))[start % 2]
        )
    assert len(trend.seconds) <= 128
    for span, start in enumerate(range(0, records, trend.width)):
        rows = np.ma.masked_invalid(values[start : start + trend.width])
        assert trend.seconds[span] == start
        for ours, theirs in (
            (trend.means, rows.mean(0)),
            (trend.lows, rows.min(0)),
            (trend.highs, rows.max(0)),
        ):
            np.testing.assert_allclose(ours[span], theirs.filled(np.nan))


def test_a_trend_takes_in_late_sensors_up_to_a_limit():
    trend = trend_of(np.array([[1.0, np.nan]]), ["a", "never"])
    trend.add(np.ones(1), [f"s{j}" for j in range(500)], np.full((1, 500), 2.0))
    assert len(trend.sensors) == MOST_SENSORS
    np.testing.assert_array_equal(trend.means[:, :2], [[1, np.nan], [np.nan, 2]])


@pytest.mark.parametrize("count", [12, 100])
def test_offsets_are_named_with_their_size_and_nothing_else_is(count):
    fleet = engines(count)
    assert not odd(map(trend_of, fleet))
    fleet[3, :, 1] += 10
    fleet[7, :, 4] -= 1000
    assert odd(map(trend_of, fleet)) == pytest.approx({("e3", "cht2"): 10, ("e7", "oil"): -1000}, abs=1)


def test_a_passing_fault_wild_readings_and_odd_sensors_do_not_mislead():
    fleet = np.dstack([engines(), np.full((12, 600), 0.1)])
    fleet[0, 100:200, 0] += 50
    fleet[1, 5, :3] = 1e30, np.inf, 1e300
    fleet[2, ::2, 2] = fleet[4, :, 3] = fleet[5, :300, 1] = np.nan
    fleet[4, :, 0] += 15
    assert odd(trend_of(values, [*SENSORS, "fixed"]) for values in fleet).keys() == {("e4", "cht1")}


def test_a_fault_in_half_of_a_life_is_not_laid_on_the_sensors_that_it_predicts():
    for length in range(280, 320, 5):
        rng = np.random.default_rng(length)
        fleet = 20 * rng.normal(size=(100, 600, 1)) + rng.normal(size=(100, 600, 5))
        fleet[:, :, 0] += rng.normal(size=(100, 1))
        fleet[0, :length, 0] -= 200
        assert odd(map(trend_of, fleet)).keys() <= {("e0", "cht1")}


def test_assets_are_compared_only_within_a_group_that_is_large_enough():
    fleet = engines()
    fleet[0, :, 0] += 30
    trends = {f"e{place}": trend_of(v, group="new" if place < 4 else "old") for place, v in enumerate(fleet)}
    assert {name: s.peers for name, s in compare(trends).items()} == {f"e{p}": 7 for p in range(4, 12)}
