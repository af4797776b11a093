"""What the detector learns of an alarm, and what it must not."""

import numpy as np
import pytest
from scipy.signal import lfilter
from support.streams import NAMES, healthy

from stream_damex import Fleet, StreamDAMEX, fit_baseline

START = fit_baseline(healthy(10_000), sensors=NAMES, keep=True)
EGT, OIL = NAMES.index("egt"), NAMES.index("oil")


def shares_flagged(detector, starts, sizes, records=60):
    X = healthy(starts[-1] + 500, seed=1)
    for start, size in zip(starts, sizes, strict=True):
        X[start : start + records, OIL] += size
    alarm = detector.process_many(X, sensors=NAMES).alarm
    return [alarm[start : start + records].mean() for start in starts]


def fly(fleet, X, day, clock=np.arange):
    return fleet.process_many(["N1"] * len(X), X, sensors=NAMES, times=1.75e9 + 86_400 * day + clock(len(X)))


def plain_episodes(result):
    return [event for event in result.events if event.kind == "closed" and event.peak_score > 9]


def test_what_has_always_come_becomes_routine():
    shares = shares_flagged(StreamDAMEX(), range(1000, 19_000, 1500), [10] * 12)
    assert shares[0] > 0.9 and max(shares[8:]) < 0.1


def test_what_begins_after_a_quiet_history_is_flagged_each_time():
    assert min(shares_flagged(StreamDAMEX(), range(10_000, 28_000, 1500), [10] * 12)) > 0.9


def test_what_begins_after_a_baseline_is_flagged_each_time():
    assert (
        min(shares_flagged(START.clone(include_attributes=True), range(100, 45_100, 1500), [10] * 30)) > 0.9
    )


def test_what_grows_is_flagged_each_time_however_early_it_began():
    assert min(shares_flagged(StreamDAMEX(), range(1000, 19_000, 1500), 10 * 1.2 ** np.arange(12))) > 0.9


def test_a_fault_that_stays_is_flagged_or_asks_for_attention_on_every_flight():
    fleet = Fleet(START)
    for day in range(4):
        X = healthy(4000, seed=1 + day)
        X[500:, EGT] += 5
        result = fly(fleet, X, day)
        assert (result.alarm | result.attention)[550:].all() and result.alarm[500:600].any()
    assert not fly(fleet, healthy(9000, seed=9), 5).attention[-1]


def test_an_offset_too_small_for_an_alarm_is_not_learned_in_silence():
    # Residuals that wander have limits of some four standard deviations.
    X = lfilter([0.02], [1, -0.98], healthy(34_000), axis=0) * 10
    X[30_000:, EGT] += 2.5 * (np.arange(4000) % 1000 >= 700)
    detector = fit_baseline(X[:28_000], keep=True, thinning=1)
    assert detector.process_many(X[28_000:]).alarm.mean() < 0.03
    learned = np.nanmean(detector._model.reference.window.rows()[:, EGT])
    assert learned < X[-4600:-500, EGT].mean() - 0.15


def test_the_end_of_a_lasting_offset_is_no_oscillation():
    X = lfilter([0.3], [1, -0.7], healthy(11_500), axis=0)
    X[10_000:11_000, EGT] += 1.8
    alarm = StreamDAMEX().process_many(X).alarm
    assert alarm[10_050:11_000].all() and not alarm[11_030:11_080].any()


def test_a_sensor_that_has_died_asks_for_attention_until_it_reports_again():
    X = healthy(6300)
    X[2000:6000, OIL] = np.nan
    attention = StreamDAMEX().process_many(X).attention
    assert attention[4100:6000].all() and not attention[-1]


def test_a_flight_that_is_uploaded_again_is_scored_but_tells_and_teaches_nothing():
    fleet, X = Fleet(START), healthy(1000, seed=1)
    X[500:560, OIL] += 10
    first, learned = fly(fleet, X, 0), fleet["N1"]._model.records
    again = fly(fleet, X, 0)
    assert len(first.events) >= 2 and again.events == []
    assert again.alarm[505:560].all() and fleet["N1"]._model.records == learned


@pytest.mark.parametrize(
    "day, clock",
    [(-1, np.arange), (0, np.arange), (1, lambda count: np.arange(count) // 60 * 60)],
    ids=["an earlier flight", "a restarted clock", "a coarse clock"],
)
def test_other_records_with_old_times_are_no_repeat(day, clock):
    fleet, X = Fleet(START), healthy(1000, seed=2)
    fly(fleet, healthy(1000, seed=1), 0)
    X[500:560, OIL] += 15
    assert len(plain_episodes(fly(fleet, X, day, clock))) == 1
    assert fleet["N1"]._model.records == START._model.records + 2000


def test_a_second_fault_is_named_while_the_first_lasts():
    X = healthy(2000, seed=1)
    X[100:1500, EGT] += 20
    X[700:900, OIL] += 8
    result = Fleet(START).process_many(["N1"] * 2000, X, sensors=NAMES)
    [update] = [event for event in result.updates if 700 <= event.row < 720]
    assert {blame.name for blame in update.explanation.sensors} == {"egt", "oil"}


def test_an_accepted_change_leaves_the_sensor_as_sharp_as_before():
    X = healthy(16_000, seed=1)
    X[100:, EGT] += 15
    X[15_000:15_100, EGT] += 4
    result = START.clone(include_attributes=True).process_many(X, sensors=NAMES)
    assert result.alarm[3000:15_000].mean() < 0.005 and result.attention[3000:].all()
    assert result.alarm[15_030:15_100].all()


def test_on_hourly_data_a_lasting_change_turns_into_attention_within_days():
    X = healthy(500, seed=1)
    X[100:, EGT] += 15
    result = START.clone(include_attributes=True).process_many(
        X, sensors=NAMES, times=3600.0 * np.arange(500)
    )
    assert 2 * 24 < result.attention.argmax() - 100 < 6 * 24


def test_on_hourly_data_an_accepted_change_is_not_told_again_and_again_as_it_settles():
    X = healthy(9400)
    X[9000:, EGT] += 15 + 2 * np.sin(np.arange(400) * 2 * np.pi / 168)
    result = StreamDAMEX().process_many(X, times=3600.0 * np.arange(9400))
    assert [event.kind for event in result.events if event.row >= 9000].count("new_normal") == 1


def test_the_first_record_of_an_asset_is_no_likelier_to_be_flagged_than_any_other():
    fleet = Fleet(START.clone({"frozen": True}, include_attributes=True))
    assert fleet.process_many(range(1500), healthy(1500, seed=1), sensors=NAMES).alarm.mean() < 0.004


def test_what_came_before_the_limits_were_tight_enough_to_flag_it_has_always_come():
    X = healthy(60_000, seed=1)
    X[:, OIL] = 90 - 70 * np.exp(-(np.arange(len(X)) % 3000) / 300) + 0.3 * X[:, OIL]
    assert not StreamDAMEX().process_many(X).alarm[24_000::3000].any()
