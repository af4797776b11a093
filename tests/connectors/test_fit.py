"""`stream-damex fit` lists the suspect stretches of its history, and can be overruled."""

import errno
import io
import re
import shlex
from pathlib import Path

import pandas as pd
import pytest
from stream_damex.connectors import fitting
from stream_damex.connectors.cli import app
from stream_damex.connectors.errors import UserError
from support.streams import NAMES, healthy
from typer.testing import CliRunner

from stream_damex import fit_baseline

ASSETS = ["N1", "Pump #2"]


@pytest.fixture(autouse=True)
def history(tmp_path, monkeypatch):
    """Two assets with a record a minute, from 14 March. The second has an oil leak in its record 1,001."""
    monkeypatch.chdir(tmp_path)
    frame = pd.DataFrame((100 + healthy(4000)).round(3), columns=NAMES)
    frame.loc[3000:3099, "oil"] -= 30
    times = [*pd.date_range("2025-03-14", periods=2000, freq="min")] * 2
    frame = frame.assign(time=times, asset=[asset for asset in ASSETS for _ in range(2000)])
    frame.to_csv("history.csv", index=False)
    return pd.read_csv("history.csv", parse_dates=["time"])


def fit(*flags, source="history.csv", stdin=None):
    arguments = ["fit", source, "-o", "baseline", "--asset", "asset", *flags]
    result = CliRunner().invoke(app, arguments, input=stdin, catch_exceptions=False)
    assert result.exit_code == 0, result.stderr
    return result.stderr, Path("baseline").read_bytes()


def test_standard_input_through_the_disk_gives_the_baseline_and_suspects_of_the_library(history, monkeypatch):
    monkeypatch.setattr(fitting, "_BYTES_IN_MEMORY", 1)
    notes, data = fit(source="-", stdin=Path("history.csv").read_text())
    expected = fit_baseline(history[NAMES], assets=history.asset, times=history.time)
    [suspect] = expected.suspects_
    assert data == expected.to_bytes()
    assert f"learned {4000 - len(suspect.records):,} records of 2 assets" in notes
    assert f"  {suspect}\n" in notes and str(suspect).startswith("asset Pump #2, records ")


def test_the_flag_that_is_offered_keeps_the_suspect():
    notes, without = fit()
    kept_notes, kept = fit(*shlex.split(re.search("--keep .*", notes)[0]))
    assert "learned 4,000 records" in kept_notes and "Kept, as asked" in kept_notes
    assert kept == fit("--keep", "all")[1] != without
    assert fit("--keep", "N1")[1] == without


@pytest.mark.parametrize(
    ("stretches", "records"),
    [
        (["N1"], "2,000"),
        (["Pump #2"], "2,000"),
        (["Pump #2#1,001..1,100"], "100"),
        (["N1#..10", "N1#5..20", "N1#1991.."], "30"),
        (["N1@2025-03-14T09:00..2025-03-14 10:30:00"], "91"),
        (["N1@2025-03-14T02:00+01:00..2025-03-14T01:09Z"], "10"),
        (["N1@2025-03-14"], "1,440"),
        (["@2025-03-15.."], "1,120"),
    ],
)
def test_stretches_are_left_out_by_asset_record_and_time(stretches, records):
    notes, _ = fit("--keep", "all", *(f"--leave-out={stretch}" for stretch in stretches))
    assert f"left out {records} records, as asked" in notes
    assert f"learned {4000 - int(records.replace(',', '')):,} records" in notes


@pytest.mark.parametrize("flag", ["--keep", "--leave-out"])
@pytest.mark.parametrize("stretch", ["N2", "N1#2001..", "N1#9..3", "N1#a..b", "N1@noon", "N1@2024-03-14", ""])
def test_a_stretch_that_holds_no_record_is_refused(flag, stretch):
    with pytest.raises(UserError, match=f"{flag} {re.escape(stretch)} matches no record.* are N1, Pump #2"):
        fit(flag, stretch)
    assert not Path("baseline").exists()


def test_a_full_disk_is_reported(monkeypatch):
    class Full(io.BytesIO):
        def flush(self):
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(fitting.tempfile, "SpooledTemporaryFile", lambda size: Full())
    with pytest.raises(UserError, match="No space left on device; set TMPDIR"):
        fit()
