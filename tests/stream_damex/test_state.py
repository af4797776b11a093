"""Scores are the same bits however a stream is fed, and saved state opens or says why not."""

import copy
import gzip
import os
import pickle
import subprocess
import sys
from itertools import pairwise
from pathlib import Path

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.streams import ENGINES, NAMES, eventful, healthy, one_by_one, records

from stream_damex import Fleet, StateError, StreamDAMEX, fit_baseline, state
from stream_damex.baseline import start_fleet
from stream_damex.formats import one, three, two

FIXTURES = Path(__file__).with_name("saved")
SMALL = {"window_size": 128, "patience": 150, "delay": 40}
COPIES = [
    lambda detector: StreamDAMEX.from_bytes(detector.to_bytes()),
    lambda detector: pickle.loads(pickle.dumps(detector)),
    copy.deepcopy,
    lambda detector: detector,
]


@pytest.mark.parametrize("engine, examples", [("compiled", 60), ("portable", 5)])
def test_batches_and_restores_change_no_bit(engine, examples):
    @settings(max_examples=examples, derandomize=True, deadline=None)
    @given(st.integers(0, 10_000), st.lists(st.integers(0, 900), max_size=8))
    def check(seed, cuts):
        X = eventful(seed, 900, 5)
        whole, pieces = StreamDAMEX(engine=engine, **SMALL), StreamDAMEX(engine=engine, **SMALL)
        expected = whole.process_many(X, sensors=NAMES)
        scores, events = [], []
        for number, (start, end) in enumerate(pairwise([0, *sorted(cuts), len(X)])):
            pieces = COPIES[number % len(COPIES)](pieces)
            result = pieces.process_many(X[start:end, ::-1], sensors=NAMES[::-1])
            scores += result.score.tolist()
            events += [
                (start + event.row, event.kind, repr(event.explanation.sensors)) for event in result.events
            ]
        assert scores == expected.score.tolist()
        assert events == [
            (event.row, event.kind, repr(event.explanation.sensors)) for event in expected.events
        ]
        assert pieces.to_bytes() == whole.to_bytes()

    check()


def test_dicts_in_any_key_order_give_the_bits_of_a_batch():
    X, rng = eventful(1, 8000, 5), np.random.default_rng(0)
    shuffled = [{str(name): x[name] for name in rng.permutation(NAMES)} for x in records(X)]
    expected = StreamDAMEX().process_many(X).score
    np.testing.assert_array_equal(one_by_one(StreamDAMEX(), shuffled), expected)


def test_scoring_and_explaining_change_nothing():
    asked, left_alone, stream = StreamDAMEX(**SMALL), StreamDAMEX(**SMALL), records(eventful(2, 900, 5))
    for number, x in enumerate(stream):
        asked.score_one(x if number % 2 else {"egt": 99, "unknown": 1})
        asked.explain_one(stream[0])
        asked.learn_one(x)
        left_alone.learn_one(x)
    assert asked.to_bytes() == left_alone.to_bytes()


def test_memory_is_flat_and_a_full_window_saves_in_half_a_megabyte():
    detector, sizes = StreamDAMEX(), []
    for seed in range(10):
        detector.process_many(healthy(40_960, 20, seed))
        sizes.append(detector._raw_memory_usage)
        assert len(detector.to_bytes()) < 0.5e6
    assert 4096 * 20 * 4 < min(sizes) <= max(sizes) < 0.8e6


def test_damaged_bytes_are_refused():
    detector = StreamDAMEX(16)
    detector.process_many(healthy(100))
    data = detector.to_bytes()
    for place in [*range(12), *range(12, len(data), 101)]:
        for damaged in (data[:place], data[:place] + bytes([data[place] ^ 1]) + data[place + 1 :]):
            with pytest.raises(StateError):
                StreamDAMEX.from_bytes(damaged)


@pytest.mark.parametrize("change", [{"cursor": 99}, {"rows": b""}, {"k": 0}, {"regimes": b"\7" * 16}])
def test_parts_of_format_1_that_do_not_fit_are_refused_even_with_a_good_checksum(change, monkeypatch):
    saved = state.unseal("detector", (FIXTURES / "detector-1.damex").read_bytes(), one.Detector)
    saved.model = msgspec.structs.replace(saved.model, **change)
    monkeypatch.setattr(state, "FORMAT_VERSION", 1)
    with pytest.raises(StateError, match="damaged"):
        StreamDAMEX.from_bytes(state.seal("detector", saved))


