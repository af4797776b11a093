cimport cython

from .alarms.asset cimport Asset
from .kernels cimport algebra, footprint
from .kernels.footprint cimport Footprint

cdef Py_ssize_t LARGEST_KEY


@cython.final
cdef class Visits:
    cdef object memory
    cdef list engines, assets, footprints
    cdef Py_ssize_t count
    cdef double* rows
    cdef double* starts

    @cython.locals(pair=tuple)
    cdef sort(self, list pairs, Py_ssize_t apart)
    @cython.locals(pair=tuple, asset=Asset)
    cdef gather(self, list pairs)
    cdef Py_ssize_t row(self, Py_ssize_t turn) noexcept
    cdef Py_ssize_t start(self, Py_ssize_t visit) noexcept
    cdef in_turn(self, values)
    cdef by_row(self, values)
    @cython.locals(coming=Footprint, later=Footprint)
    cdef Footprint after(self, Py_ssize_t visit, Py_ssize_t doses)
