"""Arithmetic on short vectors.

Stages index their arrays through `doubles` and `singles`: memoryviews here, and C pointers when compiled.
These keep nothing alive and check no bounds, so a stage holds on to its arrays, and checks those it loads.

A matrix is block-diagonal, and stored as its blocks: `size` rows of `width` entries.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    Cells = memoryview[float]

INFINITY, NAN = math.inf, math.nan
sqrt, log, log10, exp, floor, copysign = math.sqrt, math.log, math.log10, math.exp, math.floor, math.copysign


def doubles(array: NDArray[np.float64]) -> Cells:
    return array.reshape(-1).data  # type: ignore[return-value]


def singles(array: NDArray[np.float32]) -> Cells:
    return array.reshape(-1).data  # type: ignore[return-value]


def skip(cells: Cells, count: int) -> Cells:
    return cells[count:]


def skip_singles(cells: Cells, count: int) -> Cells:
    return cells[count:]


def single(value: float) -> float:
    return float(np.float32(value))


def real(value: float) -> float:
    """Tells the compiler the type."""
    return float(value)


def index(value: float) -> int:
    return int(value)


def either(condition: bool, chosen: float, otherwise: float) -> float:
    """With no branch."""
    return chosen if condition else otherwise


def copy(target: Cells, source: Cells, count: int) -> None:
    target[:count] = source[:count]


def same(first: Cells, second: Cells, count: int) -> bool:
    """Bit for bit."""
    return first[:count].tobytes() == second[:count].tobytes()


def total(values: Cells, count: int) -> float:
    return sum(values[:count])


def dot(first: Cells, second: Cells, count: int) -> float:
    return float(np.dot(first[:count], second[:count]))


def largest(values: Cells, count: int) -> float:
    """Of the values, and 0."""
    return max([0.0, *values[:count]])


def raise_to(peaks: Cells, values: Cells, count: int) -> None:
    own = np.asarray(peaks[:count])
    np.maximum(own, values[:count], out=own)


def panelled(count: int) -> int:
    """For how many centres the panels of so many need room."""
    return count


def fill_panels(panels: Cells, centres: Cells, count: int, size: int) -> None:
    """Lay out centres, which are stored one after another, as `nearest` wants them."""
    np.asarray(panels[: count * size])[:] = centres[: count * size]


def nearest(panels: Cells, count: int, point: Cells, weights: Cells, size: int) -> int:
    """Which of `count` centres is nearest to the point, by a weighted sum of squares."""
    gaps = np.reshape(panels[: count * size], (count, size)) - np.asarray(point[:size])
    return int((gaps * gaps * np.asarray(weights[:size])).sum(axis=1).argmin())


def multiply(matrix: Cells, vector: Cells, product: Cells, size: int, width: int) -> None:
    """The matrix is symmetric."""
    blocks = np.reshape(matrix[: size * width], (-1, width, width))
    np.asarray(product[:size])[:] = (blocks @ np.reshape(vector[:size], (-1, width, 1))).ravel()


def labels(rows: NDArray[np.float64], centres: NDArray[np.float32]) -> NDArray[np.float64]:
    """Each row's nearest centre."""
    return np.asarray(np.argmin([((rows - centre) ** 2).sum(axis=1) for centre in centres], axis=0), float)


def moments(
    rows: NDArray[np.float64], groups: NDArray[np.float64], count: int, width: int
) -> tuple[Any, Any]:
    """For each group, the sum of its rows, and the blocks of the sum of their outer products. A row of
    group -1 is left out."""
    parts = [rows[groups == group] for group in range(count)]
    blocked = [part.reshape(len(part), rows.shape[1] // width, width).swapaxes(0, 1) for part in parts]
    return np.array([part.sum(axis=0) for part in parts]), np.array([b.swapaxes(1, 2) @ b for b in blocked])


def invert(blocks: NDArray[np.float64]) -> None:
    """Positive definite matrices, on the last two axes, in place."""
    blocks[:] = np.linalg.inv(blocks)
