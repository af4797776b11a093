"""Each export of the same readings, one a row and sorted by series, must give the same records."""

import json
import random
from datetime import UTC, datetime

import pytest
from stream_damex.connectors.errors import UserError
from stream_damex.connectors.reading.input_config import InputConfig
from support.inputs import load, load_folder, readings, rows, text

START, SENSORS, TICKS = 1_741_942_800, ("flow", "temp", "amps"), range(12)


def value(sensor, tick, asset="P1"):
    return 10 * SENSORS.index(sensor) + tick * 7 % 5 + 0.5 + 100 * (asset == "P2")


def iso(seconds):
    return datetime.fromtimestamp(seconds, UTC).isoformat().replace("+00:00", "Z")


def export(header, row, assets=("P1",), sensors=SENSORS, ticks=TICKS):
    cells = (
        {
            "s": s,
            "n": SENSORS.index(s),
            "a": a,
            "v": value(s, n, a),
            "t": iso(START + 10 * n),
            "e": START + 10 * n,
        }
        for s in sensors
        for a in assets
        for n in ticks
    )
    return text(*filter(None, [header]), *(row.format(**each) for each in cells))


def expected(assets=("P1",), ticks=TICKS):
    return [{sensor: value(sensor, tick, asset) for sensor in SENSORS} for tick in ticks for asset in assets]


FLUX = "#group,false,false\n#datatype,string,long\n,result,table,_start,_time,_value,_field,_measurement"
ONE_ASSET = {
    "historian": export("TagName,DateTime,Value,Quality", "{s},{t},{v},192"),
    "wonderware": export(
        "DateTime,TagName,Value,vValue,Quality,QualityDetail,wwVersion", "{t},{s},{v},{v},0,192,a"
    ),
    "pi": export("Tag;Timestamp;Value;UOM;Questionable", "{s};{t};{v};bar;False").replace(".5", ",5"),
    "home assistant": export("entity_id,state,last_changed", "{s},{v},{t}"),
    "influx": export(FLUX, ",,{n},2025-01-01T00:00:00Z,{t},{v},{s},pumps"),
    "influx, named by measurement": export(FLUX, ",,{n},2025-01-01T00:00:00Z,{t},{v},value,{s}"),
    "line protocol": export("", "pumps {s}={v} {e}000000000"),
    "line protocol, named by measurement": export("", "{s} value={v} {e}"),
    "timestream": export("measure_name,time,measure_value::bigint,measure_value::double", "{s},{t},,{v}"),
    "obd app": export('"SECONDS";"PID";"VALUE";"UNITS"', '"{e}";"{s}";"{v}";"km/h"'),
    "names in any language": export("Zeit,Messgröße,Wert", "{t},{s},{v}"),
    "values under any name": export("time,metric,level", "{t},{s},{v}"),
    "with an id and a position": export(
        "id,time,sensor_id,sensor_name,value,lat", "{n}{e},{t},{n},{s},{v},51.5"
    ),
    "units in the cells": export("time,name,value", "{t},{s},{v} kW")
    .replace("4.5 kW", "4.500 kW")
    .replace(",2.5 kW", ",2500 W"),
    "newest first": export("time,variable,value", "{t},{s},{v}", ticks=TICKS[::-1]),
    "json lines": export("", '{{"ts": {e}, "key": "{s}", "value": {v}}}'),
}


@pytest.mark.parametrize("name", ONE_ASSET)
def test_readings_are_recognised_sorted_and_joined(name):
    batches, notes = load(ONE_ASSET[name])
    assert readings(*batches) == expected()
    assert [(row[0], row[2]) for row in rows(*batches)] == [("log", START + 10 * tick) for tick in TICKS]
    assert "3 sensors: flow, temp, amps" in notes and "late" not in notes


PUMPS = ("P1", "P2")


@pytest.mark.parametrize(
    ("header", "row"),
    [
        (f"{FLUX},site,sensor_id", ",,{n},2025-01-01T00:00:00Z,{t},{v},{s},pumps,north,{a}"),
        ("time,device,metric,value", "{t},{a},{s},{v}"),
        ("time,location,metric,value", "{t},{a},{s},{v}"),
        ("time,sensor_id,sensor_type,value", "{t},{a},{s},{v}"),
        ("", "pumps,site=north,pompe={a} {s}={v} {e}"),
    ],
)
def test_the_asset_is_found_though_the_first_rows_show_one_series(header, row):
    ticks = range(1100)
    batches, _ = load(export(header, row, PUMPS, ticks=ticks))
    assert readings(*batches) == expected(PUMPS, ticks)
    assert [row[0] for row in rows(*batches)] == [*PUMPS] * len(ticks)


def test_a_state_that_changes_now_and_then_is_no_asset():
    early, late = (
        export("", f"{{t}},{mode},{{s}},{{v}}", ticks=t) for mode, t in (("a", range(6)), ("b", range(6, 12)))
    )
    batches, _ = load("time,mode,metric,value\n" + early + late)
    assert readings(*batches) == expected() and {row[0] for row in rows(*batches)} == {"log"}


