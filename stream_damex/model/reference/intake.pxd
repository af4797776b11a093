cimport cython

from ..kernels cimport algebra, heap
from ..kernels.footprint cimport Footprint


@cython.final
@cython.no_gc
cdef class Queue:
    cdef readonly Py_ssize_t count
    cdef Py_ssize_t room, width, place
    cdef double stamp
    cdef double* cells
    cdef object table

    cdef void chart(self, Footprint footprint) noexcept
    cdef void push(self, double* row, double stamp) except *
    cdef grow(self)
    cdef void release(self) noexcept
    cdef bint holds(self, Py_ssize_t count, double stamp) noexcept
    cpdef take(self, double stamp)
