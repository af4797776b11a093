import pytest
from stream_damex.connectors.errors import UserError
from stream_damex.connectors.reading.times import TimeReader
from support.inputs import load, load_folder, readings, rows, text

NINE = 1_741_942_800  # 14 March 2025, 09:00 UTC


def minutes(header, cell, **options):
    batches, notes = load(text(f"{header},x", *(f"{cell(n)},{n * 7 % 5}" for n in range(10))), **options)
    assert list(readings(*batches)[0]) == ["x"]
    return rows(*batches), notes


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ('"Date Time, GMT-04:00"', lambda n: f"03/14/25 05:{n:02}:00 AM"),
        ("Time (UTC+5:30)", lambda n: f"2025-03-14 14:{30 + n}:00"),
        ("Date,Time UTC+1", lambda n: f"14.03.2025,10:{n:02}"),
        ("time_CET", lambda n: f"2025-03-14T10:{n:02}"),
        ("Time America/New_York", lambda n: f"2025-03-14 05:{n:02}:00"),
        ("Time (PST)", lambda n: f"2025-03-14T09:{n:02}:00Z"),
        ("time", lambda n: f"2025-03-14 05:{n:02}:00 EDT"),
        ("timestamp", lambda n: f"{45730.375 + n / 1440:.8f}"),
        ("Stamp", lambda n: f"{45730.375 + n / 1440:.8f}"),
        ("Date (GMT+01:00)", lambda n: f"{45730 + (600 + n) / 1440:.9f}"),
        ("hours since 2025-03-14 08:00", lambda n: 1 + n / 60),
        ("Day fraction since midnight on 3/14/2025", lambda n: f"{0.375 + n / 1440:.8f}"),
        ("Time,GPS Date & Time", lambda n: f"04:{n:02}:00,2025-03-14 09:{n:02}:00"),
        ("Date,Logged", lambda n: f"2025-03-14,2025-03-14 09:{n:02}:00"),
        ("Time,unix", lambda n: f"04:{n:02}:00,{NINE + 60 * n}"),
        ("when", lambda n: NINE + 60 * n),
        ("Timestamp (-0500)", lambda n: f"2025-03-14 04:{n:02}"),
        ("timestamp_cet", lambda n: f"2025-03-14 10:{n:02}"),
        ("Time (Eastern Standard Time)", lambda n: f"2025-03-14 05:{n:02}"),
        ("Date,Time", lambda n: f"45730,{0.375 + n / 1440:.9f}"),
        ("Date,Time", lambda n: f"45730,09:{n:02}:00"),
        ("date,time", lambda n: f"20250314,09{n:02}00"),
        ("time", lambda n: f"2025031409{n:02}00"),
        ("time", lambda n: f"2025031409{n:02}"),
        ("时间", lambda n: f"2025年3月14日 09:{n:02}:00"),
        ("Time_ms,TimeString", lambda n: f"{n},14.03.2025 09:{n:02}"),
    ],
)
def test_the_same_ten_minutes(header, cell):
    found, _ = minutes(header, cell)
    assert [row[2] for row in found] == [NINE + 60 * n for n in range(10)]
    assert TimeReader(None).read(found[0][1])[1] == NINE, "what is written needs no setting to be read again"


@pytest.mark.parametrize(
    ("header", "cell", "step"),
    [
        ("time", lambda n: 45730 + n / 50, 0.02),
        ("Time (s)", lambda n: 45730 + n / 2000, 0.0005),
        ("Time (min)", lambda n: n, 60),
        ("X_Value", lambda n: n / 100, 0.01),
        ("time", lambda n: f"{(23 + (55 + n) // 60) % 24:02}:{(55 + n) % 60:02}:00", 60),
        ("time", lambda n: f"{(8 + 3 * n) % 12 or 12}:00 {'AP'[(8 + 3 * n) // 12 % 2]}M", 3 * 3600),
        ("seconds", lambda n: (86_395 + n) % 86_400, None),
        ("Date Time", lambda n: f"0{3 + (n > 4)}/04/2024 {(23, 0)[n > 4]:02}:{(55 + n) % 60:02}", 60),
        ("Date Time", lambda n: f"04/0{3 + (n > 4)}/2024 {(23, 0)[n > 4]:02}:{(55 + n) % 60:02}", 60),
        ("Date,Time", lambda n: f"03/04/2024,09:{n:02}", 60),
    ],
)
def test_time_goes_evenly_forward(header, cell, step):
    found, notes = minutes(header, cell, **({} if step else {"time": header}))
    assert [row[2] - found[0][2] for row in found] == pytest.approx([(step or 1) * n for n in range(10)])
    assert "late" not in notes


