cimport cython

from ..evidence.findings cimport Findings
from .asset cimport Asset

cdef double QUIET_SHARE
cdef Py_ssize_t QUIET_RECORDS


@cython.final
cdef class Episode:
    cdef readonly Py_ssize_t first, last, quiet
    cdef readonly object peak


@cython.locals(episode=Episode)
cdef advance(Asset asset, Findings found, double threshold, Py_ssize_t row, list events)
