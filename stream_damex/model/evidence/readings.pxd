cimport cython

from ..kernels cimport algebra
from ..kernels.algebra cimport apart, wide
from ..reference.margins cimport Margins
from .assessment cimport Assessment
from .recent cimport Recent
from .steps cimport Steps

cdef double ABRUPT, CLIP, LARGEST_READING, AVERAGE_RATE, LONG_RATE, SLOW_RATE, FAST_RATE, FARTHEST, MOST_AGITATION
cdef Py_ssize_t HIGH, LOW, CHANGE, JUMP, NOISE, STILL, MISSING, DWELL

cdef wide read(Assessment found, Steps steps, double* mean, double* shift) noexcept
@cython.locals(given=bint)
cdef void _sift(Py_ssize_t d, double* raw, double* shift, double* last, apart x, apart seen) noexcept
cdef void _measure(Py_ssize_t d, double* x, double* last, double* per_step, apart step, apart leap) noexcept
cdef wide check(Assessment found, Steps steps, Margins margins) noexcept
cdef void _changes(
    Py_ssize_t d, double* x, double* seen, double* mean, double* precision, double age, apart fast, apart slow, apart change
) noexcept
@cython.locals(away=double)
cdef void _dwells(Py_ssize_t d, double* fast, double* seen, double* mean, double* precision, apart level, apart dwell) noexcept
@cython.locals(given=bint)
cdef void _jumps(
    Py_ssize_t d, double* x, double* seen, double* step, double* mean,
    apart before, apart last, apart high, apart low, apart jump,
) noexcept
cdef void _noises(Py_ssize_t d, double* seen, double* step, double* usual, apart noise, apart evidence) noexcept
cdef void _stills(Py_ssize_t d, double* seen, double* step, double* slight, apart still, apart evidence) noexcept
cdef void _absences(Py_ssize_t d, double* seen, double* met, apart missing, apart evidence) noexcept
