from ..kernels cimport algebra
from .margins cimport Margins

cdef _pool(sums, products, counts, recurs)
cdef _framed(covariances, pooled, Margins margins, reach, gaps, bint set_points)
