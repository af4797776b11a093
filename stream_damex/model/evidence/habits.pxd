cimport cython

from ..kernels cimport algebra
from ..kernels.algebra cimport apart, wide
from ..reference.margins cimport Margins
from .findings cimport Findings
from .recent cimport Recent

cdef double PLAIN, TAU, LONGEST_COUNT

cdef void _count_steps(
    Py_ssize_t d, double* seen, double* step, double* usual, apart moved, apart read, apart rests
) noexcept


@cython.final
@cython.no_gc
cdef class Habits:
    cdef readonly object memory
    cdef Py_ssize_t sensors
    cdef bint angles
    cdef double* step
    cdef double* per_step
    cdef double* period
    cdef double* moved
    cdef double* read
    cdef double* circle
    cdef double* rests
    cdef double* slight

    cdef wide learn(self, Findings found) noexcept
    cdef list settle(self, Margins margins, bint angles)
    cdef void note_angle(self, Findings found) noexcept
    cdef void unwrap(self, Findings found, double* mean) noexcept
    cdef double period_of(self, Py_ssize_t sensor, double reading, double last) noexcept
