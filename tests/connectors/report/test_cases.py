"""Cases, severity and notes, from the messages that Kafka's topics or a store would give."""

from itertools import count, permutations

import msgspec
import numpy as np
import pytest
from stream_damex.connectors.config import Settings
from stream_damex.connectors.kafka.messages.alarms import Alarm, Blamed
from stream_damex.connectors.kafka.messages.control import Verdict
from stream_damex.connectors.records import Records
from stream_damex.connectors.report import details, overview
from stream_damex.connectors.report.files import from_records
from stream_damex.connectors.report.intake import Intake
from support.watched import DAY, SENSORS, START, flight

from stream_damex import Fleet, StreamDAMEX


class Desk:
    def __init__(self):
        self.intake, self.clock = Intake(Settings(), "test", Fleet()), count(1)
        self.report = self.intake.report

    def opening(self, asset, sensor, value=10, score=5, severity="warning", reason="extreme"):
        at, blamed = 100 * next(self.clock), [Blamed(sensor, "high", value, (-1, 1), reason, 0)]
        summary = f"{sensor} high at {value}"
        return Alarm(
            str(at), "opened", asset, START + at, 0, at, 1, score, blamed, summary, severity=severity
        )

    def episode(self, *arguments, **options):
        opened = self.opening(*arguments, **options)
        self.tell(opened)
        return self.tell(msgspec.structs.replace(opened, event="closed", offset=opened.offset + 50))

    def tell(self, alarm):
        self.intake.add_alarm(alarm, next(self.clock))
        return alarm

    def answer(self, alarm, verdict, by="", note=""):
        now = next(self.clock)
        self.intake.add_entry(Verdict(verdict, False, alarm, by, note), now, now)

    def ranks(self):
        return [asset.name for asset in self.report.ranked()]

    def shown(self, asset):
        return details.content(self.report, self.report.assets[asset])

    def row(self, asset):
        return overview.row(self.report, self.report.assets[asset], 1, None, "", "")


def test_the_worst_unanswered_case_ranks_first_though_it_has_closed():
    desk = Desk()
    runaway = desk.episode("runaway", "cht", 500, 20, "critical")
    desk.episode("runaway", "wind")
    desk.episode("stray", "wind", score=8)
    for _ in range(2):
        desk.episode("probe", "cht")
    desk.tell(desk.opening("open", "wind", score=4))
    assert desk.ranks() == ["runaway", "open", "probe", "stray"]
    assert overview.headline(desk.report) == "1 of 4 assets has a critical case; 1 has an open alarm"
    assert desk.report.reasons(desk.report.assets["runaway"]) == ["cht high at 500"]
    desk.answer(runaway, "repaired")
    assert desk.ranks() == ["open", "probe", "stray", "runaway"]
    assert "Critical" not in desk.row("runaway")


@pytest.mark.parametrize(
    ("flagged", "first"), [(slice(3), "oil"), (slice(0, 50, 10), "oil"), (slice(50), "probe")]
)
def test_a_loose_probe_ranks_below_other_critical_cases_unless_a_reading_stayed_off(flagged, first):
    desk = Desk()
    desk.episode("oil", "oil", score=20, severity="critical")
    desk.tell(desk.opening("warning", "egt"))
    for _ in range(2):
        desk.episode("probe", "cht", reason="spike")
    opened = desk.opening("probe", "cht", 489, 101, "critical", "red_line")
    desk.tell(opened)
    positions, flags = opened.offset + np.arange(50), np.zeros(50, bool)
    flags[flagged] = True
    ready = np.ones(50, bool)
    desk.report.add_scores(["probe"] * 50, positions, positions + 0.0, 101.0 * flags, flags, ready, ~ready)
    assert desk.ranks()[::2] == [first, "warning"]
    assert "often as spikes" in desk.row("probe")


def test_a_loose_probe_is_known_by_its_spikes_after_they_have_been_dropped_as_the_lowest():
    desk = Desk()
    desk.episode("oil", "oil", score=20, severity="critical")
    for _ in range(40):
        desk.episode("probe", "cht", reason="spike")
        desk.episode("probe", "cht", 489, 101, "critical", "red_line")
    desk.report.assets["probe"].prune()
    assert desk.ranks() == ["oil", "probe"]
    assert "often as spikes" in desk.row("probe")


def test_a_critical_case_opens_on_its_critical_episode_though_a_milder_one_is_open():
    desk = Desk()
    desk.episode("a", "cht", 500, 20, "critical")
    desk.tell(desk.opening("a", "cht", 380))
    assert [episode["summary"] for episode in desk.shown("a")["episodes"]] == [
        "cht high at 500",
        "cht high at 380",
    ]


def fly(desk, asset, offsets):
    """One flight for each offset of the second cylinder."""
    desk.report.history(asset)
    for day, offset in enumerate(offsets):
        values, rows = flight(day, cht2=offset)[SENSORS].to_numpy(), np.arange(600)
        records = Records([asset] * 600, SENSORS, values, [None] * 600, START + DAY * day + rows + 0.0, rows)
        desk.report.add_trend(asset, records, rows)
    desk.report.end_readings()
    return desk.report.assets[asset]


@pytest.mark.parametrize(
    ("offsets", "reasons"),
    [
        ([0, 8, 16], []),
        ([0, 8, 16, 24], ["cht2 has risen by 24 over the last 4 runs"]),
        (range(0, -96, -8), ["cht2 has fallen by 72 over the last 10 runs"]),
        ([0] * 60 + [24], []),
        ([0, 8, 16, *[24] * 10], []),
    ],
    ids=["three runs", "four runs", "falling", "one odd run", "levelled off"],
)
def test_a_sensor_that_moves_from_run_to_run_makes_its_asset_drift(offsets, reasons):
    desk = Desk()
    asset = fly(desk, "a", offsets)
    assert desk.report.reasons(asset) == reasons
    assert (overview.headline(desk.report) == "a is drifting") == bool(reasons)


