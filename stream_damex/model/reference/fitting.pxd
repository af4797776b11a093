cimport cython

from ..kernels cimport algebra
from . cimport columnwise
from .relations cimport Relations, Residuals

@cython.locals(start=Py_ssize_t)
cpdef tuple residuals(Relations relations, rows, hidden)
cdef _pool(sums, products, counts, recurs)
