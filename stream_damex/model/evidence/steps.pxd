cimport cython

from ..kernels cimport algebra
from ..kernels.algebra cimport apart, wide
from ..reference.margins cimport Margins
from .assessment cimport Assessment
from .recent cimport Recent

cdef double ABRUPT, TAU, LONGEST_COUNT, SLIGHT, OFTEN, FINEST_STEP, SPARSE, SMOOTH, LONGEST_HOLD, SEAM, ROUNDED_TURN
cdef double LARGEST_STEP, COARSEST_DIGIT

cdef void _count(
    Py_ssize_t d, double* seen, double* usable, double* step, double* leap, double* usual, apart moved, apart read, apart rests
) noexcept


@cython.final
@cython.no_gc
cdef class Steps:
    cdef readonly object memory
    cdef Py_ssize_t sensors
    cdef bint angles
    cdef double *step, *per_step, *period, *moved, *read, *circle, *rests, *slight, *missed, *hold

    cdef wide learn(self, Assessment found) noexcept
    @cython.locals(in_turn=bint)
    cdef list settle(self, Margins margins, bint checked)
    cdef void forget(self, Py_ssize_t sensor) noexcept
    cdef void note_angle(self, Assessment found) noexcept
    cdef wide unwrap(self, Assessment found, double* mean) noexcept
    cdef double period_of(self, Py_ssize_t sensor, double reading, double last) noexcept
