cimport cython

from ..kernels cimport algebra, heap


@cython.final
@cython.no_gc
cdef class Recent:
    cdef readonly object memory
    cdef readonly Py_ssize_t sensors
    cdef Py_ssize_t size
    cdef double* cells
    cdef double* last
    cdef double* before
    cdef double* fast
    cdef double* slow
    cdef double* offset
    cdef double* residual
    cdef double* noise
    cdef double* still
    cdef double* missing
    cdef double* wear
    cdef double* met
    cdef double* current
    cdef public double age, time, interval, agitation, average, lasting, hold

    cdef void take(self, Recent other) noexcept
    cdef void pass_time(self, double time) noexcept
    cdef void prime(self, double* x, double* seen) noexcept

cdef double PLAIN, AVERAGE_RATE
