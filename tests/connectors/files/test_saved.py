import csv
import gzip
from pathlib import Path

import numpy as np
import pytest
from stream_damex.connectors.cli import app
from stream_damex.connectors.errors import UserError
from stream_damex.connectors.files import read
from stream_damex.connectors.files.memory import Memory
from stream_damex.connectors.files.saved import SavedRun
from stream_damex.connectors.reading.input_config import InputConfig
from stream_damex.connectors.reading.sequencing import Sequencer
from support import format_2
from typer.testing import CliRunner

from stream_damex import Fleet, StreamDAMEX


def test_a_saved_run_comes_back_whole_and_opens_as_a_fleet(tmp_path):
    values = np.random.default_rng(0).normal(size=(2000, 2))
    values[1900, 0] = 1e4
    run = SavedRun(Fleet(StreamDAMEX(alarm_rate=1e-6)), {"a": b"\1"}, {"x": "kW"})
    run.remember(run.fleet.process_many(["a"] * 2000, values, sensors=["x", "y"]).events)
    run.write(path := tmp_path / "fleet.state")
    again = SavedRun.read(path)
    assert (again.inputs, again.units) == (run.inputs, run.units)
    before, after = (each.episodes["a"][1900].explanation for each in (run, again))
    assert (repr(after.sensors), after.cone) == (repr(before.sensors), before.cone)
    assert abs(after.sensors[0].expected) < 1
    assert Fleet.from_bytes(path.read_bytes()).dump("a") == run.fleet.dump("a")


def test_a_plain_fleet_opens_and_a_damaged_one_is_named(tmp_path):
    (path := tmp_path / "fleet.state").write_bytes(Fleet().to_bytes())
    assert SavedRun.read(path).episodes == {}
    path.write_bytes(path.read_bytes()[:-1])
    with pytest.raises(UserError, match=r"fleet\.state.*damaged"):
        SavedRun.read(path)


def test_format_2_goes_on_with_its_baseline_episode_and_verdicts(tmp_path):
    path, day = tmp_path / "fleet.state", tmp_path / "day.csv"
    path.write_bytes(gzip.decompress(Path(__file__).with_name("run_format_2.state.gz").read_bytes()))
    run = SavedRun.read(path)
    assert (run.units, set(run.inputs)) == ({"load": "kW"}, set(format_2.ASSETS))
    assert run.episodes["routine"][40].explanation.sensors[0].expected == pytest.approx(100, abs=2)

    def command(*arguments):
        arguments = [*map(str, arguments), "--state", str(path)]
        return CliRunner().invoke(app, arguments, catch_exceptions=False).stdout.splitlines()

    def score(start, stop):
        day.write_text(format_2.as_csv(start, stop))
        return list(csv.DictReader(command("score", day, "--hold", 5)))

    scores = score(format_2.KILLED, format_2.UNDONE)
    command("verdict", 40, "undo")
    scores += score(format_2.UNDONE, format_2.END)
    assert {row["ready"] for row in scores} == {"true"}
    events = [row for row in scores if row["event"]]
    assert [(row["asset"], row["event"], row["sensors"].split()[0]) for row in events] == format_2.TO_COME
    assert events[0]["episode"] == "125"


@pytest.mark.parametrize(
    ("column", "saved", "today"),
    [("asset", "Pump\xa01", "Pump 1"), ("Wind_turbine_name", "day", "WT1")],
    ids=["a non-breaking space", "an asset column that was not found then"],
)
def test_an_asset_keeps_the_name_under_which_it_was_saved(column, saved, today, tmp_path):
    (day := tmp_path / "day.csv").write_text(f"time,{column},x\n1,{today},5\n2,{today},6\n")
    memory = Memory({saved: Sequencer(InputConfig()).dump(saved)})
    [records] = read([day], InputConfig(), tell=print, memory=memory)
    assert records.assets == [saved] * 2


def test_a_baseline_keeps_which_word_of_a_switch_is_usual(tmp_path):
    noise = np.random.default_rng(0).normal(size=1500)
    for name, word, count in (("healthy", "NORMAL", 1500), ("today", "FIRE", 30)):
        lines = (f"{n},{noise[n]:.3f},{word}\n" for n in range(count))
        (tmp_path / f"{name}.csv").write_text("time,egt,Warning\n" + "".join(lines))
    baseline = str(tmp_path / "baseline")
    assert CliRunner().invoke(app, ["fit", str(tmp_path / "healthy.csv"), "-o", baseline]).exit_code == 0
    scores = CliRunner().invoke(app, ["score", str(tmp_path / "today.csv"), "--baseline", baseline]).stdout
    [opened] = [row for row in csv.DictReader(scores.splitlines()) if row["event"] == "opened"]
    assert opened["sensors"].startswith("Warning (0=NORMAL)")


@pytest.mark.parametrize(
    "config", [InputConfig().knowing(["egt", "rpm"]), InputConfig(sensors=("egt", "rpm"))]
)
def test_known_sensors_beside_an_empty_column_named_like_a_value_are_no_long_table(config, tmp_path):
    lines = (f"{n},{700 + n % 7},{2400 + n % 5},GPS,\n" for n in range(30))
    (flight := tmp_path / "flight.csv").write_text("time,egt,rpm,Source,VAL\n" + "".join(lines))
    [records] = read([flight], config, tell=print)
    assert len(records) == 30 and records.values[1, :2].tolist() == [701, 2401]
