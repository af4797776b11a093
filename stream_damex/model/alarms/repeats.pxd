cimport cython

from ..evidence.assessment cimport Assessment
from ..kernels cimport algebra

cdef double GAP
cdef Py_ssize_t EVERY, KEPT

cdef double _checksum(Assessment found) noexcept


@cython.final
@cython.no_gc
cdef class Repeats:
    cdef readonly object table
    cdef double* cells
    cdef Py_ssize_t count
    cdef public double latest, previous, since, credit

    cdef void refer_to(self, table) except *
    cdef bint includes(self, Assessment found) noexcept
    cdef bint matches(self, double time, double checksum) noexcept
    cdef void note(self, Assessment found, bint notable) except *
