import csv
import gzip
import io
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from stream_damex.connectors.cli import app
from stream_damex.connectors.errors import UserError
from stream_damex.connectors.report import files, page, spool
from stream_damex.connectors.report.replay import Replay
from support.browser import contents
from support.faulty import LASTING_FROM, RATE, RECORDS, SPIKE, SPIKE_AT, faulty_fleet, save
from support.telemetry import Telemetry
from typer.testing import CliRunner

REPORT = Path("stream-damex-report.html")
STRICT = f"--alarm-rate={RATE}"


@pytest.fixture(autouse=True)
def _fleet_in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save(faulty_fleet(), Path("fleet.csv"))


def run(*arguments, stdin=None):
    result = CliRunner().invoke(app, arguments, input=stdin, catch_exceptions=False)
    assert result.exit_code == 0, result.stderr
    return result


def report(*arguments, stdin=None):
    run("report", *arguments, stdin=stdin)
    return contents(REPORT)


def points(series):
    return dict(zip(np.cumsum(series["numbers"]).tolist(), series["values"], strict=True))


def test_it_ranks_the_fleet_and_traces_the_blamed_sensor():
    assets = report("fleet.csv", STRICT)
    assert list(assets) == ["failing", "spiked", "calm"]
    lasting, spike = assets["failing"]["episodes"][0], assets["spiked"]["episodes"][0]
    assert (lasting["state"], lasting["first"][0]) == ("open", LASTING_FROM + 1)
    assert lasting["summary"].startswith("oil low")
    assert lasting["peakExplained"]
    assert (spike["state"], spike["traces"][0]["name"]) == ("closed", "egt")
    egt, drawn = faulty_fleet().values[1::3, 0], points(spike["traces"][0])
    assert drawn[SPIKE_AT + 1] == SPIKE
    assert drawn == {number: egt[number - 1] for number in range(min(drawn), max(drawn) + 1)}


def test_the_scores_drawn_are_those_of_score_with_no_peak_lost():
    rows = list(csv.DictReader(io.StringIO(run("score", "fleet.csv").stdout)))
    for name, asset in report("fleet.csv").items():
        own = [row for row in rows if row["asset"] == name]
        scores = [float(row["score"]) if row["ready"] == "true" else np.nan for row in own]
        highest = np.fmax.reduceat(scores, range(0, RECORDS, asset["scores"]["width"]))
        assert len(highest) < RECORDS
        np.testing.assert_allclose(np.array(asset["scores"]["values"], float), highest, atol=0.0051)
        assert asset["flagged"] == sum(row["alarm"] == "true" for row in own)


def test_a_pipe_gives_the_same_as_a_file():
    assert report("-", stdin=Path("fleet.csv").read_bytes()) == report("fleet.csv")


@pytest.mark.parametrize("timed", [True, False])
def test_the_csv_of_score_is_shown_and_not_scored_again(timed):
    if not timed:
        save(faulty_fleet(), Path("fleet.csv"), timestamp=None)
    Path("scores.gz").write_bytes(gzip.compress(run("score", "fleet.csv", STRICT).stdout_bytes))
    direct, shown = report("fleet.csv", STRICT), report("scores.gz")
    assert "Made from scores alone" in REPORT.read_text()
    assert list(shown) == list(direct)
    for name, asset in shown.items():
        assert asset["scores"] == direct[name]["scores"]
        assert not asset["profiles"]
        for ours, theirs in zip(asset["episodes"], direct[name]["episodes"], strict=True):
            assert all(ours[part] == theirs[part] for part in ("state", "first", "last", "peak", "scores"))
            assert ours["severity"] == theirs["severity"]
    assert shown["spiked"]["episodes"][0]["summary"] == direct["spiked"]["episodes"][0]["summary"]
    with pytest.raises(UserError, match=r"scores\.gz holds scores"):
        report("fleet.csv", "scores.gz")


def test_groups_and_regimes_each_show_their_profile():
    rows = 3 * RECORDS
    phases = ["climb"] * (rows // 2) + ["cruise"] * (rows // 2)
    save(faulty_fleet(), Path("fleet.csv"), kind=["c172"] * rows, phase=phases)
    calm = report("fleet.csv", "--group-by=kind", "--regime=phase")["calm"]
    assert (calm["group"], [each["regime"] for each in calm["profiles"]]) == ("c172", ["climb", "cruise"])


def test_between_set_points_only_comparable_records_are_traced():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(4000, 3)) + rng.choice([0, 1000], (4000, 1))
    values[3800:3820] = 1300, 1000, 1000
    save(Telemetry(["a"] * 4000, ["egt", "oil", "rpm"], values), Path("hops.csv"))
    episodes = report("hops.csv")["a"]["episodes"]
    [episode] = [each for each in episodes if each["first"][0] <= 3810 <= each["last"][0]]
    drawn = episode["traces"][0]["values"]
    assert (max(drawn), round(min(drawn), -2)) == (1300, 1000)


def test_a_crowded_page_gives_up_traces_to_stay_within_its_size(monkeypatch):
    save(Telemetry.simulate(24_000, assets=6), Path("fleet.csv"))
    full = report("fleet.csv")
    limit = REPORT.stat().st_size - 30_000
    monkeypatch.setattr(page, "_PAGE_BYTES", limit)
    small = report("fleet.csv")
    assert REPORT.stat().st_size <= limit
    for name, asset in small.items():
        assert asset["scores"] == full[name]["scores"]
        assert asset["episodes"][0] == full[name]["episodes"][0]


