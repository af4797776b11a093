"""Logs that land whole, in parts, twice or broken. Each record is scored once, as `score` would score it."""

import gzip
import io
import sqlite3
import threading
from contextlib import closing
from functools import partial
from pathlib import Path

import pandas as pd
import pytest
from stream_damex.connectors.cli import app
from stream_damex.connectors.config import Settings
from stream_damex.connectors.errors import UserError
from stream_damex.connectors.reading.input_config import InputConfig
from stream_damex.connectors.watch import arrivals, retention
from stream_damex.connectors.watch.reading import Reading
from stream_damex.connectors.watch.report import from_store
from stream_damex.connectors.watch.scorer import Scorer
from stream_damex.connectors.watch.store import DEFAULT_NAME, FORMAT, Store, sole_scorer
from support.browser import contents
from support.faulty import RATE
from support.pages import get
from support.site import wait_for
from support.watched import DAY, RECORDS, SENSORS, START, as_bytes, flight, land, stored, watched
from typer.testing import CliRunner

from stream_damex import fit_baseline


@pytest.fixture(autouse=True)
def _hurried(monkeypatch):
    monkeypatch.setattr(arrivals, "_SETTLE_SECONDS", 0)


def opened(folder):
    return closing(Store(folder / DEFAULT_NAME, create=True))


def unpacked(folder, version):
    packed = Path(__file__).with_name(f"format_{version}.state.gz")
    return land(folder / DEFAULT_NAME, gzip.decompress(packed.read_bytes()))


def scan(folder, **settings):
    """Start the scorer, let it take what is there, and stop it. Returns the logs that it could not read."""
    with opened(folder) as store:
        Scorer(
            folder, store, Settings(**{"model": {"alarm_rate": RATE}, **settings}), threading.Event()
        ).scan()
        return store.problems()


def command(*arguments):
    result = CliRunner().invoke(app, [*map(str, arguments), f"--alarm-rate={RATE}"], catch_exceptions=False)
    assert result.exit_code == 0, result.stderr
    return result.stdout


def readings(*flights):
    return pd.concat(flights)[SENSORS].to_numpy().tolist()


def test_logs_are_scored_by_date_and_as_score_does_over_restarts(tmp_path):
    for name, day in ("N1/z.csv", 0), ("N1/old/a.csv", 1), ("N2/a.csv", 2):
        land(tmp_path / name, flight(day, spike=200 * day))
    assert not scan(tmp_path)
    land(tmp_path / "N1/b.csv", flight(3))
    assert not scan(tmp_path)
    for asset, found in stored(tmp_path).items():
        scores = pd.read_csv(io.StringIO(command("score", tmp_path / asset, f"--asset-name={asset}")))
        assert found == pytest.approx(scores.score.tolist(), abs=1e-3)
    assert len(stored(tmp_path)["N1"]) == 3 * RECORDS


