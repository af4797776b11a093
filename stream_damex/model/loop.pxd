cimport cython

from .alarms cimport episodes
from .alarms.asset cimport Asset
from .columns cimport Columns
from .engine cimport Engine
from .evidence.findings cimport Findings
from .evidence.recent cimport Recent
from .kernels cimport algebra, footprint
from .kernels.footprint cimport Footprint
from .visits cimport Visits

cdef Py_ssize_t LOOK_EVERY

cdef double _seconds(t) except? -1


@cython.final
cdef class Loop:
    cdef public double threshold
    cdef public list shared
    cdef dict spare
    cdef Findings found
    cdef Columns keys
    cdef Asset scored
    cdef Py_ssize_t revision
    cdef double time

    cdef Findings findings(self, Engine engine)
    cdef dict read(self, Engine engine, x, double* row)
    cdef int assess(self, Asset asset, Findings found, double time, bint final) except -1
    cdef Findings assess_row(self, Engine engine, Asset asset, tuple sensors, double* cells, double time, bint frozen)
    cdef int step(self, Asset asset, Findings found, bint frozen, Py_ssize_t row, list events) except -1
    cdef Findings with_strangers(self, Asset asset, Findings before, dict strangers, double time)
    cpdef double score_one(self, Engine engine, Asset asset, x, t) except? -1
    @cython.locals(same=bint)
    cpdef list learn_one(self, Engine engine, Asset asset, x, t, bint frozen)
    @cython.locals(engine=Engine, asset=Asset, row=Py_ssize_t, visits=Visits)
    cpdef tuple run(self, list pairs, X, tuple sensors, times, bint frozen, Py_ssize_t apart)