def test_series_of_one_name_are_never_merged():
    lines = [f"cpu,host=a,core={core} use={core} {tick}" for core in (1, 2) for tick in range(9)]
    lines += [
        f"{kind},host=a free={n},{kind}s=0 {tick}"
        for n, kind in enumerate(("mem", "disk"))
        for tick in range(9)
    ]
    assert (
        readings(*load(text(*lines))[0])
        == [{"1.use": 1, "2.use": 2, "mem.free": 0, "disk.free": 1, "mems": 0, "disks": 0}] * 9
    )


def test_a_query_whose_tables_differ_in_their_tags():
    row = ",,{n},2025-01-01T00:00:00Z,{t},{v},{s},pumps"
    data = export(f"{FLUX},host", row + ",{a}", PUMPS, SENSORS[:1])
    for sensor in SENSORS[1:]:
        data += "\n" + export(f"{FLUX},bay,host", row + ",x,{a}", PUMPS, [sensor])
    batches, notes = load(data)
    assert readings(*batches) == expected(PUMPS) and "skipped" not in notes


@pytest.mark.parametrize(
    ("column", "good", "bad"),
    [
        ("Quality", "192", "0"),
        ("dataintegrity", "192", "500"),
        ("Quality", "0", "1"),
        ("StatusCode", "0x00000000", "0x80310000"),
        ("Quality", "100", "0"),
        ("Status", "Good", "BadCommunicationError"),
        ("Quality", "", "Uncertain"),
        ("IsGood", "true", "false"),
    ],
)
def test_a_reading_with_a_bad_code_is_missing(column, good, bad):
    lines = export(f"tag,time,value,{column}", f"{{s}},{{t}},{{v}},{good}").splitlines()
    lines[4] = lines[4].removesuffix(good) + bad
    wanted = expected()
    assert readings(*load(text(*lines), exclude=(column,))[0]) == wanted
    del wanted[3]["flow"]
    batches, notes = load(text(*lines))
    assert readings(*batches) == wanted and "1 reading taken as missing" in notes


def test_a_wide_table_has_codes_too_but_air_quality_is_a_sensor():
    data = text("time,flow,Flow2,flow_quality,air_quality", "1,5,6,192,192", "2,0,6,0,7", "3,5,6,192,9")
    assert readings(*load(data)[0])[1] == {"Flow2": 6, "air_quality": 7}


def test_sensors_that_share_no_times_are_joined_at_their_usual_step():
    noise = random.Random(0)
    lines = [f"{s},{value(s, n)},{iso(START + 10 * n + noise.uniform(1, 2))}" for s in SENSORS for n in TICKS]
    data = text("entity_id,state,last_changed", *lines, f"door,ajar,{iso(START)}")
    batches, notes = load(data)
    assert readings(*batches) == expected()
    assert "--interval 10 --hold 30" in notes and "left out as text or empty: door" in notes
    assert len(readings(*load(data, interval=0)[0])) == 3 * len(TICKS)


def test_readings_that_share_a_coarse_time_are_all_kept():
    data = text("tag,time,value", "a,1,1", "a,1,2", "a,2,3", "b,1,4", "b,1,5", "b,2,6", "b,,7")
    assert readings(*load(data)[0]) == [{"a": 1, "b": 4}, {"a": 2, "b": 5}, {"a": 3, "b": 6}, {"b": 7}]


def test_a_file_for_each_sensor_makes_one_asset():
    files = {f"{s}.csv": export("tag,time,value", "{s},{t},{v}", sensors=[s]) for s in SENSORS}
    assert readings(*load_folder(files, asset_name="P1")[0]) == expected()


@pytest.mark.parametrize("options", [{}, {"interval": 30, "hold": 60, "group": "device", "regime": "phase"}])
def test_sorting_on_disk_and_in_small_batches_changes_nothing(options, monkeypatch):
    data = (
        export("time,device,metric,value,phase,label", "{t},{a},{s},{v},run,0", PUMPS) + ",P1,flow,1,run,1\n"
    )
    batches, _ = load(data, ["label"], **options)
    monkeypatch.setattr("stream_damex.connectors.files.long.sorting._STORED_BYTES", 0)
    monkeypatch.setattr("stream_damex.connectors.files.long.pool._ROWS", 25)
    monkeypatch.setattr("stream_damex.connectors.files.long.pool.MAX_CELLS", 7)
    again, _ = load(data, ["label"], **options)
    assert rows(*again) == rows(*batches)
    assert sorted(label for records in again for label in records.extras["label"])[-2:] == ["0", "1"]


