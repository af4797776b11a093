"""Opening a saved fleet a few models at a time. Opened whole, it takes more than twice the file's size."""

import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import msgspec

from stream_damex import Fleet, state

from ...errors import UserError
from ...files.saved import SavedRun
from ...wording import printable
from .portions import portions

_PART_BYTES = 16 << 20
# In every format, the envelope has this many bytes of mark, version and kind, and then a CRC-32.
_LABEL_BYTES = 7


class _Inputs(msgspec.Struct):
    inputs: dict[str, bytes] = {}


class SavedParts:
    """Each part has the fleet's baseline and verdicts, and some of its models. It holds the file's bytes."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with self._reading():
            data = path.read_bytes()
            shapes = [dict[str, msgspec.Raw]] * state.FORMAT_VERSION
            # A Raw is a view of the bytes, not a copy.
            self._content = state.unseal("fleet", data, *shapes) if state.kind_of(data) != "detector" else {}
            self._label = data[:_LABEL_BYTES]
            groups, run = self._content.pop("groups", None), self._content.pop("run", None)
            self._models = msgspec.msgpack.decode(groups, type=list[msgspec.Raw]) if groups else []
            self._inputs = msgspec.msgpack.decode(run, type=_Inputs).inputs if run else {}

    def __len__(self) -> int:
        """How many models there are."""
        return len(self._models)

    def __iter__(self) -> Iterator[SavedRun]:
        return map(self._part, portions(self._models, _PART_BYTES))

    def _part(self, models: list[msgspec.Raw]) -> SavedRun:
        # Not `state.seal`, which would label the models of an older format as the present one's.
        body = msgspec.msgpack.encode({**self._content, "groups": models})
        with self._reading():
            fleet = Fleet.from_bytes(self._label + zlib.crc32(body).to_bytes(4, "little") + body)
        return SavedRun(fleet, self._inputs)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (OSError, ValueError) as error:
            cause = error.strerror if isinstance(error, OSError) else error
            raise UserError(printable(f"cannot read {self._path}: {cause}")) from None
