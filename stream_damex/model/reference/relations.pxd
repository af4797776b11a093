cimport cython

from ..kernels cimport algebra, heap
from ..kernels.algebra cimport apart, wide
from ..kernels.footprint cimport Footprint

cdef double TIE_BREAK, SQUASH, CLIP, FARTHEST, SMALLEST_PIVOT
cdef Py_ssize_t RESULTS, WORK


@cython.final
@cython.no_gc
cdef class Residuals:
    cdef readonly object memory
    cdef object scratch
    cdef double *residual, *expected, *spread, *deviation, *size
    cdef double *z, *product, *weight, *x, *known, *usable, *swept
    cdef readonly Py_ssize_t condition, present, room
    cdef double squares
    cdef bint linear


@cython.final
@cython.no_gc
cdef class Relations:
    cdef readonly Py_ssize_t sensors
    cdef Py_ssize_t size, width, conditions, models, known, split, copies
    cdef readonly bint set_points
    cdef bint reordered
    cdef readonly object pairing
    cdef object memory
    cdef double *mean, *precision, *gain, *trust, *panels, *order, *copy_table
    cdef float *centre, *local, *matrix, *root

    cdef void chart(self, Footprint touched) noexcept
    cdef wide judge(self, double* x, double* known, double* usable, Residuals out) noexcept
    cdef void arrange(self, double* x, double* known, double* usable, Residuals out) noexcept
    cdef void restore_order(self, Residuals out) noexcept
    cdef void match_copies(self, double* row, double* x, double* known) noexcept
    cdef void subtract_originals(self, double* z) noexcept
    cdef void find_condition(self, double* known, double* usable, Residuals out) noexcept
    @cython.locals(done=Py_ssize_t, factor=double)
    cdef void leave_out(self, Py_ssize_t start, double* usable, Residuals out) noexcept
    cdef void predict(self, double* known, float* local, Residuals out) noexcept
    @cython.locals(j=Py_ssize_t)
    cdef tuple set_point(self, Py_ssize_t sensor, Py_ssize_t condition)
    @cython.locals(room=Residuals)
    cpdef expected(self, rows)


cdef double _squash(double z) noexcept
cdef double _unsquash(double z) noexcept
cdef void _standardise(Py_ssize_t d, double* x, double* mean, double* precision, apart z) noexcept
cdef void _locate(Py_ssize_t d, double* z, double* known, double* usable, double doubted, apart point, apart weights) noexcept
cdef void _deviate(
    Py_ssize_t d, double* z, float* local, double* gain, double* known, apart deviation, apart size
) noexcept
cdef void _sizes(Py_ssize_t d, double* values, double* known, apart sizes) noexcept
cdef void _weigh(Py_ssize_t d, double* product, float* root, apart weight, apart residual) noexcept
cdef void _widen(Py_ssize_t d, float* singles, apart doubles) noexcept
cdef void _subtract(Py_ssize_t d, double factor, double* values, apart target) noexcept
cdef void _sweep(Py_ssize_t d, double error, double inverse, apart row, apart product, apart diagonal) noexcept
cdef void _reweigh(Py_ssize_t d, double* usable, double* diagonal, double* product, apart weight, apart residual) noexcept
cdef void _regress(Py_ssize_t d, double* deviation, double* residual, double* weight, apart fitted, apart size) noexcept
cdef void _in_own_units(
    Py_ssize_t d, float* local, double* mean, double* precision, double* gain, double* weight, double* known,
    apart expected, apart spread, apart residual,
) noexcept
