"""The two engines against each other, and against batch DAMEX."""

import ast
import graphlib
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.streams import ENGINES, PAPER, eventful, healthy

from stream_damex import DAMEX, Fleet, StreamDAMEX, builds, profile

seeds = st.integers(0, 10_000)
SWITCHES = [name for name, value in PAPER.items() if value is False]


@settings(max_examples=25, derandomize=True, deadline=None)
@given(
    seeds,
    st.integers(1, 7),
    st.sampled_from([16, 100, 256]),
    st.sets(st.sampled_from(SWITCHES), max_size=2),
    st.sampled_from([0, 40]),
)
def test_the_engines_agree(seed, sensors, window_size, off, delay):
    X = eventful(seed, 900, sensors)
    given = {"window_size": window_size, "patience": 150, "delay": delay} | dict.fromkeys(off, False)
    compiled, portable = (StreamDAMEX(engine=engine, **given) for engine in ENGINES)
    fast, plain = compiled.process_many(X), portable.process_many(X)

    np.testing.assert_allclose(fast.score, plain.score, rtol=1e-6, atol=1e-6)
    assert [(e.kind, e.row) for e in fast.events] == [(e.kind, e.row) for e in plain.events]
    assert (compiled.k_, compiled.epsilon_) == (portable.k_, portable.epsilon_)
    ours, theirs = compiled._model.reference, portable._model.reference
    assert ours.cones() == theirs.cones()
    np.testing.assert_array_equal(ours.window.values, theirs.window.values)


@settings(max_examples=30, derandomize=True, deadline=None)
@given(seeds, st.sampled_from(ENGINES), st.lists(st.integers(1, 90), min_size=1, max_size=8))
def test_merged_buffers_rank_as_plain_counting_does(seed, engine, merges):
    rng, window = (
        np.random.default_rng(seed),
        StreamDAMEX(64, engine=engine)._model.reference.window.widened(3),
    )
    X = rng.integers(-9, 9, (sum(merges), 3)) * np.where(rng.random((sum(merges), 3)) < 0.2, np.nan, 1) + 1e9
    for rows in np.split(X, np.cumsum(merges)[:-1]):
        window = window.merged(rows)
    np.testing.assert_array_equal(window.rows(), X[-64:])
    probe, counts = 1e9 + rng.integers(-9, 9, 3), np.isfinite(X[-64:]).sum(axis=0)
    high, low = window.buffers.ranks((probe - window.origin) / window.unit).reshape(3, 2).T
    np.testing.assert_array_equal(high, (counts + 1) / (1 + (X[-64:] >= probe).sum(axis=0)))
    np.testing.assert_array_equal(low, (counts + 1) / (1 + (X[-64:] <= probe).sum(axis=0)))


@pytest.mark.parametrize("engine", ENGINES)
def test_a_window_keeps_its_order_when_a_sensor_moves_far_from_its_origin(engine):
    X = healthy(110, 2).round(2) * 100
    X[90:, 0] += 1e9
    window = StreamDAMEX(64, engine=engine)._model.reference.window.widened(2)
    for rows in np.split(X.round(), 11):
        window = window.merged(rows)
    np.testing.assert_array_equal(window.rows()[:, 1], X[-64:, 1].round())
    np.testing.assert_array_equal(window.rows()[-20:, 0], X[-20:, 0].round())


