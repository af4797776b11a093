"""Red lines, context, severity, updates and cases."""

import pickle
from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest
from support.streams import ENGINES, NAMES, healthy

from stream_damex import Blame, Event, Explanation, Fleet, StreamDAMEX, fit_baseline
from stream_damex.cases import with_episode, with_verdict

START = fit_baseline(healthy(10_000), sensors=NAMES, keep=True, alarm_rate=1e-6)


def run(fleet, asset, records=300, times=None, **faults):
    """The faults last from record 100 to record 160."""
    X = healthy(records, seed=1 + len(fleet.cases(asset)) if asset in fleet else 1)
    X[100:160] += [faults.get(name, 0) for name in NAMES]
    return fleet.process_many([asset] * records, X, sensors=NAMES, times=times)


def episode(names, score=5.0, size=1.0):
    """It blames these sensors for being high, and is critical from a score of 9."""
    blamed = tuple(Blame(name, "high", size, (0, 0), "relation", 0.0) for name in names.split())
    why = Explanation(score, blamed, frozenset(), 0.0, 0.0, 0, True)
    return Event("closed", 0, "a", 0, 1, score, why, None, "critical" if score >= 9 else "warning")


def gathered(episodes):
    cases = []
    for number, event in enumerate(episodes):
        cases = with_episode(cases, replace(event, episode=number), number, number)
    return cases


@pytest.mark.parametrize("engine", ENGINES)
def test_a_red_line_is_flagged_and_critical_from_the_first_record(engine):
    detector = StreamDAMEX(
        alarm_rate=1e-200, red_lines={"CHT*": (None, 460), "CHT2": (0, 480)}, engine=engine
    )
    assert detector.classify(detector.score_one({"CHT1": 461}))
    result = detector.process_many([[461, 470], [460, 470], [400, -1]], sensors=["CHT1", "CHT2"])
    assert result.alarm.tolist() == [True, False, True] and not result.ready.any()
    [event] = result.events
    assert (event.severity, str(event.explanation)) == (
        "critical",
        "CHT1 high at 461, past its red line of 460",
    )


def test_no_learning_and_no_verdict_quiets_a_red_line():
    fleet, X = Fleet(START.clone({"red_lines": {"egt": (None, 8)}}, True)), healthy(9000, seed=1)
    X[:, 1] += 20
    [event] = fleet.process_many(["a"] * 50, X[:50], sensors=NAMES).events
    fleet.answer(event, "normal", everywhere=True)
    fleet = Fleet.from_bytes(fleet.to_bytes())
    assert fleet.process_many(["a"] * len(X), X, sensors=NAMES).alarm.all()


def test_a_red_line_holds_for_a_sensor_that_a_frozen_baseline_lacks():
    detector = START.clone({"frozen": True, "red_lines": {"volts": (24, None)}}, True)
    [event] = detector.process_many([[0, 0, 0, 0, 0, 21]], sensors=[*NAMES, "volts"]).events
    assert [(blame.name, blame.side, blame.line) for blame in event.explanation.sensors] == [
        ("volts", "low", 24)
    ]


@pytest.mark.parametrize(
    "given, message",
    [
        ({"red_lines": {"egt": 460}}, "red lines of 'egt'"),
        ({"red_lines": {"egt": (9, 1)}}, "low no higher than high"),
        ({"red_lines": {"egt": (float("nan"), 1)}}, "red lines of 'egt'"),
        ({"red_lines": [460]}, "red_lines must map"),
        ({"context": "OAT"}, "context must be a list"),
    ],
)
def test_bad_red_lines_and_context_are_refused(given, message):
    with pytest.raises(ValueError, match=message):
        StreamDAMEX(**given)


def test_context_predicts_the_others_and_is_never_blamed():
    def flight(seed, records, air):
        X = healthy(records, 4, seed)
        X[:, 3] = np.random.default_rng(seed + 100).normal(air, 3, records)
        X[:, 0] += X[:, 3]
        return X

    names, cold = ["cht", "egt", "rpm", "OAT"], flight(1, 3000, -10)
    cold[2900:, 0] += 8
    plain, aware = (fit_baseline(flight(0, 8000, 15), sensors=names, context=c) for c in (None, ["OA*"]))
    assert plain.process_many(cold, sensors=names).attention.any()
    result = pickle.loads(pickle.dumps(aware)).process_many(cold, sensors=names)
    assert result.alarm[:2900].mean() < 0.01 and result.alarm[2920:].all() and not result.attention.any()
    assert "OAT" not in {blame.name for event in result.events for blame in event.explanation.sensors}


