"""Each way of saving the clean file must give its records, or a message that names the flag to give."""

import bz2
import codecs
import gzip
import lzma
import random
import re
from datetime import datetime, timedelta

import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from stream_damex.connectors.errors import UserError
from support.inputs import load, readings, rows, text

_random = random.Random(0)
START = datetime(2024, 3, 14, 9)
VALUES = [
    {
        "rpm": _random.randint(900, 2500),
        "egt °F": round(_random.gauss(1200, 150), 2),
        "pitch": _random.random() // 0.01 / 8 - 6,
    }
    for _ in range(40)
]
HEADER = "timestamp,rpm,egt °F,pitch"
LINES = [
    f"{START + timedelta(seconds=n)},{v['rpm']},{v['egt °F']:.2f},{v['pitch']:.3f}"
    for n, v in enumerate(VALUES)
]
SECONDS = [1_710_406_800 + n for n in range(40)]


CLEAN = text(HEADER, *LINES)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def inside(*lines):
    return text(HEADER, *LINES[:25], *lines, *LINES[25:])


def dated(replacement, header=HEADER):
    return text(header, *(re.sub(r"2024-03-14 (\S{8})", replacement, line) for line in LINES))


SAME = {
    "clean": CLEAN,
    "titles": text("Engine log", "Serial,1234", "Rate,1,Hz", "", "2024-03-14") + CLEAN,
    "titles padded by a spreadsheet": text("Rate,1,,", "Channels,3,,", "Serial,12,,", ",,,") + CLEAN,
    "settings as wide as the rows": text("Device,Acme,Site,North", "Owner,Ann,Rig,Four", "") + CLEAN,
    "settings with numbers": text("Samples,40,40,40", "Rate,1,1,1", "Date,2024/03/14,,", "***End***") + CLEAN,
    "a list of channels": text("Name,Unit,Kind,Port", "rpm,1/min,Pulse,A", "egt,F,Probe,B", "[Data]") + CLEAN,
    "more settings than rows": text(*(f"Gain {n},{n},{n + 1}" for n in range(100))) + CLEAN,
    "a name over an absent comment": text(f"{HEADER},Comment", *LINES),
    "no names over flags": text(HEADER, *(f"{line},0x0A{n:02},OK" for n, line in enumerate(LINES))),
    "no name over R's row names": text(HEADER, *(f'"{n}",{line}' for n, line in enumerate(LINES, 1))),
    "no name over the time": text(HEADER.removeprefix("timestamp,"), *LINES),
    "one name over date and time": dated(r"2024-03-14,\1"),
    "names in a list": text(*(f"Channel : {n}\nRange : 9,0" for n in HEADER.split(",")[1:]), *LINES),
    "trailing minus": re.sub(r",-([\d.]+)", r",\1-", CLEAN),
    "negatives in brackets": re.sub(r";-([\d,]+)", r";(\1)", EUROPEAN),
    "a position and a radio": text(f"{HEADER},Lat,Lon,COM1", *(f"{line},51.5,-0.1,118.1" for line in LINES)),
    "units above": text("#yyy-mm-dd hh:mm:ss, rpm, deg F, deg") + CLEAN,
    "plain units above": text("hh:mm:ss,1/min,°F,deg") + CLEAN,
    "units below": text(HEADER, "s,1/min,°F,1", *LINES),
    "dashes for units": text(HEADER, ",-,-,-", *LINES),
    "campbell": text(
        '"TOA5","Mast","CR1000","1234","Std.32"', HEADER, '"TS","rpm","F",""', '"","Smp","Avg","Smp"', *LINES
    ),
    "header as a comment": "# " + CLEAN,
    "comments": inside("# restarted, 3 sensors, 1 Hz, ok", f"#{LINES[0]}"),
    "repeated header": inside(HEADER),
    "empty rows": inside("", ",,,", "   "),
    "footer": CLEAN + text("Total,1,2,3", "End of log"),
    "padded": CLEAN.replace(",", "  ,  "),
    "padded and quoted": text(*(", ".join(f'"{c}"' for c in line.split(",")) for line in (HEADER, *LINES))),
    "separator after rows": text(HEADER, *(f"{line}," for line in LINES)),
    "separator after all": CLEAN.replace("\n", ",\n"),
    "separator after header": text(f"{HEADER},", *LINES),
    "no last line feed": CLEAN[:-1],
    "cut between cells": CLEAN + LINES[0][:24],
    "cut in the last cell": CLEAN + LINES[0][:-2],
    "cut, then zeros": CLEAN + LINES[0][:24] + "\0" * 500,
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "spaces": dated(r"2024-03-14T\1", 'timestamp rpm "egt °F" pitch').replace(",", "   "),
    "spaces, also in the time": text('timestamp rpm "egt °F" pitch', *LINES).replace(",", "  "),
    "aligned, with a space in a name": dated(r"2024-03-14T\1").replace(",", "    "),
    "decimal commas": EUROPEAN,
    "decimal commas in quotes": re.sub(r"(-?\d+)\.(\d+)", r'"\1,\2"', CLEAN),
    "thousands": re.sub(r";(\d)(\d{3})", r";\1.\2", EUROPEAN),
    "units after numbers": text(HEADER, *(f"{line} deg" for line in LINES)),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "cr cr lf": CLEAN.replace("\n", "\r\r\n"),
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")},
    "two files joined": b"".join(text(HEADER, *part).encode("utf-8-sig") for part in (LINES[:9], LINES[9:])),
    "gzip": gzip.compress(codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be")),
    "gzip in two members": gzip.compress(CLEAN[:99].encode()) + gzip.compress(CLEAN[99:].encode()),
    "gzip cut short": gzip.compress(CLEAN.encode())[:-6],
    "day first": dated(r"14/03/2024 \1"),
    "month first": dated(r"3/14/2024 \1 AM"),
    "date and time": dated(r"14.03.2024,\1", "Datum,Uhrzeit,rpm,egt °F,pitch"),
    "dots in the time": dated(r"14/03/2024,\1", "Date,Time,rpm,egt °F,pitch").replace(":", "."),
    "time with another name": dated(r"2024-03-14T\1Z", HEADER.replace("timestamp", "wann")),
    **{
        f"epoch times {unit}": text(
            HEADER, *(f"{s * unit}{n[19:]}" for s, n in zip(SECONDS, LINES, strict=True))
        )
        for unit in (1, 10**3, 10**6, 10**9)
    },
    "index, id and label": text(
        f",trip_id,{HEADER},anomaly", *(f"{n},7,{line},0" for n, line in enumerate(LINES))
    ),
    "counter with any name": text(f"{HEADER},pkt", *(f"{line},{n + 77}" for n, line in enumerate(LINES))),
    "line break in a cell": text(f"{HEADER},note", *(f'{line},"one\ntwo, 3"' for line in LINES)),
    "rows quoted whole": text(*(f'"{line}"' for line in (HEADER, *LINES))),
    "rows quoted whole and padded": text(*(f'"{line}";;' for line in ("Log", HEADER, *LINES))),
    "padded with the spreadsheet's delimiter": CLEAN.replace("\n", ";;\n"),
    "a date above, as C prints it": "# Thu Mar 14 09:00:00 2024\n" + dated(r"\1"),
    "a short date with spaces": dated(r"14 3 24 \1"),
    "semicolons quoted whole": text(*(f'"{line}"' for line in EUROPEAN.splitlines())),
    "only the header quoted whole": text('"timestamp,""rpm"",""egt °F"",pitch"', *LINES),
    "line breaks in the header": text('timestamp,"rpm\n","egt\r\n°F","\npitch"', *LINES),
    "a line break in the header below a title": "Log\n" + EUROPEAN.replace("egt °F", '"egt\n°F"'),
    "a non-breaking space in the header": CLEAN.replace("egt °F", "egt\xa0°F"),
    "a date with spaces": dated(r"14 03 2024 \1"),
    "a date with dots and spaces": dated(r"14. 3. 2024 \1"),
    "a date and time with spaces": dated(r"2024 03 14 \1").replace(":", " "),
    "a date with spaces in its own column": dated(r"14 03 2024,\1", "Date,Time,rpm,egt °F,pitch"),
    "a date above the header": "Logged on 14.03.2024\n" + dated(r"\1"),
    "several dates above": text("Calibrated,2021-01-05", "Start,2024-03-14", "End,2024-03-15") + dated(r"\1"),
    "a start above the time since": "# March 14, 2024 9:00 AM\n" + dated(r"\1").replace("\n09:", "\n00:"),
    "an exact time beside a coarse one": text(
        f"{HEADER},stamp", *(f"{line[:16]}{line[19:]},{s}000" for line, s in zip(LINES, SECONDS, strict=True))
    ),
    "bzip2": bz2.compress(CLEAN[:99].encode()) + bz2.compress(CLEAN[99:].encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "xz cut short": lzma.compress(CLEAN.encode())[:-6],
    "zstd": pa.compress(CLEAN.encode(), "zstd", asbytes=True),
    "stray quotes": text(f"{HEADER},note", *(f'{line},"open' for line in LINES)),
}


@pytest.mark.parametrize("name", SAME)
def test_the_records_are_those_of_the_clean_file(name):
    batches, _ = load(SAME[name])
    assert readings(*batches) == VALUES
    assert [(row[0], row[2], row[3]) for row in rows(*batches)] == [
        ("log", s, n) for n, s in enumerate(SECONDS, 1)
    ]


@pytest.mark.parametrize("name", SAME)
def test_where_blocks_end_changes_nothing(name, monkeypatch):
    expected = rows(*load(SAME[name])[0])
    monkeypatch.setattr("stream_damex.connectors.files.containers.source.BLOCK_BYTES", 701)
    monkeypatch.setattr("stream_damex.connectors.files.formats.delimited._HEAD_BYTES", 1400)
    assert rows(*load(SAME[name])[0]) == expected


@pytest.mark.parametrize(
    ("name", "note"),
    [
        (
            "clean",
            "log.csv: time: timestamp; asset: log (the file's name)\nlog.csv: 3 sensors: rpm, egt °F, pitch",
        ),
        ("titles", "the header is line 6"),
        ("repeated header", "1 line skipped as a comment, units or a header (line 27"),
        ("cut in the last cell", "cut off at the end of the file (line 42)"),
        ("cp1252", "read as cp1252"),
        ("gzip cut short", "cut short"),
        ("index, id and label", "left out as a label: anomaly"),
        ("counter with any name", "left out as a row counter: pkt"),
    ],
)
def test_the_user_is_told(name, note):
    assert note in load(SAME[name])[1]


@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
@pytest.mark.parametrize("mark", ["", "-", "NaN", "NAN", "null", "N/A", " n/a ", "-999.0", "OFFLINE"])
def test_missing_readings(mark, delimiter):
    data = text("time,x,y", f"1,{mark},2.5", f"2,{mark},{mark}", "3,4.5,true").replace(",", delimiter)
    batches, notes = load(data, missing=("-999", "offline"))
    assert readings(*batches) == [{"y": 2.5}, {}, {"x": 4.5, "y": 1}]
    assert "unreadable" not in notes and "1 row kept with no reading at all (row 2)" in notes


def test_an_unreadable_cell_is_reported_and_the_rest_of_its_row_is_kept():
    batches, notes = load(inside("2024-03-14 09:00:24.5,ERR,inf,2"))
    assert readings(*batches)[25] == {"egt °F": float("inf"), "pitch": 2}
    assert "1 unreadable cell in rpm, taken as missing ('ERR' in row 26)" in notes


def test_rows_of_the_wrong_length_are_reported():
    batches, notes = load(inside("2024-03-14 09:00:24.5,7", LINES[0] + LINES[1]))
    assert readings(*batches) == [*VALUES[:25], {"rpm": 7}, *VALUES[25:]]
    assert "lack the last ones (line 27)" in notes and "left out for not having 4 cells (line 28)" in notes


def test_a_column_may_start_after_the_rows_that_are_surveyed():
    batches, _ = load(text("time;x;late", *(f"{n};{n % 7};" for n in range(1500)), "1500;1;2,5"))
    assert readings(*batches)[-1] == {"x": 1, "late": 2.5}


@pytest.mark.parametrize(
    ("data", "values"),
    [
        ("x\n1,5\n2,5\n", [{"x": 1.5}, {"x": 2.5}]),
        ("1,5\n2,7\n", [{"column1": 1, "column2": 5}, {"column1": 2, "column2": 7}]),
        ("x y\n101 202\n303 404\n", [{"x": 101, "y": 202}, {"x": 303, "y": 404}]),
        ("101 202\n303 404\n", [{"column1": 101, "column2": 202}, {"column1": 303, "column2": 404}]),
        ("time,x\n1,2.5,7\n", [{"x": 2.5, "column3": 7}]),
        ("Serial,1234\n1.5,2\n", [{"column1": 1.5, "column2": 2}]),
        ("x;y\n" + "1,234;5\n" * 5, [{"x": 1.234, "y": 5}] * 5),
        ("x,x\n1,2\n", [{"x": 1, "x (2)": 2}]),
        ("0,1,2\n5,7,9\n", [{"0": 5, "1": 7, "2": 9}]),
        ("time,100,200\n1,7,9\n", [{"100": 7, "200": 9}]),
        ("x,y\nNaN,NaN\n1,2\n", [{}, {"x": 1, "y": 2}]),
        ("x,y\n1,2\nERR,ERR\n", [{"x": 1, "y": 2}, {}]),
        ("Acme logger,rig four\negt,oil\n1,2\n", [{"egt": 1, "oil": 2}]),
        ("#YY MM DD hh mm wind\n2024 03 14 09 10 5.5\n", [{"wind": 5.5}]),
        ("asset,x\n#1,5\n#2,6\n", [{"x": 5}, {"x": 6}]),
        ("asset\tx\npump 1\t5\npump 2\t6\n", [{"x": 5}, {"x": 6}]),
        ("t (s)  oil (bar)\n1.5  3\n", [{"t (s)": 1.5, "oil (bar)": 3}]),
        ("Rig 4\n1.5,2,3\n", [{"column1": 1.5, "column2": 2, "column3": 3}]),
        ("x,y,z\n1,2\n3,4\n", [{"x": 1, "y": 2}, {"x": 3, "y": 4}]),
        ("время;давление масла\n1;5\n".encode("cp1251"), [{"время": 1, "давление масла": 5}]),
    ],
)
def test_small_files(data, values):
    assert readings(*load(data)[0]) == values


@pytest.mark.parametrize(
    ("data", "flag", "settled", "first"),
    [
        ("x;y\n1,234;5\n", "--decimal", {"decimal": ","}, {"x": 1.234, "y": 5}),
        ("x;y\n1,234;5\n", "--decimal", {"decimal": "."}, {"x": 1234, "y": 5}),
        ("date,x\n03/04/2024,1\n04/04/2024,1\n", "--time-format", {"time_format": "day-first"}, {"x": 1}),
        ("a,b\n1,2,3\n", "--header 0", {"header": 0}, {"column1": 1, "column2": 2, "column3": 3}),
        ("a:b\n1.5:2.5\n", "--delimiter", {"delimiter": ":"}, {"a": 1.5, "b": 2.5}),
        ("time,label\n1,2\n", "--sensors", {"sensors": ("label",)}, {"label": 2}),
    ],
)
def test_an_ambiguous_file_names_the_flag_that_settles_it(data, flag, settled, first):
    with pytest.raises(UserError, match=rf"log\.csv.*{flag}"):
        load(data)
    assert readings(*load(data, **settled)[0])[0] == first


def test_a_name_or_pattern_that_matches_nothing_is_reported():
    assert "no column matches --exclude pich" in load(CLEAN, exclude=("rpm", "pich"))[1]


def test_the_header_can_be_given():
    assert readings(*load("a,b\n10,20\n1,2\n", header=2)[0]) == [{"10": 1, "20": 2}]


def test_a_late_date_settles_the_order_of_day_and_month():
    batches, _ = load(text("date,x", *["12/03/2024,1"] * 1200, "13/03/2024,2"))
    assert batches[0].timestamps[0] == "2024-03-12 00:00:00"


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        ("", {}, "empty"),
        (HEADER, {}, "no row"),
        (b"PK\3\4...", {}, "Excel"),
        (bytes(range(256)), {}, "not text"),
        (lzma.compress(gzip.compress(CLEAN.encode())), {}, "compressed twice"),
        (pa.compress(CLEAN.encode(), "zstd", asbytes=True)[:-9], {}, "zstd data is damaged"),
        (b"\x1f\x8bnot gzip at all", {}, "damaged"),
        ("x,°\n1,2\n".encode("cp1252"), {"encoding": "utf-8"}, "--encoding"),
        (inside("timestamp,pitch,rpm,egt °F"), {}, "columns change at line 27"),
        (inside("9" * 200), {"max_bytes": 100}, "line 27 is longer than input.max_bytes"),
        (CLEAN, {"max_sensors": 2}, "3 sensors, and input.max_sensors is 2"),
        ("1," * 20, {"max_sensors": 2}, "21 columns"),
        (CLEAN, {"asset": "pich"}, "did you mean 'pitch'"),
        (CLEAN, {"sensors": ("pich",)}, "did you mean 'pitch'"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_refusal_names_its_cause(data, options, cause):
    with pytest.raises(UserError, match=cause):
        load(data, **options)


PIECES = [*b',;\t "\n\r#.-:\0\xff019e{[', b"time", b"NaN", b"2024-03-14", b"01/02/03", b"12:30", b"\xff\xfe"]
NOISE = st.lists(st.sampled_from([bytes([p]) if isinstance(p, int) else p for p in PIECES]), max_size=40).map(
    b"".join
)


@settings(derandomize=True, database=None, deadline=None, max_examples=300)
@given(
    st.sampled_from(["", CLEAN[:200], EUROPEAN[:200], '{"x": 1}\n{"x": 2}\n']),
    NOISE | st.binary(),
    st.integers(0, 200),
)
def test_no_bytes_crash_the_reader(sound, noise, place):
    try:
        batches, notes = load(sound.encode()[:place] + noise + sound.encode()[place:])
    except UserError as error:
        assert str(error).startswith("cannot read log.csv: ") and str(error).isprintable()
    else:
        assert [row[3] for row in rows(*batches)] == list(range(1, sum(map(len, batches)) + 1))
        assert "time:" in notes


def test_a_preamble_of_hundreds_of_settings():
    settings = [f"Gain {n},{n},dB" for n in range(700)]
    data = text(*settings, "time,a,b,c", *(f"{n},{n % 3},{n % 5},{n % 7}" for n in range(50)))
    assert readings(*load(data)[0]) == [{"a": n % 3, "b": n % 5, "c": n % 7} for n in range(50)]


@pytest.mark.parametrize(
    ("cells", "numbers"),
    [
        (["950", "1.02 K", "980"], [950, 1020, 980]),
        (["950k", "1.2M", "1.5 Mil"], [950e3, 1.2e6, 1.5e6]),
        (["295 K", "296", "297 K"], [295, 296, 297]),
    ],
)
def test_a_prefix_with_no_unit_is_told_from_kelvins(cells, numbers):
    data = text("time,x", *(f"2025-03-14 09:0{n},{cell}" for n, cell in enumerate(cells)))
    assert readings(*load(data)[0]) == [{"x": number} for number in numbers]


def test_an_odd_cell_does_not_cost_a_column_with_units():
    cells = ["950 W", "#DIV/0!", "1.02 kW", "980 W", "990 W", "970 W"]
    batches, notes = load(text("time,x", *(f"09:0{n},{cell}" for n, cell in enumerate(cells))))
    assert [each.get("x") for each in readings(*batches)] == [950, None, 1020, 980, 990, 970]
    assert "'#DIV/0!' in row 2" in notes


def test_totals_below_a_few_rows():
    data = text("time,a,b", *(f"2025-03-14 09:0{n},{n},1" for n in range(4)), "Total,6,4")
    assert readings(*load(data)[0]) == [{"a": n, "b": 1} for n in range(4)]


def test_spaces_inside_cells_do_not_outweigh_a_header_that_fits():
    lines = (f"{n + 1}\t  0d 00:00:{n:02}.00\t  0d 00:00:{n % 9:02}.00\t{n * 7 % 5}.5" for n in range(40))
    data = text("Date of test:\t03/14/2025", "Rec#\tTestTime\tStepTime\tVolts", *lines)
    assert readings(*load(data)[0]) == [{"Volts": n * 7 % 5 + 0.5} for n in range(40)]
