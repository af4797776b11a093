"""Against Apicurio and a registry of our own, on loopback, so that the real client is in play."""

import base64
import io
import json
import shutil
import struct
import subprocess
import threading
import time
import uuid
from datetime import UTC, datetime
from decimal import Decimal
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from unittest.mock import Mock

import fastavro
import pytest
import requests
from confluent_kafka.schema_registry import (
    Schema,
    SchemaReference,
    SchemaRegistryClient,
    topic_subject_name_strategy,
)
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.schema_registry.protobuf import ProtobufSerializer
from confluent_kafka.serialization import MessageField, SerializationContext
from google.protobuf import descriptor_pb2, text_format
from google.type.latlng_pb2 import LatLng
from hypothesis import given, settings
from hypothesis import strategies as st
from stream_damex.connectors.config import load_settings
from stream_damex.connectors.errors import UserError
from stream_damex.connectors.payloads import Decoder, RegistryUnavailable, registry
from stream_damex.connectors.reading.input_config import InputConfig
from support.apicurio import running_apicurio
from support.inputs import message, readings, rows

CONFIG = Path(__file__).parents[3] / "configs" / "input-registry.toml"
GUID = uuid.UUID(int=7)


def avro(**fields):
    return {"type": "record", "name": "R", "fields": [{"name": n, "type": t} for n, t in fields.items()]}


def proto(text, **more):
    file = text_format.Parse(f'syntax: "proto3" package: "p" {text}', descriptor_pb2.FileDescriptorProto())
    return {"schemaType": "PROTOBUF", "schema": base64.b64encode(file.SerializeToString()).decode(), **more}


AVRO = {
    1: avro(
        timestamp={"type": "long", "logicalType": "timestamp-millis"}, egt="double", oil=["null", "float"]
    ),
    2: avro(egt="double", volts={"type": "bytes", "logicalType": "decimal", "precision": 4, "scale": 1}),
    3: "string",
    4: avro(egt="int", next=["null", "R"]),
    5: avro(egt="int", gaps={"type": "array", "items": "null"}),
}
OIL = proto('message_type { name: "Oil" field { name: "psi" number: 1 type: TYPE_INT64 } }')
ANSWERS = {
    **{f"/schemas/ids/{number}": {"schema": json.dumps(schema)} for number, schema in AVRO.items()},
    f"/schemas/guids/{GUID}": {"schema": json.dumps(AVRO[2]), "guid": str(GUID)},
    "/schemas/ids/6": {"schemaType": "JSON", "schema": '{"properties": {"egt": {"type": "number"}}}'},
    "/schemas/ids/7": proto(
        """dependency: ["google/protobuf/timestamp.proto", "oil.proto"]
        message_type { name: "Other" field { name: "flow" number: 2 type: TYPE_DOUBLE } }
        message_type { name: "Engine"
          field { name: "time" number: 1 type: TYPE_MESSAGE type_name: ".google.protobuf.Timestamp" }
          field { name: "egt_max" number: 2 type: TYPE_DOUBLE }
          field { name: "rpm" number: 3 type: TYPE_INT32 }
          field { name: "oil" number: 4 type: TYPE_MESSAGE type_name: ".p.Oil" } }""",
        references=[{"name": "oil.proto", "subject": "oil", "version": 1}],
    ),
    "/subjects/oil/versions/1": {"subject": "oil", "version": 1, "id": 8, **OIL},
}
# The second message type, with time = 5 s, egt_max = 1.5, rpm left at zero and oil.psi = 60.
ENGINE = b"\x02\x02" + b"\x0a\x02\x08\x05" + b"\x11" + struct.pack("<d", 1.5) + b"\x22\x02\x08\x3c"


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        path, _, query = self.path.partition("?")
        status, answer = 200, ANSWERS.get(path)
        self.server.asked.append(path)
        if self.server.failing and path.startswith(self.server.failing[0]):
            status, answer = self.server.failing[1], {"error_code": self.server.failing[1], "message": "no"}
        elif self.server.limit and len(self.server.asked) % self.server.limit == 0:
            status, answer = 429, {"error_code": 42901, "message": "Too many requests"}
        elif answer is None:
            status, answer = 404, {"error_code": 40403, "message": "Schema not found"}
        elif answer.get("schemaType") == "PROTOBUF" and "format=serialized" not in query:
            answer = answer | {"schema": 'syntax = "proto3";'}
        self.send_response(status)
        self.end_headers()
        self.wfile.write(json.dumps(answer).encode())

    def log_message(self, *_):
        pass


