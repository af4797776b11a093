cimport cython

from ..columns cimport Columns
from ..engine cimport Engine
from ..evidence.recent cimport Recent
from ..judgement.gate cimport Gate
from ..kernels.footprint cimport Footprint
from .repeats cimport Repeats


@cython.final
cdef class Asset:
    cdef public object name, episode
    cdef public Py_ssize_t records
    cdef public Engine engine
    cdef public Recent recent
    cdef public Gate gate
    cdef public Repeats repeats
    cdef public dict other_gates, cones
    cdef public list changes, verdicts, cases
    cdef public bint attention
    cdef Columns columns
    cdef object given, known
    cdef Footprint footprint

    cdef void chart(self) noexcept
    cpdef void meet(self, Engine engine) except *
    cpdef Gate gate_for(self, Engine engine)