def test_the_files_are_read_once_if_there_is_room_to_keep_them_and_else_twice(monkeypatch):
    reads, read = [], files.read
    monkeypatch.setattr(files, "read", lambda *given, **named: reads.append(1) or read(*given, **named))
    kept = report("fleet.csv", STRICT)
    assert len(reads) == 1
    monkeypatch.setattr(spool, "_MOST_BYTES", 1000)
    assert report("fleet.csv", STRICT) == kept
    monkeypatch.setattr(spool, "TemporaryFile", partial(spool.TemporaryFile, dir="absent"))
    assert report("fleet.csv", STRICT) == kept
    assert len(reads) == 5


def test_joining_batches_changes_no_score_or_reading(monkeypatch):
    header, *lines = Path("fleet.csv").read_text().splitlines(keepends=True)
    names = [f"{part}.csv" for part in range(3)]
    for name, part in zip(names, np.array_split(lines, 3), strict=True):
        Path(name).write_text(header + "".join(part))
    pages = []
    for cells in 1, 10**9:
        monkeypatch.setattr(files, "_BULK_CELLS", cells)
        pages.append(
            [
                (asset["scores"], e["first"], e["last"], e["summary"], [points(t) for t in e["traces"]])
                for asset in report(*names, STRICT).values()
                for e in asset["episodes"]
            ]
        )
    assert pages[0] == pages[1] != []


def test_of_a_large_input_only_the_highest_in_rank_are_scored_again_and_all_have_expected_values(monkeypatch):
    whole, replays = report("fleet.csv", STRICT), []
    monkeypatch.setattr("stream_damex.connectors.report.contents._REPLAYED_RECORDS", 1)
    monkeypatch.setattr(files, "Replay", lambda *given: replays.append(Replay(*given)) or replays[-1])
    assets = report("fleet.csv", STRICT)
    assert list(replays[0].needed) == ["failing"]
    assert assets["failing"] == whole["failing"]
    ours, replayed = (points(a["spiked"]["episodes"][0]["traces"][0]["expected"]) for a in (assets, whole))
    assert ours[SPIKE_AT + 1] == pytest.approx(replayed[SPIKE_AT + 1], abs=0.1)


def test_it_names_a_column_that_the_baseline_lacks_and_a_red_line_that_fits_nothing():
    Path("c.toml").write_text("[model.red_lines]\negt = {high = 1e9}\n")
    run("fit", "fleet.csv", "--config=c.toml", "-o", "b.baseline")
    assert "Some " not in run("report", "fleet.csv", "--baseline=b.baseline").stderr
    Path("other.csv").write_text(Path("fleet.csv").read_text().replace("egt", "E GT", 1))
    for said in run("report", "other.csv", "--baseline=b.baseline").stderr, REPORT.read_text():
        assert "never if it is frozen: E GT." in said
        assert "matching no sensor that was read: egt." in said


def test_a_very_large_fleet_says_what_it_leaves_out():
    save(Telemetry.simulate(2100, assets=2100), Path("fleet.csv"))
    assert len(report("fleet.csv")) == 300
    assert "The first 300 assets in rank have charts, and the first 2,000 are listed" in REPORT.read_text()
    assert "Too few records to judge 2,100 assets" in REPORT.read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((), "say what to report on"),
        (("absent.csv",), "absent.csv: there is no such file"),
        (("fleet.csv", "-o", "fleet.csv"), "one of the files to report on"),
        (("fleet.csv", "-o", "absent/page.html"), "a folder that exists"),
        (("fleet.csv", "--input-topic", "t"), "not both"),
        (("--input-topic", "t"), "bootstrap_servers is not set"),
    ],
)
def test_mistakes_are_named(arguments, message):
    with pytest.raises(UserError, match=message):
        run("report", *arguments)
    assert not REPORT.exists()


def cylinders(records=6000):
    """Three temperatures that follow the power, as they should read."""
    rng = np.random.default_rng(0)
    return (350 + 30 * rng.normal(size=(records, 1)) + rng.normal(size=(records, 3))).round(1)


def save_cylinders(values):
    return str(save(Telemetry(["N1"] * len(values), ["cht1", "cht2", "cht3"], values), Path("hot.csv")))


@pytest.mark.parametrize(("fault", "reason"), [(60, "high"), (np.nan, "has stopped reporting")])
def test_a_lasting_fault_stays_in_sight_beside_what_the_sensor_should_have_read(fault, reason):
    healthy, values = cylinders(), cylinders()
    values[2000:, 2] += fault
    episode = report(save_cylinders(values), STRICT)["N1"]["episodes"][0]
    assert "has changed and not come back</h1>" in REPORT.read_text()
    assert (episode["state"], episode["asking"]) == ("new_normal", True)
    assert episode["summary"].startswith("cht3")
    assert reason in episode["summary"]
    expected = points(episode["traces"][0]["expected"])
    assert min(expected) < 2000 < 4000 < max(expected)
    assert np.median([abs(value - healthy[number - 1, 2]) for number, value in expected.items()]) < 3

    # Scores that were written before there was such a column must not pass for a recovery.
    scores = run("score", "hot.csv", STRICT).stdout
    for text in scores, scores.replace("attention", "other", 1):
        Path("scores.csv").write_text(text)
        assert report("scores.csv")["N1"]["episodes"][0]["asking"]


def test_a_change_stops_asking_once_the_readings_return():
    values = cylinders()
    values[2000:4500, 2] += 60
    timed = {name: values[:, place] for place, name in enumerate(["cht1", "cht2", "cht3"])}
    pd.DataFrame({"time": 1_750_000_000 + np.arange(len(values)), **timed}).to_csv("N1.csv", index=False)
    episodes = report("N1.csv", STRICT)["N1"]["episodes"]
    assert ">Once, on Jun 15 15:40<" in REPORT.read_text()
    assert [each["asking"] for each in episodes if each["state"] == "new_normal"] == [False]
    assert "<h1>N1 has a critical case</h1>" in REPORT.read_text()
