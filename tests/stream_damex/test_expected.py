"""What each sensor is expected to read, and how a departure from that is put into words."""

import numpy as np
import pytest
from scipy.signal import lfilter
from support.streams import healthy

from stream_damex import Blame, Explanation, StreamDAMEX


def slow(seed, records, sensors, memory):
    keep = 1 - 1 / memory
    noise = np.random.default_rng(seed).normal(size=(records, sensors))
    return lfilter([np.sqrt(1 - keep**2)], [1, -keep], noise, axis=0)


def noise(shape, size):
    return np.random.default_rng(99).normal(size=shape) * size


def test_a_sensor_that_lags_is_expected_to():
    heater = np.repeat(np.random.default_rng(0).uniform(0, 100, 120), 100)
    X = np.column_stack([heater, lfilter([0.07], [1, -0.93], heater)]) + noise((12_000, 2), 0.3)
    expected = StreamDAMEX().process_many(X, details=True).expected
    at_once = np.polyval(np.polyfit(heater, X[:, 1], 1), heater)
    assert np.std((expected - X)[8000:, 1]) < np.std((at_once - X[:, 1])[8000:]) / 2


def test_a_copy_in_another_unit_does_not_vouch_for_its_original():
    X = 8 * slow(0, 6300, 1, 20) + noise((6300, 4), 0.8)
    X[6000:, 1] += np.minimum(np.arange(300) / 30, 1) * 8
    assert StreamDAMEX().process_many(np.column_stack([X, 1.8 * X[:, 1] + 32])).alarm[6060:].mean() > 0.9


def test_partners_are_found_by_correlation_among_many_sensors():
    X = np.tile(slow(0, 3200, 50, 20), 2) + noise((3200, 100), 0.05)
    X[3000:, 10] += np.minimum(np.arange(200) / 40, 1) * 1.5
    assert StreamDAMEX().process_many(X).alarm[3060:].mean() > 0.9


def test_sensors_that_report_in_turn_predict_each_other():
    X = slow(0, 9000, 1, 200) + noise((9000, 3), 0.05)
    sparse = np.where(np.arange(9000)[:, None] % 3 == np.arange(3), X, np.nan)
    expected = StreamDAMEX().process_many(sparse, details=True).expected
    assert np.std((expected - X)[6001::3, 1]) < 0.25


def test_an_oscillation_within_the_usual_range_is_named():
    X = 10 * slow(0, 9000, 1, 50) + noise((9000, 4), 1)
    X[8000:, 2] += 4 * np.sin(np.arange(1000) * 2 * np.pi / 60)
    detector = StreamDAMEX()
    detector.process_many(X)
    [blame] = detector.cases()[0].worst.explanation.sensors
    assert (blame.name, blame.reason) == (2, "oscillation")


def test_a_totaliser_that_runs_fast_is_flagged():
    flow = 1 + noise(8200, 0.1)
    flow[8000:] += 3
    assert StreamDAMEX().process_many(np.column_stack([healthy(8200), flow.cumsum()])).alarm[8030:].all()


def test_a_spiking_probe_is_called_that_and_is_one_case():
    X, detector = healthy(9000), StreamDAMEX()
    X[6000::200, 1] += 40 * (-1) ** np.arange(15)
    result = detector.process_many(X)
    spikes = [e for e in result.events if e.kind == "closed" and e.peak_score > 9]
    assert {event.explanation.sensors[0].reason for event in spikes[1:]} == {"spike"}
    assert {event.severity for event in spikes} == {"warning"}
    assert detector.cases()[0].episodes >= len(spikes) == 15


@pytest.mark.parametrize("zero", [0, 273.15, -1e4])
def test_a_slow_sensor_is_as_sharp_wherever_its_zero_is(zero):
    X = np.column_stack([healthy(3000, 3), slow(0, 3000, 1, 2000) + noise((3000, 1), 0.02)])
    X[2900:, 3] += 60
    assert StreamDAMEX().process_many(X + np.array([0, 0, 0, zero])).alarm[2900:].all()


def test_a_switch_and_an_angle_are_expected_at_values_that_they_can_have():
    load = slow(0, 8000, 1, 30)[:, 0]
    X = np.column_stack([load, load + noise(8000, 0.1), load > 0, (350 + 30 * load + noise(8000, 1)) % 360])
    expected = StreamDAMEX().process_many(X, details=True).expected[4000:]
    assert set(expected[:, 2]) == {0, 1}
    assert 0 <= expected[:, 3].min() < 10 and 350 < expected[:, 3].max() < 360


def test_a_sentence_gives_no_expected_value_that_contradicts_its_side():
    def sentence(expected):
        blame = Blame("oil", "high", 77.4, (60, 75), "extreme", expected)
        return str(Explanation(5, (blame,), frozenset(), 0, 0, 4096, True))

    assert sentence(79.4) == "oil high at 77.4"
    assert sentence(70.1) == "oil high at 77.4 where 70.1 is expected"
