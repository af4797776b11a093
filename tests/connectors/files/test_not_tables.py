"""What is no table of readings is refused, and a table with some damage is not."""

import json
import random

import pytest
from stream_damex.connectors.errors import UserError
from support.inputs import load, readings, text


def lines(line, count=80, header=None):
    noise = random.Random(1)
    return text(*filter(None, [header]), *(line(n, noise) for n in range(count)))


def stamp(n):
    return f"2024-05-20T10:{n // 60:02}:{n % 60:02}"


def payload(noise, between, form="{:02X}", count=8):
    return between.join(form.format(noise.randrange(256)) for _ in range(count))


def sentence(n, noise):
    kinds = ("IIMTW,{:.1f},C", "ERRPM,E,1,{:.1f},0.0,A", "HCHDG,{:.1f},,,2.1,W")
    return f"${kinds[n % 3].format(noise.uniform(9, 99))}*{noise.randrange(256):02X}"


def two_kinds(n, noise):
    numbers = [f"{noise.random():.3f}" for _ in range((6, 2)[n % 2])]
    return ",".join([("IMU", "BARO")[n % 2], str(n), *numbers])


NOT_TABLES = {
    "sentences": (lines(sentence), "NMEA"),
    "sentences with times": (lines(lambda n, r: f"{stamp(n)} {sentence(n, r)}"), "NMEA"),
    "a byte a column": (lines(lambda n, r: f"{n / 50};{256 + n % 4};{payload(r, ';')}"), "bus frames"),
    "bytes with 0x": (
        lines(
            lambda n, r: f"{stamp(n)},{n % 3 + 7},{payload(r, ',', '{:#x}', 4)}", header="time,pgn,a,b,c,d"
        ),
        "bus frames",
    ),
    "bytes between spaces": (
        lines(lambda n, r: f"{n / 50:.3f} 1 18FE{n % 4}A00 8 {payload(r, ' ')}"),
        "frames",
    ),
    "bytes in one cell": (
        lines(
            lambda n, r: f"{n / 50},{r.random() / 9:.4f},{n % 3},8,{payload(r, ' ')}",
            header="Time,Delta,Src,N,Raw",
        ),
        "bus frames",
    ),
    "bytes in one word": (
        lines(lambda n, r: f"{stamp(n)},{61440 + n % 3},{payload(r, '')}", header="time,PGN,content"),
        "bus frames",
    ),
    "frames of many lengths": (
        lines(lambda n, r: f"{n / 50:.3f},{n % 5 + 100},{payload(r, ',', count=n % 5 + 4)}"),
        "bus frames|not one table",
    ),
    "bytes in decimal": (
        lines(
            lambda n, r: f"{n / 50},{256 + n % 3},{payload(r, ',', '{}')}",
            header="time,can_id,b0,b1,b2,b3,b4,b5,b6,b7",
        ),
        "CAN frames",
    ),
    "kinds of line that are equally long": (
        lines(
            lambda n, r: f"{('IMU', 'GPS', 'BAT')[n % 3]},{n * 10},{r.gauss(n % 3 * 20, 1):.2f},{n % 3 / 2}"
        ),
        "depend on 'column1'",
    ),
    "kinds of line that pass for a preamble": (
        lines(
            lambda n, r: (
                "$IIMWV,{0:.1f},R,{0:.1f},N,A",
                "$IIDBT,{0:.1f},f,{0:.1f},M,{0:.1f},F",
                "$IIVHW,,T,{0:.1f},M,{0:.1f},N,{0:.1f},K",
            )[n % 3].format(r.uniform(9, 99)),
            90,
        ),
        "lines start with",
    ),
    "two kinds of line": (lines(two_kinds), "40 of the 80 lines"),
    "two kinds of line, with the time first": (
        lines(lambda n, r: f"{stamp(n)},{two_kinds(n, r)}"),
        "not one table",
    ),
    "two kinds of line under one header": (
        lines(two_kinds, header="kind,t,a,b,c,d,e,f"),
        "'BARO' or the like",
    ),
    "a web server's log": (
        lines(lambda n, r: f'10.0.0.{n} "GET /{n}" 200 {r.randrange(900)}'),
        "no header, no time",
    ),
    "another table below": (
        lines(lambda n, r: f"{n},{r.random():.2f}", 3000, "time,x")
        + lines(lambda n, r: f"{n},1,2,3,4,5", 900),
        r"900 of the 3,900 lines .* line 3,002",
    ),
    "a program's log": (
        lines(lambda n, r: f"{stamp(n)},{r.choice(['INFO', 'WARN'])},job {n} done", header="time,level,text"),
        "no column is a sensor",
    ),
    "a system log": (
        lines(lambda n, r: f"May 20 10:00:{n % 60:02} box cron: {'ran 12 jobs in 5 s'[: 3 + n % 16]}"),
        "not one table|--header|no column",
    ),
    "a binary body": (
        text(*(f"#define channel{n},{n},1" for n in range(600))).encode()
        + random.Random(0).randbytes(30_000),
        "not text from line 60",
    ),
    "a new field every few lines": (lines(lambda n, r: json.dumps({f"f{n // 3}": 2}), 900), "briefly"),
    "mostly not JSON": (
        lines(lambda n, r: json.dumps({"x": n}) if n % 3 == 0 else f"[{n}] wifi: retry"),
        "are not JSON records",
    ),
    "a new field on each line": (
        lines(lambda n, r: json.dumps({"x": 1, f"f{n}": 2}), 400),
        "come once or briefly",
    ),
}


@pytest.mark.parametrize("name", NOT_TABLES)
def test_it_is_refused_with_what_was_seen(name):
    data, seen = NOT_TABLES[name]
    with pytest.raises(UserError, match=seen):
        load(data)


@pytest.mark.parametrize(
    ("name", "options", "records"),
    [
        ("another table below", {"header": 1}, 3000),
        ("bytes in one word", {"sensors": ("PGN",)}, 80),
        ("a new field on each line", {"sensors": ("x",)}, 400),
    ],
)
def test_the_flag_that_is_named_reads_it_anyway(name, options, records):
    assert len(readings(*load(NOT_TABLES[name][0], **options)[0])) == records


ROWS = [f"{stamp(n)},{n * 7 % 5}.5" for n in range(600)]


@pytest.mark.parametrize(
    "data",
    [
        text("time,x", *(row + "\nlink lost, retrying" * (n % 2) for n, row in enumerate(ROWS))),
        text("time,x", *(row + f"\nE{n}: overrun, 3, 4" * (n % 10 == 0) for n, row in enumerate(ROWS))),
        text(*("Serial 1234\nRate,10\ntime,x\n" * (n % 4 == 0) + row for n, row in enumerate(ROWS))),
        text("time,x", *ROWS[:300]).encode() + bytes(range(1, 256)) * 2 + text("", *ROWS[300:]).encode(),
        text("time,x,raw", *(f"{row},{n * 7919:08X}" for n, row in enumerate(ROWS))),
    ],
    ids=[
        "remarks",
        "some errors",
        "a preamble again and again",
        "a damaged sector",
        "a payload beside readings",
    ],
)
def test_a_table_with_other_things_in_it_is_read(data):
    assert readings(*load(data)[0]) == [{"x": n * 7 % 5 + 0.5} for n in range(600)]


def test_many_fields_that_come_round_again_are_sensors():
    batches, _ = load(lines(lambda n, r: json.dumps({f"f{n % 300}": n}), 600))
    assert readings(*batches) == [{f"f{n % 300}": n} for n in range(600)]
