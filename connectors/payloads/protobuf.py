"""Message classes from the registry's Protobuf schemas. Importing this needs the `registry` extra.

Asked for `format=serialized`, Confluent's registry gives a file's descriptor in base64. Apicurio ignores the
request and gives what was registered, which may be .proto text. Google's protoc compiles that.
"""

from __future__ import annotations

import base64
import re
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

from confluent_kafka.schema_registry import Schema, SchemaReference
from google.protobuf import descriptor_pool, message_factory
from google.protobuf.descriptor_pb2 import FileDescriptorProto, FileDescriptorSet
from google.protobuf.message import DecodeError

from ..reading.documents import Refused
from .registry import RegistryUnavailable

# The registry's own names for files are never used as paths.
_SOURCE = "registered-schema.proto"
_IMPORT = re.compile(r"""\bimport\s*(?:public|weak)?\s*["']([^"']+)""")
# Confluent's Java serialiser long wrote out the entries of maps, with an option that protoc forbids in text.
# An option with no bearing on reading stands in for it while protoc runs.
_MAP_ENTRY = re.compile(r"\boption\s+map_entry\b")
_STAND_IN = "option no_standard_descriptor_accessor"
_COMPILE_SECONDS = 10
_CACHED = 1000


def message_class(
    schema: Schema, indexes: Sequence[int], look_up: Callable[[SchemaReference], Schema]
) -> Any:
    """`indexes` lead from the schema's file down through its nested messages."""
    files, pool = _Files(look_up), descriptor_pool.DescriptorPool()
    try:
        node: Any = files.add("registered-root.proto", schema)
        for file in files.by_name.values():
            pool.Add(file)
    except (ValueError, TypeError, DecodeError, RecursionError) as error:
        raise Refused("bad_schema", f"the registry's Protobuf schema is not valid: {error!s:.200}") from None
    path = [node.package] if node.package else []
    for depth, index in enumerate(indexes):
        if index < 0:
            raise IndexError("negative message index")
        node = (node.nested_type if depth else node.message_type)[index]
        path.append(node.name)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName(".".join(path)))


class _Files:
    def __init__(self, look_up: Callable[[SchemaReference], Schema]) -> None:
        self._look_up = look_up
        self.by_name: dict[str, FileDescriptorProto] = {}
        """Each comes after those that it imports."""

    def add(self, name: str, schema: Schema) -> FileDescriptorProto:
        text = schema.schema_str or ""
        # Every statement of .proto text has one of these, and base64 has neither.
        if ";" in text or "{" in text:
            self._add_imports(_IMPORT.findall(text), schema.references)
            compiled = _compile(text, FileDescriptorSet(file=self.by_name.values()).SerializeToString())
            if isinstance(compiled, str):
                raise ValueError(compiled)
            file = FileDescriptorSet.FromString(compiled).file[0]
            _restore_maps(file.message_type)
        else:
            file = FileDescriptorProto.FromString(base64.b64decode(text))
            self._add_imports(file.dependency, schema.references)
        file.name, self.by_name[name] = name, file
        return file

    def _add_imports(self, names: Iterable[str], references: list[SchemaReference] | None) -> None:
        """One with no reference is built in, such as Timestamp's."""
        registered = {reference.name: reference for reference in references or ()}
        for name in names:
            if name in self.by_name:
                continue
            if name in registered:
                self.add(name, self._look_up(registered[name]))
                continue
            # It may have been in a comment. If it is needed, protoc or the pool will say so.
            with suppress(KeyError):
                file = FileDescriptorProto.FromString(
                    descriptor_pool.Default().FindFileByName(name).serialized_pb
                )
                self._add_imports(file.dependency, None)
                self.by_name[name] = file


@lru_cache(_CACHED)
def _compile(text: str, imports: bytes) -> bytes | str:
    """A set of one descriptor, or what protoc finds wrong with the text.

    It runs in a process of its own, since it gives its errors only on standard error.
    """
    protoc = [sys.executable, "-m", "grpc_tools.protoc", "--proto_path=.", _SOURCE]
    try:
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, _SOURCE).write_bytes(_MAP_ENTRY.sub(_STAND_IN, text).encode())
            Path(folder, "imports").write_bytes(imports)
            done = subprocess.run(
                [*protoc, "--descriptor_set_in=imports", "--descriptor_set_out=compiled"],
                cwd=folder,
                capture_output=True,
                timeout=_COMPILE_SECONDS,
            )
            if not done.returncode:
                return Path(folder, "compiled").read_bytes()
        said = done.stderr.decode(errors="replace").strip()
        if errors := [
            line for line in said.splitlines() if line.startswith(_SOURCE) and "warning:" not in line
        ]:
            return errors[0]
        cause = said[-200:] or f"exit status {done.returncode}"
    except (OSError, subprocess.TimeoutExpired) as error:
        cause = str(error)
    # This says nothing about the message, so it must not become a dead letter.
    raise RegistryUnavailable(
        f"the Schema Registry gave .proto text, and protoc could not run ({cause}); "
        "it needs stream-damex[registry] and a writable temporary folder"
    )


def _restore_maps(messages: Any) -> None:
    """A message's index counts the messages in the text, so the entries that protoc made up go last."""
    messages.sort(key=lambda message: message.options.map_entry)
    for message in messages:
        if message.options.no_standard_descriptor_accessor and message.name.endswith("Entry"):
            message.options.map_entry = True
        _restore_maps(message.nested_type)
