"""The compiled form of heap.py."""

from cpython.buffer cimport PyBUF_SIMPLE, PyBuffer_Release, PyObject_GetBuffer
from cpython.ref cimport Py_REFCNT

import numpy as np

cdef extern from *:
    """
    #ifdef __linux__
    #include <sys/mman.h>
    #include <unistd.h>
    static void give_back(size_t start, size_t end) {
        size_t page = sysconf(_SC_PAGESIZE), first = (start + page - 1) / page * page, last = end / page * page;
        if (first < last) madvise((void *)first, last - first, MADV_DONTNEED);
    }
    #else
    #define give_back(start, end)
    #endif

    /* AddressSanitizer sees an overrun only of memory that is fresh from the allocator, and no larger than asked. */
    #ifdef __SANITIZE_ADDRESS__
    #define PIECE 0
    #else
    #define PIECE (1 << 18)
    #endif
    """
    void give_back(size_t start, size_t end) noexcept
    const Py_ssize_t PIECE

cdef enum:
    LINE = 64
    MOST_PIECES = 12

cdef list pieces = []


cdef within(cells, shape, kind):
    """An array that starts on the first cache line of these cells."""
    cdef Py_buffer view
    PyObject_GetBuffer(cells, &view, PyBUF_SIMPLE)
    cdef size_t start = <size_t>view.buf
    PyBuffer_Release(&view)
    return np.ndarray(shape, kind, cells, -start % LINE)


cpdef aligned(Py_ssize_t rows, Py_ssize_t columns):
    return within(np.zeros(rows * columns + LINE // 8), (rows, columns), float)


cpdef spare(shape, kind=float):
    cdef Py_ssize_t size = 8, length
    for length in <tuple>shape:
        size *= length
    if 0 < size <= PIECE:
        for piece in pieces:
            if Py_REFCNT(piece) == 2:  # The list's and this loop's, so no array is using it.
                return within(piece, shape, kind)
        if len(pieces) < MOST_PIECES:
            piece = np.empty((PIECE + LINE) // 8)
            pieces.append(piece)
            return within(piece, shape, kind)
    return np.empty(shape, kind)


cdef void release(double* cells, Py_ssize_t count) noexcept:
    give_back(<size_t>cells, <size_t>(cells + count))