@pytest.mark.parametrize("sensor", SENSORS)
def test_the_runs_show_the_sensor_of_the_worst_case_unless_another_has_moved(sensor):
    desk = Desk()
    for asset, gain in ("steady", 0), ("gaining", 8):
        desk.episode(asset, sensor)
        history = fly(desk, asset, [0, gain, 2 * gain, 3 * gain])
        list(history.runs.split(np.concatenate([START + DAY * day + np.arange(600.0) for day in range(4)])))
        assert desk.shown(asset)["runs"]["sensors"][0]["name"] == ("cht2" if gain else sensor)


def test_a_drift_leads_all_but_pressing_cases_and_ends_with_a_verdict_on_its_sensor():
    desk, drift = Desk(), "cht2 has risen by 24 over the last 4 runs"
    for name in "a", "a", "b", "b":
        desk.episode(name, "wind", score=9 if name == "a" else 5)
    asset = fly(desk, "b", [0, 8, 16, 24])
    assert desk.ranks() == ["b", "a"]
    assert desk.report.reasons(asset) == [drift, "wind high at 10"]
    assert "2 times since" in desk.row("b")
    critical = desk.episode("b", "oil", severity="critical")
    assert desk.report.reasons(asset) == ["oil high at 10", drift]
    desk.answer(critical, "repaired")
    assert desk.report.state(asset) == "drifting"
    desk.answer(desk.episode("b", "cht2"), "repaired")
    assert desk.ranks() == ["a", "b"]
    assert drift not in desk.row("b")


@pytest.mark.parametrize(("verdict", "returned"), [("repaired", None), ("normal", None), ("fault", "fault")])
def test_a_verdict_covers_the_case_until_it_returns(verdict, returned):
    desk = Desk()
    first, _, _ = (desk.episode("a", sensor) for sensor in ("cht", "cht", "oil"))
    desk.answer(first, verdict, "Ann", "plug <b>2</b>")
    desk.episode("a", "cht")
    verdicts = {episode["number"]: episode["verdict"] for episode in desk.shown("a")["episodes"]}
    assert verdicts == {1: verdict, 2: verdict, 3: None, 4: returned}
    [case] = [case for case in desk.shown("a")["cases"] if case["leader"] == "cht"]
    assert (case["count"], case["answer"]["by"], case["answer"]["note"]) == (3, "Ann", "plug <b>2</b>")
    desk.answer(first, None)
    assert not any(episode["verdict"] for episode in desk.shown("a")["episodes"])


def test_a_note_is_quoted_on_another_asset_even_when_its_episode_is_gone():
    desk = Desk()
    gone = desk.opening("a", "egt")
    desk.answer(gone, "repaired", "Ann", "burnt <valve>")
    desk.episode("b", "egt")
    desk.episode("c", "oil")
    assert "The like of it on a: “burnt &lt;valve&gt;” (Ann)" in desk.row("b")
    assert "burnt" not in desk.row("c")
    desk.answer(gone, None)
    assert "burnt" not in desk.row("b")


def test_a_case_counts_the_episodes_that_are_no_longer_kept():
    desk = Desk()
    first = desk.episode("a", "oil", score=4)
    for number in range(120):
        desk.episode("a", "cht", value=1.1**number)
    cht, oil = desk.shown("a")["cases"]
    assert (cht["count"], cht["growing"], oil["count"], oil["since"]) == (120, True, 1, first.timestamp)
    assert "120 times since Jun 15 15:13, and growing" in desk.row("a")


@pytest.mark.parametrize("order", list(permutations(range(3))))
def test_the_latest_update_stands_in_whatever_order_the_topics_are_read(order):
    desk = Desk()
    opened = desk.opening("a", "cht", 387)
    messages = [opened] + [
        msgspec.structs.replace(opened, event="updated", summary=text, peak_score=score, severity="critical")
        for text, score in (("at 430", 12), ("at 500", 101))
    ]
    for place in order:
        desk.intake.add_alarm(messages[place], place + 1)
    [episode] = desk.shown("a")["episodes"]
    assert (episode["state"], episode["summary"], episode["severity"]) == ("open", "at 500", "critical")


def test_the_page_keeps_the_detectors_cases_and_never_names_context():
    tables = [flight(day, spike=60 * day, cht3=30 * (day == 4)) for day in range(5)]
    values = np.vstack([table[SENSORS] for table in tables])
    seconds = np.concatenate([START + DAY * day + np.arange(600.0) for day in range(5)])
    records = Records(["a"] * 3000, SENSORS, values, [None] * 3000, seconds, np.arange(3000))
    fleet = Fleet(StreamDAMEX(alarm_rate=1e-5, context=["cht3"]))
    report = from_records("test", lambda: [records], fleet)
    shown = details.content(report, report.assets["a"])
    own = [(case.episodes, case.since, case.growing, case.severity) for case in fleet.cases("a")]
    assert sorted((c["count"], c["since"], c["growing"], c["severity"]) for c in shown["cases"]) == sorted(
        own
    )
    assert max(own)[0] >= 4
    assert sorted(sensor["name"] for sensor in shown["runs"]["sensors"]) == ["cht1", "cht2", "oil"]
