cimport cython

from ..kernels cimport algebra
from ..kernels.algebra cimport apart, wide
from . cimport clusters, columnwise
from .margins cimport Margins
from .relations cimport Relations, Residuals

cdef double RIDGE, SQUASH, TIGHTEST, TRUSTED_SIZE

@cython.locals(size=Py_ssize_t, width=Py_ssize_t, set_points=bint, reordered=bint, j=Py_ssize_t, blur=double)
cpdef fit(sample, Margins margins, conditions, pairing, precision)
@cython.locals(hidden=Py_ssize_t, error=double)
cdef _losses(Relations relations, rows)
@cython.locals(alike=bint, whole=double)
cdef _mind_gaps(sample, Z, double* reach, labels, counts, double* gaps)
@cython.locals(missing=Py_ssize_t, start=Py_ssize_t)
cdef wide _tally(Py_ssize_t n, Py_ssize_t d, Py_ssize_t size, double* X, double* Z, double* reach, apart broken, apart sums) noexcept
cdef _pool(sums, products, counts, recurs)
