cimport cython

from ..kernels cimport algebra

cdef Py_ssize_t PAGE


@cython.final
@cython.no_gc
cdef class Queue:
    cdef readonly Py_ssize_t count
    cdef Py_ssize_t width, place
    cdef double stamp
    cdef double* last
    cdef list pages

    cdef turn(self)
    cdef double* row(self, Py_ssize_t place) except NULL
    cpdef take(self, double stamp)
    cdef int push(self, double* row, double stamp) except -1
    cdef bint holds(self, Py_ssize_t count, double stamp) except -1
