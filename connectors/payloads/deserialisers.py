"""Picks confluent-kafka's deserialiser for a message. Importing this needs the `registry` extra."""

from __future__ import annotations

import io
import json
from collections.abc import Callable
from typing import Any

from confluent_kafka.schema_registry import Schema
from confluent_kafka.schema_registry.avro import AvroDeserializer
from confluent_kafka.schema_registry.json_schema import JSONDeserializer
from confluent_kafka.schema_registry.protobuf import ProtobufDeserializer
from confluent_kafka.schema_registry.serde import SchemaId
from google.protobuf import json_format

from ..reading.documents import parse_json
from .avro_limits import AvroLimits
from .protobuf import message_class

# With no subject, a message depends only on its own schema, which never changes, so a replay reads the same.
_NO_SUBJECT: dict[str, Any] = {"subject.name.strategy": lambda context, name: None}
_FRAME_BYTES = {0: 5, 1: 17}
_CACHED = 1000


class Deserialisers:
    def __init__(self, connect: Callable[[], Any]) -> None:
        # A client caches a schema in the form first asked for, and Protobuf needs another form than the rest.
        self._client, self._protobuf_client = connect(), connect()
        self._avro = AvroDeserializer(self._client, conf=_NO_SUBJECT)
        # Not validated: one bad field should not cost a record its other readings.
        self._json = JSONDeserializer(
            None,
            schema_registry_client=self._client,
            conf=_NO_SUBJECT | {"validate": False},
            json_decode=parse_json,
        )
        self._kinds: dict[bytes, str] = {}
        self._limits: dict[bytes, AvroLimits] = {}
        self._protobuf: dict[tuple[bytes, tuple[int, ...]], Any] = {}

    def read(self, data: bytes) -> Any:
        """The document in bytes that start with a schema's id."""
        frame = data[: _FRAME_BYTES[data[0]]]
        if frame not in self._kinds:
            if len(self._kinds) >= _CACHED:
                self._kinds.clear()
                self._limits.clear()
                self._protobuf.clear()
            schema = _schema(self._client, _id(data, "AVRO"), None)
            kind = schema.schema_type or "AVRO"
            if kind == "AVRO":
                self._limits[frame] = AvroLimits(self._with_references(schema))
            self._kinds[frame] = kind
        if self._kinds[frame] == "AVRO":
            self._limits[frame].check(data)
            return self._avro(data)
        if self._kinds[frame] == "JSON":
            return self._json(data)
        schema_id = _id(data, "PROTOBUF")
        key = frame, tuple(schema_id.message_indexes or ())
        if key not in self._protobuf:
            self._protobuf[key] = ProtobufDeserializer(self._message_class(schema_id), _NO_SUBJECT)
        # Proto3 leaves a zero off the wire, and it is still a reading.
        return json_format.MessageToDict(
            self._protobuf[key](data),
            always_print_fields_with_no_presence=True,
            preserving_proto_field_name=True,
        )

    def _with_references(self, schema: Schema) -> list[Any]:
        found = (
            self._client.get_version(each.subject, each.version, True) for each in schema.references or ()
        )
        inner = [parsed for each in found for parsed in self._with_references(each.schema)]
        text = (schema.schema_str or "").strip()
        return [*inner, text if text.isalpha() else json.loads(text)]

    def _message_class(self, schema_id: SchemaId) -> Any:
        client = self._protobuf_client
        return message_class(
            _schema(client, schema_id, "serialized"),
            schema_id.message_indexes or [0],
            lambda reference: (
                client.get_version(reference.subject, reference.version, True, "serialized").schema
            ),
        )


def _id(data: bytes, kind: str) -> SchemaId:
    schema_id = SchemaId(kind)
    schema_id.from_bytes(io.BytesIO(data))
    return schema_id


def _schema(client: Any, schema_id: SchemaId, form: str | None) -> Schema:
    if schema_id.id is None:
        return client.get_schema_by_guid(str(schema_id.guid), form)  # type: ignore[no-any-return]
    return client.get_schema(schema_id.id, None, form)  # type: ignore[no-any-return]
