cimport cython

from ..kernels cimport algebra
from ..kernels.buffers cimport Buffers


@cython.locals(buffers=Buffers, side=Py_ssize_t)
cdef _radii(window, bint both_tails, double extreme)
@cython.locals(buffers=Buffers, sides=Py_ssize_t)
cpdef ranks(window, bint both_tails, k, double least)
@cython.locals(buffers=Buffers, side=Py_ssize_t, member=bint, listed=Py_ssize_t, rows=Py_ssize_t)
cpdef tuple cones(window, bint both_tails, double extreme, double epsilon)
