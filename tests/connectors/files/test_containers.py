"""Workbooks, archives and folders, and the formats that are only named."""

import gzip
import io
import sys
import zipfile
from datetime import datetime, timedelta

import pyarrow as pa
import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st
from stream_damex.connectors.errors import UserError
from support.inputs import as_parquet, load, load_folder, readings, rows, text

START = datetime(2025, 3, 14, 9)


def flight(day, date="2025-03-{:02}"):
    return text("time,x", *(f"{date.format(day)} 09:00:0{n},{day}" for n in range(2)))


def zipped(files):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def workbook(**sheets):
    with xlsxwriter.Workbook(buffer := io.BytesIO(), {"default_date_format": "dd/mm/yy hh:mm"}) as book:
        book.set_properties({"created": START})
        for name, lines in sheets.items():
            sheet = book.add_worksheet(name)
            for number, cells in enumerate(lines):
                sheet.write_row(number + 1, 1, cells)
    return buffer.getvalue()


def found(batches):
    return [(row[0], row[4]["x"]) for row in rows(*batches)]


SHEET = [
    ["Pump log"],
    [],
    ["Time", "x", "oil\ntemp", "on"],
    *([START + timedelta(hours=5 * n), 1.234 + n, "7,5", True] for n in range(4)),
]
BOOK = workbook(
    About=[["Serial", 1234], ["Rate", 1]],
    Notes=[["Made by Ann"], ["Made on 2025-03-14"]],
    Data=SHEET,
    Empty=[],
)


@pytest.mark.parametrize("data", [workbook(Data=SHEET), BOOK, zipped({"log.xlsx": BOOK})], ids=range(3))
def test_a_sheet_is_read_as_its_export_would_be(data):
    batches, notes = load(data)
    assert [(row[0], row[1], row[4]) for row in rows(*batches)] == [
        (
            "log",
            str(START + timedelta(hours=5 * n)),
            {"x": pytest.approx(1.234 + n), "oil temp": 7.5, "on": 1},
        )
        for n in range(4)
    ]
    assert "the header is line 4" in notes


@pytest.mark.parametrize(
    "lines",
    [
        ['time,"x"', "1,2.5", "2,3.5"],
        ["Log", "time;x", "1;2,5", "2;3,5"],
        ["time lat x", "1 51 2.5", "2 51 3.5"],
    ],
)
def test_csv_in_one_column_of_a_sheet(lines):
    assert found(load(workbook(Data=[[line] for line in lines]))[0]) == [("log", 2.5), ("log", 3.5)]


def test_a_stray_cell_near_the_table_does_no_harm():
    sheet = [["time", "x"], [1, 2.5], [2, 3.5], [], [None, None, None, "seen"]]
    assert found(load(workbook(Data=sheet))[0]) == [("log", 2.5), ("log", 3.5)]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux limits a process's memory")
def test_a_small_workbook_cannot_take_all_memory():
    with xlsxwriter.Workbook(buffer := io.BytesIO()) as book:
        sheet = book.add_worksheet("Data")
        sheet.write_column(0, 0, ["x", 1, 2])
        sheet.write(900_000, 100, "stray")
    with pytest.raises(UserError, match=r"sheet 'Data' would take over 300 MB .* stray cell"):
        load(buffer.getvalue())


def test_each_sheet_of_telemetry_is_an_asset():
    assert {row[0] for row in rows(*load(workbook(P1=SHEET, P2=SHEET))[0])} == {"log/P1", "log/P2"}


FILES = {
    "n10.csv": flight(1),
    "n2.csv.gz": gzip.compress(flight(2).encode()),
    "deep/n3.parquet": as_parquet(time=["2025-03-03"] * 2, x=[3, 3]),
    "README.txt": "Logs",
    "notes.txt": "Changed the oil",
    "scores.csv": "asset,timestamp,score,alarm,ready,row,event,episode,sensors,summary,attention\n",
    "__MACOSX/._n10.csv": "\0\5\26\7",
    "empty.csv": "",
}


@pytest.mark.parametrize("read", [load_folder, lambda files: load(zipped(files))], ids=["folder", "zip"])
def test_each_file_inside_is_an_asset_and_what_is_skipped_is_told(read):
    batches, notes = read(FILES)
    assert found(batches)[::2] == [("n3", 3), ("n2", 2), ("n10", 1)]
    assert all(
        name in notes for name in ("README.txt", "empty.csv", "notes.txt: skipped", "scores.csv: skipped")
    )


def test_a_broken_data_file_in_a_folder_stops_the_run():
    with pytest.raises(UserError, match=r"fleet/bad\.csv"):
        load_folder({"good.csv": flight(1), "bad.csv": "plain words"})


