cimport cython

from ..kernels cimport algebra

cdef double LARGEST_SINGLE


@cython.final
@cython.no_gc
cdef class Shelf:
    cdef readonly object exact, rough
    cdef readonly Py_ssize_t used

    cdef append(self, double* peaks)


@cython.final
@cython.no_gc
cdef class Peaks:
    cdef Shelf shelf
    cdef Py_ssize_t count
    cdef readonly Py_ssize_t block

    cdef Peaks added(self, double* peaks, list fresh)
