"""Faults that anyone would see in a plot, and routine that nobody would take for one."""

import re

import numpy as np
import pytest
from scipy.signal import lfilter
from support.streams import NAMES, healthy

from stream_damex import StreamDAMEX, fit_baseline

each_seed = pytest.mark.parametrize("seed", range(3))


def run(X, **given):
    return StreamDAMEX().process_many(X, **given)


def slow(records, sensors, memory, seed):
    """Of unit spread."""
    noise = np.random.default_rng(seed).normal(size=(records + 5 * memory, sensors))
    return lfilter([np.sqrt(2 / memory)], [1, 1 / memory - 1], noise, axis=0)[-records:]


def first_blame(result, start):
    """Of the longest episode from that row on."""
    events = [event for event in result.events if event.row >= start]
    longest = max(events, key=lambda event: result.alarm[event.episode : event.episode + 100].sum())
    return longest.explanation.sensors[0]


def compressor(cycles, seed):
    """Current, pressure and temperature: 900 records at rest, then 600 running, with a surge at the start."""
    since = np.tile(np.arange(-900, 600), cycles)
    on, age = since >= 0, np.maximum(since, 0)
    warmth = lfilter([0.01], [1, -0.99], on)
    clean = np.column_stack([on * (20 + 70 * 0.6**age), on * 8 * (1 - 0.9**age), 15 + 50 * warmth])
    return clean + np.random.default_rng(seed).normal(size=clean.shape) * [0.3, 0.1, 0.4]


@each_seed
def test_a_step_of_one_sensor_among_many_stays_flagged_on_a_young_detector(seed):
    X = healthy(1300, 40, seed)
    X[700:, 9] -= 7
    result = run(X)
    assert result.alarm[715:].all()
    assert first_blame(result, 700).name == 9