@pytest.fixture(scope="module")
def server():
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.failing, server.limit, server.asked = None, None, []
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def connect(server):
    url = f"http://127.0.0.1:{server.server_port}"
    return Decoder(load_settings(CONFIG, {"input": {"registry": {"url": url}}}).input)


@pytest.fixture(scope="module")
def decoder(server):
    return connect(server)


def framed(number, body):
    if not isinstance(body, bytes):
        fastavro.schemaless_writer(buffer := io.BytesIO(), AVRO[number], body)
        body = buffer.getvalue()
    return b"\0" + number.to_bytes(4) + body


FIRST = framed(1, {"timestamp": datetime.fromtimestamp(5, UTC), "egt": 1.5, "oil": 60.0})
SECOND = framed(2, {"egt": 2.5, "volts": Decimal("27.5")})


def test_a_schema_gains_and_loses_fields_mid_stream(decoder):
    records = decoder.decode([message(FIRST), message(SECOND), message({"egt": 3})]).records
    assert readings(records) == [{"egt": 1.5, "oil": 60}, {"egt": 2.5, "volts": 27.5}, {"egt": 3}]
    assert records.seconds[0] == 5


def test_what_confluents_serialiser_writes_is_read(monkeypatch):
    client = SchemaRegistryClient.new_client({"url": "mock://"})
    monkeypatch.setattr(SchemaRegistryClient, "new_client", lambda _: client)
    write = AvroSerializer(client, json.dumps(avro(egt="double")))
    value = write({"egt": 4}, SerializationContext("t", MessageField.VALUE))
    decoded = Decoder(InputConfig(registry={"url": "mock://"})).decode([message(value)])
    assert readings(decoded.records) == [{"egt": 4}]


def test_json_that_breaks_its_schema_keeps_its_other_readings(decoder):
    decoded = decoder.decode([message(framed(6, b'{"egt": "ERR", "oil": NaN, "rpm": 9}'))])
    assert (readings(decoded.records), decoded.counts) == ([{"rpm": 9}], {"unreadable_sensors": 1})


def test_protobuf_needs_no_generated_code_and_a_zero_is_a_reading(decoder):
    assert rows(decoder.decode([message(framed(7, ENGINE))]).records) == [
        ("a", "1970-01-01T00:00:05Z", 5, 0, {"egt_max": 1.5, "rpm": 0, "oil.psi": 60})
    ]


def as_text(monkeypatch, number, text):
    schema = {"schemaType": "PROTOBUF", "schema": f'syntax = "proto3"; {text}'}
    monkeypatch.setitem(ANSWERS, f"/schemas/ids/{number}", schema)


@pytest.mark.parametrize(
    ("field", "index"),
    [
        ("map<string, int32> egt = 1;", b"\0"),
        (
            "repeated EgtEntry egt = 1; "
            "message EgtEntry { option map_entry = true; string key = 1; int32 value = 2; }",
            b"\2",
        ),
    ],
)
def test_maps_and_nested_messages_in_text_are_read_as_java_writes_them(server, monkeypatch, field, index):
    as_text(monkeypatch, 20, f"message Engine {{ {field} message Oil {{ int32 psi = 1; }} }}")
    values = b"\0" + b"\x0a\x05\x0a\x01a\x10\x07", b"\4\0" + index + b"\x08\x3c"
    decoded = connect(server).decode([message(framed(20, value)) for value in values])
    assert readings(decoded.records) == [{"egt.a": 7}, {"psi": 60}]


@pytest.mark.parametrize(
    ("text", "words"), [('import "absent.proto";', "absent.proto"), ("message A { Oil oil = 1; }", "Oil")]
)
def test_text_that_does_not_compile_is_blamed_on_the_registry_and_compiled_once(
    server, monkeypatch, text, words
):
    as_text(monkeypatch, 21, text)
    monkeypatch.setattr(subprocess, "run", run := Mock(wraps=subprocess.run))
    rejected = connect(server).decode([message(framed(21, b"\0"))] * 50).rejected
    assert [rejection.reason for rejection in rejected] == ["bad_schema"] * 50
    assert "registry" in rejected[0].detail and words in rejected[0].detail
    assert run.call_count == 1


