cimport cython

from .kernels cimport algebra, dicts


@cython.final
@cython.no_gc
cdef class Columns:
    cdef readonly tuple given, known
    cdef dict slots
    cdef object table
    cdef double* slot
    cdef Py_ssize_t width, sensors
    cdef bint in_order, all_known

    cdef dict gather(self, double* cells, double* row)
    @cython.locals(place=Py_ssize_t)
    cdef dict read(self, dict record, double* row)
