"""Named arrays as bytes, less what they have in common with those of a baseline."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, Literal

import msgspec
import numpy as np
from numpy.typing import NDArray

from ..state import StateError

Arrays = Mapping[str, NDArray[Any]]

# Arrays are compared in pieces of so many entries.
_PIECE = 32


class Packed(msgspec.Struct, array_like=True, omit_defaults=True):
    type: Literal["<f4", "<f8"]
    shape: list[int]
    data: bytes
    changed: bytes | None = None
    """A bit for each piece, set if it is in `data`. The others are the baseline's. None if all are there."""


def pack(arrays: Arrays, baseline: Arrays | None = None) -> dict[str, Packed]:
    return {name: _pack(array, (baseline or {}).get(name)) for name, array in arrays.items()}


def _pack(array: NDArray[Any], base: NDArray[Any] | None) -> Packed:
    kind: Literal["<f4", "<f8"] = "<f4" if array.dtype == np.float32 else "<f8"
    if base is None or base.ndim != array.ndim or not base.size:
        return Packed(kind, list(array.shape), np.asarray(array, kind).tobytes())
    pieces = _pieces(array, array.shape, kind)
    changed = (pieces != _pieces(base, array.shape, kind)).any(axis=1)
    return Packed(kind, list(array.shape), pieces[changed].tobytes(), np.packbits(changed).tobytes())


def _pieces(array: NDArray[Any], shape: tuple[int, ...], kind: str) -> NDArray[Any]:
    """Its bits, cut or padded to the shape: a window that is still filling outgrows that of its baseline."""
    size = math.prod(shape)
    flat = np.zeros(size + -size % _PIECE, kind)
    common = tuple(slice(min(pair)) for pair in zip(shape, array.shape, strict=True))
    flat[:size].reshape(shape)[common] = array[common]
    return flat.view(kind.replace("f", "u")).reshape(-1, _PIECE)


class Unpacked:
    """Gives arrays only in the shape that is asked for. Compiled code trusts those shapes, so a matching
    checksum is not enough."""

    def __init__(self, packed: Mapping[str, Packed], baseline: Arrays | None = None) -> None:
        self._packed, self._baseline = packed, baseline or {}

    def __contains__(self, name: str) -> bool:
        return name in self._packed

    def equal(self, arrays: Arrays, prefix: str) -> bool:
        """Whether those whose names start so are just these, bit for bit."""
        shapes = {name: packed.shape for name, packed in self._packed.items() if name.startswith(prefix)}
        return shapes == {name: list(array.shape) for name, array in arrays.items()} and all(
            (self._packed[name].data == b"" and name in self._baseline)
            or self.get(name, *array.shape, kind=array.dtype.type).tobytes() == array.tobytes()
            for name, array in arrays.items()
        )

    def get(self, name: str, *shape: int | None, kind: type[Any] = np.float64) -> NDArray[Any]:
        """None stands for any length."""
        try:
            packed = self._packed[name]
            require(
                all(want in (None, got) and got >= 0 for want, got in zip(shape, packed.shape, strict=True))
            )
            flat = np.frombuffer(packed.data, packed.type)
            if packed.changed is not None:
                require(math.prod(packed.shape) <= 8 * _PIECE * len(packed.changed))
                pieces = _pieces(self._baseline[name], tuple(packed.shape), packed.type).view(packed.type)
                changed = np.unpackbits(np.frombuffer(packed.changed, np.uint8), count=len(pieces))
                pieces[changed == 1] = flat.reshape(-1, _PIECE)
                flat = pieces.ravel()[: math.prod(packed.shape)]
            return flat.reshape(packed.shape).astype(kind)
        except (KeyError, ValueError) as error:
            raise StateError(f"the saved state is damaged: its {name!r} does not fit the rest") from error

    def counts(self, name: str, length: int) -> list[int]:
        values = self.get(name, length)
        require(bool(((values >= 0) & (values < 2**53)).all()))
        return [int(value) for value in values]


def require(condition: bool) -> None:
    if not condition:
        raise StateError("the saved state is damaged: its parts do not fit together")