@pytest.mark.parametrize("paths", [(), ("a.csv", "b.csv", "c.csv")])
@pytest.mark.parametrize("date", ["2025-03-{:02}", "{:02}/03/2025", "03/{:02}/2025"])
def test_one_assets_files_are_read_in_time_order(paths, date):
    files = {"a.csv": flight(14, date), "b.csv": flight(2, date), "c.csv": flight(9, date)}
    batches, notes = load_folder(files, *paths, asset_name="N1")
    assert found(batches)[::2] == [("N1", 2), ("N1", 9), ("N1", 14)] and "late" not in notes


def test_one_assets_files_stop_if_no_date_settles_their_order():
    with pytest.raises(UserError, match="--time-format"):
        load_folder({f"{day}.csv": flight(day, "{:02}/03/2025") for day in (1, 2)}, asset_name="N1")


def test_each_folder_can_be_an_asset():
    batches, _ = load_folder(
        {"N1/a.csv": flight(3), "N1/b.csv": flight(1), "N2/a.csv": flight(2)}, asset_name="{folder}"
    )
    assert found(batches)[::2] == [("N1", 1), ("N2", 2), ("N1", 3)]


@pytest.mark.parametrize("key", ["asset", "site"])
@pytest.mark.parametrize("stored_bytes", [0, 10**6], ids=["on disk", "in memory"])
def test_a_partitioned_table_is_one_table_in_time_order(key, stored_bytes, monkeypatch):
    monkeypatch.setattr("stream_damex.connectors.files.long.sorting._STORED_BYTES", stored_bytes)
    files = {
        f"year=2025/{key}=P%201/part-0.parquet": as_parquet(time=[4, 1], x=[4.0, 1.0]),
        f"year=2025/{key}=P%201/part-1.parquet": as_parquet(time=[3], x=[3], late=[9]),
        f"year=2025/{key}=P2/part-0.parquet": as_parquet(time=[2], x=[2.0]),
        f"year=2025/{key}=P3/part-0.parquet": as_parquet(time=pa.array([], pa.int64())),
        "_SUCCESS": "",
    }
    batches, _ = load_folder(files)
    assert [(row[0], row[4]) for row in rows(*batches)] == [
        ("P 1", {"x": 1}),
        ("P2", {"x": 2}),
        ("P 1", {"x": 3, "late": 9}),
        ("P 1", {"x": 4}),
    ]


def test_a_long_table_may_be_partitioned_by_sensor():
    files = {f"sensor={name}/0.parquet": as_parquet(time=[1, 2], value=[n, n]) for n, name in enumerate("xy")}
    assert readings(*load_folder(files)[0]) == [{"x": 0, "y": 1}] * 2


@pytest.mark.parametrize(
    ("data", "way_out"),
    [
        (b"MDF     4.10    " + bytes(100), "asammdf"),
        (b"LOGG\x90\0\0\0" + bytes(100), "DBC"),
        ("(1741942800.000000) can0 1A0#48866D48FCFD36D1\n", "DBC"),
        ("  can0  1A0   [8]  48 86 6D 48 FC FD 36 D1\n", "DBC"),
        ("date Fri Mar 14 09:00:00 2025\nbase hex  timestamps absolute\n 0.01 1 1A0 Rx d 1 48\n", "DBC"),
        ("Time Stamp,ID,Extended,Dir,Bus,LEN,D1,D2\n1,1A0,false,Rx,0,2,48,86\n", "DBC"),
        ("TimestampEpoch;BusChannel;ID;IDE;DLC;DataLength;DataBytes\n1;1;1A0;0;1;1;48\n", "DBC"),
        (b"TDSm\x0e\0\0\0", "npTDMS"),
        (b"7z\xbc\xaf\x27\x1c", "unpack it"),
        (zipped({"README.md": "Nothing"}), "no data files"),
        (BOOK[:-30], "copy it again"),
    ],
    ids=range(11),
)
def test_what_cannot_be_read_is_named_with_the_way_out(data, way_out):
    with pytest.raises(UserError, match=way_out):
        load(data)


@settings(derandomize=True, database=None, deadline=None, max_examples=100)
@given(st.sampled_from([BOOK, zipped(FILES)]), st.floats(0, 1), st.binary(min_size=1, max_size=2))
def test_no_damage_to_an_archive_crashes_the_reader(data, share, noise):
    place = int(share * len(data))
    try:
        _, notes = load(data[:place] + noise + data[place + len(noise) :])
    except UserError as error:
        assert str(error).startswith("cannot read log.csv")
    else:
        assert "time:" in notes
