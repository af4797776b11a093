"""Red lines, context, severities, details and notes, from a config file through the commands on files."""

import io
import math
import sys
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from stream_damex.connectors.cli import main
from stream_damex.connectors.config import load_settings
from stream_damex.connectors.errors import UserError
from stream_damex.connectors.notify import courier
from stream_damex.connectors.watch.store import Store, located
from support.pages import Receiver
from support.site import wait_for
from support.watched import SENSORS, flight, land, runaway, watched

from stream_damex import Fleet, StreamDAMEX

LINES = '[model.red_lines]\n"cht*" = {high = 460}\n'


@pytest.fixture
def command(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)

    def run(*arguments, config=None):
        if config:
            (tmp_path / "c.toml").write_text(config)
        monkeypatch.setattr(sys, "argv", ["stream-damex", *arguments, *["--config=c.toml"] * bool(config)])
        with pytest.raises(SystemExit) as ended:
            main()
        out, err = capfd.readouterr()
        assert not ended.value.code, err
        return (pd.read_csv(io.StringIO(out), engine="pyarrow") if arguments[0] == "score" else out), err

    return run


def test_each_way_to_write_a_red_line(tmp_path, monkeypatch):
    path = tmp_path / "c.toml"
    path.write_text(f"{LINES}oil = {{low = 25, high = 115}}\negt = [-inf, 1650]\nleft.rpm.high = 2700\n")
    lines = {"cht*": (None, 460), "oil": (25, 115), "egt": (-math.inf, 1650), "left.rpm": (None, 2700)}
    assert load_settings(path, {}).model == {"red_lines": lines}
    monkeypatch.setenv("STREAM_DAMEX_MODEL_RED_LINES", "{}")
    monkeypatch.setenv("STREAM_DAMEX_MODEL_CONTEXT", "OAT")
    assert load_settings(path, {}).model == {"red_lines": {}, "context": ["OAT"]}


@pytest.mark.parametrize(
    "line", ["460", "[460]", "{max = 460}", "{}", '{high = "hot"}', "[9, 1]", "[nan, 1]"]
)
def test_a_bad_red_line_is_refused_by_name(tmp_path, line):
    (tmp_path / "c.toml").write_text(f"[model.red_lines]\ncht = {line}\n")
    with pytest.raises(UserError, match="the red lines of 'cht'"):
        load_settings(tmp_path / "c.toml", {}).fleet()


def test_score_flags_a_red_line_in_the_warm_up_and_names_entries_that_match_nothing(tmp_path, command):
    land(tmp_path / "N1.csv", table := runaway(0)[400:])
    scores, said = command("score", "N1.csv", config=f'[model]\ncontext = ["OAT"]\n{LINES}')
    assert not scores["ready"].any()
    assert scores["alarm"].tolist() == (table["cht3"] > 460).tolist()
    assert set(scores["severity"].dropna()) == {"critical"}
    assert "with a critical episode: N1" in said and "matching no sensor that was read: OAT\n" in said


def test_red_lines_join_a_baseline_and_a_state_that_were_made_without(tmp_path, command):
    land(tmp_path / "history.csv", flight(0, 1200))
    land(tmp_path / "N1.csv", flight(1, spike=60))
    command("fit", "history.csv", "-o", "baseline")
    scores, _ = command("score", "N1.csv", "--baseline=baseline", "--state=state")
    episode = str(int(scores["episode"].dropna().iloc[0]))
    command("verdict", episode, "normal", "--everywhere", "--state=state", "--by=Kim", "--note=a test run")
    land(tmp_path / "N1.csv", runaway(2))
    for start in ("--baseline=baseline", "--state=state"):
        scores, _ = command("score", "N1.csv", start, config=LINES)
        assert set(scores["event"].dropna()) <= {"opened", "closed"}
        last = scores.dropna(subset="update").iloc[-1]
        assert last["severity"] == "critical" and "past its red line of 460" in last["update"]
    fleet = Fleet.from_bytes((tmp_path / "state").read_bytes())
    assert ("Kim", "a test run") in [(case.by, case.note) for case in fleet.cases("N1")]
    assert [str(event.episode) for event in fleet._shared_verdicts()] == [episode]


def test_fit_keeps_the_rules_in_the_baseline(tmp_path, command):
    land(tmp_path / "history.csv", flight(0))
    _, said = command(
        "fit", "history.csv", "-o", "baseline", config=f'[model]\ncontext = ["oil", "OAT"]\n{LINES}'
    )
    baseline = StreamDAMEX.from_bytes((tmp_path / "baseline").read_bytes())
    assert (baseline.red_lines, baseline.context) == ({"cht*": (None, 460)}, ["oil", "OAT"])
    assert "matching no sensor that was read: OAT\n" in said


def test_details_are_the_librarys_also_for_a_sensor_that_only_a_later_file_has(tmp_path, command):
    land(tmp_path / "N1.csv", table := flight(0))
    land(tmp_path / "N2.csv", flight(1).rename(columns={"oil": "fuel, left"}))
    scores, _ = command("score", "N1.csv", "N2.csv", "--details")
    plain, _ = command("score", "N1.csv", "N2.csv")
    assert scores[list(plain)].equals(plain)
    first, second = (rows for _, rows in scores.groupby("asset"))
    result = StreamDAMEX().process_many(table, times="time", details=True)
    np.testing.assert_array_equal(first[[f"expected_{name}" for name in SENSORS]], result.expected)
    np.testing.assert_array_equal(first["s_n"], result.s_n)
    assert first["expected_fuel, left"].isna().all() and second["expected_fuel, left"].notna().any()


def test_watch_tells_of_an_escalation_and_quotes_a_note(tmp_path, command, monkeypatch):
    monkeypatch.setattr(courier, "_GATHER_SECONDS", 0.1)
    model = {"alarm_rate": 1e-4, "red_lines": {"cht*": (None, 460)}}
    land(tmp_path / "logs/N1/1.csv", runaway(1))
    with Receiver() as hook, watched(tmp_path / "logs", model=model, notify_critical=f"http://{hook.place}"):
        wait_for(lambda: "past its red line" in str(hook.taken), "the update")
        command(
            "verdict", hook.events[-1]["id"], "repaired", "--state=logs", "--by=Kim", "--note=burnt valve"
        )
        land(tmp_path / "logs/N2/1.csv", runaway(2))
        wait_for(lambda: 'on N1, Kim noted: "burnt valve"' in hook.taken[-1]["text"], "the note")
    assert {(event["event"], event["severity"]) for event in hook.events} == {("updated", "critical")}
    with closing(Store(located(tmp_path / "logs"))) as store:
        assert "burnt valve" in [case.note for case in store.fleet().cases("N1")]
