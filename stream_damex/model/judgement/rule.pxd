cimport cython

from ..kernels cimport algebra
from ..reference.margins cimport Margins

cdef Py_ssize_t OF_RECORD, CHECKS, HIGH, LOW, RELATION, RESIDUAL, CHANGE, JUMP, NOISE, STILL, MISSING, DRIFT, SWING, DWELL
cdef Py_ssize_t RECURRENCES
cdef double HEADROOM, RECORD_MARGIN, DOUBT, LEVEL_DOUBT, RESIDUAL_DOUBT, YOUTH, SURPRISE, WANDER_FLOOR, INFANCY
cdef double DWELL_YOUTH, GROWING_UP, NOISE_STATISTIC, STEADY, RUN_OFFSET, WHITE_RATIO, SLOW_RATIO, PRIOR_RECORDS


@cython.final
cdef class Rule:
    cdef Margins margins
    cdef Py_ssize_t sensors, blocks, block
    cdef bint patient
    cdef double surprises
    cdef object memory
    cdef double *terms, *usual, *routine, *count

    @cython.locals(i=Py_ssize_t, check=Py_ssize_t, start=Py_ssize_t)
    cdef void summarise(self, table) except *
    @cython.locals(count=Py_ssize_t, block=Py_ssize_t)
    cdef void summarise_cell(self, Py_ssize_t i, Py_ssize_t check, double* in_time, double* in_order) noexcept
    @cython.locals(varying=Py_ssize_t)
    cdef void apply(self, double* inverse, double* middle) noexcept
    cdef Py_ssize_t cell(self, Py_ssize_t check, Py_ssize_t sensor) noexcept
    cdef double centre(self, Py_ssize_t sensor) noexcept
    cdef double error(self, Py_ssize_t sensor) noexcept
    cdef double wanders(self, Py_ssize_t sensor) noexcept
    cdef bint is_known(self, Py_ssize_t check, Py_ssize_t sensor) noexcept
    cdef double limit_of(self, Py_ssize_t check, Py_ssize_t j, double wanders) noexcept
    cdef double limit(self, Py_ssize_t i, double margin, double tail, double floor, double error) noexcept


cdef double _highest(double* values, Py_ssize_t count) noexcept
cdef double _lower(double one, double other) noexcept
