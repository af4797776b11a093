"""Ordinary, awkward and bad input."""

import math
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.streams import ENGINES, NAMES, healthy, one_by_one, records

from stream_damex import StreamDAMEX, readings

each_engine = pytest.mark.parametrize("engine", ENGINES)


@each_engine
def test_it_scores_before_any_learning(engine):
    detector = StreamDAMEX(engine=engine)
    assert detector.score_one({"a": 1}) == detector.score_one({}) == 0
    assert not detector.explain_one({"a": 1}).ready
    detector.learn_one({})
    detector.refit()
    assert detector.cones_ == {}
    assert len(detector.process_many(np.empty((0, 3))).score) == len(detector.process_many([]).score) == 0


@each_engine
def test_nan_none_and_an_absent_key_are_the_same(engine):
    X = healthy(500)
    X[np.random.default_rng(0).random(X.shape) < 0.2] = np.nan
    X[:100, 1] = np.nan
    expected = StreamDAMEX(engine=engine).process_many(X, sensors=NAMES).score
    with_none = [{k: None if math.isnan(v) else v for k, v in x.items()} for x in records(X)]
    absent = [{k: v for k, v in x.items() if v is not None} for x in with_none]
    for stream in (records(X), with_none, absent):
        np.testing.assert_array_equal(one_by_one(StreamDAMEX(engine=engine), stream), expected)


def test_a_late_sensor_is_learned_without_alarms():
    X = healthy(12_000)
    X[:5000, 0] = np.nan
    X[:, 0] += 1000
    X[11_000, 0] += 15
    result = StreamDAMEX().process_many(X)
    assert result.alarm[11_000]
    assert result.alarm.mean() < 0.003


def test_constant_binary_and_stepped_sensors_are_quiet_until_they_misbehave():
    X = healthy(6000)
    X[:, 0], X[:, 1], X[:, 2] = 0.1, X[:, 1] > 1, X[:, 2].round()
    X[5000, 0], X[5500, 1] = 0.2, 7
    result = StreamDAMEX().process_many(X)
    assert result.alarm[[5000, 5500]].all()
    assert result.alarm.mean() < 0.003


@pytest.mark.parametrize("zero", [0, 273.15, 1000])
def test_the_first_move_of_a_constant_sensor_is_flagged_wherever_its_zero_is(zero):
    X = healthy(3000)
    X[:, 0] = zero + 0.25
    X[2500, 0] += 1
    X[2000, 0] += 0.01
    result = StreamDAMEX().process_many(X)
    assert (result.alarm[2000], result.alarm[2500]) == (False, True)


@each_engine
def test_one_row_repeated_never_alarms(engine):
    detector = StreamDAMEX(engine=engine)
    assert detector.process_many(np.tile([1.1, 0.0, -3e7], (1500, 1))).score.max() < 2
    assert detector.classify(detector.score_one({0: 1.1, 1: 1, 2: -3e7}))


@pytest.mark.parametrize("sensors", [1, 500])
def test_any_width_finds_the_faulty_sensor(sensors):
    X = healthy(3000, sensors)
    X[2900, -1] = 15
    result = StreamDAMEX().process_many(X)
    assert result.alarm[2900]
    assert result.alarm.mean() < 0.005
    assert next(e for e in result.events if e.row >= 2900).explanation.sensors[0].name == sensors - 1


@pytest.mark.parametrize("scale, origin", [(1e-10, 0), (1e12, 0), (1, 1e9)])
def test_units_do_not_matter(scale, origin):
    X = healthy(3000)
    expected = StreamDAMEX().process_many(X).score
    gaps = np.abs(StreamDAMEX().process_many(X * scale + origin).score - expected)
    assert gaps.max() < 0.1 and np.mean(gaps > 1e-3) < 0.005


@each_engine
def test_an_infinite_reading_is_reported_and_learned_as_missing(engine):
    infinite, missing = healthy(700), healthy(700)
    infinite[400, 3], missing[400, 3] = -np.inf, np.nan
    result, expected = (
        StreamDAMEX(engine=engine).process_many(X, sensors=NAMES) for X in (infinite, missing)
    )
    assert result.alarm[400] and np.isfinite(result.score).all()
    np.testing.assert_array_equal(result.score[401:], expected.score[401:])
    blame = next(e for e in result.events if e.row >= 400).explanation.sensors[0]
    assert (blame.name, blame.side, blame.reason) == ("oil", "low", "infinite")


