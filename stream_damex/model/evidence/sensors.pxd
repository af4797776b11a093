cimport cython

from ..kernels cimport algebra
from ..kernels.algebra cimport apart, wide
from ..reference.relations cimport Relations, Residuals
from .findings cimport Findings
from .habits cimport Habits
from .recent cimport Recent

cdef double PLAIN, SQUASH, AVERAGE_RATE, SLOW_RATE, LARGEST_READING
cdef Py_ssize_t WEAR_EVERY

cdef wide read(Findings found, Habits habits, double* mean) noexcept
@cython.locals(given=bint)
cdef void _sift(Py_ssize_t d, double* raw, double* last, apart x, apart seen) noexcept
cdef void _measure(Py_ssize_t d, double* x, double* last, double* per_step, apart step, apart leap) noexcept
cdef wide follow_levels(Findings found, double* mean) noexcept
cdef void _changes(
    Py_ssize_t d, double* x, double* seen, double* mean, double age, apart fast, apart slow, apart change
) noexcept
@cython.locals(given=bint)
cdef void _jumps(
    Py_ssize_t d, double* x, double* seen, double* step, double* mean,
    apart before, apart last, apart high, apart low, apart jump,
) noexcept
cdef wide follow_steps(Findings found, Habits habits) noexcept
cdef void _noises(Py_ssize_t d, double* seen, double* step, double* usual, apart noise, apart evidence) noexcept
cdef void _stills(Py_ssize_t d, double* seen, double* step, double* slight, apart still, apart evidence) noexcept
cdef void _absences(Py_ssize_t d, double* seen, double* met, apart missing, apart evidence) noexcept
cdef wide follow_relations(Findings found) noexcept
cdef void _lone(
    Py_ssize_t d, double* residual, double distance, double share, double* wear, apart lone, apart size, apart drift
) noexcept
cdef void _offsets(
    Py_ssize_t d, double* seen, double* leap, double* lone, apart before, apart offset, apart relation
) noexcept
cdef bint wear_is_due(Recent recent) noexcept
cdef wide follow_wear(Findings found, Relations anchor) noexcept
cdef void follow_record(Findings found, double statistic, bint smooth) noexcept