def test_a_runaway_gets_a_handful_of_updates_and_becomes_critical():
    detector, X = START.clone({"red_lines": {"cht": (None, 90)}}, True), healthy(1200, seed=1)
    X[100:1100, 0] += np.arange(1000) / 10
    times = np.datetime64("2026-03-01T10:00:00") + np.arange(1200)
    result = detector.process_many(X, sensors=NAMES, times=times)
    assert [(e.kind, e.severity) for e in result.events] == [("opened", "warning"), ("closed", "critical")]
    assert 3 <= len(result.updates) <= 7 and {event.kind for event in result.updates} == {"updated"}
    assert result.updates[-1].row == np.argmax(X[:, 0] > 90)
    assert all(event.time == times[event.row] for event in result.events + result.updates)


def test_a_runaway_is_told_at_its_highest_reading():
    detector, X = START.clone(include_attributes=True), healthy(700, seed=1)
    X[100:600, 0] += 150 - np.abs(np.linspace(-150, 150, 500))
    [_, closed] = detector.process_many(X, sensors=NAMES).events
    assert closed.explanation.sensors[0].value > 0.97 * X[:, 0].max()


def test_episodes_in_one_cone_are_one_case_and_the_worst_case_comes_first():
    fleet = Fleet(START)
    for day, size in enumerate([14, 14, 20, 28]):
        run(fleet, "a", times=86_400.0 * day + np.arange(300), oil=-size)
    run(fleet, "a", egt=80)
    worst, repeated = Fleet.from_bytes(fleet.to_bytes()).cases("a")
    assert (worst.cone, worst.episodes, worst.growing) == ({("egt", "high")}, 1, False)
    assert (repeated.cone, repeated.episodes, repeated.growing) == ({("oil", "low")}, 4, True)
    assert repeated.since == pytest.approx(100, abs=5) and repeated.until == pytest.approx(259_360, abs=30)
    with pytest.raises(KeyError, match="no asset 'b'"):
        fleet.cases("b")


@pytest.mark.parametrize(
    "fault, chance",
    [
        ([episode("volts roll pitch", 25), episode("volts", 24)], [episode("roll"), episode("roll pitch")]),
        ([episode("cht"), episode("cht roll")], [episode("roll"), episode("roll egt cht", 6)]),
    ],
)
def test_false_alarms_and_a_fault_that_name_each_other_by_chance_are_answered_apart(fault, chance):
    for episodes in permutations(fault + chance):
        cases = with_verdict(gathered(episodes), chance[0], "normal", "", "")
        found = {case.worst.explanation.sensors[0].name: (case.episodes, case.verdict) for case in cases}
        assert found == {fault[0].explanation.sensors[0].name: (2, None), "roll": (2, "normal")}


@pytest.mark.parametrize(
    "fault",
    [
        [episode("cht egt", 10), episode("egt"), episode("cht"), episode("egt cht")],
        [episode("cht egt oil"), episode("oil cht egt"), episode("egt oil cht")],
    ],
)
def test_a_fault_that_returns_with_another_of_its_sensors_first_is_one_case(fault):
    assert all(len(gathered(episodes)) == 1 for episodes in permutations(fault))


@pytest.mark.parametrize(
    "sizes, growing",
    [
        # From real flights: two cylinders that gain 8 degrees a flight, false alarms, and a fouled plug.
        ([36, 42, 58, 55, 66, 40, 55, 62, 85, 79], True),
        ([58, 62, 74, 79, 84, 32, 94], True),
        ([0.481, 0.697], False),
        ([0, 0, 0.0384, 0.0956], False),
        ([81, 78, 75, 91, 83, 69, 77, 119], False),
        ([100, 101, 102, 103], False),
    ],
)
def test_a_case_grows_if_several_sizes_rise_steadily_and_far(sizes, growing):
    [case] = gathered(episode("cht", size=size) for size in sizes)
    assert case.growing == growing


def test_a_verdict_covers_its_case_until_that_returns_and_its_note_is_quoted_on_another_asset():
    fleet = Fleet(START)
    first = run(fleet, "a", egt=40).events[0]
    run(fleet, "a", egt=40)
    run(fleet, "a", oil=8)
    fleet.answer(first, "repaired", by="Kim", note="burnt valve")
    fleet = Fleet.from_bytes(fleet.to_bytes())
    assert [(case.episodes, case.verdict, case.by) for case in fleet.cases("a")] == [
        (1, None, ""),
        (2, "repaired", "Kim"),
    ]

    run(fleet, "b", egt=20)
    run(fleet, "b", egt=-10)
    assert [case.precedent and case.precedent.note for case in fleet.cases("b")] == ["burnt valve", None]
    run(fleet, "a", egt=40)
    assert (fleet.cases("a")[0].verdict, fleet.cases("a")[0].note) == (None, "burnt valve")


def test_an_open_episode_is_a_case_and_keeps_its_note_when_it_closes():
    fleet = Fleet(START)
    [event] = run(fleet, "a", 150, egt=40).events
    fleet.answer(event, "fault", note="probe ordered")
    assert [(case.verdict, case.note) for case in fleet.cases("a")] == [("fault", "probe ordered")]
    run(fleet, "a", 90)
    assert [(case.verdict, case.note) for case in fleet.cases("a")] == [("fault", "probe ordered")]