@each_engine
@settings(max_examples=15, derandomize=True, deadline=None)
@given(
    st.lists(st.dictionaries(st.sampled_from("abc"), st.floats() | st.integers()), min_size=1, max_size=12)
)
def test_no_numbers_give_a_score_that_is_not_finite(engine, pool):
    detector = StreamDAMEX(32, patience=20, engine=engine)
    scores = one_by_one(detector, [pool[i] for i in np.random.default_rng(0).integers(len(pool), size=330)])
    assert np.all((scores >= 0) & (scores <= 100))
    assert detector.explain_one(pool[0]).score == detector.score_one(pool[0])


@each_engine
@pytest.mark.parametrize("text", ["hot", "1.5", b"2", [1]])
def test_text_is_refused_by_name_and_changes_nothing(engine, text):
    detector = StreamDAMEX(engine=engine)
    detector.process_many(healthy(100), sensors=NAMES)
    before, x = detector.to_bytes(), {"new": 1.0, "egt": text}
    frame = pd.DataFrame({"new": [1.0, 2.0], "egt": [0.5, text]})
    for call in (detector.score_one, detector.learn_one, detector.explain_one):
        with pytest.raises(ValueError, match="sensor 'egt' has"):
            call(x)
    with pytest.raises(ValueError, match="row 1: sensor 'egt' has"):
        detector.process_many(frame)
    assert detector.to_bytes() == before


def test_other_kinds_of_number_are_numbers():
    detector = StreamDAMEX()
    detector.process_many(healthy(500), sensors=NAMES)
    given = dict(zip(NAMES, [True, 2, np.float32(0.5), Decimal("1.5"), pd.NA], strict=True))
    assert detector.score_one(given) == detector.score_one({"cht": 1.0, "egt": 2.0, "fuel": 0.5, "oil": 1.5})


def test_data_frames_are_read_by_column_name():
    X = healthy(600).round()
    X[5, 0] = np.nan
    expected = StreamDAMEX().process_many(X, sensors=NAMES).score
    frame = pd.DataFrame(X, columns=NAMES)
    for each in (frame, frame[NAMES[::-1]], frame.astype("Int64"), frame.astype(object), pa.table(frame)):
        np.testing.assert_array_equal(StreamDAMEX().process_many(each).score, expected)


@pytest.mark.parametrize(
    "X, sensors, message",
    [
        (np.zeros(5), None, "2-D"),
        (np.zeros((1, 2)), NAMES, "2 columns, but 5 sensors"),
        (np.zeros((1, 2)), ["egt", "egt"], "'egt' is named twice"),
        (np.zeros((1, 5)), None, "X has no column names"),
    ],
)
def test_a_batch_that_cannot_be_matched_is_refused(X, sensors, message):
    detector = StreamDAMEX()
    detector.learn_one({"egt": 1})
    with pytest.raises(ValueError, match=message):
        detector.process_many(X, sensors=sensors)


@pytest.mark.parametrize("kind", [int, float, object])
@pytest.mark.parametrize("wrap", [lambda X: X, list], ids=["array", "rows"])
def test_a_masked_value_is_missing(kind, wrap):
    masked = np.ma.array([[1, -999], [3, 4]], kind, mask=[[0, 1], [0, 0]])
    np.testing.assert_array_equal(readings.table(wrap(masked), None)[0], [[1, np.nan], [3, 4]])
    assert np.isnan(readings.reading("x", masked[0, 1]))


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame, pa.table])
def test_sensors_picks_a_frames_columns_by_name(make):
    frame = make({"asset": ["a"], "oil": [2.0], "egt": [1.0]})
    values, names = readings.table(frame, ["egt", "oil"])
    assert (values.tolist(), names) == ([[1, 2]], ("egt", "oil"))
    with pytest.raises(ValueError, match="no column 'rpm'"):
        readings.table(frame, ["egt", "oil", "rpm"])


def test_new_names_still_name_a_frames_columns_by_position():
    values, names = readings.table(pd.DataFrame([[1, 2]]), ["egt", "oil"])
    assert (values.tolist(), names) == ([[1, 2]], ("egt", "oil"))
