cimport cython

from ..kernels cimport algebra
from ..kernels.buffers cimport Buffers
from . cimport columnwise

cdef double PLAIN, RESTING_SHARE, SMALLEST_SCALE
cdef Py_ssize_t POINTS


@cython.final
cdef class Margins:
    cdef object memory
    cdef readonly bint gaps
    cdef double* mean
    cdef double* scale
    cdef double* grain
    cdef double* low
    cdef double* high
    cdef double* largest
    cdef double* swings
    cdef double* unsure
    cdef double* reach
    cdef double* resting
    cdef readonly Py_ssize_t sensors

    @cython.locals(buffers=Buffers, moves=bint)
    cdef describe(self, window, sample)
    @cython.locals(edge=Py_ssize_t, first=double, last=double)
    cdef void take_moments(self, Buffers buffers, Py_ssize_t sensor, double origin, double unit) noexcept


cdef double coarse_step(double reading, double mean) noexcept