def test_an_array_of_another_shape_is_refused_even_with_a_good_checksum():
    detector, X = StreamDAMEX(**SMALL), healthy(900)
    X[600:, 1] += 20
    X[850:, 3] += 20
    detector.process_many(X)
    saved = state.unseal("detector", detector.to_bytes(), one.Detector, two.Detector, three.Detector)
    for arrays in (saved.model.arrays, saved.asset.arrays):
        for name, packed in arrays.items():
            shape = [*packed.shape[:-1], packed.shape[-1] + 1]
            arrays[name] = type(packed)(packed.type, shape, np.ones(shape, packed.type).tobytes())
            with pytest.raises(StateError, match="damaged"):
                StreamDAMEX.from_bytes(state.seal("detector", saved))
            arrays[name] = packed


def test_a_newer_format_asks_for_an_upgrade(monkeypatch):
    with monkeypatch.context() as future:
        future.setattr(state, "FORMAT_VERSION", state.FORMAT_VERSION + 1)
        data = StreamDAMEX().to_bytes()
    with pytest.raises(StateError, match="upgrade"):
        StreamDAMEX.from_bytes(data)


# The files in saved/ were written by the release of their format, and are never written again. Each has seen
# 600 records of a, b and c in two regimes, the last ten with b far too high, and has that episode open.


def assert_whole(process, asset):
    result = process(np.tile([[0.1, 0.2, 0.3], [100.3, 100.2, 100.1]], (25, 1)) + healthy(50, 3) / 10)
    assert result.ready.all()
    (closed,) = result.events
    assert (closed.kind, closed.asset, closed.episode) == ("closed", asset, 590)
    assert 10 <= closed.records < 20
    assert closed.explanation.sensors[0].name == "b"
    assert process([[0.0, 20.0, 0.0]]).alarm[0]


each_format = pytest.mark.parametrize("version", [1, 2, 3])


@each_format
@pytest.mark.parametrize("engine", ENGINES)
def test_an_asset_opens_whole_on_either_engine(engine, version):
    fleet = Fleet(StreamDAMEX(window_size=64, delay=16, engine=engine))
    fleet.load("N1", (FIXTURES / f"asset-{version}.damex").read_bytes())
    assert_whole(lambda X: fleet.process_many(["N1"] * len(X), X, sensors="abc"), "N1")


@each_format
def test_a_fleet_opens_whole(version):
    fleet = Fleet.from_bytes((FIXTURES / f"fleet-{version}.damex").read_bytes())
    assert_whole(lambda X: fleet.process_many(["N1"] * len(X), X, sensors="abc"), "N1")


@each_format
def test_a_detector_opens_whole(version):
    detector = StreamDAMEX.from_bytes((FIXTURES / f"detector-{version}.damex").read_bytes())
    assert (detector.window_size, detector.delay, detector.alarm_rate) == (64, 16, 1e-3)
    assert_whole(lambda X: detector.process_many(X, sensors="abc"), None)


@each_format
def test_pickles_open_whole(version):
    detector, fleet, result = pickle.loads((FIXTURES / f"pickles-{version}.pickle").read_bytes())
    assert_whole(lambda X: detector.process_many(X, sensors="abc"), None)
    assert_whole(lambda X: fleet.process_many(["N1"] * len(X), X, sensors="abc"), "N1")
    blame = result.events[-1].explanation.sensors[0]
    assert (blame.name, np.isnan(blame.expected), result.attention.any()) == ("b", version == 1, False)


def test_a_baseline_of_format_1_judges_new_assets_at_once_and_raises_no_alarm_by_itself():
    # Learned with a window of 512 from healthy(20_000).
    X = healthy(3000, seed=1)
    X[0, 1] = 12
    X[2000:2050, 3] += 6
    X[2500:, 2] = 0.25
    for frozen in (False, True):
        fleet = start_fleet({"frozen": frozen}, (FIXTURES / "baseline-1.damex").read_bytes())
        alarm = fleet.process_many(["new"] * 3000, X, sensors=NAMES).alarm
        assert alarm[0] and alarm[2000:2050].any() and alarm[-300:].all()
        assert alarm[1:2000].sum() <= 6