@pytest.mark.parametrize("schema", ["not a schema", "AAAA", proto('dependency: "absent.proto"')["schema"]])
def test_so_is_a_descriptor_that_cannot_be_used(server, monkeypatch, schema):
    monkeypatch.setitem(ANSWERS, "/schemas/ids/23", {"schemaType": "PROTOBUF", "schema": schema})
    [rejection] = connect(server).decode([message(framed(23, b"\0"))]).rejected
    assert rejection.reason == "bad_schema" and "registry" in rejection.detail


@pytest.mark.parametrize("broken", ["tempfile.tempdir", "sys.executable"])
def test_a_compiler_that_cannot_run_rejects_nothing(server, monkeypatch, broken):
    as_text(monkeypatch, 22, f"message A {{ int32 rpm = 1; }} // {broken}")
    decoder, messages = connect(server), [message(framed(22, b"\0\x08\x09"))]
    with monkeypatch.context() as patch, pytest.raises(RegistryUnavailable, match="protoc"):
        patch.setattr(broken, shutil.which("false"))
        decoder.decode(messages)
    assert readings(decoder.decode(messages).records) == [{"rpm": 9}]


def test_protobuf_is_read_through_apicurio_which_gives_each_schema_as_it_was_registered(site, tmp_path):
    engine = """syntax = "proto3"; package p;
        import "google/protobuf/timestamp.proto"; import "google/type/date.proto"; import "parts/oil.proto";
        message Other { google.type.Date day = 1; }
        message Engine {
            google.protobuf.Timestamp time = 1; double egt_max = 2; int32 rpm = 3; Oil oil = 4;
        }"""
    oil = 'syntax = "proto3"; package p; message Oil { int64 psi = 1; }'
    with running_apicurio(tmp_path) as url:
        client = SchemaRegistryClient({"url": url})
        client.register_schema("oil", Schema(oil, "PROTOBUF"))
        references = [SchemaReference("parts/oil.proto", "oil", 1)]
        as_source = framed(client.register_schema("engine", Schema(engine, "PROTOBUF", references)), ENGINE)
        write = ProtobufSerializer(LatLng, client, {"subject.name.strategy": topic_subject_name_strategy})
        serialized = write(LatLng(latitude=52), SerializationContext("place", MessageField.VALUE))
        assert "message Engine" in requests.get(f"{url}/schemas/ids/2?format=serialized").text

        decoded = Decoder(InputConfig(registry={"url": url})).decode([message(as_source)])
        assert rows(decoded.records) == [
            ("a", "1970-01-01T00:00:05Z", 5, 0, {"egt_max": 1.5, "rpm": 0, "oil.psi": 60})
        ]
        sent = [("a", as_source), ("b", serialized), ("c", as_source[:-1]), ("d", framed(99, b"x"))]
        site.run(sent, input={"registry": {"url": url}})
    assert sorted(score["asset"] for score in site.scores()) == ["a", "b"]
    assert sorted(letter["reason"] for letter in site.dead_letters()) == ["bad_payload", "unknown_schema"]


def test_the_schema_may_be_named_in_a_header(decoder):
    named = message(SECOND[5:], headers=[("__value_schema_id", b"\1" + GUID.bytes)])
    assert readings(decoder.decode([named]).records) == [{"egt": 2.5, "volts": 27.5}]


def test_a_key_may_have_a_schema(decoder):
    keys = (framed(3, "N172"), b"plain", (7).to_bytes(8))
    assets = decoder.decode([message(FIRST, key) for key in keys]).records.assets
    assert assets == ["N172", "plain", "0x0000000000000007"]


