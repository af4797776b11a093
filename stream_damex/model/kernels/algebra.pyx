"""The compiled form of algebra.py. Nothing here goes through BLAS, whose last bits vary with the machine."""

from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBuffer_Release, PyObject_GetBuffer

import numpy as np

from .heap cimport spare

cdef extern from "algebra.h":
    void add_moments(const double** rows, double* sums, double* products, Py_ssize_t size, Py_ssize_t width) noexcept
    void invert_one "invert"(double* matrix, Py_ssize_t width) noexcept


cdef void* start_of(array, Py_ssize_t itemsize) except NULL:
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS)
    cdef void* start = view.buf
    cdef bint fits = view.itemsize == itemsize
    PyBuffer_Release(&view)
    if not fits:
        raise TypeError(f"expected items of {itemsize} bytes")
    return start


cdef double* doubles(array) except NULL:
    return <double*>start_of(array, sizeof(double))


cdef float* singles(array) except NULL:
    return <float*>start_of(array, sizeof(float))


cdef void fill_panels(double* panels, const float* centres, Py_ssize_t count, Py_ssize_t size) noexcept:
    """Each holds a few centres side by side, sensor by sensor. The last is filled up with the first centre."""
    cdef Py_ssize_t centre, j
    for centre in range(panelled(count)):
        for j in range(size):
            panels[(centre // PANEL * size + j) * PANEL + centre % PANEL] = centres[centre * (centre < count) * size + j]


def labels(rows, centres):
    cdef Py_ssize_t size = rows.shape[1], count = len(centres)
    found, panels = spare((len(rows),)), spare((panelled(count), size))
    fill_panels(doubles(panels), singles(centres), count, size)
    label_rows(doubles(rows), len(rows), size, doubles(panels), count, doubles(found))
    return found


cdef wide label_rows(double* rows, Py_ssize_t n, Py_ssize_t size, double* panels, Py_ssize_t count, double* found) noexcept:
    cdef Py_ssize_t i
    for i in range(n):
        found[i] = nearest(panels, count, rows + i * size, NULL, size)


def moments(rows, groups, Py_ssize_t count, Py_ssize_t width):
    cdef Py_ssize_t size = rows.shape[1], row, i, j
    sums, products, zeros = np.zeros((count, size)), spare((count, size // width, width, width)), np.zeros(size)
    waiting = np.zeros((count, 5), np.intp)
    cdef double* cells = doubles(products)
    for i in range(count * size * width):
        cells[i] = 0
    add_rows(
        doubles(rows), doubles(groups), len(rows), count, size, width,
        <Four*>start_of(waiting, sizeof(Py_ssize_t)), doubles(zeros), doubles(sums), cells,
    )
    for row in range(count * size):
        i = row % width
        for j in range(i + 1, width):
            cells[row * width + j] = cells[(row - i + j) * width + i]
    return sums, products


cdef struct Four:
    const double* rows[4]
    Py_ssize_t count


cdef wide add_rows(
    double* rows, double* groups, Py_ssize_t n, Py_ssize_t count, Py_ssize_t size, Py_ssize_t width,
    Four* waiting, double* zeros, double* sums, double* products,
) noexcept:
    """A group's rows are added four at a time. Rows of zeros make up its last four."""
    cdef Py_ssize_t i, group
    cdef Four* four
    for i in range(n + 3 * count):
        group = <Py_ssize_t>groups[i] if i < n else (i - n) // 3
        if group < 0:
            continue
        four = waiting + group
        four.rows[four.count] = rows + i * size if i < n else zeros
        four.count = (four.count + 1) % 4
        if not four.count:
            add_moments(four.rows, sums + group * size, products + group * size * width, size, width)


def invert(blocks):
    cdef Py_ssize_t width = blocks.shape[blocks.ndim - 1]
    invert_blocks(doubles(blocks), blocks.size // (width * width), width)


cdef wide invert_blocks(double* cells, Py_ssize_t count, Py_ssize_t width) noexcept:
    cdef Py_ssize_t block
    for block in range(count):
        invert_one(cells + block * width * width, width)