def test_assets_that_start_from_a_baseline_do_not_each_save_it():
    start = fit_baseline(healthy(10_000, 20))
    fleet, X = Fleet(start), healthy(4000, 20, seed=1)
    fleet.process_many(np.arange(1000) % 20, X[:1000])
    assert len(fleet.to_bytes()) < len(start.to_bytes()) + 20 * 25_000
    assert len(fleet.dump(0, whole=False)) < 25_000 < len(fleet.dump(0))

    other = Fleet()
    with pytest.raises(StateError, match="baseline"):
        other.load(0, fleet.dump(0, whole=False))
    fleet.process_many([0] * 2000, X[1000:3000])
    other.load(0, fleet.dump(0, whole=False), origin=fleet.clone())
    copies = (other, Fleet.from_bytes(fleet.to_bytes()), pickle.loads(pickle.dumps(fleet)), fleet)
    assert len({each.process_many([0] * 1000, X[3000:]).score.tobytes() for each in copies}) == 1


def linear():
    return Fleet.from_bytes(gzip.decompress((FIXTURES / "linear-1.damex.gz").read_bytes()))


@pytest.mark.parametrize(
    "name", ["asset-of-linear-2", "asset-of-linear-2-avx2", "asset-of-linear-2-sse", "asset-of-linear-3"]
)
def test_an_asset_that_was_saved_without_its_baseline_of_format_1_opens(name):
    """Format 2 gave this baseline another digest on each instruction set."""
    fleet = linear()
    fleet.load("a", (FIXTURES / f"{name}.damex").read_bytes())
    own, start = fleet["a"]._model, fleet._start._model
    assert own.records > start.records
    assert np.mean(own.reference.window.values == start.reference.window.values) > 0.8
    again = linear()
    again.load("a", fleet.dump("a", whole=False))
    assert again.dump("a") == fleet.dump("a")


@pytest.mark.parametrize("name", ["asset-of-linear-2", "asset-of-linear-3"])
def test_another_baseline_is_refused_for_such_an_asset(name):
    start = linear()._start
    alike, names = start.clone(), start._model.names
    alike.process_many(healthy(1000, len(names)), sensors=names)
    with pytest.raises(StateError, match="baseline"):
        Fleet(alike).load("a", (FIXTURES / f"{name}.damex").read_bytes())


def test_attention_and_verdicts_of_format_2_are_kept_and_the_upgrade_raises_no_alarm():
    # From a baseline of healthy(3000): "changed" has read 10 high on egt for 3,000 records, and an episode of
    # "told", 12 high on oil, was said to be normal.
    fleet, X = (
        Fleet.from_bytes(gzip.decompress((FIXTURES / "answers-2.damex.gz").read_bytes())),
        healthy(1000, seed=5),
    )
    changed = fleet.process_many(["changed"] * 1000, X + 10 * np.eye(5)[1], sensors=NAMES)
    assert changed.attention.all() and changed.alarm.mean() < 0.005
    assert not fleet.process_many(["changed"] * 1000, X, sensors=NAMES).attention[-1]
    X[500:550, 3] += 12
    assert fleet.process_many(["told"] * 1000, X, sensors=NAMES).alarm.mean() < 0.005
    assert fleet.process_many(["new"] * 1000, X, sensors=NAMES).alarm[505:550].all()


def test_stored_state_opens_under_another_instruction_set():
    """NumPy's sort, for one, orders 0 and -0 by the instructions that it has."""
    beyond_baseline = " ".join(np.show_config(mode="dicts")["SIMD Extensions"]["found"])
    assert beyond_baseline, "this processor has only one instruction set to try"
    chosen = "(opens or open_whole or kept) and not portable and not instruction_set"
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", __file__, "-k", chosen]
    done = subprocess.run(
        command, env=os.environ | {"NPY_DISABLE_CPU_FEATURES": beyond_baseline}, capture_output=True
    )
    assert done.returncode == 0, done.stdout.decode()
