from ..kernels cimport algebra, heap
from ..kernels.algebra cimport apart, wide

cdef double SQUASH, CLIP, APART, LARGEST_OFFSET
cdef Py_ssize_t STRETCHES

cdef wide _offset(Py_ssize_t d, double* row, double* origin, double* per_unit, apart offsets, apart farthest) noexcept
cpdef gathered(values, Py_ssize_t size, Py_ssize_t first, Py_ssize_t stride, origin, unit)
cdef void _gather(Py_ssize_t d, float* cells, Py_ssize_t room, double* origin, double* unit, apart row) noexcept
cdef wide _standardise(
    Py_ssize_t count, Py_ssize_t d, Py_ssize_t size, double* rows, double* mean, double* precision, apart Z
) noexcept
cdef void effective_sizes(rows, double* mean, double* precision, double* sizes) except *
cdef wide _follow(
    Py_ssize_t count, Py_ssize_t d, double* rows, double* mean, double* precision,
    apart squares, apart moves, apart start, apart last, apart levels,
) noexcept