@pytest.mark.parametrize("limit", [4096, 4097, 66_000])
def test_buffers_keep_their_order_at_each_width_of_slot(limit):
    rng, window = np.random.default_rng(limit), StreamDAMEX(limit)._model.reference.window.widened(3)
    X = np.column_stack(
        [rng.integers(10**5, size=3 * limit), np.arange(3 * limit), rng.integers(3, size=3 * limit)]
    )
    X = np.where(rng.random(X.shape) < 0.1, np.nan, X)
    for rows in np.split(X, np.sort(rng.integers(1, len(X), 40))):
        window = window.merged(rows)
    X, counts = X[-limit:], np.isfinite(X[-limit:]).sum(axis=0)
    np.testing.assert_array_equal(window.rows(), X)
    for probe in np.nan_to_num(X[:: limit // 50]):
        high, low = window.buffers.ranks((probe - window.origin) / window.unit).reshape(3, 2).T
        np.testing.assert_array_equal(high, (counts + 1) / (1 + (probe <= X).sum(axis=0)))
        np.testing.assert_array_equal(low, (counts + 1) / (1 + (probe >= X).sum(axis=0)))


@pytest.mark.parametrize("engine", ENGINES)
def test_assets_leave_their_baseline_and_each_other_alone(engine):
    start, X = StreamDAMEX(256, thinning=1, delay=0, engine=engine), healthy(1200, 3)
    start.process_many(X[:600])
    fleet = Fleet(start)
    fleet.process_many(["idle", "restored"], X[[600, 600]])
    fleet.load("restored", fleet.dump("restored", whole=False))
    idle = fleet.dump("idle")
    fleet.process_many(["busy", "restored"] * 300, X[600:] + 1)
    assert fleet.dump("idle") == idle
    late = fleet.process_many(["late"] * 600, X[600:])
    np.testing.assert_array_equal(late.score, start.process_many(X[600:]).score)


def test_a_detector_that_was_interrupted_in_a_merge_goes_on_and_can_be_saved(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    detector, X = StreamDAMEX(), healthy(6000, 4)
    detector.process_many(X[:2000])
    with monkeypatch.context() as patch:
        patch.setattr("stream_damex.model.reference.fitting.fit", interrupt)
        with pytest.raises(KeyboardInterrupt):
            detector.process_many(X[2000:3000])
    assert StreamDAMEX.from_bytes(detector.to_bytes()).cones_ == detector.cones_ != {}
    assert detector.process_many(X[3000:]).alarm.mean() < 0.01


@pytest.mark.parametrize("engine", ENGINES)
def test_dicts_score_as_rows_do_whatever_their_order_and_kind_of_number(engine):
    X = (healthy(330, 3) * 100).round()
    X[300, 1], X[310, 2] = 2.0**70, np.nan
    detector, scores = StreamDAMEX(engine=engine), []
    for number, row in enumerate(X):
        kind = [float, int, np.float32, np.float64][number % 4] if np.isfinite(row).all() else float
        x = {name: int(row[j]) if number == 300 else kind(row[j]) for j, name in enumerate("cab")}
        x = dict(sorted(x.items())) if number % 7 == 3 else x
        scores.append(detector.score_one(x))
        detector.learn_one(x)
    assert scores == StreamDAMEX(engine=engine).process_many(X, sensors="cab").score.tolist()


@pytest.mark.parametrize("given", [(), ("groups",), ("regimes",), ("groups", "regimes")])
def test_the_order_of_visits_changes_no_score(given):
    rng, X = np.random.default_rng(0), eventful(3, 4000, 3)
    columns = {"groups": rng.integers(2, size=len(X)), "regimes": np.arange(len(X)) // 150 % 2}
    assets, whole, single = rng.integers(3, size=len(X)), Fleet(StreamDAMEX(64)), Fleet(StreamDAMEX(64))
    scores = [
        single.process_many(assets[[i]], X[[i]], **{name: columns[name][[i]] for name in given}).score[0]
        for i in range(len(X))
    ]
    assert whole.process_many(assets, X, **{name: columns[name] for name in given}).score.tolist() == scores


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("curved", [False, True])
def test_conditions_get_models_of_their_own_only_where_one_does_not_serve(engine, curved):
    rng = np.random.default_rng(0)
    power = rng.normal(size=(1700, 1))
    X = power + 0.3 * rng.normal(size=(1700, 12))
    X[:, :1] += curved * power**2
    X[rng.random(X.shape) < 0.01] = np.nan
    detector = StreamDAMEX(1024, engine=engine)
    detector.process_many(X)
    assert (len(detector._model.reference.choices.conditions.centres) > 1) == curved


def test_the_engines_agree_across_blocks_of_sensors():
    X = healthy(400, 70)
    X[::7, [3, 40, 69]] = np.nan
    fast, plain = (StreamDAMEX(128, engine=engine).process_many(X).score for engine in ENGINES)
    np.testing.assert_allclose(fast, plain, rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize("engine", ENGINES)
@settings(max_examples=10, derandomize=True, deadline=None)
@given(seeds, st.integers(1, 6), st.integers(100, 900), st.booleans(), st.sampled_from([None, (9, 0.0001)]))
def test_after_a_refit_the_cones_are_batch_damex_on_the_window(engine, seed, sensors, length, tied, fixed):
    X = np.exp(2 * healthy(length, sensors, seed)).round(0 if tied else 12)
    k, epsilon = fixed or (None, None)
    detector = StreamDAMEX(300, k=k, epsilon=epsilon, engine=engine, **PAPER)
    detector.process_many(X)
    detector.refit()

    batch = DAMEX(k=k, epsilon=epsilon).fit(X[-300:])
    assert (detector.k_, detector.epsilon_, detector.cones_) == (batch.k_, batch.epsilon_, batch.cones_)


def test_an_explanation_gives_the_papers_score():
    X = np.exp(healthy(2000, 3))
    detector = StreamDAMEX(2000, k=40, epsilon=0.2, **PAPER)
    detector.process_many(X)
    detector.refit()
    probes = np.array([[30, 30, 30], [30, 0.1, 0.1], [1, 1, 1]])
    expected = DAMEX(k=40, epsilon=0.2, mu_min=0).fit(X).score_samples(probes)
    assert [detector.explain_one(dict(enumerate(x))).s_n for x in probes] == pytest.approx(expected)
    assert expected.any()


def test_the_default_engine_is_the_compiled_one():
    files = [
        sys.modules[type(StreamDAMEX(engine=name)._model).__module__].__file__ for name in (None, "portable")
    ]
    assert [file.endswith("engine.py") for file in files] == [False, True]


def test_without_the_compiled_engine_the_portable_one_serves_with_a_warning(monkeypatch):
    monkeypatch.setitem(sys.modules, "stream_damex.model.top", None)
    with pytest.warns(UserWarning, match="install a C compiler"):
        assert builds.load.__wrapped__(None) is builds.load("portable")
    with pytest.raises(ValueError, match="not built"):
        builds.load.__wrapped__("compiled")


@pytest.mark.parametrize("sensors", [30, 200])
def test_the_refit_has_a_choice_of_k_with_many_sensors(sensors):
    detector = StreamDAMEX()
    detector.process_many(healthy(5000, sensors))
    assert len(profile.describe(detector).stability.ks) >= 3


STAGES = [
    "kernels",
    "reference",
    "evidence",
    "judgement",
    "engine",
    "columns",
    "alarms",
    "visits",
    "loop",
    "saving",
    "top",
]


def test_stages_import_only_those_before_them():
    root, graph = Path(builds.__file__).with_name("model"), {}
    for path in root.rglob("*.py"):
        parts = path.relative_to(root).with_suffix("").parts
        graph[parts] = set()
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and 0 < node.level <= len(parts):
                module = (*parts[: -node.level], *(node.module.split(".") if node.module else ()))
                graph[parts] |= {module, *((*module, alias.name) for alias in node.names)} - {()}
                assert all(STAGES.index(other[0]) <= STAGES.index(parts[0]) for other in graph[parts]), path
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) > 30