@pytest.mark.parametrize(
    ("data", "first"),
    [
        ("time,device,value\n1,a,5\n1,b,6\n", {"value": 5}),
        ("time,sensor,temp\n1,a,5\n1,b,6\n2,a,5\n2,b,6\n", {"temp": 5}),
        ("time,name,state,temp\n1,a,0,5\n1,b,1,6\n", {"state": 0, "temp": 5}),
        ("time,signal,value\n1,0.5,5\n2,0.7,6\n", {"signal": 0.5, "value": 5}),
        ("time,mode,value\n1,a,5\n2,a,6\n3,b,7\n", {"value": 5}),
        ("type,value\npump,5\npump,6\n", {"value": 5}),
        ("timestamp,value\n1,5\n", {"value": 5}),
    ],
)
def test_wide_tables_that_look_a_little_long(data, first):
    assert readings(*load(data)[0])[0] == first


def test_a_model_that_has_the_value_as_its_sensor_keeps_it():
    known = InputConfig().knowing(["value"])
    assert readings(*load("time,tag,value\n1,a,5\n", config=known)[0]) == [{"value": 5}]


@pytest.mark.parametrize(
    ("data", "options", "way_out"),
    [
        ("time,tag,value,temp\n1,a,5,3\n1,b,6,4\n", {}, "--readings 'tag,value'"),
        ("tag,value\na,5\nb,6\n", {}, "--time"),
        ("time,tag,value,quality\n1,a,5,1\n2,a,6,2\n", {}, "--exclude 'quality'"),
        (ONE_ASSET["historian"], {"sensors": ("rpm",)}, "no series is a sensor"),
        (ONE_ASSET["historian"], {"max_sensors": 2}, "3 sensors"),
        (json.dumps({"time": 1, "tag": "a", "value": "x"}), {}, "text"),
    ],
    ids=range(6),
)
def test_a_doubt_names_the_flag_that_settles_it(data, options, way_out):
    with pytest.raises(UserError, match=way_out):
        load(data, **options)


def test_broken_lines_of_line_protocol_are_reported():
    batches, notes = load("m x=1 1000\nm x=oops 1001\nm x=3 1002\nm x=4 10")
    assert readings(*batches) == [{"x": 1}, {"x": 3}]
    assert "(line 2, not valid line protocol" in notes and "cut off at the end of the file (line 4)" in notes


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("", "{s},{t},{v}"),
        ("", "{s},{t},{v},192"),
        ("VarName,TimeString,VarValue,Validity,Time_ms", "{s},{t},{v},1,45730375000"),
        ("alias,timeInSeconds,offsetInNanos,doubleValue", "{s},{e},0,{v}"),
        ("Tag,Timestamp,Value,Status", "{s},{t},{v},0"),
        ("unique_id,ds,y", "{s},{t},{v}"),
        ("id,v,t", "{s},{v},{e}"),
        ("Capteur,Horodate,Mesure", "{s},{t},{v}"),
    ],
)
@pytest.mark.parametrize("ticks", [TICKS, range(1100)], ids=["short", "long first series"])
def test_exports_with_few_clues(header, row, ticks):
    assert readings(*load(export(header, row, ticks=ticks))[0]) == expected(ticks=ticks)


def test_sensors_that_are_numbers_or_opc_nodes():
    numbered = readings(*load(export("itemid,clock,value,ns", "{n},{e},{v},7"))[0])
    nodes = readings(*load(export("NodeId,SourceTimestamp,Value", "ns=2;s={s},{t},{v}"))[0])
    assert numbered[0] == {"0": 0.5, "1": 10.5, "2": 20.5}
    assert nodes == [{f"ns=2;s={name}": number for name, number in each.items()} for each in expected()]


@pytest.mark.parametrize(
    ("column", "good", "bad", "is_kept"),
    [
        ("Validity", 1, 0, False),
        ("q", "true", "false", False),
        ("Status", 0, 2**31, False),
        ("Status", 0, 1, True),
    ],
)
def test_a_code_costs_the_reading_unless_it_may_be_the_machines_own(column, good, bad, is_kept):
    data = export(f"tag,time,value,{column}", f"{{s}},{{t}},{{v}},{good}")
    found = readings(*load(data.replace(f",{good}\n", f",{bad}\n", 1))[0])
    assert ("flow" in found[0]) == is_kept and found[1:] == expected()[1:]


def test_series_that_may_be_sensors_or_assets_are_never_merged():
    short, long = (export("What,When,Level", "{s},{t},{v}", ticks=ticks) for ticks in (TICKS, range(1100)))
    assert "give --readings 'What,Level'" in load(short)[1]
    with pytest.raises(UserError, match=r"row 1,101; give --readings 'What,Level' .* --asset 'What'"):
        load(long)
    assert readings(*load(long, readings=("What", "Level"))[0]) == expected(ticks=range(1100))
    assert "give --asset 'Where'" in load(export("Where,When,a,b", "{s},{t},{v},{v}", ticks=range(1100)))[1]
