cimport cython

from ..columns cimport Columns
from ..engine cimport Engine
from ..evidence.recent cimport Recent
from ..judgement.gate cimport Gate
from ..kernels.footprint cimport Footprint


@cython.final
cdef class Asset:
    cdef public object name, episode
    cdef public Py_ssize_t records
    cdef public Engine engine
    cdef public Recent recent
    cdef public Gate gate
    cdef public list changes, verdicts
    cdef public bint changed, attention
    cdef Columns columns
    cdef object given, known
    cdef Footprint footprint

    cdef void chart(self) noexcept
    cpdef int meet(self, Engine engine) except -1