@pytest.mark.parametrize("form", ["csv", "utf-16", "jsonl", "gz", "parquet", "zeros"])
def test_a_log_that_is_read_while_half_written_loses_and_invents_nothing(tmp_path, form):
    whole = as_bytes(flight(0), form)
    name = {"jsonl": "a.jsonl", "gz": "a.csv.gz", "parquet": "a.parquet"}.get(form, "a.csv")
    line_end = whole.find(b"\n", len(whole) // 2)
    for end in 10, len(whole) // 3, *range(line_end - 7, line_end + 14, 2), len(whole) - 9, len(whole):
        land(tmp_path / "N1" / name, whole[:end].ljust(len(whole) * (form == "zeros"), b"\0"))
        problems = scan(tmp_path)
    assert not problems
    assert stored(tmp_path, "values") == {"N1": readings(flight(0))}


def test_a_last_line_without_a_break_is_scored_at_once_unless_it_looks_cut(tmp_path, monkeypatch):
    text = as_bytes(flight(0).assign(oil=170 + flight(0).index * 7 % 19))
    land(tmp_path / "whole/a.csv", text[:-1])
    land(tmp_path / "short/a.csv", text[:-2])
    scan(tmp_path)
    assert {name: len(each) for name, each in stored(tmp_path).items()} == {
        "whole": RECORDS,
        "short": RECORDS - 1,
    }
    monkeypatch.setattr(arrivals, "RETRY_SECONDS", 0)
    scan(tmp_path)
    assert len(stored(tmp_path)["short"]) == RECORDS


@pytest.mark.parametrize("times", ["dates", "from zero", "none"])
def test_copies_and_halves_count_once_and_other_flights_in_full(tmp_path, times):
    first, second = flight(0), flight(1)
    # Two flights begin alike, with the engine cold.
    second.loc[:20, SENSORS] = first.loc[:20, SENSORS]
    if times != "dates":
        first, second = (f.drop(columns="time") for f in (first, second))
    if times == "from zero":
        first, second = (f.assign(elapsed_s=range(RECORDS)) for f in (first, second))
    for name, content in [
        ("a.csv", first[:200]),
        ("a.csv", first),
        ("a (copy).csv.gz", as_bytes(first, "gz")),
        ("backup/a.csv", first[:300]),
        ("b.csv", second),
        ("b.parquet", as_bytes(second, "parquet")),
    ]:
        land(tmp_path / "N1" / name, content)
        assert not scan(tmp_path)
    assert stored(tmp_path, "values") == {"N1": readings(first, second)}


def test_overlapping_exports_of_several_assets_count_once(tmp_path):
    both = pd.concat([flight(0).assign(tail="N1"), flight(0, oil=5).assign(tail="N2")]).sort_values("time")
    for name, part in ("a.csv", both[:800]), ("b.csv", both[400:]):
        land(tmp_path / name, part)
        assert not scan(tmp_path, input=InputConfig(asset="tail"))
    assert stored(tmp_path, "values") == {"N1": readings(flight(0)), "N2": readings(flight(0, oil=5))}


def test_what_cannot_be_read_is_named_until_it_is_mended_and_stops_nothing(tmp_path):
    bad = {
        "N1/junk.csv": bytes(range(256)) * 9,
        "N1/cut.zip": b"PK\x03\x04 and no more",
        "N1/parts.txt": b"part,price\n1,20\n2,35\n3,18\n",
        "stray.csv": as_bytes(flight(5)),
    }
    for name, content in {**bad, "N1/photo.jpg": b"x", "N1/b.csv.part": b"x", "N1/z.csv": flight(0)}.items():
        land(tmp_path / name, content)
    problems = scan(tmp_path)
    assert sorted(problems) == sorted(bad)
    assert all(name in problem and "stream-damex-" not in problem for name, problem in problems.items())
    assert stored(tmp_path, "values") == {"N1": readings(flight(0))}

    land(tmp_path / "N1/junk.csv", flight(1))
    (tmp_path / "stray.csv").unlink()
    assert sorted(scan(tmp_path)) == ["N1/cut.zip", "N1/parts.txt"]
    assert stored(tmp_path, "values") == {"N1": readings(flight(0), flight(1))}


def test_a_subfolder_is_read_once_it_stands_still(tmp_path, monkeypatch):
    now = [0]
    monkeypatch.setattr(arrivals, "_SETTLE_SECONDS", 2)
    monkeypatch.setattr(arrivals, "time", type("Clock", (), {"monotonic": lambda: now[0]}))
    watcher, given = arrivals.Arrivals(tmp_path, {}), {}
    land(tmp_path / "still/a.csv", b"1")
    for now[0] in range(32):
        land(tmp_path / "growing/a.csv", b"1" * (now[0] + 1))
        for [log] in watcher.poll():
            given[now[0]] = log.name
            watcher.settle(log, for_good=True)
    assert given == {2: "still/a.csv", 30: "growing/a.csv"}


def test_a_verdict_for_the_whole_fleet_and_its_undoing_outlive_restarts(tmp_path):
    def flagged(asset, day):
        land(tmp_path / asset / f"{day}.csv", flight(day, spike=200))
        scan(tmp_path)
        return sum(stored(tmp_path, "alarm")[asset][-RECORDS:])

    def answer(*verdict):
        with opened(tmp_path) as store:
            episode = store.alarms()[0][2].id
        result = CliRunner().invoke(app, ["verdict", episode, *verdict, f"--state={tmp_path}"])
        assert result.stdout.startswith(f"Episode {episode} of N1")
        scan(tmp_path)

    assert flagged("N1", 1)
    answer("normal", "--everywhere")
    assert not flagged("N2", 1)
    answer("undo")
    assert flagged("N3", 1)


def test_a_baseline_that_is_given_later_serves_new_assets_and_is_remembered(tmp_path):
    baseline = land(tmp_path / "c172.baseline", fit_baseline(flight(9, 3000)[SENSORS]).to_bytes())
    for name, settings in ("cold", {}), ("given", {"baseline": baseline}), ("remembered", {}):
        land(tmp_path / name / "a.csv", flight(0))
        scan(tmp_path, **settings)
    ready = {name: each[0] for name, each in stored(tmp_path, "ready").items()}
    assert ready == {"cold": False, "given": True, "remembered": True}
    with pytest.raises(UserError, match=r"cannot go on from .*learned with window_size"):
        scan(tmp_path, model={"window_size": 512})


@pytest.mark.parametrize("keeper", ["score", "watch"])
def test_a_report_goes_on_from_a_state_and_leaves_it_as_it_is(tmp_path, keeper):
    folder, page = tmp_path / "logs", tmp_path / "page.html"
    old, new = land(folder / "N1/a.csv", flight(0)), land(tmp_path / "b.csv", flight(1, spike=200)[350:])
    state = folder / DEFAULT_NAME
    scan(folder) if keeper == "watch" else command("score", old, "--asset-name=N1", "--state", state)
    before = state.read_bytes()
    command("report", new, "--asset-name=N1", "--state", state, "-o", page)
    [episode] = contents(page)["N1"]["episodes"]
    assert episode["summary"].startswith("cht1")
    assert episode["traces"][0]["expected"]
    assert state.read_bytes() == before
    if keeper == "score":
        with pytest.raises(UserError, match="holds models and no scores"):
            command("report", "--state", state, "-o", page)


def test_the_state_gives_the_same_report_as_the_logs(tmp_path):
    for day in range(3):
        land(tmp_path / "N1" / f"{day}.csv", flight(day, spike=200 * (day == 1)))
    scan(tmp_path)
    pages = []
    for source in [tmp_path, "--asset-name={folder}"], ["--state", tmp_path]:
        command("report", *source, "-o", tmp_path / "page.html")
        asset = contents(tmp_path / "page.html")["N1"]
        for each in *asset["episodes"], *asset["runs"]["rows"]:
            # An id is a number in a file and a hash in a store, which has only the latest model.
            each.update(id=None, episode=None, traces=[t["values"] for t in each.get("traces", ())])
        pages.append(asset)
    assert pages[0] == pages[1]
    assert [run["finding"][:4] for run in pages[1]["runs"]["rows"]] == ["", "cht1", ""]


@pytest.fixture
def _short_memory(monkeypatch):
    monkeypatch.setattr(retention, "FIRST_RECORDS", RECORDS)
    monkeypatch.setattr(retention, "LATEST_RECORDS", 2 * RECORDS)


@pytest.mark.usefixtures("_short_memory")
def test_old_readings_are_dropped_and_their_findings_stay_and_their_copies_are_known(tmp_path):
    flights, sizes = [flight(day, spike=200 * (day == 2)) for day in range(16)], []
    for day, table in enumerate(flights):
        land(tmp_path / f"N1/{day}.csv", table)
        scan(tmp_path)
        with opened(tmp_path) as store:
            sizes += store.rows("SELECT sum(length(data)) FROM batches")[0]
    assert max(sizes) < 1.1 * sizes[2]
    kept = {"N1": readings(flights[0], *flights[-2:])}
    assert stored(tmp_path, "values") == kept

    land(tmp_path / "N1/copy.csv", pd.concat(flights[1:5]))
    scan(tmp_path)
    assert stored(tmp_path, "values") == kept
    command("report", "--state", tmp_path, "-o", page := tmp_path / "page.html")
    assert contents(page)["N1"]["episodes"][0]["summary"].startswith("cht1")
    with watched(tmp_path) as address:
        shown = partial(get, address, "asset", name="N1")
        assert wait_for(lambda: (now := shown()) and now["records"] == 3 * RECORDS and now["episodes"], "it")

    # The logger's clock has started afresh.
    land(tmp_path / "N1/new.csv", flight(20).assign(time=flights[3].time))
    scan(tmp_path)
    assert stored(tmp_path, "values")["N1"][-RECORDS:] == readings(flight(20))


@pytest.mark.usefixtures("_short_memory")
def test_a_log_that_grows_without_end_is_scored_once_and_leaves_one_trace(tmp_path, monkeypatch):
    whole, batches = flight(0, 10 * RECORDS), Reading.batches

    def in_pieces(reading):
        for records in batches(reading):
            yield from (records.take(slice(row, row + 605)) for row in range(0, len(records), 605))

    monkeypatch.setattr(Reading, "batches", in_pieces)
    for end in range(300, len(whole) + 1, 300):
        land(tmp_path / "N1/a.csv", whole[:end])
        scan(tmp_path)
    assert stored(tmp_path, "values") == {"N1": readings(whole[:RECORDS], whole[-2 * RECORDS :])}
    with opened(tmp_path) as store:
        assert store.next_position("N1") == len(whole)
        assert store.rows("SELECT count(*) FROM dropped") == [(1,)]


def test_a_state_that_is_in_use_foreign_or_newer_is_refused_and_left_alone(tmp_path):
    state = tmp_path / DEFAULT_NAME
    with (
        sole_scorer(state),
        pytest.raises(UserError, match="another `stream-damex watch`"),
        sole_scorer(state),
    ):
        pass
    scan(tmp_path)
    with closing(sqlite3.connect(state)) as database:
        database.execute(f"PRAGMA user_version = {FORMAT + 1}")
    for content, cause in (state.read_bytes(), "upgrade it"), (b"SDMX" * 99, "not the state of"):
        state.write_bytes(content)
        with pytest.raises(UserError, match=cause):
            scan(tmp_path)
        assert state.read_bytes() == content


def test_a_state_of_format_1_opens_whole_and_goes_on(tmp_path):
    """It has flights 0 and 1 of N1, the second with a spike that was called a fault, and a broken log."""
    state = unpacked(tmp_path, 1)
    report = from_store(state, Settings())
    asset = report.assets["N1"]
    assert [(run.first, run.records) for run in asset.runs.kept] == [(START, RECORDS), (START + DAY, RECORDS)]
    assert [(e.finding.blames[0].name, e.standing.verdict, e.standing.applied) for e in asset.episodes] == [
        ("cht1", "fault", True)
    ]
    assert "N1/junk.csv" in report.notes[0]

    land(tmp_path / "N1/again.csv", flight(1, spike=200))
    land(tmp_path / "N1/new.csv", flight(2, spike=400)[350:])
    scan(tmp_path)
    assert stored(tmp_path, "values") == {
        "N1": readings(flight(0), flight(1, spike=200), flight(2, spike=400)[350:])
    }
    assert stored(tmp_path, "alarm")["N1"][2 * RECORDS + 50]


@pytest.mark.usefixtures("_short_memory")
def test_no_record_that_format_1_stored_is_dropped(tmp_path):
    unpacked(tmp_path, 1)
    for day in range(2, 7):
        land(tmp_path / f"N1/later-{day}.csv", flight(day))
    scan(tmp_path)
    assert stored(tmp_path, "values") == {
        "N1": readings(flight(0), flight(1, spike=200), flight(5), flight(6))
    }


def test_a_state_of_format_2_opens_whole_and_goes_on(tmp_path):
    """It has flights 0 to 2 of N1. The second has a spike that was called a fault, and has been dropped."""
    state = unpacked(tmp_path, 2)
    asset = from_store(state, Settings()).assets["N1"]
    assert [run.first for run in asset.runs.kept] == [START, START + 2 * DAY]
    with closing(Store(state)) as store:
        assert sorted(store.stamps()) == ["N1/0.csv", "N1/1.csv", "N1/2.csv"]
        cases = [*store.fleet().cases("N1"), *(each.case for each in asset.worst_first())]
    assert [(case.cone, case.verdict, case.by, case.note) for case in cases] == 2 * [
        ({("cht1", "high")}, "fault", "Kim", "burnt valve")
    ]

    land(tmp_path / "N1/again.csv", flight(1, spike=200))
    land(tmp_path / "N1/new.csv", flight(3))
    scan(tmp_path)
    assert stored(tmp_path, "values") == {"N1": readings(flight(0), flight(2), flight(3))}
