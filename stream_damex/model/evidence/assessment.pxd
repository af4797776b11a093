cimport cython

from ..kernels cimport algebra, heap
from ..reference.relations cimport Residuals
from .recent cimport Recent

cdef Py_ssize_t OF_RECORD


@cython.final
cdef class Assessment:
    cdef readonly object memory, vector, share_vector, worst
    cdef readonly Py_ssize_t sensors, length
    cdef readonly Recent recent
    cdef Recent draft
    cdef readonly Residuals residuals
    cdef Residuals others
    cdef double *raw, *x, *seen, *known, *usable, *step, *leap, *residual, *lag, *trends, *spare, *counted
    cdef double *evidence, *shares, *plain, *share
    cdef Py_ssize_t angle, returned, count, crossings
    cdef double *low_line, *high_line, *context
    cdef bint lines, contexts
    cdef object rules, names
    cdef tuple foreign
    cdef double period
    cdef readonly bint infinite, calm, ready, mature
    cdef readonly double time, pause, statistic, place, smoothed, strength, held
    cdef public double score
    cdef public bint normal

    cdef double* cells(self, name) except NULL
    cdef follow(self, rules, names)
    cdef double line(self, Py_ssize_t sensor) noexcept
    cdef double crossing(self, Py_ssize_t sensor) noexcept
    cdef double* of(self, Py_ssize_t check) noexcept
    cdef double* readings(self, double* kept) noexcept
