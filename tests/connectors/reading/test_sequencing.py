import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from stream_damex.connectors.reading.input_config import InputConfig
from stream_damex.connectors.reading.sequencing import Sequencer
from support.inputs import decode, readings, rows

from stream_damex import StateError

# One asset, "a", with a record begun at 11 s and egt held from 10 s.
FORMAT_1 = bytes.fromhex(
    "0181a16193cb4026000000000000950bcb4026000000000000a081a372706dcb400000000000000080"
    "81a365677492cb3ff0000000000000cb4024000000000000"
)


def records(*timed, **options):
    return decode(*({"timestamp": time, **values} for time, values in timed), **options).records


def test_late_and_repeated_records_are_kept_in_order_and_counted():
    sequencer = Sequencer(InputConfig())
    given = records(*((time, {"x": 1}) for time in (1, 2, 5, 3, 4, 5, 6)))
    assert sequencer.push(given).timestamps == [1, 2, 5, 3, 4, 5, 6]
    assert sequencer.counts == {"late_timestamps": 2, "repeated_timestamps": 1}


def test_batches_in_order_are_late_or_repeated_beside_the_one_before():
    sequencer = Sequencer(InputConfig())
    for times in ((1, 2, 5), (5, 6), (7, 8, 9), (3, 4, 10)):
        sequencer.push(records(*((time, {"x": 1}) for time in times)))
    assert sequencer.counts == {"late_timestamps": 2, "repeated_timestamps": 1}


def test_each_asset_of_a_group_has_its_own_clock_and_they_are_removed_together():
    options = {"asset": "asset", "group": "site"}
    given = records(
        (9, {"asset": "a", "site": "s", "x": 1}), (1, {"asset": "b", "site": "s", "x": 1}), **options
    )
    sequencer = Sequencer(InputConfig(**options))
    sequencer.push(given)
    sequencer.remove("s")
    sequencer.push(given)
    assert not sequencer.counts


def test_rows_of_one_interval_are_joined_and_the_last_reading_wins():
    sequencer = Sequencer(InputConfig(interval=0.1))
    joined = sequencer.push(records((0.3, {"x": 1}), (0.32, {"y": 2}), (0.39, {"x": 3}), (0.4, {"y": 4})))
    assert rows(joined) == [("a", 0.3, 0.3, 3, {"x": 3, "y": 2})]
    assert readings(sequencer.flush()) == [{"y": 4}]
    assert not len(sequencer.flush())


def test_a_second_reading_at_the_same_time_starts_a_new_record():
    sequencer = Sequencer(InputConfig(interval=0))
    joined = sequencer.push(records((1, {"x": 1}), (1, {"y": 2}), (1, {"x": 3}), (1, {"y": 4})))
    assert readings(joined, sequencer.flush()) == [{"x": 1, "y": 2}, {"x": 3, "y": 4}]
    assert sequencer.counts == {"repeated_timestamps": 1}


def test_single_readings_of_interleaved_assets_are_joined_by_asset():
    options = {"asset": "asset", "readings": ("sensor", "value")}
    sent = [(1, "a", "y", 1), (1, "b", "y", 2), (1, "a", "x", 3), (2, "b", "x", 4), (2, "a", "y", 5)]
    given = records(*((t, {"asset": a, "sensor": s, "value": v}) for t, a, s, v in sent), **options)
    assert rows(Sequencer(InputConfig(**options)).push(given)) == [
        ("b", 1, 1, 3, {"y": 2}),
        ("a", 1, 1, 4, {"x": 3, "y": 1}),
    ]


def test_a_time_far_in_the_future_does_not_hold_up_later_records():
    sequencer = Sequencer(InputConfig(interval=1))
    assert sequencer.push(records(*((t, {"x": 1}) for t in (1, 9e9, 2, 3)))).timestamps == [1, 9e9, 2]


def test_a_change_of_regime_ends_a_record():
    sequencer = Sequencer(InputConfig(interval=10, regime="phase"))
    given = records((1, {"x": 1, "phase": "taxi"}), (2, {"y": 1, "phase": "climb"}), regime="phase")
    assert (sequencer.push(given).regimes, sequencer.flush().regimes) == (["taxi"], ["climb"])


def test_a_reading_is_held_for_so_long_and_never_backwards():
    given = records((10, {"slow": 7}), (5, {"x": 0}), (12, {"x": 1}), (15, {"x": 2}), (16, {"x": 3}))
    assert readings(Sequencer(InputConfig(hold=5)).push(given)) == [
        {"slow": 7},
        {"x": 0},
        {"slow": 7, "x": 1},
        {"slow": 7, "x": 2},
        {"x": 3},
    ]


def test_a_very_late_record_does_not_wipe_what_is_held():
    given = records((100, {"slow": 7}), (1, {"x": 0}), (101, {"x": 1}))
    assert readings(Sequencer(InputConfig(hold=5)).push(given))[2] == {"slow": 7, "x": 1}


def test_ever_new_sensors_cannot_grow_the_state():
    sequencer = Sequencer(InputConfig(interval=60, hold=60, max_sensors=5))
    joined = sequencer.push(records(*((1, {f"s{n}": n}) for n in range(200))))
    assert len(sequencer.dump("a")) < 300
    assert len({name for record in readings(joined, sequencer.flush()) for name in record}) == 200


@settings(derandomize=True, database=None, deadline=None, max_examples=60)
@given(
    st.lists(
        st.fixed_dictionaries(
            {
                "asset": st.sampled_from("ab"),
                "timestamp": st.integers(0, 9) | st.just("soon"),
                "x": st.none(),
            },
            optional={"y": st.floats(), "z": st.just(math.inf)},
        ),
        max_size=25,
    ),
    st.sampled_from([{}, {"hold": 2}, {"interval": 0}, {"interval": 2, "hold": 3}]),
)
def test_a_restart_after_every_message_changes_nothing(documents, options):
    config = InputConfig(**options)
    given = decode(*documents, asset="asset").records
    whole = Sequencer(config)
    expected = rows(whole.push(given))
    found, saved, counts = [], dict.fromkeys("ab", Sequencer(config).dump("none")), whole.counts.copy()
    for row in range(len(given)):
        restarted = Sequencer(config)
        for key, data in saved.items():
            restarted.load(key, data)
        found += rows(restarted.push(given.take([row])))
        saved = {key: restarted.dump(key) for key in saved}
        counts.subtract(restarted.counts)
    assert found == expected
    assert saved == {key: whole.dump(key) for key in saved}
    assert not any(counts.values())


def test_format_1_still_loads():
    sequencer = Sequencer(InputConfig(interval=1, hold=5))
    sequencer.load("a", FORMAT_1)
    assert rows(sequencer.push(records((12, {"rpm": 3})))) == [("a", 11, 11, 0, {"egt": 1, "rpm": 2})]


@pytest.mark.parametrize(
    ("data", "cause"), [(b"", "damaged"), (FORMAT_1[:-3], "damaged"), (b"\x02" + FORMAT_1[1:], "newer")]
)
def test_state_that_cannot_be_read_says_why(data, cause):
    with pytest.raises(StateError, match=cause):
        Sequencer(InputConfig()).load("a", data)
