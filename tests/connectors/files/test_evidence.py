"""A name is believed only if the values agree."""

import random

import pytest
from stream_damex.connectors.reading.input_config import InputConfig
from support.inputs import load, load_folder, readings, rows, text

START = 1_716_199_200


def table(name, cell, count=120):
    noise = random.Random(2)
    lines = (f"{START + 5 * n},{noise.gauss(5, 1):.2f},{cell(n, noise)}" for n in range(count))
    return text(f"timestamp,flow,{name}", *lines)


@pytest.mark.parametrize(
    ("name", "cell"),
    [
        ("Watt Hours", lambda n, r: round(n * 0.37, 1)),
        ("Amp hours", lambda n, r: 64 + (n > 50) / 10),
        ("Run distance", lambda n, r: round(n**1.3, 1)),
        ("Degree days", lambda n, r: round(n * 0.004 + n * n * 1e-4, 3)),
        ("Id", lambda n, r: round(r.gauss(0, 1), 2)),
        ("Line", lambda n, r: r.randint(228, 233)),
        ("Frame", lambda n, r: round(r.gauss(40, 1), 1)),
        ("Target", lambda n, r: round(r.gauss(40, 1), 1)),
        ("Error number", lambda n, r: 0),
        ("Gear number", lambda n, r: 1 + n % 4),
        ("Duty cycle", lambda n, r: 50),
        ("Oven", lambda n, r: f"{r.randint(70, 79)}F"),
        ("Setting", lambda n, r: f"{r.choice([10, 20, 30, 40])}A"),
        ("Pulses", lambda n, r: f"{r.randint(0, 500):04}"),
        ("flow quality", lambda n, r: 192 if n % 2 else r.randint(100, 230)),
        ("Amp Hours", lambda n, r: round(n * 5 / 3600, 4)),
        ("Depth (m)", lambda n, r: round(5 * n + r.gauss(0, 0.05), 2)),
        ("Furnace [degC]", lambda n, r: 20 + n),
        ("Error counter", lambda n, r: n // 50),
    ],
)
def test_readings_are_kept_whatever_their_name_suggests(name, cell):
    assert [list(each) for each in readings(*load(table(name, cell))[0])] == [["flow", name]] * 120


def test_a_later_number_that_is_no_known_code_costs_no_reading():
    data = table("Quality", lambda n, r: 192 if n < 1100 else 150, 1200)
    assert [list(each) for each in readings(*load(data)[0])] == [["flow"]] * 1200


@pytest.mark.parametrize(
    ("name", "cell", "kind"),
    [
        ("Step (Sec)", lambda n, r: n % 40 * 5 + 0.25, "a time"),
        ("Dauer", lambda n, r: 5000 * n + r.randint(0, 9), "a time"),
        ("Engine Hours", lambda n, r: round(512 + n * 5 / 3600, 2), "a time"),
        ("Cycle_Index", lambda n, r: 1 + n // 50, "a row counter"),
        ("Part counter", lambda n, r: 900 + n // 7, "a row counter"),
        ("loopIteration", lambda n, r: 4 * n, "a row counter"),
        ("Cycle C#", lambda n, r: 3, "an id"),
        ("Step", lambda n, r: 1 + n // 20 % 3, "a row counter"),
        ("Batch No", lambda n, r: 4711 + n // 70, "an id"),
        ("MMSI", lambda n, r: 211_000_000, "an id"),
        ("BMS flags", lambda n, r: r.choice(["10C", "20C", "31C"]), "a hex code"),
        ("DTC word", lambda n, r: r.choice(["0000", "0040", "0100"]), "a hex code"),
        ("Reg", lambda n, r: f"{r.randrange(4096):X}", "a hex code"),
        ("Reg", lambda n, r: r.choice(["0010", "001A", "00F0", "0020"]), "a hex code"),
        ("Failsafe", lambda n, r: "ANGLE|HOLD" if n > 9 else 0, "text"),
        ("Site", lambda n, r: "North", "text"),
        ("Half", lambda n, r: "AM" if n < 70 else "PM", "text"),
        ("Phase", lambda n, r: ("taxi", "climb", "cruise")[n // 40], "text"),
    ],
)
def test_what_is_no_sensor(name, cell, kind):
    batches, notes = load(table(name, cell))
    assert list(batches[0].sensors) == ["flow"] and f"left out as {kind}: {name}" in notes


@pytest.mark.parametrize(
    "code", [lambda r: r.choice([192, r.randint(120, 250)]), lambda r: r.choice([100, r.randint(40, 99)])]
)
def test_a_measure_of_quality_costs_a_long_table_no_reading(code):
    noise = random.Random(0)
    lines = [f"{n},{tag},{n % 7},{code(noise)}" for n in range(50) for tag in "ab"]
    assert readings(*load(text("time,tag,value,quality", *lines))[0]) == [
        {"a": n % 7, "b": n % 7} for n in range(50)
    ]


@pytest.mark.parametrize("words", [("Good", "Moderate", "Poor"), ("Good", "Good", "Bad")])
def test_a_verdict_in_words_costs_no_reading(words):
    data = text("time,a,b,Quality", *(f"{n},{n % 7},1,{words[n % 3]}" for n in range(30)))
    assert [each["a"] for each in readings(*load(data)[0])] == [n % 7 for n in range(30)]


@pytest.mark.parametrize("at", [20, 1150], ids=["early", "beyond the first rows"])
@pytest.mark.parametrize(
    ("usual", "other", "name", "numbers"),
    [
        ("NORMAL", "FIRE", "Warn (0=NORMAL)", (0, 1)),
        ("No Smoke", "Smoke", "Warn (0=No Smoke)", (0, 1)),
        ("STOWED", "DEPLOYED", "Warn (0=DEPLOYED)", (1, 0)),
        ("-", "STALL", "Warn (0=-)", (0, 1)),
        ("OFF", "TRIPPED", "Warn", (0, 1)),
        ("ON", "TRIPPED", "Warn", (1, 0)),
        ("NORMAL", "ENG 1 FIRE", "Warn (0=NORMAL)", (0, 1)),
        ("N", "Y", "Warn (0=N)", (0, 1)),
        ("0:Off", "1:On", "Warn (0=0:Off)", (0, 1)),
        ("0 - Idle", "1 - Shaking", "Warn (0=0 - Idle)", (0, 1)),
        (">10 PSI", "<10 PSI", "Warn (0=<10 PSI)", (1, 0)),
    ],
)
def test_two_words_are_a_switch(usual, other, name, numbers, at):
    data = table("Warn", lambda n, r: other if at <= n < at + 9 else usual, 1200)
    assert [each[name] for each in readings(*load(data)[0])] == [
        numbers[at <= n < at + 9] for n in range(1200)
    ]


def test_other_spellings_and_a_stray_word_do_not_cost_a_switch():
    cells = ["NORMAL", "normal.", "Invalid", "FIRE", "FIRE", *["NORMAL"] * 115]
    found = readings(*load(table("Warn", lambda n, r: cells[n]))[0])
    assert [each["Warn (0=NORMAL)"] for each in found[:6]] == [0, 0, 1, 1, 1, 0]


def test_a_switch_may_be_sampled_seldom_and_never_come_on():
    found = readings(*load(table("Warn", lambda n, r: "" if n % 4 else "Normal"))[0])
    assert [each.get("Warn (0=Normal)") for each in found[:5]] == [0, None, None, None, 0]


def test_a_switch_keeps_its_meaning_in_a_file_that_has_only_the_other_word():
    healthy, burning = table("Warn", lambda n, r: "NORMAL"), table("Warn", lambda n, r: "Fire")
    name = "Warn (0=NORMAL)"
    assert readings(*load_folder({"a.csv": healthy, "b.csv": burning})[0])[-1][name] == 1
    assert readings(*load(burning, config=InputConfig().knowing(["flow", name]))[0])[0][name] == 1
    assert readings(*load(burning, sensors=(name,))[0])[0] == {name: 1}
    assert list(readings(*load(healthy, exclude=(name,))[0])[0]) == ["flow"]


@pytest.mark.parametrize("count", [10, 1100])
def test_a_word_that_differs_only_between_assets_is_no_switch(count):
    lines = [f"{n},{asset},{site},{n % 7}" for asset, site in ("aX", "bY") for n in range(count)]
    assert list(load(text("time,asset,site,x", *lines))[0][0].sensors) == ["x"]


def test_a_sensor_may_start_to_work_beyond_the_first_rows():
    data = table("Probe", lambda n, r: "Not ready" if n < 1100 else n % 9 + 0.5, 1200)
    assert readings(*load(data)[0])[-1]["Probe"] == 1199 % 9 + 0.5


@pytest.mark.parametrize(
    "name", ["Wind turbine id", "Engine Serial Number", "AircraftTailNo", "Gas turbine", "Name of machine"]
)
def test_an_asset_column_of_several_words(name):
    assert {row[0] for row in rows(*load(table(name, lambda n, r: f"T{n // 60}"))[0])} == {"T0", "T1"}


def test_spaces_that_look_alike_make_one_asset():
    spellings = ["Pump 1", "Pump\xa01", "Pump\u202f1\u200b", "\xa0Pump 1"]
    assert {row[0] for row in rows(*load(table("asset", lambda n, r: spellings[n % 4]))[0])} == {"Pump 1"}


@pytest.mark.parametrize("mark", ["$RT_DIS$,{},0,1", "STOP,{},0,2"])
def test_an_archives_marks_are_no_sensors(mark):
    lines = [f"{tag},{n},{n % 7},1" for n in range(20) for tag in "ab"]
    data = text("VarName,Time,VarValue,Validity", *lines, mark.format(21))
    assert readings(*load(data)[0]) == [{"a": n % 7, "b": n % 7} for n in range(20)]
