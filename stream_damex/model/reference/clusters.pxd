cimport cython

from ..kernels cimport algebra
from ..kernels.algebra cimport apart, wide

cdef double SLIGHT

cpdef distances(Z, Py_ssize_t row, nearest)
cdef wide _approach(Py_ssize_t count, Py_ssize_t size, double* Z, double* point, apart gap, apart least) noexcept
@cython.locals(shown=Py_ssize_t)
cpdef tuple recurring(labels, Py_ssize_t count)
