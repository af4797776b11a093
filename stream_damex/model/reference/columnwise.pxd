cimport cython

from ..kernels cimport algebra, heap
from ..kernels.algebra cimport apart, wide
from ..kernels.buffers cimport Buffers

cdef double SQUASH, CLIP, APART, LARGEST_OFFSET, FARTHEST_ORIGIN, LEAST_SPREAD, MOST_SPREAD
cdef Py_ssize_t STRETCHES

@cython.locals(moved=bint, near=bint, count=Py_ssize_t)
cpdef bint move_frame(rows, Buffers buffers, origin, unit) except -1
cdef wide _offset(Py_ssize_t d, double* row, double* origin, double* per_unit, apart offsets, apart farthest) noexcept
cpdef gathered(values, Py_ssize_t size, Py_ssize_t first, Py_ssize_t stride, origin, unit)
cdef void _gather(Py_ssize_t d, float* cells, Py_ssize_t room, double* origin, double* unit, apart row) noexcept
cpdef standardised(rows, mean, precision, Py_ssize_t size)
cdef wide _standardise(
    Py_ssize_t count, Py_ssize_t d, Py_ssize_t size, double* rows, double* mean, double* precision, apart Z
) noexcept
cdef wide count_repeats(Py_ssize_t count, Py_ssize_t d, double* rows, apart repeats) noexcept
cdef void effective_sizes(rows, double* mean, double* precision, double* sizes) except *
cdef wide _follow(
    Py_ssize_t count, Py_ssize_t d, double* rows, double* mean, double* precision,
    apart squares, apart moves, apart start, apart last, apart levels,
) noexcept
