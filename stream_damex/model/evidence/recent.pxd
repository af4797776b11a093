cimport cython

from ..kernels cimport algebra, heap

cdef double GAP, AVERAGE_RATE, MOST_AGITATION


@cython.final
@cython.no_gc
cdef class Recent:
    cdef readonly object memory
    cdef readonly Py_ssize_t sensors
    cdef Py_ssize_t size
    cdef double *start, *last, *before, *fast, *level, *slow, *noise, *still, *missing, *met, *current
    cdef double *residual, *offset, *wear, *quick, *steady, *swing, *swing_now, *expected, *expected_slow, *bias
    cdef public double age, time, interval, agitation, average, lasting, life

    cdef double* cells(self, name) except NULL
    cdef void take(self, Recent other) noexcept
    cpdef void restart(self, Py_ssize_t sensor, double reading) noexcept
    cpdef void move(self, Py_ssize_t sensor, double distance) noexcept
    cdef double pass_time(self, double time) noexcept
    cdef void prime(self, double* x, double* seen) noexcept
