"""Passes over rows of the window, which every merge makes. Each is O(d) for a row.

NumPy would make a dozen passes for each, and they would cost more than scoring does.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ... import tuning
from ...ranks import Floats
from ..kernels import algebra, heap

if TYPE_CHECKING:
    from ..kernels.algebra import Cells
    from ..kernels.buffers import Buffers

SQUASH, CLIP = tuning.SQUASH, tuning.CLIP
# The rows are cut into so many stretches, to see how far the means of those differ.
STRETCHES = 8
# Independent readings are about this many standard deviations apart.
APART = 1.25
# The largest offset that a window stores, well within single precision.
LARGEST_OFFSET = 1e37
# Single precision has 24 bits. An origin that would cost entering rows half of them is moved.
FARTHEST_ORIGIN = 4096.0
# So is a unit in which their spread would leave this range.
LEAST_SPREAD, MOST_SPREAD = math.ldexp(1, -65), math.ldexp(1, 64)


def move_frame(rows: Floats, buffers: Buffers, origin: Floats, unit: Floats) -> bool:
    """Move the origin and unit of each sensor that is new, or whose entering rows are far from them. Returns
    whether any changed."""
    ordered, length, moved = rows.T.copy(), algebra.index(len(rows)), False
    ordered.sort()
    cells, origins, units = algebra.doubles(ordered), algebra.doubles(origin), algebra.doubles(unit)
    for j in range(len(origin)):
        own, count = algebra.skip(cells, j * length), length
        while count and own[count - 1] != own[count - 1]:
            count -= 1
        if not count:
            continue
        middle, spread = own[count // 2], own[3 * count // 4] - own[count // 4]
        near = abs(middle - origins[j]) <= FARTHEST_ORIGIN * spread
        if not buffers.length(j) or (
            spread > 0 and not (near and LEAST_SPREAD <= spread / units[j] < MOST_SPREAD)
        ):
            power = algebra.real(math.ldexp(1, min(max(math.frexp(spread or middle)[1], -500), 500)))
            moved |= middle != origins[j] or power != units[j]
            origins[j], units[j] = middle, power
    return moved


def offsets(rows: Floats, origin: Floats, unit: Floats) -> tuple[NDArray[np.float32], float]:
    """The rows as a window holds them, sensors by rows, and the largest of that, sign aside."""
    rows, found = np.ascontiguousarray(rows), heap.spare((len(origin), len(rows)), np.float32)
    d, count, work = algebra.index(len(origin)), algebra.index(len(rows)), np.zeros((3, len(origin)))
    cells, out, origins = algebra.doubles(rows), algebra.singles(found), algebra.doubles(origin)
    per_unit, units = algebra.doubles(work), algebra.doubles(unit)
    offset, farthest = algebra.skip(per_unit, d), algebra.skip(per_unit, 2 * d)
    for j in range(d):
        per_unit[j] = 1 / units[j]
    for i in range(count):
        _offset(d, algebra.skip(cells, i * d), origins, per_unit, offset, farthest)
        for j in range(d):
            out[j * count + i] = offset[j]
    return found, algebra.largest(farthest, d)


def _offset(d: int, row: Cells, origin: Cells, per_unit: Cells, offsets: Cells, farthest: Cells) -> None:
    largest = LARGEST_OFFSET
    for j in range(d):
        offset = (row[j] - origin[j]) * per_unit[j]
        offsets[j] = algebra.single(
            algebra.either(abs(offset) > largest, algebra.copysign(largest, offset), offset)
        )
        farthest[j] = algebra.either(abs(offsets[j]) > farthest[j], abs(offsets[j]), farthest[j])


def gathered(
    values: NDArray[np.float32], size: int, first: int, stride: int, origin: Floats, unit: Floats
) -> Floats:
    """The readings in every `stride`th slot of a ring of that size, from that one on."""
    d, room = algebra.index(values.shape[0]), algebra.index(values.shape[1])
    rows, slot = heap.spare(((size + stride - 1) // stride, d)), first
    cells, out = algebra.singles(values), algebra.doubles(rows)
    origins, units = algebra.doubles(origin), algebra.doubles(unit)
    for i in range(len(rows)):
        _gather(d, algebra.skip_singles(cells, slot), room, origins, units, algebra.skip(out, i * d))
        slot += stride - size if slot + stride >= size else stride
    return rows


def _gather(d: int, cells: Cells, room: int, origin: Cells, unit: Cells, row: Cells) -> None:
    for j in range(d):
        row[j] = cells[j * room] * unit[j] + origin[j]


def standardised(rows: Floats, mean: Floats, precision: Floats, size: int) -> Floats:
    """Their offsets from the mean times `precision`, clipped, and padded to `size` columns. 0 where
    missing."""
    rows, Z = np.ascontiguousarray(rows), heap.spare((len(rows), size))
    means, reaches = algebra.doubles(mean), algebra.doubles(precision)
    _standardise(len(rows), len(mean), size, algebra.doubles(rows), means, reaches, algebra.doubles(Z))
    return Z


def _standardise(count: int, d: int, size: int, rows: Cells, mean: Cells, precision: Cells, Z: Cells) -> None:
    clip = CLIP
    for i in range(count):
        for j in range(d):
            offset = (rows[i * d + j] - mean[j]) * precision[j]
            Z[i * size + j] = algebra.either(offset == offset, min(max(offset, -clip), clip), 0.0)
        for j in range(d, size):
            Z[i * size + j] = 0.0


def count_repeats(count: int, d: int, rows: Cells, repeats: Cells) -> None:
    """Add how often each sensor reads what it did in the row before."""
    for i in range(1, count):
        for j in range(d):
            repeats[j] += 1.0 if rows[i * d + j] == rows[(i - 1) * d + j] else 0.0


def effective_sizes(rows: Floats, mean: Cells, precision: Cells, sizes: Cells) -> None:
    """How many independent readings the rows are worth.

    Half the squared step between two such readings is 1 on average, in variances, and a smooth signal gives
    a new one whenever it has moved `APART`. Noise on a slow signal would count too, so the size is at most
    what the variance of the means of stretches implies (the method of batch means).
    """
    memory, d, count = (
        np.zeros((4 + STRETCHES, rows.shape[1])),
        algebra.index(rows.shape[1]),
        algebra.index(len(rows)),
    )
    cells, sums = algebra.doubles(rows), algebra.doubles(memory)
    moves, start, last = algebra.skip(sums, d), algebra.skip(sums, 2 * d), algebra.skip(sums, 3 * d)
    for stretch in range(STRETCHES):
        first, end = (
            (stretch * count + STRETCHES - 1) // STRETCHES,
            ((stretch + 1) * count + STRETCHES - 1) // STRETCHES,
        )
        x, levels = algebra.skip(cells, first * d), algebra.skip(sums, (4 + stretch) * d)
        _follow(end - first, d, x, mean, precision, sums, moves, start, last, levels)
    for j in range(d):
        sizes[j], total, squares = max(sums[j], sums[d + j]), 0.0, 0.0
        if count >= STRETCHES * STRETCHES:
            for stretch in range(STRETCHES):
                average = sums[(4 + stretch) * d + j] * STRETCHES / count
                total, squares = total + average / STRETCHES, squares + average * average / STRETCHES
            sizes[j] = min(sizes[j], 2 + STRETCHES * max(1 / max(squares - total * total, 1e-9) - 1, 0.0))


def _follow(
    count: int,
    d: int,
    rows: Cells,
    mean: Cells,
    precision: Cells,
    squares: Cells,
    moves: Cells,
    start: Cells,
    last: Cells,
    levels: Cells,
) -> None:
    clip, squash, apart_by = CLIP, SQUASH, APART
    for i in range(count):
        for j in range(d):
            x, before, former = rows[i * d + j], last[j], start[j]
            z = algebra.either(x == x, min(max((x - mean[j]) * precision[j], -clip), clip), before)
            moved = 1.0 if abs(z - former) > apart_by else 0.0
            squares[j] += min((z - before) * (z - before) / 2, 1.0)
            moves[j] += moved
            levels[j] += algebra.either(x == x, min(max(z, -squash), squash), 0.0)
            start[j], last[j] = algebra.either(moved != 0, z, former), z
