cimport cython

from ..kernels cimport algebra
from ..kernels.footprint cimport Footprint

cdef double TAIL_COUNTS, CAUTION, MEMORY, PER_LOG, LOWEST, LOG_LOWEST
cdef double NOTABLE_SHARE, LEAST_SHARE, PER_DECADE, WIDEST_TAIL, NARROWEST_BASE, WIDEST_BASE, YOUNG_FADE
cdef double LEAST_COUNT, NOISE_RATIO, LEAST_STEP
cdef Py_ssize_t BINS, PERIOD

cpdef double position(double statistic) noexcept


@cython.final
@cython.no_gc
cdef class Calibration:
    cdef readonly object memory
    cdef double* counts
    cdef double* survival
    cdef public double start, height, slope, last, steps, fresh, ceiling, notable
    cdef bint cautious

    cdef void chart(self, Footprint footprint) noexcept
    cdef double score(self, double statistic, double place) noexcept
    cpdef void count(self, double place) noexcept
    cpdef void tabulate(self) noexcept
    @cython.locals(edge=Py_ssize_t)
    cdef double quantile(self, double share) noexcept
