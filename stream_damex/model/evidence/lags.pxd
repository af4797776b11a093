cimport cython

from ..kernels cimport algebra
from ..kernels.algebra cimport apart, wide
from ..reference.relations cimport Residuals
from .assessment cimport Assessment
from .recent cimport Recent

cdef double AVERAGE_RATE, LONG_RATE, CLIP, LARGEST_TREND
cdef Py_ssize_t TRENDS, EVERY


@cython.final
@cython.no_gc
cdef class Lags:
    cdef readonly object memory
    cdef Py_ssize_t sensors
    cdef double *coefficients, *gain, *count, *sums

    cdef wide correct(self, Assessment found, double* mean) noexcept
    cdef wide learn(self, Assessment found) noexcept


@cython.locals(known=bint)
cdef void _trends(
    Py_ssize_t d, double age, double* expected, double* mean, double* spread,
    apart short_run, apart long_run, apart level, apart quick, apart slow,
) noexcept
cdef void _correct(
    Py_ssize_t d, double* by, double* gain, double* trends, double* plain, double* known, apart lag, apart residual
) noexcept
cdef void _add_products(Py_ssize_t d, double* counts, double* one, double* other, apart sums) noexcept