@each_seed
@pytest.mark.parametrize("records", [1000, 8000])
def test_a_slow_sensor_that_sinks_far_is_flagged_however_gradually(seed, records):
    X = slow(8000 + records, 6, 150, seed)
    X[8000:, 4] -= np.linspace(0, 60, records)
    result = run(X)
    assert result.alarm[8000 : 8000 + records // 3].any()
    assert result.alarm[8000:].sum() >= 600
    assert (first_blame(result, 8000).name, first_blame(result, 8000).side) == (4, "low")


@each_seed
def test_weak_evidence_adds_up(seed):
    X = healthy(9500, seed=seed)
    X[9000:, 2] += 2
    assert run(X).alarm[9000:].mean() > 0.7


@each_seed
def test_a_sensor_is_judged_in_the_present_conditions_and_says_what_was_expected(seed):
    X = compressor(20, seed)
    X[-300:, 0] += 5
    result = run(X, sensors=["amps", "bar", "temp"])
    assert result.alarm[-270:].all()
    blame = first_blame(result, len(X) - 300)
    assert (blame.name, blame.side, blame.expected) == ("amps", "high", pytest.approx(20, abs=1))


def test_an_explanation_reads_as_a_sentence():
    detector = fit_baseline(healthy(5000) * [10, 10, 1, 2, 1] + [380, 1400, 9, 60, 0], sensors=NAMES)
    x = {"cht": 380, "egt": 1400, "fuel": 9, "oil": 27, "rpm": 0}
    assert detector.explain_one(x).sensors[0].expected == pytest.approx(60, abs=2.5)
    assert re.fullmatch(r"oil low at 27 where [56]\d(\.\d)? is expected", str(detector.explain_one(x)))
    both = str(detector.explain_one(x | {"egt": 1712.4}))
    assert re.match(r"egt high at 1,712 where 1,[34]\d\d is expected, with oil low at 27 where", both)


@pytest.mark.parametrize(
    "change, reason",
    [
        (lambda x: 5 * x, "noisy"),
        (lambda x: x / 100, "quiet"),
        (lambda x: 0.3, "stuck"),
        (lambda x: np.nan, "missing"),
    ],
)
def test_a_sensor_that_fails_is_named_with_the_reason(change, reason):
    X = healthy(8600)
    X[:, 1] = np.random.default_rng(1).normal(size=len(X))
    X[8000:, 1] = change(X[8000:, 1])
    detector = StreamDAMEX()
    assert detector.process_many(X[:-100]).alarm[8100:].mean() > 0.5
    blames = [detector.explain_one(dict(enumerate(x))).sensors[0] for x in X[-100:]]
    assert {blame.name for blame in blames} == {1}
    assert np.mean([blame.reason == reason for blame in blames]) > 0.5


@each_seed
def test_wear_is_told_though_the_window_follows_it(seed):
    X = healthy(160_000, seed=seed)
    X[10_000:, 3] -= np.linspace(0, 12, 150_000)
    result = run(X)
    blames = [event.explanation.sensors[0] for event in result.events if event.kind == "new_normal"]
    assert (blames[0].name, blames[0].side) == (3, "low")
    assert result.attention[-1]


@each_seed
def test_a_lasting_fault_asks_for_attention_until_it_ends_and_alarms_when_it_returns(seed):
    X = healthy(22_000, seed=seed)
    X[8000:14_000, 1] += 9
    X[21_500:, 1] += 9
    result = run(X)
    assert result.attention[10_100:14_000].all() and not result.attention[14_200:].any()
    assert result.alarm[10_200:21_500].mean() < 0.004
    assert result.alarm[21_510:].all()


@each_seed
def test_starts_become_routine(seed):
    alarm = run(compressor(30, seed)).alarm.reshape(30, 1500)
    assert alarm[0, 900:920].any()
    assert alarm[10:, 900:920].any(axis=1).sum() <= 2


EXTRAS = {
    "odometer": lambda t, rng: 52_000 + rng.random(len(t)).cumsum(),
    "counter that resets": lambda t, rng: t % 1000 * 3.0,
    "rare mode": lambda t, rng: t % 1500 < 12,
    "bearing in degrees": lambda t, rng: (20 + 30 * slow(len(t), 1, 400, 1)[:, 0]) % 360,
    "bearing in radians": lambda t, rng: (6 + slow(len(t), 1, 400, 1)[:, 0] / 2) % (2 * np.pi) - np.pi,
    "last digit": lambda t, rng: np.where(t < 25_000, 28.1, 28.2),
    "scattered gaps": lambda t, rng: np.where(rng.random(len(t)) < 0.3, np.nan, rng.normal(size=len(t))),
}


@pytest.mark.parametrize("kind", EXTRAS)
def test_routine_is_not_flagged(kind):
    extra = EXTRAS[kind](np.arange(40_000), np.random.default_rng(0))
    alarm = run(np.column_stack([healthy(40_000), extra])).alarm
    assert alarm[12_000:].mean() < 0.003
    leaps = np.flatnonzero(np.abs(np.diff(extra * 1.0)) > np.nanstd(extra)) + 1
    assert alarm[leaps[leaps > 12_000]].sum() <= 1 + len(leaps) / 20


@pytest.mark.parametrize(
    "clock", [lambda s: s, lambda s: s * 1e6, lambda s: np.datetime64("2026-03-01") + s.astype("m8[s]")]
)
def test_the_first_record_after_a_gap_in_time_is_no_jump(clock):
    seconds = np.arange(6000) + 50_000 * (np.arange(6000) >= 5750)
    X = np.column_stack([healthy(6000), 10 * np.sin(np.arange(6000) * np.pi / 500)])
    X[5750:, 5] *= -1
    assert run(X).alarm[5750]
    result = run(X, times=clock(seconds))
    assert not result.alarm[5750:5780].any()

    detector, scores = StreamDAMEX(), []
    for x, t in zip(X.tolist(), clock(seconds).tolist(), strict=True):
        scores.append(detector.score_one(dict(enumerate(x)), t=t))
        detector.learn_one(dict(enumerate(x)), t=t)
    assert scores == result.score.tolist()


@pytest.mark.parametrize("times, message", [([1], "one entry for each"), (["noon", "one"], "not 'noon'")])
def test_bad_times_are_refused(times, message):
    with pytest.raises(ValueError, match=message):
        run(healthy(2), times=times)


def test_a_new_cone_outranks_larger_records_in_known_ones():
    rng = np.random.default_rng(0)
    detector = StreamDAMEX()
    detector.process_many(
        rng.pareto(2, (20_000, 3))[:, [0, 0, 1, 1, 2, 2]] * rng.uniform(0.9, 1.1, (20_000, 6))
    )
    known, new = [25, 25, 0.4, 0.4, 0.4, 0.4], [15, 0.4, 15, 0.4, 0.4, 0.4]
    assert detector.score_one(dict(enumerate(new))) > detector.score_one(dict(enumerate(known)))


@each_seed
def test_a_sensor_that_creeps_past_a_limit_is_flagged_from_its_second_reading_there(seed):
    # Among many sensors one hardly moves the record's statistic, whose score would hide that of the limit.
    X = np.hstack([healthy(12_200, seed=seed + 10 * part) for part in range(6)])
    X[12_000:, 2] += 1.6
    scores = StreamDAMEX(alarm_rate=1e-4).process_many(X).score[12_000:]
    first = (scores >= 4).argmax()
    assert 5 < first < 100
    assert np.isclose(scores[:first], 3 * 0.99**2).any()
