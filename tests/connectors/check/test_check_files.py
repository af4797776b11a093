import re
from pathlib import Path

import pytest
from stream_damex.connectors.cli import app
from stream_damex.connectors.errors import UserError
from support.inputs import text
from typer.testing import CliRunner

TICKS = range(40)
FILES = {
    "wide": text(
        'Date;Time;Rec#;"oil ""A"" \\ \x7f";Fire;Pump Tag;device;Lat',
        *(
            f"14/03/2025;09:00:{n:02};{n};{n % 7},5;{'FIRE' if n > 30 else 'OK'};x{n};d{n % 2};51"
            for n in TICKS
        ),
    ),
    "long": text(
        "tag,time,value,quality", *(f"{t},{n + (t == 'b') / 3},{n % 7},192" for t in "ab" for n in TICKS)
    ),
    "no header": text(*(f"{n / 2},{n % 7},{n % 3}" for n in TICKS)),
    "line protocol": text(*(f"m,host=h{n % 2} a={n % 7},b=2 {n}" for n in TICKS)),
    "a late field": text(*['{"x": 1}'] * 1100, '{"x": 2, "y": 3}'),
}


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(*arguments, data=None):
    if data:
        Path("log.csv").write_text(data)
    return CliRunner().invoke(app, arguments)


def test_the_table_has_each_columns_role_reason_and_values():
    shown = run("check", "log.csv", data=FILES["wide"]).stdout
    table = {cells[0]: cells[1:] for cells in (re.split(r"\s\s+", line) for line in shown.splitlines())}
    assert table["Fire"] == ["switch", "OK is 0, and any other word is 1", "OK | FIRE"]
    assert table["Pump Tag"] == ["left out: text", "40 different texts", "x0 | x1 | x2 | ..."]
    assert [table[name][0] for name in ("Date", "Time", "device")] == ["time", "time", "asset"]
    assert table['oil "A" \\ \\x7f'][0] == "sensor" and "read 40 records of 2 assets: d0, d1" in shown


@pytest.mark.parametrize("name", FILES)
def test_the_config_that_is_written_gives_the_same_scores(name):
    assert run("check", "log.csv", "-o", "log.toml", data=FILES[name]).exit_code == 0
    detected, given = run("score", "log.csv"), run("score", "log.csv", "--config", "log.toml")
    assert given.exit_code == 0 and given.stdout == detected.stdout


def test_the_config_can_be_edited_and_is_never_overwritten():
    run("check", "log.csv", "-o", "log.toml", "--missing", "-999", data=FILES["wide"])
    config = Path("log.toml")
    assert 'missing = ["-999"]' in config.read_text() and 'time_format = "day-first"' in config.read_text()
    config.write_text(edited := config.read_text().replace('# "Lat"', '"Lat"'))
    assert re.search(r"Lat +sensor +by the settings", run("check", "log.csv", "--config", "log.toml").stdout)
    assert "log.toml exists" in str(run("check", "log.csv", "-o", "log.toml").exception)
    assert config.read_text() == edited


def test_a_file_that_is_refused_still_shows_its_columns():
    done = run("check", "log.csv", "-o", "log.toml", data="time,label\n1,0\n2,1\n")
    assert isinstance(done.exception, UserError) and "left out: a label" in done.stdout
    assert not Path("log.toml").exists()
