cimport cython

from ..kernels cimport algebra, heap
from ..kernels.buffers cimport Buffers


@cython.final
cdef class Extremes:
    cdef object window, memory
    cdef Buffers buffers
    cdef Py_ssize_t sensors, sides, count
    cdef double extreme
    cdef double* row
    cdef double* radius
    cdef double* slots
    cdef double* ranks

    @cython.locals(count=Py_ssize_t)
    cdef void find(self) noexcept
    @cython.locals(listed=Py_ssize_t)
    cpdef members(self, double least)
    @cython.locals(member=bint, listed=Py_ssize_t)
    cpdef tuple cones(self, double epsilon)
