cimport cython

from ..kernels cimport algebra, heap
from ..reference.margins cimport Margins

cdef double SLACK, DOUBT, PLAIN, LEVEL_MARGIN, RELATION_MARGIN, MOVE_MARGIN, WEAR_MARGIN
cdef double LEAST_STATISTIC, LEAST_RELATION, LEAST_RESIDUAL, JUMP_HEAVINESS, NOISE_HEAVINESS
cdef Py_ssize_t OF_RECORD, RECURRENCES
cdef Py_ssize_t HIGH, LOW, RELATION, RESIDUAL, CHANGE, JUMP, NOISE, STILL, MISSING, DRIFT


@cython.final
cdef class Ruling:
    cdef readonly object inverse, middle
    cdef readonly double gate
    cdef object memory
    cdef Py_ssize_t sensors, blocks, length
    cdef double* counts
    cdef double* low
    cdef double* usual
    cdef double* routine
    cdef double* per_limit

    cdef summarise(self, past, bint patient)
    cdef void take(self, Py_ssize_t cell, double* ordered) noexcept
    @cython.locals(moving=double, overall=double, doubts=double)
    cdef rule(self, Margins margins, Py_ssize_t block)
    cdef void rule_readings(self, Py_ssize_t j, double doubt, double scale, double grain, bint moves) noexcept
    cdef void rule_relations(self, Py_ssize_t j, double slowness, double youth) noexcept
    cdef void allow(self, Py_ssize_t cell, double limit, bint routine) noexcept
    cdef Py_ssize_t cell(self, Py_ssize_t check, Py_ssize_t sensor) noexcept
    cdef double youth(self, Py_ssize_t sensor, double young) noexcept


cdef double doubt(double error, double youth) noexcept