@pytest.mark.parametrize(
    ("value", "reason"),
    [
        (framed(99, b"x"), "unknown_schema"),
        (FIRST[:-2], "bad_payload"),
        (b"\0", "bad_payload"),
        (framed(7, b"\x02\x08"), "bad_payload"),
        (framed(3, "text"), "not_a_record"),
        pytest.param(framed(4, b"\x02\x02" * 400_000 + b"\x02\0"), "too_deep", id="a long chain"),
        pytest.param(framed(5, b"\x02" + b"\x80\x80\x80\x80\x80\x01" + b"\0"), "too_wide", id="empty items"),
    ],
)
def test_a_message_that_cannot_be_read_is_rejected(decoder, value, reason):
    assert [rejection.reason for rejection in decoder.decode([message(value)]).rejected] == [reason]


@pytest.mark.parametrize("failing", [("/", 503), ("/", 401), ("/", 404), ("/subjects", 500)])
def test_an_outage_rejects_nothing_and_the_retry_succeeds(server, failing, monkeypatch):
    decoder, messages = connect(server), [message(FIRST), message(framed(7, ENGINE))]
    with monkeypatch.context() as patch, pytest.raises(RegistryUnavailable, match=str(failing[1])):
        patch.setattr(server, "failing", failing)
        decoder.decode(messages)
    assert len(decoder.decode(messages).records) == 2


def test_a_schema_that_was_unknown_is_asked_for_again_later(server, monkeypatch):
    decoder, messages = connect(server), [message(framed(98, SECOND[5:]))]
    assert decoder.decode(messages).rejected
    monkeypatch.setitem(ANSWERS, "/schemas/ids/98", ANSWERS["/schemas/ids/2"])
    assert decoder.decode(messages).rejected
    later = time.monotonic() + 61
    monkeypatch.setattr(time, "monotonic", lambda: later)
    assert not decoder.decode(messages).rejected


def test_strays_neither_flood_an_old_registry_nor_stop_a_worker(server, site, monkeypatch):
    monkeypatch.setattr(server, "failing", ("/schemas/guids", 404))
    site.send([("a", framed(97, b"x"))] * 500 + [("a", b"\1" + bytes(range(30)))] * 500)
    site.send([("a", FIRST), ("a", b'{"egt": 3}'), ("a", b"[")], headers=[(b"\xff\xfe", b"1")])
    server.asked.clear()
    site.run(input={"registry": {"url": f"http://127.0.0.1:{server.server_port}"}})
    reasons = [letter["reason"] for letter in site.dead_letters()]
    assert (reasons.count("unknown_schema"), len(reasons), len(site.scores())) == (1000, 1001, 2)
    assert len(server.asked) < 10


def test_a_restore_gets_through_more_strays_than_the_rate_limit_allows(server, site, unsaved, monkeypatch):
    settings = {"input": {"registry": {"url": f"http://127.0.0.1:{server.server_port}"}}}
    with site.worker(**settings):
        # The first record is in a snapshot at once. The second is left to a replay, with the strays after it.
        site.send([("a", FIRST)])
        site.drain()
        site.send([("a", SECOND), *(("a", framed(1000 + number, b"x")) for number in range(50))])
    registry._unknown_to.cache_clear()
    monkeypatch.setattr(server, "limit", 20)
    server.asked.clear()
    site.run([("a", b'{"egt": 3}')], **settings)
    assert (len(site.scores()), len(site.dead_letters())) == (3, 50)
    assert 50 < len(server.asked) < 70


def test_a_registry_that_has_stopped_is_an_outage():
    with HTTPServer(("127.0.0.1", 0), Handler) as stopped:
        decoder = connect(stopped)
    with pytest.raises(RegistryUnavailable):
        decoder.decode([message(FIRST)])


def test_a_bad_property_is_named_and_secrets_are_not():
    properties = {"url": "http://127.0.0.1", "basic": {"auth": {"user": {"info": "me:hunter2"}}}, "tmeout": 1}
    with pytest.raises(UserError, match="tmeout") as raised:
        Decoder(config := InputConfig(registry=properties))
    assert "hunter2" not in f"{raised.value} {config!r}"


@settings(derandomize=True, database=None, deadline=None, max_examples=200)
@given(st.integers(1, 7), st.binary(max_size=30))
def test_no_bytes_crash_a_deserialiser(decoder, number, body):
    decoded = decoder.decode([message(framed(number, body))])
    assert bool(len(decoded.records)) + len(decoded.rejected) == 1
