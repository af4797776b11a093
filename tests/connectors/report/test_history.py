import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from stream_damex.connectors.kafka.messages.verdict_status import Standing
from stream_damex.connectors.report.contents import Report
from stream_damex.connectors.report.history import HIGHEST_EPISODES, LATEST_EPISODES, Finding, History
from stream_damex.connectors.report.overview import headline
from stream_damex.connectors.report.trace import NUMBER, VALUE, Trace

WHY = Finding("egt high")


def answer(history, episode, verdict):
    history.answer(episode, Standing(None, verdict, False, 0, 0))


def columns(scores, start=0, threshold=3, attention=False):
    scores = np.asarray(scores, float)
    rows = start + np.arange(len(scores))
    return (
        rows,
        rows.astype(float),
        scores,
        scores >= threshold,
        np.ones(len(scores), bool),
        np.full(len(scores), attention),
    )


@settings(deadline=None)
@given(st.lists(st.floats(), min_size=1, max_size=300), st.integers(1, 20), st.integers(1, 50))
def test_thinning_keeps_both_extremes_of_every_span_however_it_is_batched(values, spans, batch):
    points = np.column_stack([np.arange(len(values)), np.zeros(len(values)), values])
    whole, pieces = Trace(spans, lows=True), Trace(spans, lows=True)
    whole.add(points)
    for start in range(0, len(points), batch):
        pieces.add(points[start : start + batch])
    np.testing.assert_array_equal(pieces.points, whole.points)
    np.testing.assert_array_equal(whole.points, points[whole.points[:, NUMBER].astype(int)])
    assert len(whole.points) <= 2 * spans
    for span, start in enumerate(range(0, len(values), whole.width)):
        kept = whole.points[whole.points[:, NUMBER] // whole.width == span, VALUE]
        for extreme in np.fmax.reduce, np.fmin.reduce:
            np.testing.assert_equal(extreme(kept) + 0, extreme(values[start : start + whole.width]) + 0)


@pytest.mark.parametrize("batch", [1, 7, 1000])
def test_an_episode_is_measured_from_its_scores_in_any_batches(batch):
    scores = np.zeros(600)
    scores[[300, 305, 320]] = 4, 9, 5
    history = History("a")
    history.add_event("opened", 1, 300, WHY)
    history.add_event("closed", 1, 350, WHY, 21)
    for start in range(0, 600, batch):
        history.add_scores(*columns(scores[start : start + batch], start))
    [episode] = history.episodes
    assert [episode.first[NUMBER], episode.peak[NUMBER], episode.last[NUMBER]] == [301, 306, 321]
    assert (episode.load, episode.shown, episode.state) == (18, (180, 350), "closed")


def test_of_many_episodes_the_highest_and_the_latest_are_kept():
    history = History("a")
    for number in range(500):
        history.add_event("opened", number, 40 * number, WHY)
        history.add_event("closed", number, 40 * number + 30, WHY)
        history.add_scores(*columns([50 if number == 123 else 9 - number / 100, *[0] * 39], 40 * number))
    kept = [episode.name for episode in history.episodes]
    assert (history.episode_count, len(kept)) == (500, LATEST_EPISODES + HIGHEST_EPISODES)
    assert kept[-LATEST_EPISODES:] == list(range(500 - LATEST_EPISODES, 500))
    assert history.by_importance()[0].name == 123


def test_events_may_repeat_lack_their_opening_or_have_no_position():
    history = History("a")
    events = [("closed", "x", 40), ("opened", "y", 100), ("new_normal", "y", 150), ("closed", "y", 150)]
    for event in [*events, *events[1:], ("opened", "z", 200), ("opened", "z", 200)]:
        history.add_event(*event, WHY)
    history.add_event("reset", "z", None, WHY, 2)
    scores = np.zeros(400)
    scores[[10, 100, 200, 201, 390]] = 5
    history.add_scores(*columns(scores))
    found = [(e.name, e.state, e.first[NUMBER], e.last[NUMBER]) for e in history.episodes]
    assert found == [("x", "closed", 11, 11), ("y", "new_normal", 101, 101), ("z", "reset", 201, 202)]


def test_open_comes_before_high_and_recent_before_old():
    report, quiet = Report("test", 1e-3), [0] * 9000
    report.history("open").add_event("opened", 1, 9000, WHY)
    fleet = {"none": [*quiet, 0], "old": [9, *quiet], "recent": [*quiet, 5], "high": [*quiet, 20]}
    for asset, scores in {**fleet, "open": [*quiet, 3]}.items():
        report.add_scores([asset] * len(scores), *columns(scores))
    assert [history.name for history in report.ranked()] == ["open", "high", "recent", "old", "none"]


@pytest.mark.parametrize(
    ("scores", "used", "drawn"),
    [([2, 3.5], 3, 3), ([3.9, 4.2], 4, 4), ([2.5, 2.55], 2.52, 2.55), ([3.5], 9, 4)],
)
def test_the_threshold_drawn_agrees_with_the_flags(scores, used, drawn):
    report = Report("test", 1e-3)
    report.add_scores(["a"] * len(scores), *columns(scores, threshold=used))
    report.end_scores(None)
    assert report.threshold == drawn
    assert bool(report.all_notes()) == (drawn != 3)


def test_a_change_asks_for_attention_until_it_passes_or_is_answered():
    report = Report("test", 1e-3)
    history = report.history("a")
    history.add_event("opened", 1, 10, WHY)
    history.add_event("new_normal", 1, 20, WHY)
    report.add_scores(["loud"], *columns([99]))
    history.add_scores(*columns([0] * 10 + [4] * 10))
    history.add_scores(*columns([0] * 9000, 20, attention=True))
    assert headline(report) == "1 of 2 assets has changed and not come back"
    assert report.ranked()[0] is history

    for verdict, state in ("normal", "closed"), ("fault", "fault"), (None, "changed"):
        answer(history, history.episodes[0], verdict)
        assert report.state(history) == state
    history.add_scores(*columns([0], 9020))
    assert headline(report) == "No alarm is open; 2 of 2 assets had one earlier"


def test_an_episode_is_shown_when_the_offsets_have_started_again():
    history = History("a")
    for event in ("opened", "x", 500), ("closed", "x", 600), ("opened", "y", 7):
        history.add_event(*event, WHY)
    assert history.open_episode.name == "y"


def test_scores_that_ask_for_attention_are_believed_when_their_episode_is_gone():
    report = Report("a topic", 1e-3)
    report.add_scores(["a"] * 5, *columns([0] * 5, attention=True))
    assert headline(report) == "a has changed and not come back"
    report.add_scores(["a"] * 5, *columns([0] * 5, start=5))
    assert headline(report) == "No alarms on a"


def test_a_change_asks_again_when_its_answer_is_undone():
    history = History("a")
    history.add_event("opened", 1, 0, WHY)
    history.add_event("new_normal", 1, 1, WHY, 2)
    history.add_scores(*columns([9, 9], attention=True))
    [episode] = history.changes
    answer(history, episode, "normal")
    assert not history.changed
    history.add_scores(*columns([0], start=2))
    answer(history, episode, None)
    history.add_scores(*columns([0], start=3, attention=True))
    assert history.changes == [episode]
