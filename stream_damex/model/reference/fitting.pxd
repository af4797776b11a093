from ..kernels cimport algebra
from .margins cimport Margins
from .relations cimport Relations, Residuals

cdef _surprises(Relations relations, rows)
cdef _pool(sums, products, counts, recurs)
cdef _framed(covariances, pooled, Margins margins, reach, gaps, bint set_points)
