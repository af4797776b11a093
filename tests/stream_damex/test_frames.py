"""Data frames in and out, the picture of a result, and the warnings for names that do not fit."""

import pickle
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from stream_damex import Fleet, Result, StreamDAMEX, fit_baseline, read_log

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def flight(rows=600, seed=0, zone=None):
    rng = np.random.default_rng(seed)
    values = [380, 60, 2400] + rng.normal(size=(rows, 1)) * [8, 2, 50] + rng.normal(size=(rows, 3))
    times = pd.date_range("2025-03-14", periods=rows, freq="s", name="t", tz=zone)
    return pd.DataFrame(values, times, ["E1_CHT4", "oil", "rpm"])


def runaway(zone=None):
    frame = flight(seed=1, zone=zone)
    frame.iloc[400:, 0] += np.linspace(0, 150, 200)
    return frame


@pytest.fixture(scope="module")
def saved():
    return fit_baseline(flight(1500), red_lines={"E1_CHT*": (None, 460)}).to_bytes()


@pytest.mark.parametrize("zone", [None, "Europe/Oslo"])
def test_an_index_or_a_named_column_gives_the_times(saved, zone):
    frame = runaway(zone)
    wanted = StreamDAMEX.from_bytes(saved).process_many(
        frame.to_numpy(), sensors=list(frame), times=frame.index
    )
    flat = frame.reset_index()
    for X, times in [
        (frame, None),
        (frame, "t"),
        (flat, "t"),
        (pl.from_pandas(flat), "t"),
        (pa.table(flat), "t"),
    ]:
        result = StreamDAMEX.from_bytes(saved).process_many(X, times=times)
        assert result.score.tolist() == wanted.score.tolist()
        assert result.events[0].time == frame.index[result.events[0].row]
    assert StreamDAMEX.from_bytes(saved).process_many(frame).to_frame()["time"].tolist() == list(frame.index)
    with pytest.raises(ValueError, match="X has no 'when'"):
        StreamDAMEX().process_many(flat, times="when")


@pytest.mark.parametrize("backend", ["pandas", "polars", "pyarrow"])
def test_a_result_becomes_a_frame(saved, backend):
    X = runaway().assign(tail="N1")
    result = Fleet.from_bytes(saved).process_many("tail", X, details=True)
    table = pa.table(result.to_frame(backend)).to_pydict()
    assert table["asset"] == ["N1"] * 600 and table["time"] == list(X.index)
    assert table["score"] == result.score.tolist() and table["s_n"][-1] == result.s_n[-1]
    assert table["expected_E1_CHT4"] == result.expected[:, 0].tolist()
    assert [kind for kind in table["event"] if kind] == [event.kind for event in result.events]
    last = result.updates[-1]
    assert (table["severity"][last.row], table["update"][last.row]) == ("critical", str(last.explanation))


def test_a_result_draws_itself_and_keeps_names_as_text(saved):
    page = Fleet.from_bytes(saved).process_many(["<b>N1"] * 600, runaway())._repr_html_()
    assert "<svg" in page and "past its red line" in page and "&lt;b&gt;N1" in page and "<b>" not in page
    empty = StreamDAMEX().process_many(np.empty((0, 2)))
    assert "Records: 0" in empty._repr_html_() and len(empty.to_frame()) == 0


def test_a_result_pickled_with_fewer_fields_opens():
    result = StreamDAMEX().process_many(flight(20))
    assert len(pickle.loads(pickle.dumps(result)).to_frame()["time"]) == 20
    old = Result.__new__(Result)
    old.__setstate__([result.score, result.alarm, result.ready, []])
    assert old.to_frame()["score"].tolist() == result.score.tolist() and "<svg" in old._repr_html_()


def test_a_baseline_is_fitted_from_a_log(tmp_path):
    for seed, name in enumerate(("N1", "N2")):
        flight(400, seed).to_csv(tmp_path / f"{name}.csv")
    log = read_log(tmp_path, quiet=True)
    assert fit_baseline(log).to_bytes() == fit_baseline(log.X, assets=log.assets, times=log.times).to_bytes()


def test_a_column_under_another_name_gives_one_warning(saved):
    X = runaway().rename(columns={"E1_CHT4": "E1 CHT4"})
    record = X.iloc[0].to_dict()
    calls = [
        (StreamDAMEX, lambda detector: detector.process_many(X)),
        (StreamDAMEX, lambda detector: detector.score_one(record)),
        (Fleet, lambda fleet: fleet.process_many(["N1"] * 600, X)),
        (Fleet, lambda fleet: fleet.learn_one("N1", record)),
    ]
    for kind, call in calls:
        model = kind.from_bytes(saved)
        with pytest.warns(UserWarning, match="does not know 'E1 CHT4'.* no 'E1_CHT4' here") as caught:
            call(model)
        assert [each.filename for each in caught] == [__file__]
        call(model)


def test_a_sensor_may_join_a_running_stream_without_a_warning():
    detector = StreamDAMEX()
    detector.process_many(flight())
    with warnings.catch_warnings(record=True) as caught:
        detector.process_many(flight(10).assign(egt=1.0))
    assert not caught


def test_a_rule_that_matches_no_sensor_gives_a_warning():
    with pytest.warns(UserWarning, match="matching no sensor: 'CHT.', 'OAT'$"):
        StreamDAMEX(red_lines={"CHT?": (None, 460), "oil": (25, None)}, context=["OAT"]).process_many(
            flight(5)
        )
    with pytest.warns(UserWarning, match="matching no sensor: 'OAT'$") as caught:
        fit_baseline(flight(300), context=["OAT"])
    assert [each.filename for each in caught] == [__file__]