def test_a_guess_at_the_order_of_day_and_month_is_told():
    assert "either gives the same scores" in minutes("date", lambda n: f"03/04/2024 09:{n:02}")[1]
    with pytest.raises(UserError, match="--time-format"):
        load(text("date,x", *["03/04/2024 09:00,1"] * 1200, "05/04/2024 09:00,2"))


def test_a_date_above_the_header_goes_on_past_midnight_and_orders_files():
    files = {
        f"{name}.csv": text(f"Date: 2025-03-{day}", "time,x", "23:59:00,1", "00:01:00,2")
        for name, day in (("a", 20), ("b", 14))
    }
    written = [row[1] for row in rows(*load_folder(files, asset_name="N1")[0])]
    assert written[:3] == ["2025-03-14 23:59:00", "2025-03-15 00:01:00", "2025-03-20 23:59:00"]


def test_the_time_at_which_several_assets_rows_arrived_is_no_finer_time():
    lines = (f"{NINE + n // 3},{'abc'[n % 3]},{NINE + n / 3:.2f},{n % 7}" for n in range(30))
    assert "time: timestamp" in load(text("timestamp,asset,received_at,x", *lines))[1]


def test_each_asset_passes_midnight_by_itself():
    data = text("asset,time,x", "a,23:59:00,1", "a,00:01:00,1", "b,23:58:00,1", "b,00:02:00,1")
    assert [row[2] - 86_400 for row in rows(*load(data)[0])] == [-60, 60, -120, 120]


def test_a_zone_or_a_unit_that_is_not_clear_is_told():
    assert "CST names several zones" in minutes("Time (CST)", lambda n: f"2025-03-14 09:{n:02}")[1]
    assert "--time-format gives another unit" in minutes("timestamp", lambda n: 112_614_307 + 4000 * n)[1]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("x,Tid", lambda n: f"{n * 7 % 5},{n / 2}"),
        ("x,Stamp", lambda n: f"{n * 7 % 5},{20250314090000 + 100 * n}"),
        ("Offset,x", lambda n: f"{100 * n + n * 17 % 40},{n * 7 % 5}"),
        ("Temps (s),x", lambda n: f"{n * n / 10},{n * 7 % 5}"),
        ("time,ms,x", lambda n: f"2025-03-14 09:00:{n // 2:02},{n % 2 * 500},{n * 7 % 5}"),
    ],
)
def test_a_time_under_an_unusual_name_is_no_sensor(header, row):
    found = rows(*load(text(header, *map(row, range(30))))[0])
    assert list(found[0][4]) == ["x"] and found[0][2] < found[-1][2]


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("Year,Month,Day,Hour,Minute", lambda n: f"2025,3,14,9,{n}"),
        ("YY,MM,DD,hh,mm,ss", lambda n: f"2025,03,14,09,{n:02},00"),
        ("Date,Time", lambda n: f"2025 03 14,09 {n:02} 00"),
        ("Time", lambda n: f"2025/ 3/14  9:{n:02}:00"),
        ("Log of 14th March 2025\nTime", lambda n: f"09:{n:02}:00"),
    ],
)
def test_a_date_in_pieces(header, cell):
    assert [row[2] for row in minutes(header, cell)[0]] == [NINE + 60 * n for n in range(10)]


def test_the_seconds_of_a_date_in_columns_are_not_the_whole_time():
    lines = (f"2025,3,14,9,{n // 60},{n % 60},{n * 7 % 5}" for n in range(130))
    found = rows(*load(text("Year,Month,Day,Hour,Min,Sec,x", *lines))[0])
    assert [row[2] for row in found] == [NINE + n for n in range(130)]
