cimport cython

from .alarms.asset cimport Asset
from .kernels cimport algebra, footprint
from .kernels.footprint cimport Footprint

cdef Py_ssize_t LONG_VISIT


@cython.final
cdef class Visits:
    cdef object order, bounds
    cdef list pairs, footprints
    cdef double* rows
    cdef double* starts

    @cython.locals(pair=tuple, asset=Asset)
    cdef gather(self, list pairs)
    @cython.locals(pair=tuple)
    cdef sort(self, list pairs, Py_ssize_t apart)
    cdef Py_ssize_t start(self, Py_ssize_t visit) noexcept
    @cython.locals(coming=Footprint, later=Footprint)
    cdef Footprint after(self, Py_ssize_t visit, Py_ssize_t doses)
