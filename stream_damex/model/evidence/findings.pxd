cimport cython

from ..kernels cimport algebra, heap
from ..reference.relations cimport Residuals
from .recent cimport Recent


@cython.final
cdef class Findings:
    cdef readonly object rows, vector, spare_vector
    cdef readonly Py_ssize_t sensors, length
    cdef readonly Recent recent
    cdef Recent draft
    cdef readonly Residuals residuals
    cdef Residuals anchored
    cdef double* raw
    cdef double* x
    cdef double* seen
    cdef double* step
    cdef double* leap
    cdef double* spare
    cdef double* kept
    cdef double* left
    cdef double* at_first
    cdef double* shares
    cdef double* evidence
    cdef double* high
    cdef double* low
    cdef double* relation
    cdef double* residual
    cdef double* change
    cdef double* jump
    cdef double* noise
    cdef double* still
    cdef double* missing
    cdef double* drift
    cdef Py_ssize_t angle, count
    cdef double period
    cdef readonly bint worn, infinite, calm, ready
    cdef readonly double statistic, place, smoothed, strength, held
    cdef public double score
    cdef public object ruling

    cdef double* readings(self) noexcept
