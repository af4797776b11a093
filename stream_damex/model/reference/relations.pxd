cimport cython

from ..kernels cimport algebra, footprint, heap
from ..kernels.algebra cimport apart, wide
from ..kernels.footprint cimport Footprint

cdef double SQUASH, PLAIN, FARTHEST


@cython.final
@cython.no_gc
cdef class Residuals:
    cdef readonly object memory
    cdef object scratch
    cdef double* standard
    cdef double* deviation
    cdef double* pull
    cdef double* weight
    cdef double* residual
    cdef double* solved
    cdef readonly Py_ssize_t condition, present
    cdef bint cold
    cdef readonly double breadth, distance


@cython.final
@cython.no_gc
cdef class Relations:
    cdef readonly Py_ssize_t sensors
    cdef Py_ssize_t size, width, conditions, models, known, split
    cdef readonly bint set_points
    cdef object memory
    cdef double* mean
    cdef double* reach
    cdef double* gain
    cdef double* trust
    cdef double* panels
    cdef float* centre
    cdef float* local
    cdef float* matrix
    cdef float* root

    cdef void chart(self, Footprint touched) noexcept
    cdef void chart_matrices(self, Footprint touched) noexcept
    cdef wide judge(self, double* x, double* seen, Residuals out) noexcept
    cdef Py_ssize_t nearest(self, double* z, double* seen) noexcept
    cdef void leave_out(self, double* seen, Residuals out) noexcept
    cpdef compare(self, row, Residuals out)
    cdef double expected(self, Py_ssize_t sensor, double* seen, Residuals out) noexcept


cdef void _standardise(Py_ssize_t d, double* x, double* mean, double* reach, apart z, apart clipped) noexcept
cdef void _deviate(
    Py_ssize_t d, double* z, float* local, double* gain, double* seen, apart deviation, apart size
) noexcept
cdef void _sizes(Py_ssize_t d, double* values, double* seen, apart sizes) noexcept
cdef void _widen(Py_ssize_t d, float* singles, apart doubles) noexcept
cdef void _weigh(Py_ssize_t d, double* pull, double* weight, apart residual) noexcept
