"""Where arrays lie. The compiled form cares, since a fleet is far larger than any cache."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from .algebra import Cells


def aligned(rows: int, columns: int) -> NDArray[np.float64]:
    """Zeros. The compiled form starts them on a cache line, which spares wide loads a second one."""
    return np.zeros((rows, columns))


def spare(shape: tuple[int, ...], kind: type[Any] = float) -> NDArray[Any]:
    """An empty array that will soon be dropped. The compiled form uses a few pieces of memory again and
    again: in a fleet's heap, the allocator would search long, and find some that is in no cache."""
    return np.empty(shape, kind)


def release(cells: Cells, count: int) -> None:
    """These hold nothing of value. The compiled form gives their pages back to the system until they do."""
