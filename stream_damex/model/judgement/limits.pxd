cimport cython

from ..evidence.assessment cimport Assessment
from ..kernels cimport algebra, heap
from ..kernels.algebra cimport apart, wide
from ..kernels.footprint cimport Footprint
from ..reference.margins cimport Margins
from .rule cimport Rule

cdef double JUMP_DEVIATIONS, LARGEST_JUMP
cdef Py_ssize_t OF_RECORD, CHECKS, HIGH, LOW, RELATION, JUMP


@cython.final
cdef class Limits:
    cdef readonly object maxima, memory, middles
    cdef readonly Py_ssize_t counted
    cdef Py_ssize_t block, sensors, length
    cdef double *open, *inverse, *middle

    cdef void chart(self, Footprint footprint) noexcept
    cdef double* of(self, Py_ssize_t check) noexcept
    cdef wide weigh(self, Assessment found) noexcept
    cdef void share_out(self, double* evidence, double* shares) noexcept
    cdef wide learn(self, Assessment found, double* out, bint any_out, bint in_alarm) noexcept
    @cython.locals(margins=Margins)
    cdef close_block(self, reference, list fresh, Py_ssize_t records, bint patient)


cdef void _discount(Py_ssize_t d, double* per_jump, apart jump, apart squares) noexcept
cdef void _level_shares(
    Py_ssize_t d, double* x, double* seen, double* middle, double* per_high, double* per_low, apart shares
) noexcept
cdef void _raise_shares(Py_ssize_t d, double* evidence, double* inverse, apart shares) noexcept
cdef void _raise_unless(Py_ssize_t d, double* out, double* evidence, apart highest) noexcept
