"""Suspect stretches of a baseline's history: found, left out, listed, and overruled."""

import numpy as np
import pytest
from support.streams import NAMES, healthy

from stream_damex import Fleet, StreamDAMEX, fit_baseline
from stream_damex.baseline import BaselineLearner, learn_history
from stream_damex.history import History

FLIGHT = 1000
FLIGHTS = np.repeat(np.arange(8), FLIGHT)
# A flight a day, at a record a second.
TIMES = 1_750_000_000.0 + 86_400 * FLIGHTS + np.arange(len(FLIGHTS)) % FLIGHT
OIL = NAMES.index("oil")


def with_leaks(*flights, X=None):
    """From record 400 of each flight the oil falls for 100 records, and it is back at record 700."""
    X = healthy(len(FLIGHTS)) if X is None else X
    for flight in flights:
        X[flight * FLIGHT + 400 : flight * FLIGHT + 700, OIL] -= np.minimum(np.arange(300) / 5, 20)
    return X


def fit(X, **given):
    return fit_baseline(X, sensors=NAMES, **{"assets": FLIGHTS, **given})


def share_of_a_leak_flagged(baseline):
    X = with_leaks(0, X=healthy(FLIGHT, seed=1))
    return Fleet(baseline).process_many(["new"] * FLIGHT, X, sensors=NAMES).alarm[500:700].mean()


def learned_whole(X, assets, times=None):
    learner = BaselineLearner(StreamDAMEX())
    learner.learn_many(assets, X, sensors=NAMES, times=times)
    return learner.to_bytes()


@pytest.mark.parametrize("flights", [[0], [7], [4, 5], [1, 6]])
def test_a_fault_in_the_history_is_listed_and_still_caught_afterwards(flights, caplog):
    baseline = fit(with_leaks(*flights))
    assert [suspect.asset for suspect in baseline.suspects_] == flights
    for suspect in baseline.suspects_:
        assert 0 < suspect.records.start <= 400 and suspect.records.stop >= 700
        assert suspect.explanation.sensors[0].name == "oil" and not suspect.kept
        assert str(suspect) in caplog.text
    assert share_of_a_leak_flagged(baseline) > 0.9


def test_a_suspect_is_told_by_its_times_and_stays_within_its_run():
    X = healthy(len(FLIGHTS))
    X[5700:6000, OIL] -= 20
    [suspect] = fit(X, assets=["N1"] * len(X), times=TIMES).suspects_
    assert 5000 <= suspect.records.start <= 5700 and suspect.records.stop == 6000
    assert suspect.times == (TIMES[suspect.records.start], TIMES[5999])
    assert str(suspect).startswith(
        f"asset N1, records {suspect.records.start + 1:,} to 6,000 (2025-06-20 15:"
    )
    assert " to 2025-06-20 15:23:19): oil " in str(suspect)


def test_a_fault_is_found_anywhere_in_one_unbroken_stream():
    X = healthy(8000)
    X[2800:3200, OIL] -= 20
    [suspect] = fit_baseline(X, sensors=NAMES).suspects_
    assert 2000 < suspect.records.start <= 2800 and 3200 <= suspect.records.stop < 4000
    assert str(suspect).startswith("records 2,")


def test_a_history_with_no_suspects_gives_the_baseline_of_all_its_records():
    X, assets = healthy(8000), np.random.default_rng(0).choice(["b", "a", "c"], 8000).tolist()
    X[4000, OIL] = np.inf
    baseline = fit(X, assets=assets, times=TIMES)
    assert baseline.suspects_ == [] and baseline.to_bytes() == learned_whole(X, assets, TIMES)


@pytest.mark.parametrize("flights", [range(8), [0, 1, 4, 6]])
def test_what_recurs_through_the_history_is_routine(flights):
    assert fit(with_leaks(*flights)).suspects_ == []


def test_at_most_a_third_of_the_history_is_left_out():
    X = healthy(len(FLIGHTS))
    for sensor in range(5):
        X[sensor == FLIGHTS, sensor] += 40 * (-1) ** np.arange(FLIGHT)
    assert 0 < sum(len(suspect.records) for suspect in fit(X).suspects_) <= len(X) / 3


def test_suspects_can_be_kept_one_by_one_or_all():
    X = with_leaks(2)
    X[6400:6600, 0] += 30
    assert [suspect.kept for suspect in fit(X, keep=np.arange(len(X)) == 6500).suspects_] == [False, True]
    whole = learned_whole(X, FLIGHTS.tolist())
    assert fit(X, keep=np.isin(FLIGHTS, [2, 6])).to_bytes() == whole != fit(X).to_bytes()
    unsearched = fit(X, keep=True)
    assert unsearched.to_bytes() == whole and unsearched.suspects_ == []


def test_what_the_user_leaves_out_is_not_learned_and_its_seam_is_no_jump():
    X, rows = with_leaks(*range(8)), np.arange(len(FLIGHTS)) % FLIGHT
    leaking = (rows >= 400) & (rows < 700)
    baseline = fit(X, leave_out=leaking)
    halves = (2 * FLIGHTS + (rows >= 700))[~leaking].tolist()
    assert baseline.to_bytes() == learned_whole(X[~leaking], halves)
    assert share_of_a_leak_flagged(baseline) > 0.9


def test_records_keep_their_numbers_after_some_are_left_out():
    X = with_leaks(5)
    [suspect] = fit_baseline(X, leave_out=np.arange(len(X)) < 900).suspects_
    assert 4900 < suspect.records.start <= 5400 and 5700 <= suspect.records.stop < 6200


def test_the_result_does_not_depend_on_the_batches_or_on_the_alarm_rate():
    X, assets = with_leaks(3), ["a", "b"] * 4000
    regimes = (["taxi"] * 100 + ["cruise"] * 100) * 40

    def learn(size, **given):
        def pick(assets, numbers, times):
            return (numbers >= 3300) & (numbers < 3400)

        history = History([], keep=pick, leave_out=pick)
        for start in range(0, len(X), size):
            part = slice(start, start + size)
            history.add(assets[part], X[part], tuple(NAMES), regimes[part], TIMES[part])
        learner, suspects = learn_history(StreamDAMEX(**given), history, search=True)
        return suspects, history.runs(), learner.to_bytes()

    suspects, runs, data = learn(len(X))
    assert [suspect.asset for suspect in suspects] == ["a", "b"] and len(runs) == 18
    assert learn(137) == (suspects, runs, data)
    assert learn(len(X), alarm_rate=0.1)[0] == suspects


@pytest.mark.parametrize("name", ["keep", "leave_out"])
@pytest.mark.parametrize("value", [[3, 4], "N1", [True, False], FLIGHTS])
def test_an_overruling_that_is_not_a_flag_for_each_row_is_refused(name, value):
    with pytest.raises(ValueError, match=f"{name} needs True or False for each of the 8000 rows"):
        fit(with_leaks(), **{name: value})
