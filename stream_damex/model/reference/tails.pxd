cimport cython

from ..kernels cimport algebra, heap
from ..kernels.buffers cimport Buffers
from . cimport columnwise, extremes
from .margins cimport Margins

cdef double TAIL_RANK, EDGE, LOG_2, UNSEEN_COUNT, TAIL_INDEX, PAST_ROUNDING
cdef Py_ssize_t HEAVIEST


@cython.final
@cython.no_gc
cdef class Tails:
    cdef readonly object window
    cdef readonly Py_ssize_t k
    cdef readonly double epsilon
    cdef Buffers buffers
    cdef Py_ssize_t sensors, sides, depths, cones, listed
    cdef bint extend, smooth
    cdef double extreme, log_extreme, log_epsilon, log_k, log_size, trust
    cdef object frame, knot_table, key_table, mass_table, member_table
    cdef double* high
    cdef double* low
    cdef double* origin
    cdef double* per_unit
    cdef double* ceiling
    cdef float* members
    cdef double* precision
    cdef float* knots
    cdef double* keys
    cdef double* known
    cdef double* counts

    cdef set_knots(self, Margins margins, bint lenient)
    @cython.locals(cones=Py_ssize_t, mass=double, new=bint)
    cdef set_masses(self)
    @cython.locals(column=Py_ssize_t, top=double)
    cdef double top(self, double* x, double* seen, double* heights) noexcept
    cdef double rarity(self, double* x, double* seen, double* ranks) except? -1
    @cython.locals(member=double, inside=double, best=double)
    cdef double novelty(self, double top, double* heights) noexcept
    cdef double offset(self, Py_ssize_t sensor, double value) noexcept
    cdef double height(self, Py_ssize_t column, double value) noexcept
    cdef double radius(self, double* x, double* seen, double* ranks) except? -1
    cdef double key(self, double* ranks, double radius) noexcept
    cdef tuple cone(self, double* x, double* seen, double* ranks)
    @cython.locals(start=Py_ssize_t)
    cdef double count(self, double key) noexcept
