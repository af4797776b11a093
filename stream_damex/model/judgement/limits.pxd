cimport cython

from ..evidence.findings cimport Findings
from ..kernels cimport algebra, heap
from ..kernels.algebra cimport apart, wide
from ..kernels.footprint cimport Footprint
from ..reference.margins cimport Margins
from .peaks cimport Peaks

cdef double PLAIN
cdef Py_ssize_t OF_RECORD


@cython.final
cdef class Limits:
    cdef readonly Peaks peaks
    cdef readonly object memory, by_sensor
    cdef readonly Py_ssize_t counted
    cdef readonly double gate
    cdef Py_ssize_t block, sensors, length
    cdef double* open
    cdef double* inverse
    cdef double* per_high
    cdef double* per_low
    cdef double* per_relation
    cdef double* per_jump
    cdef double* middle
    cdef double* pins

    cdef void chart(self, Footprint footprint) noexcept
    cdef wide weigh(self, Findings found) noexcept
    cdef void share_out(self, double* evidence, double* shares) noexcept
    cdef wide learn(self, Findings found) noexcept
    cdef close_block(self, Margins margins, list fresh, Py_ssize_t records, bint patient)


cdef void _discount(Py_ssize_t d, double* per_jump, apart jump, apart spare) noexcept
cdef void _level_shares(
    Py_ssize_t d, double* x, double* seen, double* middle, double* per_high, double* per_low, apart shares
) noexcept
@cython.locals(check=Py_ssize_t)
cdef void _worst_shares(Py_ssize_t d, double* evidence, double* inverse, apart shares, apart drifts) noexcept
