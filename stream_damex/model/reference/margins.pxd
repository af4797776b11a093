cimport cython

from ..kernels cimport algebra
from ..kernels.buffers cimport Buffers
from . cimport columnwise

cdef double CONSTANT_SHARE, FEWEST_ROWS, RESTING_SIZE, SMALLEST_SCALE
cdef Py_ssize_t POINTS, FEWEST_READINGS, OUTER


@cython.final
cdef class Margins:
    cdef object memory
    cdef readonly bint gaps
    cdef readonly Py_ssize_t sensors
    cdef double *mean, *scale, *resolution, *precision, *low, *high, *least, *most
    cdef double *effective_size, *resting, *blur, *least_step

    @cython.locals(buffers=Buffers, known=bint)
    cdef describe(self, window, sample)
    @cython.locals(edge=Py_ssize_t, first=double, last=double)
    cdef void summarise(self, Buffers buffers, Py_ssize_t sensor, double origin, double unit) noexcept


cdef double _step(double lower, double higher) noexcept
cdef double resolution_of_constant(double reading) noexcept
