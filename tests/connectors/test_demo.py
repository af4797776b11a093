import re

import numpy as np
from stream_damex.connectors.cli import app
from stream_damex.connectors.demo import aircraft, show, tally
from stream_damex.connectors.kafka.messages.alarms import Alarm, Blamed
from stream_damex.connectors.kafka.messages.scores import Score
from support.browser import contents
from typer.testing import CliRunner


def test_the_demo_prints_alarms_counts_them_and_writes_the_report(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(show, "_STREAM_SECONDS", 0)
    result = CliRunner().invoke(app, ["demo"], catch_exceptions=False)
    page, text = tmp_path / "stream-damex-report.html", result.stdout
    assert result.exit_code == 0
    assert f"The report is in {page.resolve()}" in text
    assert "Scored 28,800 of 28,800 records" in text
    caught, missed = map(int, re.search(r"(\d+) caught, (\d+) missed", text).groups())
    false = int(re.search(r"False alarms: (\d+)", text)[1])
    assert (caught, missed, text.count("caught after")) == (5, 0, 5)
    flagged, promised = re.search(r"(\d+) of [\d,]+ healthy records .* would give (\d+)", text).groups()
    assert int(flagged) < 4 * int(promised)

    assets = contents(page)
    assert set(assets) == set(aircraft.AIRCRAFT)
    assert sum(asset["episodeCount"] for asset in assets.values()) == text.count(" ALARM ") >= caught + false
    assert all(asset["records"] == aircraft.RECORDS and asset["profiles"] for asset in assets.values())
    assert all(episode["traces"] for asset in assets.values() for episode in asset["episodes"])
    assert all(asset["runs"]["count"] == aircraft.FLIGHTS for asset in assets.values())

    assert set(list(assets)[:5]) == {fault.asset for fault in aircraft.FAULTS}
    assert next(iter(assets)) == "N107SD"
    assert "past its red line of 50" in assets["N107SD"]["cases"][0]["summary"]
    returns, worsens = (assets[name]["cases"][0] for name in ("N109SD", "N105SD"))
    assert [(case["count"], case["growing"]) for case in (returns, worsens)] == [(3, False), (4, True)]
    assert re.search(r"N105SD +4 episodes, growing +egt high", text)


def test_faults_change_only_their_own_readings():
    healthy, faulty = (aircraft.simulate(aircraft.RECORDS, 2, faults) for faults in ((), aircraft.FAULTS))
    changed = (healthy.values != faulty.values).reshape(aircraft.RECORDS, len(aircraft.AIRCRAFT), -1)
    for fault in aircraft.FAULTS:
        sensors = [aircraft.SENSORS.index(name) for name in fault.sensors]
        for records, _ in fault.spells:
            own = np.s_[records.start : records.stop, aircraft.AIRCRAFT.index(fault.asset), sensors]
            assert changed[own].mean() > 0.9
            changed[own] = False
    assert not changed.any()


def test_only_the_right_aircraft_time_and_sensor_make_a_catch():
    faults = [aircraft.Fault(asset, "leak", 100, 200, {"oil": -1}) for asset in "AB"]

    def episode(asset, record, sensor):
        blamed = [Blamed(sensor, "low", 0, (1, 2), "extreme")]
        for event, at in ("opened", record), ("closed", record + 30):
            yield Alarm(f"{asset}{record}", event, asset, aircraft.timestamp(at), 0, at, 1, 5, blamed, "")

    true = [("A", 110, "oil"), ("A", 180, "oil")]
    false = [("B", 90, "oil"), ("B", 150, "egt"), ("B", 200, "oil"), ("C", 150, "oil")]
    alarms = [alarm for each in true + false for alarm in episode(*each)]
    scores = [Score("A", aircraft.timestamp(at), 5, at > 0, True, 0, at) for at in (0, 99, 99, 100)]
    assert tally.count(faults, alarms, scores) == tally.Tally([10, None], 4, 3, 2, 1)
